//! Polynomials that are orthonormal over the fitted values.

use serde::{Deserialize, Serialize};

/// Beyond this, rounding has taken over the recurrence.
const LARGEST_OVERLAP: f64 = 1e-6;

/// With t = x − centre, p₋₁ = 0 and p₀ = constant: normₖ pₖ₊₁ = (t − shiftₖ) pₖ − normₖ₋₁ pₖ₋₁.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Recurrence {
    centre: f64,
    constant: f64,
    steps: Vec<Step>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Step {
    shift: f64,
    norm: f64,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Recurrence {
    /// Stieltjes' procedure. `None` if the values cannot carry that degree in double precision.
    pub(super) fn learn(values: &[f64], degree: usize) -> Option<Self> {
        let count = values.len() as f64;
        let centre = values.iter().sum::<f64>() / count;
        let mut recurrence = Self { centre, constant: count.sqrt().recip(), steps: Vec::new() };
        let mut columns = vec![vec![recurrence.constant; values.len()]];
        for order in 0..degree {
            let shift = values.iter().zip(&columns[order]).map(|(x, p)| (x - centre) * p * p).sum();
            let mut next = recurrence.unscaled_next(values, &columns, shift);
            let norm = dot(&next, &next).sqrt();
            next.iter_mut().for_each(|p| *p /= norm);
            if !columns.iter().all(|earlier| dot(earlier, &next).abs() < LARGEST_OVERLAP) {
                return None;
            }
            recurrence.steps.push(Step { shift, norm });
            columns.push(next);
        }
        recurrence.is_valid(degree).then_some(recurrence)
    }

    pub(super) fn is_valid(&self, degree: usize) -> bool {
        let is_positive = |value: f64| value.is_normal() && value > 0.0;
        self.steps.len() == degree
            && self.centre.is_finite()
            && is_positive(self.constant)
            && self.steps.iter().all(|step| step.shift.is_finite() && is_positive(step.norm))
    }

    /// The polynomials from degree 1 up.
    pub(super) fn columns(&self, values: &[f64]) -> Vec<Vec<f64>> {
        let mut columns = vec![vec![self.constant; values.len()]];
        for step in &self.steps {
            let next = self.unscaled_next(values, &columns, step.shift);
            columns.push(next.into_iter().map(|p| p / step.norm).collect());
        }
        columns.split_off(1)
    }

    fn unscaled_next(&self, values: &[f64], columns: &[Vec<f64>], shift: f64) -> Vec<f64> {
        let order = columns.len() - 1;
        let before = |row: usize| order.checked_sub(1).map_or(0.0, |k| self.steps[k].norm * columns[k][row]);
        let next = |(row, x): (usize, &f64)| (x - self.centre - shift) * columns[order][row] - before(row);
        values.iter().enumerate().map(next).collect()
    }
}
