//! The normal distribution.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_SQRT_PI, SQRT_2, TAU};

use special::Error;

use crate::error::Allowed;
use crate::{Predictive, ScoreError};

pub(crate) const LOG_SQRT_TAU: f64 = 0.918_938_533_204_672_8;

/// The standard normal CDF, with full relative accuracy in the lower tail.
pub fn normal_cdf(z: f64) -> f64 {
    0.5 * (-z * FRAC_1_SQRT_2).compl_error()
}

/// The standard normal quantile: −∞ for `p` ≤ 0 and ∞ for `p` ≥ 1.
pub fn normal_quantile(p: f64) -> f64 {
    if p > 0.5 {
        return -normal_quantile(1.0 - p);
    }
    if p <= 0.0 {
        return f64::NEG_INFINITY;
    }
    if p >= 0.01 || p.is_nan() {
        return SQRT_2 * (2.0 * p - 1.0).inv_error();
    }
    // 2p − 1 loses the digits of a small p, so solve log Φ(z) = log p from its asymptote.
    let log_p = p.max(f64::MIN_POSITIVE).ln();
    let mut z = -(-2.0 * log_p - (-2.0 * TAU * log_p).ln()).sqrt();
    for _ in 0..4 {
        let cdf = normal_cdf(z);
        z -= (cdf.ln() - log_p) * cdf / normal_density(z);
    }
    z
}

pub(crate) fn normal_density(z: f64) -> f64 {
    (-0.5 * z * z - LOG_SQRT_TAU).exp()
}

/// E|X| for X ~ N(`mean`, `sd`²), where `sd` may be zero.
pub(crate) fn mean_absolute(mean: f64, sd: f64) -> f64 {
    if mean.abs() >= 9.0 * sd {
        return mean.abs();
    }
    let z = mean / sd;
    mean * (z * FRAC_1_SQRT_2).error() + 2.0 * sd * normal_density(z)
}

/// The log of a sum of exponentials, in one pass.
pub(crate) fn log_sum_exp(terms: impl Iterator<Item = f64>) -> f64 {
    let (mut largest, mut sum) = (f64::NEG_INFINITY, 0.0);
    for term in terms {
        if term > largest {
            sum = sum * (largest - term).exp() + 1.0;
            largest = term;
        } else if !term.is_infinite() {
            sum += (term - largest).exp();
        }
    }
    largest + f64::ln(sum)
}

/// A normal predictive distribution.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gaussian {
    mean: f64,
    sd: f64,
}

impl Gaussian {
    /// N(`mean`, `sd`²). The second argument is a standard deviation, not a variance.
    ///
    /// # Errors
    /// If the mean is not finite, or the standard deviation not positive and finite.
    pub fn new(mean: f64, sd: f64) -> Result<Self, ScoreError> {
        Allowed::Finite.value("mean", mean)?;
        Allowed::Positive.value("standard deviation", sd)?;
        Ok(Self { mean, sd })
    }
}

impl Predictive for Gaussian {
    fn mean(&self) -> f64 {
        self.mean
    }

    fn variance(&self) -> f64 {
        self.sd * self.sd
    }

    fn cdf(&self, y: f64) -> f64 {
        normal_cdf((y - self.mean) / self.sd)
    }

    fn quantile(&self, p: f64) -> f64 {
        self.mean + self.sd * normal_quantile(p)
    }

    fn log_density(&self, y: f64) -> f64 {
        -0.5 * ((y - self.mean) / self.sd).powi(2) - self.sd.ln() - LOG_SQRT_TAU
    }

    fn crps(&self, y: f64) -> f64 {
        mean_absolute(y - self.mean, self.sd) - 0.5 * FRAC_2_SQRT_PI * self.sd
    }

    fn pit(&self, y: f64) -> f64 {
        self.cdf(y)
    }

    fn jump(&self, _: f64) -> f64 {
        0.0
    }
}
