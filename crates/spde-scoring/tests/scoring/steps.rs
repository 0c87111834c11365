//! Counts and weighted draws.

use proptest::prelude::*;
use spde_scoring::*;

use crate::{assert_near, assert_says, config, integrate};

fn crps_by_pairs(values: &[f64], weights: &[f64], y: f64) -> f64 {
    let total: f64 = weights.iter().sum();
    let distance = |to: f64| values.iter().zip(weights).map(|(x, w)| w * (x - to).abs()).sum::<f64>() / total;
    distance(y) - 0.5 * values.iter().zip(weights).map(|(&x, w)| w * distance(x)).sum::<f64>() / total
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn the_crps_of_counts_matches_the_sum_over_pairs(masses in prop::collection::vec(0.0..1.0, 1..20), y in -3.0..30.0_f64) {
        let counts: Vec<f64> = (0..masses.len()).map(|i| 4.0 + i as f64).collect();
        let discrete = Discrete::new(4, masses.clone()).unwrap();
        for y in [y, y.round()] {
            assert_near(discrete.crps(y), crps_by_pairs(&counts, &masses, y), 1e-12);
        }
    }

    #[test]
    fn draws_give_their_crps_and_the_shortest_interval(
        draws in prop::collection::vec((-5.0..5.0, 0.0..1.0), 1..40), y in -7.0..7.0, level in 0.1..0.99,
    ) {
        let (values, weights): (Vec<f64>, Vec<f64>) = draws.into_iter().unzip();
        let sample = WeightedSample::new(&values, &weights).unwrap();
        assert_near(sample.crps(y), crps_by_pairs(&values, &weights, y), 1e-12);
        let starts = (0..=5000).map(|i| f64::from(i) / 5000.0 * (1.0 - level));
        let searched = starts.map(|p| sample.quantile(p + level) - sample.quantile(p)).fold(f64::INFINITY, f64::min);
        let (lower, upper) = sample.highest_density(level);
        prop_assert!(upper - lower <= searched + 1e-12 && upper - lower > searched - 0.05);
    }
}

#[test]
fn counts_have_steps_and_a_mid_point_pit() {
    let discrete = Discrete::new(2, vec![0.0, 1.0, 2.0, 1.0, 0.0]).unwrap();
    assert_eq!((discrete.mean(), discrete.variance()), (4.0, 0.5));
    assert_eq!([1.0, 3.0, 3.5, 4.0, 99.0].map(|y| discrete.cdf(y)), [0.0, 0.25, 0.25, 0.75, 1.0]);
    assert_eq!([3.0, 4.0, 5.0].map(|y| discrete.pit(y)), [0.125, 0.5, 0.875]);
    assert_eq!([0.0, 0.25, 0.26, 1.0].map(|p| discrete.quantile(p)), [3.0, 3.0, 4.0, 5.0]);
    assert_eq!([1.0, 3.5, 4.0, 99.0].map(|y| discrete.log_density(y).exp()), [0.0, 0.0, 0.5, 0.0]);
    assert_eq!(Discrete::new(0, vec![3.0, 1.0]).unwrap().pit(0.0), 0.375);
    assert_says(Discrete::new(0, vec![0.0]), "positive weights");
    assert_says(Discrete::new(u64::MAX, vec![1.0]), "first count");
}

#[test]
fn a_weighted_grid_recovers_its_distribution() {
    let grid: Vec<f64> = (0..20_000).map(|i| (f64::from(i) + 0.5) / 1000.0).collect();
    let weights: Vec<f64> = grid.iter().map(|x| (-x).exp()).collect();
    let exponential = WeightedSample::new(&grid, &weights).unwrap();
    assert_near(exponential.mean(), 1.0, 1e-6);
    assert_near(exponential.variance(), 1.0, 1e-5);
    assert_near(exponential.cdf(1.0), 1.0 - (-1.0_f64).exp(), 1e-8);
    let (lower, upper) = exponential.equal_tailed(0.9);
    assert_near(lower, -0.95_f64.ln(), 1e-6);
    assert_near(upper, -0.05_f64.ln(), 1e-6);
    let (lower, upper) = exponential.highest_density(0.9);
    assert_near(lower, 0.0, 1e-3);
    assert_near(upper, -0.1_f64.ln(), 1e-6);
    // A kernel of width h multiplies this density by exp(h²/2), and h is about 0.16.
    assert_near(exponential.log_density(3.0), -3.0, 0.02);
}

#[test]
fn small_and_constant_samples_are_sound() {
    let pair = WeightedSample::new(&[1.0, f64::NAN, 3.0], &[1.0, 0.0, 1.0]).unwrap();
    assert_eq!([0.0, 0.5, 1.0].map(|p| pair.quantile(p)), [1.0, 2.0, 3.0]);
    assert_near(integrate(|y| pair.log_density(y).exp(), -10.0, 14.0, 200), 1.0, 1e-10);
    let constant = WeightedSample::new(&[0.1; 7], &[1e308; 7]).unwrap();
    assert_eq!((constant.mean(), constant.variance(), constant.highest_density(0.9)), (0.1, 0.0, (0.1, 0.1)));
    assert_says(WeightedSample::new(&[1.0, f64::NAN], &[1.0; 2]), "draw at index 1");
}
