//! Fields whose anisotropy follows a vector field, and its estimation from one realisation.

mod claims;
mod figures;
mod torus;

use std::f64::consts::FRAC_1_SQRT_2;

use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use spde_assembly::{Coefficients, Scheme};
use spde_inference::{Data, Mode, ModeSearch, Model, Posterior, Sites};
use spde_report::Page;

use self::torus::{Restricted, Torus, swirl, waves};
use super::common::{largest, mean, normal};
use crate::error::{Error, Result};
use crate::reproduce::{DataFolder, Done, Experiment, Findings, Options, stream};

/// θ of Example S1.1: H = 3I + 2vvᵀ with v = (1, √3)/2.
const CONSTANT: [f64; 4] = [0.0, 1.098_612_288_668_109_8, FRAC_1_SQRT_2, 1.224_744_871_391_589];
const FIRST_WAVES: [[i32; 2]; 4] = [[0, 1], [1, -1], [1, 0], [1, 1]];
/// The waves of Example S1.4, and its θ.
const TRUE_WAVES: [[i32; 2]; 3] = [[0, 1], [1, 0], [1, 1]];
const WAVY: [f64; 16] = [0.0, 0.0, 2.0, 3.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 2.0, 0.0, 0.0, 0.0, 1.0];
/// The standard deviation of each weight of a random start.
const START_SD: f64 = 0.5;
/// The paper's cells a side for Examples 3.1 and 3.2, and for the estimates.
const PUBLISHED_CELLS: [usize; 2] = [200, 100];
/// Another field needs five fits, so there is one for this many replicates.
const COST_OF_FIELD: usize = 2;

pub(super) struct LocalAnisotropy {
    /// The cells a side for Examples 3.1 and 3.2, for the estimates, and for the random starts.
    cells: [usize; 3],
    replicates: usize,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
pub(super) enum Form {
    GammaVector,
    HalfAngle,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
pub(super) enum Start {
    Truth,
    /// The first or second in Example S1.2.
    Published(usize),
    Random(usize),
}

#[derive(Serialize)]
pub(super) enum Job {
    /// Examples 3.1 and 3.2.
    Variances,
    /// Example S1.1.
    Constant { replicate: usize },
    /// Example S1.2.
    Climb { form: Form, start: Start, cells: usize },
    /// Example S1.3.
    Given { replicate: usize },
    /// Example S1.4, with this many of the true waves.
    Noisy { waves: usize },
    /// Examples S1.2 and S1.4 on another field, which shows how much their figures owe to chance.
    OtherField { field: usize },
}

/// The values of [`Job::OtherField`].
#[derive(Clone, Copy)]
pub(super) enum Repeated {
    LargestWave,
    /// How far below the best mode the nearer of the two published starts ends.
    SmallerShortfall,
    ErrorWithoutWave,
    ErrorWithWave,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Outcome {
    values: Vec<f64>,
    standard_errors: Vec<f64>,
    theta: Vec<f64>,
}

/// θ of the isotropic and anisotropic fields of Example 3.1, and of Example 3.2.
fn example_thetas() -> [[f64; 5]; 3] {
    [[0.0; 5], [0.0, 0.0, 2.0, 2.0, 0.0], [0.0, 0.1_f64.ln(), 0.0, 0.0, 5.0]]
}

/// The estimates and standard errors of functions of single parameters, each given with its slope.
fn estimates(mode: &Mode, transform: impl Fn(usize, f64) -> (f64, f64)) -> Outcome {
    let (point, covariance) = (mode.point(), mode.covariance());
    let one = |k: usize| {
        let (value, slope) = transform(k, point[k]);
        (value, slope.abs() * covariance[k * (point.len() + 1)].sqrt())
    };
    let (values, standard_errors) = (0..point.len()).map(one).unzip();
    Outcome { values, standard_errors, theta: Vec::new() }
}

impl LocalAnisotropy {
    fn variances(&self) -> Result<Outcome> {
        let torus = Torus::new(self.cells[0])?;
        let distribution = torus.distribution(torus.constant()?.along(swirl)?)?;
        let [isotropic, anisotropic, varying] = example_thetas().map(|theta| distribution.variances(&theta));
        let nodes = torus.scheme.discretisation().nodes();
        let norms: Vec<f64> =
            nodes.chunks(2).map(|at| swirl([at[0], at[1]])).map(|[x, y]| x.hypot(y)).collect();
        let values = vec![isotropic?[0], anisotropic?[0], correlation(&norms, &varying?)];
        Ok(Outcome { values, ..Outcome::default() })
    }

    fn constant(&self, rng: &mut ChaCha8Rng) -> Result<Outcome> {
        let torus = Torus::new(self.cells[1])?;
        let distribution = torus.distribution(torus.constant()?)?;
        let whole = distribution.observed(distribution.sample(&CONSTANT, rng)?)?;
        let mode = ModeSearch::new().run(&Restricted { whole, free: vec![1, 2, 3] }, &[0.5, 1.0, 1.0])?;
        let sign = mode.point()[2].signum();
        Ok(estimates(&mode, |k, value| if k == 0 { (value.exp(), value.exp()) } else { (sign * value, 1.0) }))
    }

    fn given(&self, rng: &mut ChaCha8Rng) -> Result<Outcome> {
        let torus = Torus::new(self.cells[1])?;
        let distribution = torus.distribution(torus.constant()?.along(swirl)?)?;
        let values = distribution.sample(&[0.0, 0.5_f64.ln(), 0.0, 0.0, 5_f64.sqrt()], rng)?;
        let density = Restricted { whole: distribution.observed(values)?, free: vec![1, 4] };
        let mode = ModeSearch::new().run(&density, &[0.0, 1.0])?;
        Ok(estimates(
            &mode,
            |k, value| if k == 0 { (value.exp(), value.exp()) } else { (value * value, 2.0 * value) },
        ))
    }

    /// Both forms see the same field, and start from the same H as nearly as they can.
    fn climb(form: Form, start: Start, cells: usize, mut of_field: ChaCha8Rng) -> Result<Outcome> {
        let (torus, basis) = (Torus::new(cells)?, waves(&FIRST_WAVES)?);
        let values = torus.distribution(torus.constant()?)?.sample(&CONSTANT, &mut of_field)?;
        let mut rng = stream(("start", start));
        let mut entry = |place: usize| match start {
            _ if place < 2 => CONSTANT[place],
            Start::Truth => CONSTANT.get(place).copied().unwrap_or(0.0),
            Start::Published(which) => 0.1 * f64::from(which == 0 || place < 4),
            Start::Random(_) => START_SD * normal(&mut rng),
        };
        let theta: Vec<f64> = (0..20).map(&mut entry).collect();
        let (distribution, first_free, theta) = match form {
            Form::GammaVector => (torus.distribution(torus.vector(&basis)?)?, 1, theta),
            Form::HalfAngle => {
                (torus.distribution(torus.half_angle(&basis)?)?, 0, torus.to_half_angle(&basis, &theta)?)
            }
        };
        let density = Restricted { whole: distribution.observed(values)?, free: (first_free..20).collect() };
        let mode = ModeSearch::new().hessian(false).tolerance(0.05).run(&density, &density.point(&theta))?;
        let values = vec![mode.log_density(), f64::from(mode.converged())];
        Ok(Outcome { values, theta: density.theta(mode.point()), ..Outcome::default() })
    }

    /// γ, and the root mean square of the 2-norm of the error in H.
    fn noisy(&self, count: usize, mut rng: ChaCha8Rng) -> Result<Outcome> {
        let torus = Torus::new(self.cells[1])?;
        let (all, some) = (waves(&TRUE_WAVES)?, waves(&TRUE_WAVES[..count])?);
        let mut values = torus.distribution(torus.vector(&all)?)?.sample(&WAVY, &mut rng)?;
        values.iter_mut().for_each(|value| *value += 0.05 * normal(&mut rng));
        let data = Data::new(Sites::new(2, torus.scheme.discretisation().nodes())?, values)?;
        let model = Model::builder(data).field(torus.field(torus.vector(&some)?)?).build()?;
        let noise = model.parameter_count() - 1;
        let posterior = Posterior::new(model).with_held(0, 0.0)?.with_held(noise, 0.05_f64.ln())?;
        let mut start = vec![0.0, 2.0, 2.0];
        start.resize(noise - 1, 0.0);
        let theta = posterior.theta(ModeSearch::new().hessian(false).run(&posterior, &start)?.point());
        let (truth, found) = (torus.vector(&all)?.evaluate(&WAVY), torus.vector(&some)?.evaluate(&theta));
        let squared_norm = |(a, b): (&[f64; 3], &[f64; 3])| {
            let [xx, xy, yy] = [0, 1, 2].map(|k| a[k] - b[k]);
            (0.5 * (xx + yy).abs() + (0.5 * (xx - yy)).hypot(xy)).powi(2)
        };
        let error = mean(truth.tensors.iter().zip(&found.tensors).map(squared_norm)).sqrt();
        Ok(Outcome { values: vec![theta[1].exp(), error], theta, ..Outcome::default() })
    }

    /// The values of [`Repeated`], in order.
    fn other_field(&self, field: usize) -> Result<Outcome> {
        let climb =
            |start| Self::climb(Form::GammaVector, start, self.cells[1], stream(("Example S1.2", field)));
        let climbs = [climb(Start::Truth)?, climb(Start::Published(0))?, climb(Start::Published(1))?];
        let shortfall = claims::shortfalls(&climbs.each_ref()).into_iter().fold(f64::INFINITY, f64::min);
        let error = |waves| Ok::<_, Error>(self.noisy(waves, stream(("Example S1.4", field)))?.values[1]);
        Ok(Outcome {
            values: vec![climbs[0].largest_wave(), shortfall, error(2)?, error(3)?],
            ..Outcome::default()
        })
    }
}

impl Outcome {
    fn largest_wave(&self) -> f64 {
        largest(self.theta[4..].iter().map(|weight| weight.abs()))
    }
}

fn correlation(a: &[f64], b: &[f64]) -> f64 {
    let product = |a: &[f64], b: &[f64]| {
        mean(a.iter().zip(b).map(|(a, b)| a * b)) - mean(a.iter().copied()) * mean(b.iter().copied())
    };
    product(a, b) / (product(a, a) * product(b, b)).sqrt()
}

impl Experiment for LocalAnisotropy {
    const NAME: &str = "local-anisotropy";
    const TITLE: &str = "Fields with varying local anisotropy";
    const SOURCE: &str = "Fuglstad, Lindgren, Simpson and Rue (2015), Examples 3.1, 3.2 and S1.1 to S1.4";
    type Job = Job;
    type Outcome = Outcome;

    fn new(options: &Options, _: &mut DataFolder) -> Result<Self> {
        Ok(Self {
            cells: options.size([100, 40, 24], [PUBLISHED_CELLS[0], PUBLISHED_CELLS[1], 50]),
            replicates: options.replicates(6, 200),
        })
    }

    fn settings(&self) -> Value {
        json!({ "cells": self.cells, "start_sd": START_SD })
    }

    fn jobs(&self) -> Vec<Job> {
        let mut jobs = vec![Job::Variances, Job::Noisy { waves: 2 }, Job::Noisy { waves: 3 }];
        for start in [Start::Truth, Start::Published(0), Start::Published(1)] {
            jobs.push(Job::Climb { form: Form::GammaVector, start, cells: self.cells[1] });
        }
        for start in [Start::Truth].into_iter().chain((0..self.replicates).map(Start::Random)) {
            jobs.extend([Form::GammaVector, Form::HalfAngle].map(|form| Job::Climb {
                form,
                start,
                cells: self.cells[2],
            }));
        }
        jobs.extend(
            (0..self.replicates)
                .flat_map(|replicate| [Job::Constant { replicate }, Job::Given { replicate }]),
        );
        jobs.extend((0..self.replicates.div_ceil(COST_OF_FIELD)).map(|field| Job::OtherField { field }));
        jobs
    }

    fn run(&self, job: &Job, rng: &mut ChaCha8Rng) -> Result<Outcome> {
        match *job {
            Job::Variances => self.variances(),
            Job::Constant { .. } => self.constant(rng),
            Job::Climb { form, start, cells } => Self::climb(form, start, cells, stream("Example S1.2")),
            Job::Given { .. } => self.given(rng),
            Job::Noisy { waves } => self.noisy(waves, stream("Example S1.4")),
            Job::OtherField { field } => self.other_field(field),
        }
    }

    fn findings(&self, done: &Done<Self>) -> Result<Findings> {
        Ok(claims::findings(self, done))
    }

    fn draw(&self, done: &Done<Self>, page: &mut Page) -> Result<()> {
        figures::draw(self, done, page)
    }
}
