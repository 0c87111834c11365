//! The crate against closed forms, dense algebra and finite differences.

mod closed_forms;
mod operators;
mod simulation;

fn config(cases: u32) -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        cases,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}

#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance * expected.abs().max(1.0), "{found} is not {expected}");
}

#[track_caller]
fn assert_gradient(mut function: impl FnMut(&[f64]) -> f64, at: &[f64], gradient: &[f64]) {
    for (index, &found) in gradient.iter().enumerate() {
        let mut shifted = |step: f64| {
            let mut point = at.to_vec();
            point[index] += step;
            function(&point)
        };
        assert_close(found, (shifted(1e-5) - shifted(-1e-5)) / 2e-5, 1e-5);
    }
}
