//! The flags of `spde fit`, and the library's options that they stand for.

use std::path::PathBuf;

use clap::{Args, ValueEnum, value_parser};
use pc_priors::Tail;
use spde_inference::{Engine, FitOptions, PriorFamily};
use spde_io::Formula;
use spde_workflow::Log;

use crate::arguments::{Coordinates, Method, Reading, With, assignment, finite, positive, tail};
use crate::failure::{Result, refuse};

const EXAMPLES: &str = "Examples:
  spde fit rain.csv --formula 'log(precip) ~ elevation' --out rain
  spde fit soil.xlsx --formula 'log(zinc) ~ sqrt(dist) + soil' --crs EPSG:28992 --isotropic
  spde fit villages.csv --formula 'positive ~ 1' --family binomial --trials tested
  spde fit wells.csv --formula 'nitrate ~ s(depth) + (1 | lab) + crops + spatial(crops)'
  spde fit counts.csv --formula 'count ~ offset(log(time))' --family nbinom --json
  spde fit trawls.csv --formula 'density ~ factor(year)' --family tweedie --time year --out cod
  spde fit monitors.csv --formula 'log(pm10) ~ wind' --time date --out air
  spde fit trees.csv --formula '~ slope' --family points --boundary plot.csv --covariate slope=slope.tif

Lengths in flags and mesh files are in the model's plane: km for longitude and latitude, else the
unit of the coordinates.";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Arguments {
    /// The table: CSV, TSV, a workbook or GeoJSON points; - for standard input
    pub(super) data: PathBuf,
    /// The response and its terms, as in R: 'log(precip) ~ elevation + factor(year)'. Also (1 | g) for a group effect, s(x) for a curve, and spatial(x) for a coefficient that varies over the map
    #[arg(long, allow_hyphen_values = true)]
    pub(super) formula: String,
    /// Write summary.json, report.html and the saved fit to this folder. Without it nothing is written
    #[arg(long, value_name = "DIR")]
    pub(super) out: Option<PathBuf>,
    #[command(flatten)]
    pub(super) coordinates: Coordinates,
    #[command(flatten)]
    pub(super) observations: super::family::Observations,
    #[command(flatten)]
    pub(super) model: Model,
    #[command(flatten)]
    pub(super) time: super::time::Time,
    #[command(flatten)]
    pub(super) varying: super::varying::Varying,
    #[command(flatten)]
    pub(super) mesh: Mesh,
    #[command(flatten)]
    priors: Priors,
    /// How to approximate the posterior of the field's parameters
    #[arg(long, value_name = "METHOD", default_value = "adaptive", help_heading = "Posterior")]
    pub(super) posterior: Method,
    /// Number of draws, or for `adaptive` the effective sample size to reach
    #[arg(long, value_name = "N", help_heading = "Posterior", value_parser = value_parser!(u32).range(10..=1_000_000))]
    pub(super) draws: Option<u32>,
    #[command(flatten)]
    pub(super) reading: Reading,
}

#[derive(Args)]
#[command(next_help_heading = "Model")]
pub(super) struct Model {
    /// Choose the smoothness, the number of fields, heavy-tailed noise and a field that varies, by validation. Flags that are given are kept
    #[arg(long)]
    auto: bool,
    /// Make the range the same in every direction
    #[arg(long)]
    isotropic: bool,
    /// Keep the field from imitating the covariates: make it orthogonal to them over the sites
    #[arg(long)]
    orthogonal: bool,
    /// Matérn smoothness: a number, or `estimate` [default: 1]
    #[arg(long, value_name = "NU", value_parser = smoothness)]
    smoothness: Option<Smoothness>,
    /// Take a column of the formula from a raster (GeoTIFF, ESRI ASCII, or an x, y, value table). May be repeated
    #[arg(long, value_name = "NAME=RASTER", value_parser = assignment)]
    pub(super) covariate: Vec<(String, String)>,
    /// Add up this many fields, at ever longer ranges [default: 1]
    #[arg(long, value_name = "N")]
    fields: Option<usize>,
    /// Give each level of this column its own field; all share their parameters
    #[arg(long, value_name = "COL")]
    pub(super) replicate: Option<String>,
    /// Give each level of this column its own noise level
    #[arg(long, value_name = "COL")]
    pub(super) noise_by: Option<String>,
}

#[derive(Args)]
#[group(id = "meshing")]
#[command(next_help_heading = "Mesh (any of these implies --engine mesh)")]
pub(super) struct Mesh {
    /// `auto` takes the exact covariance for a small table, and a mesh for a large one
    #[arg(long, default_value = "auto", help_heading = "Model")]
    engine: EngineName,
    /// Use this mesh as it is. `spde mesh` writes one
    #[arg(long, value_name = "FILE", conflicts_with_all = ["max_edge", "max_vertices"])]
    pub(super) mesh: Option<PathBuf>,
    /// Longest edge among the sites [default: adapts to the fitted range]
    #[arg(long, value_name = "X", value_parser = positive, allow_negative_numbers = true)]
    max_edge: Option<f64>,
    /// Area to map and to mesh finely, or a point pattern's window: a file of polygons, or a table of vertices
    #[arg(long, value_name = "FILE")]
    pub(super) boundary: Option<PathBuf>,
    /// About the most vertices that the mesh may have [default: grows with the number of sites]
    #[arg(long, value_name = "N")]
    max_vertices: Option<usize>,
}

#[derive(Args)]
#[command(next_help_heading = "Priors (all relative to the data by default)")]
struct Priors {
    /// Kind of prior for the range and anisotropy
    #[arg(long, default_value = "pc")]
    prior: PriorName,
    /// P(range < X) = P
    #[arg(long, value_name = "X,P", value_parser = tail, allow_hyphen_values = true)]
    prior_range: Option<Tail>,
    /// P(longest range / shortest range > X) = P
    #[arg(long, value_name = "X,P", value_parser = tail, allow_hyphen_values = true)]
    prior_ratio: Option<Tail>,
    /// P(sd of the field > X) = P
    #[arg(long, value_name = "X,P", value_parser = tail, allow_hyphen_values = true)]
    prior_sigma: Option<Tail>,
    /// P(sd of the noise > X) = P
    #[arg(long, value_name = "X,P", value_parser = tail, allow_hyphen_values = true)]
    prior_noise: Option<Tail>,
    /// Make every coefficient N(0, X²)
    #[arg(long, value_name = "X", value_parser = positive, allow_negative_numbers = true)]
    prior_fixed_sd: Option<f64>,
    /// The prior of any parameter, by its name in the summary: P(NAME > X) = P, or below X for a range, df, and the dispersion of nbinom, gamma and beta. May be repeated
    #[arg(long, value_name = "NAME=X,P", value_parser = statement)]
    prior_of: Vec<(String, Tail)>,
    /// Hold parameters, by their names in the summary, such as range, sigma_noise or 'sigma_group[farm]'
    #[arg(long, value_name = "NAME=X,...", value_parser = held)]
    fix: Vec<Held>,
}

#[derive(Clone, Copy)]
enum Smoothness {
    Given(f64),
    Estimated,
}

fn smoothness(text: &str) -> std::result::Result<Smoothness, String> {
    if text == "estimate" {
        return Ok(Smoothness::Estimated);
    }
    positive(text).map(Smoothness::Given).map_err(|problem| format!("{problem}; or write `estimate`"))
}

/// The values in one `--fix`.
#[derive(Clone)]
struct Held(Vec<(String, f64)>);

#[derive(Clone, Copy, ValueEnum)]
enum EngineName {
    Auto,
    Mesh,
    Exact,
}

#[derive(Clone, Copy, ValueEnum)]
enum PriorName {
    Pc,
    ExpGaussian,
    Uniform,
    Beta,
}

/// A name may hold `=` within its brackets, so the last one counts.
fn named(text: &str) -> std::result::Result<(String, &str), String> {
    let (name, value) = text.rsplit_once('=').ok_or("write it as NAME=VALUE")?;
    Ok((name.trim().into(), value))
}

fn statement(text: &str) -> std::result::Result<(String, Tail), String> {
    let (name, value) = named(text)?;
    Ok((name, tail(value)?))
}

fn held(text: &str) -> std::result::Result<Held, String> {
    let mut depth = 0;
    let is_separator = |character| {
        depth += i32::from(character == '[') - i32::from(character == ']');
        character == ',' && depth <= 0
    };
    let each = |part| named(part).and_then(|(name, value)| Ok((name, finite(value)?)));
    text.split(is_separator).map(each).collect::<std::result::Result<_, _>>().map(Held)
}

fn require_once<'a>(flag: &str, names: impl Iterator<Item = &'a str>) -> Result<()> {
    let mut seen = Vec::new();
    for name in names {
        if seen.contains(&name) {
            refuse!("{flag} gives {name} twice; give it once");
        }
        seen.push(name);
    }
    Ok(())
}

impl Arguments {
    /// All the options that need no file.
    pub(super) fn options(&self, log: &mut Log) -> Result<FitOptions> {
        let Self { model, mesh, priors, .. } = self;
        let family = self.observations.family(&Formula::parse(&self.formula)?)?;
        if !family.has_noise() && (model.noise_by.is_some() || priors.prior_noise.is_some()) {
            refuse!(
                "only the gaussian and student families have a noise level; leave out --noise-by and --prior-noise"
            );
        }
        if mesh.mesh.is_some() && mesh.boundary.is_some() && !self.observations.are_points() {
            refuse!(
                "--mesh cannot be used with --boundary, since a given mesh is used as it is; leave one out"
            );
        }
        require_once("--covariate", model.covariate.iter().map(|(name, _)| name.as_str()))?;
        let held = || priors.fix.iter().flat_map(|held| &held.0);
        require_once("--fix", held().map(|(name, _)| name.as_str()))?;
        let by_own_flags = [
            ("range", priors.prior_range),
            ("ratio", priors.prior_ratio),
            ("sigma", priors.prior_sigma),
            ("sigma_noise", priors.prior_noise),
        ];
        let stated = by_own_flags.into_iter().filter_map(|(name, tail)| tail.map(|_| name));
        require_once(
            "--prior-of, with the other priors,",
            stated.chain(priors.prior_of.iter().map(|(name, _)| name.as_str())),
        )?;
        if model.isotropic && priors.prior_ratio.is_some() {
            log.note("--prior-ratio has no effect with --isotropic");
        }
        if self.posterior == Method::Map && self.draws.is_some() {
            log.note("--draws has no effect with --posterior map");
        }
        let options = self
            .time
            .options()
            .isotropic(model.isotropic)
            .orthogonal(model.orthogonal)
            .auto(model.auto)
            .with(self.observations.is_given(family).then_some(family), FitOptions::family)
            .with(self.observations.correction(), FitOptions::correction)
            .with(model.fields, FitOptions::fields)
            .with(model.smoothness, |options, smoothness| match smoothness {
                Smoothness::Given(smoothness) => options.smoothness(smoothness),
                Smoothness::Estimated => options.estimate_smoothness(),
            })
            .engine(match mesh.engine {
                EngineName::Auto => Engine::Auto,
                EngineName::Mesh => Engine::Mesh,
                EngineName::Exact => Engine::Exact,
            })
            .with(mesh.max_edge, FitOptions::max_edge)
            .with(mesh.max_vertices, FitOptions::max_vertices)
            .prior(match priors.prior {
                PriorName::Pc => PriorFamily::Pc,
                PriorName::ExpGaussian => PriorFamily::ExponentialGaussian,
                PriorName::Uniform => PriorFamily::Uniform,
                PriorName::Beta => PriorFamily::Beta,
            })
            .with(priors.prior_range, FitOptions::prior_range)
            .with(priors.prior_ratio, FitOptions::prior_ratio)
            .with(priors.prior_sigma, FitOptions::prior_sigma)
            .with(priors.prior_noise, FitOptions::prior_noise)
            .with(priors.prior_fixed_sd, FitOptions::prior_fixed_sd);
        let options =
            priors.prior_of.iter().fold(options, |options, (name, tail)| options.prior_of(name, *tail));
        Ok(held().fold(options, |options, (name, value)| options.hold(name, *value)))
    }
}
