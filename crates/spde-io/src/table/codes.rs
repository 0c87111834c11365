//! Numbers that may stand for "missing".

use super::{Table, format_number};
use crate::error::Result;

/// A value such as -99 that is often a code for "missing", and lies apart from the rest of its column.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SuspectedCode {
    /// The value, which [`ReadOptions::na`](crate::ReadOptions::na) would mark as missing.
    pub value: f64,
    /// The rows that hold it, in order.
    pub rows: Vec<usize>,
}

impl Table {
    /// The values of a numeric column that look like codes for "missing", from the lowest up. They are
    /// still read as numbers. A column of labels has none.
    ///
    /// # Errors
    /// As [`Table::numbers`].
    pub fn suspected_codes(&self, name: &str) -> Result<Vec<SuspectedCode>> {
        if !self.is_numeric(name)? {
            return Ok(Vec::new());
        }
        let values = self.numbers(name)?;
        let present = (0..values.len()).filter(|&row| !values[row].is_nan());
        let (mut coded, others): (Vec<usize>, Vec<usize>) =
            present.partition(|&row| is_usual_code(values[row]));
        let low = others.iter().map(|&row| values[row]).fold(f64::INFINITY, f64::min);
        let high = others.iter().map(|&row| values[row]).fold(f64::NEG_INFINITY, f64::max);
        if others.is_empty() {
            return Ok(Vec::new());
        }
        let stands_apart = |rows: &&[usize]| {
            let code = values[rows[0]];
            let is_far = (low - code).max(code - high) > high - low;
            let is_the_only_negative = code < 0.0 && low >= 0.0;
            // -1 is also an ordinary value, as in a column of -1, 0 and 1.
            if code == -1.0 {
                is_the_only_negative && high > 2.0 && (rows.len() > 1 || is_far)
            } else {
                is_far || is_the_only_negative
            }
        };
        coded.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
        let groups = coded.chunk_by(|&a, &b| values[a] == values[b]).filter(stands_apart);
        Ok(groups.map(|rows| SuspectedCode { value: values[rows[0]], rows: rows.to_vec() }).collect())
    }
}

fn is_usual_code(value: f64) -> bool {
    /// The ends of the integer types, the code of well logs, and two small favourites.
    const OTHERS: [f64; 9] =
        [-32768.0, -32767.0, 32767.0, 65535.0, -2147483648.0, -2147483647.0, -999.25, -9.0, -1.0];
    /// Beyond this lie the fill values of netCDF, GSLIB and 32-bit rasters.
    const HUGE: f64 = 1e20;
    if OTHERS.contains(&value) || value.abs() >= HUGE {
        return true;
    }
    // Most values are settled without writing them out.
    let thousandths = 1000.0 * value;
    if value.abs() < 9.0 || (thousandths - thousandths.round()).abs() > 1e-6 {
        return false;
    }
    let digits = format_number(value.abs()).replace('.', "");
    let repeats = |digit: char, fewest: usize| digits.len() >= fewest && digits.chars().all(|c| c == digit);
    let fewest = if value < 0.0 { 2 } else { 3 };
    repeats('9', 2)
        || (value.fract() == 0.0 && ['8', '7', '6'].into_iter().any(|digit| repeats(digit, fewest)))
}
