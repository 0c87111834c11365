//! The stored form of a model. It is apart from the library's types, so that those are free to change.

use std::sync::Arc;

use pc_priors::Tail;
use serde::{Deserialize, Serialize};
use spde_assembly::Matern;
use spde_inference::{Binomial, Family, FieldSpecification, PriorFamily, Specification, Support};
use spde_mesh::{IntervalMesh, TriangleMesh};

use super::packed::Packed;
use super::varying::StoredPart;
use super::{Checked, require};

const FAMILIES: [(Family, &str); 14] = [
    (Family::Gaussian, "gaussian"),
    (Family::Binomial(Binomial::Logit), "binomial-logit"),
    (Family::Binomial(Binomial::Probit), "binomial-probit"),
    (Family::Poisson, "poisson"),
    (Family::NegativeBinomial, "nbinom"),
    (Family::ZeroInflatedPoisson, "zero-inflated-poisson"),
    (Family::ZeroInflatedNegativeBinomial, "zero-inflated-nbinom"),
    (Family::Tweedie, "tweedie"),
    (Family::Gamma, "gamma"),
    (Family::Lognormal, "lognormal"),
    (Family::Beta, "beta"),
    (Family::Student, "student"),
    (Family::DeltaGamma, "delta-gamma"),
    (Family::DeltaLognormal, "delta-lognormal"),
];
const PRIORS: [(PriorFamily, &str); 4] = [
    (PriorFamily::Pc, "pc"),
    (PriorFamily::ExponentialGaussian, "exp-gaussian"),
    (PriorFamily::Uniform, "uniform"),
    (PriorFamily::Beta, "beta"),
];

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredModel {
    smoothness: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    free_smoothness: Option<f64>,
    family: String,
    prior: String,
    extent: f64,
    noise: [f64; 2],
    fixed_effect_sd: Option<f64>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    orthogonal_fixed_effects: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    orthogonal_fields: bool,
    held: Vec<(String, f64)>,
    fields: Vec<StoredField>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    terms: Vec<StoredPart>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredField {
    range: [f64; 2],
    ratio: Option<[f64; 2]>,
    sigma: [f64; 2],
    support: StoredSupport,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    has_detail: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum StoredSupport {
    Exact,
    Triangles { vertices: Packed, triangles: Packed },
    Intervals { nodes: Packed },
}

fn pair(tail: Tail) -> [f64; 2] {
    [tail.limit(), tail.probability()]
}

fn tail([limit, probability]: [f64; 2]) -> Tail {
    Tail::new(limit, probability)
}

pub(super) fn name_of<T: PartialEq>(names: &[(T, &str)], value: T) -> Checked<String> {
    let found = names.iter().find(|(known, _)| *known == value);
    Ok(found.ok_or("its family or prior has no stored form")?.1.into())
}

pub(super) fn named<T: Copy>(names: &[(T, &str)], name: &str) -> Checked<T> {
    Ok(names.iter().find(|(_, known)| *known == name).ok_or(format!("`{name}` is no family or prior"))?.0)
}

impl StoredModel {
    pub(super) fn of(specification: &Specification) -> Checked<Self> {
        if specification.family == Family::Custom {
            return Err(format!(
                "the custom family {} has no stored form",
                specification.observation()?.name()
            )
            .into());
        }
        Ok(Self {
            smoothness: specification.matern.smoothness(),
            free_smoothness: specification.free_smoothness,
            family: name_of(&FAMILIES, specification.family)?,
            prior: name_of(&PRIORS, specification.prior)?,
            extent: specification.extent,
            noise: pair(specification.noise),
            fixed_effect_sd: specification.fixed_effect_sd,
            orthogonal_fixed_effects: specification.orthogonal_fixed_effects,
            orthogonal_fields: specification.orthogonal_fields,
            held: specification.held.iter().map(|(name, value)| (name.to_string(), *value)).collect(),
            fields: specification.fields.iter().map(StoredField::of).collect::<Checked<_>>()?,
            terms: specification.terms.iter().map(StoredPart::of).collect::<Checked<_>>()?,
        })
    }

    pub(super) fn restore(self, dimension: usize) -> Checked<Specification> {
        require(!self.fields.is_empty(), "it has no field")?;
        require(self.extent > 0.0, "its region has no size")?;
        let fields = self.fields.into_iter().map(|field| field.restore(dimension)).collect::<Checked<_>>()?;
        let matern = Matern::new(self.smoothness, dimension)?;
        let mut specification = Specification::new(matern, fields, self.extent, tail(self.noise));
        specification.free_smoothness = self.free_smoothness;
        specification.family = named(&FAMILIES, &self.family)?;
        specification.prior = named(&PRIORS, &self.prior)?;
        specification.fixed_effect_sd = self.fixed_effect_sd;
        specification.orthogonal_fixed_effects = self.orthogonal_fixed_effects;
        specification.orthogonal_fields = self.orthogonal_fields;
        specification.terms =
            self.terms.into_iter().map(|term| term.restore(dimension)).collect::<Checked<_>>()?;
        for (name, value) in self.held {
            specification.held.push((name.parse()?, value));
        }
        Ok(specification)
    }
}

impl StoredField {
    fn of(field: &FieldSpecification) -> Checked<Self> {
        let support = match (&field.support, field.support.triangles()) {
            (_, Some(mesh)) => StoredSupport::Triangles {
                vertices: mesh.vertices().as_flattened().into(),
                triangles: Packed::of_indices(mesh.triangles().as_flattened()),
            },
            (Support::Exact, None) => StoredSupport::Exact,
            (Support::Intervals(mesh), None) => StoredSupport::Intervals { nodes: mesh.positions().into() },
            _ => return Err("a custom scheme has no stored form".into()),
        };
        Ok(Self {
            range: pair(field.range),
            ratio: field.ratio.map(pair),
            sigma: pair(field.sigma),
            support,
            has_detail: field.has_detail,
        })
    }

    fn restore(self, dimension: usize) -> Checked<FieldSpecification> {
        let support = match (self.support, dimension) {
            (StoredSupport::Exact, _) => Support::Exact,
            (StoredSupport::Triangles { vertices, triangles }, 2) => {
                let corners = triangles.indices();
                let ((vertices, []), (triangles, [])) = (vertices.0.as_chunks(), corners.as_chunks()) else {
                    return Err("its mesh is cut short".into());
                };
                Support::Triangles(Arc::new(TriangleMesh::new(vertices.to_vec(), triangles.to_vec())?))
            }
            (StoredSupport::Intervals { nodes }, 1) => Support::Intervals(IntervalMesh::new(nodes.0)?),
            _ => return Err("its mesh and its sites differ in dimension".into()),
        };
        let mut field = FieldSpecification::new(support, tail(self.range), tail(self.sigma));
        field.ratio = self.ratio.map(tail);
        field.has_detail = self.has_detail;
        Ok(field)
    }
}
