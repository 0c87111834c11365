//! Synthetic problems, and the dense algebra that the tests compare with.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use pc_priors::Tail;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use spde_assembly::{
    FieldModel, Matern, MaternCovariance, Precision, PrecisionPlan, RandomWaves, StationaryField,
    TriangleElements,
};
use spde_inference::{
    Data, FieldSpecification, Fit, FitOptions, Model, Parameter, PointMass, Sites, Specification, Support,
};
use spde_mesh::{MeshBuilder, TriangleMesh};

pub(crate) fn config(cases: u32) -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        cases,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}

pub(crate) fn rng(seed: u64) -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(seed)
}

#[track_caller]
pub(crate) fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance * expected.abs().max(1.0), "{found} is not {expected}");
}

#[track_caller]
pub(crate) fn assert_all_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (&found, &expected) in found.iter().zip(expected) {
        assert_close(found, expected, tolerance);
    }
}

pub(crate) fn differences(function: impl Fn(&[f64]) -> f64, at: &[f64]) -> Vec<f64> {
    let shifted = |index: usize, step: f64| {
        let mut point = at.to_vec();
        point[index] += step;
        function(&point)
    };
    (0..at.len()).map(|index| (shifted(index, 1e-4) - shifted(index, -1e-4)) / 2e-4).collect()
}

pub(crate) fn normals(count: usize, seed: u64) -> Vec<f64> {
    rng(seed).sample_iter(StandardNormal).take(count).collect()
}

/// Uniform on [0, 10]².
pub(crate) fn scatter(count: usize, seed: u64) -> Vec<[f64; 2]> {
    let mut rng = rng(seed);
    (0..count).map(|_| [10.0 * rng.random::<f64>(), 10.0 * rng.random::<f64>()]).collect()
}

pub(crate) fn matern() -> MaternCovariance {
    MaternCovariance::new(Matern::new(1.0, 2).unwrap())
}

/// A draw of the model with θ = (log κ, v₁, v₂, log σ, log σ_ε).
pub(crate) fn simulate(points: &[[f64; 2]], theta: [f64; 5], seed: u64) -> Vec<f64> {
    let waves = RandomWaves::new(&matern().at(&theta[..4]), &mut rng(seed + 1000));
    let noise = normals(points.len(), seed + 2000);
    points.iter().zip(noise).map(|(&[x, y], noise)| waves.at([x, y, 0.0]) + theta[4].exp() * noise).collect()
}

/// Range 4, ratio 1.9, σ = 1 and σ_ε = 0.2.
pub(crate) const THETA: [f64; 5] = [-0.35, 0.5, 0.4, 0.0, -1.6];

pub(crate) fn with_intercept(points: &[[f64; 2]], values: Vec<f64>) -> Data {
    Data::new(Sites::planar(points).unwrap().with_intercept(), values).unwrap()
}

/// Sites with an intercept and a covariate far from zero.
pub(crate) fn sites(count: usize, seed: u64) -> Sites {
    let covariate = normals(count, seed + 3000).iter().map(|value| 5.0 + value).collect();
    Sites::planar(&scatter(count, seed))
        .unwrap()
        .with_intercept()
        .with_covariate("height", covariate)
        .unwrap()
}

pub(crate) fn data(count: usize, seed: u64) -> Data {
    Data::new(sites(count, seed), simulate(&scatter(count, seed), THETA, seed)).unwrap()
}

/// Covers [0, 10]².
pub(crate) fn mesh(edge: f64) -> TriangleMesh {
    let corners = [[0.0, 0.0], [10.0, 0.0], [10.0, 10.0], [0.0, 10.0]];
    MeshBuilder::new(edge)
        .sites(&corners)
        .margin(0.5)
        .extension(3.0)
        .outer_edge(edge.max(3.0))
        .build()
        .unwrap()
}

pub(crate) fn field(mesh: TriangleMesh, smoothness: f64) -> Arc<dyn FieldModel> {
    Arc::new(
        StationaryField::new(Arc::new(TriangleElements::new(Arc::new(mesh)).unwrap()), smoothness).unwrap(),
    )
}

pub(crate) fn dense(matrix: &sprs::CsMat<f64>) -> DMatrix<f64> {
    let mut dense = DMatrix::zeros(matrix.rows(), matrix.cols());
    for (&value, position) in matrix {
        dense[position] = value;
    }
    dense
}

pub(crate) fn precision(field: &Arc<dyn FieldModel>, theta: &[f64]) -> sprs::CsMat<f64> {
    let mut precision = Precision::new(Arc::new(PrecisionPlan::new(field.clone())));
    precision.fill(theta);
    precision.to_matrix()
}

/// AQ⁻¹Aᵀ.
pub(crate) fn mesh_covariance(field: &Arc<dyn FieldModel>, theta: &[f64], sites: &Sites) -> DMatrix<f64> {
    let projector = dense(&field.scheme().discretisation().projector(sites.coordinates()).unwrap());
    &projector * dense(&precision(field, theta)).cholesky().unwrap().solve(&projector.transpose())
}

pub(crate) fn exact_covariance(theta: &[f64], sites: &Sites) -> DMatrix<f64> {
    let (covariance, at) = (matern(), sites.coordinates());
    let kernel = covariance.at(theta);
    DMatrix::from_fn(sites.len(), sites.len(), |i, j| {
        kernel.covariance([at[2 * i] - at[2 * j], at[2 * i + 1] - at[2 * j + 1], 0.0])
    })
}

/// XXᵀsd².
pub(crate) fn trend_covariance(sites: &Sites, sd: f64) -> DMatrix<f64> {
    DMatrix::from_fn(sites.len(), sites.len(), |i, j| {
        sites.covariates().map(|(_, values)| values[i] * values[j] * sd * sd).sum()
    })
}

pub(crate) fn gaussian_log_density(covariance: DMatrix<f64>, values: &[f64]) -> f64 {
    let (factor, values) = (covariance.cholesky().unwrap(), DVector::from_column_slice(values));
    -0.5 * (values.len() as f64 * std::f64::consts::TAU.ln()
        + factor.ln_determinant()
        + values.dot(&factor.solve(&values)))
}

/// One anisotropic field with Gaussian noise, and a prior sd of 1 for each fixed effect.
pub(crate) fn specification(support: Support, smoothness: f64) -> Specification {
    let tail = Tail::new(3.0, 0.05);
    let mut field = FieldSpecification::new(support, tail, tail);
    field.ratio = Some(tail);
    let mut specification = Specification::new(Matern::new(smoothness, 2).unwrap(), vec![field], 14.0, tail);
    specification.fixed_effect_sd = Some(1.0);
    specification
}

pub(crate) fn model_of(specification: &Specification, data: &Data) -> Model {
    specification.posterior(data.clone()).unwrap().model().clone()
}

#[track_caller]
pub(crate) fn assert_gradient_is_right(model: &Model, theta: &[f64]) {
    let mut gradient = vec![0.0; theta.len()];
    model.log_likelihood_gradient(theta, &mut gradient).unwrap();
    assert_all_close(&gradient, &differences(|theta| model.log_likelihood(theta).unwrap(), theta), 1e-4);
}

/// An isotropic field with σ = 1 and noise, by dense algebra.
pub(crate) fn simulate_smoothness(
    points: &[[f64; 2]],
    [smoothness, range, noise]: [f64; 3],
    seed: u64,
) -> Data {
    let (matern, count) = (Matern::new(smoothness, 2).unwrap(), points.len());
    let covariance = MaternCovariance::new(matern);
    let kernel = covariance.at(&[matern.kappa(range).ln(), 0.0, 0.0, 0.0]);
    let entry = |i: usize, j: usize| {
        let lag = [points[i][0] - points[j][0], points[i][1] - points[j][1], 0.0];
        kernel.covariance(lag) + f64::from(i == j) * noise * noise
    };
    let root = DMatrix::from_fn(count, count, entry).cholesky().unwrap().unpack();
    with_intercept(points, (root * DVector::from_vec(normals(count, seed))).data.into())
}

/// The mode, with the other defaults.
pub(crate) fn quick_fit(data: Data, options: FitOptions) -> Fit {
    spde_inference::fit(data, &options.approximation(Arc::new(PointMass)), &mut rng(1)).unwrap()
}

pub(crate) fn mode(fit: &Fit, parameter: Parameter) -> f64 {
    fit.hyperparameter(parameter).unwrap().mode
}
