//! The crate's one error type.

use pc_priors::PriorError;
use spde_assembly::AssemblyError;
use spde_inference::{InferenceError, Refusal};
use spde_io::{IoError, Table};
use spde_mesh::MeshError;
use spde_scoring::ScoreError;

use crate::{Remedy, Setting};

/// Whose fault an error is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The input's, or a setting's.
    Input,
    /// The model has a part of the caller's own that a file cannot hold.
    NotSaveable,
    /// The reader of the output has gone.
    ClosedPipe,
    /// A computation or the system failed.
    Other,
}

/// Why a job stopped. The message names the cause and the place.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct WorkflowError {
    /// Whose fault it is.
    pub kind: ErrorKind,
    /// What is wrong, and what to do.
    pub message: String,
    /// The settings that do it.
    pub remedies: Vec<Remedy>,
}

pub(crate) type Result<T> = std::result::Result<T, WorkflowError>;

/// Returns early, blaming the input. Any remedies come first, in square brackets.
macro_rules! refuse {
    ([$($remedy:expr),*], $($message:tt)*) => {
        return Err($crate::WorkflowError::new($crate::ErrorKind::Input, format!($($message)*))$(.see($remedy))*)
    };
    ($($message:tt)*) => {
        refuse!([], $($message)*)
    };
}
pub(crate) use refuse;

impl WorkflowError {
    pub(crate) fn new(kind: ErrorKind, message: impl ToString) -> Self {
        Self { kind, message: message.to_string(), remedies: Vec::new() }
    }

    pub(crate) fn see(mut self, remedy: impl Into<Remedy>) -> Self {
        self.remedies.push(remedy.into());
        self
    }

    /// An error of a model whose sites are these `rows` of `table`.
    pub(crate) fn in_table(error: InferenceError, table: &Table, rows: &[usize]) -> Self {
        let at = |site: usize, problem: &str| {
            Some(Self::new(ErrorKind::Input, format!("{}: {problem}", table.place(*rows.get(site)?))))
        };
        let placed = match &error {
            InferenceError::Row { row, problem, .. } => at(*row, problem),
            InferenceError::Mesh(MeshError::PointOutside { index, .. }) => {
                at(*index, "the site is outside the mesh; check the mesh's units, or leave it out")
                    .map(|error| error.see(Setting::Mesh))
            }
            _ => None,
        };
        placed.unwrap_or_else(|| error.into())
    }

    /// Says what the error is about.
    pub(crate) fn about(self, subject: impl std::fmt::Display) -> Self {
        Self { message: format!("{subject}: {}", self.message), ..self }
    }

    /// Without remedies, for an error whose settings are not those of the job in hand.
    pub(crate) fn without_remedies(self) -> Self {
        Self { remedies: Vec::new(), ..self }
    }
}

impl From<IoError> for WorkflowError {
    fn from(error: IoError) -> Self {
        let kind = match () {
            () if error.is_broken_pipe() => ErrorKind::ClosedPipe,
            () if error.is_bad_input() => ErrorKind::Input,
            () => ErrorKind::Other,
        };
        Self::new(kind, error)
    }
}

impl From<std::io::Error> for WorkflowError {
    fn from(error: std::io::Error) -> Self {
        IoError::Stream(error).into()
    }
}

impl From<Refusal> for WorkflowError {
    fn from(Refusal { error, settings, .. }: Refusal) -> Self {
        let is_numerical = matches!(error, InferenceError::Numerical(_) | InferenceError::Linalg(_));
        let plain = Self::new(if is_numerical { ErrorKind::Other } else { ErrorKind::Input }, error);
        settings.into_iter().filter_map(Setting::of_fit).fold(plain, Self::see)
    }
}

impl From<InferenceError> for WorkflowError {
    fn from(error: InferenceError) -> Self {
        Refusal::from(error).into()
    }
}

impl From<spde_report::ReportError> for WorkflowError {
    fn from(error: spde_report::ReportError) -> Self {
        Self::new(ErrorKind::Other, error)
    }
}

macro_rules! through_inference {
    ($($error:ty),*) => {$(
        impl From<$error> for WorkflowError {
            fn from(error: $error) -> Self {
                InferenceError::from(error).into()
            }
        }
    )*};
}
through_inference!(AssemblyError, MeshError, PriorError, ScoreError);
