//! An error with the settings that would mend it.

use spde_assembly::AssemblyError;
use spde_mesh::MeshError;

use crate::InferenceError;

/// Something about a fit that its caller can set. A program maps each to its own flag or argument.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Setting {
    /// [`FitOptions::engine`](crate::FitOptions::engine).
    Engine,
    /// [`FitOptions::smoothness`](crate::FitOptions::smoothness).
    Smoothness,
    /// [`FitOptions::fields`](crate::FitOptions::fields).
    Fields,
    /// [`FitOptions::mesh`](crate::FitOptions::mesh).
    Mesh,
    /// [`FitOptions::max_edge`](crate::FitOptions::max_edge).
    MaxEdge,
    /// [`FitOptions::max_vertices`](crate::FitOptions::max_vertices).
    MaxVertices,
    /// [`FitOptions::hold`](crate::FitOptions::hold).
    Hold,
    /// [`FitOptions::prior_of`](crate::FitOptions::prior_of).
    PriorOf,
    /// [`FitOptions::variation`](crate::FitOptions::variation).
    Variation,
    /// [`FitOptions::temporal`](crate::FitOptions::temporal).
    Temporal,
    /// [`FitOptions::static_field`](crate::FitOptions::static_field).
    StaticField,
    /// [`FitOptions::separate_ranges`](crate::FitOptions::separate_ranges).
    SeparateRanges,
    /// The number of distinct [times](crate::Sites::with_times).
    Times,
    /// [`FitOptions::orthogonal`](crate::FitOptions::orthogonal).
    Orthogonal,
}

/// An error, and the settings that its remedy speaks of.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{error}")]
#[non_exhaustive]
pub struct Refusal {
    /// What is wrong.
    pub error: InferenceError,
    /// What to change. There may be nothing, as when the data are at fault.
    pub settings: Vec<Setting>,
}

impl Refusal {
    pub(crate) fn unless(holds: bool, setting: Setting, message: impl Into<String>) -> Result<(), Self> {
        if holds { Ok(()) } else { Err(Self::of(setting, InferenceError::Setting(message.into()))) }
    }

    pub(super) fn of(setting: Setting, error: InferenceError) -> Self {
        Self { error, settings: vec![setting] }
    }
}

impl From<InferenceError> for Refusal {
    /// With the settings that follow from the kind of error alone.
    fn from(error: InferenceError) -> Self {
        let settings = match &error {
            InferenceError::Assembly(AssemblyError::Smoothness { .. }) => {
                vec![Setting::Smoothness, Setting::Engine]
            }
            InferenceError::Mesh(MeshError::TooLarge { .. }) => vec![Setting::MaxEdge],
            InferenceError::TooLarge(_) => vec![Setting::Engine, Setting::MaxEdge, Setting::MaxVertices],
            _ => Vec::new(),
        };
        Self { error, settings }
    }
}
