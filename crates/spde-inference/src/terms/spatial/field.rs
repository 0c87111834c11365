//! A Matérn field as a term of the model.

use std::ops::Range;
use std::sync::Arc;

use pc_priors::{AnisotropicPc, Tail};
use spde_assembly::{Anisotropy, Matern};

use super::prior::ShapePc;
use super::{PriorFamily, Support, checks, shape, smoothness, varying};
use crate::error::{Result, require_setting};
use crate::parameters::own;
use crate::{
    Component, Fit, ModelTerm, ParameterId, Parameters, Side, Specification, Transform, Unit, Warning,
};

/// What a summary shows of the first field's shape, besides v.
const OF_SHAPE: [(&str, Unit); 4] = [
    ("range_major", Unit::Length),
    ("range_minor", Unit::Length),
    ("ratio", Unit::Other),
    ("angle", Unit::Angle),
];

/// One field and its prior.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FieldSpecification {
    /// What it is defined on.
    pub support: Support,
    /// P(range < limit).
    pub range: Tail,
    /// P(ratio > limit), or nothing for an isotropic field.
    pub ratio: Option<Tail>,
    /// P(σ > limit).
    pub sigma: Tail,
    /// Whether what it does between the nodes of its mesh is carried too, or else left to the noise.
    pub has_detail: bool,
}

impl FieldSpecification {
    /// An isotropic field.
    pub fn new(support: Support, range: Tail, sigma: Tail) -> Self {
        Self { support, range, ratio: None, sigma, has_detail: false }
    }
}

/// `range` for the first field, `range_2` for the second, and so on.
pub(crate) fn name_in_field(name: &str, field: usize) -> String {
    if field == 0 { name.into() } else { format!("{name}_{}", field + 1) }
}

/// One quantity of a field whose `own` parameters are log κ, v in the plane, and log σ.
pub(crate) fn value_in_field(name: &str, matern: Matern, own: &[f64]) -> Option<f64> {
    let range = matern.range(own[0].exp());
    let anisotropy = || (matern.dimension() == 2).then(|| Anisotropy::new([own[1], own[2]]));
    Some(match name {
        "range" => range,
        "range_major" => range * anisotropy()?.ratio().sqrt(),
        "range_minor" => range / anisotropy()?.ratio().sqrt(),
        "ratio" => anisotropy()?.ratio(),
        "angle" => anisotropy()?.angle(),
        "v1" => anisotropy()?.v()[0],
        "v2" => anisotropy()?.v()[1],
        "sigma" => own.last()?.exp(),
        _ => return None,
    })
}

/// One of a specification's fields, with what it needs of the rest.
#[derive(Debug)]
pub(crate) struct SpatialField {
    index: usize,
    matern: Matern,
    field: FieldSpecification,
    prior: PriorFamily,
    extent: f64,
    /// The number of weights by which it varies over the map.
    weights: usize,
    /// False if it only lends its range and shape to the field in time.
    is_present: bool,
    has_free_smoothness: bool,
}

impl Specification {
    pub(crate) fn spatial_fields(&self) -> impl Iterator<Item = SpatialField> {
        self.fields.iter().enumerate().map(|(index, field)| SpatialField {
            index,
            matern: self.matern,
            field: field.clone(),
            prior: self.prior,
            extent: self.extent,
            weights: if index == 0 { self.weight_count() } else { 0 },
            is_present: index > 0 || self.has_static_field(),
            has_free_smoothness: self.free_smoothness.is_some(),
        })
    }

    /// The places in θ of a field's log κ, v and log σ. The fields come first, and saved fits rely on that order.
    pub(crate) fn places_of_field(&self, field: usize) -> Range<usize> {
        let after_first = self.weight_count() + usize::from(self.free_smoothness.is_some());
        let start = field * self.matern.parameter_count() + if field > 0 { after_first } else { 0 };
        start..start + self.matern.parameter_count()
    }
}

impl SpatialField {
    fn named(&self, name: &str) -> String {
        name_in_field(name, self.index)
    }

    fn declare_shape(&self, parameters: &mut Parameters, range: ParameterId) -> Result<Vec<ParameterId>> {
        if self.matern.dimension() != 2 {
            require_setting(self.field.ratio.is_none(), "only a field in two dimensions can be anisotropic")?;
            return Ok(Vec::new());
        }
        let [first, second] =
            ["v1", "v2"].map(|name| parameters.add_hidden(&self.named(name), Transform::Identity, 0.0));
        let v = [first?, second?];
        if self.field.ratio.is_none() {
            v.iter().for_each(|&id| parameters.hold(id, 0.0));
        }
        if self.index == 0 {
            shape::hold_as_wanted(parameters, range, v, self.field.ratio.is_some())?;
            let (matern, all) = (self.matern, [range, v[0], v[1]]);
            for (name, unit) in OF_SHAPE {
                let inputs = if unit == Unit::Length { &all[..] } else { &v };
                let formula =
                    move |theta: &[f64]| value_in_field(name, matern, &own(theta, &all)).unwrap_or(f64::NAN);
                parameters.derive(name, unit, inputs, formula);
            }
            v.iter().for_each(|&id| parameters.show(id, Unit::Other));
        }
        Ok(v.to_vec())
    }

    /// It keeps its place in θ even if the field is not there.
    fn declare_sigma(&self, parameters: &mut Parameters) -> Result<ParameterId> {
        if self.is_present {
            return parameters.add_sd_with(&self.named("sigma"), self.field.sigma, parameters.scale());
        }
        let unused = parameters.add_hidden("unused", Transform::Identity, 0.0)?;
        parameters.hold(unused, 0.0);
        Ok(unused)
    }

    /// The range and the shape share one prior, unless the caller has replaced that of either.
    fn set_priors(&self, parameters: &mut Parameters, range: ParameterId, v: &[ParameterId]) -> Result<()> {
        let of_range = parameters.state(&self.named("range"), self.field.range, Side::Below);
        let has_default_shape = !parameters.has_own_prior(&self.named("v1"));
        let of_ratio = self
            .field
            .ratio
            .filter(|_| has_default_shape)
            .map(|tail| parameters.tail(&self.named("ratio"), tail));
        match of_ratio {
            Some(of_ratio)
                if parameters.has_own_prior(&self.named("range")) && self.prior == PriorFamily::Pc =>
            {
                parameters.set_prior(v, Arc::new(ShapePc(AnisotropicPc::new(of_range, of_ratio)?)))
            }
            _ => {
                let prior = self.prior.prior(self.matern, of_range, of_ratio, self.extent)?;
                parameters.set_prior(&[&[range], v].concat()[..prior.dimension()], prior)
            }
        }
    }
}

impl ModelTerm for SpatialField {
    fn name(&self) -> String {
        self.named("field")
    }

    fn declare(&self, parameters: &mut Parameters) -> Result<Vec<ParameterId>> {
        let log_kappa = Transform::LogReciprocal(self.matern.kappa(1.0));
        let range = parameters.add_hidden(&self.named("range"), log_kappa, self.extent / 4.0)?;
        parameters.show(range, Unit::Length);
        let v = self.declare_shape(parameters, range)?;
        self.set_priors(parameters, range, &v)?;
        let sigma = self.declare_sigma(parameters)?;
        let mut ids = [&[range], &v[..], &[sigma]].concat();
        for weight in 1..=self.weights {
            ids.push(parameters.add_hidden(&format!("variation[{weight}]"), Transform::Identity, 0.0)?);
        }
        if self.has_free_smoothness {
            let shared = parameters.id(smoothness::PARAMETER);
            ids.push(shared.map_or_else(|| smoothness::declare(parameters), Ok)?);
        }
        Ok(ids)
    }

    fn components(&self, own: &[ParameterId], model: &Specification) -> Result<Vec<Component>> {
        if !self.is_present {
            return Ok(Vec::new());
        }
        let support = &self.field.support;
        let (field, detail) = match self.weights {
            0 if self.field.has_detail
                && let Some(scheme) = support.scheme()? =>
            {
                (model.stationary_on(scheme.clone(), own)?, Some(model.detail_below(scheme, own)))
            }
            0 => (model.stationary_field(support, own)?, None),
            _ => (model.terms_of(varying::field_model(model)?, own)?, None),
        };
        Ok(field.into_iter().map(Component::replicated).chain(detail).collect())
    }

    /// The later fields' checks depend on the first's, so that makes them all.
    fn check(&self, fit: &Fit) -> Vec<Warning> {
        if self.index == 0 { checks::of_fields(fit) } else { Vec::new() }
    }
}
