//! Small numerical helpers.

use nalgebra::DMatrix;
use rand::Rng;
use rand_distr::{Distribution, StandardNormal};

pub(crate) const LN_TAU: f64 = 1.837_877_066_409_345_5;

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(crate) fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

pub(crate) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The root mean square distance from `centre`.
pub(crate) fn spread(values: &[f64], centre: f64) -> f64 {
    (values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / values.len() as f64).sqrt()
}

/// The value below which lies `share` of `values`.
pub(crate) fn quantile(values: &[f64], share: f64) -> f64 {
    let rank = ((values.len() - 1) as f64 * share).round() as usize;
    *values.to_vec().select_nth_unstable_by(rank, f64::total_cmp).1
}

pub(crate) fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::NEG_INFINITY, f64::max)
}

/// log(1 + eˣ).
pub(crate) fn softplus(x: f64) -> f64 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}

pub(crate) fn log_sum_exp(values: &[f64]) -> f64 {
    let top = largest(values.iter().copied());
    if top.is_finite() { top + values.iter().map(|value| (value - top).exp()).sum::<f64>().ln() } else { top }
}

/// Weights that sum to 1, from their logarithms.
pub(crate) fn normalised(log_weights: &[f64]) -> Vec<f64> {
    let total = log_sum_exp(log_weights);
    log_weights.iter().map(|value| (value - total).exp()).collect()
}

pub(crate) fn normals(count: usize, rng: &mut dyn Rng) -> Vec<f64> {
    (0..count).map(|_| StandardNormal.sample(rng)).collect()
}

/// The symmetric part of `matrix` with `change` applied to its eigenvalues.
pub(crate) fn map_eigenvalues(matrix: &DMatrix<f64>, change: impl Fn(f64) -> f64) -> DMatrix<f64> {
    if matrix.is_empty() {
        return matrix.clone();
    }
    let mut eigen = ((matrix + matrix.transpose()) / 2.0).symmetric_eigen();
    eigen.eigenvalues.apply(|value| *value = change(*value));
    eigen.recompose()
}

/// The derivative of each entry of `function` by one of its arguments, from a central difference.
pub(crate) fn central_difference<V: AsMut<[f64]>>(
    function: impl Fn(&[f64]) -> V,
    at: &[f64],
    argument: usize,
) -> V {
    const STEP: f64 = 1e-5;
    let [mut ahead, mut behind] = [STEP, -STEP].map(|step| {
        let mut point = at.to_vec();
        point[argument] += step;
        function(&point)
    });
    for (ahead, behind) in ahead.as_mut().iter_mut().zip(behind.as_mut()) {
        *ahead = (*ahead - *behind) / (2.0 * STEP);
    }
    ahead
}

/// Adds `factor` times `values` to `sums`.
pub(crate) fn add_multiple(sums: &mut [f64], factor: f64, values: &[f64]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}
