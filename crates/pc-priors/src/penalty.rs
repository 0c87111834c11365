//! Gaussian priors on the weights of a basis.

use nalgebra::{DMatrix, DVector};

use crate::error::{require, require_positive};
use crate::prior::with_finite_gradient;
use crate::standard_normal::LOG_SQRT_TAU;
use crate::{NormalMap, Prior, PriorError};

/// Eigenvalues below this share of the largest are rounding error.
const NULL: f64 = 1e-12;

/// Weights w with log density −wᵀMw/2 plus a constant: N(0, M⁻¹), flat wherever M is singular.
///
/// M may be a roughness penalty, or the Gramian of some covariates, which gives Zellner's g-prior.
#[derive(Clone, Debug, PartialEq)]
pub struct GaussianPenalty {
    /// The eigenvectors of M that it penalises, and the standard deviation along each.
    axes: DMatrix<f64>,
    sds: DVector<f64>,
}

impl GaussianPenalty {
    /// From M, row by row.
    ///
    /// # Errors
    /// Unless M is square, finite, symmetric, positive semi-definite and not zero.
    pub fn new(matrix: &[f64]) -> Result<Self, PriorError> {
        let size = matrix.len().isqrt();
        let square = size > 0 && size * size == matrix.len();
        require(square, "penalty's number of entries", matrix.len() as f64, "a positive square")?;
        matrix.iter().try_for_each(|&entry| require(entry.is_finite(), "penalty entry", entry, "finite"))?;
        let matrix = DMatrix::from_row_slice(size, size, matrix);
        let top = matrix.amax();
        require_positive("largest penalty entry", top)?;
        let asymmetry = (&matrix - matrix.transpose()).amax() / top;
        require(asymmetry < 1e-9, "penalty's asymmetry", asymmetry, "zero")?;
        let eigen = (matrix / top).symmetric_eigen();
        let (values, floor) = (&eigen.eigenvalues, NULL * eigen.eigenvalues.amax());
        require(values.min() > -floor, "penalty's lowest eigenvalue", values.min() * top, "zero or more")?;
        let kept: Vec<usize> = (0..size).filter(|&k| values[k] > floor).collect();
        let sds = values.select_rows(&kept).map(|value| (value * top).sqrt().recip());
        Ok(Self { axes: eigen.eigenvectors.select_columns(&kept), sds })
    }

    /// The prior of `factor` times the weights, whose matrix is M/`factor`².
    ///
    /// # Errors
    /// If the factor is not positive and finite.
    pub fn scaled(&self, factor: f64) -> Result<Self, PriorError> {
        require_positive("scale", factor)?;
        Ok(Self { axes: self.axes.clone(), sds: &self.sds * factor })
    }

    /// The prior of two independent sets of such weights, one after the other.
    #[must_use]
    pub fn doubled(&self) -> Self {
        let sds = DVector::from_fn(2 * self.rank(), |k, _| self.sds[k % self.rank()]);
        Self { axes: DMatrix::identity(2, 2).kronecker(&self.axes), sds }
    }

    /// The number of directions that M penalises.
    pub fn rank(&self) -> usize {
        self.sds.len()
    }

    /// Each of those directions as a unit vector, with the standard deviation along it.
    pub fn axes(&self) -> impl Iterator<Item = (&[f64], f64)> {
        self.axes.as_slice().chunks(self.axes.nrows()).zip(self.sds.iter().copied())
    }

    /// The weights that [`rank`](Self::rank) standard normal values stand for.
    pub(crate) fn weights(&self, normal: &[f64]) -> DVector<f64> {
        &self.axes * DVector::from_column_slice(normal).component_mul(&self.sds)
    }

    fn whitened(&self, weights: &[f64]) -> DVector<f64> {
        self.axes.tr_mul(&DVector::from_column_slice(weights)).component_div(&self.sds)
    }
}

impl Prior for GaussianPenalty {
    fn dimension(&self) -> usize {
        self.axes.nrows()
    }

    fn log_density(&self, theta: &[f64]) -> f64 {
        self.log_density_gradient(theta, &mut vec![0.0; theta.len()])
    }

    fn log_density_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> f64 {
        let normal = self.whitened(theta);
        gradient.copy_from_slice((&self.axes * -normal.component_div(&self.sds)).as_slice());
        let constant: f64 = self.sds.iter().map(|sd| sd.ln() + LOG_SQRT_TAU).sum();
        with_finite_gradient(-0.5 * normal.norm_squared() - constant, gradient)
    }

    fn normal_map(&self) -> Option<&dyn NormalMap> {
        (self.rank() == self.dimension()).then_some(self)
    }
}

impl NormalMap for GaussianPenalty {
    fn to_parameters(&self, normal: &[f64], theta: &mut [f64]) {
        theta.copy_from_slice(self.weights(&normal[..self.rank()]).as_slice());
    }

    fn to_normal(&self, theta: &[f64], normal: &mut [f64]) {
        normal[..self.rank()].copy_from_slice(self.whitened(theta).as_slice());
    }
}
