//! Counts and proportions.

use rand_distr::{Binomial, Poisson};

use crate::*;

const BINOMIAL: &str = "fit data.csv --formula hits~1 --trials tried --posterior map";
const POISSON: &str = "fit data.csv --formula hits~1 --family poisson --posterior map";

fn counts(rows: &[[f64; 4]]) -> Folder {
    let folder = Folder::new();
    folder.write("data.csv", &csv("x,y,hits,tried", rows));
    folder
}

fn chance(x: f64, y: f64) -> f64 {
    1.0 / (1.0 + (2.0 - truth(x, y)).exp())
}

fn proportions() -> Vec<[f64; 4]> {
    let mut rng = rng();
    mapped(&sites(40), |[x, y, _]| [x, y, rng.sample(Binomial::new(60, chance(x, y)).unwrap()) as f64, 60.0])
}

#[test]
fn proportions_come_back_as_probabilities() {
    let rows = proportions();
    let folder = counts(&rows);
    for link in ["logit", "probit"] {
        let fit = folder.json(&format!("{BINOMIAL} --link {link} --out fit"));
        assert!(fit["link"] == link && fit["hyper"]["sigma_noise"].is_null());
        let out = folder.ok("predict fit --at data.csv --exceed 0.5");
        let (medians, above) = (column(&out, "q50_original"), column(&out, "p_exceed_0.5"));
        let error: f64 =
            rows.iter().zip(&medians).map(|(row, median)| (median - chance(row[0], row[1])).abs()).sum();
        assert!(error / 40.0 < 0.06, "{error}");
        assert!(medians.iter().zip(above).all(|(&median, above)| (median > 0.5) == (above > 0.5)));
    }
}

#[test]
fn an_offset_scales_the_predicted_count() {
    let mut rng = rng();
    let folder = counts(&mapped(&sites(40), |[x, y, _]| {
        let time = rng.random_range(1.0..3.0);
        [x, y, rng.sample(Poisson::new(time * truth(x, y).exp()).unwrap()), time]
    }));
    folder.ok("fit data.csv --formula hits~offset(log(tried)) --family poisson --posterior map --out fit");
    folder.write("new.csv", "x,y,tried\n30,30,1\n30,30,10\n");
    let means = column(&folder.ok("predict fit --at new.csv"), "mean_obs");
    assert_close(means[1] / means[0], 10.0, 1e-3);
    assert_close(means[0].ln(), truth(30.0, 30.0), 0.5);
    folder.write("new.csv", "x,y\n30,30\n");
    assert_close(
        column(&folder.ok("predict fit --at new.csv --covariate tried=10"), "mean_obs")[0],
        means[1],
        1e-9,
    );
}

#[test]
fn impossible_counts_are_named_by_their_line() {
    for (count, commands) in
        [(61.0, &[BINOMIAL][..]), (-1.0, &[BINOMIAL, POISSON]), (2.5, &[BINOMIAL, POISSON])]
    {
        let mut rows = proportions();
        rows[0][2] = f64::NAN;
        rows[5][2] = count;
        commands.iter().for_each(|command| counts(&rows).refuses(command, &["error: line 7"]));
    }
}

#[test]
fn all_zero_counts_and_separation_are_fitted_with_a_warning() {
    let zeros = counts(&mapped(&sites(30), |[x, y, _]| [x, y, 0.0, 10.0]));
    for command in [BINOMIAL, POISSON] {
        let fit = zeros.json(&format!("{command} --out fit"));
        warning(&fit, "separation");
        assert!(number(&fit, "fixed.intercept.mean") < -2.0);
    }
    let split = counts(&mapped(&sites(30), |[x, y, _]| [x, y, f64::from(x > 50.0), 1.0]));
    let fit = split.json("fit data.csv --formula hits~x --family binomial --posterior map");
    warning(&fit, "separation");
    assert!(number(&fit, "fixed.x.mean") > 0.0);
}

#[test]
fn successes_and_failures_give_the_fit_of_trials() {
    let folder = Folder::new();
    let rows = mapped(&sites(40), |[x, y, value]| [x, y, (2.0 * value).round().clamp(0.0, 9.0), 9.0]);
    folder.write("data.csv", &csv("x,y,yes,n", &rows));
    let bound = folder.json("fit data.csv --formula cbind(yes,n-yes)~1 --posterior map --out fit");
    assert_eq!(
        bound["hyper"],
        folder.json("fit data.csv --formula yes~1 --trials n --posterior map")["hyper"]
    );
    folder.refuses("fit data.csv --formula cbind(yes,n-yes)~1 --family poisson", &["--family binomial"]);
    let [one, ten] = ["", "--covariate n=10"]
        .map(|rest| column(&folder.ok(&format!("predict fit --grid 20 {rest}")), "mean_obs")[0]);
    assert_close(ten, 10.0 * one, 1e-9);
}
