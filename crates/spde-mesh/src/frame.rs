//! Working coordinates that do not depend on the user's units or origin.

use crate::MeshError;
use crate::geometry::{Bounds, Point};

/// Centres and scales coordinates, then rounds them coarsely enough to hide the rounding that a change
/// of units leaves, so that every later decision, ties included, is made on identical numbers.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Frame {
    centre: Point,
    scale: f64,
    /// Working coordinates of input points are multiples of this.
    pub(crate) quantum: f64,
    /// The shortest working length that both systems hold with some digits to spare.
    pub(crate) resolution: f64,
}

impl Frame {
    /// A frame for data in `bounds`, `reach` beyond them, and lengths down to `finest`.
    pub(crate) fn new(bounds: Bounds, reach: f64, finest: f64) -> Result<Self, MeshError> {
        let scale = bounds.extent() + 2.0 * reach;
        let finest = coarsened((finest / scale).min(1.0));
        let quantum = (finest.log2().floor() - 16.0).clamp(-48.0, -26.0).exp2();
        let resolution = (8.0 * quantum).max(8.0 * bounds.rounding() / scale);
        if scale > 1e-100 && finest >= 16.0 * resolution {
            Ok(Self { centre: bounds.centre(), scale, quantum, resolution })
        } else {
            Err(MeshError::Unresolvable {
                reason: "the shortest length is lost in the rounding of the coordinates or of the longest; check the units of both",
            })
        }
    }

    pub(crate) fn point(&self, p: Point) -> Point {
        [0, 1].map(|k| ((p[k] - self.centre[k]) / self.scale / self.quantum).round() * self.quantum + 0.0)
    }

    pub(crate) fn points(&self, points: &[Point]) -> Vec<Point> {
        points.iter().map(|&p| self.point(p)).collect()
    }

    /// Lengths far beyond the frame all act alike, so they are cut short of overflow.
    pub(crate) fn length(&self, length: f64) -> f64 {
        coarsened((length / self.scale).min(1e3))
    }

    pub(crate) fn world(&self, p: Point) -> Point {
        [0, 1].map(|k| self.centre[k] + p[k] * self.scale)
    }
}

/// The nearest number with 17 significant bits.
fn coarsened(x: f64) -> f64 {
    f64::from_bits((x.to_bits() + (1 << 35)) & !((1 << 36) - 1))
}
