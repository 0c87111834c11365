//! Four true priors by four fitted priors: the paper's recipe, beside the default sampler.

mod cells;
mod claims;
mod figures;

use std::array::from_fn;
use std::ops::Range;

use pc_priors::complexity;
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use spde_assembly::Matern;
use spde_inference::{Adaptive, Approximation, ImportanceSampling, ModeSearch, Model, starting_points};
use spde_report::Page;
use spde_scoring::{Predictive, WeightedSample, normal_cdf};

use self::cells::Cells;
use super::aniso_study::{Family, SITES, Study};
use crate::error::Result;
use crate::reproduce::{DataFolder, Done, Experiment, Findings, Options, stream};

const DRAWS: usize = 1000;
/// As in the paper. The limits on coverage are three standard errors at this number.
const REPLICATES: usize = 600;

pub(super) struct AnisoSimulation {
    study: Study,
    replicates: Range<usize>,
    cases: Vec<Case>,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
enum Method {
    /// Pareto-smoothed importance sampling from the Gaussian at the mode.
    Recipe,
    Adaptive,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
pub(super) struct Case {
    method: Method,
    truth: Family,
    fitted: Family,
}

impl Case {
    /// Whether the fitted prior is the very one that the truth came from. As in the authors' scripts, the recipe
    /// keeps the uniform prior improper even then.
    fn matches_truth(self) -> bool {
        self.truth == self.fitted && (self.fitted != Family::Uniform || self.method == Method::Adaptive)
    }
}

/// One fit against its truth, for each parameter.
#[derive(Serialize, Deserialize)]
pub(super) struct Summary {
    error: [f64; 5],
    length: [f64; 5],
    /// The posterior probability below the truth.
    below: [f64; 5],
    /// The same for the Gaussian at the mode.
    gaussian_below: [f64; 5],
    complexity: f64,
    kl: Option<f64>,
    converged: bool,
    good: bool,
    search_evaluations: usize,
    evaluations: usize,
}

impl AnisoSimulation {
    fn fit(&self, case: Case, model: Model, truth: &[f64; 5], rng: &mut ChaCha8Rng) -> Result<Summary> {
        let starts = starting_points(model.data(), Matern::new(1.0, 2)?)?;
        let prior = if case.matches_truth() { case.fitted.narrow()? } else { case.fitted.wide()? };
        let posterior = self.study.posterior(model, prior)?;
        // A default fit climbs from three starting points; the paper climbs once.
        let climbs = if case.method == Method::Adaptive { 3 } else { 1 };
        let mode = ModeSearch::new()
            .tolerance(0.02)
            .max_evaluations(200)
            .run_from_best(&posterior, &starts, climbs)?;
        let draws = match case.method {
            Method::Recipe => ImportanceSampling::smoothed(DRAWS).approximate(&posterior, &mode, rng)?,
            Method::Adaptive => Adaptive::new().approximate(&posterior, &mode, rng)?,
        };
        let marginal = |i: usize| WeightedSample::new(&draws.values(|theta| theta[i]), draws.weights());
        let marginals = (0..5).map(marginal).collect::<std::result::Result<Vec<_>, _>>()?;
        let (covariance, diagnostics) = (mode.covariance(), draws.diagnostics());
        Ok(Summary {
            error: from_fn(|i| (mode.point()[i] - truth[i]).abs()),
            length: from_fn(|i| marginals[i].quantile(0.975) - marginals[i].quantile(0.025)),
            below: from_fn(|i| marginals[i].cdf(truth[i]).clamp(0.0, 1.0)),
            gaussian_below: from_fn(|i| normal_cdf((truth[i] - mode.point()[i]) / covariance[6 * i].sqrt())),
            // The improper prior lets draws overflow.
            complexity: draws
                .expectation(|theta| complexity(theta[0].exp(), [theta[1], theta[2]]))
                .min(1e300),
            kl: diagnostics.kl_from_gaussian.filter(|kl| kl.is_finite()),
            converged: mode.converged(),
            good: !diagnostics.doubtful,
            search_evaluations: mode.evaluations(),
            evaluations: diagnostics.evaluations,
        })
    }
}

impl Experiment for AnisoSimulation {
    const NAME: &str = "aniso-simulation";
    const TITLE: &str = "Four priors for anisotropy: errors, intervals and calibration";
    const SOURCE: &str = "Llamazares-Elias, Latz and Lindgren, section 5 and S6";
    /// A case and a replicate.
    type Job = (Case, usize);
    /// A fit, or why it failed.
    type Outcome = std::result::Result<Summary, String>;

    fn new(options: &Options, _: &mut DataFolder) -> Result<Self> {
        let pairs =
            |method| Family::ALL.map(|truth| Family::ALL.map(|fitted| Case { method, truth, fitted }));
        let wanted = |case: &Case| {
            if options.calibration {
                return case.truth == case.fitted;
            }
            case.method == Method::Recipe
                || options.all_adaptive
                || (case.matches_truth() && !options.recipe_only)
        };
        let cases =
            [Method::Recipe, Method::Adaptive].into_iter().flat_map(pairs).flatten().filter(wanted).collect();
        Ok(Self { study: Study::new()?, replicates: options.numbered_replicates(3, REPLICATES), cases })
    }

    fn settings(&self) -> Value {
        json!({ "vertices": self.study.mesh.vertices().len(), "sites": SITES, "draws": DRAWS })
    }

    fn jobs(&self) -> Vec<Self::Job> {
        (self.replicates.clone())
            .flat_map(|replicate| self.cases.iter().map(move |&case| (case, replicate)))
            .collect()
    }

    fn run(&self, &(case, replicate): &Self::Job, rng: &mut ChaCha8Rng) -> Result<Self::Outcome> {
        // Every prior and method sees the same observations.
        let mut shared = stream((Self::NAME, case.truth, replicate));
        let truth = self.study.truth(case.truth, &mut shared)?;
        let fit =
            self.study.simulate(&truth, &mut shared).and_then(|model| self.fit(case, model, &truth, rng));
        Ok(fit.map_err(|error| error.to_string()).and_then(|summary| {
            let numbers = [summary.error, summary.length, summary.below, summary.gaussian_below];
            let finite = numbers.as_flattened().iter().all(|value| value.is_finite());
            if finite { Ok(summary) } else { Err("a summary is not finite".into()) }
        }))
    }

    fn findings(&self, done: &Done<Self>) -> Result<Findings> {
        let cells = Cells::new(&self.cases, done);
        let vertices = self.study.mesh.vertices().len();
        Ok(Findings {
            size: format!(
                "replicates {} to {}, {SITES} sites, {vertices} vertices, {DRAWS} draws",
                self.replicates.start + 1,
                self.replicates.end
            ),
            claims: claims::all(&cells, self.replicates.len()),
            values: json!({ "cells": cells.iter().map(|cell| cell.to_json()).collect::<Vec<_>>() }),
        })
    }

    fn draw(&self, done: &Done<Self>, page: &mut Page) -> Result<()> {
        figures::draw(&self.study, &Cells::new(&self.cases, done), page);
        Ok(())
    }
}
