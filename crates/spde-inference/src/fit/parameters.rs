//! The parameters as users think of them, and summaries of their posteriors.

use spde_assembly::Anisotropy;
use spde_scoring::{GaussianMixture, Predictive, WeightedSample, circular_summary};

use super::Specification;
use crate::Draws;
use crate::error::{InferenceError, Result};

/// A quantity derived from θ. It prints and parses as its name in snake case.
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

impl Specification {
    /// The value of `parameter` at θ, for the field or noise group with this `index`, if the model has it.
    pub fn value(&self, parameter: Parameter, index: usize, theta: &[f64]) -> Option<f64> {
        if parameter == Parameter::SigmaNoise {
            return theta.get(self.noise_start() + index).map(|log_sd| log_sd.exp());
        }
        let own = theta.get(self.parameters(index)).filter(|_| index < self.fields.len())?;
        let range = self.matern.range(own[0].exp());
        let anisotropy = || (own.len() == 4).then(|| Anisotropy::new([own[1], own[2]]));
        Some(match parameter {
            Parameter::Range => range,
            Parameter::RangeMajor => range * anisotropy()?.ratio().sqrt(),
            Parameter::RangeMinor => range / anisotropy()?.ratio().sqrt(),
            Parameter::Ratio => anisotropy()?.ratio(),
            Parameter::Angle => anisotropy()?.angle(),
            Parameter::V1 => anisotropy()?.v()[0],
            Parameter::V2 => anisotropy()?.v()[1],
            Parameter::Sigma | Parameter::SigmaNoise => own[own.len() - 1].exp(),
        })
    }

    /// The shortest and longest ranges of a field.
    pub(super) fn ranges(&self, field: usize, theta: &[f64]) -> [f64; 2] {
        let value = |parameter| {
            self.value(parameter, field, theta)
                .or(self.value(Parameter::Range, field, theta))
                .unwrap_or(self.extent)
        };
        [value(Parameter::RangeMinor), value(Parameter::RangeMajor)]
    }

    fn holds(&self, parameter: Parameter, index: usize) -> bool {
        let given = |parameter| self.held.iter().any(|(held, _)| *held == parameter);
        let shape = self.fields[0].ratio.is_none() || (given(Parameter::V1) && given(Parameter::V2));
        match parameter {
            Parameter::SigmaNoise => given(parameter),
            _ if index > 0 => false,
            Parameter::RangeMajor | Parameter::RangeMinor => shape && given(Parameter::Range),
            Parameter::Ratio | Parameter::Angle => shape,
            Parameter::V1 | Parameter::V2 => shape || given(parameter),
            Parameter::Range | Parameter::Sigma => given(parameter),
        }
    }

    /// Everything about the first field, the range and σ of the others, and each noise level.
    pub(super) fn summarise(&self, mode: &[f64], draws: &Draws) -> Result<Vec<Hyperparameter>> {
        let first = NAMES[..8].iter().map(|&(parameter, _)| (parameter, 0));
        let others =
            (1..self.fields.len()).flat_map(|field| [(Parameter::Range, field), (Parameter::Sigma, field)]);
        let noise = (0..mode.len() - self.noise_start()).map(|group| (Parameter::SigmaNoise, group));
        let summarise = |(parameter, index)| {
            let exact =
                self.held.iter().rev().find(|(held, _)| {
                    *held == parameter && (index == 0 || parameter == Parameter::SigmaNoise)
                });
            // Exponentials of far tails, as under an improper prior, are capped so that their moments stay finite.
            let value = |theta: &[f64]| {
                exact
                    .map(|(_, value)| *value)
                    .or(self.value(parameter, index, theta))
                    .map(|value| value.min(1e100))
            };
            let mode = value(mode)?;
            let values = draws.values(|theta| value(theta).unwrap_or(mode));
            let estimate = match parameter {
                _ if values.iter().all(|&value| value == mode) => Ok(Estimate::point(mode)),
                Parameter::Angle => Estimate::of_angles(&values, draws.weights()),
                _ => Estimate::of_sample(&values, draws.weights()),
            };
            Some(estimate.map(|estimate| Hyperparameter {
                parameter,
                index,
                held: self.holds(parameter, index),
                mode,
                estimate,
            }))
        };
        first.chain(others).chain(noise).filter_map(summarise).collect()
    }
}

/// The posterior of one parameter.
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

/// A summary of a distribution.
///
/// For an angle, the mean and sd are circular, and the mean and median lie in [0, 180). The ends of its
/// intervals are on either side of the median, so they may fall below 0 or above 180.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The mean.
    pub mean: f64,
    /// The standard deviation.
    pub sd: f64,
    /// The 2.5% quantile.
    pub q025: f64,
    /// The median.
    pub q50: f64,
    /// The 97.5% quantile.
    pub q975: f64,
    /// The lower end of the shortest interval that holds 95%.
    pub hdi_low: f64,
    /// Its upper end.
    pub hdi_high: f64,
}

impl Estimate {
    fn point(value: f64) -> Self {
        Self::from_quantiles(value, 0.0, |_| value)
    }

    pub(super) fn of_sample(values: &[f64], weights: &[f64]) -> Result<Self> {
        let sample = WeightedSample::new(values, weights)?;
        Ok(Self::from_quantiles(sample.mean(), sample.variance().sqrt(), |p| sample.quantile(p)))
    }

    fn of_angles(values: &[f64], weights: &[f64]) -> Result<Self> {
        let summary = circular_summary(values, weights, 180.0)?;
        let turn = 180.0 * (summary.quantile(0.5) / 180.0).floor();
        Ok(Self::from_quantiles(summary.mean, summary.sd, |p| summary.quantile(p) - turn))
    }

    pub(super) fn of_mixture(mixture: &GaussianMixture) -> Self {
        Self::from_quantiles(mixture.mean(), mixture.variance().sqrt(), |p| mixture.quantile(p))
    }

    fn from_quantiles(mean: f64, sd: f64, quantile: impl Fn(f64) -> f64) -> Self {
        let interval = |below: f64| (quantile(below), quantile(below + 0.95));
        let shorter = |a: (f64, f64), b: (f64, f64)| if b.1 - b.0 < a.1 - a.0 { b } else { a };
        let (q025, q975) = interval(0.025);
        let (hdi_low, hdi_high) =
            (0..50).map(|step| interval(0.0005 + 0.001 * f64::from(step))).fold((q025, q975), shorter);
        Self { mean, sd, q025, q50: quantile(0.5), q975, hdi_low, hdi_high }
    }
}
