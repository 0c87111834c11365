//! Notes, warnings and progress.

use std::sync::Arc;

use spde_report::Remarks;

use crate::{Remedy, Warning};

/// The step under way.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Task {
    /// What is being done, such as "finding the mode".
    pub name: &'static str,
    /// How much of it is done. Without a total, this counts evaluations of the model.
    pub done: usize,
    /// How much there is, where that is known.
    pub total: Option<usize>,
}

/// Hears of a job as it goes on, from any thread.
pub trait Listener: Send + Sync {
    /// Something was assumed or chosen.
    fn note(&self, _note: &str) {}

    /// There is a reason to doubt the result.
    fn warning(&self, _warning: &Warning) {}

    /// The work has moved on.
    fn progress(&self, _task: Task) {}

    /// A remedy as this program's user would write it.
    fn spell(&self, remedy: &Remedy) -> String {
        format!("`{remedy}`")
    }
}

struct Silent;

impl Listener for Silent {}

/// What was assumed, and what may be wrong. Each note and warning is kept once, and goes into the summaries.
#[derive(Clone)]
pub struct Log {
    notes: Vec<String>,
    warnings: Vec<Warning>,
    listener: Arc<dyn Listener>,
}

impl Default for Log {
    fn default() -> Self {
        Self::with_listener(Arc::new(Silent))
    }
}

impl Log {
    /// An empty log that tells nobody.
    pub fn new() -> Self {
        Self::default()
    }

    /// An empty log that also tells `listener`.
    pub fn with_listener(listener: Arc<dyn Listener>) -> Self {
        Self { notes: Vec::new(), warnings: Vec::new(), listener }
    }

    /// What was assumed or chosen, in whole sentences.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The reasons for doubt.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Adds a note, as a sentence.
    pub fn note(&mut self, note: impl AsRef<str>) {
        let mut letters = note.as_ref().trim_end_matches('.').chars();
        let first = letters.next().into_iter().flat_map(char::to_uppercase);
        let sentence: String = first.chain(letters).chain(['.']).collect();
        if !self.notes.contains(&sentence) {
            self.listener.note(&sentence);
            self.notes.push(sentence);
        }
    }

    pub(crate) fn note_all(&mut self, notes: &[String]) {
        notes.iter().for_each(|note| self.note(note));
    }

    pub(crate) fn warn(&mut self, warning: impl Into<Option<Warning>>) {
        let is_new = |new: &Warning| self.warnings.iter().all(|old| old.message != new.message);
        let Some(mut warning) = warning.into().filter(is_new) else { return };
        if !warning.remedies.is_empty() {
            let spelt: Vec<String> =
                warning.remedies.iter().map(|remedy| self.listener.spell(remedy)).collect();
            warning.remedy += &format!(" See {}.", spelt.join(", "));
        }
        self.listener.warning(&warning);
        self.warnings.push(warning);
    }

    /// Starts a step whose length is not known.
    pub(crate) fn start(&self, name: &'static str) {
        self.listener.progress(Task { name, done: 0, total: None });
    }

    pub(crate) fn progress(&self, name: &'static str, done: usize, total: usize) {
        self.listener.progress(Task { name, done, total: Some(total) });
    }

    pub(crate) fn listener(&self) -> Arc<dyn Listener> {
        self.listener.clone()
    }

    /// The warnings and notes for a report.
    pub(crate) fn remarks(&self) -> Remarks {
        self.warnings
            .iter()
            .fold(self.notes.iter().fold(Remarks::new(), Remarks::note), |remarks, warning| {
                remarks.warning(&warning.code, &warning.message, &warning.remedy)
            })
    }
}

impl std::fmt::Debug for Log {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Log")
            .field("notes", &self.notes)
            .field("warnings", &self.warnings)
            .finish_non_exhaustive()
    }
}
