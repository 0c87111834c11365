//! Scores, and their summary.

use rand::RngExt;
use serde_json::{Value, json};
use spde_inference::{Domain, seeded};
use spde_io::SavedFit;
use spde_report::{format_number, text_table};
use spde_scoring::{KsTest, MeanScores, Scores, ks_uniform};

use super::rows::Rows;
use crate::error::{Result, refuse};
use crate::summary::scores_json;
use crate::{Log, Output, Summary, Values};

/// The scores of some predictions.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scored {
    /// Those of each row that was scored.
    pub scores: Vec<Scores>,
    /// Their means.
    pub means: MeanScores,
    /// −log of the joint predictive density, summed over any folds.
    pub joint_log_score: Option<f64>,
    /// For a point pattern, the mean log score of a constant intensity, times any offset.
    pub constant_log_score: Option<f64>,
    /// For forecasts, the mean scores one time ahead, two ahead, and so on.
    pub horizons: Vec<MeanScores>,
    /// The randomised PIT of each row.
    pits: Vec<f64>,
    /// Nothing for counts that were saved without what it takes to randomise their PIT.
    pit: Option<KsTest>,
    pub(super) has_censored_rows: bool,
    pub(super) rows: Option<Rows>,
    method: &'static str,
    title: String,
    response: String,
    /// Further entries of the JSON.
    pub(super) details: Vec<(&'static str, Value)>,
}

impl Scored {
    pub(super) fn new(
        saved: &SavedFit,
        method: &'static str,
        title: String,
        scores: Vec<Scores>,
        seed: u64,
    ) -> Result<Self> {
        let mut rng = seeded(seed);
        let pits: Vec<f64> = scores.iter().map(|row| row.randomised_pit(rng.random())).collect();
        let is_uniform = saved.specification.observation()?.domain() != Domain::Counts
            || scores.iter().any(|row| row.pit_width > 0.0);
        Ok(Self {
            means: MeanScores::of(&scores)?,
            scores,
            joint_log_score: None,
            constant_log_score: None,
            horizons: Vec::new(),
            pit: is_uniform.then(|| ks_uniform(&pits)).transpose()?,
            pits,
            has_censored_rows: saved.data.is_censored(),
            rows: None,
            method,
            title,
            response: saved.recipe.design.formula().response().into(),
            details: Vec::new(),
        })
    }

    /// Writes each row's `observed` value, predictive `mean` and `sd`, `residual`, randomised `pit` and scores. A test
    /// table keeps all its rows and columns. The fit's own rows are in their order, with their coordinates.
    ///
    /// # Errors
    /// If the request did not [keep them](crate::ScoreRequest::keep_rows), or the output cannot be written.
    pub fn write_rows(&self, output: Output, log: &mut Log) -> Result<Values> {
        let Some(rows) = &self.rows else { refuse!("the rows were not kept; ask for them before scoring") };
        rows.write(&self.pits, output, log)
    }

    /// The mean scores.
    pub fn summary(&self, log: &Log) -> Summary {
        let mut document = scores_json(&self.means);
        document["method"] = self.method.into();
        document["joint_log_score"] = json!(self.joint_log_score);
        document["pit"] =
            json!(self.pit.map(|test| json!({"ks_statistic": test.statistic, "p_value": test.p_value})));
        self.constant_log_score.iter().for_each(|&score| document["constant_log_score"] = score.into());
        if !self.horizons.is_empty() {
            document["horizons"] = self.horizons.iter().map(scores_json).collect();
        }
        self.details.iter().for_each(|(key, value)| document[key] = value.clone());
        Summary::new(document, self.text(), log)
    }

    fn horizon_rows(&self) -> Vec<Vec<String>> {
        let header = ["times ahead", "RMSE", "CRPS", "log score", "95% coverage"].map(String::from).to_vec();
        let row = |(ahead, means): (usize, &MeanScores)| {
            let losses = [means.rmse, means.crps, means.log_score].map(|loss| format_number(loss, 4));
            [ahead.to_string()]
                .into_iter()
                .chain(losses)
                .chain([format!("{:.1}%", 100.0 * means.coverage95)])
                .collect()
        };
        [header].into_iter().chain((1..).zip(&self.horizons).map(row)).collect()
    }

    fn text(&self) -> String {
        let means = self.means;
        let losses = [
            ("MAE", means.mae),
            ("RMSE", means.rmse),
            ("CRPS", means.crps),
            ("Dawid-Sebastiani", means.dss),
            ("log score", means.log_score),
            ("95% interval score", means.interval_score),
        ];
        let losses = losses
            .into_iter()
            .chain(self.joint_log_score.map(|joint| ("joint log score, per row", joint / means.n as f64)))
            .chain(self.constant_log_score.map(|score| ("log score of a constant intensity", score)));
        let mut rows: Vec<Vec<String>> =
            losses.map(|(name, loss)| vec![name.into(), format_number(loss, 4)]).collect();
        rows.push(vec!["95% coverage".into(), format!("{:.1}%", 100.0 * means.coverage95)]);
        let Self { title, response, .. } = self;
        let mut text = format!(
            "{title}: {} observations of {response} (lower scores are better)\n\n{}",
            means.n,
            text_table(&rows, 1)
        );
        if self.horizons.len() > 1 {
            text += &format!("\n{}", text_table(&self.horizon_rows(), 1));
        }
        if let Some(test) = self.pit {
            text += &format!(
                "\nThe PIT values are {:.3} from uniform (Kolmogorov-Smirnov p = {}, if they are independent).\n",
                test.statistic,
                format_number(test.p_value, 2)
            );
        }
        if self.has_censored_rows {
            text += "Censored rows are scored by their probability in the log score. The other scores flatter them.\n";
        }
        text
    }
}
