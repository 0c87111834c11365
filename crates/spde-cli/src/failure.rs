//! Why a command stops, sorted by exit status.

use spde_workflow::{ErrorKind, Remedy, WorkflowError};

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

/// A remedy as it is typed.
pub(crate) fn flag(remedy: &Remedy) -> String {
    let name = remedy.setting.name().replace('_', "-");
    remedy.value.as_ref().map_or(format!("--{name}"), |value| format!("--{name} {value}"))
}

impl<E: Into<WorkflowError>> From<E> for Failure {
    fn from(error: E) -> Self {
        let WorkflowError { kind, mut message, remedies, .. } = error.into();
        if !remedies.is_empty() {
            message += &format!(" (see {})", remedies.iter().map(flag).collect::<Vec<_>>().join(", "));
        }
        match kind {
            ErrorKind::Input => Self::Input(message),
            ErrorKind::ClosedPipe => Self::ClosedPipe,
            _ => Self::Other(message),
        }
    }
}
