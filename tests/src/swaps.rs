//! A mesh, a solver, a prior and an approximation from outside the crates each go through `fit`.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use gmrf_linalg::{Factor, LinalgError, SparseSolver, Symbolic, SymmetricPattern};
use nalgebra::{Cholesky, DMatrix, DMatrixViewMut, Dyn};
use pc_priors::{Normal, Prior, Tail};
use spde_assembly::{BoundaryCondition, FiniteVolumes};
use spde_inference::{
    Approximation, CustomMesh, Draws, Engine, Fit, FitOptions, InferenceError, LogDensity, MeshReference,
    Mode, Parameter, WarningCode, fit,
};
use spde_mesh::{Discretisation, Grid, TriangleMesh, Triangulation};
use spde_scoring::MeanScores;

use crate::support::*;

/// The parameters at the mode, the leave-one-out score, and the scores of new rows.
fn results(fit: &Fit) -> Vec<f64> {
    let test = data(20, 2);
    let scores = fit.predictor().predict(test.sites()).unwrap().scores(test.values()).unwrap();
    let scores = MeanScores::of(&scores).unwrap();
    fit.mode().iter().copied().chain([fit.loo().log_score, scores.crps, scores.log_score]).collect()
}

fn warns(fit: &Fit, code: WarningCode) -> bool {
    fit.warnings().iter().any(|warning| warning.code == code)
}

/// Unit squares over [−3, 13]², each cut in two, located by arithmetic.
#[derive(Debug)]
struct Squares {
    vertices: Vec<[f64; 2]>,
    triangles: Vec<[usize; 3]>,
}

const SIDE: usize = 17;

impl Squares {
    fn new() -> Self {
        let corners = (0..SIDE * (SIDE - 1)).filter(|i| i % SIDE < SIDE - 1);
        Self {
            vertices: (0..SIDE * SIDE).map(|i| [(i % SIDE) as f64 - 3.0, (i / SIDE) as f64 - 3.0]).collect(),
            triangles: corners
                .flat_map(|i| [[i, i + 1, i + SIDE + 1], [i, i + SIDE + 1, i + SIDE]])
                .collect(),
        }
    }
}

impl Discretisation for Squares {
    fn dimension(&self) -> usize {
        2
    }

    fn node_count(&self) -> usize {
        self.vertices.len()
    }

    fn nodes(&self) -> Vec<f64> {
        self.vertices.concat()
    }

    fn weights_at(&self, point: &[f64], weights: &mut Vec<(usize, f64)>) -> bool {
        weights.clear();
        if point.iter().all(|value| (-3.0..13.0).contains(value)) {
            let (x, y) = (point[0] + 3.0, point[1] + 3.0);
            let (corner, a, b) = (y as usize * SIDE + x as usize, x.fract(), y.fract());
            let side = corner + if a > b { 1 } else { SIDE };
            weights.extend([(corner, 1.0 - a.max(b)), (side, (a - b).abs()), (corner + SIDE + 1, a.min(b))]);
        }
        !weights.is_empty()
    }
}

impl Triangulation for Squares {
    fn vertices(&self) -> &[[f64; 2]] {
        &self.vertices
    }

    fn triangles(&self) -> &[[usize; 3]] {
        &self.triangles
    }
}

#[test]
fn a_custom_mesh() {
    let custom = Squares::new();
    let built_in = TriangleMesh::new(custom.vertices.clone(), custom.triangles.clone()).unwrap();
    let custom = CustomMesh::triangulation(Arc::new(custom)).unwrap();
    let [found, expected] = [FitOptions::new().custom_mesh(custom), FitOptions::new().mesh(built_in)]
        .map(|options| quick_fit(data(120, 1), options));
    assert_all_close(&results(&found), &results(&expected), 1e-4);
    assert_close(found.mesh_check().unwrap().range, expected.mesh_check().unwrap().range, 1e-3);
    assert!(warns(&found, WarningCode::MeshTooCoarse));
}

#[test]
fn a_custom_scheme() {
    let grid = Grid::rectangle([-5.0; 2], [15.0; 2], [50; 2]).unwrap();
    let scheme = CustomMesh::scheme(Arc::new(FiniteVolumes::new(grid, BoundaryCondition::Neumann).unwrap()));
    let [found, exact] = [FitOptions::new().custom_mesh(scheme), FitOptions::new()]
        .map(|options| quick_fit(data(120, 1), options));
    let check = found.mesh_check().unwrap();
    assert_eq!(check.reference, MeshReference::Exact);
    assert_close(mode(&found, Parameter::Range) / mode(&exact, Parameter::Range), 1.0 + check.range, 0.01);
    assert_close(found.loo().crps / exact.loo().crps, 1.0, 0.1);
}

/// A solver that ignores sparsity.
#[derive(Clone, Debug, Default)]
struct Dense {
    entries: Vec<(usize, usize)>,
    size: usize,
    factor: Option<Cholesky<f64, Dyn>>,
    factorisations: Arc<AtomicUsize>,
}

impl SparseSolver for Dense {
    fn analyse(&self, pattern: &SymmetricPattern) -> Result<Arc<dyn Symbolic>, LinalgError> {
        let columns = pattern.column_starts().windows(2).enumerate();
        let entries =
            columns.flat_map(|(j, ends)| pattern.rows()[ends[0]..ends[1]].iter().map(move |&i| (i, j)));
        Ok(Arc::new(Self { entries: entries.collect(), size: pattern.size(), ..self.clone() }))
    }
}

impl Symbolic for Dense {
    fn new_factor(self: Arc<Self>) -> Box<dyn Factor> {
        Box::new((*self).clone())
    }

    fn factor_entries(&self) -> usize {
        self.size.pow(2)
    }

    fn flops(&self) -> f64 {
        self.size.pow(3) as f64 / 3.0
    }
}

impl Factor for Dense {
    fn size(&self) -> usize {
        self.size
    }

    fn factorise(&mut self, values: &[f64]) -> Result<(), LinalgError> {
        self.factorisations.fetch_add(1, Ordering::Relaxed);
        let mut lower = DMatrix::zeros(self.size, self.size);
        self.entries.iter().zip(values).for_each(|(&entry, &value)| lower[entry] = value);
        self.factor = Some(lower.cholesky().ok_or(LinalgError::NotPositiveDefinite { index: 0 })?);
        Ok(())
    }

    fn log_determinant(&self) -> f64 {
        self.factor.as_ref().unwrap().ln_determinant()
    }

    fn solve(&mut self, vectors: &mut [f64]) {
        let count = vectors.len() / self.size;
        self.factor.as_ref().unwrap().solve_mut(&mut DMatrixViewMut::from_slice(vectors, self.size, count));
    }

    fn correlate(&mut self, vectors: &mut [f64]) {
        let (lower, count) = (self.factor.as_ref().unwrap().l(), vectors.len() / self.size);
        lower.tr_solve_lower_triangular_mut(&mut DMatrixViewMut::from_slice(vectors, self.size, count));
    }

    fn selected_inverse(&mut self, values: &mut [f64]) {
        let inverse = self.factor.as_ref().unwrap().inverse();
        values.iter_mut().zip(&self.entries).for_each(|(value, &entry)| *value = inverse[entry]);
    }
}

#[test]
fn a_custom_solver() {
    let (solver, options) = (Dense::default(), FitOptions::new().mesh(mesh(1.5)));
    let [found, expected] = [options.clone().solver(Arc::new(solver.clone())), options]
        .map(|options| quick_fit(data(120, 1), options));
    assert_all_close(&results(&found), &results(&expected), 1e-3);
    assert!(solver.factorisations.load(Ordering::Relaxed) > 10);
    assert!(found.mesh_check().is_some());
}

/// An exponential density for σ, written for log σ.
#[derive(Debug)]
struct Exponential(f64);

impl Prior for Exponential {
    fn dimension(&self) -> usize {
        1
    }

    fn log_density(&self, theta: &[f64]) -> f64 {
        self.0.ln() + theta[0] - self.0 * theta[0].exp()
    }

    fn log_density_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> f64 {
        gradient[0] = 1.0 - self.0 * theta[0].exp();
        self.log_density(theta)
    }
}

#[test]
fn a_custom_prior() {
    let options = FitOptions::new();
    let [found, expected, default] = [
        options.clone().custom_prior(&["sigma"], Arc::new(Exponential(30.0))),
        options.clone().prior_sigma(Tail::new(0.1, (-3f64).exp())),
        options,
    ]
    .map(|options| quick_fit(data(120, 1), options));
    assert_all_close(&results(&found), &results(&expected), 1e-3);
    assert!(mode(&found, Parameter::Sigma) < 0.9 * mode(&default, Parameter::Sigma));
}

#[test]
fn a_custom_prior_of_the_range_leaves_the_shape_its_own() {
    let near_one = Arc::new(Normal::new(8f64.sqrt().ln(), 0.01).unwrap());
    for engine in [Engine::Exact, Engine::Mesh] {
        let options = FitOptions::new().engine(engine).custom_prior(&["range"], near_one.clone());
        let found = quick_fit(data(60, 1), options.prior_ratio(Tail::new(1.05, 0.01)));
        assert_close(mode(&found, Parameter::Range), 1.0, 0.01);
        assert!(mode(&found, Parameter::Ratio) < 1.05);
        assert!(found.prior_draws(10, &mut rng(1)).is_some());
    }
}

/// Quadrature for two parameters, on a grid around the mode.
#[derive(Debug)]
struct Quadrature;

impl Approximation for Quadrature {
    fn approximate(
        &self,
        density: &dyn LogDensity,
        mode: &Mode,
        _: &mut dyn rand::Rng,
    ) -> Result<Draws, InferenceError> {
        let covariance = mode.covariance();
        let axis = |k: usize| {
            (-15..=15)
                .map(|step| mode.point()[k] + 0.5 * f64::from(step) * covariance[3 * k].sqrt())
                .collect::<Vec<_>>()
        };
        let points: Vec<f64> =
            axis(0).into_iter().flat_map(|a| axis(1).into_iter().flat_map(move |b| [a, b])).collect();
        let weight = |value: Option<f64>| value.map_or(0.0, |value| (value - mode.log_density()).exp());
        let weights = density.log_densities(&points).into_iter().map(weight).collect();
        Draws::new(2, points, weights)
    }
}

#[test]
fn a_custom_approximation() {
    let options = FitOptions::new().isotropic(true).fix(Parameter::Sigma, 1.0);
    let [found, expected] = [options.clone().approximation(Arc::new(Quadrature)), options]
        .map(|options| fit(data(80, 1), &options, &mut rng(1)).unwrap());
    for parameter in [Parameter::Range, Parameter::SigmaNoise] {
        let [found, expected] =
            [&found, &expected].map(|fit| fit.hyperparameter(parameter).unwrap().estimate);
        // Four standard errors of 1,000 effective draws.
        assert!((found.mean - expected.mean).abs() < 0.13 * found.sd);
        assert_close(found.sd / expected.sd, 1.0, 0.1);
    }
    assert_all_close(&results(&found), &results(&expected), 0.02);
}
