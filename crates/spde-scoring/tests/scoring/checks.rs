//! Summaries and tests of calibration.

use std::f64::consts::PI;

use rand::{RngExt, SeedableRng};
use serde_json::Value;
use spde_scoring::*;

use crate::{assert_near, assert_says};

#[test]
fn the_ks_test_matches_scipy() {
    let reference: Value = serde_json::from_str(include_str!("kolmogorov.json")).unwrap();
    let cases = reference["cases"].as_array().unwrap();
    assert_eq!(cases.len(), 23);
    for case in cases {
        let number = |name: &str| case[name].as_f64().unwrap();
        let n = number("n");
        let values: Vec<f64> =
            (0..n as u32).rev().map(|i| ((f64::from(i) + 0.5) / n).powf(number("power"))).collect();
        let (test, expected) = (ks_uniform(&values).unwrap(), number("p_value"));
        assert_near(test.statistic, number("statistic"), 1e-14);
        // Beyond 140 values scipy itself approximates.
        assert_near(
            test.p_value,
            expected,
            if n <= 140.0 { 1e-8 * expected } else { f64::min(1e-5, 1e-3 * expected) },
        );
    }
    assert_eq!(ks_uniform(&[0.0, 0.0]).unwrap().p_value, 0.0);
    assert_says(ks_uniform(&[0.5, 1.5]), "index 1");
    assert_says(ks_uniform(&[]), "too few");
}

#[test]
fn calibration_tells_a_right_posterior_from_a_narrow_one() {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let (mut right, mut narrow) = (Calibration::new(), Calibration::new());
    assert_says(right.coverage(0.95), "replicates");
    for _ in 0..2000 {
        let truth = normal_quantile(rng.random());
        let y = truth + normal_quantile(rng.random());
        right.push(Gaussian::new(y / 2.0, 0.5_f64.sqrt()).unwrap().cdf(truth)).unwrap();
        narrow.push(Gaussian::new(y / 2.0, 0.5).unwrap().cdf(truth)).unwrap();
    }
    assert_near(right.coverage(0.95).unwrap(), 0.95, 0.02);
    assert_near(narrow.coverage(0.95).unwrap(), 2.0 * normal_cdf(1.96 * 0.5_f64.sqrt()) - 1.0, 0.035);
    assert!(right.ks_test().unwrap().p_value > 1e-3 && narrow.ks_test().unwrap().p_value < 1e-6);
    assert_says(right.push(f64::NAN), "index 2000");
    right.merge(&narrow);
    assert_eq!(&right.probabilities()[2000..], narrow.probabilities());
}

#[test]
fn averages_and_differences_match_sums_by_hand() {
    let standard = Gaussian::new(0.0, 1.0).unwrap();
    let mean = MeanScores::of(&[1.0, -3.0].map(|y| Scores::of(&standard, y).unwrap())).unwrap();
    assert_eq!((mean.n, mean.mae, mean.rmse, mean.dss, mean.coverage95), (2, 2.0, 5.0_f64.sqrt(), 5.0, 0.5));
    let z = 1.959_963_984_540_054;
    assert_near(mean.interval_score, 2.0 * z + 20.0 * (3.0 - z), 1e-12);
    assert_says(MeanScores::of(&[]), "too few scores");

    let difference = Difference::paired(&[1.0, 4.0, 9.0], &[0.0, 2.0, 3.0]).unwrap();
    assert_eq!(difference.mean, 3.0);
    assert_near(difference.standard_error, (7.0_f64 / 3.0).sqrt(), 1e-15);
    assert_says(Difference::paired(&[1.0], &[1.0]), "at least 2");
    assert_says(Difference::paired(&[1.0, 2.0], &[1.0, f64::INFINITY]), "second model's score at index 1");
}

#[test]
fn a_wrapped_normal_is_summarised_across_the_cut() {
    let offsets: Vec<f64> = (-6000..=6000).map(|i| f64::from(i) / 100.0).collect();
    let angles: Vec<f64> = offsets.iter().map(|offset| (177.0 + offset) % 180.0).collect();
    let weights: Vec<f64> = offsets.iter().map(|offset| (-0.5 * (offset / 8.0).powi(2)).exp()).collect();
    let summary = circular_summary(&angles, &weights, 180.0).unwrap();
    assert_near(summary.mean, 177.0, 1e-9);
    assert_near(summary.sd, 8.0, 1e-9);
    assert_near(summary.quantile(0.975), 177.0 + 8.0 * normal_quantile(0.975), 1e-4);

    assert_eq!(circular_summary(&[-1e-20], &[1.0], PI).unwrap().mean, 0.0);
    assert_near(circular_summary(&[0.0, 90.0], &[1.0; 2], 180.0).unwrap().sd / 180.0, 1.35, 0.02);
    assert_says(circular_summary(&[1.0], &[1.0], 0.0), "period");
    assert_says(circular_summary(&[f64::NAN], &[1.0], 1.0), "angle at index 0");
}
