//! Dates and times as people write them, and the calendar.

use super::number::plain;

const SECONDS_IN_A_DAY: f64 = 86_400.0;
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
    /// A year of two digits leaves open both its century and its place.
    pub(super) has_century: bool,
}

/// Reads `2021-03-01`, `1.3.2021`, `3/1/21`, `01-Mar-2021` or `March 1, 2021`, with any time of day after it.
pub(super) fn parse(cell: &str) -> Option<Date> {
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
    day_first.or(month_first).map(|_| Date { day_first, month_first, has_century })
}

fn whole(text: &str, most_digits: usize) -> Option<i64> {
    let is_short = text.len() <= most_digits && text.bytes().all(|byte| byte.is_ascii_digit());
    if is_short { text.parse().ok() } else { None }
}

fn month_named(text: &str) -> Option<i64> {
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

/// Days from 1970-01-01 to the first of January, in the Gregorian calendar.
fn new_year(year: i64) -> i64 {
    let leap_days_before =
        |year: i64| (year - 1).div_euclid(4) - (year - 1).div_euclid(100) + (year - 1).div_euclid(400);
    365 * (year - 1970) + leap_days_before(year) - leap_days_before(1970)
}

fn month_lengths(year: i64) -> [i64; 12] {
    let february = new_year(year + 1) - new_year(year) - 365 + 28;
    [31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
}

fn days_from_civil(year: i64, month: i64, day: i64) -> Option<i64> {
    let lengths = month_lengths(year);
    let (length, earlier) = lengths.get(..month as usize)?.split_last()?;
    (1..=*length).contains(&day).then(|| new_year(year) + earlier.iter().sum::<i64>() + day - 1)
}

/// Nanoseconds since 1970 as `2021-03-01`, or as `2021-03-01 10:00:00` if they do not fall on midnight.
#[cfg(feature = "parquet")]
pub(crate) fn timestamp(nanoseconds: i128) -> String {
    const DAY: i128 = 86_400 * 1_000_000_000;
    const DAYS_IN_400_YEARS: i64 = 146_097;
    let days = nanoseconds.div_euclid(DAY) as i64;
    // The mean length of a year is off by less than one.
    let guess = 1970 + (400 * days).div_euclid(DAYS_IN_400_YEARS);
    let year = (guess..=guess + 1).rfind(|&year| new_year(year) <= days).unwrap_or(guess - 1);
    let (mut month, mut day) = (0, days - new_year(year));
    let lengths = month_lengths(year);
    while day >= lengths[month] {
        day -= lengths[month];
        month += 1;
    }
    let date = format!("{year:04}-{:02}-{:02}", month + 1, day + 1);
    match nanoseconds.rem_euclid(DAY) {
        0 => date,
        time => format!("{date} {}", clock(time)),
    }
}

/// Nanoseconds since midnight as `10:00:00`, with any fraction of a second.
#[cfg(feature = "parquet")]
pub(crate) fn clock(nanoseconds: i128) -> String {
    let (seconds, fraction) = (nanoseconds / 1_000_000_000, nanoseconds % 1_000_000_000);
    let fraction = format!(".{fraction:09}");
    let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
    format!("{:02}:{:02}:{:02}{fraction}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}
