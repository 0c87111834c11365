//! The user's scale, where a transform or a link lies between it and the model's.

use spde_inference::{Domain, Link, Observation};
use spde_io::{Formula, Transform};

#[derive(Clone)]
pub(crate) enum Scale {
    Transformed(Transform),
    /// With the name of the mean.
    Linked(Link, &'static str),
}

impl Scale {
    /// Nothing if the two scales are one, or the left side cannot be undone.
    pub(crate) fn of(formula: &Formula, observation: &dyn Observation) -> Option<Self> {
        let name = match (observation.link(), observation.domain()) {
            (Link::Identity, _) => {
                return formula
                    .transform()
                    .filter(|transform| !transform.is_identity())
                    .map(Self::Transformed);
            }
            _ if !formula.has_response() => "intensity",
            (Link::Log, Domain::Counts) => "rate",
            (_, Domain::Counts) => "probability",
            _ => "mean",
        };
        Some(Self::Linked(observation.link(), name))
    }

    /// What the model's own scale is called.
    pub(crate) fn of_surface<'a>(formula: &'a Formula, observation: &'a dyn Observation) -> &'a str {
        if formula.has_response() {
            observation.scale_name().unwrap_or(formula.response())
        } else {
            "log intensity"
        }
    }

    pub(crate) fn name(&self) -> &str {
        match self {
            Self::Transformed(transform) => transform.column(),
            Self::Linked(_, name) => name,
        }
    }

    pub(crate) fn is_increasing(&self) -> bool {
        !matches!(self, Self::Transformed(transform) if !transform.is_increasing())
    }

    pub(crate) fn to_user(&self, value: f64) -> f64 {
        match self {
            Self::Transformed(transform) => transform.inverse(value),
            Self::Linked(link, _) => link.inverse(value),
        }
    }

    /// A value outside the user's scale maps to an infinity.
    pub(crate) fn to_model(&self, value: f64) -> f64 {
        match self {
            Self::Transformed(transform) => transform.forward(value),
            Self::Linked(link, _) => link.apply(value),
        }
    }
}
