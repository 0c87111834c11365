//! The built-in families, by name.

use std::sync::Arc;

use super::beta::Beta;
use super::delta::Amount;
use super::gamma::Gamma;
use super::lognormal::Lognormal;
use super::negative_binomial::NegativeBinomial;
use super::student::Student;
use super::tweedie::Tweedie;
use super::zero_inflated::ZeroInflated;
use super::{Binomial, Gaussian, Observation, Poisson};
use crate::error::{InferenceError, Result};

/// The distribution of the observations. μ is their mean, and φ the parameter `dispersion`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Family {
    /// The surface plus Gaussian noise.
    #[default]
    Gaussian,
    /// Successes out of trials.
    Binomial(Binomial),
    /// Counts, with a log link.
    Poisson,
    /// One of the caller's own: see [`FitOptions::observation`](crate::FitOptions::observation).
    Custom,
    /// Counts with variance μ + μ²/φ, and a log link.
    NegativeBinomial,
    /// Zero with the probability `zero_probability`, and else a Poisson count.
    ZeroInflatedPoisson,
    /// The same for a negative binomial count.
    ZeroInflatedNegativeBinomial,
    /// Amounts with exact zeros, variance φμᵖ for a `power` p between 1 and 2, and a log link.
    Tweedie,
    /// Positive amounts with shape φ, and a log link.
    Gamma,
    /// Positive amounts whose logarithms have the standard deviation φ, with a log link to their mean.
    Lognormal,
    /// Shares, with shapes μφ and (1 − μ)φ, and a logit link.
    Beta,
    /// The surface plus Student t noise, with the scale `sigma_noise` and `df` degrees of freedom.
    Student,
    /// Whether there is any, by a binomial model with a logit link; and if so how much, by a gamma model. Both parts
    /// have every term, but only the amount has the offset. The names of the first part end in `[presence]`.
    DeltaGamma,
    /// The same with a lognormal amount.
    DeltaLognormal,
}

impl Family {
    /// Whether it has a [part for presence](crate::Fit::presence).
    pub fn is_delta(self) -> bool {
        matches!(self, Self::DeltaGamma | Self::DeltaLognormal)
    }

    /// Whether it has further zeros, with a `zero_probability`.
    pub fn is_zero_inflated(self) -> bool {
        matches!(self, Self::ZeroInflatedPoisson | Self::ZeroInflatedNegativeBinomial)
    }

    /// Whether it has noise levels, `sigma_noise`.
    pub fn has_noise(self) -> bool {
        matches!(self, Self::Gaussian | Self::Student)
    }

    /// `noise` serves the families that have it, `typical_response` the Tweedie, and `custom` the caller's own.
    pub(crate) fn observation(
        self,
        noise: Gaussian,
        typical_response: f64,
        custom: Option<&Arc<dyn Observation>>,
    ) -> Result<Arc<dyn Observation>> {
        Ok(match self {
            Self::Gaussian => Arc::new(noise),
            Self::Binomial(link) => Arc::new(link),
            Self::Poisson => Arc::new(Poisson),
            Self::NegativeBinomial => Arc::new(NegativeBinomial),
            Self::ZeroInflatedPoisson => Arc::new(ZeroInflated(Poisson)),
            Self::ZeroInflatedNegativeBinomial => Arc::new(ZeroInflated(NegativeBinomial)),
            Self::Tweedie => Arc::new(Tweedie { typical: typical_response }),
            Self::Gamma => Arc::new(Gamma),
            Self::Lognormal => Arc::new(Lognormal),
            Self::Beta => Arc::new(Beta),
            Self::Student => Arc::new(Student { scales: noise }),
            Self::DeltaGamma => Arc::new(Amount { name: "delta-gamma", positive: Gamma }),
            Self::DeltaLognormal => Arc::new(Amount { name: "delta-lognormal", positive: Lognormal }),
            Self::Custom => custom.cloned().ok_or_else(|| {
                InferenceError::Setting(
                    "the family is custom, but none was given; pass it as the observation".into(),
                )
            })?,
        })
    }
}
