//! The priors against reference values, quadrature, finite differences and dense algebra.

mod anisotropic;
mod bounded;
mod correlation;
mod degrees_of_freedom;
mod errors;
mod matern;
mod properties;

use proptest::test_runner::{Config, RngSeed};

fn config() -> Config {
    Config { cases: 64, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Two-point Gauss quadrature on equal panels, which never reads the ends.
fn integrate(f: impl Fn(f64) -> f64, lower: f64, upper: f64, panels: u32) -> f64 {
    let width = (upper - lower) / f64::from(panels);
    let offset = width / 12.0_f64.sqrt();
    let middles = (0..panels).map(|i| lower + (f64::from(i) + 0.5) * width);
    middles.map(|x| f(x - offset) + f(x + offset)).sum::<f64>() * width / 2.0
}

#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance * expected.abs(), "found {found:e}, expected {expected:e}");
}

/// Checks that a density, CDF and quantile function of a positive quantity describe one distribution.
#[track_caller]
fn assert_consistent(density: impl Fn(f64) -> f64, cdf: impl Fn(f64) -> f64, quantile: impl Fn(f64) -> f64) {
    for p in [1e-4, 0.05, 0.5, 0.999] {
        assert_close(cdf(quantile(p)), p, 1e-8);
    }
    let mass = integrate(|t| density(t.exp()) * t.exp(), quantile(0.01).ln(), quantile(0.95).ln(), 2000);
    assert_close(mass, 0.94, 1e-8);
    assert_eq!([cdf(-1.0), cdf(0.0), cdf(f64::INFINITY)], [0.0, 0.0, 1.0]);
    assert_eq!([density(-1.0), density(f64::INFINITY)], [0.0, 0.0]);
    assert!(quantile(0.0) >= 0.0 && quantile(0.0) < quantile(1e-4) && quantile(1.0) > quantile(0.999));
}
