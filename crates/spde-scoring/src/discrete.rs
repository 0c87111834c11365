//! Distributions of counts.

use crate::error::normalised;
use crate::{Predictive, ScoreError};

/// A distribution on consecutive non-negative integers.
#[derive(Clone, Debug, PartialEq)]
pub struct Discrete {
    first: f64,
    masses: Vec<f64>,
    cumulative: Vec<f64>,
}

impl Discrete {
    /// The distribution with mass on `first + i` in proportion to `masses[i]`.
    ///
    /// A count outside the table has an infinite log score, so the table should reach any count to be scored.
    ///
    /// # Errors
    /// If a mass is negative or not finite, none is positive, or the counts pass 2⁵³.
    pub fn new(first: u64, masses: Vec<f64>) -> Result<Self, ScoreError> {
        if first.saturating_add(masses.len() as u64) > 1 << f64::MANTISSA_DIGITS {
            return Err(ScoreError::Setting {
                name: "first count",
                value: first as f64,
                requirement: "small enough that every count is below 2^53",
            });
        }
        let masses: Vec<f64> = normalised(&masses)?.collect();
        Ok(Self { first: first as f64, cumulative: cumulative(&masses), masses })
    }

    fn count(&self, index: usize) -> f64 {
        self.first + index as f64
    }
}

/// The running sums of weights, ending at exactly one.
pub(crate) fn cumulative(weights: &[f64]) -> Vec<f64> {
    let total: f64 = weights.iter().sum();
    let mut sum = 0.0;
    let add = |weight: &f64| {
        sum += weight;
        sum / total
    };
    weights.iter().map(add).collect()
}

/// The CRPS of a CDF that steps up to `cumulative[i]` at `position(i)`, as a sum of positive terms.
pub(crate) fn step_crps(position: impl Fn(usize) -> f64, cumulative: &[f64], y: f64) -> f64 {
    let last = cumulative.len() - 1;
    let mut sum = (y - y.clamp(position(0), position(last))).abs();
    for (index, cdf) in cumulative[..last].iter().enumerate() {
        let (left, right) = (position(index), position(index + 1));
        let split = y.clamp(left, right);
        sum += cdf * cdf * (split - left) + (1.0 - cdf).powi(2) * (right - split);
    }
    sum
}

impl Predictive for Discrete {
    fn mean(&self) -> f64 {
        self.first + self.masses.iter().enumerate().map(|(index, mass)| mass * index as f64).sum::<f64>()
    }

    fn variance(&self) -> f64 {
        let mean = self.mean();
        self.masses.iter().enumerate().map(|(index, mass)| mass * (self.count(index) - mean).powi(2)).sum()
    }

    fn cdf(&self, y: f64) -> f64 {
        if y < self.first {
            return 0.0;
        }
        self.cumulative.get((y.floor() - self.first) as usize).copied().unwrap_or(1.0)
    }

    fn quantile(&self, p: f64) -> f64 {
        let p = p.clamp(f64::MIN_POSITIVE, 1.0);
        self.count(self.cumulative.partition_point(|&cdf| cdf < p))
    }

    fn log_density(&self, y: f64) -> f64 {
        if y < self.first || y.fract() != 0.0 {
            return f64::NEG_INFINITY;
        }
        self.masses.get((y - self.first) as usize).map_or(f64::NEG_INFINITY, |mass| mass.ln())
    }

    fn crps(&self, y: f64) -> f64 {
        step_crps(|index| self.count(index), &self.cumulative, y)
    }
}
