//! Adaptive multiple importance sampling (Cornuet, Marin, Mira and Robert 2012).

use rand::Rng;

use super::emulator::{self, Budget, Emulator};
use super::importance::{MIN_ESS, Weighing};
use super::mixture::{self, Cloud, Component};
use super::{Approximation, Diagnostics, Draws, Nuts, PointMass};
use crate::error::{InferenceError, Result};
use crate::numeric::{dot, log_sum_exp, normalised};
use crate::{Chart, LogDensity, Mode};

/// The default target falls once its draws would cost more than this many seconds.
const COMFORTABLE_SECONDS: f64 = 3.0;
/// Above this cost of one evaluation, the tens of thousands of gradients of NUTS take too long to run unasked.
const MAX_FALLBACK_COST: f64 = 2e-3;
/// The most draws for each effective one that is wanted, and the same where an evaluation takes over this many seconds.
const DRAWS_PER_TARGET: usize = 20;
const COSTLY_DRAWS_PER_TARGET: usize = 8;
const COSTLY: f64 = 0.1;
/// The weight that the first proposal keeps beside a refitted one, in case the refit is too narrow.
const DEFENSIVE_SHARE: f64 = 0.2;
/// The effective size of emulated draws rises with the cost, within these limits, so that they take the time of a few
/// evaluations.
const EMULATED_ESS: [f64; 2] = [1000.0, 4000.0];
const SECONDS_PER_EMULATED_DRAW: f64 = 1e-6;
/// The emulator's budget for each term of a quadratic. It also has half as many as plain sampling's target.
const EVALUATIONS_PER_TERM: usize = 16;
/// With more evaluations, the emulator would itself be costly.
const MAX_EMULATOR_EVALUATIONS: usize = 800;
/// The error in the log density at which the emulator stops.
const FINE_EMULATION: f64 = 0.25;
/// The same for a costly density. It also serves where the budget is spent and plain sampling would be thin.
const ROUGH_EMULATION: f64 = 0.4;
/// Plain sampling with a lower target than this finds the ends of an interval less well than a rough emulation does.
const THIN_TARGET: f64 = 400.0;
/// A posterior that keeps this share of the prior's width, in some direction, may have a far, thin ridge, as where a
/// weak field trades with the noise. The emulator overlooks such a ridge.
const WEAKLY_INFORMED: f64 = 1.0 / 3.0;

/// The default approximation. It draws from a mixture of Student t densities, refits the mixture to all the
/// weighted draws so far, and goes on until the effective sample size and the Pareto k are good.
///
/// Only draws made after the last refit are returned. A refit moves towards the draws with large weights and so
/// lowers those weights, which would thin the tails and shorten the intervals.
///
/// Where the density has a [cheap part](LogDensity::cheap_part), the rest is evaluated at some of the draws and
/// interpolated at the others, with more evaluations until the estimated error is small. If it stays large, or the data
/// say little of some parameter of a cheap density, or a size is asked for, every draw is evaluated.
///
/// If the draws run out first, a cheap density is handed to [`Nuts`], and a costly one is marked as doubtful.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Adaptive {
    target_ess: Option<usize>,
    max_draws: Option<usize>,
    fallback: bool,
}

impl Default for Adaptive {
    fn default() -> Self {
        Self { target_ess: None, max_draws: None, fallback: true }
    }
}

impl Adaptive {
    /// With budgets that follow the density's [cost](LogDensity::cost).
    pub fn new() -> Self {
        Self::default()
    }

    /// The effective sample size to reach. The default is 1,000 to 4,000 for interpolated draws, and otherwise 1,000,
    /// falling to 100 as the cost rises.
    pub fn target_ess(self, ess: usize) -> Self {
        Self { target_ess: Some(ess), ..self }
    }

    /// The most draws to make. The default is 20 times the target, and 8 times for a costly density.
    pub fn max_draws(self, draws: usize) -> Self {
        Self { max_draws: Some(draws), ..self }
    }

    /// Whether to fall back on NUTS, which is the default.
    pub fn fallback(self, fallback: bool) -> Self {
        Self { fallback, ..self }
    }

    /// An emulator, if one suits the density better than plain sampling with this target.
    fn emulator<'a>(density: &'a dyn LogDensity, mode: &Mode, plain_target: f64) -> Option<Emulator<'a>> {
        let is_thin = plain_target < THIN_TARGET;
        let is_weak = |chart| mixture::widest_share_of_prior(mode, chart) > WEAKLY_INFORMED;
        let suits = density.dimension() <= emulator::MAX_DIMENSION
            && density.cheap_part(mode.point()).is_some()
            && (is_thin || !density.chart().is_some_and(is_weak));
        let for_terms = EVALUATIONS_PER_TERM * emulator::quadratic_terms(density.dimension());
        let budget = Budget {
            evaluations: for_terms.max(plain_target as usize / 2).min(MAX_EMULATOR_EVALUATIONS),
            tolerance: if density.cost() > COSTLY { ROUGH_EMULATION } else { FINE_EMULATION },
            last_tolerance: if is_thin { ROUGH_EMULATION } else { FINE_EMULATION },
        };
        suits.then(|| Emulator::new(density, budget))
    }

    /// Nothing unless the emulator keeps within its budget, and gives draws that pass their checks.
    fn emulate(
        density: &dyn LogDensity,
        mode: &Mode,
        emulator: &mut Emulator,
        rng: &mut dyn Rng,
    ) -> Option<Draws> {
        let target = (density.cost() / SECONDS_PER_EMULATED_DRAW).clamp(EMULATED_ESS[0], EMULATED_ESS[1]);
        let fill = |history: &mut History| {
            let log_proposals = history.log_proposals(Mark::default());
            history.log_densities =
                emulator.update(&history.cloud.points, &log_proposals).ok_or_else(|| {
                    InferenceError::Numerical("the log density is too rough to interpolate".into())
                })?;
            Ok(())
        };
        let draws =
            Self::sample(density.chart(), mode, (target, DRAWS_PER_TARGET * target as usize), fill, rng);
        let draws = draws.ok().filter(|draws| !draws.diagnostics().doubtful)?;
        let diagnostics = Diagnostics {
            evaluations: emulator.evaluations(),
            failures: emulator.failures(),
            emulation_error: Some(emulator.error),
            ..draws.diagnostics().clone()
        };
        Some(draws.with_diagnostics(diagnostics))
    }

    fn evaluate_all(
        &self,
        density: &dyn LogDensity,
        mode: &Mode,
        target: f64,
        rng: &mut dyn Rng,
    ) -> Result<Draws> {
        let per_target = if density.cost() > COSTLY { COSTLY_DRAWS_PER_TARGET } else { DRAWS_PER_TARGET };
        let fill = |history: &mut History| {
            let new = &history.cloud.points[history.log_densities.len() * density.dimension()..];
            history.log_densities.extend(density.log_densities(new));
            Ok(())
        };
        let max_draws = self.max_draws.unwrap_or(per_target * target as usize);
        Self::sample(density.chart(), mode, (target, max_draws), fill, rng)
    }

    /// `fill` gives each new draw its log density.
    fn sample(
        chart: Option<&dyn Chart>,
        mode: &Mode,
        (target, max_draws): (f64, usize),
        mut fill: impl FnMut(&mut History) -> Result<()>,
        rng: &mut dyn Rng,
    ) -> Result<Draws> {
        let size = mode.point().len();
        let mut history = History::default();
        let mut proposal = mixture::around_mode(mode, chart);
        let first_batch = (0.3 * target).clamp(80.0, 1000.0);
        let (mut batch, mut patience, mut fresh) = (first_batch, 1.6, Mark::default());
        loop {
            let first = history.cloud.len();
            history.draw(&proposal, (batch as usize).min(max_draws - first), chart, rng);
            fill(&mut history)?;
            if history.cloud.len() >= max_draws {
                return history
                    .weigh(Mark::default(), mode, |weighing| weighing.into_draws(mode, "adaptive", true));
            }
            let draws = history.weigh(fresh, mode, |weighing| weighing.into_draws(mode, "adaptive", true));
            let ess = draws.as_ref().ok().and_then(|draws| draws.diagnostics().ess).unwrap_or(1.0);
            if let Some(draws) = draws.ok().filter(|draws| ess >= target && !draws.diagnostics().doubtful) {
                let failures = history.log_densities.iter().filter(|density| density.is_none()).count();
                let diagnostics =
                    Diagnostics { evaluations: history.cloud.len(), failures, ..draws.diagnostics().clone() };
                return Ok(draws.with_diagnostics(diagnostics));
            }
            // Going on is better than starting afresh, unless the weights are poor or their tail stays heavy.
            let count = (history.cloud.len() - fresh.point) as f64;
            let still_needed = (target - ess) * count / ess;
            if still_needed < patience * target && ess < 1.5 * target {
                batch = (1.05 * still_needed).max(0.15 * count);
                continue;
            }
            let weights = tempered(
                &history.weigh(Mark::default(), mode, |weighing| weighing.log_ratios()),
                6.0 * size as f64,
            );
            proposal = mixture::around_mode(mode, chart);
            proposal.iter_mut().for_each(|component| component.share *= DEFENSIVE_SHARE);
            proposal.extend(mixture::fit(&history.cloud, &weights, chart.is_some(), rng));
            fresh = Mark { point: history.cloud.len(), source: history.sources.len() };
            patience *= 1.3;
            batch = first_batch.max(0.6 * history.cloud.len() as f64);
        }
    }
}

impl Approximation for Adaptive {
    fn approximate(&self, density: &dyn LogDensity, mode: &Mode, rng: &mut dyn Rng) -> Result<Draws> {
        if density.dimension() == 0 {
            return PointMass.approximate(density, mode, rng);
        }
        let target = self
            .target_ess
            .map_or((COMFORTABLE_SECONDS / density.cost()).clamp(MIN_ESS, 1000.0), |ess| ess.max(10) as f64);
        let is_sized = self.target_ess.is_some() || self.max_draws.is_some();
        let mut emulator = if is_sized { None } else { Self::emulator(density, mode, target) };
        if let Some(draws) =
            emulator.as_mut().and_then(|emulator| Self::emulate(density, mode, emulator, rng))
        {
            return Ok(draws);
        }
        let abandoned = emulator.as_ref().map_or(0, Emulator::evaluations);
        let sampled = self.evaluate_all(density, mode, target, rng).map(|draws| counting(draws, abandoned));
        let good = sampled.as_ref().is_ok_and(|draws| !draws.diagnostics().doubtful);
        if good || !self.fallback || density.cost_with_gradient() > MAX_FALLBACK_COST {
            return sampled;
        }
        match (Nuts::new().approximate(density, mode, rng), sampled) {
            (Ok(chains), Ok(sampled)) if !chains.diagnostics().doubtful => {
                Ok(counting(chains, sampled.diagnostics().evaluations))
            }
            (_, Ok(sampled)) => Ok(sampled),
            (chains, Err(_)) => chains,
        }
    }
}

/// The same draws, with the evaluations of an `earlier` attempt added to their own.
fn counting(draws: Draws, earlier: usize) -> Draws {
    let evaluations = draws.diagnostics().evaluations + earlier;
    let diagnostics = Diagnostics { evaluations, ..draws.diagnostics().clone() };
    draws.with_diagnostics(diagnostics)
}

/// A place in the history.
#[derive(Clone, Copy, Default)]
struct Mark {
    point: usize,
    source: usize,
}

/// Every draw so far.
#[derive(Default)]
struct History {
    cloud: Cloud,
    log_densities: Vec<Option<f64>>,
    /// Each component, how many points it gave, and its density at every point.
    sources: Vec<(Component, usize, Vec<f64>)>,
}

impl History {
    fn draw(&mut self, proposal: &[Component], count: usize, chart: Option<&dyn Chart>, rng: &mut dyn Rng) {
        let total: f64 = proposal.iter().map(|component| component.share).sum();
        for component in proposal {
            let pairs = (count as f64 * component.share / total / 2.0).ceil().max(1.0) as usize;
            (0..pairs).for_each(|_| component.draw_pair(&mut self.cloud, chart, rng));
            self.sources.push((component.clone(), 2 * pairs, Vec::new()));
        }
        for (component, _, densities) in &mut self.sources {
            densities.extend(component.log_densities(&self.cloud, densities.len()));
        }
    }

    /// The density, at each draw from `from` on, of the mixture of the proposals that gave them.
    fn log_proposals(&self, from: Mark) -> Vec<f64> {
        let (sources, count) = (&self.sources[from.source..], (self.cloud.len() - from.point) as f64);
        let log_shares: Vec<f64> = sources.iter().map(|(_, own, _)| (*own as f64 / count).ln()).collect();
        let mut terms = Vec::new();
        let mixture = |index: usize| {
            terms.clear();
            terms.extend(
                sources.iter().zip(&log_shares).map(|((.., densities), share)| densities[index] + share),
            );
            log_sum_exp(&terms)
        };
        (from.point..self.cloud.len()).map(mixture).collect()
    }

    /// Weighs those draws against it.
    fn weigh<T>(&self, from: Mark, mode: &Mode, summarise: impl FnOnce(Weighing) -> T) -> T {
        summarise(Weighing {
            points: &self.cloud.points[from.point * mode.point().len()..],
            log_densities: &self.log_densities[from.point..],
            log_proposals: &self.log_proposals(from),
        })
    }
}

/// Weights flattened by the least power that leaves `ess` effective points, so that a fit to them is stable.
fn tempered(log_ratios: &[f64], ess: f64) -> Vec<f64> {
    let mut power = 1.0;
    loop {
        let weights = normalised(&log_ratios.iter().map(|ratio| ratio * power).collect::<Vec<_>>());
        if dot(&weights, &weights) * ess <= 1.0 || power < 1e-3 {
            return weights;
        }
        power *= 0.85;
    }
}
