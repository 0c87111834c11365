//! Errors, which here are only ever printed.

use std::path::Path;

pub(crate) type Error = Box<dyn std::error::Error + Send + Sync>;
pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Bad usage or input, for which the exit status is 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct BadInput(pub(crate) String);

/// Adds the path to an I/O error.
pub(crate) fn at(path: &Path) -> impl Fn(std::io::Error) -> Error {
    move |error| format!("cannot use {}: {error}", path.display()).into()
}
