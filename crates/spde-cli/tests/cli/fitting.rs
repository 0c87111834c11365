//! `spde fit`: its JSON, its flags and its manners.

use std::io::Read;
use std::process::Stdio;

use crate::*;

#[test]
fn the_json_has_its_keys_and_is_the_same_on_any_threads() {
    let folder = Folder::with(&sites(40));
    for flags in ["--draws 200", "--max-edge 15 --posterior psis --draws 100"] {
        let command = format!("fit data.csv --formula value~x {flags} --json");
        let text = folder.ok(&format!("{command} --threads 1 --out one"));
        assert_eq!(text, folder.ok(&format!("{command} --threads 3 --out three")));
        assert_eq!(text, folder.read("one/summary.json"));
        assert!(
            ["fit.json", "report.html"]
                .iter()
                .all(|name| folder.read(&format!("one/{name}")) == folder.read(&format!("three/{name}")))
        );
        assert_ne!(text, folder.ok(&format!("{command} --seed 2")));
        let predict = |threads| folder.ok(&format!("predict one --grid 20 --samples 2 --threads {threads}"));
        assert_eq!(predict(1), predict(3));

        let fit: Value = serde_json::from_str(&text).unwrap();
        let hyper =
            ["range", "range_major", "range_minor", "ratio", "angle", "v1", "v2", "sigma", "sigma_noise"];
        for name in hyper
            .map(|name| format!("hyper.{name}"))
            .into_iter()
            .chain(["fixed.intercept".into(), "fixed.x".into()])
        {
            let [sd, low, median, high] =
                ["sd", "q025", "q50", "q975"].map(|key| number(&fit, &format!("{name}.{key}")));
            assert!(sd > 0.0 && low < median && median < high, "{name}");
        }
        for key in [
            "log_likelihood",
            "loo.rmse",
            "loo.crps",
            "loo.dss",
            "loo.log_score",
            "diagnostics.ess",
            "diagnostics.pareto_k",
        ] {
            number(&fit, key);
        }
        assert_eq!([number(&fit, "n_observations"), number(&fit, "n_dropped")], [40.0, 0.0]);
        assert_eq!(fit["engine"] == "exact", fit["mesh"]["vertices"] == 0);
    }
}

#[test]
fn the_mode_alone_has_no_intervals_and_writes_nothing() {
    let folder = Folder::with(&sites(30));
    let fit = folder.json(&format!("{QUICK} --fix sigma=0.7"));
    let (range, sigma) = (&fit["hyper"]["range"], &fit["hyper"]["sigma"]);
    assert!(range["mean"] == range["map"] && range["q50"] == range["map"]);
    assert!(range["sd"].is_null() && range["q025"].is_null() && range["q975"].is_null());
    assert!(sigma["map"] == 0.7 && sigma["sd"] == 0.0 && sigma["q975"] == 0.7);
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 1);
}

#[test]
fn groups_and_further_fields_have_their_names() {
    let folder = Folder::new();
    let row = |(at, [x, y, value]): (usize, [f64; 3])| {
        let noise = value - truth(x, y);
        if at % 2 == 0 { [x, y, value, 1990.0] } else { [x, y, 4.0 - truth(x, y) + 5.0 * noise, 1991.0] }
    };
    folder.write(
        "data.csv",
        &csv("x,y,value,year", &Vec::from_iter(sites(100).into_iter().enumerate().map(row))),
    );
    let fit = folder.json(&format!("{QUICK} --replicate year --noise-by year --fields 2 --out fit"));
    assert!(number(&fit, "hyper.sigma_noise[1991].map") > 2.0 * number(&fit, "hyper.sigma_noise[1990].map"));
    assert!(number(&fit, "hyper.range_2.map") > 0.0 && number(&fit, "hyper.sigma_2.map") > 0.0);
    folder.write("new.csv", "x,y\n25,15\n");
    let mean_in =
        |year| column(&folder.ok(&format!("predict fit --at new.csv --covariate year={year}")), "mean")[0];
    assert!(mean_in(1990) > 3.0 && mean_in(1991) < 2.0);
    folder.refuses("predict fit --at new.csv --covariate year=1992", &["1992", "fitted levels"]);
    folder.refuses("predict fit --at new.csv", &["--covariate year="]);
}

#[test]
fn one_and_three_coordinates_go_from_simulation_to_report() {
    let folder = Folder::new();
    for (size, coordinates) in [("10", 1), ("2,2,2", 3)] {
        folder.ok(&format!("simulate --n 60 --range 3 --size {size} --noise 0.1 --out data.csv"));
        let fit = folder.json(&format!("{QUICK} --out fit"));
        assert_eq!(fit["coordinates"]["columns"].as_array().unwrap().len(), coordinates);
        let page = folder.read("fit/report.html");
        assert!(page.contains("Posterior mean") && !page.contains("could not be drawn"));
        let out = folder.ok("predict fit --at data.csv");
        assert!(
            column(&out, "mean")
                .iter()
                .zip(column(&out, "field"))
                .all(|(mean, field)| (mean - field).abs() < 0.45)
        );
    }
}

#[test]
fn bad_usage_has_status_two() {
    let folder = Folder::with(&sites(20));
    folder.refuses("fit data.csv", &["--formula"]);
    folder.refuses("fit absent.csv --formula value~1", &["absent.csv"]);
    folder.refuses("predict absent --grid 1", &["no saved fit"]);
    for (flags, word) in [
        ("--prior-range 10,1.5", "between 0 and 1"),
        ("--prior-ratio 0.5,0.1", "ratio"),
        ("--fix ratio=2", "cannot be held"),
        ("--fix range=-1", "--fix"),
        ("--link probit", "--link"),
        ("--engine exact --max-edge 5", "--engine"),
        ("--engine mesh --smoothness 3.7", "--smoothness"),
        ("--fields 9", "--fields"),
        ("--max-vertices 5", "--max-vertices"),
        ("--max-edge 0.0001", "--max-edge"),
        ("--threads 0", "--threads"),
    ] {
        folder.refuses(&format!("{QUICK} {flags}"), &[word]);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_has_status_one() {
    let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
    let output = Folder::new().command("simulate --n 10").stdout(full).output().unwrap();
    assert_eq!(output.status.code(), Some(1));
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let folder = Folder::with(&sites(20));
    folder.ok(&format!("{QUICK} --out fit"));
    for line in
        ["predict fit --grid 1 --quiet", "simulate --grid 0.05", "prior --range 1,0.05 --samples 9000"]
    {
        let mut child = folder.command(line).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &[][..]), "{line}");
    }
}

#[test]
fn a_spreadsheet_export_on_standard_input_fits_like_its_clean_twin() {
    let folder = Folder::with(&sites(20));
    let exported = folder.read("data.csv").replace(',', ";").replace('.', ",").replace('\n', "\r\n");
    folder.write("export.txt", &format!("\u{feff}{exported}"));
    let input = std::fs::File::open(folder.path("export.txt")).unwrap();
    let output =
        folder.command("fit - --formula value~1 --posterior map --json").stdin(input).output().unwrap();
    assert_eq!(
        serde_json::from_slice::<Value>(&output.stdout).unwrap()["hyper"],
        folder.json(QUICK)["hyper"]
    );
}

#[test]
fn a_region_too_large_for_a_plane_draws_a_warning() {
    let folder = Folder::new();
    folder.write(
        "data.csv",
        &csv("lon,lat,value", &mapped(&sites(30), |[x, y, value]| [1.5 * x, y - 50.0, value])),
    );
    warning(&folder.json(QUICK), "region_too_large");
}
