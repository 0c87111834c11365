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

/// The default approximation. It draws from a mixture of Student t densities, refits the mixture to all the
/// weighted draws so far, and goes on until the effective sample size and the Pareto k are good.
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
        let mut batch = (0.3 * target).clamp(80.0, 1000.0);
        loop {
            let first = history.cloud.len();
            history.draw(proposal, (batch as usize).min(max_draws - first), chart, rng);
            history.log_densities.extend(density.log_densities(&history.cloud.points[first * size..]));
            let log_proposals = history.log_proposals();
            let weighing = Weighing {
                points: &history.cloud.points,
                log_densities: &history.log_densities,
                log_proposals: &log_proposals,
            };
            let log_ratios = weighing.log_ratios();
            let draws = weighing.into_draws(mode, "adaptive", true)?;
            let (count, ess) = (history.cloud.len() as f64, draws.diagnostics().ess.unwrap_or_default());
            if (ess >= target && !draws.diagnostics().doubtful) || history.cloud.len() >= max_draws {
                return Ok(draws);
            }
            // A fit to few points is noisier than a proposal that already works.
            let works = ess > 0.6 * count && ess < 40.0 * size as f64;
            proposal = if works {
                Vec::new()
            } else {
                mixture::fit(&history.cloud, &tempered(&log_ratios, 6.0 * size as f64), chart.is_some(), rng)
            };
            if proposal.is_empty() {
                proposal = mixture::around_mode(mode, chart);
            }
            batch = (1.1 * (target - ess) * count / ess).clamp(0.2 * count, count);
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
        if good || !self.fallback || density.cost() > MAX_FALLBACK_COST {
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

/// Every draw so far. All are weighted against the mixture of all the proposals.
#[derive(Default)]
struct History {
    cloud: Cloud,
    log_densities: Vec<Option<f64>>,
    /// Each component, how many points it gave, and its density at every point.
    sources: Vec<(Component, usize, Vec<f64>)>,
}

impl History {
    fn draw(&mut self, proposal: Vec<Component>, count: usize, chart: Option<&dyn Chart>, rng: &mut dyn Rng) {
        let total: f64 = proposal.iter().map(|component| component.share).sum();
        for component in proposal {
            let pairs = (count as f64 * component.share / total / 2.0).ceil().max(1.0) as usize;
            (0..pairs).for_each(|_| component.draw_pair(&mut self.cloud, chart, rng));
            self.sources.push((component, 2 * pairs, Vec::new()));
        }
        for (component, _, densities) in &mut self.sources {
            densities.extend(component.log_densities(&self.cloud, densities.len()));
        }
    }

    fn log_proposals(&self) -> Vec<f64> {
        let log_shares: Vec<f64> =
            self.sources.iter().map(|(_, count, _)| (*count as f64 / self.cloud.len() as f64).ln()).collect();
        let mixture = |index: usize| {
            log_sum_exp(
                &self
                    .sources
                    .iter()
                    .zip(&log_shares)
                    .map(|((.., densities), share)| densities[index] + share)
                    .collect::<Vec<_>>(),
            )
        };
        (0..self.cloud.len()).map(mixture).collect()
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
