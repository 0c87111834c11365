//! Successes out of trials.

use spde_scoring::{normal_cdf, normal_quantile};
use special::Beta;

use super::counts::{NEARLY_NORMAL, count_problem, ln_factorial, nearly_normal_cdf};
use super::{Link, Observation};
use crate::Row;
use crate::numeric::LN_TAU;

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
            Self::Probit => {
                let log_density = -0.5 * (eta * eta + LN_TAU);
                let log_cdf = if eta > -30.0 {
                    normal_cdf(eta).ln()
                } else {
                    let small = 1.0 / (eta * eta);
                    log_density - (-eta).ln() + (small * (-1.0 + small * (3.0 - 15.0 * small))).ln_1p()
                };
                let first = (log_density - log_cdf).exp();
                let second = -first * (eta + first);
                [log_cdf, first, second, -second * (eta + 2.0 * first) - first]
            }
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

    fn is_discrete(&self) -> bool {
        true
    }

    fn fault(&self, value: f64, Row { trials, .. }: Row) -> Option<String> {
        count_problem("the number of successes", value)
            .or(count_problem("the number of trials", trials))
            .or_else(|| {
                (value > trials).then(|| {
                    format!("there are {value} successes in {trials} trials; check the column of trials")
                })
            })
    }

    fn log_density(&self, value: f64, Row { trials, .. }: Row, eta: f64, _: &[f64]) -> [f64; 4] {
        let (success, failure) = (self.log_success(eta), self.log_success(-eta));
        let failures = trials - value;
        let mut sum = [0, 1, 2, 3].map(|k| value * success[k] + [1.0, -1.0][k % 2] * failures * failure[k]);
        sum[0] += ln_factorial(trials) - ln_factorial(value) - ln_factorial(failures);
        sum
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
        let (a, b) = (trials - value, value + 1.0);
        self.log_success(-eta)[0].exp().inc_beta(a, b, a.ln_beta(b))
    }
}
