//! Turning the map, changing the units or adding threads changes nothing that it should not.

use proptest::prelude::*;
use spde_inference::{Engine, FitOptions, Parameter, fit};

use crate::support::*;

proptest! {
    #![proptest_config(config(4))]

    #[test]
    fn turning_the_data_turns_the_estimate(degrees in 0.0..180.0f64, seed in 0..1000u64) {
        let (sin, cos) = degrees.to_radians().sin_cos();
        let turn = |[x, y]: [f64; 2]| [cos * x - sin * y, sin * x + cos * y];
        let points = scatter(80, seed);
        let values = simulate(&points, THETA, seed);
        let turned: Vec<[f64; 2]> = points.iter().copied().map(turn).collect();
        let on_mesh = [mesh(1.0), mesh(1.0).transformed(turn).unwrap()].map(|mesh| FitOptions::new().mesh(mesh));
        for [before, after] in [[FitOptions::new(), FitOptions::new()], on_mesh] {
            let before = quick_fit(with_intercept(&points, values.clone()), before);
            let after = quick_fit(with_intercept(&turned, values.clone()), after);
            for parameter in [Parameter::Range, Parameter::Ratio, Parameter::Sigma, Parameter::SigmaNoise] {
                assert_close(mode(&after, parameter) / mode(&before, parameter), 1.0, 1e-3);
            }
            let change = mode(&after, Parameter::Angle) - mode(&before, Parameter::Angle) - degrees;
            prop_assert!(change.to_radians().sin().abs() < 1e-3, "off by {change}°");
        }
    }

    #[test]
    fn units_change_nothing_but_the_units(seed in 0..1000u64) {
        let points = scatter(100, seed);
        let values = simulate(&points, THETA, seed);
        let metres: Vec<[f64; 2]> = points.iter().map(|[x, y]| [1000.0 * x + 5e5, 1000.0 * y + 6.5e6]).collect();
        for engine in [Engine::Exact, Engine::Mesh] {
            let before = quick_fit(with_intercept(&points, values.clone()), FitOptions::new().engine(engine));
            let rescaled = values.iter().map(|value| 1e-6 * (value + 1e4)).collect();
            let after = quick_fit(with_intercept(&metres, rescaled), FitOptions::new().engine(engine));
            let factors = [(Parameter::Range, 1e3), (Parameter::Ratio, 1.0), (Parameter::Sigma, 1e-6), (Parameter::SigmaNoise, 1e-6)];
            for (parameter, factor) in factors {
                assert_close(mode(&after, parameter) / mode(&before, parameter) / factor, 1.0, 1e-4);
            }
            assert_close(after.loo().crps / before.loo().crps / 1e-6, 1.0, 1e-4);
        }
    }
}

#[test]
fn the_number_of_threads_changes_no_bit() {
    for options in [FitOptions::new(), FitOptions::new().mesh(mesh(1.0))] {
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| fit(data(60, 1), &options, &mut rng(1)).unwrap())
        });
        assert_eq!(one.predictor().draws(), three.predictor().draws());
        assert_eq!(one.loo_moments(), three.loo_moments());
    }
}
