//! The invariant checker and shared inputs. Nothing here uses the crate's own geometry.

use std::collections::{HashMap, HashSet};

use proptest::test_runner::{Config, RngSeed};
use spde_mesh::{Discretisation, TriangleMesh};

pub(crate) type Point = [f64; 2];

pub(crate) fn cases(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..Config::default()
    }
}

pub(crate) fn distance(a: Point, b: Point) -> f64 {
    (a[0] - b[0]).hypot(a[1] - b[1])
}

pub(crate) fn area(a: Point, b: Point, c: Point) -> f64 {
    ((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])) / 2.0
}

pub(crate) fn rectangle(x: f64, y: f64, width: f64, height: f64) -> Vec<Point> {
    vec![[x, y], [x + width, y], [x + width, y + height], [x, y + height]]
}

/// A ring with the given radii at equal angles.
pub(crate) fn star(radii: &[f64]) -> Vec<Point> {
    let step = std::f64::consts::TAU / radii.len() as f64;
    (0..)
        .zip(radii)
        .map(|(i, r)| [r * (step * f64::from(i)).cos(), r * (step * f64::from(i)).sin()])
        .collect()
}

/// Pseudo-random points in the unit square.
pub(crate) fn scatter(count: usize) -> Vec<Point> {
    let mut state = 1_u64;
    let mut next = || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 11) as f64 / (1_u64 << 53) as f64
    };
    (0..count).map(|_| [next(), next()]).collect()
}

pub(crate) fn edges(mesh: &TriangleMesh) -> impl Iterator<Item = [Point; 2]> {
    mesh.triangles()
        .iter()
        .flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]])
        .map(|edge| edge.map(|v| mesh.vertices()[v]))
}

pub(crate) fn longest_edge(mesh: &TriangleMesh) -> f64 {
    edges(mesh).map(|[a, b]| distance(a, b)).fold(0.0, f64::max)
}

/// Checks orientation, conformity, area and that `covered` is interpolated exactly. Returns the Euler
/// characteristic, which is the number of pieces less the number of holes.
pub(crate) fn check(mesh: &TriangleMesh, covered: &[Point]) -> i64 {
    let vertices = mesh.vertices();
    let mut directed = HashSet::new();
    for &[a, b, c] in mesh.triangles() {
        assert!(area(vertices[a], vertices[b], vertices[c]) > 0.0);
        assert!([[a, b], [b, c], [c, a]].into_iter().all(|edge| directed.insert(edge)));
    }
    let boundary: HashSet<_> =
        directed.iter().copied().filter(|&[a, b]| !directed.contains(&[b, a])).collect();
    assert_eq!(boundary, mesh.boundary_edges().into_iter().collect());
    let enclosed: f64 = boundary
        .iter()
        .map(|&[a, b]| {
            (vertices[a][0] - vertices[b][0]) * ((vertices[a][1] + vertices[b][1]) / 2.0 - vertices[0][1])
        })
        .sum();
    assert!((enclosed / mesh.area() - 1.0).abs() < 1e-6);
    let places: HashMap<_, _> =
        directed.iter().map(|edge| (vertices[edge[0]].map(f64::to_bits), edge[0])).collect();
    assert_eq!(places.len(), vertices.len(), "a vertex is unused or repeated");

    let projector = mesh.projector(covered.as_flattened()).unwrap();
    for (row, &p) in projector.outer_iterator().zip(covered) {
        assert_eq!(row.nnz(), 3);
        assert!(row.data().iter().all(|&w| w >= 0.0) && (row.data().iter().sum::<f64>() - 1.0).abs() < 1e-12);
        let miss = [0, 1].map(|k| row.iter().map(|(v, w)| w * (vertices[v][k] - p[k])).sum());
        assert!(
            distance(miss, [0.0; 2]) < 1e-9 * mesh.edge_length_at(p).unwrap() + 1e-14 * distance(p, [0.0; 2])
        );
    }
    (vertices.len() + mesh.triangles().len()) as i64 - (directed.len() + boundary.len()) as i64 / 2
}
