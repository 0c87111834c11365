//! The spellings of times.

use serde::{Deserialize, Serialize};

use crate::IoError;
use crate::error::{Result, fail};
use crate::text::quoted;

/// How a column spells its times. It parses from, and prints as, `number`, `ymd`, `dmy`, `mdy`, `month` or `season`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TimeFormat {
    /// In any unit.
    Number,
    /// Dates such as `2021-03-01`, `20210301` or `1 March 2021`, with any time of day.
    Ymd,
    /// The same, with `01/03/2021` as the first of March.
    Dmy,
    /// The same, with `03/01/2021` as the first of March.
    Mdy,
    /// `2007-08` or `Aug 2007`, the quarter `2007-Q3`, or the week `2007-W32`. Each stands for its first day.
    Month,
    /// `2007-08` or `2007/2008`, from one year into the next.
    Season,
}

const NAMES: [(TimeFormat, &str); 6] = [
    (TimeFormat::Number, "number"),
    (TimeFormat::Ymd, "ymd"),
    (TimeFormat::Dmy, "dmy"),
    (TimeFormat::Mdy, "mdy"),
    (TimeFormat::Month, "month"),
    (TimeFormat::Season, "season"),
];

impl TimeFormat {
    /// Whether the times are days since 1970-01-01.
    pub fn is_of_dates(self) -> bool {
        !matches!(self, Self::Number | Self::Season)
    }

    pub(super) fn in_words(self) -> &'static str {
        match self {
            Self::Number => "numbers",
            Self::Ymd => "dates, counted in days",
            Self::Dmy => "dates with the day before the month, counted in days",
            Self::Mdy => "dates with the month before the day, counted in days",
            Self::Month => "months or quarters, counted in days between their first days",
            Self::Season => "seasons that run into the next year, counted in years",
        }
    }
}

impl std::fmt::Display for TimeFormat {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.pad(NAMES.iter().find(|(format, _)| format == self).map_or("", |(_, name)| name))
    }
}

impl std::str::FromStr for TimeFormat {
    type Err = IoError;

    fn from_str(text: &str) -> Result<Self> {
        match NAMES.iter().find(|(_, name)| name.eq_ignore_ascii_case(text)) {
            Some((format, _)) => Ok(*format),
            None => fail!(
                Setting,
                "unknown --time-format {}; give number, ymd, dmy, mdy, month or season",
                quoted(text)
            ),
        }
    }
}
