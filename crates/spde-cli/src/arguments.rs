//! Flags that several commands share, and parsers of their values.

use clap::{Args, ValueEnum, value_parser};
use pc_priors::Tail;
use rand::Rng;
use spde_io::{CrsChoice, Decimal, ReadOptions, Separator};

type Parsed<T> = Result<T, String>;

#[derive(Args)]
#[command(next_help_heading = "General", next_display_order = 900)]
pub(crate) struct Common {
    /// Print one JSON document on standard output
    #[arg(long, global = true)]
    pub(crate) json: bool,
    /// Seed of the random numbers. One seed gives one result at any number of threads
    #[arg(long, global = true, value_name = "N", default_value_t = 1)]
    pub(crate) seed: u64,
    /// Number of threads [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    pub(crate) threads: Option<u16>,
    /// Show no notes or progress. Warnings and errors still show
    #[arg(long, short, global = true)]
    pub(crate) quiet: bool,
}

impl Common {
    pub(crate) fn rng(&self) -> impl Rng + use<> {
        spde_inference::seeded(self.seed)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Reading the table (all found from its content by default)")]
pub(crate) struct Reading {
    /// Field separator: a character, `tab` or `space`
    #[arg(long, value_name = "CHAR")]
    separator: Option<Separator>,
    /// Decimal mark: `point` or `comma`
    #[arg(long, value_name = "MARK")]
    decimal: Option<Decimal>,
    /// Text encoding, such as windows-1251 or shift_jis
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// Sheet of a workbook, layer of a GeoPackage or file in an archive, by name or counted from 1
    #[arg(long, value_name = "SHEET")]
    sheet: Option<String>,
    /// Number of lines above the header
    #[arg(long, value_name = "N")]
    skip: Option<usize>,
    /// A name for each column, in place of any header
    #[arg(long, value_name = "A,B,...", value_delimiter = ',')]
    names: Vec<String>,
    /// Another spelling of a missing value, such as -9999. May be repeated
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    na: Vec<String>,
}

impl Reading {
    /// For a raster given as a table, which need not be laid out as the main one is.
    pub(crate) fn missing_values(&self) -> ReadOptions {
        self.na.iter().fold(ReadOptions::new(), ReadOptions::na)
    }

    pub(crate) fn options(&self) -> ReadOptions {
        self.missing_values()
            .with(self.separator, ReadOptions::separator)
            .with(self.decimal, ReadOptions::decimal)
            .with(self.encoding.as_ref(), ReadOptions::encoding)
            .with(self.sheet.as_ref(), ReadOptions::sheet)
            .with(self.skip, ReadOptions::skip)
            .names(&self.names)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Coordinates")]
pub(crate) struct Coordinates {
    /// Coordinate columns [default: found by their usual names]
    #[arg(long, value_name = "A[,B[,C]]", value_delimiter = ',')]
    coords: Vec<String>,
    /// The system that the coordinates are in, or `none` for planar as given. Longitude and latitude are recognised and projected to km
    #[arg(long, value_name = "EPSG:n|WKT|none", default_value = "auto", hide_default_value = true)]
    crs: CrsChoice,
    /// Take the first of --coords as the longitude or x, even if its name says otherwise
    #[arg(long, requires = "coords")]
    keep_order: bool,
}

impl Coordinates {
    pub(crate) fn choice(&self) -> spde_workflow::Coordinates {
        spde_workflow::Coordinates::new().columns(&self.coords).crs(self.crs).keep_order(self.keep_order)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum Method {
    /// The mode alone: quickest, with no intervals for the field's parameters
    Map,
    /// A Gaussian at the mode
    Gaussian,
    /// Pareto-smoothed importance sampling from that Gaussian
    Psis,
    /// Importance sampling that adapts until its diagnostics are good
    Adaptive,
    /// Markov chains (NUTS)
    Mcmc,
}

impl From<Method> for spde_workflow::Method {
    fn from(method: Method) -> Self {
        match method {
            Method::Map => Self::Map,
            Method::Gaussian => Self::Gaussian,
            Method::Psis => Self::Psis,
            Method::Adaptive => Self::Adaptive,
            Method::Mcmc => Self::Mcmc,
        }
    }
}

/// Calls a builder's method only if its flag was given.
pub(crate) trait With: Sized {
    fn with<T>(self, value: Option<T>, set: impl FnOnce(Self, T) -> Self) -> Self {
        match value {
            Some(value) => set(self, value),
            None => self,
        }
    }
}

impl<T> With for T {}

/// A choice as it is typed.
pub(crate) fn spelling(choice: &impl ValueEnum) -> String {
    choice.to_possible_value().map(|value| value.get_name().into()).unwrap_or_default()
}

pub(crate) fn finite(text: &str) -> Parsed<f64> {
    let number = text.trim().parse().ok().filter(|number: &f64| number.is_finite());
    number.ok_or(format!("`{text}` is not a number; write it as in 2.5, with no unit"))
}

pub(crate) fn positive(text: &str) -> Parsed<f64> {
    Some(finite(text)?).filter(|&number| number > 0.0).ok_or("it must be above zero".into())
}

pub(crate) fn not_negative(text: &str) -> Parsed<f64> {
    Some(finite(text)?).filter(|&number| number >= 0.0).ok_or("it must be zero or more".into())
}

pub(crate) fn probability(text: &str) -> Parsed<f64> {
    let inside = Some(finite(text)?).filter(|&number| number > 0.0 && number < 1.0);
    inside.ok_or(format!("{text} must lie strictly between 0 and 1"))
}

pub(crate) fn tail(text: &str) -> Parsed<Tail> {
    let (limit, chance) = text.split_once(',').ok_or("give a limit and a probability, as in 10,0.05")?;
    Ok(Tail::new(
        positive(limit).map_err(|problem| format!("the limit is wrong: {problem}"))?,
        probability(chance)?,
    ))
}

pub(crate) fn assignment(text: &str) -> Parsed<(String, String)> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE")?;
    Ok((name.trim().into(), value.trim().into()))
}
