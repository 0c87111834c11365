//! Weighted draws as a distribution.

use crate::discrete::{cumulative, step_crps};
use crate::error::{Allowed, normalised, require_length};
use crate::gaussian::{LOG_SQRT_TAU, log_sum_exp};
use crate::{Predictive, ScoreError};

/// The distribution of weighted draws, such as importance samples from a posterior.
///
/// The moments, CDF and CRPS are those of the draws themselves. Quantiles interpolate linearly, with each draw at the
/// middle of its own weight. The density is a normal kernel estimate with Silverman's bandwidth for the effective
/// sample size.
#[derive(Clone, Debug, PartialEq)]
pub struct WeightedSample {
    values: Vec<f64>,
    weights: Vec<f64>,
    cumulative: Vec<f64>,
    /// The probability at which each draw is the quantile.
    knots: Vec<f64>,
    mean: f64,
    variance: f64,
}

impl WeightedSample {
    /// The draws `values`, in proportion to `weights`. A draw with zero weight is not read.
    ///
    /// # Errors
    /// If the lengths differ, a number is not finite, a weight is negative, or no weight is positive.
    pub fn new(values: &[f64], weights: &[f64]) -> Result<Self, ScoreError> {
        require_length("weights", weights.len(), values.len())?;
        let mut draws = Vec::with_capacity(values.len());
        for (index, weight) in normalised(weights)?.enumerate().filter(|&(_, weight)| weight > 0.0) {
            Allowed::Finite.entry("draw", index, values[index])?;
            draws.push((values[index], weight));
        }
        draws.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1)));
        // Summing about one of the draws gives a constant sample exactly zero variance.
        let centre = draws.iter().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0.0, |draw| draw.0);
        let mean = centre + draws.iter().map(|(value, weight)| weight * (value - centre)).sum::<f64>();
        Allowed::Finite.value("mean of the draws", mean)?;
        let variance = draws.iter().map(|(value, weight)| weight * (value - mean) * (value - mean)).sum();
        let (values, weights): (Vec<f64>, Vec<f64>) = draws.into_iter().unzip();
        let cumulative = cumulative(&weights);
        let knots =
            std::iter::once(&0.0).chain(&cumulative).zip(&cumulative).map(|(a, b)| 0.5 * (a + b)).collect();
        Ok(Self { values, weights, cumulative, knots, mean, variance })
    }

    /// Kish's effective sample size, 1/Σw².
    pub fn effective_size(&self) -> f64 {
        self.weights.iter().map(|weight| weight * weight).sum::<f64>().recip()
    }

    /// The interval that leaves (1 − `level`)/2 in each tail.
    pub fn equal_tailed(&self, level: f64) -> (f64, f64) {
        let tail = 0.5 * (1.0 - level.clamp(0.0, 1.0));
        (self.quantile(tail), self.quantile(1.0 - tail))
    }

    /// The shortest interval between two quantiles that holds probability `level`.
    ///
    /// It is the highest-density region if the distribution has one mode.
    pub fn highest_density(&self, level: f64) -> (f64, f64) {
        let level = level.clamp(0.0, 1.0);
        // The length is piecewise linear in the lower probability, so it is least with one end on a knot.
        self.knots
            .iter()
            .flat_map(|&knot| [knot, knot - level])
            .map(|start| start.max(0.0).min(1.0 - level))
            .map(|start| (self.quantile(start), self.quantile(start + level)))
            .fold(
                self.equal_tailed(level),
                |best, next| if next.1 - next.0 < best.1 - best.0 { next } else { best },
            )
    }

    fn bandwidth(&self) -> f64 {
        let (sd, (lower, upper)) = (self.variance.sqrt(), self.equal_tailed(0.5));
        let scale = if upper > lower { sd.min((upper - lower) / 1.34) } else { sd };
        0.9 * scale * self.effective_size().powf(-0.2)
    }
}

impl Predictive for WeightedSample {
    fn mean(&self) -> f64 {
        self.mean
    }

    fn variance(&self) -> f64 {
        self.variance
    }

    fn cdf(&self, y: f64) -> f64 {
        self.values
            .partition_point(|&value| value <= y)
            .checked_sub(1)
            .map_or(0.0, |index| self.cumulative[index])
    }

    fn quantile(&self, p: f64) -> f64 {
        if p.is_nan() {
            return p;
        }
        let above = self.knots.partition_point(|&knot| knot <= p);
        if above == 0 || above == self.knots.len() {
            return self.values[above.saturating_sub(1)];
        }
        let share = (p - self.knots[above - 1]) / (self.knots[above] - self.knots[above - 1]);
        let (left, right) = (self.values[above - 1], self.values[above]);
        (left + share * (right - left)).min(right)
    }

    fn log_density(&self, y: f64) -> f64 {
        let bandwidth = self.bandwidth();
        if bandwidth == 0.0 {
            return if y == self.mean { f64::INFINITY } else { f64::NEG_INFINITY };
        }
        let kernel = |(value, weight): (&f64, &f64)| weight.ln() - 0.5 * ((y - value) / bandwidth).powi(2);
        log_sum_exp(self.values.iter().zip(&self.weights).map(kernel)) - bandwidth.ln() - LOG_SQRT_TAU
    }

    fn crps(&self, y: f64) -> f64 {
        step_crps(|index| self.values[index], &self.cumulative, y)
    }
}
