use std::fmt::Debug;

use pc_priors::*;

const GOOD: Tail = Tail::new(2.0, 0.05);

#[track_caller]
fn assert_says(result: Result<impl Debug, PriorError>, words: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

#[test]
fn an_impossible_statement_is_quoted_with_its_remedy() {
    assert_says(
        AnisotropicPc::new(GOOD, Tail::new(1.0, 0.05)),
        "P(ratio > 1.0) = 0.05 is impossible: give a finite limit above 1",
    );
    assert_says(ExponentialGaussian::new(GOOD, Tail::new(0.5, 0.05)), "P(ratio > 0.5)");
    for limit in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert_says(AnisotropicPc::new(Tail::new(limit, 0.05), GOOD), "P(range <");
        assert_says(SdPc::new(Tail::new(limit, 0.05)), "positive, finite limit");
    }
    for probability in [0.0, 1.0, 5.0, f64::NAN] {
        assert_says(AnisotropicPc::new(GOOD, Tail::new(2.0, probability)), "strictly between 0 and 1");
        assert_says(MaternPc::new(GOOD, Tail::new(2.0, probability), 1.0, 2), "P(sd >");
    }
    assert_says(RangePc::new(Tail::new(1e300, 0.05), 1.0, 3), "less extreme");
    assert_says(BoundedRangePc::on_interval(GOOD, 2.0, 1.0), "below the base range");
}

#[test]
fn a_bad_setting_is_named() {
    assert_says(RangePc::new(GOOD, 0.0, 2), "smoothness");
    assert_says(RangePc::new(GOOD, 1.0, 4), "1, 2 or 3");
    assert_says(AnisotropicPc::from_rates(1.0, -1.0), "lambda_v");
    assert_says(Normal::new(f64::NAN, 1.0), "mean");
    assert_says(ScaledBeta::new(vec![(0.0, 1.0), (2.0, 2.0)], 1.1), "parameter 1");
    assert_says(ScaledBeta::new(vec![(0.0, 1.0)], f64::NAN), "shape");
    assert_says(ScaledBeta::anisotropic(1.0, 1.0, 10.0, 20.0), "ratio limit");
    assert_says(BoundedUniform::range(2.0, 1.0, 0.5), "above the lower bound");
}

#[test]
fn a_bad_design_is_located() {
    assert_says(JeffreysRule::new(&[0.0, 1.0, 0.0], 1), "sites 0 and 2 coincide");
    assert_says(JeffreysRule::new(&[0.0, 1.0, 0.0, f64::NAN], 2), "site 1");
    assert_says(JeffreysRule::new(&[0.0, 1.0, 0.0], 2), "multiple of the dimension");
    let grid = |points, correlation: fn(f64) -> f64| {
        BoundedRangePc::on_grid(GOOD, 4.0, 0.5, &[1.0, 1.0], points, correlation)
    };
    assert_says(grid(usize::MAX, |z| (-z).exp()), "10,000");
    assert_says(grid(4, |_| 1.0), "not positive definite");
    assert_says(grid(4, |_| f64::NAN), "not positive definite");
    assert_says(grid(4, |_| 0.5), "stops being reliable");
}
