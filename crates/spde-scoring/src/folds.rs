//! Splitting observations for cross-validation.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use rand::Rng;
use rand::seq::SliceRandom;

use crate::ScoreError;
use crate::error::{Allowed, require_at_least, require_length};

/// Disjoint sets of observations to hold out in turn. No fold is empty, and none holds every observation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Folds {
    observations: usize,
    held_out: Vec<Vec<usize>>,
}

impl Folds {
    /// Deals `n` observations at random into `k` folds whose sizes differ by at most one.
    ///
    /// # Errors
    /// If `k` is below 2 or above `n`.
    pub fn random(n: usize, k: usize, rng: &mut dyn Rng) -> Result<Self, ScoreError> {
        require_at_least("folds", k, 2)?;
        require_at_least("observations for that many folds", n, k)?;
        let order = shuffled(n, rng);
        Ok(Self::sorted(n, (0..k).map(|fold| order[fold..].iter().copied().step_by(k).collect()).collect()))
    }

    /// One fold that holds out a random `share` of `n` observations, rounded to leave at least one on each side.
    ///
    /// # Errors
    /// If `n` is below 2, or `share` is not strictly between 0 and 1.
    pub fn hold_out(n: usize, share: f64, rng: &mut dyn Rng) -> Result<Self, ScoreError> {
        Allowed::Share.value("share held out", share)?;
        require_at_least("observations", n, 2)?;
        let mut order = shuffled(n, rng);
        order.truncate(((share * n as f64).round() as usize).clamp(1, n - 1));
        Ok(Self::sorted(n, vec![order]))
    }

    /// Cuts space into cubes of side `block_size` and deals whole blocks into `k` folds.
    ///
    /// `coordinates` holds `dimension` numbers for each site in turn. The blocks start at the smallest coordinates.
    /// They are dealt in random order, each to the fold with the fewest sites so far.
    ///
    /// # Errors
    /// If a coordinate is missing or not finite, the block size is not positive, `k` is below 2, or the sites fill
    /// fewer than `k` blocks.
    pub fn spatial_blocks(
        coordinates: &[f64],
        dimension: usize,
        block_size: f64,
        k: usize,
        rng: &mut dyn Rng,
    ) -> Result<Self, ScoreError> {
        require_at_least("folds", k, 2)?;
        require_at_least("dimensions", dimension, 1)?;
        require_at_least("coordinates", coordinates.len(), dimension)?;
        require_length("coordinates", coordinates.len(), coordinates.len().next_multiple_of(dimension))?;
        Allowed::Positive.value("block size", block_size)?;
        let mut origin = vec![f64::INFINITY; dimension];
        for (index, &x) in coordinates.iter().enumerate() {
            Allowed::Finite.entry("coordinate of the site", index / dimension, x)?;
            origin[index % dimension] = origin[index % dimension].min(x);
        }
        let mut blocks = BTreeMap::<Vec<u64>, Vec<usize>>::new();
        for (index, site) in coordinates.chunks_exact(dimension).enumerate() {
            // Bit patterns tell blocks apart even where their numbers would overflow an integer.
            let cell = |(x, origin): (&f64, &f64)| ((x - origin) / block_size).floor().abs().to_bits();
            blocks.entry(site.iter().zip(&origin).map(cell).collect()).or_default().push(index);
        }
        if blocks.len() < k {
            return Err(ScoreError::TooFewBlocks { blocks: blocks.len(), folds: k });
        }
        let mut blocks: Vec<Vec<usize>> = blocks.into_values().collect();
        blocks.shuffle(rng);
        let mut held_out = vec![Vec::new(); k];
        let mut smallest: BinaryHeap<_> = (0..k).map(|fold| Reverse((0, fold))).collect();
        for block in blocks {
            if let Some(mut top) = smallest.peek_mut() {
                let Reverse((size, fold)) = &mut *top;
                *size += block.len();
                held_out[*fold].extend(block);
            }
        }
        Ok(Self::sorted(coordinates.len() / dimension, held_out))
    }

    /// The number of folds.
    pub fn count(&self) -> usize {
        self.held_out.len()
    }

    /// The observations that `fold` holds out, in increasing order. There are none past the last fold.
    pub fn held_out(&self, fold: usize) -> &[usize] {
        self.held_out.get(fold).map_or(&[], Vec::as_slice)
    }

    /// The observations that `fold` leaves for fitting, in increasing order.
    pub fn training(&self, fold: usize) -> Vec<usize> {
        let held_out = self.held_out(fold);
        (0..self.observations).filter(|index| held_out.binary_search(index).is_err()).collect()
    }

    fn sorted(observations: usize, mut held_out: Vec<Vec<usize>>) -> Self {
        held_out.iter_mut().for_each(|fold| fold.sort_unstable());
        Self { observations, held_out }
    }
}

fn shuffled(n: usize, rng: &mut dyn Rng) -> Vec<usize> {
    let mut order: Vec<usize> = (0..n).collect();
    order.shuffle(rng);
    order
}
