//! Poisson counts.

use special::Gamma;

use super::counts::{NEARLY_NORMAL, count_problem, ln_factorial, nearly_normal_cdf};
use super::{Link, Observation};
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

    fn is_discrete(&self) -> bool {
        true
    }

    fn fault(&self, value: f64, _: Row) -> Option<String> {
        count_problem("the count", value)
    }

    fn log_density(&self, value: f64, _: Row, eta: f64, _: &[f64]) -> [f64; 4] {
        let mean = eta.exp();
        [value * eta - mean - ln_factorial(value), value - mean, -mean, -mean]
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
            1.0 - mean.inc_gamma(value + 1.0)
        }
    }
}
