//! Cross-validation that refits θ without the held-out rows.

use rand::Rng;
use spde_scoring::{Folds, Scores};

use super::Predictor;
use crate::error::Result;
use crate::{Approximation, ModeSearch, Posterior};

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
    let data = posterior.model().data();
    let validate = |fold: usize| {
        let rows = folds.held_out(fold).to_vec();
        let test = data.select(&rows)?;
        let training =
            posterior.with_model(posterior.model().with_data(data.select(&folds.training(fold))?)?);
        let mode = ModeSearch::new()
            .hessian(!approximation.is_mode_only())
            .run(&training, &posterior.point(start))?;
        let draws = approximation.approximate(&training, &mode, rng)?;
        let predictor =
            Predictor::new(training.model().clone(), draws.mapped(|point| training.theta(point))?)?;
        Ok(Fold {
            rows,
            scores: predictor.predict(test.sites())?.scores(test.values())?,
            joint_log_score: predictor.joint_log_score(&test)?,
            doubtful: !mode.converged() || draws.diagnostics().doubtful,
        })
    };
    (0..folds.count()).map(validate).collect()
}
