//! The matrix of basis functions at given points.

use sprs::CsMat;

use crate::{Discretisation, MeshError};

/// Zero weights stay in the pattern, so that a row always names every node of its cell.
pub(crate) fn build<D: Discretisation + ?Sized>(mesh: &D, points: &[f64]) -> Result<CsMat<f64>, MeshError> {
    let dimension = mesh.dimension();
    if dimension == 0 || !points.len().is_multiple_of(dimension) {
        return Err(MeshError::RaggedPoints { length: points.len(), dimension });
    }
    let rows = points.len() / dimension;
    let mut starts = Vec::with_capacity(rows + 1);
    let mut columns = Vec::with_capacity(rows * (dimension + 1));
    let mut values = Vec::with_capacity(rows * (dimension + 1));
    let mut weights = Vec::new();
    starts.push(0);
    for (index, point) in points.chunks_exact(dimension).enumerate() {
        if !point.iter().all(|x| x.is_finite()) {
            return Err(MeshError::NotFinite { what: "point", index });
        }
        if !mesh.weights_at(point, &mut weights) {
            return Err(MeshError::PointOutside { index, point: point.to_vec() });
        }
        weights.sort_unstable_by_key(|&(node, _)| node);
        columns.extend(weights.iter().map(|w| w.0));
        values.extend(weights.iter().map(|w| w.1));
        starts.push(columns.len());
    }
    Ok(CsMat::new((rows, mesh.node_count()), starts, columns, values))
}
