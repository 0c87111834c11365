//! The seam between a mesh and the layers above it.

use sprs::CsMat;

use crate::MeshError;

/// A set of nodes, each with a basis function, that represents a field as one value per node.
///
/// Points are slices of [`dimension`](Self::dimension) coordinates; lists of points are flat.
pub trait Discretisation: Send + Sync + std::fmt::Debug {
    /// The number of coordinates of a point.
    fn dimension(&self) -> usize;

    /// The number of nodes.
    fn node_count(&self) -> usize;

    /// The coordinates of every node, one node after another.
    fn nodes(&self) -> Vec<f64>;

    /// Replaces `weights` by the nodes of the cell that holds `point`, each with the value of its basis
    /// function there. Returns `false`, leaving `weights` empty, for a point outside or not finite.
    fn weights_at(&self, point: &[f64], weights: &mut Vec<(usize, f64)>) -> bool;

    /// The matrix, in row-major storage, that takes values at the nodes to values at `points`.
    ///
    /// # Errors
    /// If a point is not finite or lies outside.
    fn projector(&self, points: &[f64]) -> Result<CsMat<f64>, MeshError> {
        crate::projector::build(self, points)
    }
}

/// A discretisation of part of the plane by triangles, with a piecewise linear basis on its vertices.
pub trait Triangulation: Discretisation {
    /// The position of each node.
    fn vertices(&self) -> &[[f64; 2]];

    /// The corners of each triangle, anticlockwise.
    fn triangles(&self) -> &[[usize; 3]];
}
