//! Summaries of the posteriors of parameters.

use spde_scoring::{GaussianMixture, Predictive, WeightedSample, circular_summary};

use super::table::{Parameters, Quantity, Unit};
use crate::error::Result;
use crate::{Draws, pareto_smooth};

/// Exponentials of far tails, as under an improper prior, are capped here so that their moments stay finite.
const LARGEST_VALUE: f64 = 1e100;
/// A variance that rests on fewer draws than this is uncertain by over a third, or is not finite.
const FEWEST_FOR_VARIANCE: f64 = 10.0;
/// Few draws in all are no sign of a long tail, so they must also be under this share of the effective ones.
const LEAST_SHARE_FOR_VARIANCE: f64 = 0.04;
/// A tail with a larger Pareto shape has no variance.
const MOST_SHAPE: f64 = 0.5;

/// The posterior of one parameter, or of a quantity that follows from some.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ParameterEstimate {
    /// Its name, such as `range` or `sigma_group[farm]`.
    pub name: String,
    /// What kind of number it is.
    pub unit: Unit,
    /// Whether its value was given, or follows from ones that were.
    pub held: bool,
    /// Its value at the mode of θ.
    pub mode: f64,
    /// Its distribution, which is a point if it was held or only the mode was sought.
    pub estimate: Estimate,
    /// False if the tail is so long that the mean and standard deviation do not exist, or the draws cannot
    /// estimate them. Only the quantiles of the estimate are then of use.
    pub has_moments: bool,
}

impl Parameters {
    pub(crate) fn summarise(&self, mode: &[f64], draws: &Draws) -> Result<Vec<ParameterEstimate>> {
        let summarise = |quantity: &Quantity| {
            let value = |theta: &[f64]| self.value_of(quantity, theta).min(LARGEST_VALUE);
            let (mode, values) = (value(mode), draws.values(value));
            let estimate = match quantity.unit {
                _ if values.iter().all(|&value| value == mode) => Estimate::point(mode),
                Unit::Angle => Estimate::of_angles(&values, draws.weights())?,
                Unit::Length | Unit::Other => Estimate::of_sample(&values, draws.weights())?,
            };
            let held = quantity.inputs.iter().all(|&id| self.is_held(id));
            let has_moments = match quantity.unit {
                Unit::Angle => true,
                _ if supports_variance(&values, draws.weights(), &estimate) => true,
                // The tail of a range is that of its PC prior, which has no mean.
                Unit::Length => false,
                Unit::Other => has_short_tail(&values, draws.weights())?,
            };
            let (name, unit) = (quantity.name.clone(), quantity.unit);
            Ok(ParameterEstimate { name, unit, held, mode, estimate, has_moments })
        };
        self.quantities.iter().map(summarise).collect()
    }
}

/// The number of equal terms that would be as even as these.
fn effective_count(terms: &[f64]) -> f64 {
    let total: f64 = terms.iter().sum();
    terms.iter().map(|term| (term / total).powi(2)).sum::<f64>().recip()
}

fn supports_variance(values: &[f64], weights: &[f64], estimate: &Estimate) -> bool {
    let term = |(value, weight): (&f64, &f64)| weight * (value - estimate.mean).powi(2);
    let terms: Vec<f64> = values.iter().zip(weights).map(term).collect();
    let needed = FEWEST_FOR_VARIANCE.min(LEAST_SHARE_FOR_VARIANCE * effective_count(weights));
    estimate.sd == 0.0 || effective_count(&terms) >= needed
}

fn has_short_tail(values: &[f64], weights: &[f64]) -> Result<bool> {
    let terms: Vec<f64> =
        values.iter().zip(weights).map(|(value, weight)| (weight * value.abs()).ln()).collect();
    Ok(pareto_smooth(&terms)?.pareto_k <= MOST_SHAPE)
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

    pub(crate) fn of_sample(values: &[f64], weights: &[f64]) -> Result<Self> {
        let sample = WeightedSample::new(values, weights)?;
        Ok(Self::from_quantiles(sample.mean(), sample.variance().sqrt(), |p| sample.quantile(p)))
    }

    fn of_angles(values: &[f64], weights: &[f64]) -> Result<Self> {
        let summary = circular_summary(values, weights, 180.0)?;
        let turn = 180.0 * (summary.quantile(0.5) / 180.0).floor();
        Ok(Self::from_quantiles(summary.mean, summary.sd, |p| summary.quantile(p) - turn))
    }

    pub(crate) fn of_mixture(mixture: &GaussianMixture) -> Self {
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
