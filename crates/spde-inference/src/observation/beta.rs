//! Shares that are not counted out of trials.

use super::functions::{beta_tails, ln_gamma, polygammas};
use super::priors::add_precision;
use super::{Domain, Link, Observation, kernel_plus_constant};
use crate::error::Result;
use crate::{ParameterId, Parameters, Row, Sites};

/// By default, one chance in twenty is given to a smaller φ.
const SURPRISING_PRECISION: f64 = 0.25;

/// The beta distribution with shapes μφ and (1 − μ)φ, where η is the log odds of μ. Its parameter is log φ.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Beta;

/// μ and 1 − μ.
fn mean_and_rest(eta: f64) -> [f64; 2] {
    let odds = eta.exp();
    [1.0 / (1.0 + 1.0 / odds), 1.0 / (1.0 + odds)]
}

impl Observation for Beta {
    fn name(&self) -> &str {
        "beta"
    }

    fn link(&self) -> Link {
        Link::Logit
    }

    fn domain(&self) -> Domain {
        Domain::Shares
    }

    fn declare(&self, parameters: &mut Parameters, _: &Sites) -> Result<Vec<ParameterId>> {
        Ok(vec![add_precision(parameters, SURPRISING_PRECISION, 8.0)?])
    }

    fn rough_predictor(&self, value: f64, _: Row) -> f64 {
        Link::Logit.apply(value)
    }

    fn log_density(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> [f64; 4] {
        kernel_plus_constant(self, value, row, eta, theta)
    }

    fn log_kernel(&self, value: f64, _: Row, eta: f64, theta: &[f64]) -> [f64; 4] {
        let ([mean, rest], precision) = (mean_and_rest(eta), theta[0].exp());
        let (a, b, log_odds) = (mean * precision, rest * precision, (value / (1.0 - value)).ln());
        let (of_a, of_b) = (polygammas(a), polygammas(b));
        let by_a = [log_odds - of_a[0] + of_b[0], -of_a[1] - of_b[1], of_b[2] - of_a[2]];
        let slope = a * rest;
        let (bend, twist) = (slope * (rest - mean), slope * (1.0 - 6.0 * mean * rest));
        [
            a * log_odds - ln_gamma(a) - ln_gamma(b),
            by_a[0] * slope,
            by_a[1] * slope * slope + by_a[0] * bend,
            by_a[2] * slope.powi(3) + 3.0 * by_a[1] * slope * bend + by_a[0] * twist,
        ]
    }

    fn log_constant(&self, value: f64, _: Row, theta: &[f64]) -> f64 {
        let precision = theta[0].exp();
        ln_gamma(precision) + (precision - 1.0) * (-value).ln_1p() - value.ln()
    }

    fn mean_and_variance(&self, _: Row, eta: f64, theta: &[f64]) -> (f64, f64) {
        let [mean, rest] = mean_and_rest(eta);
        (mean, mean * rest / (1.0 + theta[0].exp()))
    }

    fn cumulative(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> f64 {
        self.log_tails(value, row, eta, theta)[0].exp()
    }

    fn log_tails(&self, value: f64, _: Row, eta: f64, theta: &[f64]) -> [f64; 2] {
        let [a, b] = mean_and_rest(eta).map(|share| share * theta[0].exp());
        beta_tails(a, b, Link::Logit.apply(value))
    }
}
