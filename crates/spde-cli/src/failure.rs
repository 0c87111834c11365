//! Why a command stops, sorted by exit status.

use pc_priors::PriorError;
use spde_assembly::AssemblyError;
use spde_inference::InferenceError;
use spde_io::{IoError, Table};
use spde_mesh::MeshError;
use spde_scoring::ScoreError;

#[derive(Debug)]
pub(crate) enum Failure {
    /// Bad usage or input.
    Input(String),
    Other(String),
    /// The reader of the output has gone.
    ClosedPipe,
}

pub(crate) type Result<T> = std::result::Result<T, Failure>;

/// Returns early, blaming the usage or the input.
macro_rules! refuse {
    ($($message:tt)*) => {
        return Err($crate::failure::Failure::Input(format!($($message)*)))
    };
}
pub(crate) use refuse;

/// The libraries' remedies, and the flags that carry them out.
const FLAGS: [(&str, &str); 7] = [
    ("exact engine", "--engine"),
    ("mesh engine", "--engine"),
    ("smoothness", "--smoothness"),
    ("number of fields", "--fields"),
    ("vertex limit", "--max-vertices"),
    ("longer edges", "--max-edge"),
    ("cannot be fixed", "--fix"),
];

fn with_flags(message: String) -> String {
    let mut flags: Vec<&str> =
        FLAGS.iter().filter(|(words, _)| message.contains(words)).map(|(_, flag)| *flag).collect();
    flags.dedup();
    if flags.is_empty() { message } else { format!("{message} (see {})", flags.join(", ")) }
}

impl Failure {
    /// An error of a model whose sites are these `rows` of `table`.
    pub(crate) fn in_table(error: InferenceError, table: &Table, rows: &[usize]) -> Self {
        let (row, problem) = match &error {
            InferenceError::Row { row, problem, .. } => (*row, problem.as_str()),
            InferenceError::Mesh(MeshError::PointOutside { index, .. }) => {
                (*index, "the site is outside the mesh; check the units of --mesh, or leave it out")
            }
            _ => return error.into(),
        };
        match rows.get(row) {
            Some(&row) => Self::Input(format!("{}: {problem}", table.place(row))),
            None => error.into(),
        }
    }

    /// Says what the failure is about.
    pub(crate) fn about(self, subject: impl std::fmt::Display) -> Self {
        match self {
            Self::Input(message) => Self::Input(format!("{subject}: {message}")),
            Self::Other(message) => Self::Other(format!("{subject}: {message}")),
            Self::ClosedPipe => self,
        }
    }
}

impl From<IoError> for Failure {
    fn from(error: IoError) -> Self {
        if error.is_broken_pipe() {
            Self::ClosedPipe
        } else if error.is_bad_input() {
            Self::Input(error.to_string())
        } else {
            Self::Other(error.to_string())
        }
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        IoError::Stream(error).into()
    }
}

impl From<InferenceError> for Failure {
    fn from(error: InferenceError) -> Self {
        match error {
            InferenceError::Numerical(_) | InferenceError::Linalg(_) => Self::Other(error.to_string()),
            _ => Self::Input(with_flags(error.to_string())),
        }
    }
}

impl From<spde_report::ReportError> for Failure {
    fn from(error: spde_report::ReportError) -> Self {
        Self::Other(error.to_string())
    }
}

macro_rules! bad_input {
    ($($error:ty),*) => {$(
        impl From<$error> for Failure {
            fn from(error: $error) -> Self {
                Self::Input(with_flags(error.to_string()))
            }
        }
    )*};
}
bad_input!(AssemblyError, MeshError, PriorError, ScoreError);
