use proptest::prelude::*;

use super::matrices::{self, Shape, dense, invert, multiply, numbers, small_patterns};
use super::{assert_close, config, solvers};
use crate::{LANES, Lanes, SparseSolver, Supernodal};

fn lanes(count: usize, seed: u64) -> Vec<Lanes> {
    numbers(count * LANES, seed).as_chunks().0.to_vec()
}

proptest! {
    #![proptest_config(config(40))]

    #[test]
    fn batches_agree_with_dense_algebra(
        (pattern, seed) in small_patterns(),
        columns in prop::collection::vec(prop::collection::vec(0..1000usize, 0..5), 0..22),
        spoilt in 0..LANES,
        poison in prop::sample::select(vec![-1e3, f64::NAN, f64::INFINITY]),
    ) {
        let (size, count) = (pattern.size(), columns.len());
        let matrices: [Vec<f64>; LANES] = std::array::from_fn(|lane| matrices::values(&pattern, seed ^ lane as u64));
        let mut values: Vec<Lanes> = (0..pattern.entry_count()).map(|entry| matrices.each_ref().map(|values| values[entry])).collect();
        values[seed as usize % pattern.entry_count()][spoilt] = poison;
        let starts: Vec<usize> = (0..=count).map(|column| columns[..column].iter().map(Vec::len).sum()).collect();
        let rows: Vec<usize> = columns.concat().iter().map(|row| row % size).collect();
        let (sides, weights) = (lanes(rows.len(), !seed), lanes(size, seed / 2));

        let expected = |lane: usize| {
            let mut right = vec![0.0; count * size];
            for (column, bounds) in starts.windows(2).enumerate() {
                (bounds[0]..bounds[1]).for_each(|entry| right[column * size + rows[entry]] += sides[entry][lane]);
            }
            let x = multiply(&invert(dense(&pattern, &matrices[lane])).0, &right);
            let product = |a: usize, b: usize| (0..size).map(|i| x[a * size + i] * weights[i][lane] * x[b * size + i]).sum();
            (lane, (0..count * count).map(|index| product(index / count, index % count)).collect::<Vec<f64>>())
        };
        let expected: Vec<_> = (0..LANES).filter(|&lane| lane != spoilt).map(expected).collect();

        let batches: Vec<_> = solvers().iter().filter_map(|solver| solver.analyse(&pattern).unwrap().new_batch()).collect();
        assert_eq!(batches.len(), solvers().len() - 1);
        for (index, mut batch) in batches.into_iter().enumerate() {
            // A first round, of another width, leaves NaN in all the scratch memory.
            assert_eq!(batch.factorise(&vec![[f64::NAN; LANES]; values.len()]), [false; LANES]);
            batch.solve_gram(&[0, 1, 1, 1, 1, 1], &[0], &[[1.0; LANES]], &weights, &mut [[0.0; LANES]; 25]);

            assert_eq!(batch.factorise(&values), std::array::from_fn(|lane| lane != spoilt));
            let mut gram = vec![[f64::NAN; LANES]; count * count];
            batch.solve_gram(&starts, &rows, &sides, &weights, &mut gram);
            for (lane, expected) in &expected {
                assert_close(&gram.iter().map(|lanes| lanes[*lane]).collect::<Vec<_>>(), expected, (index, lane));
            }
        }
    }
}

#[test]
fn a_large_factor_has_no_batch() {
    let pattern = matrices::pattern(Shape::Mesh { side: 90, power: 2, copies: 1 }, 0, true, 0);
    assert!(Supernodal::new().analyse(&pattern).unwrap().new_batch().is_none());
}
