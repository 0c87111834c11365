//! `cargo xtask reproduce`: runs an [`Experiment`]'s jobs, logs them, and reports once all are in.

mod data;
mod findings;
mod log;
mod options;
mod runner;
#[cfg(test)]
mod tests;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use spde_report::Page;

pub(crate) use data::DataFolder;
pub(crate) use findings::{Claim, Findings, tested_if};
pub(crate) use options::Options;

use crate::error::{BadInput, Result};

/// A list of independent jobs, and what to make of their outcomes.
pub(crate) trait Experiment: Sized + Sync {
    /// The name on the command line.
    const NAME: &str;
    /// One line for the list, and the report's title.
    const TITLE: &str;
    /// The paper, and the place in it.
    const SOURCE: &str;

    /// A job's identity. Its JSON is its key in the log, and seeds its generator.
    type Job: Serialize + Sync;
    /// What a job gives. It passes through JSON, so a number that may not be finite must be an `Option`.
    type Outcome: Serialize + DeserializeOwned + Send;

    /// Reads the data and sets up what the jobs share. Every shard does this, so it should be quick.
    fn new(options: &Options, data: &mut DataFolder) -> Result<Self>;

    /// All that changes an outcome besides the job's identity, `--quick` and the data files. Logs are shared only
    /// between runs that agree on it. Leave out the number of replicates, so that a run can be extended.
    fn settings(&self) -> Value;

    /// Every job, in a fixed order.
    fn jobs(&self) -> Vec<Self::Job>;

    /// Does one job. An error stops the run, so a failure that is to be counted belongs in the outcome.
    fn run(&self, job: &Self::Job, rng: &mut ChaCha8Rng) -> Result<Self::Outcome>;

    /// The claims and numbers for `results.json`, from all the jobs in their order.
    fn findings(&self, done: &Done<Self>) -> Result<Findings>;

    /// Adds the paper's figures and tables, below the claims.
    fn draw(&self, done: &Done<Self>, page: &mut Page) -> Result<()>;
}

/// Each job with its outcome.
pub(crate) type Done<E> = [(<E as Experiment>::Job, <E as Experiment>::Outcome)];

/// An experiment in the list.
pub(crate) struct Entry {
    name: &'static str,
    title: &'static str,
    run: fn(&Options) -> Result<String>,
}

impl Entry {
    pub(crate) const fn of<E: Experiment>() -> Self {
        Self { name: E::NAME, title: E::TITLE, run: runner::run::<E> }
    }
}

pub(crate) fn command(options: &Options, entries: &[Entry]) -> Result<()> {
    let Some(name) = &options.name else {
        entries.iter().for_each(|entry| println!("{:<22} {}", entry.name, entry.title));
        return Ok(());
    };
    let entry = entries.iter().find(|entry| entry.name == name).ok_or_else(|| {
        let names: Vec<_> = entries.iter().map(|entry| entry.name).collect();
        BadInput(format!("there is no experiment `{name}`; choose from {}", names.join(", ")))
    })?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(options.threads.map_or(0, Into::into)).build()?;
    println!("{}", pool.install(|| (entry.run)(options))?);
    Ok(())
}

/// The generator that belongs to `identity`. Jobs that must see the same simulated data each make it from one.
pub(crate) fn stream(identity: impl Serialize) -> ChaCha8Rng {
    let text = serde_json::to_vec(&identity).expect("an identity is plain data");
    ChaCha8Rng::seed_from_u64(hash(&text))
}

/// FNV-1a, which unlike the standard library's hash is the same in every release.
fn hash(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .fold(0xcbf2_9ce4_8422_2325, |hash, &byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3))
}
