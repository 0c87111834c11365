//! Amounts with exact zeros: a Poisson number of gamma summands (Dunn and Smyth 2005).

use std::sync::Arc;

use pc_priors::{Normal, NormalMap, Prior, Tail};
use spde_scoring::normal_quantile;

use super::counts::ln_factorial;
use super::functions::{from_lower, from_upper, gamma_tails, ln_gamma, ln_sum};
use super::priors::{DISPERSION, PowerPc, statement};
use super::{Domain, Link, Observation, kernel_plus_constant};
use crate::error::Result;
use crate::{ParameterId, Parameters, Row, Side, Sites, Transform};

const POWER: &str = "power";
const MIDDLE_POWER: f64 = 1.5;
/// By default, one chance in twenty is given to a larger coefficient of variation at the typical response.
const SURPRISING_VARIATION: f64 = 5.0;
/// A zero is put at this share of the typical response, so that it has a logarithm.
const ROUGH_ZERO: f64 = 0.1;
/// A sum stops at terms whose logarithm is this far below the largest.
const NEGLIGIBLE_TERM: f64 = 37.0;
/// Terms that spread over more places than this are so smooth that a few stand for all, to rounding.
const SMOOTH_SPREAD: f64 = 6.0;
const MAX_TERMS: usize = 10_000;

/// Mean μ = exp(η) and variance φμᵖ. Its parameters are log φ, and the log odds of p − 1.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tweedie {
    /// The mean response. φ has its unit to the power 2 − p, so the default prior is relative to it.
    pub(crate) typical: f64,
}

/// p − 1 and 2 − p.
fn gaps(log_odds: f64) -> [f64; 2] {
    let odds = log_odds.exp();
    [odds / (1.0 + odds), 1.0 / (1.0 + odds)]
}

/// log Σ exp `term`(n) over the numbers n ≥ 1 of summands that could make up `value`.
fn sum_over_summands(value: f64, theta: &[f64], term: impl Fn(f64) -> f64) -> f64 {
    let [above_one, below_two] = gaps(theta[1]);
    let likeliest = ((below_two * value.ln() - theta[0]).exp() / below_two).round().max(1.0);
    let spread = (likeliest * above_one).sqrt();
    let stride = if spread > SMOOTH_SPREAD { (spread / 2.0).floor() } else { 1.0 };
    let (mut top, mut sum) = (term(likeliest), 1.0);
    for direction in [stride, -stride] {
        let counts = (1..MAX_TERMS).map(|step| likeliest + direction * step as f64);
        for next in counts.take_while(|&count| count >= 1.0).map(&term) {
            if next > top {
                (top, sum) = (next, 1.0 + sum * (top - next).exp());
            } else if next > top - NEGLIGIBLE_TERM {
                sum += (next - top).exp();
            } else {
                break;
            }
        }
    }
    top + (sum * stride).ln()
}

impl Observation for Tweedie {
    fn name(&self) -> &str {
        "tweedie"
    }

    fn link(&self) -> Link {
        Link::Log
    }

    fn domain(&self) -> Domain {
        Domain::NonNegative
    }

    fn declare(&self, parameters: &mut Parameters, _: &Sites) -> Result<Vec<ParameterId>> {
        let unit = self.typical.powf(2.0 - MIDDLE_POWER);
        let default = Tail::new(SURPRISING_VARIATION.powi(2) * unit, 0.05);
        let of_dispersion = statement(parameters, DISPERSION, (default, Side::Above), [0.0, f64::INFINITY])?;
        let of_power = statement(parameters, POWER, (Tail::new(MIDDLE_POWER, 0.5), Side::Above), [1.0, 2.0])?;
        parameters.describe_prior(POWER, "normal with sd 1 in the log odds of power - 1");
        let between = Transform::Logit(1.0, 2.0);
        let ids = [
            parameters.add(DISPERSION, Transform::Log, unit)?,
            parameters.add(POWER, between, MIDDLE_POWER)?,
        ];
        let centre = between.to_theta(of_power.limit()) + normal_quantile(of_power.probability());
        let (dispersion, power) = (PowerPc::new(0.5, of_dispersion)?, Normal::new(centre, 1.0)?);
        if of_dispersion == default && !ids.iter().any(|&id| parameters.has_own_prior(parameters.name(id))) {
            parameters.describe_prior(DISPERSION, "penalised complexity, at a power of 1.5");
            parameters
                .set_prior(&ids, Arc::new(UnitFree { dispersion, power, log_typical: self.typical.ln() }))?;
        } else {
            parameters.set_prior(&ids[..1], Arc::new(dispersion))?;
            parameters.set_prior(&ids[1..], Arc::new(power))?;
        }
        Ok(ids.to_vec())
    }

    fn rough_predictor(&self, value: f64, _: Row) -> f64 {
        (value + ROUGH_ZERO * self.typical).ln()
    }

    fn log_density(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> [f64; 4] {
        kernel_plus_constant(self, value, row, eta, theta)
    }

    fn log_kernel(&self, value: f64, _: Row, eta: f64, theta: &[f64]) -> [f64; 4] {
        let [above_one, below_two] = gaps(theta[1]);
        let of_value = if value > 0.0 { value * (-above_one * eta - theta[0]).exp() } else { 0.0 };
        let of_mean = (below_two * eta - theta[0]).exp();
        [
            -of_value / above_one - of_mean / below_two,
            of_value - of_mean,
            -of_value * above_one - of_mean * below_two,
            of_value * above_one * above_one - of_mean * below_two * below_two,
        ]
    }

    fn log_constant(&self, value: f64, _: Row, theta: &[f64]) -> f64 {
        if value == 0.0 {
            return 0.0;
        }
        let [above_one, below_two] = gaps(theta[1]);
        let shape = below_two / above_one;
        let per_summand = shape * (value / above_one).ln() - theta[0] / above_one - below_two.ln();
        let term = |count: f64| count * per_summand - ln_factorial(count) - ln_gamma(count * shape);
        sum_over_summands(value, theta, term) - value.ln()
    }

    fn mean_and_variance(&self, _: Row, eta: f64, theta: &[f64]) -> (f64, f64) {
        (eta.exp(), (theta[0] + (1.0 + gaps(theta[1])[0]) * eta).exp())
    }

    fn cumulative(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> f64 {
        self.log_tails(value, row, eta, theta)[0].exp()
    }

    fn log_tails(&self, value: f64, _: Row, eta: f64, theta: &[f64]) -> [f64; 2] {
        let [above_one, below_two] = gaps(theta[1]);
        let log_rate = below_two * eta - theta[0] - below_two.ln();
        let rate = log_rate.exp();
        if value == 0.0 {
            return from_lower(-rate);
        }
        // The smaller tail is summed, and the other follows from it.
        let is_upper = value > eta.exp() || rate < 1.0;
        let scaled = value * (-above_one * eta - theta[0]).exp() / above_one;
        let term = |count: f64| {
            let tails = gamma_tails(count * below_two / above_one, scaled);
            count * log_rate - rate - ln_factorial(count) + tails[usize::from(is_upper)]
        };
        let sum = sum_over_summands(value, theta, term);
        if is_upper { from_upper(sum) } else { from_lower(ln_sum(sum, -rate)) }
    }
}

/// Independent priors for p and for the variation at the typical response, which no change of units moves.
#[derive(Debug)]
struct UnitFree {
    /// Of φ at the middle power.
    dispersion: PowerPc,
    power: Normal,
    log_typical: f64,
}

impl UnitFree {
    /// What takes log φ to its equal at the middle power.
    fn shift(&self, log_odds: f64) -> f64 {
        (1.0 + gaps(log_odds)[0] - MIDDLE_POWER) * self.log_typical
    }
}

impl Prior for UnitFree {
    fn dimension(&self) -> usize {
        2
    }

    fn log_density(&self, theta: &[f64]) -> f64 {
        self.log_density_gradient(theta, &mut [0.0; 2])
    }

    fn log_density_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> f64 {
        let value =
            self.dispersion.log_density_gradient(&[theta[0] + self.shift(theta[1])], &mut gradient[..1])
                + self.power.log_density_gradient(&theta[1..], &mut gradient[1..]);
        if value.is_finite() {
            gradient[1] += gradient[0] * self.log_typical * gaps(theta[1]).iter().product::<f64>();
        }
        value
    }

    fn normal_map(&self) -> Option<&dyn NormalMap> {
        Some(self)
    }
}

impl NormalMap for UnitFree {
    fn to_parameters(&self, normal: &[f64], theta: &mut [f64]) {
        self.dispersion.to_parameters(&normal[..1], &mut theta[..1]);
        self.power.to_parameters(&normal[1..], &mut theta[1..]);
        theta[0] -= self.shift(theta[1]);
    }

    fn to_normal(&self, theta: &[f64], normal: &mut [f64]) {
        self.dispersion.to_normal(&[theta[0] + self.shift(theta[1])], &mut normal[..1]);
        self.power.to_normal(&theta[1..], &mut normal[1..]);
    }
}
