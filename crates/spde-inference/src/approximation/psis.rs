//! Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman, Yao and Gabry 2024).

use crate::error::{InferenceError, Result};
use crate::numeric::{dot, largest, log_sum_exp, mean, normalised};

/// Above this shape, smoothed weights converge too slowly to be relied on.
pub(crate) const MAX_PARETO_K: f64 = 0.7;
const MIN_TAIL: usize = 5;

/// Importance weights whose largest members are replaced by the quantiles of a fitted tail.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SmoothedWeights {
    /// The logarithms of weights that sum to 1.
    pub log_weights: Vec<f64>,
    /// The shape of the tail: 0 if its weights are all equal, and infinite if there are too few to fit it.
    pub pareto_k: f64,
}

/// Smooths the logarithms of importance ratios. A ratio of zero, −∞, is allowed.
///
/// # Errors
/// If one is NaN or +∞, or none is finite.
pub fn pareto_smooth(log_ratios: &[f64]) -> Result<SmoothedWeights> {
    let top = largest(log_ratios.iter().copied());
    if !top.is_finite() || log_ratios.iter().any(|value| value.is_nan()) {
        return Err(InferenceError::Numerical(
            "no draw has a usable importance ratio; check the priors, or use another method".into(),
        ));
    }
    let mut log_weights: Vec<f64> = log_ratios.iter().map(|value| value - top).collect();
    let pareto_k = smooth_tail(&mut log_weights);
    let total = log_sum_exp(&log_weights);
    log_weights.iter_mut().for_each(|value| *value -= total);
    Ok(SmoothedWeights { log_weights, pareto_k })
}

/// For log weights whose largest is 0. Returns the shape.
fn smooth_tail(log_weights: &mut [f64]) -> f64 {
    let count = log_weights.len();
    let length = (0.2 * count as f64).min(3.0 * (count as f64).sqrt()).ceil() as usize;
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|&a, &b| log_weights[a].total_cmp(&log_weights[b]));
    let cutoff = log_weights[order[count.saturating_sub(length.max(MIN_TAIL) + 1)]].exp();
    if cutoff > 1.0 - 1e-9 {
        return 0.0;
    }
    if length < MIN_TAIL {
        return f64::INFINITY;
    }
    let tail = &order[count - length..];
    let excesses: Vec<f64> = tail.iter().map(|&index| log_weights[index].exp() - cutoff).collect();
    let Some((shape, scale)) = fit_generalised_pareto(&excesses) else { return f64::INFINITY };
    for (rank, &index) in tail.iter().enumerate() {
        let log_survival = (-(rank as f64 + 0.5) / length as f64).ln_1p();
        let excess =
            scale * if shape == 0.0 { -log_survival } else { (-shape * log_survival).exp_m1() / shape };
        log_weights[index] = (cutoff + excess).ln().min(0.0);
    }
    shape
}

/// Shape and scale from rising excesses (Zhang and Stephens 2009), with the shape drawn towards 0.5.
fn fit_generalised_pareto(excesses: &[f64]) -> Option<(f64, f64)> {
    let count = excesses.len() as f64;
    let (quartile, top) = (excesses[(count / 4.0 + 0.5) as usize - 1], excesses[excesses.len() - 1]);
    let shape_at =
        |rate: f64| mean(&excesses.iter().map(|excess| (-rate * excess).ln_1p()).collect::<Vec<_>>());
    let grid_size = 30 + count.sqrt() as usize;
    let rates: Vec<f64> = (1..=grid_size)
        .map(|j| 1.0 / top + (1.0 - (grid_size as f64 / (j as f64 - 0.5)).sqrt()) / (3.0 * quartile))
        .collect();
    let profile = |&rate: &f64| {
        let shape = shape_at(rate);
        count * ((-rate / shape).ln() - shape - 1.0)
    };
    let rate = dot(&rates, &normalised(&rates.iter().map(profile).collect::<Vec<_>>()));
    let shape = shape_at(rate);
    let scale = -shape / rate;
    scale.is_finite().then_some(((count * shape + 5.0) / (count + 10.0), scale))
}
