use proptest::prelude::*;
use sprs::{CsMat, TriMat};

use super::matrices::{self, Shape, entries, factor, small_patterns};
use super::{config, solvers};
use crate::{LinalgError, SparseSolver, Supernodal, SymmetricPattern};

fn fails_and_recovers(pattern: &SymmetricPattern, seed: u64) {
    let values = matrices::values(pattern, seed);
    let (index, entry) = (seed as usize % pattern.size(), seed as usize % values.len());
    let (row, column) = entries(pattern).nth(entry).unwrap();
    let with = |entry: usize, value: f64| [&values[..entry], &[value], &values[entry + 1..]].concat();
    for solver in solvers() {
        let mut factor = factor(&*solver, pattern, &values);
        let before = factor.log_determinant();
        for diagonal in [0.0, -1.0] {
            let outcome = factor.factorise(&with(pattern.column_starts()[index], diagonal));
            assert_eq!(outcome, Err(LinalgError::NotPositiveDefinite { index }), "{solver:?}");
        }
        if row != column {
            let outcome = factor.factorise(&with(entry, 1e300));
            assert!(matches!(outcome, Err(LinalgError::NotPositiveDefinite { .. })), "{solver:?}");
        }
        for value in [f64::NAN, f64::INFINITY] {
            assert_eq!(factor.factorise(&with(entry, value)), Err(LinalgError::NotFinite { row, column }));
        }
        assert!(matches!(factor.factorise(&values[1..]), Err(LinalgError::Length { .. })));
        factor.factorise(&values).unwrap();
        assert_eq!(factor.log_determinant(), before);
    }
}

proptest! {
    #![proptest_config(config(60))]

    #[test]
    fn bad_values_are_named_and_the_factor_recovers((pattern, seed) in small_patterns()) {
        fails_and_recovers(&pattern, seed);
    }
}

#[test]
fn a_failure_on_one_thread_stops_the_rest() {
    let pattern = matrices::pattern(Shape::Mesh { side: 70, power: 2, copies: 1 }, 2, true, 0);
    for seed in [17, 4901] {
        fails_and_recovers(&pattern, seed);
    }
}

#[test]
#[should_panic(expected = "the factor holds no matrix")]
fn an_empty_factor_refuses_to_solve() {
    let pattern = matrices::pattern(Shape::Mesh { side: 4, power: 2, copies: 1 }, 0, true, 0);
    Supernodal::new().analyse(&pattern).unwrap().new_factor().solve(&mut [0.0; 16]);
}

#[test]
fn bad_patterns_name_their_column() {
    let cases: [(&[usize], &[usize], usize); 10] = [
        (&[], &[], 0),
        (&[0], &[], 0),
        (&[1, 1], &[0], 0),
        (&[0, 1, 3], &[0, 1], 1),
        (&[0, 5, 2], &[0, 1], 0),
        (&[0, 1, 1], &[0], 1),
        (&[0, 1, 3], &[0, 0, 1], 1),
        (&[0, 3, 4], &[0, 1, 1, 1], 0),
        (&[0, 3, 4, 5], &[0, 2, 1, 1, 2], 0),
        (&[0, 1, 3], &[0, 1, 2], 1),
    ];
    for (starts, rows, at) in cases {
        let outcome = SymmetricPattern::new(starts.to_vec(), rows.to_vec());
        assert!(
            matches!(outcome, Err(LinalgError::InvalidPattern { column, .. }) if column == at),
            "{starts:?}"
        );
    }
}

fn matrix(shape: (usize, usize), entries: &[(usize, usize, f64)]) -> CsMat<f64> {
    let mut triplets = TriMat::new(shape);
    entries.iter().for_each(|&(row, column, value)| triplets.add_triplet(row, column, value));
    triplets.to_csc()
}

#[test]
fn a_symmetric_matrix_gives_its_lower_triangle() {
    let by_columns = matrix((3, 3), &[(0, 0, 4.0), (2, 0, -1.0), (0, 2, -1.0), (2, 2, 5.0)]);
    for matrix in [by_columns.to_csr(), by_columns] {
        let (pattern, values) = SymmetricPattern::from_matrix(matrix.view()).unwrap();
        assert_eq!((pattern.column_starts(), pattern.rows()), (&[0, 2, 3, 4][..], &[0, 2, 1, 2][..]));
        assert_eq!(values, [4.0, -1.0, 0.0, 5.0]);
        let found =
            [(2, 0), (0, 2), (1, 1), (1, 0), (3, 3)].map(|(row, column)| pattern.position(row, column));
        assert_eq!(found, [Some(1), Some(1), Some(2), None, None]);
    }
}

#[test]
fn bad_matrices_are_named() {
    let error =
        |shape, entries: &[_]| SymmetricPattern::from_matrix(matrix(shape, entries).view()).unwrap_err();
    assert!(matches!(error((2, 3), &[]), LinalgError::Length { .. }));
    assert!(matches!(error((0, 0), &[]), LinalgError::InvalidPattern { .. }));
    assert_eq!(error((2, 2), &[(0, 1, 1.0)]), LinalgError::NotSymmetric { row: 0, column: 1 });
    assert_eq!(error((2, 2), &[(1, 1, f64::NAN)]), LinalgError::NotFinite { row: 1, column: 1 });
}
