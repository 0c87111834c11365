//! What a layer holds, and how far it reaches.

use super::axis::Extent;
use crate::render::{Pen, Point, Rgba};

#[derive(Clone, Debug)]
pub(super) struct Layer {
    pub(super) geometry: Geometry,
    pub(super) style: Style,
}

#[derive(Clone, Debug)]
pub(super) struct Style {
    pub(super) colour: Rgba,
    pub(super) label: String,
    pub(super) dashed: bool,
    pub(super) faint: bool,
    pub(super) thickness: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Summary {
    Cdf,
    Histogram,
    Density,
}

#[derive(Clone, Debug)]
pub(super) enum Geometry {
    Line(Vec<Point>),
    Outline(Vec<Point>),
    /// Rows of x, low and high.
    Band(Vec<[f64; 3]>),
    /// The stepped top of a histogram.
    Bins(Vec<Point>),
    Points(Vec<Point>),
    Coloured(Vec<Point>, Vec<f64>),
    Intervals(Vec<[Point; 2]>),
    Arrows(Vec<[Point; 2]>),
    Bars(Vec<Point>),
    /// Values with weights, summarised once the axis is known.
    Sample(Summary, Vec<Point>),
    Horizontal(f64),
    Vertical(f64),
    Diagonal,
    Mesh(Vec<Point>, Vec<[usize; 3]>),
    Raster {
        values: Vec<f64>,
        columns: usize,
        x: [f64; 2],
        y: [f64; 2],
    },
}

/// How a layer looks in the legend.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mark {
    Line,
    Interval,
    Dot,
    Shade,
    Block,
}

impl Geometry {
    pub(super) fn mark(&self) -> Mark {
        match self {
            Self::Band(_) | Self::Bins(_) | Self::Sample(Summary::Histogram, _) => Mark::Shade,
            Self::Bars(_) | Self::Raster { .. } => Mark::Block,
            Self::Points(_) | Self::Coloured(..) => Mark::Dot,
            Self::Intervals(_) => Mark::Interval,
            _ => Mark::Line,
        }
    }

    /// The values that the colour bar explains.
    pub(super) fn values(&self) -> &[f64] {
        match self {
            Self::Coloured(_, values) | Self::Raster { values, .. } => values,
            _ => &[],
        }
    }

    /// Widens the extents to hold this layer.
    pub(super) fn reach(&self, across: &mut Extent, up: &mut Extent) {
        let mut hold = |&[x, y]: &Point| {
            if across.accepts(x) && up.accepts(y) {
                across.hold(x);
                up.hold(y);
            }
        };
        match self {
            Self::Line(points)
            | Self::Outline(points)
            | Self::Points(points)
            | Self::Coloured(points, _)
            | Self::Mesh(points, _) => points.iter().for_each(hold),
            Self::Band(rows) => {
                rows.iter().flat_map(|&[x, low, high]| [[x, low], [x, high]]).for_each(|p| hold(&p))
            }
            Self::Intervals(ends) | Self::Arrows(ends) => ends.iter().flatten().for_each(hold),
            Self::Bins(tops) | Self::Bars(tops) => {
                tops.iter().for_each(hold);
                up.hold_baseline();
            }
            Self::Sample(..) => up.hold_baseline(),
            Self::Horizontal(y) => up.hold(*y),
            Self::Vertical(x) => across.hold(*x),
            Self::Raster { values, x, y, .. } if !values.is_empty() => {
                x.iter().for_each(|&edge| across.hold_edge(edge));
                y.iter().for_each(|&edge| up.hold_edge(edge));
            }
            Self::Raster { .. } | Self::Diagonal => {}
        }
    }
}

impl Layer {
    pub(super) fn colour(&self) -> Rgba {
        let shade = if self.geometry.mark() == Mark::Shade { 0.25 } else { 1.0 };
        self.style.colour.faded(shade * if self.style.faint { 0.4 } else { 1.0 })
    }

    pub(super) fn pen(&self) -> Pen {
        let usual = match self.geometry {
            Geometry::Line(_) | Geometry::Sample(..) if !self.style.faint => 1.8,
            Geometry::Intervals(_) => 1.3,
            Geometry::Mesh(..) => 0.5,
            _ => 1.0,
        };
        Pen { colour: self.colour(), width: self.style.thickness.unwrap_or(usual), dashed: self.style.dashed }
    }
}
