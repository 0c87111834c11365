//! Counts with further zeros, which arise whatever the rate is.

use std::sync::Arc;

use pc_priors::{NormalMap, Prior, SdPc, Tail};

use super::functions::{ln_complement, ln_sum};
use super::priors::statement;
use super::{Domain, Link, Observation, kernel_plus_constant};
use crate::error::Result;
use crate::numeric::softplus;
use crate::{ParameterId, Parameters, Row, Side, Sites, Transform};

const PROBABILITY: &str = "zero_probability";
const DEFAULT_TAIL: Tail = Tail::new(0.5, 0.25);

/// Zero with probability π, and else one of these counts. The log odds of π follow the counts' own parameters.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ZeroInflated<Counts>(pub(crate) Counts);

/// The counts' own parameters, log π and log(1 − π).
fn split(theta: &[f64]) -> (&[f64], f64, f64) {
    let (own, last) = theta.split_at(theta.len() - 1);
    let log_rest = -softplus(last[0]);
    (own, log_rest + last[0], log_rest)
}

impl<Counts: Observation> Observation for ZeroInflated<Counts> {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn link(&self) -> Link {
        self.0.link()
    }

    fn domain(&self) -> Domain {
        Domain::Counts
    }

    fn declare(&self, parameters: &mut Parameters, sites: &Sites) -> Result<Vec<ParameterId>> {
        let mut ids = self.0.declare(parameters, sites)?;
        let tail = statement(parameters, PROBABILITY, (DEFAULT_TAIL, Side::Above), [0.0, 1.0])?;
        parameters.describe_prior(PROBABILITY, "beta, with a first shape of 1");
        let id = parameters.add(PROBABILITY, Transform::Logit(0.0, 1.0), 0.2)?;
        let surprise = Tail::new(-(-tail.limit()).ln_1p(), tail.probability());
        parameters.set_prior(&[id], Arc::new(ShareOfZeros(SdPc::new(surprise)?)))?;
        ids.push(id);
        Ok(ids)
    }

    fn rough_predictor(&self, value: f64, row: Row) -> f64 {
        self.0.rough_predictor(value, row)
    }

    fn log_density(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> [f64; 4] {
        kernel_plus_constant(self, value, row, eta, theta)
    }

    fn log_kernel(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> [f64; 4] {
        if value > 0.0 {
            return self.0.log_kernel(value, row, eta, &theta[..theta.len() - 1]);
        }
        let (own, log_zero, log_rest) = split(theta);
        let [counted, first, second, third] = self.0.log_density(0.0, row, eta, own);
        let total = ln_sum(log_rest + counted, log_zero);
        // The probability that this zero was counted.
        let share = (log_rest + counted - total).exp();
        if share == 0.0 {
            return [total, 0.0, 0.0, 0.0];
        }
        let variance = share * (1.0 - share);
        [
            total,
            share * first,
            share * second + variance * first * first,
            share * third + variance * first * (3.0 * second + (1.0 - 2.0 * share) * first * first),
        ]
    }

    fn log_constant(&self, value: f64, row: Row, theta: &[f64]) -> f64 {
        if value == 0.0 {
            return 0.0;
        }
        let (own, _, log_rest) = split(theta);
        log_rest + self.0.log_constant(value, row, own)
    }

    fn mean_and_variance(&self, row: Row, eta: f64, theta: &[f64]) -> (f64, f64) {
        let (own, log_zero, log_rest) = split(theta);
        let ((mean, variance), rest) = (self.0.mean_and_variance(row, eta, own), log_rest.exp());
        (rest * mean, rest * (variance + log_zero.exp() * mean * mean))
    }

    fn cumulative(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> f64 {
        let (own, log_zero, log_rest) = split(theta);
        log_zero.exp() + log_rest.exp() * self.0.cumulative(value, row, eta, own)
    }

    fn log_tails(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> [f64; 2] {
        let (own, log_zero, log_rest) = split(theta);
        let [lower, upper] = self.0.log_tails(value, row, eta, own);
        [ln_sum(log_rest + lower, log_zero), log_rest + upper]
    }
}

/// A prior over the log odds of π under which −log(1 − π) is exponential, so that π is Beta(1, rate).
#[derive(Debug)]
struct ShareOfZeros(SdPc);

impl Prior for ShareOfZeros {
    fn dimension(&self) -> usize {
        1
    }

    fn log_density(&self, theta: &[f64]) -> f64 {
        self.log_density_gradient(theta, &mut [0.0])
    }

    fn log_density_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> f64 {
        let (rate, (_, log_zero, log_rest)) = (self.0.rate(), split(theta));
        let value = rate.ln() + log_zero + rate * log_rest;
        gradient[0] = if value.is_finite() { log_rest.exp() - rate * log_zero.exp() } else { 0.0 };
        if value.is_nan() { f64::NEG_INFINITY } else { value }
    }

    fn normal_map(&self) -> Option<&dyn NormalMap> {
        Some(self)
    }
}

impl NormalMap for ShareOfZeros {
    fn to_parameters(&self, normal: &[f64], theta: &mut [f64]) {
        self.0.to_parameters(normal, theta);
        let surprise = theta[0].exp();
        theta[0] = surprise + ln_complement(-surprise);
    }

    fn to_normal(&self, theta: &[f64], normal: &mut [f64]) {
        self.0.to_normal(&[softplus(theta[0]).ln()], normal);
    }
}
