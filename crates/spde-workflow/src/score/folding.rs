//! Which rows each refit leaves out.

use std::collections::HashSet;

use rand::Rng;
use spde_inference::Fold;
use spde_io::{SavedFit, TimeColumn};
use spde_scoring::{Folds, MeanScores, Scores};

use crate::error::{Result, refuse};
use crate::warning::some_of;
use crate::{Setting, Warning, times};

/// By default there are up to this many forecasts, over at most the later half of the times.
const DEFAULT_FORECASTS: usize = 5;

/// Which rows each refit leaves out.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Folding {
    /// Each of this many random folds.
    Random(usize),
    /// Each of this many folds of square blocks, whose size is in the model's plane.
    Blocks(usize, f64),
    /// This random share, once.
    HoldOut(f64),
    /// Each of this many folds of whole levels of a column of the fitted table, such as stations.
    ByColumn(usize, String),
    /// Each of some last stretches of time, with all that follows it.
    Forecasts {
        /// The number of distinct times in each.
        horizon: usize,
        /// How many. The default is five, or as many as the later half of the times holds.
        count: Option<usize>,
    },
}

impl Folding {
    /// Its name in JSON, its title, and its folds.
    pub(super) fn folds(&self, saved: &SavedFit, rng: &mut dyn Rng) -> Result<(&'static str, String, Folds)> {
        let sites = saved.data.sites();
        Ok(match *self {
            Self::HoldOut(share) => {
                ("hold_out", "Hold-out".into(), Folds::hold_out(sites.len(), share, rng)?)
            }
            Self::Blocks(count, size) => (
                "blocks",
                format!("{count} folds of blocks of size {size}"),
                Folds::spatial_blocks(sites.coordinates(), sites.dimension(), size, count, rng)?,
            ),
            Self::Random(count) => {
                ("folds", format!("{count}-fold cross-validation"), Folds::random(sites.len(), count, rng)?)
            }
            Self::ByColumn(count, ref column) => {
                let folds = Folds::by_group(&groups(saved, column)?, count, rng)?;
                ("by", format!("{} folds of whole levels of {column}", folds.count()), folds)
            }
            Self::Forecasts { horizon, count } => {
                let Some(times) = sites.times() else {
                    refuse!("the fit has no times to forecast; fit again with a column of times");
                };
                let distinct = TimeColumn::distinct(times).len();
                let count = count.unwrap_or((distinct / 2 / horizon.max(1)).clamp(1, DEFAULT_FORECASTS));
                let folds = Folds::forecasts(times, horizon, count)
                    .map_err(|error| crate::WorkflowError::from(error).see(Setting::Forecast))?;
                (
                    "forecast",
                    format!("{count} forecasts with a horizon of {horizon}, each from the past alone"),
                    folds,
                )
            }
        })
    }
}

fn groups(saved: &SavedFit, column: &str) -> Result<Vec<usize>> {
    if let Some(times) = times::named(column, &saved.recipe).and(saved.data.sites().times()) {
        return Ok(times::ranks(times, &TimeColumn::distinct(times)).into_iter().flatten().collect());
    }
    let exact = saved.labels.iter().find(|labels| labels.column == column);
    match exact.or(saved.labels.iter().find(|labels| labels.column.eq_ignore_ascii_case(column))) {
        Some(labels) => Ok(labels.groups.clone()),
        None if saved.labels.is_empty() => refuse!(
            [Setting::By],
            "the fit keeps no column that groups its rows; fit again from a table in which `{column}` has labels that repeat"
        ),
        None => refuse!(
            [Setting::By],
            "`{column}` is not among the fitted table's columns whose labels repeat; give one of {}",
            some_of(saved.labels.iter().map(|labels| format!("`{}`", labels.column)))
        ),
    }
}

/// A level of a fixed factor that a fold holds out whole is predicted from its vague prior alone.
pub(super) fn check_levels(saved: &SavedFit, folds: &Folds) -> Option<Warning> {
    let design = &saved.recipe.design;
    let factors =
        design.formula().predictor_columns().into_iter().filter(|name| design.levels(name).is_some());
    let unseen_rows = |levels: Vec<usize>| {
        let in_fold = |fold: usize| {
            let seen: HashSet<usize> = folds.training(fold).into_iter().map(|row| levels[row]).collect();
            folds.held_out(fold).iter().filter(|&&row| !seen.contains(&levels[row])).count()
        };
        (0..folds.count()).map(in_fold).sum::<usize>()
    };
    // A factor whose labels are not kept hardly repeats, and has no check.
    let (column, count) = factors
        .map(|name| (name, groups(saved, name).map_or(0, unseen_rows)))
        .find(|(_, count)| *count > 0)?;
    let message = format!(
        "{count} held-out rows have a level of `{column}` that their refit never saw. Its effect is then only its wide prior, so these scores say little of the model."
    );
    let remedy = format!("Fit again with (1 | {column}) or a trend in place of that factor.");
    Some(Warning::new("levels_held_out", message, remedy).see([Setting::Formula]))
}

/// The mean scores of forecasts one time ahead, two ahead, and so on.
pub(super) fn by_horizon(times: &[f64], folds: &[Fold]) -> Result<Vec<MeanScores>> {
    let mut ahead: Vec<Vec<Scores>> = Vec::new();
    for fold in folds {
        let own: Vec<f64> = fold.rows.iter().map(|&row| times[row]).collect();
        let distinct = TimeColumn::distinct(&own);
        ahead.resize(ahead.len().max(distinct.len()), Vec::new());
        for (rank, scores) in times::ranks(&own, &distinct).into_iter().flatten().zip(&fold.scores) {
            ahead[rank].push(*scores);
        }
    }
    ahead.iter().map(|scores| Ok(MeanScores::of(scores)?)).collect()
}
