//! The Laplace approximation and the distribution of counts, against quadrature.

use std::sync::Arc;

use nalgebra::Vector2;
use proptest::prelude::*;
use spde_inference::{Binomial, Data, Draws, Likelihood, Model, Poisson, Predictor, Sites};
use spde_scoring::{Discrete, Predictive};

use crate::routes::{assert_gradient, every_route};
use crate::support::*;

fn families() -> [Arc<dyn Likelihood>; 3] {
    [Arc::new(Poisson), Arc::new(Binomial::Logit), Arc::new(Binomial::Probit)]
}

/// The Laplace log-likelihood of two sites less that from quadrature.
fn laplace_error(likelihood: Arc<dyn Likelihood>, values: [f64; 2], trials: f64, sigma: f64) -> f64 {
    let sites = Sites::planar(&[[0.0, 0.0], [1.0, 0.5]]).unwrap().with_trials(vec![trials; 2]).unwrap();
    let theta = [0.0, 0.2, 0.1, sigma.ln()];
    let root = exact_covariance(&theta, &sites).cholesky().unwrap().unpack();
    let steps = || (-300..=300).map(|step| f64::from(step) / 50.0);
    let term = |z: Vector2<f64>| {
        let eta = &root * z;
        let log_likelihood: f64 =
            (0..2).map(|row| likelihood.derivatives(values[row], trials, eta[row])[0]).sum();
        (log_likelihood - 0.5 * z.norm_squared()).exp() / std::f64::consts::TAU / 2500.0
    };
    let exact: f64 = steps().flat_map(|a| steps().map(move |b| Vector2::new(a, b))).map(term).sum();
    let model =
        Model::builder(Data::new(sites, values.into()).unwrap()).exact_field(matern()).likelihood(likelihood);
    model.build().unwrap().log_likelihood(&theta).unwrap() - exact.ln()
}

#[test]
fn laplace_is_close_to_quadrature_for_informative_counts() {
    for likelihood in families() {
        assert!(laplace_error(likelihood, [12.0, 25.0], 40.0, 1.0).abs() < 0.015);
    }
}

#[test]
fn laplace_understates_large_variances_for_binary_data() {
    let [mild, strong] =
        [0.5, 4.0].map(|sigma| laplace_error(Arc::new(Binomial::Logit), [0.0, 1.0], 1.0, sigma));
    assert!(mild.abs() < 0.005 && (-0.3..-0.05).contains(&strong), "{mild} and {strong}");
}

#[test]
fn masses_sum_to_the_cdf_and_have_the_stated_moments() {
    for (likelihood, (trials, eta)) in families()
        .iter()
        .flat_map(|family| [(7.0, -1.0), (60.0, 2.0), (5000.0, 0.3), (900.0, 6.5)].map(|case| (family, case)))
    {
        let counts = (0..6000).map(f64::from).filter(|&count| likelihood.problem(count, trials).is_none());
        let (mut total, mut first, mut second) = (0.0, 0.0, 0.0);
        for count in counts {
            let mass = likelihood.derivatives(count, trials, eta)[0].exp();
            (total, first, second) = (total + mass, first + mass * count, second + mass * count * count);
            assert_close(likelihood.cdf(count, trials, eta), total, 1e-4);
        }
        let (mean, variance) = likelihood.moments(trials, eta);
        assert_all_close(&[total, first, second - first * first], &[1.0, mean, variance], 1e-4);
    }
}

#[test]
fn predictive_counts_match_direct_summation() {
    for (likelihood, trials) in families().into_iter().zip([1.0, 30.0, 1500.0]) {
        let sites = sites(12, 1).with_trials(vec![trials; 12]).unwrap();
        let data = Data::new(
            sites.clone(),
            (0..12).map(|row| f64::from(row * 7 % 5 + 3) * (trials / 10.0).max(1.0)).collect(),
        )
        .unwrap();
        let model =
            Model::builder(data).exact_field(matern()).likelihood(likelihood.clone()).build().unwrap();
        let draws = Draws::new(4, vec![0.0, 0.0, 0.0, -1.0, 0.5, 0.1, 0.0, -0.5], vec![0.3, 0.7]).unwrap();
        let predictions = Predictor::new(model, draws)
            .unwrap()
            .leave_one_out()
            .unwrap()
            .predictions(Default::default())
            .unwrap();
        let (surface, found) = (predictions.surface(0).unwrap(), predictions.observation(0).unwrap());
        let etas: Vec<(f64, f64)> = (-700..700)
            .map(|step| f64::from(step) / 100.0)
            .map(|eta| (eta, surface.log_density(eta)))
            .collect();
        let mass = |count: f64| {
            etas.iter()
                .map(|(eta, prior)| (likelihood.derivatives(count, trials, *eta)[0] + prior).exp() / 100.0)
                .sum()
        };
        let counts = (0..=if trials == 1.0 { 400 } else { trials as u32 }).map(f64::from);
        let expected = Discrete::new(0, counts.map(mass).collect()).unwrap();
        let y = expected.quantile(0.8);
        let summary = |of: &dyn Predictive| {
            [of.mean(), of.variance(), of.cdf(y), of.log_density(y), of.crps(y), of.quantile(0.975)]
        };
        assert_all_close(&summary(&*found), &summary(&expected), 1e-3);
    }
}

proptest! {
    #![proptest_config(config(4))]

    #[test]
    fn routes_agree_and_gradients_match_differences(
        theta in prop::array::uniform4(-0.8..0.8),
        values in prop::collection::vec(0..=6u8, 20),
    ) {
        let sites = sites(20, 1).with_trials(vec![6.0; 20]).unwrap().with_offsets(normals(20, 5)).unwrap();
        let data = Data::new(sites, values.into_iter().map(f64::from).collect()).unwrap();
        for likelihood in families() {
            let builder = Model::builder(data.clone()).likelihood(likelihood);
            let models = every_route(&builder.clone().field(field(mesh(2.0), 1.0)));
            for model in &models {
                assert_close(model.log_likelihood(&theta).unwrap(), models[0].log_likelihood(&theta).unwrap(), 1e-8);
                assert_gradient(model, &theta);
            }
            assert_gradient(&builder.exact_field(matern()).build().unwrap(), &theta);
        }
    }
}
