use proptest::prelude::*;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use spde_scoring::Folds;

use crate::{assert_says, config};

/// The fold of each observation, after checking that each has exactly one.
fn labels(folds: &Folds, n: usize) -> Vec<usize> {
    let mut labels = vec![None; n];
    for fold in 0..folds.count() {
        assert!(!folds.held_out(fold).is_empty() && folds.held_out(fold).is_sorted());
        assert_eq!(folds.held_out(fold).len() + folds.training(fold).len(), n);
        for &index in folds.held_out(fold) {
            assert_eq!(labels[index].replace(fold), None);
        }
    }
    labels.into_iter().map(Option::unwrap).collect()
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn random_folds_are_an_even_partition_set_by_the_seed(n in 40..100_usize, k in 2..12_usize, seed: u64) {
        let deal = |seed| Folds::random(n, k, &mut ChaCha8Rng::seed_from_u64(seed)).unwrap();
        let folds = deal(seed);
        prop_assert_eq!(&folds, &deal(seed));
        prop_assert_ne!(labels(&folds, n), labels(&deal(!seed), n));
        prop_assert!((0..k).all(|fold| (n / k..=n.div_ceil(k)).contains(&folds.held_out(fold).len())));
    }

    #[test]
    fn spatial_folds_keep_blocks_whole(k in 2..=9_usize, seed: u64) {
        let sites: Vec<f64> = (0..81).flat_map(|i| [f64::from(i / 9) - 4.0, f64::from(i % 9) + 100.0]).collect();
        let folds = Folds::spatial_blocks(&sites, 2, 3.0, k, &mut ChaCha8Rng::seed_from_u64(seed)).unwrap();
        let labels = labels(&folds, 81);
        prop_assert!((0..81).all(|i| labels[i] == labels[i / 27 * 27 + i % 9 / 3 * 3]));
        prop_assert!((0..k).all(|fold| folds.held_out(fold).len() <= 9 * 9_usize.div_ceil(k)));
    }
}

#[test]
fn a_hold_out_leaves_something_on_each_side() {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    for (share, size) in [(0.001, 1), (0.2, 10), (0.999, 49)] {
        let folds = Folds::hold_out(50, share, rng).unwrap();
        assert_eq!((folds.count(), folds.held_out(0).len()), (1, size));
    }
}

#[test]
fn impossible_splits_are_refused() {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    assert_says(Folds::random(3, 4, rng), "too few observations");
    assert_says(Folds::random(3, 1, rng), "too few folds");
    assert_says(Folds::hold_out(9, 1.0, rng), "share");
    assert_says(Folds::spatial_blocks(&[0.0, 1.0], 1, 5.0, 2, rng), "smaller blocks");
    assert_says(Folds::spatial_blocks(&[0.0, 1.0, 2.0], 2, 1.0, 2, rng), "found 3 coordinates");
    assert_says(Folds::spatial_blocks(&[0.0, 1.0, 2.0, f64::NAN], 2, 1.0, 2, rng), "site at index 1");
}

#[test]
fn groups_stay_whole() {
    let groups: Vec<usize> = (0..40).map(|row| 10 * (row % 7)).collect();
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let folds = Folds::by_group(&groups, 3, rng).unwrap();
    assert_eq!((0..3).map(|fold| folds.held_out(fold).len()).sum::<usize>(), 40);
    for fold in 0..3 {
        let is_held_out = |group: usize| folds.held_out(fold).iter().any(|&row| groups[row] == group);
        assert!(folds.training(fold).iter().all(|&row| !is_held_out(groups[row])));
    }
    assert_eq!(Folds::by_group(&groups, 10, rng).unwrap().count(), 7);
}

#[test]
fn forecasts_see_only_the_past() {
    let times = [9.0, 1.0, 2.0, 5.0, 4.0, 5.0, 7.0, 0.0];
    let folds = Folds::forecasts(&times, 2, 2).unwrap();
    assert_eq!((folds.held_out(0), folds.training(0)), (&[3, 4, 5][..], vec![1, 2, 7]));
    assert_eq!((folds.held_out(1), folds.training(1)), (&[0, 6][..], vec![1, 2, 3, 4, 5, 7]));
    assert!(Folds::forecasts(&times, 3, 2).is_err());
}
