//! Telling the header and the data from the titles, comments and footers around them.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::column::Source;
use super::number::{is_missing_number, resembles_number};
use super::{ReadOptions, header};
use crate::error::{Result, fail};
use crate::text::quoted;

/// The header must lie within this many rows that are not blank.
pub(super) const SAMPLE_ROWS: usize = 300;

/// One row of a file, with at least one cell.
pub(super) struct Row<'a> {
    pub(super) line: usize,
    pub(super) cells: Vec<Cow<'a, str>>,
    pub(super) starts_quoted: bool,
}

impl Row<'_> {
    pub(super) fn is_blank(&self) -> bool {
        self.cells.iter().all(|cell| cell.is_empty())
    }

    fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(|cell| &**cell).filter(|cell| !cell.is_empty())
    }

    /// The width without trailing empty cells.
    fn span(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    /// `#12` and `#N/A` may be data, so they do not count here.
    pub(super) fn is_comment(&self) -> bool {
        let rest = self.cells[0].strip_prefix('#');
        !self.starts_quoted && rest.is_some_and(|rest| !rest.starts_with(char::is_alphanumeric))
    }

    pub(super) fn describe(&self) -> String {
        format!("line {} ({})", self.line, quoted(&self.filled().collect::<Vec<_>>().join(" ")))
    }
}

pub(super) fn is_text(cell: &str) -> bool {
    !is_missing_number(cell) && !resembles_number(cell)
}

pub(super) struct Layout {
    /// The place in the sample of the first row under the header.
    pub(super) body: usize,
    /// False when the names were given instead.
    pub(super) has_header: bool,
    pub(super) names: Vec<String>,
    numeric: Vec<bool>,
    /// The header has no cell for the first column.
    pub(super) row_names: bool,
}

impl Layout {
    pub(super) fn find(sample: &[Row], source: Source, options: &ReadOptions) -> Result<Self> {
        if sample.is_empty() {
            fail!(Format, "the file is empty; it needs a line of column names and rows of data");
        }
        let rows = || sample.iter().filter(|row| !row.is_comment());
        // Rows with numbers outvote titles and footers, however many those are.
        let mut votes = BTreeMap::new();
        for row in rows() {
            let vote: &mut usize = votes.entry(row.cells.len()).or_default();
            *vote += 1 + 2 * row.filled().filter(|cell| resembles_number(cell)).count();
        }
        let width = votes.into_iter().max_by_key(|&(_, vote)| vote).map_or(0, |(width, _)| width);
        let full = || rows().filter(|row| row.cells.len() == width);
        let start = full().position(|row| row.filled().any(resembles_number)).unwrap_or(0);
        let is_numeric = |column: usize| {
            let count =
                |test: fn(&str) -> bool| full().skip(start).filter(|row| test(&row.cells[column])).count();
            count(resembles_number) >= count(is_text).max(1)
        };
        let numeric = (0..width).map(is_numeric).collect();
        let mut layout = Self { body: 0, has_header: true, names: Vec::new(), numeric, row_names: false };
        if let Some(names) = &options.names {
            return layout.with_names(names, sample);
        }
        layout.body = 1 + if options.skip.is_none() { layout.find_header(sample)? } else { 0 };
        let header = &sample[layout.body - 1];
        layout.names = header.cells.iter().map(|cell| cell.to_string()).collect();
        if !header.starts_quoted && header.cells[0].starts_with('#') {
            match header.cells[0][1..].trim() {
                "" if source == Source::Delimited(b' ') => _ = layout.names.remove(0),
                "" => {}
                name => layout.names[0] = name.to_owned(),
            }
        }
        let body: Vec<&Row> = full().filter(|row| row.line > header.line).collect();
        let lacks_one_name = layout.names.len() + 1 == width && body.iter().any(|row| row.span() == width);
        if lacks_one_name && header::has_row_names(&layout.names, &body, &layout.numeric, source) {
            layout.names.insert(0, String::new());
            layout.row_names = true;
        }
        if width < layout.names.len() && header.span() <= width {
            layout.names.truncate(width);
        }
        Ok(layout)
    }

    /// With the names given, the data begin below any titles and any header of the file's own.
    fn with_names(self, names: &[String], sample: &[Row]) -> Result<Self> {
        let mut layout = Self { names: names.to_vec(), has_header: false, ..self };
        let is_heading = |row: &&Row| {
            let lacks_numbers = layout.count(row, is_text) > 0 && layout.count(row, resembles_number) == 0;
            let is_title = row.cells.len() != layout.numeric.len() && is_text(&row.cells[0]);
            row.is_comment() || lacks_numbers || is_title
        };
        layout.body = sample.iter().take_while(is_heading).count();
        match sample.get(layout.body) {
            Some(first) if !layout.fits(first) => fail!(
                Format,
                "--names gives {} names, but {} has {} fields; give one for each, or set --separator or --skip",
                names.len(),
                first.describe(),
                first.cells.len()
            ),
            _ => Ok(layout),
        }
    }

    /// Whether the file's header has a name for each field of its rows.
    pub(super) fn names_every_field(&self) -> bool {
        !self.row_names && self.names.len() >= self.numeric.len()
    }

    /// Of the rows above the first row of data, the one with the most distinct words.
    fn find_header(&self, sample: &[Row]) -> Result<usize> {
        let columns = self.numeric.iter().filter(|&&numeric| numeric).count();
        let is_data = |row: &Row| {
            !row.is_comment()
                && row.cells.len() >= self.numeric.len()
                && self.count(row, is_text) == 0
                && self.count(row, resembles_number) * 2 > columns
        };
        let first_data = sample.iter().position(is_data);
        let above = &sample[..first_data.unwrap_or(sample.len())];
        let filled = first_data.map_or(0, |index| sample[index].filled().count());
        let best = |slack: usize| {
            let candidates = above.iter().enumerate().filter(|(_, row)| {
                !row.is_comment()
                    && row.filled().count() * 2 >= filled
                    && row.span() <= self.numeric.len().saturating_add(slack)
            });
            let words = |row: &Row| row.filled().filter(|cell| is_text(cell)).collect::<BTreeSet<_>>().len();
            candidates
                .max_by_key(|&(index, row)| (words(row), row.filled().count(), Reverse(index)))
                .map(|best| best.0)
        };
        let commented = || above.iter().rposition(|row| row.is_comment() && row.span() >= filled);
        let last = above.last().filter(|row| row.is_comment() && row.span() >= filled);
        // A commented header beats a title that is too narrow to be one.
        let plain = best(0).filter(|&index| last.is_none() || above[index].filled().count() + 1 >= filled);
        match plain.or_else(commented).or_else(|| best(usize::MAX)) {
            Some(header) => Ok(header),
            None => fail!(
                Format,
                "no column names found above {}; add a header line, give the names as in --names x,y,value, or set --skip or --separator",
                sample[first_data.unwrap_or(0)].describe()
            ),
        }
    }

    /// How many of a row's cells in numeric columns pass a test.
    fn count(&self, row: &Row, test: fn(&str) -> bool) -> usize {
        row.cells.iter().zip(&self.numeric).filter(|(cell, numeric)| **numeric && test(cell)).count()
    }

    pub(super) fn has_several_columns(&self) -> bool {
        self.names.len() > 1 && self.numeric.len() > 1
    }

    pub(super) fn has_numbers(&self) -> bool {
        self.numeric.contains(&true)
    }

    pub(super) fn fits(&self, row: &Row) -> bool {
        row.cells.len() >= self.names.len() && row.span() <= self.names.len()
    }

    pub(super) fn is_comment(&self, row: &Row) -> bool {
        let first = &row.cells[0];
        first.starts_with('#')
            && !row.starts_quoted
            && !is_missing_number(first)
            && (row.is_comment() || !self.fits(row) || self.numeric.first() == Some(&true))
    }

    pub(super) fn repeats_header(&self, row: &Row) -> bool {
        let names = &self.names[usize::from(self.row_names)..];
        row.cells.len() >= names.len()
            && names.iter().zip(&row.cells).all(|(name, cell)| name.eq_ignore_ascii_case(cell))
    }

    /// Whether the row under the header holds units, or only dashes.
    pub(super) fn is_units(&self, row: &Row) -> bool {
        // With one numeric column, a word there may as well be a faulty value.
        let is_clear = self.numeric.iter().filter(|&&numeric| numeric).count() > 1
            || self.count(row, |cell| cell.starts_with(['(', '['])) > 0;
        (is_clear && self.count(row, is_text) > 0 && self.count(row, resembles_number) == 0)
            || row.filled().all(|cell| cell.bytes().all(|byte| byte == b'-'))
    }

    /// Whether a row is a remark, provided that no data follow it.
    pub(super) fn may_be_footer(&self, row: &Row, source: Source) -> bool {
        let Some(first) = row.filled().next() else { return false };
        let sparse = row.filled().nth(2).is_none() && row.filled().count() < self.names.len();
        if self.fits(row) && !sparse {
            return false;
        }
        let prose = first.ends_with(':')
            || self.count(row, is_text) > 0
            || (first.contains(' ') && row.filled().count() == 1);
        let numbers = self.count(row, resembles_number);
        is_text(first)
            && if self.fits(row) {
                prose && (numbers == 0 || first.ends_with(':'))
            } else {
                numbers == 0 || (prose && (sparse || source == Source::Delimited(b' ')))
            }
    }
}
