//! Gaussian priors for the latent vectors of a model. They know nothing of its rows.

mod constrained;
mod detail;
mod kronecker;
mod matern;
mod operator;
mod scaled;
mod sparse;
pub(crate) mod time;
mod whole_field;

use std::sync::Arc;

use gmrf_linalg::{Symbolic, SymmetricPattern};
use rand::Rng;

pub(crate) use self::constrained::constrained;
pub(crate) use self::detail::{Detail, DetailPrior, NewSites, Remainder, detail_share};
pub(crate) use self::kronecker::{Kronecker, kronecker_cost, require_kronecker_room, slab_length};
pub(crate) use self::matern::ExactMatern;
pub(crate) use self::operator::{OperatorFactor, OperatorPrior, half_entries};
pub(crate) use self::scaled::Scaled;
pub(crate) use self::sparse::AnalysedPrior;
pub use self::whole_field::{FieldDistribution, WholeField};
use crate::error::Result;
use crate::numeric::{central_difference, dot};

/// A Gaussian vector with mean zero and a sparse precision Q(θ), whose pattern does not depend on θ.
///
/// `theta` is always the prior's own parameters, in the order that its [`Component`](crate::Component) gives.
pub trait LatentPrior: Send + Sync + std::fmt::Debug {
    /// The length of θ.
    fn parameter_count(&self) -> usize;

    /// Where the lower triangle of Q has entries.
    ///
    /// # Errors
    /// If there is no valid pattern, as for a vector of no length.
    fn pattern(&self) -> Result<SymmetricPattern>;

    /// Overwrites `values` with Q(θ), in the order of the pattern. It must be positive definite.
    fn fill(&self, theta: &[f64], values: &mut [f64]);

    /// Adds to `gradient` the derivative by θ of Σ `by_values`ₖ · valuesₖ. The default takes differences, which
    /// costs two fills for each parameter.
    fn pull_back(&self, theta: &[f64], by_values: &[f64], gradient: &mut [f64]) {
        let filled = |theta: &[f64]| {
            let mut values = vec![0.0; by_values.len()];
            self.fill(theta, &mut values);
            values
        };
        for (parameter, slot) in gradient.iter_mut().enumerate() {
            *slot += dot(&central_difference(filled, theta, parameter), by_values);
        }
    }
}

/// A sparse prior with the analysis that every θ shares.
pub(crate) trait SparsePrior: Send + Sync {
    fn size(&self) -> usize;

    /// The lower triangle of Q.
    fn pattern(&self) -> Result<SymmetricPattern>;

    /// Where the unknowns lie in the plane, if they lie anywhere.
    fn positions(&self) -> Option<Vec<[f64; 2]>>;

    /// About how many seconds its log-determinant takes.
    fn cost(&self) -> f64;

    /// Q(θ)x for each vector x.
    fn times_at(&self, theta: &[f64], vectors: &[f64]) -> Vec<f64>;

    fn new_state(self: Arc<Self>) -> Box<dyn PriorState>;
}

/// A sparse prior at one θ, with the memory to refill it.
pub(crate) trait PriorState: Send {
    fn fill(&mut self, theta: &[f64]);

    /// Q, in the order of the pattern.
    fn values(&self) -> &[f64];

    /// Qx for each vector x.
    fn times(&self, vectors: &[f64]) -> Vec<f64>;

    /// Factorises, and returns log det Q. The methods below need it.
    fn factorise(&mut self) -> Result<f64>;

    /// Replaces each vector b by Q⁻¹b.
    fn solve(&mut self, vectors: &mut [f64]);

    fn draw(&mut self, rng: &mut dyn Rng) -> Vec<f64>;

    /// Starts a derivative afresh, as that of `weight` · log det Q.
    fn differentiate_determinant(&mut self, weight: f64);

    /// The derivative so far by each of the [values](Self::values), to be added to.
    fn by_values(&mut self) -> &mut [f64];

    /// Adds that derivative, now by θ, to `gradient`.
    fn pull_back(&mut self, theta: &[f64], gradient: &mut [f64]);
}

/// A place, with zeros for the coordinates not in use.
pub(crate) type Point = [f64; 3];

/// A Gaussian process with mean zero, given by its covariance between places.
pub(crate) trait DensePrior: Send + Sync + std::fmt::Debug {
    fn dimension(&self) -> usize;

    fn parameter_count(&self) -> usize;

    fn at(&self, theta: &[f64]) -> Box<dyn Covariance + '_>;
}

/// A dense prior at one θ.
pub(crate) trait Covariance {
    /// Adds the covariance of `point` with each of `others` to `sums`.
    fn add_column(&self, point: Point, others: &[Point], sums: &mut [f64]);

    /// Adds the derivative by θ of Σᵢⱼ wᵢⱼCᵢⱼ over `points`, for a symmetric w given by its `column`s.
    fn pull_back<'a>(&self, points: &[Point], column: &dyn Fn(usize) -> &'a [f64], gradient: &mut [f64]);

    /// One draw, which can be read anywhere.
    fn draw(&self, rng: &mut dyn Rng) -> Box<dyn Fn(Point) -> f64>;

    /// One draw that changes as `chain` does, read at the `points` of each of its nodes.
    fn draw_over_time(&self, chain: &time::Chain, points: &[Vec<Point>], rng: &mut dyn Rng) -> Vec<Vec<f64>>;

    /// The variance at a point.
    fn variance_at(&self, point: Point) -> f64 {
        let mut variance = [0.0];
        self.add_column(point, &[point], &mut variance);
        variance[0]
    }
}

/// About how many seconds one factorisation takes.
pub(crate) fn factor_cost(symbolic: &dyn Symbolic) -> f64 {
    symbolic.flops() / 3e10 + 8e-9 * symbolic.factor_entries() as f64
}

/// The row and column of each entry of a pattern, in its order.
pub(crate) fn entries(pattern: &SymmetricPattern) -> impl Iterator<Item = (usize, usize)> {
    let columns = pattern.column_starts().windows(2).enumerate();
    columns.flat_map(|(column, ends)| pattern.rows()[ends[0]..ends[1]].iter().map(move |&row| (row, column)))
}

/// How many entries of a symmetric matrix a stored one stands for.
pub(crate) fn multiplicity(row: usize, column: usize) -> f64 {
    if row == column { 1.0 } else { 2.0 }
}
