//! The stored form of what version 2 adds to a model: further terms, choices by name, time, and what the later
//! families need.

use std::any::Any;
use std::sync::Arc;

use pc_priors::Tail;
use serde::{Deserialize, Serialize};
use spde_inference::{
    Correction, Family, GroupEffect, ModelTerm, Sites, Smooth, SpatialSlope, Specification, TimeField,
};

use super::model::{name_of, named};
use super::packed::Packed;
use super::{Checked, require};

const CORRECTIONS: [(Correction, &str); 3] =
    [(Correction::None, "none"), (Correction::Surface, "surface"), (Correction::Whole, "whole")];

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredAdditions {
    scale: f64,
    terms: Vec<StoredModelTerm>,
    held: Vec<(String, f64)>,
    priors: Vec<(String, [f64; 2])>,
    noise_labels: Vec<String>,
    #[serde(default)]
    typical_response: Option<f64>,
    #[serde(default)]
    correction: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    time: Option<StoredTimeField>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredTimeField {
    temporal: String,
    has_static_field: bool,
    has_own_range: bool,
    origin: f64,
    typical_gap: f64,
    step: Option<f64>,
}

impl StoredTimeField {
    fn of(field: TimeField) -> Self {
        let TimeField { temporal, has_static_field, has_own_range, origin, typical_gap, step, .. } = field;
        Self { temporal: temporal.to_string(), has_static_field, has_own_range, origin, typical_gap, step }
    }

    fn restore(self, sites: &Sites) -> Checked<TimeField> {
        require(self.typical_gap > 0.0 && self.step.is_none_or(|step| step > 0.0), "its times have no gaps")?;
        let mut field = TimeField::new(sites, self.temporal.parse()?)?;
        (field.has_static_field, field.has_own_range) = (self.has_static_field, self.has_own_range);
        (field.origin, field.typical_gap, field.step) = (self.origin, self.typical_gap, self.step);
        Ok(field)
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
enum StoredModelTerm {
    Group { column: String },
    Smooth { column: String, knots: Packed },
    Slope { column: String },
}

impl StoredAdditions {
    /// Nothing if the model has none.
    pub(super) fn of(specification: &Specification) -> Checked<Option<Self>> {
        let (terms, choices) = (&specification.added_terms, &specification.choices);
        if let Some((names, _)) = choices.priors.first() {
            return Err(format!("the custom prior of {} has no stored form", names.join(", ")).into());
        }
        let stored = Self {
            scale: specification.scale,
            terms: terms.iter().map(|term| StoredModelTerm::of(&**term)).collect::<Checked<_>>()?,
            held: choices.held.clone(),
            priors: choices
                .tails
                .iter()
                .map(|(name, tail)| (name.clone(), [tail.limit(), tail.probability()]))
                .collect(),
            noise_labels: specification.noise_labels.clone(),
            typical_response: Some(specification.typical_response),
            correction: Some(name_of(&CORRECTIONS, specification.correction)?),
            time: specification.time.map(StoredTimeField::of),
        };
        let is_of_first_release =
            matches!(specification.family, Family::Gaussian | Family::Binomial(_) | Family::Poisson)
                && specification.correction == Correction::None
                && specification.time.is_none();
        Ok(Some(stored).filter(|_| !terms.is_empty() || !choices.is_empty() || !is_of_first_release))
    }

    pub(super) fn restore(self, specification: &mut Specification, sites: &Sites) -> Checked<()> {
        require(self.scale > 0.0, "its priors have no scale")?;
        specification.scale = self.scale;
        specification.added_terms =
            self.terms.into_iter().map(|term| term.restore(sites)).collect::<Checked<_>>()?;
        specification.choices.held = self.held;
        specification.choices.tails = self
            .priors
            .into_iter()
            .map(|(name, [limit, probability])| (name, Tail::new(limit, probability)))
            .collect();
        specification.time = self.time.map(|time| time.restore(sites)).transpose()?;
        specification.noise_labels = self.noise_labels;
        specification.typical_response = self.typical_response.unwrap_or(1.0);
        specification.correction =
            self.correction.map_or(Ok(Correction::None), |name| named(&CORRECTIONS, &name))?;
        Ok(())
    }
}

impl StoredModelTerm {
    fn of(term: &dyn ModelTerm) -> Checked<Self> {
        let any: &dyn Any = term;
        if let Some(group) = any.downcast_ref::<GroupEffect>() {
            Ok(Self::Group { column: group.column().into() })
        } else if let Some(smooth) = any.downcast_ref::<Smooth>() {
            Ok(Self::Smooth { column: smooth.column().into(), knots: smooth.knots().into() })
        } else if let Some(slope) = any.downcast_ref::<SpatialSlope>() {
            Ok(Self::Slope { column: slope.column().into() })
        } else {
            Err(format!("the custom term {} has no stored form", term.name()).into())
        }
    }

    fn restore(self, sites: &Sites) -> Checked<Arc<dyn ModelTerm>> {
        Ok(match self {
            Self::Group { column } => Arc::new(GroupEffect::new(sites, &column)?),
            Self::Smooth { column, knots } => Arc::new(Smooth::with_knots(sites, &column, knots.0)?),
            Self::Slope { column } => Arc::new(SpatialSlope::new(sites, &column)?),
        })
    }
}
