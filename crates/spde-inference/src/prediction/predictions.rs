//! Mixtures over θ, one for each site.

use std::sync::Arc;

use rayon::prelude::*;
use spde_scoring::{GaussianMixture, Predictive, Scores};

use super::quadrature::{Family, Integrated};
use crate::error::{InferenceError, Result, require_length};
use crate::numeric::LN_TAU;
use crate::{Draws, Model, Moments, Row, Sites};

/// Beyond this share of the posterior, the model's failure is an error.
const MOST_LOST_WEIGHT: f64 = 0.5;

/// Predictive distributions at some sites.
#[derive(Clone, Debug)]
pub struct Predictions {
    /// The moments of η at each θ.
    moments: Arc<Vec<Moments>>,
    family: Arc<Family>,
    pub(super) weights: Vec<f64>,
    /// Weights of each site's own, one site after another, where they differ.
    pub(super) site_weights: Vec<f64>,
    rows: Vec<Row>,
    lost_weight: f64,
}

/// The results at the values of θ where the model could be evaluated.
pub(super) struct Usable<'a, T> {
    pub(super) results: Vec<T>,
    pub(super) thetas: Vec<&'a [f64]>,
    pub(super) weights: Vec<f64>,
    pub(super) lost_weight: f64,
}

impl<'a, T> Usable<'a, T> {
    pub(super) fn of(results: Vec<Result<T>>, draws: &'a Draws) -> Result<Self> {
        let mut usable =
            Self { results: Vec::new(), thetas: Vec::new(), weights: Vec::new(), lost_weight: 0.0 };
        for ((result, theta), &weight) in results.into_iter().zip(draws.points()).zip(draws.weights()) {
            match result {
                Ok(result) => {
                    usable.results.push(result);
                    usable.thetas.push(theta);
                    usable.weights.push(weight);
                }
                Err(error) if usable.lost_weight + weight > MOST_LOST_WEIGHT => return Err(error),
                Err(_) => usable.lost_weight += weight,
            }
        }
        Ok(usable)
    }
}

impl Predictions {
    pub(super) fn new(
        model: &Model,
        sites: &Sites,
        draws: &Draws,
        moments: Vec<Result<Moments>>,
    ) -> Result<Self> {
        let Usable { results, thetas, weights, lost_weight } = Usable::of(moments, draws)?;
        let own = thetas.iter().map(|theta| model.observation_parameters(theta)).collect();
        Ok(Self {
            moments: Arc::new(results),
            family: Arc::new(Family::new(model.observation().clone(), own)),
            weights,
            site_weights: Vec::new(),
            rows: sites.rows().collect(),
            lost_weight,
        })
    }

    /// The number of sites.
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// Whether there are no sites.
    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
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
        let (means, sds) = self.means_and_sds(row, |_| 0.0)?;
        Ok(GaussianMixture::new(&means, &sds, self.weights_at(row))?)
    }

    /// The distribution of a new observation at one site.
    ///
    /// # Errors
    /// If there is no such site.
    pub fn observation(&self, row: usize) -> Result<Box<dyn Predictive>> {
        let ((means, sds), weights) = (self.with_any_errors(row)?, self.weights_at(row));
        Ok(match self.family.observation.gaussian_errors() {
            Some(_) => Box::new(GaussianMixture::new(&means, &sds, weights)?),
            None => Box::new(Integrated::new(self.family.clone(), self.rows[row], &means, &sds, weights)),
        })
    }

    /// The scores of the observations `values`, one for each site.
    ///
    /// # Errors
    /// If their number is wrong, or one is impossible.
    pub fn scores(&self, values: &[f64]) -> Result<Vec<Scores>> {
        require_length("the list of observations", values.len(), self.len())?;
        let score = |(row, &value): (usize, &f64)| {
            if let Some(problem) = self.family.observation.fault(value, self.rows[row]) {
                return Err(InferenceError::Row { row, problem });
            }
            Ok(Scores::of(&*self.observation(row)?, value)?)
        };
        // Collected in two steps, so that the error is that of the first row at any thread count.
        values.par_iter().enumerate().map(score).collect::<Vec<_>>().into_iter().collect()
    }

    /// log p(`value` | θ) at one site, for each θ.
    pub(super) fn log_densities(&self, row: usize, value: f64) -> Result<Vec<f64>> {
        let (means, sds) = self.with_any_errors(row)?;
        let is_gaussian = self.family.observation.gaussian_errors().is_some();
        let density = |(draw, (&mean, &sd)): (usize, (&f64, &f64))| {
            if is_gaussian {
                -0.5 * (((value - mean) / sd).powi(2) + LN_TAU) - sd.ln()
            } else {
                self.family.log_marginal(value, self.rows[row], draw, mean, sd)
            }
        };
        Ok(means.iter().zip(&sds).enumerate().map(density).collect())
    }

    fn weights_at(&self, row: usize) -> &[f64] {
        let count = self.weights.len();
        self.site_weights.get(row * count..(row + 1) * count).unwrap_or(&self.weights)
    }

    /// The mean and sd at each θ: of an observation if its error is Gaussian, and else of η.
    fn with_any_errors(&self, row: usize) -> Result<(Vec<f64>, Vec<f64>)> {
        let errors = self.family.observation.gaussian_errors();
        self.means_and_sds(row, |draw| {
            errors.map_or(0.0, |errors| errors.variance(self.rows[row], &self.family.thetas[draw]))
        })
    }

    fn means_and_sds(
        &self,
        row: usize,
        added_variance: impl Fn(usize) -> f64,
    ) -> Result<(Vec<f64>, Vec<f64>)> {
        if row >= self.len() {
            return Err(InferenceError::Row { row, problem: format!("there are only {} sites", self.len()) });
        }
        let pair = |(draw, moments): (usize, &Moments)| {
            (moments.means[row], (moments.variances[row] + added_variance(draw)).sqrt())
        };
        Ok(self.moments.iter().enumerate().map(pair).unzip())
    }
}
