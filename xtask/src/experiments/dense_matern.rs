//! Matérn fields of smoothness 1 by dense algebra. It shares no code with the crates, so that it can judge them.

use nalgebra::{DMatrix, DVector};
use rand::Rng;
use serde::Serialize;

use super::common::normal;

/// Keeps the factor finite where two sites nearly coincide.
const JITTER: f64 = 1e-9;
/// The trapezoid rule for the Bessel function, and the exponent at which its terms are dropped.
const BESSEL_STEP: f64 = 0.3;
const NEGLIGIBLE_EXPONENT: f64 = 30.0;

/// The shape of a field whose variance is 1.
#[derive(Clone, Copy, Serialize)]
pub(super) struct Shape {
    /// The geometric mean of the longest and shortest ranges.
    pub(super) range: f64,
    /// The longest over the shortest.
    pub(super) ratio: f64,
    /// The direction of the longest, in degrees.
    pub(super) angle: f64,
}

/// z K₁(z), where K₁(z) = ∫ exp(−z cosh t) cosh t dt over t > 0.
fn correlation(z: f64) -> f64 {
    if z == 0.0 {
        return 1.0;
    }
    let nodes = (1..).map(|node| (BESSEL_STEP * f64::from(node)).cosh());
    let terms = nodes.take_while(|cosh| z * cosh < NEGLIGIBLE_EXPONENT).map(|cosh| cosh * (-z * cosh).exp());
    z * BESSEL_STEP * (0.5 * (-z).exp() + terms.sum::<f64>())
}

impl Shape {
    /// The lower Cholesky factor of the correlations among `points`.
    pub(super) fn factor(self, points: &[[f64; 2]]) -> DMatrix<f64> {
        let ((sin, cos), stretch) = (self.angle.to_radians().sin_cos(), self.ratio.sqrt());
        let entry = |i: usize, j: usize| {
            let [x, y] = [0, 1].map(|axis| points[i][axis] - points[j][axis]);
            let distance = ((cos * x + sin * y) / stretch).hypot((cos * y - sin * x) * stretch);
            correlation(8f64.sqrt() * distance / self.range) + JITTER * f64::from(i == j)
        };
        let lower =
            DMatrix::from_fn(points.len(), points.len(), |i, j| if i < j { 0.0 } else { entry(i, j) });
        lower.cholesky().expect("a Matérn correlation is positive definite").unpack()
    }
}

/// One field from such a factor.
pub(super) fn draw(factor: &DMatrix<f64>, rng: &mut dyn Rng) -> DVector<f64> {
    factor * DVector::from_fn(factor.ncols(), |_, _| normal(rng))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_correlation_is_that_of_the_tables() {
        // K₁, from Abramowitz and Stegun, Table 9.8.
        for (z, bessel) in [(0.1, 9.853_844_780_9), (1.0, 0.601_907_230_2), (5.0, 0.004_044_613_445)] {
            assert!((super::correlation(z) - z * bessel).abs() < 1e-9);
        }
    }
}
