//! Metropolis moves of whole windows of a series' hyperfield, with the signal integrated out.
//!
//! A posterior under a Cauchy hyperprior or a capped link has a mode for each way of placing the edges of the
//! signal. A gradient does not lead from one to another, and a drawn signal holds the edges where they are.

mod cauchy;
mod chain;
mod elimination;
mod gaussian;
mod windows;

use rand_chacha::ChaCha8Rng;
use spde_mesh::Discretisation;

use self::chain::Chain;
use self::gaussian::Tents;
#[cfg(test)]
pub(super) use self::windows::Windows;
pub(super) use self::windows::{Eliminations, posterior_shape};
use super::Hyperprior;
use super::marginal::Marginal;
use super::problem::{Problem, Scales, State};
use super::record::{Record, Schedule};
use super::tuning::{Proposal, gain, scale_moves};
use crate::error::Result;

/// A step in log ℓ₀ alone.
const BASE_LENGTH: Scales = [1.0, 0.0, 0.0];
/// The time to eliminate one cell, and to join two fronts: a fixed part, and one that grows with the front.
const STEP_SECONDS: [f64; 2] = [15e-9, 1.8e-9];
const JOIN_SECONDS: [f64; 2] = [120e-9, 0.2e-9];
/// Beyond this size, the time of a step grows only in proportion to the front.
const VECTORISED_FRONT: f64 = 10.0;

/// About how many seconds a sweep takes, unless this sampler cannot serve the problem.
pub(super) fn sweep_cost(problem: &Problem) -> Option<f64> {
    let front = posterior_shape(problem)?.size() as f64;
    let per_step = STEP_SECONDS[0] + STEP_SECONDS[1] * front * front.min(VECTORISED_FRONT);
    let per_join = JOIN_SECONDS[0] + JOIN_SECONDS[1] * front.powi(3);
    // Measured, for each cell.
    let (steps, joins) = match problem.hyperprior {
        Hyperprior::CauchyWalk => (55.0, 3.0),
        Hyperprior::CauchyNoise => (25.0, 2.0),
        Hyperprior::Matern | Hyperprior::Exponential | Hyperprior::WhiteNoise => (42.0, 2.0),
        Hyperprior::Constant => (8.0, 0.0),
    };
    Some(problem.grid().node_count() as f64 * (steps * per_step + joins * per_join))
}

/// A chain that can be run further.
pub(super) struct Collapsed<'a> {
    chain: Chain<'a>,
    tents: Tents,
    scale_moves: Vec<(Scales, Proposal)>,
    /// A move of ℓ₀ that the jumps of a Cauchy hyperfield follow.
    growth: Option<(Scales, Proposal)>,
    iteration: usize,
    /// The latest state at which the signal could be drawn.
    drawable: State,
}

impl<'a> Collapsed<'a> {
    pub(super) fn new(
        problem: &'a Problem,
        eliminations: &'a Eliminations,
        start: State,
        rng: ChaCha8Rng,
    ) -> Self {
        let of_base_length = || (BASE_LENGTH, Proposal::for_a_scale());
        let mut scale_moves = scale_moves(problem);
        if problem.is_free(0) && problem.is_free(1) {
            scale_moves.push(of_base_length());
        }
        Self {
            drawable: start.clone(),
            chain: Chain::new(problem, eliminations, start, rng),
            tents: Tents::new(&problem.hyperfield),
            scale_moves,
            growth: (problem.is_free(0) && problem.hyperprior.is_cauchy()).then(of_base_length),
            iteration: 0,
        }
    }

    /// Goes on to the end of `schedule`, and adds its draws to `record`.
    pub(super) fn run(&mut self, schedule: &Schedule, record: &mut Record) -> Result<()> {
        let problem = self.chain.problem;
        let mut marginal = Marginal::new(problem);
        let mut unknowns = marginal.mean.clone();
        while self.iteration < schedule.warm_up + schedule.iterations {
            self.sweep((self.iteration < schedule.warm_up).then(|| gain(self.iteration)));
            if schedule.keeps(self.iteration) {
                if marginal.condition(&self.chain.state).is_ok() {
                    self.drawable.clone_from(&self.chain.state);
                } else {
                    record.failed_draws += 1;
                    marginal.condition(&self.drawable)?;
                }
                marginal.draw(&mut unknowns, &mut self.chain.rng);
                record.push(problem, &self.drawable, &marginal, &unknowns);
            }
            schedule.advance(self.iteration);
            self.iteration += 1;
        }
        Ok(())
    }

    fn sweep(&mut self, tuning: Option<f64>) {
        let chain = &mut self.chain;
        let (problem, prior) = (chain.problem, &chain.problem.hyperfield);
        match problem.hyperprior {
            Hyperprior::Constant => {}
            Hyperprior::CauchyWalk => cauchy::sweep_walk(chain),
            Hyperprior::CauchyNoise => cauchy::sweep_noise(chain),
            Hyperprior::Matern | Hyperprior::Exponential | Hyperprior::WhiteNoise => self.tents.sweep(chain),
        }
        if problem.link.is_even() {
            prior.redraw_signs(&mut chain.state.field, &mut chain.rng);
        }
        for scale_move in &mut self.scale_moves {
            chain.move_scales(scale_move, tuning, |_, _| 0.0);
        }
        if let Some(growth) = &mut self.growth {
            let is_walk = problem.hyperprior == Hyperprior::CauchyWalk;
            chain.move_scales(growth, tuning, |field, step| cauchy::grow_jumps(prior, is_walk, field, step));
        }
    }
}
