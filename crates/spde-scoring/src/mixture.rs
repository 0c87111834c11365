//! Mixtures of normal distributions.

use crate::error::{Allowed, normalised, require_length};
use crate::gaussian::{LOG_SQRT_TAU, log_sum_exp, mean_absolute};
use crate::normal_batch::{BATCH, NormalBatch};
use crate::spread::half_mean_difference;
use crate::{Predictive, ScoreError, normal_quantile};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Component {
    pub(crate) mean: f64,
    pub(crate) sd: f64,
    pub(crate) weight: f64,
}

/// A weighted mixture of normal distributions, such as a prediction averaged over posterior draws.
///
/// A component with zero standard deviation is a point mass: the CDF jumps there and the log density is ∞.
/// The CRPS is an exact sum over pairs of components or, where that costs more, a quadrature whose error is below
/// 10⁻⁹ of the mixture's standard deviation.
#[derive(Clone, Debug, PartialEq)]
pub struct GaussianMixture {
    components: Vec<Component>,
    mean: f64,
    variance: f64,
}

impl GaussianMixture {
    /// The mixture of N(`means[j]`, `sds[j]`²) in proportion to `weights`. A component with zero weight is not read.
    ///
    /// # Errors
    /// If the lengths differ, a number is not finite, a weight or standard deviation is negative, or no weight is
    /// positive.
    pub fn new(means: &[f64], sds: &[f64], weights: &[f64]) -> Result<Self, ScoreError> {
        require_length("standard deviations", sds.len(), means.len())?;
        require_length("weights", weights.len(), means.len())?;
        let mut components = Vec::with_capacity(means.len());
        for (index, weight) in normalised(weights)?.enumerate().filter(|&(_, weight)| weight > 0.0) {
            let (mean, sd) = (means[index], sds[index]);
            Allowed::Finite.entry("mean", index, mean)?;
            Allowed::NonNegative.entry("standard deviation", index, sd)?;
            components.push(Component { mean, sd, weight });
        }
        let mean: f64 = components.iter().map(|c| c.weight * c.mean).sum();
        let variance = components.iter().map(|c| c.weight * (c.sd * c.sd + (c.mean - mean).powi(2))).sum();
        Allowed::Finite.value("variance of the mixture", variance)?;
        Ok(Self { components, mean, variance })
    }

    /// The probability and the density at `y`, counting from below if `side` is 1 and from above if it is −1.
    ///
    /// A point mass at `y` counts as below it.
    fn tail_and_density(&self, y: f64, side: f64) -> (f64, f64) {
        let (mut tail, mut density) = (0.0, 0.0);
        for components in self.components.chunks(BATCH) {
            let normals = NormalBatch::at(components.iter().map(|c| side * (y - c.mean) / c.sd));
            for (k, c) in components.iter().enumerate() {
                if c.sd > 0.0 {
                    tail += c.weight * normals.cdfs[k];
                    density += c.weight * normals.densities[k] / c.sd;
                } else if (c.mean <= y) == (side > 0.0) {
                    tail += c.weight;
                }
            }
        }
        (tail, density)
    }

    /// Newton's method on the log of the nearer tail, kept inside a bracket that bisection shrinks when it stalls.
    fn search(&self, p: f64, start: f64, mut lower: f64, mut upper: f64) -> f64 {
        let (side, target) = if p > 0.5 { (-1.0, 1.0 - p) } else { (1.0, p) };
        let mut y = start.clamp(lower, upper);
        let (mut last_step, mut step_before) = (f64::INFINITY, f64::INFINITY);
        // Enough halvings to cross the whole exponent range; a smooth mixture takes about three steps.
        for _ in 0..4400 {
            let (tail, density) = self.tail_and_density(y, side);
            let miss = side * (tail / target).ln();
            if miss < 0.0 {
                lower = y
            } else {
                upper = y
            }
            let newton = y - miss * tail / density;
            let inside = lower <= newton && newton <= upper;
            if inside && miss.abs() < 1e-12 {
                return newton;
            }
            let progressing = inside && newton != y && (newton - y).abs() < 0.5 * step_before;
            let next = if progressing { newton } else { lower.midpoint(upper) };
            if lower.next_up() >= upper {
                break;
            }
            (step_before, last_step) = (last_step, (next - y).abs());
            y = next;
        }
        upper
    }
}

impl Predictive for GaussianMixture {
    fn mean(&self) -> f64 {
        self.mean
    }

    fn variance(&self) -> f64 {
        self.variance
    }

    fn cdf(&self, y: f64) -> f64 {
        self.tail_and_density(y, 1.0).0.clamp(0.0, 1.0)
    }

    fn quantile(&self, p: f64) -> f64 {
        if p.is_nan() {
            return p;
        }
        // The mixture's quantile lies among those of its components.
        let z = normal_quantile(p);
        let (mut lower, mut upper) = (f64::INFINITY, f64::NEG_INFINITY);
        for c in &self.components {
            let quantile = if c.sd > 0.0 { c.mean + c.sd * z } else { c.mean };
            (lower, upper) = (lower.min(quantile), upper.max(quantile));
        }
        if p <= 0.0 || lower == upper {
            lower
        } else if p >= 1.0 {
            upper
        } else {
            self.search(p, self.mean + self.variance.sqrt() * z, lower.next_down(), upper)
        }
    }

    fn log_density(&self, y: f64) -> f64 {
        log_sum_exp(self.components.iter().map(|c| {
            if c.sd > 0.0 {
                (c.weight / c.sd).ln() - 0.5 * ((y - c.mean) / c.sd).powi(2) - LOG_SQRT_TAU
            } else if y == c.mean {
                f64::INFINITY
            } else {
                f64::NEG_INFINITY
            }
        }))
    }

    fn crps(&self, y: f64) -> f64 {
        let distance: f64 = self.components.iter().map(|c| c.weight * mean_absolute(y - c.mean, c.sd)).sum();
        (distance - half_mean_difference(&self.components)).clamp(0.0, f64::INFINITY)
    }

    fn pit(&self, y: f64) -> f64 {
        (self.cdf(y) - 0.5 * self.jump(y)).max(0.0)
    }

    fn jump(&self, y: f64) -> f64 {
        self.components.iter().filter(|c| c.sd == 0.0 && c.mean == y).fold(0.0, |sum, c| sum + c.weight)
    }
}
