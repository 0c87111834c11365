//! How well a mesh gives a fractional smoothness, and whether the intervals for an estimated one hold the truth.

use std::sync::Arc;

use pc_priors::Tail;
use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use spde_assembly::Matern;
use spde_inference::{Data, FieldSpecification, FitOptions, Sites, Specification, Support, fit};
use spde_mesh::MeshBuilder;
use spde_report::{Page, format_number};

use super::common::{largest, median, normal};
use super::coverage::{Coverage, ENOUGH_TABLES, LEVEL, holds, percent};
use super::dense_matern::{Shape, correlation_of, draw};
use crate::error::Result;
use crate::reproduce::{Claim, DataFolder, Done, Experiment, Findings, Options};

const ON_MESH: [f64; 7] = [0.3, 0.5, 0.75, 1.0, 1.5, 2.0, 2.5];
const ESTIMATED: [f64; 3] = [0.5, 1.0, 2.0];
const FULL_EDGES: f64 = 32.0;
const MOST_ERROR: f64 = 0.02;
const SIDE: f64 = 100.0;
const SHAPE: Shape = Shape { range: 30.0, ratio: 2.0, angle: 30.0 };
const NOISE: f64 = 0.1;

pub(super) struct Smoothness {
    edges_to_range: f64,
    sites: usize,
    replicates: usize,
}

#[derive(Serialize)]
pub(super) enum Job {
    OnMesh(f64),
    Estimate { truth: f64, replicate: usize },
}

#[derive(Serialize, Deserialize)]
pub(super) enum Outcome {
    /// The largest error in the correlation, and that in the variance.
    OnMesh([f64; 2]),
    Estimate {
        median: f64,
        is_held: bool,
    },
}

impl Smoothness {
    /// Between a vertex near the middle of a mesh and all those within two ranges of it.
    fn errors_on_mesh(&self, smoothness: f64) -> Result<[f64; 2]> {
        let corners = [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]];
        let builder = MeshBuilder::new(1.0 / self.edges_to_range).sites(&corners).margin(0.2).extension(3.0);
        let mesh = Arc::new(builder.outer_edge(0.25).build()?);
        let distance = |a: &[f64; 2], b: &[f64; 2]| (a[0] - b[0]).hypot(a[1] - b[1]);
        let mut points = mesh.vertices().to_vec();
        points.sort_by(|a, b| distance(a, &[0.0; 2]).total_cmp(&distance(b, &[0.0; 2])));
        points.retain(|point| distance(point, &[0.0; 2]) < 2.0);

        // Under overwhelming noise the variances are the prior's, and each mean is in proportion to a covariance.
        const LOUD: f64 = 1e3;
        let (matern, tail) = (Matern::new(smoothness, 2)?, Tail::new(1.0, 0.5));
        let field = FieldSpecification::new(Support::Triangles(mesh), tail, tail);
        let data = Data::new(Sites::planar(&points[..1])?, vec![LOUD * LOUD])?;
        let posterior = Specification::new(matern, vec![field], 1.0, tail).posterior(data)?;
        let theta = [matern.kappa(1.0).ln(), 0.0, 0.0, 0.0, LOUD.ln()];
        let found = posterior.model().predict(&theta, &Sites::planar(&points)?)?;
        let exact = correlation_of(smoothness);
        let error = |(site, point): (usize, &[f64; 2])| {
            let correlation = found.means[site] / (found.variances[site] * found.variances[0]).sqrt();
            (correlation - exact(matern.kappa(1.0) * distance(point, &points[0]))).abs()
        };
        Ok([largest(points.iter().enumerate().map(error)), found.variances[0] - 1.0])
    }

    fn estimate(&self, truth: f64, rng: &mut ChaCha8Rng) -> Result<Outcome> {
        let points: Vec<[f64; 2]> =
            (0..self.sites).map(|_| [(); 2].map(|()| SIDE * rng.random::<f64>())).collect();
        let field = draw(&SHAPE.factor_at(truth, &points), rng);
        let values = field.iter().map(|value| value + NOISE * normal(rng)).collect();
        let data = Data::new(Sites::planar(&points)?.with_intercept(), values)?;
        let found = fit(data, &FitOptions::new().estimate_smoothness(), rng)?;
        let estimate = found.parameter("smoothness").ok_or("the fit has no smoothness")?.estimate;
        Ok(Outcome::Estimate { median: estimate.q50, is_held: holds(estimate, truth) })
    }
}

fn on_mesh(done: &Done<Smoothness>) -> Vec<(f64, [f64; 2])> {
    let errors = |pair: &(Job, Outcome)| match pair {
        (Job::OnMesh(smoothness), Outcome::OnMesh(errors)) => Some((*smoothness, *errors)),
        _ => None,
    };
    done.iter().filter_map(errors).collect()
}

/// For each truth, the median of the estimates and the coverage.
fn estimates(done: &Done<Smoothness>) -> [(f64, f64, Coverage); 3] {
    ESTIMATED.map(|wanted| {
        let own = |pair: &(Job, Outcome)| match pair {
            (Job::Estimate { truth, .. }, Outcome::Estimate { median, is_held }) if *truth == wanted => {
                Some((*median, f64::from(*is_held)))
            }
            _ => None,
        };
        let (medians, held): (Vec<f64>, Vec<f64>) = done.iter().filter_map(own).unzip();
        (wanted, median(medians), Coverage::of_events(&held))
    })
}

impl Experiment for Smoothness {
    const NAME: &str = "smoothness";
    const TITLE: &str = "Any smoothness on a mesh, and an estimated one";
    const SOURCE: &str = "No paper: the truths come from a dense simulator";
    type Job = Job;
    type Outcome = Outcome;

    fn new(options: &Options, _: &mut DataFolder) -> Result<Self> {
        Ok(Self {
            edges_to_range: options.size(8.0, FULL_EDGES),
            sites: options.sites.map_or(options.size(60, 200), Into::into),
            replicates: options.replicates(2, 100),
        })
    }

    fn settings(&self) -> Value {
        json!({ "edges_to_range": self.edges_to_range, "sites": self.sites, "shape": SHAPE, "noise": NOISE })
    }

    fn jobs(&self) -> Vec<Job> {
        let of_replicate = |replicate| ESTIMATED.map(|truth| Job::Estimate { truth, replicate });
        ON_MESH.into_iter().map(Job::OnMesh).chain((0..self.replicates).flat_map(of_replicate)).collect()
    }

    fn run(&self, job: &Job, rng: &mut ChaCha8Rng) -> Result<Outcome> {
        match *job {
            Job::OnMesh(smoothness) => self.errors_on_mesh(smoothness).map(Outcome::OnMesh),
            Job::Estimate { truth, .. } => self.estimate(truth, rng),
        }
    }

    fn findings(&self, done: &Done<Self>) -> Result<Findings> {
        let (on_mesh, estimates) = (on_mesh(done), estimates(done));
        let errors: Vec<f64> =
            on_mesh.iter().filter(|(nu, _)| *nu >= 0.5).map(|(_, [error, _])| *error).collect();
        let of_mesh =
            "For a smoothness from 0.5 to 2.5, the mesh has the Matérn correlation (largest errors)";
        let claims = vec![
            Claim::between(of_mesh, "not in a paper", &errors, 0.0..=MOST_ERROR)
                .tested_if(self.edges_to_range >= FULL_EDGES),
            Claim::new(
                "Intervals hold a true smoothness of 0.5, 1 and 2",
                LEVEL,
                estimates.map(|(.., coverage)| coverage.share).to_vec(),
                "from 0.92 to 0.98, or within three standard errors of 0.95",
                estimates.iter().all(|(.., coverage)| coverage.passes()),
            )
            .tested_if(self.replicates >= ENOUGH_TABLES),
        ];
        Ok(Findings {
            size: format!(
                "{} edges to the range; {} tables of {} sites for each truth",
                self.edges_to_range, self.replicates, self.sites
            ),
            claims,
            values: json!({ "errors_of_correlation_and_variance": on_mesh, "medians_and_coverages": estimates }),
        })
    }

    fn draw(&self, done: &Done<Self>, page: &mut Page) -> Result<()> {
        let of_mesh = |(smoothness, [correlation, variance]): (f64, [f64; 2])| {
            [smoothness.to_string(), format_number(correlation, 2), format_number(variance, 2)]
        };
        page.heading("On a mesh").table(
            "The largest errors against the Matérn field, with no detail below the mesh.",
            ["smoothness", "correlation", "variance"],
            on_mesh(done).into_iter().map(of_mesh),
        );
        let of_estimate = |(truth, median, coverage): (f64, f64, Coverage)| {
            [truth.to_string(), format_number(median, 3), percent(coverage.share)]
        };
        page.heading("Estimated").table(
            "",
            ["truth", "median estimate", "coverage of 95% intervals, in percent"],
            estimates(done).map(of_estimate),
        );
        Ok(())
    }
}
