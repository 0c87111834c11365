//! The rows that are held out, and each model's losses on them.

use std::collections::BTreeMap;

use nalgebra::DMatrix;
use rand::seq::SliceRandom;
use rand::{Rng, RngExt};
use rayon::prelude::*;

use super::contest::{Loss, Losses};
use crate::data::padded;
use crate::engine::orthonormalise;
use crate::error::Result;
use crate::geometry::Geometry;
use crate::numeric::{quantile, spread, squared_distance};
use crate::{Data, Model, Sites};

/// Each fold holds out a fifth of the rows at random, and a tenth of the blocks.
const FOLDS: usize = 5;
const BLOCKS_FOR_EACH_HELD: usize = 10;
/// Folds are added until they score this many rows and blocks.
const ENOUGH_ROWS: usize = 5000;
const ENOUGH_BLOCKS: usize = 40;
const FEWEST_BLOCKS: usize = 8;
const MOST_ROWS_IN_BLOCK: usize = 40;
/// A block with more than this share of the rows would leave another table behind.
const MOST_SHARE_OF_BLOCK: f64 = 0.1;

struct Fold {
    training: Vec<usize>,
    near: Vec<usize>,
    /// The rows that are scored in each of its blocks.
    blocks: Vec<Vec<usize>>,
}

pub(super) struct Holdout<'a> {
    data: &'a Data,
    folds: Vec<Fold>,
    pub(super) block_size: f64,
}

/// Three times the distance from the nearest site that nine points of the map in ten are within.
fn block_size(sites: &Sites, geometry: &Geometry, rng: &mut dyn Rng) -> f64 {
    const PROBES: usize = 300;
    let place = |place: usize| padded::<3>(sites.site(geometry.rows_at(place)[0]));
    let places: Vec<[f64; 3]> = (0..geometry.place_count()).map(place).collect();
    let between_two = |_| {
        let ([from, to], along) =
            ([(); 2].map(|()| places[rng.random_range(0..places.len())]), rng.random::<f64>());
        [0, 1, 2].map(|axis| from[axis] + along * (to[axis] - from[axis]))
    };
    let probes: Vec<[f64; 3]> = (0..PROBES).map(between_two).collect();
    let to_nearest = |probe: &[f64; 3]| {
        places.iter().map(|place| squared_distance(place, probe)).fold(f64::INFINITY, f64::min).sqrt()
    };
    let distances: Vec<f64> = probes.par_iter().map(to_nearest).collect();
    (3.0 * quantile(&distances, 0.9)).max(4.0 * geometry.spacing).min(geometry.extent / 6.0)
}

/// The rows in each square, or cube, of this size.
pub(super) fn blocks(sites: &Sites, size: f64) -> Vec<Vec<usize>> {
    let (points, mut blocks) = (sites.points::<3>(), BTreeMap::<_, Vec<usize>>::new());
    let corner = [0, 1, 2].map(|axis| points.iter().map(|point| point[axis]).fold(f64::INFINITY, f64::min));
    for (row, point) in points.iter().enumerate() {
        blocks
            .entry([0, 1, 2].map(|axis| ((point[axis] - corner[axis]) / size) as u64))
            .or_default()
            .push(row);
    }
    blocks.into_values().collect()
}

/// A row for each site, with columns that are orthogonal and of length 1. Aliased ones are zero.
fn orthonormal_design(sites: &Sites) -> DMatrix<f64> {
    let scaled = |(_, values): (&str, &[f64])| {
        let size = spread(values, 0.0).max(f64::MIN_POSITIVE);
        values.iter().map(|value| value / size).collect()
    };
    let mut columns: Vec<Vec<f64>> = sites.covariates().map(scaled).collect();
    orthonormalise(&mut columns);
    DMatrix::from_vec(sites.len(), columns.len(), columns.concat()) / (sites.len() as f64).sqrt()
}

/// Whether the rows that are not `held` out say enough of a row's fixed effects. They say nothing of a level that they
/// lack, whose prediction is then as wide as its prior and would swamp every other.
fn is_estimable(design: &DMatrix<f64>, held: &[usize]) -> impl Fn(&usize) -> bool {
    const RIDGE: f64 = 1e-6;
    const MOST_LEVERAGE: f64 = 10.0;
    let (left_out, size) = (design.select_rows(held), design.ncols());
    let gram = (DMatrix::identity(size, size) * (1.0 + RIDGE) - left_out.tr_mul(&left_out)).cholesky();
    move |&row| {
        let covariates = design.row(row).transpose();
        gram.as_ref().is_none_or(|gram| covariates.dot(&gram.solve(&covariates)) <= MOST_LEVERAGE)
    }
}

impl<'a> Holdout<'a> {
    pub(super) fn new(data: &'a Data, geometry: &Geometry, rng: &mut dyn Rng) -> Self {
        let (count, block_size) = (data.values().len(), block_size(data.sites(), geometry, rng));
        let (mut rows, mut blocks) = (Vec::from_iter(0..count), blocks(data.sites(), block_size));
        blocks.retain(|block| block.len() as f64 <= MOST_SHARE_OF_BLOCK * count as f64);
        if blocks.len() * FOLDS < FEWEST_BLOCKS * BLOCKS_FOR_EACH_HELD {
            blocks.clear();
        }
        rows.shuffle(rng);
        blocks.shuffle(rng);
        let design = orthonormal_design(data.sites());
        let mut holdout = Self { data, folds: Vec::new(), block_size };
        let lacks_blocks = |holdout: &Self| !blocks.is_empty() && holdout.block_count() < ENOUGH_BLOCKS;
        while holdout.folds.len() < FOLDS && (holdout.row_count() < ENOUGH_ROWS || lacks_blocks(&holdout)) {
            let index = holdout.folds.len();
            let own_blocks = blocks.iter().skip(index).step_by(BLOCKS_FOR_EACH_HELD);
            holdout.folds.push(Fold::new(&design, rows.iter().skip(index).step_by(FOLDS), own_blocks));
        }
        holdout
    }

    fn row_count(&self) -> usize {
        self.folds.iter().map(|fold| fold.near.len()).sum()
    }

    fn block_count(&self) -> usize {
        self.folds.iter().map(|fold| fold.blocks.len()).sum()
    }

    /// The losses of the model and the θ that `refit` gives for each fold's training rows.
    pub(super) fn losses(&self, mut refit: impl FnMut(Data) -> Result<(Model, Vec<f64>)>) -> Result<Losses> {
        let mut losses = Losses::default();
        for fold in &self.folds {
            let (model, theta) = refit(self.data.select(&fold.training)?)?;
            let rows: Vec<usize> = fold.near.iter().chain(fold.blocks.iter().flatten()).copied().collect();
            let scores = model.scores_at(&theta, &self.data.select(&rows)?)?;
            let mut each = scores.iter().map(|scores| scores.map(Loss::from));
            losses.near.extend(each.by_ref().take(fold.near.len()).flatten());
            for block in &fold.blocks {
                losses.in_gaps.extend(Loss::mean(each.by_ref().take(block.len()).flatten()));
            }
        }
        Ok(losses)
    }
}

impl Fold {
    fn new<'a>(
        design: &DMatrix<f64>,
        scattered: impl Iterator<Item = &'a usize>,
        blocks: impl Iterator<Item = &'a Vec<usize>> + Clone,
    ) -> Self {
        let mut is_held = vec![false; design.nrows()];
        blocks.clone().flatten().for_each(|&row| is_held[row] = true);
        let mut near: Vec<usize> = scattered.copied().filter(|&row| !is_held[row]).collect();
        near.truncate(ENOUGH_ROWS);
        near.iter().for_each(|&row| is_held[row] = true);
        let (held, training): (Vec<usize>, Vec<usize>) = (0..is_held.len()).partition(|&row| is_held[row]);
        let is_scored = is_estimable(design, &held);
        near.retain(&is_scored);
        let some = |block: &Vec<usize>| {
            block
                .iter()
                .copied()
                .step_by(block.len().div_ceil(MOST_ROWS_IN_BLOCK))
                .filter(&is_scored)
                .collect()
        };
        Self { training, near, blocks: blocks.map(some).collect() }
    }
}
