//! What a total adds up in each cell.

use std::sync::Arc;

use super::Predictor;
use crate::component::NO_LEVEL;
use crate::error::{InferenceError, Result};
use crate::{Link, Observation, Row, Sites};

const DEFAULT_DRAWS: usize = 2000;

/// What to add up.
#[derive(Clone, Copy)]
#[must_use]
pub struct Summation<'a> {
    pub(super) sites: &'a Sites,
    pub(super) weights: &'a [f64],
    pub(super) groups: Option<&'a [usize]>,
    summand: &'a (dyn Fn(f64, f64) -> f64 + Sync),
    averaged: &'a [&'a str],
    pub(super) draws: usize,
}

impl<'a> Summation<'a> {
    /// The expected response at each site, times its weight, which is usually an area.
    pub fn new(sites: &'a Sites, weights: &'a [f64]) -> Self {
        Self { sites, weights, groups: None, summand: &|mean, _| mean, averaged: &[], draws: DEFAULT_DRAWS }
    }

    /// Gives a total for each of these groups, which count from 0.
    pub fn by(self, groups: &'a [usize]) -> Self {
        Self { groups: Some(groups), ..self }
    }

    /// Adds up this function of the mean and variance of an observation given η, in place of the mean. It can undo a
    /// transform of the response.
    pub fn of(self, summand: &'a (dyn Fn(f64, f64) -> f64 + Sync)) -> Self {
        Self { summand, ..self }
    }

    /// Averages each site over the population of levels of these [group effects](crate::GroupEffect), whatever its
    /// labels. Otherwise sites with one new level share one unknown effect.
    pub fn averaged_over(self, columns: &'a [&'a str]) -> Self {
        Self { averaged: columns, ..self }
    }

    /// The number of joint draws. The default is 2,000.
    pub fn draws(self, draws: usize) -> Self {
        Self { draws, ..self }
    }

    pub(super) fn cells(&self, rows: &[usize]) -> Result<Sites> {
        let without_level =
            |sites: Sites, column: &&str| sites.with_labels(*column, vec![NO_LEVEL; rows.len()]);
        self.averaged.iter().try_fold(self.sites.select(rows)?, without_level)
    }

    pub(super) fn at(&self, predictor: &Predictor, theta: &[f64]) -> Result<Response> {
        let between_levels =
            predictor.model.variance_between_levels(self.averaged, theta).ok_or_else(|| {
                InferenceError::Setting("only the column of a group effect can be averaged over".into())
            })?;
        let (observation, theta) =
            (predictor.model.observation().clone(), predictor.model.observation_parameters(theta));
        Ok(Response { observation, theta, between_levels })
    }
}

/// How an observation follows from η, at one θ.
pub(super) struct Response {
    observation: Arc<dyn Observation>,
    theta: Vec<f64>,
    /// The variance of the effects that are averaged over.
    between_levels: f64,
}

impl Response {
    fn mean_and_variance(&self, row: Row, eta: f64) -> (f64, f64) {
        let link = self.observation.link();
        let (mean, variance) =
            self.observation.mean_and_variance(row, link.averaged(eta, self.between_levels), &self.theta);
        (mean, if link == Link::Identity { variance + self.between_levels } else { variance })
    }

    pub(super) fn summand(&self, summation: &Summation, row: Row, eta: f64) -> f64 {
        let (mean, variance) = self.mean_and_variance(row, eta);
        (summation.summand)(mean, variance)
    }

    /// For the first part of a delta model.
    pub(super) fn presence(&self, log_odds: f64) -> f64 {
        Link::Logit.inverse(Link::Logit.averaged(log_odds, self.between_levels))
    }
}

impl std::fmt::Debug for Summation<'_> {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Summation").field("sites", &self.sites.len()).finish_non_exhaustive()
    }
}
