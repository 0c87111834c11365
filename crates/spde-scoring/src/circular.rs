//! Summaries of angles.

use std::f64::consts::TAU;

use crate::error::{Allowed, normalised, require_length};
use crate::{Predictive, ScoreError, WeightedSample};

/// The result of [`circular_summary`], in the units of the angles.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CircularSummary {
    /// The mean direction, in [0, period).
    pub mean: f64,
    /// The circular standard deviation √(−2 log R) · period/2π, for the mean resultant length R.
    ///
    /// It grows without bound as the angles spread evenly, though rounding stops it at 1.35 periods.
    pub sd: f64,
    deviations: WeightedSample,
}

impl CircularSummary {
    /// The `p` quantile, with the circle cut opposite the mean direction.
    ///
    /// It lies within half a period of the mean and increases with `p`, so it may fall outside [0, period).
    pub fn quantile(&self, p: f64) -> f64 {
        self.mean + self.deviations.quantile(p)
    }
}

/// Summarises weighted `angles` that repeat every `period`: 180 for an axis in degrees, 2π for a direction in radians.
///
/// # Errors
/// If the period is not positive, and as [`WeightedSample::new`].
pub fn circular_summary(angles: &[f64], weights: &[f64], period: f64) -> Result<CircularSummary, ScoreError> {
    Allowed::Positive.value("period", period)?;
    require_length("weights", weights.len(), angles.len())?;
    let weighted: Vec<(usize, f64)> =
        normalised(weights)?.enumerate().filter(|&(_, weight)| weight > 0.0).collect();
    let (mut sine, mut cosine) = (0.0, 0.0);
    for &(index, weight) in &weighted {
        Allowed::Finite.entry("angle", index, angles[index])?;
        let radians = angles[index] % period / period * TAU;
        sine += weight * radians.sin();
        cosine += weight * radians.cos();
    }
    // `rem_euclid` rounds a tiny negative angle up to the period itself.
    let mean = (f64::atan2(sine, cosine) / TAU * period).rem_euclid(period) % period;
    let deviation = |angle: &f64| (angle % period - mean + 0.5 * period).rem_euclid(period) - 0.5 * period;
    let deviations: Vec<f64> = angles.iter().map(deviation).collect();
    // 1 − R as a sum of squares keeps its digits when the angles are close together.
    let shortfall: f64 = weighted
        .iter()
        .map(|&(index, weight)| 2.0 * weight * (0.5 * TAU * deviations[index] / period).sin().powi(2))
        .sum();
    let sd = (-2.0 * (-shortfall.min(1.0 - f64::EPSILON)).ln_1p()).sqrt() * period / TAU;
    Ok(CircularSummary { mean, sd, deviations: WeightedSample::new(&deviations, weights)? })
}
