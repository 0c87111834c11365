//! `cargo xtask compare-peers`: our times beside those of other tools, measured in one run.

mod kernels;
mod process;
mod scoreboard;
mod tables;
mod whole_jobs;

use std::path::PathBuf;

use clap::ValueEnum;
use serde::Serialize;

use crate::error::{BadInput, Result};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Job {
    /// One likelihood on a small mesh, alone and in batches
    Likelihood,
    /// A mesh of 200,000 vertices
    Mesh,
    /// Factorisation against CHOLMOD, and the selected inverse
    Factorisation,
    /// The US 1981 mode against TMB
    Tmb,
    /// Scores and times on ten real tables, against two settings of GPBoost
    Gpboost,
    /// The satellite data of Heaton et al.
    Heaton,
    /// A million simulated observations, and a tenth as many
    Million,
}

#[derive(clap::Args)]
pub(crate) struct Options {
    /// The jobs to run [default: all]
    jobs: Vec<Job>,
    /// The folder that holds the tables
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Where results.json and the working files go
    #[arg(long, value_name = "DIR", default_value = "out/peers")]
    out: PathBuf,
    /// Use sizes that take seconds, to check the set-up
    #[arg(long)]
    quick: bool,
}

impl Options {
    fn data_file(&self, name: &str) -> Result<String> {
        match self.data.as_ref().map(|folder| folder.join(name)) {
            Some(path) if path.is_file() => Ok(path.display().to_string()),
            _ => Err(BadInput(format!("{name} is needed; name its folder with --data")).into()),
        }
    }

    fn work_file(&self, name: &str) -> String {
        self.out.join(name).display().to_string()
    }
}

/// One line of the table.
#[derive(Serialize)]
struct Row {
    job: String,
    ours: String,
    peer: String,
    target: &'static str,
    holds: bool,
}

fn duration(seconds: f64) -> String {
    let (value, unit) = if seconds < 0.5 { (1e3 * seconds, "ms") } else { (seconds, "s") };
    format!("{} {unit}", spde_report::format_number(value, 3))
}

pub(crate) fn command(options: &Options) -> Result<()> {
    std::fs::create_dir_all(&options.out)?;
    let jobs = if options.jobs.is_empty() { Job::value_variants() } else { &options.jobs };
    let (mut rows, mut failures) = (Vec::new(), 0);
    println!("| Job | Ours | Peer | Target | Met |\n|---|---|---|---|---|");
    for job in jobs {
        let measured = match job {
            Job::Likelihood => kernels::likelihood(),
            Job::Mesh => kernels::meshing(),
            Job::Factorisation => kernels::factorisation(options),
            Job::Tmb => whole_jobs::against_tmb(options),
            Job::Gpboost => scoreboard::against_gpboost(options),
            Job::Heaton => whole_jobs::heaton(options),
            Job::Million => whole_jobs::million(options),
        };
        // One missing tool should not cost the other measurements.
        for row in measured.unwrap_or_else(|error| {
            let name = job.to_possible_value().map(|value| value.get_name().to_string()).unwrap_or_default();
            eprintln!("{name} was not measured: {error}");
            failures += 1;
            Vec::new()
        }) {
            println!(
                "| {} | {} | {} | {} | {} |",
                row.job,
                row.ours,
                row.peer,
                row.target,
                if row.holds { "yes" } else { "no" }
            );
            rows.push(row);
        }
    }
    std::fs::write(options.work_file("results.json"), serde_json::to_vec_pretty(&rows)?)?;
    if failures > 0 {
        Err(format!("{failures} of {} jobs were not measured", jobs.len()).into())
    } else {
        Ok(())
    }
}
