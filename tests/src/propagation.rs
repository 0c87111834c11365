//! The Laplace approximation and expectation propagation, for every family and with censored rows.

use nalgebra::Vector2;
use spde_inference::{Binomial, Censoring, Correction, Data, Family, Model, Row, Sites};

use crate::families::{FAMILIES, data_of, exact_model, observation, observed};
use crate::routes::every_route;
use crate::support::*;

const FIELD: [f64; 4] = [-0.3, 0.3, -0.2, -0.2];

/// With every fourth row that is above zero censored, on either side where the family allows.
fn censored(data: &Data, family: Family) -> Data {
    let of_row = |(row, &value): (usize, &f64)| match row % 8 {
        _ if value <= 0.0 => Censoring::Exact,
        0 if !family.is_delta() => Censoring::Below,
        4 => Censoring::Above,
        _ => Censoring::Exact,
    };
    data.clone().with_censoring(data.values().iter().enumerate().map(of_row).collect()).unwrap()
}

#[test]
fn routes_agree_and_gradients_match_differences() {
    let field = field(mesh(2.5), 1.0);
    for (family, own) in FAMILIES.into_iter().chain([(Family::Gaussian, &[-0.5][..])]) {
        let (plain, theta) = (data_of(family, 20), [&FIELD, own].concat());
        for data in [censored(&plain, family), plain] {
            let on_mesh =
                every_route(&observed(Model::builder(data.clone()).field(field.clone()), &data, family));
            // Propagation stops when the squares of its mismatches add up to 1e-6.
            for (correction, tolerance) in [(Correction::None, 1e-4), (Correction::Whole, 2e-3)] {
                let models = [&on_mesh[0], &on_mesh[1], &exact_model(&data, family)]
                    .map(|model| model.with_correction(correction));
                assert_close(
                    models[0].log_likelihood(&theta).unwrap(),
                    models[1].log_likelihood(&theta).unwrap(),
                    1e-6,
                );
                for model in models {
                    let mut gradient = vec![0.0; theta.len()];
                    model.log_likelihood_gradient(&theta, &mut gradient).unwrap();
                    let expected = differences(|theta| model.log_likelihood(theta).unwrap(), &theta);
                    let is_close = gradient
                        .iter()
                        .zip(&expected)
                        .all(|(a, b)| (a - b).abs() < tolerance * b.abs().max(1.0));
                    assert!(
                        is_close,
                        "{family:?}, {correction}, {}: {gradient:?} for {expected:?}",
                        data.is_censored()
                    );
                }
            }
        }
    }
}

/// The errors in the log likelihood and in the mean of the first site's η, without the correction and with it.
fn errors(family: Family, rows: [(f64, Censoring); 2], theta: &[f64]) -> [[f64; 2]; 2] {
    let (sites, observation) = (Sites::planar(&[[0.0, 0.0], [1.0, 0.5]]).unwrap(), observation(family));
    let root = exact_covariance(&theta[..4], &sites).cholesky().unwrap().unpack();
    let log_likelihood = |(value, censoring): (f64, Censoring), eta: f64| match censoring {
        Censoring::Exact => observation.log_density(value, Row::with_trials(1.0), eta, &theta[4..])[0],
        _ => observation.log_tails(value, Row::with_trials(1.0), eta, &theta[4..])
            [usize::from(censoring.is_right())],
    };
    let (steps, mut mass, mut moment) = (|| (-150..=150).map(|step| f64::from(step) / 25.0), 0.0, 0.0);
    for z in steps().flat_map(|a| steps().map(move |b| Vector2::new(a, b))) {
        let eta = &root * z;
        let height =
            log_likelihood(rows[0], eta[0]) + log_likelihood(rows[1], eta[1]) - 0.5 * z.norm_squared();
        let weight = height.exp() / std::f64::consts::TAU / 625.0;
        (mass, moment) = (mass + weight, moment + weight * eta[0]);
    }
    let data = Data::new(sites.clone(), rows.map(|row| row.0).into()).unwrap();
    let model = exact_model(&data.with_censoring(rows.map(|row| row.1).into()).unwrap(), family);
    [Correction::None, Correction::Whole].map(|correction| {
        let model = model.with_correction(correction);
        let mean = model.predict(theta, &sites).unwrap().means[0];
        [model.log_likelihood(theta).unwrap() - mass.ln(), mean - moment / mass].map(f64::abs)
    })
}

#[test]
fn propagation_mends_the_laplace_error() {
    let (exact, wide) = (|value: f64| (value, Censoring::Exact), [0.0, 0.2, 0.1, 1.2]);
    let problems = [
        (Family::Binomial(Binomial::Logit), [exact(0.0), exact(1.0)], wide.to_vec()),
        (Family::Poisson, [exact(0.0), exact(1.0)], wide.to_vec()),
        (Family::Gaussian, [(0.0, Censoring::Below), exact(1.0)], [&wide[..], &[-1.0]].concat()),
        (Family::Gamma, [(2.0, Censoring::Above), (0.5, Censoring::Below)], [&wide[..], &[1.0]].concat()),
    ];
    for (family, rows, theta) in problems {
        let [laplace, corrected] = errors(family, rows, &theta);
        assert!(
            laplace[1] > 10.0 * corrected[1] && corrected[0] < 0.01 && corrected[1] < 0.02,
            "{family:?}: {laplace:?}, {corrected:?}"
        );
    }
}
