//! Norwegian precipitation with a range and σ that follow the elevation and the slope.

mod definitions;
mod setup;
mod terrain;

use std::sync::Arc;

use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use spde_assembly::{Quantity, TriangleElements};
use spde_inference::{Adaptive, Approximation, Data, Nuts, PointMass, Predictor, Weighting};
use spde_report::{Figure, Page, format_number};

use self::definitions::DEFINITIONS;
use self::setup::{SETUPS, Setup, USUAL};
use super::common::{largest, map, pixels};
use super::norway_data::{Country, SCORES, mean_scores, site_scores, stations};
use crate::error::Result;
use crate::reproduce::{Claim, DataFolder, Done, Experiment, Findings, Options, tested_if};

/// The paper's λ, and the others whose coverage is measured.
const RATES: [f64; 5] = [2.0, 5.0, 10.0, USUAL.rate, 40.0];
/// The range, σ and σ_ε from which every search starts.
const START: [f64; 3] = [100.0, 0.5, 0.2];
/// The draws, and the simulated data sets, that the claims about scores and coverage need.
const ENOUGH_DRAWS: usize = 1000;
const ENOUGH_DATASETS: usize = 50;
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
    terrains: [terrain::Covariates; 4],
    /// The warm-up of each of two chains, and their draws together.
    steps: [usize; 2],
    datasets: usize,
    /// For the setups that change one thing.
    approximation: Box<dyn Approximation>,
}

#[derive(Serialize)]
pub(super) enum Job {
    Fit(usize),
    Coverage { datasets: usize },
    Changed { setup: Setup, model: usize },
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
    /// The CRPS and the log score under each of the [`DEFINITIONS`].
    by_definition: Vec<[f64; 2]>,
}

impl NorwayNonstationary {
    fn fit(
        &self,
        setup: Setup,
        varying: &[Quantity],
        approximation: &dyn Approximation,
        rng: &mut ChaCha8Rng,
    ) -> Result<(Outcome, Predictor)> {
        let (hierarchy, start) = self.hierarchy(setup, varying, START)?;
        let mode = hierarchy.choose_scales(&start, &vec![1.0 / setup.rate; varying.len()])?;
        let draws = hierarchy.approximate(&mode, approximation, rng)?;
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
        Ok((Outcome { mode: mode.theta, mean, scores, diagnostics, ..Outcome::default() }, predictor))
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

/// The paper's figures, in the order of [`compared`].
const PUBLISHED: [f64; 8] = [219.0, 0.72, 0.092, -0.13, 0.902, 0.935, 0.880, 0.09];
const COMPARED: [&str; 8] = [
    "Range",
    "σ",
    "CRPS",
    "Log score",
    "Ratio: both vary",
    "Ratio: σ varies",
    "Ratio: range varies",
    "Gain in log score",
];

/// From the stationary mode, and each model's CRPS and log score.
fn compared(mode: &[f64], scores: [[f64; 2]; 4]) -> [f64; 8] {
    let ([range, sigma, _], [crps, loss]) = (natural(mode), scores[0]);
    [
        range,
        sigma,
        crps,
        loss,
        scores[1][0] / crps,
        scores[2][0] / crps,
        scores[3][0] / crps,
        loss - scores[1][1],
    ]
}

fn by_setup(done: &Done<NorwayNonstationary>) -> Vec<(&'static str, [f64; 8])> {
    let row = |(&(name, _), fits): (&(&'static str, Setup), &[(Job, Outcome); 4])| {
        let scores = fits.each_ref().map(|(_, fit)| [fit.scores[0][1], fit.scores[0][3]]);
        (name, compared(&fits[0].1.mode, scores))
    };
    SETUPS.iter().zip(done[MODELS.len() + 1..].as_chunks().0).map(row).collect()
}

fn by_definition(done: &Done<NorwayNonstationary>) -> Vec<(&'static str, [f64; 8])> {
    let row = |(definition, name)| {
        (
            name,
            compared(&done[0].1.mode, std::array::from_fn(|model| done[model].1.by_definition[definition])),
        )
    };
    DEFINITIONS.into_iter().enumerate().map(row).collect()
}

fn draw_changes(done: &Done<NorwayNonstationary>, page: &mut Page) {
    page.heading("One thing changed at a time").paragraph(
        "The first four figures are of the stationary model. A ratio is a CRPS over its CRPS. Log scores are losses.",
    );
    for (changed, rows) in [("Model", by_setup(done)), ("Scores", by_definition(done))] {
        let cells = |(name, figures): (&str, [f64; 8])| {
            [name.to_string()].into_iter().chain(figures.map(|figure| format_number(figure, 3)))
        };
        page.table(
            "",
            [&[changed][..], &COMPARED].concat(),
            [("published", PUBLISHED)].into_iter().chain(rows).map(cells),
        );
    }
}

impl Experiment for NorwayNonstationary {
    const NAME: &str = "norway-nonstationary";
    const TITLE: &str = "Norwegian precipitation with covariates in the covariance";
    const SOURCE: &str = "Fuglstad, Simpson, Lindgren and Rue (2019), section 4 and appendix G";
    type Job = Job;
    type Outcome = Outcome;

    fn new(options: &Options, data: &mut DataFolder) -> Result<Self> {
        let country = Country::read(data)?;
        Ok(Self {
            terrains: terrain::read(&country, data)?,
            scheme: Arc::new(TriangleElements::new(country.mesh.clone())?),
            data: stations(data)?,
            country,
            steps: options.size([25, 40], [400, 2400]),
            datasets: options.replicates(4, 100),
            approximation: options
                .size::<Box<dyn Approximation>>(Box::new(PointMass), Box::new(Adaptive::new())),
        })
    }

    fn settings(&self) -> Value {
        json!({ "rate": USUAL.rate, "steps": self.steps })
    }

    fn jobs(&self) -> Vec<Job> {
        let changed = SETUPS
            .iter()
            .flat_map(|&(_, setup)| (0..MODELS.len()).map(move |model| Job::Changed { setup, model }));
        (0..MODELS.len())
            .map(Job::Fit)
            .chain([Job::Coverage { datasets: self.datasets }])
            .chain(changed)
            .collect()
    }

    fn run(&self, job: &Job, rng: &mut ChaCha8Rng) -> Result<Outcome> {
        match *job {
            Job::Fit(model) => {
                let chains = Nuts::new().chains(2).warm_up(self.steps[0]).draws(self.steps[1]);
                let (outcome, predictor) = self.fit(USUAL, MODELS[model].1, &chains, rng)?;
                Ok(Outcome { by_definition: definitions::scores(&predictor, &self.data, rng)?, ..outcome })
            }
            Job::Changed { setup, model } => {
                Ok(self.fit(setup, MODELS[model].1, &*self.approximation, rng)?.0)
            }
            Job::Coverage { datasets } => {
                let (stationary, start) = self.hierarchy(USUAL, &[], START)?;
                let (hierarchy, truth) =
                    self.hierarchy(USUAL, MODELS[1].1, natural(&stationary.maximise(&start, &[])?.theta))?;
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
        let mut of_draws = vec![Claim::near("Stationary leave-one-out CRPS", MODELS[0].2, crps(0), 0.005)];
        for (model, (name, _, published)) in MODELS.iter().enumerate().skip(1) {
            let claim = format!("CRPS over the stationary model's: {name}");
            of_draws.push(Claim::near(claim, published / MODELS[0].2, crps(model) / crps(0), 0.03));
        }
        let coverages = &outcome(MODELS.len()).coverages;
        of_draws.extend([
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
            )
            .tested_if(self.datasets >= ENOUGH_DATASETS),
            Claim::between(
                "The chains have mixed (largest R-hat)",
                "not in the paper",
                &[largest((0..4).map(|model| outcome(model).diagnostics[0]))],
                0.0..=1.05,
            ),
        ]);
        let [warm_up, draws] = self.steps;
        claims.extend(tested_if(draws >= ENOUGH_DRAWS, of_draws));
        Ok(Findings {
            size: format!(
                "two chains with {warm_up} steps of warm-up and {draws} draws in all; {} data sets for the coverage",
                self.datasets
            ),
            claims,
            values: json!({
                "score_names": SCORES,
                "rates": RATES,
                "models": MODELS.map(|model| model.0),
                "outcomes": Vec::from_iter((0..=MODELS.len()).map(outcome)),
                "compared": COMPARED,
                "by_setup": by_setup(done),
                "by_definition": by_definition(done),
            }),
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
        draw_changes(done, page);
        page.heading("Figure 12: the covariates on the mesh");
        page.note(
            "The slope comes from a 7 km grid, so it is much coarser than the paper's, from a 1 km grid.",
        );
        page.figures(
            2,
            [
                self.picture("Elevation (km)", &self.terrains[USUAL.terrain as usize][0])?,
                self.picture("Slope (100 m/km)", &self.terrains[USUAL.terrain as usize][1])?,
            ],
        );
        let local = |quantity| {
            Ok::<_, crate::error::Error>(
                self.coefficients(USUAL, MODELS[1].1)?.local(quantity, &done[1].1.mean),
            )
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
