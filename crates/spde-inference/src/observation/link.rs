//! The maps between the linear predictor and the mean.

use spde_scoring::{normal_cdf, normal_quantile};

/// What the linear predictor η is, in terms of the mean of one trial. It prints as its name in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Link {
    /// The mean itself, in the unit of the response.
    Identity,
    /// Its logarithm.
    Log,
    /// Its log odds.
    Logit,
    /// Its quantile in the standard normal distribution.
    Probit,
}

impl Link {
    /// The mean at `eta`.
    pub fn inverse(self, eta: f64) -> f64 {
        match self {
            Self::Identity => eta,
            Self::Log => eta.exp(),
            Self::Logit => 1.0 / (1.0 + (-eta).exp()),
            Self::Probit => normal_cdf(eta),
        }
    }

    /// η for this mean. One that the link cannot reach gives an infinity.
    pub fn apply(self, mean: f64) -> f64 {
        match self {
            Self::Identity => mean,
            Self::Log => mean.max(0.0).ln(),
            Self::Logit => mean.max(0.0).ln() - (1.0 - mean).max(0.0).ln(),
            Self::Probit => normal_quantile(mean),
        }
    }

    /// What η is called, unless it is on the scale of the response.
    pub fn scale_name(self) -> Option<&'static str> {
        match self {
            Self::Identity => None,
            Self::Log => Some("log rate"),
            Self::Logit => Some("log odds"),
            Self::Probit => Some("probit"),
        }
    }
}

impl std::fmt::Display for Link {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.pad(match self {
            Self::Identity => "identity",
            Self::Log => "log",
            Self::Logit => "logit",
            Self::Probit => "probit",
        })
    }
}
