#![doc = include_str!("../README.md")]

mod builder;
mod discretisation;
mod error;
mod frame;
mod geometry;
mod grid;
mod interval;
mod lattice;
mod projector;
mod region;
mod segments;
mod tree;
mod triangle_mesh;
mod validate;

pub use builder::MeshBuilder;
pub use discretisation::{Discretisation, Triangulation};
pub use error::MeshError;
pub use grid::Grid;
pub use interval::IntervalMesh;
pub use lattice::Lattice;
pub use region::{Hull, Region};
pub use triangle_mesh::TriangleMesh;

// Their types appear in signatures here, so callers need these very versions.
pub use sprs;
