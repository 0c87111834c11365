//! The model conditioned at one θ.

use super::inputs::Inputs;
use super::route::{Conditioner, Evidence, Given};
use crate::GaussianErrors;
use crate::error::{Result, require_finite};
use crate::numeric::LN_TAU;
use crate::parameters::add_own;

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

/// Gaussian observations, or the pseudo-observations of a Laplace approximation, and their evidence.
pub(super) struct Solution {
    pub(super) theta: Vec<f64>,
    /// Less the prior mean.
    pub(super) response: Vec<f64>,
    pub(super) variances: Vec<f64>,
    pub(super) evidence: Evidence,
    pub(super) log_likelihood: f64,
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
        Ok(Self { theta: theta.to_vec(), response, variances, evidence, log_likelihood })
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

    pub(super) fn conditional(&self, inputs: &Inputs, route: &mut dyn Conditioner) -> Result<Conditional> {
        let diagonal = route.inverse_diagonal(&self.variances);
        let (loo_means, loo_variances): (Vec<f64>, Vec<f64>) = (diagonal.iter().enumerate())
            .map(|(row, inverse)| {
                let mean = inputs.prior_mean[row] + self.response[row] - self.evidence.alpha[row] / inverse;
                (if *inverse > 0.0 { mean } else { f64::NAN }, (1.0 / inverse - self.variances[row]).max(0.0))
            })
            .unzip();
        require_finite("a leave-one-out mean", &loo_means)?;
        let (mean, covariance) = route.joint().fixed_effects();
        let (fixed_means, fixed_variances) = inputs.structure.fixed.on_user_scale(&mean, &covariance);
        Ok(Conditional { fixed_means, fixed_variances, loo_means, loo_variances })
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
