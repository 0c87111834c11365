//! The Laplace approximation: Newton's method turns the rows into Gaussian pseudo-observations at the mode of η.

use super::inputs::Inputs;
use super::method::{PseudoData, Solver};
use super::route::{Conditioner, Evidence};
use super::solution::Solution;
use crate::Censoring;
use crate::error::{InferenceError, Result};
use crate::numeric::{dot, largest};

const MAX_NEWTON_STEPS: usize = 100;
/// Where modes compete, the search may have to creep past many saddles.
const MAX_CAUTIOUS_STEPS: usize = 500;
const MAX_HALVINGS: i32 = 30;

// These are in the natural unit of η: see `FixedEffects::unit`.

/// Keeps the variance of a pseudo-observation finite where the likelihood is flat.
const MIN_CURVATURE: f64 = 1e-8;
/// The search has settled once no η moves further than this.
const SETTLED: f64 = 1e-9;
/// A rough search has settled once all the moves add up to less than this.
const ROUGHLY_SETTLED: f64 = 0.05;
/// After a move this short the next is far shorter, unless rounding has taken over.
const QUADRATIC: f64 = 1e-4;
/// A move this short is taken whole, since rounding may hide its gain.
const SAFE: f64 = 1e-2;

/// How far the curvatures are moved from the observed ones, which may be negative, to positive ones.
#[derive(Clone, Copy, PartialEq)]
struct Caution(f64);

impl Caution {
    const NONE: Self = Self(0.0);
    const FULL: Self = Self(1.0);

    fn raised(self) -> Self {
        Self((4.0 * self.0).clamp(0.05, 1.0))
    }

    fn lowered(self) -> Self {
        if self.0 > 0.02 { Self(0.3 * self.0) } else { Self::NONE }
    }
}

/// The log likelihood of each row about a value of η, measured from its prior mean.
struct Expansion {
    eta: Vec<f64>,
    derivatives: Vec<[f64; 4]>,
}

impl Expansion {
    fn at(inputs: &Inputs, eta: Vec<f64>, own: &[f64]) -> Self {
        let of_row =
            |(row, eta): (usize, &f64)| inputs.outcome(row, own).log_kernel(eta + inputs.prior_mean[row]);
        Self { derivatives: eta.iter().enumerate().map(of_row).collect(), eta }
    }

    /// With η = Cα the log prior is −αᵀη/2.
    fn objective(&self, alpha: &[f64]) -> f64 {
        self.derivatives.iter().map(|[value, ..]| value).sum::<f64>() - 0.5 * dot(&self.eta, alpha)
    }

    /// The pseudo-observations, and whether their curvatures are the observed ones.
    fn pseudo_data(&self, inputs: &Inputs, caution: Caution) -> (PseudoData, bool) {
        let least = MIN_CURVATURE / inputs.structure.fixed.unit.powi(2);
        let (has_rivals, mut is_observed) = (inputs.structure.observation.has_rival_modes(), true);
        let of_row = |(row, (eta, &[_, first, second, _])): (usize, (&f64, &[f64; 4]))| {
            let mut safe = second.abs();
            if has_rivals && inputs.data.censoring_at(row) == Censoring::Exact {
                // The parabola that peaks at the observation lies under a heavy-tailed likelihood.
                let outcome = inputs.outcome(row, &[]);
                let secant = first / (outcome.rough_predictor() - inputs.prior_mean[row] - eta);
                safe = if secant.is_finite() { safe.max(secant) } else { safe };
            }
            let added = caution.0 * (safe + second);
            is_observed &= added < least;
            let curvature = added - second;
            let variance = 1.0 / if curvature.abs() > least { curvature } else { least };
            (eta + first * variance, variance)
        };
        let (response, variances) = self.eta.iter().zip(&self.derivatives).enumerate().map(of_row).unzip();
        (PseudoData { response, variances }, is_observed)
    }
}

/// Pseudo-observations about the data, all with positive variances.
pub(super) fn about_the_data(inputs: &Inputs, own: &[f64]) -> PseudoData {
    Expansion::at(inputs, inputs.rough_predictors.clone(), own).pseudo_data(inputs, Caution::FULL).0
}

/// Finds the mode of η. Steps are halved in η and α together, at no cost.
pub(super) fn solve(solver: Solver, route: &mut dyn Conditioner, theta: &[f64]) -> Result<Solution> {
    let (inputs, own) = (solver.inputs, &solver.inputs.observation_parameters(theta));
    let (rows, unit) = (inputs.prior_mean.len(), inputs.structure.fixed.unit);
    let has_rivals = inputs.structure.observation.has_rival_modes();
    let (mut eta, mut alpha) = (vec![0.0; rows], vec![0.0; rows]);
    let mut best = Expansion::at(inputs, eta.clone(), own).objective(&alpha);
    // The first expansion is about the data, which is nearer the mode than the prior mean is.
    let mut centre = Expansion::at(
        inputs,
        solver.start.map_or(&inputs.rough_predictors, |start| &start.fitted).clone(),
        own,
    );
    let mut caution = if solver.start.is_some() && !has_rivals { Caution::NONE } else { Caution::FULL };
    let mut last_move = f64::INFINITY;
    for _ in 0..if has_rivals { MAX_CAUTIOUS_STEPS } else { MAX_NEWTON_STEPS } {
        let (pseudo, is_observed) = centre.pseudo_data(inputs, caution);
        let evidence = match route.condition(&pseudo.response, &pseudo.variances) {
            Err(_) if pseudo.variances.iter().any(|&variance| variance < 0.0) => {
                caution = caution.raised();
                continue;
            }
            result => result?,
        };
        let moves = || evidence.fitted.iter().zip(&centre.eta).map(|(new, old)| (new - old).abs() / unit);
        let next_move = largest(moves());
        let stopped_by_rounding = last_move < QUADRATIC && next_move > 0.5 * last_move;
        let is_close_enough = solver.method.is_rough && moves().sum::<f64>() < ROUGHLY_SETTLED;
        if is_observed && (next_move < SETTLED || stopped_by_rounding || is_close_enough) {
            return at_mode(inputs, theta, pseudo, evidence);
        }
        last_move = if is_observed { next_move } else { f64::INFINITY };
        let attempt = |step: f64| {
            let blend = |old: &[f64], new: &[f64]| -> Vec<f64> {
                old.iter().zip(new).map(|(old, new)| old + step * (new - old)).collect()
            };
            let (trial, alpha) =
                (Expansion::at(inputs, blend(&eta, &evidence.fitted), own), blend(&alpha, &evidence.alpha));
            let value = trial.objective(&alpha);
            (value >= best || next_move < SAFE).then_some((step, trial, alpha, value))
        };
        let accepted = (0..MAX_HALVINGS).map(|halvings| 0.5f64.powi(halvings)).find_map(attempt);
        let was_whole = accepted.as_ref().is_some_and(|(step, ..)| *step == 1.0);
        caution = if was_whole { caution.lowered() } else { caution.raised() };
        match accepted {
            Some((_, trial, trial_alpha, value)) => (centre, alpha, best) = (trial, trial_alpha, value),
            None => centre = Expansion::at(inputs, eta, own),
        }
        eta = centre.eta.clone();
    }
    Err(InferenceError::Numerical(
        "the search for the mode of the field did not settle; try less extreme parameters".into(),
    ))
}

fn at_mode(inputs: &Inputs, theta: &[f64], pseudo: PseudoData, evidence: Evidence) -> Result<Solution> {
    let own = &inputs.observation_parameters(theta);
    let kernels = Expansion::at(inputs, evidence.fitted.clone(), own).derivatives;
    let at_mean = kernels
        .iter()
        .zip(inputs.log_constants(own)?)
        .map(|([kernel, ..], constant)| kernel + constant)
        .sum();
    Ok(Solution::approximate(theta, pseudo, evidence, at_mean))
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
    let at_mode = Expansion::at(inputs, solution.evidence.fitted.clone(), &own);
    let tilt: Vec<f64> = at_mode
        .derivatives
        .iter()
        .zip(&of_eta)
        .map(|([.., third], variance)| 0.5 * third * variance)
        .collect();
    let pull = route.add_gradient(solution.given(), Some(&tilt), gradient);
    for (id, rows) in inputs.structure.observation_parameters.iter().zip(solution.by_parameters(inputs)) {
        let of_row = |(([of_density, of_first, of_second], pull), variance): ((&[f64; 3], &f64), &f64)| {
            of_density + pull * of_first + 0.5 * variance * of_second
        };
        gradient[id.index()] += rows.iter().zip(&pull).zip(&of_eta).map(of_row).sum::<f64>();
    }
}
