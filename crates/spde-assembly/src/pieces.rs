//! Functions of a squared distance as piecewise polynomials, which are quick to read.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector};

/// Runs a block that is compiled for the widest instructions that the processor has.
macro_rules! vectorised {
    ($body:expr) => {
        $crate::pieces::dispatch(
            #[inline(always)]
            || $body,
        )
    };
}
pub(crate) use vectorised;

/// The bound makes the closure one that is called once. Any other would be called through a shim, which is not inlined
/// and so gets only the narrowest instructions.
pub(crate) fn dispatch(body: impl FnOnce()) {
    pulp::Arch::new().dispatch(body);
}

/// The pieces cover z² from two to this power.
pub(crate) const SMALLEST_EXPONENT: isize = -50;
/// The ends of what they cover, as the exponents of an `f64` hold them.
const EXPONENTS: [u64; 2] = [(1023 + SMALLEST_EXPONENT) as u64, 1023 + 15];
const MANTISSA_BITS: u32 = 52;
/// How many squares are read from a table at once.
pub(crate) const BATCH: usize = 64;

/// A function of z² as polynomials, with two to the power `BITS` of them for each doubling.
#[derive(Debug)]
pub(crate) struct Pieces<const TERMS: usize, const BITS: u32>(Vec<[f64; TERMS]>);

/// Needs few values of the function, and is slow to read.
pub(crate) type Coarse = Pieces<12, 2>;
/// Needs many, and is quick to read.
pub(crate) type Fine = Pieces<8, 4>;

impl<const TERMS: usize, const BITS: u32> Pieces<TERMS, BITS> {
    /// Dropping this many bits of z² leaves the number of its piece.
    const SHIFT: u32 = MANTISSA_BITS - BITS;
    const COUNT: u64 = (EXPONENTS[1] - EXPONENTS[0]) << BITS;

    /// Interpolates at Chebyshev nodes.
    pub(crate) fn new(function: impl Fn(f64) -> f64) -> Self {
        let nodes = DVector::from_fn(TERMS, |i, _| (PI * (i as f64 + 0.5) / TERMS as f64).cos());
        let [first, end] = EXPONENTS.map(|exponent| exponent << BITS);
        let mut terms = DMatrix::from_fn(TERMS, (end - first) as usize, |node, piece| {
            let [low, high] = [0, 1].map(|step| f64::from_bits((first + piece as u64 + step) << Self::SHIFT));
            function(low + (high - low) * (nodes[node] + 1.0) / 2.0)
        });
        DMatrix::from_fn(TERMS, TERMS, |i, j| nodes[i].powi(j as i32)).lu().solve_mut(&mut terms);
        Self(terms.as_slice().as_chunks().0.to_vec())
    }

    /// The piece of a square, which is past the last if there is none, and its place there from −1 to 1.
    #[inline(always)]
    fn locate(square: f64) -> (u64, f64) {
        let bits = square.to_bits();
        let from_one_to_two = f64::from_bits(
            (bits << (u64::BITS - Self::SHIFT) >> (u64::BITS - MANTISSA_BITS)) | 1_f64.to_bits(),
        );
        (
            (bits >> Self::SHIFT).wrapping_sub(EXPONENTS[0] << BITS).min(Self::COUNT),
            2.0 * from_one_to_two - 3.0,
        )
    }

    #[inline]
    pub(crate) fn at(&self, square: f64) -> Option<f64> {
        let (piece, t) = Self::locate(square);
        // Taking the terms in pairs halves the chain of dependent operations.
        let pairs = self.0.get(piece as usize)?.as_chunks().0.iter().rev().map(|[even, odd]| even + odd * t);
        pairs.reduce(|sum, pair| sum * (t * t) + pair)
    }
}

impl Fine {
    /// The function Σ weight · f(z²/2^`doublings`) over the `terms`, each given as (weight, f, doublings). Every f must
    /// be zero from 2^`reach` on, and `at_zero` below its table.
    pub(crate) fn of_stretched<'a>(
        terms: impl Iterator<Item = (f64, &'a Self, isize)>,
        at_zero: f64,
        reach: isize,
    ) -> Self {
        let (mut sums, count) = (vec![[0.0; 8]; Self::COUNT as usize], Self::COUNT as isize);
        let (per_doubling, mut constants) =
            (count / (EXPONENTS[1] - EXPONENTS[0]) as isize, vec![0.0; sums.len() + 1]);
        let nonzero = (reach - SMALLEST_EXPONENT) * per_doubling;
        vectorised!(for (weight, function, doublings) in terms {
            let shift = doublings * per_doubling;
            let [start, end] = [shift, shift + nonzero].map(|piece| piece.clamp(0, count) as usize);
            constants[start] += weight * at_zero;
            let stretched = function.0[(start as isize - shift).clamp(0, count) as usize..].as_flattened();
            for (sum, term) in sums[start..end].as_flattened_mut().iter_mut().zip(stretched) {
                *sum += weight * term;
            }
        });
        let mut constant = 0.0;
        for (terms, beginning_above) in sums.iter_mut().zip(&constants[1..]).rev() {
            constant += beginning_above;
            terms[0] += constant;
        }
        Self(sums)
    }

    /// Writes the value at each square, and returns whether all have a piece.
    ///
    /// It goes in three passes, each of which the compiler can vectorise without gathering from the table.
    #[inline(always)]
    fn at_each(&self, squares: &[f64], values: &mut [f64]) -> bool {
        debug_assert!(squares.len() <= BATCH);
        let (count, table) = (squares.len().min(BATCH), &self.0[..Self::COUNT as usize]);
        let (mut pieces, mut places, mut halves) = ([0; BATCH], [0.0; BATCH], [[0.0; 4]; BATCH]);
        let mut last = 0;
        for k in 0..count {
            let (piece, t) = Self::locate(squares[k]);
            (pieces[k], places[k], last) = (piece.min(Self::COUNT - 1), t, last.max(piece));
        }
        for k in 0..count {
            let (terms, square) = (&table[pieces[k] as usize], places[k] * places[k]);
            halves[k] = std::array::from_fn(|power| terms[power] + terms[power + 4] * (square * square));
        }
        for ((value, [a, b, c, d]), t) in values[..count].iter_mut().zip(&halves).zip(&places) {
            *value = (a + b * t) + (c + d * t) * (t * t);
        }
        last < Self::COUNT
    }

    /// The same, with `elsewhere` for the squares that have no piece.
    #[inline(always)]
    pub(crate) fn fill(&self, squares: &[f64], values: &mut [f64], elsewhere: impl Fn(f64) -> f64) {
        if self.at_each(squares, values) {
            return;
        }
        for (value, &square) in values.iter_mut().zip(squares) {
            if Self::locate(square).0 == Self::COUNT {
                *value = elsewhere(square);
            }
        }
    }
}
