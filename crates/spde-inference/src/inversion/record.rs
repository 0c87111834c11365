//! How long the chains run, and what they keep.

use std::sync::atomic::{AtomicUsize, Ordering};

use spde_mesh::Discretisation;

use super::marginal::Marginal;
use super::problem::{Problem, Scales, State};
use super::{InversionOptions, Sampler};
use crate::error::{InferenceError, Result};
use crate::{Progress, Stage};

/// The seconds of one core that a chain may take by default, for a series and for an image.
const BUDGETS: [f64; 2] = [20.0, 60.0];
/// The most values of the signal that all the chains keep together.
const MOST_KEPT: usize = 8_000_000;
/// The most bytes of dense blocks in a Gibbs sweep over an image.
const MOST_BLOCK_BYTES: f64 = 2e9;

pub(super) struct Schedule<'a> {
    pub(super) options: &'a InversionOptions,
    pub(super) sampler: Sampler,
    pub(super) warm_up: usize,
    pub(super) iterations: usize,
    /// A trajectory has fewer than 2^depth steps.
    pub(super) depth: u64,
    pub(super) thinning: usize,
    done: AtomicUsize,
}

impl<'a> Schedule<'a> {
    pub(super) fn new(problem: &Problem, options: &'a InversionOptions) -> Result<Self> {
        let (grid, field_size) = (problem.grid(), problem.hyperfield.size());
        let sampler = match options.sampler {
            // With nothing else unknown, the Gibbs step gives independent draws of the signal.
            _ if field_size + problem.free.len() == 0 => Sampler::Gibbs,
            Sampler::Auto if problem.link.is_capped() => Sampler::Gibbs,
            Sampler::Auto => Sampler::Nuts,
            chosen => chosen,
        };
        let line = grid.cells()[0].min(grid.cells()[1]) as f64;
        if sampler == Sampler::Gibbs && 16.0 * line * grid.node_count() as f64 > MOST_BLOCK_BYTES {
            let message = "the image is too large for the Gibbs sampler; use NUTS, or fewer cells";
            return Err(InferenceError::TooLarge(message.into()));
        }
        let depth = if grid.dimension() == 1 { 7 + u64::from(field_size > 1000) } else { 5 };
        let (cost, fewest, most) = match sampler {
            Sampler::Gibbs if field_size == 0 => (problem.system.cost(), 500.0, 2000.0),
            Sampler::Gibbs => {
                (problem.system.cost() + (2e-7 + 2e-9 * line * line) * field_size as f64, 1000.0, 100_000.0)
            }
            _ => (problem.system.cost() * (1 << depth) as f64, 100.0, 1000.0),
        };
        let affordable = (BUDGETS[grid.dimension() - 1] / (1.5 * cost)).clamp(fewest, most);
        let iterations = options.iterations.unwrap_or(affordable as usize / 50 * 50);
        let kept = (MOST_KEPT / (options.chains * grid.node_count())).clamp(20, 1000);
        Ok(Self {
            options,
            sampler,
            warm_up: options.warm_up.unwrap_or((iterations / 2).max(20)),
            iterations,
            depth,
            thinning: iterations.div_ceil(kept),
            done: AtomicUsize::new(0),
        })
    }

    pub(super) fn keeps(&self, iteration: usize) -> bool {
        iteration >= self.warm_up && (iteration - self.warm_up + 1).is_multiple_of(self.thinning)
    }

    /// Tells the observer, at most about a thousand times for each chain.
    pub(super) fn advance(&self, iteration: usize) {
        let Some(observer) = &self.options.observer else { return };
        let length = self.warm_up + self.iterations;
        let stride = length.div_ceil(1000);
        if (iteration + 1).is_multiple_of(stride) || iteration + 1 == length {
            let count = iteration % stride + 1;
            let done = self.done.fetch_add(count, Ordering::Relaxed) + count;
            observer(Progress { stage: Stage::Posterior, done, total: Some(length * self.options.chains) });
        }
    }
}

/// What one chain keeps, in internal units.
#[derive(Default)]
pub(super) struct Record {
    pub(super) signals: Vec<Vec<f64>>,
    pub(super) log_lengths: Vec<Vec<f64>>,
    pub(super) scales: Vec<Scales>,
    /// The sum of the conditional means of the unknowns.
    pub(super) sum_of_means: Vec<f64>,
    /// The share of proposals accepted at each cell.
    pub(super) acceptance: Vec<f64>,
    pub(super) divergences: usize,
}

impl Record {
    pub(super) fn push(&mut self, problem: &Problem, state: &State, marginal: &Marginal, unknowns: &[f64]) {
        self.signals.push(problem.system.curvature_and_signal(unknowns).map(|(_, signal)| signal).collect());
        self.log_lengths.push(marginal.log_lengths.iter().map(|log_length| log_length[0]).collect());
        self.scales.push(state.scales);
        self.sum_of_means.resize(unknowns.len(), 0.0);
        self.sum_of_means.iter_mut().zip(&marginal.mean).for_each(|(sum, mean)| *sum += mean);
    }
}
