//! Matérn fields: their priors, their meshes and the search that refines those, and their checks.

mod adaptation;
mod checks;
mod field;
mod found;
pub(crate) mod gaps;
mod mesh_check;
mod meshing;
pub(crate) mod orthogonal;
mod prior;
mod search;
mod shape;
pub(crate) mod smoothness;
mod start;
mod sums;
mod support;
mod variogram;
pub(crate) mod varying;
pub(crate) mod wider_family;

pub use field::FieldSpecification;
pub(crate) use field::{name_in_field, value_in_field};
pub(crate) use found::Found;
pub use mesh_check::{MeshCheck, MeshReference};
pub use prior::PriorFamily;
pub(crate) use search::Search;
pub use start::starting_points;
pub use support::{CustomMesh, Support};
pub use variogram::Variogram;
pub use varying::{
    Aspect, CovariateEffect, HeldOut, LocalField, Shape, Strength, Variation, VariationSummary, VaryingPart,
};
