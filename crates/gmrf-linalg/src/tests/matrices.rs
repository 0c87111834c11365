//! Test matrices, and the dense algebra that checks them.

use std::collections::BTreeSet;

use proptest::prelude::{Strategy, any, prop_oneof};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::{Factor, SparseSolver, SymmetricPattern};

/// The shape of a test matrix.
#[derive(Clone, Copy, Debug)]
pub(super) enum Shape {
    /// Random edges, with positions that say nothing about them.
    Random {
        size: usize,
        edges: usize,
    },
    Chain {
        size: usize,
        reach: usize,
    },
    /// Copies of a power of a triangulated grid, all at the same positions.
    Mesh {
        side: usize,
        power: usize,
        copies: usize,
    },
    /// A grid, and a coarse one whose nodes touch every fine node in their cells.
    TwoMeshes {
        side: usize,
    },
}

pub(super) fn small_patterns() -> impl Strategy<Value = (SymmetricPattern, u64)> {
    let shapes = prop_oneof![
        (1..150usize, 0..600usize).prop_map(|(size, edges)| Shape::Random { size, edges }),
        (1..150usize, 0..6usize).prop_map(|(size, reach)| Shape::Chain { size, reach }),
        (1..15usize, 1..4usize).prop_map(|(side, power)| Shape::Mesh { side, power, copies: 1 }),
        (1..10usize, 1..3usize).prop_map(|(side, power)| Shape::Mesh { side, power, copies: 2 }),
        (6..14usize).prop_map(|side| Shape::TwoMeshes { side }),
    ];
    let tails = prop_oneof![0..1usize, 1..12usize];
    (shapes, tails, any::<bool>(), any::<u64>())
        .prop_map(|(shape, tail, positioned, seed)| (pattern(shape, tail, positioned, seed), seed))
}

/// A pattern of this shape, followed by `tail` dense unknowns.
pub(super) fn pattern(shape: Shape, tail: usize, positioned: bool, seed: u64) -> SymmetricPattern {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let (mut points, mut links) = (Vec::new(), Vec::new());
    match shape {
        Shape::Random { size, edges } => {
            points.extend((0..size).map(|_| [rng.random(), rng.random()]));
            links.extend((0..edges).map(|_| (rng.random_range(0..size), rng.random_range(0..size))));
        }
        Shape::Chain { size, reach } => {
            points.extend((0..size).map(|node| [node as f64, 0.0]));
            links.extend(
                (0..size).flat_map(|node| (node.saturating_sub(reach)..node).map(move |other| (node, other))),
            );
        }
        Shape::Mesh { side, power, copies } => {
            (0..copies).for_each(|_| add_grid(side, power, 1.0, &mut points, &mut links));
        }
        Shape::TwoMeshes { side } => {
            let coarse = side / 6 + 2;
            add_grid(side, 2, 1.0, &mut points, &mut links);
            add_grid(coarse, 2, 6.0, &mut points, &mut links);
            for node in 0..side * side {
                let corner = side * side + node / side / 6 * coarse + node % side / 6;
                links.extend([0, 1, coarse + 1].map(|step| (node, corner + step)));
            }
        }
    }
    let size = points.len() + tail;
    let mut columns: Vec<BTreeSet<usize>> =
        (0..size).map(|column| (points.len().max(column)..size).chain([column]).collect()).collect();
    for (a, b) in links {
        columns[a.min(b)].insert(a.max(b));
    }
    let (mut starts, mut rows) = (vec![0], Vec::new());
    for column in columns {
        rows.extend(column);
        starts.push(rows.len());
    }
    let pattern = SymmetricPattern::new(starts, rows).unwrap();
    if positioned { pattern.with_positions(points) } else { pattern }
}

fn add_grid(
    side: usize,
    power: usize,
    step: f64,
    points: &mut Vec<[f64; 2]>,
    links: &mut Vec<(usize, usize)>,
) {
    let first = points.len();
    for (y, x) in (0..side * side).map(|node| (node / side, node % side)) {
        points.push([x as f64 * step, y as f64 * step]);
        for down in 0..=power.min(side - 1 - y) {
            for across in (x + down).saturating_sub(power)..side.min(x + power + 1) {
                links.push((first + y * side + x, first + (y + down) * side + across));
            }
        }
    }
}

/// The row and column of each entry.
pub(super) fn entries(pattern: &SymmetricPattern) -> impl Iterator<Item = (usize, usize)> {
    (0..pattern.size()).flat_map(|column| pattern.column(column).iter().map(move |&row| (row, column)))
}

pub(super) fn numbers(count: usize, seed: u64) -> Vec<f64> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    (0..count).map(|_| rng.random_range(-1.0..1.0)).collect()
}

/// A weighted graph Laplacian plus a small ridge, so that distant unknowns stay correlated.
pub(super) fn values(pattern: &SymmetricPattern, seed: u64) -> Vec<f64> {
    let mut values = numbers(pattern.entry_count(), seed);
    let mut sums = vec![0.05; pattern.size()];
    for ((row, column), value) in entries(pattern).zip(&mut values).filter(|((row, column), _)| row != column)
    {
        *value = 0.55 * *value - 0.5;
        sums[row] += value.abs();
        sums[column] += value.abs();
    }
    for (&start, sum) in pattern.column_starts().iter().zip(sums) {
        values[start] = sum;
    }
    values
}

pub(super) fn factor(
    solver: &dyn SparseSolver,
    pattern: &SymmetricPattern,
    values: &[f64],
) -> Box<dyn Factor> {
    let mut factor = solver.analyse(pattern).unwrap().new_factor();
    factor.factorise(values).unwrap();
    factor
}

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(super) fn dense(pattern: &SymmetricPattern, values: &[f64]) -> Vec<Vec<f64>> {
    let mut matrix = vec![vec![0.0; pattern.size()]; pattern.size()];
    for ((row, column), &value) in entries(pattern).zip(values) {
        (matrix[row][column], matrix[column][row]) = (value, value);
    }
    matrix
}

/// The inverse and log |det| by Gauss-Jordan elimination, without pivoting.
pub(super) fn invert(mut matrix: Vec<Vec<f64>>) -> (Vec<Vec<f64>>, f64) {
    let mut log_determinant = 0.0;
    for step in 0..matrix.len() {
        let mut pivot_row = std::mem::take(&mut matrix[step]);
        let pivot = std::mem::replace(&mut pivot_row[step], 1.0);
        log_determinant += pivot.abs().ln();
        pivot_row.iter_mut().for_each(|value| *value /= pivot);
        for row in matrix.iter_mut().filter(|row| !row.is_empty()) {
            let weight = std::mem::take(&mut row[step]);
            row.iter_mut().zip(&pivot_row).for_each(|(value, other)| *value -= weight * other);
        }
        matrix[step] = pivot_row;
    }
    (matrix, log_determinant)
}

/// The matrix times each of the vectors.
pub(super) fn multiply(matrix: &[Vec<f64>], vectors: &[f64]) -> Vec<f64> {
    vectors.chunks(matrix[0].len()).flat_map(|vector| matrix.iter().map(|row| dot(row, vector))).collect()
}
