//! The fields of the examples, all on [0, 20]² with opposite edges joined.

use std::f64::consts::PI;
use std::sync::Arc;

use spde_assembly::{
    Anisotropy, Basis, BoundaryCondition, Coefficients, FieldModel, FiniteVolumes, Fourier, GammaVector,
    GammaVectorPart, HalfAngle, Quantity, Scheme, VaryingField,
};
use spde_inference::{FieldDistribution, InferenceError, LogDensity, WholeField};
use spde_mesh::Grid;

use crate::error::Result;
use crate::experiments::common::mean;

pub(super) const SIDE: f64 = 20.0;

/// The vector field of Example 3.2.
pub(super) fn swirl([x, y]: [f64; 2]) -> [f64; 2] {
    [-0.25 * (PI * y / 10.0).cos(), 0.75 * (PI * x / 10.0).cos()]
}

pub(super) fn waves(frequencies: &[[i32; 2]]) -> Result<Fourier> {
    Ok(Fourier::new([SIDE; 2], frequencies)?)
}

pub(super) struct Torus {
    pub(super) scheme: Arc<FiniteVolumes>,
}

impl Torus {
    pub(super) fn new(cells: usize) -> Result<Self> {
        let grid = Grid::rectangle([0.0; 2], [SIDE; 2], [cells; 2])?;
        Ok(Self { scheme: Arc::new(FiniteVolumes::new(grid, BoundaryCondition::Periodic)?) })
    }

    pub(super) fn constant(&self) -> Result<GammaVector> {
        Ok(GammaVector::new(&*self.scheme)?)
    }

    /// θ ends with the weights of `basis` in vx, and then in vy.
    pub(super) fn vector(&self, basis: &Fourier) -> Result<GammaVector> {
        Ok(self.constant()?.vary(GammaVectorPart::Vx, basis)?.vary(GammaVectorPart::Vy, basis)?)
    }

    pub(super) fn half_angle(&self, basis: &Fourier) -> Result<HalfAngle> {
        Ok(HalfAngle::new(&*self.scheme, 1.0)?.vary(Quantity::V1, basis)?.vary(Quantity::V2, basis)?)
    }

    pub(super) fn field(&self, coefficients: impl Coefficients + 'static) -> Result<Arc<dyn FieldModel>> {
        Ok(Arc::new(VaryingField::new(self.scheme.clone(), Arc::new(coefficients))?))
    }

    pub(super) fn distribution(
        &self,
        coefficients: impl Coefficients + 'static,
    ) -> Result<FieldDistribution> {
        Ok(FieldDistribution::new(self.field(coefficients)?)?)
    }

    /// The half-angle θ nearest to a θ of [`vector`](Self::vector) with κ = 1, by projection on the waves.
    pub(super) fn to_half_angle(&self, basis: &Fourier, theta: &[f64]) -> Result<Vec<f64>> {
        let tensors = self.vector(basis)?.evaluate(theta).tensors.into_iter();
        let local = tensors.map(Anisotropy::from_tensor).collect::<std::result::Result<Vec<_>, _>>()?;
        let log_kappa = -0.5 * mean(local.iter().map(|(_, size)| size.ln()));
        let [v1, v2] = [0, 1].map(|k| mean(local.iter().map(|(own, _)| own.v()[k])));
        let mut weights = vec![0.0; 2 * basis.function_count()];
        for (value, (point, function)) in &basis.evaluate(&self.scheme.tensor_points())? {
            for (k, v) in local[point].0.v().into_iter().enumerate() {
                weights[k * basis.function_count() + function] += 2.0 * value * v / local.len() as f64;
            }
        }
        Ok([&[log_kappa, v1, v2, log_kappa - 0.5 * (4.0 * PI).ln()], &weights[..]].concat())
    }
}

/// A whole field's likelihood over the `free` places of θ, with the others at zero.
pub(super) struct Restricted {
    pub(super) whole: WholeField,
    pub(super) free: Vec<usize>,
}

impl Restricted {
    pub(super) fn theta(&self, point: &[f64]) -> Vec<f64> {
        let mut theta = vec![0.0; self.whole.dimension()];
        self.free.iter().zip(point).for_each(|(&place, &value)| theta[place] = value);
        theta
    }

    pub(super) fn point(&self, theta: &[f64]) -> Vec<f64> {
        self.free.iter().map(|&place| theta[place]).collect()
    }
}

impl LogDensity for Restricted {
    fn dimension(&self) -> usize {
        self.free.len()
    }

    fn log_density(&self, point: &[f64]) -> std::result::Result<f64, InferenceError> {
        self.whole.log_density(&self.theta(point))
    }

    fn log_density_gradient(
        &self,
        point: &[f64],
        gradient: &mut [f64],
    ) -> std::result::Result<f64, InferenceError> {
        let mut all = vec![0.0; self.whole.dimension()];
        let value = self.whole.log_density_gradient(&self.theta(point), &mut all)?;
        gradient.copy_from_slice(&self.point(&all));
        Ok(value)
    }

    fn cost(&self) -> f64 {
        self.whole.cost()
    }

    fn curvature(&self, point: &[f64]) -> Option<Vec<f64>> {
        let (all, size) = (self.whole.curvature(&self.theta(point))?, self.whole.dimension());
        Some(self.free.iter().flat_map(|&row| self.point(&all[row * size..])).collect())
    }
}
