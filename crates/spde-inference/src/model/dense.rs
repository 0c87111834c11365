//! Conditioning on a dense covariance, with the fixed effects eliminated by a Schur complement.

use std::sync::Arc;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::cholesky::llt::inverse::{inverse, inverse_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Accum, Mat, MatMut, Par};
use nalgebra::{DMatrix, DVector};

use super::Inputs;
use super::route::{Conditioner, Evidence};
use super::solution::Solution;
use crate::error::{InferenceError, Result};
use crate::numeric::dot;

/// The fields' covariance at the observations.
pub(super) trait Source: Send {
    /// Adds to the lower triangle of `covariance`.
    fn add_covariance(&mut self, theta: &[f64], covariance: &mut Mat<f64>) -> Result<()>;

    /// Adds the derivative of Σᵢⱼ `weights`ᵢⱼ Cᵢⱼ at the latest θ, for symmetric weights.
    fn pull_back(&mut self, theta: &[f64], weights: &Mat<f64>, gradient: &mut [f64]);
}

/// About how many seconds one dense factorisation takes.
pub(super) fn cost(rows: usize) -> f64 {
    let rows = rows as f64;
    1e-5 + 2e-9 * rows * rows + rows.powi(3) / 6e10
}

/// With LLᵀ the covariance of fields and noise, and S = Λ + Xᵀ(LLᵀ)⁻¹X the precision of the fixed effects.
pub(super) struct DenseRoute<S> {
    pub(super) source: S,
    inputs: Arc<Inputs>,
    covariance: Mat<f64>,
    factor: Mat<f64>,
    /// L⁻¹X.
    pub(super) whitened_design: Mat<f64>,
    pub(super) fixed_mean: DVector<f64>,
    /// R, for which S⁻¹ = RᵀR.
    pub(super) fixed_root: DMatrix<f64>,
    /// M⁻¹, once asked for.
    inverse: Mat<f64>,
    inverted: bool,
    scratch: MemBuffer,
}

impl<S: Source> DenseRoute<S> {
    pub(super) fn new(source: S, inputs: Arc<Inputs>) -> Self {
        let rows = inputs.prior_mean.len();
        Self {
            source,
            covariance: Mat::zeros(rows, rows),
            factor: Mat::zeros(rows, rows),
            whitened_design: Mat::zeros(rows, inputs.design.len()),
            fixed_mean: DVector::zeros(0),
            fixed_root: DMatrix::zeros(0, 0),
            inverse: Mat::new(),
            inverted: false,
            scratch: MemBuffer::new(cholesky_in_place_scratch::<f64>(rows, Par::Seq, Default::default())),
            inputs,
        }
    }

    /// Replaces B by L⁻¹B.
    pub(super) fn whiten(&self, columns: MatMut<f64>) {
        solve_lower_triangular_in_place(self.factor.as_ref(), columns, Par::Seq);
    }

    /// (LLᵀ)⁻¹y.
    pub(super) fn solve_given_fixed(&self, mut response: Vec<f64>) -> Vec<f64> {
        let mut column = MatMut::from_column_major_slice_mut(&mut response, self.factor.nrows(), 1);
        self.whiten(column.as_mut());
        solve_upper_triangular_in_place(self.factor.transpose(), column, Par::Seq);
        response
    }

    /// The generalised least squares fit of `response`: the fixed effects, yᵀM⁻¹y and M⁻¹y.
    fn solve(&self, response: &[f64]) -> (DVector<f64>, f64, Vec<f64>) {
        let (rows, design) = (response.len(), &self.whitened_design);
        let mut residuals = response.to_vec();
        self.whiten(MatMut::from_column_major_slice_mut(&mut residuals, rows, 1));
        let scores = DVector::from_fn(design.ncols(), |j, _| dot(design.col_as_slice(j), &residuals));
        let fixed = self.fixed_root.tr_mul(&(&self.fixed_root * scores));
        for (j, coefficient) in fixed.iter().enumerate() {
            residuals
                .iter_mut()
                .zip(design.col_as_slice(j))
                .for_each(|(residual, value)| *residual -= coefficient * value);
        }
        let quadratic =
            dot(&residuals, &residuals) + fixed.dot(&(&self.inputs.terms.fixed.precision * &fixed));
        let column = MatMut::from_column_major_slice_mut(&mut residuals, rows, 1);
        solve_upper_triangular_in_place(self.factor.transpose(), column, Par::Seq);
        (fixed, quadratic, residuals)
    }

    fn invert(&mut self) {
        if std::mem::replace(&mut self.inverted, true) {
            return;
        }
        let (rows, fixed) = self.whitened_design.shape();
        if self.inverse.nrows() != rows {
            self.inverse = Mat::zeros(rows, rows);
            let to_factorise = cholesky_in_place_scratch::<f64>(rows, Par::Seq, Default::default());
            self.scratch = MemBuffer::new(inverse_scratch::<f64>(rows, Par::Seq).or(to_factorise));
        }
        inverse(self.inverse.as_mut(), self.factor.as_ref(), Par::Seq, MemStack::new(&mut self.scratch));
        let root = Mat::from_fn(fixed, fixed, |i, j| self.fixed_root[(j, i)]);
        let mut explained = Mat::zeros(rows, fixed);
        matmul(&mut explained, Accum::Replace, &self.whitened_design, &root, 1.0, Par::Seq);
        solve_upper_triangular_in_place(self.factor.transpose(), explained.as_mut(), Par::Seq);
        matmul(&mut self.inverse, Accum::Add, &explained, explained.transpose(), -1.0, Par::Seq);
    }

    /// Zeroes the entries where two rows belong to different replicates.
    fn separate_replicates(inputs: &Inputs, matrix: &mut Mat<f64>) {
        if inputs.terms.replicates > 1 {
            let replicates = inputs.data.sites().replicates();
            for (j, own) in replicates.iter().enumerate() {
                let others =
                    matrix.col_as_slice_mut(j).iter_mut().zip(replicates).filter(|(_, other)| *other != own);
                others.for_each(|(value, _)| *value = 0.0);
            }
        }
    }
}

fn singular() -> InferenceError {
    InferenceError::Numerical("the covariance of the observations is not positive definite; allow some noise, or merge repeated sites".into())
}

impl<S: Source> Conditioner for DenseRoute<S> {
    fn set_fields(&mut self, theta: &[f64]) -> Result<()> {
        self.covariance.fill(0.0);
        self.source.add_covariance(theta, &mut self.covariance)?;
        Self::separate_replicates(&self.inputs, &mut self.covariance);
        Ok(())
    }

    fn condition(&mut self, response: &[f64], variances: &[f64]) -> Result<Evidence> {
        self.inverted = false;
        for (j, variance) in variances.iter().enumerate() {
            self.factor.col_as_slice_mut(j)[j..].copy_from_slice(&self.covariance.col_as_slice(j)[j..]);
            self.factor[(j, j)] += variance;
        }
        let stack = MemStack::new(&mut self.scratch);
        cholesky_in_place(self.factor.as_mut(), Default::default(), Par::Seq, stack, Default::default())
            .map_err(|_| singular())?;
        for (j, column) in self.inputs.design.iter().enumerate() {
            self.whitened_design.col_as_slice_mut(j).copy_from_slice(column);
        }
        solve_lower_triangular_in_place(self.factor.as_ref(), self.whitened_design.as_mut(), Par::Seq);
        let (prior, design) = (&self.inputs.terms.fixed, &self.whitened_design);
        let count = design.ncols();
        let gram = DMatrix::from_fn(count, count, |i, j| dot(design.col_as_slice(i), design.col_as_slice(j)));
        let lower = (gram + &prior.precision).cholesky().ok_or_else(singular)?.unpack();
        self.fixed_root =
            lower.solve_lower_triangular(&DMatrix::identity(count, count)).ok_or_else(singular)?;

        let pivots =
            (0..variances.len()).map(|j| self.factor[(j, j)]).chain((0..count).map(|j| lower[(j, j)]));
        let log_determinant = 2.0 * pivots.map(f64::ln).sum::<f64>() - prior.log_determinant;
        let (fixed_mean, quadratic, alpha) = self.solve(response);
        self.fixed_mean = fixed_mean;
        let fitted = (0..alpha.len()).map(|row| response[row] - variances[row] * alpha[row]).collect();
        Ok(Evidence { log_determinant, quadratic, alpha, fitted })
    }

    fn inverse_diagonal(&mut self, variances: &[f64]) -> Vec<f64> {
        self.invert();
        (0..variances.len()).map(|row| self.inverse[(row, row)]).collect()
    }

    fn fixed_effects(&mut self) -> (DVector<f64>, DMatrix<f64>) {
        (self.fixed_mean.clone(), self.fixed_root.tr_mul(&self.fixed_root))
    }

    fn add_gradient(&mut self, solution: &Solution, tilt: Option<&[f64]>, gradient: &mut [f64]) {
        // The derivative by C is ½(α + 2M⁻¹(variances ∘ tilt)) αᵀ − ½M⁻¹.
        self.invert();
        let alpha = &solution.evidence.alpha;
        let mut left = alpha.clone();
        if let Some(tilt) = tilt {
            let scaled: Vec<f64> =
                tilt.iter().zip(&solution.variances).map(|(tilt, variance)| tilt * variance).collect();
            left.iter_mut().zip(self.solve(&scaled).2).for_each(|(left, solved)| *left += 2.0 * solved);
        }
        let mut weights = Mat::from_fn(alpha.len(), alpha.len(), |i, j| {
            0.25 * (left[i] * alpha[j] + left[j] * alpha[i]) - 0.5 * self.inverse[(i.max(j), i.min(j))]
        });
        Self::separate_replicates(&self.inputs, &mut weights);
        self.source.pull_back(&solution.theta, &weights, gradient);
    }
}
