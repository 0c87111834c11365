//! Rows that are only limits.

use crate::*;

const FIT: &str = "fit data.csv --posterior map --isotropic";
const LIMIT: f64 = 7.5;

/// About half of the values are below the limit. `cells` writes a value and a flag, given whether it is.
fn samples(separator: char, cells: impl Fn(f64, bool) -> [String; 2]) -> Folder {
    let line = |[x, y, value]: [f64; 3]| {
        let [value, flag] = cells(value.exp().max(LIMIT), value.exp() < LIMIT);
        format!("{x:.0};{y:.0};{value};{flag}\n")
    };
    let (folder, lines) = (Folder::new(), String::from_iter(sites(60).into_iter().map(line)));
    folder.write("data.csv", &format!("x;y;zinc;flag\n{lines}").replace(';', &separator.to_string()));
    folder
}

fn marked(mark: &str) -> impl Fn(f64, bool) -> [String; 2] {
    move |value, is_below| [format!("{}{value}", if is_below { mark } else { "" }), "0".into()]
}

fn flagged(words: [&str; 2]) -> Folder {
    samples(',', |value, is_below| [value.to_string(), words[usize::from(is_below)].into()])
}

#[test]
fn marks_and_flags_in_any_spelling_give_one_fit() {
    let fit = |folder: Folder, flags: &str| folder.json(&format!("{FIT} --formula log(zinc)~1 {flags}"));
    let expected = fit(samples(',', marked("<")), "");
    assert!(number(&expected, "n_censored") > 20.0 && number(&expected, "n_dropped") == 0.0);
    let with_commas =
        samples(';', |value, is_below| marked("< ")(value, is_below).map(|cell| cell.replace('.', ",")));
    assert_eq!(fit(with_commas, "")["hyper"], expected["hyper"]);
    for words in [["0", "1"], ["FALSE", "TRUE"], ["none", "left"]] {
        assert_eq!(fit(flagged(words), "--censored flag")["hyper"], expected["hyper"]);
    }
    flagged(["0", "maybe"])
        .refuses(&format!("{FIT} --formula zinc~1 --censored flag"), &["line", "`maybe`", "left"]);
}

#[test]
fn a_falling_transform_turns_the_limit_round() {
    let folder = samples(',', marked("<"));
    let [rising, falling] =
        ["log(zinc)", "I(-log(zinc))"].map(|left| folder.json(&format!("{FIT} --formula {left}~1")));
    assert_close(number(&rising, "fixed.intercept.mean"), -number(&falling, "fixed.intercept.mean"), 0.01);
    assert_close(number(&rising, "loo.log_score"), number(&falling, "loo.log_score"), 0.01);
}

#[test]
fn the_map_goes_below_the_limit() {
    let error = |mark: &str| {
        let folder = samples(',', marked(mark));
        folder.ok(&format!("{FIT} --formula log(zinc)~1 --out fit"));
        let means = column(&folder.ok("predict fit --at data.csv"), "mean");
        sites(60).iter().zip(means).map(|(row, mean)| (mean - truth(row[0], row[1])).abs()).sum::<f64>()
    };
    assert!(error("<") < 0.6 * error(""));
}

#[test]
fn a_censored_row_is_scored_by_the_probability_of_its_event() {
    let folder = samples(',', marked("<"));
    folder.ok(&format!("{FIT} --formula log(zinc)~1 --out fit"));
    folder.write("test.csv", "x,y,zinc\n50,20,<9\n50,20,>9\n");
    let predicted = folder.ok("predict fit --at test.csv");
    let z = (9_f64.ln() - column(&predicted, "mean")[0]) / column(&predicted, "sd_obs")[0];
    folder.ok("score fit --test test.csv --out scores.csv");
    let scores = column(&folder.read("scores.csv"), "log_score");
    assert_close((-scores[0]).exp() + (-scores[1]).exp(), 1.0, 1e-9);
    let chance = spde_inference::spde_scoring::normal_cdf(z);
    assert_close((-scores[0]).exp(), chance, 1e-6);
}

#[test]
fn a_level_with_only_limits_is_named_and_its_total_stays_below_them() {
    let line = |(row, [x, y, value]): (usize, [f64; 3])| match row % 3 {
        0 => format!("{x},{y},early,<2\n"),
        _ => format!("{x},{y},late,{}\n", value.exp()),
    };
    let folder = Folder::new();
    folder.write(
        "data.csv",
        &format!("x,y,visit,zinc\n{}", String::from_iter(sites(60).into_iter().enumerate().map(line))),
    );
    for model in ["log(zinc)~visit", "zinc~visit --family gamma"] {
        let fit = folder.json(&format!("{FIT} --formula {model} --out fit"));
        assert!(warning(&fit, "separation")["message"].as_str().unwrap().contains("`early`"));
        let early = &folder.json("total fit --at data.csv --area 1 --by visit --average")["totals"][0];
        assert!(number(early, "q025") > 1e-4 && number(early, "mean") < 2.0, "{early}");
    }
}
