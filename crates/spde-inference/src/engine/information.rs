//! The average information matrix (Gilmour, Thompson and Cullis 1995), ½ (∂ᵢM α)ᵀ M⁻¹ (∂ⱼM α), on the precision route.
//!
//! It is close to the negative Hessian, never indefinite, and needs solves but no new factorisation. It only
//! steers the search for the mode, so forward differences are accurate enough.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};
use rayon::prelude::*;

use super::inputs::Inputs;
use super::joint::Joint;
use super::layout::Layout;
use super::solution::{Solution, error_variances};
use crate::numeric::{add_multiple, dot};

const STEP: f64 = 1e-4;
/// How many parameters share one pass over a factor.
const GROUP: usize = 16;

pub(super) fn average(inputs: &Inputs, layout: &Layout, joint: &mut Joint, solution: &Solution) -> Vec<f64> {
    let (rows, count) = (solution.variances.len(), solution.theta.len());
    let mut changes = vec![0.0; rows * count];
    add_changes_of_priors(inputs, layout, joint, &solution.theta, &mut changes);
    add_changes_of_errors(inputs, solution, &mut changes);
    // M⁻¹u = W(u − ZP⁻¹ZᵀWu).
    let weigh = |values: &[f64]| -> Vec<f64> {
        values.iter().zip(&solution.variances).map(|(value, variance)| value / variance).collect()
    };
    let (design, mut solved) = (layout.design(inputs), Vec::with_capacity(changes.len()));
    for group in changes.chunks(GROUP * rows) {
        let mut unknowns: Vec<f64> =
            group.chunks(rows).flat_map(|change| design.transpose_times(&weigh(change))).collect();
        joint.factor.solve(&mut unknowns);
        for (change, unknowns) in group.chunks(rows).zip(unknowns.chunks(joint.mean.len())) {
            let residuals: Vec<f64> =
                change.iter().zip(design.times(unknowns)).map(|(value, fitted)| value - fitted).collect();
            solved.extend(weigh(&residuals));
        }
    }
    let [changes, solved] =
        [&changes, &solved].map(|values| MatRef::from_column_major_slice(values, rows, count));
    let mut product = Mat::zeros(count, count);
    matmul(&mut product, Accum::Replace, changes.transpose(), solved, 0.5, Par::Seq);
    add_products_of_scores(inputs, solution, &mut product);
    (0..count * count).map(|index| product[(index / count, index % count)]).collect()
}

/// ∂M α = −A Q⁻¹ ∂Q μ, added to the column of `changes` for each parameter of each prior.
fn add_changes_of_priors(
    inputs: &Inputs,
    layout: &Layout,
    joint: &mut Joint,
    theta: &[f64],
    changes: &mut [f64],
) {
    let rows = inputs.prior_mean.len();
    for ((member, first), state) in layout.unknowns.members.iter().zip(&mut joint.priors) {
        let (ids, own) =
            (&inputs.component(member.component).parameters, inputs.parameters_of(member.component, theta));
        let unknowns = *first..first + member.unknown_count();
        let means = &joint.mean[unknowns.clone()];
        let base = state.times(means);
        for start in (0..own.len()).step_by(GROUP) {
            let difference = |parameter: usize| {
                let mut shifted = own.clone();
                shifted[parameter] += STEP;
                base.iter()
                    .zip(member.prior.times_at(&shifted, means))
                    .map(|(base, shifted)| (base - shifted) / STEP)
            };
            let mut vectors: Vec<f64> =
                (start..own.len().min(start + GROUP)).into_par_iter().flat_map_iter(difference).collect();
            state.solve(&mut vectors);
            let mut whole = vec![0.0; joint.mean.len()];
            for (vector, id) in vectors.chunks(unknowns.len()).zip(&ids[start..]) {
                whole[unknowns.clone()].copy_from_slice(vector);
                add_multiple(&mut changes[id.index() * rows..], 1.0, &layout.design(inputs).times(&whole));
            }
        }
    }
}

/// ∂M α = ∂V α, for the parameters of Gaussian errors.
fn add_changes_of_errors(inputs: &Inputs, solution: &Solution, changes: &mut [f64]) {
    let Some(errors) = inputs.gaussian_errors() else { return };
    let rows = solution.variances.len();
    for (parameter, id) in inputs.structure.observation_parameters.iter().enumerate() {
        let mut shifted = inputs.observation_parameters(&solution.theta);
        shifted[parameter] += STEP;
        for (row, variance) in error_variances(inputs, errors, &shifted).into_iter().enumerate() {
            changes[id.index() * rows + row] +=
                (variance - solution.variances[row]) / STEP * solution.evidence.alpha[row];
        }
    }
}

/// For the parameters of any other observation model, the outer product of the rows' scores stands in.
fn add_products_of_scores(inputs: &Inputs, solution: &Solution, information: &mut Mat<f64>) {
    if inputs.gaussian_errors().is_some() {
        return;
    }
    let ids = &inputs.structure.observation_parameters;
    let scores_of = |rows: &Vec<[f64; 3]>| rows.iter().map(|[score, ..]| *score).collect();
    let scores: Vec<Vec<f64>> = solution.by_parameters(inputs).iter().map(scores_of).collect();
    for (first, of_first) in ids.iter().zip(&scores) {
        for (second, of_second) in ids.iter().zip(&scores) {
            information[(first.index(), second.index())] += dot(of_first, of_second);
        }
    }
}
