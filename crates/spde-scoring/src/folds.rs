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
    /// Whether each fold is predicted from those before it alone, and from what none holds.
    are_forecasts: bool,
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
        Ok(Self::dealt(coordinates.len() / dimension, blocks.into_values().collect(), k, rng))
    }

    /// Deals whole groups, such as stations, into `k` folds, as blocks are dealt. With fewer groups, each is a fold.
    ///
    /// # Errors
    /// If `k` is below 2, or there is only one group.
    pub fn by_group(groups: &[usize], k: usize, rng: &mut dyn Rng) -> Result<Self, ScoreError> {
        require_at_least("folds", k, 2)?;
        let mut members = BTreeMap::<usize, Vec<usize>>::new();
        groups.iter().enumerate().for_each(|(index, &group)| members.entry(group).or_default().push(index));
        require_at_least("groups", members.len(), 2)?;
        let count = k.min(members.len());
        Ok(Self::dealt(groups.len(), members.into_values().collect(), count, rng))
    }

    /// `k` folds of `horizon` distinct times each, which end at the last. Each is predicted from earlier times alone.
    ///
    /// # Errors
    /// If a time is not finite, `k` or the horizon is 0, or fewer than two times come before the first fold.
    pub fn forecasts(times: &[f64], horizon: usize, k: usize) -> Result<Self, ScoreError> {
        require_at_least("folds", k, 1)?;
        require_at_least("times to forecast", horizon, 1)?;
        for (index, &time) in times.iter().enumerate() {
            Allowed::Finite.entry("time", index, time)?;
        }
        let mut order = Vec::from_iter(0..times.len());
        order.sort_by(|&a, &b| times[a].total_cmp(&times[b]));
        let at_each: Vec<&[usize]> = order.chunk_by(|&a, &b| times[a] == times[b]).collect();
        let forecast = horizon.saturating_mul(k);
        require_at_least("distinct times for those forecasts", at_each.len(), forecast.saturating_add(2))?;
        let held_out = at_each[at_each.len() - forecast..].chunks(horizon).map(<[_]>::concat).collect();
        Ok(Self { are_forecasts: true, ..Self::sorted(times.len(), held_out) })
    }

    fn dealt(observations: usize, mut blocks: Vec<Vec<usize>>, k: usize, rng: &mut dyn Rng) -> Self {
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
        Self::sorted(observations, held_out)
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
        let end = if self.are_forecasts { self.count() } else { fold.saturating_add(1) };
        let mut is_unseen = vec![false; self.observations];
        (fold..end).flat_map(|fold| self.held_out(fold)).for_each(|&index| is_unseen[index] = true);
        (0..self.observations).filter(|&index| !is_unseen[index]).collect()
    }

    fn sorted(observations: usize, mut held_out: Vec<Vec<usize>>) -> Self {
        held_out.iter_mut().for_each(|fold| fold.sort_unstable());
        Self { observations, held_out, are_forecasts: false }
    }
}

fn shuffled(n: usize, rng: &mut dyn Rng) -> Vec<usize> {
    let mut order: Vec<usize> = (0..n).collect();
    order.shuffle(rng);
    order
}
