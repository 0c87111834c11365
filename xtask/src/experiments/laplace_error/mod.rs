//! The error of the Laplace approximation and of its correction, against long Markov chains.

mod chain;
mod problems;

use nalgebra::DVector;
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use spde_inference::{Correction, Data, FitOptions, InferenceError, Summation, fit};
use spde_report::Page;
use spde_scoring::Predictive;

use self::chain::Chain;
use self::problems::{PROBLEMS, Problem};
use super::common::{mean, median, share, standard_error};
use crate::error::Result;
use crate::reproduce::{Claim, DataFolder, Done, Experiment, Findings, Options, tested_if};

const THINNING: usize = 10;
/// The chain's own error comes from the means of this many batches. One more is discarded first.
const BATCHES: usize = 20;
const METHODS: [&str; 2] = ["Laplace", "default"];
const MEASURES: [&str; 5] = ["log range", "log σ", "surface", "total", "share in the total's interval"];
/// An estimate that is off by this many standard deviations has a 95% interval that still holds 94%.
const SLIGHT_ERROR: f64 = 0.3;

/// A chain whose own error is well below the errors that it is to judge.
const LONG_CHAIN: usize = 200_000;

pub(super) struct LaplaceError {
    iterations: usize,
    replicates: usize,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Errors {
    /// For each of the [`METHODS`], the [`MEASURES`], unless the fit ended in an error.
    of_methods: [Option<[f64; 5]>; 2],
    /// The standard error of the chain's mean of log σ, in posterior standard deviations.
    of_chain: f64,
}

/// The posterior, as a chain found it.
struct Reference {
    log_ranges: Vec<f64>,
    log_sigmas: Vec<f64>,
    totals: Vec<f64>,
    means: DVector<f64>,
    variances: DVector<f64>,
}

fn sd(values: &[f64]) -> f64 {
    standard_error(values) * (values.len() as f64).sqrt()
}

impl Reference {
    fn new(mut chain: Chain, problem: Problem, iterations: usize, rng: &mut ChaCha8Rng) -> Self {
        (0..iterations / BATCHES).for_each(|_| chain.advance(rng));
        let (count, zeros) = (iterations / THINNING, chain.state.eta.scale(0.0));
        let (mut log_ranges, mut log_sigmas, mut totals) = (Vec::new(), Vec::new(), Vec::new());
        let (mut means, mut squares) = (zeros.clone(), zeros);
        for _ in 0..count {
            (0..THINNING).for_each(|_| chain.advance(rng));
            let eta = &chain.state.eta;
            log_ranges.push(chain.range().ln());
            log_sigmas.push(chain.state.sigma.ln());
            totals.push(eta.iter().map(|&eta| problem.mean(eta)).sum());
            means += eta / count as f64;
            squares += eta.component_mul(eta) / count as f64;
        }
        Self { log_ranges, log_sigmas, totals, variances: squares - means.component_mul(&means), means }
    }

    fn own_error(&self) -> f64 {
        let batches = self.log_sigmas.chunks(self.log_sigmas.len() / BATCHES);
        standard_error(&Vec::from_iter(batches.map(|batch| mean(batch.iter().copied()))))
            / sd(&self.log_sigmas)
    }

    /// The [`MEASURES`] of a fit.
    fn judge(
        &self,
        data: &Data,
        options: &FitOptions,
        rng: &mut ChaCha8Rng,
    ) -> std::result::Result<[f64; 5], InferenceError> {
        let (found, sites) = (fit(data.clone(), options, rng)?, data.sites());
        let error = |found: f64, draws: &[f64]| (found - median(draws.iter().copied())).abs() / sd(draws);
        let log_median = |name: &str| found.parameter(name).map_or(f64::NAN, |found| found.estimate.q50.ln());
        let (predictions, mut squares) = (found.predictor().predict(sites)?, Vec::new());
        for site in 0..sites.len() {
            squares
                .push((predictions.surface(site)?.mean() - self.means[site]).powi(2) / self.variances[site]);
        }
        let total = found.predictor().totals(&Summation::new(sites, &vec![1.0; sites.len()]), rng)?.totals[0]
            .estimate;
        Ok([
            error(log_median("range"), &self.log_ranges),
            error(log_median("sigma"), &self.log_sigmas),
            mean(squares).sqrt(),
            error(total.q50, &self.totals),
            share(self.totals.iter().map(|draw| (total.q025..=total.q975).contains(draw))),
        ])
    }
}

/// The means over one problem's tables.
#[derive(Serialize)]
struct Row {
    problem: &'static str,
    method: &'static str,
    measures: [f64; 5],
    failed_fits: usize,
    error_of_chain: f64,
}

fn rows(done: &Done<LaplaceError>) -> impl Iterator<Item = [Row; 2]> {
    PROBLEMS.into_iter().map(|(problem, name)| {
        let own = || done.iter().filter(move |((other, _), _)| *other == problem).map(|(_, errors)| errors);
        [0, 1].map(|method| Row {
            problem: name,
            method: METHODS[method],
            measures: std::array::from_fn(|measure| {
                mean(own().filter_map(|errors| Some(errors.of_methods[method]?[measure])))
            }),
            failed_fits: own().filter(|errors| errors.of_methods[method].is_none()).count(),
            error_of_chain: mean(own().map(|errors| errors.of_chain)),
        })
    })
}

impl Experiment for LaplaceError {
    const NAME: &str = "laplace-error";
    const TITLE: &str = "The Laplace approximation and its correction, against long Markov chains";
    const SOURCE: &str = "No paper: the tables are simulated";
    type Job = (Problem, usize);
    type Outcome = Errors;

    fn new(options: &Options, _: &mut DataFolder) -> Result<Self> {
        Ok(Self { iterations: options.size(20_000, LONG_CHAIN), replicates: options.replicates(2, 10) })
    }

    fn settings(&self) -> Value {
        json!({ "iterations": self.iterations })
    }

    fn jobs(&self) -> Vec<Self::Job> {
        (0..self.replicates).flat_map(|replicate| PROBLEMS.map(|(problem, _)| (problem, replicate))).collect()
    }

    fn run(&self, &(problem, _): &Self::Job, rng: &mut ChaCha8Rng) -> Result<Errors> {
        let (points, data) = problem.simulate(rng)?;
        let reference =
            Reference::new(Chain::new(problem, &points, data.values()), problem, self.iterations, rng);
        let methods = [problem.options().correction(Correction::None), problem.options()];
        let of_methods = methods.map(|options| reference.judge(&data, &options, rng).ok());
        Ok(Errors { of_methods, of_chain: reference.own_error() })
    }

    fn findings(&self, done: &Done<Self>) -> Result<Findings> {
        let claims = |[_, Row { problem, measures, .. }]: [Row; 2]| {
            let errors =
                format!("With {problem}, the default's log range, log σ, surface and total are right");
            let interval =
                format!("With {problem}, its 95% interval for the total holds that share of the chain");
            [
                Claim::between(errors, 0.0, &measures[..4], 0.0..=SLIGHT_ERROR),
                Claim::between(interval, 0.95, &measures[4..], 0.92..=0.98),
            ]
        };
        Ok(Findings {
            size: format!("{} tables for each problem, and chains of {}", self.replicates, self.iterations),
            claims: tested_if(self.iterations >= LONG_CHAIN, rows(done).flat_map(claims)),
            values: json!(Vec::from_iter(rows(done).flatten())),
        })
    }

    fn draw(&self, done: &Done<Self>, page: &mut Page) -> Result<()> {
        let cells = |row: Row| {
            let numbers =
                row.measures.into_iter().chain([row.error_of_chain]).map(|value| format!("{value:.3}"));
            let names = [row.problem, row.method].map(String::from);
            Vec::from_iter(names.into_iter().chain(numbers).chain([row.failed_fits.to_string()]))
        };
        page.heading("Errors").table(
            "Means over the tables, in posterior standard deviations. The error is that of the median, and for the \
             surface the root mean square over the sites of that of the mean. The total is over the same sites.",
            [&["problem", "method"][..], &MEASURES, &["the chain's own error", "failed fits"]].concat(),
            rows(done).flatten().map(cells),
        );
        Ok(())
    }
}
