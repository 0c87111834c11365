//! The seam of a sparse solver: analyse a pattern once, then factorise many matrices that share it.

use std::sync::Arc;

use crate::{LinalgError, SymmetricPattern};

/// A method of factorising sparse symmetric positive definite matrices.
pub trait SparseSolver: Send + Sync + std::fmt::Debug {
    /// Does the work that depends on the pattern alone, such as ordering.
    ///
    /// # Errors
    /// If the pattern is too large for the solver.
    fn analyse(&self, pattern: &SymmetricPattern) -> Result<Arc<dyn Symbolic>, LinalgError>;
}

/// An analysed pattern, shared by all its factors.
pub trait Symbolic: Send + Sync {
    /// Allocates the memory for one factor. It holds no matrix until [`Factor::factorise`] succeeds.
    fn new_factor(self: Arc<Self>) -> Box<dyn Factor>;

    /// The number of entries that a factor stores.
    fn factor_entries(&self) -> usize;

    /// The floating-point operations of one factorisation: the sum of the factor's squared column counts.
    fn flops(&self) -> f64;

    /// Allocates a factor for [`LANES`] matrices at once, where the solver has one that is faster than
    /// factorising them in turn.
    fn new_batch(self: Arc<Self>) -> Option<Box<dyn BatchFactor>> {
        None
    }
}

/// A factorisation Q = RᵀR, with its scratch memory.
///
/// Vectors are in the caller's order. Several vectors are passed one after another in one slice.
///
/// # Panics
/// The methods that use the factor panic unless the last [`Factor::factorise`] succeeded, and if a slice
/// has the wrong length. Both are mistakes in the calling code, which no matrix can cause.
pub trait Factor: Send {
    /// The number of unknowns.
    fn size(&self) -> usize;

    /// Factorises the matrix with these `values`, one for each entry of the pattern, in its order.
    ///
    /// # Errors
    /// If the matrix is not positive definite or not finite. The factor can be used again.
    fn factorise(&mut self, values: &[f64]) -> Result<(), LinalgError>;

    /// log det Q.
    fn log_determinant(&self) -> f64;

    /// Replaces each vector b by Q⁻¹b.
    fn solve(&mut self, vectors: &mut [f64]);

    /// Replaces each vector z by R⁻¹z, which turns N(0, I) into N(0, Q⁻¹).
    fn correlate(&mut self, vectors: &mut [f64]);

    /// Writes Q⁻¹ at each entry of the pattern. The factor stays valid.
    fn selected_inverse(&mut self, values: &mut [f64]);
}

/// Enforces the conditions under which a [`Factor`] may be used.
#[track_caller]
pub(crate) fn check_call(valid: bool, length: usize, size: usize) {
    assert!(valid, "the factor holds no matrix; call `factorise` and check its result");
    assert!(length.is_multiple_of(size), "{length} values are not whole vectors of length {size}");
}

/// Checks that a factor has no more entries than a solver takes.
pub(crate) fn check_entries(entries: usize, limit: u64) -> Result<(), LinalgError> {
    if entries as u64 > limit {
        Err(LinalgError::TooLarge { entries, limit: limit as usize })
    } else {
        Ok(())
    }
}

/// Whether a pivot is positive and finite, with a finite reciprocal.
#[inline(always)]
pub(crate) fn is_pivot(value: f64) -> bool {
    (f64::MIN_POSITIVE..=f64::MAX).contains(&value)
}

/// The logarithm of a product of square roots of pivots, or of their reciprocals, with few calls to `ln`.
pub(crate) fn log_product(factors: impl Iterator<Item = f64>) -> f64 {
    let (sum, product) = factors.fold((0.0, 1.0), |(sum, product), factor| {
        let product: f64 = product * factor;
        if (1e-100..1e100).contains(&product) { (sum, product) } else { (sum + product.ln(), 1.0) }
    });
    sum + product.ln()
}

/// The number of matrices that a [`BatchFactor`] carries.
pub const LANES: usize = 8;

/// One number from each matrix of a batch.
pub type Lanes = [f64; LANES];

/// Factors of [`LANES`] matrices with one pattern, computed side by side in vector registers.
///
/// # Panics
/// If a slice has the wrong length, a row lies outside the matrix, or a solve precedes any factorisation.
pub trait BatchFactor: Send {
    /// Factorises the matrices, and says which were positive definite. The results for the others are
    /// meaningless, and do not affect their neighbours.
    fn factorise(&mut self, values: &[Lanes]) -> [bool; LANES];

    /// Writes the m × m matrix XᵀWX, where X = Q⁻¹B and W = diag(`weights`).
    ///
    /// Column j of B has the entries `starts[j]..starts[j + 1]` of `rows` and `values`.
    fn solve_gram(
        &mut self,
        starts: &[usize],
        rows: &[usize],
        values: &[Lanes],
        weights: &[Lanes],
        gram: &mut [Lanes],
    );
}
