//! Triangle meshes, regular grids and point location for SPDE fields.

mod discretisation;
mod error;
mod geometry;
mod grid;
mod interval;
mod projector;
mod segments;
mod tree;
mod triangle_mesh;
mod validate;

pub use discretisation::{Discretisation, Triangulation};
pub use error::MeshError;
pub use grid::Grid;
pub use interval::IntervalMesh;
pub use triangle_mesh::TriangleMesh;
