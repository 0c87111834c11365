//! The `spde` command.

mod arguments;
mod console;
mod failure;
mod fit;
mod inputs;
mod scale;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::arguments::Common;
use crate::console::Console;
use crate::failure::{Failure, Result};

const EXAMPLES: &str = "Examples:
  spde fit rain.csv --formula 'log(precip) ~ 1' --out rain
  spde predict rain --grid 0.1 --out rain.tif
  spde score rain --test other_stations.csv

Results go to standard output; notes, warnings and progress go to standard error.
The exit status is 0 on success, 2 for bad usage or input, and 1 for anything else.";

/// Bayesian spatial models: from a table of measurements to a map with its uncertainty
#[derive(Parser)]
#[command(name = "spde", version, after_help = EXAMPLES, arg_required_else_help = true)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

#[derive(Subcommand)]
enum Command {
    /// Fit a Matérn field and fixed effects to a table
    Fit(Box<fit::Arguments>),
}

fn run(Cli { command, common }: Cli) -> Result<()> {
    if let Some(threads) = common.threads {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.into()).build_global();
        pool.map_err(|error| Failure::Other(format!("cannot start {threads} threads: {error}")))?;
    }
    let console = &mut Console::new(common.quiet);
    match command {
        Command::Fit(arguments) => fit::run(&arguments, &common, console),
    }
}

fn main() -> ExitCode {
    let (status, message) = match run(Cli::parse()) {
        Ok(()) | Err(Failure::ClosedPipe) => return ExitCode::SUCCESS,
        Err(Failure::Input(message)) => (2, message),
        Err(Failure::Other(message)) => (1, message),
    };
    console::tell(&format!("error: {message}"));
    ExitCode::from(status)
}
