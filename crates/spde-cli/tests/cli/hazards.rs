//! Inputs that trip up spatial tools.

use crate::*;

#[test]
fn a_change_of_units_changes_only_the_units() {
    let rows = sites(50);
    for engine in ["--engine exact", "--engine mesh --max-vertices 600"] {
        let fit = |rows: &[[f64; 3]]| Folder::with(rows).json(&format!("{QUICK} {engine}"));
        let plain = fit(&rows);
        for (length, origin, scale) in [(1000.0, 0.0, 1.0), (1.0, 6e6, 1.0), (1.0, 0.0, 1e-4)] {
            let other = fit(&mapped(&rows, |[x, y, value]| {
                [length * x + origin, length * y + origin, scale * value]
            }));
            let keys = [
                ("hyper.range.map", length),
                ("hyper.ratio.map", 1.0),
                ("hyper.sigma.map", scale),
                ("hyper.sigma_noise.map", scale),
                ("fixed.intercept.mean", scale),
                ("loo.crps", scale),
            ];
            for (key, factor) in keys {
                assert_close(number(&other, key) / factor / number(&plain, key), 1.0, 0.005);
            }
        }
    }
}

#[test]
fn repeated_sites_and_sites_on_a_line_are_fitted() {
    let rows = sites(50);
    let twice = |gap: f64| {
        let shifted = mapped(&rows, |[x, y, value]| [x + gap, y, value + 0.2 * (99.0 * x).sin()]);
        [rows.clone(), shifted].concat()
    };
    let line = mapped(&rows, |[x, y, value]| [x, 2.0 * x, value - truth(x, y) + truth(x, 0.0)]);
    for rows in [twice(0.0), twice(1e-9), line] {
        for engine in ["--engine exact", "--max-vertices 600"] {
            let fit = Folder::with(&rows).json(&format!("{QUICK} {engine}"));
            assert_eq!(fit["n_observations"], rows.len());
            assert!(number(&fit, "loo.rmse") < 0.35, "{fit:#}");
        }
    }
}

#[test]
fn data_without_variation_are_refused() {
    let rows = sites(20);
    Folder::with(&mapped(&rows, |[.., value]| [5.0, 5.0, value])).refuses(QUICK, &["location"]);
    Folder::with(&mapped(&rows, |[x, y, _]| [x, y, 3.0])).refuses(QUICK, &["constant"]);
    Folder::with(&[]).refuses(QUICK, &["no rows"]);
}

#[test]
fn a_remote_site_is_named_by_its_line_and_makes_no_huge_mesh() {
    let mut rows = sites(50);
    rows[2][2] = f64::NAN;
    rows[10][0] = 1e6;
    let fit = Folder::with(&rows).json(&format!("{QUICK} --engine mesh --out fit"));
    assert_eq!(warning(&fit, "rows_dropped")["lines"], serde_json::json!([4]));
    assert!(warning(&fit, "remote_site")["message"].as_str().unwrap().contains("line 12"));
    assert!(number(&fit, "mesh.vertices") < 20_000.0);
}

#[test]
fn predicting_in_other_units_shows_both_extents() {
    let rows = mapped(&sites(40), |[x, y, value]| [(1000.0 * x).round(), (1000.0 * y).round(), value]);
    let widest = rows.iter().map(|row| row[0]).fold(0.0, f64::max).to_string();
    let folder = Folder::with(&rows);
    for engine in ["--engine exact", "--max-edge 10000"] {
        folder.ok(&format!("{QUICK} {engine} --out fit"));
        for (places, span) in
            [("x,y\n20,30\n70,80\n", "20 to 70"), ("x,y\n2e7,3e7\n7e7,8e7\n", "20000000 to 70000000")]
        {
            folder.write("new.csv", places);
            let (status, _, messages) = folder.run("predict fit --at new.csv");
            assert!(
                matches!(status, Some(0 | 2)) && messages.contains(span) && messages.contains(&widest),
                "{messages}"
            );
        }
        assert_eq!(folder.json("predict fit --at data.csv")["warnings"], serde_json::json!([]));
    }
}

#[test]
fn rows_that_cannot_be_predicted_are_kept_and_counted() {
    let folder = Folder::with(&sites(40));
    folder.ok(&format!("{QUICK} --max-edge 10 --out fit"));
    folder.write("new.csv", "id,x,y\n007,10,10\nb,1e6,50\nc,NA,5\nd,60,60\ne,70,20\n");
    let out = folder.ok("predict fit --at new.csv");
    assert!(out.starts_with("id,x,y,mean,sd,sd_obs,q025,q975\n007,10,10,"), "{out}");
    assert_eq!(
        Vec::from_iter(column(&out, "mean").iter().map(|mean| mean.is_nan())),
        [false, true, true, false, false]
    );
    let counts = folder.json("predict fit --at new.csv");
    assert_eq!(["n", "n_outside", "n_missing"].map(|key| number(&counts, key)), [5.0, 1.0, 1.0]);
    assert_eq!(warning(&counts, "outside_mesh")["lines"][0], 3);
}

fn with_soils(header: &str, soils: [&str; 2]) -> Folder {
    let folder = Folder::new();
    let row = |(at, [x, y, value]): (usize, [f64; 3])| {
        format!("{x},{y},{},{}\n", value + (at % 2) as f64, soils[at % 2])
    };
    folder.write(
        "data.csv",
        &format!("{header}\n{}", sites(50).into_iter().enumerate().map(row).collect::<String>()),
    );
    folder
}

#[test]
fn one_fitted_level_is_predicted_and_a_new_one_is_named() {
    let folder = with_soils("x,y,value,soil", ["clay", "sand"]);
    folder.ok("fit data.csv --formula value~soil --posterior map --out fit");
    let mean_on = |soil: &str| {
        folder.write("new.csv", &format!("x,y,soil\n50,50,{soil}\n"));
        column(&folder.ok("predict fit --at new.csv"), "mean")[0]
    };
    assert_close(mean_on("sand") - mean_on("clay"), 1.0, 0.2);
    folder.write("new.csv", "x,y,soil\n50,50,clay\n50,50,peat\n");
    folder.refuses("predict fit --at new.csv", &["peat", "line 3"]);
}

#[test]
fn the_log_of_zero_and_a_misspelt_column_are_explained() {
    let mut rows = mapped(&sites(20), |[x, y, value]| [x, y, value.exp()]);
    rows[6][2] = 0.0;
    let folder = Folder::with(&rows);
    folder.refuses("fit data.csv --formula log(value)~1", &["line 8"]);
    folder.refuses("fit data.csv --formula vaule~1", &["vaule", "did you mean", "value"]);
}

#[test]
fn awkward_boundaries_give_a_mesh_or_an_error() {
    let folder = Folder::new();
    let area = |rings: &str| {
        folder.write("edge.csv", &format!("x,y\n{}\n", rings.replace(' ', "\n")));
        number(&folder.json("mesh --boundary edge.csv --extension 0 --max-edge 10 --out mesh.json"), "area")
    };
    assert_close(area("0,0 0,100 100,100 100,0"), 10_000.0, 1e-2);
    assert_close(area("0,0 100,0 100,100 0,100 0,0 40,40 60,40 60,60 40,60 40,40"), 9600.0, 1e-2);
    assert_close(area("0,0 100,0 100,0.01"), 0.5, 1e-2);
    folder.write("edge.csv", "x,y\n0,0\n100,100\n100,0\n0,90\n");
    folder.refuses("mesh --boundary edge.csv", &["crosses itself"]);
}

#[test]
fn a_mesh_or_grid_beyond_memory_is_refused_with_its_size() {
    let folder = Folder::with(&sites(30));
    folder.refuses(&format!("{QUICK} --max-edge 0.001"), &["vertices", "limit"]);
    folder.refuses("mesh data.csv --max-edge 0.001", &["vertices", "limit"]);
    folder.refuses("simulate --grid 1e-5", &["GB", "limit"]);
    folder.ok(&format!("{QUICK} --out fit"));
    folder.refuses("predict fit --grid 0.0001 --out map.tif", &["GB", "limit"]);
    folder.refuses("predict fit --grid 500 --out map.tif", &["too large for the region"]);
    assert!(!folder.path("map.tif").exists());
}

#[test]
fn markup_and_formulas_in_names_stay_text() {
    let folder = with_soils("<i>x,y,<b>value,soil", ["<script>a</script>", "=SUM(A1)"]);
    folder.ok(
        "fit data.csv --formula `<b>value`~soil --coords <i>x,y --noise-by soil --posterior map --out fit",
    );
    folder.ok("mesh data.csv --coords <i>x,y --max-edge 20 --out mesh.svg");
    let (page, picture) = (folder.read("fit/report.html"), folder.read("mesh.svg"));
    assert!(["<script", "<i>x", "<b>value"].iter().all(|tag| !page.contains(tag) && !picture.contains(tag)));
    assert!(page.contains("&lt;script") && picture.contains("&lt;i"));
    let out = folder.ok("predict fit --at data.csv");
    assert!(out.contains(",'=SUM(A1),") && !out.contains(",="));
}
