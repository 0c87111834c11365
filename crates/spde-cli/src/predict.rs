//! `spde predict`.

use std::path::PathBuf;

use clap::{ArgGroup, Args, value_parser};
use spde_io::SavedFit;
use spde_workflow::{Covariate, PredictRequest, read_boundary, read_table};

use crate::arguments::{Common, Reading, With, assignment, finite, positive};
use crate::console::Console;
use crate::failure::{Result, refuse};
use crate::files::{of_fit, require_apart};

const EXAMPLES: &str = "Examples:
  spde predict rain --at stations.csv > predicted.csv
  spde predict rain --grid 0.05 --covariate elevation=dem.tif --out rain.tif
  spde predict soil --grid 40 --mask field.geojson --exceed 500 --out zinc.png
  spde predict air --grid 5 --covariate date=2024-01-15,2024-07-15 --out seasons.png

Added columns, on the scale of the formula's left side (or of the family's link):
  mean, sd, q025, q975   the surface, without noise
  sd_obs                 a new observation (mean_obs is its mean, for every family but the Gaussian)
and, where there is a transform or link, q025_original, q50_original and q975_original.";

#[derive(Args)]
#[command(after_help = EXAMPLES, group = ArgGroup::new("places").required(true))]
pub(crate) struct Arguments {
    /// The folder that `spde fit --out` wrote
    #[arg(value_name = "DIR")]
    fit: PathBuf,
    /// Predict at the rows of this table. Every row and column is kept
    #[arg(long, value_name = "TABLE", group = "places")]
    at: Option<PathBuf>,
    /// The columns of that table that hold the fit's coordinates [default: found by their names]
    #[arg(long, value_name = "A[,B[,C]]", value_delimiter = ',', conflicts_with = "grid")]
    coords: Vec<String>,
    /// Predict on a grid with cells of this size, in the units of your coordinates: degrees for longitude and latitude
    #[arg(long, value_name = "CELL_SIZE", group = "places", value_parser = positive, allow_negative_numbers = true)]
    grid: Option<f64>,
    /// Write a .csv, .geojson, .parquet, .tif or .png file [default: CSV on standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Predict only inside these polygons [default for a grid: the fit's boundary, else near the sites]
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    /// Take a column from a raster (GeoTIFF, ESRI ASCII, or an x, y, value table), or set it to one value. The column of times also takes a list, or `all`. May be repeated
    #[arg(long, value_name = "NAME=RASTER|VALUE", value_parser = assignment)]
    covariate: Vec<(String, String)>,
    /// Add the probability that the surface exceeds X, on the original scale. May be repeated
    #[arg(long, value_name = "X", value_parser = finite, allow_negative_numbers = true)]
    exceed: Vec<f64>,
    /// Add q025_obs, q50_obs and q975_obs of a new observation, and its p_exceed_obs_X for each --exceed
    #[arg(long)]
    new_observation: bool,
    /// Add this many joint posterior draws of the surface
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true, value_parser = value_parser!(u16).range(..=10_000))]
    samples: u16,
    /// Add `effect[TERM]` and `effect_sd[TERM]` for each term. With any offset, the effects add up to the mean, or in a delta model to the log mean amount
    #[arg(long)]
    terms: bool,
    #[command(flatten)]
    reading: Reading,
}

pub(crate) fn run(arguments: &Arguments, common: &Common, console: &mut Console) -> Result<()> {
    let output = console.output(arguments.out.as_deref(), common.json)?;
    let files = of_fit(&arguments.fit);
    let rasters = arguments.covariate.iter().map(|(_, value)| value.into());
    require_apart(
        arguments.out.as_deref(),
        files.chain(rasters).chain(arguments.at.clone()).chain(arguments.mask.clone()),
    )?;
    let (saved, log) = (SavedFit::read(&arguments.fit)?, &mut console.log);
    let mut request =
        (arguments.exceed.iter().copied().fold(PredictRequest::new(&saved), PredictRequest::exceed))
            .samples(arguments.samples.into())
            .new_observation(arguments.new_observation)
            .terms(arguments.terms)
            .coordinates(&arguments.coords)
            .seed(common.seed)
            .with(
                arguments
                    .mask
                    .as_ref()
                    .map(|path| read_boundary(path, &arguments.reading.options(), log))
                    .transpose()?,
                PredictRequest::mask,
            );
    for (name, text) in &arguments.covariate {
        let covariate =
            Covariate::parse(name, text, &saved.recipe, &arguments.reading.missing_values(), log)?;
        request = request.covariate(name, covariate)?;
    }
    let predicted = match (&arguments.at, arguments.grid) {
        (Some(path), _) => request.at(read_table(path, &arguments.reading.options(), log)?, output, log)?,
        (None, Some(cell_size)) => request.on_grid(cell_size, output, log)?,
        (None, None) => refuse!("give --at or --grid"),
    };
    if let Some(out) = &arguments.out {
        console.status(&format!("wrote {} predictions to {}", predicted.predicted, out.display()));
    }
    if common.json { console.show(&predicted.summary(&console.log), true) } else { Ok(()) }
}
