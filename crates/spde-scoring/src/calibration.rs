//! Simulation-based calibration.

use crate::error::{Allowed, require_at_least};
use crate::{KsTest, ScoreError, ks_uniform};

/// The posterior probability below the true value of one parameter, over many simulated data sets.
///
/// If each truth is drawn from the prior and the posterior is right, these probabilities are uniform.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Calibration {
    probabilities: Vec<f64>,
}

impl Calibration {
    /// A record with no replicates.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds one replicate's posterior CDF at the truth.
    ///
    /// # Errors
    /// If `probability` is outside [0, 1].
    pub fn push(&mut self, probability: f64) -> Result<(), ScoreError> {
        Allowed::Probability.entry("posterior probability", self.probabilities.len(), probability)?;
        self.probabilities.push(probability);
        Ok(())
    }

    /// Adds the replicates of `other` after these.
    pub fn merge(&mut self, other: &Self) {
        self.probabilities.extend(&other.probabilities);
    }

    /// The probabilities, in the order they were added.
    pub fn probabilities(&self) -> &[f64] {
        &self.probabilities
    }

    /// The share of replicates whose equal-tailed interval of this `level` holds the truth.
    ///
    /// # Errors
    /// If there are no replicates, or `level` is not strictly between 0 and 1.
    pub fn coverage(&self, level: f64) -> Result<f64, ScoreError> {
        Allowed::Share.value("level", level)?;
        require_at_least("replicates", self.probabilities.len(), 1)?;
        // The slack keeps both ends inside, whichever way the level rounds.
        let covered =
            self.probabilities.iter().filter(|&&p| (p - 0.5).abs() <= 0.5 * level + f64::EPSILON).count();
        Ok(covered as f64 / self.probabilities.len() as f64)
    }

    /// The test that the probabilities are uniform.
    ///
    /// # Errors
    /// If there are no replicates.
    pub fn ks_test(&self) -> Result<KsTest, ScoreError> {
        require_at_least("replicates", self.probabilities.len(), 1)?;
        ks_uniform(&self.probabilities)
    }
}
