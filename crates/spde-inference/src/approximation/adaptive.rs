//! Adaptive multiple importance sampling (Cornuet, Marin, Mira and Robert 2012).

use rand::Rng;

use super::importance::{MIN_ESS, Weighing};
use super::mixture::{self, Cloud, Component};
use super::{Approximation, Diagnostics, Draws, Nuts, PointMass};
use crate::error::Result;
use crate::numeric::{dot, log_sum_exp, normalised};
use crate::{Chart, LogDensity, Mode};

/// The default target falls once its draws would cost more than this many seconds.
const COMFORTABLE_SECONDS: f64 = 3.0;
/// Above this cost of one evaluation, the tens of thousands of gradients of NUTS take too long to run unasked.
const MAX_FALLBACK_COST: f64 = 2e-3;
/// The weight that the first proposal keeps beside a refitted one, in case the refit is too narrow.
const DEFENSIVE_SHARE: f64 = 0.2;

/// The default approximation. It draws from a mixture of Student t densities, refits the mixture to all the
/// weighted draws so far, and goes on until the effective sample size and the Pareto k are good.
///
/// Only draws made after the last refit are returned. A refit moves towards the draws with large weights and so
/// lowers those weights, which would thin the tails and shorten the intervals.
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

    /// The effective sample size to reach. The default is 1,000, falling to 100 as the cost rises.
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

    fn sample(&self, density: &dyn LogDensity, mode: &Mode, target: f64, rng: &mut dyn Rng) -> Result<Draws> {
        let (size, chart) = (density.dimension(), density.chart());
        let max_draws = self.max_draws.unwrap_or(target as usize * if density.cost() > 0.1 { 8 } else { 20 });
        let mut history = History::default();
        let mut proposal = mixture::around_mode(mode, chart);
        let first_batch = (0.3 * target).clamp(80.0, 1000.0);
        let (mut batch, mut patience, mut fresh) = (first_batch, 1.6, Mark::default());
        loop {
            let first = history.cloud.len();
            history.draw(&proposal, (batch as usize).min(max_draws - first), chart, rng);
            history.log_densities.extend(density.log_densities(&history.cloud.points[first * size..]));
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
        let sampled = self.sample(density, mode, target, rng);
        let good = sampled.as_ref().is_ok_and(|draws| !draws.diagnostics().doubtful);
        if good || !self.fallback || density.cost_with_gradient() > MAX_FALLBACK_COST {
            return sampled;
        }
        match (Nuts::new().approximate(density, mode, rng), sampled) {
            (Ok(chains), Ok(sampled)) if !chains.diagnostics().doubtful => {
                let evaluations = chains.diagnostics().evaluations + sampled.diagnostics().evaluations;
                let diagnostics = Diagnostics { evaluations, ..chains.diagnostics().clone() };
                Ok(chains.with_diagnostics(diagnostics))
            }
            (_, Ok(sampled)) => Ok(sampled),
            (chains, Err(_)) => chains,
        }
    }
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

    /// Weighs the draws from `from` on against the mixture of the proposals that gave them.
    fn weigh<T>(&self, from: Mark, mode: &Mode, summarise: impl FnOnce(Weighing) -> T) -> T {
        let (sources, count) = (&self.sources[from.source..], (self.cloud.len() - from.point) as f64);
        let log_shares: Vec<f64> = sources.iter().map(|(_, own, _)| (*own as f64 / count).ln()).collect();
        let mixture = |index: usize| {
            let terms =
                sources.iter().zip(&log_shares).map(|((.., densities), share)| densities[index] + share);
            log_sum_exp(&terms.collect::<Vec<_>>())
        };
        summarise(Weighing {
            points: &self.cloud.points[from.point * mode.point().len()..],
            log_densities: &self.log_densities[from.point..],
            log_proposals: &(from.point..self.cloud.len()).map(mixture).collect::<Vec<_>>(),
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
