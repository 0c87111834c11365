use std::f64::consts::TAU;

use nalgebra::Matrix2;
use proptest::prelude::*;
use spde_assembly::{Anisotropy, AssemblyError, Matern, MaternCovariance};

use crate::{assert_close, assert_gradient, config};

fn any_v() -> impl Strategy<Value = [f64; 2]> {
    prop_oneof![Just([0.0; 2]), [-0.02..0.02, -0.02..0.02], [-2.0..2.0, -2.0..2.0]]
}

#[test]
fn correlation_matches_the_reference() {
    let reference: serde_json::Value = serde_json::from_str(include_str!("matern_correlation.json")).unwrap();
    let cases = reference["cases"].as_array().unwrap();
    assert_eq!(cases.len(), 36);
    for case in cases {
        let [nu, z, expected] = ["nu", "z", "correlation"].map(|key| case[key].as_f64().unwrap());
        assert_close(Matern::new(nu, 2).unwrap().correlation(z) / expected, 1.0, 1e-12);
    }
}

#[test]
fn tabulated_covariance_matches_the_bessel_function() {
    for smoothness in [0.1, 0.5, 1.0, 2.5, 12.0, 50.0] {
        let matern = Matern::new(smoothness, 1).unwrap();
        let covariance = MaternCovariance::new(matern);
        let kernel = covariance.at(&[0.0, 0.0]);
        for step in -2500..700 {
            let z = (f64::from(step) / 100.0).exp();
            assert_close(kernel.covariance([z, 0.0, 0.0]), matern.correlation(z), 1e-11);
        }
        assert_eq!(kernel.covariance([0.0; 3]), 1.0);
    }
}

#[test]
fn spectral_density_transforms_to_the_covariance() {
    let covariance = MaternCovariance::new(Matern::new(2.0, 2).unwrap());
    let kernel = covariance.at(&[0.3, 0.4, -0.5, 0.2]);
    for lag in [[0.0, 0.0, 0.0], [0.7, -0.4, 0.0]] {
        let steps = || (-400..=400).map(|i| f64::from(i) * 0.03);
        let term = |x, y| kernel.spectral_density([x, y, 0.0]) * (TAU * (x * lag[0] + y * lag[1])).cos();
        let integral: f64 = steps().flat_map(|x| steps().map(move |y| term(x, y))).sum();
        assert_close(integral * 0.03 * 0.03, kernel.covariance(lag), 1e-5);
    }
}

#[test]
fn impossible_families_and_stretches_are_errors() {
    assert!(matches!(Matern::new(f64::NAN, 2), Err(AssemblyError::Setting { .. })));
    assert!(Matern::new(1.3, 2).unwrap().order().unwrap_err().to_string().contains("choose 1, 2 or 3"));
    assert!(Anisotropy::from_ratio_and_angle(0.5, 0.0).is_err());
    assert!(Anisotropy::from_tensor([1.0, 2.0, 1.0]).is_err());
}

proptest! {
    #![proptest_config(config(64))]

    #[test]
    fn tensor_is_the_matrix_exponential_and_inverts(v in any_v(), size in 0.1..10.0) {
        let anisotropy = Anisotropy::new(v);
        let dense = Matrix2::new(v[0], v[1], v[1], -v[0]).exp();
        for (found, expected) in anisotropy.tensor().into_iter().zip([dense.m11, dense.m12, dense.m22]) {
            assert_close(found, expected, 1e-12);
        }
        let (gamma, beta) = anisotropy.gamma_beta();
        for (back, back_size) in [
            Anisotropy::from_tensor(anisotropy.tensor().map(|entry| entry * size)).unwrap(),
            Anisotropy::from_gamma_beta(gamma * size, beta * size, anisotropy.angle()).unwrap(),
            (Anisotropy::from_ratio_and_angle(anisotropy.ratio(), anisotropy.angle()).unwrap(), size),
        ] {
            assert_close(back.v()[0], v[0], 1e-11);
            assert_close(back.v()[1], v[1], 1e-11);
            assert_close(back_size, size, 1e-11);
        }
    }

    #[test]
    fn the_longest_range_lies_along_the_angle(v in any_v()) {
        let matern = Matern::new(1.0, 2).unwrap();
        let anisotropy = Anisotropy::new(v);
        let (sin, cos) = anisotropy.angle().to_radians().sin_cos();
        let major = anisotropy.ratio().sqrt();
        let covariance = MaternCovariance::new(matern);
        let found = covariance.at(&[0.0, v[0], v[1], 0.0]).covariance([major * cos, major * sin, 0.0]);
        assert_close(found, matern.correlation(1.0), 1e-11);
    }

    #[test]
    fn covariance_gradient_matches_differences(v in any_v(), nu in 0.3..3.0, x in -2.0..2.0, y in -2.0..2.0) {
        let covariance = MaternCovariance::new(Matern::new(nu, 2).unwrap());
        let theta = [0.2, v[0], v[1], -0.3];
        let mut gradient = [0.0; 4];
        covariance.at(&theta).pull_back([([x, y, 0.0], 2.0), ([0.0; 3], 1.0)].into_iter(), &mut gradient);
        let sum = |theta: &[f64]| {
            2.0 * covariance.at(theta).covariance([x, y, 0.0]) + covariance.at(theta).variance()
        };
        assert_gradient(sum, &theta, &gradient);
    }
}
