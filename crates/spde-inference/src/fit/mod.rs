//! From data to a checked fit, with every default.

mod checks;
mod defaults;
pub(crate) mod observed;
mod options;
mod refusal;
mod result;
mod settings;
pub(crate) mod trend;

use std::sync::Arc;

use rand::Rng;
use rayon::prelude::*;
use spde_scoring::{MeanScores, Scores};

pub use options::{Engine, FitOptions};
pub use refusal::{Refusal, Setting};
pub use result::Fit;

use self::result::Background;
use self::trend::Trend;
use crate::error::{InferenceError, Result};
use crate::geometry::Geometry;
use crate::observation::require_valid_values;
use crate::terms::spatial::varying::{self, Estimated};
use crate::terms::spatial::{Found, Search, gaps};
use crate::{Data, Estimate, Predictor, Stage, Weighting, released};

/// Fits a Matérn field, fixed effects and any further [terms](FitOptions::term) to `data`: chooses priors and a mesh,
/// finds the mode, approximates the posterior, and checks the result.
///
/// # Errors
/// If the data or settings cannot give a model. A doubtful fit is not an error: see [`Fit::warnings`].
pub fn fit(data: Data, options: &FitOptions, rng: &mut dyn Rng) -> Result<Fit> {
    let observation = options.observation_model()?;
    require_valid_values(data.values(), data.sites(), &*observation)?;
    let geometry = Geometry::of(data.sites())?;
    require_enough_rows(&data)?;
    let trend = Trend::of(&data, &*observation)?;
    let mut notes = Vec::new();
    let exact = options.choose_exact(data.sites(), &mut notes).map_err(|refusal| refusal.error)?;
    let scale = defaults::Scale::of(&geometry, &trend, observation.link());
    let specification = options.first_specification(data.sites(), exact, scale, &mut notes)?;
    let search = Search { data: &data, options, geometry: &geometry, sd: trend.sd };
    let mut found = search.run(specification, exact)?;
    if found.on_pixels {
        notes.push("The sites lie on a regular grid, so the mesh has its nodes on the pixels.".into());
    }
    let estimated = if options.variation.is_empty() {
        Estimated::stationary(&mut found, options, exact, rng)?
    } else {
        varying::estimate(&mut found, options, &geometry, &mut notes, rng)?
    };

    options.report(Stage::Validation, 0);
    let background = Background {
        spacing: geometry.spacing,
        flatness: geometry.flatness,
        trend_sd: trend.sd,
        sds: found.sds(),
    };
    let (mut fit, lost_weight) = summarise(estimated, &found, background, notes)?;
    let mut warnings =
        checks::Checks { fit: &fit, found: &found, geometry: &geometry, trend: &trend, lost_weight }.run();
    match &fit.variation {
        Some(variation) => warnings = [variation.warnings(), warnings].concat(),
        None => warnings.extend(gaps::check(&search, &found, rng)),
    }
    fit.warnings = warnings;
    fit.predictor.model().release_memory();
    Ok(fit)
}

fn require_enough_rows(data: &Data) -> Result<()> {
    let problem = if data.values().len() < 3 {
        "there are only two rows to fit; give at least three observations"
    } else if data.sites().largest_replicate() == 1 {
        "every row is a replicate of its own, so nothing shows how the field is correlated; check the column of replicates"
    } else {
        return Ok(());
    };
    Err(InferenceError::Data(problem.into()))
}

/// The fit without its warnings, and the posterior weight at which leaving out rows failed.
fn summarise(
    estimated: Estimated,
    found: &Found,
    background: Background,
    notes: Vec<String>,
) -> Result<(Fit, f64)> {
    let Estimated { specification, posterior, mode, draws, variation } = estimated;
    let (model, data) = (posterior.model(), posterior.model().data());
    let log_likelihood = model.log_likelihood(&mode)?;
    let predictor = Predictor::new(model.clone(), draws)?;
    let left_out = predictor.leave_one_out()?;
    let predictions = left_out.predictions(Weighting::Reweighted)?;
    let score = |(row, &value): (usize, &f64)| {
        let predictive = predictions.observation(row)?;
        Ok((Scores::of(&*predictive, value)?, (predictive.mean(), predictive.variance().sqrt())))
    };
    let (loo_scores, loo_moments): (Vec<_>, Vec<_>) =
        data.values().par_iter().enumerate().map(score).collect::<Result<_>>()?;
    let names = data.sites().covariates().map(|(name, _)| name.to_string());
    let table = specification.parameters(data.sites())?;
    let parameters = table.summarise(&mode, predictor.draws())?;
    let fit = Fit {
        hyperparameters: released::hyperparameters(&specification, &parameters),
        fixed_effects: names.zip(left_out.fixed_effects().iter().map(Estimate::of_mixture)).collect(),
        table: Arc::new(table),
        parameters,
        specification,
        posterior,
        variation,
        predictor,
        mode,
        log_likelihood,
        loo: MeanScores::of(&loo_scores)?,
        loo_scores,
        loo_moments,
        mesh_check: found.mesh_check,
        notes,
        warnings: Vec::new(),
        background,
    };
    Ok((fit, predictions.lost_weight()))
}
