use proptest::prelude::*;
use spde_mesh::{Discretisation, MeshBuilder, MeshError, TriangleMesh};

use crate::invariants::*;

fn square() -> TriangleMesh {
    TriangleMesh::new(rectangle(0.0, 0.0, 1.0, 1.0), vec![[0, 1, 2], [0, 3, 2]]).unwrap()
}

proptest! {
    #![proptest_config(cases(16))]

    #[test]
    fn location_matches_brute_force(sites in prop::collection::vec([0.2..0.8, 0.2..0.8], 1..9), shift in prop_oneof![Just(0.0), Just(7e6)]) {
        let graded = MeshBuilder::new(0.1).sites(&sites).extension(0.1).refine_near(&sites[..1], &[1e-4]).build().unwrap();
        let mesh = graded.transformed(|p| p.map(|x| x + shift)).unwrap();
        let on_edges: Vec<_> = edges(&mesh).flat_map(|[a, b]| [a, [0, 1].map(|k| a[k] + 0.37 * (b[k] - a[k]))]).collect();
        check(&mesh, &on_edges);
        let mut weights = Vec::new();
        for p in scatter(200).into_iter().map(|p| p.map(|x| x + shift)) {
            let holds = |t: &&[usize; 3]| (0..3).all(|k| area(mesh.vertices()[t[k]], mesh.vertices()[t[(k + 1) % 3]], p) >= 0.0);
            let expected = mesh.triangles().iter().find(holds).map_or(Vec::new(), |t| t.to_vec());
            prop_assert_eq!(mesh.weights_at(&p, &mut weights), !expected.is_empty());
            prop_assert_eq!(weights.iter().map(|w| w.0).collect::<Vec<_>>(), expected);
        }
    }
}

#[test]
fn measures_match_closed_forms() {
    let mesh = square().subdivided().subdivided();
    let points = scatter(50);
    assert_eq!((check(&mesh, &points), mesh.node_count(), mesh.area()), (1, 25, 1.0));
    assert!((mesh.smallest_angle() - 45.0).abs() < 1e-12);
    assert!((mesh.edge_length_at([0.3, 0.6]).unwrap() - (2.0 + 2.0_f64.sqrt()) / 12.0).abs() < 1e-15);
    for (d, [x, y]) in mesh.distance_to_boundary(&points).into_iter().zip(points) {
        assert!((d - x.min(y).min(1.0 - x).min(1.0 - y)).abs() < 1e-15);
    }
    let mirrored = mesh.transformed(|[x, y]| [-2.0 * x, y]).unwrap();
    assert_eq!((check(&mirrored, &[[-1.5, 0.5]]), mirrored.area()), (1, 2.0));
}

#[test]
fn bad_points_are_named() {
    let error = |points: &[f64]| square().projector(points).unwrap_err();
    assert!(matches!(error(&[0.5, 0.5, 1.000_001, 0.5]), MeshError::PointOutside { index: 1, .. }));
    assert!(matches!(error(&[f64::NAN, 0.5]), MeshError::NotFinite { index: 0, .. }));
    assert!(matches!(error(&[0.5]), MeshError::RaggedPoints { .. }));
}

#[test]
fn bad_meshes_are_named() {
    let error = |triangles: &[[usize; 3]]| {
        let vertices = [rectangle(0.0, 0.0, 1.0, 1.0), vec![[2.0, 0.0]]].concat();
        TriangleMesh::new(vertices, triangles.to_vec()).unwrap_err()
    };
    assert!(matches!(error(&[]), MeshError::TooFew { .. }));
    assert!(matches!(error(&[[0, 1, 5]]), MeshError::NoSuchVertex { vertex: 5, .. }));
    assert!(matches!(error(&[[0, 1, 4]]), MeshError::DegenerateTriangle { triangle: 0, .. }));
    assert!(matches!(error(&[[0, 1, 2], [1, 4, 2]]), MeshError::UnusedVertex { vertex: 3, .. }));
    assert!(matches!(
        error(&[[0, 1, 3], [1, 4, 2], [3, 1, 0]]),
        MeshError::RepeatedTriangle { first: 0, second: 2, .. }
    ));
    assert!(matches!(
        error(&[[0, 1, 2], [0, 1, 3], [1, 4, 2]]),
        MeshError::OverlappingTriangles { first: 0, second: 1, .. }
    ));
    assert!(matches!(
        error(&[[0, 1, 2], [0, 4, 3]]),
        MeshError::OverlappingTriangles { first: 0, second: 1, .. }
    ));
    assert!(matches!(
        error(&[[0, 2, 1], [0, 2, 3], [0, 2, 4]]),
        MeshError::OverusedEdge { edge: [0, 2], .. }
    ));

    let pentagram = (0..5).map(|i| [5, i, (i + 2) % 5]).collect();
    let wound_twice = TriangleMesh::new([star(&[1.0; 5]), vec![[0.0; 2]]].concat(), pentagram);
    assert!(matches!(wound_twice, Err(MeshError::OverlappingTriangles { .. })));
}
