use spde_mesh::{Discretisation, Lattice, MeshError};

use crate::invariants::*;

/// Two thirds of 60 by 40 pixels, without five whole columns, printed to four decimals.
fn pixels() -> Vec<Point> {
    let kept =
        (0..2400).zip(scatter(2400)).filter(|(i, chance)| chance[0] < 0.67 && !(20..25).contains(&(i % 60)));
    kept.map(|(i, _)| {
        [-95.9 + 0.009_274 * f64::from(i % 60), 34.3 + 0.012_31 * f64::from(i / 60)]
            .map(|x| (x * 1e4).round() / 1e4)
    })
    .collect()
}

#[test]
fn pixels_are_recognised_and_scatter_is_not() {
    let lattice = Lattice::detect(&pixels()).unwrap();
    assert_eq!(lattice.counts(), [60, 40]);
    assert!(
        distance(lattice.spacing(), [0.009_274, 0.012_31]) < 1e-6
            && distance(lattice.origin(), [-95.9, 34.3]) < 5e-5
    );
    let rounded: Vec<_> = scatter(1500).iter().map(|p| p.map(|x| (x * 100.0).round() / 100.0)).collect();
    for sites in [rounded, scatter(500), vec![], vec![[1.0; 2]; 9], vec![[f64::NAN; 2]]] {
        assert_eq!(Lattice::detect(&sites), None);
    }
}

#[test]
fn vertices_sit_on_pixels_and_the_extension_adds_few() {
    let sites = pixels();
    let lattice = Lattice::detect(&sites).unwrap();
    for (stride, margin, extension) in [(1, 0.0, 0.0), (1, 0.0, 1e-9), (3, 0.05, 0.3), (100, 0.0, 5.0)] {
        let mesh = lattice.mesh(stride, margin, extension).unwrap();
        assert_eq!(check(&mesh, &sites), 1);
        assert!(mesh.smallest_angle() > 20.0);
        assert!(mesh.distance_to_boundary(&sites).iter().all(|&d| d > margin + extension - 1e-4));
    }
    let mesh = lattice.mesh(1, 0.0, 10.0).unwrap();
    // A ring of width w has at most perimeter / w + 24 vertices; over 14 rings that is 510 + 336.
    assert!(mesh.node_count() < 2400 + 846);
    assert!(
        mesh.projector(sites.as_flattened())
            .unwrap()
            .outer_iterator()
            .all(|row| row.data().iter().any(|&w| w > 0.98))
    );
    assert!(matches!(lattice.mesh(1, 1e3, 0.0), Err(MeshError::TooLarge { .. })));
    assert!(lattice.mesh(0, 0.0, 0.0).is_err());
}
