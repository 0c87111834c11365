//! The command line.

use std::num::NonZeroUsize;
use std::ops::Range;
use std::path::PathBuf;
use std::str::FromStr;

#[derive(clap::Args, Clone, Debug, Default)]
pub(crate) struct Options {
    /// The experiment. Without it, they are listed
    pub(super) name: Option<String>,
    /// Run the same code at a size that takes under a minute
    #[arg(long)]
    pub(crate) quick: bool,
    /// The number of replicates, in experiments that have them
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(2..=100_000))]
    pub(super) replicates: Option<u32>,
    /// The folder with the data files that docs/reproductions.md describes
    #[arg(long, value_name = "DIR")]
    pub(super) data: Option<PathBuf>,
    /// Where to write report.html, results.json and the log of jobs [default: out/NAME]
    #[arg(long, value_name = "DIR")]
    pub(super) out: Option<PathBuf>,
    /// Run only share I of N, counting from 1
    #[arg(long, value_name = "I/N", default_value = "1/1")]
    pub(super) shard: Shard,
    /// Also take finished jobs from these output folders
    #[arg(long, value_name = "DIR", num_args = 1..)]
    pub(super) merge: Vec<PathBuf>,
    /// Discard the jobs logged in the output folder with these settings, as after a change to the code
    #[arg(long, conflicts_with_all = ["shard", "merge"])]
    pub(super) fresh: bool,
    /// The number of threads, which does not change the results [default: all cores]
    #[arg(long, value_name = "N")]
    pub(super) threads: Option<NonZeroUsize>,
    /// In norway-synthetic and the experiments on our own defaults, the number of sites
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(20..=2000))]
    pub(crate) sites: Option<u16>,
    /// In aniso-simulation, run the adaptive sampler for all sixteen pairs of priors
    #[arg(long)]
    pub(crate) all_adaptive: bool,
    /// In aniso-simulation, run only the paper's recipe
    #[arg(long, conflicts_with = "all_adaptive")]
    pub(crate) recipe_only: bool,
    /// In aniso-simulation, only calibrate the recipe and the adaptive sampler, under each prior
    #[arg(long, conflicts_with_all = ["all_adaptive", "recipe_only"])]
    pub(crate) calibration: bool,
    /// In aniso-simulation and defaults, skip this many replicates, so that the rest have new seeds
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub(super) skip: u32,
}

impl Options {
    /// One of two sizes.
    pub(crate) fn size<T>(&self, quick: T, full: T) -> T {
        if self.quick { quick } else { full }
    }

    /// The number of replicates: as asked, or else one of these.
    pub(crate) fn replicates(&self, quick: usize, full: usize) -> usize {
        self.replicates.map_or(self.size(quick, full), |count| count as usize)
    }

    /// The numbers of that many replicates, after those that are skipped.
    pub(crate) fn numbered_replicates(&self, quick: usize, full: usize) -> Range<usize> {
        self.skip as usize..self.skip as usize + self.replicates(quick, full)
    }
}

/// One of `count` shares of the jobs, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Shard {
    pub(super) index: usize,
    pub(super) count: usize,
}

impl Shard {
    /// Deals out the jobs in rounds. Each round starts at a scrambled place, or else a cost that repeats along the
    /// list could always fall on one shard.
    pub(super) fn owns(self, position: usize) -> bool {
        let start = (super::hash(&((position / self.count) as u64).to_le_bytes()) >> 33) as usize;
        (position + start) % self.count == self.index - 1
    }
}

impl Default for Shard {
    fn default() -> Self {
        Self { index: 1, count: 1 }
    }
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.split_once('/')
            .and_then(|(index, count)| Some(Self { index: index.parse().ok()?, count: count.parse().ok()? }))
            .filter(|shard| (1..=shard.count).contains(&shard.index))
            .ok_or("write a shard as I/N with I from 1 to N, such as 3/16")
    }
}
