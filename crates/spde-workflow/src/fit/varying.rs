//! A field that changes over the map: rasters for it to follow, and its part of the summary.

use serde_json::{Value, json};
use spde_inference::{Fit, Shape, Sites};
use spde_io::{Converter, Projection, Raster};

use crate::error::{Result, refuse};
use crate::summary::{difference_json, estimate_json, scores_json};
use crate::{Log, Warning, inputs, places};

/// A raster's values at points of the model's plane. Gaps take the nearest value.
pub(super) fn on_plane(
    name: &str,
    raster: Raster,
    projection: &Projection,
    sites: &Sites,
    log: &mut Log,
) -> Result<impl Fn(&[f64]) -> Vec<f64> + Send + Sync + use<>> {
    if sites.dimension() != 2 {
        refuse!("a field can follow a raster only with two coordinates");
    }
    inputs::note_raster_system(name, raster.crs(), projection, log);
    let raster = raster.assuming_crs(projection.crs());
    let (converter, projection) = (Converter::new(projection.crs(), raster.crs())?, projection.clone());
    // The far corners of a mesh may have no place in the raster's system; any value serves there.
    let fallback = raster.grid().centre(0);
    let places = move |points: &[f64]| -> Vec<[f64; 2]> {
        let convert = |place| {
            converter.convert(place).filter(|at| at.iter().all(|x| x.is_finite())).unwrap_or(fallback)
        };
        places::in_user_system(points.as_chunks().0, &projection).into_iter().map(convert).collect()
    };
    let missing = raster.sample(&places(sites.coordinates())).iter().filter(|value| value.is_nan()).count();
    let message = format!("the raster of `{name}` has no value at {missing} of the {} sites", sites.len());
    if 2 * missing > sites.len() {
        refuse!("{message}; check that it covers them, in the same coordinates");
    }
    log.warn((missing > 0).then(|| {
        Warning::new(
            "raster_gaps",
            format!("Nearest values are used, because {message}."),
            "Give a raster that covers every site.",
        )
    }));
    Ok(move |points: &[f64]| raster.sample_filled(&places(points)))
}

/// The `variation` entry of the summary.
pub(super) fn document(fit: &Fit, has_spread: bool) -> Value {
    let Some(summary) = fit.variation() else { return Value::Null };
    let terms =
        fit.specification().terms.iter().zip(&summary.effective_parameters).map(|(term, effective)| {
            json!({
                "aspect": term.aspect.to_string(),
                "basis": if matches!(term.shape, Shape::Splines(_)) { "splines" } else { "covariates" },
                "weights": term.weight_count(),
                "effective_parameters": effective,
                "scale": term.scale,
                "prior_rate": term.rate,
            })
        });
    let effects = summary.effects.iter().map(|effect| {
        let factor = estimate_json(&effect.factor, None, has_spread);
        json!({"aspect": effect.aspect.to_string(), "covariate": effect.name, "factor_per_sd": factor})
    });
    let held_out = summary.held_out.map(|held| {
        json!({
            "n_folds": held.folds,
            "stationary": scores_json(&held.stationary),
            "varying": scores_json(&held.varying),
            "difference": {"log_score": difference_json(held.log_score), "crps": difference_json(held.crps)},
            "paid": held.paid(),
        })
    });
    json!({"terms": terms.collect::<Vec<_>>(), "effects": effects.collect::<Vec<_>>(), "held_out": held_out})
}
