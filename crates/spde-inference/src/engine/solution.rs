//! The model conditioned at one θ.

use std::cell::OnceCell;

use rayon::prelude::*;

use super::inputs::Inputs;
use super::method::PseudoData;
use super::route::{Conditioner, Evidence, Given};
use crate::GaussianErrors;
use crate::error::{Result, require_finite};
use crate::numeric::{LN_TAU, dot, mean, spread};
use crate::parameters::add_own;

/// A pseudo-observation that is made flat keeps this share of the size of its precision.
const FLATTENED: f64 = 1e-4;
/// An error of this share of the response's spread leaves enough digits for leaving out rows.
const SAFE_ERROR: f64 = 3e-3;
/// An error whose variance is this share of a row's leave-one-out variance moves no prediction.
const HARMLESS_SHARE: f64 = 1e-4;
/// The fewest rows whose likelihoods are worth a thread.
pub(super) const ROWS_PER_TASK: usize = 512;

/// What the observations say at one θ.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Conditional {
    /// The mean of each fixed effect.
    pub fixed_means: Vec<f64>,
    /// The variance of each fixed effect.
    pub fixed_variances: Vec<f64>,
    /// The mean of each row's η given the other rows.
    pub loo_means: Vec<f64>,
    /// The variance of each row's η given the other rows. That of the observation also has its error.
    pub loo_variances: Vec<f64>,
}

/// Gaussian observations, or the pseudo-observations of an approximation, and their evidence.
pub(super) struct Solution {
    pub(super) theta: Vec<f64>,
    /// Less the prior mean.
    pub(super) response: Vec<f64>,
    pub(super) variances: Vec<f64>,
    pub(super) evidence: Evidence,
    pub(super) log_likelihood: f64,
    /// Both the gradient and the information need these.
    by_parameters: OnceCell<Vec<Vec<[f64; 3]>>>,
}

impl Solution {
    /// Conditions on observations with Gaussian `errors`, whose variances are raised to at least `floor`.
    pub(super) fn exact(
        inputs: &Inputs,
        errors: &dyn GaussianErrors,
        route: &mut dyn Conditioner,
        theta: &[f64],
        floor: f64,
    ) -> Result<Self> {
        let mut variances = error_variances(inputs, errors, &inputs.observation_parameters(theta));
        require_finite("the variance of an observation", &variances)?;
        variances.iter_mut().for_each(|variance| *variance = variance.max(floor));
        let values = inputs.data.values().iter().zip(&inputs.prior_mean);
        let response: Vec<f64> = values.map(|(value, mean)| value - mean).collect();
        let evidence = route.condition(&response, &variances)?;
        let log_likelihood =
            -0.5 * (response.len() as f64 * LN_TAU + evidence.log_determinant + evidence.quadratic);
        Ok(Self {
            theta: theta.to_vec(),
            response,
            variances,
            evidence,
            log_likelihood,
            by_parameters: OnceCell::new(),
        })
    }

    /// For pseudo-observations that stand for a log likelihood of `at_mean` at the posterior mean.
    pub(super) fn approximate(theta: &[f64], pseudo: PseudoData, evidence: Evidence, at_mean: f64) -> Self {
        let PseudoData { response, variances } = pseudo;
        let log_variances: f64 = variances.iter().map(|variance| variance.abs().ln()).sum();
        let log_likelihood = at_mean
            - 0.5 * (dot(&evidence.fitted, &evidence.alpha) + evidence.log_determinant - log_variances);
        Self {
            theta: theta.to_vec(),
            response,
            variances,
            evidence,
            log_likelihood,
            by_parameters: OnceCell::new(),
        }
    }

    /// For each of the family's parameters, each row's [derivatives](crate::observation::Outcome::by_parameter) at
    /// the posterior mean.
    pub(super) fn by_parameters(&self, inputs: &Inputs) -> &[Vec<[f64; 3]>] {
        self.by_parameters.get_or_init(|| {
            let own = inputs.observation_parameters(&self.theta);
            let of_parameter = |parameter: usize| {
                let etas = self.evidence.fitted.par_iter().zip(&inputs.prior_mean).enumerate();
                (etas.with_min_len(ROWS_PER_TASK))
                    .map(|(row, (fitted, mean))| {
                        inputs.outcome(row, &own).by_parameter(fitted + mean, parameter)
                    })
                    .collect()
            };
            (0..own.len()).map(of_parameter).collect()
        })
    }

    pub(super) fn has_negative_variances(&self) -> bool {
        self.variances.iter().any(|&variance| variance < 0.0)
    }

    /// Pseudo-observations that give the same mean, and are flat where these are convex.
    pub(super) fn without_negative_variances(&self) -> PseudoData {
        let of_row = |(row, &variance): (usize, &f64)| {
            if variance > 0.0 {
                return (self.response[row], variance);
            }
            let flat = -variance / FLATTENED;
            (self.evidence.fitted[row] + flat * self.evidence.alpha[row], flat)
        };
        let (response, variances) = self.variances.iter().enumerate().map(of_row).unzip();
        PseudoData { response, variances }
    }

    /// Conditions `route` on those instead.
    pub(super) fn flattened(&self, route: &mut dyn Conditioner) -> Result<Self> {
        self.on_other_rows(self.without_negative_variances(), route)
    }

    fn on_other_rows(
        &self,
        PseudoData { response, variances }: PseudoData,
        route: &mut dyn Conditioner,
    ) -> Result<Self> {
        let evidence = route.condition(&response, &variances)?;
        let (theta, log_likelihood) = (self.theta.clone(), self.log_likelihood);
        Ok(Self { theta, response, variances, evidence, log_likelihood, by_parameters: OnceCell::new() })
    }

    pub(super) fn given(&self) -> Given<'_> {
        Given {
            theta: &self.theta,
            response: &self.response,
            variances: &self.variances,
            alpha: &self.evidence.alpha,
        }
    }

    pub(super) fn add_exact_gradient(
        &self,
        inputs: &Inputs,
        errors: &dyn GaussianErrors,
        route: &mut dyn Conditioner,
        gradient: &mut [f64],
    ) {
        route.add_gradient(self.given(), None, gradient);
        let (diagonal, own) =
            (route.inverse_diagonal(&self.variances), inputs.observation_parameters(&self.theta));
        add_own(gradient, &inputs.structure.observation_parameters, |gradient| {
            for (index, row) in inputs.sites().rows().enumerate() {
                let by_variance = 0.5 * (self.evidence.alpha[index].powi(2) - diagonal[index]);
                errors.pull_back(row, &own, self.variances[index] * by_variance, gradient);
            }
        });
    }

    /// Also returns whether `route` is still conditioned on these observations. `subtracts` says that it finds the
    /// diagonal of M⁻¹ as a difference.
    pub(super) fn conditional(
        &self,
        inputs: &Inputs,
        route: &mut dyn Conditioner,
        subtracts: bool,
    ) -> Result<(Conditional, bool)> {
        let (mean, covariance) = route.joint().fixed_effects();
        let (fixed_means, fixed_variances) = inputs.structure.fixed.on_user_scale(&mean, &covariance);
        // Without its own row, an η beside a convex pseudo-observation may have no distribution.
        let other = match self.has_negative_variances() {
            true => Some(self.flattened(route)?),
            false if subtracts => self.loosened(inputs, route)?,
            false => None,
        };
        let diagonal = route.inverse_diagonal(&other.as_ref().unwrap_or(self).variances);
        let (loo_means, loo_variances) = other.as_ref().unwrap_or(self).left_out(inputs, &diagonal)?;
        Ok((Conditional { fixed_means, fixed_variances, loo_means, loo_variances }, other.is_none()))
    }

    /// Conditions `route` on the same rows with more error, if theirs is so small that the diagonal of M⁻¹ would be lost
    /// in rounding. A first pass, with a safe error, shows how much each row can take without moving a prediction.
    fn loosened(&self, inputs: &Inputs, route: &mut dyn Conditioner) -> Result<Option<Self>> {
        let safe = (SAFE_ERROR * spread(&self.response, mean(&self.response))).powi(2);
        if inputs.gaussian_errors().is_none() || self.variances.iter().all(|&variance| variance >= safe) {
            return Ok(None);
        }
        let raised = |floors: &mut dyn Iterator<Item = f64>| PseudoData {
            response: self.response.clone(),
            variances: self
                .variances
                .iter()
                .zip(floors)
                .map(|(variance, floor)| variance.max(floor))
                .collect(),
        };
        let first = self.on_other_rows(raised(&mut std::iter::repeat(safe)), route)?;
        let diagonal = route.inverse_diagonal(&first.variances);
        let mut floors = diagonal.iter().map(|inverse| (HARMLESS_SHARE / inverse.abs()).min(safe));
        self.on_other_rows(raised(&mut floors), route).map(Some)
    }

    fn left_out(&self, inputs: &Inputs, diagonal: &[f64]) -> Result<(Vec<f64>, Vec<f64>)> {
        let (loo_means, loo_variances): (Vec<f64>, Vec<f64>) = (diagonal.iter().enumerate())
            .map(|(row, inverse)| {
                let mean = inputs.prior_mean[row] + self.response[row] - self.evidence.alpha[row] / inverse;
                (if *inverse > 0.0 { mean } else { f64::NAN }, (1.0 / inverse - self.variances[row]).max(0.0))
            })
            .unzip();
        require_finite("a leave-one-out mean", &loo_means)?;
        Ok((loo_means, loo_variances))
    }
}

pub(super) fn error_variances(inputs: &Inputs, errors: &dyn GaussianErrors, own: &[f64]) -> Vec<f64> {
    // Runs of like rows are the rule, and share one evaluation.
    let mut latest = None;
    let variance = |row| match latest {
        Some((known, variance)) if known == row => variance,
        _ => latest.insert((row, errors.variance(row, own))).1,
    };
    inputs.sites().rows().map(variance).collect()
}
