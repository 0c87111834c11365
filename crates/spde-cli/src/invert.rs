//! `spde invert`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use spde_assembly::{BoundaryCondition, LengthLink};
use spde_inference::{Hyperprior, InversionOptions, Sampler};
use spde_io::Raster;
use spde_workflow::{Forward, InvertRequest, Inverted, Log, Measurements, read_table};

use crate::arguments::{Common, Reading, With, finite, positive};
use crate::console::Console;
use crate::failure::{Result, refuse};
use crate::files::extension;

const EXAMPLES: &str = "Examples:
  spde invert mcycle.csv --out crash
  spde invert track.csv --coords time --value distance --differentiate --out speed
  spde invert scan.tif --blur 1.5 --noise 0.02 --out sharp
  spde invert well.csv --hyperprior cauchy-walk --link reciprocal:2,0.001

Lengths are in the unit of the coordinates, which are taken as planar.";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Arguments {
    /// A table with one or two coordinates and a value, or a .tif or .asc raster; - for standard input
    data: PathBuf,
    /// Coordinate columns: one for a series, two for an image [default: the other numeric columns]
    #[arg(long, value_name = "A[,B]", value_delimiter = ',')]
    coords: Vec<String>,
    /// The column of measurements [default: the last numeric one]
    #[arg(long, value_name = "COL")]
    value: Option<String>,
    /// Write signal.csv, summary.json and report.html to this folder. Without it nothing is written
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Recover the derivative of a series
    #[arg(long, conflicts_with = "blur", help_heading = "Measurement")]
    differentiate: bool,
    /// Undo a Gaussian blur with this standard deviation
    #[arg(long, value_name = "X", value_parser = positive, help_heading = "Measurement")]
    blur: Option<f64>,
    /// The standard deviation of the noise [default: estimated]
    #[arg(long, value_name = "X", value_parser = positive, help_heading = "Measurement")]
    noise: Option<f64>,
    #[command(flatten)]
    prior: Prior,
    #[command(flatten)]
    sampling: Sampling,
    #[command(flatten)]
    reading: Reading,
}

#[derive(Args)]
#[command(next_help_heading = "Prior: the length scale is a base length times link(u), for a random field u")]
struct Prior {
    /// The prior of u [default: exponential for a series, matern for an image]
    #[arg(long, value_name = "NAME")]
    hyperprior: Option<HyperpriorName>,
    /// The scale of u. Larger values allow sharper edges
    #[arg(long, value_name = "X", value_parser = positive)]
    hyper_scale: Option<f64>,
    /// The distance over which u changes [default: between the gaps and the extent of the data]
    #[arg(long, value_name = "X", value_parser = positive)]
    hyper_length: Option<f64>,
    /// exp, reciprocal:RATE,FLOOR or bounded:RATE,LOWER,UPPER [default: reciprocal:1,0.001 if u is Cauchy, else exp]
    #[arg(long, value_name = "LINK", value_parser = link)]
    link: Option<LengthLink>,
    /// The base length [default: estimated]
    #[arg(long, value_name = "X", value_parser = positive)]
    base_length: Option<f64>,
    /// The prior standard deviation of the signal [default: estimated]
    #[arg(long, value_name = "X", value_parser = positive)]
    sigma: Option<f64>,
    /// The prior mean of the signal [default: the constant that fits best]
    #[arg(long, value_name = "X", value_parser = finite, allow_hyphen_values = true)]
    mean: Option<f64>,
    /// The condition at the edge of the data [default: neumann, beyond a margin for a series]
    #[arg(long, value_name = "NAME")]
    boundary_condition: Option<BoundaryName>,
    /// The number of cells along the first coordinate [default: from the gaps in the data]
    #[arg(long, value_name = "N")]
    cells: Option<usize>,
}

#[derive(Args)]
#[command(next_help_heading = "Sampling")]
struct Sampling {
    /// The sampler: gibbs is the paper's [default: collapsed for a series with a Cauchy u or the bounded link, gibbs for an
    /// image with that link, else nuts]
    #[arg(long, value_name = "NAME")]
    sampler: Option<SamplerName>,
    /// The number of chains
    #[arg(long, value_name = "N", default_value_t = 4)]
    chains: usize,
    /// Iterations of each chain after its warm-up [default: fewer as the grid grows, and more if mixing is slow]
    #[arg(long, value_name = "N")]
    iterations: Option<usize>,
    /// Iterations of warm-up in each chain [default: half of --iterations]
    #[arg(long, value_name = "N")]
    warm_up: Option<usize>,
}

/// Declares the names that a flag takes for the variants of a library's enum.
macro_rules! names {
    ($name:ident for $library:ident: $($variant:ident),*) => {
        #[derive(Clone, Copy, ValueEnum)]
        enum $name {
            $($variant),*
        }

        impl $name {
            fn value(self) -> $library {
                match self {
                    $(Self::$variant => $library::$variant),*
                }
            }
        }
    };
}
names!(HyperpriorName for Hyperprior: Exponential, Matern, CauchyWalk, CauchyNoise, WhiteNoise, Constant);
names!(BoundaryName for BoundaryCondition: Neumann, Periodic, Dirichlet);
names!(SamplerName for Sampler: Nuts, Gibbs, Collapsed);

fn link(text: &str) -> std::result::Result<LengthLink, String> {
    let (name, constants) = text.split_once(':').unwrap_or((text, ""));
    let constants =
        constants.split_terminator(',').map(finite).collect::<std::result::Result<Vec<_>, _>>()?;
    match (name, &constants[..]) {
        ("exp", []) => Ok(LengthLink::exponential()),
        ("reciprocal", &[rate, floor]) => LengthLink::reciprocal(rate, floor),
        ("bounded", &[rate, lower, upper]) => LengthLink::bounded(rate, lower, upper),
        _ => return Err("write it as exp, reciprocal:1,0.001 or bounded:1,0.05,3".into()),
    }
    .map_err(|error| error.to_string())
}

impl Arguments {
    fn options(&self) -> InversionOptions {
        let Self { prior, sampling, .. } = self;
        InversionOptions::new()
            .with(self.noise, InversionOptions::noise_sd)
            .with(prior.hyperprior.map(HyperpriorName::value), InversionOptions::hyperprior)
            .with(prior.hyper_scale, InversionOptions::hyper_scale)
            .with(prior.hyper_length, InversionOptions::hyper_length)
            .with(prior.link, InversionOptions::link)
            .with(prior.base_length, InversionOptions::base_length)
            .with(prior.sigma, InversionOptions::signal_sd)
            .with(prior.mean, InversionOptions::signal_mean)
            .with(prior.boundary_condition.map(BoundaryName::value), InversionOptions::boundary_condition)
            .with(prior.cells, InversionOptions::cells)
            .with(sampling.sampler.map(SamplerName::value), InversionOptions::sampler)
            .with(sampling.iterations, InversionOptions::iterations)
            .with(sampling.warm_up, InversionOptions::warm_up)
            .chains(sampling.chains)
    }

    fn forward(&self) -> Forward {
        match self.blur {
            Some(sd) => Forward::Blur(sd),
            None if self.differentiate => Forward::Integral,
            None => Forward::Identity,
        }
    }

    fn measurements(&self, log: &mut Log) -> Result<Measurements> {
        let options = self.reading.options();
        if !["tif", "tiff", "asc"].contains(&&*extension(&self.data)) {
            let table = read_table(&self.data, &options, log)?;
            return Ok(Measurements::from_table(table, &self.coords, self.value.as_deref(), log)?);
        }
        if !self.coords.is_empty() || self.value.is_some() {
            refuse!("a raster has no columns; leave out --coords and --value");
        }
        Ok(Measurements::from_raster(&Raster::read(&self.data, None, &options)?, log)?)
    }
}

pub(crate) fn run(arguments: &Arguments, common: &Common, console: &mut Console) -> Result<()> {
    arguments.out.iter().try_for_each(Inverted::check_folder)?;
    let data = arguments.measurements(&mut console.log)?;
    let request = InvertRequest::new(arguments.forward()).options(arguments.options()).seed(common.seed);
    let inverted = request.run(data, &mut console.log)?;
    if let Some(out) = &arguments.out {
        inverted.save(out)?;
        console.status(&format!("wrote {} in {}", Inverted::FILES.join(", "), out.display()));
    }
    console.show(&inverted.summary(), common.json)
}
