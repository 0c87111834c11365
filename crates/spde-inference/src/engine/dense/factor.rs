//! The factor LSLᵀ of one dense block, where S holds signs. They are all 1 unless a pseudo-observation is convex.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::{ldlt, llt};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Accum, Mat, MatMut, MatRef, Par};

use crate::error::{InferenceError, Result};

pub(super) struct BlockFactor {
    lower: Mat<f64>,
    /// The places at which S is −1.
    negative: Vec<usize>,
}

fn singular() -> InferenceError {
    InferenceError::Numerical(
        "the covariance of the observations is not positive definite; allow some error, or merge repeated sites. Without error, a mesh must also have more vertices than sites in every part".into(),
    )
}

impl BlockFactor {
    pub(super) fn new(size: usize) -> Self {
        Self { lower: Mat::zeros(size, size), negative: Vec::new() }
    }

    /// Memory for [`factorise`](Self::factorise), and if asked for [`invert`](Self::invert), up to this size.
    pub(super) fn scratch(size: usize, inverts: bool) -> MemBuffer {
        let to_factorise = llt::factor::cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default())
            .or(ldlt::factor::cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default()));
        MemBuffer::new(
            to_factorise.or(llt::inverse::inverse_scratch::<f64>(if inverts { size } else { 0 }, Par::Seq)),
        )
    }

    /// Factorises the lower triangle of `covariance` plus a diagonal of `variances`. Returns log |det|.
    pub(super) fn factorise(
        &mut self,
        covariance: &Mat<f64>,
        variances: impl Iterator<Item = f64>,
        scratch: &mut MemBuffer,
    ) -> Result<f64> {
        let (lower, mut convex_rows) = (&mut self.lower, 0);
        for (j, variance) in variances.enumerate() {
            lower.col_as_slice_mut(j)[j..].copy_from_slice(&covariance.col_as_slice(j)[j..]);
            lower[(j, j)] += variance;
            convex_rows += usize::from(variance < 0.0);
        }
        let (size, stack) = (lower.nrows(), MemStack::new(scratch));
        self.negative.clear();
        if convex_rows == 0 {
            llt::factor::cholesky_in_place(
                lower.as_mut(),
                Default::default(),
                Par::Seq,
                stack,
                Default::default(),
            )
            .map_err(|_| singular())?;
        } else {
            ldlt::factor::cholesky_in_place(
                lower.as_mut(),
                Default::default(),
                Par::Seq,
                stack,
                Default::default(),
            )
            .map_err(|_| singular())?;
            self.negative.extend((0..size).filter(|&j| lower[(j, j)] < 0.0));
            // By Sylvester's law of inertia, the posterior is proper exactly when these agree.
            if self.negative.len() != convex_rows {
                return Err(singular());
            }
            for j in 0..size {
                let root = std::mem::replace(&mut lower[(j, j)], 1.0).abs().sqrt();
                lower.col_as_slice_mut(j)[j..].iter_mut().for_each(|entry| *entry *= root);
            }
        }
        Ok(2.0 * (0..size).map(|j| lower[(j, j)].ln()).sum::<f64>())
    }

    /// Multiplies by L⁻¹.
    pub(super) fn whiten(&self, columns: MatMut<f64>) {
        solve_lower_triangular_in_place(self.lower.as_ref(), columns, Par::Seq);
    }

    /// Multiplies by L⁻ᵀS, which after [`whiten`](Self::whiten) completes a solve.
    pub(super) fn finish_solve(&self, mut columns: MatMut<f64>) {
        for j in 0..columns.ncols() {
            self.negative.iter().for_each(|&i| columns[(i, j)] = -columns[(i, j)]);
        }
        solve_upper_triangular_in_place(self.lower.transpose(), columns, Par::Seq);
    }

    /// aᵀSb.
    pub(super) fn dot(&self, a: &[f64], b: &[f64]) -> f64 {
        crate::numeric::dot(a, b) - 2.0 * self.negative.iter().map(|&i| a[i] * b[i]).sum::<f64>()
    }

    /// aᵀSa for one column a.
    pub(super) fn squared_norm(&self, columns: MatRef<f64>, j: usize) -> f64 {
        columns.col(j).squared_norm_l2()
            - 2.0 * self.negative.iter().map(|&i| columns[(i, j)].powi(2)).sum::<f64>()
    }

    /// Writes AᵀSB.
    pub(super) fn product(&self, mut result: MatMut<f64>, a: MatRef<f64>, b: MatRef<f64>) {
        matmul(result.as_mut(), Accum::Replace, a.transpose(), b, 1.0, Par::Seq);
        if !self.negative.is_empty() {
            let [a, b] = [a, b]
                .map(|all| Mat::from_fn(self.negative.len(), all.ncols(), |k, j| all[(self.negative[k], j)]));
            matmul(result, Accum::Add, a.transpose(), b, -2.0, Par::Seq);
        }
    }

    /// The diagonal of the inverse, at half the cost of the whole. It overwrites `memory`, of the factor's size.
    pub(super) fn inverse_diagonal(&self, memory: &mut Mat<f64>) -> Vec<f64> {
        invert_lower_triangular(memory.as_mut(), self.lower.as_ref(), Par::Seq);
        let of_column = |j: usize| {
            let (column, negative) = (memory.col_as_slice(j), self.negative.iter().filter(|&&i| i >= j));
            crate::numeric::dot(&column[j..], &column[j..])
                - 2.0 * negative.map(|&i| column[i].powi(2)).sum::<f64>()
        };
        (0..memory.ncols()).map(of_column).collect()
    }

    /// Writes the lower triangle of the inverse.
    pub(super) fn invert(&self, inverse: &mut Mat<f64>, scratch: &mut MemBuffer) {
        llt::inverse::inverse(inverse.as_mut(), self.lower.as_ref(), Par::Seq, MemStack::new(scratch));
        if !self.negative.is_empty() {
            let mut columns =
                Mat::from_fn(inverse.nrows(), self.negative.len(), |i, k| f64::from(i == self.negative[k]));
            solve_upper_triangular_in_place(self.lower.transpose(), columns.as_mut(), Par::Seq);
            matmul(inverse, Accum::Add, &columns, columns.transpose(), -2.0, Par::Seq);
        }
    }
}
