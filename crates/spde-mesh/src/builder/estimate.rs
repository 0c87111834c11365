//! The number of vertices, from an integral of their density and terms for the outline and the sites.
//!
//! The constants are measured on uniform and clustered sites and on smooth and rough boundaries.

use std::collections::BinaryHeap;
use std::f64::consts::SQRT_2;

use super::plan::Plan;
use super::seed::RIM_SPACING;
use crate::geometry::{Point, between, distance};
use crate::tree::BoxTree;

const MOST_SPLITS: usize = 3_000;
const SAMPLED_SITES: usize = 2_000;

/// Vertices that the advancing front places, for each one of a lattice at the limit.
const FRONT_EXCESS: f64 = 1.8;

/// Vertices per unit area of an equilateral lattice.
pub(super) fn lattice_density(edge: f64) -> f64 {
    2.0 / (3.0_f64.sqrt() * edge * edge)
}

pub(super) fn vertices(plan: &Plan) -> usize {
    (over_area(plan) + along_outline(plan) + at_sites(plan)).ceil() as usize
}

/// The cost of mending angles, relative to that at 21°.
fn strictness(plan: &Plan) -> f64 {
    (plan.min_angle.to_degrees() / 21.0).max(1.0).powi(3)
}

/// Adaptive quadrature that always splits the square that could hold the most vertices.
fn over_area(plan: &Plan) -> f64 {
    let bounds = plan.outline.tree.bounds();
    let mut squares: Vec<(Point, f64)> = Vec::new();
    let mut heap = BinaryHeap::new();
    let mut fresh = vec![(bounds.centre(), bounds.extent())];
    for split in 0..=MOST_SPLITS {
        for (centre, side) in fresh.drain(..) {
            if plan.outline.signed_distance(centre, side) < side / SQRT_2 {
                let most = side / plan.sizing.limit_within(centre, side / SQRT_2);
                // Positive floats sort as their bits do.
                heap.push((most.to_bits(), squares.len()));
                squares.push((centre, side));
            }
        }
        let Some(&(_, index)) = heap.peek().filter(|top| split < MOST_SPLITS && f64::from_bits(top.0) > 1.0)
        else {
            break;
        };
        heap.pop();
        let ([x, y], side) = squares[index];
        let step = side / 4.0;
        fresh.extend(
            [[x - step, y - step], [x + step, y - step], [x - step, y + step], [x + step, y + step]]
                .map(|p| (p, side / 2.0)),
        );
    }
    let (mut area, mut count) = (0.0, 0.0);
    for (centre, side) in heap.iter().map(|&(_, index)| squares[index]) {
        let covered = side * side * (0.5 - plan.outline.signed_distance(centre, side) / side).clamp(0.0, 1.0);
        let limit = plan.sizing.limit(centre);
        let excess = if limit == plan.sizing.inner { 1.0 } else { FRONT_EXCESS };
        area += covered;
        count += covered * excess * lattice_density(limit);
    }
    // A thin shape covers less than its squares suggest.
    count * (plan.outline.area() / area).min(1.0)
}

/// An edge of the outline has its own vertices, and a short one needs more to grade away from it.
fn along_outline(plan: &Plan) -> f64 {
    let count = |&[a, b]: &[Point; 2]| {
        let pieces = distance(a, b) / (RIM_SPACING * plan.sizing.limit(between(a, b, 0.5)));
        pieces.ceil() + (0.4 / pieces).ln().clamp(0.0, 1.5) * strictness(plan)
    };
    plan.outline.list.iter().map(count).sum()
}

/// A lone site disturbs the lattice, a crowded one replaces it, and a close pair needs grading.
fn at_sites(plan: &Plan) -> f64 {
    let points: Vec<_> = plan.sites.iter().map(|site| site.at).collect();
    let tree = BoxTree::of_points(&points);
    let stride = points.len().div_ceil(SAMPLED_SITES).max(1);
    let count = |i: usize| {
        let (at, limit) = (points[i], plan.sites[i].limit);
        // The distances to the closest few sites, in local edges.
        let mut gaps = [0.0; 6];
        let mut last = 0.0;
        for gap in &mut gaps {
            last = tree.least(at, 10.0 * limit, |j| {
                Some(distance(points[j], at)).filter(|&d| d > last).unwrap_or(f64::INFINITY)
            });
            *gap = last / limit;
        }
        let crowding = 6.0 / (std::f64::consts::PI * gaps[5] * gaps[5]);
        let disturbance = if limit == plan.sizing.inner { 2.6 / (1.0 + crowding).powi(2) } else { 0.0 };
        let replaced = 1.0 / (1.0 + crowding);
        let grading = 2.5 * (0.3 * gaps[5].min(1.2) / gaps[0]).ln().max(0.0);
        1.0 + disturbance - 0.7 * replaced + grading * strictness(plan) + 0.6 * (strictness(plan) - 1.0)
    };
    (0..points.len()).step_by(stride).map(count).sum::<f64>() * stride as f64
}
