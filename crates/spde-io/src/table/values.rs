//! A column as numbers, labels or dates.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};

use super::column::{Column, Reading};
use super::{Table, date, format_number, number, plain};
use crate::IoError;
use crate::error::{Result, fail};
use crate::text::quoted;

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
    /// Whether a column holds mostly numbers. A formula takes any other column as a factor.
    ///
    /// # Errors
    /// As [`Table::column`].
    pub fn is_numeric(&self, name: &str) -> Result<bool> {
        Ok(self.is_numeric_at(self.column(name)?))
    }

    pub(crate) fn is_numeric_at(&self, index: usize) -> bool {
        !matches!(self.columns[index], Column::Written(_, Reading::Text))
    }

    /// A column as finite numbers, with NaN for missing values. A column of `TRUE` and `FALSE`, or of `yes`
    /// and `no`, gives 1 and 0, and angles such as `50°04'48"N` give degrees.
    ///
    /// # Errors
    /// If the column is not found, or a cell is text, infinite or ambiguous.
    pub fn numbers(&self, name: &str) -> Result<Vec<f64>> {
        self.numbers_at(self.column(name)?)
    }

    pub(crate) fn numbers_at(&self, index: usize) -> Result<Vec<f64>> {
        let column = &self.columns[index];
        match column {
            Column::Summed(_, degrees) => return degrees.clone().map_err(IoError::Value),
            Column::Written(_, Reading::Ambiguous(row)) => fail!(
                Value,
                "{} may have a decimal mark or a thousands separator; set --decimal point or --decimal comma",
                self.describe(*row, index)
            ),
            Column::Written(..) | Column::Numbers(_) => {}
        }
        let is_logical = self.is_logical(index);
        let codes: Vec<f64> = self.missing.iter().filter_map(|spelling| plain(spelling)).collect();
        let number = |row| if is_logical { number::logical(&column.cell(row)) } else { column.number(row) };
        let value = |row| match number(row) {
            Some(value) if codes.contains(&value) => Ok(f64::NAN),
            Some(value) if self.missing.is_empty() => Ok(value),
            _ if self.is_declared_missing(&column.cell(row)) => Ok(f64::NAN),
            Some(value) => Ok(value),
            None if number::is_missing_number(&column.cell(row)) => Ok(f64::NAN),
            None => Err(self.not_a_number(row, index, is_logical)),
        };
        (0..self.len()).map(value).collect()
    }

    /// The rows of a column that are not missing, with their text.
    pub(super) fn present(&self, index: usize) -> impl Iterator<Item = (usize, Cow<'_, str>)> {
        let cells = (0..self.len()).map(move |row| (row, self.columns[index].cell(row)));
        cells.filter(|(_, cell)| !number::is_missing_number(cell) && !self.is_declared_missing(cell))
    }

    /// Whether a column holds labels, of which more than half pass a test.
    pub(super) fn is_mostly(&self, index: usize, test: impl Fn(&str) -> bool) -> bool {
        let vote = |(_, cell): (usize, Cow<str>)| if test(&cell) { 1 } else { -1 };
        matches!(self.columns[index], Column::Written(_, Reading::Text))
            && self.present(index).map(vote).sum::<i64>() > 0
    }

    fn is_logical(&self, index: usize) -> bool {
        self.is_mostly(index, |cell| number::logical(cell).is_some())
    }

    pub(super) fn describe(&self, row: usize, index: usize) -> String {
        let cell = quoted(&self.columns[index].cell(row));
        format!("{}: {cell} in column {}", self.place(row), quoted(&self.names[index]))
    }

    /// Why a column cannot be read as numbers, given the first row that fails.
    fn not_a_number(&self, row: usize, index: usize, is_logical: bool) -> IoError {
        // This comes first, since the usual remedy of marking cells as missing would do harm here.
        let mut censored = self.present(index).filter(|(_, cell)| number::is_censored(cell));
        // Among other words, `ND` is North Dakota.
        let is_word = |cell: &str| !number::is_censored(cell) && !number::resembles_number(cell);
        if let Some((first, cell)) =
            censored.next().filter(|_| !is_logical && !self.is_mostly(index, is_word))
        {
            let remedy = if number::limit(&cell).is_some() {
                "only the response can be censored, and only if the left side can be undone to give this column alone; \
                 else compute the left side as a column, give the measured values, or use a column of 1 and 0 for \
                 whether the limit is exceeded"
            } else {
                "write the limit itself, as in `<0.5`, and the response is then fitted as censored"
            };
            return IoError::Value(format!(
                "{} marks a value beyond a detection limit ({} of {} rows do), and is no number; leaving those rows \
                 out would bias the result; {remedy}",
                self.describe(first, index),
                1 + censored.count(),
                self.len()
            ));
        }
        let (row, complaint) = match self.columns[index] {
            _ if is_logical => {
                (row, "is neither true nor false; correct it, or mark it as missing with --na")
            }
            Column::Written(_, Reading::Angles(_)) => (
                row,
                "is not an angle along that axis; write it like 50°04'48\"N or -50.08, with minutes and seconds \
                 up to 60, N or S for a latitude, and E or W for a longitude",
            ),
            Column::Written(_, Reading::Text)
                if self.is_mostly(index, |cell| date::parse(cell).is_some()) =>
            {
                (row, "is a date, where numbers are needed; write dates as numbers of days")
            }
            Column::Written(_, Reading::Text) => (
                self.present(index).find(|(_, cell)| plain(cell).is_none()).map_or(row, |(row, _)| row),
                "is text, where numbers are needed; choose a numeric column, or set --na if it marks a missing value",
            ),
            _ => (
                row,
                "is not a finite number; correct it, mark it as missing with --na, check --decimal, \
                 or use factor() if the column holds labels",
            ),
        };
        IoError::Value(format!("{} {complaint}", self.describe(row, index)))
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

    /// A column as labels, if it may sort the rows into from 2 to `most` groups: it has no fractions, and its
    /// labels repeat.
    pub(crate) fn groups_in(&self, index: usize, most: usize) -> Option<FactorColumn> {
        let (mut seen, most) = (HashSet::new(), most.min(self.len() / 2));
        for (row, cell) in self.present(index) {
            let is_fraction = || self.columns[index].number(row).is_some_and(|value| value.fract() != 0.0);
            if seen.insert(cell) && (seen.len() > most || is_fraction()) {
                return None;
            }
        }
        self.factor(&self.names[index]).ok().filter(|factor| factor.levels.len() > 1)
    }

    pub(super) fn is_declared_missing(&self, cell: &str) -> bool {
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
}

/// A column of labels that also holds numbers, so that it may be a measurement with many `ND`s.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Mixture {
    /// How many cells are numbers.
    pub(crate) numbers: usize,
    /// The first row with a number.
    pub(crate) first_number: usize,
    /// The first row with text.
    pub(crate) first_text: usize,
    /// Whether a cell marks a detection limit, as `ND` and `<0.5` do.
    pub(crate) has_limits: bool,
}

impl Table {
    /// The numbers in a column that is not numeric. Codes such as `1`, `2a` and `2b` do not count: it takes
    /// a fraction, a mark of a detection limit, or more different numbers than words.
    pub(crate) fn numbers_among_text(&self, name: &str) -> Result<Option<Mixture>> {
        let index = self.column(name)?;
        if self.is_numeric(name)? || self.is_logical(index) {
            return Ok(None);
        }
        let (numbers, words): (Vec<_>, Vec<_>) =
            self.present(index).partition(|(_, cell)| number::resembles_number(cell));
        let (Some(&(first_number, _)), Some(&(first_text, _))) = (numbers.first(), words.first()) else {
            return Ok(None);
        };
        let distinct =
            |cells: &[(usize, Cow<str>)]| cells.iter().map(|(_, cell)| cell).collect::<HashSet<_>>().len();
        let is_measured = numbers.iter().any(|(_, cell)| cell.contains(['.', ',']))
            || words.iter().all(|(_, cell)| number::is_censored(cell))
            || distinct(&numbers) > distinct(&words);
        let has_limits = numbers.iter().chain(&words).any(|(_, cell)| number::is_censored(cell));
        Ok(is_measured.then_some(Mixture { numbers: numbers.len(), first_number, first_text, has_limits }))
    }

    /// Whether most cells of a column are dates, with or without a time of day.
    pub(crate) fn holds_dates(&self, name: &str) -> Result<bool> {
        Ok(self.is_mostly(self.column(name)?, |cell| date::parse(cell).is_some()))
    }

    /// A column of dates in days since 1970-01-01, with the time of day as a fraction and NaN for missing.
    pub(crate) fn days(&self, name: &str) -> Result<Vec<f64>> {
        const REMEDY: &str = "write dates as year-month-day, like 2021-03-01";
        let index = self.column(name)?;
        let mut dates = Vec::new();
        for (row, cell) in self.present(index) {
            match date::parse(&cell) {
                Some(date) if date.has_century => dates.push((row, date)),
                Some(_) => fail!(Value, "{} has a year of two digits; {REMEDY}", self.describe(row, index)),
                None => fail!(Value, "{} is not a date; {REMEDY}", self.describe(row, index)),
            }
        }
        // One date such as 25/03/2021 settles the order for the whole column.
        let not_day_first = dates.iter().find(|(_, date)| date.day_first.is_none());
        let not_month_first = dates.iter().find(|(_, date)| date.month_first.is_none());
        let two_ways = dates.iter().find(|(_, date)| date.day_first != date.month_first);
        match (not_day_first, not_month_first, two_ways) {
            (Some((row, _)), Some((other, _)), _) => fail!(
                Value,
                "{} has the month first, but {} has the day first; {REMEDY}",
                self.describe(*row, index),
                self.place(*other)
            ),
            (None, None, Some((row, _))) => {
                fail!(Value, "{} may have the day or the month first; {REMEDY}", self.describe(*row, index))
            }
            _ => {}
        }
        let mut days = vec![f64::NAN; self.len()];
        for (row, date) in &dates {
            days[*row] =
                if not_day_first.is_some() { date.month_first } else { date.day_first }.unwrap_or(f64::NAN);
        }
        Ok(days)
    }
}
