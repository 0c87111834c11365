//! Mixtures over θ, one for each site.

use std::sync::Arc;

use spde_scoring::{GaussianMixture, Predictive};

use super::clusters::Clustered;
use super::integrated::{Integrated, resolvable};
use crate::error::{InferenceError, Result};
use crate::numeric::{LN_TAU, softplus};
use crate::observation::{Belief, Outcome};
use crate::{Censoring, Draws, Link, Model, Moments, Row, Sites};

/// The log odds of presence are split into normals with this share of their standard deviation, this many to each side
/// of the mean and this many standard deviations apart. Within each, the log probability is nearly straight.
const SLICE_WIDTH: f64 = 0.4;
const SLICES_EACH_WAY: i32 = 8;
const SLICE_STEP: f64 = 0.55;
/// Beyond this share of the posterior, the model's failure is an error.
const MOST_LOST_WEIGHT: f64 = 0.5;

/// Predictive distributions at some sites.
#[derive(Clone, Debug)]
pub struct Predictions {
    /// The moments of η at each θ.
    moments: Arc<Vec<Moments>>,
    pub(super) family: Arc<Clustered>,
    pub(super) weights: Vec<f64>,
    /// Weights of each site's own, one site after another, where they differ.
    pub(super) site_weights: Vec<f64>,
    pub(super) rows: Vec<Row>,
    /// The first part of a delta model.
    pub(super) presence: Option<Box<Self>>,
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
            family: Arc::new(Clustered::new(model.observation().clone(), own, &weights)),
            weights,
            site_weights: Vec::new(),
            rows: sites.rows().collect(),
            presence: None,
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
        self.lost_weight.max(self.presence().map_or(0.0, Self::lost_weight))
    }

    /// For a delta model, the predictions of whether there is any.
    pub fn presence(&self) -> Option<&Self> {
        self.presence.as_deref()
    }

    /// The distribution of η, the surface without noise, at one site. One minus its CDF is an exceedance
    /// probability. For a delta model it is the logarithm of the probability of presence times the mean amount.
    ///
    /// # Errors
    /// If there is no such site.
    pub fn surface(&self, row: usize) -> Result<GaussianMixture> {
        let (means, sds) = self.means_and_sds(row, |_| 0.0)?;
        let own = GaussianMixture::new(&means, &sds, self.weights_at(row))?;
        match self.presence() {
            Some(presence) => log_of_product(&presence.surface(row)?, &own),
            None => Ok(own),
        }
    }

    /// The distribution of a new observation at one site.
    ///
    /// # Errors
    /// If there is no such site.
    pub fn observation(&self, row: usize) -> Result<Box<dyn Predictive>> {
        if let Some(errors) = self.family.observation.gaussian_errors() {
            let (means, sds) =
                self.means_and_sds(row, |draw| errors.variance(self.rows[row], &self.family.thetas[draw]))?;
            return Ok(Box::new(GaussianMixture::new(&means, &sds, self.weights_at(row))?));
        }
        let (beliefs, presence) = (self.beliefs(row)?, self.probability_of_presence(row)?);
        Ok(Box::new(Integrated::new(
            self.family.clone(),
            self.rows[row],
            &beliefs,
            self.weights_at(row),
            presence,
        )))
    }

    pub(super) fn probability_of_presence(&self, row: usize) -> Result<f64> {
        self.presence().map_or(Ok(1.0), |presence| Ok(presence.observation(row)?.mean().min(1.0)))
    }

    /// log p(outcome | θ) at one site, for each θ. That of a delta model's presence is left out.
    pub(super) fn log_likelihoods(&self, row: usize, value: f64, censoring: Censoring) -> Result<Vec<f64>> {
        let observation = &*self.family.observation;
        let errors = observation.gaussian_errors().filter(|_| censoring == Censoring::Exact);
        let of_draw = |(belief, theta): (Belief, &Vec<f64>)| match errors {
            Some(errors) => {
                let variance = belief.variance + errors.variance(self.rows[row], theta);
                -0.5 * ((value - belief.mean).powi(2) / variance + variance.ln() + LN_TAU)
            }
            None => {
                Outcome { observation, theta, value, censoring, row: self.rows[row] }.log_marginal(belief)
            }
        };
        Ok(self.beliefs(row)?.into_iter().zip(&self.family.thetas).map(of_draw).collect())
    }

    pub(super) fn weights_at(&self, row: usize) -> &[f64] {
        let count = self.weights.len();
        self.site_weights.get(row * count..(row + 1) * count).unwrap_or(&self.weights)
    }

    /// η at each θ.
    fn beliefs(&self, row: usize) -> Result<Vec<Belief>> {
        self.require_site(row)?;
        let link = self.family.observation.link();
        Ok(self
            .moments
            .iter()
            .map(|given| resolvable(given.means[row], given.variances[row], link))
            .collect())
    }

    fn require_site(&self, row: usize) -> Result<()> {
        if row < self.len() {
            return Ok(());
        }
        Err(InferenceError::Row { row, problem: format!("there are only {} sites", self.len()) })
    }

    fn means_and_sds(
        &self,
        row: usize,
        added_variance: impl Fn(usize) -> f64,
    ) -> Result<(Vec<f64>, Vec<f64>)> {
        self.require_site(row)?;
        let pair = |(draw, moments): (usize, &Moments)| {
            (moments.means[row], (moments.variances[row] + added_variance(draw)).sqrt())
        };
        Ok(self.moments.iter().enumerate().map(pair).unzip())
    }
}

/// The distribution of log(probability) + `log_amount`, from the `log_odds` of that probability.
fn log_of_product(log_odds: &dyn Predictive, log_amount: &dyn Predictive) -> Result<GaussianMixture> {
    let sd = log_odds.variance().sqrt();
    let (within, between) = (SLICE_WIDTH * sd, (1.0 - SLICE_WIDTH * SLICE_WIDTH).sqrt() * sd);
    let (mut means, mut sds, mut weights) = (Vec::new(), Vec::new(), Vec::new());
    for z in (-SLICES_EACH_WAY..=SLICES_EACH_WAY).map(|slice| SLICE_STEP * f64::from(slice)) {
        let centre = log_odds.mean() + between * z;
        let (absence, presence) = (Link::Logit.inverse(-centre), Link::Logit.inverse(centre));
        let bend = 0.5 * absence * presence * within * within;
        means.push(log_amount.mean() - softplus(-centre) - bend);
        sds.push((log_amount.variance() + (absence * within).powi(2)).sqrt());
        weights.push((-0.5 * z * z).exp());
    }
    Ok(GaussianMixture::new(&means, &sds, &weights)?)
}
