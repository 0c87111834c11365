//! Any smoothness on a mesh, and an estimated one on both engines.

use std::sync::Arc;

use spde_assembly::Matern;
use spde_inference::{Data, Engine, FitOptions, Sites, SpatialSlope, Support, Temporal, WarningCode};

use crate::support::*;

/// Log κ, v, log σ, log ν and log σ_ε.
fn with_smoothness(smoothness: f64) -> [f64; 6] {
    [THETA[0], THETA[1], THETA[2], THETA[3], smoothness.ln(), THETA[4]]
}

#[test]
fn a_free_smoothness_gives_the_likelihood_of_a_fixed_one_with_the_same_range() {
    let (data, mut free) = (data(60, 1), specification(Support::Exact, 1.0));
    free.free_smoothness = Some(2.0);
    for smoothness in [0.2_f64, 0.5, 1.0, 2.7] {
        let mut theta = THETA;
        theta[0] += 0.5 * smoothness.ln();
        let expected =
            model_of(&specification(Support::Exact, smoothness), &data).log_likelihood(&theta).unwrap();
        assert_close(
            model_of(&free, &data).log_likelihood(&with_smoothness(smoothness)).unwrap(),
            expected,
            1e-7,
        );
    }
}

#[test]
fn gradients_match_differences() {
    let (data, on_mesh) = (data(50, 2), Support::Triangles(Arc::new(mesh(1.5))));
    for smoothness in [0.4, 1.5, 2.5, 3.0] {
        assert_gradient_is_right(&model_of(&specification(on_mesh.clone(), smoothness), &data), &THETA);
    }
    for (support, smoothness) in
        [(Support::Exact, 0.3), (Support::Exact, 6.0), (on_mesh.clone(), 0.8), (on_mesh, 2.4)]
    {
        let mut free = specification(support, 1.0);
        free.free_smoothness = Some(2.0);
        assert_gradient_is_right(&model_of(&free, &data), &with_smoothness(smoothness));
    }
}

/// One noisy observation at the centre, so that the mean elsewhere is in proportion to the covariance with it.
#[test]
fn the_correlation_on_a_mesh_is_the_materns() {
    const RANGE: f64 = 4.0;
    let fine = Arc::new(mesh(RANGE / 14.0));
    let distances = [0.0, 0.5, 1.0, 2.0, 4.0];
    let nearest = |vertex: &&[f64; 2]| (vertex[0] - 4.0).hypot(vertex[1] - 5.0) < 0.2;
    let [x, y] = *fine.vertices().iter().find(nearest).unwrap();
    let data = Data::new(Sites::planar(&[[x, y]]).unwrap(), vec![1.0]).unwrap();
    let sites = Sites::planar(&distances.map(|distance| [x + distance, y])).unwrap();
    for smoothness in [0.7, 1.5, 2.5] {
        let matern = Matern::new(smoothness, 2).unwrap();
        let model = model_of(&specification(Support::Triangles(fine.clone()), smoothness), &data);
        let means = model.predict(&[matern.kappa(RANGE).ln(), 0.0, 0.0, 0.0, 0.0], &sites).unwrap().means;
        let expected = distances.map(|distance| matern.correlation(matern.kappa(RANGE) * distance));
        assert_all_close(&means.iter().map(|mean| mean / means[0]).collect::<Vec<_>>(), &expected, 0.03);
        assert_close(means[0], 0.5, 0.02);
    }
}

#[test]
fn the_estimate_tells_rough_fields_from_smooth_ones() {
    for truth in [0.4, 2.5] {
        let data = simulate_smoothness(&scatter(250, 3), [truth, 4.0, 0.02], 3);
        let fit = quick_fit(data, FitOptions::new().estimate_smoothness().isotropic(true));
        assert!((fit.smoothness() / truth).ln().abs() < 0.4, "{} for {truth}", fit.smoothness());
        assert_eq!(fit.parameter("smoothness").unwrap().mode, fit.smoothness());
        assert!(fit.complexity().is_none() && !fit.variograms().is_empty());
    }
}

#[test]
fn the_automatic_mesh_gives_nearly_the_exact_estimate_and_a_coarse_one_says_how_far_off_it_is() {
    let data = simulate_smoothness(&scatter(200, 4), [0.5, 6.0, 0.1], 4);
    let options = FitOptions::new().estimate_smoothness().isotropic(true).hold("sigma_noise", 0.1);
    let engines = [options.clone(), options.clone().engine(Engine::Mesh), options.max_vertices(600)];
    let [exact, automatic, coarse] = engines.map(|options| quick_fit(data.clone(), options));
    assert_close(automatic.smoothness(), exact.smoothness(), 0.08);
    let reported = coarse.mesh_check().unwrap().smoothness.unwrap();
    assert_close(reported, coarse.smoothness() / exact.smoothness() - 1.0, 0.01);
    assert!(coarse.warnings().iter().any(|warning| warning.code == WarningCode::MeshTooCoarse));
}

#[test]
fn a_smoothness_beyond_the_mesh_is_refused_or_warned_of() {
    let data = simulate_smoothness(&scatter(60, 5), [2.0, 4.0, 0.1], 5);
    let on_mesh = FitOptions::new().engine(Engine::Mesh).isotropic(true).max_vertices(200);
    let error = spde_inference::fit(data.clone(), &on_mesh.clone().smoothness(3.5), &mut rng(1)).unwrap_err();
    assert!(error.to_string().contains("at most 3"), "{error}");
    let fit = quick_fit(data, on_mesh.estimate_smoothness().hold("smoothness", 4.0));
    assert!(fit.warnings().iter().any(|warning| warning.code == WarningCode::SmoothnessApproximated));
}

#[test]
fn every_field_shares_the_estimate() {
    let plain = data(90, 6);
    let column = normals(90, 7);
    let sites = plain.sites().clone().with_column("x", column).unwrap();
    let sites = sites.with_times((0..90).map(|row| f64::from(row % 3)).collect()).unwrap();
    let data = Data::new(sites, plain.values().to_vec()).unwrap();
    let slope = Arc::new(SpatialSlope::new(data.sites(), "x").unwrap());
    let options =
        FitOptions::new().estimate_smoothness().fields(2).term(slope).temporal(Temporal::Autoregressive);
    let fit = quick_fit(data.clone(), options);
    assert_eq!(fit.parameters().iter().filter(|found| found.name.contains("smoothness")).count(), 1);
    let theta: Vec<f64> = fit.mode().iter().map(|value| value + 0.1).collect();
    assert_gradient_is_right(fit.predictor().model(), &theta);

    let mut on_mesh = fit.specification().clone();
    on_mesh.fields.iter_mut().for_each(|field| field.support = Support::Triangles(Arc::new(mesh(4.0))));
    on_mesh.free_smoothness = Some(1.0);
    assert_gradient_is_right(&model_of(&on_mesh, &data), &vec![-0.3; theta.len()]);
}

#[test]
fn a_rough_field_on_a_line_keeps_its_roughness_out_of_the_noise() {
    let points: Vec<[f64; 2]> = scatter(300, 8).into_iter().map(|[x, _]| [x, 0.0]).collect();
    let values = simulate_smoothness(&points, [0.3, 4.0, 0.2], 8).values().to_vec();
    let data =
        Data::new(Sites::new(1, points.iter().map(|point| point[0]).collect()).unwrap(), values).unwrap();
    let options = FitOptions::new().smoothness(0.3);
    let [exact, on_mesh] =
        [Engine::Exact, Engine::Mesh].map(|engine| quick_fit(data.clone(), options.clone().engine(engine)));
    let noise = |fit: &spde_inference::Fit| fit.parameter("sigma_noise").unwrap().mode;
    assert_close(noise(&on_mesh) / noise(&exact), 1.0, 0.1);
    assert_gradient_is_right(on_mesh.predictor().model(), &[-1.0, 0.1, -1.0]);
}
