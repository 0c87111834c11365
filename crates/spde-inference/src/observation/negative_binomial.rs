//! Counts that vary more than the Poisson's.

use super::functions::{beta_tails, ln_beta};
use super::priors::add_precision;
use super::{Domain, Link, Observation, kernel_plus_constant};
use crate::error::Result;
use crate::{ParameterId, Parameters, Row, Sites};

/// By default, one chance in twenty is given to a smaller φ.
const SURPRISING_DISPERSION: f64 = 0.1;

/// Counts with mean μ = exp(η) and variance μ + μ²/φ. Its parameter is log φ.
#[derive(Clone, Copy, Debug)]
pub(crate) struct NegativeBinomial;

impl Observation for NegativeBinomial {
    fn name(&self) -> &str {
        "nbinom"
    }

    fn link(&self) -> Link {
        Link::Log
    }

    fn domain(&self) -> Domain {
        Domain::Counts
    }

    fn declare(&self, parameters: &mut Parameters, _: &Sites) -> Result<Vec<ParameterId>> {
        Ok(vec![add_precision(parameters, SURPRISING_DISPERSION, 2.0)?])
    }

    fn rough_predictor(&self, value: f64, _: Row) -> f64 {
        (value + 0.5).ln()
    }

    fn log_density(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> [f64; 4] {
        kernel_plus_constant(self, value, row, eta, theta)
    }

    fn log_kernel(&self, value: f64, _: Row, eta: f64, theta: &[f64]) -> [f64; 4] {
        let (log_odds, dispersion) = (eta - theta[0], theta[0].exp());
        let small_odds = (-log_odds.abs()).exp();
        // μ/(μ + φ), and one less that.
        let [share, rest] = if log_odds > 0.0 { [1.0, small_odds] } else { [small_odds, 1.0] }
            .map(|part| part / (1.0 + small_odds));
        let second = -(value + dispersion) * share * rest;
        let [log_share, log_rest] = [log_odds, -log_odds].map(|odds| odds.min(0.0) - small_odds.ln_1p());
        [
            value * log_share + dispersion * log_rest,
            value * rest - dispersion * share,
            second,
            second * (rest - share),
        ]
    }

    fn log_constant(&self, value: f64, _: Row, theta: &[f64]) -> f64 {
        if value == 0.0 { 0.0 } else { -ln_beta(theta[0].exp(), value) - value.ln() }
    }

    fn mean_and_variance(&self, _: Row, eta: f64, theta: &[f64]) -> (f64, f64) {
        let mean = eta.exp();
        (mean, mean + mean * mean / theta[0].exp())
    }

    fn cumulative(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> f64 {
        self.log_tails(value, row, eta, theta)[0].exp()
    }

    fn log_tails(&self, value: f64, _: Row, eta: f64, theta: &[f64]) -> [f64; 2] {
        beta_tails(theta[0].exp(), value + 1.0, theta[0] - eta)
    }
}
