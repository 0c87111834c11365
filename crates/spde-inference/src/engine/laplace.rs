//! Observations that are not Gaussian: Newton's method turns them into Gaussian pseudo-observations at the mode of η.

use super::inputs::Inputs;
use super::route::Conditioner;
use super::solution::Solution;
use crate::error::{InferenceError, Result, require_finite};
use crate::numeric::{dot, largest};

const MAX_NEWTON_STEPS: usize = 100;
const MAX_HALVINGS: i32 = 30;

// These are in the natural unit of η: see `FixedEffects::unit`.

/// Keeps the variance of a pseudo-observation finite where the likelihood is flat.
const MIN_CURVATURE: f64 = 1e-8;
/// The search has settled once no η moves further than this.
const SETTLED: f64 = 1e-9;
/// After a move this short the next is far shorter, unless rounding has taken over.
const QUADRATIC: f64 = 1e-4;
/// A move this short is taken whole, since rounding may hide its gain.
const SAFE: f64 = 1e-2;

/// Finds the mode of η. With η = Cα the log prior is −αᵀη/2, so steps are halved in both at no cost.
pub(super) fn solve(inputs: &Inputs, route: &mut dyn Conditioner, theta: &[f64]) -> Result<Solution> {
    let (observation, own) = (&inputs.structure.observation, inputs.observation_parameters(theta));
    require_finite("θ", &own)?;
    let (rows, unit) = (inputs.prior_mean.len(), inputs.structure.fixed.unit);
    let log_density = |eta: &[f64]| derivatives(inputs, eta, &own).map(|[value, ..]| value).sum::<f64>();
    let objective = |eta: &[f64], alpha: &[f64]| log_density(eta) - 0.5 * dot(eta, alpha);
    let (mut eta, mut alpha) = (vec![0.0; rows], vec![0.0; rows]);
    let mut best = objective(&eta, &alpha);
    // The first expansion is about the data, which is nearer the mode than the prior mean is.
    let mut centre: Vec<f64> =
        (inputs.data.values().iter().zip(inputs.sites().rows()).zip(&inputs.prior_mean))
            .map(|((&value, row), mean)| observation.rough_predictor(value, row) - mean)
            .collect();
    let mut last_move = f64::INFINITY;
    for _ in 0..MAX_NEWTON_STEPS {
        let pseudo_observation = |([_, first, second, _], eta): ([f64; 4], &f64)| {
            let variance = 1.0 / (-second).max(MIN_CURVATURE / (unit * unit));
            (eta + first * variance, variance)
        };
        let (response, variances): (Vec<f64>, Vec<f64>) =
            derivatives(inputs, &centre, &own).zip(&centre).map(pseudo_observation).unzip();
        let evidence = route.condition(&response, &variances)?;
        let moves = evidence.fitted.iter().zip(&centre).map(|(new, old)| (new - old).abs());
        let next_move = largest(moves) / unit;
        let stopped_by_rounding = last_move < QUADRATIC && next_move > 0.5 * last_move;
        if next_move < SETTLED || stopped_by_rounding {
            let log_variances: f64 = variances.iter().map(|variance| variance.ln()).sum();
            let log_likelihood = objective(&evidence.fitted, &evidence.alpha)
                - 0.5 * (evidence.log_determinant - log_variances);
            return Ok(Solution { theta: theta.to_vec(), response, variances, evidence, log_likelihood });
        }
        last_move = next_move;
        for step in (0..MAX_HALVINGS).map(|halvings| 0.5f64.powi(halvings)) {
            let blend = |old: &[f64], new: &[f64]| -> Vec<f64> {
                old.iter().zip(new).map(|(old, new)| old + step * (new - old)).collect()
            };
            let trial = (blend(&eta, &evidence.fitted), blend(&alpha, &evidence.alpha));
            let value = objective(&trial.0, &trial.1);
            if value >= best || next_move < SAFE {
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

/// The mode moves with θ, and the curvature in the determinant moves with the mode.
pub(super) fn add_gradient(
    solution: &Solution,
    inputs: &Inputs,
    route: &mut dyn Conditioner,
    gradient: &mut [f64],
) {
    let own = inputs.observation_parameters(&solution.theta);
    let diagonal = route.inverse_diagonal(&solution.variances);
    let of_eta: Vec<f64> = solution
        .variances
        .iter()
        .zip(diagonal)
        .map(|(variance, inverse)| variance * (1.0 - variance * inverse))
        .collect();
    let tilt: Vec<f64> = (derivatives(inputs, &solution.evidence.fitted, &own).zip(&of_eta))
        .map(|([.., third], variance)| 0.5 * third * variance)
        .collect();
    let pull = route.add_gradient(solution.given(), Some(&tilt), gradient);
    for (parameter, id) in inputs.structure.observation_parameters.iter().enumerate() {
        let rows = by_parameter(inputs, &solution.evidence.fitted, &own, parameter).zip(&pull).zip(&of_eta);
        let of_row = |(([of_density, of_first, of_second], pull), variance): (([f64; 3], &f64), &f64)| {
            of_density + pull * of_first + 0.5 * variance * of_second
        };
        gradient[id.index()] += rows.map(of_row).sum::<f64>();
    }
}

/// Each row's log density with its derivatives, for `eta` measured from the prior mean.
fn derivatives(inputs: &Inputs, eta: &[f64], own: &[f64]) -> impl Iterator<Item = [f64; 4]> {
    inputs.sites().rows().enumerate().map(move |(index, row)| {
        let (value, eta) = (inputs.data.values()[index], eta[index] + inputs.prior_mean[index]);
        inputs.structure.observation.log_density(value, row, eta, own)
    })
}

/// The derivatives of the same by one of the observation model's parameters.
pub(super) fn by_parameter(
    inputs: &Inputs,
    eta: &[f64],
    own: &[f64],
    parameter: usize,
) -> impl Iterator<Item = [f64; 3]> {
    inputs.sites().rows().enumerate().map(move |(index, row)| {
        let (value, eta) = (inputs.data.values()[index], eta[index] + inputs.prior_mean[index]);
        inputs.structure.observation.by_parameter(value, row, eta, own, parameter)
    })
}
