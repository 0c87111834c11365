//! The places at which a term goes beyond what it was fitted to, counted over all the chunks of a job.

use spde_inference::{Extrapolation, Sites, WarningCode};
use spde_io::{SavedFit, Table};
use spde_report::format_number;

use crate::error::Result;
use crate::times::NewTimes;
use crate::{Log, Warning};

pub(crate) struct Beyond<'a> {
    saved: &'a SavedFit,
    /// For each of the added terms, what it has found so far, with rows of the table if the places are one.
    found: Vec<Option<Extrapolation>>,
    covariates: Vec<Span<'a>>,
    times: Option<NewTimes<'a>>,
    total: usize,
    /// What is done about a group effect whose column the places lack.
    without_level: &'static str,
}

/// The fitted values of a fixed effect, and the rows that lie further beyond them than they are wide.
struct Span<'a> {
    name: &'a str,
    low: f64,
    high: f64,
    far_rows: Vec<usize>,
    furthest: f64,
}

impl<'a> Span<'a> {
    fn of((name, values): (&'a str, &[f64])) -> Self {
        let low = values.iter().copied().fold(f64::INFINITY, f64::min);
        let high = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        Self { name, low, high, far_rows: Vec::new(), furthest: low }
    }

    fn excess(&self, value: f64) -> f64 {
        (self.low - value).max(value - self.high)
    }

    fn add(&mut self, values: &[f64], rows: &[usize]) {
        for (&value, &row) in values.iter().zip(rows) {
            if self.excess(value) > self.high - self.low {
                self.far_rows.push(row);
            }
            if self.excess(value) > self.excess(self.furthest) {
                self.furthest = value;
            }
        }
    }
}

impl<'a> Beyond<'a> {
    pub(crate) fn new(saved: &'a SavedFit) -> Self {
        let covariates = saved.data.sites().covariates().map(Span::of).collect();
        let without_level = "the predictions are for a new level, from the population of levels";
        Self {
            saved,
            found: vec![None; saved.specification.added_terms.len()],
            covariates,
            times: NewTimes::of(saved),
            total: 0,
            without_level,
        }
    }

    pub(crate) fn of_total(saved: &'a SavedFit) -> Self {
        Self { without_level: "each cell is averaged over the population of its levels", ..Self::new(saved) }
    }

    /// Looks at `sites`, which come from these `rows`.
    pub(crate) fn add(&mut self, sites: &Sites, rows: &[usize]) -> Result<()> {
        self.total += sites.len();
        self.times.iter_mut().for_each(|times| times.add(sites, rows));
        for (span, (_, values)) in self.covariates.iter_mut().zip(sites.covariates()) {
            span.add(values, rows);
        }
        for (term, found) in self.saved.specification.added_terms.iter().zip(&mut self.found) {
            let Some(mut new) = term.extrapolation(sites)? else { continue };
            let in_table = std::mem::take(&mut new.rows).into_iter().map(|site| rows[site]);
            found.get_or_insert(new).rows.extend(in_table);
        }
        Ok(())
    }

    /// `columns` is a table with the columns that the places had. Its lines are named if they are its rows.
    pub(crate) fn report(self, columns: &Table, are_rows: bool, log: &mut Log) {
        let kind = if are_rows { "rows" } else { "cells" };
        if let Some(times) = &self.times {
            times.report(&format!("{} {kind}", self.total), are_rows.then_some(columns), log);
        }
        for span in self.covariates.iter().filter(|span| !span.far_rows.is_empty()) {
            let [furthest, low, high] =
                [span.furthest, span.low, span.high].map(|value| format_number(value, 5));
            let message = format!(
                "{} of {} {kind} have `{}` far beyond its fitted values: it reaches {furthest}, and those run from {low} to {high}.",
                span.far_rows.len(),
                self.total,
                span.name
            );
            let remedy = "Check its units, and look for a code for a missing value. Nothing in the data supports these predictions.";
            let warning = Warning::new(WarningCode::BeyondData, message, remedy);
            log.warn(warning.at(columns, if are_rows { &span.far_rows } else { &[] }));
        }
        let mut absent = Vec::new();
        for column in self.saved.recipe.design.formula().group_columns() {
            if columns.column(column).is_err() {
                log.note(format!("there is no column `{column}`, so {}", self.without_level));
                absent.push(format!("(1 | {column})"));
            }
        }
        for (term, found) in self.saved.specification.added_terms.iter().zip(self.found) {
            let Some(found) = found.filter(|found| !found.rows.is_empty()) else { continue };
            if found.code == WarningCode::NewLevels && absent.contains(&term.name()) {
                continue;
            }
            let count = found.rows.len();
            let message = format!("{count} of {} {kind} {}.", self.total, found.finding);
            if found.is_routine && count < self.total {
                log.note(message);
            } else {
                log.warn(
                    Warning::new(found.code, message, found.remedy)
                        .at(columns, if are_rows { &found.rows } else { &[] }),
                );
            }
        }
    }
}
