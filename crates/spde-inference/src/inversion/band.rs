//! Factorising the matrices of an inversion, with a short cut for the narrow bands of a series.

use std::sync::Arc;

use gmrf_linalg::{Factor, LinalgError, SparseSolver, Supernodal, Symbolic, SymmetricPattern};
use spde_mesh::{Discretisation, Grid};
use sprs::CsMat;

use crate::error::Result;

/// A symmetric matrix as a pattern of its lower half, with the analysis of that pattern.
pub(super) struct Analysis {
    pub(super) pattern: SymmetricPattern,
    symbolic: Arc<dyn Symbolic>,
    /// The number of diagonals, the main one included, if they fill the pattern.
    diagonals: Option<usize>,
}

impl Analysis {
    /// Analyses the entries of the symmetric `matrix`, which must include its diagonal.
    pub(super) fn new(matrix: &CsMat<f64>, grid: &Grid) -> Result<Self> {
        let size = matrix.rows();
        let (mut starts, mut rows) = (vec![0], Vec::new());
        for (column, entries) in matrix.outer_iterator().enumerate() {
            rows.extend(entries.indices().iter().filter(|&&row| row >= column));
            starts.push(rows.len());
        }
        let width = starts[1];
        let banded =
            (0..size).all(|j| rows[starts[j]..starts[j + 1]].iter().copied().eq(j..size.min(j + width)));
        let mut pattern = SymmetricPattern::new(starts, rows)?;
        if grid.dimension() == 2 {
            pattern = pattern.with_positions(grid.nodes().chunks(2).map(|node| [node[0], node[1]]).collect());
        }
        Ok(Self {
            symbolic: Supernodal::new().analyse(&pattern)?,
            pattern,
            diagonals: banded.then_some(width),
        })
    }

    /// The entries of a symmetric `matrix` in the order of the pattern.
    pub(super) fn values_of(&self, matrix: &CsMat<f64>) -> Vec<f64> {
        let mut values = vec![0.0; self.pattern.entry_count()];
        for (&value, (row, column)) in matrix.iter().filter(|(_, (row, column))| row <= column) {
            values[self.slot(row, column)] = value;
        }
        values
    }

    pub(super) fn slot(&self, row: usize, column: usize) -> usize {
        self.pattern.position(row, column).unwrap_or_default()
    }

    pub(super) fn new_factor(&self) -> Box<dyn Factor> {
        let size = self.pattern.size();
        match self.diagonals {
            Some(2) => Box::new(Band::<2>(vec![[0.0; 2]; size])),
            Some(3) => Box::new(Band::<3>(vec![[0.0; 3]; size])),
            Some(4) => Box::new(Band::<4>(vec![[0.0; 4]; size])),
            _ => self.symbolic.clone().new_factor(),
        }
    }

    /// About how many seconds one factorisation takes. It follows from the sizes alone.
    pub(super) fn cost(&self) -> f64 {
        let per_entry = if matches!(self.diagonals, Some(2..=4)) { 3e-9 } else { 1e-8 };
        self.symbolic.flops() / 3e10 + per_entry * self.symbolic.factor_entries() as f64
    }
}

/// A product is moved into a logarithm when it leaves this range.
const SAFE_PRODUCTS: std::ops::Range<f64> = 1e-100..1e100;

/// Multiplies a number that is held as `product` · exp(`logarithm`).
#[inline(always)]
pub(super) fn include_factor(factor: f64, product: &mut f64, logarithm: &mut f64) {
    *product *= factor;
    if !SAFE_PRODUCTS.contains(product) {
        (*product, *logarithm) = (1.0, *logarithm + product.ln());
    }
}

/// The logarithm of a product, with few calls to `ln`.
pub(super) fn log_product(factors: impl Iterator<Item = f64>) -> f64 {
    let (mut product, mut logarithm) = (1.0, 0.0);
    factors.for_each(|factor| include_factor(factor, &mut product, &mut logarithm));
    logarithm + product.ln()
}

/// LDLᵀ with `W` diagonals. Each column holds 1/D, then the entries of L below the diagonal.
struct Band<const W: usize>(Vec<[f64; W]>);

impl<const W: usize> Band<W> {
    /// Where column `j` starts among the values. The last columns are short.
    fn start(&self, j: usize) -> usize {
        let short = (j + W).saturating_sub(self.0.len() + 1);
        j * W - short * (short + 1) / 2
    }

    /// Solves with Lᵀ, after multiplying each entry by `weight` of its 1/D.
    fn backward(&self, vector: &mut [f64], weight: impl Fn(f64) -> f64) {
        let mut later = [0.0; W];
        for (value, column) in vector.iter_mut().zip(&self.0).rev() {
            *value = (1..W).rev().fold(*value * weight(column[0]), |sum, k| sum - column[k] * later[k - 1]);
            later = std::array::from_fn(|k| if k == 0 { *value } else { later[k - 1] });
        }
    }
}

impl<const W: usize> Factor for Band<W> {
    fn size(&self) -> usize {
        self.0.len()
    }

    fn factorise(&mut self, values: &[f64]) -> std::result::Result<(), LinalgError> {
        // What the finished columns take from the next ones.
        let mut taken = [[0.0; W]; W];
        let size = self.size();
        for j in 0..size {
            let start = self.start(j);
            let column: [f64; W] =
                std::array::from_fn(|k| if j + k < size { values[start + k] - taken[0][k] } else { 0.0 });
            if !(column[0].is_normal() && column[0] > 0.0) {
                return Err(LinalgError::NotPositiveDefinite { index: j });
            }
            let inverse = 1.0 / column[0];
            taken = std::array::from_fn(|i| {
                std::array::from_fn(|k| match i + 1 + k {
                    row if row < W => taken[i + 1][k] + column[i + 1] * column[row] * inverse,
                    _ => 0.0,
                })
            });
            self.0[j] = std::array::from_fn(|k| if k == 0 { inverse } else { column[k] * inverse });
        }
        Ok(())
    }

    fn log_determinant(&self) -> f64 {
        -log_product(self.0.iter().map(|column| column[0]))
    }

    fn solve(&mut self, vectors: &mut [f64]) {
        for vector in vectors.chunks_exact_mut(self.size()) {
            let mut taken = [0.0; W];
            for (value, column) in vector.iter_mut().zip(&self.0) {
                *value -= taken[0];
                taken =
                    std::array::from_fn(
                        |k| if k + 1 < W { taken[k + 1] + column[k + 1] * *value } else { 0.0 },
                    );
            }
            self.backward(vector, |inverse| inverse);
        }
    }

    fn correlate(&mut self, vectors: &mut [f64]) {
        vectors.chunks_exact_mut(self.size()).for_each(|vector| self.backward(vector, f64::sqrt));
    }

    fn selected_inverse(&mut self, values: &mut [f64]) {
        // The band of the inverse in the columns after this one.
        let mut later = [[0.0; W]; W];
        for (j, column) in self.0.iter().enumerate().rev() {
            let mut own = [0.0; W];
            for (i, entry) in own.iter_mut().enumerate().skip(1) {
                *entry = -(1..W).map(|k| column[k] * later[i.min(k) - 1][i.abs_diff(k)]).sum::<f64>();
            }
            own[0] = column[0] - (1..W).map(|k| column[k] * own[k]).sum::<f64>();
            later = std::array::from_fn(|k| if k == 0 { own } else { later[k - 1] });
            let start = self.start(j);
            (0..W).filter(|k| j + k < self.0.len()).for_each(|k| values[start + k] = own[k]);
        }
    }
}
