//! Times that are no full date with separators: months, quarters, weeks, seasons, and runs of digits.

use std::ops::RangeInclusive;

use super::date::{month_named, time_of_day, whole};
use crate::calendar::{days_from_civil, monday_of};

/// A run of digits is taken for a date only in these years, which leaves out seconds since 1970.
const LIKELY_YEARS: RangeInclusive<i64> = 1800..=2200;

fn year(text: &str) -> Option<i64> {
    whole(text, 4).filter(|&year| year >= 1000)
}

fn two_fields(cell: &str) -> Option<(&str, &str)> {
    let mut fields = cell.split(['-', '/', '.', ' ', ',', '_', '\u{2013}']).filter(|field| !field.is_empty());
    match (fields.next()?, fields.next(), fields.next()) {
        (first, Some(second), None) => Some((first, second)),
        (only, None, _) if only.len() > 5 => only.split_at_checked(4),
        _ => None,
    }
}

/// The first day of `2007-08`, `08/2007`, `Aug 2007`, `200708`, `2007M08`, `2007-Q3` or `2007-W32`.
pub(super) fn first_day(cell: &str) -> Option<f64> {
    let (first, second) = two_fields(cell)?;
    let (year, part) = year(first).map(|year| (year, second)).or(year(second).map(|year| (year, first)))?;
    let after = |letter: char| whole(part.strip_prefix([letter, letter.to_ascii_lowercase()])?, 2);
    if let Some(week) = after('W') {
        // By ISO 8601, the first week holds the fourth of January, and each week's Thursday is in its year.
        let monday = monday_of(days_from_civil(year, 1, 4)?) + 7 * (week - 1);
        return (week > 0 && monday + 3 < days_from_civil(year + 1, 1, 1)?).then_some(monday as f64);
    }
    let of_quarter = after('Q').filter(|&quarter| quarter > 0).map(|quarter| 3 * quarter - 2);
    let month = month_named(part).or(of_quarter).or(after('M')).or(whole(part, 2))?;
    days_from_civil(year, month, 1).map(|days| days as f64)
}

/// The first year of `2007-08` or `2007/2008`.
pub(super) fn season(cell: &str) -> Option<f64> {
    let (first, second) = two_fields(cell)?;
    let (start, end) = (year(first)?, whole(second, 4)?);
    (end == start + 1 || (second.len() == 2 && end == (start + 1) % 100)).then_some(start as f64)
}

/// `20070815`, with any hour, minute and second after it, as in `2007081512` or `20070815T1230`.
pub(super) fn packed_date(cell: &str) -> Option<f64> {
    let (date, time) = cell.split_at_checked(8).filter(|_| cell.is_ascii())?;
    let year = year(&date[..4]).filter(|year| LIKELY_YEARS.contains(year))?;
    let days = days_from_civil(year, whole(&date[4..6], 2)?, whole(&date[6..], 2)?)? as f64;
    let time = time.trim_start_matches(['T', ' ', '_']).trim_end_matches('Z');
    let fraction = match time.len() {
        0 => 0.0,
        _ if time.contains(':') => time_of_day(time)?,
        2 => time_of_day(&format!("{time}:00"))?,
        4 => time_of_day(&format!("{}:{}", &time[..2], &time[2..]))?,
        6 => time_of_day(&format!("{}:{}:{}", &time[..2], &time[2..4], &time[4..]))?,
        _ => return None,
    };
    Some(days + fraction)
}

/// Whether a number reads like a month: `200708`, or `2007.08`.
pub(super) fn is_packed_month(cell: &str) -> bool {
    cell.get(..4).and_then(year).is_some_and(|year| LIKELY_YEARS.contains(&year))
        && cell.len() > 5
        && first_day(cell).is_some()
}

/// Whether a run of digits reads as a year with its week or its day, or as a date with the year last.
pub(super) fn is_other_packing(cell: &str) -> bool {
    const RECENT: RangeInclusive<i64> = 1900..=2100;
    let Some(digits) = whole(cell, 8) else { return false };
    let starts_with_year =
        |scale: i64, most: i64| RECENT.contains(&(digits / scale)) && (1..=most).contains(&(digits % scale));
    let [first, second, year] = [digits / 1_000_000, digits / 10_000 % 100, digits % 10_000];
    let is_date = |month: i64, day: i64| days_from_civil(year, month, day).is_some();
    starts_with_year(100, 53)
        || starts_with_year(1000, 366)
        || (RECENT.contains(&year) && (is_date(first, second) || is_date(second, first)))
}

/// The first of January of `2007`.
pub(super) fn new_year(cell: &str) -> Option<f64> {
    days_from_civil(year(cell)?, 1, 1).map(|days| days as f64)
}
