//! Sweeps over the diagonal of K = G + diag(a) that know (K⁻¹)ⱼⱼ exactly at every step.
//!
//! Adding δ to aⱼ multiplies det K by 1 + δ(K⁻¹)ⱼⱼ. That entry is the inverse of what is left at j once all
//! other nodes are eliminated. Those ahead have not changed yet, so they are eliminated beforehand, and those
//! behind are eliminated as the sweep leaves them.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};
use spde_mesh::{Discretisation, Grid};
use sprs::CsMat;

use crate::error::{InferenceError, Result};

pub(super) enum Sweep {
    Series(Series),
    Image(Vec<Block>),
}

impl Sweep {
    pub(super) fn new(grid: &Grid, stiffness: &CsMat<f64>) -> Self {
        if grid.dimension() == 2 {
            return Self::Image(blocks(grid, stiffness));
        }
        let (size, entry) = (stiffness.rows(), |i, j| stiffness.get(i, j).copied().unwrap_or(0.0));
        Self::Series(Series {
            diagonal: (0..size).map(|j| entry(j, j)).collect(),
            neighbour: entry(0, 1),
            corner: entry(0, size - 1),
            ahead: vec![Remainder::default(); size - 1],
        })
    }

    /// Replaces each aⱼ in turn by `update`(j, aⱼ, (K⁻¹)ⱼⱼ).
    pub(super) fn run(
        &mut self,
        reactions: &mut [f64],
        update: impl FnMut(usize, f64, f64) -> f64,
    ) -> Result<()> {
        match self {
            Self::Series(series) => series.run(reactions, update),
            Self::Image(blocks) => return sweep_blocks(blocks, reactions, update),
        }
        Ok(())
    }
}

/// A tridiagonal matrix whose corners join the ends of a periodic series. The last node is eliminated last.
pub(super) struct Series {
    diagonal: Vec<f64>,
    neighbour: f64,
    corner: f64,
    ahead: Vec<Remainder>,
}

/// What eliminating the nodes on one side adds to the 2 × 2 matrix of the next node and the last node.
#[derive(Clone, Copy, Default)]
struct Remainder {
    own: f64,
    link: f64,
    last: f64,
}

impl Remainder {
    #[inline]
    fn past(self, diagonal: f64, neighbour: f64) -> Self {
        let inverse = 1.0 / (diagonal + self.own);
        // The link decays along the series, and subnormal numbers are slow.
        let link = if self.link.abs() < 1e-100 { 0.0 } else { self.link };
        Self {
            own: -neighbour * neighbour * inverse,
            link: -neighbour * link * inverse,
            last: self.last - link * link * inverse,
        }
    }
}

impl Series {
    fn run(&mut self, reactions: &mut [f64], mut update: impl FnMut(usize, f64, f64) -> f64) {
        let last = self.ahead.len();
        let mut ahead = Remainder { link: self.neighbour, ..Default::default() };
        for j in (0..last).rev() {
            self.ahead[j] = ahead;
            ahead = ahead.past(self.diagonal[j] + reactions[j], self.neighbour);
        }
        let mut behind = Remainder { link: self.corner, ..Default::default() };
        for (j, ahead) in self.ahead.iter().enumerate() {
            let link = behind.link + ahead.link;
            let at_last = self.diagonal[last] + reactions[last] + behind.last + ahead.last;
            let own = self.diagonal[j] + behind.own + ahead.own;
            let inverse = at_last / ((own + reactions[j]) * at_last - link * link);
            reactions[j] = update(j, reactions[j], inverse);
            if j + 1 == last {
                let pivot = at_last - link * link / (own + reactions[j]);
                reactions[last] = update(last, reactions[last], 1.0 / pivot);
            }
            behind = behind.past(self.diagonal[j] + reactions[j], self.neighbour);
        }
    }
}

/// Entries of G as (index in this block, index in the other, value).
type Links = Vec<(usize, usize, f64)>;

/// The nodes at one distance from the first line of an image: one line, or two if it is periodic.
#[derive(Default)]
pub(super) struct Block {
    nodes: Vec<usize>,
    within: Links,
    back: Links,
    on: Links,
}

fn blocks(grid: &Grid, stiffness: &CsMat<f64>) -> Vec<Block> {
    let [columns, rows] = grid.cells();
    let mut nodes: Vec<usize> =
        if columns <= rows { (0..columns).collect() } else { (0..rows).map(|row| row * columns).collect() };
    let mut places = vec![None; columns * rows];
    nodes.iter().enumerate().for_each(|(index, &node)| places[node] = Some((0, index)));
    let mut blocks = Vec::new();
    while !nodes.is_empty() {
        let (level, mut next, mut block) = (blocks.len(), Vec::new(), Block::default());
        for (index, row) in nodes.iter().filter_map(|&node| stiffness.outer_view(node)).enumerate() {
            for (node, &value) in row.iter() {
                let (other_level, other) = *places[node].get_or_insert_with(|| {
                    next.push(node);
                    (level + 1, next.len() - 1)
                });
                let links = match other_level.cmp(&level) {
                    std::cmp::Ordering::Less => &mut block.back,
                    std::cmp::Ordering::Equal => &mut block.within,
                    std::cmp::Ordering::Greater => &mut block.on,
                };
                links.push((index, other, value));
            }
        }
        blocks.push(Block { nodes: std::mem::replace(&mut nodes, next), ..block });
    }
    blocks
}

impl Block {
    /// The inverse of this block of K, after eliminating the `sides` whose own inverses are given.
    fn inverse(&self, reactions: &[f64], sides: &[(&Links, &Mat<f64>)]) -> Result<Mat<f64>> {
        let mut matrix = Mat::<f64>::zeros(self.nodes.len(), self.nodes.len());
        self.within.iter().for_each(|&(i, j, value)| matrix[(i, j)] = value);
        self.nodes.iter().enumerate().for_each(|(i, &node)| matrix[(i, i)] += reactions[node]);
        for (links, inverse) in sides {
            for &(j, other_j, right) in *links {
                let (column, other) = (matrix.col_as_slice_mut(j), inverse.col_as_slice(other_j));
                links.iter().for_each(|&(i, other_i, left)| column[i] -= left * other[other_i] * right);
            }
        }
        let factor = matrix.llt(Side::Lower).map_err(|_| {
            InferenceError::Numerical("the length scale is too long for the grid; use fewer cells".into())
        })?;
        Ok(factor.inverse())
    }
}

fn sweep_blocks(
    blocks: &[Block],
    reactions: &mut [f64],
    mut update: impl FnMut(usize, f64, f64) -> f64,
) -> Result<()> {
    let mut ahead = vec![Mat::zeros(0, 0); blocks.len() + 1];
    for (level, block) in blocks.iter().enumerate().skip(1).rev() {
        ahead[level] = block.inverse(reactions, &[(&block.on, &ahead[level + 1])])?;
    }
    let mut behind = Mat::zeros(0, 0);
    for (block, ahead) in blocks.iter().zip(&ahead[1..]) {
        let mut inverse = block.inverse(reactions, &[(&block.back, &behind), (&block.on, ahead)])?;
        for (j, &node) in block.nodes.iter().enumerate() {
            let (old, own) = (reactions[node], inverse[(j, j)]);
            reactions[node] = update(node, old, own);
            let change = reactions[node] - old;
            if change == 0.0 {
                continue;
            }
            // Sherman and Morrison's update, for the lower half of the nodes still to come.
            let (column, factor) = (inverse.col_as_slice(j).to_vec(), change / (1.0 + change * own));
            for k in j + 1..column.len() {
                let entries = inverse.col_as_slice_mut(k)[k..].iter_mut().zip(&column[k..]);
                entries.for_each(|(entry, value)| *entry -= factor * column[k] * value);
            }
        }
        behind = block.inverse(reactions, &[(&block.back, &behind)])?;
    }
    Ok(())
}
