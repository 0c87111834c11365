//! Point patterns, and covariates from rasters.

use crate::*;

const FIT: &str = "fit points.csv --family points --boundary window.csv --cell-size 5 --posterior map";
/// A square of side 100, less a hole of side 30 whose edges cut through cells.
const WINDOW: &str = "x,y,ring\n0,0,1\n100,0,1\n100,100,1\n0,100,1\n32,32,2\n62,32,2\n62,62,2\n32,62,2\n";
const SLOPE: f64 = 2.0;

fn height(x: f64, y: f64) -> f64 {
    (x / 9.0).sin() * (y / 11.0).cos()
}

/// Points whose log intensity is [`SLOPE`] times the height, and a raster of that up to x = `covered`.
fn forest(covered: u32) -> (Folder, usize) {
    let (folder, mut rng) = (Folder::new(), spde_inference::seeded(2));
    let in_hole = |x: f64| (32.0..62.0).contains(&x);
    let is_kept = |&[x, y, _]: &[f64; 3]| {
        rng.random_bool((SLOPE * (height(x, y) - 1.0)).exp()) && !(in_hole(x) && in_hole(y))
    };
    let points = mapped(&Vec::from_iter(sites(2000).into_iter().filter(is_kept)), |[x, y, _]| [x, y]);
    let cells =
        (0..covered / 2).flat_map(|x| (0..50).map(move |y| [x, y].map(|step| f64::from(2 * step + 1))));
    folder.write("height.csv", &csv("x,y,height", &Vec::from_iter(cells.map(|[x, y]| [x, y, height(x, y)]))));
    folder.write("points.csv", &csv("x,y", &points));
    folder.write("window.csv", WINDOW);
    (folder, points.len())
}

#[test]
fn the_intensity_follows_its_covariate_and_adds_up_to_the_points() {
    let (folder, count) = forest(100);
    let fit = folder.json(&format!("{FIT} --formula ~height --covariate height=height.csv --out fit"));
    assert_eq!((&fit["family"], &fit["n_observations"]), (&"points".into(), &count.into()));
    assert_close(number(&fit, "fixed.height.mean"), SLOPE, 3.0 * number(&fit, "fixed.height.sd"));
    let total =
        &folder.json("total fit --over window.csv --grid 5 --covariate height=height.csv")["totals"][0];
    let sd = (count as f64).sqrt();
    assert_close(number(total, "area"), 9100.0, 1e-6);
    assert_close(number(total, "mean"), count as f64, 0.2 * sd);
    assert_close(number(total, "sd"), sd, 0.1 * sd);
    assert!(number(&folder.json("score fit --test points.csv"), "log_score") < number(&fit, "loo.log_score"));
}

#[test]
fn area_without_a_raster_is_reported() {
    let fit = forest(80).0.json(&format!("{FIT} --formula ~height --covariate height=height.csv"));
    assert!(warning(&fit, "window_not_covered")["message"].as_str().unwrap().contains("2000"));
    warning(&fit, "rows_dropped");
}

#[test]
fn what_a_pattern_lacks_is_named() {
    let (folder, _) = forest(100);
    folder.refuses("fit points.csv --family points --formula ~1", &["--boundary"]);
    folder.refuses(&format!("{FIT} --formula ~height"), &["--covariate height="]);
    folder.refuses(&format!("{FIT} --formula x~1"), &["no left side"]);
}

#[test]
fn other_families_take_covariates_from_rasters() {
    let (folder, _) = forest(100);
    folder.write(
        "data.csv",
        &csv("x,y,value", &mapped(&sites(60), |[x, y, value]| [x, y, value + SLOPE * height(x, y)])),
    );
    let fit =
        folder.json("fit data.csv --formula value~height --covariate height=height.csv --posterior map");
    assert_close(number(&fit, "fixed.height.mean"), SLOPE, 0.3);
}
