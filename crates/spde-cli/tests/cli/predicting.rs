//! `spde predict`, `score` and `compare`.

use spde_io::Raster;

use crate::*;

#[test]
fn predictions_match_kriging_by_hand() {
    // With ν = 1/2 the correlation is exp(−2d/range), and only the first site is near the new one.
    let folder = Folder::with(&[[0.0, 0.0, 2.0], [1000.0, 0.0, -1.0], [0.0, 1000.0, 0.5]]);
    folder.ok("fit data.csv --formula value~0 --isotropic --smoothness 0.5 --fix range=10,sigma=2,sigma_noise=1 --out fit");
    folder.write("new.csv", "x,y,mean\n3,4,kept\n");
    let out = folder.ok("predict fit --at new.csv");
    let covariance = 4.0 * (-1.0_f64).exp();
    let (mean, variance) = (covariance / 5.0 * 2.0, 4.0 - covariance * covariance / 5.0);
    let expected = [
        ("mean", mean),
        ("sd", variance.sqrt()),
        ("sd_obs", (variance + 1.0).sqrt()),
        ("q975", mean + 1.959_964 * variance.sqrt()),
    ];
    expected.into_iter().for_each(|(name, value)| assert_close(column(&out, name)[0], value, 1e-5));
    assert!(out.starts_with("x,y,mean_input,mean,") && out.contains(",kept,"));
}

#[test]
fn quantiles_exceedances_and_samples_agree_on_the_original_scale() {
    let folder = Folder::with(&mapped(&sites(30), |[x, y, value]| [x, y, value.exp()]));
    folder.write("new.csv", "x,y\n40,40\n");
    for left in ["log(value)", "-log(value)"] {
        folder.ok(&format!("fit data.csv --formula {left}~1 --posterior map --out fit"));
        let high = column(&folder.ok("predict fit --at new.csv"), "q975_original")[0];
        let out = folder.json(&format!("predict fit --at new.csv --exceed {high} --samples 1000"));
        let value = |name: &str| out["predictions"][name][0].as_f64().unwrap();
        assert_close(value(&format!("p_exceed_{high}")), 0.025, 1e-6);
        assert_close(high.ln(), value("mean").abs() + 1.959_964 * value("sd"), 1e-5);
        let errors =
            (1..=1000).map(|sample| (value(&format!("sample_{sample}")) - value("mean")) / value("sd"));
        assert_close(errors.map(|error| error * error).sum::<f64>() / 1000.0, 1.0, 0.2);
    }
}

#[test]
fn every_format_holds_the_same_grid_in_degrees() {
    let folder = Folder::new();
    let height = |lon: f64, lat: f64| 100.0 * (lon - 10.0) + 50.0 * (lat - 60.0);
    let rows = mapped(&sites(40), |[x, y, value]| {
        let (lon, lat) = (10.0 + x / 50.0, 60.0 + y / 100.0);
        [lon, lat, height(lon, lat), value + 0.01 * height(lon, lat)]
    });
    folder.write("data.csv", &csv("lon,lat,height,value", &rows));
    let nodes = (0..36).map(|node| [9.0 + f64::from(node % 6), 58.0 + f64::from(node / 6)]);
    folder.write(
        "dem.csv",
        &csv("lon,lat,metres", &Vec::from_iter(nodes.map(|[lon, lat]| [lon, lat, height(lon, lat)]))),
    );
    folder.write("mask.csv", "lon,lat\n10.01,60.01\n11.99,60.01\n10.01,60.99\n");
    folder.ok("fit data.csv --formula value~height --posterior map --out fit");
    folder.refuses("predict fit --grid 0.1", &["--covariate height="]);
    folder.refuses("predict fit --grid 5 --covariate height=0", &["degrees", "5 km"]);
    for name in ["map.csv", "map.tif", "map.geojson", "map.png"] {
        folder.ok(&format!("predict fit --grid 0.1 --mask mask.csv --covariate height=dem.csv --out {name}"));
    }
    let table = folder.read("map.csv");
    let [lon, lat, heights, means] = ["lon", "lat", "height", "mean"].map(|name| column(&table, name));
    let raster = Raster::read(folder.path("map.tif"), None, &ReadOptions::new()).unwrap();
    let features: Value = serde_json::from_str(&folder.read("map.geojson")).unwrap();
    assert_eq!((raster.grid().shape(), raster.crs().unwrap().code()), ([20, 10], 4326));
    assert_eq!(raster.values().iter().filter(|value| value.is_finite()).count(), means.len());
    assert!((90..=110).contains(&means.len()));
    for row in 0..means.len() {
        assert_close(heights[row], height(lon[row], lat[row]), 1e-6);
        assert_close(raster.sample(&[[lon[row], lat[row]]])[0], means[row], 1e-5);
        assert_close(number(&features["features"][row], "properties.mean"), means[row], 1e-12);
    }
    assert!(std::fs::read(folder.path("map.png")).unwrap().starts_with(b"\x89PNG"));
    assert_eq!(column(&folder.ok("predict fit --at map.csv"), "mean"), means);
    folder.refuses("predict fit --at map.csv --out map.csv", &["will not be replaced"]);
}

#[test]
fn scores_agree_with_the_fit_and_with_the_predictions() {
    let rows = sites(70);
    let folder = Folder::with(&rows[..50]);
    folder.write("test.csv", &csv("x,y,value", &rows[50..]));
    let (fit, loo) = (folder.json(&format!("{QUICK} --out fit")), folder.json("score fit"));
    for key in ["n", "mae", "rmse", "crps", "dss", "log_score", "interval_score", "coverage95"] {
        assert_close(number(&loo, key), number(&fit["loo"], key), 1e-12);
    }
    let out = folder.ok("predict fit --at test.csv");
    let errors =
        column(&out, "mean").into_iter().zip(column(&out, "value")).map(|(mean, value)| (mean - value).abs());
    assert_close(number(&folder.json("score fit --test test.csv"), "mae"), errors.sum::<f64>() / 20.0, 1e-12);

    folder.write("test.csv", &csv("x,y,value", &rows[50..51]));
    let one = folder.json("score fit --test test.csv");
    assert_close(number(&one, "joint_log_score"), number(&one, "log_score"), 1e-4);
    let [folds, blocks, held] = ["--folds 10", "--blocks 50 --folds 4", "--hold-out 0.2"]
        .map(|flags| folder.json(&format!("score fit {flags}")));
    assert!(folds["n"] == 50 && held["n"] == 10 && number(&blocks, "rmse") > number(&folds, "rmse"));
}

#[test]
fn compare_ranks_fits_and_refuses_unlike_ones() {
    let rows = mapped(&sites(50), |[x, y, value]| [x, y, value + 1.0]);
    let folder = Folder::with(&rows);
    let good = folder.json(&format!("{QUICK} --out good"));
    let poor = folder.json(&format!("{QUICK} --fix range=0.01 --out poor"));
    let result = folder.json("compare poor good");
    let gap = &result["fits"][0]["difference"]["log_score"];
    assert_eq!(result["best"], "good");
    assert_close(number(gap, "mean"), number(&poor, "loo.log_score") - number(&good, "loo.log_score"), 1e-12);
    assert!(number(gap, "mean") > 2.0 * number(gap, "standard_error"));

    folder.ok("fit data.csv --formula log(value)~1 --posterior map --out logged");
    folder.refuses("compare good logged", &["response scales"]);
    folder.write("data.csv", &csv("x,y,value", &rows[1..]));
    folder.ok(&format!("{QUICK} --out fewer"));
    folder.refuses("compare good fewer", &["different observations"]);
}

#[test]
fn a_date_is_given_as_one_value_and_learnt_terms_are_saved() {
    let line = |(row, [x, y, value]): (usize, [f64; 3])| {
        let day = 1 + row % 28;
        format!("{x},{y},2021-03-{day:02},{}\n", value + 0.01 * (day * day) as f64)
    };
    let folder = Folder::new();
    folder.write(
        "data.csv",
        &format!("x,y,date,value\n{}", String::from_iter(sites(60).into_iter().enumerate().map(line))),
    );
    folder.refuses("fit data.csv --formula value~date", &["factor(date)", "as.numeric(date)"]);
    folder.ok("fit data.csv --formula value~poly(as.numeric(date),2) --posterior map --out fit");
    let [first, last] = ["01", "28"].map(|day| {
        column(&folder.ok(&format!("predict fit --grid 20 --covariate date=2021-03-{day}")), "mean")[0]
    });
    assert_close(last - first, 7.83, 0.5);
}
