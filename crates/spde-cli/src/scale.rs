//! The user's scale, where a transform or a link lies between it and the model's.

use spde_inference::{Binomial, Family};
use spde_io::{Formula, Transform};
use spde_scoring::{normal_cdf, normal_quantile};

#[derive(Clone)]
pub(crate) enum Scale {
    Transformed(Transform),
    Logit,
    Probit,
    Log,
}

impl Scale {
    /// Nothing if the two scales are one, or the left side cannot be undone.
    pub(crate) fn of(formula: &Formula, family: Family) -> Option<Self> {
        match family {
            Family::Binomial(Binomial::Logit) => Some(Self::Logit),
            Family::Binomial(_) => Some(Self::Probit),
            Family::Poisson => Some(Self::Log),
            _ => formula.transform().filter(|transform| !transform.is_identity()).map(Self::Transformed),
        }
    }

    pub(crate) fn name(&self) -> &str {
        match self {
            Self::Transformed(transform) => transform.column(),
            Self::Logit | Self::Probit => "probability",
            Self::Log => "rate",
        }
    }

    pub(crate) fn is_increasing(&self) -> bool {
        !matches!(self, Self::Transformed(transform) if !transform.is_increasing())
    }

    pub(crate) fn to_user(&self, value: f64) -> f64 {
        match self {
            Self::Transformed(transform) => transform.inverse(value),
            Self::Logit => 1.0 / (1.0 + (-value).exp()),
            Self::Probit => normal_cdf(value),
            Self::Log => value.exp(),
        }
    }

    /// A value outside the user's scale maps to an infinity.
    pub(crate) fn to_model(&self, value: f64) -> f64 {
        match self {
            Self::Transformed(transform) => transform.forward(value),
            Self::Logit => value.max(0.0).ln() - (1.0 - value).max(0.0).ln(),
            Self::Probit => normal_quantile(value),
            Self::Log => value.max(0.0).ln(),
        }
    }
}
