//! Parts of the caller's own go through the workflow, and say whether they can be saved.

use std::sync::Arc;

use spde_workflow::spde_inference::gmrf_linalg::Simplicial;
use spde_workflow::spde_inference::pc_priors::Normal;
use spde_workflow::spde_inference::spde_assembly::{BoundaryCondition, FiniteVolumes};
use spde_workflow::spde_inference::spde_mesh::{Grid, MeshBuilder};
use spde_workflow::spde_inference::{CustomMesh, FitOptions, GaussianApproximation};
use spde_workflow::spde_io::{SavedFit, Table};
use spde_workflow::{
    ErrorKind, FitRequest, Fitted, Log, Output, PredictRequest, ScoreRequest, Setting, SimulateRequest,
};

/// Fifty sites in a square of side 15.
fn table() -> Table {
    let drawn = SimulateRequest::new()
        .range(3.0)
        .noise(0.2)
        .at_random(50, Output::memory(), &mut Log::new())
        .unwrap();
    Table::from_columns(["x", "y", "value"].map(|name| (name, drawn.column(name).unwrap().to_vec()))).unwrap()
}

fn fitted(options: FitOptions) -> Fitted {
    let options = options.approximation(Arc::new(GaussianApproximation::new(20)));
    FitRequest::new("value ~ 1").unwrap().options(options).run(&table(), &mut Log::new()).unwrap()
}

fn means(saved: &SavedFit) -> Vec<f64> {
    let predicted = PredictRequest::new(saved).at(table(), Output::memory(), &mut Log::new()).unwrap();
    predicted.values.column("mean").unwrap().to_vec()
}

#[test]
fn a_triangulation_and_a_solver_are_saved_and_predict_the_same() {
    let mesh = MeshBuilder::new(0.8)
        .sites(&[[0.0, 0.0], [15.0, 0.0], [15.0, 15.0], [0.0, 15.0]])
        .extension(3.0)
        .build();
    let mesh = CustomMesh::triangulation(Arc::new(mesh.unwrap())).unwrap();
    let (fitted, folder) = (
        fitted(FitOptions::new().custom_mesh(mesh).solver(Arc::new(Simplicial::new()))),
        tempfile::tempdir().unwrap(),
    );
    fitted.save(folder.path()).unwrap();
    let pairs = means(&fitted.saved()).into_iter().zip(means(&SavedFit::read(folder.path()).unwrap()));
    assert!(pairs.map(|(before, after)| (before - after).abs()).fold(0.0, f64::max) < 1e-9);
}

#[test]
fn a_prior_and_a_scheme_serve_in_memory_and_refuse_to_be_saved() {
    let grid = Grid::rectangle([-3.0; 2], [18.0; 2], [42; 2]).unwrap();
    let scheme = CustomMesh::scheme(Arc::new(FiniteVolumes::new(grid, BoundaryCondition::Neumann).unwrap()));
    for (options, words) in [
        (
            FitOptions::new().custom_prior(&["sigma"], Arc::new(Normal::new(0.0, 1.0).unwrap())),
            "custom prior of sigma",
        ),
        (FitOptions::new().custom_mesh(scheme), "custom scheme"),
    ] {
        let (fitted, folder) = (fitted(options), tempfile::tempdir().unwrap());
        assert!(
            ScoreRequest::new(&fitted.saved()).on_test(&table(), &mut Log::new()).unwrap().means.rmse < 0.3
        );
        assert!(fitted.to_html().unwrap().contains("Posterior mean"));
        let error = fitted.save(folder.path()).unwrap_err();
        assert!(error.kind == ErrorKind::NotSaveable && error.message.contains(words), "{error}");
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    }
}

#[test]
fn errors_carry_their_remedies_as_settings() {
    let run = |options| FitRequest::new("value ~ 1").unwrap().options(options).run(&table(), &mut Log::new());
    let error = run(FitOptions::new().max_edge(1.0).smoothness(3.7)).unwrap_err();
    assert_eq!(error.remedies, [Setting::Smoothness.into(), Setting::Engine.into()]);
    let saved = fitted(FitOptions::new()).saved();
    let error = PredictRequest::new(&saved).on_grid(100.0, Output::memory(), &mut Log::new()).unwrap_err();
    let better = error.remedies[0].value.as_ref().unwrap().parse().unwrap();
    assert_eq!((error.kind, error.remedies[0].setting), (ErrorKind::Input, Setting::Grid));
    assert!(
        PredictRequest::new(&saved).on_grid(better, Output::memory(), &mut Log::new()).unwrap().predicted
            > 1000
    );
}
