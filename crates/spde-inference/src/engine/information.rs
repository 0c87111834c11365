//! The average information matrix (Gilmour, Thompson and Cullis 1995), ½ (∂ᵢM α)ᵀ M⁻¹ (∂ⱼM α).
//!
//! It is close to the negative Hessian, never indefinite, and needs solves but no new factorisation. It only
//! steers the search for the mode, so forward differences are accurate enough.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};
use rayon::prelude::*;

use super::inputs::Inputs;
use super::joint::Joint;
use super::layout::Layout;
use super::route::Conditioner;
use super::solution::{Solution, error_variances};
use crate::component::Latent;
use crate::error::Result;
use crate::latent::DensePrior;
use crate::latent::time::Timeline;
use crate::numeric::{add_multiple, dot};

const STEP: f64 = 1e-4;
/// How many parameters share one pass over a factor.
const GROUP: usize = 16;

/// `layout` is that of the route's joint. Every other component must be an exact field of a model with times.
pub(super) fn average(
    inputs: &Inputs,
    layout: &Layout,
    route: &mut dyn Conditioner,
    solution: &Solution,
) -> Result<Vec<f64>> {
    let (rows, count) = (solution.variances.len(), solution.theta.len());
    let mut changes = vec![0.0; rows * count];
    add_changes_of_priors(inputs, layout, route.joint(), &solution.theta, &mut changes);
    for (index, component) in inputs.structure.components.iter().enumerate() {
        if let Latent::Dense(prior) = &component.latent {
            add_changes_of_exact_field(inputs, index, &**prior, solution, &mut changes)?;
        }
    }
    add_changes_of_errors(inputs, solution, &mut changes);
    let solved: Vec<f64> = changes
        .chunks(GROUP * rows)
        .flat_map(|group| route.multiply_by_inverse(group, &solution.variances))
        .collect();
    let [changes, solved] =
        [&changes, &solved].map(|values| MatRef::from_column_major_slice(values, rows, count));
    let mut product = Mat::zeros(count, count);
    matmul(&mut product, Accum::Replace, changes.transpose(), solved, 0.5, Par::Seq);
    add_products_of_scores(inputs, solution, &mut product);
    Ok((0..count * count).map(|index| product[(index / count, index % count)]).collect())
}

/// ∂M α = ∂C α, with α gathered on the grid of distinct places and times.
fn add_changes_of_exact_field(
    inputs: &Inputs,
    component: usize,
    prior: &dyn DensePrior,
    solution: &Solution,
    changes: &mut [f64],
) -> Result<()> {
    let (sites, process) = (inputs.sites(), inputs.component(component).process);
    let (placement, (places, place_of)) =
        (inputs.component(component).placement(sites)?, sites.distinct_places());
    let times = if process.is_some() { sites.required_times()?.to_vec() } else { vec![0.0; sites.len()] };
    let timeline = Timeline::of(&times);
    let (nodes, mut gathered) = (timeline.nodes(&times), vec![0.0; places.len() * timeline.len()]);
    let mut rows_at = vec![Vec::new(); places.len()];
    for (row, alpha) in solution.evidence.alpha.iter().enumerate() {
        gathered[nodes[row] * places.len() + place_of[row]] += placement.weight(row) * alpha;
        rows_at[place_of[row]].push(row);
    }
    let product_at = |own: &[f64]| {
        let (mut over_time, mut product) = (gathered.clone(), vec![0.0; sites.len()]);
        let (in_space, in_time) = own.split_at(prior.parameter_count());
        if let Some(process) = process {
            process.at(in_time).chain(&timeline).multiply_by_covariance(&mut over_time);
        }
        let (kernel, mut column) = (prior.at(in_space), vec![0.0; places.len()]);
        for (&place, rows) in places.iter().zip(&rows_at) {
            column.fill(0.0);
            kernel.add_column(place, &places, &mut column);
            for &row in rows {
                product[row] = placement.weight(row) * dot(&column, &over_time[nodes[row] * places.len()..]);
            }
        }
        product
    };
    let own = inputs.parameters_of(component, &solution.theta);
    let shifted = |parameter: usize| {
        let mut shifted = own.clone();
        shifted.get_mut(parameter).into_iter().for_each(|value| *value += STEP);
        product_at(&shifted)
    };
    // The last of these shifts nothing.
    let products: Vec<Vec<f64>> = (0..=own.len()).into_par_iter().map(shifted).collect();
    for (product, id) in products.iter().zip(&inputs.component(component).parameters) {
        let change = &mut changes[id.index() * sites.len()..];
        add_multiple(change, 1.0 / STEP, product);
        add_multiple(change, -1.0 / STEP, &products[own.len()]);
    }
    Ok(())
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
