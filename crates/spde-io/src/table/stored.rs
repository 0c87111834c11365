//! Cells and columns with the types that their file gave them, for output in formats that have types.

use super::{Cell, Table};
use crate::layer::{Kind, Origin};

/// An id with leading zeros, or too many digits for a float, must stay text.
fn is_id(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
        && (text.len() > 15 || (text.len() > 1 && text.starts_with('0')))
}

impl Table {
    pub(crate) fn origin(&self, column: usize) -> &Origin {
        &self.origins[column]
    }

    /// A cell, in which a string of a typed file stays text even if it reads as a number or as `NA`.
    pub(crate) fn stored(&self, row: usize, column: usize) -> Cell<'_> {
        let text = || self.columns[column].cell(row);
        let is_string = self.origins[column].kind == Some(Kind::Text);
        if is_string && !text().is_empty() && !self.is_declared_missing(&text()) {
            return Cell::Text(text());
        }
        self.typed(row, column)
    }

    /// A cell from GeoJSON as it was written there, unless an option has marked it as missing.
    pub(crate) fn json(&self, row: usize, column: usize) -> Option<&str> {
        let cells = self.origins[column].json.as_ref()?;
        (!self.is_declared_missing(&self.columns[column].cell(row))).then(|| cells.get(row))
    }

    /// Whether the numbers in a column of a text file are ids, to be written as strings.
    pub(crate) fn holds_ids(&self, column: usize) -> bool {
        self.origins[column].kind.is_none()
            && (0..self.len()).any(|row| is_id(&self.columns[column].cell(row)))
    }

    /// The type that the file stated, else the narrowest that holds every cell.
    #[cfg(feature = "parquet")]
    pub(crate) fn kind(&self, column: usize) -> Kind {
        if let Some(kind) = self.origins[column].kind {
            return kind;
        }
        // A grid's coordinates may be whole in one chunk and not in the next.
        if matches!(self.columns[column], super::Column::Numbers(_)) {
            return Kind::Number;
        }
        let mut kind = Kind::Integer;
        for row in 0..self.len() {
            match self.typed(row, column) {
                Cell::Text(_) => return Kind::Text,
                Cell::Number(_, text) if is_id(&text) => return Kind::Text,
                Cell::Number(_, text) if text.parse::<i64>().is_err() => kind = Kind::Number,
                Cell::Number(..) | Cell::Missing(_) => {}
            }
        }
        kind
    }
}
