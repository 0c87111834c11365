//! The scores against reference values, quadrature and their definitions.

mod checks;
mod folds;
mod mixtures;
mod steps;

use std::fmt::Debug;

use proptest::test_runner::{Config, RngSeed};
use spde_scoring::ScoreError;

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
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "found {found:e}, expected {expected:e}");
}

#[track_caller]
fn assert_says(result: Result<impl Debug, ScoreError>, words: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}
