use spde_mesh::MeshError;

/// Why a field could not be set up.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum AssemblyError {
    /// A number is outside its range.
    #[error("{name} is {value}, but must be {requirement}")]
    #[non_exhaustive]
    Setting {
        /// What the number is.
        name: &'static str,
        /// The number.
        value: f64,
        /// What it should be.
        requirement: &'static str,
    },
    /// No sparse operator gives this smoothness.
    #[error(
        "a mesh in {dimension} dimension(s) cannot give smoothness {smoothness}; \
         choose {choices}, or use the exact engine"
    )]
    #[non_exhaustive]
    Smoothness {
        /// The smoothness asked for.
        smoothness: f64,
        /// The dimension of the mesh.
        dimension: usize,
        /// The values that work.
        choices: &'static str,
    },
    /// A scheme does not offer this boundary condition.
    #[error("the scheme does not offer this boundary condition; choose {choices}")]
    #[non_exhaustive]
    Boundary {
        /// The conditions that work.
        choices: &'static str,
    },
    /// Two lengths that must agree do not.
    #[error("{name} has {found} values where {expected} are needed")]
    #[non_exhaustive]
    Length {
        /// What has the wrong length.
        name: &'static str,
        /// Its length.
        found: usize,
        /// The length needed.
        expected: usize,
    },
    /// A triangle has no area, or names a vertex that does not exist.
    #[error("triangle {index} has no area or names a missing vertex; remove it from the mesh")]
    #[non_exhaustive]
    DegenerateTriangle {
        /// Its position in the mesh.
        index: usize,
    },
    /// No periodic grid of bearable size holds the covariance.
    #[error("the range is too long for FFT simulation on this grid; use larger cells or a shorter range")]
    Embedding,
    /// The failure of a part that was written outside this crate, with its cause and remedy.
    #[error("{0}")]
    Other(String),
    /// The discretisation refused a point.
    #[error(transparent)]
    Mesh(#[from] MeshError),
}

pub(crate) fn require(
    holds: bool,
    name: &'static str,
    value: f64,
    requirement: &'static str,
) -> Result<(), AssemblyError> {
    if holds && value.is_finite() { Ok(()) } else { Err(AssemblyError::Setting { name, value, requirement }) }
}

pub(crate) fn require_length(name: &'static str, found: usize, expected: usize) -> Result<(), AssemblyError> {
    if found == expected { Ok(()) } else { Err(AssemblyError::Length { name, found, expected }) }
}
