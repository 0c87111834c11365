use std::sync::Arc;

use proptest::prelude::*;
use spde_assembly::{
    Covariates, FieldModel, HalfAngle, IntervalElements, Precision, PrecisionPlan, Quantity, Scheme,
    Sensitivity, StationaryField, TriangleElements, VaryingField,
};
use spde_mesh::{Discretisation, IntervalMesh, TriangleMesh};

use crate::{assert_close, assert_gradient, config};

fn square(cells: usize, width: f64, jitter: f64) -> Arc<TriangleMesh> {
    let side = cells + 1;
    let place = |index: usize, salt: usize| {
        width * ((index as f64 + jitter * (salt as f64 * 2.4).sin()) / cells as f64 - 0.5)
    };
    let vertices = (0..side * side).map(|i| [place(i % side, i), place(i / side, 3 * i + 1)]).collect();
    let corners = (0..cells * cells).map(|cell| cell / cells * side + cell % cells);
    let triangles = corners.flat_map(|i| [[i, i + 1, i + side + 1], [i, i + side + 1, i + side]]).collect();
    Arc::new(TriangleMesh::new(vertices, triangles).unwrap())
}

fn line(cells: usize, width: f64) -> IntervalMesh {
    IntervalMesh::new((0..=cells).map(|i| width * (i as f64 / cells as f64 - 0.5)).collect()).unwrap()
}

fn filled(field: &Arc<dyn FieldModel>, theta: &[f64]) -> Precision {
    let mut precision = Precision::new(Arc::new(PrecisionPlan::new(field.clone())));
    precision.fill(theta);
    precision
}

/// A stationary field and a varying one, for each dimension and order.
fn field_pairs() -> Vec<[Arc<dyn FieldModel>; 2]> {
    let plane = square(3, 3.0, 0.2);
    let on_plane: Arc<dyn Scheme> = Arc::new(TriangleElements::new(plane.clone()).unwrap());
    let on_line: Arc<dyn Scheme> = Arc::new(IntervalElements::new(line(7, 5.0)));
    [1.0, 2.0, 0.5, 1.5, 2.5]
        .map(|smoothness: f64| {
            let (scheme, mesh, quantities): (_, Arc<dyn Discretisation>, &[Quantity]) =
                match smoothness.fract() {
                    0.0 => (
                        &on_plane,
                        plane.clone(),
                        &[Quantity::LogKappa, Quantity::V1, Quantity::V2, Quantity::LogSigma],
                    ),
                    _ => (&on_line, Arc::new(line(7, 5.0)), &[Quantity::LogKappa, Quantity::LogSigma]),
                };
            let wave = |rate: f64| (0..mesh.node_count()).map(|i| (rate * i as f64).sin()).collect();
            let basis = Covariates::new(mesh.clone(), vec![wave(1.0), wave(0.3)]).unwrap();
            let constant = HalfAngle::new(&**scheme, smoothness).unwrap();
            let coefficients = quantities.iter().fold(constant, |sum, &part| sum.vary(part, &basis).unwrap());
            [
                Arc::new(StationaryField::new(scheme.clone(), smoothness).unwrap()) as Arc<dyn FieldModel>,
                Arc::new(VaryingField::new(scheme.clone(), Arc::new(coefficients)).unwrap()),
            ]
        })
        .into()
}

proptest! {
    #![proptest_config(config(12))]

    #[test]
    fn pull_back_matches_differences(theta in prop_oneof![Just([0.0; 12]), prop::array::uniform12(-0.4..0.4)]) {
        for field in field_pairs().into_iter().flatten() {
            let theta = &theta[..field.parameter_count()];
            let mut precision = filled(&field, theta);
            let weights: Vec<f64> = (0..precision.values().len()).map(|i| (i as f64).cos()).collect();
            let mut sensitivity = Sensitivity::new(&*field);
            precision.pull_back(&weights, &mut sensitivity);
            let mut gradient = vec![0.0; theta.len()];
            field.pull_back(theta, &sensitivity, &mut gradient);
            let sum = |theta: &[f64]| {
                precision.fill(theta);
                precision.values().iter().zip(&weights).map(|(value, weight)| value * weight).sum()
            };
            assert_gradient(sum, theta, &gradient);
        }
    }

    #[test]
    fn zero_weights_give_the_stationary_field(constants in prop::array::uniform4(-1.0..1.0)) {
        for [stationary, varying] in field_pairs() {
            let mut theta = constants[..stationary.parameter_count()].to_vec();
            let expected = filled(&stationary, &theta);
            theta.resize(varying.parameter_count(), 0.0);
            for (&found, &expected) in filled(&varying, &theta).values().iter().zip(expected.values()) {
                assert_close(found, expected, 1e-12);
            }
        }
    }

    #[test]
    fn applying_the_operator_matches_the_matrix(theta in prop::array::uniform12(-0.4..0.4)) {
        for [_, field] in field_pairs() {
            let precision = filled(&field, &theta[..field.parameter_count()]);
            let vector: Vec<f64> = (0..field.scheme().masses().len()).map(|i| (i as f64).sin()).collect();
            let found = precision.operator().precision_times(&*field, &vector);
            for (row, found) in precision.to_matrix().outer_iterator().zip(found) {
                assert_close(found, row.dot_dense(&vector), 1e-11);
            }
        }
    }
}
