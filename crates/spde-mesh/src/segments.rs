//! Indexed line segments: distances to them, and what they enclose.

use crate::geometry::{Bounds, Point, Segment, distance_to_segment, sides, turn};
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

    pub(crate) fn of_rings(rings: &[Vec<Point>]) -> Self {
        Self::new(rings.iter().flat_map(|ring| sides(ring)).collect())
    }

    pub(crate) fn of_points(points: &[Point]) -> Self {
        Self::new(points.iter().map(|&p| [p, p]).collect())
    }

    /// The area enclosed, if every segment has the inside on its left.
    pub(crate) fn area(&self) -> f64 {
        let centre = self.tree.bounds().centre();
        self.list.iter().map(|&[a, b]| (a[0] - b[0]) * ((a[1] - centre[1]) + (b[1] - centre[1])) / 2.0).sum()
    }

    /// The capped distance, negative inside.
    pub(crate) fn signed_distance(&self, p: Point, cap: f64) -> f64 {
        let distance = self.distance(p, cap);
        if self.enclose(p) { -distance } else { distance }
    }

    /// The distance to the closest segment, or `cap` if that is less.
    pub(crate) fn distance(&self, p: Point, cap: f64) -> f64 {
        self.tree.least(p, cap, |i| distance_to_segment(self.list[i], p))
    }

    /// Whether a ray from `p` crosses an odd number of segments.
    pub(crate) fn enclose(&self, p: Point) -> bool {
        self.odd_crossings(p, usize::MAX)
    }

    /// The parity of the segments, other than `ignored`, that cross a ray going east from just above `p`.
    pub(crate) fn odd_crossings(&self, p: Point, ignored: usize) -> bool {
        let mut odd = false;
        self.tree.any(
            |bounds| bounds.min[1] <= p[1] && p[1] < bounds.max[1] && p[0] <= bounds.max[0],
            |i| {
                let [a, b] = self.list[i];
                if i != ignored && (a[1] > p[1]) != (b[1] > p[1]) {
                    odd ^= (turn(a, b, p) > 0.0) == (b[1] > a[1]);
                }
                false
            },
        );
        odd
    }
}
