//! The model that a fit starts from: one field with no mesh yet, under the user's priors or ones relative to the data.

use std::sync::Arc;

use pc_priors::Tail;
use spde_assembly::Matern;

use super::trend::Trend;
use crate::error::Result;
use crate::geometry::Geometry;
use crate::observation::Gaussian;
use crate::terms::spatial::orthogonal;
use crate::{
    Engine, FieldSpecification, FitOptions, Link, Observation, Parameters, PriorFamily, Sites, Specification,
    Support, TimeField,
};

/// The sizes to which default priors are relative.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    extent: f64,
    /// Shorter ranges look like noise, and the data can hardly show them.
    shortest_range: f64,
    /// Of the linear predictor, less the fixed effects.
    sd: f64,
}

impl Scale {
    /// For checking settings, which needs no more than a model's shape.
    pub(super) const ANY: Self = Self { extent: 1.0, shortest_range: 0.01, sd: 1.0 };

    pub(super) fn of(geometry: &Geometry, trend: &Trend, link: Link) -> Self {
        Self {
            extent: geometry.extent,
            shortest_range: geometry.spacing.clamp(geometry.extent / 1000.0, geometry.extent / 30.0),
            sd: if link == Link::Identity { trend.sd } else { trend.sd.max(1.0) },
        }
    }
}

impl FitOptions {
    /// The distribution of the observations that these options choose, without its priors.
    ///
    /// # Errors
    /// If the family is custom, and none was given.
    pub fn observation_model(&self) -> Result<Arc<dyn Observation>> {
        self.family.observation(Gaussian::default(), 1.0, self.observation.as_ref())
    }

    pub(super) fn first_specification(
        &self,
        sites: &Sites,
        exact: bool,
        scale: Scale,
        notes: &mut Vec<String>,
    ) -> Result<Specification> {
        let dimension = sites.dimension();
        let mut smoothness = self.smoothness.unwrap_or(1.0);
        let is_open = self.smoothness.is_none() && !self.estimates_smoothness;
        if is_open && dimension == 1 && !exact && self.engine == Engine::Auto {
            smoothness = 1.5;
            notes.push(
                "The smoothness is 1.5, because a mesh on a line only approximates the usual 1.".into(),
            );
        }
        let anisotropic = dimension == 2 && !self.isotropic;
        if anisotropic && (smoothness != 1.0 || self.estimates_smoothness) && self.prior == PriorFamily::Pc {
            notes.push("The anisotropic PC prior is derived for smoothness 1. The same density for the range and ratio is used here.".into());
        }
        notes.extend(self.orthogonal.then(|| orthogonal::NOTE.into()));
        let field = FieldSpecification {
            support: Support::Exact,
            range: self.range.unwrap_or(Tail::new(scale.shortest_range, 0.05)),
            ratio: anisotropic.then(|| self.ratio.unwrap_or(Tail::new(10.0, 0.05))),
            sigma: self.sigma.unwrap_or(Parameters::default_sd_tail(scale.sd)),
            has_detail: false,
        };
        let noise = self.noise.unwrap_or(Gaussian::default_tail(scale.sd));
        let time = self.temporal.map(|temporal| TimeField::new(sites, temporal)).transpose()?;
        let mut specification = Specification {
            time: time.map(|time| TimeField {
                has_static_field: self.static_field,
                has_own_range: self.separate_ranges,
                ..time
            }),
            free_smoothness: self.estimates_smoothness.then_some(2.0),
            family: self.family,
            prior: self.prior,
            fixed_effect_sd: self.fixed_effect_sd,
            orthogonal_fixed_effects: self.fixed_effect_sd.is_none() && !is_orthogonal_once_centred(sites),
            orthogonal_fields: self.orthogonal,
            added_terms: self.terms.clone(),
            custom_observation: self.observation.clone(),
            noise_labels: self.noise_labels.clone(),
            choices: self.choices.clone(),
            scale: scale.sd,
            solver: self.solver.clone(),
            ..Specification::new(Matern::new(smoothness, dimension)?, vec![field], scale.extent, noise)
        };
        for (name, value) in std::mem::take(&mut specification.choices.held) {
            specification.hold(&name, value);
        }
        Ok(specification)
    }
}

/// True of one column, or of an intercept and one other. Such a model is saved as the first release saved it.
fn is_orthogonal_once_centred(sites: &Sites) -> bool {
    sites.covariates().len() <= 1 + usize::from(sites.intercept().is_some())
}
