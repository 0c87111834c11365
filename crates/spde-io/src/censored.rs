//! Which of a table's responses are only limits.

use std::borrow::Cow;

use spde_inference::Censoring;

use crate::error::{Result, fail};
use crate::text::quoted;
use crate::{Formula, Table};

/// A table whose response reads as plain numbers, and how the truth stands to each.
pub(crate) struct Censored<'a> {
    pub(crate) table: Cow<'a, Table>,
    /// On the scale of the column. Empty if nothing is censored.
    rows: Vec<Censoring>,
    /// How many flags are empty.
    unflagged: usize,
}

impl<'a> Censored<'a> {
    /// From marks in the response's own cells, and from a column of `flags`.
    pub(crate) fn read(table: &'a Table, formula: &Formula, flags: Option<&str>) -> Result<Self> {
        let (mut read, columns) = (
            Self { table: Cow::Borrowed(table), rows: Vec::new(), unflagged: 0 },
            formula.response_columns(),
        );
        let Some(column) = columns.first().filter(|_| formula.has_monotone_response()) else {
            if flags.is_some() {
                fail!(
                    Setting,
                    "censored rows need a left side that can be undone to give one column, and {} cannot; compute it as a column",
                    quoted(formula.response())
                );
            }
            return Ok(read);
        };
        if let Some((bare, marks)) = table.without_limit_marks(column)? {
            (read.table, read.rows) = (Cow::Owned(bare), marks);
        }
        let Some(flags) = flags else { return Ok(read) };
        if let Err(error) = table.column(flags) {
            fail!(
                Value,
                "{} flags the censored rows, so the table needs it, with 0 for a measured row ({error})",
                quoted(flags)
            );
        }
        read.rows.resize(table.len(), Censoring::Exact);
        for (row, (marked, flag)) in read.rows.iter_mut().zip(table.censoring_flags(flags)?).enumerate() {
            match (*marked, flag) {
                (Censoring::Exact, Some(flag)) => *marked = flag,
                (Censoring::Exact, None) => read.unflagged += 1,
                (_, Some(flag)) if flag == Censoring::Exact || flag.is_left() != marked.is_left() => fail!(
                    Value,
                    "{}: the mark in column {} disagrees with column {}; correct one, or use the marks alone",
                    table.place(row),
                    quoted(column),
                    quoted(flags)
                ),
                _ => {}
            }
        }
        Ok(read)
    }

    /// These rows' censoring on the scale of the left side, and notes that say what was found.
    pub(crate) fn of(&self, rows: &[usize], formula: &Formula) -> (Vec<Censoring>, Vec<String>) {
        let own: Vec<Censoring> =
            rows.iter().map(|&row| self.rows.get(row).copied().unwrap_or_default()).collect();
        let count = |is_side: fn(Censoring) -> bool| own.iter().filter(|&&row| is_side(row)).count();
        let (below, above) = (count(Censoring::is_left), count(Censoring::is_right));
        let sides = [(below, "below"), (above, "above")].into_iter().filter(|(count, _)| *count > 0);
        let mut notes: Vec<String> = sides
            .map(|(count, side)| {
                format!("{count} of {} rows are censored: the truth is {side} their value", rows.len())
            })
            .collect();
        if self.unflagged > 0 {
            notes.push(format!(
                "{} rows have no flag for censoring, and are taken as measured",
                self.unflagged
            ));
        }
        let is_reversed = formula.transform().is_some_and(|transform| !transform.is_increasing());
        (own.into_iter().map(|row| if is_reversed { row.reversed() } else { row }).collect(), notes)
    }
}
