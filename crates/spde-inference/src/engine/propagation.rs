//! Expectation propagation, with all rows updated at once.
//!
//! Each row's pseudo-observation is moved until the posterior of its η has the mean and variance that it would have
//! with the row's true likelihood in its place. The evidence is then stationary in the pseudo-observations, so its
//! gradient is that of a Gaussian model (Seeger 2005).

use rayon::prelude::*;

use super::inputs::Inputs;
use super::laplace;
use super::method::{Method, PseudoData, Solver};
use super::route::{Conditioner, Evidence};
use super::solution::{ROWS_PER_TASK, Solution};
use crate::error::{InferenceError, Result};
use crate::observation::{Belief, Product, Rule};
use crate::parameters::add_own;

const MAX_SWEEPS: usize = 80;
/// The sweeps end once the change in the log likelihood and the sum of the squared mismatches are both below this,
/// for each thousand rows.
const SETTLED: f64 = 1e-6;
/// The error of the log likelihood is about the sum of the squared mismatches, so a rough solution needs no more than
/// that sum below this.
const ROUGHLY_SETTLED: f64 = 0.02;
/// The same for predictions, whose means are then within a twentieth of a standard deviation.
const SETTLED_FOR_PREDICTIONS: f64 = 0.0025;
/// A few rows may drift between rival modes for long. After the last sweep, this much mismatch is let pass.
const TOLERABLE: f64 = 0.5;
/// Where rows conflict, taking out a whole pseudo-observation can leave no distribution. So only this power of it is
/// taken out (Jylänki, Vanhatalo and Vehtari 2011).
const POWER_AMID_RIVALS: f64 = 0.5;
/// That makes the variances too small, so predictions first try this many sweeps with the whole.
const HOPEFUL_SWEEPS: usize = 20;
/// The least size of a pseudo-observation's precision, and the most negative that it may be, beside its cavity's.
const LEAST_PRECISION: f64 = 1e-7;
const MOST_NEGATIVE_PRECISION: f64 = -0.8;
const LEAST_STEP: f64 = 0.1;
/// A step is halved at most this often in a row for leading to an improper posterior.
const MAX_RETREATS: usize = 6;

/// A pseudo-observation as exp(`shift` · η − `precision` · η²/2).
#[derive(Clone, Copy)]
struct NaturalForm {
    precision: f64,
    shift: f64,
}

/// What one sweep found of a row.
#[derive(Clone, Copy)]
struct Update {
    from: NaturalForm,
    to: NaturalForm,
    /// The least size that the precision may have.
    least: f64,
    /// How far the mean and the variance are off, each on its own scale.
    mismatch: [f64; 2],
    /// The slope in η that would mend the mean.
    tilt: f64,
    /// The row's share of the log likelihood.
    log_likelihood: f64,
}

/// The rows, conditioned on their pseudo-observations.
struct Sweep<'a> {
    inputs: &'a Inputs,
    own: &'a [f64],
    variances: &'a [f64],
    evidence: &'a Evidence,
    inverse_diagonal: Vec<f64>,
    rule: Rule,
    /// How much of each pseudo-observation is taken out.
    power: f64,
}

fn usual_power(inputs: &Inputs) -> f64 {
    if inputs.structure.observation.has_rival_modes() { POWER_AMID_RIVALS } else { 1.0 }
}

impl Sweep<'_> {
    /// A row's marginal posterior, and its likelihood times the cavity: that marginal without its pseudo-observation.
    fn row(&self, row: usize) -> (Belief, Product<'_>) {
        let (variance, mean) = (self.variances[row], self.evidence.fitted[row] + self.inputs.prior_mean[row]);
        let unexplained = variance * self.inverse_diagonal[row];
        let power = if unexplained > 0.0 { self.power } else { usual_power(self.inputs) };
        let marginal = Belief { mean, variance: variance * (1.0 - unexplained) };
        let spread = marginal.variance / (1.0 - power + power * unexplained);
        let cavity = Belief { mean: mean - power * spread * self.evidence.alpha[row], variance: spread };
        let outcome = self.inputs.outcome(row, self.own);
        (marginal, Product { outcome, power, prior: cavity, guess: mean, rule: self.rule })
    }

    /// Nothing if the cavity is no distribution.
    fn update(&self, row: usize, log_constant: f64) -> Option<Update> {
        let (marginal, product) = self.row(row);
        let Product { power, prior: cavity, .. } = product;
        (marginal.variance > 0.0 && cavity.variance > 0.0).then_some(())?;
        let (log_mass, tilted) = product.moments(log_constant);
        let (fitted, precision) = (self.evidence.fitted[row], 1.0 / self.variances[row]);
        let from = NaturalForm { precision, shift: self.evidence.alpha[row] + precision * fitted };

        // Where the precision is held back, the mean is still matched.
        let wanted = (1.0 / tilted.variance).max((1.0 + MOST_NEGATIVE_PRECISION) / cavity.variance);
        let (rise, gap) = (wanted - 1.0 / marginal.variance, tilted.mean - marginal.mean);
        let to = NaturalForm {
            precision: precision + rise / power,
            shift: from.shift + (rise * fitted + wanted * gap) / power,
        };
        let mismatch =
            [gap / marginal.variance.sqrt(), (wanted * marginal.variance).ln() / std::f64::consts::SQRT_2];
        let of_pseudo = 0.5
            * ((marginal.variance / cavity.variance).ln()
                - (marginal.mean - cavity.mean).powi(2) / cavity.variance);
        let log_likelihood = (log_mass - of_pseudo) / power;
        let (least, tilt) = (LEAST_PRECISION / cavity.variance, gap / marginal.variance);
        let update = Update { from, to, least, mismatch, tilt, log_likelihood };
        (log_likelihood + to.shift + mismatch[1]).is_finite().then_some(update)
    }
}

/// The pseudo-observations after each row has gone this share of its own step.
fn advance(updates: &[Update], steps: &[f64], share: f64) -> PseudoData {
    let of_row = |(Update { from, to, least, .. }, step): (&Update, &f64)| {
        let blend = |from: f64, to: f64| from + share * step * (to - from);
        let precision = blend(from.precision, to.precision);
        let variance = 1.0 / if precision.abs() > *least { precision } else { *least };
        (blend(from.shift, to.shift) * variance, variance)
    };
    let (response, variances) = updates.iter().zip(steps).map(of_row).unzip();
    PseudoData { response, variances }
}

/// The sum of the squared mismatches, or else the squared distance that the posterior has still to move. That is far
/// larger where many rows that each say little pull the same way, as the empty cells of a point pattern do.
fn total_mismatch(updates: &[Update], route: &mut dyn Conditioner, variances: &[f64]) -> f64 {
    let apart: f64 = updates.iter().flat_map(|update| update.mismatch).map(|gap| gap * gap).sum();
    let tilts: Vec<f64> = updates.iter().map(|update| update.tilt).collect();
    apart.max(route.variance_along(&tilts, variances))
}

/// Shortens the step of a row that overshot, and lengthens that of one that fell short.
fn adapt(step: &mut f64, [a, b]: [f64; 2], [c, d]: [f64; 2]) {
    let remaining = (a * c + b * d) / (a * a + b * b);
    if remaining < -0.3 {
        *step = (*step / (1.0 - remaining.max(-1.0))).max(LEAST_STEP);
    } else if remaining > 0.3 {
        *step = (1.3 * *step).min(1.0);
    }
}

fn first_pseudo_data(solver: Solver, route: &mut dyn Conditioner, theta: &[f64]) -> PseudoData {
    let inputs = solver.inputs;
    let at_mode = || {
        let rough =
            Solver { method: Method { propagates: false, is_rough: true, ..solver.method }, ..solver };
        let solution = laplace::solve(rough, route, theta).ok()?;
        // A negative curvature at the mode can leave a cavity improper.
        Some(solution.without_negative_variances())
    };
    let mode_misleads = inputs.structure.observation.has_rival_modes() || inputs.data.is_censored();
    (solver.start.map(|start| start.rows.clone()))
        .or_else(|| (!mode_misleads).then(at_mode)?)
        .unwrap_or_else(|| laplace::about_the_data(inputs, &inputs.observation_parameters(theta)))
}

pub(super) fn solve(solver: Solver, route: &mut dyn Conditioner, theta: &[f64]) -> Result<Solution> {
    let power = usual_power(solver.inputs);
    if solver.method.is_for_predictions
        && power < 1.0
        && let Ok(solution) = iterate(solver, route, theta, 1.0, HOPEFUL_SWEEPS)
    {
        return Ok(solution);
    }
    iterate(solver, route, theta, power, MAX_SWEEPS)
}

fn iterate(
    solver: Solver,
    route: &mut dyn Conditioner,
    theta: &[f64],
    power: f64,
    max_sweeps: usize,
) -> Result<Solution> {
    let (inputs, own) = (solver.inputs, &solver.inputs.observation_parameters(theta));
    let rows = inputs.prior_mean.len();
    let constants = inputs.log_constants(own)?;
    let Method { is_rough, is_for_predictions, .. } = solver.method;
    let tolerance = match is_rough {
        true if is_for_predictions => SETTLED_FOR_PREDICTIONS,
        true => ROUGHLY_SETTLED,
        false => SETTLED * (rows as f64 / 1000.0).max(1.0),
    };
    let rule = if is_rough { Rule::ROUGH } else { Rule::FINE };
    let mut pseudo = first_pseudo_data(solver, route, theta);
    let (mut latest, mut steps) = (Vec::<Update>::new(), vec![1.0; rows]);
    let (mut last_value, mut retreats) = (f64::NAN, 0);
    for sweeps in 1.. {
        let swept = route.condition(&pseudo.response, &pseudo.variances).ok().and_then(|evidence| {
            let inverse_diagonal = route.inverse_diagonal(&pseudo.variances);
            let sweep = Sweep {
                inputs,
                own,
                variances: &pseudo.variances,
                evidence: &evidence,
                inverse_diagonal,
                rule,
                power,
            };
            let each = constants.par_iter().enumerate().with_min_len(ROWS_PER_TASK);
            let updates = each.map(|(row, &constant)| sweep.update(row, constant)).collect::<Vec<_>>();
            Some((updates.into_iter().collect::<Option<Vec<Update>>>()?, evidence))
        });
        let Some((updates, evidence)) = swept else {
            retreats += 1;
            if latest.is_empty() || retreats > MAX_RETREATS {
                break;
            }
            pseudo = advance(&latest, &steps, 0.5_f64.powi(retreats as i32));
            continue;
        };
        let mismatch = total_mismatch(&updates, route, &pseudo.variances);
        let of_rows = updates.iter().map(|update| update.log_likelihood).sum();
        let solution = Solution::approximate(theta, pseudo, evidence, of_rows);
        let change = (solution.log_likelihood - last_value).abs();
        let has_settled = mismatch < tolerance && (is_rough || change < tolerance);
        if has_settled || (sweeps >= max_sweeps && mismatch < TOLERABLE) {
            return Ok(solution);
        }
        if sweeps >= max_sweeps {
            break;
        }
        for ((step, before), now) in steps.iter_mut().zip(&latest).zip(&updates) {
            adapt(step, before.mismatch, now.mismatch);
        }
        pseudo = advance(&updates, &steps, 1.0);
        (latest, last_value, retreats) = (updates, solution.log_likelihood, 0);
    }
    Err(InferenceError::Numerical(
        "expectation propagation did not settle; try less extreme parameters".into(),
    ))
}

pub(super) fn add_gradient(
    solution: &Solution,
    inputs: &Inputs,
    route: &mut dyn Conditioner,
    gradient: &mut [f64],
) {
    let own = &inputs.observation_parameters(&solution.theta);
    let Solution { variances, evidence, .. } = solution;
    route.add_gradient(solution.given(), None, gradient);
    let inverse_diagonal = route.inverse_diagonal(variances);
    let sweep = Sweep {
        inputs,
        own,
        variances,
        evidence,
        inverse_diagonal,
        rule: Rule::FINE,
        power: usual_power(inputs),
    };
    if !own.is_empty() {
        add_own(gradient, &inputs.structure.observation_parameters, |scores| {
            (0..variances.len()).for_each(|row| sweep.row(row).1.add_scores(scores));
        });
    }
}
