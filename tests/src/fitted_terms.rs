//! What `fit` finds of group effects, smooth terms and varying coefficients, and of parameters named by the user.

use std::sync::Arc;

use pc_priors::Tail;
use spde_inference::{
    Data, Engine, Family, Fit, FitOptions, GaussianApproximation, GroupEffect, InferenceError, Setting,
    Sites, Smooth, SpatialSlope, WarningCode, fit,
};

use crate::support::*;

/// A field, noise and `effect`, with a covariate `x` that is uniform on [0, 1].
fn with_effect(rows: usize, seed: u64, effect: impl Fn(f64) -> f64) -> Data {
    let (points, x) =
        (scatter(rows, seed), Vec::from_iter(scatter(rows, seed + 500).iter().map(|[x, _]| x / 10.0)));
    let values = simulate(&points, THETA, seed).iter().zip(&x).map(|(value, &x)| value + effect(x)).collect();
    Data::new(Sites::planar(&points).unwrap().with_intercept().with_covariate("x", x).unwrap(), values)
        .unwrap()
}

/// The error and the sd of `s(x)` at each fitted row.
fn errors_of_curve(seed: u64, truth: impl Fn(f64) -> f64) -> Vec<(f64, f64)> {
    let data = with_effect(150, seed, &truth);
    let options = FitOptions::new().term(Arc::new(Smooth::new(data.sites(), "x").unwrap()));
    let found =
        fit(data, &options.approximation(Arc::new(GaussianApproximation::new(100))), &mut rng(1)).unwrap();
    let (sites, effects) = (found.data().sites(), found.specification().effects(found.data().sites(), &[]));
    let curve = found.predictor().effects(sites, &effects).unwrap().pop().unwrap();
    let truth: Vec<f64> = sites.column("x").unwrap().iter().map(|&x| truth(x)).collect();
    let centre = truth.iter().sum::<f64>() / truth.len() as f64;
    (0..truth.len())
        .map(|row| (curve.means[row] - truth[row] + centre, curve.variances[row].sqrt()))
        .collect()
}

fn root_mean_square(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    (values.map(|value| value * value).sum::<f64>() / count).sqrt()
}

#[test]
fn a_smooth_term_recovers_a_curve_with_honest_bands() {
    let errors: Vec<(f64, f64)> =
        (1..=8).flat_map(|seed| errors_of_curve(seed, |x| (9.0 * x).sin())).collect();
    assert!(root_mean_square(errors.iter().map(|(error, _)| *error)) < 0.15);
    let covered =
        errors.iter().filter(|(error, sd)| error.abs() < 1.96 * sd).count() as f64 / errors.len() as f64;
    assert!((0.9..0.995).contains(&covered), "{covered}");
}

#[test]
fn a_smooth_term_becomes_a_line_where_the_truth_is_one() {
    let (mut bends, mut sds) = (Vec::new(), Vec::new());
    for seed in 1..=8 {
        let (errors, data) = (errors_of_curve(seed, |x| 2.0 * x), with_effect(150, seed, |_| 0.0));
        let x = data.sites().column("x").unwrap();
        let centred: Vec<f64> = x.iter().map(|value| value - x.iter().sum::<f64>() / 150.0).collect();
        let along = |value: &dyn Fn(usize) -> f64| (0..150).map(|row| value(row) * centred[row]).sum::<f64>();
        let slope = along(&|row| errors[row].0) / along(&|row| centred[row]);
        bends.extend((0..150).map(|row| errors[row].0 - slope * centred[row]));
        sds.extend(errors.iter().map(|(_, sd)| *sd));
    }
    // What is left of a bend is within the curve's own uncertainty, and that has shrunk from what a real curve needs.
    let (bend, sd) = (root_mean_square(bends.into_iter()), root_mean_square(sds.into_iter()));
    let of_curve = root_mean_square(errors_of_curve(1, |x| (9.0 * x).sin()).into_iter().map(|(_, sd)| sd));
    assert!(bend < sd && sd < 0.7 * of_curve, "{bend}, {sd}, {of_curve}");
}

fn codes(fit: &Fit) -> Vec<WarningCode> {
    fit.warnings().iter().map(|warning| warning.code).collect()
}

/// Thirty farms with effects of sd 0.7, and a slope of `dose` that varies with sd 0.5.
fn farms(rows: usize) -> Data {
    let (points, dose, effects) = (scatter(rows, 1), normals(rows, 7), normals(30, 8));
    let (surface, slopes) =
        (simulate(&points, THETA, 1), simulate(&points, [-0.35, 0.5, 0.4, -0.7, -20.0], 2));
    let values = (0..rows)
        .map(|row| surface[row] + 0.7 * effects[row % 30] + (1.0 + slopes[row]) * dose[row])
        .collect();
    let sites = Sites::planar(&points).unwrap().with_intercept().with_covariate("dose", dose).unwrap();
    Data::new(sites.with_labels("farm", (0..rows).map(|row| row % 30).collect()).unwrap(), values).unwrap()
}

fn both_terms(data: &Data) -> FitOptions {
    FitOptions::new()
        .term(Arc::new(GroupEffect::new(data.sites(), "farm").unwrap()))
        .term(Arc::new(SpatialSlope::new(data.sites(), "dose").unwrap()))
}

#[test]
fn groups_and_slopes_are_recovered_on_both_engines_and_for_counts() {
    let data = farms(300);
    let sds =
        |fit: &Fit| ["sigma_group[farm]", "sigma_slope[dose]"].map(|name| fit.parameter(name).unwrap().mode);
    let exact = quick_fit(data.clone(), both_terms(&data));
    assert_all_close(&sds(&exact), &[0.7, 0.5], 0.2);
    assert_eq!(codes(&exact), []);
    assert_all_close(
        &sds(&quick_fit(data.clone(), both_terms(&data).engine(Engine::Mesh).max_vertices(2000))),
        &sds(&exact),
        0.04,
    );

    let counts = data.values().iter().map(|value| (2.0 + value).exp().round()).collect();
    let counts = quick_fit(
        Data::new(data.sites().clone(), counts).unwrap(),
        both_terms(&data).family(Family::Poisson),
    );
    assert_all_close(&sds(&counts), &sds(&exact), 0.15);
}

#[test]
fn terms_warn_of_their_own_faults() {
    let plain = data(60, 1);
    let sites = plain.sites().clone().with_column("dose", normals(60, 7)).unwrap();
    let data =
        Data::new(sites.with_labels("id", (0..60).collect()).unwrap(), plain.values().to_vec()).unwrap();
    let slope = |column| Arc::new(SpatialSlope::new(data.sites(), column).unwrap());
    let group = Arc::new(GroupEffect::new(data.sites(), "id").unwrap());
    let all = [WarningCode::SlopeWithoutMean, WarningCode::SlopeNotCentred, WarningCode::GroupsLikeNoise];
    for (term, code) in [slope("dose") as _, slope("height") as _, group as _].into_iter().zip(all) {
        let mut found = codes(&quick_fit(data.clone(), FitOptions::new().term(term)));
        found.retain(|code| all.contains(code));
        assert_eq!(found, [code]);
    }
}

#[test]
fn any_parameter_can_be_held_or_given_a_prior() {
    let data = farms(90);
    let options = both_terms(&data).fields(2).hold("sigma_slope[dose]", 0.25).hold("range_2", 30.0);
    let options = options.hold("range_major", 6.0).hold("ratio", 2.25).hold("angle", 30.0);
    let found = quick_fit(data.clone(), options.prior_of("sigma_group", Tail::new(0.05, 0.01)));
    for (name, value) in [("sigma_slope[dose]", 0.25), ("range_2", 30.0), ("range", 4.0), ("angle", 30.0)] {
        assert!(found.parameter(name).unwrap().held, "{name}");
        assert_close(found.parameter(name).unwrap().mode, value, 1e-12);
    }
    assert!(found.parameter("sigma_group[farm]").unwrap().mode < 0.3);

    for (options, setting, words) in [
        (both_terms(&data).hold("sigma_group[plot]", 1.0), Setting::Hold, "sigma_group[farm]"),
        (both_terms(&data).hold("sigma_group[farm]", -1.0), Setting::Hold, "above zero"),
        (FitOptions::new().hold("ratio", 2.0), Setting::Hold, "angle"),
        (FitOptions::new().prior_of("v1", Tail::new(1.0, 0.1)), Setting::PriorOf, "ratio"),
    ] {
        let refusal = options.check(data.sites()).unwrap_err();
        assert!(refusal.settings == [setting] && refusal.to_string().contains(words), "{refusal}");
        assert!(matches!(fit(data.clone(), &options, &mut rng(1)), Err(InferenceError::Setting(_))));
    }
}
