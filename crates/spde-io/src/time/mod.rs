//! A column of times: how it is read, rounded and written.

mod format;
mod step;

use serde::{Deserialize, Serialize};

pub use self::format::TimeFormat;
pub use self::step::TimeStep;
use crate::Table;
use crate::calendar::{civil_from_days, timestamp};
use crate::error::{Result, fail};
use crate::table::format_number;
use crate::text::quoted;

const MILLISECONDS_IN_A_DAY: f64 = 86_400_000.0;

fn date_and_time(days: f64) -> String {
    timestamp((days * MILLISECONDS_IN_A_DAY).round() as i128 * 1_000_000)
}

/// How a fit reads its column of times. Dates become days since 1970-01-01, and a season becomes its first year.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TimeColumn {
    /// Its name.
    pub column: String,
    /// How the fitted table spelt it.
    pub format: TimeFormat,
    /// The step to whose start each time is moved.
    pub step: Option<TimeStep>,
    /// Whether the fitted table had years of two digits. Otherwise the order of such a date is not known.
    pub(crate) has_short_years: bool,
}

impl TimeColumn {
    /// Finds how a column spells its times, unless the `format` is given.
    ///
    /// # Errors
    /// If it is absent, holds no times, can be read in two ways, or does not suit the step.
    pub fn of(
        table: &Table,
        column: &str,
        format: Option<TimeFormat>,
        step: Option<TimeStep>,
    ) -> Result<Self> {
        let format = format.map_or_else(|| table.time_format(column), Ok)?;
        if let Some(step) = step.filter(|step| step.needs_dates() && !format.is_of_dates()) {
            fail!(
                Setting,
                "column {} holds no dates, so it has no {step}; give --time-step as a number, in the column's own unit",
                quoted(column)
            );
        }
        Ok(Self { column: column.into(), format, step, has_short_years: table.has_short_years(column)? })
    }

    /// The time of each row, with NaN where it is missing.
    ///
    /// # Errors
    /// If the column is absent, or a cell is no time.
    pub fn read(&self, table: &Table) -> Result<Vec<f64>> {
        if self.step == Some(TimeStep::Year)
            && let Some(days) = table.years_as_days(&self.column)?
        {
            return Ok(days);
        }
        let times = table.times(self)?.into_iter();
        Ok(times.map(|time| if time.is_nan() { time } else { self.stepped(time) }).collect())
    }

    /// Whether times are rounded to days or longer steps of the calendar, which are local and so take no zone.
    pub(crate) fn is_local(&self) -> bool {
        self.step.is_some_and(|step| step.needs_dates() && step != TimeStep::Hour)
    }

    /// The table with these `times` in this column, so that a formula sees them as the field does.
    pub(crate) fn written_to(&self, table: Table, times: &[f64]) -> Result<Table> {
        let name = table.names()[table.column(&self.column)?].clone();
        if !self.format.is_of_dates() {
            return table.with_numbers(name, times.to_vec());
        }
        let written = |&time: &f64| if time.is_nan() { String::new() } else { date_and_time(time) };
        table.with_labels(name, &Vec::from_iter(times.iter().map(written)))
    }

    fn stepped(&self, time: f64) -> f64 {
        let time = self.without_rounding(time);
        self.step.map_or(time, |step| self.without_rounding(step.start_of(time)))
    }

    /// Two spellings of one time must give one number.
    fn without_rounding(&self, time: f64) -> f64 {
        match () {
            () if time.fract() == 0.0 => time + 0.0,
            () if self.format.is_of_dates() => (time * MILLISECONDS_IN_A_DAY).round() / MILLISECONDS_IN_A_DAY,
            () => format!("{time:.13e}").parse().unwrap_or(time),
        }
    }

    /// The start of the step after the one that starts at `time`, if there are steps.
    pub fn next_step(&self, time: f64) -> Option<f64> {
        self.step.map(|step| self.stepped(time + 1.5 * step.length()))
    }

    /// A time as text that [`read`](Self::read) takes back.
    pub fn label(&self, time: f64) -> String {
        if self.format == TimeFormat::Season {
            return format!("{time:04}-{:02}", (time + 1.0) % 100.0);
        }
        if !self.format.is_of_dates() {
            return format_number(time);
        }
        let [year, month, day] = civil_from_days(time.floor() as i64);
        let starts_month = day == 1 && time.fract() == 0.0;
        match (self.format, self.step) {
            (_, Some(TimeStep::Year)) if starts_month && month == 1 => format!("{year:04}"),
            (TimeFormat::Month, _) | (_, Some(TimeStep::Month | TimeStep::Quarter)) if starts_month => {
                format!("{year:04}-{month:02}")
            }
            _ => date_and_time(time),
        }
    }

    /// The unit of the times, in the singular, where it is known.
    pub fn unit(&self) -> Option<&'static str> {
        match self.format {
            TimeFormat::Number => None,
            TimeFormat::Season => Some("year"),
            _ => Some("day"),
        }
    }

    /// How these `times` were read, for the user.
    pub fn description(&self, times: &[f64]) -> String {
        let distinct = Self::distinct(times);
        let rounding =
            self.step.map_or(String::new(), |step| format!(", each moved to the start of its {step}"));
        let ends = distinct.first().zip(distinct.last());
        let span = ends.map(|(&first, &last)| format!(" from {} to {}", self.label(first), self.label(last)));
        format!(
            "column {} is read as {}{rounding}: {} distinct {}{}",
            quoted(&self.column),
            self.format.in_words(),
            distinct.len(),
            if distinct.len() == 1 { "time" } else { "times" },
            span.unwrap_or_default()
        )
    }

    /// Each of some times once, in order, without the missing ones.
    pub fn distinct(times: &[f64]) -> Vec<f64> {
        let mut distinct: Vec<f64> = times.iter().copied().filter(|time| !time.is_nan()).collect();
        distinct.sort_unstable_by(f64::total_cmp);
        distinct.dedup();
        distinct
    }

    /// Whether a column's name or cells suggest that it holds times.
    pub fn is_likely(table: &Table, column: &str) -> bool {
        const NAMES: &str =
            "time date datetime timestamp year yr day doy month week season datum fecha jahr annee anno";
        let is_named = crate::axis::words(column).iter().any(|word| crate::axis::is_among(word, NAMES));
        is_named || table.holds_dates(column).is_ok_and(|holds| holds)
    }
}
