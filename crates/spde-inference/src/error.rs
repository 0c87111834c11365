use gmrf_linalg::LinalgError;
use pc_priors::PriorError;
use spde_assembly::AssemblyError;
use spde_mesh::MeshError;
use spde_scoring::ScoreError;

/// Why a model could not be set up, evaluated or fitted.
///
/// Rows are counted from 0, in the order given.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum InferenceError {
    /// One row cannot be used.
    #[error("row {row}: {problem}")]
    #[non_exhaustive]
    Row {
        /// The row.
        row: usize,
        /// What is wrong with it, and the remedy.
        problem: String,
    },
    /// Two lengths that must agree do not.
    #[error("{name} has {found} values where {expected} are needed")]
    #[non_exhaustive]
    Length {
        /// What has the wrong length.
        name: String,
        /// Its length.
        found: usize,
        /// The length needed.
        expected: usize,
    },
    /// The data as a whole cannot carry the model, as when the response is constant.
    #[error("{0}")]
    Data(String),
    /// A setting is out of range, or does not go with another.
    #[error("{0}")]
    Setting(String),
    /// The job would need more memory than is allowed.
    #[error("{0}")]
    TooLarge(String),
    /// The density or its gradient could not be computed. Searches and samplers step back from such points.
    #[error("{0}")]
    Numerical(String),
    /// A factorisation failed.
    #[error(transparent)]
    Linalg(#[from] LinalgError),
    /// A mesh could not be made.
    #[error(transparent)]
    Mesh(#[from] MeshError),
    /// A field could not be set up.
    #[error(transparent)]
    Assembly(#[from] AssemblyError),
    /// A prior is impossible.
    #[error(transparent)]
    Prior(#[from] PriorError),
    /// A prediction could not be scored.
    #[error(transparent)]
    Score(#[from] ScoreError),
}

pub(crate) type Result<T> = std::result::Result<T, InferenceError>;

pub(crate) fn require_length(name: &str, found: usize, expected: usize) -> Result<()> {
    if found == expected {
        Ok(())
    } else {
        Err(InferenceError::Length { name: name.into(), found, expected })
    }
}

pub(crate) fn require_setting(holds: bool, message: impl Into<String>) -> Result<()> {
    if holds { Ok(()) } else { Err(InferenceError::Setting(message.into())) }
}

pub(crate) fn require_finite(name: &str, values: &[f64]) -> Result<()> {
    if values.iter().all(|value| value.is_finite()) {
        Ok(())
    } else {
        Err(InferenceError::Numerical(format!("{name} is not finite; try less extreme parameters")))
    }
}
