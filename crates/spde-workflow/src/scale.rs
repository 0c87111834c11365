//! The user's scale, where a transform or a link lies between it and the model's.

use spde_inference::Link;
use spde_io::{Formula, Transform};

#[derive(Clone)]
pub(crate) enum Scale {
    Transformed(Transform),
    Linked(Link),
}

impl Scale {
    /// Nothing if the two scales are one, or the left side cannot be undone.
    pub(crate) fn of(formula: &Formula, link: Link) -> Option<Self> {
        match link {
            Link::Identity => {
                formula.transform().filter(|transform| !transform.is_identity()).map(Self::Transformed)
            }
            link => Some(Self::Linked(link)),
        }
    }

    pub(crate) fn name(&self) -> &str {
        match self {
            Self::Transformed(transform) => transform.column(),
            Self::Linked(Link::Logit | Link::Probit) => "probability",
            Self::Linked(Link::Log) => "rate",
            Self::Linked(_) => "mean",
        }
    }

    pub(crate) fn is_increasing(&self) -> bool {
        !matches!(self, Self::Transformed(transform) if !transform.is_increasing())
    }

    pub(crate) fn to_user(&self, value: f64) -> f64 {
        match self {
            Self::Transformed(transform) => transform.inverse(value),
            Self::Linked(link) => link.inverse(value),
        }
    }

    /// A value outside the user's scale maps to an infinity.
    pub(crate) fn to_model(&self, value: f64) -> f64 {
        match self {
            Self::Transformed(transform) => transform.forward(value),
            Self::Linked(link) => link.apply(value),
        }
    }
}
