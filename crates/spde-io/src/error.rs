//! The crate's one error type.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// Why reading or writing failed. Messages name the cause, the place and the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum IoError {
    /// A file could not be read.
    #[error("cannot read {}: {cause}", path.display())]
    #[non_exhaustive]
    Read {
        /// The file.
        path: PathBuf,
        /// What the system reported.
        cause: io::Error,
    },
    /// A file or folder could not be written.
    #[error("cannot write {}: {cause}", path.display())]
    #[non_exhaustive]
    Write {
        /// The file or folder.
        path: PathBuf,
        /// What the system reported.
        cause: io::Error,
    },
    /// The stream behind a writer failed.
    #[error("cannot write the output: {0}")]
    Stream(io::Error),
    /// A file's content is malformed or ambiguous.
    #[error("{0}")]
    Format(String),
    /// A setting has a value that it cannot take.
    #[error("{0}")]
    Setting(String),
    /// No column, or more than one, has the name asked for.
    #[error("{0}")]
    Column(String),
    /// The values in a table cannot be used as asked.
    #[error("{0}")]
    Value(String),
    /// A formula does not parse.
    #[error("{message}\n  {formula}\n  {}^", " ".repeat(*position))]
    #[non_exhaustive]
    Formula {
        /// What is wrong.
        message: String,
        /// The formula as given.
        formula: String,
        /// The number of characters before the fault.
        position: usize,
    },
    /// Coordinates or their reference system cannot be used.
    #[error("{0}")]
    Coordinates(String),
    /// The result would not fit in memory or in the file format.
    #[error("{0}")]
    TooLarge(String),
    /// Writing would replace a file that another program or a person made.
    #[error("{} was not written by spde and will not be replaced; move it or choose another --out", .0.display())]
    NotOurs(PathBuf),
    /// The calling code broke a documented rule, such as equal column lengths.
    #[error("{0}")]
    Misuse(String),
}

impl IoError {
    /// True when the user's input or usage is at fault (exit status 2), false for any other failure (1).
    pub fn is_bad_input(&self) -> bool {
        match self {
            Self::Read { cause, .. } | Self::Write { cause, .. } => matches!(
                cause.kind(),
                ErrorKind::NotFound
                    | ErrorKind::IsADirectory
                    | ErrorKind::NotADirectory
                    | ErrorKind::InvalidFilename
                    | ErrorKind::PermissionDenied
            ),
            Self::Stream(_) | Self::Misuse(_) => false,
            _ => true,
        }
    }

    /// True when the reader of the output has gone, which a command should take quietly.
    pub fn is_broken_pipe(&self) -> bool {
        matches!(self, Self::Stream(cause) | Self::Write { cause, .. } if cause.kind() == ErrorKind::BrokenPipe)
    }
}

pub(crate) type Result<T> = std::result::Result<T, IoError>;

/// Returns early with a variant that holds a formatted message.
macro_rules! fail {
    ($variant:ident, $($message:tt)*) => {
        return Err($crate::IoError::$variant(format!($($message)*)))
    };
}
pub(crate) use fail;

/// Parses a file, or standard input for `-`, and puts its name before any complaint about its content.
pub(crate) fn read_with<T>(path: &Path, parse: impl FnOnce(&[u8]) -> Result<T>) -> Result<T> {
    let (name, bytes) = if path == Path::new("-") {
        let mut bytes = Vec::new();
        (Path::new("standard input"), io::Read::read_to_end(&mut io::stdin(), &mut bytes).map(|_| bytes))
    } else {
        (path, std::fs::read(path))
    };
    let bytes = bytes.map_err(|cause| IoError::Read { path: name.into(), cause })?;
    parse(&bytes).map_err(|error| match error {
        IoError::Format(message) => IoError::Format(format!("{}: {message}", name.display())),
        IoError::Column(message) => IoError::Column(format!("{}: {message}", name.display())),
        IoError::Value(message) => IoError::Value(format!("{}: {message}", name.display())),
        other => other,
    })
}
