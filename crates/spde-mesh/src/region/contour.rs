//! The zero contour of a distance function, by marching triangles on the cells near it only.

use std::collections::{BTreeMap, HashMap};

use crate::MeshError;
use crate::geometry::{Bounds, Point, between, sides};

const MOST_SQUARES: usize = 4_000_000;

type Node = [i64; 2];

/// Rings, with the negative side on their left, that never cross or touch.
///
/// `level(p)` is positive outside `bounds` and changes no faster than `p` does. The contour of a
/// distance `d` from a set lies at most `cell² / 4d` too close to it.
pub(super) fn trace(
    bounds: Bounds,
    cell: f64,
    level: impl Fn(Point) -> f64,
) -> Result<Vec<Vec<Point>>, MeshError> {
    let origin = bounds.grown(1.37 * cell).min;
    let place = |node: Node| [0, 1].map(|k| origin[k] + node[k] as f64 * cell);
    let width = ((bounds.extent() / cell).min(1e18) as u64 + 4).next_power_of_two() as i64;
    let mut squares = vec![([0, 0], width)];
    let mut values = HashMap::new();
    // From the edge by which the contour enters a triangle to the one by which it leaves.
    let mut next = BTreeMap::new();
    let mut visited = 0;
    while let Some(([x, y], width)) = squares.pop() {
        visited += 1;
        if visited > MOST_SQUARES {
            return Err(MeshError::Unresolvable {
                reason: "the outline is too intricate; use a larger hull radius, margin or extension",
            });
        }
        if width > 1 {
            let half = width / 2;
            if level(place([x + half, y + half])).abs() <= 0.72 * width as f64 * cell {
                squares.extend(
                    [[x, y], [x + half, y], [x, y + half], [x + half, y + half]].map(|corner| (corner, half)),
                );
            }
            continue;
        }
        let [a, b, c, d] = [[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1]]
            .map(|node| (node, *values.entry(node).or_insert_with(|| level(place(node))) < 0.0));
        for triangle in [[a, b, c], [a, c, d]] {
            let enters = sides(&triangle).find(|[from, to]| from.1 && !to.1);
            let leaves = sides(&triangle).find(|[from, to]| !from.1 && to.1);
            if let (Some(enters), Some(leaves)) = (enters, leaves) {
                next.insert([enters[0].0, enters[1].0], [leaves[1].0, leaves[0].0]);
            }
        }
    }
    // Keeping off the nodes keeps the rings apart.
    let zero_on = |[inner, outer]: [Node; 2]| {
        let t: f64 = values[&inner] / (values[&inner] - values[&outer]);
        between(place(inner), place(outer), t.clamp(0.02, 0.98))
    };
    let mut rings = Vec::new();
    while let Some((first, mut edge)) = next.pop_first() {
        let mut ring = vec![zero_on(first)];
        while let Some(following) = next.remove(&edge) {
            ring.push(zero_on(edge));
            edge = following;
        }
        rings.push(ring);
    }
    Ok(rings)
}
