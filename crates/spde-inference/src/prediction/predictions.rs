//! Mixtures over θ, one for each site.

use std::sync::Arc;

use rayon::prelude::*;
use spde_scoring::{GaussianMixture, Predictive, Scores};

use super::counts::{Counts, log_marginal};
use crate::error::{InferenceError, Result, require_length};
use crate::numeric::LN_TAU;
use crate::{Draws, Likelihood, Model, Moments, Sites};

/// Predictive distributions at some sites.
#[derive(Clone, Debug)]
pub struct Predictions {
    /// The moments of η at each θ, and the noise variance of each group.
    components: Vec<(Moments, Vec<f64>)>,
    pub(super) weights: Vec<f64>,
    /// Weights of each site's own, one site after another, where they differ.
    pub(super) site_weights: Vec<f64>,
    noise_groups: Vec<usize>,
    trials: Vec<f64>,
    likelihood: Option<Arc<dyn Likelihood>>,
    lost_weight: f64,
}

impl Predictions {
    pub(super) fn new(
        model: &Model,
        sites: &Sites,
        draws: &Draws,
        moments: Vec<Result<Moments>>,
    ) -> Result<Self> {
        let (mut components, mut weights, mut lost_weight) = (Vec::new(), Vec::new(), 0.0);
        for ((moments, theta), &weight) in moments.into_iter().zip(draws.points()).zip(draws.weights()) {
            match moments {
                Ok(moments) => {
                    components.push((moments, model.noise_levels(theta)));
                    weights.push(weight);
                }
                Err(error) if lost_weight + weight > 0.5 => return Err(error),
                Err(_) => lost_weight += weight,
            }
        }
        Ok(Self {
            components,
            weights,
            site_weights: Vec::new(),
            noise_groups: sites.noise_groups().to_vec(),
            trials: sites.trials().to_vec(),
            likelihood: model.likelihood().cloned(),
            lost_weight,
        })
    }

    /// The number of sites.
    pub fn len(&self) -> usize {
        self.trials.len()
    }

    /// Whether there are no sites.
    pub fn is_empty(&self) -> bool {
        self.trials.is_empty()
    }

    /// The posterior weight of the values of θ that were left out because the model failed at them.
    pub fn lost_weight(&self) -> f64 {
        self.lost_weight
    }

    /// The distribution of η, the surface without noise, at one site. One minus its CDF is an exceedance
    /// probability.
    ///
    /// # Errors
    /// If there is no such site.
    pub fn surface(&self, row: usize) -> Result<GaussianMixture> {
        let (means, sds) = self.moments(row, false)?;
        Ok(GaussianMixture::new(&means, &sds, self.weights_at(row))?)
    }

    /// The distribution of a new observation at one site.
    ///
    /// # Errors
    /// If there is no such site.
    pub fn observation(&self, row: usize) -> Result<Box<dyn Predictive>> {
        let (means, sds) = self.moments(row, true)?;
        let weights = self.weights_at(row);
        Ok(match &self.likelihood {
            None => Box::new(GaussianMixture::new(&means, &sds, weights)?),
            Some(likelihood) => {
                Box::new(Counts::new(likelihood.clone(), self.trials[row], &means, &sds, weights))
            }
        })
    }

    /// The scores of the observations `values`, one for each site.
    ///
    /// # Errors
    /// If their number is wrong, or one is impossible.
    pub fn scores(&self, values: &[f64]) -> Result<Vec<Scores>> {
        require_length("the list of observations", values.len(), self.len())?;
        let score = |(row, &value): (usize, &f64)| {
            if let Some(problem) =
                self.likelihood.as_ref().and_then(|family| family.problem(value, self.trials[row]))
            {
                return Err(InferenceError::Row { row, problem });
            }
            Ok(Scores::of(&*self.observation(row)?, value)?)
        };
        // Collected in two steps, so that the error is that of the first row at any thread count.
        values.par_iter().enumerate().map(score).collect::<Vec<_>>().into_iter().collect()
    }

    /// log p(`value` | θ) at one site, for each θ.
    pub(super) fn log_densities(&self, row: usize, value: f64) -> Result<Vec<f64>> {
        let (means, sds) = self.moments(row, true)?;
        let density = |(&mean, &sd): (&f64, &f64)| match &self.likelihood {
            None => -0.5 * (((value - mean) / sd).powi(2) + LN_TAU) - sd.ln(),
            Some(likelihood) => log_marginal(&**likelihood, value, self.trials[row], mean, sd),
        };
        Ok(means.iter().zip(&sds).map(density).collect())
    }

    fn weights_at(&self, row: usize) -> &[f64] {
        let count = self.weights.len();
        self.site_weights.get(row * count..(row + 1) * count).unwrap_or(&self.weights)
    }

    fn moments(&self, row: usize, with_noise: bool) -> Result<(Vec<f64>, Vec<f64>)> {
        let group = *self.noise_groups.get(row).ok_or_else(|| InferenceError::Row {
            row,
            problem: format!("there are only {} sites", self.len()),
        })?;
        let pair = |(moments, noise): &(Moments, Vec<f64>)| {
            let noise = noise.get(group).filter(|_| with_noise).unwrap_or(&0.0);
            (moments.means[row], (moments.variances[row] + noise).sqrt())
        };
        Ok(self.components.iter().map(pair).unzip())
    }
}
