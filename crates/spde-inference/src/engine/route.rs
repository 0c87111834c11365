//! What the routes have in common.

use super::joint::Joint;
use super::target::{Moments, Target};
use crate::error::Result;

/// Conditions on y ~ N(0, M), where M = C(θ) + V, C is the prior covariance of η, and V is diagonal.
///
/// V may have negative entries, as long as the posterior is proper.
pub(super) trait Conditioner: Send {
    /// Sets C.
    fn set_components(&mut self, theta: &[f64]) -> Result<()>;

    /// Factorises M, given the diagonal of V. The methods below refer to the latest call.
    fn condition(&mut self, response: &[f64], variances: &[f64]) -> Result<Evidence>;

    /// The posterior of the sparse unknowns and the fixed effects.
    fn joint(&mut self) -> &mut Joint;

    /// The diagonal of M⁻¹.
    fn inverse_diagonal(&mut self, variances: &[f64]) -> Vec<f64>;

    /// M⁻¹u for each vector u.
    fn multiply_by_inverse(&mut self, vectors: &[f64], variances: &[f64]) -> Vec<f64>;

    /// tiltᵀ Cov(η | y) tilt.
    fn variance_along(&mut self, tilt: &[f64], variances: &[f64]) -> f64;

    /// Adds the derivative by the components' parameters of log N(y; 0, M) + tiltᵀ E(η | y). With a tilt, returns
    /// Cov(η | y) · tilt.
    fn add_gradient(&mut self, given: Given, tilt: Option<&[f64]>, gradient: &mut [f64]) -> Vec<f64>;

    /// The mean and variance of η at new sites, less its prior mean and any copy that the data have not seen.
    fn moments(&mut self, given: Given, target: &Target) -> Result<Moments>;

    /// The means of [`moments`](Self::moments), where they cost less alone.
    fn means(&mut self, given: Given, target: &Target) -> Result<Vec<f64>> {
        Ok(self.moments(given, target)?.means)
    }

    /// A joint draw of the same for each seed.
    fn draws(&mut self, given: Given, target: &Target, seeds: &[u64]) -> Result<Vec<Vec<f64>>>;

    /// Whether those can be had where V has negative entries.
    fn draws_despite_negative_variances(&self, _target: &Target) -> bool {
        true
    }
}

pub(super) struct Evidence {
    /// log |det M|.
    pub(super) log_determinant: f64,
    /// yᵀM⁻¹y.
    pub(super) quadratic: f64,
    /// α = M⁻¹y.
    pub(super) alpha: Vec<f64>,
    /// E(η | y) = Cα.
    pub(super) fitted: Vec<f64>,
}

/// What a route was last conditioned on.
#[derive(Clone, Copy)]
pub(super) struct Given<'a> {
    pub(super) theta: &'a [f64],
    pub(super) response: &'a [f64],
    pub(super) variances: &'a [f64],
    pub(super) alpha: &'a [f64],
}

/// V⁻¹y.
pub(super) fn weighed(values: &[f64], variances: &[f64]) -> Vec<f64> {
    values.iter().zip(variances).map(|(value, variance)| value / variance).collect()
}

/// V⁻¹(y − fitted).
pub(super) fn weighed_residuals(values: &[f64], fitted: &[f64], variances: &[f64]) -> Vec<f64> {
    values
        .iter()
        .zip(fitted)
        .zip(variances)
        .map(|((value, fitted), variance)| (value - fitted) / variance)
        .collect()
}
