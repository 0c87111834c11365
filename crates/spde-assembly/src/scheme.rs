//! The seam of a discretised diffusion.

use spde_mesh::Discretisation;

use crate::Pattern;

/// A way to discretise −∇·H∇: finite elements, volumes or differences.
///
/// The stiffness matrix is linear in the tensors H, which are given as `[xx, xy, yy]` at points that the
/// scheme chooses. In one dimension only `xx` counts.
pub trait Scheme: Send + Sync + std::fmt::Debug {
    /// The nodes, and the way to points between them.
    fn discretisation(&self) -> &dyn Discretisation;

    /// The pattern of the stiffness matrix.
    fn pattern(&self) -> &Pattern;

    /// The length or area that belongs to each node: the lumped mass matrix C.
    fn masses(&self) -> &[f64];

    /// The points at which H is needed, one after another.
    fn tensor_points(&self) -> Vec<f64> {
        self.discretisation().nodes()
    }

    /// Whether the stiffness matrix is symmetric for every H.
    fn is_symmetric(&self) -> bool {
        true
    }

    /// Adds the stiffness matrix for `tensors` to `matrix`, which follows the pattern.
    fn add_stiffness(&self, tensors: &[[f64; 3]], matrix: &mut [f64]);

    /// The transpose of [`add_stiffness`](Self::add_stiffness): adds derivatives by the tensors.
    fn pull_back(&self, by_matrix: &[f64], by_tensors: &mut [[f64; 3]]);
}
