//! The papers' ways to set the strength of the shrinkage: cross-validation, and coverage under zero weights.

use pc_priors::Shrinkage;
use rand::{Rng, RngExt};
use spde_scoring::{Folds, GaussianMixture, Predictive};

use super::quadratic::Quadratic;
use super::{Hierarchy, PenalisedMode};
use crate::error::{Result, require_length, require_setting};
use crate::numeric::{normalised, normals};
use crate::prediction::{Refit, score_folds};
use crate::{Approximation, Data, Fold};

/// The number of draws of the scales from their prior, over which a posterior is averaged.
const SCALE_DRAWS: usize = 300;

impl Hierarchy {
    /// As [`cross_validate`](crate::cross_validate), with the scales chosen afresh for each fold from `scales`, and
    /// the draws made by [`approximate`](Self::approximate).
    ///
    /// # Errors
    /// If the folds are for other data, or a refit fails.
    pub fn validate(
        &self,
        start: &[f64],
        scales: &[f64],
        folds: &Folds,
        approximation: &dyn Approximation,
        rng: &mut dyn Rng,
    ) -> Result<Vec<Fold>> {
        score_folds(&Refit::Varying(self.clone(), start, scales.to_vec()), None, folds, approximation, rng)
    }

    /// For each candidate list of scales, the mean over the folds of −log p(fold | the rest, θ), with θ refitted
    /// without the fold from `start`. Each refit begins at the one before, so list similar candidates together.
    ///
    /// # Errors
    /// If the folds are for other data, or a refit fails.
    pub fn score_scales(&self, start: &[f64], candidates: &[Vec<f64>], folds: &Folds) -> Result<Vec<f64>> {
        let model = self.posterior.model();
        let mut scores = vec![0.0; candidates.len()];
        for fold in 0..folds.count() {
            let rows = folds.training(fold);
            require_length(
                "the folds",
                rows.len() + folds.held_out(fold).len(),
                model.data().values().len(),
            )?;
            let training = self.with_data(model.data().select(&rows)?)?;
            let (mut theta, mut information) = (start.to_vec(), None);
            for (scales, score) in candidates.iter().zip(&mut scores) {
                let mode = training.search(&theta, scales, false, information)?;
                (theta, information) = (mode.theta, Some(mode.information));
                let loss =
                    training.posterior.model().log_likelihood(&theta)? - model.log_likelihood(&theta)?;
                *score += loss / folds.count() as f64;
            }
        }
        Ok(scores)
    }

    /// For each of `rates`, given to every block as its λ, the share of 95% intervals for the weights that hold
    /// zero when the weights are zero (Fuglstad, Simpson, Lindgren and Rue 2019, appendix G.2).
    ///
    /// The `datasets` are simulated at the whole θ `truth`. Each is fitted once, and its likelihood is taken to
    /// second order there; the scales are then integrated out, which keeps the spike at zero.
    ///
    /// # Errors
    /// If the observations are not Gaussian, there is no rate or data set, or a fit fails.
    pub fn coverage(
        &self,
        truth: &[f64],
        rates: &[f64],
        datasets: usize,
        rng: &mut dyn Rng,
    ) -> Result<Vec<f64>> {
        let possible = self.posterior.model().is_exact() && datasets > 0 && !rates.is_empty();
        require_setting(possible, "coverage needs Gaussian observations, a rate and a simulated data set")?;
        let mut weakest = self.clone();
        let lowest = rates.iter().copied().fold(f64::INFINITY, f64::min);
        for block in &mut weakest.blocks {
            block.prior = Shrinkage::new(block.prior.penalty().clone(), lowest)?;
        }
        let mut shares = vec![0.0; rates.len()];
        for data in self.simulate(truth, datasets, rng)? {
            let mode = weakest.with_data(data)?.choose_scales(truth, &vec![0.0; self.blocks.len()])?;
            for (share, &rate) in shares.iter_mut().zip(rates) {
                *share += self.share_holding_zero(&mode, rate, rng)? / datasets as f64;
            }
        }
        Ok(shares)
    }

    fn simulate(&self, theta: &[f64], count: usize, rng: &mut dyn Rng) -> Result<Vec<Data>> {
        let model = self.posterior.model();
        require_length("θ", theta.len(), model.parameter_count())?;
        let (sites, own) = (model.data().sites(), model.observation_parameters(theta));
        let seeds: Vec<u64> = (0..count).map(|_| rng.next_u64()).collect();
        let surfaces = model.sample_prior(theta, &seeds)?;
        let observe = |mut values: Vec<f64>| {
            for ((value, error), row) in values.iter_mut().zip(normals(sites.len(), rng)).zip(sites.rows()) {
                *value += model.observation().mean_and_variance(row, *value, &own).1.sqrt() * error;
            }
            Data::new(sites.clone(), values)
        };
        surfaces.into_iter().map(observe).collect()
    }

    fn share_holding_zero(&self, mode: &PenalisedMode, rate: f64, rng: &mut dyn Rng) -> Result<f64> {
        let quadratic = Quadratic::new(&mode.coordinates, &mode.gradient, &mode.information);
        let given_scales = |_| {
            let exponential = |_| -rng.random_range(1e-12..1.0 - 1e-12_f64).ln() / rate;
            quadratic.with_prior(&self.precisions(&self.blocks.iter().map(exponential).collect::<Vec<_>>()))
        };
        let parts = (0..SCALE_DRAWS).map(given_scales).collect::<Result<Vec<_>>>()?;
        let weights = normalised(&parts.iter().map(|part| part.log_evidence).collect::<Vec<_>>());
        let (mut held, mut count) = (0.0, 0.0);
        for place in self.blocks.iter().flat_map(|block| block.places.clone()) {
            let row = self.transform.row(place).transpose();
            let (means, sds): (Vec<f64>, Vec<f64>) = parts
                .iter()
                .map(|part| (row.dot(&part.mean), row.dot(&(&part.covariance * &row)).sqrt()))
                .unzip();
            let below = GaussianMixture::new(&means, &sds, &weights)?.cdf(0.0);
            (held, count) = (held + f64::from((0.025..=0.975).contains(&below)), count + 1.0);
        }
        Ok(held / count)
    }
}
