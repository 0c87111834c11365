//! Fields that change in time.

use crate::*;

const FIT: &str = "fit data.csv --formula value~1 --time date --posterior map";
const STATIONS: usize = 12;
const DAYS: usize = 28;
const CORRELATION: f64 = 0.8;

/// Stations in February 2021, without the 10th. Three smooth patterns each follow an autoregression.
fn network() -> Folder {
    let (folder, mut rng) = (Folder::new(), spde_inference::seeded(2));
    let mut normal = || rng.sample::<f64, _>(StandardNormal);
    let (mut text, mut weights) = ("station,date,x,y,value,count\n".to_owned(), [(); 3].map(|()| normal()));
    for day in 1..=DAYS {
        weights = weights.map(|weight| CORRELATION * weight + (1.0 - CORRELATION.powi(2)).sqrt() * normal());
        for (station, [x, y, lasting]) in sites(STATIONS).into_iter().enumerate().filter(|_| day != 10) {
            let changing = weights[0] + weights[1] * (x / 25.0).sin() + weights[2] * (y / 25.0).cos();
            let value = lasting + 0.5 * changing + 0.1 * normal();
            text += &format!("S{station},2021-02-{day:02},{x},{y},{value},{}\n", (0.6 * value).exp().floor());
        }
    }
    folder.write("data.csv", &text);
    folder.write("at.csv", "x,y\n40,50\n60,50\n40,70\n60,70\n");
    folder
}

#[test]
fn a_fit_finds_the_correlation_and_its_forecasts_widen() {
    let folder = network();
    let fit = folder.json(&format!("{FIT} --out fit"));
    assert_close(number(&fit, "hyper.rho.map"), CORRELATION, 0.15);
    assert_eq!((&fit["time"]["n_times"], &fit["time"]["last"]), (&27.into(), &"2021-02-28".into()));
    assert!(fit["notes"].to_string().contains("27 distinct times from 2021-02-01 to 2021-02-28"));
    let page = folder.read("fit/report.html");
    for words in ["Over time", "days since 2021-02-01", "Autocorrelation of the residuals", "flatters"] {
        assert!(page.contains(words) && !page.contains("could not be drawn"), "{words}");
    }

    let predicted = folder.ok("predict fit --at at.csv --covariate date=2021-02-28,2021-03-01,2021-03-05");
    let sds: Vec<f64> = column(&predicted, "sd").into_iter().step_by(4).collect();
    assert!(sds.len() == 3 && sds.is_sorted_by(|earlier, later| earlier < later), "{sds:?}");
    warning(&folder.json("predict fit --at at.csv --covariate date=2031-01-01"), "beyond_data");
    folder.refuses("predict fit --at at.csv", &["`date`", "--covariate date=all"]);
}

#[test]
fn tables_rasters_and_totals_agree_at_each_time() {
    let (folder, times) = (network(), "--covariate date=2021-02-10,2021-02-03");
    folder.ok(&format!("{FIT} --out fit"));
    let long = folder.ok(&format!("predict fit --grid 20 {times}"));
    let (x, y, means) = (column(&long, "x"), column(&long, "y"), column(&long, "mean"));
    assert!(long.lines().nth(1).unwrap().contains("2021-02-03") && (x[0], y[0]) == (x[1], y[1]));
    folder.ok(&format!("predict fit --grid 20 {times} --out map.tif"));
    let bands = std::fs::read(folder.path("map.tif")).unwrap();
    assert!(String::from_utf8_lossy(&bands).contains(r#"sample="1" role="description">mean[2021-02-10]<"#));
    let first_cell = [means[0], means[1]].map(|mean| (mean as f32).to_le_bytes()).concat();
    assert!(bands.windows(first_cell.len()).any(|bytes| bytes == first_cell));
    folder.ok(&format!("predict fit --grid 20 {times} --out map.png"));
    folder.refuses("predict fit --grid 20 --covariate date=all --out map.png", &["27 times", ".tif"]);

    let cells = column(&folder.ok(&format!("predict fit --at at.csv {times}")), "mean");
    let totals = folder.json(&format!("total fit --at at.csv --area 1 --by date {times}"));
    for (total, cells) in totals["totals"].as_array().unwrap().iter().zip(cells.chunks(4)) {
        assert_close(number(total, "mean"), cells.iter().sum(), 0.1 * number(total, "sd"));
    }
    assert_eq!(totals["totals"][1]["by"], "2021-02-10");
    assert_eq!(
        folder.json("total fit --at at.csv --area 1 --by date --draws 100")["totals"][26]["by"],
        "2021-02-28"
    );
    folder.refuses(&format!("total fit --at at.csv --area 1 {times}"), &["--by date"]);
}

#[test]
fn stations_and_forecasts_are_harder_than_single_rows() {
    let folder = network();
    folder.ok(&format!("{FIT} --out fit"));
    let single = folder.json("score fit");
    assert!(single["notes"].to_string().contains("flatter"));
    let stations = folder.json("score fit --by station --folds 3");
    let forecasts = folder.json("score fit --forecast 2 --folds 3 --out rows.csv");
    assert_eq!((&stations["n"], &forecasts["n"]), (&(27 * STATIONS).into(), &(6 * STATIONS).into()));
    assert_eq!(forecasts["horizons"][1]["n"], 3 * STATIONS);
    assert!(
        [stations, forecasts].iter().all(|scores| number(scores, "crps") > 1.5 * number(&single, "crps"))
    );
    assert!(folder.read("rows.csv").starts_with("x,y,date,"));
    folder.refuses("score fit --by stn", &["`stn`", "`station`"]);
}

#[test]
fn a_fit_without_time_suggests_it() {
    let folder = network();
    let remedy = warning(&folder.json(QUICK), "sites_repeat_in_time")["remedy"].to_string();
    assert!(remedy.contains("--time date"), "{remedy}");
    assert!(!warns(&folder.json(&format!("{QUICK} --replicate date")), "sites_repeat_in_time"));
}

#[test]
fn the_unit_of_time_changes_only_what_is_stated_in_it() {
    let folder = network();
    folder.write("data.csv", &folder.read("data.csv").replacen("2021-02-01", "NA", 1));
    let by_date = folder.json(FIT);
    assert_eq!(warning(&by_date, "rows_dropped")["lines"][0], 2);
    let in_tenths = (1..=DAYS).fold(folder.read("data.csv"), |text, day| {
        text.replace(&format!("2021-02-{day:02}"), &(10 * day).to_string())
    });
    folder.write("data.csv", &in_tenths);
    let by_number = folder.json(FIT);
    assert_close(number(&by_number, "log_likelihood"), number(&by_date, "log_likelihood"), 0.01);
    assert_close(number(&by_number, "hyper.rho.map").powi(10), number(&by_date, "hyper.rho_gap.map"), 0.002);
}

#[test]
fn other_processes_families_and_engines_save_and_predict() {
    let folder = network();
    for (flags, has, lacks) in [
        ("--formula value~(1|station) --temporal rw --no-static-field", "sigma_time", "sigma"),
        ("--formula value~1 --temporal iid --separate-ranges", "range_time", "rho"),
        ("--formula count~1 --family poisson --max-vertices 200 --isotropic", "rho", "sigma_noise"),
    ] {
        let fit = folder
            .json(&format!("fit data.csv --time date --time-step week --posterior map --out fit {flags}"));
        assert!(fit["hyper"][has].is_object() && fit["hyper"][lacks].is_null(), "{flags}");
        assert_eq!(fit["time"]["n_times"], 4);
        let predicted =
            folder.ok("predict fit --at at.csv --covariate date=2021-02-15,2021-03-08 --samples 1");
        assert!(column(&predicted, "sample_1").iter().all(|value| value.is_finite()), "{flags}");
    }
    folder.refuses(&format!("{FIT} --time-step year"), &["one time"]);
    folder.refuses(&format!("{FIT} --replicate station"), &["replicates do not go with time"]);
}

#[test]
fn the_formula_sees_the_times_as_the_field_does() {
    let folder = network();
    folder.write("data.csv", &folder.read("data.csv").replace("2021-02-", "202102"));
    folder.write("dated.csv", "x,y,date\n40,50,17/02/2021\n");
    for formula in ["value~as.numeric(date)", "value~factor(date)"] {
        folder.ok(&format!(
            "fit data.csv --formula {formula} --time date --time-step week --posterior map --out fit"
        ));
        let means = ["dated.csv", "at.csv --covariate date=20210221", "at.csv --covariate date=2021-02-15"]
            .map(|places| column(&folder.ok(&format!("predict fit --at {places}")), "mean")[0]);
        means.iter().for_each(|&mean| assert_close(mean, means[0], 1e-9));
        assert_close(means[0], truth(40.0, 50.0), 2.0);
        assert_eq!(
            warns(&folder.json("score fit --forecast 1"), "levels_held_out"),
            formula.contains("factor")
        );
    }
}

#[test]
fn a_point_pattern_is_counted_at_each_time() {
    let (folder, mut rows) = (Folder::new(), 0..);
    let points =
        mapped(&sites(300), |[x, y, _]| [x, y, if rows.next().unwrap() % 3 == 0 { 2020.0 } else { 2021.0 }]);
    folder.write("points.csv", &(csv("x,y,year", &points) + "120,50,2025\n"));
    folder.write("window.csv", "x,y\n0,0\n100,0\n100,100\n0,100\n");
    folder.ok("fit points.csv --formula ~factor(year) --family points --boundary window.csv --cell-size 20 --time year --temporal iid --posterior map --out fit");
    let totals = folder.json("total fit --over window.csv --grid 20 --by year");
    assert_eq!(totals["totals"].as_array().unwrap().len(), 2);
    for (year, count) in [100.0, 200.0].into_iter().enumerate() {
        assert_close(number(&totals["totals"][year], "mean"), count, 5.0);
    }
}
