//! Whether the variation pays, on rows that neither model has seen.

use rand::Rng;
use spde_scoring::{Difference, Folds, MeanScores, Scores};

use super::{Variation, rival};
use crate::error::Result;
use crate::geometry::Geometry;
use crate::terms::spatial::Found;
use crate::{Data, Hierarchy, ModeSearch, Model, PenalisedMode, Specification};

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
        plain.extend(simple.model().scores_at(&theta, &test)?.into_iter().flatten());
        let flexible = hierarchy.with_data(training)?;
        let first = flexible.choose_scales(&widen(&theta), &scales)?;
        let mode = rival::modes(&flexible, specification, first)?.swap_remove(0);
        varying.extend(flexible.posterior().model().scores_at(&mode.theta, &test)?.into_iter().flatten());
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

/// A field that varies, fitted to one set of rows after another. Each search starts where the last ended.
pub(crate) struct Refits {
    hierarchy: Hierarchy,
    theta: Vec<f64>,
    scales: Vec<f64>,
}

impl Refits {
    pub(crate) fn new(
        stationary: &Found,
        variation: &Variation,
        geometry: &Geometry,
        rng: &mut dyn Rng,
    ) -> Result<Self> {
        let (data, mut specification) =
            (stationary.posterior.model().data(), stationary.specification.clone());
        specification.terms =
            variation.terms(&specification.fields[0].support, data.sites(), geometry, rng)?;
        let theta =
            stationary.parameters.mover_to(&specification.parameters(data.sites())?)(&stationary.theta());
        Ok(Self { hierarchy: specification.hierarchy(data.clone())?, theta, scales: specification.scales() })
    }

    /// The model of `training`, and its mode.
    pub(crate) fn to(&mut self, training: Data) -> Result<(Model, Vec<f64>)> {
        let hierarchy = self.hierarchy.with_data(training)?;
        let mode = hierarchy.choose_scales(&self.theta, &self.scales)?;
        (self.theta, self.scales) = (mode.theta, mode.scales);
        Ok((hierarchy.posterior().model().clone(), self.theta.clone()))
    }
}
