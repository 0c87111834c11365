#![doc = include_str!("../README.md")]

mod calibration;
mod circular;
mod discrete;
mod error;
mod folds;
mod gaussian;
mod kolmogorov;
mod mixture;
mod normal_batch;
mod predictive;
mod sample;
mod scores;
mod spread;
mod summary;

pub use calibration::Calibration;
pub use circular::{CircularSummary, circular_summary};
pub use discrete::Discrete;
pub use error::ScoreError;
pub use folds::Folds;
pub use gaussian::{Gaussian, normal_cdf, normal_quantile};
pub use kolmogorov::{KsTest, ks_uniform};
pub use mixture::GaussianMixture;
pub use predictive::Predictive;
pub use sample::WeightedSample;
pub use scores::{Scores, dawid_sebastiani, interval_score, log_score, squared_error};
pub use summary::{Difference, MeanScores};

// Their types appear in signatures here, so callers need these very versions.
pub use rand;
