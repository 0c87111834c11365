//! The models of the first release keep their likelihoods, gradients and predictions.
//!
//! `reference/released.json` holds what commit 2da3f45 gives for each case below.

use std::collections::HashMap;
use std::sync::Arc;

use spde_inference::{Binomial, Data, Likelihood, Model, ModelBuilder, Poisson, Route};

use crate::support::*;

const ROWS: usize = 36;
const FIELD: [f64; 4] = [-0.35, 0.5, 0.4, 0.1];
const COARSE_FIELD: [f64; 4] = [-1.2, 0.0, 0.0, -0.5];
const NOISE: [f64; 2] = [-1.6, -0.9];

/// Each way of giving a model its fields, with their parameters.
fn with_fields(builder: &ModelBuilder) -> Vec<(&'static str, ModelBuilder, Vec<f64>)> {
    let on_mesh = |smoothness| builder.clone().field(field(mesh(2.0), smoothness));
    let exact = builder.clone().exact_field(matern());
    let two = [FIELD, COARSE_FIELD].concat();
    let ones = vec![1.0; mesh(2.0).vertices().len()];
    vec![
        ("exact", exact.clone(), FIELD.to_vec()),
        ("two exact", exact.exact_field(matern()), two.clone()),
        ("precision", on_mesh(1.0).route(Route::Precision), FIELD.to_vec()),
        ("covariance", on_mesh(1.0).route(Route::Covariance), FIELD.to_vec()),
        ("smoother", on_mesh(2.0), FIELD.to_vec()),
        ("two meshes", on_mesh(1.0).field(field(mesh(4.0), 1.0)), two),
        ("constrained", on_mesh(1.0).orthogonal_to(ones), FIELD.to_vec()),
    ]
}

/// Each kind of observations, with their parameters.
fn observations() -> Vec<(&'static str, ModelBuilder, Vec<f64>)> {
    let plain = data(ROWS, 1);
    let labels = |count: usize| (0..ROWS).map(|row| row % count).collect();
    let grouped =
        plain.sites().clone().with_replicates(labels(3)).unwrap().with_noise_groups(labels(2)).unwrap();
    let grouped = Data::new(grouped, plain.values().to_vec()).unwrap();
    let counts = |likelihood: Arc<dyn Likelihood>| {
        let values = plain.values().iter().map(|value| (3.0 + 2.0 * value).round().clamp(0.0, 7.0)).collect();
        let sites = plain.sites().clone().with_trials(vec![7.0; ROWS]).unwrap();
        Model::builder(Data::new(sites, values).unwrap()).likelihood(likelihood).fixed_effect_sd(2.0)
    };
    vec![
        ("gaussian", Model::builder(plain.clone()), NOISE[..1].to_vec()),
        ("grouped", Model::builder(grouped), NOISE.to_vec()),
        ("poisson", counts(Arc::new(Poisson)), Vec::new()),
        ("logit", counts(Arc::new(Binomial::Logit)), Vec::new()),
        ("probit", counts(Arc::new(Binomial::Probit)), Vec::new()),
    ]
}

fn figures(model: &Model, theta: &[f64]) -> Vec<f64> {
    let mut gradient = vec![0.0; theta.len()];
    let value = model.log_likelihood_gradient(theta, &mut gradient).unwrap();
    let (moments, given) = (model.predict(theta, &sites(2, 9)).unwrap(), model.conditional(theta).unwrap());
    let left_out = vec![given.loo_means[0], given.loo_variances[0]];
    [
        vec![value],
        gradient,
        moments.means,
        moments.variances,
        given.fixed_means,
        given.fixed_variances,
        left_out,
    ]
    .concat()
}

#[test]
fn released_models_give_the_same_numbers() {
    let released: HashMap<String, Vec<f64>> =
        serde_json::from_str(include_str!("../reference/released.json")).unwrap();
    for (family, builder, own) in observations() {
        for (fields, builder, theta) in with_fields(&builder) {
            let found = figures(&builder.build().unwrap(), &[theta, own.clone()].concat());
            assert_all_close(&found, &released[&format!("{family}, {fields}")], 1e-9);
        }
    }
}
