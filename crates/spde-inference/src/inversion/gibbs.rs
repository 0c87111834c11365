//! The paper's Gibbs and Metropolis-within-Gibbs sampler, with exact determinant ratios.

use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};

use super::determinant::Sweep;
use super::marginal::Marginal;
use super::problem::{Problem, Scales, State};
use super::record::{Record, Schedule};
use super::tuning::{Proposal, gain, scale_moves};
use crate::error::Result;

/// The sweeps between updates of the scales, which cost more than a sweep.
const SCALE_INTERVAL: usize = 4;

pub(super) fn run(
    problem: &Problem,
    schedule: &Schedule,
    mut state: State,
    rng: &mut ChaCha8Rng,
) -> Result<Record> {
    let (system, hyperfield) = (&problem.system, &problem.hyperfield);
    let (mut marginal, mut record) = (Marginal::new(problem), Record::default());
    let mut sweep = Sweep::new(problem.grid(), &system.stiffness);
    let mut scale_moves = scale_moves(problem);
    let first_step =
        |node| 1.0 / hyperfield.column(node).map(|(_, weight)| weight * weight).sum::<f64>().sqrt();
    let mut proposals: Vec<Proposal> =
        (0..hyperfield.size()).map(|node| Proposal::new(first_step(node))).collect();
    let mut innovations = hyperfield.innovations(&state.field);
    let (mut unknowns, mut parts) = (marginal.mean.clone(), Vec::new());
    for iteration in 0..schedule.warm_up + schedule.iterations {
        let gain = |updates: usize| (iteration < schedule.warm_up).then(|| gain(updates));
        if !scale_moves.is_empty() && (proposals.is_empty() || iteration % SCALE_INTERVAL == 0) {
            update_scales(
                problem,
                &mut marginal,
                &mut state,
                &mut scale_moves,
                gain(iteration / SCALE_INTERVAL),
                rng,
            )?;
        }
        marginal.condition(&state)?;
        marginal.draw(&mut unknowns, rng);
        if schedule.keeps(iteration) {
            record.push(problem, &state, &marginal, &unknowns);
        }
        schedule.advance(iteration);
        if proposals.is_empty() {
            continue;
        }
        parts.clear();
        parts.extend(system.curvature_and_signal(&unknowns));
        let (signal_precision, tuning) = ((-2.0 * state.scales[1]).exp(), gain(iteration));
        sweep.run(&mut marginal.reactions, |node, old_reaction, inverse| {
            // Steps with the prior's tails let a Cauchy hyperfield reach its spikes and leave them.
            let step = proposals[node].step * hyperfield.innovation(rng);
            let log_length = problem.log_length(state.field[node] + step, &state.scales)[0];
            let ((reaction, weight), (curvature, signal)) = (system.coefficients(log_length), parts[node]);
            let energy = |a: f64, w: f64| 0.5 * w * (curvature + a * signal).powi(2);
            let log_ratio = hyperfield.log_ratio(&innovations, node, step)
                + 0.5 * system.power * (log_length - marginal.log_lengths[node][0])
                + energy(old_reaction, marginal.weights[node])
                - energy(reaction, weight * signal_precision);
            let ratio = (1.0 + (reaction - old_reaction) * inverse) * log_ratio.exp();
            if !proposals[node].accept(ratio, tuning, rng) {
                return old_reaction;
            }
            state.field[node] += step;
            hyperfield.column(node).for_each(|(row, weight)| innovations[row] += weight * step);
            reaction
        })?;
    }
    record.acceptance =
        proposals.iter().map(|own| own.accepted as f64 / schedule.iterations as f64).collect();
    Ok(record)
}

/// The signal is integrated out for these moves, since it would pin the scales. It is drawn afresh after them.
fn update_scales(
    problem: &Problem,
    marginal: &mut Marginal,
    state: &mut State,
    moves: &mut [(Scales, Proposal)],
    tuning: Option<f64>,
    rng: &mut ChaCha8Rng,
) -> Result<()> {
    let mut log_density = |state: &State| -> Result<f64> {
        Ok(marginal.log_likelihood(state)? + problem.log_prior(&state.scales, &mut [0.0; 3]))
    };
    let mut current = log_density(state)?;
    for (direction, proposal) in moves {
        let (old, normal): (Scales, f64) = (state.scales, StandardNormal.sample(rng));
        state.scales = std::array::from_fn(|k| old[k] + proposal.step * normal * direction[k]);
        let proposed = log_density(state).unwrap_or(f64::NEG_INFINITY);
        if proposal.accept((proposed - current).exp(), tuning, rng) {
            current = proposed;
        } else {
            state.scales = old;
        }
    }
    Ok(())
}
