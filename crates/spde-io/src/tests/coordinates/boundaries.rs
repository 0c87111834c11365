//! A boundary's edges are straight in its own system.

use spde_mesh::Region;

use super::{case, choose};
use crate::tests::{refused, table};
use crate::{Boundary, Converter, Crs, IoError, Projection, ReadOptions};

fn rings(fit: &Projection, boundary: &str) -> Result<Vec<Vec<[f64; 2]>>, IoError> {
    fit.project_boundary(&Boundary::from_bytes(boundary.as_bytes(), &ReadOptions::new()).unwrap())
}

/// Whether the boundary holds each place, in WGS84.
fn holds(fit: &Projection, boundary: &str, places: &[[f64; 2]]) -> Vec<bool> {
    let region = Region::from_rings(rings(fit, boundary).unwrap()).unwrap();
    let converter = Converter::new(Some(Crs::WGS84), fit.crs()).unwrap();
    places.iter().map(|&place| region.contains(fit.forward(converter.convert(place).unwrap()))).collect()
}

fn degree_box([west, east]: [f64; 2], [south, north]: [f64; 2]) -> String {
    format!("lon,lat\n{west},{south}\n{east},{south}\n{east},{north}\n{west},{north}\n")
}

/// How many cells of half a degree the boundary holds, of all on the globe.
fn cells(fit: &Projection, boundary: &str) -> usize {
    let centre = |cell: i32| [f64::from(cell % 720) / 2.0 - 179.75, f64::from(cell / 720) / 2.0 - 89.75];
    holds(fit, boundary, &Vec::from_iter((0..720 * 360).map(centre))).into_iter().filter(|&held| held).count()
}

#[test]
fn a_box_in_degrees_follows_its_parallels() {
    let (mask, towns) = (case("us_box.geojson"), table(case("us_at.csv")));
    let [x, y] = ["lon", "lat"].map(|name| towns.numbers(name).unwrap());
    let towns = Vec::from_iter(x.iter().zip(y.iter()).map(|(&x, &y)| [x, y]));
    let in_degrees = choose(&case("us.csv"), "auto").unwrap();
    for fit in [&in_degrees, &choose("x,y\n0,2000000\n", "5070").unwrap()] {
        assert_eq!(holds(fit, &mask, &towns), [true, true, true, false]);
        // 55 m to either side of the edge.
        assert_eq!(holds(fit, &mask, &[[-97.3, 48.9995], [-97.3, 49.0005]]), [true, false]);
    }
    assert_eq!(cells(&in_degrees, &mask), 5568);
}

#[test]
fn caps_and_bands_round_a_pole() {
    let (south, cap) = (choose(&case("polar.csv"), "auto").unwrap(), case("polar_cap.geojson"));
    assert_eq!(cells(&south, &cap), 720 * 40);
    for fit in [&south, &choose("x,y\n1000,500000\n", "3031").unwrap()] {
        let places = [[0.0, -90.0], [180.0, -80.0], [77.0, -70.01], [77.0, -69.99]];
        assert_eq!(holds(fit, &cap, &places), [true, true, true, false]);
    }
    let north = choose("lon,lat\n20,80\n-150,75\n", "auto").unwrap();
    assert_eq!(cells(&north, &degree_box([0.0, 360.0], [60.0, 90.0])), 720 * 60);
    assert_eq!(cells(&north, &degree_box([-180.0, 180.0], [60.0, 70.0])), 720 * 20);
    assert_eq!(cells(&north, "lon,lat\n-135,70\n-45,70\n45,70\n135,70\n"), 720 * 40);
}

#[test]
fn a_long_edge_takes_the_way_past_the_sites() {
    let fiji = choose("lon,lat\n179,-17\n-179,-18\n", "auto").unwrap();
    assert_eq!(cells(&fiji, &degree_box([177.0, -178.0], [-20.0, -15.0])), 10 * 10);
    let atlantic = choose("lon,lat\n-40,30\n", "auto").unwrap();
    assert_eq!(cells(&atlantic, &degree_box([-130.0, 60.0], [0.0, 60.0])), 380 * 120);
    refused(rings(&atlantic, &degree_box([-180.0, 180.0], [-60.0, 80.0])), &["opposite", "clip"]);
    refused(rings(&atlantic, &degree_box([-180.0, 180.0], [-90.0, 90.0])), &["opposite", "clip"]);
}

#[test]
fn edges_that_need_no_more_vertices_get_none() {
    let small = degree_box([10.0, 10.1], [50.0, 50.1]);
    assert_eq!(rings(&choose("lon,lat\n10,50\n", "auto").unwrap(), &small).unwrap()[0].len(), 4);
    let planar = rings(&choose("x,y\n1000,1000\n", "auto").unwrap(), "x,y\n0,0\n9000,0\n0,9000\n").unwrap();
    assert_eq!(planar, [[[0.0, 0.0], [9000.0, 0.0], [0.0, 9000.0]]]);
}

#[test]
fn a_projected_boundary_is_straight_on_its_own_map() {
    // On Mercator's map this is the box from 0 to 40° east and 50 to 60° north.
    let mask = r#"{"type":"Polygon","crs":{"type":"name","properties":{"name":"EPSG:3857"}},"coordinates":
        [[[0,6446276],[4452780,6446276],[4452780,8399738],[0,8399738],[0,6446276]]]}"#;
    assert_eq!(cells(&choose("lon,lat\n20,55\n", "auto").unwrap(), mask), 80 * 20);
}
