//! Writing CSV.

use std::io::Write;
use std::ops::Range;

use super::Header;
use crate::error::Result;
use crate::table::{Cell, format_number, plain};
use crate::{IoError, Table};

/// Writes a table's columns, and added numeric ones, as UTF-8 with commas and decimal points.
///
/// Cells keep their text, except that numbers with decimal commas or thousands separators are written
/// plainly, and text that a spreadsheet would run as a formula gets a leading apostrophe.
#[derive(Debug)]
pub struct CsvWriter<W: Write> {
    out: W,
    header: Header,
}

impl<W: Write> CsvWriter<W> {
    /// Writes the header. A kept name that is also an added one gets the suffix `_input`.
    ///
    /// # Errors
    /// If the stream fails.
    pub fn new(mut out: W, kept: &[String], added: &[impl AsRef<str>]) -> Result<Self> {
        let header = Header::new(kept, added);
        let mut line = String::new();
        header.names.iter().for_each(|name| push_text(&mut line, name));
        end_line(&mut line, 0);
        out.write_all(line.as_bytes()).map_err(IoError::Stream)?;
        Ok(Self { out, header })
    }

    /// Writes some rows of a table. Each added column has one value for each of those rows; a value that
    /// is not finite is left empty. Output is buffered within the call.
    ///
    /// # Errors
    /// If the stream fails, or the shapes do not match.
    pub fn write(&mut self, table: &Table, rows: Range<usize>, added: &[impl AsRef<[f64]>]) -> Result<()> {
        self.header.check(table, &rows, added)?;
        let mut buffer = String::new();
        for (index, row) in rows.clone().enumerate() {
            let start = buffer.len();
            for column in 0..self.header.kept {
                match table.typed(row, column) {
                    Cell::Number(_, text) => buffer.extend([&*text, ","]),
                    Cell::Missing(text) if text.starts_with('-') && plain(&text).is_none() => {
                        buffer.push(',')
                    }
                    Cell::Missing(text) | Cell::Text(text) => push_text(&mut buffer, &text),
                }
            }
            for value in added.iter().map(|column| column.as_ref()[index]) {
                buffer.extend(value.is_finite().then(|| format_number(value)));
                buffer.push(',');
            }
            end_line(&mut buffer, start);
            if buffer.len() > 1 << 16 || row + 1 == rows.end {
                self.out.write_all(buffer.as_bytes()).map_err(IoError::Stream)?;
                buffer.clear();
            }
        }
        Ok(())
    }

    /// Flushes the stream and gives it back.
    ///
    /// # Errors
    /// If the stream fails.
    pub fn finish(mut self) -> Result<W> {
        self.out.flush().map_err(IoError::Stream)?;
        Ok(self.out)
    }
}

/// Appends a field and a comma. Semicolons and tabs are quoted too, since some locales split at them.
fn push_text(buffer: &mut String, text: &str) {
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']) && plain(text).is_none();
    let guard = if is_formula { "'" } else { "" };
    if text.contains([',', ';', '\t', '"', '\n', '\r']) || text.starts_with('#') {
        buffer.extend(["\"", guard, &text.replace('"', "\"\""), "\","]);
    } else {
        buffer.extend([guard, text, ","]);
    }
}

fn end_line(buffer: &mut String, start: usize) {
    buffer.truncate(buffer.len().saturating_sub(1).max(start));
    buffer.push('\n');
}
