//! What the routes have in common.

use nalgebra::{DMatrix, DVector};

use super::solution::Solution;
use crate::error::Result;

/// Conditions on y ~ N(0, M), where M = C(θ) + diag(variances) and C is the prior covariance of η.
pub(super) trait Conditioner: Send {
    /// Sets C.
    fn set_fields(&mut self, theta: &[f64]) -> Result<()>;

    /// Factorises M. The methods below refer to the latest call.
    fn condition(&mut self, response: &[f64], variances: &[f64]) -> Result<Evidence>;

    /// The diagonal of M⁻¹.
    fn inverse_diagonal(&mut self, variances: &[f64]) -> Vec<f64>;

    /// The mean and covariance of the standardised fixed effects.
    fn fixed_effects(&mut self) -> (DVector<f64>, DMatrix<f64>);

    /// Adds the derivative by the fields' parameters of log N(y; 0, M) + tiltᵀ E(η | y).
    fn add_gradient(&mut self, solution: &Solution, tilt: Option<&[f64]>, gradient: &mut [f64]);

    /// ½ (∂ᵢM α)ᵀ M⁻¹ (∂ⱼM α), row by row, on routes where it costs less than a few gradients.
    fn information(&mut self, _solution: &Solution) -> Option<Vec<f64>> {
        None
    }
}

pub(super) struct Evidence {
    /// log det M.
    pub(super) log_determinant: f64,
    /// yᵀM⁻¹y.
    pub(super) quadratic: f64,
    /// α = M⁻¹y.
    pub(super) alpha: Vec<f64>,
    /// E(η | y) = Cα.
    pub(super) fitted: Vec<f64>,
}
