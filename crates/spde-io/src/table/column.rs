//! A column's cells, and the choice of how to read them.

use std::borrow::Cow;

use super::number::{Evidence, evidence, format_number, is_missing_number, parse, plain};
use super::{Decimal, ReadOptions};

/// Cells end to end in one buffer, at four bytes each beyond their text.
#[derive(Clone, Debug, Default)]
pub(super) struct Cells {
    text: String,
    ends: Vec<u32>,
}

impl Cells {
    /// [`super::LARGEST_FILE`] keeps the offsets in range.
    pub(super) fn push(&mut self, cell: &str) {
        self.text.push_str(cell);
        self.ends.push(self.text.len() as u32);
    }

    pub(super) fn pop(&mut self) {
        self.ends.pop();
        self.text.truncate(self.ends.last().map_or(0, |&end| end as usize));
    }

    pub(super) fn get(&self, row: usize) -> &str {
        let start = if row == 0 { 0 } else { self.ends[row - 1] };
        self.text.get(start as usize..self.ends[row] as usize).unwrap_or("")
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.ends.len()).map(|row| self.get(row))
    }
}

#[derive(Clone, Debug)]
pub(super) enum Column {
    Numbers(Vec<f64>),
    Written(Cells, Reading),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reading {
    Text,
    /// Mostly numbers, with this decimal mark.
    Numeric(Decimal),
    /// Numbers stored as such by a workbook, among text with decimal commas.
    StoredOrComma,
    /// Numeric, but this row can be read in two ways.
    Ambiguous(usize),
}

impl Column {
    pub(super) fn cell(&self, row: usize) -> Cow<'_, str> {
        match self {
            Self::Numbers(values) if values[row].is_nan() => Cow::Borrowed(""),
            Self::Numbers(values) => Cow::Owned(format_number(values[row])),
            Self::Written(cells, _) => Cow::Borrowed(cells.get(row)),
        }
    }

    pub(super) fn number(&self, row: usize) -> Option<f64> {
        match self {
            Self::Numbers(values) => Some(values[row]).filter(|value| value.is_finite()),
            Self::Written(cells, reading) => {
                let cell = cells.get(row);
                match reading {
                    Reading::Numeric(decimal) => parse(cell, *decimal),
                    Reading::StoredOrComma => plain(cell).or_else(|| parse(cell, Decimal::Comma)),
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

#[derive(Default)]
struct Tally {
    numeric: usize,
    text: usize,
    /// Indexed by [`Decimal`].
    only: [usize; 2],
    first_ambiguous: [Option<usize>; 2],
}

impl Tally {
    fn of(cells: &Cells, options: &ReadOptions) -> Self {
        let mut tally = Self::default();
        for (row, cell) in cells.iter().enumerate() {
            if is_missing_number(cell) || options.missing.iter().any(|spelling| spelling == cell) {
                continue;
            }
            match evidence(cell) {
                Evidence::Text => {
                    tally.text += 1;
                    continue;
                }
                Evidence::Only(mark) => tally.only[mark as usize] += 1,
                Evidence::Ambiguous(mark) => _ = tally.first_ambiguous[mark as usize].get_or_insert(row),
                Evidence::Neutral | Evidence::NearMiss => {}
            }
            tally.numeric += 1;
        }
        tally
    }

    fn mark(&self) -> Option<Decimal> {
        let [point, comma] = self.only;
        (self.numeric >= self.text && point + comma > 0).then_some(if comma > point {
            Decimal::Comma
        } else {
            Decimal::Point
        })
    }
}

/// Chooses each column's reading from the option, else its own cells, else the other columns. With each
/// comes the first row, if any, where an ambiguous mark was taken to separate thousands.
pub(super) fn readings(
    columns: &[Cells],
    source: Source,
    options: &ReadOptions,
) -> Vec<(Reading, Option<usize>)> {
    use Decimal::{Comma, Point};
    let tallies: Vec<Tally> = columns.iter().map(|cells| Tally::of(cells, options)).collect();
    let seen = |mark| tallies.iter().any(|tally| tally.mark() == Some(mark));
    let (point_seen, comma_seen) = (seen(Point), seen(Comma));
    let read = |(tally, cells): (&Tally, &Cells)| {
        if tally.text > tally.numeric || tally.numeric == 0 {
            return (Reading::Text, None);
        }
        let [with_point, with_comma] = tally.first_ambiguous;
        let mark = match (options.decimal.or(tally.mark()), with_comma.or(with_point)) {
            (Some(mark), _) => mark,
            (None, None) => Point,
            (None, Some(_)) if source == Source::Typed && with_comma.is_none() => Point,
            (None, Some(_)) if point_seen && !comma_seen && source != Source::Typed => Point,
            (None, Some(_)) if comma_seen && !point_seen => Comma,
            (None, Some(_)) if with_comma.is_none() && !comma_seen && source != Source::Delimited(b';') => {
                Point
            }
            (None, Some(row)) => return (Reading::Ambiguous(row), None),
        };
        let grouped = match mark {
            Comma if source == Source::Typed => return (Reading::StoredOrComma, None),
            Comma => with_point,
            Point => with_comma,
        };
        // Among small numbers such as 1.5 and 3.25, `2,345` is more likely a slip than thousands.
        let is_large = |cell| {
            !matches!(evidence(cell), Evidence::Ambiguous(_))
                && parse(cell, mark).is_some_and(|value| value.abs() >= 100.0)
        };
        match grouped {
            Some(row)
                if options.decimal.is_none() && tally.mark().is_some() && !cells.iter().any(is_large) =>
            {
                (Reading::Ambiguous(row), None)
            }
            _ => (Reading::Numeric(mark), grouped),
        }
    };
    tallies.iter().zip(columns).map(read).collect()
}
