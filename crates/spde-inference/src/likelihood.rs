//! Observations that are not Gaussian.

use spde_scoring::{normal_cdf, normal_quantile};
use special::Gamma;

use crate::numeric::LN_TAU;

/// The distribution of a count given its linear predictor η. Its log density must be concave in η.
pub trait Likelihood: Send + Sync + std::fmt::Debug {
    /// What is wrong with an observation, with the remedy, if anything is.
    fn problem(&self, value: f64, trials: f64) -> Option<String>;

    /// The log density of `value`, all constants included, and its first three derivatives by η.
    fn derivatives(&self, value: f64, trials: f64, eta: f64) -> [f64; 4];

    /// A finite η that about explains `value`.
    fn start(&self, value: f64, trials: f64) -> f64;

    /// The mean and variance of an observation.
    fn moments(&self, trials: f64, eta: f64) -> (f64, f64);

    /// The probability of an observation no larger than the whole number `value`.
    fn cdf(&self, value: f64, trials: f64, eta: f64) -> f64;
}

/// Counts with mean exp(η).
#[derive(Clone, Copy, Debug, Default)]
pub struct Poisson;

/// Successes out of a known number of trials.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Binomial {
    /// η is the log odds.
    Logit,
    /// The probability is Φ(η).
    Probit,
}

fn count_problem(name: &str, value: f64) -> Option<String> {
    (value < 0.0 || value.fract() != 0.0).then(|| {
        format!(
            "{name} is {value}, but must be a whole number, zero or more; give counts, not rates or shares"
        )
    })
}

fn ln_factorial(count: f64) -> f64 {
    if count < 2.0 { 0.0 } else { Gamma::ln_gamma(count + 1.0).0 }
}

/// Above this variance the incomplete gamma and beta functions are slow, and a corrected normal is within 1e-4.
const NEARLY_NORMAL: f64 = 400.0;

/// The normal approximation to a count's distribution, with continuity and skewness corrections.
fn nearly_normal_cdf(value: f64, mean: f64, variance: f64, third_moment: f64) -> f64 {
    let z = ((value + 0.5 - mean) / variance.sqrt()).clamp(-12.0, 12.0);
    normal_cdf(z - third_moment / variance.powf(1.5) * (z * z - 1.0) / 6.0)
}

impl Likelihood for Poisson {
    fn problem(&self, value: f64, _: f64) -> Option<String> {
        count_problem("the count", value)
    }

    fn derivatives(&self, value: f64, _: f64, eta: f64) -> [f64; 4] {
        let mean = eta.exp();
        [value * eta - mean - ln_factorial(value), value - mean, -mean, -mean]
    }

    fn start(&self, value: f64, _: f64) -> f64 {
        (value + 0.5).ln()
    }

    fn moments(&self, _: f64, eta: f64) -> (f64, f64) {
        (eta.exp(), eta.exp())
    }

    fn cdf(&self, value: f64, _: f64, eta: f64) -> f64 {
        let mean = eta.clamp(-600.0, 200.0).exp();
        if mean > NEARLY_NORMAL || value > 10.0 * NEARLY_NORMAL {
            nearly_normal_cdf(value, mean.max(NEARLY_NORMAL), mean.max(NEARLY_NORMAL), mean)
        } else {
            1.0 - mean.inc_gamma(value + 1.0)
        }
    }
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

impl Likelihood for Binomial {
    fn problem(&self, value: f64, trials: f64) -> Option<String> {
        count_problem("the number of successes", value)
            .or(count_problem("the number of trials", trials))
            .or_else(|| {
                (value > trials).then(|| {
                    format!("there are {value} successes in {trials} trials; check the column of trials")
                })
            })
    }

    fn derivatives(&self, value: f64, trials: f64, eta: f64) -> [f64; 4] {
        let (success, failure) = (self.log_success(eta), self.log_success(-eta));
        let failures = trials - value;
        let mut sum = [0, 1, 2, 3].map(|k| value * success[k] + [1.0, -1.0][k % 2] * failures * failure[k]);
        sum[0] += ln_factorial(trials) - ln_factorial(value) - ln_factorial(failures);
        sum
    }

    fn start(&self, value: f64, trials: f64) -> f64 {
        let share = (value + 0.5) / (trials + 1.0);
        match self {
            Self::Logit => (share / (1.0 - share)).ln(),
            Self::Probit => normal_quantile(share),
        }
    }

    fn moments(&self, trials: f64, eta: f64) -> (f64, f64) {
        let mean = trials * self.log_success(eta)[0].exp();
        (mean, mean * self.log_success(-eta)[0].exp())
    }

    fn cdf(&self, value: f64, trials: f64, eta: f64) -> f64 {
        use special::Beta;
        if value >= trials {
            return 1.0;
        }
        let (mean, variance) = self.moments(trials, eta);
        if variance > NEARLY_NORMAL {
            return nearly_normal_cdf(value, mean, variance, variance * (1.0 - 2.0 * mean / trials));
        }
        let (a, b) = (trials - value, value + 1.0);
        self.log_success(-eta)[0].exp().inc_beta(a, b, a.ln_beta(b))
    }
}
