//! Draws from a Gaussian with a factorised precision.

use rand::Rng;
use rand_distr::{Distribution, StandardNormal};

use crate::Factor;

/// Fills `out` with independent draws from N(0, Q⁻¹), one after another.
///
/// # Panics
/// As [`Factor::correlate`] does.
pub fn sample(factor: &mut dyn Factor, rng: &mut dyn Rng, out: &mut [f64]) {
    out.fill_with(|| StandardNormal.sample(rng));
    factor.correlate(out);
}
