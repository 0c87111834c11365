//! Tables as people save them.

mod angle;
mod build;
mod codes;
mod column;
mod date;
mod degrees;
mod delimited;
mod gslib;
mod header;
mod layout;
mod limits;
mod number;
mod options;
mod period;
mod points;
mod reading;
mod stored;
mod summary;
mod times;
mod values;
mod workbook;

use std::borrow::Cow;
use std::path::Path;

pub use codes::SuspectedCode;
pub(crate) use column::Cells;
use column::{Column, Reading, Source};
pub(crate) use number::{format_number, plain};
pub use options::{Decimal, ReadOptions, Separator};
pub(crate) use values::Cell;
pub use values::FactorColumn;

use crate::Crs;
use crate::axis::{Axis, usual_angle};
use crate::error::{Result, fail, read_with};
use crate::input::{self, Content, Wanted};
use crate::layer::Origin;
use crate::text::{folded, listed, quoted, suggestion};

/// Named columns that keep each cell's text and each row's line.
///
/// Rows are counted from 0. A faulty cell is an error only once its column is used.
#[derive(Clone, Debug)]
pub struct Table {
    names: Vec<String>,
    columns: Vec<Column>,
    origins: Vec<Origin>,
    lines: Vec<usize>,
    row_word: &'static str,
    missing: Vec<String>,
    notes: Vec<String>,
    /// The first two columns are the positions of the file's points, in `crs`.
    has_geometry: bool,
    crs: Option<Crs>,
}

impl Table {
    /// Reads a file, or standard input if the path is `-`. A Shapefile's other files are looked for beside it.
    ///
    /// # Errors
    /// If the file cannot be read, or as [`Table::from_bytes`].
    pub fn read(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        read_with(path, |bytes| Self::from_file(bytes, Some(path), options))
    }

    /// Reads delimited text, a workbook, Parquet, or the points in GeoJSON, a GeoPackage or a zipped
    /// Shapefile. Formats are told apart by their content, and may be inside gzip or zip.
    ///
    /// # Errors
    /// If the content is malformed, too large, has no header, or is ambiguous without a further option.
    pub fn from_bytes(bytes: &[u8], options: &ReadOptions) -> Result<Self> {
        Self::from_file(bytes, None, options)
    }

    fn from_file(bytes: &[u8], path: Option<&Path>, options: &ReadOptions) -> Result<Self> {
        let mut table = match input::read(bytes, path, Wanted::Points, options)? {
            Content::Table(table) => table,
            Content::Layer(layer) => Self::from_layer(layer, options)?,
        };
        table.add_written_points()?;
        Ok(table.finished())
    }

    pub(crate) fn from_text(text: &str, options: &ReadOptions, notes: Vec<String>) -> Result<Self> {
        delimited::read(text, options, notes)
    }

    pub(crate) fn from_workbook(bytes: &[u8], options: &ReadOptions) -> Result<Self> {
        workbook::read(bytes, options)
    }

    /// The last steps, which are the same for every format.
    pub(crate) fn finished(mut self) -> Self {
        degrees::add_up(&mut self);
        for (column, name) in self.columns.iter().zip(&self.names) {
            if self.missing.is_empty() && column.holds_minus_9999() {
                self.notes.push(format!(
                    "column {} holds -9999; if that marks a missing value, set --na=-9999",
                    quoted(name)
                ));
            }
        }
        self
    }

    pub(crate) fn add_notes(&mut self, notes: Vec<String>) {
        self.notes.extend(notes);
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
        self.with_column(name.into(), labels.len(), Column::Written(Cells::from_iter(labels), Reading::Text))
    }

    /// All its rows once for each of the `labels`, which make a new column. Each row keeps its line.
    ///
    /// # Errors
    /// If a column would hold over 4 GB of text.
    pub fn for_each_of<S: AsRef<str>>(mut self, name: impl Into<String>, labels: &[S]) -> Result<Self> {
        let Some(columns) = self.columns.iter().map(|column| column.repeated(labels.len())).collect() else {
            fail!(
                Value,
                "the table is too large to repeat {} times; leave out the columns that are not needed",
                labels.len()
            );
        };
        let each: Vec<&S> = labels.iter().flat_map(|label| std::iter::repeat_n(label, self.len())).collect();
        (self.columns, self.lines) = (columns, self.lines.repeat(labels.len()));
        self.with_labels(name, &each)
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
            self.origins[index] = Origin::default();
        } else {
            self.names.push(name);
            self.columns.push(column);
            self.origins.push(Origin::default());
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
        let readings = reading::choose(&names, &cells, source, options);
        let mut columns = Vec::new();
        for ((cells, (reading, guess)), name) in cells.into_iter().zip(readings).zip(&names) {
            if let Some((row, how)) = guess {
                notes.push(format!(
                    "read {} in column {} (line {}) as {how}",
                    quoted(cells.get(row)),
                    quoted(name),
                    lines[row]
                ));
            }
            columns.push(Column::Written(cells, reading));
        }
        let missing = options.missing.clone();
        let origins = vec![Origin::default(); names.len()];
        Self {
            names,
            columns,
            origins,
            lines,
            row_word: "line",
            missing,
            notes,
            has_geometry: false,
            crs: None,
        }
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

    /// The coordinate system of a file's points, which are the first two columns.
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

    /// The position of a column: by its exact name, else ignoring case and spaces. The usual names of
    /// longitude stand for each other, as `lon` does for `Longitude`, and so do those of latitude.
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
        if let (true, Some(axis)) = (found.is_empty(), usual_angle(name)) {
            found = matching(&|known| usual_angle(known) == Some(axis));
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

    /// Whether a column of degrees has minutes or hemispheres in other columns.
    pub(crate) fn is_summed(&self, column: usize) -> bool {
        matches!(self.columns[column], Column::Summed(..))
    }

    /// The axis of a column of angles such as `10°09'E`.
    pub(crate) fn lettered_axis(&self, column: usize) -> Option<Axis> {
        if let Column::Written(_, Reading::Angles(axis)) = self.columns[column] { axis } else { None }
    }

    /// The names of the columns that hold the positions of the file's points.
    pub(crate) fn geometry(&self) -> Option<&[String]> {
        self.has_geometry.then(|| &self.names[..2])
    }
}
