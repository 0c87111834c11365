//! The scores of a fit's predictions: leave-one-out, on a test table, or by cross-validation.

use serde_json::{Value, json};
use spde_inference::{Data, cross_validate, seeded};
use spde_io::{SavedFit, Table};
use spde_report::{format_number, text_table};
use spde_scoring::{Folds, KsTest, MeanScores, Scores, ks_uniform};

use crate::error::{Result, refuse};
use crate::predict::Beyond;
use crate::summary::scores_json;
use crate::{
    DEFAULT_SEED, Log, Method, Setting, Summary, Warning, WorkflowError, codes, doubts, extents, inputs,
    places,
};

/// The joint score factorises a dense matrix of the fitted and test rows at each θ.
const MOST_JOINT_ROWS_EXACT: usize = 2000;

/// Which rows each refit leaves out.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Folding {
    /// Each of this many random folds.
    Random(usize),
    /// Each of this many folds of square blocks, whose size is in the model's plane.
    Blocks(usize, f64),
    /// This random share, once.
    HoldOut(f64),
}

/// How to score a fit. Scores are on the scale of the formula's left side, and lower is better.
#[derive(Clone, Debug)]
#[must_use]
pub struct ScoreRequest<'a> {
    saved: &'a SavedFit,
    coordinates: Vec<String>,
    joint: bool,
    posterior: Option<Method>,
    seed: u64,
}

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
    /// The PIT of a count is not uniform even under the true model, so counts have none.
    pit: Option<KsTest>,
    method: &'static str,
    title: String,
    response: String,
    /// Further entries of the JSON.
    details: Vec<(&'static str, Value)>,
}

impl<'a> ScoreRequest<'a> {
    /// Scores of this fit.
    pub fn new(saved: &'a SavedFit) -> Self {
        Self { saved, coordinates: Vec::new(), joint: true, posterior: None, seed: DEFAULT_SEED }
    }

    /// The columns of a test table that hold the fit's coordinates. By default they are found by name.
    pub fn coordinates(self, columns: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { coordinates: columns.into_iter().map(Into::into).collect(), ..self }
    }

    /// Whether a test table also gets a joint log score, which costs about as much as the others together. By default
    /// it does.
    pub fn joint(self, joint: bool) -> Self {
        Self { joint, ..self }
    }

    /// The posterior of each refit. The default is the adaptive one, or the mode if the fit has no more.
    pub fn posterior(self, method: Method) -> Self {
        Self { posterior: Some(method), ..self }
    }

    /// The seed of the folds and refits. The default is 1.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The scores that the fit holds, of each row given the others.
    ///
    /// # Errors
    /// If it holds none.
    pub fn leave_one_out(&self, log: &mut Log) -> Result<Scored> {
        doubts::repeat(self.saved, None, log);
        Scored::new(self.saved, "loo", "Leave-one-out".into(), self.saved.loo_scores.clone())
    }

    /// The scores of new observations.
    ///
    /// # Errors
    /// If a column is absent, a value is impossible, or no row can be scored.
    pub fn on_test(&self, table: &Table, log: &mut Log) -> Result<Scored> {
        let saved = self.saved;
        doubts::repeat(saved, None, log);
        let (design, columns) =
            (&saved.recipe.design, &inputs::locate(table, &saved.recipe, &self.coordinates, log)?);
        codes::check(table, design.formula(), Some(design), columns, log);
        let selection = saved.recipe.observations_at(table, columns)?;
        log.warn(Warning::incomplete("rows_dropped", "were not scored", table, &selection.incomplete));
        if selection.rows.is_empty() {
            refuse!("no row of the test table has all the values that the fit needs");
        }
        let (predictor, points) = (saved.predictor()?, Vec::from_iter(places::points(&selection.sites)));
        let covered = predictor.model().covers(&selection.sites);
        let (inside, outside): (Vec<usize>, Vec<usize>) = (0..covered.len()).partition(|&site| covered[site]);
        let in_table = |sites: &[usize]| sites.iter().map(|&site| selection.rows[site]).collect::<Vec<_>>();
        if inside.is_empty() {
            refuse!("every row is outside the mesh: {}; check the units", extents::both(saved, &points));
        }
        log.warn(extents::check(saved, &points));
        if !outside.is_empty() {
            let message = format!(
                "{} of {} rows are outside the mesh, and were not scored.",
                outside.len(),
                table.len()
            );
            let remedy = "To score them, fit again with a boundary that holds them.";
            log.warn(
                Warning::new("outside_mesh", message, remedy)
                    .see([Setting::Boundary])
                    .at(table, &in_table(&outside)),
            );
        }

        let all = Data::new(selection.sites, selection.response)?;
        let (mut scores, mut beyond, mut lost_weight) = (Vec::new(), Beyond::new(saved), 0.0);
        for chunk in inside.chunks(predictor.chunk_size()) {
            log.progress("scoring", scores.len(), inside.len());
            let test = all.select(chunk)?;
            beyond.add(test.sites(), &in_table(chunk))?;
            let scored = predictor.predict(test.sites()).and_then(|predictions| {
                lost_weight = predictions.lost_weight().max(lost_weight);
                predictions.scores(test.values())
            });
            scores.extend(scored.map_err(|error| WorkflowError::in_table(error, table, &in_table(chunk)))?);
        }
        beyond.report(table, true, log);
        doubts::report_lost_weight(lost_weight, log);
        let is_exact = saved.specification.fields[0].support.node_count().is_none();
        let joint = if !self.joint {
            None
        } else if is_exact && largest_block(&all, saved) > MOST_JOINT_ROWS_EXACT {
            log.note(format!(
                "the exact engine gives a joint log score for up to {MOST_JOINT_ROWS_EXACT} test rows"
            ));
            None
        } else {
            log.start("scoring the rows jointly");
            let joint = predictor.joint_log_score(&all.select(&inside)?);
            joint.inspect_err(|error| log.note(format!("there is no joint log score: {error}"))).ok()
        };
        let details =
            vec![("n_dropped", selection.incomplete.len().into()), ("n_outside", outside.len().into())];
        Ok(Scored {
            joint_log_score: joint,
            details,
            ..Scored::new(saved, "test", "Test table".into(), scores)?
        })
    }

    /// Refits without each fold, and scores that. The mesh and the priors stay as they are.
    ///
    /// # Errors
    /// If the folds cannot be made, or a refit fails.
    pub fn by_refitting(&self, folding: Folding, log: &mut Log) -> Result<Scored> {
        let (saved, sites, rng) = (self.saved, self.saved.data.sites(), &mut seeded(self.seed));
        doubts::repeat(saved, None, log);
        let (method, title, folds) = match folding {
            Folding::HoldOut(share) => {
                ("hold_out", "Hold-out".into(), Folds::hold_out(sites.len(), share, rng)?)
            }
            Folding::Blocks(count, size) => (
                "blocks",
                format!("{count} folds of blocks of size {size}"),
                Folds::spatial_blocks(sites.coordinates(), sites.dimension(), size, count, rng)?,
            ),
            Folding::Random(count) => {
                ("folds", format!("{count}-fold cross-validation"), Folds::random(sites.len(), count, rng)?)
            }
        };
        let like_fit = if saved.draws.weights().len() == 1 { Method::Map } else { Method::Adaptive };
        let approximation = self.posterior.unwrap_or(like_fit).approximation(None);
        log.start("refitting without each fold");
        let (specification, data) = (&saved.specification, saved.data.clone());
        let results = if specification.terms.is_empty() {
            cross_validate(&specification.posterior(data)?, &saved.mode, &folds, &*approximation, rng)
        } else {
            let scales: Vec<f64> = specification.terms.iter().map(|term| term.scale).collect();
            specification.hierarchy(data)?.validate(&saved.mode, &scales, &folds, &*approximation, rng)
        };
        let results =
            results.map_err(|error| WorkflowError::from(error).without_remedies().about("a refit failed"))?;
        let doubtful = results.iter().filter(|fold| fold.doubtful).count();
        log.warn((doubtful > 0).then(|| {
            let message = format!(
                "{doubtful} of {} refits did not converge, or their draws failed their checks.",
                results.len()
            );
            Warning::new(
                "doubtful_refits",
                message,
                "Hold out fewer rows at a time, or approximate the posterior in another way.",
            )
            .see([Setting::Posterior])
        }));
        let each = results
            .iter()
            .map(|fold| Ok(scores_json(&MeanScores::of(&fold.scores)?)))
            .collect::<Result<_>>()?;
        let joint_log_score = Some(results.iter().map(|fold| fold.joint_log_score).sum());
        let scores = results.into_iter().flat_map(|fold| fold.scores).collect();
        Ok(Scored {
            joint_log_score,
            details: vec![("folds", each)],
            ..Scored::new(saved, method, title, scores)?
        })
    }
}

/// The most test rows that one replicate has.
fn largest_block(test: &Data, saved: &SavedFit) -> usize {
    let mut counts =
        vec![0; saved.recipe.replicates.as_ref().map_or(1, |replicates| replicates.levels.len())];
    test.sites().replicates().iter().for_each(|&replicate| counts[replicate] += 1);
    counts.into_iter().max().unwrap_or(0)
}

impl Scored {
    fn new(saved: &SavedFit, method: &'static str, title: String, scores: Vec<Scores>) -> Result<Self> {
        let pits: Vec<f64> = scores.iter().map(|score| score.pit).collect();
        let is_continuous = !saved.specification.observation()?.is_discrete();
        Ok(Self {
            means: MeanScores::of(&scores)?,
            scores,
            joint_log_score: None,
            pit: is_continuous.then(|| ks_uniform(&pits)).transpose()?,
            method,
            title,
            response: saved.recipe.design.formula().response().into(),
            details: Vec::new(),
        })
    }

    /// The mean scores.
    pub fn summary(&self, log: &Log) -> Summary {
        let mut document = scores_json(&self.means);
        document["method"] = self.method.into();
        document["joint_log_score"] = json!(self.joint_log_score);
        document["pit"] =
            json!(self.pit.map(|test| json!({"ks_statistic": test.statistic, "p_value": test.p_value})));
        self.details.iter().for_each(|(key, value)| document[key] = value.clone());
        Summary::new(document, self.text(), log)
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
            .chain(self.joint_log_score.map(|joint| ("joint log score, per row", joint / means.n as f64)));
        let mut rows: Vec<Vec<String>> =
            losses.map(|(name, loss)| vec![name.into(), format_number(loss, 4)]).collect();
        rows.push(vec!["95% coverage".into(), format!("{:.1}%", 100.0 * means.coverage95)]);
        let Self { title, response, .. } = self;
        let mut text = format!(
            "{title}: {} observations of {response} (lower scores are better)\n\n{}",
            means.n,
            text_table(&rows, 1)
        );
        if let Some(test) = self.pit {
            text += &format!(
                "\nThe PIT values are {:.3} from uniform (Kolmogorov-Smirnov p = {}, if they are independent).\n",
                test.statistic,
                format_number(test.p_value, 2)
            );
        }
        text
    }
}
