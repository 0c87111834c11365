//! The places at which a term goes beyond what it was fitted to, counted over all the chunks of a job.

use spde_inference::{Extrapolation, Sites, WarningCode};
use spde_io::{SavedFit, Table};

use crate::error::Result;
use crate::{Log, Warning};

pub(crate) struct Beyond<'a> {
    saved: &'a SavedFit,
    /// For each of the added terms, what it has found so far, with rows of the table if the places are one.
    found: Vec<Option<Extrapolation>>,
    total: usize,
}

impl<'a> Beyond<'a> {
    pub(crate) fn new(saved: &'a SavedFit) -> Self {
        Self { saved, found: vec![None; saved.specification.added_terms.len()], total: 0 }
    }

    /// Looks at `sites`, which come from these `rows`.
    pub(crate) fn add(&mut self, sites: &Sites, rows: &[usize]) -> Result<()> {
        self.total += sites.len();
        for (term, found) in self.saved.specification.added_terms.iter().zip(&mut self.found) {
            let Some(mut new) = term.extrapolation(sites)? else { continue };
            let in_table = std::mem::take(&mut new.rows).into_iter().map(|site| rows[site]);
            found.get_or_insert(new).rows.extend(in_table);
        }
        Ok(())
    }

    /// `columns` is a table with the columns that the places had. Its lines are named if they are its rows.
    pub(crate) fn report(self, columns: &Table, are_rows: bool, log: &mut Log) {
        let mut absent = Vec::new();
        for column in self.saved.recipe.design.formula().group_columns() {
            if columns.column(column).is_err() {
                log.note(format!(
                    "there is no column `{column}`, so the predictions are for a new level, from the population of levels"
                ));
                absent.push(format!("(1 | {column})"));
            }
        }
        for (term, found) in self.saved.specification.added_terms.iter().zip(self.found) {
            let Some(found) = found.filter(|found| !found.rows.is_empty()) else { continue };
            if found.code == WarningCode::NewLevels && absent.contains(&term.name()) {
                continue;
            }
            let (count, kind) = (found.rows.len(), if are_rows { "rows" } else { "cells" });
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
