//! Values that are only limits: cells such as `<0.5`, and columns that flag them.

use spde_inference::Censoring;

use super::column::{Cells, Column};
use super::{Table, number};
use crate::axis::is_among;
use crate::error::{Result, fail};
use crate::text::quoted;

impl Table {
    /// The table with the marks of limits taken off one column's cells, and what each said. Nothing if it has none.
    pub(crate) fn without_limit_marks(&self, name: &str) -> Result<Option<(Self, Vec<Censoring>)>> {
        let index = self.column(name)?;
        let Column::Written(cells, reading) = &self.columns[index] else { return Ok(None) };
        let limit = |cell| number::limit(cell).filter(|_| !self.is_declared_missing(cell));
        if !cells.iter().any(|cell| limit(cell).is_some()) {
            return Ok(None);
        }
        let (censoring, bare): (Vec<Censoring>, Vec<&str>) =
            cells.iter().map(|cell| limit(cell).unwrap_or((Censoring::Exact, cell))).unzip();
        let mut table = self.clone();
        table.columns[index] = Column::Written(Cells::from_iter(bare), *reading);
        Ok(Some((table, censoring)))
    }

    /// A column of flags, with nothing for an empty cell.
    pub(crate) fn censoring_flags(&self, name: &str) -> Result<Vec<Option<Censoring>>> {
        let factor = self.factor(name)?;
        let meanings: Vec<Option<Censoring>> = factor.levels.iter().map(|level| flag(level)).collect();
        let of_row = |(row, code): (usize, &Option<usize>)| match code
            .map(|code| (meanings[code], &factor.levels[code]))
        {
            Some((None, level)) => fail!(
                Value,
                "{}: {} in column {} does not say how the row is censored; write 1, TRUE or left if the truth is below \
                 the value, right if it is above, and 0 or FALSE if it is the value",
                self.place(row),
                quoted(level),
                quoted(name)
            ),
            known => Ok(known.and_then(|(meaning, _)| meaning)),
        };
        factor.codes.iter().enumerate().map(of_row).collect()
    }
}

fn flag(cell: &str) -> Option<Censoring> {
    let word = cell.to_lowercase();
    let spellings = [
        (Censoring::Exact, "none exact observed uncensored detected ="),
        (Censoring::Below, "left l below < nd u"),
        (Censoring::AtMost, "<= ≤"),
        (Censoring::Above, "right r above >"),
        (Censoring::AtLeast, ">= ≥"),
    ];
    let by_truth = |truth: f64| if truth == 1.0 { Censoring::Below } else { Censoring::Exact };
    (spellings.into_iter().find(|(_, words)| is_among(&word, words)).map(|(meaning, _)| meaning))
        .or_else(|| number::logical(cell).map(by_truth))
}
