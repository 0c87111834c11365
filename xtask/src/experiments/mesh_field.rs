//! Draws and covariances of a field on a mesh.

use std::sync::Arc;

use gmrf_linalg::{Factor, SparseSolver, Supernodal, Symbolic, SymmetricPattern};
use rand::Rng;
use spde_assembly::{FieldModel, Operator, StationaryField, TriangleElements};
use spde_mesh::{Discretisation, TriangleMesh};

use super::common::normal;
use crate::error::Result;

/// A field of order 2 with a symmetric K, so that u = S K⁻¹ D^(−1/2) z needs only a factor of K.
pub(super) struct MeshField {
    pub(super) model: Arc<dyn FieldModel>,
    /// The entries of K's stored half.
    half: Vec<usize>,
    symbolic: Arc<dyn Symbolic>,
}

impl MeshField {
    /// The stationary field of smoothness 1.
    pub(super) fn stationary(mesh: Arc<TriangleMesh>) -> Result<Self> {
        Self::new(Arc::new(StationaryField::new(Arc::new(TriangleElements::new(mesh)?), 1.0)?))
    }

    pub(super) fn new(model: Arc<dyn FieldModel>) -> Result<Self> {
        if model.order() != 2 || !model.scheme().is_symmetric() {
            return Err("only a symmetric operator of order 2 can be simulated here".into());
        }
        let pattern = model.scheme().pattern();
        let (mut starts, mut half) = (vec![0], Vec::new());
        for row in 0..pattern.size() {
            half.extend(pattern.upper_row(row));
            starts.push(half.len());
        }
        let rows = half.iter().map(|&entry| pattern.column(entry)).collect();
        let symbolic = Supernodal::new().analyse(&SymmetricPattern::new(starts, rows)?)?;
        Ok(Self { model, half, symbolic })
    }

    fn factorise(&self, theta: &[f64]) -> Result<(Operator, Box<dyn Factor>)> {
        let mut operator = Operator::new(&*self.model);
        self.model.fill(theta, &mut operator);
        let mut factor = self.symbolic.clone().new_factor();
        factor.factorise(&self.half.iter().map(|&entry| operator.matrix[entry]).collect::<Vec<_>>())?;
        Ok((operator, factor))
    }

    /// One draw at the nodes.
    pub(super) fn sample(&self, theta: &[f64], rng: &mut dyn Rng) -> Result<Vec<f64>> {
        let (operator, mut factor) = self.factorise(theta)?;
        let mut values: Vec<f64> =
            operator.weights.iter().map(|weight| normal(rng) / weight.sqrt()).collect();
        factor.solve(&mut values);
        values.iter_mut().zip(&operator.scales).for_each(|(value, scale)| *value *= scale);
        Ok(values)
    }

    /// The covariance of each node with the field at `point`.
    pub(super) fn covariance_with(&self, theta: &[f64], point: [f64; 2]) -> Result<Vec<f64>> {
        let (operator, mut factor) = self.factorise(theta)?;
        let mut values = vec![0.0; operator.scales.len()];
        for (&weight, (_, node)) in &self.discretisation().projector(&point)? {
            values[node] = weight * operator.scales[node];
        }
        factor.solve(&mut values);
        values.iter_mut().zip(&operator.weights).for_each(|(value, weight)| *value /= weight);
        factor.solve(&mut values);
        values.iter_mut().zip(&operator.scales).for_each(|(value, scale)| *value *= scale);
        Ok(values)
    }

    /// Values at the nodes, interpolated to `points`.
    pub(super) fn interpolate(&self, values: &[f64], points: &[[f64; 2]]) -> Result<Vec<f64>> {
        let projector = self.discretisation().projector(points.as_flattened())?;
        Ok(projector
            .outer_iterator()
            .map(|row| row.iter().map(|(node, weight)| weight * values[node]).sum())
            .collect())
    }

    fn discretisation(&self) -> &dyn Discretisation {
        self.model.scheme().discretisation()
    }
}

#[cfg(test)]
mod tests {
    use spde_mesh::MeshBuilder;

    use super::*;
    use crate::experiments::common::mean;
    use crate::reproduce::stream;

    #[test]
    fn draws_have_the_covariance_that_inverts_the_precision() {
        let mesh =
            Arc::new(MeshBuilder::new(1.0).sites(&[[0.0, 0.0], [2.0, 1.0], [0.0, 2.0]]).build().unwrap());
        let (point, theta) = (mesh.vertices()[5], [0.3, 0.5, -0.2, 0.7]);
        let field = MeshField::stationary(mesh).unwrap();
        let covariance = field.covariance_with(&theta, point).unwrap();
        let unit = field.factorise(&theta).unwrap().0.precision_times(&*field.model, &covariance);
        assert!(unit.iter().enumerate().all(|(node, value)| (value - f64::from(node == 5)).abs() < 1e-8));

        let mut rng = stream("test");
        let variance = mean((0..4000).map(|_| field.sample(&theta, &mut rng).unwrap()[5].powi(2)));
        assert!((variance / covariance[5] - 1.0).abs() < 4.0 * (2.0 / 4000_f64).sqrt());
    }
}
