//! A column's cells, and the ways to read them.

use std::borrow::Cow;

use super::Decimal;
use super::angle::{self, Angle};
use super::number::{format_number, parse, plain};
use crate::axis::Axis;

/// Cells end to end in one buffer, at four bytes each beyond their text.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cells {
    text: String,
    ends: Vec<u32>,
}

impl Cells {
    /// The limit on a file's size keeps the offsets in range.
    pub(crate) fn push(&mut self, cell: &str) {
        self.text.push_str(cell);
        self.ends.push(self.text.len() as u32);
    }

    pub(crate) fn get(&self, row: usize) -> &str {
        let start = if row == 0 { 0 } else { self.ends[row - 1] };
        self.text.get(start as usize..self.ends[row] as usize).unwrap_or("")
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.ends.len()).map(|row| self.get(row))
    }
}

impl<S: AsRef<str>> FromIterator<S> for Cells {
    fn from_iter<I: IntoIterator<Item = S>>(texts: I) -> Self {
        let mut cells = Self::default();
        texts.into_iter().for_each(|text| cells.push(text.as_ref()));
        cells
    }
}

#[derive(Clone, Debug)]
pub(super) enum Column {
    Numbers(Vec<f64>),
    Written(Cells, Reading),
    /// Degrees as written, and with the minutes and seconds of other columns added, or why that failed.
    Summed(Box<Column>, Result<Vec<f64>, String>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reading {
    Text,
    /// Mostly numbers, with this decimal mark.
    Numeric(Decimal),
    /// Numbers stored as such by a workbook, among text with decimal commas.
    StoredOrComma,
    /// Degrees with minutes or hemispheres, along this axis if the column's name or letters tell.
    Angles(Option<Axis>),
    /// Numeric, but this row can be read in two ways.
    Ambiguous(usize),
}

impl Column {
    /// Nothing if its text would be too long for the offsets.
    pub(super) fn repeated(&self, times: usize) -> Option<Self> {
        Some(match self {
            Self::Numbers(values) => Self::Numbers(values.repeat(times)),
            Self::Written(cells, reading) => {
                u32::try_from(cells.text.len().checked_mul(times)?).ok()?;
                Self::Written((0..times).flat_map(|_| cells.iter()).collect(), *reading)
            }
            Self::Summed(written, sums) => {
                Self::Summed(Box::new(written.repeated(times)?), sums.clone().map(|sums| sums.repeat(times)))
            }
        })
    }

    pub(super) fn cell(&self, row: usize) -> Cow<'_, str> {
        match self {
            Self::Numbers(values) if values[row].is_nan() => Cow::Borrowed(""),
            Self::Numbers(values) => Cow::Owned(format_number(values[row])),
            Self::Written(cells, _) => Cow::Borrowed(cells.get(row)),
            Self::Summed(written, _) => written.cell(row),
        }
    }

    pub(super) fn holds_minus_9999(&self) -> bool {
        match self {
            Self::Numbers(values) => values.contains(&-9999.0),
            Self::Written(cells, _) => {
                cells.iter().any(|cell| cell.starts_with("-9999") && plain(cell) == Some(-9999.0))
            }
            Self::Summed(written, _) => written.holds_minus_9999(),
        }
    }

    pub(super) fn number(&self, row: usize) -> Option<f64> {
        match self {
            Self::Numbers(values) => Some(values[row]).filter(|value| value.is_finite()),
            Self::Summed(written, _) => written.number(row),
            Self::Written(cells, reading) => {
                let cell = cells.get(row);
                match reading {
                    Reading::Numeric(decimal) => parse(cell, *decimal),
                    Reading::StoredOrComma => plain(cell).or_else(|| parse(cell, Decimal::Comma)),
                    Reading::Angles(axis) => {
                        let is_along = |angle: &Angle| angle.axis.is_none() || angle.axis == *axis;
                        angle::parse(cell).filter(is_along).map(|angle| angle.degrees)
                    }
                    Reading::Text | Reading::Ambiguous(_) => None,
                }
            }
        }
    }
}

/// Where the cells came from, which says how far a point can be trusted to be decimal.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Source {
    Delimited(u8),
    /// A workbook or JSON, whose numbers are stored as numbers.
    Typed,
}
