//! A list of shapes, and the two ways to write it.

mod bitmap;
mod paint;
mod vector;

pub(crate) use bitmap::Bitmap;
pub(crate) use paint::png;
pub(crate) use vector::svg;

/// Image pixels to a CSS pixel.
pub(crate) const SCALE: f64 = 2.0;

pub(crate) type Point = [f64; 2];

/// A colour with straight alpha.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Rgba(pub(crate) [u8; 4]);

impl Rgba {
    pub(crate) const INK: Self = Self::hex(0x1c2128);
    pub(crate) const GREY: Self = Self::hex(0x6e7681);
    pub(crate) const WHITE: Self = Self::hex(0xffffff);

    pub(crate) const fn hex(rgb: u32) -> Self {
        Self((rgb << 8 | 0xff).to_be_bytes())
    }

    pub(crate) fn faded(mut self, opacity: f64) -> Self {
        self.0[3] = (f64::from(self.0[3]) * opacity).round() as u8;
        self
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Pen {
    pub(crate) colour: Rgba,
    pub(crate) width: f64,
    pub(crate) dashed: bool,
}

impl Pen {
    pub(crate) fn thin(colour: Rgba) -> Self {
        Self { colour, width: 0.8, dashed: false }
    }

    /// The lengths of dash and gap, allowing for round caps.
    fn dashes(&self) -> Option<[f64; 2]> {
        self.dashed.then_some([4.0, 3.0 + self.width])
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Anchor {
    Start,
    Middle,
    End,
}

pub(crate) struct Text {
    pub(crate) text: String,
    /// The original, if it was wrapped or cut.
    pub(crate) whole: Option<String>,
    /// The anchor, on the baseline.
    pub(crate) at: Point,
    pub(crate) size: f64,
    pub(crate) anchor: Anchor,
    /// Whether it reads upward.
    pub(crate) turned: bool,
    pub(crate) colour: Rgba,
}

/// The width of the line around a dot.
const RIM: f64 = 0.5;

pub(crate) enum Shape {
    Stroke(Vec<Vec<Point>>, Pen),
    Fill(Vec<Point>, Rgba),
    Dots {
        dots: Vec<(Point, Rgba)>,
        radius: f64,
        rim: Rgba,
    },
    Text(Text),
    /// An image that covers the plot area.
    Bitmap(Bitmap),
}

impl Shape {
    /// The corners of the rectangle with this diagonal.
    pub(crate) fn corners(a: Point, b: Point) -> Vec<Point> {
        vec![a, [b[0], a[1]], b, [a[0], b[1]]]
    }
}

/// A laid-out figure. Sizes and the origin are whole CSS pixels.
pub(crate) struct Scene {
    pub(crate) size: Point,
    /// The top left corner of the plot area, and its size.
    pub(crate) origin: Point,
    pub(crate) plot: Point,
    pub(crate) behind: Vec<Shape>,
    /// Measured from the origin and clipped to the plot area.
    pub(crate) data: Vec<Shape>,
    pub(crate) front: Vec<Shape>,
}
