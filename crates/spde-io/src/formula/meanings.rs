//! The words whose meaning depends on the table: `.` and `pi`.

use std::collections::BTreeSet;

use super::{Formula, Required, parser};
use crate::Table;
use crate::error::Result;
use crate::text::{folded, quoted};

/// By default, as before there is a table: `.` stands for nothing, and `pi` is a column.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Meanings {
    pub(super) dot: Option<Vec<String>>,
    pub(super) pi_is_constant: bool,
}

fn column_called_pi(table: &Table) -> Option<&String> {
    table.names().iter().find(|name| folded(name) == "pi")
}

/// The formula as it reads for the table to be fitted, with nothing kept from any earlier one.
pub(super) fn resolve(formula: &Formula, table: &Table, required: &Required) -> Result<Formula> {
    let pi_is_constant = formula.uses.pi && column_called_pi(table).is_none();
    let without_dot = parser::parse(&formula.text, Meanings { dot: None, pi_is_constant })?;
    if !without_dot.uses.dot {
        return Ok(without_dot);
    }
    let dot = Some(other_columns(&without_dot, table, required)?);
    parser::parse(&formula.text, Meanings { dot, pi_is_constant })
}

/// The columns that have no role yet.
fn other_columns(formula: &Formula, table: &Table, required: &Required) -> Result<Vec<String>> {
    let offsets = formula.offsets.iter().flat_map(|offset| offset.expression.columns());
    let roles = required.numbers.iter().chain(&required.labels).chain(&required.reserved).map(String::as_str);
    let taken =
        formula.response_columns().into_iter().chain(formula.group_columns()).chain(offsets).chain(roles);
    let taken: BTreeSet<usize> = taken.map(|name| table.column(name)).collect::<Result<_>>()?;
    // The formula's own spelling makes `. - Depth` remove `depth`, and a misspelt name must not remove nothing.
    let mut names = table.names().to_vec();
    for name in formula.variables.iter().flat_map(|variable| variable.expression.columns()) {
        table.column(name)?;
    }
    for name in formula.variables.iter().filter_map(|variable| variable.column()) {
        names[table.column(name)?] = name.to_owned();
    }
    Ok(names
        .into_iter()
        .enumerate()
        .filter(|(index, _)| !taken.contains(index))
        .map(|(_, name)| name)
        .collect())
}

pub(super) fn notes(formula: &Formula, table: &Table) -> Vec<String> {
    let mut notes = Vec::new();
    if let Some(dot) = &formula.meanings.dot {
        let is_kept = |name: &&String| {
            formula.used_variables().any(|(_, used)| !used.is_factor && used.column() == Some(name.as_str()))
        };
        let kept: Vec<String> = dot.iter().filter(is_kept).map(|name| quoted(name)).collect();
        let columns = if kept.is_empty() { "no column".to_owned() } else { kept.join(", ") };
        notes.push(format!("`.` in the formula stands for {columns}"));
    }
    let is_in_arithmetic = formula.predictors().any(|variable| {
        let columns = variable.expression.columns();
        columns.len() > 1 && columns.contains(&"pi")
    });
    if let Some(name) = column_called_pi(table).filter(|_| formula.uses.pi && is_in_arithmetic) {
        notes.push(format!(
            "`pi` in the formula is the column {}; for the number, write 3.141592653589793",
            quoted(name)
        ));
    }
    notes
}
