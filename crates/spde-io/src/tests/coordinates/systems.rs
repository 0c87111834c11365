//! Where systems lie and how they distort, against pyproj 3.7 with PROJ 9.5.

use super::{case, choose, first_site};
use crate::tests::{assert_close, refused, table};
use crate::{Converter, Crs};

const METRES_PER_DEGREE: f64 = 111_320.0;

/// The metres from a place to where we put a point of a system.
fn miss(code: u32, point: [f64; 2], [longitude, latitude]: [f64; 2]) -> f64 {
    let [x, y] =
        Converter::new(Some(Crs::epsg(code).unwrap()), Some(Crs::WGS84)).unwrap().convert(point).unwrap();
    METRES_PER_DEGREE * ((x - longitude) * latitude.to_radians().cos()).hypot(y - latitude)
}

fn row(data: &str, names: [&str; 4], row: usize) -> [[f64; 2]; 2] {
    let [a, b, c, d] = names.map(|name| table(data).numbers(name).unwrap()[row]);
    [[a, b], [c, d]]
}

#[test]
fn codes_lie_where_pyproj_puts_them() {
    let data = case("pyproj.csv");
    for (index, &code) in table(&data).numbers("code").unwrap().iter().enumerate() {
        let [point, place] = row(&data, ["x", "y", "lon", "lat"], index);
        // PROJ may choose another of a datum's shifts.
        let metres = miss(code as u32, point, place);
        assert!(metres < 10.0, "EPSG:{code} is {metres} m off");
    }
    for code in [5513, 5174] {
        let [point, place] = row(&case(&format!("e{code}_at.csv")), ["x", "y", "true_lon", "true_lat"], 0);
        assert!(miss(code, point, place) < 10.0, "{code}");
    }
}

#[test]
fn what_we_cannot_place_is_refused_or_stated() {
    let to_wgs84 = |code| Converter::new(Some(Crs::epsg(code).unwrap()), Some(Crs::WGS84));
    refused(to_wgs84(8044), &["EPSG:8044", "100 m"]);
    refused(to_wgs84(27200), &["not implemented"]);
    refused(choose("x,y\n2,50\n", "4807"), &["grads"]);
    // Distances within such a system need no conversion.
    assert!(choose("x,y\n2500000,6000000\n", "27200").unwrap().notes()[0].contains("not measured"));
    assert!(choose("x,y\n-63,18\n", "4600").unwrap().notes()[0].contains("no known datum shift"));
    assert!(Crs::epsg(26701).unwrap().caveat().unwrap().contains("rough"));
    assert!([4326, 3857, 7855, 5174, 26713].iter().all(|&code| Crs::epsg(code).unwrap().caveat().is_none()));
    assert!(choose("x,y\n100000,-3000000\n", "9473").unwrap().needs_second_version());
}

#[test]
fn a_geometry_in_wgs84_is_shifted_to_the_fitted_datum() {
    let fit = choose(&case("tokyo.csv"), "EPSG:4301").unwrap();
    let geojson = case("tokyo_wgs84.geojson");
    let in_tokyo = first_site(&fit, "lon,lat\n139.715,35.665\n").unwrap();
    assert_eq!(in_tokyo, fit.forward([139.715, 35.665]));
    assert_close(&first_site(&fit, &geojson).unwrap(), &in_tokyo, 1e-4);

    // Greenwich's meridian is 102 m west of WGS84's, and GeoJSON is in WGS84 without saying so.
    let greenwich = r#"{"type":"Feature","geometry":{"type":"Point","coordinates":[-0.0016,51.4783]}}"#;
    let british = choose("lon,lat\n0,51.48\n", "4277").unwrap();
    assert_close(&first_site(&british, greenwich).unwrap()[..1], &[0.0], 0.005);

    // The user may know better than the file.
    let overruled = choose(&geojson, "EPSG:4301").unwrap();
    assert!(overruled.notes()[0].contains("says EPSG:4326"));
    assert_eq!(
        first_site(&overruled, &geojson).unwrap(),
        overruled.forward([139.711_771_097_540_26, 35.668_239_305_794_57])
    );
}

#[test]
fn a_datum_from_satellites_does_not_cancel_the_other_shift() {
    let convert =
        |from| Converter::new(Crs::epsg(from).ok(), Crs::epsg(4202).ok()).unwrap().convert([145.0, -37.0]);
    assert_close(&convert(7844).unwrap(), &convert(4326).unwrap(), 1e-7);
}

/// The expected values are from pyproj's `get_factors`.
#[test]
fn every_system_has_its_distortion_measured() {
    let degrees = choose(&case("iso_4326.csv"), "4326").unwrap();
    assert!(!degrees.is_distorted() && degrees.axis_ratio() == 1.0);
    for (data, code, expected, is_distorted) in [
        (&*case("iso_6933.csv"), "6933", [0.77698, 3.15766], true),
        ("x,y\n1000000,1000000\n", "3035", [0.05240, 1.10755], true),
        ("x,y\n1500000,6000000\n", "32633", [0.01190, 1.0], false),
    ] {
        let fit = choose(data, code).unwrap();
        assert_close(&[fit.distortion(), fit.axis_ratio()], &expected, 1e-4);
        assert_eq!(fit.is_distorted(), is_distorted);
        assert_eq!(fit.notes().iter().any(|note| note.contains("anisotropy")), is_distorted);
    }
    assert!(choose("x,y\n1500000,6000000\n", "32633").unwrap().description().contains("30.02 E, 53.20 N"));
    let conformal = choose("x,y\n0,4000000\n", "3031").unwrap();
    assert!(conformal.is_distorted() && !conformal.notes()[0].contains("anisotropy"));
    // Feet are not a distortion, and nor are axes that mirror the map.
    assert!(choose("x,y\n984250,194305\n", "2263").unwrap().distortion() < 1e-4);
    assert!(choose("x,y\n1043823,743011\n", "5513").unwrap().distortion() < 2e-4);
    assert!(choose("x,y\n9e7,9e7\n", "3035").unwrap().notes()[0].contains("no place"));
}

#[test]
fn a_file_in_a_distorting_system_can_be_fitted_in_degrees() {
    let file = r#"{"type":"Feature","crs":{"type":"name","properties":{"name":"EPSG:6933"}},
        "geometry":{"type":"Point","coordinates":[1277043.42365,6327602.65198]}}"#;
    assert!(choose(file, "auto").unwrap().is_distorted());
    let fit = choose(file, "4326").unwrap();
    assert!(!fit.is_distorted() && fit.notes()[0].contains("converted"));
    assert_close(
        &fit.inverse(first_site(&fit, file).unwrap().try_into().unwrap()),
        &[13.23549, 59.63238],
        1e-5,
    );
}
