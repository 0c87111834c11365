//! Cross-validation that refits θ without the held-out rows.

use rand::Rng;
use spde_scoring::{Folds, Scores};

use super::Predictor;
use crate::error::Result;
use crate::{Approximation, Draws, ModeSearch, Model, Posterior};

/// The result of predicting one fold from the rest.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fold {
    /// The rows that were held out.
    pub rows: Vec<usize>,
    /// Their scores.
    pub scores: Vec<Scores>,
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
    score_folds(posterior.model(), folds, |model| {
        let training = posterior.with_model(model);
        let mode = ModeSearch::new()
            .hessian(!approximation.is_mode_only())
            .run(&training, &posterior.point(start))?;
        let draws = approximation.approximate(&training, &mode, rng)?;
        Ok((draws.mapped(|point| training.theta(point))?, mode.converged()))
    })
}

/// `refit` takes the model of the other rows to draws of the whole θ, and whether its search converged.
pub(crate) fn score_folds(
    model: &Model,
    folds: &Folds,
    mut refit: impl FnMut(Model) -> Result<(Draws, bool)>,
) -> Result<Vec<Fold>> {
    let score = |fold: usize| {
        let rows = folds.held_out(fold).to_vec();
        let test = model.data().select(&rows)?;
        let training = model.with_data(model.data().select(&folds.training(fold))?)?;
        let (draws, converged) = refit(training.clone())?;
        let doubtful = !converged || draws.diagnostics().doubtful;
        let predictor = Predictor::new(training, draws)?;
        let scores = predictor.predict(test.sites())?.scores(test.values())?;
        Ok(Fold { rows, scores, joint_log_score: predictor.joint_log_score(&test)?, doubtful })
    };
    (0..folds.count()).map(score).collect()
}
