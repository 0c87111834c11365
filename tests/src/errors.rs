//! Bad input gives a typed error.

use gmrf_linalg::{LinalgError, SparseSolver, Supernodal, SymmetricPattern};
use pc_priors::Tail;
use spde_inference::{Data, Engine, Family, FitOptions, InferenceError, Model, Parameter, Sites, fit};
use spde_mesh::TriangleMesh;

use crate::support::*;

fn failure(data: Data, options: FitOptions) -> InferenceError {
    fit(data, &options, &mut rng(1)).unwrap_err()
}

#[test]
fn an_indefinite_matrix() {
    let pattern = SymmetricPattern::new(vec![0, 2, 3], vec![0, 1, 1]).unwrap();
    let result = Supernodal::new().analyse(&pattern).unwrap().new_factor().factorise(&[1.0, 2.0, 1.0]);
    assert!(matches!(result, Err(LinalgError::NotPositiveDefinite { .. })));
}

#[test]
fn a_degenerate_mesh() {
    let error = TriangleMesh::new(vec![[0.0, 0.0], [1.0, 1.0], [2.0, 2.0]], vec![[0, 1, 2]]).unwrap_err();
    assert!(error.to_string().contains("triangle 0"), "{error}");
}

#[test]
fn a_site_outside_the_mesh() {
    let mut points = scatter(10, 1);
    points[7] = [40.0, 5.0];
    let error = failure(with_intercept(&points, normals(10, 1)), FitOptions::new().mesh(mesh(2.0)));
    assert!(matches!(error, InferenceError::Row { row: 7, .. }), "{error}");
}

#[test]
fn a_value_that_is_not_a_number() {
    assert!(matches!(Sites::planar(&[[0.0, 0.0], [1.0, f64::NAN]]), Err(InferenceError::Row { row: 1, .. })));
    assert!(matches!(
        Data::new(sites(3, 1), vec![0.0, 1.0, f64::NAN]),
        Err(InferenceError::Row { row: 2, .. })
    ));
    let model = Model::builder(data(5, 1)).exact_field(matern()).build().unwrap();
    assert!(matches!(model.log_likelihood(&[f64::NAN; 5]), Err(InferenceError::Numerical(_))));
    assert!(matches!(model.log_likelihood(&[0.0; 4]), Err(InferenceError::Length { .. })));
}

#[test]
fn an_impossible_prior_or_setting() {
    for options in [
        FitOptions::new().prior_ratio(Tail::new(0.5, 0.1)),
        FitOptions::new().prior_range(Tail::new(1.0, 1.5)),
    ] {
        assert!(matches!(failure(data(10, 1), options), InferenceError::Prior(_)));
    }
    let options = FitOptions::new;
    for options in [
        options().fix(Parameter::Range, -1.0),
        options().isotropic(true).fix(Parameter::V1, 1.0),
        options().engine(Engine::Exact).max_edge(1.0),
    ] {
        assert!(matches!(failure(data(10, 1), options), InferenceError::Setting(_)));
    }
    assert!(
        failure(data(10, 1), options().engine(Engine::Mesh).smoothness(3.3))
            .to_string()
            .contains("choose at most 3")
    );
}

#[test]
fn data_with_nothing_to_fit() {
    let message = |data| failure(data, FitOptions::new()).to_string();
    assert!(message(with_intercept(&[[1.0, 2.0]; 9], normals(9, 1))).contains("one location"));
    assert!(message(with_intercept(&scatter(9, 1), vec![0.1; 9])).contains("constant"));
}

#[test]
fn a_fractional_count() {
    let error = failure(
        with_intercept(&scatter(4, 1), vec![1.0, 0.0, 2.5, 3.0]),
        FitOptions::new().family(Family::Poisson),
    );
    assert!(matches!(error, InferenceError::Row { row: 2, .. }));
}
