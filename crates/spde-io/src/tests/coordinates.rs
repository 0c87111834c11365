mod boundaries;
mod order;
mod systems;
mod well_known_text;

use crate::{Converter, Crs, Formula, IoError, Projection, find_coordinates};

use super::{assert_close, fixture, refused, table};

pub(crate) fn choose(data: &str, crs: &str) -> Result<Projection, IoError> {
    let data = table(data);
    Projection::choose(&data, &find_coordinates(&data, None)?, crs.parse()?)
}

fn case(name: &str) -> String {
    std::fs::read_to_string(fixture("coordinates").join(name)).unwrap()
}

/// The first row of a new table, on a fit's plane.
fn first_site(fit: &Projection, data: &str) -> Result<Vec<f64>, IoError> {
    let data = table(data);
    fit.project(&data, &fit.find_columns(&data)?, &[0]).map(|columns| columns.concat())
}

#[test]
fn columns_are_found_by_name() {
    let find = |header: &str, formula: &str| {
        let row = vec!["1"; header.split(',').count()].join(",");
        find_coordinates(&table(format!("{header}\n{row}\n")), Some(&formula.parse().unwrap()))
            .map(|names| names.join(","))
    };
    assert_eq!(find("v,Latitude (deg),LONG", "v ~ 1").unwrap(), "LONG,Latitude (deg)");
    assert_eq!(find("X,Y,lon,lat,v", "v ~ 1").unwrap(), "lon,lat");
    assert_eq!(find("x,y,z,v", "v ~ x").unwrap(), "x,y,z");
    assert_eq!(find("x,y,z,v", "v ~ z").unwrap(), "x,y");
    assert_eq!(find("x,y,z", "z ~ 1").unwrap(), "x,y");
    assert_eq!(find("x,y", "y ~ 1").unwrap(), "x");
    refused(find("a,b,v", "v ~ 1"), &["--coords"]);
    refused(find("x,x_km,y,v", "v ~ 1"), &["x_km", "--coords"]);
    assert_eq!(find_coordinates(&table("times,a\n1,2\n"), None::<&Formula>).unwrap(), ["times"]);
}

/// The expected values are from gdaltransform, with `+proj=stere +datum=WGS84 +units=km`.
#[test]
fn the_plane_matches_proj() {
    let oblique = choose("lon,lat\n-100,40\n", "auto").unwrap();
    assert_close(&oblique.forward([-70.0, 45.0]), &[2349.69961614667, 980.054969132843], 1e-8);
    let polar = choose("lon,lat\n0,-90\n", "auto").unwrap();
    assert_close(&polar.forward([30.0, -75.0]), &[842.329071284635, 1458.95674815729], 1e-8);
    assert_close(&polar.inverse([0.0, 0.0])[1..], &[-90.0], 1e-9);
}

/// The expected values are from gdaltransform. NAD27 is shifted by a mean for the whole country.
#[test]
fn conversions_match_gdal() {
    for (code, degrees, expected, tolerance) in [
        (32633, [10.7, 59.9], [259_544.806, 6_648_086.268], 0.001),
        (28992, [5.75, 50.98], [180_479.048, 332_321.716], 0.1),
        (27700, [-1.5, 53.0], [433_653.297, 344_858.883], 0.1),
        (2263, [286.0, 40.7], [984_250.0, 194_305.339], 0.001),
        (26713, [-105.0, 40.0], [500_048.860, 4_427_549.893], 10.0),
    ] {
        let crs = Crs::epsg(code).ok();
        let converted = Converter::new(Some(Crs::WGS84), crs).unwrap().convert(degrees).unwrap();
        assert_close(&converted, &expected, tolerance);
        let back = Converter::new(crs, Some(Crs::WGS84)).unwrap().convert(converted).unwrap();
        assert_close(
            &[back[0].rem_euclid(360.0), back[1]],
            &[degrees[0].rem_euclid(360.0), degrees[1]],
            1e-6,
        );
    }
    assert_eq!(Crs::epsg(2263).unwrap().unit(), "us-ft");
    refused(Crs::epsg(99), &["EPSG:99"]);
}

#[test]
fn longitude_conventions_and_the_date_line() {
    let signed = choose("lon,lat\n179,-17\n-178,-18\n", "auto").unwrap();
    let positive = choose("lon,lat\n179,-17\n182,-18\n", "auto").unwrap();
    let point = signed.forward([-178.0, -18.0]);
    assert_close(&positive.forward([182.0, -18.0]), &point, 1e-9);
    assert_close(&signed.inverse(point), &[-178.0, -18.0], 1e-10);
    assert_close(&positive.inverse(point), &[182.0, -18.0], 1e-10);
    let [low, high] = signed.bounds([point, signed.forward([179.0, -17.0])]);
    assert_close(&[high[0] - low[0]], &[3.0], 1e-9);
    let saved: Projection = serde_json::from_str(&serde_json::to_string(&signed).unwrap()).unwrap();
    assert_eq!(saved, signed);
}

#[test]
fn distortion_is_measured() {
    let us = choose("lon,lat\n-124,48\n-117,33\n-97,26\n-80,25\n-67,45\n-95,49\n-100,40\n-90,38\n", "auto")
        .unwrap();
    assert!(!us.is_distorted() && us.distortion() > 0.005, "{}", us.description());
    assert!(choose("lon,lat\n-10,40\n60,50\n70,40\n140,35\n100,0\n", "auto").unwrap().is_distorted());
    // At 60° north a Mercator map doubles distances.
    let mercator = choose("x,y\n1000000,8399738\n", "EPSG:3857").unwrap();
    assert_close(&[mercator.distortion()], &[1.0], 0.01);
    assert!(mercator.notes()[0].contains("Mercator"));
}

#[test]
fn degrees_are_recognised_only_on_evidence() {
    let planar = choose("x,y\n10,60\n", "auto").unwrap();
    assert!(!planar.is_geographic() && planar.notes()[0].contains("EPSG:4326"));
    assert_eq!(choose("x,y\n10,60\n", "epsg:4258").unwrap().unit(), Some("km"));
    assert_eq!(choose("lon,lat\n10,60\n", "none").unwrap().forward([10.0, 60.0]), [10.0, 60.0]);
    refused(choose("lon,lat\n10,60\n40,-105\n", "auto"), &["line 3", "swapped"]);
    refused(choose("lon,lat\n500000,6000000\n", "auto"), &["line 2", "--crs"]);
    refused(choose("lon,lat\n10,60\n", "32633"), &["degrees"]);
    let reordered =
        Projection::choose(&table("lat,lon\n40,-105\n"), &["lat", "lon"], Default::default()).unwrap();
    assert_eq!(reordered.columns(), ["lon", "lat"]);
}

#[test]
fn new_tables_are_brought_to_the_fitted_system() {
    let utm = choose("x,y\n260000,6650000\n", "32633").unwrap();
    assert_close(&first_site(&utm, "lat,lon\n59.9,10.7\n").unwrap(), &[259_544.806, 6_648_086.268], 0.001);
    assert_close(&first_site(&utm, "easting,northing\n1,2\n").unwrap(), &[1.0, 2.0], 0.0);
    refused(first_site(&choose("x,y\n1000,1000\n", "auto").unwrap(), "lon,lat\n1,2\n"), &["--crs"]);
    let degrees = choose("lon,lat\n10,60\n", "auto").unwrap();
    refused(first_site(&degrees, "x,y\n1,2\n"), &["`lon`"]);
    refused(first_site(&degrees, "lon,lat\n1,200\n"), &["line 2"]);
}
