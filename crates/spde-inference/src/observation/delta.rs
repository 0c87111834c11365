//! The second part of a delta model: how much there is, where there is any.

use super::{Censoring, Domain, Link, Observation, kernel_plus_constant};
use crate::error::Result;
use crate::{ParameterId, Parameters, Row, Sites};

/// A positive family that passes over the zeros. Their rows stay in the model, so that both parts have the same
/// sites, levels and knots. The moments and tails are those of a positive value.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Amount<Positive> {
    pub(crate) name: &'static str,
    pub(crate) positive: Positive,
}

impl<Positive: Observation> Observation for Amount<Positive> {
    fn name(&self) -> &str {
        self.name
    }

    fn link(&self) -> Link {
        self.positive.link()
    }

    fn domain(&self) -> Domain {
        Domain::NonNegative
    }

    fn declare(&self, parameters: &mut Parameters, sites: &Sites) -> Result<Vec<ParameterId>> {
        self.positive.declare(parameters, sites)
    }

    fn censoring_fault(&self, censoring: Censoring, cut: f64) -> Option<String> {
        (censoring.is_left() || cut == 0.0).then(|| {
            "a delta model cannot use a row that is censored from below or at zero, since that belongs to neither part alone; the tweedie family can".into()
        })
    }

    fn ignores(&self, value: f64) -> bool {
        value == 0.0
    }

    fn rough_predictor(&self, value: f64, row: Row) -> f64 {
        if self.ignores(value) { 0.0 } else { self.positive.rough_predictor(value, row) }
    }

    fn log_density(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> [f64; 4] {
        kernel_plus_constant(self, value, row, eta, theta)
    }

    fn log_kernel(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> [f64; 4] {
        if self.ignores(value) { [0.0; 4] } else { self.positive.log_kernel(value, row, eta, theta) }
    }

    fn log_constant(&self, value: f64, row: Row, theta: &[f64]) -> f64 {
        if self.ignores(value) { 0.0 } else { self.positive.log_constant(value, row, theta) }
    }

    fn mean_and_variance(&self, row: Row, eta: f64, theta: &[f64]) -> (f64, f64) {
        self.positive.mean_and_variance(row, eta, theta)
    }

    fn cumulative(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> f64 {
        self.positive.cumulative(value, row, eta, theta)
    }

    fn log_tails(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> [f64; 2] {
        self.positive.log_tails(value, row, eta, theta)
    }

    fn smoothed(
        &self,
        value: f64,
        censoring: Censoring,
        row: Row,
        eta: [f64; 2],
        theta: &[f64],
    ) -> Option<[f64; 4]> {
        if self.ignores(value) {
            Some([0.0; 4])
        } else {
            self.positive.smoothed(value, censoring, row, eta, theta)
        }
    }
}
