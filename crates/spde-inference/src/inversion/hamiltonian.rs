//! The No-U-Turn sampler on the hyperfield's innovations and the scales, with the signal integrated out.

use std::collections::HashMap;

use nuts_rs::{Chain, CpuLogpFunc, CpuMath, CpuMathError, DiagNutsSettings, HasDims, LogpError, Settings};
use rand::Rng;
use rand_chacha::ChaCha8Rng;

use super::hyperfield::Solver;
use super::marginal::Marginal;
use super::problem::{Problem, State};
use super::record::{Record, Schedule};
use crate::error::{InferenceError, Result};

pub(super) fn run(
    problem: &Problem,
    schedule: &Schedule,
    start: State,
    rng: &mut ChaCha8Rng,
) -> Result<Record> {
    let failed = |error| InferenceError::Numerical(format!("NUTS failed ({error}); try the Gibbs sampler"));
    let mut settings = DiagNutsSettings {
        num_tune: schedule.warm_up as u64,
        maxdepth: schedule.depth,
        ..Default::default()
    };
    settings.adapt_options.step_size_settings.target_accept = 0.85;
    let mut chain = settings.new_chain(0, CpuMath::new(Target::new(problem)?), rng).map_err(failed)?;
    let innovations = problem.hyperfield.innovations(&start.field).into_iter();
    let coordinates = innovations.map(|innovation| problem.hyperfield.coordinate(innovation));
    chain
        .set_position(&coordinates.chain(problem.free_part(start.scales)).collect::<Vec<_>>())
        .map_err(failed)?;

    let (mut target, mut record) = (Target::new(problem)?, Record::default());
    let mut unknowns = target.marginal.mean.clone();
    for iteration in 0..schedule.warm_up + schedule.iterations {
        let (position, progress) = chain.draw().map_err(failed)?;
        record.divergences += usize::from(iteration >= schedule.warm_up && progress.diverging);
        if schedule.keeps(iteration) {
            target.move_to(&position);
            target.marginal.condition(&target.state)?;
            target.marginal.draw(&mut unknowns, rng);
            record.push(problem, &target.state, &target.marginal, &unknowns);
        }
        schedule.advance(iteration);
    }
    Ok(record)
}

pub(super) struct Target<'a> {
    problem: &'a Problem,
    marginal: Marginal<'a>,
    solver: Solver<'a>,
    state: State,
    /// The derivatives of each innovation and of its log prior by its coordinate.
    slopes: Vec<[f64; 2]>,
}

impl<'a> Target<'a> {
    pub(super) fn new(problem: &'a Problem) -> Result<Self> {
        let size = problem.hyperfield.size();
        Ok(Self {
            problem,
            marginal: Marginal::new(problem),
            solver: problem.hyperfield.solver()?,
            state: State { field: vec![0.0; size], scales: problem.guess },
            slopes: vec![[0.0; 2]; size],
        })
    }

    /// Sets the state, and returns the log prior of the innovations' coordinates.
    fn move_to(&mut self, position: &[f64]) -> f64 {
        let mut log_prior = 0.0;
        for ((value, slopes), &z) in self.state.field.iter_mut().zip(&mut self.slopes).zip(position) {
            let [innovation, slope, log_density, prior_slope] = self.problem.hyperfield.at_coordinate(z);
            (*value, *slopes) = (innovation, [slope, prior_slope]);
            log_prior += log_density;
        }
        self.solver.solve(&mut self.state.field);
        self.state.scales = self.problem.scales_from(&position[self.slopes.len()..]);
        log_prior
    }
}

/// The sampler treats it as a divergence and goes on.
#[derive(Debug, thiserror::Error)]
#[error("the density cannot be computed")]
pub(super) struct Unreachable;

impl LogpError for Unreachable {
    fn is_recoverable(&self) -> bool {
        true
    }
}

impl HasDims for Target<'_> {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        HashMap::from([("unconstrained_parameter".to_string(), self.dim() as u64)])
    }
}

impl CpuLogpFunc for Target<'_> {
    type LogpError = Unreachable;
    type FlowParameters = ();
    type ExpandedVector = Vec<f64>;

    fn dim(&self) -> usize {
        self.slopes.len() + self.problem.free.len()
    }

    fn logp(&mut self, position: &[f64], gradient: &mut [f64]) -> std::result::Result<f64, Unreachable> {
        let of_field = self.move_to(position);
        let (by_field, by_free) = gradient.split_at_mut(self.slopes.len());
        let (of_data, mut by_scales) =
            self.marginal.likelihood_gradient(&self.state, by_field).map_err(|_| Unreachable)?;
        let of_scales = self.problem.log_prior(&self.state.scales, &mut by_scales);
        self.solver.solve_transposed(by_field);
        by_field
            .iter_mut()
            .zip(&self.slopes)
            .for_each(|(slot, [slope, prior])| *slot = *slot * slope + prior);
        by_free.iter_mut().zip(self.problem.free_part(by_scales)).for_each(|(slot, slope)| *slot = slope);
        Some(of_data + of_field + of_scales).filter(|value| value.is_finite()).ok_or(Unreachable)
    }

    fn expand_vector<R: Rng + ?Sized>(
        &mut self,
        _: &mut R,
        position: &[f64],
    ) -> std::result::Result<Vec<f64>, CpuMathError> {
        Ok(position.to_vec())
    }
}
