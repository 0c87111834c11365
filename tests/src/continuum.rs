//! The field on a mesh converges to the Matérn field.

use std::sync::Arc;

use gmrf_linalg::{SparseSolver, Supernodal, SymmetricPattern};
use proptest::prelude::*;
use spde_assembly::{FieldModel, IntervalElements, Matern, MaternCovariance, StationaryField};
use spde_mesh::{IntervalMesh, MeshBuilder};

use crate::support::{config, field, precision};

/// The largest error, near the origin, of the covariance with the node nearest to it, as a share of σ².
fn covariance_error(field: &Arc<dyn FieldModel>, smoothness: f64, theta: &[f64]) -> f64 {
    let mesh = field.scheme().discretisation();
    let nodes: Vec<[f64; 2]> =
        mesh.nodes().chunks(mesh.dimension()).map(|node| [node[0], *node.get(1).unwrap_or(&0.0)]).collect();
    let radius = |node: &usize| nodes[*node][0].hypot(nodes[*node][1]);
    let centre = (0..nodes.len()).min_by(|a, b| radius(a).total_cmp(&radius(b))).unwrap();
    let (pattern, values) = SymmetricPattern::from_matrix(precision(field, theta).view()).unwrap();
    let mut factor = Supernodal::new().analyse(&pattern).unwrap().new_factor();
    factor.factorise(&values).unwrap();
    let mut column = vec![0.0; nodes.len()];
    column[centre] = 1.0;
    factor.solve(&mut column);
    let covariance = MaternCovariance::new(Matern::new(smoothness, mesh.dimension()).unwrap());
    let kernel = covariance.at(theta);
    let lag = |node: usize| [nodes[node][0] - nodes[centre][0], nodes[node][1] - nodes[centre][1], 0.0];
    let near = (0..nodes.len()).filter(|node| radius(node) < 2.0);
    near.map(|node| (column[node] - kernel.covariance(lag(node))).abs() / kernel.variance())
        .fold(0.0, f64::max)
}

proptest! {
    #![proptest_config(config(3))]

    // The error is of order h² log h at ν = 1 in the plane, and h² otherwise, so halving h cuts it threefold.
    #[test]
    fn halving_the_edges_cuts_the_error(v1 in -0.4..0.4, v2 in -0.4..0.4, log_sigma in -1.0..1.0) {
        for smoothness in [1.0, 2.0] {
            let [coarse, fine] = [0.3, 0.15].map(|edge| {
                let builder = MeshBuilder::new(edge).sites(&[[0.0, 0.0]]).sites_as_vertices(false).margin(4.0);
                let mesh = builder.extension(6.0).outer_edge(3.0 * edge).build().unwrap();
                covariance_error(&field(mesh, smoothness), smoothness, &[0.1, v1, v2, log_sigma])
            });
            prop_assert!(fine < 0.45 * coarse && fine < 0.03, "{coarse} then {fine}");
        }
        for smoothness in [0.5, 1.5, 2.5] {
            let [coarse, fine] = [60, 120].map(|cells| {
                let mesh = IntervalMesh::new((0..=cells).map(|i| 20.0 * f64::from(i) / f64::from(cells) - 10.0).collect());
                let field: Arc<dyn FieldModel> =
                    Arc::new(StationaryField::new(Arc::new(IntervalElements::new(mesh.unwrap())), smoothness).unwrap());
                covariance_error(&field, smoothness, &[v1, log_sigma])
            });
            prop_assert!(fine < 0.3 * coarse && fine < 0.01, "{coarse} then {fine}");
        }
    }
}
