//! Functions of position from which varying coefficients are built.

use std::sync::Arc;

use spde_mesh::Discretisation;
use sprs::CsMat;

use crate::error::{AssemblyError, require, require_length};

/// A finite set of functions of position.
pub trait Basis: Send + Sync + std::fmt::Debug {
    /// The number of functions.
    fn function_count(&self) -> usize;

    /// The matrix with a row for each of the `points` and a column for each function.
    ///
    /// # Errors
    /// If the functions are not defined at a point.
    fn evaluate(&self, points: &[f64]) -> Result<CsMat<f64>, AssemblyError>;
}

/// Functions known at the nodes of a discretisation, and interpolated by it.
#[derive(Clone, Debug)]
pub struct Covariates {
    discretisation: Arc<dyn Discretisation>,
    columns: Vec<Vec<f64>>,
}

impl Covariates {
    /// One function for each column of values at the nodes.
    ///
    /// # Errors
    /// If a column has the wrong length, or a value that is not finite.
    pub fn new(
        discretisation: Arc<dyn Discretisation>,
        columns: Vec<Vec<f64>>,
    ) -> Result<Self, AssemblyError> {
        for column in &columns {
            require_length("a covariate", column.len(), discretisation.node_count())?;
            column.iter().try_for_each(|&value| require(true, "a covariate's value", value, "finite"))?;
        }
        Ok(Self { discretisation, columns })
    }
}

impl Basis for Covariates {
    fn function_count(&self) -> usize {
        self.columns.len()
    }

    fn evaluate(&self, points: &[f64]) -> Result<CsMat<f64>, AssemblyError> {
        let projector = self.discretisation.projector(points)?;
        let (rows, count) = (projector.rows(), self.columns.len());
        let mut values = Vec::with_capacity(rows * count);
        for weights in projector.outer_iterator() {
            values.extend(self.columns.iter().map(|column| weights.dot_dense(column)));
        }
        Ok(dense_rows(rows, count, values))
    }
}

/// A matrix that stores every one of `values`, given row by row.
pub(crate) fn dense_rows(rows: usize, columns: usize, values: Vec<f64>) -> CsMat<f64> {
    let starts = (0..=rows).map(|row| row * columns).collect();
    CsMat::new((rows, columns), starts, (0..rows).flat_map(|_| 0..columns).collect(), values)
}

/// The number of `points`, which must be whole and finite.
pub(crate) fn require_points(points: &[f64], dimension: usize) -> Result<usize, AssemblyError> {
    require_length("the list of coordinates", points.len(), points.len().next_multiple_of(dimension))?;
    points.iter().try_for_each(|&value| require(true, "a coordinate", value, "finite"))?;
    Ok(points.len() / dimension)
}
