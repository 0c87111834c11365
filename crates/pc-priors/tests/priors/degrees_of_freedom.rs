//! The prior for the degrees of freedom of Student's t.

use std::f64::consts::TAU;

use pc_priors::{DegreesOfFreedomPc, Prior, Tail};

use crate::{assert_close, integrate};

/// √(2 KL) of a t with unit variance from the normal, by quadrature.
fn distance(df: f64) -> f64 {
    let log_kernel = |x: f64| -0.5 * (df + 1.0) * (x * x / (df - 2.0)).ln_1p();
    let weighted = |function: &dyn Fn(f64) -> f64| {
        integrate(|z| z.cosh() * log_kernel(z.sinh()).exp() * function(z.sinh()), -20.0, 20.0, 4000)
    };
    let mass = weighted(&|_| 1.0);
    (2.0 * (weighted(&log_kernel) / mass - mass.ln()) + 1.0 + TAU.ln()).sqrt()
}

#[test]
fn the_distance_from_the_normal_is_exponential() {
    let prior = DegreesOfFreedomPc::new(Tail::new(10.0, 0.5)).unwrap();
    let by_distance = |df: f64| {
        let slope = (distance(0.999 * df) - distance(1.001 * df)) / (0.002 * df);
        let density = prior.log_density(&[(df - 2.1).ln()]).exp() / (df - 2.1) / slope;
        (density, prior.cdf(df))
    };
    let (first, last) = (by_distance(4.0), by_distance(200.0));
    // The density of an exponential, cut off or not, is straight in its CDF, with the rate as its slope.
    let expected = (last.0 - first.0) / (last.1 - first.1);
    for df in [3.0, 10.0, 11.9, 12.1, 40.0, 200.0] {
        assert_close((by_distance(df).0 / first.0).ln() / (distance(4.0) - distance(df)), expected, 1e-3);
    }
    assert_close(prior.cdf(10.0), 0.5, 1e-10);
    assert_close(integrate(|theta| prior.log_density(&[theta]).exp(), -30.0, 7.9_f64.ln(), 2000), 0.5, 1e-6);
}
