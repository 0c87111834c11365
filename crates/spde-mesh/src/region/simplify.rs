//! Removes detail from rings without changing what touches or encloses what.

use crate::geometry::{Bounds, Point, distance_to_segment, turn};
use crate::tree::BoxTree;

/// A pass halves each run of removable corners, so few are ever needed.
const MOST_PASSES: usize = 40;

/// Drops corners while every original one stays within `tolerance` of its ring. No ring moves across a
/// corner of any ring, nor across a point of `pinned`.
pub(crate) fn simplified(rings: &[Vec<Point>], tolerance: f64, pinned: &[Point]) -> Vec<Vec<Point>> {
    let points: Vec<Point> = rings.iter().flatten().chain(pinned).copied().collect();
    let tree = BoxTree::of_points(&points);
    let mut alive = vec![true; points.len()];
    let mut start = 0;
    let mut result = Vec::with_capacity(rings.len());
    for ring in rings {
        let mut kept: Vec<usize> = (0..ring.len()).collect();
        for _ in 0..MOST_PASSES {
            let count = kept.len();
            let mut left = count;
            for k in 0..count {
                let corners = [kept[(k + count - 1) % count], kept[k], kept[(k + 1) % count]];
                if left <= 4 || corners.iter().any(|&i| !alive[start + i]) {
                    continue;
                }
                let [a, b, c] = corners.map(|i| ring[i]);
                let span = (corners[2] + ring.len() - corners[0]) % ring.len();
                let close = (1..span).all(|step| {
                    distance_to_segment([a, c], ring[(corners[0] + step) % ring.len()]) <= tolerance
                });
                let window = Bounds::of([a, b, c]);
                let in_the_way = |i: usize| {
                    let p = points[i];
                    let turns = [turn(a, b, p), turn(b, c, p), turn(c, a, p)];
                    let covered = turns.iter().all(|&t| t >= 0.0) || turns.iter().all(|&t| t <= 0.0);
                    alive[i] && i != start + corners[1] && p != a && p != c && window.holds(p) && covered
                };
                if close && !tree.any(|bounds| bounds.meets(&window), in_the_way) {
                    alive[start + corners[1]] = false;
                    left -= 1;
                }
            }
            if left == count {
                break;
            }
            kept.retain(|&i| alive[start + i]);
        }
        result.push(kept.iter().map(|&i| ring[i]).collect());
        start += ring.len();
    }
    result
}
