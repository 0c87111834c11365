//! Indexed line segments: distances to them, and what they enclose.

use crate::geometry::{Bounds, Point, Segment, distance_to_segment, turn};
use crate::tree::BoxTree;

#[derive(Debug, Clone)]
pub(crate) struct Segments {
    pub(crate) list: Vec<Segment>,
    pub(crate) tree: BoxTree,
}

impl Segments {
    pub(crate) fn new(list: Vec<Segment>) -> Self {
        Self { tree: BoxTree::new(list.len(), |i| Bounds::of(list[i])), list }
    }

    /// The distance to the closest segment, or `cap` if that is less.
    pub(crate) fn distance(&self, p: Point, cap: f64) -> f64 {
        self.tree.least(p, cap, |i| distance_to_segment(self.list[i], p))
    }

    /// Whether a ray from `p` crosses an odd number of segments.
    pub(crate) fn enclose(&self, p: Point) -> bool {
        let mut odd = false;
        self.tree.any(
            |bounds| bounds.min[1] <= p[1] && p[1] < bounds.max[1] && p[0] <= bounds.max[0],
            |i| {
                let [a, b] = self.list[i];
                if (a[1] > p[1]) != (b[1] > p[1]) {
                    odd ^= (turn(a, b, p) > 0.0) == (b[1] > a[1]);
                }
                false
            },
        );
        odd
    }
}
