//! Norwegian precipitation with a range and σ that follow the elevation and the slope.

use std::sync::Arc;

use pc_priors::{GaussianPenalty, RangePc, SdPc, Shrinkage, Tail};
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use spde_assembly::{
    Covariates, HalfAngle, Quantity, Scheme, TriangleElements, VaryingField, project_on_mesh,
};
use spde_inference::{Data, Hierarchy, Model, Nuts, Posterior, Predictor, Weighting};
use spde_io::{Raster, ReadOptions};
use spde_report::{Figure, Page, format_number};

use super::common::{largest, map, pixels};
use super::norway_data::{Country, RANGE, SCORES, mean_scores, site_scores, stations, to_theta};
use crate::error::Result;
use crate::reproduce::{Claim, DataFolder, Done, Experiment, Findings, Options};

/// The paper's λ, and the others whose coverage is measured.
const RATE: f64 = 20.0;
const RATES: [f64; 5] = [2.0, 5.0, 10.0, RATE, 40.0];
const SD: Tail = Tail::new(3.0, 0.05);
/// Each model's name, what varies in it, and its published leave-one-out CRPS.
const MODELS: [(&str, &[Quantity], f64); 4] = [
    ("stationary", &[], 0.092),
    ("range and σ vary", &[Quantity::LogKappa, Quantity::LogSigma], 0.083),
    ("σ varies", &[Quantity::LogSigma], 0.086),
    ("range varies", &[Quantity::LogKappa], 0.081),
];
const WINDOW: [[f64; 2]; 2] = [[-80.0, 420.0], [6430.0, 7180.0]];

pub(super) struct NorwayNonstationary {
    country: Country,
    data: Data,
    scheme: Arc<TriangleElements>,
    /// Elevation in km and slope in 100 m per km, at the vertices.
    covariates: [Vec<f64>; 2],
    /// The warm-up of each of two chains, and their draws together.
    steps: [usize; 2],
    datasets: usize,
}

#[derive(Serialize)]
pub(super) enum Job {
    Fit(usize),
    Coverage { datasets: usize },
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Outcome {
    mode: Vec<f64>,
    mean: Vec<f64>,
    /// The [`SCORES`], with the draws reweighted for each station and with them shared.
    scores: [[f64; 4]; 2],
    /// R-hat, the effective sample size and the number of divergences.
    diagnostics: [f64; 3],
    coverages: Vec<f64>,
}

impl NorwayNonstationary {
    fn over_mesh(&self, value: impl Fn(usize) -> f64) -> f64 {
        let masses = self.scheme.masses();
        masses.iter().enumerate().map(|(node, mass)| mass * value(node)).sum::<f64>()
            / masses.iter().sum::<f64>()
    }

    fn centred(&self) -> [Vec<f64>; 2] {
        self.covariates.each_ref().map(|values| {
            let centre = self.over_mesh(|node| values[node]);
            map(values, |value| value - centre)
        })
    }

    fn coefficients(&self, varying: &[Quantity]) -> Result<HalfAngle> {
        let basis = Covariates::new(self.country.mesh.clone(), self.centred().into())?;
        let constant = HalfAngle::new(&*self.scheme, 1.0)?;
        Ok(varying.iter().try_fold(constant, |own, &quantity| own.vary(quantity, &basis))?)
    }

    /// The isotropic model, and a stationary θ of it from (range, σ, σ_ε).
    fn hierarchy(
        &self,
        varying: &[Quantity],
        [range, sigma, noise]: [f64; 3],
    ) -> Result<(Hierarchy, Vec<f64>)> {
        let field = VaryingField::new(self.scheme.clone(), Arc::new(self.coefficients(varying)?))?;
        let (centred, ones) = (self.centred(), vec![1.0; self.scheme.masses().len()]);
        let builder = Model::builder(self.data.clone())
            .field(Arc::new(field))
            .fixed_effect_sd(100.0)
            .orthogonal_to(ones);
        let model =
            centred.iter().cloned().fold(builder, |builder, values| builder.orthogonal_to(values)).build()?;
        let (last, sd) = (model.parameter_count() - 1, Arc::new(SdPc::new(SD)?));
        let posterior = Posterior::new(model)
            .with_prior([0], Arc::new(RangePc::new(RANGE, 1.0, 2)?))?
            .with_held(1, 0.0)?
            .with_held(2, 0.0)?
            .with_prior([3], sd.clone())?
            .with_prior([last], sd)?;
        let gramian =
            [0, 1, 2, 3].map(|k| self.over_mesh(|node| centred[k / 2][node] * centred[k % 2][node]));
        let prior = Shrinkage::new(GaussianPenalty::new(&gramian)?, RATE)?;
        let mut theta = to_theta([range, 0.0, 0.0, sigma, noise]).to_vec();
        theta.splice(4..4, vec![0.0; last - 4]);
        Ok((
            Hierarchy::new(posterior, (0..varying.len()).map(|block| (4 + 2 * block, prior.clone())))?,
            theta,
        ))
    }

    fn fit(&self, varying: &[Quantity], rng: &mut ChaCha8Rng) -> Result<Outcome> {
        let (hierarchy, start) = self.hierarchy(varying, [100.0, 0.5, 0.2])?;
        let mode = hierarchy.choose_scales(&start, &vec![1.0 / RATE; varying.len()])?;
        let draws = hierarchy.approximate(
            &mode,
            &Nuts::new().chains(2).warm_up(self.steps[0]).draws(self.steps[1]),
            rng,
        )?;
        let found = draws.diagnostics();
        let diagnostics = [found.r_hat, found.ess, found.divergences.map(|count| count as f64)]
            .map(Option::unwrap_or_default);
        let mean = (0..start.len()).map(|place| draws.expectation(|theta| theta[place])).collect();
        let predictor =
            Predictor::new(hierarchy.posterior().model().clone(), draws)?.with_components(self.steps[1]);
        let left_out = predictor.leave_one_out()?;
        let score = |weighting| -> Result<[f64; 4]> {
            Ok(mean_scores(&site_scores(&left_out.predictions(weighting)?, self.data.values())?))
        };
        let scores = [score(Weighting::Reweighted)?, score(Weighting::Shared)?];
        Ok(Outcome { mode: mode.theta, mean, scores, diagnostics, coverages: Vec::new() })
    }

    fn picture(&self, title: &str, values: &[f64]) -> Result<Figure> {
        let image = self.country.field.interpolate(values, &pixels(WINDOW[0], WINDOW[1], [100, 150]))?;
        Ok(Figure::map(title)
            .x_limits(WINDOW[0][0], WINDOW[0][1])
            .y_limits(WINDOW[1][0], WINDOW[1][1])
            .raster(&image, 100, WINDOW[0], WINDOW[1])
            .outline(&self.country.mainland.rings()[0])
            .thickness(0.5))
    }
}

/// (range, σ, σ_ε) of the stationary model's θ.
fn natural(theta: &[f64]) -> [f64; 3] {
    [8_f64.sqrt() / theta[0].exp(), theta[3].exp(), theta[4].exp()]
}

impl Experiment for NorwayNonstationary {
    const NAME: &str = "norway-nonstationary";
    const TITLE: &str = "Norwegian precipitation with covariates in the covariance";
    const SOURCE: &str = "Fuglstad, Simpson, Lindgren and Rue (2019), section 4 and appendix G";
    type Job = Job;
    type Outcome = Outcome;

    fn new(options: &Options, data: &mut DataFolder) -> Result<Self> {
        let country = Country::read(data)?;
        let terrain =
            data.read("norway_elevation_grid_7km.csv", "a grid of x, y and elevation", |bytes| {
                Ok(Raster::from_bytes(bytes, Some("elevation"), &ReadOptions::new())?)
            })?;
        let metres = |points: &[f64], [east, north]: [f64; 2]| {
            terrain
                .sample_filled(&points.chunks(2).map(|at| [at[0] + east, at[1] + north]).collect::<Vec<_>>())
        };
        let slope = |points: &[f64]| {
            let step = terrain.grid().cell_size()[0] / 2.0;
            let [east, west, north, south] =
                [[step, 0.0], [-step, 0.0], [0.0, step], [0.0, -step]].map(|by| metres(points, by));
            (0..east.len()).map(|k| (east[k] - west[k]).hypot(north[k] - south[k]) / (200.0 * step)).collect()
        };
        let elevation = |points: &[f64]| map(&metres(points, [0.0; 2]), |value| value / 1000.0);
        Ok(Self {
            covariates: [
                project_on_mesh(&*country.mesh, &elevation)?,
                project_on_mesh(&*country.mesh, &slope)?,
            ],
            scheme: Arc::new(TriangleElements::new(country.mesh.clone())?),
            data: stations(data)?,
            country,
            steps: options.size([25, 40], [400, 2400]),
            datasets: options.replicates(4, 100),
        })
    }

    fn settings(&self) -> Value {
        json!({ "rate": RATE, "steps": self.steps })
    }

    fn jobs(&self) -> Vec<Job> {
        (0..MODELS.len()).map(Job::Fit).chain([Job::Coverage { datasets: self.datasets }]).collect()
    }

    fn run(&self, job: &Job, rng: &mut ChaCha8Rng) -> Result<Outcome> {
        match *job {
            Job::Fit(model) => self.fit(MODELS[model].1, rng),
            Job::Coverage { datasets } => {
                let (stationary, start) = self.hierarchy(&[], [100.0, 0.5, 0.2])?;
                let (hierarchy, truth) =
                    self.hierarchy(MODELS[1].1, natural(&stationary.maximise(&start, &[])?.theta))?;
                Ok(Outcome {
                    coverages: hierarchy.coverage(&truth, &RATES, datasets, rng)?,
                    ..Outcome::default()
                })
            }
        }
    }

    fn findings(&self, done: &Done<Self>) -> Result<Findings> {
        let outcome = |model: usize| &done[model].1;
        let (crps, loss) =
            (|model: usize| outcome(model).scores[0][1], |model: usize| outcome(model).scores[0][3]);
        let estimates =
            [("range", 219.0), ("σ", 0.72), ("σ_ε", 0.13)].into_iter().zip(natural(&outcome(0).mode));
        let mut claims: Vec<Claim> = estimates
            .map(|((name, published), found)| {
                Claim::near(format!("Stationary mode: {name}"), published, found, 0.1 * published)
            })
            .collect();
        claims.push(Claim::near("Stationary leave-one-out CRPS", MODELS[0].2, crps(0), 0.005));
        for (model, (name, _, published)) in MODELS.iter().enumerate().skip(1) {
            let claim = format!("CRPS over the stationary model's: {name}");
            claims.push(Claim::near(claim, published / MODELS[0].2, crps(model) / crps(0), 0.03));
        }
        let coverages = &outcome(MODELS.len()).coverages;
        claims.extend([
            Claim::near("Gain in log score when both vary", 0.09, loss(0) - loss(1), 0.03),
            Claim::new(
                "The range contributes more than σ (CRPS of each alone)",
                vec![0.081, 0.086],
                vec![crps(3), crps(2)],
                "the first is lower",
                crps(3) < crps(2),
            ),
            Claim::between(
                "Coverage of zero weights on stationary data, at λ = 20",
                "close to 0.95",
                &[coverages[3]],
                0.92..=0.98,
            ),
            Claim::between(
                "The chains have mixed (largest R-hat)",
                "not in the paper",
                &[largest((0..4).map(|model| outcome(model).diagnostics[0]))],
                0.0..=1.05,
            ),
        ]);
        let [warm_up, draws] = self.steps;
        Ok(Findings {
            size: format!(
                "two chains with {warm_up} steps of warm-up and {draws} draws in all; {} data sets for the coverage",
                self.datasets
            ),
            claims,
            values: json!({ "score_names": SCORES, "rates": RATES, "models": MODELS.map(|model| model.0), "outcomes": done.iter().map(|(_, outcome)| outcome).collect::<Vec<_>>() }),
        })
    }

    fn draw(&self, done: &Done<Self>, page: &mut Page) -> Result<()> {
        let row = |((name, _, published), (_, outcome)): (&(&str, &[Quantity], f64), &(Job, Outcome))| {
            let ([reweighted, shared], [r_hat, ess, _]) = (outcome.scores, outcome.diagnostics);
            let numbers = [*published, reweighted[1], shared[1], reweighted[3], reweighted[0], r_hat, ess];
            [name.to_string()].into_iter().chain(numbers.map(|value| format_number(value, 3)))
        };
        page.heading("Leave-one-out scores").table(
            "Lower is better. Draws are reweighted for each station, except in the column marked shared.",
            [
                "Model",
                "Published CRPS",
                "CRPS",
                "CRPS, shared",
                "Log score",
                "RMSE",
                "R-hat",
                "Effective draws",
            ],
            MODELS.iter().zip(done).map(row),
        );
        page.heading("Figure 12: the covariates on the mesh");
        page.note(
            "The slope comes from a 7 km grid, so it is much coarser than the paper's, from a 1 km grid.",
        );
        page.figures(
            2,
            [
                self.picture("Elevation (km)", &self.covariates[0])?,
                self.picture("Slope (100 m/km)", &self.covariates[1])?,
            ],
        );
        let local = |quantity| {
            Ok::<_, crate::error::Error>(self.coefficients(MODELS[1].1)?.local(quantity, &done[1].1.mean))
        };
        let figures = [
            self.picture(
                "Range (km)",
                &map(&local(Quantity::LogKappa)?, |value| 8_f64.sqrt() / value.exp()),
            )?,
            self.picture("σ (m)", &map(&local(Quantity::LogSigma)?, f64::exp))?,
        ];
        page.heading("Figure 13: the local field at the posterior mean of θ").figures(2, figures);
        let coverages = &done[MODELS.len()].1.coverages;
        let chart =
            Figure::new("Share of 95% intervals that hold zero").axes("λ", "share").log_x().horizontal(0.95);
        page.heading("Coverage on stationary data")
            .figure(chart.line(&RATES, coverages).points(&RATES, coverages).y_limits(0.85, 1.01));
        Ok(())
    }
}
