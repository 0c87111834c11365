//! Predictions against what was observed, censored or not.

use rayon::prelude::*;
use spde_scoring::{Predictive, Scores, interval_score};

use super::Predictions;
use super::tabulated::Tabulated;
use crate::error::{InferenceError, Result, require_length};
use crate::numeric::log_sum_exp;
use crate::observation::Outcome;
use crate::{Censoring, Data};

/// One prediction, and its scores.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ScoredRow {
    /// The predictive mean.
    pub mean: f64,
    /// The predictive standard deviation.
    pub sd: f64,
    /// The predicted probability of exactly zero.
    pub zero_probability: f64,
    /// For a censored row, the log score is that of the censored event, and the PIT spans it. The CRPS has only the
    /// part of its integral that the row settles, and the other scores take the nearest value that the row allows.
    pub scores: Scores,
}

impl Predictions {
    /// The scores of the observations `values`, one for each site.
    ///
    /// # Errors
    /// If their number is wrong, or one is impossible.
    pub fn scores(&self, values: &[f64]) -> Result<Vec<Scores>> {
        Ok(self.score_each(values, |_| Censoring::Exact)?.into_iter().map(|row| row.scores).collect())
    }

    /// The same with the predictions, for observations that may be censored.
    ///
    /// # Errors
    /// As for [`scores`](Self::scores).
    pub fn against(&self, data: &Data) -> Result<Vec<ScoredRow>> {
        self.score_each(data.values(), |row| data.censoring_at(row))
    }

    fn score_each(
        &self,
        values: &[f64],
        censoring: impl Fn(usize) -> Censoring + Sync,
    ) -> Result<Vec<ScoredRow>> {
        require_length("the list of observations", values.len(), self.len())?;
        let score = |(row, &value): (usize, &f64)| self.score(row, value, censoring(row));
        // Collected in two steps, so that the error is that of the first row at any thread count.
        values.par_iter().enumerate().map(score).collect::<Vec<_>>().into_iter().collect()
    }

    fn score(&self, row: usize, value: f64, censoring: Censoring) -> Result<ScoredRow> {
        let observation = &*self.family.observation;
        if let Some(problem) =
            (Outcome { observation, theta: &[], value, censoring, row: self.rows[row] }).fault()
        {
            return Err(InferenceError::Row { row, problem });
        }
        let predictive = &*self.observation(row)?;
        Ok(ScoredRow {
            mean: predictive.mean(),
            sd: predictive.variance().sqrt(),
            zero_probability: if observation.domain().has_zeros() { predictive.cdf(0.0) } else { 0.0 },
            scores: match censoring {
                Censoring::Exact => Scores::of(predictive, value)?,
                _ => self.of_censored(predictive, row, value, censoring)?,
            },
        })
    }

    fn of_censored(
        &self,
        predictive: &dyn Predictive,
        row: usize,
        limit: f64,
        censoring: Censoring,
    ) -> Result<Scores> {
        let (domain, is_left) = (self.family.observation.domain(), censoring.is_left());
        let nearest = |value: f64| if is_left { value.min(limit) } else { value.max(limit) };
        let mut scores = Scores::of(predictive, nearest(predictive.mean()))?;

        let (weights, mut terms) = (self.weights_at(row), self.log_likelihoods(row, limit, censoring)?);
        let total: f64 = weights.iter().sum();
        terms.iter_mut().zip(weights).for_each(|(term, weight)| *term += (weight / total).ln());
        scores.log_score = -(log_sum_exp(&terms) + self.probability_of_presence(row)?.ln()).min(0.0);
        scores.pit_width = (-scores.log_score).exp();
        scores.pit = if is_left { scores.pit_width / 2.0 } else { 1.0 - scores.pit_width / 2.0 };

        let table = Tabulated::of(predictive, domain);
        scores.crps = if is_left { table.crps_above(limit) } else { table.crps_below(limit) };
        let (lower, upper) = (predictive.quantile(0.025), predictive.quantile(0.975));
        let closest = nearest(if is_left { lower } else { upper });
        scores.interval_score = interval_score(lower, upper, 0.95, closest);
        scores.covered95 = lower <= closest && closest <= upper;
        Ok(scores)
    }
}
