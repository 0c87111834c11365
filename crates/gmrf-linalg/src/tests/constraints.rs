use std::f64::consts::TAU;

use proptest::prelude::*;

use super::matrices::{self, Shape, dense, dot, entries, factor, invert, multiply, numbers, small_patterns};
use super::{assert_close, config};
use crate::{Constraints, LinalgError, Supernodal};

proptest! {
    #![proptest_config(config(30))]

    /// The bordered matrix [Q Aᵀ; A 0] gives the constrained mean and covariance without kriging.
    #[test]
    fn constraints_agree_with_lagrange_multipliers((pattern, seed) in small_patterns(), count in 0..4usize) {
        let (size, values) = (pattern.size(), matrices::values(&pattern, seed));
        let count = count.min(size / 2);
        let (rows, targets, mean) = (numbers(count * size, !seed), numbers(count, seed / 2), numbers(size, seed / 3));
        let precision = dense(&pattern, &values);
        let mut bordered = precision.clone();
        for row in rows.chunks(size) {
            bordered.iter_mut().zip(row).for_each(|(line, &value)| line.push(value));
            bordered.push([row, &vec![0.0; count]].concat());
        }
        let (inverse, log_bordered) = invert(bordered);
        let constrained_mean = multiply(&inverse[..size], &[multiply(&precision, &mean), targets.clone()].concat());
        let deviation = multiply(&inverse[..size], &[multiply(&precision, &mean), vec![0.0; count]].concat());

        let mut factor = factor(&Supernodal::new(), &pattern, &values);
        let constraints = Constraints::new(&mut *factor, &rows, &targets).unwrap();
        let mut found = mean.repeat(2);
        constraints.correct(&mut found);
        assert_close(&found, &constrained_mean.repeat(2), "mean");
        let mut found = mean.clone();
        constraints.correct_deviation(&mut found);
        assert_close(&found, &deviation, "deviation");
        let mut found = vec![0.0; values.len()];
        factor.selected_inverse(&mut found);
        constraints.correct_selected_inverse(&pattern, &mut found);
        assert_close(&found, &entries(&pattern).map(|(row, column)| inverse[row][column]).collect::<Vec<_>>(), "covariance");

        // On the constraints the precision has the determinant |det bordered| / det AAᵀ.
        let (_, log_rows) = invert(rows.chunks(size).map(|a| rows.chunks(size).map(|b| dot(a, b)).collect()).collect());
        let at_its_mean = 0.5 * (log_bordered - log_rows - (size - count) as f64 * TAU.ln());
        let shift: Vec<f64> = constrained_mean.iter().zip(&mean).map(|(a, b)| a - b).collect();
        let free = 0.5 * (factor.log_determinant() - size as f64 * TAU.ln() - dot(&shift, &multiply(&precision, &shift)));
        assert_close(&[constraints.log_density_correction(&mean)], &[at_its_mean - free], "density");
    }
}

#[test]
fn bad_constraints_are_named() {
    let pattern = matrices::pattern(Shape::Chain { size: 3, reach: 1 }, 0, false, 0);
    let mut factor = factor(&Supernodal::new(), &pattern, &matrices::values(&pattern, 0));
    let mut error =
        |rows: &[f64], targets: &[f64]| Constraints::new(&mut *factor, rows, targets).unwrap_err();
    let dependent = [0.1, 0.2, 0.3, 1.0, 0.0, 1.0, 1.3, 0.6, 1.9];
    assert_eq!(error(&dependent, &[0.0; 3]), LinalgError::DependentConstraint { row: 2 });
    assert_eq!(error(&[0.0; 3], &[0.0]), LinalgError::DependentConstraint { row: 0 });
    assert_eq!(error(&[1.0, f64::NAN, 0.0], &[0.0]), LinalgError::NotFinite { row: 0, column: 1 });
    assert_eq!(error(&[1.0; 3], &[f64::INFINITY]), LinalgError::NotFinite { row: 0, column: 3 });
    assert!(matches!(error(&[1.0; 4], &[0.0]), LinalgError::Length { expected: 3, found: 4, .. }));
}
