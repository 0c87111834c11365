//! Whether a station's residuals follow each other as the model expects.
//!
//! Leave-one-out residuals are correlated even under the true model, as the entries of M⁻¹ are: mostly negatively,
//! since each row predicts its neighbours. So the model's own correlation is found beside the observed one.

use spde_scoring::normal_quantile;

use crate::error::Result;
use crate::numeric::{dot, mean};
use crate::{Fit, Temporal, Warning, WarningCode};

const MOST_LAGS: usize = 30;
const LEAST_PAIRS: usize = 30;
/// An excess matters if it is this large, and this many standard errors.
const LEAST_EXCESS: f64 = 0.15;
const SURPRISE: f64 = 4.0;
/// Residuals are cut off at this tail probability, so that a few outliers do not decide.
const FAR_TAIL: f64 = 1e-3;

/// The correlation between leave-one-out residuals at one place, some time apart.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Autocorrelation {
    /// How far apart, to the nearest typical gap.
    pub lag: f64,
    /// The number of pairs of rows.
    pub pairs: usize,
    /// That of the normal scores of their PIT values.
    pub observed: f64,
    /// What the mode expects. It is only roughly so unless the observations are Gaussian.
    pub expected: f64,
}

impl Fit {
    /// The autocorrelation of the residuals at up to 30 lags. There is none without time, or if places do not repeat.
    ///
    /// # Errors
    /// If the model fails at its mode.
    pub fn autocorrelations(&self) -> Result<Vec<Autocorrelation>> {
        let sites = self.data().sites();
        let (Some(field), Some(times)) = (self.specification.time, sites.times()) else {
            return Ok(Vec::new());
        };
        let ((_, place_of), model) = (sites.distinct_places(), self.predictor.model());
        let counts = |&row: &usize| !model.observation().ignores(self.data().values()[row]);
        let mut rows: Vec<usize> = (0..sites.len()).filter(counts).collect();
        rows.sort_by(|&a, &b| place_of[a].cmp(&place_of[b]).then(times[a].total_cmp(&times[b])));
        // One row stands for each place and time, or their pairs would grow with the square.
        rows.dedup_by_key(|row| (place_of[*row], (times[*row] / field.typical_gap).round()));
        let mut pairs = vec![Vec::new(); MOST_LAGS + 1];
        for (index, &first) in rows.iter().enumerate() {
            let later = rows[index + 1..].iter().take_while(|&&row| place_of[row] == place_of[first]);
            let lags =
                later.map(|&row| (row, ((times[row] - times[first]) / field.typical_gap).round() as usize));
            lags.take_while(|(_, lag)| *lag <= MOST_LAGS)
                .for_each(|(row, lag)| pairs[lag].push([first, row]));
        }
        let shown = || pairs.iter().enumerate().skip(1).filter(|(_, pairs)| pairs.len() >= LEAST_PAIRS);
        if shown().next().is_none() {
            return Ok(Vec::new());
        }
        let score = |pit: &f64| normal_quantile(pit.clamp(FAR_TAIL, 1.0 - FAR_TAIL));
        let residuals: Vec<f64> = self.loo_pits().iter().map(score).collect();
        let probes = model.probe_residuals(&self.mode)?;
        let at_lag = |(lag, pairs): (usize, &Vec<[usize; 2]>)| {
            let [first, second] = [0, 1].map(|end| {
                let values: Vec<f64> = pairs.iter().map(|pair| residuals[pair[end]]).collect();
                let centre = mean(&values);
                values.iter().map(|value| value - centre).collect::<Vec<_>>()
            });
            let observed = dot(&first, &second)
                / (dot(&first, &first) * dot(&second, &second)).sqrt().max(f64::MIN_POSITIVE);
            let expected = mean(&pairs.iter().map(|&pair| probes.correlation(pair)).collect::<Vec<_>>());
            Autocorrelation { lag: lag as f64 * field.typical_gap, pairs: pairs.len(), observed, expected }
        };
        Ok(shown().map(at_lag).collect())
    }
}

pub(super) fn check(fit: &Fit) -> Option<Warning> {
    let all = match fit.autocorrelations() {
        Ok(all) => all,
        Err(error) => {
            return Some(Warning::check_failed(
                "the residuals in time",
                &error,
                "Score forecasts of the last times.",
            ));
        }
    };
    // Randomising a discrete PIT shrinks its correlations, so only what lies beyond zero too is counted.
    let excess = |found: &Autocorrelation| {
        found.observed - found.observed.clamp(found.expected.min(0.0), found.expected.max(0.0))
    };
    let is_clear = |found: &&Autocorrelation| {
        excess(found).abs() > LEAST_EXCESS.max(SURPRISE / (found.pairs as f64).sqrt())
    };
    let worst = all.iter().filter(is_clear).max_by(|a, b| excess(a).abs().total_cmp(&excess(b).abs()))?;
    let remedy = match fit.specification.time?.temporal {
        Temporal::Autoregressive => {
            "Put a season or a trend in the formula, or give each station a group effect."
        }
        _ => "Let the field be an autoregression, or give each station a group effect.",
    };
    let message = format!(
        "Residuals at one place and {} typical gaps apart in time have a correlation of {:.2}, where the model expects {:.2}. Intervals for averages over time, and for the coefficients, may be too short.",
        (worst.lag / fit.specification.time?.typical_gap).round(),
        worst.observed,
        worst.expected
    );
    Some(Warning::new(WarningCode::ResidualsInTime, message, remedy))
}
