//! The notes and warnings of a report.

use spde_inference::Warning;

use crate::Page;

/// Notes and warnings in a program's own terms, such as with lines of a file in place of rows.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Remarks {
    notes: Vec<String>,
    warnings: Vec<[String; 3]>,
}

impl Remarks {
    /// None yet.
    pub fn new() -> Self {
        Self::default()
    }

    pub(crate) fn of(notes: &[String], warnings: &[Warning]) -> Self {
        warnings.iter().fold(notes.iter().fold(Self::new(), Self::note), |remarks, warning| {
            remarks.warning(&warning.code.to_string(), &warning.message, &warning.remedy)
        })
    }

    /// Adds something that was assumed or chosen.
    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    /// Adds a reason to doubt the result.
    pub fn warning(mut self, code: &str, message: &str, remedy: &str) -> Self {
        self.warnings.push([code, message, remedy].map(Into::into));
        self
    }

    pub(crate) fn has_warnings(&self) -> bool {
        !self.warnings.is_empty()
    }

    pub(crate) fn show_warnings(&self, page: &mut Page) {
        for [code, message, remedy] in &self.warnings {
            page.warning(code, message, remedy);
        }
    }

    pub(crate) fn show_notes(&self, page: &mut Page) {
        if !self.notes.is_empty() {
            page.subheading("Notes").bullets(&self.notes);
        }
    }
}
