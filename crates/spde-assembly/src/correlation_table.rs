//! Piecewise polynomials that stand in for the Bessel function in dense covariances.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector};

use crate::Matern;

/// The pieces cover z² between these powers of two, as the exponents of an `f64` hold them.
const EXPONENTS: [u64; 2] = [1023 - 50, 1023 + 15];
const MANTISSA_BITS: u32 = 52;

/// A function of z² as polynomials, with two to the power `BITS` of them for each doubling.
#[derive(Debug)]
struct Pieces<const TERMS: usize, const BITS: u32>(Vec<[f64; TERMS]>);

/// Needs few values of the function, and is slow to read.
type Coarse = Pieces<12, 2>;
/// Needs many, and is quick to read.
type Fine = Pieces<6, 6>;

impl<const TERMS: usize, const BITS: u32> Pieces<TERMS, BITS> {
    /// Dropping this many bits of z² leaves the number of its piece.
    const SHIFT: u32 = MANTISSA_BITS - BITS;

    /// Interpolates at Chebyshev nodes.
    fn new(function: impl Fn(f64) -> f64) -> Self {
        let nodes = DVector::from_fn(TERMS, |i, _| (PI * (i as f64 + 0.5) / TERMS as f64).cos());
        let [first, end] = EXPONENTS.map(|exponent| exponent << BITS);
        let mut terms = DMatrix::from_fn(TERMS, (end - first) as usize, |node, piece| {
            let [low, high] = [0, 1].map(|step| f64::from_bits((first + piece as u64 + step) << Self::SHIFT));
            function(low + (high - low) * (nodes[node] + 1.0) / 2.0)
        });
        DMatrix::from_fn(TERMS, TERMS, |i, j| nodes[i].powi(j as i32)).lu().solve_mut(&mut terms);
        Self(terms.as_slice().as_chunks().0.to_vec())
    }

    #[inline]
    fn at(&self, square: f64) -> Option<f64> {
        let bits = square.to_bits();
        let terms =
            self.0.get(usize::try_from((bits >> Self::SHIFT).wrapping_sub(EXPONENTS[0] << BITS)).ok()?)?;
        let t = (bits & ((1 << Self::SHIFT) - 1)) as i64 as f64 * (2.0 / (1u64 << Self::SHIFT) as f64) - 1.0;
        // Taking the terms in pairs halves the chain of dependent operations.
        let pairs = terms.as_chunks().0.iter().rev().map(|[even, odd]| even + odd * t);
        pairs.reduce(|sum, pair| sum * (t * t) + pair)
    }
}

/// The correlation and its derivative by log z², as functions of z², to about 1e-14.
#[derive(Debug)]
pub(crate) struct CorrelationTable {
    matern: Matern,
    values: Fine,
    slopes: Fine,
}

impl CorrelationTable {
    pub(crate) fn new(matern: Matern) -> Self {
        let tabulate = |function: &dyn Fn(f64) -> f64| {
            let coarse = Coarse::new(|square| function(square.sqrt()));
            Fine::new(|square| coarse.at(square).expect("both cover the same squares"))
        };
        let values = tabulate(&|z| matern.correlation(z));
        let slopes = tabulate(&|z| matern.correlation_slope(z));
        Self { matern, values, slopes }
    }

    #[inline]
    pub(crate) fn correlation(&self, square: f64) -> f64 {
        self.values.at(square).unwrap_or_else(|| match square {
            0.0 => 1.0,
            _ if square < 1.0 => self.matern.correlation(square.sqrt()),
            _ => 0.0,
        })
    }

    #[inline]
    pub(crate) fn slope(&self, square: f64) -> f64 {
        self.slopes.at(square).unwrap_or_else(|| {
            if square > 0.0 && square < 1.0 { self.matern.correlation_slope(square.sqrt()) } else { 0.0 }
        })
    }
}
