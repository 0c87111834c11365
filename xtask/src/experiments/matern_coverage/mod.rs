//! Frequentist coverage of intervals for the range and the variance, under four priors.

mod claims;
mod figures;
mod likelihood;
mod published;
mod quadrature;

use pc_priors::{BoundedUniform, JeffreysRule, MaternPc, Prior, Tail};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Binomial, Distribution};
use serde::Serialize;
use serde_json::{Value, json};
use spde_report::Page;
use spde_scoring::normal_cdf;

use self::likelihood::{Direct, Probit, TRIALS};
use self::quadrature::{Grid, Weights};
use super::common::{mean, share};
use crate::error::Result;
use crate::reproduce::{DataFolder, Done, Experiment, Findings, Options, stream};

const SITES: usize = 25;
/// The PC prior's limit for the range, over the true range.
const RANGE_LIMITS: [f64; 4] = [0.025, 0.1, 0.4, 1.6];
const SD_LIMITS: [f64; 4] = [40.0, 10.0, 2.5, 0.625];
const LOWER_BOUNDS: [f64; 3] = [0.05, 0.005, 0.0005];
const UPPER_BOUNDS: [f64; 3] = [2.0, 20.0, 200.0];
const RANGE: usize = 0;
const VARIANCE: usize = 1;
const EQUAL_TAILED: usize = 0;
const SHORTEST: usize = 1;

#[derive(Clone, Copy, PartialEq, Serialize)]
pub(super) enum Study {
    ShortRange,
    LongRange,
    /// Counts from the first study's fields.
    Binomial,
}

impl Study {
    const ALL: [Self; 3] = [Self::ShortRange, Self::LongRange, Self::Binomial];

    fn range(self) -> f64 {
        if self == Self::LongRange { 1.0 } else { 0.1 }
    }

    fn name(self) -> &'static str {
        ["True range 0.1", "True range 1", "Binomial counts, true range 0.1"][self as usize]
    }

    fn choices(self) -> Vec<Choice> {
        let mut choices = RANGE_LIMITS.map(|range| SD_LIMITS.map(|sd| Choice::Pc(range, sd))).concat();
        if self != Self::Binomial {
            choices.push(Choice::Jeffreys);
            for kind in [Choice::Uniform, Choice::LogUniform] {
                choices
                    .extend(LOWER_BOUNDS.map(|lower| UPPER_BOUNDS.map(|upper| kind(lower, upper))).concat());
            }
        }
        choices
    }
}

#[derive(Clone, Copy, PartialEq, Serialize)]
enum Choice {
    /// One of [`RANGE_LIMITS`] and one of [`SD_LIMITS`].
    Pc(f64, f64),
    Jeffreys,
    /// The bounds of the range.
    Uniform(f64, f64),
    LogUniform(f64, f64),
}

impl Choice {
    fn prior(self, true_range: f64, points: &[[f64; 2]]) -> Result<Box<dyn Prior>> {
        Ok(match self {
            Self::Pc(range, sd) => {
                Box::new(MaternPc::new(Tail::new(range * true_range, 0.05), Tail::new(sd, 0.05), 0.5, 2)?)
            }
            Self::Jeffreys => Box::new(JeffreysRule::new(points.as_flattened(), 2)?),
            Self::Uniform(lower, upper) => Box::new(BoundedUniform::range(lower, upper, 0.5)?),
            Self::LogUniform(lower, upper) => Box::new(BoundedUniform::log_range(lower, upper, 0.5)?),
        })
    }
}

fn sites() -> Vec<[f64; 2]> {
    let mut rng = stream("sites of the coverage study");
    (0..SITES).map(|_| [rng.random(), rng.random()]).collect()
}

pub(super) struct MaternCoverage {
    points: Vec<[f64; 2]>,
    grid: Grid,
    direct: Direct,
    probit: Probit,
    /// For each study, in the order of its choices.
    priors: Vec<Vec<Weights>>,
    replicates: usize,
}

impl MaternCoverage {
    fn field(&self, range: f64, replicate: usize) -> Result<Vec<f64>> {
        likelihood::simulate(&self.points, range, &mut stream((Self::NAME, range, replicate)))
    }

    fn replicates(&self, study: Study) -> usize {
        if study == Study::Binomial { self.replicates.div_ceil(2) } else { self.replicates }
    }
}

/// How one kind of interval did over the replicates.
#[derive(Clone, Copy, Serialize)]
struct Performance {
    coverage: f64,
    length: f64,
}

struct Results<'a>(&'a Done<MaternCoverage>);

impl Results<'_> {
    fn of(&self, study: Study, choice: Choice, quantity: usize, kind: usize) -> Performance {
        let place =
            study.choices().iter().position(|&other| other == choice).expect("the study has this prior");
        let own = self.0.iter().filter(|(job, _)| job.0 == study).flat_map(|(_, outcome)| outcome);
        let intervals: Vec<[f64; 2]> = own.map(|all| all[place][quantity][kind]).collect();
        let truth = [study.range(), 1.0][quantity];
        Performance {
            coverage: share(intervals.iter().map(|&[low, high]| (low..=high).contains(&truth))),
            length: mean(intervals.iter().map(|[low, high]| high - low)),
        }
    }

    fn failures(&self) -> usize {
        self.0.iter().filter(|(_, outcome)| outcome.is_err()).count()
    }
}

impl Experiment for MaternCoverage {
    const NAME: &str = "matern-coverage";
    const TITLE: &str = "Coverage of intervals for range and variance under four priors";
    const SOURCE: &str = "Fuglstad, Simpson, Lindgren and Rue (2019), section 3 and appendices D to F";
    /// A study and a replicate.
    type Job = (Study, usize);
    /// The intervals by prior, quantity and kind, or why the Laplace approximation failed.
    type Outcome = std::result::Result<Vec<[[[f64; 2]; 2]; 2]>, String>;

    fn new(options: &Options, _: &mut DataFolder) -> Result<Self> {
        let (points, grid) = (sites(), Grid::new());
        let weights = |study: &Study| -> Result<Vec<Weights>> {
            study
                .choices()
                .iter()
                .map(|choice| Ok(grid.weights(&*choice.prior(study.range(), &points)?)))
                .collect()
        };
        Ok(Self {
            priors: Study::ALL.iter().map(weights).collect::<Result<_>>()?,
            direct: Direct::new(&points, &grid)?,
            probit: Probit::new(&points)?,
            replicates: options.replicates(100, 1000),
            points,
            grid,
        })
    }

    fn settings(&self) -> Value {
        json!({ "sites": SITES, "trials": TRIALS, "cells": [self.grid.range.centres.len(), self.grid.sd.centres.len()] })
    }

    fn jobs(&self) -> Vec<Self::Job> {
        Study::ALL
            .iter()
            .flat_map(|&study| (0..self.replicates(study)).map(move |replicate| (study, replicate)))
            .collect()
    }

    fn run(&self, &(study, replicate): &Self::Job, rng: &mut ChaCha8Rng) -> Result<Self::Outcome> {
        let field = self.field(study.range(), replicate)?;
        let likelihood = if study == Study::Binomial {
            let count = |&value: &f64| Ok(Binomial::new(TRIALS, normal_cdf(value))?.sample(rng) as f64);
            self.probit.likelihood(&self.grid, field.iter().map(count).collect::<Result<_>>()?)
        } else {
            Ok(self.direct.likelihood(&self.grid, &field))
        };
        let priors = self.priors[study as usize].iter();
        let intervals = likelihood
            .map(|likelihood| priors.map(|prior| self.grid.intervals(&likelihood, prior)).collect());
        Ok(intervals.map_err(|error| error.to_string()))
    }

    fn findings(&self, done: &Done<Self>) -> Result<Findings> {
        let results = Results(done);
        let row = |(study, choice): (Study, Choice)| {
            let [range, variance] = [RANGE, VARIANCE].map(|quantity| {
                let [equal_tailed, shortest] =
                    [EQUAL_TAILED, SHORTEST].map(|kind| results.of(study, choice, quantity, kind));
                json!({ "equal_tailed": equal_tailed, "highest_density": shortest })
            });
            json!({ "study": study, "prior": choice, "range": range, "variance": variance })
        };
        let rows = Study::ALL
            .iter()
            .flat_map(|&study| study.choices().into_iter().map(move |choice| (study, choice)));
        Ok(Findings {
            size: format!(
                "{} replicates, {} binomial ones, {SITES} sites",
                self.replicates,
                self.replicates(Study::Binomial)
            ),
            claims: claims::all(self, &results),
            values: json!({ "failed": results.failures(), "tables": rows.map(row).collect::<Vec<_>>() }),
        })
    }

    fn draw(&self, done: &Done<Self>, page: &mut Page) -> Result<()> {
        figures::draw(self, &Results(done), page)
    }
}
