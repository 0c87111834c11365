//! A family at each draw of θ, with those draws gathered into a few that stand for all.

use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use crate::numeric::{add_multiple, mean, spread};
use crate::{Observation, Row};

/// Draws are halved at most this many times. Eight parts keep 94% of the variance of one parameter.
const MAX_HALVINGS: usize = 3;
/// Draws whose parameters, which are logarithms, vary by less than this are not worth telling apart.
const ALIKE: f64 = 0.1;
/// A memo is emptied when it holds this many values, which take 50 MB.
const MAX_REMEMBERED: usize = 1_000_000;

/// Draws in which the family's own parameters are alike.
#[derive(Debug)]
pub(super) struct Cluster {
    pub(super) draws: Vec<usize>,
    /// Their mean.
    pub(super) theta: Vec<f64>,
}

/// Values of a family's CDF by cluster, η, value and row. Rows share a lattice of both, so most are found here.
type Memo = FxHashMap<(usize, u64, u64, [u64; 2]), f64>;

#[derive(Debug)]
pub(super) struct Clustered {
    pub(super) observation: Arc<dyn Observation>,
    /// The family's parameters at each draw.
    pub(super) thetas: Vec<Vec<f64>>,
    pub(super) clusters: Vec<Cluster>,
    /// One for each thread that has needed one.
    memos: Mutex<Vec<Memo>>,
}

impl Clustered {
    pub(super) fn new(observation: Arc<dyn Observation>, thetas: Vec<Vec<f64>>, weights: &[f64]) -> Self {
        let mut parts = vec![Vec::from_iter(0..thetas.len())];
        for _ in 0..if observation.gaussian_errors().is_some() { 0 } else { MAX_HALVINGS } {
            parts = parts.into_iter().flat_map(|draws| halves(draws, &thetas)).collect();
        }
        let cluster = |draws: Vec<usize>| {
            let total: f64 = draws.iter().map(|&draw| weights[draw]).sum();
            let mut theta = vec![0.0; thetas.first().map_or(0, Vec::len)];
            draws.iter().for_each(|&draw| add_multiple(&mut theta, weights[draw] / total, &thetas[draw]));
            Cluster { draws, theta }
        };
        Self {
            observation,
            clusters: parts.into_iter().map(cluster).collect(),
            thetas,
            memos: Mutex::default(),
        }
    }

    /// Runs `job` with the CDF at `value`, as a function of a cluster and η.
    pub(super) fn with_cdf<T>(
        &self,
        value: f64,
        row: Row,
        job: impl FnOnce(&mut dyn FnMut(usize, f64) -> f64) -> T,
    ) -> T {
        let lock = || self.memos.lock().unwrap_or_else(PoisonError::into_inner);
        let mut memo = lock().pop().filter(|memo| memo.len() < MAX_REMEMBERED).unwrap_or_default();
        let result = job(&mut |cluster, eta| {
            *memo.entry((cluster, eta.to_bits(), value.to_bits(), row.signature())).or_insert_with(|| {
                self.observation.cumulative(value, row, eta, &self.clusters[cluster].theta)
            })
        });
        lock().push(memo);
        result
    }
}

/// Splits draws at the median of the parameter that varies most among them, unless they are alike.
fn halves(mut draws: Vec<usize>, thetas: &[Vec<f64>]) -> Vec<Vec<usize>> {
    let variation = |parameter: usize| {
        let values: Vec<f64> =
            draws.iter().map(|&draw| thetas[draw][parameter] - thetas[draws[0]][parameter]).collect();
        (parameter, spread(&values, mean(&values)))
    };
    let widest = (0..thetas.first().map_or(0, Vec::len)).map(variation).max_by(|a, b| a.1.total_cmp(&b.1));
    let Some((parameter, _)) = widest.filter(|(_, sd)| *sd > ALIKE) else { return vec![draws] };
    draws.sort_by(|&a, &b| thetas[a][parameter].total_cmp(&thetas[b][parameter]));
    let upper = draws.split_off(draws.len() / 2);
    vec![draws, upper]
}
