//! The warnings that a saved fit carries.

use std::path::Path;

use serde::{Deserialize, Serialize};

/// A warning of the fit, as its user was given it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SavedWarning {
    /// Its kind, in snake case.
    pub code: String,
    /// What was found.
    pub message: String,
    /// What to do about it.
    pub remedy: String,
}

impl SavedWarning {
    /// From its parts.
    pub fn new(code: impl ToString, message: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { code: code.to_string(), message: message.into(), remedy: remedy.into() }
    }
}

/// The first release kept a fit's warnings only in the summary beside it. Nothing if that is gone, or is another
/// fit's: the caller then says that they are not known.
pub(super) fn in_summary_beside(file: &Path, log_likelihood: f64) -> Option<Vec<SavedWarning>> {
    #[derive(Deserialize)]
    struct Summary {
        log_likelihood: f64,
        warnings: Vec<SavedWarning>,
    }
    let summary: Summary =
        serde_json::from_slice(&std::fs::read(file.with_file_name("summary.json")).ok()?).ok()?;
    (summary.log_likelihood == log_likelihood).then_some(summary.warnings)
}
