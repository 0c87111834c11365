//! The scores of a fit's predictions: leave-one-out, on a test table, or by cross-validation.

mod folding;
mod rows;
mod scored;

use serde_json::Value;
use spde_inference::{Data, Predictor, ScoredRow, Weighting, seeded};
use spde_io::{SavedFit, Table};
use spde_scoring::MeanScores;

pub use self::folding::Folding;
use self::rows::{Entry, Rows};
pub use self::scored::Scored;
use crate::error::{Result, refuse};
use crate::fit::points;
use crate::predict::Beyond;
use crate::summary::scores_json;
use crate::{
    DEFAULT_SEED, Log, Method, Setting, Warning, WorkflowError, codes, doubts, extents, inputs, places, times,
};

/// The joint score factorises a dense matrix of the fitted and test rows at each θ.
const MOST_JOINT_ROWS_EXACT: usize = 2000;

/// How to score a fit. Scores are on the scale of the formula's left side, and lower is better.
#[derive(Clone, Debug)]
#[must_use]
pub struct ScoreRequest<'a> {
    saved: &'a SavedFit,
    coordinates: Vec<String>,
    joint: bool,
    keeps_rows: bool,
    posterior: Option<Method>,
    seed: u64,
}

impl<'a> ScoreRequest<'a> {
    /// Scores of this fit.
    pub fn new(saved: &'a SavedFit) -> Self {
        Self {
            saved,
            coordinates: Vec::new(),
            joint: true,
            keeps_rows: false,
            posterior: None,
            seed: DEFAULT_SEED,
        }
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

    /// Whether to keep each row's prediction, so that it can be [written](Scored::write_rows).
    pub fn keep_rows(self, keeps_rows: bool) -> Self {
        Self { keeps_rows, ..self }
    }

    /// The posterior of each refit. The default is the adaptive one, or the mode if the fit has no more.
    pub fn posterior(self, method: Method) -> Self {
        Self { posterior: Some(method), ..self }
    }

    /// The seed of the folds, the refits and the randomised PIT. The default is 1.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The scores that the fit holds, of each row given the others.
    ///
    /// # Errors
    /// If it holds none.
    pub fn leave_one_out(&self, log: &mut Log) -> Result<Scored> {
        doubts::repeat(self.saved, None, log);
        times::note_flattery(self.saved, log);
        let (saved, title) = (self.saved, "Leave-one-out".into());
        if !self.keeps_rows {
            return Scored::new(saved, "loo", title, saved.loo_scores.clone(), self.seed);
        }
        log.start("leaving out each row in turn");
        let scored =
            saved.predictor()?.leave_one_out()?.predictions(Weighting::Reweighted)?.against(&saved.data)?;
        self.of_own_sites(("loo", title), &saved.data, &Vec::from_iter(scored.into_iter().enumerate()))
    }

    /// The scores of some rows of `data`, which is at the fitted sites.
    fn of_own_sites(
        &self,
        (method, title): (&'static str, String),
        data: &Data,
        rows: &[(usize, ScoredRow)],
    ) -> Result<Scored> {
        let mut scored = Scored::new(
            self.saved,
            method,
            title,
            rows.iter().map(|(_, row)| row.scores).collect(),
            self.seed,
        )?;
        if self.keeps_rows {
            let censoring = Vec::from_iter(data.censoring());
            let entry = |&(row, prediction): &(usize, ScoredRow)| Entry {
                row,
                observed: data.values()[row],
                censoring: censoring[row],
                prediction,
            };
            let each = rows.iter().map(entry);
            scored.rows = Some(Rows::of_data(data, &self.saved.recipe)?.with(each));
        }
        Ok(scored)
    }

    /// Another pattern from the same window and effort, beside what a constant intensity would score.
    fn on_test_pattern(&self, table: &Table, columns: &[String], log: &mut Log) -> Result<Scored> {
        let (saved, predictor) = (self.saved, self.saved.predictor()?);
        let test = points::count_again(saved, table, columns, log)?;
        let rows = Vec::from_iter(predictor.predict(test.sites())?.against(&test)?.into_iter().enumerate());
        let mut scored = self.of_own_sites(("test", "Test pattern, by cell".into()), &test, &rows)?;
        let (offsets, counts) = (test.sites().offsets(), test.values());
        let level = (saved.data.values().iter().sum::<f64>()
            / offsets.iter().map(|offset| offset.exp()).sum::<f64>())
        .ln();
        let loss = |((&count, row), offset): ((&f64, _), &f64)| {
            -predictor.model().observation().log_density(count, row, level + offset, &[])[0]
        };
        scored.constant_log_score = Some(
            counts.iter().zip(test.sites().rows()).zip(offsets).map(loss).sum::<f64>() / counts.len() as f64,
        );
        scored.joint_log_score = self.joint_score(&predictor, &test, log);
        scored.details = vec![("n_points", (counts.iter().sum::<f64>() as usize).into())];
        Ok(scored)
    }

    fn joint_score(&self, predictor: &Predictor, test: &Data, log: &mut Log) -> Option<f64> {
        self.joint.then_some(())?;
        let is_exact = self.saved.specification.fields[0].support.node_count().is_none();
        // Stations that repeat in time go through a filter, whatever their number of rows.
        if is_exact
            && self.saved.specification.time.is_none()
            && largest_block(test, self.saved) > MOST_JOINT_ROWS_EXACT
        {
            log.note(format!(
                "the exact engine gives a joint log score for up to {MOST_JOINT_ROWS_EXACT} test rows"
            ));
            return None;
        }
        log.start("scoring the rows jointly");
        predictor
            .joint_log_score(test)
            .inspect_err(|error| log.note(format!("there is no joint log score: {error}")))
            .ok()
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
        if !design.formula().has_response() {
            return self.on_test_pattern(table, columns, log);
        }
        codes::check(table, design.formula(), Some(design), columns, log);
        let selection = saved.recipe.observations_at(table, columns)?;
        log.note_all(&selection.notes);
        log.warn(Warning::incomplete("rows_dropped", "were not scored", table, &selection.incomplete));
        if selection.rows.is_empty() {
            refuse!("no row of the test table has all the values that the fit needs");
        }
        let (predictor, points) = (saved.predictor()?, Vec::from_iter(places::points(&selection.sites)));
        let covered = predictor.covers(&selection.sites);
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

        let all = Data::new(selection.sites, selection.response)?.with_censoring(selection.censoring)?;
        let (mut scores, mut beyond, mut lost_weight) = (Vec::new(), Beyond::new(saved), 0.0);
        for chunk in inside.chunks(predictor.chunk_size()) {
            log.progress("scoring", scores.len(), inside.len());
            let test = all.select(chunk)?;
            beyond.add(test.sites(), &in_table(chunk))?;
            let scored = predictor.predict(test.sites()).and_then(|predictions| {
                lost_weight = predictions.lost_weight().max(lost_weight);
                predictions.against(&test)
            });
            scores.extend(scored.map_err(|error| WorkflowError::in_table(error, table, &in_table(chunk)))?);
        }
        beyond.report(table, true, log);
        doubts::report_lost_weight(lost_weight, log);
        let mut scored = Scored::new(
            saved,
            "test",
            "Test table".into(),
            scores.iter().map(|row| row.scores).collect(),
            self.seed,
        )?;
        scored.joint_log_score = self.joint_score(&predictor, &all.select(&inside)?, log);
        scored.details =
            vec![("n_dropped", selection.incomplete.len().into()), ("n_outside", outside.len().into())];
        scored.has_censored_rows = all.is_censored();
        if self.keeps_rows {
            let censoring = Vec::from_iter(all.censoring());
            let entry = |(&site, prediction): (&usize, ScoredRow)| Entry {
                row: selection.rows[site],
                observed: all.values()[site],
                censoring: censoring[site],
                prediction,
            };
            let each = inside.iter().zip(scores).map(entry);
            scored.rows = Some(Rows::of_table(table, columns, &saved.recipe.projection)?.with(each));
        }
        Ok(scored)
    }

    /// Refits without each fold, and scores that. The mesh and the priors stay as they are.
    ///
    /// # Errors
    /// If the folds cannot be made, or a refit fails.
    pub fn by_refitting(&self, folding: Folding, log: &mut Log) -> Result<Scored> {
        let (saved, sites, rng) = (self.saved, self.saved.data.sites(), &mut seeded(self.seed));
        doubts::repeat(saved, None, log);
        let (method, title, folds) = folding.folds(saved, rng)?;
        log.warn(folding::check_levels(saved, &folds));
        let like_fit = if saved.draws.weights().len() == 1 { Method::Map } else { Method::Adaptive };
        let approximation = self.posterior.unwrap_or(like_fit).approximation(None);
        log.start("refitting without each fold");
        let presence = saved.presence.as_ref().map(|part| (&part.specification, &part.mode[..]));
        let results = saved.specification.cross_validate(
            (&saved.data, &saved.mode),
            presence,
            &folds,
            &*approximation,
            rng,
        );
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
        let each: Result<Value> =
            results.iter().map(|fold| Ok(scores_json(&MeanScores::of(&fold.scores)?))).collect();
        let rows: Vec<(usize, ScoredRow)> = results
            .iter()
            .flat_map(|fold| fold.rows.iter().copied().zip(fold.scored.iter().copied()))
            .collect();
        let mut scored = self.of_own_sites((method, title), &saved.data, &rows)?;
        scored.joint_log_score = Some(results.iter().map(|fold| fold.joint_log_score).sum());
        scored.details = vec![("folds", each?)];
        if let (Folding::Forecasts { .. }, Some(times)) = (folding, sites.times()) {
            scored.horizons = folding::by_horizon(times, &results)?;
        }
        Ok(scored)
    }
}

/// The most test rows that one replicate has.
fn largest_block(test: &Data, saved: &SavedFit) -> usize {
    let mut counts =
        vec![0; saved.recipe.replicates.as_ref().map_or(1, |replicates| replicates.levels.len())];
    test.sites().replicates().iter().for_each(|&replicate| counts[replicate] += 1);
    counts.into_iter().max().unwrap_or(0)
}
