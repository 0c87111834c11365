//! Reproductions of the papers and comparisons with other tools.

mod error;
mod experiments;
mod peers;
mod reproduce;

use std::process::ExitCode;

use clap::Parser;

/// Reproductions of the papers and comparisons with other tools.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Command {
    /// Run one of the papers' experiments, or list them
    Reproduce(reproduce::Options),
    /// Time our code beside TMB, GPBoost and CHOLMOD
    ComparePeers(peers::Options),
}

fn main() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Reproduce(options) => reproduce::command(&options, experiments::ALL),
        Command::ComparePeers(options) => peers::command(&options),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(if error.is::<error::BadInput>() { 2 } else { 1 })
        }
    }
}
