//! Each warning is raised when it should be, and none when the model is right.

use std::sync::Arc;

use pc_priors::Tail;
use spde_inference::{
    Binomial, Data, Engine, Family, Fit, FitOptions, ImportanceSampling, Nuts, Parameter, Sites,
    WarningCode as Code, fit,
};
use spde_mesh::{MeshBuilder, Region};

use crate::support::*;

fn codes(fit: &Fit) -> Vec<Code> {
    fit.warnings().iter().map(|warning| warning.code).collect()
}

#[track_caller]
fn assert_warns(data: Data, options: FitOptions, code: Code) -> Vec<usize> {
    let fit = quick_fit(data, options);
    let warning = fit.warnings().iter().find(|warning| warning.code == code);
    warning.unwrap_or_else(|| panic!("no {code} in {:?}", fit.warnings())).rows.clone()
}

fn changed(count: usize, change: impl Fn(usize, [f64; 2], f64) -> ([f64; 2], f64)) -> Data {
    let points = scatter(count, 1);
    let values = simulate(&points, THETA, 1);
    let (points, values): (Vec<_>, Vec<_>) =
        (0..count).map(|row| change(row, points[row], values[row])).unzip();
    with_intercept(&points, values)
}

#[test]
fn a_true_model_draws_no_warning_and_its_mesh_matches_the_exact_fit() {
    let [exact, on_mesh] =
        [Engine::Exact, Engine::Mesh].map(|engine| quick_fit(data(300, 1), FitOptions::new().engine(engine)));
    assert_eq!((codes(&exact), codes(&on_mesh)), (vec![], vec![]));
    let error = mode(&on_mesh, Parameter::Range) / mode(&exact, Parameter::Range) - 1.0;
    assert!(error.abs() < 0.05);
    assert_close(on_mesh.mesh_check().unwrap().range, error, 0.005);
}

#[test]
fn a_coarse_mesh() {
    assert_warns(data(300, 1), FitOptions::new().mesh(mesh(2.5)), Code::MeshTooCoarse);
    assert_warns(data(100, 1), FitOptions::new().max_edge(1e5), Code::MeshTooCoarse);
    assert_warns(
        data(100, 1),
        FitOptions::new().mesh(mesh(2.5)).fix(Parameter::Range, 2.0),
        Code::MeshTooCoarse,
    );
}

#[test]
fn a_mesh_without_an_extension() {
    let square = Region::from_rings(vec![vec![[0.0, 0.0], [10.0, 0.0], [10.0, 10.0], [0.0, 10.0]]]).unwrap();
    assert_warns(
        data(100, 1),
        FitOptions::new().mesh(MeshBuilder::new(0.5).boundary(square).build().unwrap()),
        Code::BoundaryTooClose,
    );
}

#[test]
fn a_trend_that_the_field_must_carry() {
    assert_warns(
        changed(100, |_, point, value| (point, point[0] + 0.02 * value)),
        FitOptions::new(),
        Code::RangeNotIdentified,
    );
}

#[test]
fn pure_noise() {
    assert_warns(with_intercept(&scatter(200, 1), normals(200, 1)), FitOptions::new(), Code::FieldCollapsed);
}

#[test]
fn a_prior_in_the_wrong_units() {
    assert_warns(data(150, 1), FitOptions::new().prior_range(Tail::new(40.0, 0.05)), Code::PriorConflict);
    assert_warns(
        data(150, 1),
        FitOptions::new().prior_noise(Tail::new(0.002, 0.05)).prior_sigma(Tail::new(0.05, 0.05)),
        Code::PriorConflict,
    );
}

#[test]
fn a_covariate_given_twice() {
    let data = data(60, 1);
    let doubled = data.sites().covariates().last().unwrap().1.iter().map(|value| 2.0 * value).collect();
    let sites = data.sites().clone().with_covariate("doubled", doubled).unwrap();
    assert_warns(
        Data::new(sites, data.values().into()).unwrap(),
        FitOptions::new(),
        Code::CollinearCovariates,
    );
}

#[test]
fn an_outlier() {
    let data = changed(200, |row, point, value| (point, if row == 17 { value + 6.0 } else { value }));
    assert_eq!(assert_warns(data, FitOptions::new(), Code::Outliers), [17]);
}

#[test]
fn a_very_skewed_response() {
    assert_warns(
        changed(300, |_, point, value| (point, (2.5 * value).exp())),
        FitOptions::new(),
        Code::PoorCalibration,
    );
}

#[test]
fn a_remote_site_gets_no_huge_mesh() {
    let data = changed(150, |row, point, value| (if row == 5 { [4e5, -3e5] } else { point }, value));
    let fit = quick_fit(data, FitOptions::new().engine(Engine::Mesh));
    assert_eq!(fit.warnings().iter().find(|warning| warning.code == Code::RemoteSite).unwrap().rows, [5]);
    assert!(fit.specification().fields[0].support.node_count().unwrap() < 25_000);
    assert!(fit.mesh_check().unwrap().range.abs() < 0.05);
}

#[test]
fn sites_on_a_line() {
    let points: Vec<[f64; 2]> = scatter(80, 1).iter().map(|[x, _]| [*x, 2.0 * x]).collect();
    for engine in [Engine::Exact, Engine::Mesh] {
        assert_warns(
            with_intercept(&points, simulate(&points, THETA, 1)),
            FitOptions::new().engine(engine),
            Code::SitesOnALine,
        );
    }
}

#[test]
fn counts_at_one_extreme_or_separated() {
    assert_warns(
        with_intercept(&scatter(40, 1), vec![0.0; 40]),
        FitOptions::new().family(Family::Poisson),
        Code::Separation,
    );
    let sites = sites(40, 1);
    let values = sites.covariates().last().unwrap().1.iter().map(|&height| f64::from(height > 5.0)).collect();
    assert_warns(
        Data::new(sites, values).unwrap(),
        FitOptions::new().family(Family::Binomial(Binomial::Logit)),
        Code::Separation,
    );
}

#[test]
fn too_few_draws() {
    let with = |approximation| {
        codes(&fit(data(15, 1), &FitOptions::new().approximation(approximation), &mut rng(1)).unwrap())
    };
    assert!(with(Arc::new(ImportanceSampling::smoothed(20))).contains(&Code::PoorWeights));
    assert!(with(Arc::new(Nuts::new().draws(40).warm_up(20))).contains(&Code::PoorMixing));
}

#[test]
fn copied_rows_reward_ever_less_noise() {
    let points = scatter(30, 1).repeat(2);
    let values = simulate(&points[..30], THETA, 1).repeat(2);
    for engine in [Engine::Exact, Engine::Mesh] {
        let found =
            codes(&quick_fit(with_intercept(&points, values.clone()), FitOptions::new().engine(engine)));
        assert!(found.contains(&Code::NoiseVanished) && !found.contains(&Code::NoConvergence), "{found:?}");
    }
    // Only a single noise level is held, so with two there is no maximum.
    let sites =
        Sites::planar(&points).unwrap().with_noise_groups((0..60).map(|row| row % 2).collect()).unwrap();
    assert_warns(Data::new(sites, values).unwrap(), FitOptions::new(), Code::NoConvergence);
}

#[test]
fn two_scales_call_for_two_fields() {
    let points = scatter(2500, 1);
    let (fine, wide) =
        (simulate(&points, [1.8, 0.0, 0.0, 0.0, -3.0], 1), simulate(&points, [-1.0, 0.0, 0.0, 0.3, -3.0], 2));
    let data = with_intercept(&points, fine.iter().zip(wide).map(|(fine, wide)| fine + wide).collect());
    let options = FitOptions::new().isotropic(true).max_vertices(8000);
    assert_warns(data.clone(), options.clone(), Code::GapsFilledBadly);
    let fit = quick_fit(data, options.fields(2));
    let ranges: Vec<f64> = fit
        .hyperparameters()
        .iter()
        .filter(|found| found.parameter == Parameter::Range)
        .map(|found| found.mode)
        .collect();
    assert!((0.3..0.8).contains(&ranges[0]) && (3.0..20.0).contains(&ranges[1]), "{ranges:?}");
}
