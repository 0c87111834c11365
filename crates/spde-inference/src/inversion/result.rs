//! The outcome of an inversion, in the user's units.

use rayon::prelude::*;
use spde_assembly::{BoundaryCondition, LengthLink};
use spde_mesh::{Discretisation, Grid};

use super::problem::Problem;
use super::record::{Record, Schedule, is_poor};
use super::{Hyperprior, Sampler};
use crate::error::Result;
use crate::numeric::{dot, largest, mean, quantile, spread};
use crate::trajectories::MAX_DIVERGENT_SHARE;
use crate::{ChainSummary, Sites, Warning, WarningCode};

/// The posterior of one quantity.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Trace {
    /// The mean. For the signal it averages conditional means, which is more precise than averaging draws.
    pub mean: f64,
    /// The standard deviation.
    pub sd: f64,
    /// The 2.5% quantile.
    pub q025: f64,
    /// The median.
    pub q50: f64,
    /// The 97.5% quantile.
    pub q975: f64,
    /// How well the chains have mixed, unless the quantity is held.
    pub mixing: Option<ChainSummary>,
    /// The kept draws, one chain after another.
    pub draws: Vec<f64>,
}

impl Trace {
    fn new(chains: Vec<Vec<f64>>, held: bool) -> Result<Self> {
        let mixing = if held { None } else { Some(ChainSummary::of(&chains)?) };
        let draws = chains.concat();
        let [q025, q50, q975] = [0.025, 0.5, 0.975].map(|share| quantile(&draws, share));
        let mean = if held { q50 } else { mean(&draws) };
        Ok(Self { mean, sd: spread(&draws, mean), q025, q50, q975, mixing, draws })
    }
}

/// What [`invert`](crate::invert) found, and the settings that it used.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Inversion {
    /// The cells of the signal and the length scale.
    pub grid: Grid,
    /// The signal in each cell.
    pub signal: Vec<Trace>,
    /// The length scale in each cell.
    pub length_scale: Vec<Trace>,
    /// The posterior mean of each observation without its noise.
    pub fitted: Vec<f64>,
    /// ℓ₀, the factor on the link.
    pub base_length: Trace,
    /// σ, the prior standard deviation of the signal.
    pub signal_sd: Trace,
    /// The standard deviation of the noise.
    pub noise_sd: Trace,
    /// The prior mean of the signal.
    pub signal_mean: f64,
    /// The prior of the hyperfield.
    pub hyperprior: Hyperprior,
    /// Its scale s.
    pub hyper_scale: f64,
    /// Its length R.
    pub hyper_length: f64,
    /// The link.
    pub link: LengthLink,
    /// The boundary condition.
    pub boundary_condition: BoundaryCondition,
    /// The sampler that ran.
    pub sampler: Sampler,
    /// The number of chains.
    pub chains: usize,
    /// The iterations of warm-up in each chain.
    pub warm_up: usize,
    /// The iterations after it.
    pub iterations: usize,
    /// The largest R-hat and the smallest effective sample size of all the traces.
    pub mixing: ChainSummary,
    /// For the Gibbs sampler, the share of proposals accepted in each cell after the warm-up.
    pub acceptance: Vec<f64>,
    /// For NUTS, the trajectories that diverged after the warm-up.
    pub divergences: Option<usize>,
    /// Reasons to doubt the result.
    pub warnings: Vec<Warning>,
}

impl Inversion {
    pub(super) fn new(problem: &Problem, schedule: &Schedule, records: &[Record]) -> Result<Self> {
        let (layout, units) = (&problem.layout, problem.units);
        let cells = layout.margin..layout.margin + layout.inner.node_count();
        let trace = |held: bool, value: &dyn Fn(&Record, usize) -> f64| {
            let chain = |record: &Record| (0..record.scales.len()).map(|draw| value(record, draw)).collect();
            Trace::new(records.iter().map(chain).collect(), held)
        };
        let held = |index: usize| !problem.is_free(index);
        let scale = |k: usize| trace(held(k), &|record, draw| units[k] * record.scales[draw][k].exp());
        let count = records.iter().map(|record| record.means_summed).sum::<usize>() as f64;
        let unknowns: Vec<f64> = (0..records[0].sum_of_means.len())
            .map(|index| records.iter().map(|record| record.sum_of_means[index]).sum::<f64>() / count)
            .collect();
        let to_signal = |value: f64| problem.signal_mean + units[1] * value;
        let means: Vec<f64> =
            problem.system.curvature_and_signal(&unknowns).map(|(_, v)| to_signal(v)).collect();
        let signal_at = |cell: usize| {
            Ok(Trace {
                mean: means[cell],
                ..trace(false, &|record, draw| to_signal(record.signals[draw][cell]))?
            })
        };
        let length_held = held(0) && problem.hyperfield.size() == 0;
        let length_at =
            |cell: usize| trace(length_held, &|record, draw| units[0] * record.log_lengths[draw][cell].exp());
        let accepted = |cell: usize| {
            Some(
                records.iter().map(|record| record.acceptance.get(cell)).sum::<Option<f64>>()?
                    / records.len() as f64,
            )
        };
        let fitted = problem.system.fitted(&unknowns).zip(&problem.baseline);
        let mut result = Self {
            grid: layout.inner.clone(),
            signal: cells.clone().into_par_iter().map(signal_at).collect::<Result<_>>()?,
            length_scale: cells.clone().into_par_iter().map(length_at).collect::<Result<_>>()?,
            fitted: fitted.map(|(value, base)| base + units[2] * value).collect(),
            base_length: scale(0)?,
            signal_sd: scale(1)?,
            noise_sd: scale(2)?,
            signal_mean: problem.signal_mean,
            hyperprior: problem.hyperprior,
            hyper_scale: problem.hyper_scale,
            hyper_length: problem.hyper_length,
            link: problem.link,
            boundary_condition: problem.boundary,
            sampler: schedule.sampler,
            chains: records.len(),
            warm_up: schedule.warm_up,
            iterations: schedule.iterations,
            mixing: ChainSummary { r_hat: 1.0, ess: count },
            acceptance: cells.filter_map(accepted).collect(),
            divergences: (schedule.sampler == Sampler::Nuts)
                .then(|| records.iter().map(|record| record.divergences).sum()),
            warnings: layout.warnings.clone(),
        };
        let scales = [&result.base_length, &result.signal_sd, &result.noise_sd];
        result.mixing = worst(result.signal.iter().chain(&result.length_scale).chain(scales));
        result.check();
        let failed: usize = records.iter().map(|record| record.failed_draws).sum();
        result.warnings.extend((failed as f64 > MAX_DIVERGENT_SHARE * count).then(|| {
            Warning::new(
                WarningCode::FailedEvaluations,
                format!("At {failed} of {count} draws the length scale was too long for the grid, and an earlier draw stands in."),
                "Give the noise level if it is known, and check any length that you gave.",
            )
        }));
        Ok(result)
    }

    fn check(&mut self) {
        let mut warn = |code, message: String, remedy: &str| {
            self.warnings.push(Warning::new(code, message, remedy));
        };
        if is_poor(self.mixing) {
            let share =
                |traces: &[Trace]| traces.iter().filter(|trace| trace.mixing.is_some_and(is_poor)).count();
            let scales = [&self.base_length, &self.signal_sd, &self.noise_sd];
            let scales_in_doubt = scales.iter().any(|trace| trace.mixing.is_some_and(is_poor));
            let message = format!(
                "The chains have not mixed (largest R-hat {:.2}, smallest effective sample size {:.0}), so the \
                 bands may be wrong. Of {} cells, the signal is in doubt in {} and the length scale in {}.{}",
                self.mixing.r_hat,
                self.mixing.ess,
                self.signal.len(),
                share(&self.signal),
                share(&self.length_scale),
                if scales_in_doubt { " The estimated scales are in doubt." } else { "" }
            );
            warn(WarningCode::PoorMixing, message, "Run more iterations, or use fewer cells.");
        }
        let (trajectories, divergences) = (self.chains * self.iterations, self.divergences.unwrap_or(0));
        if divergences as f64 > MAX_DIVERGENT_SHARE * trajectories as f64 {
            let message = format!(
                "{divergences} of {trajectories} trajectories diverged, so part of the posterior may have been missed."
            );
            warn(
                WarningCode::FailedEvaluations,
                message,
                "Give the noise level if it is known, or try the Gibbs sampler.",
            );
        }
    }
}

/// Residuals of a series that run alike mean that the cells miss part of the signal, or that the noise is correlated.
pub(super) fn check_residuals(sites: &Sites, values: &[f64], fitted: &[f64]) -> Option<Warning> {
    let (places, mut rows) = (sites.coordinates(), Vec::from_iter(0..values.len()));
    (sites.dimension() == 1).then_some(())?;
    rows.sort_by(|&a, &b| places[a].total_cmp(&places[b]));
    // Repeats of one place may be listed in order of their values, so each place counts once.
    let at_place =
        |rows: &[usize]| rows.iter().map(|&row| values[row] - fitted[row]).sum::<f64>() / rows.len() as f64;
    let residuals: Vec<f64> = rows.chunk_by(|&a, &b| places[a] == places[b]).map(at_place).collect();
    let correlation = dot(&residuals[1..], &residuals) / dot(&residuals, &residuals);
    (correlation > (3.0 / (residuals.len() as f64).sqrt()).max(0.2)).then(|| {
        Warning::new(
            WarningCode::PoorCalibration,
            format!("Neighbouring residuals have a correlation of {correlation:.2}, so they are not just noise, and the bands may be too narrow."),
            "Ask for more cells, or transform a coordinate whose values crowd together. Check any scale that you gave.",
        )
    })
}

fn worst<'a>(traces: impl Iterator<Item = &'a Trace>) -> ChainSummary {
    let all: Vec<ChainSummary> = traces.filter_map(|trace| trace.mixing).collect();
    ChainSummary {
        r_hat: largest(all.iter().map(|mixing| mixing.r_hat)),
        ess: -largest(all.iter().map(|mixing| -mixing.ess)),
    }
}
