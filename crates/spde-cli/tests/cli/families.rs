//! Every family, from the table to its scores.

use rand_distr::{Gamma, Poisson, StudentT};
use spde_io::SavedFit;

use crate::*;

/// Each family's flags, the column that suits it, and a parameter of its own.
const FAMILIES: [(&str, &str, &str); 10] = [
    ("nbinom", "count", "dispersion"),
    ("poisson --zero-inflated", "seen", "zero_probability"),
    ("nbinom --zero-inflated", "seen", "zero_probability"),
    ("tweedie", "catch", "power"),
    ("gamma", "amount", "dispersion"),
    ("lognormal", "amount", "dispersion"),
    ("beta", "share", "dispersion"),
    ("student", "reading", "df"),
    ("delta-gamma", "catch", "sigma[presence]"),
    ("delta-lognormal", "catch", "sigma_group[farm][presence]"),
];

/// The year 3 has no zeros.
fn survey(count: usize) -> Vec<[f64; 12]> {
    let mut rng = rng();
    let row = |(row, [x, y, _]): (usize, [f64; 3])| {
        let (year, dose) = ((row % 3 + 1) as f64, rng.sample::<f64, _>(StandardNormal));
        let amount = truth(x, y).exp() * rng.sample(Gamma::new(3.0, 1.0 / 3.0).unwrap());
        let (count, present) =
            (rng.sample(Poisson::new(amount).unwrap()), f64::from(year == 3.0 || rng.random_bool(0.6)));
        let reading = truth(x, y) + 0.1 * rng.sample(StudentT::new(3.0).unwrap());
        let (share, effort) = (amount / (8.0 + amount), rng.random_range(1.0..2.0));
        [
            x,
            y,
            year,
            (row % 5) as f64,
            dose,
            effort,
            amount,
            count,
            present * count,
            present * amount,
            share,
            reading,
        ]
    };
    sites(count).into_iter().enumerate().map(row).collect()
}

fn folder(rows: &[[f64; 12]]) -> Folder {
    let folder = Folder::new();
    folder.write("data.csv", &csv("x,y,year,farm,dose,effort,amount,count,seen,catch,share,reading", rows));
    folder
}

#[test]
fn each_is_fitted_with_every_term_and_then_predicts_scores_and_adds_up() {
    let folder = folder(&survey(60));
    let engines = ["", "--max-edge 25", "--max-edge 25 --vary range --splines 4 --no-comparison"];
    for (index, (family, response, parameter)) in FAMILIES.into_iter().enumerate() {
        let formula = format!("{response}~s(effort)+(1|farm)+dose+spatial(dose)");
        let flags = format!("--family {family} {} --posterior map", engines[index % 3]);
        let fit = folder.json(&format!("fit data.csv --formula {formula} {flags} --out fit"));
        assert!(
            number(&fit, &format!("hyper.{parameter}.map")) > 0.0 && number(&fit, "loo.coverage95") > 0.85
        );
        assert!(folder.read("fit/report.html").contains(parameter), "{family}");
        assert_eq!(
            SavedFit::read(folder.path("fit")).unwrap().to_bytes().unwrap(),
            folder.read("fit/fit.json").into_bytes()
        );
        assert_close(number(&folder.json("score fit"), "log_score"), number(&fit, "loo.log_score"), 1e-12);

        let predicted = folder.ok("predict fit --at data.csv --new-observation");
        let [means, low, high, observed] =
            ["mean_obs", "q025_obs", "q975_obs", response].map(|name| column(&predicted, name));
        let covered = (0..60).filter(|&row| (low[row]..=high[row]).contains(&observed[row])).count();
        assert!(covered > 52, "{family}: {covered}");
        let total = &folder.json("total fit --at data.csv --area 1 --draws 400")["totals"][0];
        assert_close(number(total, "mean"), means.iter().sum(), 0.25 * number(total, "sd"));
    }
}

#[test]
fn a_value_that_a_family_cannot_take_names_its_line_and_one_that_can() {
    let mut rows = survey(20);
    (rows[4][6], rows[4][7], rows[4][9], rows[4][10]) = (0.0, 2.5, -1.0, 35.0);
    let folder = folder(&rows);
    for (response, family, other) in [
        ("amount", "gamma", "tweedie"),
        ("amount", "lognormal", "delta-lognormal"),
        ("count", "nbinom", "tweedie"),
        ("catch", "tweedie", "student"),
        ("catch", "delta-gamma", "gaussian"),
        ("share", "beta", "gamma"),
    ] {
        folder.refuses(&format!("fit data.csv --formula {response}~1 --family {family}"), &["line 6", other]);
        folder.ok(&format!("fit data.csv --formula {response}~1 --family {other} --posterior map"));
    }
}

#[test]
fn a_delta_model_is_its_two_parts_and_its_offset_is_in_the_amount() {
    let rows = survey(60);
    let (all, held) =
        (folder(&rows), "--isotropic --prior-fixed-sd 5 --posterior map --fix range=40,sigma=0.7");
    let whole = all.json(&format!(
        "fit data.csv --formula catch~offset(log(effort)) --family delta-gamma --out fit \
         {held},dispersion=3,range[presence]=40,sigma[presence]=0.7"
    ));
    let presence = all.json(&format!("fit data.csv --formula I(catch>0)~1 --family binomial {held}"));
    let amount = folder(&Vec::from_iter(rows.into_iter().filter(|row| row[9] > 0.0))).json(&format!(
        "fit data.csv --formula catch~offset(log(effort)) --family gamma {held},dispersion=3"
    ));
    let [whole, presence, amount] = [whole, presence, amount].map(|fit| number(&fit, "log_likelihood"));
    assert_close(whole, presence + amount, 1e-5);

    all.write("new.csv", "x,y,effort\n30,30,1\n30,30,10\n");
    let predicted = all.ok("predict fit --at new.csv");
    let [chances, means] = ["p_presence", "mean_obs"].map(|name| column(&predicted, name));
    assert_close(chances[0], chances[1], 1e-12);
    assert_close(means[1] / means[0], 10.0, 1e-3);
}

#[test]
fn a_year_of_only_zeros_or_of_none_is_fitted_and_named() {
    let mut rows = survey(60);
    rows.iter_mut().filter(|row| row[2] == 1.0).for_each(|row| row[9] = 0.0);
    let folder = folder(&rows);
    for family in ["tweedie", "delta-gamma"] {
        let fit = folder.json(&format!(
            "fit data.csv --formula catch~factor(year) --family {family} --posterior map --out fit"
        ));
        let warnings = fit["warnings"].to_string();
        assert!(warnings.contains("Every response is zero where `year` is `1`"), "{warnings}");
        assert_eq!(warnings.contains("No response is zero where `year` is `3`"), family == "delta-gamma");
        let totals = &folder.json("total fit --at data.csv --area 1 --by year")["totals"];
        assert!(number(&totals[0], "q50") < 0.05 * number(&totals[1], "q50"), "{totals}");
    }
}

#[test]
fn checks_point_to_a_family_that_then_passes_them() {
    let mut rows = survey(150);
    rows.iter_mut().step_by(25).for_each(|row| row[11] += 5.0);
    let folder = folder(&rows);
    for (response, wrong, code, right) in [
        ("count", "poisson", "overdispersion", "nbinom"),
        ("seen", "nbinom", "too_many_zeros", "nbinom --zero-inflated"),
        ("catch", "gaussian", "too_many_zeros", "tweedie"),
        ("amount", "gaussian", "negative_values", "gamma"),
        ("reading", "gaussian", "heavy_tails", "student"),
    ] {
        let [wrong, right] = [wrong, right].map(|family| {
            folder.json(&format!("fit data.csv --formula {response}~1 --family {family} --posterior map"))
        });
        warning(&wrong, code);
        assert!(!warns(&right, code), "{}", right["warnings"]);
    }
}

#[test]
fn outliers_hardly_move_a_student_map() {
    let mut rows = sites(120);
    rows.iter_mut().step_by(20).for_each(|row| row[2] += 8.0);
    let error = |rows: &[[f64; 3]], family: &str| {
        let folder = Folder::with(rows);
        folder.ok(&format!("{QUICK} --family {family} --out fit"));
        let means = column(&folder.ok("predict fit --at data.csv"), "mean");
        rows.iter().zip(means).map(|(row, mean)| (mean - truth(row[0], row[1])).powi(2)).sum::<f64>().sqrt()
    };
    let clean = error(&sites(120), "gaussian");
    assert!(error(&rows, "student") < 1.3 * clean && error(&rows, "gaussian") > 3.0 * clean);
}

#[test]
fn a_change_of_units_on_the_left_is_undone_through_the_link() {
    let folder = folder(&survey(40));
    let [plain, scaled] = ["amount", "I(amount/1000)"].map(|left| {
        folder.ok(&format!("fit data.csv --formula {left}~1 --family gamma --posterior map --out fit"));
        folder.ok("predict fit --at data.csv --exceed 8 --new-observation")
    });
    for name in ["q50_original", "p_exceed_8", "q975_obs", "p_exceed_obs_8"] {
        assert_close(column(&scaled, name)[0], column(&plain, name)[0], 1e-3 * column(&plain, name)[0]);
    }
}

#[test]
fn amounts_that_are_all_alike_are_refused() {
    let folder = folder(&survey(30));
    folder.refuses("fit data.csv --formula I(catch>0)~1 --family tweedie", &["the same", "binomial"]);
}
