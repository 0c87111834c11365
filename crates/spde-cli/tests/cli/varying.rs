//! `--vary`, `--range-by`, `--sigma-by` and `--orthogonal`.

use super::*;

/// With a surface that is five times as strong in the east, and a raster of x.
fn tilted() -> Folder {
    let scaled = |[x, y, value]: [f64; 3]| {
        [x, y, value - truth(x, y) + (x / 6.0).sin() * (y / 7.0).cos() * (x / 40.0).exp()]
    };
    let folder = Folder::with(&mapped(&sites(200), scaled));
    let cells: Vec<[f64; 3]> =
        (0..121).map(|cell| [cell % 11, cell / 11, cell % 11].map(|step| f64::from(10 * step))).collect();
    folder.write("east.csv", &csv("x,y,east", &cells));
    folder
}

#[test]
fn a_varying_fit_is_saved_scored_and_reported() {
    let folder = tilted();
    let summary = folder.json(&format!("{QUICK} --max-edge 6 --vary range --sigma-by east.csv --out fit"));
    let variation = &summary["variation"];
    assert_eq!([&variation["terms"][0]["basis"], &variation["terms"][1]["basis"]], ["splines", "covariates"]);
    assert!(variation["effects"][0]["factor_per_sd"]["q50"].as_f64().unwrap() > 1.3, "{variation}");
    assert_eq!(variation["held_out"]["varying"]["n"], 200);
    let report = folder.read("fit/report.html");
    assert!(["Local standard deviation", "Local ellipses"].iter().all(|title| report.contains(title)));

    // The saved fit needs the raster no more, and is the same model.
    std::fs::remove_file(folder.path("east.csv")).unwrap();
    let saved = spde_io::SavedFit::read(folder.path("fit")).unwrap();
    let again = saved.predictor().unwrap().model().log_likelihood(&saved.mode).unwrap();
    assert!((again - summary["log_likelihood"].as_f64().unwrap()).abs() < 1e-8);
    assert_eq!(folder.ok("predict fit --at data.csv").lines().count(), 201);
    assert_eq!(folder.json("score fit --folds 2")["n"], 200);
}

#[test]
fn a_code_for_missing_values_reaches_the_raster() {
    let folder = tilted();
    let factors = ["", "-9999"].map(|missing| {
        folder.write("holed.csv", &folder.read("east.csv").replace("50,50,50", &format!("50,50,{missing}")));
        let flags = "--max-edge 10 --sigma-by holed.csv --no-comparison --na=-9999";
        folder.json(&format!("{QUICK} {flags}"))["variation"]["effects"].clone()
    });
    assert!(factors[0] == factors[1] && factors[0][0]["factor_per_sd"]["q50"].as_f64().unwrap() > 1.3);
}

/// With Xᵀu = 0 at the sites, the likelihood splits into one factor for the coefficients and one for the field.
#[test]
fn an_orthogonal_field_leaves_the_coefficients_of_least_squares() {
    let (rows, folder) = (sites(120), Folder::new());
    folder.write("data.csv", &csv("x,y,value", &rows));
    let means = [0, 2].map(|k| rows.iter().map(|row| row[k]).sum::<f64>() / 120.0);
    let moment = |k: usize| rows.iter().map(|row| (row[0] - means[0]) * (row[2 * k] - means[k])).sum::<f64>();
    let (slope, fit) = (moment(1) / moment(0), "fit data.csv --formula value~x --posterior map --max-edge 8");
    let summary = folder.json(&format!("{fit} --orthogonal --out fit"));
    assert_close(number(&summary, "fixed.x.mean"), slope, 1e-6);
    assert!((number(&folder.json(fit), "fixed.x.mean") - slope).abs() > 1e-4);

    let terms = folder.ok("predict fit --at data.csv --terms");
    let field = column(&terms, "effect[field]");
    assert_close(field.iter().zip(&rows).map(|(u, row)| u * row[0]).sum::<f64>() / 120.0, 0.0, 1e-3);
    assert!(field.iter().any(|u| u.abs() > 0.3));
    assert_eq!(folder.json("score fit --folds 2")["n"], 120);
    assert!(folder.read("fit/report.html").contains("orthogonal to the covariates"));
    folder.refuses(
        "fit data.csv --formula value~x --orthogonal --engine exact",
        &["needs a mesh", "--orthogonal"],
    );
}

#[test]
fn impossible_variations_are_refused() {
    let folder = tilted();
    folder.write("far.csv", "x,y,v\n900,900,1\n910,900,2\n900,910,3\n910,910,4\n");
    folder.refuses(&format!("{QUICK} --vary noise"), &["noise", "range, sigma and anisotropy"]);
    folder.refuses(&format!("{QUICK} --vary range --engine exact"), &["needs a mesh"]);
    folder.refuses(&format!("{QUICK} --range-by far.csv"), &["`far`", "200 of the 200"]);
    folder.refuses(&format!("{QUICK} --penalty cv"), &["--vary"]);
    folder.refuses(&format!("{QUICK} --vary range --replicate x"), &["replicate of its own"]);
}
