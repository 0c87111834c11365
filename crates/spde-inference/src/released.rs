//! Names from the first release, as thin adapters over components, named parameters and observation models.

use std::sync::Arc;

use spde_assembly::{FieldModel, MaternCovariance};

use crate::error::{InferenceError, Result};
use crate::observation::Gaussian;
use crate::terms::spatial::{name_in_field, value_in_field};
use crate::{
    Binomial, Component, Domain, Estimate, Family, Fit, FitOptions, Link, ModelBuilder, Observation,
    ParameterEstimate, Poisson, Row, Specification, VaryingPart,
};

/// One way in which the first field varies. A term of the linear predictor is a [`ModelTerm`](crate::ModelTerm).
pub type Term = VaryingPart;

/// The distribution of a count given its linear predictor η. Its log density must be concave in η.
///
/// [`Observation`] also allows parameters and continuous values, and reaches [`fit`](crate::fit()).
pub trait Likelihood: Send + Sync + std::fmt::Debug {
    /// What is wrong with an observation, with the remedy, if anything is.
    fn problem(&self, value: f64, trials: f64) -> Option<String>;

    /// The log density of `value`, all constants included, and its first three derivatives by η.
    fn derivatives(&self, value: f64, trials: f64, eta: f64) -> [f64; 4];

    /// A finite η that about explains `value`.
    fn start(&self, value: f64, trials: f64) -> f64;

    /// The mean and variance of an observation.
    fn moments(&self, trials: f64, eta: f64) -> (f64, f64);

    /// The probability of an observation no larger than the whole number `value`.
    fn cdf(&self, value: f64, trials: f64, eta: f64) -> f64;
}

macro_rules! likelihood_from_observation {
    ($($family:ty),*) => {$(
        impl Likelihood for $family {
            fn problem(&self, value: f64, trials: f64) -> Option<String> {
                self.fault(value, Row::with_trials(trials))
            }

            fn derivatives(&self, value: f64, trials: f64, eta: f64) -> [f64; 4] {
                self.log_density(value, Row::with_trials(trials), eta, &[])
            }

            fn start(&self, value: f64, trials: f64) -> f64 {
                self.rough_predictor(value, Row::with_trials(trials))
            }

            fn moments(&self, trials: f64, eta: f64) -> (f64, f64) {
                self.mean_and_variance(Row::with_trials(trials), eta, &[])
            }

            fn cdf(&self, value: f64, trials: f64, eta: f64) -> f64 {
                self.cumulative(value, Row::with_trials(trials), eta, &[])
            }
        }
    )*};
}
likelihood_from_observation!(Poisson, Binomial);

#[derive(Debug)]
struct Counts(Arc<dyn Likelihood>);

impl Observation for Counts {
    fn name(&self) -> &str {
        "counts"
    }

    /// A likelihood does not name its link. All that a bare model takes from this is that η has no unit.
    fn link(&self) -> Link {
        Link::Log
    }

    fn domain(&self) -> Domain {
        Domain::Counts
    }

    fn fault(&self, value: f64, row: Row) -> Option<String> {
        self.0.problem(value, row.trials)
    }

    fn rough_predictor(&self, value: f64, row: Row) -> f64 {
        self.0.start(value, row.trials)
    }

    fn log_density(&self, value: f64, row: Row, eta: f64, _: &[f64]) -> [f64; 4] {
        self.0.derivatives(value, row.trials, eta)
    }

    fn mean_and_variance(&self, row: Row, eta: f64, _: &[f64]) -> (f64, f64) {
        self.0.moments(row.trials, eta)
    }

    fn cumulative(&self, value: f64, row: Row, eta: f64, _: &[f64]) -> f64 {
        self.0.cdf(value, row.trials, eta)
    }
}

impl Family {
    /// The likelihood, for the binomial and the Poisson.
    pub fn likelihood(self) -> Option<Arc<dyn Likelihood>> {
        match self {
            Self::Binomial(link) => Some(Arc::new(link)),
            Self::Poisson => Some(Arc::new(Poisson)),
            _ => None,
        }
    }
}

impl ModelBuilder {
    /// Adds a field on a mesh or grid, with a copy for each replicate. Its parameters take the next places in θ.
    pub fn field(self, model: Arc<dyn FieldModel>) -> Self {
        let parameters = self.next_parameters(model.parameter_count());
        self.component(Component::field(model, &parameters).replicated())
    }

    /// The same for a stationary field with its exact covariance and no mesh.
    pub fn exact_field(self, covariance: MaternCovariance) -> Self {
        let parameters = self.next_parameters(covariance.matern().parameter_count());
        self.component(Component::exact_field(covariance, &parameters).replicated())
    }

    /// Replaces the Gaussian noise by another likelihood.
    pub fn likelihood(self, likelihood: Arc<dyn Likelihood>) -> Self {
        self.observation(Arc::new(Counts(likelihood)), &[])
    }
}

/// A quantity of a field or of the noise. It prints and parses as its name in snake case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Parameter {
    /// √(8ν)/κ, the geometric mean of the longest and shortest ranges.
    Range,
    /// The longest range.
    RangeMajor,
    /// The shortest range.
    RangeMinor,
    /// The longest range over the shortest.
    Ratio,
    /// The direction of the longest range, in degrees anticlockwise from the x axis.
    Angle,
    /// The first half-angle parameter.
    V1,
    /// The second half-angle parameter.
    V2,
    /// The field's marginal standard deviation.
    Sigma,
    /// The standard deviation of the noise.
    SigmaNoise,
}

const NAMES: [(Parameter, &str); 9] = [
    (Parameter::Range, "range"),
    (Parameter::RangeMajor, "range_major"),
    (Parameter::RangeMinor, "range_minor"),
    (Parameter::Ratio, "ratio"),
    (Parameter::Angle, "angle"),
    (Parameter::V1, "v1"),
    (Parameter::V2, "v2"),
    (Parameter::Sigma, "sigma"),
    (Parameter::SigmaNoise, "sigma_noise"),
];

impl std::fmt::Display for Parameter {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.pad(NAMES.iter().find(|(parameter, _)| parameter == self).map_or("", |(_, name)| name))
    }
}

impl std::str::FromStr for Parameter {
    type Err = InferenceError;

    fn from_str(text: &str) -> Result<Self> {
        NAMES.iter().find(|(_, name)| *name == text).map(|(parameter, _)| *parameter).ok_or_else(|| {
            InferenceError::Setting(format!(
                "there is no parameter `{text}`; choose from {}",
                NAMES.map(|(_, name)| name).join(", ")
            ))
        })
    }
}

/// The posterior of one [`Parameter`]. [`Fit::parameters`] has those of every term, by name.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hyperparameter {
    /// Which one.
    pub parameter: Parameter,
    /// The field or noise group that it belongs to.
    pub index: usize,
    /// Whether its value was given, or follows from ones that were.
    pub held: bool,
    /// Its value at the mode of θ.
    pub mode: f64,
    /// Its distribution, which is a point if it was held or only the mode was sought.
    pub estimate: Estimate,
}

/// Those of `estimates` that belong to a field or to the noise.
pub(crate) fn hyperparameters(
    specification: &Specification,
    estimates: &[ParameterEstimate],
) -> Vec<Hyperparameter> {
    let mut noise_groups = 0..;
    let identify = |found: &ParameterEstimate| {
        let is_noise =
            specification.family == Family::Gaussian && found.name.starts_with(Gaussian::PARAMETER);
        let mut of_fields = (0..specification.fields.len())
            .flat_map(|field| NAMES.map(|(parameter, name)| (parameter, name, field)));
        let (parameter, _, index) = if is_noise {
            (Parameter::SigmaNoise, Gaussian::PARAMETER, noise_groups.next()?)
        } else {
            of_fields.find(|&(parameter, name, field)| {
                parameter != Parameter::SigmaNoise && name_in_field(name, field) == found.name
            })?
        };
        Some(Hyperparameter {
            parameter,
            index,
            held: found.held,
            mode: found.mode,
            estimate: found.estimate,
        })
    };
    estimates.iter().filter_map(identify).collect()
}

impl Fit {
    /// The parameters of every field and noise group.
    pub fn hyperparameters(&self) -> &[Hyperparameter] {
        &self.hyperparameters
    }

    /// One parameter of the first field or noise group.
    pub fn hyperparameter(&self, parameter: Parameter) -> Option<&Hyperparameter> {
        self.hyperparameters.iter().find(|found| found.parameter == parameter)
    }
}

impl FitOptions {
    /// Holds the first field's range, v₁, v₂ or σ, or every noise level, at `value`.
    pub fn fix(self, parameter: Parameter, value: f64) -> Self {
        self.hold(parameter.to_string(), value)
    }
}

impl Specification {
    /// The value of `parameter` at θ, for the field or noise group with this `index`, if the model has it.
    pub fn value(&self, parameter: Parameter, index: usize, theta: &[f64]) -> Option<f64> {
        if parameter == Parameter::SigmaNoise {
            let first = self.parameter_count_of_terms().ok().filter(|_| self.family == Family::Gaussian)?;
            return theta.get(first + index).map(|log_sd| log_sd.exp());
        }
        let own = theta.get(self.places_of_field(index)).filter(|_| index < self.fields.len())?;
        value_in_field(&parameter.to_string(), self.matern, own)
    }

    /// Notes a held value, under its [`Parameter`] if the first release could hold it too.
    pub(crate) fn hold(&mut self, name: &str, value: f64) {
        use Parameter::{Range, Sigma, SigmaNoise, V1, V2};
        match name.parse() {
            Ok(parameter @ (Range | V1 | V2 | Sigma | SigmaNoise)) => self.held.push((parameter, value)),
            _ => self.choices.held.push((name.into(), value)),
        }
    }
}
