//! Positive amounts whose logarithms are normal.

use spde_scoring::normal_cdf;

use super::gaussian::{Gaussian, log_normal};
use super::priors::DISPERSION;
use super::{Censoring, Domain, Link, Observation};
use crate::error::Result;
use crate::{ParameterId, Parameters, Row, Sites};

/// log y ~ N(η − φ²/2, φ²), so that the mean is exp(η). Its parameter is log φ.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lognormal;

fn log_likelihood(value: f64, censoring: Censoring, [mean, variance]: [f64; 2], theta: &[f64]) -> [f64; 4] {
    let (noise, log_value) = ((2.0 * theta[0]).exp(), value.ln());
    let mut result = log_normal(log_value, censoring, mean - noise / 2.0, variance + noise);
    if censoring == Censoring::Exact {
        result[0] -= log_value;
    }
    result
}

impl Observation for Lognormal {
    fn name(&self) -> &str {
        "lognormal"
    }

    fn link(&self) -> Link {
        Link::Log
    }

    fn domain(&self) -> Domain {
        Domain::Positive
    }

    fn declare(&self, parameters: &mut Parameters, _: &Sites) -> Result<Vec<ParameterId>> {
        let scale = parameters.scale();
        Ok(vec![parameters.add_sd_with(DISPERSION, Gaussian::default_tail(scale), scale / 2.0)?])
    }

    fn rough_predictor(&self, value: f64, _: Row) -> f64 {
        value.ln()
    }

    fn log_density(&self, value: f64, _: Row, eta: f64, theta: &[f64]) -> [f64; 4] {
        log_likelihood(value, Censoring::Exact, [eta, 0.0], theta)
    }

    fn mean_and_variance(&self, _: Row, eta: f64, theta: &[f64]) -> (f64, f64) {
        (eta.exp(), (2.0 * eta).exp() * (2.0 * theta[0]).exp().exp_m1())
    }

    fn cumulative(&self, value: f64, _: Row, eta: f64, theta: &[f64]) -> f64 {
        let sd = theta[0].exp();
        normal_cdf((value.ln() - eta) / sd + sd / 2.0)
    }

    fn log_tails(&self, value: f64, _: Row, eta: f64, theta: &[f64]) -> [f64; 2] {
        [Censoring::AtMost, Censoring::Above].map(|side| log_likelihood(value, side, [eta, 0.0], theta)[0])
    }

    fn smoothed(
        &self,
        value: f64,
        censoring: Censoring,
        _: Row,
        eta: [f64; 2],
        theta: &[f64],
    ) -> Option<[f64; 4]> {
        Some(log_likelihood(value, censoring, eta, theta))
    }
}
