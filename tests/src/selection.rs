//! The automatic choice of a model.

use spde_inference::{Data, Family, Fit, FitOptions, Verdict};

use crate::support::*;

fn automatic(data: Data, options: FitOptions) -> Fit {
    quick_fit(data, options.auto(true).isotropic(true))
}

fn tried(fit: &Fit) -> Vec<&str> {
    fit.selection().unwrap().candidates.iter().map(|candidate| candidate.model.as_str()).collect()
}

fn with_outliers() -> Data {
    let points = scatter(200, 1);
    let mut values = simulate_smoothness(&points, [1.0, 5.0, 0.1], 1).values().to_vec();
    values.iter_mut().step_by(12).zip(normals(20, 2)).for_each(|(value, noise)| *value += 3.0 * noise);
    with_intercept(&points, values)
}

#[test]
fn outliers_lead_to_heavy_tails() {
    let fit = automatic(with_outliers(), FitOptions::new());
    let selection = fit.selection().unwrap();
    assert_eq!(fit.specification().family, Family::Student, "{selection:?}");
    assert_eq!(selection.candidates[selection.chosen].verdict, Verdict::Led);
    assert!(selection.expected.crps < selection.candidates[0].scores.unwrap().crps);
}

#[test]
fn a_field_that_is_flat_on_one_side_is_let_vary() {
    let points = scatter(200, 3);
    let field = simulate_smoothness(&points, [1.0, 3.0, 0.01], 3);
    let values = field.values().iter().zip(&points).map(|(value, [x, _])| value * (0.4 * (x - 5.0)).exp());
    let fit =
        automatic(with_intercept(&points, values.collect()), FitOptions::new().family(Family::Gaussian));
    assert!(fit.variation().is_some(), "{:?}", fit.selection());
}

#[test]
fn what_was_given_is_kept_even_at_its_default() {
    let fit =
        automatic(with_outliers(), FitOptions::new().family(Family::Gaussian).fields(1).smoothness(1.0));
    assert_eq!(tried(&fit), ["as given", "a field that varies"]);
    assert_eq!((fit.specification().family, fit.smoothness()), (Family::Gaussian, 1.0));
}

#[test]
fn a_few_rows_get_the_given_model_and_a_note() {
    let fit = automatic(data(30, 4), FitOptions::new());
    assert!(fit.selection().is_none() && fit.notes().iter().any(|note| note.contains("fewer than 50 rows")));
}

#[test]
fn levels_that_a_fold_has_not_seen_are_not_scored() {
    let plain = data(80, 5);
    let only = |row: usize| (0..80).map(|other| f64::from(other == row)).collect();
    let with_level = |sites: spde_inference::Sites, row: usize| {
        sites.with_covariate(format!("g{row}"), only(row)).unwrap()
    };
    let rare = Data::new((0..4).fold(plain.sites().clone(), with_level), plain.values().to_vec()).unwrap();
    let options = FitOptions::new().family(Family::Gaussian).fields(1).smoothness(1.0);
    let [without, with] =
        [plain, rare].map(|data| automatic(data, options.clone()).selection().unwrap().expected.crps);
    assert_close(with / without, 1.0, 0.15);
}
