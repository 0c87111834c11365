//! The normal CDF and density of many values at once, in arithmetic that the compiler can vectorise.

use std::f64::consts::{LN_2, LOG2_E};

/// How many values one call takes.
pub(crate) const BATCH: usize = 32;

const INVERSE_SQRT_TAU: f64 = 0.398_942_280_401_432_7;
/// Beyond this many standard deviations the density is no longer a normal number, and counts as zero.
const REACH: f64 = 37.6;
/// (z + `CENTRE`) Φ(−z) exp(z²/2) is nearly a polynomial in (z − `CENTRE`)/(z + `CENTRE`), as Shepherd and Laframboise
/// (1981) noticed. These terms are its Chebyshev interpolant for z from 0 to 40, whose error is 2·10⁻¹⁷.
const CENTRE: f64 = 5.0;
const TAIL_TERMS: [f64; 22] = [
    0.769193049750063,
    -0.6653825028900567,
    0.49530561596997386,
    -0.31353315667129955,
    0.16502036617051113,
    -0.06911863870640436,
    0.020795066797416595,
    -0.0029933767701593532,
    -0.0007978693739469138,
    0.0005448990707733159,
    -5.937586780212169e-05,
    -4.976288868029808e-05,
    1.6681694446690882e-05,
    3.981274923141603e-06,
    -2.770264894685992e-06,
    -3.376318795644607e-07,
    4.343124300104718e-07,
    4.385236079192329e-08,
    -6.65400740125251e-08,
    -1.0623937439932971e-08,
    7.573702456952603e-09,
    2.2061860857956886e-09,
];
/// Taylor's series of exp, which is exact to rounding within half of log 2.
const EXP_TERMS: [f64; 14] = {
    let (mut terms, mut power) = ([1.0; 14], 1);
    while power < terms.len() {
        terms[power] = terms[power - 1] / power as f64;
        power += 1;
    }
    terms
};
/// Adding this rounds a number to an integer, and leaves that in the last bits.
const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;

/// Φ and φ at up to [`BATCH`] values. The lower tail has a relative error of about z² times the machine's.
pub(crate) struct NormalBatch {
    pub(crate) cdfs: [f64; BATCH],
    pub(crate) densities: [f64; BATCH],
}

/// Runs `body` with the widest instructions that the processor has. Without this bound a closure would be called through
/// a shim, which is not inlined and so gets only the narrowest.
fn vectorised(body: impl FnOnce()) {
    pulp::Arch::new().dispatch(body);
}

impl NormalBatch {
    pub(crate) fn at(values: impl Iterator<Item = f64>) -> Self {
        debug_assert!(values.size_hint().0 <= BATCH);
        let mut batch = Self { cdfs: [0.0; BATCH], densities: [0.0; BATCH] };
        batch.cdfs.iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
        vectorised(
            #[inline(always)]
            || {
                for (slot, density) in batch.cdfs.iter_mut().zip(&mut batch.densities) {
                    (*slot, *density) = cdf_and_density(*slot);
                }
            },
        );
        batch
    }
}

/// A polynomial with an even number of terms. Taking them in pairs halves the chain of dependent operations.
#[inline(always)]
fn polynomial<const TERMS: usize>(terms: &[f64; TERMS], x: f64) -> f64 {
    let mut sum = 0.0;
    for pair in (0..TERMS / 2).rev() {
        sum = sum * (x * x) + (terms[2 * pair] + terms[2 * pair + 1] * x);
    }
    sum
}

/// For x from −708 to 0.
#[inline(always)]
fn exp(x: f64) -> f64 {
    let rounded = x * LOG2_E + ROUNDER;
    let power_of_two = f64::from_bits((rounded.to_bits() << 52).wrapping_add(1_f64.to_bits()));
    polynomial(&EXP_TERMS, x - (rounded - ROUNDER) * LN_2) * power_of_two
}

#[inline(always)]
fn cdf_and_density(z: f64) -> (f64, f64) {
    let is_far = z.abs() > REACH;
    let size = if is_far { REACH } else { z.abs() };
    let decay = if is_far { 0.0 } else { exp(-0.5 * size * size) };
    let reciprocal = 1.0 / (size + CENTRE);
    let tail = polynomial(&TAIL_TERMS, (size - CENTRE) * reciprocal) * reciprocal * decay;
    (if z > 0.0 { 1.0 - tail } else { tail }, INVERSE_SQRT_TAU * decay)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::gaussian::normal_density;
    use crate::normal_cdf;

    #[test]
    fn a_batch_matches_the_scalar_functions_far_into_the_tails() {
        let values: Vec<f64> = (-3700..=3700).map(|step| f64::from(step) / 100.0).collect();
        for values in values.chunks(BATCH) {
            let batch = NormalBatch::at(values.iter().copied());
            for (k, &z) in values.iter().enumerate() {
                let tolerance = 1e-15 * (2.0 + z * z);
                assert!((batch.cdfs[k] / normal_cdf(z) - 1.0).abs() < tolerance, "{z}");
                assert!((batch.densities[k] / normal_density(z) - 1.0).abs() < tolerance, "{z}");
            }
        }
        let ends = NormalBatch::at([f64::NEG_INFINITY, f64::INFINITY, f64::NAN].into_iter());
        assert!(ends.cdfs[..2] == [0.0, 1.0] && ends.densities[..2] == [0.0; 2] && ends.cdfs[2].is_nan());
    }
}
