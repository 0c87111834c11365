//! Poisson counts.

use super::counts::{NEARLY_NORMAL, ln_factorial, nearly_normal_cdf};
use super::functions::gamma_tails;
use super::{Domain, Link, Observation, kernel_plus_constant};
use crate::Row;

/// Counts with mean exp(η).
#[derive(Clone, Copy, Debug, Default)]
pub struct Poisson;

impl Observation for Poisson {
    fn name(&self) -> &str {
        "poisson"
    }

    fn link(&self) -> Link {
        Link::Log
    }

    fn domain(&self) -> Domain {
        Domain::Counts
    }

    fn log_density(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> [f64; 4] {
        kernel_plus_constant(self, value, row, eta, theta)
    }

    fn log_kernel(&self, value: f64, _: Row, eta: f64, _: &[f64]) -> [f64; 4] {
        let mean = eta.exp();
        [value * eta - mean, value - mean, -mean, -mean]
    }

    fn log_constant(&self, value: f64, _: Row, _: &[f64]) -> f64 {
        -ln_factorial(value)
    }

    fn rough_predictor(&self, value: f64, _: Row) -> f64 {
        (value + 0.5).ln()
    }

    fn mean_and_variance(&self, _: Row, eta: f64, _: &[f64]) -> (f64, f64) {
        (eta.exp(), eta.exp())
    }

    fn cumulative(&self, value: f64, _: Row, eta: f64, _: &[f64]) -> f64 {
        let mean = eta.clamp(-600.0, 200.0).exp();
        if mean > NEARLY_NORMAL || value > 10.0 * NEARLY_NORMAL {
            nearly_normal_cdf(value, mean.max(NEARLY_NORMAL), mean.max(NEARLY_NORMAL), mean)
        } else {
            gamma_tails(value + 1.0, mean)[1].exp()
        }
    }

    fn log_tails(&self, value: f64, _: Row, eta: f64, _: &[f64]) -> [f64; 2] {
        let [above, at_most] = gamma_tails(value + 1.0, eta.exp());
        [at_most, above]
    }
}
