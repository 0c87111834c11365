//! Dates and times as people write them.

use super::number::plain;
use crate::calendar::days_from_civil;

const SECONDS_IN_A_DAY: f64 = 86_400.0;
/// Where POSIX puts years of two digits.
const FIRST_YEAR_OF_1900S: i64 = 69;
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// What a date stands for, in days since 1970-01-01, under each order that gives a day of the calendar.
#[derive(Clone, Copy)]
pub(super) struct Date {
    pub(super) day_first: Option<f64>,
    pub(super) month_first: Option<f64>,
    pub(super) year_first: Option<f64>,
    /// A year of two digits leaves open both its century and its place.
    pub(super) has_century: bool,
}

/// Reads `2021-03-01`, `1.3.2021`, `3/1/21`, `01-Mar-2021` or `March 1, 2021`, with any time of day after it.
pub(super) fn parse(cell: &str) -> Option<Date> {
    readings(cell).filter(|date| date.day_first.or(date.month_first).is_some())
}

/// The same, also for a cell that is a date only with a year of two digits first, or in no order.
pub(super) fn readings(cell: &str) -> Option<Date> {
    let (date, time) = match cell.find(':') {
        Some(colon) => {
            let start = cell[..colon].rfind([' ', 'T'])?;
            (&cell[..start], time_of_day(&cell[start + 1..])?)
        }
        None => (cell, 0.0),
    };
    let mut fields = date.split(['-', '/', '.', ' ', ',']).filter(|field| !field.is_empty());
    let (Some(a), Some(b), Some(c), None) = (fields.next(), fields.next(), fields.next(), fields.next())
    else {
        return None;
    };
    let read = |year: &str, month: &str, day: &str| {
        let month = month_named(month).or_else(|| whole(month, 2))?;
        let year = whole(year, 4).filter(|number| year.len() == 2 || *number >= 1000)?;
        let year = match year {
            0..FIRST_YEAR_OF_1900S => 2000 + year,
            FIRST_YEAR_OF_1900S..100 => 1900 + year,
            _ => year,
        };
        Some(days_from_civil(year, month, whole(day, 2)?)? as f64 + time)
    };
    let (day_first, month_first) = match a.len() {
        4 if month_named(a).is_none() => (read(a, b, c), read(a, b, c)),
        _ if month_named(a).or(month_named(b)).is_some() => {
            let named = read(c, b, a).or(read(c, a, b));
            (named, named)
        }
        _ => (read(c, b, a), read(c, a, b)),
    };
    let has_century = [a, c].iter().any(|year| year.len() == 4 && whole(year, 4).is_some());
    Some(Date { day_first, month_first, year_first: read(a, b, c), has_century })
}

pub(super) fn whole(text: &str, most_digits: usize) -> Option<i64> {
    let is_short = text.len() <= most_digits && text.bytes().all(|byte| byte.is_ascii_digit());
    if is_short { text.parse().ok() } else { None }
}

pub(super) fn month_named(text: &str) -> Option<i64> {
    let begins = |month: &&str| month.get(..text.len()).is_some_and(|start| start.eq_ignore_ascii_case(text));
    MONTHS.iter().position(begins).filter(|_| text.len() >= 3).map(|index| index as i64 + 1)
}

/// `10:00`, `9:30:15.5 PM` or `10:00+01:00`, in days. A stated zone is taken off.
pub(super) fn time_of_day(text: &str) -> Option<f64> {
    let end = text.find(|c: char| !c.is_ascii_digit() && c != ':' && c != '.').unwrap_or(text.len());
    let (hours, rest) = text[..end].split_once(':')?;
    let (minutes, seconds) = rest.split_once(':').unwrap_or((rest, "0"));
    let (hours, minutes, seconds) = (whole(hours, 2)?, whole(minutes, 2)?, plain(seconds)?);
    if hours > 24 || minutes > 59 || seconds >= 61.0 {
        return None;
    }
    let minutes = match text[end..].trim() {
        "" | "Z" | "UTC" | "GMT" => 60 * hours + minutes,
        "AM" | "am" => 60 * (hours % 12) + minutes,
        "PM" | "pm" => 60 * (hours % 12 + 12) + minutes,
        zone => {
            let digits = zone.strip_prefix(['+', '-'])?.replace(':', "");
            let packed = whole(&digits, 4)? * if digits.len() <= 2 { 100 } else { 1 };
            let ahead = 60 * (packed / 100) + packed % 100;
            60 * hours + minutes - if zone.starts_with('-') { -ahead } else { ahead }
        }
    };
    Some((60.0 * minutes as f64 + seconds) / SECONDS_IN_A_DAY)
}
