//! Totals, against dense algebra.

use nalgebra::{DMatrix, DVector};
use spde_inference::{Data, Draws, Estimate, Family, FitOptions, Model, Predictor, Sites, Summation};

use crate::support::*;

const ROWS: usize = 30;

fn predictor(model: Model, thetas: &[[f64; 5]]) -> Predictor {
    Predictor::new(model, Draws::new(5, thetas.concat(), vec![1.0; thetas.len()]).unwrap()).unwrap()
}

/// The observations, the cells, and both together.
fn problem(cells: usize) -> (Data, Sites, Sites) {
    let points = scatter(ROWS + cells, 1);
    let [fitted, new, all] =
        [&points[..ROWS], &points[ROWS..], &points].map(|points| Sites::planar(points).unwrap());
    (Data::new(fitted, simulate(&points[..ROWS], THETA, 1)).unwrap(), new, all)
}

/// The mean and covariance of η in the cells, from its prior `covariance` at the rows and the cells.
fn conditional(covariance: &DMatrix<f64>, data: &Data, log_noise: f64) -> (DVector<f64>, DMatrix<f64>) {
    let noise = DMatrix::identity(ROWS, ROWS) * (2.0 * log_noise).exp();
    let cross = covariance.view_range(..ROWS, ROWS..);
    let gain = (covariance.view_range(..ROWS, ..ROWS) + noise).cholesky().unwrap().solve(&cross);
    (
        gain.tr_mul(&DVector::from_column_slice(data.values())),
        covariance.view_range(ROWS.., ROWS..) - gain.tr_mul(&cross),
    )
}

/// Within four standard errors of 2,000 normal draws.
#[track_caller]
fn assert_moments(found: Estimate, mean: f64, variance: f64) {
    let sd = variance.sqrt();
    assert!(
        (found.mean - mean).abs() < 0.09 * sd && (found.sd / sd - 1.0).abs() < 0.065,
        "{found:?} for {mean}, {sd}"
    );
}

#[test]
fn each_group_has_the_moments_of_its_sum_on_both_engines() {
    let (data, cells, all) = problem(40);
    let (areas, groups): (Vec<f64>, Vec<usize>) =
        (0..40).map(|cell| (1.0 + (cell % 3) as f64, cell % 2)).unzip();
    let (builder, field) = (Model::builder(data.clone()), field(mesh(1.5), 1.0));
    for (builder, covariance) in [
        (builder.clone().exact_field(matern()), exact_covariance(&THETA[..4], &all)),
        (builder.field(field.clone()), mesh_covariance(&field, &THETA[..4], &all)),
    ] {
        let (mean, covariance) = conditional(&covariance, &data, THETA[4]);
        let summation = Summation::new(&cells, &areas).by(&groups);
        let found = predictor(builder.build().unwrap(), &[THETA]).totals(&summation, &mut rng(1)).unwrap();
        for (group, total) in found.totals.iter().enumerate() {
            let weights = DVector::from_fn(40, |cell, _| areas[cell] * f64::from(groups[cell] == group));
            assert_moments(total.estimate, weights.dot(&mean), weights.dot(&(&covariance * &weights)));
        }
        assert_eq!(found.totals.len(), 2);
    }
}

#[test]
fn the_uncertainty_in_theta_is_carried() {
    let ((data, cells, all), thetas) = (problem(40), [THETA, [0.8, 0.0, 0.0, 0.3, 0.0]]);
    let [first, second] = thetas.map(|theta| {
        let (mean, covariance) = conditional(&exact_covariance(&theta[..4], &all), &data, theta[4]);
        [mean.sum(), covariance.sum()]
    });
    let predictor = predictor(Model::builder(data).exact_field(matern()).build().unwrap(), &thetas);
    let found = predictor.totals(&Summation::new(&cells, &[1.0; 40]), &mut rng(1)).unwrap().totals[0];
    let variance = f64::midpoint(first[1], second[1]) + (first[0] - second[0]).powi(2) / 4.0;
    assert_moments(found.estimate, f64::midpoint(first[0], second[0]), variance);
}

#[test]
fn too_many_cells_to_draw_still_give_the_sum_of_lognormals() {
    const CELLS: usize = 1600;
    let (data, cells, all) = problem(CELLS);
    let (mean, covariance) = conditional(&exact_covariance(&THETA[..4], &all), &data, THETA[4]);
    let expected = DVector::from_fn(CELLS, |cell, _| (mean[cell] + covariance[(cell, cell)] / 2.0).exp());
    let predictor = predictor(Model::builder(data).exact_field(matern()).build().unwrap(), &[THETA]);
    let summation = Summation::new(&cells, &[1.0; CELLS]).of(&|mean, _| mean.exp());
    let found = predictor.totals(&summation, &mut rng(1)).unwrap().totals[0];
    assert_moments(found.estimate, expected.sum(), expected.dot(&(covariance.map(f64::exp_m1) * &expected)));
}

#[test]
fn many_sparse_counts_under_a_faint_field_add_up_to_their_sum() {
    // Under a flat prior for the intercept, the total intensity is a gamma variable whose shape is the count.
    let data = with_intercept(&scatter(20_000, 1), (0..20_000).map(|row| f64::from(row % 5 == 0)).collect());
    let options = FitOptions::new().family(Family::Poisson).isotropic(true).mesh(mesh(0.3));
    let fit = quick_fit(data, options.hold("range", 0.5).hold("sigma", 0.12));
    let weights = vec![1.0; 20_000];
    let found = fit.predictor().totals(&Summation::new(fit.data().sites(), &weights), &mut rng(1)).unwrap();
    assert_moments(found.totals[0].estimate, 4000.0, 4000.0);
}
