use std::f64::consts::{PI, TAU};

use pc_priors::*;
use proptest::prelude::*;
use rand::SeedableRng;
use serde_json::Value;

use crate::{assert_close, assert_consistent, config, integrate};

#[test]
fn matches_the_sixty_digit_reference() {
    let reference: Value = serde_json::from_str(include_str!("anisotropic_pc_prior.json")).unwrap();
    let number = |value: &Value| value.as_f64().unwrap();
    let mut checked = 0;
    for case in reference["cases"].as_array().unwrap() {
        let range = Tail::new(number(&case["range0"]), number(&case["p_range"]));
        let ratio = Tail::new(number(&case["ratio0"]), number(&case["p_ratio"]));
        let prior = AnisotropicPc::new(range, ratio).unwrap();
        assert_close(prior.lambda_theta(), number(&case["lambda_theta"]), 1e-12);
        assert_close(prior.lambda_v(), number(&case["lambda_v"]), 1e-12);
        for point in case["points"].as_array().unwrap() {
            let (kappa, v) = (number(&point["kappa"]), [number(&point["v"][0]), number(&point["v"][1])]);
            let expected = number(&point["log_density_kappa_v"]);
            assert_close(prior.log_density_kappa_v(kappa, v), expected, 1e-12);
            assert_close(prior.log_density(&[kappa.ln(), v[0], v[1]]) - kappa.ln(), expected, 1e-12);
            assert_close(complexity(kappa, v), number(&point["complexity"]), 1e-13);
            checked += 1;
        }
    }
    assert_eq!(checked, 16);
}

/// ∫ f(|2πξ|, S(ξ)) dξ over the plane, for v = (r, 0).
fn spectral_integral(kappa: f64, r: f64, f: impl Fn(f64, f64) -> f64) -> f64 {
    let along = |angle: f64| {
        let stretch = r.exp() * angle.cos().powi(2) + (-r).exp() * angle.sin().powi(2);
        let integrand = |t: f64| {
            let frequency = TAU * t.exp();
            let spectrum =
                4.0 * PI * kappa * kappa / (kappa * kappa + frequency * frequency * stretch).powi(2);
            f(frequency, spectrum) * (2.0 * t).exp()
        };
        integrate(integrand, -15.0, 30.0, 200)
    };
    integrate(along, 0.0, PI, 200) * 2.0
}

#[test]
fn distances_match_their_defining_integrals() {
    for (kappa, r) in [(1.0, 0.0), (0.3, 0.7), (4.0, 2.5)] {
        let v = [0.6 * r, -0.8 * r];
        let sobolev =
            spectral_integral(kappa, r, |frequency, spectrum| frequency.powi(4) * spectrum * spectrum);
        assert_close(complexity(kappa, v), sobolev.sqrt(), 1e-9);
        assert_close(
            alternative_complexity(kappa, v),
            spectral_integral(kappa, r, |frequency, s| frequency * s),
            1e-9,
        );
    }
    assert_close(alternative_complexity(1.0, [20.0, 0.0]), 10.0_f64.exp(), 1e-13);
}

#[test]
fn the_joint_density_integrates_to_one_and_to_its_marginals() {
    let prior = AnisotropicPc::new(Tail::new(1.0, 0.01), Tail::new(10.0, 0.01)).unwrap();
    let over_v =
        |kappa: f64| integrate(|r| TAU * r * prior.log_density_kappa_v(kappa, [0.0, r]).exp(), 0.0, 5.0, 400);
    assert_close(over_v(0.7), prior.kappa_density(0.7), 1e-8);
    assert_close(integrate(|t| over_v(t.exp()) * t.exp(), -30.0, 5.0, 200), 1.0, 1e-8);
    let over_kappa = integrate(|t| prior.log_density(&[t, 1.2, 0.0]).exp(), -30.0, 5.0, 200);
    assert_close(TAU * 1.2 * over_kappa, prior.log_ratio_density(1.2), 1e-8);
}

#[test]
fn samples_meet_the_statements() {
    let (range, ratio) = (Tail::new(3.0, 0.1), Tail::new(2.5, 0.2));
    let priors: [&dyn NormalMap; 2] =
        [&AnisotropicPc::new(range, ratio).unwrap(), &ExponentialGaussian::new(range, ratio).unwrap()];
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for prior in priors {
        let (draws, mut counts, mut theta) = (100_000, [0.0; 3], [0.0; 3]);
        for _ in 0..draws {
            prior.sample(&mut rng, &mut theta);
            counts[0] += f64::from(8.0_f64.sqrt() / theta[0].exp() < 3.0);
            counts[1] += f64::from(theta[1].hypot(theta[2]).exp() > 2.5);
            counts[2] += f64::from(theta[1] > 0.0 && theta[2] > theta[1]);
        }
        for (count, p) in counts.into_iter().zip([0.1, 0.2, 0.125]) {
            let expected = f64::from(draws) * p;
            assert!((count - expected).abs() < 4.0 * (expected * (1.0 - p)).sqrt());
        }
    }
}

#[test]
fn the_map_inverts_far_in_the_tails() {
    for limit in [1.0 + 1e-12, 1.001, 10.0, 1e30] {
        let prior = AnisotropicPc::new(Tail::new(2.0, 0.01), Tail::new(limit, 0.01)).unwrap();
        for normal in [[30.0, -30.0, 30.0], [-30.0, 1e-200, 0.0], [0.0; 3], [-30.0, 0.0, 30.0]] {
            let (mut theta, mut back) = ([0.0; 3], [0.0; 3]);
            prior.to_parameters(&normal, &mut theta);
            prior.to_normal(&theta, &mut back);
            assert!(prior.log_density(&theta).is_finite());
            assert!(normal.iter().zip(back).all(|(z, back)| (z - back).abs() < 1e-11), "{normal:?} {back:?}");
        }
    }
}

#[test]
fn the_beta_rival_has_the_support_of_the_paper() {
    let prior = ScaledBeta::anisotropic(1.0, 10.0, 10.0, 20.0).unwrap();
    let (lower, upper) = prior.bounds()[0];
    assert_close(8.0_f64.sqrt() / lower.exp(), 200.0, 1e-14);
    assert_close(8.0_f64.sqrt() / upper.exp(), 0.05, 1e-14);
    assert_eq!(prior.bounds()[1..], [(-200.0, 200.0); 2]);
    assert_eq!(prior.log_density(&[0.0, 200.0, 0.0]), f64::NEG_INFINITY);
    // Beta(2, 2) has density 6x(1 − x).
    let parabola = ScaledBeta::new(vec![(1.0, 5.0)], 2.0).unwrap();
    assert_close(parabola.log_density(&[2.0]).exp(), 6.0 * 0.25 * 0.75 / 4.0, 1e-14);
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn calibration_meets_any_statement(
        log_range in -20.0..20.0_f64, log_log_ratio in -25.0..4.0_f64, a in -30.0..-0.01_f64, b in -30.0..-0.01_f64,
    ) {
        let (range, ratio) = (Tail::new(log_range.exp(), a.exp()), Tail::new(log_log_ratio.exp().exp(), b.exp()));
        let (pc, rival) = (AnisotropicPc::new(range, ratio).unwrap(), ExponentialGaussian::new(range, ratio).unwrap());
        assert_close(pc.range_cdf(range.limit()), a.exp(), 1e-12);
        assert_close(pc.range_quantile(a.exp()), range.limit(), 1e-12);
        assert_close(pc.ratio_cdf(ratio.limit()), -b.exp_m1(), 1e-12);
        assert_close(rival.range().range_cdf(range.limit()), a.exp(), 1e-12);
        assert_close(rival.ratio_cdf(ratio.limit()), -b.exp_m1(), 1e-12);
    }

    #[test]
    fn marginals_are_consistent(limit in 0.1..50.0, ratio in 1.2..30.0, p in 0.001..0.5) {
        let prior = AnisotropicPc::new(Tail::new(limit, p), Tail::new(ratio, p)).unwrap();
        assert_consistent(|x| prior.kappa_density(x), |x| prior.kappa_cdf(x), |p| prior.kappa_quantile(p));
        assert_consistent(|x| prior.range_density(x), |x| prior.range_cdf(x), |p| prior.range_quantile(p));
        assert_consistent(|x| prior.ratio_density(x), |x| prior.ratio_cdf(x), |p| prior.ratio_quantile(p));
        assert_consistent(|x| prior.log_ratio_density(x), |x| prior.log_ratio_cdf(x), |p| prior.log_ratio_quantile(p));
        let rival = ExponentialGaussian::new(Tail::new(limit, p), Tail::new(ratio, p)).unwrap();
        assert_consistent(|x| rival.log_ratio_density(x.ln()) / x, |x| rival.ratio_cdf(x), |p| rival.ratio_quantile(p));
    }
}
