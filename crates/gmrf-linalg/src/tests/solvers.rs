use proptest::prelude::*;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::matrices::{self, Shape, dense, dot, entries, factor, invert, multiply, numbers, small_patterns};
use super::{assert_close, config, on_threads, solvers};
use crate::{Factor, Simplicial, SparseSolver, Supernodal, SymmetricPattern, sample};

proptest! {
    #![proptest_config(config(80))]

    #[test]
    fn solvers_agree_with_dense_algebra((pattern, seed) in small_patterns(), sides in 0..20usize) {
        let (size, values) = (pattern.size(), matrices::values(&pattern, seed));
        let (inverse, log_determinant) = invert(dense(&pattern, &values));
        let selected: Vec<f64> = entries(&pattern).map(|(row, column)| inverse[row][column]).collect();
        let vectors = numbers(sides * size, !seed);
        let solutions = multiply(&inverse, &vectors);
        for solver in solvers() {
            // The second matrix finds the first one's numbers in all the scratch memory.
            let mut factor = factor(&*solver, &pattern, &matrices::values(&pattern, !seed));
            let mut found = vec![f64::NAN; values.len()];
            factor.selected_inverse(&mut found);
            factor.factorise(&values).unwrap();
            factor.selected_inverse(&mut found);
            assert_close(&found, &selected, &solver);
            assert_close(&[factor.log_determinant()], &[log_determinant], &solver);
            let mut found = vectors.clone();
            factor.solve(&mut found);
            assert_close(&found, &solutions, &solver);

            // The images of the unit vectors are the columns of R⁻¹, and R⁻¹R⁻ᵀ = Q⁻¹.
            let mut images: Vec<f64> = (0..size * size).map(|index| f64::from(index % (size + 1) == 0)).collect();
            factor.correlate(&mut images);
            let rows: Vec<Vec<f64>> = (0..size).map(|row| images[row..].iter().step_by(size).copied().collect()).collect();
            assert_close(&multiply(&rows, &rows.concat()), &inverse.concat(), &solver);
        }
    }
}

/// Large enough for threads, shared supernodes and several strips.
fn large_patterns() -> Vec<SymmetricPattern> {
    vec![
        matrices::pattern(Shape::Mesh { side: 75, power: 2, copies: 1 }, 3, true, 0),
        matrices::pattern(Shape::Mesh { side: 45, power: 3, copies: 1 }, 0, false, 0),
        matrices::pattern(Shape::Mesh { side: 12, power: 2, copies: 110 }, 0, true, 0),
        matrices::pattern(Shape::TwoMeshes { side: 54 }, 10, true, 0),
        matrices::pattern(Shape::Random { size: 1100, edges: 6000 }, 0, true, 0),
        matrices::pattern(Shape::Chain { size: 9000, reach: 0 }, 9, true, 0),
    ]
}

/// The log-determinant, eighteen solutions and the selected inverse.
fn results(factor: &mut dyn Factor, pattern: &SymmetricPattern) -> [Vec<f64>; 3] {
    let (mut solutions, mut selected) =
        (numbers(18 * pattern.size(), 1), vec![f64::NAN; pattern.entry_count()]);
    factor.solve(&mut solutions);
    factor.selected_inverse(&mut selected);
    [vec![factor.log_determinant()], solutions, selected]
}

#[test]
fn large_factors_agree_with_the_plain_one() {
    for pattern in large_patterns() {
        let values = matrices::values(&pattern, 2);
        let expected = results(&mut *factor(&Simplicial::new(), &pattern, &values), &pattern);
        for solver in &solvers()[1..] {
            let mut factor = factor(&**solver, &pattern, &values);
            for (found, expected) in results(&mut *factor, &pattern).iter().zip(&expected) {
                assert_close(found, expected, (solver, pattern.size()));
            }
            // x = R⁻¹z has xᵀQx = zᵀz.
            let noise = numbers(pattern.size(), 3);
            let mut draw = noise.clone();
            factor.correlate(&mut draw);
            let term = |((row, column), value): ((usize, usize), &f64)| {
                (if row == column { 1.0 } else { 2.0 }) * value * draw[row] * draw[column]
            };
            assert_close(&[entries(&pattern).zip(&values).map(term).sum()], &[dot(&noise, &noise)], solver);
        }
    }
}

#[test]
fn threads_do_not_change_a_bit() {
    for pattern in large_patterns() {
        let values = matrices::values(&pattern, 4);
        let run = || {
            let mut factor = factor(&Supernodal::new(), &pattern, &values);
            let mut draws = vec![0.0; 17 * pattern.size()];
            sample(&mut *factor, &mut ChaCha8Rng::seed_from_u64(5), &mut draws);
            let all = results(&mut *factor, &pattern).concat().into_iter().chain(draws);
            all.map(f64::to_bits).collect::<Vec<_>>()
        };
        let alone = on_threads(1, run);
        assert!(alone == on_threads(2, run) && alone == on_threads(5, run), "size {}", pattern.size());
    }
}

#[test]
fn extreme_scales_shift_the_log_determinant() {
    let pattern = matrices::pattern(Shape::Mesh { side: 9, power: 2, copies: 1 }, 1, true, 0);
    let values = matrices::values(&pattern, 6);
    let (_, unscaled) = invert(dense(&pattern, &values));
    for solver in solvers() {
        for scale in [1e-280, 1e280] {
            let scaled: Vec<f64> = values.iter().map(|value| value * scale).collect();
            let expected = unscaled + pattern.size() as f64 * f64::ln(scale);
            assert_close(&[factor(&*solver, &pattern, &scaled).log_determinant()], &[expected], &solver);
        }
    }
}

/// An autoregression with unit innovations has the variance 1/(1 − φ²) at every step.
#[test]
fn a_long_autoregression_has_its_closed_form() {
    let (size, phi) = (20_000, 0.99_f64);
    for reach in [1, 5] {
        let pattern = matrices::pattern(Shape::Chain { size, reach }, 0, true, 0);
        let value = |(row, column): (usize, usize)| match row - column {
            0 if row == 0 || row == size - 1 => 1.0,
            0 => 1.0 + phi * phi,
            1 => -phi,
            _ => 0.0,
        };
        let values: Vec<f64> = entries(&pattern).map(value).collect();
        let covariance = |(row, column): (usize, usize)| phi.powi((row - column) as i32) / (1.0 - phi * phi);
        let expected: Vec<f64> = entries(&pattern).map(covariance).collect();
        // A band needs no fill, and its tiles take at most three times eight entries a column.
        let symbolic = Supernodal::new().analyse(&pattern).unwrap();
        assert!(symbolic.flops() <= ((reach + 1).pow(2) * size) as f64);
        assert!(symbolic.factor_entries() <= 24 * (size + 16));
        for solver in solvers() {
            let [log_determinant, _, selected] = results(&mut *factor(&*solver, &pattern, &values), &pattern);
            assert_close(&log_determinant, &[(1.0 - phi * phi).ln()], &solver);
            assert_close(&selected, &expected, &solver);
        }
    }
}

/// A long range makes a precision nearly singular. Its constant eigenvector then dominates the inverse.
#[test]
fn a_nearly_singular_matrix_keeps_the_digits_that_it_has() {
    let pattern = matrices::pattern(Shape::Mesh { side: 70, power: 2, copies: 1 }, 0, true, 0);
    let (size, ridge) = (pattern.size(), 2f64.powi(-30));
    let mut values = vec![-1.0; pattern.entry_count()];
    pattern.column_starts()[..size].iter().for_each(|&diagonal| values[diagonal] = ridge);
    for (row, column) in entries(&pattern).filter(|(row, column)| row != column) {
        values[pattern.column_starts()[row]] += 1.0;
        values[pattern.column_starts()[column]] += 1.0;
    }
    // The condition number is under 36/ridge, and the other eigenvectors add less than 1 to any entry.
    let (leading, rounding) = (1.0 / (ridge * size as f64), f64::EPSILON * 36.0 / ridge);
    for solver in solvers() {
        let mut factor = factor(&*solver, &pattern, &values);
        let (mut solution, mut selected) = (vec![ridge; size], vec![0.0; values.len()]);
        factor.solve(&mut solution);
        factor.selected_inverse(&mut selected);
        assert!(solution.iter().all(|value| (value - 1.0).abs() < rounding), "{solver:?}");
        assert!(
            selected.iter().all(|value| (value - leading).abs() < 1.0 + rounding * leading),
            "{solver:?}"
        );
    }
}

#[test]
fn samples_have_the_inverse_as_their_covariance() {
    let pattern = matrices::pattern(Shape::Mesh { side: 3, power: 2, copies: 1 }, 0, true, 0);
    let (values, count) = (matrices::values(&pattern, 7), 20_000);
    let (inverse, _) = invert(dense(&pattern, &values));
    let mut draws = vec![0.0; 9 * count];
    sample(
        &mut *factor(&Supernodal::new(), &pattern, &values),
        &mut ChaCha8Rng::seed_from_u64(8),
        &mut draws,
    );
    for (row, column) in entries(&pattern) {
        let mean = draws.chunks(9).map(|draw| draw[row] * draw[column]).sum::<f64>() / count as f64;
        let variance = inverse[row][row] * inverse[column][column] + inverse[row][column].powi(2);
        assert!((mean - inverse[row][column]).abs() < 5.0 * (variance / count as f64).sqrt());
    }
}
