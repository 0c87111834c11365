//! The No-U-Turn sampler on the hyperfield's innovations and the scales, with the signal integrated out.

use rand_chacha::ChaCha8Rng;
use spde_mesh::Discretisation;

use super::hyperfield::Solver;
use super::marginal::Marginal;
use super::problem::{Problem, Scales, State};
use super::record::{Record, Schedule};
use crate::error::Result;
use crate::trajectories::Trajectories;

pub(super) fn run(
    problem: &Problem,
    schedule: &Schedule,
    start: State,
    rng: &mut ChaCha8Rng,
) -> Result<Record> {
    let innovations = problem.hyperfield.innovations(&start.field).into_iter();
    let coordinates = innovations.map(|innovation| problem.hyperfield.coordinate(innovation));
    let (mut moving, mut kept, mut record) =
        (Target::new(problem)?, Target::new(problem)?, Record::default());
    let shear = kept.shear;
    let mut unknowns = kept.marginal.mean.clone();
    let trajectories = Trajectories {
        dimension: moving.dimension(),
        warm_up: schedule.warm_up,
        kept: schedule.iterations,
        depth: schedule.depth,
        target_acceptance: 0.85,
    };
    record.divergences = trajectories.run(
        &mut |position, gradient| moving.log_density_gradient(position, gradient),
        |_| coordinates.chain(problem.free_part(sheared(start.scales, -shear))).collect(),
        rng,
        |iteration, position, rng| {
            if schedule.keeps(iteration) {
                kept.move_to(position);
                kept.marginal.condition(&kept.state)?;
                kept.marginal.draw(&mut unknowns, rng);
                record.push(problem, &kept.state, &kept.marginal, &unknowns);
            }
            schedule.advance(iteration);
            Ok(())
        },
    )?;
    Ok(record)
}

pub(super) struct Target<'a> {
    problem: &'a Problem,
    marginal: Marginal<'a>,
    solver: Solver<'a>,
    state: State,
    /// The derivatives of each innovation and of its log prior by its coordinate.
    slopes: Vec<[f64; 2]>,
    /// An image fixes its roughness far better than σ or ℓ₀, so log σ − `shear` log ℓ₀ is a coordinate. A series
    /// mixes no better for it.
    shear: f64,
}

fn sheared([length, signal, noise]: Scales, shear: f64) -> Scales {
    [length, signal + shear * length, noise]
}

impl<'a> Target<'a> {
    pub(super) fn new(problem: &'a Problem) -> Result<Self> {
        let size = problem.hyperfield.size();
        let shears = problem.grid().dimension() == 2 && problem.is_free(0) && problem.is_free(1);
        Ok(Self {
            problem,
            marginal: Marginal::new(problem),
            solver: problem.hyperfield.solver()?,
            state: State { field: vec![0.0; size], scales: problem.guess },
            slopes: vec![[0.0; 2]; size],
            shear: if shears { 0.5 * problem.system.power } else { 0.0 },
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
        self.state.scales = sheared(self.problem.scales_from(&position[self.slopes.len()..]), self.shear);
        log_prior
    }

    pub(super) fn dimension(&self) -> usize {
        self.slopes.len() + self.problem.free.len()
    }

    pub(super) fn log_density_gradient(&mut self, position: &[f64], gradient: &mut [f64]) -> Option<f64> {
        let of_field = self.move_to(position);
        let (by_field, by_free) = gradient.split_at_mut(self.slopes.len());
        let (of_data, mut by_scales) = self.marginal.likelihood_gradient(&self.state, by_field).ok()?;
        let of_scales = self.problem.log_prior(&self.state.scales, &mut by_scales);
        by_scales[0] += self.shear * by_scales[1];
        self.solver.solve_transposed(by_field);
        by_field
            .iter_mut()
            .zip(&self.slopes)
            .for_each(|(slot, [slope, prior])| *slot = *slot * slope + prior);
        by_free.iter_mut().zip(self.problem.free_part(by_scales)).for_each(|(slot, slope)| *slot = slope);
        Some(of_data + of_field + of_scales)
    }
}
