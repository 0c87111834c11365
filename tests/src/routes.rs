//! Every route and solver gives the likelihood of dense algebra, and the gradient of finite differences.

use std::sync::Arc;

use gmrf_linalg::Simplicial;
use nalgebra::{DMatrix, DVector};
use proptest::prelude::*;
use spde_assembly::{Covariates, FieldModel, HalfAngle, Quantity, TriangleElements, VaryingField};
use spde_inference::{Data, Model, ModelBuilder, Route};

use crate::support::*;

fn any_theta() -> impl Strategy<Value = [f64; 5]> {
    let v = prop_oneof![Just([0.0; 2]), [-1.0..1.0, -1.0..1.0]];
    (-1.5..0.5, v, -1.0..1.0, -2.5..0.5)
        .prop_map(|(kappa, [v1, v2], sigma, noise)| [kappa, v1, v2, sigma, noise])
}

pub(crate) fn every_route(builder: &ModelBuilder) -> [Model; 4] {
    let simplicial = builder.clone().solver(Arc::new(Simplicial::new()));
    [
        (builder, Route::Precision),
        (builder, Route::Covariance),
        (&simplicial, Route::Precision),
        (&simplicial, Route::Covariance),
    ]
    .map(|(builder, route)| builder.clone().route(route).build().unwrap())
}

#[track_caller]
pub(crate) fn assert_gradient(model: &Model, theta: &[f64]) {
    let mut gradient = vec![0.0; theta.len()];
    model.log_likelihood_gradient(theta, &mut gradient).unwrap();
    assert_all_close(&gradient, &differences(|theta| model.log_likelihood(theta).unwrap(), theta), 1e-5);
}

/// `covariance` is that of the fields, and `noise` gives each row's log sd.
#[track_caller]
fn assert_matches_dense(
    model: &Model,
    theta: &[f64],
    covariance: &DMatrix<f64>,
    noise: impl Fn(usize) -> f64,
) {
    let data = model.data();
    let noise =
        DMatrix::from_diagonal(&DVector::from_fn(data.values().len(), |row, _| (2.0 * noise(row)).exp()));
    let expected =
        gaussian_log_density(covariance + trend_covariance(data.sites(), 3.0) + noise, data.values());
    assert_close(model.log_likelihood(theta).unwrap(), expected, 1e-8);
    assert_gradient(model, theta);
}

proptest! {
    #![proptest_config(config(8))]

    #[test]
    fn one_field(theta in any_theta(), seed in 0..1000u64) {
        let (data, field) = (data(25, seed), field(mesh(2.0), 1.0));
        let builder = Model::builder(data.clone()).fixed_effect_sd(3.0);
        let covariance = mesh_covariance(&field, &theta[..4], data.sites());
        for model in every_route(&builder.clone().field(field)) {
            assert_matches_dense(&model, &theta, &covariance, |_| theta[4]);
        }
        let exact = builder.exact_field(matern()).build().unwrap();
        assert_matches_dense(&exact, &theta, &exact_covariance(&theta[..4], data.sites()), |_| theta[4]);
    }

    #[test]
    fn a_smoother_field(theta in any_theta()) {
        let (data, field) = (data(25, 1), field(mesh(2.0), 2.0));
        let covariance = mesh_covariance(&field, &theta[..4], data.sites());
        let model = Model::builder(data).fixed_effect_sd(3.0).field(field).build().unwrap();
        assert_matches_dense(&model, &theta, &covariance, |_| theta[4]);
    }

    #[test]
    fn two_fields_with_replicates_and_noise_groups(first in any_theta(), second in any_theta()) {
        let sites = sites(30, 1).with_replicates((0..30).map(|row| row % 3).collect()).unwrap();
        let sites = sites.with_noise_groups((0..30).map(|row| row % 2).collect()).unwrap();
        let builder = Model::builder(Data::new(sites.clone(), normals(30, 1)).unwrap()).fixed_effect_sd(3.0);
        let theta = [&first[..4], &second[..4], &[first[4], second[4]]].concat();
        let apart = |sum: DMatrix<f64>| sum.map_with_location(|i, j, value| if i % 3 == j % 3 { value } else { 0.0 });
        let (fine, coarse) = (field(mesh(2.0), 1.0), field(mesh(4.0), 1.0));
        let covariance = apart(mesh_covariance(&fine, &first[..4], &sites) + mesh_covariance(&coarse, &second[..4], &sites));
        for model in every_route(&builder.clone().field(fine).field(coarse)) {
            assert_matches_dense(&model, &theta, &covariance, |row| theta[8 + row % 2]);
        }
        let exact = builder.exact_field(matern()).exact_field(matern()).build().unwrap();
        let covariance = apart(exact_covariance(&first[..4], &sites) + exact_covariance(&second[..4], &sites));
        assert_matches_dense(&exact, &theta, &covariance, |row| theta[8 + row % 2]);
    }

    #[test]
    fn varying_coefficients(constants in any_theta(), weights in prop::array::uniform4(-0.5..0.5)) {
        let mesh = Arc::new(mesh(2.0));
        let scheme = Arc::new(TriangleElements::new(mesh.clone()).unwrap());
        let basis = Covariates::new(mesh.clone(), vec![mesh.vertices().iter().map(|[x, y]| (x - y) / 10.0).collect()]).unwrap();
        let coefficients = [Quantity::LogKappa, Quantity::V1, Quantity::V2, Quantity::LogSigma]
            .into_iter()
            .fold(HalfAngle::new(&*scheme, 1.0).unwrap(), |sum, quantity| sum.vary(quantity, &basis).unwrap());
        let field: Arc<dyn FieldModel> = Arc::new(VaryingField::new(scheme, Arc::new(coefficients)).unwrap());
        let (data, theta) = (data(25, 1), [&constants[..4], &weights, &constants[4..]].concat());
        let covariance = mesh_covariance(&field, &theta[..8], data.sites());
        for model in every_route(&Model::builder(data).fixed_effect_sd(3.0).field(field)) {
            assert_matches_dense(&model, &theta, &covariance, |_| theta[8]);
        }
    }

    #[test]
    fn batches_match_single_evaluations(mut thetas in prop::collection::vec(any_theta(), 2..20)) {
        thetas[1][0] = f64::NAN;
        for model in every_route(&Model::builder(data(15, 1)).field(field(mesh(1.0), 1.0))) {
            let batch = model.log_likelihoods(thetas.as_flattened());
            prop_assert_eq!(batch.len(), thetas.len());
            for (index, (theta, found)) in thetas.iter().zip(batch).enumerate() {
                match index {
                    1 => prop_assert_eq!(found, None),
                    _ => assert_close(found.unwrap(), model.log_likelihood(theta).unwrap(), 1e-8),
                }
            }
        }
    }
}

#[test]
fn the_dense_routes_need_no_noise() {
    let (data, field) = (data(12, 1), field(mesh(1.5), 1.0));
    let theta = [-0.5, 0.2, 0.1, 0.0, f64::NEG_INFINITY];
    let builder = Model::builder(data.clone()).fixed_effect_sd(3.0);
    let trend = trend_covariance(data.sites(), 3.0);
    for (builder, covariance) in [
        (builder.clone().exact_field(matern()), exact_covariance(&theta[..4], data.sites())),
        (
            builder.field(field.clone()).route(Route::Covariance),
            mesh_covariance(&field, &theta[..4], data.sites()),
        ),
    ] {
        let model = builder.build().unwrap();
        assert_close(
            model.log_likelihood(&theta).unwrap(),
            gaussian_log_density(covariance + &trend, data.values()),
            1e-8,
        );
        assert_all_close(&model.predict(&theta, data.sites()).unwrap().means, data.values(), 1e-5);
    }
}
