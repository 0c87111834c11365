//! Scores over many predictions.

use crate::error::{Allowed, require_at_least, require_length};
use crate::{ScoreError, Scores};

/// The averages of many [`Scores`]. One infinite loss makes its average ∞.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct MeanScores {
    /// The number of predictions.
    pub n: usize,
    /// The mean absolute error about the predictive mean.
    pub mae: f64,
    /// The root mean squared error.
    pub rmse: f64,
    /// The mean continuous ranked probability score.
    pub crps: f64,
    /// The mean Dawid-Sebastiani score.
    pub dss: f64,
    /// The mean negative log density.
    pub log_score: f64,
    /// The mean score of the 95% intervals.
    pub interval_score: f64,
    /// The share of observations inside their 95% intervals.
    pub coverage95: f64,
}

impl MeanScores {
    /// Averages `scores`.
    ///
    /// # Errors
    /// If there are none, or one is NaN.
    pub fn of(scores: &[Scores]) -> Result<Self, ScoreError> {
        require_at_least("scores", scores.len(), 1)?;
        let mean = |name: &'static str, score: fn(&Scores) -> f64| {
            if let Some(index) = scores.iter().position(|s| score(s).is_nan()) {
                return Err(ScoreError::Entry { name, index, value: f64::NAN, requirement: "a number" });
            }
            let sum: f64 = scores.iter().map(score).sum();
            // Point masses can score both −∞ and ∞, and no hit makes up for ruling out the truth.
            Ok(if sum.is_nan() { f64::INFINITY } else { sum / scores.len() as f64 })
        };
        Ok(Self {
            n: scores.len(),
            mae: mean("absolute error", |s| s.absolute_error)?,
            rmse: mean("squared error", |s| s.squared_error)?.sqrt(),
            crps: mean("CRPS", |s| s.crps)?,
            dss: mean("Dawid-Sebastiani score", |s| s.dss)?,
            log_score: mean("log score", |s| s.log_score)?,
            interval_score: mean("interval score", |s| s.interval_score)?,
            coverage95: mean("coverage", |s| f64::from(s.covered95))?,
        })
    }
}

/// The difference between two models' scores on the same observations.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Difference {
    /// The mean of a − b. It is negative if the first model is the better.
    pub mean: f64,
    /// The standard error of that mean for independent pairs. Spatially correlated scores make it too small.
    pub standard_error: f64,
}

impl Difference {
    /// Compares `a[i]` with `b[i]`.
    ///
    /// # Errors
    /// If the lengths differ, there are fewer than two pairs, or a score is not finite.
    pub fn paired(a: &[f64], b: &[f64]) -> Result<Self, ScoreError> {
        require_length("scores of the second model", b.len(), a.len())?;
        require_at_least("pairs of scores", a.len(), 2)?;
        Allowed::Finite.entries("first model's score", a)?;
        Allowed::Finite.entries("second model's score", b)?;
        let n = a.len() as f64;
        let differences = a.iter().zip(b).map(|(a, b)| a - b);
        let mean = differences.clone().sum::<f64>() / n;
        let squares: f64 = differences.map(|difference| (difference - mean).powi(2)).sum();
        Ok(Self { mean, standard_error: (squares / (n * (n - 1.0))).sqrt() })
    }
}
