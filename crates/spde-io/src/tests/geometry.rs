use crate::{Boundary, IoError, MeshFile, ReadOptions};

use super::coordinates::choose;
use super::{assert_close, case, refused};

fn boundary(text: &str) -> Result<Boundary, IoError> {
    Boundary::from_bytes(text.as_bytes(), &ReadOptions::new())
}

#[test]
fn every_form_of_boundary_gives_the_same_rings() {
    let (a, b) = ("[[0,0],[9,0],[0,9],[0,0]]", "[[1,1],[2,1],[1,2],[1,1]]");
    let polygon = |ring| format!(r#"{{"type":"Polygon","coordinates":[{ring}]}}"#);
    for text in [
        polygon(format!("{a},{b}")),
        format!(r#"{{"type":"Feature","geometry":{{"type":"MultiPolygon","coordinates":[[{a},{b}]]}}}}"#),
        format!(r#"{{"type":"GeometryCollection","geometries":[{}]}}"#, polygon(format!("{a},{b}"))),
        "POLYGON ((0 0, 9 0, 0 9, 0 0), (1 1, 2 1, 1 2, 1 1))\n".into(),
        "WKT,id\n\"MULTIPOLYGON (((0 0, 9 0, 0 9, 0 0), (1 1, 2 1, 1 2, 1 1)))\",1\n".into(),
        "ring,x,y\na,0,0\na,9,0\na,0,9\nb,1,1\nb,2,1\nb,1,2\n".into(),
        "id,x,y\n1,0,0\n2,9,0\n3,0,9\n4,0,0\n5,1,1\n6,2,1\n7,1,2\n".into(),
        "V1,V2\n0,0\n9,0\n0,9\nNA,NA\n1,1\n2,1\n1,2\n".into(),
    ] {
        let expected = [[[0.0, 0.0], [9.0, 0.0], [0.0, 9.0]], [[1.0, 1.0], [2.0, 1.0], [1.0, 2.0]]];
        assert_eq!(boundary(&text).unwrap().rings, expected, "{text}");
    }
    refused(boundary("x,y\n0,0\n1,1\n"), &["ring 1", "three"]);
    refused(boundary(r#"{"type":"Point","coordinates":[1,2]}"#), &["no polygon"]);
}

pub(super) fn area(boundary: Boundary) -> f64 {
    spde_mesh::Region::from_rings(boundary.rings).unwrap().area()
}

#[test]
fn polygons_that_overlap_are_united() {
    let nested = boundary(&case("nested.geojson")).unwrap();
    assert!(nested.notes[0].contains("union") && nested.in_degrees);
    assert_eq!((nested.rings.len(), area(nested)), (1, 28.0));
    let square = |low: f64, high: f64| {
        format!("({low} {low}, {low} {high}, {high} {high}, {high} {low}, {low} {low})")
    };
    let (large, hole) = (square(0.0, 4.0), square(1.0, 3.0));
    for (text, expected, overlaps) in [
        (format!("POLYGON ({large})\nPOLYGON ({large})"), 16.0, true),
        (format!("POLYGON ({large})\nPOLYGON ({})", square(3.1, 7.1)), 32.0 - 0.81, true),
        (format!("MULTIPOLYGON (({large}), ({hole}))"), 16.0, true),
        (format!("POLYGON ({large}, {hole})\nPOLYGON ({})", square(0.0, 2.0)), 13.0, true),
        (format!("POLYGON ({large}, {hole})\nPOLYGON ({})", square(1.5, 2.5)), 13.0, false),
        (format!("POLYGON ({large})\nPOLYGON ((4 0, 5 0, 5 4, 4 4, 4 0))"), 20.0, false),
    ] {
        let read = boundary(&text).unwrap();
        assert_eq!(read.notes.iter().any(|note| note.contains("union")), overlaps, "{text}");
        assert_close(&[area(read)], &[expected], 1e-12);
    }
}

#[test]
fn a_boundary_is_converted_to_the_fitted_system() {
    let outline = boundary(r#"{"type":"Polygon","coordinates":[[[10.7,59.9],[11,60],[10,61]]]}"#).unwrap();
    let rings = choose("x,y\n260000,6650000\n", "32633").unwrap().project_boundary(&outline).unwrap();
    assert_close(&rings[0][0], &[259_544.806, 6_648_086.268], 0.001);
    let utm = r#"{"crs":{"properties":{"name":"EPSG:32633"}},"type":"Polygon",
        "coordinates":[[[259544.806,6648086.268],[3e5,7e6],[2e5,7e6]]]}"#;
    let rings =
        choose("lon,lat\n10.7,59.9\n", "auto").unwrap().project_boundary(&boundary(utm).unwrap()).unwrap();
    assert_close(&rings[0][0], &[0.0, 0.0], 1e-5);
}

#[test]
fn mesh_files() {
    let read = |rest: &str| {
        MeshFile::from_bytes(format!(r#"{{"vertices":[[0,0],[0.1,0],[0,1]],{rest}}}"#).as_bytes())
    };
    let mesh = read(r#""triangles":[[0,1,2.0]]"#).unwrap();
    assert_eq!(mesh, MeshFile::new(vec![[0.0, 0.0], [0.1, 0.0], [0.0, 1.0]], vec![[0, 1, 2]]));
    assert!(mesh.to_json().starts_with(r#"{"version":1,"#));
    assert_eq!(MeshFile::from_bytes(mesh.to_json().as_bytes()).unwrap(), mesh);
    refused(read(r#""triangles":[[1,2,3]]"#), &["subtract 1"]);
    refused(read(r#""triangles":[[0,1,7]]"#), &["vertex 7"]);
    refused(read(r#""version":2"#), &["version 2"]);
}
