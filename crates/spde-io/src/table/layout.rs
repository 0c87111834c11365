//! Telling the header and the data from the titles, comments and footers around them.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::column::{Cells, Source};
use super::number::{is_missing_number, resembles_number};
use super::{ReadOptions, Table};
use crate::error::{Result, fail};
use crate::text::{folded, listed, quoted};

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
    fn is_comment(&self) -> bool {
        let rest = self.cells[0].strip_prefix('#');
        !self.starts_quoted && rest.is_some_and(|rest| !rest.starts_with(char::is_alphanumeric))
    }

    fn describe(&self) -> String {
        format!("line {} ({})", self.line, quoted(&self.filled().collect::<Vec<_>>().join(" ")))
    }
}

fn is_text(cell: &str) -> bool {
    !is_missing_number(cell) && !resembles_number(cell)
}

pub(super) struct Layout {
    /// The header's place in the sample.
    header: usize,
    pub(super) names: Vec<String>,
    numeric: Vec<bool>,
    /// The header has no cell for the first column.
    row_names: bool,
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
        let mut layout = Self { header: 0, names: Vec::new(), numeric, row_names: false };
        if options.skip.is_none() {
            layout.header = layout.find_header(sample)?;
        }
        let header = &sample[layout.header];
        layout.names = header.cells.iter().map(|cell| cell.to_string()).collect();
        if !header.starts_quoted && header.cells[0].starts_with('#') {
            match header.cells[0][1..].trim() {
                "" if source == Source::Delimited(b' ') => _ = layout.names.remove(0),
                "" => {}
                name => layout.names[0] = name.to_owned(),
            }
        }
        let body: Vec<&Row> = full().filter(|row| row.line > header.line).collect();
        if layout.names.len() + 1 == width && body.iter().any(|row| row.span() == width) {
            let whole = |column: usize| body.iter().all(|row| row.cells[column].parse::<i64>().is_ok());
            // An unquoted decimal comma also makes the rows one field wider than the header.
            let split_number = source == Source::Delimited(b',')
                && !body[0].starts_quoted
                && (1..width).any(|column| whole(column - 1) && whole(column));
            let distinct = body.iter().map(|row| &row.cells[0]).collect::<BTreeSet<_>>().len() == body.len();
            let named = body[0].starts_quoted || whole(0) || !layout.numeric[0];
            if distinct && named && !split_number {
                layout.names.insert(0, String::new());
                layout.row_names = true;
            }
        }
        if width < layout.names.len() && header.span() <= width {
            layout.names.truncate(width);
        }
        Ok(layout)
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
                "no column names found above {}; add a header line, or set --skip or --separator",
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

    fn is_comment(&self, row: &Row) -> bool {
        let first = &row.cells[0];
        first.starts_with('#')
            && !row.starts_quoted
            && !is_missing_number(first)
            && (row.is_comment() || !self.fits(row) || self.numeric.first() == Some(&true))
    }

    fn repeats_header(&self, row: &Row) -> bool {
        let names = &self.names[usize::from(self.row_names)..];
        row.cells.len() >= names.len()
            && names.iter().zip(&row.cells).all(|(name, cell)| name.eq_ignore_ascii_case(cell))
    }

    /// Whether the row under the header holds units, or only dashes.
    fn is_units(&self, row: &Row) -> bool {
        // With one numeric column, a word there may as well be a faulty value.
        let is_clear = self.numeric.iter().filter(|&&numeric| numeric).count() > 1
            || self.count(row, |cell| cell.starts_with(['(', '['])) > 0;
        (is_clear && self.count(row, is_text) > 0 && self.count(row, resembles_number) == 0)
            || row.filled().all(|cell| cell.bytes().all(|byte| byte == b'-'))
    }

    /// Whether a row is a remark, provided that no data follow it.
    fn may_be_footer(&self, row: &Row, source: Source) -> bool {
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

pub(super) fn build<'a>(
    rows: impl Iterator<Item = Result<Row<'a>>>,
    source: Source,
    options: &ReadOptions,
    mut notes: Vec<String>,
) -> Result<Table> {
    let (mut blank, mut comments, mut repeats) = (Vec::new(), Vec::new(), Vec::new());
    let mut rows = rows.filter(|row| match row {
        Ok(row) if row.is_blank() => {
            blank.push(row.line);
            false
        }
        _ => true,
    });
    let mut sample = rows.by_ref().take(SAMPLE_ROWS).collect::<Result<Vec<_>>>()?;
    let layout = Layout::find(&sample, source, options)?;
    let header_line = sample[layout.header].line;
    let body = sample.split_off(layout.header + 1);
    if layout.header > 0 {
        let titles = listed(sample[..layout.header].iter().map(Row::describe));
        notes.push(format!(
            "took line {header_line} as the header (--skip overrules this) and skipped {titles}"
        ));
    }

    let mut columns = vec![Cells::default(); layout.names.len()];
    let mut lines = Vec::new();
    let mut footer = Vec::new();
    let mut may_be_units = true;
    for row in body.into_iter().map(Ok).chain(rows) {
        let row = row?;
        if layout.is_comment(&row) {
            comments.push(row.line);
        } else if layout.repeats_header(&row) {
            repeats.push(row.line);
        } else if std::mem::take(&mut may_be_units) && layout.is_units(&row) {
            notes.push(format!("skipped {} as a row of units", row.describe()));
        } else if layout.may_be_footer(&row, source) {
            footer.push(row);
        } else {
            for row in footer.drain(..).chain([row]) {
                if !layout.fits(&row) {
                    fail!(
                        Format,
                        "{} has {} fields, but the header on line {header_line} has {}; quote values that hold \
                         the separator (such as decimal commas), complete the line, or set --separator or --skip",
                        row.describe(),
                        row.cells.len(),
                        layout.names.len()
                    );
                }
                columns.iter_mut().zip(&row.cells).for_each(|(column, cell)| column.push(cell));
                lines.push(row.line);
            }
        }
    }
    for line in lines.split_off(lines.len() - summary_rows(&columns, lines.len())) {
        notes.push(format!("skipped line {line} as a summary row, such as a total or mean"));
        columns.iter_mut().for_each(Cells::pop);
    }
    if !footer.is_empty() {
        notes.push(format!("skipped the footer: {}", listed(footer.iter().map(Row::describe))));
    }
    blank.retain(|line| *line > header_line && Some(line) < lines.last());
    for (kind, skipped) in [("blank", blank), ("comment", comments), ("repeated header", repeats)] {
        if !skipped.is_empty() {
            notes.push(format!("skipped {kind} lines: {}", listed(skipped.iter().map(usize::to_string))));
        }
    }
    let (names, columns) = name_columns(layout.names, columns, &mut notes);
    Ok(Table::assemble(names, columns, lines, source, options, notes))
}

/// How many rows at the end are labelled as summaries, in words that no row of data uses.
fn summary_rows(columns: &[Cells], rows: usize) -> usize {
    const CLEAR: [&str; 9] =
        ["total", "totals", "grandtotal", "sum", "mean", "average", "summe", "gesamt", "totaal"];
    // These count only after a clear word, since they may be a state or a name.
    const DOUBTFUL: [&str; 8] = ["sd", "stdev", "std", "min", "max", "median", "count", "n"];
    let count = |column: &Cells| {
        let among = |words: &[&str], row| words.contains(&folded(column.get(row)).trim_end_matches(':'));
        let labelled =
            (1..rows).rev().take(12).take_while(|&row| among(&CLEAR, row) || among(&DOUBTFUL, row));
        let first = labelled.last()?;
        let first = (first..rows).find(|&row| among(&CLEAR, row))?;
        let is_new = |row| !column.iter().take(row).any(|cell| cell == column.get(row));
        (first..rows).all(is_new).then_some(rows - first)
    };
    columns.iter().find_map(count).unwrap_or(0)
}

/// Unnamed columns are dropped when they are empty or merely count the rows, and otherwise get a name.
fn name_columns(
    names: Vec<String>,
    columns: Vec<Cells>,
    notes: &mut Vec<String>,
) -> (Vec<String>, Vec<Cells>) {
    let name = |(index, (name, cells)): (usize, (String, Cells))| {
        if !name.is_empty() {
            return Some((name, cells));
        }
        let counts_from =
            |first| cells.iter().zip(first..).all(|(cell, count)| cell.parse::<usize>() == Ok(count));
        if cells.iter().all(str::is_empty) {
            return None;
        }
        if index == 0 && (counts_from(0) || counts_from(1)) {
            notes.push("skipped the unnamed first column, which numbers the rows".to_owned());
            return None;
        }
        let name = if index == 0 { "row_name".to_owned() } else { format!("column_{}", index + 1) };
        notes.push(format!("column {} has no name and is called `{name}`", index + 1));
        Some((name, cells))
    };
    names.into_iter().zip(columns).enumerate().filter_map(name).unzip()
}
