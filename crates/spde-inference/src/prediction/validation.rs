//! Cross-validation that refits θ without the held-out rows.

use rand::Rng;
use spde_scoring::{Folds, Scores};

use super::Predictor;
use crate::error::{Result, require_setting};
use crate::{Approximation, Data, Draws, Hierarchy, ModeSearch, Model, Posterior, ScoredRow, Specification};

/// The result of predicting one fold from the rest.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fold {
    /// The rows that were held out.
    pub rows: Vec<usize>,
    /// Their scores.
    pub scores: Vec<Scores>,
    /// The same, with their predictions.
    pub scored: Vec<ScoredRow>,
    /// −log of their joint predictive density.
    pub joint_log_score: f64,
    /// Whether the refit did not converge, or its draws failed their checks.
    pub doubtful: bool,
}

/// Refits `posterior` without each fold, starting from the whole θ `start`, and scores that fold.
///
/// The meshes and priors stay as they are.
///
/// # Errors
/// If the folds are for other data, or a refit fails.
pub fn cross_validate(
    posterior: &Posterior,
    start: &[f64],
    folds: &Folds,
    approximation: &dyn Approximation,
    rng: &mut dyn Rng,
) -> Result<Vec<Fold>> {
    score_folds(&Refit::Stationary(posterior.clone(), start), None, folds, approximation, rng)
}

impl Specification {
    /// [`cross_validate`] for any model that was fitted to `data` and has this `mode`. A delta model also needs the
    /// specification and the mode of its `presence`.
    ///
    /// # Errors
    /// If the folds are for other data, or a refit fails.
    pub fn cross_validate(
        &self,
        (data, mode): (&Data, &[f64]),
        presence: Option<(&Self, &[f64])>,
        folds: &Folds,
        approximation: &dyn Approximation,
        rng: &mut dyn Rng,
    ) -> Result<Vec<Fold>> {
        let presence =
            presence.map(|(specification, mode)| specification.refit(data.presence(), mode)).transpose()?;
        score_folds(&self.refit(data.clone(), mode)?, presence.as_ref(), folds, approximation, rng)
    }

    fn refit<'a>(&self, data: Data, mode: &'a [f64]) -> Result<Refit<'a>> {
        if self.terms.is_empty() {
            return Ok(Refit::Stationary(self.posterior(data)?, mode));
        }
        Ok(Refit::Varying(self.hierarchy(data)?, mode, self.terms.iter().map(|term| term.scale).collect()))
    }
}

/// A model of all the rows, and the whole θ from which its refits start.
pub(crate) enum Refit<'a> {
    Stationary(Posterior, &'a [f64]),
    /// With the scales to start from.
    Varying(Hierarchy, &'a [f64], Vec<f64>),
}

impl Refit<'_> {
    fn model(&self) -> &Model {
        match self {
            Self::Stationary(posterior, _) => posterior.model(),
            Self::Varying(hierarchy, ..) => hierarchy.posterior().model(),
        }
    }

    /// The fit of these `rows`, and whether it is doubtful.
    fn to(
        &self,
        rows: &[usize],
        approximation: &dyn Approximation,
        rng: &mut dyn Rng,
    ) -> Result<(Predictor, bool)> {
        let data = self.model().data().select(rows)?;
        let (model, draws, converged) = match self {
            Self::Stationary(posterior, start) => {
                let start = posterior.point(start);
                let training = posterior.with_model(posterior.model().with_data(data)?).near(&start)?;
                let mode = ModeSearch::suiting(training.model())
                    .hessian(!approximation.is_mode_only())
                    .run(&training, &start)?;
                let training = training.near(mode.point())?;
                let draws = approximation.approximate(&training, &mode, rng)?;
                (training.model().clone(), draws.mapped(|point| training.theta(point))?, mode.converged())
            }
            Self::Varying(hierarchy, start, scales) => {
                let training = hierarchy.with_data(data)?;
                let mode = training.choose_scales(start, scales)?;
                let draws = training.approximate(&mode, approximation, rng)?;
                (training.posterior().model().clone(), draws, mode.converged)
            }
        };
        let doubtful = !converged || draws.diagnostics().doubtful;
        Ok((Predictor::new(model, draws)?, doubtful))
    }
}

impl Model {
    /// The scores of each row of `test` at one θ. A zero has none under the amount of a delta model.
    pub(crate) fn scores_at(&self, theta: &[f64], test: &Data) -> Result<Vec<Option<Scores>>> {
        let scored =
            Predictor::new(self.clone(), Draws::single(theta))?.predict(test.sites())?.against(test)?;
        let counted =
            |(row, &value): (ScoredRow, &f64)| (!self.observation().ignores(value)).then_some(row.scores);
        Ok(scored.into_iter().zip(test.values()).map(counted).collect())
    }
}

pub(super) fn require_both_parts(model: &Model, has_presence: bool) -> Result<()> {
    require_setting(
        has_presence || !model.observation().ignores(0.0),
        "this is only the amount of a delta model; give its presence too",
    )
}

pub(crate) fn score_folds(
    refit: &Refit,
    of_presence: Option<&Refit>,
    folds: &Folds,
    approximation: &dyn Approximation,
    rng: &mut dyn Rng,
) -> Result<Vec<Fold>> {
    require_both_parts(refit.model(), of_presence.is_some())?;
    let score = |fold: usize| {
        let (rows, training) = (folds.held_out(fold).to_vec(), folds.training(fold));
        let test = refit.model().data().select(&rows)?;
        let (mut predictor, mut doubtful) = refit.to(&training, approximation, rng)?;
        if let Some(refit) = of_presence {
            let (presence, is_doubtful) = refit.to(&training, approximation, rng)?;
            (predictor, doubtful) = (predictor.with_presence(presence)?, doubtful || is_doubtful);
        }
        let scored = predictor.predict(test.sites())?.against(&test)?;
        let scores = scored.iter().map(|row| row.scores).collect();
        Ok(Fold { rows, scores, scored, joint_log_score: predictor.joint_log_score(&test)?, doubtful })
    };
    (0..folds.count()).map(score).collect()
}
