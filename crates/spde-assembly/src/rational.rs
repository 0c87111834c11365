//! Any smoothness on a mesh, as a sum of smoother fields.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use crate::error::{AssemblyError, require};
use crate::matern::{MAX_ORDER, ln_gamma};
use crate::{FieldModel, Matern, Operator, Scheme, Sensitivity};

/// The quadrature is exact for polynomials in this power of x. A higher one neglects short distances, and a lower one
/// spends a term on distances that no mesh resolves.
const POWER: f64 = 0.25;
/// The rule needs this much between ν and μ to be computed.
const LEAST_GAP: f64 = 1e-4;
/// Where ν is free, the gap shrinks smoothly to that over about this width.
const BEND: f64 = 0.02;

/// A rational approximation of the Matérn spectrum: a sum of independent fields of the next whole order.
///
/// A Matérn field of smoothness ν and scale κ is a mixture of those of any smoothness μ > ν and scale κ/√x, where x has
/// the distribution Beta(ν, μ − ν). Gaussian quadrature keeps two or three of them, and the whole variance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RationalMatern {
    matern: Matern,
    base: Matern,
    term_count: usize,
    is_free: bool,
}

impl RationalMatern {
    /// The sum for this family. It has one term if that has an [order](Matern::order).
    ///
    /// # Errors
    /// If ν + d/2 is above 4, or there are three dimensions.
    pub fn new(matern: Matern) -> Result<Self, AssemblyError> {
        let base = base_above(matern)?;
        let term_count = match matern.smoothness() {
            _ if base == matern => 1,
            ..1.0 => 3,
            _ => 2,
        };
        Ok(Self { matern, base, term_count, is_free: false })
    }

    /// A sum whose θ ends in log ν. Its log κ is that which gives `matern` the same range.
    ///
    /// The terms can give any ν up to `ceiling`, or up to the next whole order. Beyond that they get no smoother.
    ///
    /// # Errors
    /// As for [`new`](Self::new) at the ceiling.
    pub fn with_free_smoothness(matern: Matern, ceiling: f64) -> Result<Self, AssemblyError> {
        let base = base_above(Matern::new(ceiling, matern.dimension())?)?;
        Ok(Self { matern, base, term_count: 3, is_free: true })
    }

    /// The family of each term.
    pub fn base(self) -> Matern {
        self.base
    }

    /// The number of terms.
    pub fn term_count(self) -> usize {
        self.term_count
    }

    /// The terms, given a `field` of the [base](Self::base) family whose θ begins as a stationary field's does. They
    /// all take that θ.
    ///
    /// # Errors
    /// If the field has another order, or too few parameters.
    pub fn terms(self, field: Arc<dyn FieldModel>) -> Result<Vec<Arc<dyn FieldModel>>, AssemblyError> {
        let (order, count) = (field.order(), field.parameter_count());
        require(order == self.base.order()?, "the field's order", order as f64, "that of the base family")?;
        require(
            count >= self.base.parameter_count(),
            "the number of the field's parameters",
            count as f64,
            "at least that of a stationary field",
        )?;
        if self.term_count == 1 {
            return Ok(vec![field]);
        }
        let term =
            |index| Arc::new(Summand { sum: self, index, field: field.clone() }) as Arc<dyn FieldModel>;
        Ok((0..self.term_count).map(term).collect())
    }

    /// What a term adds to log κ and to log σ, at this ν.
    fn shifts(self, term: usize, smoothness: f64) -> [f64; 2] {
        let gap = self.base.smoothness() - smoothness;
        let gap =
            if self.is_free { f64::midpoint(gap, gap.hypot(BEND)) + LEAST_GAP } else { gap.max(LEAST_GAP) };
        let kept = self.base.smoothness().min(smoothness);
        let (x, share) =
            quadrature(kept, gap, self.term_count).map_or((f64::NAN, f64::NAN), |rule| rule[term]);
        [0.5 * (kept / self.matern.smoothness() / x).ln(), 0.5 * share.ln()]
    }
}

/// The roughest family of a whole order that is at least as smooth.
fn base_above(matern: Matern) -> Result<Matern, AssemblyError> {
    let order = matern.real_order().ceil();
    if matern.dimension() > 2 || order > MAX_ORDER as f64 {
        return Err(matern.not_on_mesh(["at most 3.5", "at most 3"]));
    }
    Matern::new(order - matern.dimension() as f64 / 2.0, matern.dimension())
}

/// The nodes x, largest first, and the weights of the rule for Beta(`a`, `b`) that is exact for polynomials in x to
/// the [`POWER`], by the method of Golub and Welsch.
fn quadrature(a: f64, b: f64, count: usize) -> Option<Vec<(f64, f64)>> {
    let log_beta = |a: f64| ln_gamma(a) - ln_gamma(a + b);
    let moment = |degree: usize| (log_beta(a + POWER * degree as f64) - log_beta(a)).exp();
    let [gram, shifted] = [0, 1].map(|shift| DMatrix::from_fn(count, count, |i, j| moment(i + j + shift)));
    let root = gram.cholesky()?.unpack();
    let jacobi = root.solve_lower_triangular(&root.solve_lower_triangular(&shifted)?.transpose())?;
    let eigen = jacobi.symmetric_eigen();
    let weights: DVector<f64> = eigen.eigenvectors.row(0).transpose().map(|entry| entry * entry);
    let nodes = eigen.eigenvalues.iter().map(|node| node.powf(1.0 / POWER));
    let mut rule: Vec<(f64, f64)> = nodes.zip(weights.iter().copied()).collect();
    rule.sort_by(|first, second| second.0.total_cmp(&first.0));
    Some(rule)
}

/// One field of the sum.
#[derive(Debug)]
struct Summand {
    sum: RationalMatern,
    index: usize,
    field: Arc<dyn FieldModel>,
}

impl Summand {
    /// The places in θ of log κ and log σ.
    fn shifted_places(&self) -> [usize; 2] {
        [0, self.sum.base.parameter_count() - 1]
    }

    /// The shifts at θ, with `change` added to its log ν.
    fn shifts(&self, theta: &[f64], change: f64) -> [f64; 2] {
        let (matern, free) = (self.sum.matern, theta.last().filter(|_| self.sum.is_free));
        let matern =
            free.map_or(matern, |log_smoothness| matern.with_log_smoothness(log_smoothness + change));
        self.sum.shifts(self.index, matern.smoothness())
    }

    fn own_theta(&self, theta: &[f64]) -> Vec<f64> {
        let mut own = theta[..self.field.parameter_count()].to_vec();
        for (place, shift) in self.shifted_places().into_iter().zip(self.shifts(theta, 0.0)) {
            own[place] += shift;
        }
        own
    }
}

impl FieldModel for Summand {
    fn scheme(&self) -> &dyn Scheme {
        self.field.scheme()
    }

    fn order(&self) -> usize {
        self.field.order()
    }

    fn parameter_count(&self) -> usize {
        self.field.parameter_count() + usize::from(self.sum.is_free)
    }

    fn fill(&self, theta: &[f64], operator: &mut Operator) {
        self.field.fill(&self.own_theta(theta), operator);
    }

    fn pull_back(&self, theta: &[f64], sensitivity: &Sensitivity, gradient: &mut [f64]) {
        const STEP: f64 = 1e-4;
        let mut by_own = vec![0.0; self.field.parameter_count()];
        self.field.pull_back(&self.own_theta(theta), sensitivity, &mut by_own);
        gradient.iter_mut().zip(&by_own).for_each(|(slot, value)| *slot += value);
        if self.sum.is_free {
            let [ahead, behind] = [STEP, -STEP].map(|change| self.shifts(theta, change));
            for (k, place) in self.shifted_places().into_iter().enumerate() {
                gradient[by_own.len()] += by_own[place] * (ahead[k] - behind[k]) / (2.0 * STEP);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The largest error in the correlation, out to two ranges, before any mesh.
    fn error(sum: RationalMatern, smoothness: f64) -> f64 {
        let (wanted, kappa) = (Matern::new(smoothness, 2).unwrap(), sum.matern.kappa(1.0));
        let at = |distance: f64| {
            let of_term = |term| {
                let [of_kappa, of_sigma] = sum.shifts(term, smoothness).map(f64::exp);
                of_sigma * of_sigma * sum.base.correlation(kappa * of_kappa * distance)
            };
            (0..sum.term_count).map(of_term).sum::<f64>() - wanted.correlation(wanted.kappa(1.0) * distance)
        };
        (0..=64).map(|step| at(f64::from(step) / 32.0).abs()).max_by(f64::total_cmp).unwrap()
    }

    #[test]
    fn the_sum_has_the_matern_correlation() {
        for smoothness in [0.5, 0.7, 0.999_999, 1.000_001, 1.3, 1.9, 2.5, 2.999_999] {
            let sum = RationalMatern::new(Matern::new(smoothness, 2).unwrap()).unwrap();
            assert!(error(sum, smoothness) < 0.012, "{smoothness}: {}", error(sum, smoothness));
        }
    }

    #[test]
    fn a_free_smoothness_keeps_the_range_and_passes_its_ceiling() {
        let sum = RationalMatern::with_free_smoothness(Matern::new(1.0, 2).unwrap(), 2.0).unwrap();
        for smoothness in [0.7, 1.0, 1.5, 2.0, 2.2] {
            assert!(error(sum, smoothness) < 0.012, "{smoothness}: {}", error(sum, smoothness));
        }
        assert!([0.01, 50.0].into_iter().all(|smoothness| error(sum, smoothness).is_finite()));
    }
}
