use proptest::prelude::*;
use spde_mesh::{Discretisation, Hull, MeshBuilder, MeshError, Region};

use crate::invariants::*;

fn inside(rings: Vec<Vec<Point>>, max_edge: f64) -> MeshBuilder {
    MeshBuilder::new(max_edge).boundary(Region::from_rings(rings).unwrap())
}

fn sites() -> impl Strategy<Value = Vec<Point>> {
    prop::collection::vec([0.0..1.0, 0.0..1.0], 1..60)
}

fn hulls() -> impl Strategy<Value = Hull> {
    prop_oneof![Just(Hull::Convex), (0.02..0.5).prop_map(|radius| Hull::Concave { radius })]
}

fn or_zero(range: std::ops::Range<f64>) -> impl Strategy<Value = f64> {
    prop_oneof![1 => Just(0.0), 3 => range]
}

proptest! {
    #![proptest_config(cases(48))]

    #[test]
    fn meshes_around_sites_keep_their_promises(
        sites in sites(), hull in hulls(), edge in 0.04..0.5, margin in 0.01..0.3, extension in or_zero(0.001..1.0),
        angle in 0.0..30.0, merge in prop::option::of(or_zero(0.0..0.1)),
    ) {
        let mut builder = MeshBuilder::new(edge).sites(&sites).hull(hull).margin(margin).extension(extension).outer_edge(3.0 * edge).min_angle(angle);
        if let Some(merge) = merge {
            builder = builder.merge_within(merge);
        }
        let mesh = builder.build().unwrap();
        let euler = check(&mesh, &sites);
        prop_assert!(longest_edge(&mesh) <= 3.0 * edge);
        for [a, b] in edges(&mesh).filter(|&[a, _]| sites.iter().any(|&site| distance(site, a) <= margin)) {
            prop_assert!(distance(a, b) <= edge);
        }
        prop_assert!(mesh.distance_to_boundary(&sites).iter().all(|&d| d >= 0.99 * (margin + extension)));
        prop_assert!(mesh.smallest_angle() >= angle);
        prop_assert!(hull != Hull::Convex || euler == 1);
        if merge == Some(0.0) {
            prop_assert!(sites.iter().all(|site| mesh.vertices().contains(site)));
        }
    }

    #[test]
    fn meshes_fill_boundaries_exactly(radii in prop::collection::vec(0.4..1.0, 5..40), edge in 0.05..2.0, angle in 15.0..30.0) {
        let (outer, hole) = (star(&radii), rectangle(-0.1, -0.1, 0.2, 0.15));
        let n = outer.len();
        let mesh = inside(vec![outer.clone(), hole], edge).min_angle(angle).build().unwrap();
        let on_boundary: Vec<_> = (0..n).map(|i| [0, 1].map(|k| 0.3 * outer[i][k] + 0.7 * outer[(i + 1) % n][k])).collect();
        prop_assert_eq!(check(&mesh, &on_boundary), 0);
        let expected = (0..n).map(|i| area([0.0; 2], outer[i], outer[(i + 1) % n])).sum::<f64>() - 0.03;
        prop_assert!((mesh.area() - expected).abs() < 1e-12);
        prop_assert!(longest_edge(&mesh) <= edge);
        let angle_at = |a, b, c| (2.0 * area(a, b, c) / (distance(a, b) * distance(a, c))).asin().to_degrees();
        let on_side = |p, i: usize| area(outer[i % n], outer[(i + 1) % n], p).abs() < 1e-12;
        let is_sharp = |i: usize| {
            let [a, b, c] = [0, 1, 2].map(|k| outer[(i + k) % n]);
            distance(a, c).powi(2) < distance(a, b).powi(2) + distance(b, c).powi(2) - distance(a, b) * distance(b, c)
        };
        for [a, b, c] in mesh.triangles().iter().map(|t| t.map(|v| mesh.vertices()[v])) {
            let touches = |i| [a, b, c].iter().any(|&p| on_side(p, i));
            let excused = (0..n).any(|i| is_sharp(i) && touches(i) && touches(i + 1));
            prop_assert!(excused || angle_at(a, b, c).min(angle_at(b, c, a)).min(angle_at(c, a, b)) >= angle);
        }
    }

    #[test]
    fn units_and_origin_do_not_matter(sites in sites(), hull in hulls(), edge in 0.05..0.3, bounded: bool) {
        let build = |scale: f64, shift: f64| {
            let moved = |points: &[Point]| points.iter().map(|p| p.map(|x| x * scale + shift)).collect::<Vec<_>>();
            let hull = if let Hull::Concave { radius } = hull { Hull::Concave { radius: radius * scale } } else { hull };
            let builder = MeshBuilder::new(edge * scale).sites(&moved(&sites)).hull(hull).refine_near(&moved(&sites[..1]), &[0.02 * scale]);
            let region = Region::from_rings(vec![moved(&star(&[2.0, 1.7, 2.2, 1.9, 2.1, 1.8, 2.0]))]).unwrap();
            if bounded { builder.boundary(region) } else { builder }.build().unwrap()
        };
        let (kilometres, metres) = (build(1.0, 0.0), build(1000.0, 6.5e6));
        prop_assert!(kilometres.triangles() == metres.triangles());
        for (&a, b) in kilometres.vertices().iter().zip(metres.vertices()) {
            prop_assert!(distance(a, b.map(|x| (x - 6.5e6) / 1000.0)) < 1e-9);
        }
    }

    #[test]
    fn awkward_input_gives_a_valid_mesh_or_an_error(
        sites in sites(), hull in hulls(), flatten in -14..1, powers in [-12..12, -12..12, -12..12], bare: bool,
    ) {
        let sites: Vec<_> = sites.iter().map(|&[x, y]| [x, 0.3 * x + y * 10_f64.powi(flatten)]).collect();
        let [edge, margin, extension] = powers.map(|power| 10_f64.powi(power));
        let builder = MeshBuilder::new(edge).sites(&sites).hull(hull).merge_within(0.0).max_vertices(10_000);
        let width = f64::from(u8::from(!bare));
        if let Ok(mesh) = builder.margin(width * margin).extension(width * extension).build() {
            check(&mesh, &sites);
            prop_assert!(mesh.node_count() <= 10_000);
        }
    }
}

#[test]
fn the_fine_zone_is_nearly_a_lattice() {
    let mesh = inside(vec![rectangle(0.0, 0.0, 1.0, 1.0)], 0.01).build().unwrap();
    assert_eq!(check(&mesh, &scatter(100)), 1);
    let fewest = 2.0 / 3.0_f64.sqrt() / 1e-4;
    assert!((mesh.node_count() as f64) < 1.1 * fewest);
    let near =
        mesh.triangles().iter().filter(|t| t.iter().max().unwrap() - t.iter().min().unwrap() < 200).count();
    assert!(near > mesh.triangles().len() * 3 / 4, "neighbours should have close numbers");
}

#[test]
fn estimates_are_within_a_quarter() {
    let sites = scatter(20_000);
    for builder in [
        MeshBuilder::new(0.012).sites(&sites[..50]).extension(1.0),
        MeshBuilder::new(0.015).sites(&sites[..4000]),
        MeshBuilder::new(0.02).sites(&sites),
        MeshBuilder::new(0.1).sites(&sites[..50]).refine_near(&sites[..50], &[0.001; 50]),
        inside(vec![star(&[1.0, 0.5, 0.9, 0.4, 1.0, 0.6, 0.8])], 0.012),
    ] {
        let ratio =
            builder.estimate_vertices().unwrap() as f64 / builder.build().unwrap().node_count() as f64;
        assert!((0.75..1.25).contains(&ratio), "{ratio}");
    }
}

#[test]
fn edges_follow_wishes() {
    let wish = |p| (0.002 + 0.3 * distance(p, [0.4, 0.6])).min(0.1);
    let mesh = inside(vec![rectangle(0.0, 0.0, 1.0, 1.0)], 0.1)
        .refine_near(&[[0.4, 0.6]], &[0.002])
        .build()
        .unwrap();
    check(&mesh, &[[0.4, 0.6]]);
    let ratios: Vec<_> = edges(&mesh).map(|[a, b]| 2.0 * distance(a, b) / (wish(a) + wish(b))).collect();
    assert!(ratios.iter().all(|&ratio| ratio <= 1.15));
    assert!((0.75..1.0).contains(&(ratios.iter().sum::<f64>() / ratios.len() as f64)));
}

#[test]
fn degenerate_sites_get_a_mesh() {
    let line: Vec<_> = (0..30).map(|i| [0.1 * f64::from(i), 0.07 * f64::from(i)]).collect();
    let twins = vec![[0.0, 0.0], [1e-13, 0.0], [0.0, 0.0], [1.0, 1.0], [1.0, 1.0 + 1e-5]];
    for sites in [line, twins, vec![[3.0, 4.0]]] {
        for hull in [Hull::Convex, Hull::Concave { radius: 0.5 }] {
            let mesh = MeshBuilder::new(0.2).sites(&sites).hull(hull).merge_within(0.0).build().unwrap();
            assert_eq!(check(&mesh, &sites), 1);
            assert!(mesh.smallest_angle() >= 21.0);
        }
    }
}

#[test]
fn no_margin_gives_the_hull_itself() {
    let sites = [rectangle(0.0, 0.0, 1.0, 1.0), scatter(20)].concat();
    let mesh = MeshBuilder::new(0.2).sites(&sites).margin(0.0).extension(0.0).build().unwrap();
    check(&mesh, &sites);
    assert!((mesh.area() - 1.0).abs() < 1e-12);
}

#[test]
fn a_far_site_gets_its_own_piece() {
    let sites = [scatter(50), vec![[1e6, 3e5]]].concat();
    let builder = MeshBuilder::new(0.1).sites(&sites);
    assert!(matches!(builder.build(), Err(MeshError::TooLarge { .. })));
    let mesh = builder.hull(Hull::Concave { radius: 0.5 }).build().unwrap();
    assert_eq!(check(&mesh, &sites), 2);
    assert!(mesh.node_count() < 2000);
}

#[test]
fn sharp_and_touching_boundaries_get_a_mesh() {
    let square = rectangle(0.0, 0.0, 1.0, 1.0);
    for (rings, expected) in [
        (vec![vec![[0.0, 0.0], [1.0, 0.0], [0.9, 1e-4]]], 5e-5),
        (vec![square.clone(), rectangle(1.0, 1.0, 1.0, 1.0)], 2.0),
        (vec![square.clone(), rectangle(1.0, 0.25, 1.0, 0.5)], 1.5),
        (vec![square, vec![[0.0, 0.5], [0.5, 0.3], [0.5, 0.7]]], 0.9),
    ] {
        let mesh = inside(rings.clone(), 0.2).build().unwrap();
        check(&mesh, &rings.concat());
        assert!((mesh.area() / expected - 1.0).abs() < 1e-9);
    }
}

#[test]
fn merging_sheds_detail_but_no_site() {
    let ring = star(&scatter(600).iter().map(|p| 1.0 + 0.01 * p[0]).collect::<Vec<_>>());
    let sites: Vec<_> = ring.iter().step_by(50).copied().collect();
    let builder = inside(vec![ring], 0.2).sites(&sites);
    let (exact, merged) = (builder.build().unwrap(), builder.merge_within(0.03).build().unwrap());
    check(&merged, &sites);
    assert!(3 * merged.node_count() < exact.node_count());
}

#[test]
fn an_extension_covers_holes_and_stray_sites() {
    let builder = inside(vec![rectangle(0.0, 0.0, 1.0, 1.0), rectangle(0.4, 0.4, 0.2, 0.2)], 0.05)
        .sites(&[[0.1, 0.1], [1.8, 0.5]]);
    assert!(matches!(builder.build(), Err(MeshError::SiteOutsideBoundary { index: 1, .. })));
    let mesh = builder.extension(0.5).build().unwrap();
    assert_eq!(check(&mesh, &[[0.5, 0.5], [1.8, 0.5], [-0.5, 0.5]]), 1);
    assert!(scatter(50).iter().all(|p| mesh.edge_length_at([0.4 * p[0], p[1]]).unwrap() <= 0.05));
    assert!(mesh.edge_length_at([-0.45, 0.5]).unwrap() > 0.1);
}

#[test]
fn bad_settings_are_refused() {
    let builder = || MeshBuilder::new(0.1).sites(&scatter(5));
    for bad in [
        MeshBuilder::new(f64::NAN),
        MeshBuilder::new(0.0),
        builder().margin(-1.0),
        builder().extension(f64::INFINITY),
        builder().min_angle(45.0),
        builder().refine_near(&[[0.0; 2]], &[]),
    ] {
        assert!(matches!(bad.build(), Err(MeshError::Setting { .. })));
    }
    assert!(matches!(MeshBuilder::new(1.0).build(), Err(MeshError::TooFew { .. })));
    assert!(matches!(
        builder().sites(&[[0.0; 2], [f64::NAN, 0.0]]).build(),
        Err(MeshError::NotFinite { index: 1, .. })
    ));
    let count = builder().build().unwrap().node_count();
    assert!(builder().max_vertices(count).build().is_ok());
    assert!(matches!(builder().max_vertices(count - 1).build(), Err(MeshError::TooLarge { .. })));
    let huge = inside(vec![rectangle(0.0, 0.0, 1.0, 1.0)], 1e-5).build();
    assert!(
        matches!(huge, Err(MeshError::TooLarge { estimate, .. }) if (1e10..1.3e10).contains(&(estimate as f64)))
    );
    let sliver = inside(vec![rectangle(0.0, 0.0, 1.0, 1e-6)], 0.1).build();
    assert!(matches!(sliver, Err(MeshError::Unresolvable { .. })));
}

proptest! {
    #![proptest_config(cases(600))]

    /// Corners on a coarse grid make rings touch, overlap and double back in every way.
    #[test]
    fn every_accepted_region_is_meshed(
        rings in prop::collection::vec(prop::collection::vec([0..5, 0..5], 3..6), 1..3), merge in or_zero(0.0..0.3),
    ) {
        let place = |&[x, y]: &[i32; 2]| [0.1 * f64::from(x) + 0.03 * f64::from(y), 0.1 * f64::from(y)];
        if let Ok(region) = Region::from_rings(rings.iter().map(|ring| ring.iter().map(place).collect()).collect()) {
            let sites: Vec<_> = scatter(100).into_iter().filter(|&p| region.contains(p)).collect();
            let builder = MeshBuilder::new(0.1).boundary(region.clone()).sites(&sites);
            let mesh = builder.build().unwrap();
            check(&mesh, &sites);
            prop_assert!((mesh.area() - region.area()).abs() < 1e-12);
            check(&builder.merge_within(merge).build().unwrap(), &sites);
        }
    }
}
