use std::ops::Range;

use proptest::prelude::*;
use serde_json::Value;
use spde_scoring::*;

use crate::{assert_near, assert_says, config, integrate};

#[test]
fn scores_match_the_reference() {
    let reference: Value = serde_json::from_str(include_str!("mixture_scores.json")).unwrap();
    let mut checked = 0;
    for case in reference["cases"].as_array().unwrap() {
        let number = |name: &str| case[name].as_f64().unwrap();
        let list = |name: &str| serde_json::from_value::<Vec<f64>>(case[name].clone()).unwrap();
        let (means, sds) = (list("means"), list("sds"));
        let mut predictions: Vec<Box<dyn Predictive>> =
            vec![Box::new(GaussianMixture::new(&means, &sds, &list("weights")).unwrap())];
        if means.len() == 1 {
            predictions.push(Box::new(Gaussian::new(means[0], sds[0]).unwrap()));
        }
        for prediction in predictions {
            let scores = Scores::of(&*prediction, number("y")).unwrap();
            assert_near(scores.crps, number("crps"), 1e-13);
            assert_near(scores.squared_error, number("squared_error"), 1e-13);
            assert_near(scores.dss, number("dss"), 1e-13);
            assert_near(scores.log_score, number("log_score"), 1e-13);
            checked += 1;
        }
    }
    assert_eq!(checked, 6);
}

#[test]
fn the_normal_quantile_inverts_the_cdf_in_the_far_tail() {
    assert_near(normal_quantile(0.975), 1.959_963_984_540_054, 1e-14);
    for z in (-370..=20).map(|i| f64::from(i) / 10.0) {
        assert_near(normal_quantile(normal_cdf(z)), z, 1e-13);
    }
    assert_eq!([normal_quantile(0.0), normal_quantile(1.0)], [f64::NEG_INFINITY, f64::INFINITY]);
}

fn mixture(count: Range<usize>, log_sd: Range<f64>) -> impl Strategy<Value = GaussianMixture> {
    prop::collection::vec((-3.0..3.0_f64, log_sd, 0.01..1.0_f64), count).prop_map(|parts| {
        let (means, sds, weights): (Vec<_>, Vec<_>, Vec<_>) =
            parts.into_iter().map(|(m, s, w)| (m, s.exp(), w)).collect();
        GaussianMixture::new(&means, &sds, &weights).unwrap()
    })
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn crps_matches_its_integral(mixture in prop_oneof![mixture(1..9, -1.0..0.5), mixture(60..120, -1.0..0.5)], y in -6.0..6.0) {
        let below = integrate(|t| mixture.cdf(t).powi(2), -16.0, y, 1500);
        let above = integrate(|t| (1.0 - mixture.cdf(t)).powi(2), y, 16.0, 1500);
        assert_near(mixture.crps(y), below + above, 1e-9);
    }

    #[test]
    fn the_density_gives_the_cdf_and_moments(mixture in mixture(1..9, -1.0..0.5), y in -6.0..6.0) {
        let density = |t| mixture.log_density(t).exp();
        assert_near(integrate(density, -20.0, y, 3000), mixture.cdf(y), 1e-9);
        assert_near(integrate(|t| t * density(t), -20.0, 20.0, 500), mixture.mean(), 1e-9);
        assert_near(integrate(|t| (t - mixture.mean()).powi(2) * density(t), -20.0, 20.0, 500), mixture.variance(), 1e-9);
    }

    #[test]
    fn quantiles_invert_the_cdf_across_gaps_and_spikes(mixture in mixture(1..30, -9.0..3.0), p in 0.0001..0.9999) {
        assert_near(mixture.cdf(mixture.quantile(p)), p, 1e-11);
        assert_near(mixture.cdf(mixture.quantile(1e-100)) / 1e-100, 1.0, 1e-8);
    }

    #[test]
    fn the_truth_has_the_least_expected_loss(truth in mixture(1..4, -0.5..0.5), rival in mixture(1..4, -0.5..0.5)) {
        let expected = |forecast: &GaussianMixture| {
            let (lower, upper) = (forecast.quantile(0.025), forecast.quantile(0.975));
            let losses: [&dyn Fn(f64) -> f64; 5] = [
                &|y| squared_error(forecast, y),
                &|y| forecast.crps(y),
                &|y| dawid_sebastiani(forecast, y),
                &|y| log_score(forecast, y),
                &|y| interval_score(lower, upper, 0.95, y),
            ];
            losses.map(|loss| integrate(|y| loss(y) * truth.log_density(y).exp(), -16.0, 16.0, 1500))
        };
        for (honest, other) in expected(&truth).into_iter().zip(expected(&rival)) {
            prop_assert!(honest < other, "{honest} {other}");
        }
    }
}

#[test]
fn a_point_mass_is_a_jump() {
    let mixture = GaussianMixture::new(&[0.0, 0.0, f64::NAN], &[0.0, 1.0, 1.0], &[2.0, 2.0, 0.0]).unwrap();
    assert_eq!((mixture.cdf(0.0), mixture.pit(0.0)), (0.75, 0.5));
    assert_eq!([0.3, 0.5, 0.7].map(|p| mixture.quantile(p)), [0.0; 3]);
    assert_near(mixture.quantile(0.1), normal_quantile(0.2), 1e-12);
    assert_eq!(mixture.log_density(0.0), f64::INFINITY);
    assert_near(mixture.crps(0.0), 2.0 * integrate(|t| mixture.cdf(t).powi(2), -9.0, 0.0, 1000), 1e-10);

    let atoms = GaussianMixture::new(&[1.0, 2.0, 4.0], &[0.0; 3], &[1.0, 1.0, 2.0]).unwrap();
    assert_eq!(
        [0.0, 0.1, 0.25, 0.3, 0.5, 0.6, 1.0].map(|p| atoms.quantile(p)),
        [1.0, 1.0, 1.0, 2.0, 2.0, 4.0, 4.0]
    );
    let certain = GaussianMixture::new(&[1.0], &[0.0], &[1.0]).unwrap();
    let scores = [1.0, 3.0].map(|y| Scores::of(&certain, y).unwrap());
    let mean = MeanScores::of(&scores).unwrap();
    assert_eq!(
        (mean.crps, mean.dss, mean.log_score, mean.coverage95),
        (1.0, f64::INFINITY, f64::INFINITY, 0.5)
    );
}

#[test]
fn a_far_observation_has_a_finite_log_score() {
    let mixture = GaussianMixture::new(&[0.0, 1.0], &[1.0, 1.0], &[1.0, 1.0]).unwrap();
    let nearer = Gaussian::new(1.0, 1.0).unwrap();
    assert_near(log_score(&mixture, 500.0), log_score(&nearer, 500.0) + 2.0_f64.ln(), 1e-9);
}

#[test]
fn bad_input_is_named() {
    assert_says(Gaussian::new(0.0, 0.0), "standard deviation is 0.0");
    assert_says(GaussianMixture::new(&[0.0], &[1.0, 1.0], &[1.0]), "found 2 standard deviations");
    assert_says(GaussianMixture::new(&[0.0, f64::NAN], &[1.0; 2], &[1.0; 2]), "mean at index 1");
    assert_says(GaussianMixture::new(&[0.0], &[1.0], &[-1.0]), "weight at index 0");
    assert_says(GaussianMixture::new(&[], &[], &[]), "positive weights");
    assert_says(Scores::of(&Gaussian::new(0.0, 1.0).unwrap(), f64::NAN), "observation");
}
