//! From data to a checked fit, with every default.

mod checks;
mod climbed;
mod correction;
mod defaults;
mod delta;
mod family_checks;
pub(crate) mod observed;
mod options;
mod refusal;
mod result;
mod selection;
mod settings;
pub(crate) mod trend;

use std::sync::Arc;

use rand::Rng;
use spde_scoring::{MeanScores, Scores};

pub use options::{Engine, FitOptions};
pub use refusal::{Refusal, Setting};
pub use result::Fit;
pub use selection::{Candidate, Selection, Validated, Verdict};

use self::climbed::Climbed;
use self::result::Background;
use crate::error::{InferenceError, Result};
use crate::geometry::Geometry;
use crate::observation::require_valid_values;
use crate::terms::spatial::varying::{self, Estimated};
use crate::terms::spatial::{Found, Search, gaps, wider_family};
use crate::{
    Censoring, Correction, Data, Domain, Estimate, Observation, Predictor, Stage, Weighting, released,
};

/// Fits a Matérn field, fixed effects and any further [terms](FitOptions::term) to `data`: chooses priors and a mesh,
/// finds the mode, approximates the posterior, and checks the result.
///
/// # Errors
/// If the data or settings cannot give a model. A doubtful fit is not an error: see [`Fit::warnings`].
pub fn fit(data: Data, options: &FitOptions, rng: &mut dyn Rng) -> Result<Fit> {
    require_valid_values(&data, &*options.observation_model()?)?;
    let Some([of_presence, of_amount]) = options.delta_parts() else {
        return fit_part(data, options, None, rng);
    };
    options.check(data.sites()).map_err(|refusal| refusal.error)?;
    require_enough_rows(&data, &*options.observation_model()?)?;
    let presence = fit_part(data.presence(), &of_presence, None, rng)?;
    let mut whole = fit_part(data, &of_amount, Some(presence.predictor.clone()), rng)?;
    whole.join(presence);
    Ok(whole)
}

/// A whole model, or else one part of a delta model. The amount takes the `presence`, so that its scores are the whole
/// model's.
fn fit_part(data: Data, options: &FitOptions, presence: Option<Predictor>, rng: &mut dyn Rng) -> Result<Fit> {
    let geometry = Geometry::of(data.sites())?;
    require_enough_rows(&data, &*options.observation_model()?)?;
    let as_given = || Climbed::new(&data, &geometry, options.clone(), None);
    let (climbed, mut selection) = match options.is_automatic {
        true => selection::choose(as_given()?, &data, &geometry, rng)?,
        false => (as_given()?, None),
    };
    let finished = finish(climbed, &data, &geometry, presence.clone(), rng);
    let fit = match (finished, selection.as_mut().filter(|selection| selection.chosen > 0)) {
        (Err(error), Some(selection)) => {
            selection.retract(&error);
            finish(as_given()?, &data, &geometry, presence, rng)?
        }
        (finished, _) => finished?,
    };
    Ok(Fit { selection, ..fit })
}

/// From a stationary mode to the posterior, its summaries and its checks.
fn finish(
    climbed: Climbed,
    data: &Data,
    geometry: &Geometry,
    presence: Option<Predictor>,
    rng: &mut dyn Rng,
) -> Result<Fit> {
    let Climbed { ref options, trend, is_exact, mut found, mut notes, of_approximation } = climbed;
    let search = Search { data, options, geometry, sd: trend.sd };
    let estimated = if options.variation.is_empty() {
        Estimated::stationary(&mut found, options, is_exact, rng)?
    } else {
        varying::estimate(&mut found, options, geometry, &mut notes, rng)?
    };

    options.report(Stage::Validation, 0);
    let background = Background {
        spacing: geometry.spacing,
        flatness: geometry.flatness,
        trend_sd: trend.sd,
        sds: found.sds(),
    };
    let (mut fit, lost_weight) = summarise(estimated, presence, &found, background, notes)?;
    let mut warnings =
        checks::Checks { fit: &fit, found: &found, geometry, trend: &trend, lost_weight }.run();
    warnings.extend(wider_family::check(&search, &found, &warnings));
    warnings.sort_by_key(|warning| warning.code.rank());
    match &fit.variation {
        Some(variation) => warnings = [variation.warnings(), warnings].concat(),
        None => warnings.extend(gaps::check(&search, &found, rng)),
    }
    fit.warnings = of_approximation.into_iter().chain(warnings).collect();
    fit.predictor.model().release_memory();
    Ok(fit)
}

fn require_enough_rows(data: &Data, observation: &dyn Observation) -> Result<()> {
    let amounts: Vec<f64> = data.values().iter().copied().filter(|&value| value > 0.0).collect();
    let is_continuous =
        matches!(observation.domain(), Domain::Positive | Domain::NonNegative | Domain::Shares);
    let problem = if data.values().len() < 3 {
        "there are only two rows to fit; give at least three observations"
    } else if observation.domain() == Domain::NonNegative && amounts.len() < 3 {
        "fewer than three responses are above zero, so nothing shows how large an amount is; fit whether there is any, with the binomial family"
    } else if data.censoring().filter(|&row| row == Censoring::Exact).count() < 3 {
        "fewer than three rows are not censored, so nothing shows the scale; fit whether the limit is passed, with the binomial family"
    } else if is_continuous && amounts.iter().all(|&amount| amount == amounts[0]) {
        "every response above zero is the same, so nothing shows how amounts vary; check the formula, or fit zeros and ones with the binomial family"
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
    presence: Option<Predictor>,
    found: &Found,
    background: Background,
    notes: Vec<String>,
) -> Result<(Fit, f64)> {
    let Estimated { specification, posterior, mode, draws, variation } = estimated;
    let (model, data) = (posterior.model(), posterior.model().data());
    let log_likelihood = match specification.correction {
        Correction::Whole => model.with_correction(Correction::None).log_likelihood(&mode)?,
        _ => model.log_likelihood(&mode)?,
    };
    let mut predictor = Predictor::new(model.clone(), draws)?;
    if let Some(presence) = presence {
        predictor = predictor.with_presence(presence)?;
    }
    let left_out = predictor.leave_one_out()?;
    let predictions = left_out.predictions(Weighting::Reweighted)?;
    let scored = predictions.against(data)?;
    let loo_scores: Vec<Scores> = scored.iter().map(|row| row.scores).collect();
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
        loo_moments: scored.iter().map(|row| (row.mean, row.sd)).collect(),
        zero_probabilities: scored.iter().map(|row| row.zero_probability).collect(),
        presence: None,
        selection: None,
        mesh_check: found.mesh_check,
        notes,
        warnings: Vec::new(),
        background,
    };
    Ok((fit, predictions.lost_weight()))
}
