//! Splitting text into rows, and finding the separator.
//!
//! The splitter is written here because it must take runs of spaces as one separator, spaces before an
//! opening quote, and lone carriage returns in its count of lines.

use std::borrow::Cow;

use super::build::build;
use super::column::Source;
use super::layout::{Layout, Row, SAMPLE_ROWS};
use super::number::resembles_number;
use super::{ReadOptions, Separator, Table, date, gslib, header};
use crate::error::{Result, fail};
use crate::text::{quoted, trim};

/// A line of nothing but separators would otherwise take far more memory than its text.
const MOST_FIELDS: usize = 100_000;

#[derive(Clone)]
struct Rows<'a> {
    rest: &'a str,
    line: usize,
    separator: u8,
    width: usize,
    /// Between spaces, a date and the time after it are one field.
    joins_times: bool,
    /// The last line with a bracket that is never closed, which need not be searched again.
    unclosed_line: usize,
}

impl<'a> Rows<'a> {
    fn skip_padding(&mut self) {
        let tabs_pad = self.separator != b'\t';
        self.rest = self.rest.trim_start_matches(|c| c == ' ' || (c == '\t' && tabs_pad));
    }

    fn ends_field(&self, byte: u8) -> bool {
        byte == self.separator || byte == b'\n' || byte == b'\r' || (self.separator == b' ' && byte == b'\t')
    }

    fn field_end(&self, start: usize) -> usize {
        let length = self.rest.as_bytes()[start..].iter().position(|&byte| self.ends_field(byte));
        length.map_or(self.rest.len(), |length| start + length)
    }

    /// The end of a geometry that was written without quotes, such as R's `c(10.2, 50.1)`.
    fn geometry_end(&mut self) -> Option<usize> {
        const OPENINGS: [&str; 8] =
            ["c(", "list(", "POINT (", "POINT(", "POLYGON (", "POLYGON(", "MULTIPOLYGON (", "MULTIPOLYGON("];
        if self.line == self.unclosed_line || !OPENINGS.iter().any(|opening| self.rest.starts_with(opening)) {
            return None;
        }
        let mut depth = 0;
        for (place, byte) in self.rest.bytes().enumerate() {
            match byte {
                b'(' => depth += 1,
                b')' if depth == 1 => return Some(place + 1),
                b')' => depth -= 1,
                b'\n' | b'\r' | b'"' => break,
                _ => {}
            }
        }
        self.unclosed_line = self.line;
        None
    }

    fn bare(&mut self) -> &'a str {
        let start = self.geometry_end().unwrap_or(0);
        let mut end = self.field_end(start);
        if self.joins_times && self.rest[end..].starts_with(' ') {
            let later = self.field_end(end + 1);
            if header::is_date_and_time(&self.rest[..end], &self.rest[end + 1..later]) {
                end = later;
            }
        }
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
            if row.cells.len() > MOST_FIELDS {
                fail!(
                    TooLarge,
                    "line {} has over {MOST_FIELDS} fields; keep the columns that are needed",
                    row.line
                );
            }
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

    /// The first rows, to try a way of splitting. They end at a fault, which reading in that way will report.
    fn sample(self) -> Vec<Row<'a>> {
        let source = Source::Delimited(self.separator);
        let mut sample: Vec<Row> =
            self.map_while(Result::ok).filter(|row| !row.is_blank()).take(SAMPLE_ROWS).collect();
        header::split_again(&mut sample, source);
        sample
    }
}

impl<'a> Iterator for Rows<'a> {
    type Item = Result<Row<'a>>;

    fn next(&mut self) -> Option<Self::Item> {
        (!self.rest.is_empty()).then(|| self.row().inspect_err(|_| self.rest = ""))
    }
}

pub(super) fn after_line(text: &str) -> &str {
    let end = &text[text.find(['\n', '\r']).unwrap_or(text.len())..];
    ["\r\n", "\n", "\r"].iter().find_map(|ending| end.strip_prefix(ending)).unwrap_or(end)
}

pub(super) fn read(text: &str, options: &ReadOptions, mut notes: Vec<String>) -> Result<Table> {
    let mut options = options.clone();
    if let (None, Some(names)) = (options.skip, gslib::names(text)) {
        notes.push(format!("read the first {} lines as a GSLIB header", names.len() + 2));
        options.skip = Some(names.len() + 2);
        options.names.get_or_insert(names);
    }
    let mut rows =
        Rows { rest: text, line: 1, separator: b',', width: 0, joins_times: false, unclosed_line: 0 };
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
    rows.separator = options.separator.or(declared).map_or_else(|| detect(&rows, &options), |given| given.0);
    if let Some(name) = column_of_times(&rows, &options) {
        notes.push(format!("read a date and the time after it as one value of column {}", quoted(&name)));
        rows.joins_times = true;
    }
    let source = Source::Delimited(rows.separator);
    build(rows, source, &options, notes)
}

/// The column whose values, such as `2021-03-01 10:00`, would make rows split at spaces too wide.
fn column_of_times(rows: &Rows, options: &ReadOptions) -> Option<String> {
    let source = Source::Delimited(b' ');
    let fits_apart =
        || Layout::find(&rows.clone().sample(), source, options).is_ok_and(|apart| apart.names_every_field());
    if rows.separator != b' ' || fits_apart() {
        return None;
    }
    let (apart, joined) = (rows.clone().sample(), Rows { joins_times: true, ..rows.clone() }.sample());
    // A fault here is reported when the rows are read apart.
    let layout = Layout::find(&joined, source, options).ok()?;
    let mut pairs = joined.iter().zip(&apart).skip(layout.body);
    let (row, _) = pairs.find(|(joined, apart)| joined.cells.len() < apart.cells.len())?;
    let column = row.cells.iter().position(|cell| cell.contains(':') && date::parse(cell).is_some())?;
    let name = layout.names.get(column)?;
    // After a name such as `date`, the two are rather columns of their own, and the extra field is a row name.
    let follows_date = layout.names[..column].last().is_some_and(|name| header::names_a_time(name));
    (header::names_a_time(name) && !follows_date).then(|| name.clone())
}

/// Prefers the separator that gives a header and rows as wide as it. Commas and spaces also occur inside
/// fields, so they come last.
fn detect(rows: &Rows, options: &ReadOptions) -> u8 {
    let score = |separator| {
        let sample = Rows { separator, ..rows.clone() }.sample();
        match Layout::find(&sample, Source::Delimited(separator), options) {
            Ok(layout) if layout.has_several_columns() => {
                let fitting = sample.iter().filter(|row| layout.fits(row)).count();
                // Without a header to go by, the right separator is the one that leaves the most numbers.
                let cells = sample.iter().flat_map(|row| &row.cells).filter(|_| !layout.has_header);
                let numbers = cells.filter(|cell| resembles_number(cell)).count();
                (1 + usize::from(layout.has_numbers()), fitting * 2 > sample.len(), numbers)
            }
            // No header, which reading with this separator will report.
            Err(_) => (0, sample.first().is_some_and(|row| row.cells.len() > 1), 0),
            Ok(_) => (0, false, 0),
        }
    };
    // The last of equals wins, so a single column is read with tabs and keeps its decimal commas.
    [b' ', b',', b'|', b';', b'\t'].into_iter().max_by_key(|&separator| score(separator)).unwrap_or(b'\t')
}
