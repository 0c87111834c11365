//! The Gregorian calendar, in days since 1970-01-01.

/// Days to the first of January.
fn new_year(year: i64) -> i64 {
    let leap_days_before =
        |year: i64| (year - 1).div_euclid(4) - (year - 1).div_euclid(100) + (year - 1).div_euclid(400);
    365 * (year - 1970) + leap_days_before(year) - leap_days_before(1970)
}

fn month_lengths(year: i64) -> [i64; 12] {
    let february = new_year(year + 1) - new_year(year) - 365 + 28;
    [31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
}

pub(crate) fn days_from_civil(year: i64, month: i64, day: i64) -> Option<i64> {
    let lengths = month_lengths(year);
    let (length, earlier) = lengths.get(..month as usize)?.split_last()?;
    (1..=*length).contains(&day).then(|| new_year(year) + earlier.iter().sum::<i64>() + day - 1)
}

/// The year, and the month and day counted from 1.
pub(crate) fn civil_from_days(days: i64) -> [i64; 3] {
    const DAYS_IN_400_YEARS: i64 = 146_097;
    // The mean length of a year is off by less than one.
    let guess = 1970 + (400 * days).div_euclid(DAYS_IN_400_YEARS);
    let year = (guess..=guess + 1).rfind(|&year| new_year(year) <= days).unwrap_or(guess - 1);
    let (mut month, mut day) = (0, days - new_year(year));
    let lengths = month_lengths(year);
    while day >= lengths[month] {
        day -= lengths[month];
        month += 1;
    }
    [year, month as i64 + 1, day + 1]
}

/// The Monday of the week that holds a day.
pub(crate) fn monday_of(days: i64) -> i64 {
    const FIRST_MONDAY: i64 = 4;
    days - (days - FIRST_MONDAY).rem_euclid(7)
}

/// Nanoseconds since 1970 as `2021-03-01`, or as `2021-03-01 10:00:00` if they do not fall on midnight.
pub(crate) fn timestamp(nanoseconds: i128) -> String {
    const DAY: i128 = 86_400 * 1_000_000_000;
    let [year, month, day] = civil_from_days(nanoseconds.div_euclid(DAY) as i64);
    let date = format!("{year:04}-{month:02}-{day:02}");
    match nanoseconds.rem_euclid(DAY) {
        0 => date,
        time => format!("{date} {}", clock(time)),
    }
}

/// Nanoseconds since midnight as `10:00:00`, with any fraction of a second.
pub(crate) fn clock(nanoseconds: i128) -> String {
    let (seconds, fraction) = (nanoseconds / 1_000_000_000, nanoseconds % 1_000_000_000);
    let fraction = format!(".{fraction:09}");
    let fraction = fraction.trim_end_matches('0').trim_end_matches('.');
    format!("{:02}:{:02}:{:02}{fraction}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}
