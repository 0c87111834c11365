//! B-splines and natural cubic splines, in the bases that R's `bs()` and `ns()` use.

use serde::{Deserialize, Serialize};

pub(super) const CUBIC: usize = 3;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Knots {
    pub(super) boundary: [f64; 2],
    pub(super) interior: Vec<f64>,
}

impl Knots {
    /// Whether they are in order, inside the boundary, and never so repeated that the curve could jump.
    pub(super) fn is_valid(&self, degree: usize) -> bool {
        let [low, high] = self.boundary;
        low < high
            && (high - low).is_finite()
            && self.interior.is_sorted()
            && self.interior.iter().all(|&knot| low < knot && knot < high)
            && self.interior.chunk_by(|a, b| a == b).all(|repeats| repeats.len() <= degree)
    }

    /// Both bases are the same in any unit, and on [0, 1] their derivatives cannot overflow.
    fn unit(&self, x: f64) -> f64 {
        let [low, high] = self.boundary;
        (x - low) / (high - low)
    }

    /// Beyond the boundary, the outermost polynomial pieces go on.
    pub(super) fn b_splines(&self, degree: usize, values: &[f64]) -> Vec<Vec<f64>> {
        let splines = BSplines::new(self, degree);
        transposed(self.interior.len() + degree, values.iter().map(|&x| splines.at(self.unit(x), 0)))
    }

    /// The combinations of cubic B-splines that have no curvature at the boundary, and are straight beyond it.
    pub(super) fn natural_splines(&self, values: &[f64]) -> Vec<Vec<f64>> {
        let splines = BSplines::new(self, CUBIC);
        // A QR factorisation of the two curvatures: the other columns of Q span what is orthogonal to both.
        let first = Reflection::onto_axis(0, splines.at(0.0, 2));
        let second = Reflection::onto_axis(1, first.apply(splines.at(1.0, 2)));
        let row = |&x: &f64| {
            let position = self.unit(x);
            let nearest = position.clamp(0.0, 1.0);
            let mut row = splines.at(nearest, 0);
            if position != nearest {
                let slopes = splines.at(nearest, 1);
                row.iter_mut().zip(slopes).for_each(|(value, slope)| *value += (position - nearest) * slope);
            }
            second.apply(first.apply(row)).split_off(2)
        };
        transposed(self.interior.len() + 1, values.iter().map(row))
    }
}

fn transposed(width: usize, rows: impl Iterator<Item = Vec<f64>>) -> Vec<Vec<f64>> {
    let mut columns = vec![Vec::new(); width];
    for row in rows {
        columns.iter_mut().zip(row).for_each(|(column, value)| column.push(value));
    }
    columns
}

/// B-splines on [0, 1].
struct BSplines {
    degree: usize,
    /// With each end `degree + 1` times.
    knots: Vec<f64>,
}

impl BSplines {
    fn new(knots: &Knots, degree: usize) -> Self {
        let interior = knots.interior.iter().map(|&knot| knots.unit(knot)).collect();
        Self { degree, knots: [vec![0.0; degree + 1], interior, vec![1.0; degree + 1]].concat() }
    }

    /// A derivative of each but the first, whose place the intercept takes. By the Cox–de Boor recursion.
    fn at(&self, x: f64, derivative: usize) -> Vec<f64> {
        let Self { degree, knots } = self;
        let count = knots.len() - degree - 1;
        let span = degree + knots[degree + 1..count].partition_point(|&knot| knot <= x);
        let mut values = vec![0.0; count];
        values[span] = 1.0;
        for raised in 1..=*degree {
            let differentiates = raised + derivative > *degree;
            for index in span + 1 - raised..=span {
                let (start, end) = (knots[index], knots[index + raised]);
                let share = values[index] / (end - start);
                let (falling, rising) =
                    if differentiates { (-(raised as f64), raised as f64) } else { (end - x, x - start) };
                values[index - 1] += falling * share;
                values[index] = rising * share;
            }
        }
        values.split_off(1)
    }
}

/// A Householder reflection, by its normal.
struct Reflection(Vec<f64>);

impl Reflection {
    /// Clears the entries of `vector` after `axis`, and leaves those before it alone.
    fn onto_axis(axis: usize, mut vector: Vec<f64>) -> Self {
        vector[..axis].fill(0.0);
        let length = vector.iter().map(|entry| entry * entry).sum::<f64>().sqrt();
        vector[axis] += if vector[axis] < 0.0 { -length } else { length };
        Self(vector)
    }

    fn apply(&self, mut vector: Vec<f64>) -> Vec<f64> {
        let along = |other: &[f64]| self.0.iter().zip(other).map(|(a, b)| a * b).sum::<f64>();
        let factor = 2.0 * along(&vector) / along(&self.0);
        vector.iter_mut().zip(&self.0).for_each(|(entry, normal)| *entry -= factor * normal);
        vector
    }
}
