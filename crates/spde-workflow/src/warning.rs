//! Reasons to doubt a result, in terms of the user's files.

use spde_io::{IncompleteRow, Table};

use crate::Remedy;

const MOST_NAMED: usize = 10;

/// A reason why a result may be wrong.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Warning {
    /// Its kind, as a stable code in snake case.
    pub code: String,
    /// What was found, in whole sentences.
    pub message: String,
    /// What to do about it. It ends with the remedies, as the log's listener spells them.
    pub remedy: String,
    /// The settings that do it.
    pub remedies: Vec<Remedy>,
    /// Every line of the file that it concerns.
    pub lines: Vec<usize>,
}

impl Warning {
    pub(crate) fn new(code: impl ToString, message: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            code: code.to_string(),
            message: message.into(),
            remedy: remedy.into(),
            remedies: Vec::new(),
            lines: Vec::new(),
        }
    }

    pub(crate) fn see(mut self, remedies: impl IntoIterator<Item: Into<Remedy>>) -> Self {
        self.remedies.extend(remedies.into_iter().map(Into::into));
        self
    }

    /// A library's warning. `source` is the table and the row in it of each site, so that lines of the file are named.
    pub(crate) fn translated(warning: &spde_inference::Warning, source: Option<(&Table, &[usize])>) -> Self {
        let told = Self::new(warning.code, &warning.message, &warning.remedy);
        let Some((table, rows)) = source else { return told };
        told.at(table, &warning.rows.iter().map(|&site| rows[site]).collect::<Vec<_>>())
    }

    /// Names the first few of these rows in the message.
    pub(crate) fn at(mut self, table: &Table, rows: &[usize]) -> Self {
        // A table that was repeated has each line several times.
        let mut seen = std::collections::HashSet::new();
        let rows: Vec<usize> = rows.iter().copied().filter(|&row| seen.insert(table.lines()[row])).collect();
        if !rows.is_empty() {
            self.message += &format!(" See {}.", some_of(rows.iter().map(|&row| table.place(row))));
        }
        self.lines = rows.iter().map(|&row| table.lines()[row]).collect();
        self
    }

    /// For rows that lack a value. `fate` is what became of them.
    pub(crate) fn incomplete(code: &str, fate: &str, table: &Table, rows: &[IncompleteRow]) -> Option<Self> {
        let named = rows.iter().map(|row| format!("{} ({})", table.place(row.row), row.reason));
        let message = format!("{} of {} rows {fate}: {}.", rows.len(), table.len(), some_of(named));
        let warning =
            Self::new(code, message, "Fill in the values, or fit without the column that lacks them.");
        (!rows.is_empty()).then(|| Self { lines: rows.iter().map(|row| row.line).collect(), ..warning })
    }
}

pub(crate) fn some_of(items: impl ExactSizeIterator<Item = String>) -> String {
    let more = items.len().saturating_sub(MOST_NAMED);
    let named = items.take(MOST_NAMED).collect::<Vec<_>>().join(", ");
    if more == 0 { named } else { format!("{named} and {more} more") }
}
