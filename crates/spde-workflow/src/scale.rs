//! The user's scale, where a transform or a link lies between it and the model's.

use spde_inference::{Domain, Link, Observation};
use spde_io::{Formula, Transform};

/// The way back from η: through the link to the left side, and through any transform to its column.
#[derive(Clone)]
pub(crate) struct Scale {
    link: Link,
    transform: Option<Transform>,
    name: String,
}

impl Scale {
    /// Nothing if the two scales are one, or the left side cannot be undone.
    pub(crate) fn of(formula: &Formula, observation: &dyn Observation) -> Option<Self> {
        let (link, domain) = (observation.link(), observation.domain());
        let is_probability = domain == Domain::Counts && link != Link::Log;
        let transform = formula.transform().filter(|transform| !transform.is_identity() && !is_probability);
        let name = match (&transform, link) {
            (Some(transform), _) => transform.column(),
            (None, Link::Identity) => return None,
            _ if !formula.has_response() => "intensity",
            _ if is_probability => "probability",
            _ if domain == Domain::Counts => "rate",
            _ => "mean",
        };
        Some(Self { link, name: name.into(), transform })
    }

    /// The same for an observation, which has no link between it and the left side.
    pub(crate) fn of_observations(&self) -> Self {
        Self { link: Link::Identity, ..self.clone() }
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
        &self.name
    }

    pub(crate) fn is_increasing(&self) -> bool {
        self.transform.as_ref().is_none_or(Transform::is_increasing)
    }

    pub(crate) fn to_user(&self, value: f64) -> f64 {
        let left_side = self.link.inverse(value);
        self.transform.as_ref().map_or(left_side, |transform| transform.inverse(left_side))
    }

    /// A value outside the user's scale maps to an infinity.
    pub(crate) fn to_model(&self, value: f64) -> f64 {
        self.link.apply(self.transform.as_ref().map_or(value, |transform| transform.forward(value)))
    }
}
