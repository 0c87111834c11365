//! The experiments: a module and a line in [`ALL`] for each.

mod aniso_fields;
mod aniso_simulation;
mod aniso_study;
mod auto_loss;
mod bounded_priors;
mod common;
mod coverage;
mod defaults;
mod dense_matern;
mod hypermodels;
mod laplace_error;
mod local_anisotropy;
mod matern_coverage;
mod mesh_field;
mod norway;
mod norway_data;
mod norway_nonstationary;
mod norway_synthetic;
mod smoothness;
mod us_maps;
mod us_model;
mod us_precipitation;
mod us_replicates;
mod us_trend;
mod varying_coverage;

use crate::reproduce::Entry;

pub(crate) const ALL: &[Entry] = &[
    Entry::of::<aniso_fields::AnisoFields>(),
    Entry::of::<aniso_simulation::AnisoSimulation>(),
    Entry::of::<norway::Norway>(),
    Entry::of::<norway_synthetic::NorwaySynthetic>(),
    Entry::of::<matern_coverage::MaternCoverage>(),
    Entry::of::<bounded_priors::BoundedPriors>(),
    Entry::of::<hypermodels::Hypermodels>(),
    Entry::of::<norway_nonstationary::NorwayNonstationary>(),
    Entry::of::<local_anisotropy::LocalAnisotropy>(),
    Entry::of::<us_precipitation::UsPrecipitation>(),
    Entry::of::<us_replicates::UsReplicates>(),
    Entry::of::<defaults::Defaults>(),
    Entry::of::<varying_coverage::VaryingCoverage>(),
    Entry::of::<smoothness::Smoothness>(),
    Entry::of::<auto_loss::AutoLoss>(),
    Entry::of::<laplace_error::LaplaceError>(),
];
