//! Tests across the crates, written as a downstream user would write them.
#![cfg(test)]

mod approximations;
mod checks;
mod coefficients;
mod continuum;
mod counts;
mod detail;
mod errors;
mod families;
mod fitted_terms;
mod invariance;
mod inversion;
mod own_component;
mod own_likelihood;
mod prediction;
mod propagation;
mod reference;
mod released;
mod routes;
mod selection;
mod smoothness;
mod support;
mod swaps;
mod terms;
mod time;
mod totals;
mod varying;
