//! Whether the variation pays, on rows that neither model has seen.

use spde_scoring::{Difference, Folds, MeanScores, Scores};

use super::rival;
use crate::error::Result;
use crate::terms::spatial::Found;
use crate::{Data, Draws, Hierarchy, ModeSearch, Model, PenalisedMode, Predictor, ScoredRow, Specification};

pub(super) const FOLDS: usize = 5;
/// Folds are scored until they hold this many rows.
const ENOUGH_ROWS: usize = 1000;
/// Where the terms vanish, the two models differ only by where their searches stopped, however consistently.
const LEAST_DIFFERENCE: f64 = 0.001;

/// The varying model against the stationary one. Both were refitted without the rows scored, scales included, and
/// predict at their modes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct HeldOut {
    /// How many of five random folds were scored.
    pub folds: usize,
    /// The stationary model's scores.
    pub stationary: MeanScores,
    /// The varying model's scores.
    pub varying: MeanScores,
    /// The varying model's log score less the stationary one's. Negative is better.
    pub log_score: Difference,
    /// The same for the CRPS.
    pub crps: Difference,
}

impl HeldOut {
    /// Whether the log score is better by more than two standard errors, and by enough to matter.
    pub fn paid(&self) -> bool {
        self.log_score.mean < -self.margin()
    }

    /// Whether it is worse by as much.
    pub fn hurt(&self) -> bool {
        self.log_score.mean > self.margin()
    }

    fn margin(&self) -> f64 {
        (2.0 * self.log_score.standard_error).max(LEAST_DIFFERENCE)
    }
}

/// Also returns the last refit, which is a good start for the fit of all the rows. `widen` gives a stationary θ
/// its zero weights.
pub(super) fn compare(
    stationary: &Found,
    hierarchy: &Hierarchy,
    specification: &Specification,
    widen: &dyn Fn(&[f64]) -> Vec<f64>,
    folds: &Folds,
) -> Result<(HeldOut, PenalisedMode)> {
    let data = stationary.posterior.model().data();
    let scales = specification.scales();
    let (mut plain, mut varying, mut fold) = (Vec::new(), Vec::new(), 0);
    let last = loop {
        let (training, test) = (data.select(&folds.training(fold))?, data.select(folds.held_out(fold))?);
        let simple =
            stationary.posterior.with_model(stationary.posterior.model().with_data(training.clone())?);
        let mode = ModeSearch::new().hessian(false).tolerance(0.05).run(&simple, stationary.mode.point())?;
        let theta = simple.theta(mode.point());
        plain.extend(scores(simple.model(), &theta, &test)?);
        let flexible = hierarchy.with_data(training)?;
        let first = flexible.choose_scales(&widen(&theta), &scales)?;
        let mode = rival::modes(&flexible, specification, first)?.swap_remove(0);
        varying.extend(scores(flexible.posterior().model(), &mode.theta, &test)?);
        fold += 1;
        if fold == FOLDS || plain.len() >= ENOUGH_ROWS {
            break mode;
        }
    };
    let difference = |score: fn(&Scores) -> f64| {
        let [a, b] = [&varying, &plain].map(|scores| scores.iter().map(score).collect::<Vec<_>>());
        Difference::paired(&a, &b)
    };
    let held_out = HeldOut {
        folds: fold,
        stationary: MeanScores::of(&plain)?,
        varying: MeanScores::of(&varying)?,
        log_score: difference(|scores| scores.log_score)?,
        crps: difference(|scores| scores.crps)?,
    };
    Ok((held_out, last))
}

fn scores(model: &Model, theta: &[f64], test: &Data) -> Result<Vec<Scores>> {
    let predictions = Predictor::new(model.clone(), Draws::single(theta))?.predict(test.sites())?;
    // The zeros say nothing of a delta model's amount.
    let counts = |(_, value): &(ScoredRow, &f64)| !model.observation().ignores(**value);
    Ok(predictions
        .against(test)?
        .into_iter()
        .zip(test.values())
        .filter(counts)
        .map(|(row, _)| row.scores)
        .collect())
}
