//! What a design learns from the table to be fitted, and what it refuses there.

use std::collections::BTreeMap;

use unicode_normalization::UnicodeNormalization;

use super::expression::{Expression, ReadAs, is_same_label};
use super::parser::written;
use super::{Design, Formula, Frame, Kind, Required, Variable, meanings};
use crate::Table;
use crate::error::{Result, fail};
use crate::text::{folded, listed, quoted, suggestion};

pub(super) fn bind(formula: &Formula, table: &Table, required: &Required) -> Result<Frame> {
    let formula = meanings::resolve(formula, table, required)?;
    check_columns(&formula, table)?;
    let mut levels = BTreeMap::new();
    for (_, variable) in formula.used_variables() {
        if let Some(name) = variable.column()
            && (variable.is_factor || !table.is_numeric(name)?)
        {
            levels.insert(variable.label.clone(), Vec::new());
        }
    }
    let mut design =
        Design { formula, levels, scalings: Vec::new(), bases: BTreeMap::new(), compared: BTreeMap::new() };
    let (rows, incomplete) = design.complete_rows(table, required, true)?;
    if rows.is_empty() {
        match incomplete.first() {
            None => fail!(Value, "the table has no rows of data"),
            Some(first) => fail!(
                Value,
                "none of the {} rows is complete: {} has {}; leave out the empty column",
                table.len(),
                table.place(first.row),
                first.reason
            ),
        }
    }
    design.learn_parts(table, &rows)?;
    design.learn_variables(table, &rows)?;

    let frame = design.frame(table, required, true, (rows, incomplete))?;
    let mut notes = meanings::notes(&design.formula, table);
    notes.extend(design.factor_notes());
    let factors =
        design.levels.iter().chain(frame.labels.iter().map(|(name, factor)| (name, &factor.levels)));
    notes.extend(factors.filter_map(|(name, levels)| look_alikes(name, levels)));
    Ok(Frame { notes, ..frame })
}

/// Refuses columns that hold something other than what their terms need.
fn check_columns(formula: &Formula, table: &Table) -> Result<()> {
    for variable in formula.predictors().filter(|variable| !variable.is_factor) {
        for (name, read_as) in variable.expression.inputs() {
            if read_as == ReadAs::Numbers && table.holds_dates(name)? {
                let column = written(name);
                fail!(
                    Value,
                    "column {} holds dates; write as.numeric({column}) for the time in days, or factor({column}) \
                     for a level for each date{}",
                    quoted(name),
                    or_leave_out(formula, name)
                );
            }
        }
    }
    for (_, variable) in formula.used_variables().filter(|(_, variable)| !variable.is_factor) {
        if let Some(name) = variable.column() {
            check_unmixed(formula, table, name)?;
        }
    }
    for (kind, function) in [(Kind::Smooth, "s"), (Kind::Slope, "spatial")] {
        for name in formula.random_variables(kind).filter_map(Variable::column) {
            if !table.is_numeric(name)? {
                fail!(
                    Value,
                    "{function}() needs numbers, and {} holds labels; use it as it is, or as (1 | {name})",
                    quoted(name)
                );
            }
        }
    }
    Ok(())
}

/// A measurement with text in many cells would otherwise pass for a factor.
fn check_unmixed(formula: &Formula, table: &Table, name: &str) -> Result<()> {
    let Some(mixture) = table.numbers_among_text(name)? else { return Ok(()) };
    let index = table.column(name)?;
    let cell = |row| quoted(&table.cell(row, index).unwrap_or_default());
    // Dropping the rows below a detection limit would bias the fit, so --na is no remedy for them.
    let remedy = if mixture.has_limits {
        "correct the cells that mark a detection limit by giving them values"
    } else {
        "correct the cells, or set --na if the text marks a missing value"
    };
    fail!(
        Value,
        "{}: {} in column {} is text, but {} of its cells are numbers, such as {} in {}; {remedy}, or write \
         factor({}) if all are labels{}",
        table.place(mixture.first_text),
        cell(mixture.first_text),
        quoted(name),
        mixture.numbers,
        cell(mixture.first_number),
        table.place(mixture.first_number),
        written(name),
        or_leave_out(formula, name)
    )
}

/// One more remedy, for a column that came in through `.`.
fn or_leave_out(formula: &Formula, name: &str) -> String {
    let is_in_dot = formula.meanings.dot.iter().flatten().any(|column| column == name);
    if is_in_dot { format!("; to leave it out, write . - {}", written(name)) } else { String::new() }
}

fn fitted_levels(formula: &Formula, table: &Table, rows: &[usize], name: &str) -> Result<Vec<String>> {
    let levels = table.factor(name)?.select(rows).levels;
    let remedy = format!("remove it from the formula{}", or_leave_out(formula, name));
    if let [only] = &levels[..] {
        fail!(Value, "the factor {} has only the level {}; {remedy}", quoted(name), quoted(only));
    }
    if levels.len() == rows.len() && rows.len() > 2 {
        fail!(
            Value,
            "the factor {} has a different level in each of the {} rows, like an id; {remedy}",
            quoted(name),
            rows.len()
        );
    }
    Ok(levels)
}

impl Design {
    /// Learns what lies inside expressions: scalings, and the labels that text is compared with.
    fn learn_parts(&mut self, table: &Table, rows: &[usize]) -> Result<()> {
        self.formula.visit_parts(|part, label| {
            if let Expression::Scale(inner, standardise, learnt) = part {
                let scaling = standardise.learn(&inner.evaluate(table, rows, label)?, label)?;
                *learnt = Some(scaling);
                self.scalings.push(scaling);
            } else if let Expression::HasLabel { column, text, .. } = part {
                let levels = table.factor(column)?.select(rows).levels;
                if !levels.iter().any(|level| is_same_label(level, text)) {
                    fail!(
                        Value,
                        "in {}, {} is never {}; use one of {}{}",
                        quoted(label),
                        quoted(column),
                        quoted(text),
                        listed(levels.iter().map(|level| quoted(level))),
                        suggestion(text, &levels)
                    );
                }
                self.compared.insert(column.clone(), levels);
            }
            Ok(())
        })
    }

    /// Learns the levels of factors and the bases of polynomials and splines.
    fn learn_variables(&mut self, table: &Table, rows: &[usize]) -> Result<()> {
        for (_, variable) in self.formula.used_variables() {
            let Variable { label, expression, expansion, .. } = variable;
            if let Some(expansion) = expansion {
                let basis = expansion.learn(&expression.evaluate(table, rows, label)?, label)?;
                self.bases.insert(label.clone(), basis);
            } else if let (Some(name), Some(levels)) = (variable.column(), self.levels.get_mut(label)) {
                *levels = fitted_levels(&self.formula, table, rows, name)?;
            } else if variable.is_logical() {
                let values = expression.evaluate(table, rows, label)?;
                if values.iter().all(|value| *value == values[0]) {
                    let outcome = values[0] != 0.0;
                    fail!(
                        Value,
                        "{} is {outcome} in every row; change the comparison, or remove it",
                        quoted(label)
                    );
                }
            }
        }
        Ok(())
    }

    /// One note for each column that became a factor without `factor()`.
    fn factor_notes(&self) -> Vec<String> {
        let contrasts = self.contrasts();
        let note = |(index, variable): (usize, &Variable)| {
            let (name, levels) =
                (variable.column().filter(|_| !variable.is_factor)?, self.levels_of(variable)?);
            let mut uses = self.formula.terms.iter().flatten().zip(contrasts.iter().flatten());
            let baseline = if uses.any(|(&used, &drops)| used == index && drops) {
                format!("{} is the baseline", quoted(levels.first()?))
            } else {
                "each has its own coefficient".to_owned()
            };
            Some(format!("{} is read as a factor with {} levels; {baseline}", quoted(name), levels.len()))
        };
        self.formula.used_variables().filter_map(note).collect()
    }
}

/// Such levels are kept apart, as in R, since `A` and `a` may well be different classes.
fn look_alikes(name: &str, levels: &[String]) -> Option<String> {
    let mut seen = BTreeMap::new();
    levels.iter().find_map(|level| {
        let key = folded(&level.nfkc().collect::<String>()).trim_end_matches('.').to_owned();
        let (name, first, second) = (quoted(name), quoted(seen.insert(key, level)?), quoted(level));
        Some(format!(
            "{name} has both {first} and {second} as levels; if they are the same, spell them alike"
        ))
    })
}
