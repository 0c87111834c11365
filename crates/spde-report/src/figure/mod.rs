//! The figure builder: settings, styles and output.

mod add;
mod axis;
mod colour;
mod draw;
mod estimate;
mod layer;
mod layout;
mod legend;
mod thin;

use crate::ReportError;
use crate::render::{self, Rgba, Scene};
use axis::AxisOptions;
use layer::{Layer, Style};

const DEFAULT_SIZE: [u32; 2] = [500, 340];

/// A chart or map. Layers are drawn in the order they are added.
///
/// Settings may come in any order, except that [`label`](Self::label), [`colour`](Self::colour),
/// [`grey`](Self::grey), [`black`](Self::black), [`dashed`](Self::dashed), [`faint`](Self::faint)
/// and [`thickness`](Self::thickness) style the layer added last.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Figure {
    title: String,
    pub(crate) caption: String,
    alt: String,
    size: Option<[u32; 2]>,
    aspect: Option<f64>,
    x: AxisOptions,
    y: AxisOptions,
    colours: AxisOptions,
    diverging: bool,
    layers: Vec<Layer>,
    problem: Option<String>,
}

impl Figure {
    /// An empty chart. The title may be empty.
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), ..Self::default() }
    }

    /// An empty map: a unit has the same length on both axes, and the height follows the data.
    pub fn map(title: impl Into<String>) -> Self {
        Self::new(title).aspect(1.0)
    }

    /// Makes a unit of y `ratio` times as long as a unit of x: 1 / cos(latitude) for degrees.
    pub fn aspect(mut self, ratio: f64) -> Self {
        self.aspect = Some(ratio);
        self.require((1e-6..=1e6).contains(&ratio), || {
            format!("the aspect is {ratio}; give a ratio from 1e-6 to 1e6")
        })
    }

    /// Labels the axes.
    pub fn axes(mut self, x: impl Into<String>, y: impl Into<String>) -> Self {
        (self.x.label, self.y.label) = (x.into(), y.into());
        self
    }

    /// Sets the size in CSS pixels, each held within 240 to 2,000. A PNG has twice as many.
    ///
    /// The default is 500 by 340, or what suits the column of a page. A legend adds to the height,
    /// and a map takes the height its shape needs, up to one and a half times this one.
    pub fn size(mut self, width: u32, height: u32) -> Self {
        self.size = Some([width, height].map(|side| side.clamp(240, 2000)));
        self
    }

    /// Makes the x axis logarithmic.
    pub fn log_x(mut self) -> Self {
        self.x.log = true;
        self
    }

    /// Makes the y axis logarithmic.
    pub fn log_y(mut self) -> Self {
        self.y.log = true;
        self
    }

    /// Fixes the ends of the x axis. An end that is not finite follows the data, and both do
    /// unless `low < high`.
    pub fn x_limits(mut self, low: f64, high: f64) -> Self {
        self.x.limits = Some([low, high]);
        self
    }

    /// Fixes the ends of the y axis, like [`x_limits`](Self::x_limits).
    pub fn y_limits(mut self, low: f64, high: f64) -> Self {
        self.y.limits = Some([low, high]);
        self
    }

    /// Names the positions x = 0, 1, 2, ... in place of numbers.
    pub fn x_categories(mut self, names: &[impl AsRef<str>]) -> Self {
        self.x.categories = names.iter().map(|name| name.as_ref().into()).collect();
        self
    }

    /// Names the positions y = 0, 1, 2, ..., from the top down, in place of numbers.
    pub fn y_categories(mut self, names: &[impl AsRef<str>]) -> Self {
        self.y.categories = names.iter().map(|name| name.as_ref().into()).collect();
        self
    }

    /// Labels the colour bar, which rasters and coloured points share.
    pub fn colour_label(mut self, label: impl Into<String>) -> Self {
        self.colours.label = label.into();
        self
    }

    /// Fixes the ends of the colour scale, like [`x_limits`](Self::x_limits), so that panels can
    /// share it. Values beyond take the end colour, and that end of the bar is pointed.
    pub fn colour_limits(mut self, low: f64, high: f64) -> Self {
        self.colours.limits = Some([low, high]);
        self
    }

    /// Colours values from blue through white at zero to red, in place of viridis.
    pub fn diverging(mut self) -> Self {
        self.diverging = true;
        self
    }

    /// Sets the text under the figure on a page.
    pub fn caption(mut self, caption: impl Into<String>) -> Self {
        self.caption = caption.into();
        self
    }

    /// Describes the figure for screen readers. The default is the title, or else the caption.
    pub fn alt(mut self, description: impl Into<String>) -> Self {
        self.alt = description.into();
        self
    }

    /// Names the last layer in the legend. Layers with the same label share an entry.
    pub fn label(self, label: impl Into<String>) -> Self {
        self.style(|style| style.label = label.into())
    }

    /// Colours the last layer from the palette of Okabe and Ito, which repeats after 8: blue,
    /// vermilion, green, purple, orange, sky blue, black, yellow.
    ///
    /// By default each kind of layer counts from 0, so the second band matches the second line.
    pub fn colour(self, index: usize) -> Self {
        self.style(|style| style.colour = colour::palette(index))
    }

    /// Draws the last layer in grey.
    pub fn grey(self) -> Self {
        self.style(|style| style.colour = Rgba::GREY)
    }

    /// Draws the last layer in black.
    pub fn black(self) -> Self {
        self.style(|style| style.colour = Rgba::INK)
    }

    /// Dashes the lines of the last layer.
    pub fn dashed(self) -> Self {
        self.style(|style| style.dashed = true)
    }

    /// Makes the last layer translucent, as for one draw among many.
    pub fn faint(self) -> Self {
        self.style(|style| style.faint = true)
    }

    /// Sets the line width or point diameter of the last layer, held within 0.1 to 20 pixels.
    pub fn thickness(self, pixels: f64) -> Self {
        let pixels = (!pixels.is_nan()).then(|| pixels.clamp(0.1, 20.0));
        self.style(|style| style.thickness = pixels)
    }

    /// One SVG element, valid as a file and inline in HTML. It has no ids.
    ///
    /// # Errors
    /// If the inputs do not fit together, such as columns of unequal length.
    pub fn to_svg(&self) -> Result<String, ReportError> {
        self.svg_or_size(DEFAULT_SIZE)
    }

    /// A PNG file on a white ground.
    ///
    /// # Errors
    /// As for [`to_svg`](Self::to_svg).
    pub fn to_png(&self) -> Result<Vec<u8>, ReportError> {
        png_grid(1, [self])
    }

    pub(crate) fn svg_or_size(&self, fallback: [u32; 2]) -> Result<String, ReportError> {
        let choices = [&self.alt, &self.title, &self.caption];
        let alt = choices.into_iter().find(|text| !text.is_empty());
        render::svg(&self.scene(fallback)?, alt.map_or("Figure", |text| text))
    }

    fn scene(&self, fallback: [u32; 2]) -> Result<Scene, ReportError> {
        match &self.problem {
            Some(problem) => Err(ReportError::Figure { title: self.title.clone(), problem: problem.clone() }),
            None => Ok(layout::scene(self, self.size.unwrap_or(fallback).map(f64::from))),
        }
    }

    fn style(mut self, change: impl FnOnce(&mut Style)) -> Self {
        let found = self.layers.last_mut().map(|layer| change(&mut layer.style));
        self.require(found.is_some(), || {
            "a style comes before any layer; put it after the layer it is for".into()
        })
    }

    /// Keeps the first problem, to be reported on rendering.
    fn require(mut self, holds: bool, problem: impl FnOnce() -> String) -> Self {
        if !holds {
            self.problem.get_or_insert_with(problem);
        }
        self
    }
}

/// Puts figures side by side in one PNG file, starting a new row after every `columns` (at least 1).
///
/// # Errors
/// If there is no figure, the image would pass 250 million pixels, or a figure cannot be rendered.
pub fn png_grid<'a>(
    columns: usize,
    figures: impl IntoIterator<Item = &'a Figure>,
) -> Result<Vec<u8>, ReportError> {
    let scenes = figures.into_iter().map(|figure| figure.scene(DEFAULT_SIZE));
    render::png(&scenes.collect::<Result<Vec<_>, _>>()?, columns.max(1))
}
