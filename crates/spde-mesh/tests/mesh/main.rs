//! Tests of the public interface.

mod builder;
mod grids;
mod invariants;
mod lattice;
mod regions;
mod triangles;
