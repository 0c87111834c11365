//! What an automatic fit loses where the default model is the true one.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use spde_inference::{Data, Fit, FitOptions, Sites, fit};
use spde_report::Page;
use spde_scoring::MeanScores;

use super::common::{largest, mean, normal, share, standard_error};
use super::coverage::{ENOUGH_TABLES, percent};
use super::dense_matern::{Shape, draw};
use crate::error::Result;
use crate::reproduce::{Claim, DataFolder, Done, Experiment, Findings, Options};

const SIDE: f64 = 100.0;
const SHAPE: Shape = Shape { range: 25.0, ratio: 2.0, angle: 30.0 };
const NOISE: f64 = 0.2;
const TEST_SITES: usize = 500;
const MOST_LOSS: f64 = 0.01;

pub(super) struct AutoLoss {
    sites: usize,
    replicates: usize,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Compared {
    /// The automatic fit's CRPS over the default's, less 1.
    loss: f64,
    /// The model that it chose, unless that is the default.
    other_model: Option<String>,
}

fn losses(done: &Done<AutoLoss>) -> Vec<f64> {
    done.iter().map(|(_, compared)| compared.loss).collect()
}

impl Experiment for AutoLoss {
    const NAME: &str = "auto-loss";
    const TITLE: &str = "The automatic choice of a model, where the default is right";
    const SOURCE: &str = "No paper: the truths come from a dense simulator";
    type Job = usize;
    type Outcome = Compared;

    fn new(options: &Options, _: &mut DataFolder) -> Result<Self> {
        Ok(Self {
            sites: options.sites.map_or(options.size(80, 200), Into::into),
            replicates: options.replicates(2, 50),
        })
    }

    fn settings(&self) -> Value {
        json!({ "sites": self.sites, "shape": SHAPE, "noise": NOISE })
    }

    fn jobs(&self) -> Vec<usize> {
        (0..self.replicates).collect()
    }

    fn run(&self, _: &usize, rng: &mut ChaCha8Rng) -> Result<Compared> {
        let points: Vec<[f64; 2]> =
            (0..self.sites + TEST_SITES).map(|_| [(); 2].map(|()| SIDE * rng.random::<f64>())).collect();
        let values =
            draw(&SHAPE.factor(&points), rng).iter().map(|value| value + NOISE * normal(rng)).collect();
        let all = Data::new(Sites::planar(&points)?.with_intercept(), values)?;
        let [training, test] =
            [0..self.sites, self.sites..points.len()].map(|rows| all.select(&Vec::from_iter(rows)));
        let (training, test) = (training?, test?);
        let crps = |fit: &Fit| -> Result<f64> {
            Ok(MeanScores::of(&fit.predictor().predict(test.sites())?.scores(test.values())?)?.crps)
        };
        let default = fit(training.clone(), &FitOptions::new(), rng)?;
        let automatic = fit(training, &FitOptions::new().auto(true), rng)?;
        let changed = automatic.selection().filter(|selection| selection.chosen > 0);
        Ok(Compared {
            loss: crps(&automatic)? / crps(&default)? - 1.0,
            other_model: changed.map(|selection| selection.candidates[selection.chosen].model.clone()),
        })
    }

    fn findings(&self, done: &Done<Self>) -> Result<Findings> {
        let losses = losses(done);
        let claim = "The automatic fit's CRPS is close to the default's (mean loss)";
        let average = mean(losses.iter().copied());
        Ok(Findings {
            size: format!("{} tables of {} sites", self.replicates, self.sites),
            claims: vec![
                Claim::between(claim, "not in a paper", &[average], f64::NEG_INFINITY..=MOST_LOSS)
                    .tested_if(self.replicates >= ENOUGH_TABLES),
            ],
            values: json!({
                "mean_loss": average,
                "standard_error": standard_error(&losses),
                "largest_loss": largest(losses.iter().copied()),
                "share_with_default": share(done.iter().map(|(_, compared)| compared.other_model.is_none())),
            }),
        })
    }

    fn draw(&self, done: &Done<Self>, page: &mut Page) -> Result<()> {
        let row = |(table, Compared { loss, other_model }): &(usize, Compared)| {
            Some([(table + 1).to_string(), other_model.clone()?, percent(*loss)])
        };
        page.heading("The tables on which another model was chosen").table(
            "",
            ["table", "model", "loss in CRPS, in percent"],
            done.iter().filter_map(row),
        );
        Ok(())
    }
}
