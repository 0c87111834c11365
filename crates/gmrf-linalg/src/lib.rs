//! Sparse Cholesky, selected inverse and sampling for Gaussian Markov random fields.

mod columns;
mod constraints;
mod error;
mod ordering;
mod pattern;
mod sampling;
mod simplicial;
mod solver;

pub use constraints::Constraints;
pub use error::LinalgError;
pub use pattern::SymmetricPattern;
pub use sampling::sample;
pub use simplicial::{Simplicial, Simplicial as Supernodal};
pub use solver::{BatchFactor, Factor, LANES, Lanes, SparseSolver, Symbolic};
