//! What a field does at the edge of a grid.

/// The condition at the outer edges of a grid's cells.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum BoundaryCondition {
    /// Opposite edges are joined.
    Periodic,
    /// Nothing flows across the edge, which doubles the variance there.
    Neumann,
    /// The field is zero on the edge.
    Dirichlet,
}
