//! The longest edge allowed at each place.

use crate::geometry::{Point, distance};
use crate::segments::Segments;
use crate::tree::BoxTree;

/// How far an edge may exceed a wish, so that the typical edge is just under it.
pub(super) const WISH_SLACK: f64 = 1.15;

/// The growth of the limit with distance.
pub(super) const GRADATION: f64 = 0.3 * WISH_SLACK;

/// The fine zone: all within `reach` of what `core` encloses, or within `margin` of a stray site.
pub(super) struct Zone {
    pub(super) core: Segments,
    pub(super) reach: f64,
    pub(super) strays: Segments,
    pub(super) margin: f64,
}

impl Zone {
    pub(super) fn new(core: Segments, reach: f64) -> Self {
        Self { core, reach, strays: Segments::new(Vec::new()), margin: 0.0 }
    }

    /// The distance to the zone, negative inside.
    pub(super) fn distance(&self, p: Point) -> f64 {
        let to_core = self.core.signed_distance(p, f64::INFINITY) - self.reach;
        self.strays.distance(p, to_core + self.margin) - self.margin
    }
}

/// Limits at given points, which grow with distance from them.
pub(super) struct Wishes {
    points: Vec<Point>,
    limits: Vec<f64>,
    tree: BoxTree,
    minima: Vec<f64>,
}

impl Wishes {
    pub(super) fn new(points: Vec<Point>, limits: Vec<f64>) -> Self {
        let tree = BoxTree::of_points(&points);
        Self { minima: tree.minima(&limits), points, limits, tree }
    }

    /// The least limit within `radius` of `p`, or `cap` if that is less.
    pub(super) fn limit_within(&self, p: Point, radius: f64, cap: f64) -> f64 {
        let growth = |distance: f64| GRADATION * (distance - radius).max(0.0);
        self.tree.least_with(
            cap,
            |node, bounds| self.minima[node] + growth(bounds.distance(p)),
            |i| self.limits[i] + growth(distance(self.points[i], p)),
        )
    }
}

/// An edge may be as long as the mean of the limits at its ends.
pub(super) struct Sizing {
    pub(super) inner: f64,
    pub(super) outer: f64,
    /// `None` if the whole mesh is fine.
    pub(super) zone: Option<Zone>,
    pub(super) wishes: Wishes,
}

impl Sizing {
    /// The distance beyond the place where the limit starts to grow. That is one edge outside the zone,
    /// which holds every edge that touches the zone to the inner limit.
    pub(super) fn beyond_fine(&self, p: Point) -> f64 {
        self.zone.as_ref().map_or(f64::NEG_INFINITY, |zone| zone.distance(p) - self.inner)
    }

    pub(super) fn limit(&self, p: Point) -> f64 {
        self.limit_within(p, 0.0)
    }

    /// The least limit within `radius` of `p`.
    pub(super) fn limit_within(&self, p: Point, radius: f64) -> f64 {
        let grown = self.inner + GRADATION * (self.beyond_fine(p) - radius).max(0.0);
        self.wishes.limit_within(p, radius, grown.min(self.outer))
    }
}
