//! The model conditioned at one θ: directly for Gaussian observations, by Newton's method for others.

use super::Inputs;
use super::route::{Conditioner, Evidence};
use crate::Likelihood;
use crate::error::{InferenceError, Result, require_finite};
use crate::numeric::{LN_TAU, dot, largest};

const MAX_NEWTON_STEPS: usize = 100;
/// Keeps the variance of a pseudo-observation finite where the likelihood is flat.
const MIN_CURVATURE: f64 = 1e-8;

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
    /// The variance of each row's η given the other rows. Add the noise for that of the observation.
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
    /// Conditions `route`, with Gaussian noise variances raised to at least `noise_floor`.
    pub(super) fn new(
        inputs: &Inputs,
        route: &mut dyn Conditioner,
        theta: &[f64],
        noise_floor: f64,
    ) -> Result<Self> {
        // A log noise level of −∞ is the model without noise.
        let levels = inputs.terms.noise_levels(theta);
        require_finite("θ", &theta[..inputs.terms.noise.start])?;
        require_finite("the noise level", &levels)?;
        route.set_fields(theta)?;
        let solution = match &inputs.terms.likelihood {
            Some(likelihood) => Self::laplace(inputs, &**likelihood, route, theta)?,
            None => {
                let values = inputs.data.values().iter().zip(&inputs.prior_mean);
                let response: Vec<f64> = values.map(|(value, mean)| value - mean).collect();
                let groups = inputs.data.sites().noise_groups().iter();
                let variances: Vec<f64> = groups.map(|&group| levels[group].max(noise_floor)).collect();
                let evidence = route.condition(&response, &variances)?;
                let log_likelihood =
                    -0.5 * (response.len() as f64 * LN_TAU + evidence.log_determinant + evidence.quadratic);
                Self { theta: theta.to_vec(), response, variances, evidence, log_likelihood }
            }
        };
        require_finite("the likelihood", &[solution.log_likelihood])?;
        Ok(solution)
    }

    /// Finds the mode of η. With η = Cα the log prior is −αᵀη/2, so steps are halved in both at no cost.
    fn laplace(
        inputs: &Inputs,
        likelihood: &dyn Likelihood,
        route: &mut dyn Conditioner,
        theta: &[f64],
    ) -> Result<Self> {
        let rows = inputs.prior_mean.len();
        let log_density =
            |eta: &[f64]| derivatives(inputs, likelihood, eta).map(|terms| terms[0]).sum::<f64>();
        let objective = |eta: &[f64], alpha: &[f64]| log_density(eta) - 0.5 * dot(eta, alpha);
        let (mut eta, mut alpha) = (vec![0.0; rows], vec![0.0; rows]);
        let mut best = objective(&eta, &alpha);
        // The first expansion is about the data, which is nearer the mode than the prior mean is.
        let mut centre: Vec<f64> =
            (inputs.data.values().iter().zip(inputs.data.sites().trials()).zip(&inputs.prior_mean))
                .map(|((&value, &trials), mean)| likelihood.start(value, trials) - mean)
                .collect();
        let mut last_move = f64::INFINITY;
        for _ in 0..MAX_NEWTON_STEPS {
            let (response, variances): (Vec<f64>, Vec<f64>) = (derivatives(inputs, likelihood, &centre)
                .zip(&centre))
            .map(|([_, first, second, _], eta)| {
                let variance = 1.0 / (-second).max(MIN_CURVATURE);
                (eta + first * variance, variance)
            })
            .unzip();
            let evidence = route.condition(&response, &variances)?;
            let next_move = largest(evidence.fitted.iter().zip(&centre).map(|(new, old)| (new - old).abs()));
            // Steps shrink quadratically until rounding stops them.
            if next_move < 1e-9 || (last_move < 1e-4 && next_move > 0.5 * last_move) {
                let log_variances: f64 = variances.iter().map(|variance| variance.ln()).sum();
                let log_likelihood = objective(&evidence.fitted, &evidence.alpha)
                    - 0.5 * (evidence.log_determinant - log_variances);
                return Ok(Self { theta: theta.to_vec(), response, variances, evidence, log_likelihood });
            }
            last_move = next_move;
            for step in (0..30).map(|halvings| 0.5f64.powi(halvings)) {
                let blend = |old: &[f64], new: &[f64]| -> Vec<f64> {
                    old.iter().zip(new).map(|(old, new)| old + step * (new - old)).collect()
                };
                let trial = (blend(&eta, &evidence.fitted), blend(&alpha, &evidence.alpha));
                let value = objective(&trial.0, &trial.1);
                if value >= best || next_move < 1e-2 {
                    ((eta, alpha), best) = (trial, value);
                    break;
                }
            }
            centre.clone_from(&eta);
        }
        Err(InferenceError::Numerical(
            "the search for the mode of the field did not settle; try less extreme parameters".into(),
        ))
    }

    pub(super) fn gradient(&self, inputs: &Inputs, route: &mut dyn Conditioner, gradient: &mut [f64]) {
        gradient.fill(0.0);
        if let Some(likelihood) = &inputs.terms.likelihood {
            // The mode moves with θ, and the curvature in the determinant moves with the mode.
            let diagonal = route.inverse_diagonal(&self.variances);
            let tilt: Vec<f64> = (derivatives(inputs, &**likelihood, &self.evidence.fitted)
                .zip(&self.variances)
                .zip(diagonal))
            .map(|((terms, variance), inverse)| 0.5 * terms[3] * variance * (1.0 - variance * inverse))
            .collect();
            return route.add_gradient(self, Some(&tilt), gradient);
        }
        route.add_gradient(self, None, gradient);
        let diagonal = route.inverse_diagonal(&self.variances);
        for (row, group) in inputs.data.sites().noise_groups().iter().enumerate() {
            gradient[inputs.terms.noise.start + group] +=
                self.variances[row] * (self.evidence.alpha[row].powi(2) - diagonal[row]);
        }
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
        let (mean, covariance) = route.fixed_effects();
        let (fixed_means, fixed_variances) = inputs.terms.fixed.on_user_scale(&mean, &covariance);
        Ok(Conditional { fixed_means, fixed_variances, loo_means, loo_variances })
    }
}

/// The likelihood's derivatives at each row, for `eta` measured from the prior mean.
fn derivatives(inputs: &Inputs, likelihood: &dyn Likelihood, eta: &[f64]) -> impl Iterator<Item = [f64; 4]> {
    let (values, trials) = (inputs.data.values(), inputs.data.sites().trials());
    (0..eta.len())
        .map(move |row| likelihood.derivatives(values[row], trials[row], eta[row] + inputs.prior_mean[row]))
}
