//! Which column is the longitude.

use super::{case, choose, first_site};
use crate::tests::{assert_close, refused, table};
use crate::{CrsChoice, Projection};

fn with_columns(data: &str, columns: [&str; 2], crs: &str) -> Projection {
    Projection::choose(&table(data), &columns, crs.parse().unwrap()).unwrap()
}

fn in_order(data: &str, columns: [&str; 2]) -> Projection {
    Projection::choose_in_order(&table(data), &columns, CrsChoice::Auto).unwrap()
}

#[test]
fn a_latitude_named_first_is_put_second() {
    let twin = choose(&case("clean.csv"), "auto").unwrap();
    assert!(twin.description().contains("10.56 E, 50.55 N"), "{}", twin.description());
    let data = case("lat_first.csv");
    assert!(with_columns(&data, ["lat_gis", "long_gis"], "auto").notes()[0].contains("--crs EPSG:4326"));
    let fit = with_columns(&data, ["lat_gis", "long_gis"], "EPSG:4326");
    assert_eq!(fit.description(), twin.description());
    assert!(fit.notes()[0].contains("`long_gis`"));
    assert_eq!(first_site(&fit, &data).unwrap(), twin.forward([10.16, 50.08]));

    for names in [
        ["StartLat", "StartLon"],
        ["declat", "declong"],
        ["Breite", "Länge"],
        ["широта", "долгота"],
        ["lat2", "b"],
    ] {
        let data = format!("{}\n-33.5,-70.25\n", names.join(","));
        assert!(with_columns(&data, names, "4326").description().contains("70.25 W, 33.50 S"), "{names:?}");
    }
    let utm = with_columns("northing,easting\n6650000,260000\n", ["northing", "easting"], "32633");
    assert_eq!(utm.columns(), ["easting", "northing"]);
}

#[test]
fn names_that_prove_nothing_keep_their_order() {
    assert_eq!(
        with_columns("plate,along\n10,50\n", ["along", "plate"], "4326").columns(),
        ["along", "plate"]
    );
    assert_eq!(
        with_columns("northing,easting\n500,700\n", ["northing", "easting"], "auto").columns()[0],
        "northing"
    );
    let surveyed = with_columns("x,y\n5800000,3500000\n", ["y", "x"], "31467");
    assert!(surveyed.columns()[0] == "y" && surveyed.notes()[0].contains("comes first"));
}

#[test]
fn wrong_names_can_be_overruled() {
    let (twin, data) = (choose(&case("clean.csv"), "auto").unwrap(), case("mislabelled.csv"));
    assert!(choose(&data, "auto").unwrap().description().contains("50.55 E, 10.56 N"));
    let fit = in_order(&data, ["latitude", "longitude"]);
    assert_eq!(fit.description(), twin.description());
    let fit: Projection = serde_json::from_str(&serde_json::to_string(&fit).unwrap()).unwrap();
    for new in [&data, "lat,lon\n50.08,10.16\n"] {
        assert_eq!(first_site(&fit, new).unwrap(), twin.forward([10.16, 50.08]));
    }
    assert!(fit.needs_second_version() && !twin.needs_second_version());
    assert!(!in_order(&case("clean.csv"), ["lon", "lat"]).needs_second_version());
}

#[test]
fn a_geometry_is_not_taken_for_a_mislabelled_table() {
    let point =
        |position| format!(r#"{{"type":"Feature","geometry":{{"type":"Point","coordinates":{position}}}}}"#);
    let swapped = "lon,lat\n40,-105\n";
    refused(choose(swapped, "auto"), &["swapped", "--keep-order"]);
    let fit = in_order(swapped, ["lat", "lon"]);
    assert_close(&first_site(&fit, swapped).unwrap(), &[0.0; 2], 1e-9);
    assert_close(&first_site(&fit, &point("[-105,40]")).unwrap(), &[0.0; 2], 1e-9);
    // Unless it was a geometry that had its latitude first.
    let fit = in_order(&point("[40,-75]"), ["lat", "lon"]);
    assert!(fit.description().contains("75.00 W, 40.00 N"));
    assert_close(&first_site(&fit, &point("[40,-75]")).unwrap(), &[0.0; 2], 1e-9);
    assert_close(&first_site(&fit, "lon,lat\n-75,40\n").unwrap(), &[0.0; 2], 1e-9);
}

#[test]
fn a_projection_of_the_first_release_reads_as_it_did() {
    let saved = r#"{"columns":["lat_gis","long_gis"],"crs":4326,"stereographic":{"centre":[50.08,10.16],"scale":1.0},
        "positive_longitudes":false,"distortion":0.0,"notes":[]}"#;
    let fit: Projection = serde_json::from_str(saved).unwrap();
    assert_close(&first_site(&fit, &case("lat_first.csv")).unwrap(), &[0.0; 2], 1e-9);
    assert!(!fit.needs_second_version() && fit.axis_ratio() == 1.0);
}
