//! Splitting text into rows, and finding the separator.
//!
//! The splitter is written here because it must take runs of spaces as one separator, spaces before an
//! opening quote, and lone carriage returns in its count of lines.

use std::borrow::Cow;

use super::column::Source;
use super::layout::{self, Layout, Row, SAMPLE_ROWS};
use super::{ReadOptions, Separator, Table};
use crate::error::{Result, fail};
use crate::text::trim;

#[derive(Clone)]
struct Rows<'a> {
    rest: &'a str,
    line: usize,
    separator: u8,
    width: usize,
}

impl<'a> Rows<'a> {
    fn skip_padding(&mut self) {
        let tabs_pad = self.separator != b'\t';
        self.rest = self.rest.trim_start_matches(|c| c == ' ' || (c == '\t' && tabs_pad));
    }

    fn ends_field(&self, byte: u8) -> bool {
        byte == self.separator || byte == b'\n' || byte == b'\r' || (self.separator == b' ' && byte == b'\t')
    }

    fn bare(&mut self) -> &'a str {
        let end = self.rest.bytes().position(|byte| self.ends_field(byte)).unwrap_or(self.rest.len());
        let (field, rest) = self.rest.split_at(end);
        self.rest = rest;
        trim(field)
    }

    fn quoted(&mut self) -> Result<Cow<'a, str>> {
        let body = &self.rest[1..];
        let mut end = 0;
        loop {
            let Some(offset) = body[end..].find('"') else {
                fail!(Format, "line {}: a quotation mark is never closed; close or remove it", self.line);
            };
            end += offset;
            if !body[end + 1..].starts_with('"') {
                break;
            }
            end += 2;
        }
        let inner = &body[..end];
        let breaks = inner.matches('\n').count().max(inner.matches('\r').count());
        let whole = self.rest;
        self.rest = &body[end + 1..];
        if !self.bare().is_empty() {
            if breaks > 0 {
                fail!(
                    Format,
                    "line {}: a quotation mark is not closed in its field; close or remove it",
                    self.line
                );
            }
            // As in `"Big" Creek`, the marks are part of the text.
            return Ok(Cow::Borrowed(trim(&whole[..whole.len() - self.rest.len()])));
        }
        self.line += breaks;
        let inner = trim(inner);
        Ok(if inner.contains('"') { Cow::Owned(inner.replace("\"\"", "\"")) } else { Cow::Borrowed(inner) })
    }

    fn row(&mut self) -> Result<Row<'a>> {
        self.skip_padding();
        let starts_quoted = self.rest.starts_with('"');
        let mut row = Row { line: self.line, cells: Vec::with_capacity(self.width), starts_quoted };
        loop {
            row.cells.push(if self.rest.starts_with('"') { self.quoted()? } else { self.bare().into() });
            let separated = self.rest.as_bytes().first() == Some(&self.separator);
            if separated {
                self.rest = &self.rest[1..];
            }
            self.skip_padding();
            let at_end = self.rest.is_empty() || self.rest.starts_with(['\n', '\r']);
            if at_end && (self.separator == b' ' || !separated) {
                break;
            }
        }
        self.rest = after_line(self.rest);
        self.line += 1;
        self.width = row.cells.len();
        Ok(row)
    }
}

impl<'a> Iterator for Rows<'a> {
    type Item = Result<Row<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        (!self.rest.is_empty()).then(|| self.row().inspect_err(|_| self.rest = ""))
    }
}

fn after_line(text: &str) -> &str {
    let end = &text[text.find(['\n', '\r']).unwrap_or(text.len())..];
    ["\r\n", "\n", "\r"].iter().find_map(|ending| end.strip_prefix(ending)).unwrap_or(end)
}

pub(super) fn read(text: &str, options: &ReadOptions, notes: Vec<String>) -> Result<Table> {
    let mut rows = Rows { rest: text, line: 1, separator: b',', width: 0 };
    let first = text.split(['\n', '\r']).next().unwrap_or("").trim_matches('"');
    let declared = first
        .split_at_checked(4)
        .filter(|(key, _)| key.eq_ignore_ascii_case("sep="))
        .and_then(|(_, value)| value.get(..1)?.parse::<Separator>().ok());
    while rows.line <= options.skip.unwrap_or(0).max(usize::from(declared.is_some())) && !rows.rest.is_empty()
    {
        rows.rest = after_line(rows.rest);
        rows.line += 1;
    }
    rows.separator = options.separator.or(declared).map_or_else(|| detect(&rows, options), |given| given.0);
    let source = Source::Delimited(rows.separator);
    layout::build(rows, source, options, notes)
}

/// Prefers the separator that gives a header and rows as wide as it. Commas and spaces also occur inside
/// fields, so they come last.
fn detect(rows: &Rows, options: &ReadOptions) -> u8 {
    let score = |separator| {
        let rows = Rows { separator, ..rows.clone() };
        let sample: Vec<Row> =
            rows.map_while(Result::ok).filter(|row| !row.is_blank()).take(SAMPLE_ROWS).collect();
        match Layout::find(&sample, Source::Delimited(separator), options) {
            Ok(layout) if layout.has_several_columns() => {
                let fitting = sample.iter().filter(|row| layout.fits(row)).count();
                (1 + usize::from(layout.has_numbers()), fitting * 2 > sample.len())
            }
            // No header, which reading with this separator will report.
            Err(_) => (0, sample.first().is_some_and(|row| row.cells.len() > 1)),
            Ok(_) => (0, false),
        }
    };
    // The last of equals wins, so a single column is read with tabs and keeps its decimal commas.
    [b' ', b',', b'|', b';', b'\t'].into_iter().max_by_key(|&separator| score(separator)).unwrap_or(b'\t')
}
