//! Whether the family suits the observations, judged by predicting each from the others.

use spde_scoring::{Scores, ks_uniform};

use crate::numeric::largest;
use crate::{Domain, Family, Fit, Link, Warning, WarningCode as Code};

/// A count that is this many standard deviations above its expectation is not chance.
const SURPRISE: f64 = 3.0;
/// Zeros in excess matter if they are this share of the rows.
const LEAST_EXCESS_OF_ZEROS: f64 = 0.02;
/// A continuous response has a spike at zero if this share of it, and this many rows, are there.
const SPIKE: (f64, usize) = (0.1, 5);
/// The probability of a normal error beyond three standard deviations, one way.
const FAR_TAIL: f64 = 0.00135;
/// Tails are heavy if they hold this many times their due, and this many rows.
const HEAVY: (f64, usize) = (4.0, 4);
/// A field with a larger σ than this on the scale of a link swamps the link's own noise.
const STRONG_SIGMA: f64 = 2.0;

pub(super) fn run(fit: &Fit) -> impl Iterator<Item = Warning> {
    [separation(fit), zeros(fit), outliers(fit), heavy_tails(fit), calibration(fit)].into_iter().flatten()
}

fn domain(fit: &Fit) -> Domain {
    fit.predictor.model().observation().domain()
}

/// The predicted probabilities of a value at least as low, and at least as high.
fn tails(scores: &Scores) -> [f64; 2] {
    [scores.pit + scores.pit_width / 2.0, 1.0 - scores.pit + scores.pit_width / 2.0]
}

fn separation(fit: &Fit) -> Option<Warning> {
    let (data, observation) = (fit.data(), fit.predictor.model().observation());
    (domain(fit).has_zeros() && !observation.ignores(0.0)).then_some(())?;
    let has_trials = matches!(observation.link(), Link::Logit | Link::Probit);
    let (values, trials) = (data.values(), data.sites().trials());
    let events: Vec<usize> =
        (0..values.len()).filter(|&row| values[row] > 0.0 && !data.censoring_at(row).is_left()).collect();
    // A count with no trials could always have been higher.
    let misses: Vec<usize> =
        (0..values.len()).filter(|&row| !has_trials || values[row] < trials[row]).collect();
    let message = if events.is_empty() {
        "Every count is zero, so the data only bound the rate from above.".into()
    } else if misses.is_empty() {
        "Every row has the event, in every trial, so the data only bound the probability from below.".into()
    } else {
        let separates = |(_, column): &(&str, &[f64])| {
            let top = |rows: &[usize], sign: f64| largest(rows.iter().map(|&row| sign * column[row]));
            column.iter().any(|&value| value != column[0])
                && [1.0, -1.0].iter().any(|&sign| top(&misses, sign) <= -top(&events, -sign))
        };
        let (name, _) = data.sites().covariates().find(separates)?;
        format!(
            "`{name}` separates the rows with events from those without, so the data give its coefficient no upper limit in size."
        )
    };
    Some(Warning::new(
        Code::Separation,
        message,
        "The estimates then depend on the priors. Merge sparse groups, drop the covariate, or state a prior that you believe.",
    ))
}

/// With one trial in each row, a field that is independent between the sites only rescales the link.
pub(super) fn field_like_chance(fit: &Fit) -> Option<Warning> {
    let is_binary = matches!(fit.specification.family, Family::Binomial(_))
        && fit.data().sites().trials().iter().all(|&trials| trials <= 1.0);
    let free_median =
        |name: &str| fit.parameter(name).filter(|found| !found.held).map(|found| found.estimate.q50);
    let sigma = fit.specification.leading_sigma(free_median);
    (is_binary && free_median("range")? < fit.background.spacing && free_median(sigma)? > STRONG_SIGMA).then(|| {
        Warning::new(
            Code::FieldCollapsed,
            "The field is finer than the spacing of the sites, which single trials cannot tell from chance. Its sigma, the coefficients and the map at the sites are inflated.",
            "Use the default posterior in place of the mode alone, or give the range's prior a limit of several times the spacing.",
        )
    })
}

fn zeros(fit: &Fit) -> Option<Warning> {
    let (data, family) = (fit.data(), fit.specification.family);
    let (values, rows) = (data.values(), data.values().len());
    let is_zero = |row: &usize| values[*row] == 0.0 && !data.censoring_at(*row).is_left();
    let observed = (0..rows).filter(is_zero).count();
    let (expected, remedy) = match family {
        Family::Gaussian | Family::Student => {
            let is_spike = observed as f64 >= SPIKE.0 * rows as f64 && observed >= SPIKE.1;
            (is_spike && values.iter().all(|&value| value >= 0.0)).then_some(())?;
            let remedy = match values.iter().all(|value| value.fract() == 0.0) {
                true if values.iter().all(|&value| value <= 1.0) => "Use the binomial family.",
                true => "Use the negative binomial family for counts, and else the Tweedie.",
                false => "Fit the response as it was measured, with the Tweedie or a delta family.",
            };
            (0.0, remedy)
        }
        Family::Poisson | Family::NegativeBinomial | Family::Tweedie => {
            // A row that is censored from below may hide a zero.
            data.censoring().all(|row| !row.is_left()).then_some(())?;
            let chances = || fit.zero_probabilities.iter();
            let (expected, variance): (f64, f64) = (chances().sum(), chances().map(|p| p * (1.0 - p)).sum());
            let least = (SURPRISE * variance.sqrt()).max(LEAST_EXCESS_OF_ZEROS * rows as f64);
            (observed as f64 - expected > least).then_some(())?;
            let remedy = match family {
                Family::Tweedie => "Use a delta family, in which the zeros have a model of their own.",
                _ => "Let the counts be zero-inflated.",
            };
            (expected, remedy)
        }
        _ => return None,
    };
    let message =
        format!("{observed} of {rows} observations are zero, and the family expects {expected:.0}.");
    Some(Warning::new(Code::TooManyZeros, message, remedy))
}

fn outliers(fit: &Fit) -> Option<Warning> {
    let scores = fit.loo_scores();
    let tail = |row: &usize| 2.0 * tails(&scores[*row]).into_iter().fold(1.0, f64::min);
    // If the model is right, one fit in a hundred has such a row.
    let mut rows: Vec<usize> =
        (0..scores.len()).filter(|row| tail(row) < 0.01 / scores.len() as f64).collect();
    rows.sort_by(|a, b| scores[*b].log_score.total_cmp(&scores[*a].log_score));
    let message = match rows.len() {
        0 => return None,
        1 => "One observation is far from what its neighbours predict.".into(),
        count => {
            format!("{count} of {} observations are far from what their neighbours predict.", scores.len())
        }
    };
    let remedy = match fit.specification.family {
        Family::Gaussian => {
            "Check them for errors. If they are real, transform the response, or use the Student t family, which they cannot pull."
        }
        Family::Student => "Check them for errors. They hardly move this map.",
        Family::Gamma => "Check them for errors. If they are real, the lognormal family has a longer tail.",
        Family::Tweedie | Family::DeltaGamma => {
            "Check them for errors. If they are real, the delta-lognormal family has a longer tail."
        }
        _ => {
            "Check them for errors. If they are real, expect large errors more often than the intervals say."
        }
    };
    Some(Warning { rows, ..Warning::new(Code::Outliers, message, remedy) })
}

fn heavy_tails(fit: &Fit) -> Option<Warning> {
    (fit.specification.family == Family::Gaussian).then_some(())?;
    let scores = fit.loo_scores();
    let [low, high] = [0, 1].map(|side| scores.iter().filter(|row| tails(row)[side] < FAR_TAIL).count());
    let (count, due) = (low + high, 2.0 * FAR_TAIL * scores.len() as f64);
    (count as f64 > (HEAVY.0 * due).max(due + SURPRISE * due.sqrt()) && count >= HEAVY.1).then(|| {
        let message = format!(
            "{count} leave-one-out errors are beyond three standard deviations ({high} high and {low} low), where Gaussian noise would give {due:.1}."
        );
        let remedy = "Use the Student t family. If nearly all are high and the response is positive, try its logarithm first.";
        Warning::new(Code::HeavyTails, message, remedy)
    })
}

fn calibration(fit: &Fit) -> Option<Warning> {
    let pits = fit.loo_pits();
    let test = match ks_uniform(&pits) {
        Ok(test) => test,
        Err(error) => {
            let remedy = "Score the fit on a test table, or by cross-validation.";
            return Some(Warning::check_failed("the calibration", &error.into(), remedy));
        }
    };
    let share_within = |level: f64| {
        pits.iter().filter(|&&pit| (pit - 0.5).abs() <= level / 2.0).count() as f64 / pits.len() as f64
    };
    let margin = (SURPRISE * (0.95 * 0.05 / pits.len() as f64).sqrt()).max(0.03);
    let is_misshapen = test.p_value < 0.001 && test.statistic > 0.08;
    ((share_within(0.95) - 0.95).abs() > margin || is_misshapen).then(|| {
        let message = format!(
            "Leave-one-out errors do not have the predicted distribution: 95% intervals hold {:.1}% of the observations, and 50% intervals {:.1}%.",
            100.0 * share_within(0.95),
            100.0 * share_within(0.5)
        );
        let remedy = match domain(fit) {
            Domain::Real => "Transform a skewed response, add covariates, or let the field or the noise vary over the map.",
            _ => "Try another family and compare the fits, add covariates, or let the field vary over the map.",
        };
        Warning::new(Code::PoorCalibration, message, remedy)
    })
}
