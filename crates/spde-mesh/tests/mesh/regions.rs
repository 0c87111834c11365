use proptest::prelude::*;
use spde_mesh::{Hull, MeshError, Region};

use crate::invariants::*;

proptest! {
    #![proptest_config(cases(32))]

    #[test]
    fn hulls_leave_the_margin_to_spare(
        sites in prop::collection::vec([0.0..1.0, 0.0..1.0], 1..40), margin in 0.01..0.5, radius in prop::option::of(0.001..2.0),
    ) {
        let region = Region::around(&sites, margin, radius.map_or(Hull::Convex, |radius| Hull::Concave { radius })).unwrap();
        for site in &sites {
            prop_assert!(region.contains(*site));
            prop_assert!(star(&[margin; 12]).iter().all(|d| region.contains([site[0] + d[0], site[1] + d[1]])));
        }
        let [min, max] = region.bounds();
        prop_assert!(min.iter().chain(&max).all(|x| (x - 0.5).abs() < 0.5 + 1.25 * margin));
    }
}

#[test]
fn nested_rings_alternate() {
    let mut hole = rectangle(0.2, 0.2, 0.6, 0.6);
    hole.extend([hole[3], hole[0]]);
    let clockwise = rectangle(0.0, 0.0, 1.0, 1.0).into_iter().rev().collect();
    let region = Region::from_rings(vec![hole, clockwise, rectangle(0.4, 0.4, 0.2, 0.2)]).unwrap();
    assert!((region.area() - 0.68).abs() < 1e-15);
    assert!(
        region.rings().iter().flatten().all(|&corner| region.contains(corner))
            && !region.contains([f64::NAN, 0.5])
    );
    for [x, y] in scatter(500) {
        assert_eq!(region.contains([x, y]), !(0.1..0.3).contains(&(x - 0.5).abs().max((y - 0.5).abs())));
    }
}

#[test]
fn crossings_are_located() {
    let error = |rings| Region::from_rings(rings).unwrap_err();
    assert!(matches!(
        error(vec![vec![[0.0, 0.0], [2.0, 2.0], [2.0, 0.0], [0.0, 2.0]]]),
        MeshError::CrossingRings { first: 0, second: 0, at: [1.0, 1.0], .. }
    ));
    assert!(matches!(
        error(vec![vec![[0.0, 0.0], [1.0, 1.0], [2.0, 2.0], [2.0, 0.0], [0.0, 2.0]]]),
        MeshError::CrossingRings { first: 0, second: 0, at: [1.0, 1.0], .. }
    ));
    for y in [0.0, 0.5] {
        let overlapping = error(vec![rectangle(0.0, 0.0, 2.0, 1.0), rectangle(1.0, y, 2.0, 1.0)]);
        assert!(matches!(overlapping, MeshError::CrossingRings { first: 0, second: 1, .. }), "{overlapping}");
    }
    assert!(matches!(
        error(vec![vec![[0.0; 2], [1.0; 2], [2.0; 2]]]),
        MeshError::DegenerateRing { ring: 0, .. }
    ));
}

#[test]
fn a_closing_fills_only_narrow_gaps() {
    let circle = star(&[1.0; 100]);
    let around = |radius| Region::around(&circle, 0.1, Hull::Concave { radius }).unwrap();
    assert!(!around(0.7).contains([0.0; 2]) && around(0.7).rings().len() == 2);
    assert!(around(1.1).contains([0.0; 2]) && around(1.1).rings().len() == 1);
    let with_far_site =
        Region::around(&[scatter(100), vec![[1e7, 0.0]]].concat(), 0.1, Hull::Concave { radius: 0.5 })
            .unwrap();
    assert!(with_far_site.rings().len() == 2 && with_far_site.area() < 1.7);
}
