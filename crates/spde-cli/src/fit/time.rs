//! The flags of `spde fit` for a field that changes in time.

use clap::Args;
use spde_inference::{FitOptions, Temporal};
use spde_io::{Roles, TimeFormat, TimeStep};

use crate::arguments::With;

#[derive(Args)]
#[group(id = "timing")]
#[command(next_help_heading = "Time")]
pub(super) struct Time {
    /// The column of times: numbers, dates or date-times. Adds a field that changes in time to the static one
    #[arg(long, value_name = "COL")]
    time: Option<String>,
    /// How that field changes: as an autoregression, anew at each time, or as a random walk [default: ar1]
    #[arg(long, value_name = "ar1|iid|rw", requires = "time")]
    temporal: Option<Temporal>,
    /// Leave out the static field
    #[arg(long, requires = "time")]
    no_static_field: bool,
    /// Give the field in time a range of its own, range_time
    #[arg(long, requires = "time", conflicts_with = "no_static_field")]
    separate_ranges: bool,
    /// How the times are spelt: number, ymd, dmy, mdy, month or season [default: found from the cells]
    #[arg(long, value_name = "FORMAT", requires = "time")]
    time_format: Option<TimeFormat>,
    /// Move each time to the start of its hour, day, week, month, quarter or year, or to a multiple of a number
    #[arg(long, value_name = "STEP", requires = "time", allow_negative_numbers = true)]
    time_step: Option<TimeStep>,
}

impl Time {
    pub(super) fn roles(&self) -> Roles {
        Roles::new()
            .with(self.time.as_ref(), Roles::time)
            .with(self.time_format, Roles::time_format)
            .with(self.time_step, Roles::time_step)
    }

    pub(super) fn options(&self) -> FitOptions {
        FitOptions::new()
            .with(self.temporal, FitOptions::temporal)
            .static_field(!self.no_static_field)
            .separate_ranges(self.separate_ranges)
    }
}
