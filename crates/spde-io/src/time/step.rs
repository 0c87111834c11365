//! Bins of time.

use serde::{Deserialize, Serialize};

use crate::IoError;
use crate::calendar::{civil_from_days, days_from_civil, monday_of};
use crate::error::{Result, fail};
use crate::text::quoted;

/// A time this share of a step short of the next is there but for rounding.
const ROUNDING: f64 = 1e-9;

/// The step to which times are rounded down. It parses from a number, or from a word such as `week`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TimeStep {
    /// An hour.
    Hour,
    /// A day.
    Day,
    /// From Monday to Sunday.
    Week,
    /// A month of the calendar.
    Month,
    /// Three months, from January on.
    Quarter,
    /// A year of the calendar.
    Year,
    /// This many units, which for dates are days. Steps start at its multiples.
    Of(f64),
}

const NAMES: [(TimeStep, &str); 6] = [
    (TimeStep::Hour, "hour"),
    (TimeStep::Day, "day"),
    (TimeStep::Week, "week"),
    (TimeStep::Month, "month"),
    (TimeStep::Quarter, "quarter"),
    (TimeStep::Year, "year"),
];

impl TimeStep {
    pub(super) fn needs_dates(self) -> bool {
        !matches!(self, Self::Of(_))
    }

    /// On average.
    pub(super) fn length(self) -> f64 {
        const YEAR: f64 = 365.2425;
        match self {
            Self::Hour => 1.0 / 24.0,
            Self::Day => 1.0,
            Self::Week => 7.0,
            Self::Month => YEAR / 12.0,
            Self::Quarter => YEAR / 4.0,
            Self::Year => YEAR,
            Self::Of(length) => length,
        }
    }

    pub(super) fn start_of(self, time: f64) -> f64 {
        let months = match self {
            Self::Hour | Self::Day | Self::Of(_) => {
                return (time / self.length() + ROUNDING).floor() * self.length();
            }
            Self::Week => return monday_of(time.floor() as i64) as f64,
            Self::Month => 1,
            Self::Quarter => 3,
            Self::Year => 12,
        };
        let [year, month, _] = civil_from_days(time.floor() as i64);
        days_from_civil(year, month - (month - 1) % months, 1).map_or(time, |days| days as f64)
    }
}

impl std::fmt::Display for TimeStep {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match NAMES.iter().find(|(step, _)| step == self) {
            Some((_, name)) => formatter.pad(name),
            None => write!(formatter, "step of {}", self.length()),
        }
    }
}

impl std::str::FromStr for TimeStep {
    type Err = IoError;

    fn from_str(text: &str) -> Result<Self> {
        let named = NAMES.iter().find(|(_, name)| name.eq_ignore_ascii_case(text)).map(|(step, _)| *step);
        let length = text.parse().ok().filter(|length: &f64| length.is_normal() && *length > 0.0);
        match named.or(length.map(Self::Of)) {
            Some(step) => Ok(step),
            None => fail!(
                Setting,
                "unknown --time-step {}; give hour, day, week, month, quarter, year or a number above zero",
                quoted(text)
            ),
        }
    }
}
