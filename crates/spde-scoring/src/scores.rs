//! The scores of one prediction.

use crate::error::Allowed;
use crate::{Predictive, ScoreError};

/// (y − μ)², for the predictive mean μ.
pub fn squared_error(predictive: &dyn Predictive, y: f64) -> f64 {
    (y - predictive.mean()).powi(2)
}

/// The Dawid-Sebastiani score, log σ² + (y − μ)²/σ², for the predictive mean μ and variance σ².
///
/// With zero variance it is the limit: −∞ at the mean and ∞ elsewhere.
pub fn dawid_sebastiani(predictive: &dyn Predictive, y: f64) -> f64 {
    let (variance, squared_error) = (predictive.variance(), squared_error(predictive, y));
    if variance == 0.0 {
        return if squared_error == 0.0 { f64::NEG_INFINITY } else { f64::INFINITY };
    }
    variance.ln() + squared_error / variance
}

/// The negative log density at `y`.
pub fn log_score(predictive: &dyn Predictive, y: f64) -> f64 {
    -predictive.log_density(y)
}

/// The score of a central interval meant to hold probability `level`, such as 0.95.
///
/// It is the interval's length plus 2/(1 − `level`) times the distance by which it misses `y`.
pub fn interval_score(lower: f64, upper: f64, level: f64, y: f64) -> f64 {
    let miss = (lower - y).clamp(0.0, f64::INFINITY) + (y - upper).clamp(0.0, f64::INFINITY);
    let penalty = if miss == 0.0 { 0.0 } else { 2.0 * miss / (1.0 - level) };
    upper - lower + penalty
}

/// Every score of one prediction against its observation.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scores {
    /// The distance from the predictive mean.
    pub absolute_error: f64,
    /// See [`squared_error`].
    pub squared_error: f64,
    /// See [`Predictive::crps`].
    pub crps: f64,
    /// See [`dawid_sebastiani`].
    pub dss: f64,
    /// See [`log_score`]. It is ∞ for an observation that the prediction rules out.
    pub log_score: f64,
    /// The [`interval_score`] of the equal-tailed 95% interval.
    pub interval_score: f64,
    /// Whether that interval holds the observation, ends included.
    pub covered95: bool,
    /// See [`Predictive::pit`].
    pub pit: f64,
    /// The width of the range of probabilities, about the `pit`, that the observation leaves open. See
    /// [`Predictive::jump`].
    pub pit_width: f64,
}

impl Scores {
    /// Scores `predictive` against the observation `y`.
    ///
    /// # Errors
    /// If `y` is not finite, or the prediction has no finite mean and variance.
    pub fn of(predictive: &dyn Predictive, y: f64) -> Result<Self, ScoreError> {
        Allowed::Finite.value("observation", y)?;
        let mean = predictive.mean();
        Allowed::Finite.value("predictive mean", mean)?;
        Allowed::NonNegative.value("predictive variance", predictive.variance())?;
        let (lower, upper) = (predictive.quantile(0.025), predictive.quantile(0.975));
        Ok(Self {
            absolute_error: (y - mean).abs(),
            squared_error: squared_error(predictive, y),
            crps: predictive.crps(y),
            dss: dawid_sebastiani(predictive, y),
            log_score: log_score(predictive, y),
            interval_score: interval_score(lower, upper, 0.95, y),
            covered95: lower <= y && y <= upper,
            pit: predictive.pit(y),
            pit_width: predictive.jump(y),
        })
    }

    /// The PIT at the share `uniform` of the way through its range. If that is uniform from 0 to 1, so is this under
    /// a right prediction, even of a count.
    pub fn randomised_pit(&self, uniform: f64) -> f64 {
        (self.pit + (uniform - 0.5) * self.pit_width).clamp(0.0, 1.0)
    }
}
