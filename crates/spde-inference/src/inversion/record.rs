//! How long the chains run, and what they keep.

use std::sync::atomic::{AtomicUsize, Ordering};

use spde_mesh::Discretisation;

use super::marginal::Marginal;
use super::problem::{Problem, Scales, State};
use super::{InversionOptions, Sampler, collapsed};
use crate::error::{InferenceError, Result};
use crate::{ChainSummary, Progress, Stage};

/// The warning `poor_mixing` has these limits. They hold for the worst of thousands of quantities, so they are looser
/// than for a single one.
const MAX_R_HAT: f64 = 1.05;
const MIN_ESS: f64 = 100.0;
/// The seconds of one core that a chain may take by default, for a series and for an image.
const BUDGETS: [f64; 2] = [20.0, 60.0];
/// The most values of the signal that all the chains keep together.
const MOST_KEPT: usize = 8_000_000;
/// The most bytes of dense blocks in a Gibbs sweep over an image.
const MOST_BLOCK_BYTES: f64 = 2e9;
/// The seconds that a chain of the collapsed sampler may take in all, and the iterations of its first round.
const COLLAPSED_BUDGET: f64 = 12.0;
const FIRST_ROUND: f64 = 1000.0;
/// NUTS on an image may run again for this many times its budget.
const SECOND_RUN: f64 = 5.0;
/// Mixing that ends the collapsed sampler's rounds. It is well clear of the warning's limits, since a run that stops
/// as soon as it looks mixed is flattered by its own diagnostics.
const AMPLE_ESS: f64 = 400.0;
const AMPLE_R_HAT: f64 = 1.02;

pub(super) struct Schedule<'a> {
    pub(super) options: &'a InversionOptions,
    pub(super) sampler: Sampler,
    pub(super) warm_up: usize,
    pub(super) iterations: usize,
    /// A trajectory has fewer than 2^depth steps.
    pub(super) depth: u64,
    pub(super) thinning: usize,
    /// The most draws that a chain keeps.
    kept: usize,
    /// The iterations that each chain may make in all its rounds, or in a second run.
    limit: usize,
    /// The iterations that each chain made in earlier rounds.
    earlier: usize,
    done: AtomicUsize,
}

/// What one chain of a sampler costs and may spend, in seconds of one core.
struct Effort {
    /// Of one iteration.
    cost: f64,
    /// The limits on the iterations of the first run.
    fewest: f64,
    most: f64,
    budget: f64,
    /// For all its rounds or a second run, where the first has not mixed.
    allowance: f64,
}

impl Effort {
    fn of(problem: &Problem, sampler: Sampler, depth: u64) -> Result<Self> {
        let (grid, field_size) = (problem.grid(), problem.hyperfield.size() as f64);
        let (factorisation, budget) = (problem.system.cost(), BUDGETS[grid.dimension() - 1]);
        let once = |cost, fewest, most| Self { cost, fewest, most, budget, allowance: 0.0 };
        Ok(match sampler {
            Sampler::Collapsed => Self {
                budget: COLLAPSED_BUDGET,
                allowance: COLLAPSED_BUDGET,
                ..once(collapsed::sweep_cost(problem).ok_or_else(cannot_collapse)?, 100.0, FIRST_ROUND)
            },
            Sampler::Gibbs if field_size == 0.0 => once(factorisation, 500.0, 2000.0),
            Sampler::Gibbs => {
                let line = grid.cells()[0].min(grid.cells()[1]) as f64;
                if 16.0 * line * grid.node_count() as f64 > MOST_BLOCK_BYTES {
                    let message = "the image is too large for the Gibbs sampler; use NUTS, or fewer cells";
                    return Err(InferenceError::TooLarge(message.into()));
                }
                once(factorisation + (2e-7 + 2e-9 * line * line) * field_size, 1000.0, 100_000.0)
            }
            Sampler::Nuts | Sampler::Auto => Self {
                allowance: if grid.dimension() == 2 { SECOND_RUN * budget } else { 0.0 },
                ..once(factorisation * (1 << depth) as f64, 100.0, 1000.0)
            },
        })
    }
}

fn choose_sampler(problem: &Problem, asked: Sampler) -> Sampler {
    let field_size = problem.hyperfield.size();
    let has_many_modes = field_size > 0 && (problem.hyperprior.is_cauchy() || problem.link.is_capped());
    match asked {
        // With nothing else unknown, the Gibbs step gives independent draws of the signal.
        _ if field_size + problem.free.len() == 0 => Sampler::Gibbs,
        Sampler::Auto if has_many_modes && collapsed::sweep_cost(problem).is_some() => Sampler::Collapsed,
        Sampler::Auto if problem.link.is_capped() => Sampler::Gibbs,
        Sampler::Auto => Sampler::Nuts,
        chosen => chosen,
    }
}

impl<'a> Schedule<'a> {
    pub(super) fn new(problem: &Problem, options: &'a InversionOptions) -> Result<Self> {
        let (grid, sampler) = (problem.grid(), choose_sampler(problem, options.sampler));
        let depth = if grid.dimension() == 1 { 7 + u64::from(problem.hyperfield.size() > 1000) } else { 5 };
        let Effort { cost, fewest, most, budget, allowance } = Effort::of(problem, sampler, depth)?;
        let affordable = (budget / (1.5 * cost)).clamp(fewest, most);
        let iterations = options.iterations.unwrap_or(rounded(affordable));
        let kept = (MOST_KEPT / (options.chains * grid.node_count())).clamp(20, 1000);
        Ok(Self {
            options,
            sampler,
            warm_up: options.warm_up.unwrap_or((iterations / 2).max(20)),
            iterations,
            depth,
            thinning: iterations.div_ceil(kept),
            kept,
            limit: if options.iterations.is_some() { 0 } else { (allowance / cost) as usize },
            earlier: 0,
            done: AtomicUsize::new(0),
        })
    }

    /// The same chains half as long again, unless `mixing` is ample or they have reached the limit.
    pub(super) fn next_round(&self, mixing: ChainSummary) -> Option<Self> {
        let is_ample = mixing.ess >= AMPLE_ESS && mixing.r_hat <= AMPLE_R_HAT;
        let iterations =
            rounded((1.5 * self.iterations as f64).min(self.limit.saturating_sub(self.warm_up) as f64));
        let spent = self.warm_up + self.iterations;
        (!is_ample && iterations > self.iterations).then(|| Self {
            iterations,
            thinning: self.thinning * if iterations > self.thinning * self.kept { 2 } else { 1 },
            earlier: spent,
            done: AtomicUsize::new(spent * self.options.chains),
            ..*self
        })
    }

    /// A longer run from the start, if `mixing` is poor and one within the limit is likely to mend that. nuts-rs cannot
    /// hand a chain from one thread to another, so NUTS has no rounds.
    pub(super) fn second_run(&self, mixing: ChainSummary) -> Option<Self> {
        let needed = rounded(self.iterations as f64 * (1.5 * MIN_ESS / mixing.ess).max(3.0));
        let warm_up = self.options.warm_up.unwrap_or(self.iterations);
        (is_poor(mixing) && warm_up.saturating_add(needed) <= self.limit).then(|| Self {
            warm_up,
            iterations: needed,
            thinning: needed.div_ceil(self.kept),
            done: AtomicUsize::new(0),
            ..*self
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
        let in_round = iteration - self.earlier;
        if (in_round + 1).is_multiple_of(stride) || iteration + 1 == length {
            let count = in_round % stride + 1;
            let done = self.done.fetch_add(count, Ordering::Relaxed) + count;
            observer(Progress { stage: Stage::Posterior, done, total: Some(length * self.options.chains) });
        }
    }
}

pub(super) fn is_poor(mixing: ChainSummary) -> bool {
    mixing.r_hat > MAX_R_HAT || mixing.ess < MIN_ESS
}

fn rounded(iterations: f64) -> usize {
    iterations as usize / 50 * 50
}

pub(super) fn cannot_collapse() -> InferenceError {
    InferenceError::Setting(
        "the collapsed sampler needs a series, with noise above 1e-5 of its spread and no blur over more than about 60 \
         cells; use NUTS"
            .into(),
    )
}

/// What one chain keeps, in internal units.
#[derive(Default)]
pub(super) struct Record {
    pub(super) signals: Vec<Vec<f64>>,
    pub(super) log_lengths: Vec<Vec<f64>>,
    pub(super) scales: Vec<Scales>,
    /// The sum of the conditional means of the unknowns, and how many there were.
    pub(super) sum_of_means: Vec<f64>,
    pub(super) means_summed: usize,
    /// The share of proposals accepted at each cell.
    pub(super) acceptance: Vec<f64>,
    pub(super) divergences: usize,
    /// The draws that repeat an earlier state, because rounding spoilt the factorisation at their own.
    pub(super) failed_draws: usize,
}

impl Record {
    pub(super) fn push(&mut self, problem: &Problem, state: &State, marginal: &Marginal, unknowns: &[f64]) {
        self.signals.push(problem.system.curvature_and_signal(unknowns).map(|(_, signal)| signal).collect());
        self.log_lengths.push(marginal.log_lengths.iter().map(|log_length| log_length[0]).collect());
        self.scales.push(state.scales);
        self.sum_of_means.resize(unknowns.len(), 0.0);
        self.sum_of_means.iter_mut().zip(&marginal.mean).for_each(|(sum, mean)| *sum += mean);
        self.means_summed += 1;
    }

    /// Keeps the second draw, the fourth, and so on.
    pub(super) fn halve(&mut self) {
        fn every_second<T>(draws: &mut Vec<T>) {
            *draws = draws.drain(..).skip(1).step_by(2).collect();
        }
        every_second(&mut self.signals);
        every_second(&mut self.log_lengths);
        every_second(&mut self.scales);
    }
}
