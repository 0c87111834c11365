//! Which columns are the coordinates, and where on the globe they lie.

use super::*;

const MODE: &str = "--posterior map";

#[test]
fn guessed_coordinates_are_stated_and_wrong_names_can_be_overruled() {
    let folder =
        Folder::of_cases(&["clean.csv", "mislabelled.csv", "lat_first.csv", "no_header.xyz", "utm.csv"]);
    let fit = |rest: &str| folder.json(&format!("fit {rest} --formula zinc~1 {MODE}"));
    let clean = fit("clean.csv");
    let notes = clean["notes"].to_string();
    assert!(notes.contains("taken from `lon`, `lat`") && notes.contains("10.56 E, 50.55 N"), "{notes}");
    assert!(fit("mislabelled.csv")["notes"].to_string().contains("50.55 E, 10.56 N"));
    for rest in [
        "mislabelled.csv --coords latitude,longitude --keep-order",
        "lat_first.csv --coords lat_gis,long_gis --crs EPSG:4326",
    ] {
        assert_eq!(fit(rest)["hyper"], clean["hyper"], "{rest}");
    }
    assert_eq!(fit("no_header.xyz --names x,y,zinc")["hyper"], fit("utm.csv")["hyper"]);
}

#[test]
fn new_rows_may_name_their_coordinates_otherwise() {
    let folder = Folder::of_cases(&["clean.csv", "at_xy.csv", "at_Longitude.csv"]);
    folder.ok(&format!("fit clean.csv --formula zinc~lon+lat {MODE} --out fit"));
    let expected = column(&folder.ok("predict fit --at at_Longitude.csv"), "mean")[0];
    folder.refuses("predict fit --at at_xy.csv", &["--coords"]);
    assert_close(column(&folder.ok("predict fit --at at_xy.csv --coords x,y"), "mean")[0], expected, 1e-8);
    folder.write("odd.csv", &format!("b,a,zinc\n50.5,10.5,{expected}\n"));
    assert_close(number(&folder.json("score fit --test odd.csv --coords a,b"), "rmse"), 0.0, 1e-8);
}

#[test]
fn a_mask_in_degrees_needs_the_system_of_planar_sites() {
    let folder = Folder::of_cases(&["utm.csv", "mask_wgs84.geojson"]);
    let (fit, map) = ("fit utm.csv --formula zinc~1 --posterior map --out fit", "predict fit --grid 2000");
    folder.ok(fit);
    folder.refuses(&format!("{map} --mask mask_wgs84.geojson"), &["degrees", "--crs"]);
    folder.refuses(&format!("{fit} --boundary mask_wgs84.geojson"), &["degrees", "--crs"]);
    folder.write("far.csv", "x,y\n0,0\n500,0\n500,500\n");
    folder.refuses(&format!("{map} --mask far.csv"), &["far from the data"]);
    folder.ok(&format!("{fit} --crs EPSG:32632"));
    // The mask starts at 9 E, the zone's central meridian.
    let eastings = column(&folder.ok(&format!("{map} --mask mask_wgs84.geojson")), "x");
    assert_eq!(eastings.into_iter().fold(f64::INFINITY, f64::min), 501_000.0);
}

#[test]
fn a_boundary_masks_the_map_of_an_exact_fit() {
    let folder = Folder::with(&sites(45));
    folder.write("edge.csv", "x,y\n0,0\n100,0\n100,100\n0,100\n");
    for engine in ["auto", "exact"] {
        let fit = folder.json(&format!("{QUICK} --boundary edge.csv --engine {engine} --out fit"));
        assert_eq!(fit["engine"], "exact");
        assert_eq!(folder.json("predict fit --grid 10")["n_predicted"], 100);
    }
}

#[test]
fn a_grid_that_leaves_out_sites_says_so() {
    let folder = Folder::of_cases(&["global.csv"]);
    folder.ok(&format!("fit global.csv --formula v~1 {MODE} --out fit"));
    let map = folder.json("predict fit --grid 10");
    assert!(warns(&map, "sites_off_map") && warns(&map, "region_too_large"));
    let latitudes = column(&folder.ok("predict fit --grid 10"), "lat");
    assert!(latitudes.contains(&85.0) && latitudes.contains(&-85.0));
    assert_eq!(folder.json("predict fit --at global.csv")["n_predicted"], 100);
}

#[test]
fn masks_follow_parallels_and_go_once_round_a_pole() {
    let folder = Folder::of_cases(&["us.csv", "us_box.geojson", "polar.csv", "polar_cap.geojson"]);
    folder.ok(&format!("fit us.csv --formula v~1 {MODE} --out us"));
    assert_eq!(folder.json("predict us --grid 0.5 --mask us_box.geojson")["n_predicted"], 5568);
    folder.ok(&format!("fit polar.csv --formula v~1 {MODE} --out polar"));
    let mut longitudes = column(&folder.ok("predict polar --grid 2 --mask polar_cap.geojson"), "lon");
    longitudes.sort_by(f64::total_cmp);
    longitudes.dedup();
    assert_eq!(longitudes.len(), 180);
}

#[test]
fn distortion_and_missing_datum_shifts_are_warned_of() {
    let folder = Folder::of_cases(&["iso_6933.csv"]);
    warning(
        &folder.json(&format!("fit iso_6933.csv --formula v~1 {MODE} --crs EPSG:6933")),
        "distorted_system",
    );
    // Sierra Leone 1924 has no published shift.
    folder.write(
        "data.csv",
        &csv("x,y,value", &mapped(&sites(30), |[x, y, value]| [x / 100.0 - 13.0, y / 100.0 + 8.0, value])),
    );
    folder.ok(&format!("{QUICK} --crs EPSG:4174 --out fit"));
    assert!(warns(&folder.json("predict fit --grid 0.2 --out map.geojson"), "datum_shift"));
    assert!(!warns(&folder.json("predict fit --grid 0.2 --out map.csv"), "datum_shift"));
}

#[test]
fn predictions_in_parquet_read_back_and_fit_as_the_csv_does() {
    let folder = Folder::of_cases(&["clean.csv"]);
    let clean = folder.json(&format!("fit clean.csv --formula zinc~ph {MODE} --out fit"));
    folder.ok("predict fit --at clean.csv --out map.parquet");
    let table = Table::read(folder.path("map.parquet"), &ReadOptions::new()).unwrap();
    assert_eq!(table.numbers("mean").unwrap(), column(&folder.ok("predict fit --at clean.csv"), "mean"));
    assert_eq!(folder.json(&format!("fit map.parquet --formula zinc~ph {MODE}"))["hyper"], clean["hyper"]);
}

#[test]
fn a_trend_in_the_coordinates_follows_the_place_and_not_the_name() {
    let folder = Folder::new();
    let rows = mapped(&sites(40), |[x, y, value]| [350.0 + x / 100.0, 50.0 + y / 100.0, value + 0.1 * x]);
    folder.write("data.csv", &csv("lon,lat,value", &rows));
    folder.ok("fit data.csv --formula value~lon+lat --posterior map --out fit");
    let mean = |table: &str, flags: &str| {
        folder.write("at.csv", table);
        column(&folder.ok(&format!("predict fit --at at.csv {flags}")), "mean")[0]
    };
    let expected = mean("lon,lat\n350.25,50.5\n", "");
    assert_close(mean("lon,lat\n-9.75,50.5\n", ""), expected, 1e-6);
    assert_close(mean("lon,lat,a,b\n350.9,50.1,350.25,50.5\n", "--coords a,b"), expected, 1e-6);
}

#[test]
fn a_hemisphere_in_a_name_or_beside_it_gives_the_sign() {
    let folder = Folder::new();
    let rows = mapped(&sites(30), |[x, y, value]| [10.0 + x / 100.0, 50.0 + y / 100.0, value]);
    let centre = |table: &str, flags: &str| {
        folder.write("data.csv", table);
        let fit = folder.json(&format!("{QUICK} {flags}"));
        let description = fit["coordinates"]["description"].as_str().unwrap().to_owned();
        [" W,", " S;"].map(|side| description.contains(side))
    };
    assert_eq!(
        centre(&csv("lon_W,lat_N,value", &rows), "--coords lon_W,lat_N --crs EPSG:4326"),
        [true, false]
    );
    assert_eq!(
        centre(&csv("lon_E,lat_S,value", &rows), "--coords lon_E,lat_S --crs EPSG:4326"),
        [false, true]
    );
    let tagged = rows.iter().map(|[lon, lat, value]| format!("{lon},W,{lat},S,{value}\n"));
    let header = "GPSLongitude,GPSLongitudeRef,GPSLatitude,GPSLatitudeRef,value";
    let flags = "--coords GPSLongitude,GPSLatitude --crs EPSG:4326";
    assert_eq!(centre(&format!("{header}\n{}", String::from_iter(tagged)), flags), [true, true]);
}
