//! A likelihood with a parameter of its own, from outside the crates, goes through `fit`.

use std::sync::Arc;

use rand::RngExt;
use spde_inference::{
    Domain, Engine, FitOptions, InferenceError, Link, Observation, ParameterId, Parameters, Row, Sites, fit,
};

use crate::support::*;

/// η plus logistic errors, whose tails are heavier than a normal's. Its parameter is the logarithm of their scale.
#[derive(Debug)]
pub(crate) struct Logistic;

impl Observation for Logistic {
    fn name(&self) -> &str {
        "logistic"
    }

    fn link(&self) -> Link {
        Link::Identity
    }

    fn domain(&self) -> Domain {
        Domain::Real
    }

    fn declare(&self, parameters: &mut Parameters, _: &Sites) -> Result<Vec<ParameterId>, InferenceError> {
        Ok(vec![parameters.add_sd("spread", parameters.scale() / 2.0)?])
    }

    fn rough_predictor(&self, value: f64, _: Row) -> f64 {
        value
    }

    fn log_density(&self, value: f64, _: Row, eta: f64, theta: &[f64]) -> [f64; 4] {
        let scale = theta[0].exp();
        let z = (value - eta) / scale;
        let tanh = (z / 2.0).tanh();
        let second = -(1.0 - tanh * tanh) / (2.0 * scale * scale);
        [-z.abs() - 2.0 * (-z.abs()).exp().ln_1p() - theta[0], tanh / scale, second, second * tanh / scale]
    }

    fn mean_and_variance(&self, _: Row, eta: f64, theta: &[f64]) -> (f64, f64) {
        (eta, (std::f64::consts::PI * theta[0].exp()).powi(2) / 3.0)
    }

    fn cumulative(&self, value: f64, _: Row, eta: f64, theta: &[f64]) -> f64 {
        1.0 / (1.0 + ((eta - value) / theta[0].exp()).exp())
    }
}

#[test]
fn it_is_fitted_summarised_predicted_and_scored() {
    // In large units, which nothing may mind.
    let (points, mut uniform, unit) = (scatter(260, 1), rng(2), 1000.0);
    let surface = simulate(&points, [-0.7, 0.0, 0.0, 0.0, f64::NEG_INFINITY], 1);
    let errors: Vec<f64> = (0..260).map(|_| 0.3 * (1.0 / uniform.random::<f64>() - 1.0).ln()).collect();
    let all = with_intercept(
        &points,
        surface.iter().zip(&errors).map(|(eta, error)| unit * (eta + error)).collect(),
    );
    let [training, test] = [0..130, 130..260].map(|rows| all.select(&Vec::from_iter(rows)).unwrap());
    let options = FitOptions::new().isotropic(true).observation(Arc::new(Logistic));

    let found = fit(training.clone(), &options, &mut rng(1)).unwrap();
    let spread = found.parameter("spread").unwrap().estimate;
    // A logistic error has a mean size of log 4 times its scale.
    let drawn = unit * errors[..130].iter().map(|error| error.abs()).sum::<f64>() / 130.0 / 4f64.ln();
    assert!(spread.q025 < drawn && drawn < spread.q975, "{drawn}, {spread:?}");
    assert!(found.parameter("sigma_noise").is_none());
    assert!((0.89..=1.0).contains(&found.loo().coverage95));

    let predictions = found.predictor().predict(test.sites()).unwrap();
    let scores = predictions.scores(test.values()).unwrap();
    assert!((0.89..=1.0).contains(&spde_scoring::MeanScores::of(&scores).unwrap().coverage95));
    // The CRPS and the density against sums over the CDF.
    let (predictive, value, step) = (predictions.observation(0).unwrap(), test.values()[0], unit / 200.0);
    let miss = |k: i32| (predictive.cdf(value + step * (f64::from(k) + 0.5)) - f64::from(k >= 0)).powi(2);
    assert_close(scores[0].crps, step * (-2000..2000).map(miss).sum::<f64>(), 1e-4);
    let slope = (predictive.cdf(value + step) - predictive.cdf(value - step)) / (2.0 * step);
    assert_close(scores[0].log_score, -slope.ln(), 1e-3);
    assert_close(predictive.cdf(predictive.quantile(0.975)), 0.975, 1e-8);

    let on_mesh = quick_fit(training.clone(), options.clone().engine(Engine::Mesh));
    assert_close(on_mesh.parameter("spread").unwrap().mode, found.parameter("spread").unwrap().mode, 0.05);
    assert_eq!(quick_fit(training, options.hold("spread", 250.0)).parameter("spread").unwrap().mode, 250.0);
}
