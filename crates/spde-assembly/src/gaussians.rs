//! The Matérn correlation as a mixture of Gaussian ones, ρ(z) = E exp(−z²/4g) for g ~ Gamma(ν).
//!
//! The trapezoid rule in log g converges geometrically. With 4g at the powers of √2, every term is one of two tables
//! moved by whole pieces, so a new ν costs no special function.

use std::f64::consts::{LN_2, SQRT_2};
use std::sync::Arc;

use crate::pieces::{Fine, SMALLEST_EXPONENT};

/// Both Gaussians are below 1e-19 once their argument is two to this power.
const REACH: isize = 6;
/// 4g is √2 to these powers. Below them a term is zero at every square of a table, and above them it has no weight.
const POWERS: std::ops::Range<isize> = 2 * (SMALLEST_EXPONENT - REACH)..20;
/// The step in log g.
const STEP: f64 = LN_2 / 2.0;
const NEGLIGIBLE_WEIGHT: f64 = 1e-18;

/// exp(−x) and exp(−x/√2), and their derivatives by log x.
#[derive(Debug)]
pub(crate) struct Gaussians {
    values: [Fine; 2],
    slopes: [Fine; 2],
}

impl Gaussians {
    pub(crate) fn new() -> Self {
        let widths = [1.0, SQRT_2];
        Self {
            values: widths.map(|width| Fine::new(|x| (-x / width).exp())),
            slopes: widths.map(|width| Fine::new(|x| -x / width * (-x / width).exp())),
        }
    }
}

/// The weights for one ν.
#[derive(Debug)]
pub(crate) struct GaussianMixture {
    gaussians: Arc<Gaussians>,
    smoothness: f64,
    /// One for each of the powers.
    weights: Vec<f64>,
    mean_of_log: f64,
}

fn log_g(power: isize) -> f64 {
    STEP * power as f64 - 2.0 * LN_2
}

impl GaussianMixture {
    pub(crate) fn new(gaussians: Arc<Gaussians>, smoothness: f64) -> Self {
        let density = |log_g: f64| (smoothness * (log_g - smoothness.ln() + 1.0) - log_g.exp()).exp();
        let mut weights: Vec<f64> = POWERS.map(|power| density(log_g(power))).collect();
        // The weights below the first fall geometrically. They count only at a distance of zero.
        let fall = (smoothness * STEP).exp_m1();
        let (below, mean_below) = (weights[0] / fall, log_g(POWERS.start) - STEP * (1.0 + 1.0 / fall));
        let total = below + weights.iter().sum::<f64>();
        let moment: f64 = POWERS.zip(&weights).map(|(power, weight)| weight * log_g(power)).sum();
        weights.iter_mut().for_each(|weight| *weight /= total);
        Self { gaussians, smoothness, weights, mean_of_log: (moment + below * mean_below) / total }
    }

    pub(crate) fn values(&self) -> Fine {
        self.sum(&self.gaussians.values, 1.0, |_| 1.0)
    }

    pub(crate) fn slopes(&self) -> Fine {
        self.sum(&self.gaussians.slopes, 0.0, |_| 1.0)
    }

    pub(crate) fn by_log_smoothness(&self) -> Fine {
        self.sum(&self.gaussians.values, 1.0, |log_g| self.smoothness * (log_g - self.mean_of_log))
    }

    /// The sum of these `functions`, with each weight times a `factor` of its log g.
    fn sum(&self, functions: &[Fine; 2], at_zero: f64, factor: impl Fn(f64) -> f64) -> Fine {
        let term = |(power, weight): (isize, &f64)| {
            (weight * factor(log_g(power)), &functions[power.rem_euclid(2) as usize], power.div_euclid(2))
        };
        let counted = POWERS.zip(&self.weights).filter(|(_, weight)| **weight > NEGLIGIBLE_WEIGHT);
        Fine::of_stretched(counted.map(term), at_zero, REACH)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Matern;

    #[test]
    fn the_mixture_is_the_bessel_function() {
        let gaussians = Arc::new(Gaussians::new());
        for smoothness in [0.05, 0.3, 0.5, 1.0, 1.7, 3.0] {
            let (matern, mixture) =
                (Matern::new(smoothness, 2).unwrap(), GaussianMixture::new(gaussians.clone(), smoothness));
            let (values, slopes, by_smoothness) =
                (mixture.values(), mixture.slopes(), mixture.by_log_smoothness());
            for z in (0..100).map(|step| 4e-8 * 1.25_f64.powi(step)) {
                let error = |table: &Fine, expected: f64| (table.at(z * z).unwrap() - expected).abs();
                assert!(error(&values, matern.correlation(z)) < 1e-8, "ν = {smoothness}, z = {z}");
                assert!(error(&slopes, matern.correlation_slope(z)) < 1e-7, "ν = {smoothness}, z = {z}");
                assert!(
                    error(&by_smoothness, matern.correlation_by_log_smoothness(z)) < 1e-7,
                    "{smoothness}, {z}"
                );
            }
        }
    }
}
