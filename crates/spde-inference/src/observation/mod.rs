//! How an observation depends on the linear predictor η. Each family is one file.

mod beta;
mod binomial;
mod censoring;
mod counts;
mod delta;
mod domain;
mod family;
mod functions;
mod gamma;
mod gaussian;
mod link;
mod lognormal;
mod negative_binomial;
mod outcome;
mod poisson;
mod priors;
mod product;
mod student;
mod tweedie;
mod zero_inflated;

pub use binomial::Binomial;
pub use censoring::Censoring;
pub use domain::Domain;
pub use family::Family;
pub(crate) use gaussian::Gaussian;
pub use link::Link;
pub(crate) use outcome::Outcome;
pub use poisson::Poisson;
pub(crate) use product::{Belief, Product, Rule};

use crate::error::{InferenceError, Result};
use crate::numeric::{mean, quantile};
use crate::{Data, ParameterId, Parameters, Row, Sites};

/// Under heavy tails, values further than this many median deviations from the median do not set the priors' scale.
const FARTHEST_DEVIATION: f64 = 10.0;

/// The distribution of an observation given its linear predictor η.
///
/// `theta` is always the family's own parameters, on their unconstrained scales, in the order in which it
/// [declared](Self::declare) them. A larger η must make large values likelier.
pub trait Observation: Send + Sync + std::fmt::Debug {
    /// Its name in a summary, in lower case.
    fn name(&self) -> &str;

    /// The scale of η.
    fn link(&self) -> Link;

    /// The values that it can take.
    fn domain(&self) -> Domain;

    /// What η is called, unless it is on the scale of the response.
    fn scale_name(&self) -> Option<&str> {
        match (self.link(), self.domain()) {
            (Link::Log, Domain::Positive | Domain::NonNegative) => Some("log mean"),
            (link, _) => link.scale_name(),
        }
    }

    /// Whether a row far from the rest can be explained either by η or as an outlier. The posterior of η may then have
    /// many modes, so a fit never relies on the [Laplace approximation](crate::Correction).
    fn has_rival_modes(&self) -> bool {
        false
    }

    /// Adds its parameters and their priors to the table.
    ///
    /// # Errors
    /// If a name is taken or a prior is impossible.
    fn declare(&self, _parameters: &mut Parameters, _sites: &Sites) -> Result<Vec<ParameterId>> {
        Ok(Vec::new())
    }

    /// What is wrong with an observation, with the remedy, if anything is.
    fn fault(&self, value: f64, _row: Row) -> Option<String> {
        self.domain().fault(self.name(), value)
    }

    /// The same for a row that is known only to be at most, or else above, the value `cut`.
    fn censoring_fault(&self, _censoring: Censoring, _cut: f64) -> Option<String> {
        None
    }

    /// Whether the likelihood of `value` is 1, whatever η is.
    fn ignores(&self, _value: f64) -> bool {
        false
    }

    /// A finite η that about explains `value`.
    fn rough_predictor(&self, value: f64, row: Row) -> f64;

    /// The log density of `value`, all constants included, and its first three derivatives by η.
    fn log_density(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> [f64; 4];

    /// The same without the [constant](Self::log_constant). A family with a costly constant is quicker for giving the
    /// two apart.
    fn log_kernel(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> [f64; 4] {
        self.log_density(value, row, eta, theta)
    }

    /// The part of the log density that the [kernel](Self::log_kernel) leaves out. It is free of η.
    fn log_constant(&self, _value: f64, _row: Row, _theta: &[f64]) -> f64 {
        0.0
    }

    /// The mean and variance of an observation.
    fn mean_and_variance(&self, row: Row, eta: f64, theta: &[f64]) -> (f64, f64);

    /// The probability of an observation no larger than `value`.
    fn cumulative(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> f64;

    /// The logarithms of that probability and of its complement, which censored rows need. The default loses the far
    /// tails to rounding.
    fn log_tails(&self, value: f64, row: Row, eta: f64, theta: &[f64]) -> [f64; 2] {
        let below = self.cumulative(value, row, eta, theta);
        [below.ln(), (-below).ln_1p()]
    }

    /// The log likelihood of a row, censored or not, when η is normal with this mean and variance; and its first three
    /// derivatives by the mean. Without it, η is integrated out by quadrature.
    fn smoothed(
        &self,
        _value: f64,
        _censoring: Censoring,
        _row: Row,
        _eta: [f64; 2],
        _theta: &[f64],
    ) -> Option<[f64; 4]> {
        None
    }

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

/// The log density of a family that gives its kernel and its constant.
fn kernel_plus_constant(
    family: &impl Observation,
    value: f64,
    row: Row,
    eta: f64,
    theta: &[f64],
) -> [f64; 4] {
    let mut result = family.log_kernel(value, row, eta, theta);
    result[0] += family.log_constant(value, row, theta);
    result
}

pub(crate) fn require_valid_values(data: &Data, observation: &dyn Observation) -> Result<()> {
    (0..data.values().len()).try_for_each(|row| match data.outcome(row, observation, &[]).fault() {
        Some(problem) => Err(InferenceError::Row { row, problem }),
        None => Ok(()),
    })
}

/// The response on the scale of η, less the offset. A row that the family ignores has the mean of the others.
pub(crate) fn working_response(data: &Data, observation: &dyn Observation) -> Vec<f64> {
    let (sites, values) = (data.sites(), data.values());
    let rough = |row: usize| observation.rough_predictor(values[row], sites.row(row)) - sites.offsets()[row];
    let counts = |row: &usize| !observation.ignores(values[*row]);
    let mut working: Vec<f64> = (0..values.len()).filter(counts).map(rough).collect();
    if working.len() < values.len() {
        let typical = if working.is_empty() { 0.0 } else { mean(&working) };
        working = (0..values.len()).map(|row| if counts(&row) { rough(row) } else { typical }).collect();
    }
    if observation.has_rival_modes() {
        let median = quantile(&working, 0.5);
        let deviations: Vec<f64> = working.iter().map(|value| (value - median).abs()).collect();
        let reach = FARTHEST_DEVIATION * quantile(&deviations, 0.5);
        if reach > 0.0 {
            working.iter_mut().for_each(|value| *value = value.clamp(median - reach, median + reach));
        }
    }
    working
}

/// Refuses a row whose noise group has no level among the model's `parameter_count` parameters.
pub(crate) fn require_known_rows(
    sites: &Sites,
    observation: &dyn Observation,
    parameter_count: usize,
) -> Result<()> {
    let theta = vec![0.0; parameter_count];
    let is_unknown =
        |row: Row| row.noise_group > 0 && observation.mean_and_variance(row, 0.0, &theta).1.is_nan();
    let Some(row) = sites.rows().position(is_unknown) else { return Ok(()) };
    let group = sites.noise_groups()[row];
    let problem = format!("the model has no noise group {group}; use one below {parameter_count}");
    Err(InferenceError::Row { row, problem })
}
