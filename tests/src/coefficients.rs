//! Varying coefficients, finite volumes, constraints and whole fields, against dense algebra and differences.

use std::f64::consts::TAU;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector};
use spde_assembly::{
    Anisotropy, Basis, BoundaryCondition, Coefficients, Covariates, FieldModel, FiniteVolumes, Fourier,
    GammaVector, GammaVectorPart as Part, HalfAngle, Quantity, Scheme, Splines, StationaryField,
    TriangleElements, VaryingField, project_on_mesh,
};
use spde_inference::{Data, FieldDistribution, LogDensity, Model, Route};
use spde_mesh::{Discretisation, Grid};

use crate::support::*;

fn grid(cells: [usize; 2]) -> Grid {
    Grid::rectangle([0.0; 2], [10.0; 2], cells).unwrap()
}

fn schemes() -> [Arc<dyn Scheme>; 3] {
    let volumes = |boundary| Arc::new(FiniteVolumes::new(grid([9, 7]), boundary).unwrap());
    let triangles = Arc::new(TriangleElements::new(Arc::new(mesh(2.5))).unwrap());
    [triangles, volumes(BoundaryCondition::Periodic), volumes(BoundaryCondition::Neumann)]
}

fn bases() -> [Box<dyn Basis>; 3] {
    let wide = Grid::rectangle([-20.0; 2], [30.0; 2], [12, 12]).unwrap().interpolating();
    [
        Box::new(Splines::new(grid([3, 2])).unwrap()),
        Box::new(Fourier::new([10.0; 2], &[[1, 0], [1, -1]]).unwrap()),
        Box::new(Covariates::new(Arc::new(wide), vec![normals(144, 1), normals(144, 2)]).unwrap()),
    ]
}

fn swirl([x, y]: [f64; 2]) -> [f64; 2] {
    [(TAU * y / 10.0).sin(), (TAU * x / 10.0).cos()]
}

/// The half-angle form and the form γI + vvᵀ, each with every quantity on `basis` and a given vector field.
fn fields(scheme: &Arc<dyn Scheme>, basis: &dyn Basis) -> [Arc<dyn FieldModel>; 2] {
    let half = [Quantity::LogKappa, Quantity::V1, Quantity::V2, Quantity::LogSigma]
        .into_iter()
        .fold(HalfAngle::new(&**scheme, 1.0).unwrap(), |own, quantity| own.vary(quantity, basis).unwrap());
    let vector = [Part::LogKappaSquared, Part::LogGamma, Part::Vx, Part::Vy]
        .into_iter()
        .fold(GammaVector::new(&**scheme).unwrap(), |own, part| own.vary(part, basis).unwrap());
    let both: [Arc<dyn Coefficients>; 2] =
        [Arc::new(half.along(swirl).unwrap()), Arc::new(vector.along(swirl).unwrap())];
    both.map(|own| Arc::new(VaryingField::new(scheme.clone(), own).unwrap()) as _)
}

fn somewhere(count: usize) -> Vec<f64> {
    normals(count, 7).iter().map(|value| 0.25 * value).collect()
}

#[test]
fn constant_coefficients_give_the_stationary_model() {
    let (log_kappa_squared, gamma, [x, y]) = (-0.4_f64, 0.7_f64, [0.9, -0.5]);
    let (anisotropy, size) = Anisotropy::from_tensor([gamma + x * x, x * y, gamma + y * y]).unwrap();
    let variance = 1.0 / (2.0 * TAU * log_kappa_squared.exp() * size);
    let theta =
        [0.5 * (log_kappa_squared - size.ln()), anisotropy.v()[0], anisotropy.v()[1], 0.5 * variance.ln()];
    for scheme in schemes() {
        let stationary: Arc<dyn FieldModel> = Arc::new(StationaryField::new(scheme.clone(), 1.0).unwrap());
        let expected = precision(&stationary, &theta);
        for basis in bases() {
            for (field, constants) in
                fields(&scheme, &*basis).iter().zip([theta, [log_kappa_squared, gamma.ln(), x, y]])
            {
                let mut whole = constants.to_vec();
                whole.resize(field.parameter_count(), 0.0);
                assert_all_close(precision(field, &whole).data(), expected.data(), 1e-12);
            }
        }
    }
}

#[test]
fn gradients_match_differences_for_every_basis_and_scheme() {
    let data = data(25, 3);
    for (scheme, basis) in schemes().iter().flat_map(|scheme| bases().map(|basis| (scheme, basis))) {
        for field in fields(scheme, &*basis) {
            let builder = Model::builder(data.clone()).field(field.clone()).fixed_effect_sd(2.0);
            let model = builder.route(Route::Precision).build().unwrap();
            let theta = somewhere(model.parameter_count());
            let (own, noise) = theta.split_at(field.parameter_count());
            let mut gradient = vec![0.0; theta.len()];
            let value = model.log_likelihood_gradient(&theta, &mut gradient).unwrap();
            let covariance = mesh_covariance(&field, own, data.sites())
                + trend_covariance(data.sites(), 2.0)
                + DMatrix::identity(25, 25) * (2.0 * noise[0]).exp();
            assert_close(value, gaussian_log_density(covariance, data.values()), 1e-9);
            assert_all_close(&gradient, &differences(|at| model.log_likelihood(at).unwrap(), &theta), 1e-6);
        }
    }
}

#[test]
fn finite_volumes_approach_the_operator_at_second_order() {
    // With u = cos wx · cos wy, and an H whose corner entry vanishes at the edges, no flux leaves the square.
    let w = TAU / 10.0;
    let u = |x: f64, y: f64| (w * x).cos() * (w * y).cos();
    let tensor =
        |x: f64, y: f64| [2.0 + (w * x).cos(), 0.5 * (w * x).sin() * (w * y).sin(), 1.5 + (w * y).cos()];
    let flux = |at: &[f64], axis: usize| {
        let (slope, h) = (differences(|at| u(at[0], at[1]), at), tensor(at[0], at[1]));
        h[axis] * slope[0] + h[axis + 1] * slope[1]
    };
    for boundary in [BoundaryCondition::Periodic, BoundaryCondition::Neumann] {
        let error = |cells: [usize; 2]| {
            let scheme = FiniteVolumes::new(grid(cells), boundary).unwrap();
            let (pattern, nodes) = (scheme.pattern(), scheme.discretisation().nodes());
            let tensors: Vec<_> = scheme.tensor_points().chunks(2).map(|at| tensor(at[0], at[1])).collect();
            let mut matrix = vec![0.0; pattern.entry_count()];
            scheme.add_stiffness(&tensors, &mut matrix);
            let values: Vec<f64> = nodes.chunks(2).map(|at| u(at[0], at[1])).collect();
            let miss = |(row, at): (usize, &[f64])| {
                let found: f64 =
                    pattern.row(row).map(|entry| matrix[entry] * values[pattern.column(entry)]).sum();
                let divergence: f64 = (0..2).map(|axis| differences(|at| flux(at, axis), at)[axis]).sum();
                (found / scheme.masses()[row] + divergence).abs()
            };
            nodes.chunks(2).enumerate().map(miss).fold(0.0, f64::max)
        };
        let (coarse, fine) = (error([30, 20]), error([60, 40]));
        assert!(fine < 0.02 && (3.7..4.3).contains(&(coarse / fine)), "{coarse} {fine}");
    }
    assert!(FiniteVolumes::new(grid([4, 4]), BoundaryCondition::Dirichlet).is_err());
}

#[test]
fn the_spline_penalty_is_the_integral_of_the_squared_laplacian() {
    let splines = Splines::new(Grid::rectangle([1.0, -2.0], [7.0, 1.0], [4, 3]).unwrap()).unwrap();
    let weights = DVector::from_vec(normals(12, 5));
    let value = |x: f64, y: f64| (dense(&splines.evaluate(&[x, y]).unwrap()) * &weights)[0];
    let fine = Grid::rectangle([1.0, -2.0], [7.0, 1.0], [80, 60]).unwrap();
    let squared = |at: &[f64]| {
        let (x, y, h) = (at[0], at[1], 0.01);
        ((value(x + h, y) + value(x - h, y) + value(x, y + h) + value(x, y - h) - 4.0 * value(x, y))
            / (h * h))
            .powi(2)
    };
    let integral = fine.nodes().chunks(2).map(squared).sum::<f64>() * 18.0 / 4800.0;
    let penalty = DMatrix::from_vec(12, 12, splines.penalty());
    assert_close(weights.dot(&(&penalty * &weights)), integral, 2e-3);
    assert!(penalty.column_sum().amax() < 1e-12);
    assert_close(dense(&splines.evaluate(&[3.3, 0.9]).unwrap()).sum(), 1.0, 1e-14);
    assert_close(value(1.0 + 1e-5, 0.2), value(-50.0, 0.2), 1e-9);
}

#[test]
fn a_projection_keeps_planes_and_averages_out_fine_detail() {
    let mesh = mesh(1.5);
    let plane = |points: &[f64]| points.chunks(2).map(|at| 3.0 + at[0] - 2.0 * at[1]).collect::<Vec<_>>();
    assert_all_close(&project_on_mesh(&mesh, &plane).unwrap(), &plane(&mesh.nodes()), 1e-9);
    let rough = project_on_mesh(&mesh, &|points| normals(points.len() / 2, 1)).unwrap();
    assert!(rough.iter().map(|value| value * value).sum::<f64>() < 0.3 * rough.len() as f64);
    assert!(project_on_mesh(&mesh, &|_| vec![1.0]).is_err());
}

#[test]
fn a_whole_field_has_the_density_and_moments_of_its_precision() {
    for scheme in schemes() {
        let [_, field] = fields(&scheme, &*bases()[1]);
        let (theta, distribution) =
            (somewhere(field.parameter_count()), FieldDistribution::new(field.clone()).unwrap());
        let covariance = dense(&precision(&field, &theta)).try_inverse().unwrap();
        assert_all_close(&distribution.variances(&theta).unwrap(), covariance.diagonal().as_slice(), 1e-9);
        assert_all_close(
            &distribution.covariances(&theta, 4).unwrap(),
            covariance.column(4).as_slice(),
            1e-9,
        );
        let values = distribution.sample(&theta, &mut rng(1)).unwrap();
        let (whole, mut gradient) = (distribution.observed(values.clone()).unwrap(), theta.clone());
        let value = whole.log_density_gradient(&theta, &mut gradient).unwrap();
        assert_close(value, gaussian_log_density(covariance, &values), 1e-9);
        assert_all_close(&gradient, &differences(|at| whole.log_density(at).unwrap(), &theta), 1e-5);
    }
}

#[test]
fn constraints_condition_each_replicate() {
    let scheme = &schemes()[0];
    let [field, _] = fields(scheme, &*bases()[2]);
    let (size, replicates) = (scheme.masses().len(), (0..30).map(|row| row % 2).collect::<Vec<_>>());
    let functions = [vec![1.0; size], normals(size, 4)];
    let data = Data::new(sites(30, 1).with_replicates(replicates.clone()).unwrap(), normals(30, 2)).unwrap();
    let builder = Model::builder(data.clone()).field(field.clone()).fixed_effect_sd(2.0);
    let model = functions.iter().cloned().fold(builder, |builder, values| builder.orthogonal_to(values));
    let model = model.build().unwrap();
    let theta = somewhere(model.parameter_count());

    let free = dense(&precision(&field, &theta[..theta.len() - 1])).try_inverse().unwrap();
    let rows = DMatrix::from_fn(2, size, |k, node| functions[k][node] * scheme.masses()[node]);
    let cross = &rows * &free;
    let held = &free - cross.transpose() * (&cross * rows.transpose()).try_inverse().unwrap() * &cross;
    let projector = dense(&scheme.discretisation().projector(data.sites().coordinates()).unwrap());
    let of_field = &projector * held * projector.transpose();
    let noise = (2.0 * theta[theta.len() - 1]).exp();
    let covariance = of_field
        .map_with_location(|i, j, value| value * f64::from(replicates[i] == replicates[j]))
        + trend_covariance(data.sites(), 2.0)
        + DMatrix::identity(30, 30) * noise;

    let mut gradient = theta.clone();
    let value = model.log_likelihood_gradient(&theta, &mut gradient).unwrap();
    assert_close(value, gaussian_log_density(covariance.clone(), data.values()), 1e-9);
    assert_all_close(&gradient, &differences(|at| model.log_likelihood(at).unwrap(), &theta), 1e-6);
    let left_out = covariance.try_inverse().unwrap().diagonal().map(|inverse| 1.0 / inverse - noise);
    assert_all_close(&model.conditional(&theta).unwrap().loo_variances, left_out.as_slice(), 1e-8);
}
