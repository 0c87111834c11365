//! The surface plus heavy-tailed noise.

use std::sync::Arc;

use pc_priors::{DegreesOfFreedomPc, Tail};

use super::functions::{beta_tails, from_lower, from_upper, ln_beta, stirling_remainder};
use super::gaussian::{Gaussian, log_normal};
use super::priors::statement;
use super::{Censoring, Domain, Link, Observation, kernel_plus_constant};
use crate::error::Result;
use crate::numeric::LN_TAU;
use crate::{ParameterId, Parameters, Row, Side, Sites, Transform};

const DF: &str = "df";
const LEAST_DF: f64 = DegreesOfFreedomPc::LEAST;
/// Whoever asks for this family expects heavy tails, so they get even odds.
const DEFAULT_TAIL: Tail = Tail::new(10.0, 0.5);
const STARTING_DF: f64 = 5.0;
/// The mixture stops at normals whose log weight is this far below the sum's.
const NEGLIGIBLE_TERM: f64 = 21.0;
const MAX_NORMALS: usize = 5000;

/// η plus a scaled Student t. Its parameters are the log scale of each noise group, and then log(df − 2.1).
#[derive(Clone, Debug)]
pub(crate) struct Student {
    /// The priors and names of the scales.
    pub(crate) scales: Gaussian,
}

/// The squared scale of this row, and the degrees of freedom.
fn parameters_of(row: Row, theta: &[f64]) -> (f64, f64) {
    let (log_scales, last) = theta.split_at(theta.len() - 1);
    (
        log_scales.get(row.noise_group).map_or(f64::NAN, |log_scale| (2.0 * log_scale).exp()),
        LEAST_DF + last[0].exp(),
    )
}

/// A weighted sum of functions, each given by its logarithm and that logarithm's derivatives.
struct Mixture {
    log_unit: f64,
    /// The sum and its derivatives, in that unit.
    sums: [f64; 4],
}

impl Mixture {
    fn add(&mut self, log_weight: f64, [value, first, second, third]: [f64; 4]) {
        let log_term = log_weight + value;
        let mut weight = 1.0;
        if log_term > self.log_unit {
            let factor = (self.log_unit - log_term).exp();
            (self.sums, self.log_unit) = (self.sums.map(|sum| factor * sum), log_term);
        } else {
            weight = (log_term - self.log_unit).exp();
        }
        let relative = [1.0, first, second + first * first, third + first * (3.0 * second + first * first)];
        self.sums.iter_mut().zip(relative).for_each(|(sum, part)| *sum += weight * part);
    }

    fn logarithm(&self) -> [f64; 4] {
        let [_, first, second, third] = self.sums.map(|sum| sum / self.sums[0]);
        let third = third - first * (3.0 * second - 2.0 * first * first);
        [self.log_unit + self.sums[0].ln(), first, second - first * first, third]
    }
}

impl Observation for Student {
    fn name(&self) -> &str {
        "student"
    }

    fn link(&self) -> Link {
        Link::Identity
    }

    fn domain(&self) -> Domain {
        Domain::Real
    }

    fn has_rival_modes(&self) -> bool {
        true
    }

    fn declare(&self, parameters: &mut Parameters, sites: &Sites) -> Result<Vec<ParameterId>> {
        let mut ids = self.scales.declare_levels(parameters, sites)?;
        let tail = statement(parameters, DF, (DEFAULT_TAIL, Side::Below), [LEAST_DF, f64::INFINITY])?;
        let df = parameters.add(DF, Transform::LogAbove(LEAST_DF), STARTING_DF)?;
        parameters.set_prior(&[df], Arc::new(DegreesOfFreedomPc::new(tail)?))?;
        ids.push(df);
        Ok(ids)
    }

    fn rough_predictor(&self, value: f64, _: Row) -> f64 {
        value
    }

    fn log_density(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> [f64; 4] {
        kernel_plus_constant(self, value, row, eta, theta)
    }

    fn log_kernel(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> [f64; 4] {
        let ((square_scale, df), error) = (parameters_of(row, theta), value - eta);
        let (core, square) = (df * square_scale, error * error);
        let weight = (df + 1.0) / (core + square);
        [
            -0.5 * (df + 1.0) * (square / core).ln_1p(),
            weight * error,
            weight * (square - core) / (core + square),
            2.0 * weight * error * (square - 3.0 * core) / (core + square).powi(2),
        ]
    }

    fn log_constant(&self, _: f64, row: Row, theta: &[f64]) -> f64 {
        let (square_scale, df) = parameters_of(row, theta);
        -0.5 * (df * square_scale).ln() - ln_beta(df / 2.0, 0.5)
    }

    fn mean_and_variance(&self, row: Row, eta: f64, theta: &[f64]) -> (f64, f64) {
        let (square_scale, df) = parameters_of(row, theta);
        (eta, square_scale * df / (df - 2.0))
    }

    fn cumulative(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> f64 {
        self.log_tails(value, row, eta, theta)[0].exp()
    }

    fn log_tails(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> [f64; 2] {
        let ((square_scale, df), error) = (parameters_of(row, theta), value - eta);
        let [both_ways, _] = beta_tails(df / 2.0, 0.5, (df * square_scale / (error * error)).ln());
        let beyond = both_ways - std::f64::consts::LN_2;
        if error < 0.0 { from_lower(beyond) } else { from_upper(beyond) }
    }

    /// The t is a normal whose precision is multiplied by a gamma variable. This is the trapezoid rule over the
    /// logarithm of that, from the narrowest normal to the widest.
    fn smoothed(
        &self,
        value: f64,
        censoring: Censoring,
        row: Row,
        [mean, variance]: [f64; 2],
        theta: &[f64],
    ) -> Option<[f64; 4]> {
        let (square_scale, df) = parameters_of(row, theta);
        let (shape, step) = (df / 2.0, 0.75 / (df / 2.0 + 1.0).sqrt());
        let log_front = step.ln() + 0.5 * (shape.ln() - LN_TAU) - stirling_remainder(shape);
        let reach = NEGLIGIBLE_TERM / shape;
        let highest = (reach + (2.0 * reach).sqrt()).ln_1p();
        let (mut multiple, ratio) = (highest.exp(), (-step).exp());
        let (mut mixture, mut previous) =
            (Mixture { log_unit: f64::NEG_INFINITY, sums: [0.0; 4] }, f64::NEG_INFINITY);
        for log_multiple in (0..MAX_NORMALS).map(|node| highest - step * node as f64) {
            let log_weight = log_front + shape * (log_multiple + 1.0 - multiple);
            let normal = log_normal(value, censoring, mean, variance + square_scale / multiple);
            mixture.add(log_weight, normal);
            // A second peak may follow, until the normals are wide enough to reach the value.
            let reaches = (value - mean).powi(2) < df * (variance + square_scale / multiple);
            let log_term = log_weight + normal[0];
            let has_faded = log_term < previous && log_term < mixture.log_unit - NEGLIGIBLE_TERM;
            if (reaches && has_faded) || log_term.is_nan() {
                break;
            }
            (multiple, previous) = (multiple * ratio, log_term);
        }
        Some(mixture.logarithm())
    }
}
