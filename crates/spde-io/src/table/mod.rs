//! Tables as people save them.

mod column;
mod delimited;
mod layout;
mod number;
mod options;
mod points;
mod workbook;

use std::borrow::Cow;
use std::collections::HashMap;
use std::path::Path;

use column::{Cells, Column, Reading, Source};
pub(crate) use number::{format_number, plain};
pub use options::{Decimal, ReadOptions, Separator};

use crate::error::{Result, fail, read_with};
use crate::text::{decode, folded, listed, quoted, suggestion};
use crate::{Crs, geojson};

const LARGEST_FILE: usize = 1 << 30;

/// Named columns that keep each cell's text and each row's line.
///
/// Rows are counted from 0. A faulty cell is an error only once its column is used.
#[derive(Clone, Debug)]
pub struct Table {
    names: Vec<String>,
    columns: Vec<Column>,
    lines: Vec<usize>,
    row_word: &'static str,
    missing: Vec<String>,
    notes: Vec<String>,
    /// The first two columns are GeoJSON positions, in `crs`.
    has_geometry: bool,
    crs: Option<Crs>,
}

/// A column of labels.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FactorColumn {
    /// The distinct labels: by value if all are numbers, else alphabetical.
    pub levels: Vec<String>,
    /// Each row's place in `levels`, or `None` where it is missing.
    pub codes: Vec<Option<usize>>,
}

impl FactorColumn {
    /// The given rows, and only the levels that they use.
    pub(crate) fn select(&self, rows: &[usize]) -> Self {
        let mut used = vec![false; self.levels.len()];
        rows.iter().filter_map(|&row| self.codes[row]).for_each(|code| used[code] = true);
        let mut levels = Vec::new();
        let mut renumbered = Vec::new();
        for (level, used) in self.levels.iter().zip(used) {
            renumbered.push(levels.len());
            levels.extend(used.then(|| level.clone()));
        }
        Self { levels, codes: rows.iter().map(|&row| self.codes[row].map(|code| renumbered[code])).collect() }
    }
}

/// A cell on its way to an output file.
pub(crate) enum Cell<'a> {
    Missing(Cow<'a, str>),
    /// With its text, as written if any program can read that.
    Number(f64, Cow<'a, str>),
    Text(Cow<'a, str>),
}

impl Table {
    /// Reads a file, or standard input if the path is `-`.
    ///
    /// # Errors
    /// If the file cannot be read, or as [`Table::from_bytes`].
    pub fn read(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        read_with(path.as_ref(), |bytes| Self::from_bytes(bytes, options))
    }

    /// Reads delimited text, a workbook or GeoJSON points, told apart by their content.
    ///
    /// # Errors
    /// If the content is malformed, has no header, or is ambiguous without a further option.
    pub fn from_bytes(bytes: &[u8], options: &ReadOptions) -> Result<Self> {
        if bytes.len() > LARGEST_FILE {
            fail!(
                TooLarge,
                "the table takes {} MiB and the limit is 1024; split it or drop columns",
                bytes.len() >> 20
            );
        }
        if workbook::is_workbook(bytes) {
            return workbook::read(bytes, options);
        }
        let mut notes = Vec::new();
        let text = decode(bytes, options.encoding.as_deref(), &mut notes)?;
        if geojson::is_json(&text) {
            points::read(&text, options, notes)
        } else {
            delimited::read(&text, options, notes)
        }
    }

    /// A table of numeric columns, such as a prediction grid. NaN is a missing value.
    ///
    /// # Errors
    /// If the columns differ in length.
    pub fn from_columns<S: Into<String>>(columns: impl IntoIterator<Item = (S, Vec<f64>)>) -> Result<Self> {
        let empty = Self::assemble(vec![], vec![], vec![], Source::Typed, &ReadOptions::new(), vec![]);
        let empty = Self { row_word: "row", ..empty };
        columns.into_iter().try_fold(empty, |table, (name, values)| table.with_numbers(name, values))
    }

    /// Adds a numeric column, or replaces the one with exactly that name.
    ///
    /// # Errors
    /// If its length is not the table's.
    pub fn with_numbers(self, name: impl Into<String>, values: Vec<f64>) -> Result<Self> {
        self.with_column(name.into(), values.len(), Column::Numbers(values))
    }

    /// Adds a column of labels, or replaces the one with exactly that name. An empty label is missing.
    ///
    /// # Errors
    /// If its length is not the table's.
    pub fn with_labels<S: AsRef<str>>(self, name: impl Into<String>, labels: &[S]) -> Result<Self> {
        let mut cells = Cells::default();
        labels.iter().for_each(|label| cells.push(label.as_ref()));
        self.with_column(name.into(), labels.len(), Column::Written(cells, Reading::Text))
    }

    fn with_column(mut self, name: String, length: usize, column: Column) -> Result<Self> {
        if self.columns.is_empty() {
            self.lines = (1..=length).collect();
        }
        if length != self.len() {
            fail!(
                Misuse,
                "column {} has {length} values, but the table has {} rows",
                quoted(&name),
                self.len()
            );
        }
        if let Some(index) = self.names.iter().position(|known| *known == name) {
            self.columns[index] = column;
        } else {
            self.names.push(name);
            self.columns.push(column);
        }
        Ok(self)
    }

    fn assemble(
        names: Vec<String>,
        cells: Vec<Cells>,
        lines: Vec<usize>,
        source: Source,
        options: &ReadOptions,
        mut notes: Vec<String>,
    ) -> Self {
        let readings = column::readings(&cells, source, options);
        let mut columns = Vec::new();
        for ((cells, (reading, grouped)), name) in cells.into_iter().zip(readings).zip(&names) {
            if let (Some(row), None) = (grouped, options.decimal) {
                notes.push(format!(
                    "read {} in column {} (line {}) as having a thousands separator; --decimal overrules this",
                    quoted(cells.get(row)),
                    quoted(name),
                    lines[row]
                ));
            }
            if options.missing.is_empty()
                && cells.iter().any(|cell| cell.trim_end_matches(['0', '.']) == "-9999")
            {
                notes.push(format!(
                    "column {} holds -9999; if that marks a missing value, set --na=-9999",
                    quoted(name)
                ));
            }
            columns.push(Column::Written(cells, reading));
        }
        let missing = options.missing.clone();
        Self { names, columns, lines, row_word: "line", missing, notes, has_geometry: false, crs: None }
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.lines.len()
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    /// The column names, in order.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// What was skipped or assumed in reading, in words for the user.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The coordinate system of a GeoJSON file's positions, which are the first two columns.
    pub fn crs(&self) -> Option<Crs> {
        self.crs
    }

    /// Each row's line in the file, row in the sheet or number as a feature, counted from 1.
    pub fn lines(&self) -> &[usize] {
        &self.lines
    }

    /// A row's place for a message, such as `line 12` or `feature 3`.
    pub fn place(&self, row: usize) -> String {
        format!("{} {}", self.row_word, self.lines.get(row).unwrap_or(&(row + 1)))
    }

    /// A cell as written, without surrounding quotes and spaces. `None` outside the table.
    pub fn cell(&self, row: usize, column: usize) -> Option<Cow<'_, str>> {
        self.columns.get(column).filter(|_| row < self.len()).map(|column| column.cell(row))
    }

    /// The position of a column: by its exact name, else ignoring case and spaces.
    ///
    /// # Errors
    /// If no column has the name (with a suggestion), or several do.
    pub fn column(&self, name: &str) -> Result<usize> {
        let matching = |test: &dyn Fn(&str) -> bool| -> Vec<usize> {
            (0..self.names.len()).filter(|&index| test(&self.names[index])).collect()
        };
        let mut found = matching(&|known| known == name);
        if found.is_empty() {
            let key = folded(name);
            found = matching(&|known| folded(known) == key);
        }
        match found[..] {
            [index] => Ok(index),
            [] => fail!(
                Column,
                "there is no column {} among {}{}",
                quoted(name),
                listed(self.names.iter().map(|name| quoted(name))),
                suggestion(name, &self.names)
            ),
            [a, b, ..] => {
                fail!(Column, "columns {} and {} are both called {}; rename one", a + 1, b + 1, quoted(name))
            }
        }
    }

    /// Whether a column holds mostly numbers. A formula takes any other column as a factor.
    ///
    /// # Errors
    /// As [`Table::column`].
    pub fn is_numeric(&self, name: &str) -> Result<bool> {
        Ok(!matches!(self.columns[self.column(name)?], Column::Written(_, Reading::Text)))
    }

    /// A column as finite numbers, with NaN for missing values.
    ///
    /// # Errors
    /// If the column is not found, or a cell is text, infinite or ambiguous.
    pub fn numbers(&self, name: &str) -> Result<Vec<f64>> {
        let column = &self.columns[self.column(name)?];
        let at =
            |row| format!("{}: {} in column {}", self.place(row), quoted(&column.cell(row)), quoted(name));
        if let Column::Written(_, Reading::Ambiguous(row)) = column {
            fail!(
                Value,
                "{} may have a decimal mark or a thousands separator; set --decimal point or --decimal comma",
                at(*row)
            );
        }
        let codes: Vec<f64> = self.missing.iter().filter_map(|spelling| plain(spelling)).collect();
        let mut values = Vec::with_capacity(self.len());
        for row in 0..self.len() {
            values.push(match column.number(row) {
                Some(value) if codes.contains(&value) => f64::NAN,
                Some(value) if self.missing.is_empty() => value,
                _ if self.is_declared_missing(&column.cell(row)) => f64::NAN,
                Some(value) => value,
                None if number::is_missing_number(&column.cell(row)) => f64::NAN,
                None if matches!(column, Column::Written(_, Reading::Text)) => {
                    let row =
                        (row..self.len()).find(|&row| plain(&column.cell(row)).is_none()).unwrap_or(row);
                    fail!(
                        Value,
                        "{} is text, where numbers are needed; choose a numeric column, write dates as numbers of days, or set --na",
                        at(row)
                    )
                }
                None => fail!(
                    Value,
                    "{} is not a finite number; correct it, mark it as missing with --na, check --decimal, \
                     or use factor() if the column holds labels",
                    at(row)
                ),
            });
        }
        Ok(values)
    }

    /// A column as labels. In a numeric column `2.0` and `2` are one label, and `007` keeps its zeros.
    ///
    /// # Errors
    /// As [`Table::column`].
    pub fn factor(&self, name: &str) -> Result<FactorColumn> {
        let column = self.column(name)?;
        let mut seen = HashMap::new();
        let mut code = |row| {
            let label = match self.typed(row, column) {
                // A gap among numbers, but as a label `none` means what it says.
                Cell::Missing(text)
                    if text.eq_ignore_ascii_case("none") && !self.is_declared_missing(&text) =>
                {
                    text
                }
                Cell::Missing(_) => return None,
                Cell::Number(value, text) if !text.bytes().all(|byte| byte.is_ascii_digit()) => {
                    format_number(value).into()
                }
                Cell::Number(_, text) | Cell::Text(text) => text,
            };
            let next = seen.len();
            Some(*seen.entry(label).or_insert(next))
        };
        let codes: Vec<Option<usize>> = (0..self.len()).map(&mut code).collect();
        let numeric = seen.keys().all(|label| plain(label).is_some());
        let mut sorted: Vec<_> = seen
            .into_iter()
            .map(|(label, code)| {
                (plain(&label).filter(|_| numeric).unwrap_or(0.0), label.to_lowercase(), label, code)
            })
            .collect();
        sorted.sort_unstable_by(|a, b| {
            a.0.total_cmp(&b.0).then_with(|| a.1.cmp(&b.1)).then_with(|| b.2.cmp(&a.2))
        });
        let mut rank = vec![0; sorted.len()];
        sorted.iter().enumerate().for_each(|(place, entry)| rank[entry.3] = place);
        Ok(FactorColumn {
            levels: sorted.into_iter().map(|entry| entry.2.into_owned()).collect(),
            codes: codes.into_iter().map(|code| code.map(|code| rank[code])).collect(),
        })
    }

    fn is_declared_missing(&self, cell: &str) -> bool {
        self.missing
            .iter()
            .any(|spelling| spelling == cell || plain(spelling).is_some_and(|code| plain(cell) == Some(code)))
    }

    pub(crate) fn typed(&self, row: usize, column: usize) -> Cell<'_> {
        let column = &self.columns[column];
        let text = column.cell(row);
        let is_text = matches!(column, Column::Written(_, Reading::Text));
        let is_missing = if is_text { number::is_missing_label } else { number::is_missing_number };
        if is_missing(&text) || self.is_declared_missing(&text) {
            return Cell::Missing(text);
        }
        match column.number(row) {
            Some(value) if plain(&text) == Some(value) => Cell::Number(value, text),
            Some(value) => Cell::Number(value, format_number(value).into()),
            None => Cell::Text(text),
        }
    }

    /// The names of the columns that hold GeoJSON positions.
    pub(crate) fn geometry(&self) -> Option<&[String]> {
        self.has_geometry.then(|| &self.names[..2])
    }
}
