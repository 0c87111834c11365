//! The experiments: a module and a line in [`ALL`] for each.

mod aniso_simulation;
mod aniso_study;
mod bounded_priors;
mod common;
mod mesh_field;

use crate::reproduce::Entry;

#[rustfmt::skip]
pub(crate) const ALL: &[Entry] = &[
    Entry::of::<aniso_simulation::AnisoSimulation>(),
    Entry::of::<bounded_priors::BoundedPriors>(),
];
