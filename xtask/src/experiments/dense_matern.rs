//! Matérn fields by dense algebra. It shares no code with the crates, so that it can judge them.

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

/// The correlation at any smoothness, as the mean of exp(−z²/4g) for g ~ Gamma(ν), by the trapezoid rule in log g.
pub(super) fn correlation_of(smoothness: f64) -> impl Fn(f64) -> f64 {
    let logs = (0..).map(|node| 4.0 - BESSEL_STEP * f64::from(node));
    let nodes = logs.take_while(|log| smoothness * log > -NEGLIGIBLE_EXPONENT).map(f64::exp);
    let terms: Vec<(f64, f64)> = nodes.map(|g| (0.25 / g, g.powf(smoothness) * (-g).exp())).collect();
    let total: f64 = terms.iter().map(|(_, weight)| weight).sum();
    move |z| {
        let counted = terms.iter().take_while(|(rate, _)| rate * z * z < NEGLIGIBLE_EXPONENT);
        counted.map(|(rate, weight)| weight * (-rate * z * z).exp()).sum::<f64>() / total
    }
}

/// The lower Cholesky factor of a correlation among this many points.
fn factor_of(count: usize, entry: impl Fn(usize, usize) -> f64) -> DMatrix<f64> {
    let lower = |i, j| if i < j { 0.0 } else { entry(i, j) + JITTER * f64::from(i == j) };
    DMatrix::from_fn(count, count, lower).cholesky().expect("a correlation is positive definite").unpack()
}

impl Shape {
    /// The lower Cholesky factor of the correlations among `points`, at a smoothness of 1.
    pub(super) fn factor(self, points: &[[f64; 2]]) -> DMatrix<f64> {
        self.factor_by(points, |ranges| correlation(8f64.sqrt() * ranges))
    }

    /// The same at any smoothness.
    pub(super) fn factor_at(self, smoothness: f64, points: &[[f64; 2]]) -> DMatrix<f64> {
        let correlation = correlation_of(smoothness);
        self.factor_by(points, |ranges| correlation((8.0 * smoothness).sqrt() * ranges))
    }

    /// `correlation` takes a distance in ranges.
    fn factor_by(self, points: &[[f64; 2]], correlation: impl Fn(f64) -> f64) -> DMatrix<f64> {
        let ((sin, cos), stretch) = (self.angle.to_radians().sin_cos(), self.ratio.sqrt());
        factor_of(points.len(), |i, j| {
            let [x, y] = [0, 1].map(|axis| points[i][axis] - points[j][axis]);
            let distance = ((cos * x + sin * y) / stretch).hypot((cos * y - sin * x) * stretch);
            correlation(distance / self.range)
        })
    }

    /// The matrix whose inverse gives squared distances in units of the range, as [xx, xy, yy].
    fn matrix(self) -> [f64; 3] {
        let (sin, cos) = self.angle.to_radians().sin_cos();
        let [long, short] = [self.ratio, 1.0 / self.ratio].map(|stretch| stretch * self.range.powi(2));
        [
            long * cos * cos + short * sin * sin,
            (long - short) * sin * cos,
            long * sin * sin + short * cos * cos,
        ]
    }
}

/// The same factor where each point has a shape of its own, by the covariance of Paciorek and Schervish (2006).
pub(super) fn varying_factor(points: &[[f64; 2]], shapes: &[Shape]) -> DMatrix<f64> {
    factor_of(points.len(), |i, j| {
        let (a, b) = (shapes[i].matrix(), shapes[j].matrix());
        let [xx, xy, yy] = [0, 1, 2].map(|k| 0.5 * (a[k] + b[k]));
        let ([x, y], determinant) = ([0, 1].map(|axis| points[i][axis] - points[j][axis]), xx * yy - xy * xy);
        let distance = ((yy * x * x - 2.0 * xy * x * y + xx * y * y) / determinant).sqrt();
        let overlap = shapes[i].range * shapes[j].range / determinant.sqrt();
        overlap * correlation(8f64.sqrt() * distance)
    })
}

/// One field from such a factor.
pub(super) fn draw(factor: &DMatrix<f64>, rng: &mut dyn Rng) -> DVector<f64> {
    factor * DVector::from_fn(factor.ncols(), |_, _| normal(rng))
}

#[cfg(test)]
mod tests {
    #[test]
    fn one_shape_everywhere_gives_the_stationary_field() {
        let (shape, points) =
            (super::Shape { range: 3.0, ratio: 2.5, angle: 30.0 }, [[0.0, 0.0], [1.0, 2.0], [-2.0, 1.0]]);
        assert!((shape.factor(&points) - super::varying_factor(&points, &[shape; 3])).amax() < 1e-12);
    }

    #[test]
    fn the_correlation_is_that_of_the_tables() {
        // K₁, from Abramowitz and Stegun, Table 9.8.
        for (z, bessel) in [(0.1, 9.853_844_780_9), (1.0, 0.601_907_230_2), (5.0, 0.004_044_613_445)] {
            assert!((super::correlation(z) - z * bessel).abs() < 1e-9);
            assert!((super::correlation_of(1.0)(z) - z * bessel).abs() < 1e-9);
            assert!((super::correlation_of(0.5)(z) - (-z).exp()).abs() < 1e-9);
        }
    }
}
