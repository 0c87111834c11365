//! The flags of `spde fit` that let the field change over the map.

use std::path::Path;
use std::sync::Arc;

use clap::{Args, ValueEnum};
use pc_priors::Tail;
use serde_json::{Value, json};
use spde_inference::{Aspect, Fit, Shape, Sites, Strength, Variation};
use spde_io::{Converter, Projection, Raster};

use super::summary::{difference_json, estimate_json, scores_json};
use crate::arguments::{Reading, With, tail};
use crate::console::{Console, Warning};
use crate::failure::{Result, refuse};
use crate::inputs;

type Values = Box<dyn Fn(&[f64]) -> Vec<f64> + Send + Sync>;

#[derive(Args)]
#[command(next_help_heading = "A field that changes over the map")]
pub(super) struct Varying {
    /// Let any of range, sigma and anisotropy vary smoothly
    #[arg(long, value_name = "WHAT,...", value_delimiter = ',')]
    vary: Vec<Aspect>,
    /// Let the range follow a covariate (GeoTIFF, ESRI ASCII, or an x, y, value table). May be repeated
    #[arg(long, value_name = "[NAME=]RASTER")]
    range_by: Vec<String>,
    /// Let the field's sd follow a covariate. May be repeated
    #[arg(long, value_name = "[NAME=]RASTER")]
    sigma_by: Vec<String>,
    /// About how many splines each part of --vary has [default: one for 80 rows, from 16 to 96]
    #[arg(long, value_name = "N", requires = "vary")]
    splines: Option<usize>,
    /// P(a varying part changes by a factor above X at some site) = P [default: 10,0.05]
    #[arg(long, value_name = "X,P", value_parser = tail, allow_hyphen_values = true)]
    prior_variation: Option<Tail>,
    /// How to set the pull towards a stationary field [default: auto]
    #[arg(long, value_name = "METHOD")]
    penalty: Option<Penalty>,
    /// Skip the refits that score the varying field against the stationary one
    #[arg(long)]
    no_comparison: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Penalty {
    /// By the marginal likelihood
    Auto,
    /// By five-fold cross-validation, which is about ten times slower
    Cv,
    /// By coverage on simulated stationary data; for covariates only
    Coverage,
}

impl Varying {
    pub(super) fn variation(
        &self,
        projection: &Projection,
        sites: &Sites,
        reading: &Reading,
        console: &mut Console,
    ) -> Result<Variation> {
        let mut variation = self.vary.iter().copied().fold(Variation::new(), Variation::smooth);
        for (aspect, sources) in [(Aspect::Range, &self.range_by), (Aspect::Sigma, &self.sigma_by)] {
            for source in sources {
                let (name, values) = covariate(source, projection, sites, reading, console)?;
                variation = variation.covariate(aspect, name, values);
            }
        }
        if variation.is_empty()
            && (self.prior_variation.is_some() || self.penalty.is_some() || self.no_comparison)
        {
            refuse!("--prior-variation, --penalty and --no-comparison need --vary, --range-by or --sigma-by");
        }
        Ok(variation
            .with(self.splines, Variation::splines)
            .with(self.prior_variation, Variation::bound)
            .compare(!self.no_comparison)
            .strength(match self.penalty {
                None | Some(Penalty::Auto) => Strength::Automatic,
                Some(Penalty::Cv) => Strength::CrossValidation,
                Some(Penalty::Coverage) => Strength::Coverage,
            }))
    }
}

/// A raster's name, and its values at points of the model's plane. Gaps take the nearest value.
fn covariate(
    source: &str,
    projection: &Projection,
    sites: &Sites,
    reading: &Reading,
    console: &mut Console,
) -> Result<(String, Values)> {
    if sites.dimension() != 2 {
        refuse!("--range-by and --sigma-by need two coordinates");
    }
    let named = source.split_once('=').filter(|_| !Path::new(source).exists());
    let (column, path) =
        named.map_or((None, Path::new(source)), |(name, path)| (Some(name), Path::new(path)));
    let name = column.map_or(path.file_stem().unwrap_or_default().to_string_lossy().into(), String::from);
    let raster = Raster::read(path, column, &reading.missing_values())?;
    raster.notes().iter().for_each(|note| console.note(format!("in the raster of `{name}`: {note}")));
    let (converter, projection) =
        (Arc::new(Converter::new(projection.crs(), raster.crs())?), projection.clone());
    // The far corners of a mesh may have no place in the raster's system; any value serves there.
    let fallback = raster.grid().centre(0);
    let places = move |points: &[f64]| -> Vec<[f64; 2]> {
        let convert = |place| {
            converter.convert(place).filter(|at| at.iter().all(|x| x.is_finite())).unwrap_or(fallback)
        };
        inputs::in_user_system(points.as_chunks().0, &projection).into_iter().map(convert).collect()
    };
    let missing = raster.sample(&places(sites.coordinates())).iter().filter(|value| value.is_nan()).count();
    let message = format!("the raster of `{name}` has no value at {missing} of the {} sites", sites.len());
    if 2 * missing > sites.len() {
        refuse!("{message}; check that it covers them, in the same coordinates");
    }
    console.warn((missing > 0).then(|| {
        Warning::new(
            "raster_gaps",
            format!("Nearest values are used, because {message}."),
            "Give a raster that covers every site.",
        )
    }));
    Ok((name, Box::new(move |points| raster.sample_filled(&places(points)))))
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
