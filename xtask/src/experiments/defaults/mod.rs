//! The calibration of `fit` with every default, for each family.

mod cells;
mod time;
mod truths;

use std::collections::BTreeMap;
use std::ops::Range;

use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use spde_inference::{Family, FitOptions, InferenceError, fit};
use spde_report::Page;

use self::cells::Cell;
use self::truths::{COVARIATE, FIELDS, Field, KINDS, Kind, SLOPE, Simulated};
use super::coverage::{Held, holds};
use crate::error::Result;
use crate::reproduce::{DataFolder, Done, Experiment, Findings, Options};

/// A point pattern needs a mesh, and costs this many times as much as a table, so it has fewer replicates.
const COST_OF_PATTERN: usize = 4;
/// Gaussian tables are cheap, so they have this many times the replicates.
const MORE_OF_GAUSSIAN: usize = 5;
const FEW_SITES: usize = 50;
const MANY_SITES: usize = 500;

pub(super) struct Defaults {
    sizes: Vec<usize>,
    replicates: Range<usize>,
}

#[derive(Serialize)]
pub(super) struct Job {
    kind: Kind,
    size: usize,
    replicate: usize,
    #[serde(skip)]
    family: Family,
}

/// What the 95% intervals of one fit held.
#[derive(Serialize, Deserialize)]
pub(super) struct Covered {
    #[serde(flatten)]
    held: Held,
    parameters: BTreeMap<String, bool>,
    warnings: Vec<String>,
}

impl Job {
    fn true_parameters(&self) -> Vec<(&'static str, f64)> {
        let Field { shape, sigma } = FIELDS[self.replicate % FIELDS.len()];
        let (sin, cos) = (2.0 * shape.angle.to_radians()).sin_cos();
        let stretch = shape.ratio.ln();
        let of_field =
            [("range", shape.range), ("v1", stretch * cos), ("v2", stretch * sin), ("sigma", sigma)];
        [&of_field[..], &self.kind.parameters()].concat()
    }

    fn judge(&self, truth: Simulated, rng: &mut ChaCha8Rng) -> std::result::Result<Covered, InferenceError> {
        let options = self
            .kind
            .temporal()
            .into_iter()
            .fold(FitOptions::new().family(self.family), FitOptions::temporal);
        let found = fit(truth.data, &options, rng)?;
        let of_parameter = |(name, value): (&str, f64)| {
            (name.into(), found.parameter(name).is_some_and(|found| holds(found.estimate, value)))
        };
        let slope = found.fixed_effects().iter().filter(|(name, _)| name == COVARIATE);
        Ok(Covered {
            held: truth.unseen.held_by(&found, rng)?,
            parameters: (self.true_parameters().into_iter().map(of_parameter))
                .chain(slope.map(|(_, estimate)| ("slope".into(), holds(*estimate, SLOPE))))
                .collect(),
            warnings: found.warnings().iter().map(|warning| warning.code.to_string()).collect(),
        })
    }
}

impl Experiment for Defaults {
    const NAME: &str = "defaults";
    const TITLE: &str = "Calibration of fits with every default, for each family";
    const SOURCE: &str = "No paper: the truths are simulated, and are not drawn from the priors";
    type Job = Job;
    /// Or the error with which the fit ended.
    type Outcome = std::result::Result<Covered, String>;

    fn new(options: &Options, _: &mut DataFolder) -> Result<Self> {
        let usual = options.size(vec![FEW_SITES], vec![FEW_SITES, MANY_SITES]);
        Ok(Self {
            sizes: options.sites.map_or(usual, |sites| vec![sites.into()]),
            replicates: options.numbered_replicates(2, 200),
        })
    }

    fn settings(&self) -> Value {
        json!({ "fields": FIELDS, "families": KINDS.map(|(kind, name, _)| (name, kind.parameters())) })
    }

    /// Replicates come outermost, so that a run that is cut short is even over the cells. Time is tried at the
    /// smallest size only, since each station has several rows.
    fn jobs(&self) -> Vec<Job> {
        let mut jobs = Vec::new();
        for replicate in self.replicates.clone() {
            for &size in &self.sizes {
                jobs.extend(KINDS.into_iter().flat_map(|(kind, _, family)| {
                    let multiple = if kind == Kind::Gaussian { MORE_OF_GAUSSIAN } else { 1 };
                    let own = replicate * multiple..(replicate + 1) * multiple;
                    own.map(move |replicate| Job { kind, size, replicate, family })
                }));
            }
        }
        let of_patterns = self.replicates.end.div_ceil(COST_OF_PATTERN).max(2);
        jobs.retain(|job| job.kind != Kind::Points || job.replicate < of_patterns);
        jobs.retain(|job| job.kind.temporal().is_none() || job.size <= FEW_SITES);
        jobs
    }

    fn run(&self, job: &Job, rng: &mut ChaCha8Rng) -> Result<Self::Outcome> {
        let which = job.replicate % FIELDS.len();
        let truth = match job.kind.temporal() {
            Some(_) => job.kind.simulate_in_time(job.size, FIELDS[which], rng)?,
            None => job.kind.simulate(job.size, which, rng)?,
        };
        Ok(job.judge(truth, rng).map_err(|error| error.to_string()))
    }

    fn findings(&self, done: &Done<Self>) -> Result<Findings> {
        let cells = Cell::all(done, &self.sizes);
        Ok(Findings {
            size: format!("{} fits in {} cells", done.len(), cells.len()),
            claims: cells::claims(&cells),
            values: json!(cells),
        })
    }

    fn draw(&self, done: &Done<Self>, page: &mut Page) -> Result<()> {
        cells::draw(&Cell::all(done, &self.sizes), &self.sizes, page);
        Ok(())
    }
}
