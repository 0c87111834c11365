use spde_mesh::{Discretisation, Grid, IntervalMesh, MeshError};

use crate::invariants::scatter;

fn weights(mesh: &dyn Discretisation, point: &[f64]) -> Vec<(usize, f64)> {
    let mut weights = vec![(9, 9.0)];
    assert_eq!(mesh.weights_at(point, &mut weights), !weights.is_empty());
    weights
}

#[test]
fn a_grid_finds_the_cell() {
    let grid = Grid::rectangle([1.0, 0.0], [4.0, 4.0], [3, 2]).unwrap();
    assert_eq!(grid.nodes()[..8], [1.5, 1.0, 2.5, 1.0, 3.5, 1.0, 1.5, 3.0]);
    assert_eq!(weights(&grid, &[2.2, 3.9]), [(4, 1.0)]);
    assert_eq!(weights(&grid, &[4.0, 4.0]), [(5, 1.0)]);
    assert!(weights(&grid, &[4.001, 1.0]).is_empty() && weights(&grid, &[f64::NAN, 1.0]).is_empty());
    let line = Grid::line(0.0, 2.0, 2).unwrap().interpolating();
    assert_eq!((line.nodes(), line.cells()), (vec![0.5, 1.5], [2, 1]));
    assert_eq!(weights(&line, &[0.75]), [(0, 0.75), (1, 0.25)]);
    assert!(Grid::line(1.0, 1.0, 3).is_err() && Grid::line(0.0, 1.0, 0).is_err());
    assert!(matches!(Grid::rectangle([0.0; 2], [1.0; 2], [usize::MAX; 2]), Err(MeshError::TooLarge { .. })));
}

#[test]
fn interpolation_is_exact_for_bilinear_functions() {
    let grid = Grid::rectangle([0.0; 2], [1.0; 2], [5, 4]).unwrap().interpolating();
    let (nodes, f) = (grid.nodes(), |x: f64, y: f64| 1.0 + 2.0 * x - y + 3.0 * x * y);
    for [x, y] in scatter(200) {
        let value: f64 =
            weights(&grid, &[x, y]).iter().map(|&(i, w)| w * f(nodes[2 * i], nodes[2 * i + 1])).sum();
        assert!((value - f(x.clamp(0.1, 0.9), y.clamp(0.125, 0.875))).abs() < 1e-14);
    }
}

#[test]
fn an_interval_mesh_interpolates_linearly() {
    let mesh = IntervalMesh::new(vec![0.0, 1.0, 5.0]).unwrap();
    assert_eq!(weights(&mesh, &[2.0]), [(1, 0.75), (2, 0.25)]);
    assert_eq!(weights(&mesh, &[5.0]), [(1, 0.0), (2, 1.0)]);
    assert!(weights(&mesh, &[-0.001]).is_empty());
    assert!(matches!(IntervalMesh::new(vec![0.0, 1.0, 1.0]), Err(MeshError::NotIncreasing { index: 2, .. })));
}
