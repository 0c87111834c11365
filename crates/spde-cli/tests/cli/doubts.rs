//! Data that would give a wrong map in silence: each is named, and its remedy works.

use rand_distr::{Distribution, Poisson};
use serde_json::json;

use super::*;

/// A table with a column that numbers its rows.
fn numbered(table: &str) -> String {
    let line = |(index, line): (usize, &str)| match index {
        0 => format!("{line},row\n"),
        _ => format!("{line},{index}\n"),
    };
    table.lines().enumerate().map(line).collect()
}

#[test]
fn warnings_follow_a_fit_into_predictions_scores_and_comparisons() {
    let mut rows = sites(60);
    rows[7][2] += 9.0;
    let folder = Folder::with(&rows);
    warning(&folder.json(&format!("{QUICK} --out fit")), "outliers");
    std::fs::remove_file(folder.path("fit/summary.json")).unwrap();
    for line in [
        "predict fit --grid 10",
        "score fit",
        "score fit --test data.csv",
        "score fit --folds 2",
        "compare fit fit",
    ] {
        assert!(warning(&folder.json(line), "outliers")["message"].as_str().unwrap().contains("line 9"));
    }
}

#[test]
fn a_fit_saved_without_warnings_takes_those_of_its_summary_or_says_so() {
    let mut rows = sites(60);
    rows[7][2] += 9.0;
    let folder = Folder::with(&rows);
    folder.ok(&format!("{QUICK} --out fit"));
    let mut saved: Value = serde_json::from_str(&folder.read("fit/fit.json")).unwrap();
    saved.as_object_mut().unwrap().remove("warnings").unwrap();
    folder.write("fit/fit.json", &saved.to_string());
    warning(&folder.json("score fit"), "outliers");
    std::fs::remove_file(folder.path("fit/summary.json")).unwrap();
    assert!(folder.run("score fit").2.contains("saved without its warnings"));
}

#[test]
fn the_posterior_that_a_prediction_loses_is_reported() {
    let folder = Folder::with(&sites(40));
    folder.ok(&format!("{QUICK} --out fit"));
    assert_eq!(folder.json("predict fit --grid 20")["lost_weight"], 0.0);
    let mut saved = spde_io::SavedFit::read(folder.path("fit")).unwrap();
    let mut overflowing = saved.mode.clone();
    overflowing[3] = 1000.0;
    let points = [saved.mode.clone(), overflowing].concat();
    saved.draws = spde_inference::Draws::new(saved.mode.len(), points, vec![0.75, 0.25]).unwrap();
    std::fs::write(folder.path("fit/fit.json"), saved.to_bytes().unwrap()).unwrap();
    let predicted = folder.json("predict fit --grid 20");
    assert_close(number(&predicted, "lost_weight"), 0.25, 1e-12);
    warning(&predicted, "failed_evaluations");
    warning(&folder.json("score fit --test data.csv"), "failed_evaluations");
}

#[test]
fn the_spelling_of_a_formula_does_not_change_its_fit() {
    let folder = Folder::of_cases(&["peaked_counts.csv"]);
    let fit = |right: &str| {
        folder.json(&format!(
            "fit peaked_counts.csv --formula count~{right} --family poisson --isotropic --posterior map"
        ))
    };
    let (raw, centred) = (fit("ph+I(ph^2)"), fit("I(ph-7.5)+I((ph-7.5)^2)"));
    let square = raw["fixed"]["I(ph^2)"]["mean"].as_f64().unwrap();
    assert_close(square, centred["fixed"]["I((ph-7.5)^2)"]["mean"].as_f64().unwrap(), 1e-4);
    assert_close(square, -2.61, 0.03);

    let rows = sites(60).into_iter().enumerate().map(|(row, [x, y, value])| {
        let since = (row % 9) as f64 - 4.0;
        [x, y, 2000.0 + since, (row % 3) as f64, value + 0.3 * since * since]
    });
    folder.write("years.csv", &csv("x,y,year,soil,value", &rows.collect::<Vec<_>>()));
    let likelihood = |right: &str| {
        number(
            &folder.json(&format!("fit years.csv --formula value~{right} --posterior map")),
            "log_likelihood",
        )
    };
    let first = likelihood("year+I(year^2)+factor(soil)");
    assert_close(likelihood("0+factor(soil)+I(year-2000)+I((year-2000)^2)"), first, 1e-5);
}

#[test]
fn a_separating_covariate_stays_finite() {
    let rows = mapped(&sites(50), |[x, y, _]| [x, y, x + y, f64::from(x + y > 100.0)]);
    let folder = Folder::new();
    folder.write("data.csv", &csv("x,y,c,value", &rows));
    let fit = folder.json("fit data.csv --formula value~c+I(c^2) --family binomial --posterior map");
    warning(&fit, "separation");
    assert!(number(&fit, "fixed.c.sd") < 1.0);
}

#[test]
fn copied_rows_are_named_and_leave_the_fit_as_it_was() {
    let folder = Folder::of_cases(&["three_copies.csv", "no_copies.csv"]);
    let [copied, clean] = ["three_copies", "no_copies"]
        .map(|name| folder.json(&format!("fit {name}.csv --formula v~1 --posterior map")));
    assert_eq!(warning(&copied, "duplicate_rows")["lines"], json!([82, 83, 84]));
    assert_eq!(copied["n_dropped"], 3);
    // The copies move the centre of the projection a little.
    for path in ["hyper.range.map", "hyper.sigma_noise.map"] {
        assert_close(number(&copied, path) / number(&clean, path), 1.0, 1e-4);
    }

    let rows = sites(40);
    let again = |row: usize, shift: f64| [rows[row][0], rows[row][1], rows[row][2] + shift];
    let with = |more: &[[f64; 3]]| Folder::with(&[&rows, more].concat()).json(QUICK);
    assert_eq!(with(&[again(3, 0.0), again(3, 0.0)])["n_observations"], 40);
    let mixed = with(&[again(1, 0.0), again(2, 0.0), again(3, 0.2)]);
    assert_eq!(
        (&warning(&mixed, "repeats_too_alike")["lines"], &mixed["n_dropped"]),
        (&json!([42, 43]), &json!(0))
    );
    let measured = with(&[again(1, 0.0), again(2, -0.1), again(3, 0.2)]);
    assert!(!warns(&measured, "repeats_too_alike") && !warns(&measured, "duplicate_rows"));
}

#[test]
fn near_copies_that_pull_the_draws_from_the_mode_are_warned_of() {
    let folder = Folder::of_cases(&["no_copies.csv"]);
    let clean = folder.read("no_copies.csv");
    let near_copies = String::from_iter(clean.lines().skip(1).take(3).map(|line| format!("{line}0001\n")));
    folder.write("near.csv", &format!("{clean}{near_copies}"));
    assert!(warns(&folder.json("fit near.csv --formula v~1"), "mode_outside_draws"));
    assert!(!warns(&folder.json("fit no_copies.csv --formula v~1"), "mode_outside_draws"));
}

#[test]
fn moments_that_a_long_tail_hides_are_null() {
    let folder = Folder::of_cases(&["clean.csv"]);
    let few = folder.json("fit clean.csv --formula zinc~1");
    assert!(few["hyper"]["range"]["sd"].is_null() && few["hyper"]["range"]["mean"].is_null());
    assert!(number(&few, "hyper.sigma_noise.sd") > 0.0 && number(&few, "hyper.range.q975") > 0.0);
    folder.ok("simulate --n 150 --range 1 --noise 0.2 --out many.csv");
    let many = folder.json("fit many.csv --formula value~1 --isotropic");
    assert!(number(&many, "hyper.range.sd") < number(&many, "hyper.range.mean"));
}

#[test]
fn a_code_for_missing_is_named_in_any_column() {
    let folder = Folder::of_cases(&["code_minus99.csv"]);
    let fit = "fit code_minus99.csv --formula zinc~1 --posterior map";
    assert!(warning(&folder.json(fit), "suspected_code")["remedy"].as_str().unwrap().contains("--na -99"));
    assert!(!warns(&folder.json(&format!("{fit} --na -99")), "suspected_code"));

    let mut rows = mapped(&sites(40), |[x, y, value]| [x, y, (x * y).sin(), value]);
    rows[4][2] = 9999.0;
    folder.write("data.csv", &csv("x,y,c,value", &rows));
    let fit = folder.json("fit data.csv --formula value~c --posterior map");
    assert_eq!(warning(&fit, "suspected_code")["lines"], json!([6]));
}

#[test]
fn negative_values_of_a_positive_response_are_named() {
    let folder = Folder::of_cases(&["rain.csv"]);
    let fit = folder.json("fit rain.csv --formula rain~1");
    assert!(warning(&fit, "negative_values")["remedy"].as_str().unwrap().contains("sqrt(rain)"));
    assert!(!warns(&folder.json("fit rain.csv --formula sqrt(rain)~1 --out root"), "negative_values"));
    assert!(column(&folder.ok("predict root --grid 0.1"), "q025_original").iter().all(|&low| low >= 0.0));

    let folder = Folder::with(&mapped(&sites(80), |[x, y, value]| [x, y, (2.0 * value).exp()]));
    assert!(
        warning(&folder.json(QUICK), "negative_values")["remedy"].as_str().unwrap().contains("log(value)")
    );
    assert!(!warns(
        &Folder::with(&mapped(&sites(80), |[x, y, value]| [x, y, value + 5.0])).json(QUICK),
        "negative_values"
    ));
}

#[test]
fn overdispersion_is_named_and_an_effect_for_each_row_gives_an_honest_range() {
    let folder = Folder::of_cases(&["overdispersed_counts.csv"]);
    let flags = "--family poisson --posterior map";
    let fit = folder.json(&format!("fit overdispersed_counts.csv --formula count~1 {flags}"));
    assert!(
        warns(&fit, "overdispersion")
            && !warns(&fit, "prior_conflict")
            && !warns(&fit, "range_not_identified")
    );
    folder.write("numbered.csv", &numbered(&folder.read("overdispersed_counts.csv")));
    let fit = folder.json("fit numbered.csv --formula count~(1|row) --family poisson");
    assert!(!warns(&fit, "overdispersion"));
    let true_range = 120.0;
    assert!((number(&fit, "hyper.range.q025")..number(&fit, "hyper.range.q975")).contains(&true_range));

    let mut rng = rng();
    for (extra_sd, is_overdispersed) in [(0.0, false), (1.5, true)] {
        let rows = mapped(&sites(100), |[x, y, _]| {
            let eta = truth(x, y) + extra_sd * rng.sample::<f64, _>(StandardNormal);
            [x, y, Poisson::new(eta.exp()).unwrap().sample(&mut rng)]
        });
        let fit = Folder::with(&rows).json(&format!("{QUICK} --family poisson"));
        assert_eq!(warns(&fit, "overdispersion"), is_overdispersed);
    }
}

#[test]
fn boreholes_are_warned_of_and_a_stretched_depth_predicts_better() {
    let folder = Folder::of_cases(&["boreholes.csv", "middle_hole.csv"]);
    let fit = folder.json("fit boreholes.csv --formula grade~1 --posterior map --out plain");
    let remedy = warning(&fit, "one_range_for_depth")["remedy"].as_str().unwrap();
    let factor: f64 = remedy.split("suggest ").nth(1).unwrap().split(';').next().unwrap().parse().unwrap();
    for (from, to) in [("boreholes.csv", "deep.csv"), ("middle_hole.csv", "deep_test.csv")] {
        let [x, y, z, grade] = ["x", "y", "z", "grade"].map(|name| column(&folder.read(from), name));
        let rows: Vec<_> = (0..x.len()).map(|row| [x[row], y[row], factor * z[row], grade[row]]).collect();
        folder.write(to, &csv("x,y,z,grade", &rows));
    }
    folder.ok("fit deep.csv --formula grade~1 --posterior map --out deep");
    let [plain, deep] = ["plain --test middle_hole.csv", "deep --test deep_test.csv"]
        .map(|line| number(&folder.json(&format!("score {line}")), "rmse"));
    assert!(deep < 0.6 * plain, "{deep} against {plain}");

    for (size, is_layer) in [("5,5,5", false), ("50,50,2", true)] {
        folder.ok(&format!("simulate --n 40 --size {size} --noise 0.1 --out data.csv"));
        assert_eq!(warns(&folder.json(QUICK), "one_range_for_depth"), is_layer);
    }
}

#[test]
fn a_covariate_far_beyond_the_data_is_warned_of() {
    let folder = Folder::of_cases(&["clean.csv", "at_far_covariate.csv"]);
    folder.ok("fit clean.csv --formula zinc~ph --posterior map --out fit");
    assert_eq!(
        warning(&folder.json("predict fit --at at_far_covariate.csv"), "beyond_data")["lines"],
        json!([3])
    );
    assert!(warns(&folder.json("predict fit --grid 0.2 --covariate ph=70"), "beyond_data"));
    assert!(!warns(&folder.json("predict fit --grid 0.2 --covariate ph=7"), "beyond_data"));
}

#[test]
fn a_coarse_mesh_is_named_when_only_a_coefficient_varies() {
    let mut rng = rng();
    let rows = mapped(&sites(150), |[x, y, _]| {
        let [c, noise] = [(); 2].map(|()| rng.sample::<f64, _>(StandardNormal));
        [x, y, c, c * truth(2.0 * x, 2.0 * y) + 0.1 * noise]
    });
    let folder = Folder::new();
    folder.write("data.csv", &csv("x,y,c,value", &rows));
    let fit =
        folder.json("fit data.csv --formula value~c+spatial(c) --posterior map --isotropic --max-edge 30");
    assert!(warns(&fit, "mesh_too_coarse") && !warns(&fit, "field_collapsed"));
}

#[test]
fn a_lopsided_covariate_of_a_curve_is_named() {
    let mut rng = rng();
    let rows = mapped(&sites(150), |[x, y, value]| {
        let log = 1.5 * rng.sample::<f64, _>(StandardNormal);
        [x, y, log.exp(), value + log]
    });
    let folder = Folder::new();
    folder.write("data.csv", &csv("x,y,c,value", &rows));
    let fit =
        |term: &str| folder.json(&format!("fit data.csv --formula value~{term} --posterior map --isotropic"));
    assert!(warns(&fit("s(c)"), "lopsided_smooth") && !warns(&fit("s(log(c))"), "lopsided_smooth"));
}

/// The sites, with a first column `g` of labels.
fn labelled(label: impl Fn(usize) -> String) -> String {
    let line = |(row, [x, y, value]): (usize, [f64; 3])| format!("{},{x},{y},{}\n", label(row), value + 20.0);
    format!("g,x,y,value\n{}", String::from_iter(sites(40).into_iter().enumerate().map(line)))
}

#[test]
fn labels_that_look_like_numbers_or_have_one_row_raise_no_alarm() {
    let folder = Folder::new();
    for last in ["2a", "ND", "999"] {
        let level = |row: usize| {
            if row < 6 { format!("{}", 10 + row) } else { ["1", "2", "3", last][row % 4].into() }
        };
        folder.write("data.csv", &labelled(level));
        let fit = folder.json("fit data.csv --formula value~factor(g) --posterior map --out fit");
        assert!(!warns(&fit, "suspected_code") && !warns(&fit, "negative_values"));
        assert_eq!(folder.json("predict fit --at data.csv")["n_predicted"], 40);
    }
}

#[test]
fn summaries_under_other_labels_or_none_are_no_sites() {
    let folder = Folder::new();
    let table = labelled(|row| format!("S{row}"));
    let [least, most] = [f64::min, f64::max].map(|pick| {
        ["x", "y", "value"]
            .map(|name| format!("{:.2}", column(&table, name).into_iter().fold(f64::NAN, pick)))
            .join(",")
    });
    for [low, high] in
        [["Lowest", "Highest"], ["Minimum value", "Maximum value"], ["Min zinc", "Max zinc"], ["", ""]]
    {
        folder.write("data.csv", &format!("{table}{low},{least}\n{high},{most}\n"));
        assert_eq!(folder.json(QUICK)["n_observations"], 40, "{low}");
    }
    folder.write("data.csv", &format!("{table}Max Farm,31.5,40.5,22.1\n,12.5,80.5,21.9\n"));
    assert_eq!(folder.json(QUICK)["n_observations"], 42);
}

#[test]
fn a_code_in_a_raster_is_named_and_can_be_marked() {
    let folder = Folder::of_cases(&["clean.csv"]);
    folder.ok("fit clean.csv --formula zinc~ph --posterior map --out fit");
    folder.write("ph.asc", "ncols 2\nnrows 2\nxllcorner 10\nyllcorner 50\ncellsize 0.5\n6.5 -99\n6.5 7\n");
    folder.write("at.csv", "lon,lat\n10.3,50.75\n");
    let predict = "predict fit --at at.csv --covariate ph=ph.asc";
    warning(&folder.json(predict), "suspected_code");
    assert_close(column(&folder.ok(&format!("{predict} --na -99")), "ph")[0], 6.5, 1e-6);
}
