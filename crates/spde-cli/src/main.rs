//! The `spde` command.

mod arguments;
mod compare;
mod console;
mod failure;
mod files;
mod fit;
mod invert;
mod mesh;
mod predict;
mod prior;
mod score;
mod simulate;
mod total;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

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
    /// Predict from a fit, at the rows of a table or on a grid
    Predict(predict::Arguments),
    /// Add up a fit's expected response over cells or polygons, with its uncertainty
    Total(total::Arguments),
    /// Score a fit's predictions: leave-one-out, on a test table, or by cross-validation
    Score(score::Arguments),
    /// Compare fits of the same observations by their leave-one-out scores
    Compare(compare::Arguments),
    /// Draw a Matérn field with given parameters
    Simulate(simulate::Arguments),
    /// Make a triangle mesh from sites or a boundary
    Mesh(mesh::Arguments),
    /// Show the penalised-complexity priors that tail statements give
    Prior(prior::Arguments),
    /// Recover a series or an image from noisy data, keeping both smooth parts and jumps
    Invert(Box<invert::Arguments>),
    /// Print a script that completes commands and flags in a shell
    #[command(
        after_help = "Example:\n  spde completions bash > ~/.local/share/bash-completion/completions/spde"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

fn run(Cli { command, common }: Cli) -> Result<()> {
    if let Some(threads) = common.threads {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.into()).build_global();
        pool.map_err(|error| Failure::Other(format!("cannot start {threads} threads: {error}")))?;
    }
    let console = &mut Console::new(common.quiet);
    match command {
        Command::Fit(arguments) => fit::run(&arguments, &common, console),
        Command::Predict(arguments) => predict::run(&arguments, &common, console),
        Command::Total(arguments) => total::run(&arguments, &common, console),
        Command::Score(arguments) => score::run(&arguments, &common, console),
        Command::Compare(arguments) => compare::run(&arguments, &common, console),
        Command::Simulate(arguments) => simulate::run(&arguments, &common, console),
        Command::Mesh(arguments) => mesh::run(&arguments, &common, console),
        Command::Prior(arguments) => prior::run(&arguments, &common, console),
        Command::Invert(arguments) => invert::run(&arguments, &common, console),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "spde", &mut script);
            console::print(&String::from_utf8_lossy(&script))
        }
    }
}

/// The Parquet library panics on some damaged files. Its thread is caught, and the user gets an error that says so.
fn silence_caught_panics() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if std::thread::current().name() != Some("parquet") {
            usual(panic);
        }
    }));
}

fn main() -> ExitCode {
    silence_caught_panics();
    let (status, message) = match run(Cli::parse()) {
        Ok(()) | Err(Failure::ClosedPipe) => return ExitCode::SUCCESS,
        Err(Failure::Input(message)) => (2, message),
        Err(Failure::Other(message)) => (1, message),
    };
    console::tell(&format!("error: {message}"));
    ExitCode::from(status)
}
