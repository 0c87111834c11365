use std::f64::consts::PI;

use nalgebra::DMatrix;
use pc_priors::*;
use proptest::prelude::*;

use crate::{assert_close, assert_consistent, config, integrate};

proptest! {
    #![proptest_config(config())]

    #[test]
    fn the_joint_prior_matches_the_theorems(
        limit in 0.1..10.0_f64, p in 0.001..0.5_f64, smoothness in 0.2..4.0_f64, dimension in 1..=3_usize,
        range in 0.5..20.0_f64, sd in 0.1..3.0_f64,
    ) {
        let prior = MaternPc::new(Tail::new(limit, p), Tail::new(2.0, 0.05), smoothness, dimension).unwrap();
        let half = dimension as f64 / 2.0;
        let (first, second) = (-p.ln() * limit.powf(half), -0.05_f64.ln() / 2.0);
        let expected = (half * first * second * range.powf(-half - 1.0)).ln() - first * range.powf(-half) - second * sd;
        assert_close(prior.log_density_range_sd(range, sd), expected, 1e-11);

        let kappa = (8.0 * smoothness).sqrt() / range;
        let in_logs = expected + (range * sd).ln();
        let tau = prior.tau(kappa, sd);
        assert_close(prior.log_density(&[kappa.ln(), sd.ln()]), in_logs, 1e-11);
        assert_close(prior.log_density_kappa_tau(kappa, tau) + (kappa * tau).ln(), in_logs, 1e-11);
        assert_close((-prior.tau_rate(kappa) * prior.tau(kappa, 2.0)).exp(), 0.05, 1e-12);

        let (range, sd) = (prior.range(), prior.sd());
        assert_close(range.range_cdf(limit), p, 1e-12);
        assert_close(sd.cdf(2.0), 0.95, 1e-14);
        assert_consistent(|x| range.range_density(x), |x| range.range_cdf(x), |p| range.range_quantile(p));
        assert_consistent(|x| range.kappa_density(x), |x| range.kappa_cdf(x), |p| range.kappa_quantile(p));
        assert_consistent(|x| sd.density(x), |x| sd.cdf(x), |p| sd.quantile(p));
    }
}

#[test]
fn tau_is_the_scale_of_the_white_noise() {
    let prior = |smoothness, dimension| {
        MaternPc::new(Tail::new(1.0, 0.1), Tail::new(1.0, 0.1), smoothness, dimension)
    };
    // The variances are τ²/(2κ) and τ²/(4πκ²).
    assert_close(prior(0.5, 1).unwrap().tau(3.0, 2.0), 2.0 * 6.0_f64.sqrt(), 1e-14);
    assert_close(prior(1.0, 2).unwrap().tau(3.0, 2.0), 6.0 * (4.0 * PI).sqrt(), 1e-14);
}

#[test]
fn the_precision_prior_is_the_sd_prior_in_other_units() {
    let tail = Tail::new(1.5, 0.01);
    let (precision, sd) = (PrecisionPc::new(tail).unwrap(), SdPc::new(tail).unwrap());
    assert_close(precision.cdf(1.5_f64.powi(-2)), 0.01, 1e-14);
    assert_close(precision.log_density(&[0.8]), sd.log_density(&[-0.4]) + 0.5_f64.ln(), 1e-14);
    assert_consistent(|x| precision.density(x), |x| precision.cdf(x), |p| precision.quantile(p));
    assert_close(sd.density(0.0), sd.rate(), 1e-15);
}

#[test]
fn jeffreys_rule_matches_the_formula_in_the_range() {
    let sites = [[0.1, 0.2], [0.9, 0.3], [0.4, 0.8], [0.45, 0.7], [0.0, 1.0_f64]];
    let prior = JeffreysRule::new(sites.as_flattened(), 2).unwrap();
    let distances =
        DMatrix::from_fn(5, 5, |i, j| (sites[i][0] - sites[j][0]).hypot(sites[i][1] - sites[j][1]));
    for range in [0.02, 0.3, 5.0_f64] {
        let correlation = distances.map(|h| (-2.0 * h / range).exp());
        let u = correlation.component_mul(&distances)
            * (2.0 / (range * range))
            * correlation.try_inverse().unwrap();
        let expected = ((&u * &u).trace() - u.trace().powi(2) / 5.0).sqrt();
        assert_close(prior.log_density(&[(2.0 / range).ln(), 0.7]).exp() / range, expected, 1e-10);
    }
    // As κ → 0 the eigenvalues of U tend to 0, 1, …, 1.
    assert_close(prior.log_density(&[-60.0, 0.0]).exp(), 0.8_f64.sqrt(), 1e-12);
    assert!(prior.log_density(&[12.0, 0.0]).is_finite());
}

#[test]
fn bounded_uniform_priors_are_uniform_where_they_say() {
    let (plain, log) =
        (BoundedUniform::range(0.05, 2.0, 0.5).unwrap(), BoundedUniform::log_range(0.05, 2.0, 0.5).unwrap());
    let mass = |prior: &BoundedUniform, lower: f64, upper: f64| {
        integrate(|t| prior.log_density(&[t, 3.0]).exp(), (2.0 / upper).ln(), (2.0 / lower).ln(), 500)
    };
    assert_close(mass(&plain, 0.5, 1.0), 0.5 / 1.95, 1e-10);
    assert_close(mass(&log, 0.5, 1.0), 2.0_f64.ln() / 40.0_f64.ln(), 1e-10);
    for prior in [plain, log] {
        assert_close(mass(&prior, 0.05, 2.0), 1.0, 1e-10);
        assert_eq!(mass(&prior, 2.0, 9.0) + mass(&prior, 0.001, 0.05), 0.0);
    }
}
