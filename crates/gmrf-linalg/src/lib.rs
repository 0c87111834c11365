#![doc = include_str!("../README.md")]

mod batch;
mod columns;
mod constraints;
mod error;
mod faer_cholesky;
mod ordering;
mod pattern;
mod sampling;
mod simplicial;
mod solver;
mod supernodal;
#[cfg(test)]
mod tests;
mod vector;

pub use constraints::Constraints;
pub use error::LinalgError;
pub use faer_cholesky::FaerCholesky;
pub use pattern::SymmetricPattern;
pub use sampling::sample;
pub use simplicial::Simplicial;
pub use solver::{BatchFactor, Factor, LANES, Lanes, SparseSolver, Symbolic};
pub use supernodal::Supernodal;

// Their types appear in signatures here, so callers need these very versions.
pub use {rand, sprs};
