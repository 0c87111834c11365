//! From data to a checked fit, with every default.

mod checks;
mod gaps;
mod mesh_check;
mod meshing;
mod observed;
mod options;
mod parameters;
mod result;
mod search;
mod specification;
mod start;
mod trend;
mod variogram;
mod varying;

use std::collections::HashSet;

use pc_priors::Tail;
use rand::Rng;
use rayon::prelude::*;
use spde_assembly::Matern;
use spde_scoring::{MeanScores, Scores};

pub use mesh_check::{MeshCheck, MeshReference};
pub use options::{Engine, FitOptions};
pub use parameters::{Estimate, Hyperparameter, Parameter};
pub use result::Fit;
pub use specification::{Family, FieldSpecification, PriorFamily, Specification, Support};
pub use start::starting_points;
pub use variogram::Variogram;
pub use varying::{
    Aspect, CovariateEffect, HeldOut, LocalField, Shape, Strength, Term, Variation, VariationSummary,
};

use self::checks::Checks;
use self::observed::Observed;
use self::search::{Found, Search};
use self::trend::Trend;
use self::varying::Estimated;
use crate::error::{InferenceError, Result, require_setting};
use crate::geometry::Geometry;
use crate::{Data, ModeSearch, Predictor, Progress, Stage, Warning, WarningCode, Weighting};

/// Up to this many rows, the exact covariance is about as quick as a mesh fine enough to match it.
const EXACT_ROWS: usize = 500;
/// Where no mesh can give the smoothness, the exact covariance is taken unasked up to this many.
const SLOW_EXACT_ROWS: usize = 2000;
const MAX_FIELDS: usize = 5;

/// Fits a Matérn field and fixed effects to `data`: chooses priors and a mesh, finds the mode, approximates
/// the posterior, and checks the result.
///
/// # Errors
/// If the data or settings cannot give a model. A doubtful fit is not an error: see [`Fit::warnings`].
pub fn fit(data: Data, options: &FitOptions, rng: &mut dyn Rng) -> Result<Fit> {
    let likelihood = options.family.likelihood();
    crate::model::require_valid_values(&data, likelihood.as_deref())?;
    let geometry = Geometry::of(data.sites())?;
    if data.values().len() < 3 {
        return Err(InferenceError::Data(
            "there are only two rows to fit; give at least three observations".into(),
        ));
    }
    if data.sites().replicates().iter().collect::<HashSet<_>>().len() == data.values().len() {
        return Err(InferenceError::Data(
            "every row is a replicate of its own, so nothing shows how the field is correlated; check the column of replicates".into(),
        ));
    }
    let trend = Trend::of(&data, likelihood.as_deref())?;
    options.variation.check(options, data.sites())?;
    let mut notes = Vec::new();
    let exact = choose_exact(&data, options, &mut notes)?;
    let specification = first_specification(&data, options, exact, &geometry, &trend, &mut notes)?;
    let search = Search { data: &data, options, geometry: &geometry, sd: trend.sd };
    let mut found = search.run(specification, exact)?;
    if found.on_pixels {
        notes.push("The sites lie on a regular grid, so the mesh has its nodes on the pixels.".into());
    }

    let Estimated { specification, posterior, mode, draws, variation } = if options.variation.is_empty() {
        estimate(&mut found, options, exact, rng)?
    } else {
        varying::estimate(&mut found, options, &geometry, &mut notes, rng)?
    };
    let model = posterior.model();
    let log_likelihood = model.log_likelihood(&mode)?;

    options.report(Stage::Validation, 0);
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
    let mut fit = Fit {
        hyperparameters: specification.summarise(&mode, predictor.draws())?,
        fixed_effects: names.zip(left_out.fixed_effects().iter().map(Estimate::of_mixture)).collect(),
        specification,
        posterior: posterior.clone(),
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
    };
    fit.warnings = Checks {
        fit: &fit,
        found: &found,
        geometry: &geometry,
        trend: &trend,
        lost_weight: predictions.lost_weight(),
    }
    .run();
    match &fit.variation {
        Some(variation) => fit.warnings = [variation.warnings(), fit.warnings].concat(),
        None => fit.warnings.extend(gaps::check(&search, &found, rng)),
    }
    model.release_memory();
    Ok(fit)
}

fn estimate(found: &mut Found, options: &FitOptions, exact: bool, rng: &mut dyn Rng) -> Result<Estimated> {
    let density = Observed::new(&found.posterior, options, Stage::Posterior);
    if !exact && !options.approximation.is_mode_only() {
        found.mode = ModeSearch::new().run(&density, found.mode.point())?;
    }
    let draws = options.approximation.approximate(&density, &found.mode, rng)?;
    Ok(Estimated {
        specification: found.specification.clone(),
        posterior: found.posterior.clone(),
        mode: found.theta(),
        draws: draws.mapped(|point| found.posterior.theta(point))?,
        variation: None,
    })
}

fn choose_exact(data: &Data, options: &FitOptions, notes: &mut Vec<String>) -> Result<bool> {
    let (rows, dimension) = (data.values().len(), data.sites().dimension());
    require_setting(
        (1..=MAX_FIELDS).contains(&options.fields),
        format!("the number of fields must be from 1 to {MAX_FIELDS}"),
    )?;
    require_setting(
        dimension == 2 || (options.mesh.is_none() && options.boundary.is_none()),
        "a mesh or boundary needs two coordinates",
    )?;
    let remakes = options.max_edge.is_some() || options.boundary.is_some() || options.max_vertices.is_some();
    require_setting(
        options.mesh.is_none() || !remakes,
        "a given mesh is used as it is; leave out the edge length, boundary and vertex limit",
    )?;
    require_setting(
        options.max_vertices.is_none_or(|limit| limit >= 200),
        "the vertex limit must be at least 200",
    )?;
    let no_mesh_can =
        options.smoothness.is_some_and(|nu| Matern::new(nu, dimension).and_then(Matern::order).is_err());
    let reason = match options.engine {
        Engine::Exact => {
            require_setting(
                !options.shapes_mesh(),
                "the exact engine has no mesh; leave out the mesh settings, or use the mesh engine",
            )?;
            return Ok(true);
        }
        Engine::Auto if !options.shapes_mesh() && dimension == 3 => "there are three coordinates".into(),
        Engine::Auto if !options.shapes_mesh() && rows <= EXACT_ROWS => format!("there are only {rows} rows"),
        Engine::Auto if !options.shapes_mesh() && no_mesh_can && rows <= SLOW_EXACT_ROWS => {
            "no mesh gives this smoothness".into()
        }
        _ => {
            return require_setting(dimension < 3, "three coordinates need the exact engine").map(|()| false);
        }
    };
    notes.push(format!("The exact engine is used, with no mesh, because {reason}."));
    Ok(true)
}

/// One field with no mesh yet, under the user's priors or ones relative to the data.
fn first_specification(
    data: &Data,
    options: &FitOptions,
    exact: bool,
    geometry: &Geometry,
    trend: &Trend,
    notes: &mut Vec<String>,
) -> Result<Specification> {
    let dimension = data.sites().dimension();
    let mut smoothness = options.smoothness.unwrap_or(1.0);
    if options.smoothness.is_none() && dimension == 1 && !exact && options.engine == Engine::Auto {
        smoothness = 1.5;
        notes.push("The smoothness is 1.5, because a mesh on a line cannot give the usual 1.".into());
    }
    let anisotropic = dimension == 2 && !options.isotropic;
    if anisotropic && smoothness != 1.0 && options.prior == PriorFamily::Pc {
        notes.push("The anisotropic PC prior is derived for smoothness 1. The same density for the range and ratio is used here.".into());
    }
    // Ranges below the spacing of the sites look like noise, and the data can hardly show them.
    let shortest = geometry.spacing.clamp(geometry.extent / 1000.0, geometry.extent / 30.0);
    let scale = if options.family == Family::Gaussian { trend.sd } else { trend.sd.max(1.0) };
    let field = FieldSpecification {
        support: Support::Exact,
        range: options.range.unwrap_or(Tail::new(shortest, 0.05)),
        ratio: anisotropic.then(|| options.ratio.unwrap_or(Tail::new(10.0, 0.05))),
        sigma: options.sigma.unwrap_or(Tail::new(3.0 * scale, 0.05)),
    };
    let noise = options.noise.unwrap_or(Tail::new(2.0 * scale, 0.05));
    Ok(Specification {
        family: options.family,
        prior: options.prior,
        fixed_effect_sd: options.fixed_effect_sd,
        held: options.held.clone(),
        ..Specification::new(Matern::new(smoothness, dimension)?, vec![field], geometry.extent, noise)
    })
}
