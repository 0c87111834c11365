//! Values that were computed independently of this project.

use std::sync::Arc;

use gmrf_linalg::{Simplicial, SparseSolver, Supernodal};
use serde_json::{Value, from_value};
use spde_inference::{Data, Model, Route, Sites, pareto_smooth};
use spde_mesh::TriangleMesh;

use crate::support::{assert_all_close, assert_close, dense, field, matern, precision};

fn numbers(value: &Value) -> Vec<f64> {
    from_value(value.clone()).unwrap()
}

#[test]
fn the_small_model_matches_on_every_route_and_solver() {
    let case: Value = serde_json::from_str(include_str!("../reference/small_model.json")).unwrap();
    let number = |key: &str| case[key].as_f64().unwrap();
    let rows = |key: &str| -> Vec<Vec<f64>> { from_value(case[key].clone()).unwrap() };
    let mesh = TriangleMesh::new(
        from_value(case["vertices"].clone()).unwrap(),
        from_value(case["triangles"].clone()).unwrap(),
    );
    let field = field(mesh.unwrap(), 1.0);
    let v = numbers(&case["v"]);
    let theta = [number("kappa").ln(), v[0], v[1], number("sigma").ln(), number("sigma_noise").ln()];
    assert_all_close(dense(&precision(&field, &theta[..4])).as_slice(), &rows("precision").concat(), 1e-12);

    let mut sites = Sites::new(2, rows("sites").concat()).unwrap();
    for column in 0..2 {
        sites = sites
            .with_covariate(column.to_string(), rows("design").iter().map(|row| row[column]).collect())
            .unwrap();
    }
    let builder = Model::builder(Data::new(sites, numbers(&case["y"])).unwrap())
        .fixed_effect_sd(number("fixed_effect_sd"));
    let solvers: [Arc<dyn SparseSolver>; 2] = [Arc::new(Supernodal::new()), Arc::new(Simplicial::new())];
    for (solver, route) in
        solvers.iter().flat_map(|solver| [(solver, Route::Precision), (solver, Route::Covariance)])
    {
        let model = builder.clone().field(field.clone()).solver(solver.clone()).route(route).build().unwrap();
        assert_close(model.log_likelihood(&theta).unwrap(), number("log_likelihood"), 1e-10);
        let given = model.conditional(&theta).unwrap();
        let with_noise: Vec<f64> =
            given.loo_variances.iter().map(|variance| variance + number("sigma_noise").powi(2)).collect();
        assert_all_close(&given.loo_means, &numbers(&case["loo_mean"]), 1e-9);
        assert_all_close(&with_noise, &numbers(&case["loo_variance"]), 1e-9);
        assert_all_close(&given.fixed_means, &numbers(&case["fixed_effect_mean"]), 1e-9);
    }
    let exact = builder.exact_field(matern()).build().unwrap();
    assert_close(exact.log_likelihood(&theta).unwrap(), number("log_likelihood_exact_matern"), 1e-10);
}

#[test]
fn pareto_smoothing_matches_the_loo_package() {
    let reference: Value = serde_json::from_str(include_str!("../reference/psis.json")).unwrap();
    let cases = reference["cases"].as_array().unwrap();
    assert_eq!(cases.len(), 3);
    for case in cases {
        let smoothed = pareto_smooth(&numbers(&case["log_ratios"])).unwrap();
        assert_close(smoothed.pareto_k, case["pareto_k"].as_f64().unwrap(), 1e-9);
        assert_all_close(&smoothed.log_weights, &numbers(&case["normalized_log_weights"]), 1e-9);
    }
}
