//! The detail below a mesh, against the exact covariance.

use std::sync::Arc;

use spde_inference::{
    Data, Draws, Family, FitOptions, Model, Parameter, Predictor, Sites, Specification, Support,
};

use crate::support::*;

/// Three rows at each place, and three more at one nearby.
fn clustered(places: usize, seed: u64) -> Vec<[f64; 2]> {
    let cluster = |[x, y]: [f64; 2]| [[x, y], [x + 0.04, y - 0.03]].repeat(3);
    scatter(places, seed).into_iter().flat_map(cluster).collect()
}

fn on_coarse_mesh(has_detail: bool) -> Specification {
    let mut specification = specification(Support::Triangles(Arc::new(mesh(1.0))), 1.0);
    specification.fields[0].has_detail = has_detail;
    specification
}

const QUIET: [f64; 5] = [THETA[0], THETA[1], THETA[2], THETA[3], -3.0];

/// The exact model, the plain one and the one with detail.
fn models() -> [Model; 3] {
    let points = clustered(60, 1);
    let data = with_intercept(&points, simulate(&points, QUIET, 1));
    [specification(Support::Exact, 1.0), on_coarse_mesh(false), on_coarse_mesh(true)]
        .map(|own| model_of(&own, &data))
}

#[test]
fn it_makes_up_most_of_what_the_mesh_loses_of_the_likelihood() {
    let [exact, plain, detailed] = models().map(|model| model.log_likelihood(&QUIET).unwrap());
    assert!(
        exact - plain > 40.0 && (exact - detailed).abs() < 0.15 * (exact - plain),
        "{exact} {plain} {detailed}"
    );
}

#[test]
fn it_brings_predictions_close_to_the_exact_ones() {
    let beside = clustered(60, 1).into_iter().step_by(6).map(|[x, y]| [x + 0.1, y]);
    let points: Vec<[f64; 2]> = scatter(100, 2).into_iter().chain(beside).collect();
    let sites = Sites::planar(&points).unwrap().with_intercept();
    let [exact, plain, detailed] = models().map(|model| model.predict(&QUIET, &sites).unwrap());
    let divergence = |found: &spde_inference::Moments| {
        let of_site = |site: usize| {
            let ratio = exact.variances[site] / found.variances[site];
            0.5 * (ratio - 1.0 - ratio.ln()
                + (exact.means[site] - found.means[site]).powi(2) / found.variances[site])
        };
        (0..points.len()).map(of_site).sum::<f64>() / points.len() as f64
    };
    let (of_plain, of_detailed) = (divergence(&plain), divergence(&detailed));
    assert!(of_detailed < 0.05 && of_detailed < 0.1 * of_plain, "{of_detailed} against {of_plain}");
}

#[test]
fn gradients_match_differences() {
    let points = clustered(25, 3);
    let data = with_intercept(&points, simulate(&points, THETA, 3));
    let mut specification = on_coarse_mesh(true);
    assert_gradient_is_right(&model_of(&specification, &data), &THETA);

    let replicated = data.sites().clone().with_replicates((0..points.len()).map(|row| row / 4 % 3).collect());
    let replicated = Data::new(replicated.unwrap(), data.values().to_vec()).unwrap();
    assert_gradient_is_right(&model_of(&specification, &replicated), &THETA);

    specification.free_smoothness = Some(1.0);
    assert_gradient_is_right(&model_of(&specification, &data), &[-0.35, 0.5, 0.4, 0.0, -0.6, -1.6]);

    let counts =
        with_intercept(&points, data.values().iter().map(|value| (value + 1.0).exp().round()).collect());
    (specification.family, specification.free_smoothness) = (Family::Poisson, None);
    assert_gradient_is_right(&model_of(&specification, &counts), &THETA[..4]);
}

#[test]
fn draws_have_the_predicted_moments_and_one_surface_for_each_seed() {
    const DRAWS: usize = 4000;
    let [.., model] = models();
    let points = [scatter(12, 4), clustered(1, 1), vec![[5.0, 5.0], [5.001, 5.0]]].concat();
    let sites = Sites::planar(&points).unwrap().with_intercept();
    let expected = model.predict(&QUIET, &sites).unwrap();
    let predictor = Predictor::new(model, Draws::single(&QUIET)).unwrap();
    let draws = predictor.sample(&sites, DRAWS, &mut rng(5)).unwrap();
    for site in 0..points.len() {
        let square = |draw: &Vec<f64>| (draw[site] - expected.means[site]).powi(2) / expected.variances[site];
        assert_close(
            draws.iter().map(square).sum::<f64>() / DRAWS as f64,
            1.0,
            4.0 * (2.0 / DRAWS as f64).sqrt(),
        );
    }
    let last = points.len() - 1;
    assert!(draws.iter().all(|draw| (draw[last] - draw[last - 1]).abs() < 0.02));
    let alone = predictor.sample(&sites.select(&[7]).unwrap(), DRAWS, &mut rng(5)).unwrap();
    assert!(alone.iter().zip(&draws).all(|(alone, all)| (alone[0] - all[7]).abs() < 1e-7));
}

#[test]
fn a_fit_on_a_coarse_mesh_keeps_it_out_of_the_noise_unless_the_mesh_was_given() {
    let points = clustered(120, 6);
    let data = with_intercept(&points, simulate(&points, QUIET, 6));
    let fits = [FitOptions::new().max_edge(1.0), FitOptions::new().mesh(mesh(1.0))];
    let [detailed, plain] = fits.map(|options| quick_fit(data.clone(), options));
    assert!(detailed.specification().fields[0].has_detail && !plain.specification().fields[0].has_detail);
    let error = |fit| mode(fit, Parameter::SigmaNoise) / QUIET[4].exp() - 1.0;
    assert!(error(&detailed).abs() < 0.1 && error(&plain) > 0.3, "{} {}", error(&detailed), error(&plain));
}

#[test]
fn the_order_of_the_rows_does_not_matter() {
    let [.., model] = models();
    let reversed = model.data().select(&Vec::from_iter((0..360).rev())).unwrap();
    let [forth, back] =
        [model.with_data(reversed).unwrap(), model].map(|model| model.log_likelihood(&QUIET).unwrap());
    assert_close(back, forth, 1e-8);
}

#[test]
fn leaving_out_rows_keeps_its_digits_where_the_noise_is_tiny() {
    let model = model_of(&on_coarse_mesh(true), &data(150, 8));
    let at = |noise: f64| model.conditional(&[&THETA[..4], &[noise.ln()]].concat()).unwrap();
    let (small, tiny) = (at(1e-3), at(1e-6));
    assert_all_close(&tiny.loo_means, &small.loo_means, 0.02);
    let ratios: Vec<f64> = tiny.loo_variances.iter().zip(&small.loo_variances).map(|(a, b)| a / b).collect();
    assert_all_close(&ratios, &[1.0; 150], 0.02);
}

#[test]
fn repeated_sites_without_noise_are_refused() {
    let points = clustered(10, 9);
    let data = with_intercept(&points, simulate(&points, THETA, 9));
    let error =
        spde_inference::fit(data, &FitOptions::new().hold("sigma_noise", 0.0), &mut rng(1)).unwrap_err();
    assert!(matches!(error, spde_inference::InferenceError::Row { row: 2, .. }), "{error}");
}
