//! Importance sampling from the Gaussian at the mode: the recipe of Llamazares-Elias, Latz and Lindgren.

use nalgebra::DMatrix;
use rand::Rng;

use super::psis::MAX_PARETO_K;
use super::{Approximation, Diagnostics, Draws, PointMass, pareto_smooth};
use crate::error::Result;
use crate::numeric::{dot, log_sum_exp, normalised, normals};
use crate::{LogDensity, Mode};

/// With fewer effective draws, the ends of a 95% interval rest on one or two of them.
pub(super) const MIN_ESS: f64 = 100.0;

/// One batch of draws from the Gaussian at the mode. With few observations its intervals are too short.
#[derive(Clone, Copy, Debug)]
pub struct ImportanceSampling {
    draws: usize,
    smoothed: bool,
}

impl ImportanceSampling {
    /// With Pareto-smoothed weights.
    pub fn smoothed(draws: usize) -> Self {
        Self { draws, smoothed: true }
    }

    /// With the raw ratios as weights.
    pub fn plain(draws: usize) -> Self {
        Self { draws, smoothed: false }
    }
}

impl Approximation for ImportanceSampling {
    fn approximate(&self, density: &dyn LogDensity, mode: &Mode, rng: &mut dyn Rng) -> Result<Draws> {
        let size = density.dimension();
        if size == 0 {
            return PointMass.approximate(density, mode, rng);
        }
        let points = mode.unwhiten(DMatrix::from_vec(size, self.draws, normals(size * self.draws, rng)));
        let log_proposals: Vec<f64> =
            points.chunks(size).map(|point| mode.gaussian_log_density(point)).collect();
        let method = if self.smoothed { "psis" } else { "importance" };
        Weighing {
            points: &points,
            log_densities: &density.log_densities(&points),
            log_proposals: &log_proposals,
        }
        .into_draws(mode, method, self.smoothed)
    }
}

/// Points from a proposal, with both densities at each.
pub(super) struct Weighing<'a> {
    pub(super) points: &'a [f64],
    pub(super) log_densities: &'a [Option<f64>],
    pub(super) log_proposals: &'a [f64],
}

impl Weighing<'_> {
    pub(super) fn log_ratios(&self) -> Vec<f64> {
        let ratio = |(density, proposal): (&Option<f64>, &f64)| {
            density
                .map(|density| density - proposal)
                .filter(|ratio| ratio.is_finite())
                .unwrap_or(f64::NEG_INFINITY)
        };
        self.log_densities.iter().zip(self.log_proposals).map(ratio).collect()
    }

    pub(super) fn into_draws(self, mode: &Mode, method: &str, smoothed: bool) -> Result<Draws> {
        let (size, count) = (mode.point().len(), self.log_proposals.len());
        let log_ratios = self.log_ratios();
        let smoothing = pareto_smooth(&log_ratios)?;
        let mut weights = normalised(if smoothed { &smoothing.log_weights } else { &log_ratios });
        // Smoothing must not lend weight to a point outside the support.
        weights
            .iter_mut()
            .zip(&log_ratios)
            .filter(|(_, ratio)| ratio.is_infinite())
            .for_each(|(weight, _)| *weight = 0.0);
        let log_normaliser = log_sum_exp(&log_ratios) - (count as f64).ln();
        let kl: f64 = (self.points.chunks(size).zip(self.log_densities).zip(&weights))
            .filter(|(_, weight)| **weight > 0.0)
            .filter_map(|((point, density), weight)| {
                Some(weight * ((*density)? - log_normaliser - mode.gaussian_log_density(point)))
            })
            .sum();
        let ess = weights.iter().sum::<f64>().powi(2) / dot(&weights, &weights);
        let failures = self.log_densities.iter().filter(|density| density.is_none()).count();
        let diagnostics = Diagnostics {
            method: method.into(),
            doubtful: ess < MIN_ESS.min(count as f64 / 2.0)
                || smoothing.pareto_k > MAX_PARETO_K
                || 5 * failures > count,
            ess: Some(ess),
            pareto_k: Some(smoothing.pareto_k),
            evaluations: count,
            failures,
            log_normaliser: Some(log_normaliser),
            kl_from_gaussian: Some(kl.max(0.0)),
            ..Default::default()
        };
        Ok(Draws::new(size, self.points.to_vec(), weights)?.with_diagnostics(diagnostics))
    }
}
