use nalgebra::DMatrix;
use pc_priors::{BoundedRangePc, Prior, Tail};

use crate::{assert_close, assert_consistent, integrate};

const TAIL: Tail = Tail::new(0.05, 0.05);

pub(crate) fn three_halves(z: f64) -> f64 {
    (1.0 + z) * (-z).exp()
}

/// 2 KL between two Markov chains: the fields with covariance exp(−κh)/(2κ) at equally spaced points.
fn twice_kl_on_a_line(kappa: f64, base: f64, length: f64, steps: f64) -> f64 {
    let step = length / steps;
    let innovation = |kappa: f64| -(-2.0 * kappa * step).exp_m1() / (2.0 * kappa);
    let variance_term = |ratio: f64| ratio - 1.0 - ratio.ln();
    let drift = ((-kappa * step).exp() - (-base * step).exp()).powi(2) / (2.0 * kappa) / innovation(base);
    variance_term(base / kappa) + steps * (variance_term(innovation(kappa) / innovation(base)) + drift)
}

#[test]
fn the_closed_form_is_the_limit_of_fine_grids() {
    let exact = BoundedRangePc::on_interval(TAIL, 4.0, 1.5).unwrap();
    let grid = BoundedRangePc::on_grid(TAIL, 4.0, 0.5, &[1.5], 101, |z| (-z).exp()).unwrap();
    for range in [0.05, 0.4, 1.0, 3.9] {
        assert_close(exact.distance(range).powi(2), twice_kl_on_a_line(2.0 / range, 0.5, 1.5, 1e7), 1e-5);
        assert_close(grid.distance(range).powi(2), twice_kl_on_a_line(2.0 / range, 0.5, 1.5, 100.0), 1e-5);
    }
    assert_close(grid.distance(1.0), exact.distance(1.0), 1e-2);
}

#[test]
fn the_table_matches_dense_algebra_on_the_whole_grid() {
    for points in [6, 7] {
        let prior = BoundedRangePc::on_grid(TAIL, 4.0, 1.5, &[1.0, 0.6], points, three_halves).unwrap();
        let site =
            |i: usize| [(i / points) as f64, 0.6 * (i % points) as f64].map(|x| x / (points - 1) as f64);
        let covariance = |range: f64| {
            let kappa = 12.0_f64.sqrt() / range;
            DMatrix::from_fn(points * points, points * points, |i, j| {
                three_halves(kappa * (site(i)[0] - site(j)[0]).hypot(site(i)[1] - site(j)[1])) / kappa.powi(3)
            })
        };
        let base = covariance(4.0).cholesky().unwrap();
        for range in [1e-4, 0.009, 0.012, 0.05, 0.3, 1.0, 3.0, 3.9] {
            let log_ratio = covariance(range).cholesky().unwrap().ln_determinant() - base.ln_determinant();
            let twice_kl = base.solve(&covariance(range)).trace() - (points * points) as f64 - log_ratio;
            assert_close(prior.distance(range), twice_kl.sqrt(), 1e-5);
        }
    }
}

#[test]
fn both_priors_meet_their_statement_and_integrate_to_one() {
    let line = BoundedRangePc::on_interval(TAIL, 4.0, 1.0).unwrap();
    let square = BoundedRangePc::on_grid(TAIL, 4.0, 1.5, &[1.0, 1.0], 10, three_halves).unwrap();
    for (prior, base_kappa) in [(line, 0.5), (square, 12.0_f64.sqrt() / 4.0)] {
        assert_close(prior.range_cdf(0.05), 0.05, 1e-12);
        assert_consistent(|x| prior.range_density(x), |x| prior.range_cdf(x), |p| prior.range_quantile(p));
        let start = base_kappa.ln();
        let density = |t: f64| prior.log_density(&[t]).exp();
        let mass =
            integrate(density, start, start + 20.0, 4000) + integrate(density, start + 20.0, 600.0, 4000);
        assert_close(mass, 1.0, 1e-7);
        assert_eq!(prior.range_density(4.001), 0.0);
    }
}

#[test]
fn the_series_at_the_base_model_joins_the_closed_form() {
    let prior = BoundedRangePc::on_interval(TAIL, 2.0, 3.0).unwrap();
    let (mut before, mut after) = ([0.0], [0.0]);
    let value = prior.log_density_gradient(&[1e-4 - 1e-13], &mut before);
    assert_close(prior.log_density_gradient(&[1e-4 + 1e-13], &mut after), value, 1e-10);
    assert_close(before[0], after[0], 1e-6);
    assert!(prior.log_density(&[0.0]).is_finite());
}
