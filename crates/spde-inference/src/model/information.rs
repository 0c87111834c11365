//! The average information matrix (Gilmour, Thompson and Cullis 1995).
//!
//! It is close to the negative Hessian, never indefinite, and needs solves but no new factorisation. It only
//! steers the search for the mode, so a forward difference of the operator is accurate enough.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};
use rayon::prelude::*;
use spde_assembly::Operator;

use super::precision::PrecisionRoute;
use super::solution::Solution;

const STEP: f64 = 1e-4;
/// How many parameters share one pass over a factor.
const GROUP: usize = 16;

pub(super) fn average_information(route: &mut PrecisionRoute, solution: &Solution) -> Vec<f64> {
    let (rows, count) = (solution.variances.len(), solution.theta.len());
    let mut changes = field_changes(route, &solution.theta);
    for group in 0..route.inputs.terms.noise.len() {
        let members = route.inputs.data.sites().noise_groups().iter().enumerate();
        changes.extend(members.map(|(row, &own)| {
            if own == group { 2.0 * solution.variances[row] * solution.evidence.alpha[row] } else { 0.0 }
        }));
    }
    // M⁻¹u = W(u − ZP⁻¹ZᵀWu).
    let weigh = |values: &[f64]| -> Vec<f64> {
        values.iter().zip(&solution.variances).map(|(value, variance)| value / variance).collect()
    };
    let mut solved = Vec::with_capacity(changes.len());
    for group in changes.chunks(GROUP * rows) {
        let mut latent: Vec<f64> =
            group.chunks(rows).flat_map(|change| route.rows().transpose_times(&weigh(change))).collect();
        route.factor.solve(&mut latent);
        for (change, latent) in group.chunks(rows).zip(latent.chunks(route.mean.len())) {
            let residuals: Vec<f64> =
                change.iter().zip(route.rows().times(latent)).map(|(value, fitted)| value - fitted).collect();
            solved.extend(weigh(&residuals));
        }
    }
    let [changes, solved] =
        [&changes, &solved].map(|values| MatRef::from_column_major_slice(values, rows, count));
    let mut product = Mat::zeros(count, count);
    matmul(&mut product, Accum::Replace, changes.transpose(), solved, 0.5, Par::Seq);
    (0..count * count).map(|index| product[(index / count, index % count)]).collect()
}

/// ∂M α = −A Q⁻¹ ∂Q μ for each of the fields' parameters, one after another.
fn field_changes(route: &mut PrecisionRoute, theta: &[f64]) -> Vec<f64> {
    let layout = route.layout.clone();
    let mut changes = Vec::new();
    for (index, block) in layout.blocks.iter().enumerate() {
        let (field, own) = (block.plan.field(), &theta[block.prior.parameters.clone()]);
        let nodes = block.prior.node_count();
        let first = block.copies[0].0;
        let unknowns = first..first + nodes * block.copies.len();
        let means = &route.mean[unknowns.clone()];
        let apply = |operator: &Operator| -> Vec<f64> {
            means.chunks(nodes).flat_map(|mean| operator.precision_times(field, mean)).collect()
        };
        let base = apply(route.precisions[index].operator());
        for start in (0..own.len()).step_by(GROUP) {
            let difference = |parameter: usize| {
                let (mut operator, mut shifted) = (Operator::new(field), own.to_vec());
                shifted[parameter] += STEP;
                field.fill(&shifted, &mut operator);
                base.iter().zip(apply(&operator)).map(|(base, shifted)| (base - shifted) / STEP)
            };
            let mut vectors: Vec<f64> =
                (start..own.len().min(start + GROUP)).into_par_iter().flat_map_iter(difference).collect();
            route.priors[index].factor.solve(route.precisions[index].operator(), &mut vectors);
            let mut latent = vec![0.0; route.mean.len()];
            for vector in vectors.chunks(unknowns.len()) {
                latent[unknowns.clone()].copy_from_slice(vector);
                changes.extend(route.rows().times(&latent));
            }
        }
    }
    changes
}
