//! Cubic B-splines on uneven knots, which go on as straight lines beyond the ends.

use nalgebra::DMatrix;

const DEGREE: usize = 3;

/// The splines on knots that rise from 0 to 1.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct CubicSplines {
    /// With each end repeated, as the recurrence needs.
    knots: Vec<f64>,
}

impl CubicSplines {
    pub(super) fn new(knots: &[f64]) -> Self {
        Self { knots: [&[0.0; DEGREE], knots, &[1.0; DEGREE]].concat() }
    }

    pub(super) fn count(&self) -> usize {
        self.knots.len() - DEGREE - 1
    }

    /// The first of the four splines that are not zero at `x`, and their values there.
    pub(super) fn at(&self, x: f64) -> (usize, [f64; 4]) {
        let inside = x.clamp(0.0, 1.0);
        let first = self.knots[DEGREE + 1..self.count()].partition_point(|&knot| knot <= inside);
        let mut values = self.derivatives(first, inside, 0);
        if x != inside {
            let slopes = self.derivatives(first, inside, 1);
            values.iter_mut().zip(slopes).for_each(|(value, slope)| *value += (x - inside) * slope);
        }
        (first, values)
    }

    /// The derivatives of this `order` of the four splines from `first` on, by the recurrence of Cox and de Boor.
    fn derivatives(&self, first: usize, x: f64, order: usize) -> [f64; 4] {
        let mut values = [0.0, 0.0, 0.0, 1.0];
        for degree in 1..=DEGREE {
            let mut raised = [0.0; 4];
            for place in DEGREE + 1 - degree..=DEGREE {
                let (start, end) = (self.knots[first + place], self.knots[first + place + degree]);
                // Each of the last steps of the recurrence takes one derivative.
                let (rising, falling) = if degree + order > DEGREE {
                    (degree as f64, -(degree as f64))
                } else {
                    (x - start, end - x)
                };
                raised[place] += rising * values[place] / (end - start);
                raised[place - 1] += falling * values[place] / (end - start);
            }
            values = raised;
        }
        values
    }

    /// The matrix of ∫ f″² over the coefficients of f.
    pub(super) fn roughness(&self) -> DMatrix<f64> {
        let mut matrix = DMatrix::zeros(self.count(), self.count());
        for first in 0..self.count() - DEGREE {
            let (start, end) = (self.knots[first + DEGREE], self.knots[first + DEGREE + 1]);
            // Simpson's rule is exact for the square of a line.
            for (x, share) in [(start, 1.0 / 6.0), (f64::midpoint(start, end), 4.0 / 6.0), (end, 1.0 / 6.0)] {
                let second = nalgebra::Vector4::from(self.derivatives(first, x, 2));
                let mut block = matrix.fixed_view_mut::<4, 4>(first, first);
                block += share * (end - start) * second * second.transpose();
            }
        }
        matrix
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DVector;

    use super::*;

    #[test]
    fn a_cubic_keeps_its_roughness_and_goes_on_straight() {
        let splines = CubicSplines::new(&[0.0, 0.1, 0.15, 0.6, 1.0]);
        let row = |x: f64| {
            let (first, values) = splines.at(x);
            DVector::from_fn(splines.count(), |j, _| {
                *j.checked_sub(first).and_then(|k| values.get(k)).unwrap_or(&0.0)
            })
        };
        let points = [0.0, 0.05, 0.12, 0.3, 0.5, 0.8, 1.0];
        let basis = DMatrix::from_fn(7, 7, |i, j| row(points[i])[j]);
        let cube = basis.lu().solve(&DVector::from_fn(7, |i, _| points[i].powi(3))).unwrap();
        assert!((cube.dot(&(splines.roughness() * &cube)) - 12.0).abs() < 1e-8);
        for (x, expected) in [(0.7, 0.343), (1.5, 2.5), (-2.0, 0.0)] {
            assert!((row(x).dot(&cube) - expected).abs() < 1e-10, "{x}");
        }
    }
}
