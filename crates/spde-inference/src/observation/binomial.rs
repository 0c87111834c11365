//! Successes out of trials.

use spde_scoring::normal_quantile;

use super::counts::{NEARLY_NORMAL, count_problem, ln_factorial, nearly_normal_cdf};
use super::functions::{beta_tails, log_normal_cdf};
use super::{Domain, Link, Observation, kernel_plus_constant};
use crate::Row;

/// Successes out of a known number of trials.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Binomial {
    /// η is the log odds.
    Logit,
    /// The probability is Φ(η).
    Probit,
}

impl Binomial {
    /// The log probability of a success, and its first three derivatives by η.
    fn log_success(self, eta: f64) -> [f64; 4] {
        match self {
            Self::Logit => {
                let (success, failure) = (1.0 / (1.0 + (-eta).exp()), 1.0 / (1.0 + eta.exp()));
                let variance = success * failure;
                [
                    eta.min(0.0) - (-eta.abs()).exp().ln_1p(),
                    failure,
                    -variance,
                    variance * (success - failure),
                ]
            }
            Self::Probit => log_normal_cdf(eta),
        }
    }
}

impl Observation for Binomial {
    fn name(&self) -> &str {
        "binomial"
    }

    fn link(&self) -> Link {
        match self {
            Self::Logit => Link::Logit,
            Self::Probit => Link::Probit,
        }
    }

    fn domain(&self) -> Domain {
        Domain::Counts
    }

    fn fault(&self, value: f64, Row { trials, .. }: Row) -> Option<String> {
        let is_share = value > 0.0 && value < 1.0;
        (count_problem("the number of successes", value))
            .map(|problem| if is_share { problem + ", or use the beta family" } else { problem })
            .or(count_problem("the number of trials", trials))
            .or_else(|| {
                (value > trials).then(|| {
                    format!("there are {value} successes in {trials} trials; check the column of trials")
                })
            })
    }

    fn log_density(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> [f64; 4] {
        kernel_plus_constant(self, value, row, eta, theta)
    }

    fn log_kernel(&self, value: f64, Row { trials, .. }: Row, eta: f64, _: &[f64]) -> [f64; 4] {
        let times = |count: f64, eta: f64| {
            if count > 0.0 { self.log_success(eta).map(|part| count * part) } else { [0.0; 4] }
        };
        let (successes, failures) = (times(value, eta), times(trials - value, -eta));
        [0, 1, 2, 3].map(|k| successes[k] + [1.0, -1.0][k % 2] * failures[k])
    }

    fn log_constant(&self, value: f64, Row { trials, .. }: Row, _: &[f64]) -> f64 {
        ln_factorial(trials) - ln_factorial(value) - ln_factorial(trials - value)
    }

    fn rough_predictor(&self, value: f64, Row { trials, .. }: Row) -> f64 {
        let share = (value + 0.5) / (trials + 1.0);
        match self {
            Self::Logit => (share / (1.0 - share)).ln(),
            Self::Probit => normal_quantile(share),
        }
    }

    fn mean_and_variance(&self, Row { trials, .. }: Row, eta: f64, _: &[f64]) -> (f64, f64) {
        let mean = trials * self.log_success(eta)[0].exp();
        (mean, mean * self.log_success(-eta)[0].exp())
    }

    fn cumulative(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> f64 {
        let trials = row.trials;
        if value >= trials {
            return 1.0;
        }
        let (mean, variance) = self.mean_and_variance(row, eta, theta);
        if variance > NEARLY_NORMAL {
            return nearly_normal_cdf(value, mean, variance, variance * (1.0 - 2.0 * mean / trials));
        }
        self.log_tails(value, row, eta, theta)[0].exp()
    }

    fn log_tails(&self, value: f64, Row { trials, .. }: Row, eta: f64, _: &[f64]) -> [f64; 2] {
        if value >= trials {
            return [0.0, f64::NEG_INFINITY];
        }
        beta_tails(trials - value, value + 1.0, self.log_success(-eta)[0] - self.log_success(eta)[0])
    }
}
