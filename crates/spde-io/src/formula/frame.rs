//! What goes into and comes out of evaluating a formula.

use std::collections::BTreeMap;

use crate::{Design, FactorColumn};

/// Columns outside the formula that a row also needs, such as coordinates, trials and group labels.
#[derive(Clone, Debug, Default)]
#[must_use]
pub(crate) struct Required {
    pub(super) numbers: Vec<String>,
    pub(crate) labels: Vec<String>,
    pub(super) reserved: Vec<String>,
    /// A column that has been read already, with NaN where a row lacks it.
    pub(crate) times: Option<(String, Vec<f64>)>,
}

impl Required {
    /// No further columns.
    pub(crate) fn new() -> Self {
        Self::default()
    }

    /// Adds numeric columns, which come back in [`Frame::numbers`]. Takes a slice, an array or an `Option`.
    pub(crate) fn numbers(mut self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.numbers.extend(names.into_iter().map(|name| name.as_ref().to_owned()));
        self
    }

    /// Adds a column that has a role, so that `.` leaves it out, but that a row may lack.
    pub(crate) fn reserved(mut self, name: &Option<String>) -> Self {
        self.reserved.extend(name.clone());
        self
    }

    /// Adds the column of times, if there is one.
    pub(crate) fn times(
        mut self,
        time: Option<&crate::TimeColumn>,
        table: &crate::Table,
    ) -> crate::error::Result<Self> {
        if let Some(time) = time {
            self.reserved.push(time.column.clone());
            self.times = Some((time.column.clone(), time.read(table)?));
        }
        Ok(self)
    }

    /// Adds columns of labels, which come back in [`Frame::labels`].
    pub(crate) fn labels(mut self, names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.labels.extend(names.into_iter().map(|name| name.as_ref().to_owned()));
        self
    }
}

/// A row of the table that lacks a needed value.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct IncompleteRow {
    /// Its index in the table.
    pub row: usize,
    /// Its line in the file.
    pub line: usize,
    /// Which values it lacks, in words.
    pub reason: String,
}

/// A formula evaluated on a table. Every vector of values has one finite entry for each of [`Frame::rows`].
#[derive(Clone, Debug)]
pub(crate) struct Frame {
    /// The formula and levels, to save with a fit.
    pub(crate) design: Design,
    /// The indices of the table's complete rows, in order.
    pub(crate) rows: Vec<usize>,
    /// The table's other rows.
    pub(crate) incomplete: Vec<IncompleteRow>,
    /// The left side. Empty from [`Design::apply`].
    pub(crate) response: Vec<f64>,
    /// The sum of the counts in `cbind()`, if the table has its columns.
    pub(crate) trials: Option<Vec<f64>>,
    /// The coefficients' names.
    pub(crate) names: Vec<String>,
    /// The design matrix, one vector for each name.
    pub(crate) columns: Vec<Vec<f64>>,
    /// The sum of the offsets, or zeros.
    pub(crate) offset: Vec<f64>,
    /// The covariate of each varying coefficient, with its name.
    pub(crate) slopes: Vec<(String, Vec<f64>)>,
    /// The required numeric columns, in the order asked for.
    pub(crate) numbers: Vec<Vec<f64>>,
    /// The required columns of labels by name, with only the levels of these rows and no missing code.
    pub(crate) labels: BTreeMap<String, FactorColumn>,
    /// From [`Formula::bind`](crate::Formula::bind): how columns were read, and levels that look alike.
    pub(crate) notes: Vec<String>,
}
