//! Placing the plot area, axes and text so that nothing overlaps.

use super::axis::{Axis, Extent, Ticks};
use super::colour::ColourScale;
use super::draw::Plot;
use super::layer::{Geometry, Layer};
use super::legend::BAR_WIDTH;
use super::{Figure, estimate};
use crate::render::{Anchor, Pen, Point, Rgba, Scene, Shape, Text};
use crate::text::Font;

const TITLE: f64 = 14.0;
pub(super) const TEXT: f64 = 12.0;
const TICK: f64 = 11.0;
/// The height of a line of text.
pub(super) const LINE: f64 = 15.0;

/// The shapes around the plot area.
pub(super) struct Sheet {
    pub(super) font: Font,
    pub(super) shapes: Vec<Shape>,
}

impl Sheet {
    /// Writes the lines of `full` downward from `at`, or rightward if they are turned.
    pub(super) fn write(
        &mut self,
        full: &str,
        lines: Vec<String>,
        at: Point,
        size: f64,
        anchor: Anchor,
        turned: bool,
    ) {
        let mut whole = (lines != [full]).then(|| full.to_owned());
        for (i, text) in lines.into_iter().enumerate() {
            let baseline = (i as f64 + 0.5) * LINE.max(1.25 * size) + 0.35 * size;
            let at = if turned { [at[0] + baseline, at[1]] } else { [at[0], at[1] + baseline] };
            let colour = if size <= TICK { Rgba::hex(0x4a515b) } else { Rgba::INK };
            self.shapes.push(Shape::Text(Text {
                text,
                whole: whole.take(),
                at,
                size,
                anchor,
                turned,
                colour,
            }));
        }
    }

    pub(super) fn tick_label(&mut self, label: &str, at: Point, anchor: Anchor) {
        self.write(label, vec![label.into()], at, TICK, anchor, false);
    }

    fn widest(&self, ticks: &Ticks) -> f64 {
        ticks.marks.iter().fold(0.0, |most, mark| self.font.width(&mark.1, TICK).max(most))
    }

    /// The densest ticks whose labels stay apart along a horizontal axis.
    fn spaced_ticks(&self, axis: &Axis, length: f64) -> Ticks {
        let crowded = |ticks: &Ticks| {
            let needed = self.widest(ticks) + 8.0;
            ticks.marks.windows(2).any(|pair| (pair[1].0 - pair[0].0) * length < needed)
        };
        let mut ticks = axis.ticks(length / 65.0);
        if crowded(&ticks) {
            ticks = axis.ticks(length / 110.0);
        }
        while crowded(&ticks) {
            ticks.marks = ticks.marks.into_iter().step_by(2).collect();
        }
        ticks
    }
}

/// A tick for each name, or for every few if there is no room for a line of text each.
fn category_ticks(names: &[String], axis: &Axis, length: f64) -> Ticks {
    let stride = (12.0 * axis.span() / length).ceil().max(1.0) as usize;
    let marks =
        names.iter().enumerate().step_by(stride).map(|(i, name)| (axis.fraction(i as f64), name.clone()));
    let mut ticks = Ticks::default();
    ticks.marks = marks.filter(|mark| (0.0..=1.0).contains(&mark.0)).collect();
    ticks
}

/// The plot size within `room` that gives the aspect. Axes widen rather than leave a sliver.
fn fit_aspect(aspect: f64, x: &mut Axis, y: &mut Axis, room: Point) -> Point {
    let shape = (aspect * (y.span() / x.span())).clamp(0.3, 2.5);
    let width = room[0].min(room[1] / shape).floor();
    let height = (width * shape).round();
    x.widen_to(y.span() * aspect * (width / height));
    y.widen_to(x.span() / aspect * (height / width));
    [width, height]
}

/// The margins and ticks that go with one size of plot area.
struct Frame {
    x: Axis,
    y: Axis,
    size: Point,
    left: f64,
    right: f64,
    ticks: [Ticks; 3],
    /// The lines of the y label and of the colour label.
    side_labels: [Vec<String>; 2],
}

impl Frame {
    fn new(
        figure: &Figure,
        sheet: &Sheet,
        axes: [Axis; 2],
        colours: Option<&ColourScale>,
        [width, height]: Point,
        margins: f64,
    ) -> Self {
        let [mut x, mut y] = axes;
        let across = (width - margins).floor().max(40.0);
        let rows = figure.y.categories.len() as f64;
        let size = match figure.aspect {
            Some(aspect) => fit_aspect(aspect, &mut x, &mut y, [across, 1.5 * height - 75.0]),
            None => [across, (height - 75.0).max((rows * LINE).min(1500.0))],
        };
        let ticks = [
            match figure.x.categories.as_slice() {
                [] => sheet.spaced_ticks(&x, size[0]),
                names => category_ticks(names, &x, size[0]),
            },
            match figure.y.categories.as_slice() {
                [] => y.ticks(size[1] / 48.0),
                names => category_ticks(names, &y, size[1]),
            },
            colours.map_or_else(Ticks::default, |scale| scale.axis.ticks(size[1] / 48.0)),
        ];
        let side_labels = [(1, &figure.y), (2, &figure.colours)]
            .map(|(k, options)| sheet.font.wrap(&ticks[k].title(&options.label), TEXT, size[1] + 16.0, 3));
        let thickness = |k: usize| side_labels[k].len() as f64 * LINE + 4.0;
        let overhang = if figure.x.categories.is_empty() { sheet.widest(&ticks[0]) / 2.0 } else { 0.0 };
        let left = (11.0 + thickness(0) + sheet.widest(&ticks[1]).min(0.35 * width)).max(overhang + 2.0);
        let right = match colours {
            // The least width keeps neighbouring maps the same size.
            Some(_) => 20.0 + BAR_WIDTH + sheet.widest(&ticks[2]).max(30.0) + thickness(1),
            None => (overhang + 2.0).max(14.0),
        };
        Self { x, y, size, left: left.ceil(), right: right.ceil(), ticks, side_labels }
    }
}

pub(super) fn scene(figure: &Figure, size: Point) -> Scene {
    let width = size[0];
    let mut skipped = 0;
    let mut summarise = |layer: &Layer| match &layer.geometry {
        Geometry::Sample(summary, rows) => {
            let (geometry, unusable) = estimate::summarise(*summary, rows, &figure.x);
            skipped += unusable;
            Some(Layer { geometry, style: layer.style.clone() })
        }
        _ => None,
    };
    let summaries: Vec<_> = figure.layers.iter().map(&mut summarise).collect();
    let layers: Vec<_> = summaries
        .iter()
        .zip(&figure.layers)
        .map(|(summary, layer)| summary.as_ref().unwrap_or(layer))
        .collect();
    let (mut across, mut up) = (Extent::new(figure.x.is_log()), Extent::new(figure.y.is_log()));
    for layer in figure.layers.iter().chain(summaries.iter().flatten()) {
        layer.geometry.reach(&mut across, &mut up);
    }
    let axes = [Axis::new(&figure.x, &across), Axis::new(&figure.y, &up)];
    let colours = ColourScale::new(figure);
    let mut sheet = Sheet { font: Font::new(), shapes: Vec::new() };

    // Margins depend on the ticks, which depend on the room the margins leave.
    let mut margins = 0.0;
    let frame = loop {
        let frame = Frame::new(figure, &sheet, axes, colours.as_ref(), size, margins);
        if frame.left + frame.right <= margins {
            break frame;
        }
        margins = frame.left + frame.right;
    };
    let spare = ((width - frame.left - frame.size[0] - frame.right) / 2.0).floor().max(0.0);
    let left = spare + frame.left;
    let middle = left + frame.size[0] / 2.0;
    let centred = |sheet: &mut Sheet, text: &str, size: f64, top: f64| {
        let lines = sheet.font.wrap(text, size, width - 12.0, 3);
        let half = lines.iter().fold(0.0, |most, line| sheet.font.width(line, size).max(most)) / 2.0;
        let height = lines.len() as f64 * LINE.max(1.25 * size);
        let x = middle.min(width - 6.0 - half).max(6.0 + half);
        sheet.write(text, lines, [x, top], size, Anchor::Middle, false);
        height
    };
    let top = (12.0 + centred(&mut sheet, &figure.title, TITLE, 5.0)).ceil();
    let mut bottom = top + frame.size[1] + 6.0;
    let grid = sheet.axes(figure, &frame, [left, top]);
    bottom += sheet.x_tick_labels(figure, &frame, [left, bottom]) + 2.0;
    bottom += centred(&mut sheet, &frame.ticks[0].title(&figure.x.label), TEXT, bottom) + 5.0;
    bottom += sheet.legend(&figure.layers, width, middle, bottom);

    let [y_label, colour_label] = frame.side_labels;
    let level = top + frame.size[1] / 2.0;
    sheet.write(&figure.y.label, y_label, [spare + 3.0, level], TEXT, Anchor::Middle, true);
    if let Some(scale) = &colours {
        let right = left + frame.size[0];
        sheet.colour_bar(scale, &frame.ticks[2].marks, [right + 10.0, top], frame.size[1]);
        let x = right + 20.0 + BAR_WIDTH + sheet.widest(&frame.ticks[2]);
        sheet.write(&figure.colours.label, colour_label, [x, level], TEXT, Anchor::Middle, true);
    }
    let downward = !figure.y.categories.is_empty();
    let mut plot = Plot {
        x: frame.x,
        y: frame.y,
        downward,
        size: frame.size,
        colours: colours.as_ref(),
        shapes: Vec::new(),
        skipped,
        work: 0.0,
    };
    plot.draw(&layers);
    if plot.skipped > 0 {
        let note = format!("{} not drawn (missing, infinite or off the scale)", plot.skipped);
        bottom += centred(&mut sheet, &note, 10.0, bottom);
    }
    Scene {
        size: [width, (bottom + 2.0).ceil()],
        origin: [left, top],
        plot: frame.size,
        behind: grid,
        data: plot.shapes,
        front: sheet.shapes,
    }
}

impl Sheet {
    /// Draws the frame, tick marks and y tick labels, and returns the grid.
    fn axes(&mut self, figure: &Figure, frame: &Frame, [left, top]: Point) -> Vec<Shape> {
        let (right, bottom) = (left + frame.size[0], top + frame.size[1]);
        let mut border = Shape::corners([left, top], [right, bottom]);
        border.push([left, top]);
        let (mut marks, mut grid) = (vec![border], Vec::new());
        for (fraction, _) in &frame.ticks[0].marks {
            let x = left + fraction * frame.size[0];
            marks.push(vec![[x, bottom], [x, bottom + 4.0]]);
            if figure.x.categories.is_empty() {
                grid.push(vec![[x, top], [x, bottom]]);
            }
        }
        let room = frame.left - 14.0 - frame.side_labels[0].len() as f64 * LINE;
        for (fraction, label) in &frame.ticks[1].marks {
            let down = if figure.y.categories.is_empty() { 1.0 - fraction } else { *fraction };
            let y = top + down * frame.size[1];
            marks.push(vec![[left - 4.0, y], [left, y]]);
            grid.push(vec![[left, y], [right, y]]);
            let spacious = frame.size[1] / frame.ticks[1].marks.len() as f64 > 2.0 * LINE;
            let lines = self.font.wrap(label, TICK, room, if spacious { 2 } else { 1 });
            let y = y - (lines.len().max(1) - 1) as f64 * LINE / 2.0;
            self.write(label, lines, [left - 7.0, y - LINE / 2.0], TICK, Anchor::End, false);
        }
        self.shapes.push(Shape::Stroke(marks, Pen::thin(Rgba::hex(0x8b929c))));
        match figure.aspect {
            Some(_) => Vec::new(),
            None => vec![Shape::Stroke(grid, Pen::thin(Rgba::hex(0xe9ebef)))],
        }
    }

    /// Returns the height used. Categories are wrapped, or turned if a word is too long for that.
    fn x_tick_labels(&mut self, figure: &Figure, frame: &Frame, [left, top]: Point) -> f64 {
        let marks = &frame.ticks[0].marks;
        let slot = if figure.x.categories.is_empty() {
            f64::MAX
        } else {
            (frame.size[0] / frame.x.span()).min(frame.size[0]) - 4.0
        };
        let mut words = marks.iter().flat_map(|mark| mark.1.split_whitespace());
        let turned = slot < 110.0 && words.any(|word| self.font.width(word, TICK) > slot);
        let mut height = LINE;
        for (fraction, label) in marks {
            let x = left + fraction * frame.size[0];
            if turned {
                height = height.max(self.font.width(label, TICK).min(110.0) + 2.0);
                self.write(
                    label,
                    self.font.wrap(label, TICK, 110.0, 1),
                    [x - LINE / 2.0, top + 1.0],
                    TICK,
                    Anchor::End,
                    true,
                );
            } else {
                let lines = self.font.wrap(label, TICK, slot, 3);
                height = height.max(lines.len() as f64 * LINE);
                self.write(label, lines, [x, top], TICK, Anchor::Middle, false);
            }
        }
        height
    }
}
