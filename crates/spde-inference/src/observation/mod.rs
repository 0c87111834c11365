//! How an observation depends on the linear predictor η. Each family is one file.

mod binomial;
mod counts;
mod gaussian;
mod link;
mod poisson;

pub use binomial::Binomial;
pub(crate) use gaussian::Gaussian;
pub use link::Link;
pub use poisson::Poisson;

use crate::error::{InferenceError, Result};
use crate::numeric::central_difference;
use crate::{Data, ParameterId, Parameters, Row, Sites};

/// The distribution of an observation given its linear predictor η.
///
/// `theta` is always the family's own parameters, on their unconstrained scales, in the order in which it
/// [declared](Self::declare) them. The log density must be concave in η.
pub trait Observation: Send + Sync + std::fmt::Debug {
    /// Its name in a summary, in lower case.
    fn name(&self) -> &str;

    /// The scale of η.
    fn link(&self) -> Link;

    /// Whether the values are counts: whole numbers from zero up.
    fn is_discrete(&self) -> bool;

    /// Adds its parameters and their priors to the table.
    ///
    /// # Errors
    /// If a name is taken or a prior is impossible.
    fn declare(&self, _parameters: &mut Parameters, _sites: &Sites) -> Result<Vec<ParameterId>> {
        Ok(Vec::new())
    }

    /// What is wrong with an observation, with the remedy, if anything is.
    fn fault(&self, _value: f64, _row: Row) -> Option<String> {
        None
    }

    /// A finite η that about explains `value`.
    fn rough_predictor(&self, value: f64, row: Row) -> f64;

    /// The log density of `value`, all constants included, and its first three derivatives by η.
    fn log_density(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> [f64; 4];

    /// The derivatives, by one parameter, of the log density and of its first two derivatives by η. The default
    /// takes differences.
    fn by_parameter(&self, value: f64, row: Row, eta: f64, theta: &[f64], parameter: usize) -> [f64; 3] {
        let [of_density, of_first, of_second, _] =
            central_difference(|theta| self.log_density(value, row, eta, theta), theta, parameter);
        [of_density, of_first, of_second]
    }

    /// The mean and variance of an observation.
    fn mean_and_variance(&self, row: Row, eta: f64, theta: &[f64]) -> (f64, f64);

    /// The probability of an observation no larger than `value`.
    fn cumulative(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> f64;

    /// Where an observation is η plus a Gaussian error, those errors. The likelihood is then exact, and needs no
    /// search for the mode of η.
    fn gaussian_errors(&self) -> Option<&dyn GaussianErrors> {
        None
    }
}

/// Independent Gaussian errors with mean zero.
pub trait GaussianErrors: Send + Sync {
    /// The variance of one row's error. It may be zero.
    fn variance(&self, row: Row, theta: &[f64]) -> f64;

    /// Adds `weight` times the gradient of the logarithm of that variance.
    fn pull_back(&self, row: Row, theta: &[f64], weight: f64, gradient: &mut [f64]);
}

pub(crate) fn require_valid_values(
    values: &[f64],
    sites: &Sites,
    observation: &dyn Observation,
) -> Result<()> {
    let mut rows = values.iter().zip(sites.rows()).enumerate();
    rows.try_for_each(|(index, (&value, row))| match observation.fault(value, row) {
        Some(problem) => Err(InferenceError::Row { row: index, problem }),
        None => Ok(()),
    })
}

/// The response on the scale of η, less the offset.
pub(crate) fn working_response(data: &Data, observation: &dyn Observation) -> Vec<f64> {
    let sites = data.sites();
    (data.values().iter().zip(sites.rows()).zip(sites.offsets()))
        .map(|((&value, row), offset)| observation.rough_predictor(value, row) - offset)
        .collect()
}

/// Refuses a row whose Gaussian error has no variance among the model's `parameter_count` parameters.
pub(crate) fn require_known_rows(
    sites: &Sites,
    observation: &dyn Observation,
    parameter_count: usize,
) -> Result<()> {
    let (Some(errors), theta) = (observation.gaussian_errors(), vec![0.0; parameter_count]) else {
        return Ok(());
    };
    let Some(row) = sites.rows().position(|row| errors.variance(row, &theta).is_nan()) else { return Ok(()) };
    let group = sites.noise_groups()[row];
    let problem = format!("the model has no noise group {group}; use one below {parameter_count}");
    Err(InferenceError::Row { row, problem })
}
