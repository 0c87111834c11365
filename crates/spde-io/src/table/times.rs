//! A column as times.

use super::date::{self, Date};
use super::{Table, period};
use crate::error::{Result, fail};
use crate::text::quoted;
use crate::{TimeColumn, TimeFormat};

/// A time of day as it is written, without its offset from UTC.
fn without_zone(cell: &str) -> &str {
    let offset = cell.find(':').and_then(|colon| Some(colon + cell[colon..].find(['+', '-'])?));
    offset.map_or(cell, |offset| cell[..offset].trim_end())
}

impl Table {
    pub(crate) fn has_short_years(&self, name: &str) -> Result<bool> {
        Ok(self
            .present(self.column(name)?)
            .any(|(_, cell)| date::readings(&cell).is_some_and(|date| !date.has_century)))
    }

    /// The only way in which a column reads as times.
    pub(crate) fn time_format(&self, name: &str) -> Result<TimeFormat> {
        let index = self.column(name)?;
        let all = |test: &dyn Fn(&str) -> bool| self.present(index).all(|(_, cell)| test(&cell));
        let Some((first, cell)) = self.present(index).next() else {
            fail!(Value, "column {} is empty; give --time a column of numbers or dates", quoted(name));
        };
        let example = self.describe(first, index);
        if all(&|cell| period::packed_date(cell).is_some()) {
            return Ok(TimeFormat::Ymd);
        }
        if self.is_numeric_at(index) {
            let are_months = all(&period::is_packed_month);
            if are_months && cell.contains('.') {
                fail!(
                    Value,
                    "{example} may be a number or a month; set --time-format number or --time-format month"
                );
            }
            if !are_months && all(&period::is_other_packing) {
                fail!(
                    Value,
                    "{example} may be a week, a day of the year or a date; write it like 2021-W09 or 2021-03-01, or set --time-format number"
                );
            }
            return Ok(if are_months { TimeFormat::Month } else { TimeFormat::Number });
        }
        let (month, season) =
            (|cell: &str| period::first_day(cell).is_some(), |cell: &str| period::season(cell).is_some());
        match (all(&month), all(&season)) {
            (true, true) => {
                fail!(
                    Value,
                    "{example} may be a month or a season; set --time-format month or --time-format season"
                )
            }
            (true, false) if cell.contains(['W', 'w']) => Ok(TimeFormat::Ymd),
            (true, false) => Ok(TimeFormat::Month),
            (false, true) => Ok(TimeFormat::Season),
            // Reading them names the cell that is at fault.
            _ if self.is_mostly(index, season) => Ok(TimeFormat::Season),
            _ if self.is_mostly(index, month) => Ok(TimeFormat::Month),
            _ => self.date_order(index),
        }
    }

    /// One date such as 25/03/2021 settles the order for the whole column.
    fn date_order(&self, index: usize) -> Result<TimeFormat> {
        let dates = || self.present(index).filter_map(|(row, cell)| Some((row, date::readings(&cell)?)));
        let find = |test: fn(&Date) -> bool| dates().find(|(_, date)| test(date)).map(|(row, _)| row);
        if let Some(row) = find(|date| !date.has_century) {
            fail!(
                Value,
                "{} has no year of four digits, so its order is open; set --time-format dmy, mdy or ymd (69 to 99 are then in the 1900s)",
                self.describe(row, index)
            );
        }
        let only_day_first = find(|date| date.day_first.is_some() && date.month_first.is_none());
        let only_month_first = find(|date| date.month_first.is_some() && date.day_first.is_none());
        match (only_day_first, only_month_first, find(|date| date.day_first != date.month_first)) {
            (Some(row), Some(other), _) => fail!(
                Value,
                "{} has the day first, but {} has the month first; write dates as year-month-day, like 2021-03-01",
                self.describe(row, index),
                self.place(other)
            ),
            (Some(_), None, _) => Ok(TimeFormat::Dmy),
            (None, Some(_), _) => Ok(TimeFormat::Mdy),
            (None, None, Some(row)) => fail!(
                Value,
                "{} may have the day or the month first; set --time-format dmy or --time-format mdy when fitting, or write it like 2021-03-01",
                self.describe(row, index)
            ),
            (None, None, None) => Ok(TimeFormat::Ymd),
        }
    }

    /// A column as times, with NaN for missing ones. A fit of dates or of months takes new times in either spelling.
    pub(crate) fn times(&self, time: &TimeColumn) -> Result<Vec<f64>> {
        let (index, format) = (self.column(&time.column)?, time.format);
        if format == TimeFormat::Number {
            if self.holds_dates(&time.column)? {
                fail!(
                    Value,
                    "column {} holds dates, and the fit's times are numbers; write them in the same unit",
                    quoted(&time.column)
                );
            }
            return self.numbers_at(index);
        }
        let has_century = |cell: &str| date::readings(cell).is_some_and(|date| date.has_century);
        let order = match format {
            TimeFormat::Ymd | TimeFormat::Month if self.is_mostly(index, has_century) => {
                self.date_order(index)?
            }
            given => given,
        };
        let of_date = |date: Date| match order {
            _ if !date.has_century && !time.has_short_years => None,
            TimeFormat::Mdy => date.month_first,
            TimeFormat::Dmy => date.day_first,
            _ if date.has_century && date.day_first == date.month_first => date.day_first,
            _ => date.year_first,
        };
        let mut times = vec![f64::NAN; self.len()];
        for (row, cell) in self.present(index) {
            let cell = if time.is_local() { without_zone(&cell) } else { &cell };
            let time = match (format, date::readings(cell)) {
                (TimeFormat::Season, _) => {
                    period::season(cell).or(date::whole(cell, 4).map(|year| year as f64))
                }
                (_, Some(date)) => of_date(date),
                (_, None) => period::packed_date(cell).or_else(|| period::first_day(cell)),
            };
            let expected = match order {
                TimeFormat::Season => "season, like 2007-08",
                TimeFormat::Month => "month, like 2007-08",
                TimeFormat::Dmy => "date with the day first, like 25/03/2021",
                TimeFormat::Mdy => "date with the month first, like 03/25/2021",
                _ => "date, like 2021-03-25",
            };
            let Some(time) = time else {
                fail!(
                    Value,
                    "{} is no {expected}; correct it, or set --na if it marks a missing value",
                    self.describe(row, index)
                );
            };
            times[row] = time;
        }
        Ok(times)
    }

    /// The first day of each row's year, if the column holds only years.
    pub(crate) fn years_as_days(&self, name: &str) -> Result<Option<Vec<f64>>> {
        let mut days = vec![f64::NAN; self.len()];
        let mut cells = self.present(self.column(name)?);
        Ok(cells
            .try_for_each(|(row, cell)| period::new_year(&cell).map(|day| days[row] = day))
            .map(|()| days))
    }
}
