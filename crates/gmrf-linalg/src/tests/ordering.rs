use proptest::prelude::*;

use super::matrices::{self, Shape, factor, small_patterns};
use super::{assert_close, config};
use crate::columns::Columns;
use crate::ordering::{cheapest, minimum_degree};
use crate::{Simplicial, Supernodal};

proptest! {
    #![proptest_config(config(100))]

    #[test]
    fn orders_are_permutations_with_the_predicted_fill((pattern, _) in small_patterns()) {
        for elimination in [cheapest(&pattern).unwrap(), minimum_degree(&pattern).unwrap()] {
            let mut sorted = elimination.order.clone();
            sorted.sort_unstable();
            assert!(sorted.into_iter().eq(0..pattern.size() as u32));
            let columns = Columns::new(&pattern, &elimination.order);
            assert!(columns.starts.windows(2).map(|bounds| bounds[1] - bounds[0]).eq(elimination.counts));
            let head = pattern.positions().map_or(pattern.size(), <[_]>::len);
            assert!(elimination.order[head..].iter().all(|&unknown| unknown as usize >= head));
        }
    }
}

#[test]
fn dissection_beats_minimum_degree_on_large_meshes() {
    for shape in [
        Shape::Mesh { side: 100, power: 1, copies: 1 },
        Shape::Mesh { side: 100, power: 2, copies: 1 },
        // Coupled meshes have thicker separators, and gain reliably only when they are large.
        Shape::TwoMeshes { side: 300 },
    ] {
        let pattern = matrices::pattern(shape, 2, true, 0);
        assert!(cheapest(&pattern).unwrap().flops() < minimum_degree(&pattern).unwrap().flops(), "{shape:?}");
    }
}

#[test]
fn replicates_cost_what_they_would_apart() {
    let flops = |copies| {
        cheapest(&matrices::pattern(Shape::Mesh { side: 50, power: 2, copies }, 1, true, 0)).unwrap().flops()
    };
    assert_eq!(flops(3) - 1.0, 3.0 * (flops(1) - 1.0));
}

#[test]
fn useless_positions_change_no_result() {
    let pattern = matrices::pattern(Shape::Mesh { side: 20, power: 2, copies: 1 }, 0, false, 0);
    let values = matrices::values(&pattern, 0);
    let expected = factor(&Simplicial::new(), &pattern, &values).log_determinant();
    let awkward = [f64::NAN, f64::INFINITY, 0.0, -f64::MAX, 1.0];
    for positions in [
        vec![],
        vec![[0.0, 0.0], [1.0, 1.0]],
        vec![[1.0, 2.0]; 500],
        vec![[f64::NAN; 2]; 400],
        (0..400).map(|node| [awkward[node % 5], awkward[node / 5 % 5]]).collect(),
        (0..400).map(|node| [f64::from(node == 7); 2]).collect(),
    ] {
        let hinted = pattern.clone().with_positions(positions);
        assert_close(
            &[factor(&Supernodal::new(), &hinted, &values).log_determinant()],
            &[expected],
            "positions",
        );
    }
}
