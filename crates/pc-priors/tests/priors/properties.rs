//! What every prior must do.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use nalgebra::DMatrix;
use pc_priors::*;
use proptest::prelude::*;

use crate::bounded::three_halves;
use crate::config;

static PRIORS: LazyLock<Vec<Box<dyn Prior>>> = LazyLock::new(|| {
    let (range, ratio, sd) = (Tail::new(0.5, 0.05), Tail::new(6.0, 0.02), Tail::new(2.0, 0.1));
    vec![
        Box::new(AnisotropicPc::new(range, ratio).unwrap()),
        Box::new(AnisotropicPc::new(range, Tail::new(1.1, 0.01)).unwrap()),
        Box::new(ExponentialGaussian::new(range, ratio).unwrap()),
        Box::new(ScaledBeta::anisotropic(1.0, 10.0, 10.0, 20.0).unwrap()),
        Box::new(ScaledBeta::new(vec![(-1.0, 3.0)], 0.8).unwrap()),
        Box::new(ScaledBeta::new(vec![(-1.0, 3.0), (0.0, 9.0)], 400.0).unwrap()),
        Box::new(Normal::new(1.0, 3.0).unwrap()),
        Box::new(RangePc::new(range, 2.5, 1).unwrap()),
        Box::new(SdPc::new(sd).unwrap()),
        Box::new(PrecisionPc::new(sd).unwrap()),
        Box::new(MaternPc::new(range, sd, 0.5, 3).unwrap()),
        Box::new(BoundedRangePc::on_interval(range, 4.0, 1.0).unwrap()),
        Box::new(BoundedRangePc::on_grid(range, 4.0, 1.5, &[1.0, 1.0], 5, three_halves).unwrap()),
        Box::new(DegreesOfFreedomPc::new(Tail::new(10.0, 0.5)).unwrap()),
        Box::new(Uniform::new(3)),
        Box::new(JeffreysRule::new(&[0.0, 0.3, 0.35, 1.0, 2.2], 1).unwrap()),
        Box::new(BoundedUniform::range(0.01, 200.0, 0.5).unwrap()),
        Box::new(BoundedUniform::log_range(0.01, 200.0, 0.5).unwrap()),
    ]
});

fn shifted(point: &[f64], axis: usize, step: f64) -> Vec<f64> {
    point.iter().enumerate().map(|(i, x)| if i == axis { x + step } else { *x }).collect()
}

/// The image of `normal` under the prior's map, or `normal` itself for an improper prior.
fn parameters(prior: &dyn Prior, normal: &[f64]) -> Vec<f64> {
    let mut theta = normal[..prior.dimension()].to_vec();
    if let Some(map) = prior.normal_map() {
        map.to_parameters(&normal[..theta.len()], &mut theta);
    }
    theta
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn gradients_match_finite_differences(normal in prop::array::uniform3(-2.5..2.5_f64)) {
        for prior in PRIORS.iter() {
            for shrink in [1.0, 0.02, 1e-7, 0.0] {
                let theta = parameters(&**prior, &[normal[0], shrink * normal[1], shrink * normal[2]]);
                let mut gradient = vec![f64::NAN; theta.len()];
                let value = prior.log_density_gradient(&theta, &mut gradient);
                prop_assert!(value.is_finite() && value == prior.log_density(&theta));
                for (axis, slope) in gradient.into_iter().enumerate() {
                    let at = |step| prior.log_density(&shifted(&theta, axis, step));
                    let expected = (at(1e-6) - at(-1e-6)) / 2e-6;
                    prop_assert!((slope - expected).abs() < 1e-6 * (1.0 + slope.abs()), "{prior:?} {slope} {expected}");
                }
            }
        }
    }

    #[test]
    fn maps_invert_and_push_the_normal_to_the_density(normal in prop::array::uniform3(-3.5..3.5_f64)) {
        for prior in PRIORS.iter() {
            let Some(map) = prior.normal_map() else { continue };
            let normal = &normal[..prior.dimension()];
            let (theta, mut back) = (parameters(&**prior, normal), vec![0.0; normal.len()]);
            map.to_normal(&theta, &mut back);
            prop_assert!(normal.iter().zip(&back).all(|(a, b)| (a - b).abs() < 1e-9), "{prior:?} {back:?}");

            let jacobian = DMatrix::from_fn(normal.len(), normal.len(), |row, axis| {
                let at = |step| parameters(&**prior, &shifted(normal, axis, step))[row];
                (at(1e-4) - at(-1e-4)) / 2e-4
            });
            let expected: f64 = normal.iter().map(|z| -0.5 * (z * z + TAU.ln())).sum();
            let found = prior.log_density(&theta) + jacobian.determinant().ln();
            prop_assert!((found - expected).abs() < 1e-6, "{prior:?} {found} {expected}");
        }
    }
}

fn triples(values: &[f64]) -> impl Iterator<Item = [f64; 3]> {
    values.iter().flat_map(move |&a| values.iter().flat_map(move |&b| values.iter().map(move |&c| [a, b, c])))
}

#[test]
fn wild_parameters_never_give_nan() {
    let wild = [
        0.0,
        1e-300,
        -50.0,
        360.0,
        709.0,
        -800.0,
        800.0,
        1e300,
        -1e300,
        f64::INFINITY,
        f64::NEG_INFINITY,
        f64::NAN,
    ];
    for prior in PRIORS.iter() {
        for theta in triples(&wild) {
            let theta = &theta[..prior.dimension()];
            let mut output = vec![f64::NAN; theta.len()];
            let value = prior.log_density_gradient(theta, &mut output);
            assert!(value < f64::INFINITY && value == prior.log_density(theta), "{prior:?} at {theta:?}");
            assert!(output.iter().all(|slope| slope.is_finite()), "{prior:?} at {theta:?}");
            if let Some(map) = prior.normal_map() {
                map.to_normal(theta, &mut output);
                let finite = theta.iter().all(|x| x.is_finite());
                assert!(!finite || output.iter().all(|z| !z.is_nan()), "{prior:?} at {theta:?}");
            }
        }
    }
}

#[test]
fn far_normals_land_inside_the_support() {
    for prior in PRIORS.iter().filter(|prior| prior.normal_map().is_some()) {
        for normal in triples(&[-30.0, -9.0, 0.0, 9.0, 30.0]) {
            let theta = parameters(&**prior, &normal);
            assert!(prior.log_density(&theta).is_finite(), "{prior:?} maps {normal:?} to {theta:?}");
        }
    }
}
