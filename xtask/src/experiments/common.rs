//! Small helpers that several experiments share.

use rand::Rng;
use rand_distr::{Distribution, StandardNormal};

/// `count` evenly spaced values, ends included.
pub(super) fn spaced(low: f64, high: f64, count: usize) -> Vec<f64> {
    (0..count).map(|step| low + (high - low) * step as f64 / (count - 1) as f64).collect()
}

pub(super) fn map(values: &[f64], function: impl FnMut(f64) -> f64) -> Vec<f64> {
    values.iter().copied().map(function).collect()
}

/// NaN if there are no values.
pub(super) fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// NaN if there are no values.
pub(super) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(&Vec::from_iter(values), 0.5)
}

/// By linear interpolation between the sorted values. NaN if there are none.
pub(super) fn quantile(values: &[f64], share: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let Some(last) = sorted.len().checked_sub(1) else { return f64::NAN };
    let place = share * last as f64;
    let (below, above) = (sorted[place.floor() as usize], sorted[place.ceil() as usize]);
    if below == above { below } else { below + place.fract() * (above - below) }
}

/// NaN if there are no values.
pub(super) fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::NAN, f64::max)
}

/// The share of cases that are true.
pub(super) fn share(cases: impl IntoIterator<Item = bool>) -> f64 {
    mean(cases.into_iter().map(f64::from))
}

/// The trapezoidal rule.
pub(super) fn integral(x: &[f64], y: &[f64]) -> f64 {
    x.windows(2).zip(y.windows(2)).map(|(x, y)| 0.5 * (x[1] - x[0]) * (y[0] + y[1])).sum()
}

pub(super) fn normal(rng: &mut dyn Rng) -> f64 {
    StandardNormal.sample(rng)
}

/// The standard error of the mean of independent values.
pub(super) fn standard_error(values: &[f64]) -> f64 {
    let centre = mean(values.iter().copied());
    (mean(values.iter().map(|value| (value - centre).powi(2))) / (values.len() as f64 - 1.0)).sqrt()
}

/// The centres of a grid's cells, in the order of a figure's raster.
pub(super) fn pixels(x: [f64; 2], y: [f64; 2], [columns, rows]: [usize; 2]) -> Vec<[f64; 2]> {
    let centre = |[low, high]: [f64; 2], index: usize, count: usize| {
        low + (high - low) * (index as f64 + 0.5) / count as f64
    };
    (0..rows * columns)
        .map(|cell| [centre(x, cell % columns, columns), centre(y, cell / columns, rows)])
        .collect()
}
