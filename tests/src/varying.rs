//! Fits in which the field changes over the map, and the shrinkage behind them.

use std::sync::Arc;

use pc_priors::{GaussianPenalty, NormalMap, Prior, Shrinkage, Tail};
use spde_assembly::{Covariates, HalfAngle, Quantity, TriangleElements, VaryingField};
use spde_inference::{
    Aspect, Data, Engine, FieldDistribution, Fit, FitOptions, Hierarchy, Model, Nuts, Parameter, Posterior,
    Route, Sites, Strength, Variation, WarningCode, fit,
};
use spde_mesh::Discretisation;
use spde_scoring::{Folds, MeanScores};

use crate::support::*;

/// Noisy values of a field of range 2 on the mesh that the fits use, with σ = exp(`slope`·(x − 5)).
fn tilted(count: usize, slope: f64, seed: u64) -> Data {
    tilted_with_noise(count, [slope, 0.15], seed)
}

fn tilted_with_noise(count: usize, [slope, noise_sd]: [f64; 2], seed: u64) -> Data {
    let (points, mesh) = (scatter(count, seed), mesh(0.5));
    let distribution = FieldDistribution::new(field(mesh.clone(), 1.0)).unwrap();
    let mut nodes = distribution.sample(&[0.35, 0.0, 0.0, 0.0], &mut rng(seed + 1000)).unwrap();
    nodes.iter_mut().zip(mesh.vertices()).for_each(|(value, [x, _])| *value *= (slope * (x - 5.0)).exp());
    let projector = mesh.projector(points.as_flattened()).unwrap();
    let rows = projector.outer_iterator().zip(normals(count, seed + 2000));
    with_intercept(&points, rows.map(|(row, noise)| row.dot_dense(&nodes) + noise_sd * noise).collect())
}

fn options(variation: Variation) -> FitOptions {
    FitOptions::new().mesh(mesh(0.5)).variation(variation)
}

fn everything() -> Variation {
    Variation::new().smooth(Aspect::Range).smooth(Aspect::Sigma).smooth(Aspect::Anisotropy)
}

fn easting(points: &[f64]) -> Vec<f64> {
    points.iter().step_by(2).copied().collect()
}

/// σ in the east over σ in the west.
fn contrast(fit: &Fit) -> f64 {
    let local = fit.specification().local_fields(fit.mode(), &[8.0, 5.0, 2.0, 5.0]).unwrap();
    local[0].sigma / local[1].sigma
}

#[test]
fn splines_find_a_changing_sigma_and_it_pays() {
    let found =
        fit(tilted(500, 0.25, 1), &options(Variation::new().smooth(Aspect::Sigma)), &mut rng(1)).unwrap();
    let summary = found.variation().unwrap();
    assert!(summary.converged && summary.held_out.unwrap().paid(), "{summary:?}");
    assert!((contrast(&found).ln() - 1.5).abs() < 0.5, "{}", contrast(&found));
    assert_eq!(found.diagnostics().method, "gaussian");

    let rebuilt = found.specification().posterior(found.data().clone()).unwrap();
    assert_close(rebuilt.model().log_likelihood(found.mode()).unwrap(), found.log_likelihood(), 1e-12);
    let climbed = spde_inference::ModeSearch::new().hessian(false).run(&rebuilt, found.mode()).unwrap();
    let height = spde_inference::LogDensity::log_density(&rebuilt, found.mode()).unwrap();
    assert!(climbed.log_density() - height < 0.05, "the mode is not that of the saved posterior");
}

/// A field of short range on a step from west to east. Either half may be taken for the departure from the mean.
#[test]
fn a_step_in_the_mean_has_two_modes_that_the_stationary_start_lies_between() {
    let step = |x: f64| ((x - 5.0) / 1.2).tanh();
    let flat = tilted(400, 0.0, 1);
    let points: Vec<[f64; 2]> = flat.sites().coordinates().as_chunks().0.to_vec();
    let values: Vec<f64> =
        points.iter().zip(flat.values()).map(|([x, _], value)| value + 6.0 * step(*x)).collect();
    let steps = move |points: &[f64]| easting(points).into_iter().map(step).collect::<Vec<_>>();
    let follows =
        Variation::new().covariate(Aspect::Range, "step", steps).covariate(Aspect::Sigma, "step", steps);
    let fitted = |data: Data| quick_fit(data, options(follows.clone().compare(false)).isotropic(true));
    let has_rival = |fit: &Fit| {
        let texts = fit.notes().iter().chain(fit.warnings().iter().map(|warning| &warning.message));
        texts.into_iter().any(|text| text.contains("second mode"))
    };

    let found = fitted(with_intercept(&points, values.clone()));
    assert!(
        contrast(&found).ln().abs() > 1.0 && has_rival(&found),
        "{} {:?}",
        contrast(&found),
        found.warnings()
    );
    let hierarchy = found.specification().hierarchy(found.data().clone()).unwrap();
    let scales: Vec<f64> = found.specification().terms.iter().map(|term| term.scale).collect();
    let mode = hierarchy.maximise(found.mode(), &scales).unwrap();
    let rival = hierarchy.rival(&mode).unwrap().unwrap();
    assert!(rival.theta[5] * mode.theta[5] < 0.0 && rival.log_density < mode.log_density + 1.0);

    let by_folds =
        options(follows.clone().compare(false).strength(Strength::CrossValidation)).isotropic(true);
    let validated = quick_fit(found.data().clone(), by_folds);
    assert!(contrast(&validated).ln() * contrast(&found).ln() > 0.0, "cross-validation left the higher mode");

    let sites =
        Sites::planar(&points).unwrap().with_intercept().with_covariate("step", steps(points.as_flattened()));
    let mended = fitted(Data::new(sites.unwrap(), values).unwrap());
    assert!(contrast(&mended).ln().abs() < 0.5 && !has_rival(&mended), "{}", contrast(&mended));
}

#[test]
fn stationary_data_draw_no_warning_of_rival_modes() {
    for seed in 1..=3 {
        let found = quick_fit(tilted(120, 0.0, seed), options(everything().compare(false)));
        assert!(
            found.warnings().iter().all(|warning| warning.code != WarningCode::RivalModes),
            "seed {seed}"
        );
    }
}

/// Of two Gaussians with one covariance, the nearer to the posterior has the higher mean log density.
#[test]
fn the_gaussian_for_many_weights_is_nearer_the_posterior_than_one_at_the_mode() {
    let found = fit(tilted(120, 0.25, 1), &options(everything().compare(false)), &mut rng(1)).unwrap();
    let (draws, posterior) = (found.predictor().draws(), found.posterior());
    let shift: Vec<f64> =
        found.mode().iter().enumerate().map(|(k, mode)| draws.expectation(|theta| theta[k]) - mode).collect();
    let height = |back: f64| {
        draws.expectation(|theta| {
            let moved: Vec<f64> =
                theta.iter().zip(&shift).map(|(value, shift)| value - back * shift).collect();
            spde_inference::LogDensity::log_density(posterior, &posterior.point(&moved)).unwrap()
        })
    };
    let [as_drawn, at_mode, twice_as_far] = [0.0, 1.0, -1.0].map(height);
    assert!(as_drawn > at_mode + 0.05 && as_drawn > twice_as_far, "{as_drawn} {at_mode} {twice_as_far}");
}

#[test]
fn stationary_data_stay_close_to_stationary() {
    let all = tilted(1600, 0.0, 2);
    let part = |rows: std::ops::Range<usize>| all.select(&rows.collect::<Vec<_>>()).unwrap();
    let (training, test) = (part(0..600), part(600..1600));
    let [plain, varying] = [Variation::new(), everything().compare(false)]
        .map(|variation| quick_fit(training.clone(), options(variation)));
    let crps = |fit: &Fit| {
        let predictions = fit.predictor().predict(test.sites()).unwrap();
        MeanScores::of(&predictions.scores(test.values()).unwrap()).unwrap().crps
    };
    assert!(crps(&varying) < 1.01 * crps(&plain), "{} {}", crps(&varying), crps(&plain));
    let local = varying.specification().local_fields(varying.mode(), test.sites().coordinates()).unwrap();
    let typical = mode(&varying, Parameter::Range);
    assert!(local.iter().all(|local| (local.range / typical).ln().abs() < 0.3));
}

#[test]
fn a_variation_that_the_data_deny_leaves_the_stationary_posterior() {
    let variation = everything().bound(Tail::new(1.1, 0.05));
    let [plain, varying] = [Variation::new(), variation].map(|variation| {
        fit(tilted(40, 0.0, 5), &FitOptions::new().mesh(mesh(1.0)).variation(variation), &mut rng(1)).unwrap()
    });
    assert_eq!(plain.diagnostics().method, varying.diagnostics().method);
    assert!(plain.log_marginal_likelihood().is_some() && varying.log_marginal_likelihood().is_none());
    let held_out = varying.variation().unwrap().held_out.unwrap();
    assert!(!held_out.paid() && !held_out.hurt(), "{held_out:?}");
    assert_close(varying.log_likelihood(), plain.log_likelihood(), 1e-8);
    assert_close(varying.loo().crps, plain.loo().crps, 0.01);
}

#[test]
fn a_covariate_has_the_effect_that_was_simulated() {
    for strength in [Strength::Automatic, Strength::CrossValidation] {
        let variation =
            Variation::new().covariate(Aspect::Sigma, "x", easting).strength(strength).compare(false);
        let found = quick_fit(tilted(400, 0.25, 3), options(variation));
        assert!((contrast(&found).ln() - 1.5).abs() < 0.4, "{}", contrast(&found));
        // The sites' x has a standard deviation near 10/√12.
        let effect = &found.variation().unwrap().effects[0];
        assert_close(effect.factor.q50.ln() / (10.0 / 12_f64.sqrt()), contrast(&found).ln() / 6.0, 0.02);
    }
}

#[test]
fn the_range_can_vary_along_a_line() {
    let times: Vec<f64> = (0..200).map(|step| f64::from(step) / 200.0).collect();
    let chirp = times.iter().zip(normals(200, 1)).map(|(t, noise)| (60.0 * t.powi(4)).sin() + 0.1 * noise);
    let data = Data::new(Sites::new(1, times.clone()).unwrap().with_intercept(), chirp.collect()).unwrap();
    let found = quick_fit(data, FitOptions::new().variation(Variation::new().smooth(Aspect::Range)));
    let local = found.specification().local_fields(found.mode(), &[0.15, 0.9]).unwrap();
    assert!(local[0].range > 3.0 * local[1].range, "{local:?}");
}

#[test]
fn the_scales_settle_where_part_of_a_series_is_flat() {
    let times: Vec<f64> = (0..80).map(|step| f64::from(step) / 8.0).collect();
    let burst = |(&t, noise): (&f64, f64)| (3.0 * t).sin() * (-(t - 4.0).powi(2)).exp() + 0.1 * noise;
    for seed in 1..=4 {
        let values = times.iter().zip(normals(80, seed)).map(burst).collect();
        let data = Data::new(Sites::new(1, times.clone()).unwrap().with_intercept(), values).unwrap();
        let variation = Variation::new().smooth(Aspect::Range).smooth(Aspect::Sigma).compare(false);
        let found = quick_fit(data, FitOptions::new().variation(variation));
        assert!(found.variation().unwrap().converged, "seed {seed}");
        let local = found.specification().local_fields(found.mode(), &[4.0, 9.0]).unwrap();
        assert!(local[0].sigma > 3.0 * local[1].sigma, "{local:?}");
    }
}

#[test]
fn a_bound_that_holds_the_variation_back_says_so() {
    for (factor, holds_back) in [(1.2, true), (100.0, false)] {
        let variation = Variation::new().smooth(Aspect::Sigma).bound(Tail::new(factor, 0.05)).compare(false);
        let found = quick_fit(tilted(500, 0.4, 1), options(variation));
        let warned = found.warnings().iter().any(|warning| warning.message.contains("changes far more"));
        assert_eq!(warned, holds_back, "{:?}", found.variation());
    }
}

#[test]
fn every_variation_is_compared_on_the_same_rows() {
    let [a, b] =
        [Variation::new().smooth(Aspect::Range), Variation::new().covariate(Aspect::Sigma, "x", easting)]
            .map(|variation| {
                quick_fit(tilted(60, 0.1, 1), FitOptions::new().mesh(mesh(1.5)).variation(variation))
            })
            .map(|found| found.variation().unwrap().held_out.unwrap());
    assert!(a.stationary == b.stationary && a.varying != b.varying);
}

#[test]
fn impossible_variations_are_refused() {
    let refusal =
        |options: FitOptions| fit(tilted(40, 0.0, 1), &options, &mut rng(1)).unwrap_err().to_string();
    let varying = || FitOptions::new().variation(everything());
    assert!(refusal(varying().engine(Engine::Exact)).contains("needs a mesh"));
    assert!(refusal(varying().isotropic(true)).contains("anisotropic field"));
    assert!(refusal(varying().fix(Parameter::SigmaNoise, 0.0)).contains("some noise"));
    assert!(refusal(options(everything().splines(1))).contains("number of splines"));
    assert!(refusal(options(everything().bound(Tail::new(0.5, 0.05)))).contains("factor above 1"));
    assert!(refusal(options(everything().strength(Strength::Coverage))).contains("only for covariates"));
    assert!(refusal(options(everything().splines(16))).contains("three rows"));
    assert!(
        fit(tilted(20, 0.0, 1), &options(everything()), &mut rng(1))
            .unwrap_err()
            .to_string()
            .contains("30 rows")
    );
    let flat = Variation::new().covariate(Aspect::Range, "flat", |points| vec![3.0; points.len() / 2]);
    assert!(refusal(options(flat)).contains("`flat` does not change"));
}

/// One weight on log σ, with all else held at the truth, and the θ at which it is zero.
fn one_weight(rate: f64, slope: f64) -> (Hierarchy, Vec<f64>) {
    let mesh = Arc::new(mesh(2.0));
    let column = mesh.vertices().iter().map(|vertex| (vertex[0] - 5.0) / 3.0).collect();
    let scheme = Arc::new(TriangleElements::new(mesh.clone()).unwrap());
    let basis = Covariates::new(mesh, vec![column]).unwrap();
    let coefficients = HalfAngle::new(&*scheme, 1.0).unwrap().vary(Quantity::LogSigma, &basis).unwrap();
    let field = Arc::new(VaryingField::new(scheme, Arc::new(coefficients)).unwrap());
    let model = Model::builder(tilted(40, slope, 4)).field(field).route(Route::Precision).build().unwrap();
    let theta = vec![0.0, 0.0, 0.0, 0.0, 0.0, -0.7];
    let held = [0, 1, 2, 3, 5].into_iter();
    let posterior =
        held.fold(Posterior::new(model), |own, place| own.with_held(place, theta[place]).unwrap());
    let prior = Shrinkage::new(GaussianPenalty::new(&[4.0]).unwrap(), rate).unwrap();
    (Hierarchy::new(posterior, [(4, prior)]).unwrap(), theta)
}

#[test]
fn a_weak_effect_is_sampled_although_its_scale_vanishes() {
    let (peak, chosen) = against_quadrature(0.15);
    assert!(peak < 0.11 && chosen < 0.001, "{peak} {chosen}");
}

#[test]
fn a_strong_effect_is_sampled_and_its_scale_is_the_peak() {
    let (peak, chosen) = against_quadrature(0.4);
    assert!((chosen / peak).ln().abs() < 0.1, "{peak} {chosen}");
}

/// Checks the sampled mean of the weight. Returns the scale of highest density above 0.1, and the one chosen.
fn against_quadrature(slope: f64) -> (f64, f64) {
    let (hierarchy, theta) = one_weight(2.0, slope);
    let model = hierarchy.posterior().model();
    let weights: Vec<f64> = (-1200..1200).map(|step| (f64::from(step) + 0.5) / 200.0).collect();
    let likelihood = |&weight: &f64| {
        let at = [&theta[..4], &[weight, theta[5]]].concat();
        (model.log_likelihood(&at).unwrap() - model.log_likelihood(&theta).unwrap()).exp()
    };
    let likelihoods: Vec<f64> = weights.iter().map(likelihood).collect();
    // The mass of log s, and its first moment in the weight, whose sd is s/2.
    let given = |scale: f64| {
        let term =
            |(w, likelihood): (&f64, &f64)| likelihood * (-2.0 * (w / scale).powi(2) - 2.0 * scale).exp();
        let terms: Vec<f64> = weights.iter().zip(&likelihoods).map(term).collect();
        (scale, terms.iter().sum::<f64>(), terms.iter().zip(&weights).map(|(term, w)| term * w).sum::<f64>())
    };
    let masses: Vec<_> = (-250..150).map(|step| given((f64::from(step) / 50.0).exp())).collect();
    let mean = masses.iter().map(|mass| mass.2).sum::<f64>() / masses.iter().map(|mass| mass.1).sum::<f64>();
    let peak = masses
        .iter()
        .filter(|mass| mass.0 > 0.1)
        .max_by(|a, b| (a.1 / a.0).total_cmp(&(b.1 / b.0)))
        .unwrap()
        .0;

    let mode = hierarchy.choose_scales(&theta, &[0.1]).unwrap();
    assert!(mode.converged);
    let draws = hierarchy.approximate(&mode, &Nuts::new().chains(2), &mut rng(1)).unwrap();
    let found = draws.expectation(|theta| theta[4]);
    let error =
        (draws.expectation(|theta| (theta[4] - found).powi(2)) / draws.diagnostics().ess.unwrap()).sqrt();
    assert!((found - mean).abs() < 4.0 * error && mean > 8.0 * error, "{found} {mean} {error}");
    (peak, mode.scales[0])
}

#[test]
fn intervals_hold_zero_when_it_is_true_or_the_prior_insists() {
    let (hierarchy, mut theta) = one_weight(1.0, 0.15);
    assert!(hierarchy.coverage(&theta, &[1.0], 60, &mut rng(1)).unwrap()[0] >= 0.95);
    theta[4] = 1.5;
    let shares = hierarchy.coverage(&theta, &[1.0, 1e4], 30, &mut rng(1)).unwrap();
    assert!(shares[0] < 0.2 && shares[1] > 0.8, "{shares:?}");
}

#[test]
fn cross_validation_scores_each_fold_given_the_rest() {
    let (hierarchy, theta) = one_weight(1.0, 0.15);
    let (model, folds) = (hierarchy.posterior().model(), Folds::random(40, 40, &mut rng(1)).unwrap());
    let score = hierarchy.score_scales(&theta, &[vec![1e-6]], &folds).unwrap()[0];
    let predictor =
        spde_inference::Predictor::new(model.clone(), spde_inference::Draws::single(&theta)).unwrap();
    let predictions = predictor.leave_one_out().unwrap().predictions(Default::default()).unwrap();
    assert_close(
        score,
        MeanScores::of(&predictions.scores(model.data().values()).unwrap()).unwrap().log_score,
        1e-6,
    );
}

#[test]
fn a_penalty_is_a_gaussian_and_a_bound_holds_as_often_as_stated() {
    let matrix = [2.0, 0.5, 0.5, 1.0];
    let penalty = GaussianPenalty::new(&matrix).unwrap();
    let covariance = nalgebra::DMatrix::from_row_slice(2, 2, &matrix).try_inverse().unwrap() * 9.0;
    assert_close(
        penalty.scaled(3.0).unwrap().log_density(&[0.4, -1.0]),
        gaussian_log_density(covariance, &[0.4, -1.0]),
        1e-12,
    );
    assert_eq!(GaussianPenalty::new(&[1.0, -1.0, -1.0, 1.0]).unwrap().doubled().rank(), 2);
    for bad in [&[][..], &[0.0], &[1.0, 2.0], &[f64::NAN], &[1.0, 2.0, 2.0, 1.0], &[1.0, 0.5, 0.0, 1.0]] {
        assert!(GaussianPenalty::new(bad).is_err(), "{bad:?}");
    }

    let design = [1.0, 0.0, 0.5, 2.0, -1.0, 1.0];
    let prior = Shrinkage::bounding(penalty.clone(), &design, Tail::new(0.7, 0.1), &mut rng(1)).unwrap();
    let (mut point, mut rng) = ([0.0; 3], rng(2));
    let passed = (0..20_000).filter(|_| {
        prior.sample(&mut rng, &mut point);
        let weights = prior.weights(&point);
        design.chunks(2).any(|row| (row[0] * weights[0] + row[1] * weights[1]).abs() > 0.7)
    });
    assert_close(passed.count() as f64 / 20_000.0, 0.1, 0.015);
    for prior in [&prior as &dyn Prior, &penalty] {
        let (at, mut gradient) = (normals(prior.dimension(), 3), vec![0.0; prior.dimension()]);
        prior.log_density_gradient(&at, &mut gradient);
        assert_all_close(&gradient, &differences(|at| prior.log_density(at), &at), 1e-6);
    }
}

#[test]
fn draws_of_a_noise_that_the_data_hardly_show_stay_near_its_mode() {
    let data = tilted_with_noise(120, [0.3, 0.0], 11);
    let fit = fit(data, &options(everything().compare(false)), &mut rng(1)).unwrap();
    let noise = fit.parameter("sigma_noise").unwrap();
    let [low, high] = [noise.estimate.q025, noise.estimate.q975].map(|end| end / noise.mode);
    assert!(fit.diagnostics().method == "gaussian" && low > 0.05 && high < 20.0, "{low} to {high}");
}
