//! Positive amounts whose spread is in proportion to their mean.

use super::functions::{gamma_tails, ln_gamma};
use super::priors::add_precision;
use super::{Domain, Link, Observation, kernel_plus_constant};
use crate::error::Result;
use crate::{ParameterId, Parameters, Row, Sites};

/// By default, one chance in twenty is given to a smaller shape.
const SURPRISING_SHAPE: f64 = 0.1;

/// The gamma distribution with mean exp(η) and shape φ. Its parameter is log φ.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Gamma;

impl Observation for Gamma {
    fn name(&self) -> &str {
        "gamma"
    }

    fn link(&self) -> Link {
        Link::Log
    }

    fn domain(&self) -> Domain {
        Domain::Positive
    }

    fn declare(&self, parameters: &mut Parameters, _: &Sites) -> Result<Vec<ParameterId>> {
        Ok(vec![add_precision(parameters, SURPRISING_SHAPE, 3.0)?])
    }

    fn rough_predictor(&self, value: f64, _: Row) -> f64 {
        value.ln()
    }

    fn log_density(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> [f64; 4] {
        kernel_plus_constant(self, value, row, eta, theta)
    }

    fn log_kernel(&self, value: f64, _: Row, eta: f64, theta: &[f64]) -> [f64; 4] {
        let shape = theta[0].exp();
        let scaled = shape * value * (-eta).exp();
        [-shape * eta - scaled, scaled - shape, -scaled, scaled]
    }

    fn log_constant(&self, value: f64, _: Row, theta: &[f64]) -> f64 {
        let shape = theta[0].exp();
        shape * theta[0] + (shape - 1.0) * value.ln() - ln_gamma(shape)
    }

    fn mean_and_variance(&self, _: Row, eta: f64, theta: &[f64]) -> (f64, f64) {
        (eta.exp(), (2.0 * eta - theta[0]).exp())
    }

    fn cumulative(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> f64 {
        self.log_tails(value, row, eta, theta)[0].exp()
    }

    fn log_tails(&self, value: f64, _: Row, eta: f64, theta: &[f64]) -> [f64; 2] {
        gamma_tails(theta[0].exp(), value * (theta[0] - eta).exp())
    }
}
