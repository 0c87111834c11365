//! Outlines around points and around other outlines. Every ring has the inside on its left.

use std::f64::consts::{PI, TAU};

use super::contour::trace;
use super::simplify::simplified;
use crate::MeshError;
use crate::geometry::{Bounds, Point, distance, minus, ring_area, turn};
use crate::segments::Segments;

/// The share of an offset by which its outline may be simplified. The offset grows to make up for it.
const SLACK: f64 = 0.06;

/// Contour cells across an offset; the contour then falls short by at most 3%.
const CELLS: f64 = 3.0;

/// The convex hull by Andrew's monotone chain: one or two points if it has no area.
pub(crate) fn convex(points: &[Point]) -> Vec<Point> {
    let mut sorted: Vec<Point> = points.iter().map(|p| p.map(|x| x + 0.0)).collect();
    sorted.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
    sorted.dedup();
    if sorted.len() < 3 {
        return sorted;
    }
    let mut hull = Vec::new();
    for _ in 0..2 {
        let start = hull.len();
        for &p in &sorted {
            while let [.., a, b] = hull[start..]
                && turn(a, b, p) <= 0.0
            {
                hull.pop();
            }
            hull.push(p);
        }
        hull.pop();
        sorted.reverse();
    }
    hull
}

/// A convex hull moved outwards by `offset` or a little more, with rounded corners.
pub(crate) fn widened(hull: &[Point], offset: f64) -> Vec<Point> {
    let radius = offset * (1.01 + SLACK);
    let normal = |a: Point, b: Point| {
        let along = minus(b, a);
        (-along[0]).atan2(along[1])
    };
    let count = hull.len();
    let mut points = Vec::new();
    for (i, &corner) in hull.iter().enumerate() {
        let start = normal(hull[(i + count - 1) % count], corner);
        // The shift stops a turn that rounds to just below zero from becoming a full circle.
        let sweep = if count == 1 {
            TAU
        } else {
            (normal(corner, hull[(i + 1) % count]) - start + 1.0).rem_euclid(TAU) - 1.0
        };
        let steps = (sweep / (PI / 16.0)).ceil().max(1.0);
        points.extend((0..=steps as usize).map(|step| {
            let (sin, cos) = (start + sweep * step as f64 / steps).sin_cos();
            [corner[0] + radius * cos, corner[1] + radius * sin]
        }));
    }
    let mut ring = convex(&points);
    ring.dedup_by(|a, b| distance(*a, *b) < 1e-6 * offset);
    simplified(&[ring], SLACK * offset, &[]).concat()
}

/// The outline of all within `offset`, or a little more, of a set in `bounds` with the given distance function.
pub(crate) fn surroundings(
    bounds: Bounds,
    offset: f64,
    distance: impl Fn(Point) -> f64,
) -> Result<Vec<Vec<Point>>, MeshError> {
    let level = offset * (1.04 + SLACK);
    let mut rings = trace(bounds.grown(level), offset / CELLS, |p| distance(p) - level)?;
    // Specks and pinholes would only force small triangles. A piece that holds any of the set is larger.
    rings.retain(|ring| ring_area(ring).abs() > 2.0 * offset * offset);
    Ok(simplified(&rings, SLACK * offset, &[]))
}

/// The thinnest margin that a closing is traced with, which bounds the work.
pub(crate) fn least_margin(radius: f64, extent: f64) -> f64 {
    (if extent > 0.0 { radius.min(extent) } else { radius }) / 100.0
}

/// The closing at `radius` of the discs of `margin` round the sites, in a frame about one unit wide.
pub(crate) fn closing(sites: &[Point], margin: f64, radius: f64) -> Result<Vec<Vec<Point>>, MeshError> {
    // Half of the margin is added last, which rounds the cusps that a closing leaves.
    let margin = margin / 2.0;
    let radius = radius.min(20.0) + margin;
    let sites = Segments::of_points(sites);
    let bounds = sites.tree.bounds();
    // The cell keeps the first contour within 3% of the margin, and the reach makes up for that.
    let reach = radius + 1.03 * margin;
    let cell = (reach * margin).sqrt() / CELLS;
    let dilated = trace(bounds.grown(reach), cell, |p| sites.distance(p, f64::INFINITY) - reach)?;
    let dilated = Segments::of_rings(&dilated);
    let closed = surroundings(bounds.grown(2.0 * cell), margin, |p| {
        dilated.signed_distance(p, f64::INFINITY) + radius + margin
    })?;
    let closed = Segments::of_rings(&closed);
    surroundings(closed.tree.bounds(), margin, |p| closed.signed_distance(p, f64::INFINITY))
}
