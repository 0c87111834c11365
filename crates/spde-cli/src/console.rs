//! Standard output for results, and standard error for notes, warnings and progress.

use std::io::Write;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::{Value, json};
use spde_io::{IncompleteRow, Table};
use spde_report::Remarks;

use crate::failure::Result;

const MOST_NAMED: usize = 10;

pub(crate) fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    out.write_all(text.as_bytes())?;
    Ok(out.flush()?)
}

pub(crate) fn print_json(document: &Value) -> Result<()> {
    print(&format!("{document:#}\n"))
}

/// A closed standard error is no reason to stop.
pub(crate) fn tell(line: &str) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

/// A reason to doubt a result, in the user's terms.
pub(crate) struct Warning {
    /// Stable, in snake case.
    pub(crate) code: String,
    pub(crate) message: String,
    pub(crate) remedy: String,
    /// Every line of the file that it concerns.
    pub(crate) lines: Vec<usize>,
}

impl Warning {
    pub(crate) fn new(code: impl ToString, message: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { code: code.to_string(), message: message.into(), remedy: remedy.into(), lines: Vec::new() }
    }

    /// A library's warning, with the `flags` that carry out its remedy. `source` is the table and the row in it of
    /// each site, so that lines of the file are named.
    pub(crate) fn translated(
        warning: &spde_inference::Warning,
        flags: Option<&str>,
        source: Option<(&Table, &[usize])>,
    ) -> Self {
        let remedy = flags.map_or(warning.remedy.clone(), |flags| format!("{} See {flags}.", warning.remedy));
        let told = Self::new(warning.code, &warning.message, remedy);
        let Some((table, rows)) = source else { return told };
        told.at(table, &warning.rows.iter().map(|&site| rows[site]).collect::<Vec<_>>())
    }

    /// Names the first few of these rows in the message.
    pub(crate) fn at(mut self, table: &Table, rows: &[usize]) -> Self {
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

fn some_of(items: impl ExactSizeIterator<Item = String>) -> String {
    let more = items.len().saturating_sub(MOST_NAMED);
    let named = items.take(MOST_NAMED).collect::<Vec<_>>().join(", ");
    if more == 0 { named } else { format!("{named} and {more} more") }
}

/// Shows notes and warnings as they come, and keeps them for the JSON and the report.
pub(crate) struct Console {
    quiet: bool,
    bar: ProgressBar,
    pub(crate) notes: Vec<String>,
    pub(crate) warnings: Vec<Warning>,
}

impl Console {
    pub(crate) fn new(quiet: bool) -> Self {
        Self { quiet, bar: ProgressBar::hidden(), notes: Vec::new(), warnings: Vec::new() }
    }

    /// A remark that is not part of the result, such as where a file went.
    pub(crate) fn status(&self, line: &str) {
        if !self.quiet {
            self.bar.suspend(|| tell(line));
        }
    }

    pub(crate) fn note(&mut self, note: impl AsRef<str>) {
        let mut letters = note.as_ref().trim_end_matches('.').chars();
        let first = letters.next().into_iter().flat_map(char::to_uppercase);
        let sentence: String = first.chain(letters).chain(['.']).collect();
        if !self.notes.contains(&sentence) {
            self.status(&format!("note: {sentence}"));
            self.notes.push(sentence);
        }
    }

    pub(crate) fn note_all(&mut self, notes: &[String]) {
        notes.iter().for_each(|note| self.note(note));
    }

    pub(crate) fn warn(&mut self, warning: impl Into<Option<Warning>>) {
        let is_new = |new: &Warning| self.warnings.iter().all(|old| old.message != new.message);
        if let Some(warning) = warning.into().filter(is_new) {
            let Warning { code, message, remedy, .. } = &warning;
            self.bar.suspend(|| tell(&format!("warning [{code}]: {message}\n  {remedy}")));
            self.warnings.push(warning);
        }
    }

    /// The warnings and notes for a report.
    pub(crate) fn remarks(&self) -> Remarks {
        self.warnings
            .iter()
            .fold(self.notes.iter().fold(Remarks::new(), Remarks::note), |remarks, warning| {
                remarks.warning(&warning.code, &warning.message, &warning.remedy)
            })
    }

    /// Adds the warnings and notes to a JSON object.
    pub(crate) fn annotated(&self, mut document: Value) -> Value {
        let entry = |Warning { code, message, remedy, lines }: &Warning| json!({"code": code, "message": message, "remedy": remedy, "lines": lines});
        document["warnings"] = self.warnings.iter().map(entry).collect();
        document["notes"] = json!(self.notes);
        document
    }

    /// A bar for `steps` steps, or a spinner, in place of any earlier one. It shows only on a terminal.
    pub(crate) fn progress(&mut self, message: &'static str, steps: Option<usize>) -> ProgressBar {
        self.end_progress();
        let (bar, template) = match steps {
            _ if self.quiet => return ProgressBar::hidden(),
            Some(steps) => (ProgressBar::new(steps as u64), "{spinner} {msg} {bar:30} {percent}% {elapsed}"),
            None => (ProgressBar::new_spinner(), "{spinner} {elapsed} {msg}"),
        };
        let style =
            ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner());
        self.bar = bar.with_style(style).with_message(message).with_finish(ProgressFinish::AndClear);
        if !self.bar.is_hidden() {
            self.bar.enable_steady_tick(Duration::from_millis(120));
        }
        self.bar.clone()
    }

    pub(crate) fn end_progress(&mut self) {
        std::mem::replace(&mut self.bar, ProgressBar::hidden()).finish_and_clear();
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        self.end_progress();
    }
}
