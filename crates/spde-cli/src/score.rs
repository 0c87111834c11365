//! `spde score`.

use std::path::PathBuf;

use clap::{Args, value_parser};
use spde_io::SavedFit;
use spde_workflow::{Folding, Output, ScoreRequest, read_table};

use crate::arguments::{Common, Method, Reading, With, positive, probability};
use crate::console::Console;
use crate::failure::{Result, refuse};
use crate::files::{of_fit, require_apart};

const DEFAULT_FOLDS: u32 = 5;

const EXAMPLES: &str = "Examples:
  spde score rain                     leave-one-out, with no refit
  spde score rain --test other.csv    new observations
  spde score rain --folds 10          refit without each tenth of the rows
  spde score rain --blocks 100        refit without whole blocks, to test how gaps are filled
  spde score air --by station         refit without whole stations
  spde score air --forecast 7         predict the next seven times from the past alone

Scores are on the scale of the formula's left side, and lower is better.";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Arguments {
    /// The folder that `spde fit --out` wrote
    #[arg(value_name = "DIR")]
    fit: PathBuf,
    /// Score the rows of this table
    #[arg(long, value_name = "TABLE", conflicts_with_all = ["folds", "blocks", "by", "forecast", "hold_out", "posterior"])]
    test: Option<PathBuf>,
    /// The columns of that table that hold the fit's coordinates [default: found by their names]
    #[arg(long, value_name = "A[,B[,C]]", value_delimiter = ',', requires = "test")]
    coords: Vec<String>,
    /// With --test, leave out the joint log score, which costs about as much as the others together
    #[arg(long, requires = "test")]
    no_joint: bool,
    /// Cross-validate in this many folds
    #[arg(long, value_name = "K", value_parser = value_parser!(u32).range(1..))]
    folds: Option<u32>,
    /// Make the folds (5 by default) of square blocks of this size: km for longitude and latitude
    #[arg(long, value_name = "SIZE", value_parser = positive)]
    blocks: Option<f64>,
    /// Make the folds (5 by default) of whole levels of this column of the fitted table, such as stations
    #[arg(long, value_name = "COL", conflicts_with = "blocks")]
    by: Option<String>,
    /// Make the folds (up to 5 by default) of the last stretches of N distinct times, each predicted from the past alone
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..), conflicts_with_all = ["blocks", "by"])]
    forecast: Option<u32>,
    /// Refit once, without this random share of the rows
    #[arg(long, value_name = "SHARE", value_parser = probability, conflicts_with_all = ["folds", "blocks", "by", "forecast"])]
    hold_out: Option<f64>,
    /// The posterior of each refit [default: adaptive, or map if the fit has only its mode]
    #[arg(long, value_name = "METHOD")]
    posterior: Option<Method>,
    /// Write each row's prediction, residual, randomised PIT and scores to a .csv, .geojson, .parquet or .png file
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    reading: Reading,
}

impl Arguments {
    fn folding(&self) -> Option<Folding> {
        let count = self.folds.unwrap_or(DEFAULT_FOLDS) as usize;
        let in_folds = self
            .blocks
            .map(|size| Folding::Blocks(count, size))
            .or(self.by.clone().map(|column| Folding::ByColumn(count, column)))
            .or(self.forecast.map(|horizon| Folding::Forecasts {
                horizon: horizon as usize,
                count: self.folds.map(|_| count),
            }))
            .or(self.folds.map(|_| Folding::Random(count)));
        self.hold_out.map(Folding::HoldOut).or(in_folds)
    }
}

pub(crate) fn run(arguments: &Arguments, common: &Common, console: &mut Console) -> Result<()> {
    let output = arguments.out.as_ref().map(Output::file).transpose()?;
    let files = of_fit(&arguments.fit);
    require_apart(arguments.out.as_deref(), files.chain(arguments.test.clone()))?;
    let (saved, log) = (SavedFit::read(&arguments.fit)?, &mut console.log);
    let request = ScoreRequest::new(&saved)
        .coordinates(&arguments.coords)
        .keep_rows(output.is_some())
        .joint(!arguments.no_joint)
        .with(arguments.posterior.map(Into::into), ScoreRequest::posterior)
        .seed(common.seed);
    let scored = match (&arguments.test, arguments.folding()) {
        (Some(path), _) => request.on_test(&read_table(path, &arguments.reading.options(), log)?, log)?,
        (None, Some(folding)) => request.by_refitting(folding, log)?,
        (None, None) if arguments.posterior.is_some() => {
            refuse!("--posterior is for refits; add --folds, --blocks, --by, --forecast or --hold-out")
        }
        (None, None) => request.leave_one_out(log)?,
    };
    if let Some((output, out)) = output.zip(arguments.out.as_ref()) {
        scored.write_rows(output, log)?;
        console.status(&format!("wrote each row's scores to {}", out.display()));
    }
    console.show(&scored.summary(&console.log), common.json)
}
