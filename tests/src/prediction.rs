//! Predictions, samples and validation against dense kriging and brute-force refits.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use spde_inference::{Data, Draws, FitOptions, Model, PointMass, Predictor, Weighting, cross_validate};
use spde_scoring::{Folds, MeanScores, Predictive};

use crate::routes::every_route;
use crate::support::*;

const FITTED: usize = 30;

/// Models of the first rows of `all`, each with its θ and the prior covariance of η at every row.
fn cases(all: &Data) -> Vec<(Model, Vec<f64>, DMatrix<f64>)> {
    let builder = Model::builder(all.select(&(0..FITTED).collect::<Vec<_>>()).unwrap()).fixed_effect_sd(3.0);
    let (fine, coarse, trend) =
        (field(mesh(1.5), 1.0), field(mesh(4.0), 1.0), trend_covariance(all.sites(), 3.0));
    let one = mesh_covariance(&fine, &THETA[..4], all.sites()) + &trend;
    let wide = [-2.0, 0.0, 0.0, 0.3];
    let two = mesh_covariance(&coarse, &wide, all.sites()) + &one;
    let [precision, covariance, ..] = every_route(&builder.clone().field(fine.clone()));
    vec![
        (precision, THETA.to_vec(), one.clone()),
        (covariance, THETA.to_vec(), one),
        (builder.clone().field(coarse).field(fine).build().unwrap(), [&wide[..], &THETA].concat(), two),
        (
            builder.exact_field(matern()).build().unwrap(),
            THETA.to_vec(),
            exact_covariance(&THETA[..4], all.sites()) + trend,
        ),
    ]
}

/// The mean and covariance of η at the later rows.
fn krige(all: &Data, prior: &DMatrix<f64>) -> (DVector<f64>, DMatrix<f64>) {
    let observed =
        prior.view_range(..FITTED, ..FITTED) + DMatrix::identity(FITTED, FITTED) * (2.0 * THETA[4]).exp();
    let cross = prior.view_range(..FITTED, FITTED..);
    let weights = observed.cholesky().unwrap().solve(&cross);
    (
        weights.tr_mul(&DVector::from_column_slice(&all.values()[..FITTED])),
        prior.view_range(FITTED.., FITTED..) - weights.tr_mul(&cross),
    )
}

#[test]
fn predictions_and_joint_scores_match_dense_kriging() {
    let all = data(50, 1);
    let test = all.select(&(FITTED..50).collect::<Vec<_>>()).unwrap();
    for (model, theta, prior) in cases(&all) {
        let (mean, covariance) = krige(&all, &prior);
        let found = model.predict(&theta, test.sites()).unwrap();
        assert_all_close(&found.means, mean.as_slice(), 1e-8);
        assert_all_close(&found.variances, covariance.diagonal().as_slice(), 1e-8);
        let errors = DVector::from_column_slice(test.values()) - mean;
        let expected = -gaussian_log_density(
            covariance + DMatrix::identity(20, 20) * (2.0 * THETA[4]).exp(),
            errors.as_slice(),
        );
        assert_close(
            Predictor::new(model, Draws::single(&theta)).unwrap().joint_log_score(&test).unwrap(),
            expected,
            1e-8,
        );
    }
}

#[test]
fn samples_have_the_joint_distribution_and_do_not_depend_on_the_chunk() {
    const COUNT: usize = 1200;
    let all = data(36, 1);
    let sites = all.sites().select(&(FITTED..36).collect::<Vec<_>>()).unwrap();
    for (model, theta, prior) in cases(&all) {
        let (mean, covariance) = krige(&all, &prior);
        let predictor = Predictor::new(model, Draws::single(&theta)).unwrap();
        let samples = predictor.sample(&sites, COUNT, &mut rng(1)).unwrap();
        let centred = DMatrix::from_fn(6, COUNT, |row, sample| samples[sample][row] - mean[row]);
        let white = covariance.cholesky().unwrap().l().solve_lower_triangular(&centred).unwrap();
        assert!(white.column_mean().amax() < 4.0 / (COUNT as f64).sqrt());
        assert!(
            (&white * white.transpose() / COUNT as f64 - DMatrix::identity(6, 6)).amax()
                < 4.0 * (2.0 / COUNT as f64).sqrt()
        );
        let [whole, part] = [sites.clone(), sites.select(&[4]).unwrap()]
            .map(|sites| predictor.sample(&sites, 3, &mut rng(2)).unwrap());
        assert_close(part[2][0], whole[2][4], 1e-12);
    }
}

#[test]
fn leave_one_out_equals_refitting_at_a_fixed_theta() {
    for (model, theta, _) in cases(&data(FITTED, 2)) {
        let given = model.conditional(&theta).unwrap();
        for row in 0..FITTED {
            let others: Vec<usize> = (0..FITTED).filter(|&other| other != row).collect();
            let refit = model.with_data(model.data().select(&others).unwrap()).unwrap();
            let expected = refit.predict(&theta, &model.data().sites().select(&[row]).unwrap()).unwrap();
            assert_close(given.loo_means[row], expected.means[0], 1e-8);
            assert_close(given.loo_variances[row], expected.variances[0], 1e-8);
        }
    }
}

#[test]
fn reweighting_gives_the_posterior_of_the_other_rows() {
    let model = Model::builder(data(20, 3)).exact_field(matern()).build().unwrap();
    let thetas = [THETA, [0.0, 0.0, 0.0, 0.2, -1.0]];
    let likelihoods = |model: &Model| thetas.map(|theta| model.log_likelihood(&theta).unwrap().exp());
    let predictor = |model: &Model| {
        Predictor::new(model.clone(), Draws::new(5, thetas.concat(), likelihoods(model).into()).unwrap())
            .unwrap()
    };
    let left_out = predictor(&model).leave_one_out().unwrap();
    let without = model.with_data(model.data().select(&(1..20).collect::<Vec<_>>()).unwrap()).unwrap();
    let expected =
        predictor(&without).predict(&model.data().sites().select(&[0]).unwrap()).unwrap().surface(0).unwrap();
    let found = |weighting| left_out.predictions(weighting).unwrap().surface(0).unwrap();
    assert_close(found(Weighting::Reweighted).mean(), expected.mean(), 1e-9);
    assert_close(found(Weighting::Reweighted).variance(), expected.variance(), 1e-9);
    assert!((found(Weighting::Shared).variance() - expected.variance()).abs() > 1e-5);
}

#[test]
fn cross_validation_scores_each_row_once_and_finds_blocks_harder() {
    let fit =
        spde_inference::fit(data(150, 1), &FitOptions::new().approximation(Arc::new(PointMass)), &mut rng(1))
            .unwrap();
    let blocks = Folds::spatial_blocks(fit.data().sites().coordinates(), 2, 4.0, 3, &mut rng(1));
    let [random, blocks] = [Folds::random(150, 10, &mut rng(1)), blocks].map(|folds| {
        let folds =
            cross_validate(fit.posterior(), fit.mode(), &folds.unwrap(), &PointMass, &mut rng(1)).unwrap();
        MeanScores::of(&folds.into_iter().flat_map(|fold| fold.scores).collect::<Vec<_>>()).unwrap()
    });
    assert_eq!((random.n, blocks.n), (150, 150));
    assert!(fit.loo().crps < random.crps && random.crps < blocks.crps);
}
