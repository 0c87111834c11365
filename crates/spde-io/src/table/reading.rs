//! Choosing how to read each column: as labels, as angles, or as numbers with one of the decimal marks.

use super::angle::{self, DEGREE_SIGNS};
use super::column::{Cells, Reading, Source};
use super::number::{Evidence, evidence, is_missing_number, limit, parse};
use super::{Decimal, ReadOptions};
use crate::axis::{Axis, named_angle};
use Decimal::{Comma, Point};

/// A row whose reading was a guess, and how it was read.
type Guess = (usize, &'static str);

#[derive(Default)]
struct Tally {
    numeric: usize,
    text: usize,
    near_misses: usize,
    /// The arrays are indexed by [`Decimal`].
    only: [usize; 2],
    first_only: [Option<usize>; 2],
    ambiguous: usize,
    first_ambiguous: [Option<usize>; 2],
}

fn present<'a>(cells: &'a Cells, options: &ReadOptions) -> impl Iterator<Item = (usize, &'a str)> {
    let is_missing =
        |cell: &str| is_missing_number(cell) || options.missing.iter().any(|spelling| spelling == cell);
    cells.iter().enumerate().filter(move |(_, cell)| !is_missing(cell))
}

impl Tally {
    fn of(cells: &Cells, options: &ReadOptions) -> Self {
        let mut tally = Self::default();
        for (row, cell) in present(cells, options) {
            match evidence(limit(cell).map_or(cell, |(_, number)| number)) {
                Evidence::Text => {
                    tally.text += 1;
                    continue;
                }
                Evidence::Only(mark) => {
                    tally.only[mark as usize] += 1;
                    tally.first_only[mark as usize].get_or_insert(row);
                }
                Evidence::Ambiguous(mark) => {
                    tally.ambiguous += 1;
                    tally.first_ambiguous[mark as usize].get_or_insert(row);
                }
                Evidence::NearMiss => tally.near_misses += 1,
                Evidence::Neutral => {}
            }
            tally.numeric += 1;
        }
        tally
    }

    fn mark(&self) -> Option<Decimal> {
        let [point, comma] = self.only;
        (self.numeric >= self.text && point + comma > 0).then_some(if comma > point { Comma } else { Point })
    }
}

fn other(mark: Decimal) -> Decimal {
    if mark == Point { Comma } else { Point }
}

/// What the columns of one table tell about each other.
struct Context<'a> {
    source: Source,
    options: &'a ReadOptions,
    columns: &'a [Cells],
    point_seen: bool,
    comma_seen: bool,
}

/// Chooses each column's reading from the option, else its own cells, else the other columns.
pub(super) fn choose(
    names: &[String],
    columns: &[Cells],
    source: Source,
    options: &ReadOptions,
) -> Vec<(Reading, Option<Guess>)> {
    let tallies: Vec<Tally> = columns.iter().map(|cells| Tally::of(cells, options)).collect();
    let seen = |mark| tallies.iter().any(|tally| tally.mark() == Some(mark));
    let context = Context { source, options, columns, point_seen: seen(Point), comma_seen: seen(Comma) };
    let read = |((name, cells), tally): ((&String, &Cells), &Tally)| {
        let named_axis = named_angle(name);
        if let Some((row, axis)) = angles(cells, tally, named_axis, options) {
            (Reading::Angles(axis), Some((row, "an angle in degrees, negative to the south and west")))
        } else if tally.text > tally.numeric || tally.numeric == 0 {
            (Reading::Text, None)
        } else if let Some(mark) = options.decimal {
            context.as_told(tally, mark)
        } else {
            context.guess(cells, tally, named_axis.is_some())
        }
    };
    names.iter().zip(columns).zip(&tallies).map(read).collect()
}

/// For a column of angles, the first that is no plain number, and their axis.
fn angles(
    cells: &Cells,
    tally: &Tally,
    named: Option<Axis>,
    options: &ReadOptions,
) -> Option<(usize, Option<Axis>)> {
    if tally.text + tally.near_misses == 0 {
        return None;
    }
    // Without a name such as `lat`, `12N` may be a zone, `10:30` a time, and `12°` a temperature.
    let read = |(row, cell): (usize, &str)| {
        let may_be_angle = named.is_some() || cell.contains(DEGREE_SIGNS);
        if !may_be_angle || !matches!(evidence(cell), Evidence::Text | Evidence::NearMiss) {
            return None;
        }
        let is_clear = |angle: &angle::Angle| named.is_some() || angle.has_minutes || angle.axis.is_some();
        angle::parse(cell).filter(is_clear).map(|angle| (row, angle.axis))
    };
    let found: Vec<_> = present(cells, options).filter_map(read).collect();
    let &(row, _) = found.first()?;
    let is_enough = named.is_some() || 2 * found.len() > tally.text + tally.numeric;
    is_enough.then(|| (row, named.or_else(|| found.iter().find_map(|(_, axis)| *axis))))
}

impl Context<'_> {
    fn numeric(&self, mark: Decimal) -> Reading {
        if mark == Comma && self.source == Source::Typed {
            Reading::StoredOrComma
        } else {
            Reading::Numeric(mark)
        }
    }

    /// The option cannot apply to a column that is plainly written with the other mark.
    fn as_told(&self, tally: &Tally, mark: Decimal) -> (Reading, Option<Guess>) {
        let rival = other(mark);
        let is_plainly_rival = tally.only[mark as usize] == 0 && tally.only[rival as usize] > tally.ambiguous;
        match tally.first_only[rival as usize] {
            Some(row) if is_plainly_rival && self.numeric(mark) != Reading::StoredOrComma => {
                (self.numeric(rival), Some((row, "having the other decimal mark, as no other reading fits")))
            }
            _ => (self.numeric(mark), None),
        }
    }

    fn guess(&self, cells: &Cells, tally: &Tally, is_angle: bool) -> (Reading, Option<Guess>) {
        let [with_point, with_comma] = tally.first_ambiguous;
        let Some(row) = with_comma.or(with_point) else {
            return (self.numeric(tally.mark().unwrap_or(Point)), None);
        };
        let written = if with_comma.is_some() { Comma } else { Point };
        let Some(mark) = tally.mark().or_else(|| self.mark_of_the_others(written)) else {
            return self.in_degrees(cells, is_angle, row, written).unwrap_or((Reading::Ambiguous(row), None));
        };
        let reading = self.numeric(mark);
        let grouped =
            tally.first_ambiguous[other(mark) as usize].filter(|_| reading != Reading::StoredOrComma);
        let Some(row) = grouped else { return (reading, None) };
        let is_doubtful = if tally.mark().is_some() {
            // Among small numbers such as 1.5 and 3.25, `2,345` is more likely a slip than thousands.
            let is_large = |cell| {
                !matches!(evidence(cell), Evidence::Ambiguous(_))
                    && parse(cell, mark).is_some_and(|value| value.abs() >= 100.0)
            };
            !cells.iter().any(is_large)
        } else if let Some(degrees) = self.in_degrees(cells, is_angle, row, written) {
            return degrees;
        } else {
            // With three digits after the mark in every row, the column may be pasted from another source.
            let is_quoted_comma = written == Comma && self.source == Source::Delimited(b',');
            tally.ambiguous == tally.numeric && !is_quoted_comma && !self.groups_thousands_with(written)
        };
        if is_doubtful {
            return (Reading::Ambiguous(row), None);
        }
        (reading, Some((row, "having a thousands separator; --decimal overrules this")))
    }

    /// The decimal mark for a column that only shows numbers such as `1.234`, with this mark in them.
    fn mark_of_the_others(&self, written: Decimal) -> Option<Decimal> {
        let is_typed = self.source == Source::Typed;
        match (self.point_seen, self.comma_seen) {
            _ if is_typed && written == Point => Some(Point),
            (true, false) if !is_typed => Some(Point),
            (false, true) => Some(Comma),
            (false, false) if written == Point && self.source != Source::Delimited(b';') => Some(Point),
            _ => None,
        }
    }

    /// There are no thousands of degrees, so in a longitude or latitude the mark is decimal.
    fn in_degrees(
        &self,
        cells: &Cells,
        is_angle: bool,
        row: usize,
        written: Decimal,
    ) -> Option<(Reading, Option<Guess>)> {
        let is_on_the_globe = |(_, cell)| parse(cell, written).is_some_and(|value| value.abs() <= 360.0);
        (is_angle && present(cells, self.options).all(is_on_the_globe))
            .then(|| (self.numeric(written), Some((row, "degrees with a decimal mark"))))
    }

    /// Whether some cell, such as `5.548.880` or `1.398,5`, shows this mark between thousands beyond doubt.
    fn groups_thousands_with(&self, mark: Decimal) -> bool {
        let sign = if mark == Point { '.' } else { ',' };
        let shows = |cell: &str| {
            cell.contains(sign) && matches!(evidence(cell), Evidence::Only(only) if only != mark)
        };
        self.columns.iter().any(|cells| cells.iter().take(super::layout::SAMPLE_ROWS).any(shows))
    }
}
