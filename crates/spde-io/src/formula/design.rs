//! From a formula and a table to a design matrix.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use unicode_normalization::UnicodeNormalization;

use super::{Formula, Frame, IncompleteRow, Kind, Required, Variable};
use crate::Table;
use crate::error::{Result, fail};
use crate::table::plain;
use crate::text::{folded, listed, quoted, suggestion};

const MOST_COLUMNS: f64 = 2000.0;
const MOST_BYTES: f64 = 2e9;

/// A formula with the factor levels of the fitted data, which builds the same columns from any table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Design {
    formula: Formula,
    /// By the variable as written.
    levels: BTreeMap<String, Vec<String>>,
}

/// A variable at the complete rows.
enum Values<'a> {
    Numbers(Vec<f64>),
    Levels(&'a [String], Vec<usize>),
}

type Rows = (Vec<usize>, Vec<IncompleteRow>);

pub(super) fn bind(formula: &Formula, table: &Table, required: &Required) -> Result<Frame> {
    let mut design = Design { formula: formula.clone(), levels: BTreeMap::new() };
    let mut factors = Vec::new();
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
    for (_, variable) in formula.used_variables() {
        if let Some(name) = variable.column()
            && (variable.is_factor || !table.is_numeric(name)?)
        {
            design.levels.insert(variable.label.clone(), Vec::new());
            factors.push((variable, name));
        }
    }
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
    for (variable, name) in factors {
        let levels = table.factor(name)?.select(&rows).levels;
        if let [only] = &levels[..] {
            fail!(
                Value,
                "the factor {} has only the level {}; remove it from the formula",
                quoted(name),
                quoted(only)
            );
        }
        if levels.len() == rows.len() && rows.len() > 2 {
            fail!(
                Value,
                "the factor {} has a different level in each of the {} rows, like an id; remove it from the formula",
                quoted(name),
                rows.len()
            );
        }
        design.levels.insert(variable.label.clone(), levels);
    }
    let frame = design.frame(table, required, true, (rows, incomplete))?;
    let factors =
        design.levels.iter().chain(frame.labels.iter().map(|(name, factor)| (name, &factor.levels)));
    let notes = factors.filter_map(|(name, levels)| look_alikes(name, levels)).collect();
    Ok(Frame { notes, ..frame })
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

impl Design {
    /// The formula, which knows the columns needed and the transform of the response.
    pub fn formula(&self) -> &Formula {
        &self.formula
    }

    /// The fitted levels of a column that is used as a factor. The first is the baseline.
    pub fn levels(&self, column: &str) -> Option<&[String]> {
        let uses = self.formula.variables.iter().filter(|variable| variable.column() == Some(column));
        uses.filter_map(|variable| self.levels_of(variable)).next()
    }

    /// Each fixed term but the intercept, as written, with the names of its columns.
    pub fn fixed_terms(&self) -> Vec<(String, Vec<String>)> {
        let of_term = |(term, drops): (&Vec<usize>, Vec<bool>)| {
            let variables = || term.iter().map(|&index| &self.formula.variables[index]);
            let columns =
                variables().zip(drops).fold(vec![Default::default()], |so_far, (variable, drops)| {
                    let no_rows = self
                        .levels_of(variable)
                        .map_or(Values::Numbers(Vec::new()), |levels| Values::Levels(levels, Vec::new()));
                    multiply(&so_far, &variable.label, &no_rows, drops)
                });
            let labels: Vec<&str> = variables().map(|variable| variable.label.as_str()).collect();
            (labels.join(":"), columns.into_iter().map(|(name, _)| name).collect())
        };
        self.formula.terms.iter().zip(self.contrasts()).map(of_term).collect()
    }

    /// Evaluates the right side on new data. Rows that lack a value are listed in [`Frame::incomplete`].
    pub(crate) fn apply(&self, table: &Table, required: &Required) -> Result<Frame> {
        self.frame(table, required, false, self.complete_rows(table, required, false)?)
    }

    /// Evaluates both sides on new data, for scoring.
    pub(crate) fn apply_with_response(&self, table: &Table, required: &Required) -> Result<Frame> {
        self.frame(table, required, true, self.complete_rows(table, required, true)?)
    }

    fn levels_of(&self, variable: &Variable) -> Option<&[String]> {
        self.levels.get(&variable.label).map(Vec::as_slice)
    }

    fn complete_rows(&self, table: &Table, required: &Required, with_response: bool) -> Result<Rows> {
        let formula = &self.formula;
        let variables = with_response.then_some(&formula.response).into_iter().chain(formula.predictors());
        let mut needed = Vec::new();
        for variable in variables {
            let as_labels = self.levels_of(variable).is_some();
            needed.extend(variable.expression.columns().into_iter().map(|name| (name, as_labels)));
        }
        needed.extend(required.numbers.iter().map(|name| (name.as_str(), false)));
        needed.extend(required.labels.iter().map(|name| (name.as_str(), true)));

        let mut lacking: BTreeMap<usize, Vec<&str>> = BTreeMap::new();
        for (index, &(name, as_labels)) in needed.iter().enumerate() {
            if needed[..index].contains(&(name, as_labels)) {
                continue;
            }
            let missing: Vec<bool> = if as_labels {
                table.factor(name)?.codes.iter().map(Option::is_none).collect()
            } else {
                table.numbers(name)?.iter().map(|value| value.is_nan()).collect()
            };
            (0..table.len())
                .filter(|&row| missing[row])
                .for_each(|row| lacking.entry(row).or_default().push(name));
        }
        let rows = (0..table.len()).filter(|row| !lacking.contains_key(row)).collect();
        let incomplete = lacking.into_iter().map(|(row, names)| IncompleteRow {
            row,
            line: table.lines()[row],
            reason: format!("no value for {}", listed(super::distinct(names).into_iter().map(quoted))),
        });
        Ok((rows, incomplete.collect()))
    }

    /// For each variable of each term, whether a factor loses its first level. As in R, it does when the
    /// term without it is empty or lies within an earlier term; but with no intercept, the first factor
    /// that would lose a level keeps them all.
    fn contrasts(&self) -> Vec<Vec<bool>> {
        let Formula { terms, variables, intercept, .. } = &self.formula;
        let mut stands_in_for_intercept = !intercept;
        let mut all = Vec::new();
        for (position, term) in terms.iter().enumerate() {
            let mut drops = |&variable: &usize| {
                let covers = |earlier: &Vec<usize>| {
                    term.iter().all(|other| *other == variable || earlier.contains(other))
                };
                self.levels_of(&variables[variable]).is_some()
                    && !std::mem::take(&mut stands_in_for_intercept)
                    && (term.len() == 1 || terms[..position].iter().any(covers))
            };
            all.push(term.iter().map(&mut drops).collect());
        }
        all
    }

    fn check_size(&self, contrasts: &[Vec<bool>], rows: usize) -> Result<()> {
        let Formula { terms, variables, .. } = &self.formula;
        let width = |(&variable, &drops): (&usize, &bool)| {
            self.levels_of(&variables[variable])
                .map_or(1, |levels| levels.len().saturating_sub(drops.into()).max(1)) as f64
        };
        let terms = terms
            .iter()
            .zip(contrasts)
            .map(|(term, drops)| term.iter().zip(drops).map(width).product::<f64>());
        let columns = terms.sum::<f64>() + f64::from(self.formula.intercept);
        let bytes = 8.0 * columns * rows as f64;
        if columns <= MOST_COLUMNS && bytes <= MOST_BYTES {
            return Ok(());
        }
        let remedy = match self.levels.iter().max_by_key(|(_, levels)| levels.len()) {
            Some((label, levels)) => {
                format!("{} has {} levels, so remove it or merge levels", quoted(label), levels.len())
            }
            None => "use fewer terms or rows".to_owned(),
        };
        fail!(
            TooLarge,
            "the design would have {columns} columns and take {:.1} GB, where the limits are {MOST_COLUMNS} and 2 GB; {remedy}",
            bytes / 1e9
        )
    }

    fn values(&self, variable: &Variable, table: &Table, rows: &[usize]) -> Result<Values<'_>> {
        let (Some(fitted), Some(name)) = (self.levels_of(variable), variable.column()) else {
            return variable.expression.evaluate(table, rows, &variable.label).map(Values::Numbers);
        };
        let factor = table.factor(name)?.select(rows);
        // A spreadsheet may have turned `007` into `7`.
        let same_number = |level: &str| {
            let value = plain(level)?;
            let mut equal =
                (0..fitted.len()).filter(|&place| value.abs() < 1e15 && plain(&fitted[place]) == Some(value));
            equal.next().filter(|_| equal.next().is_none())
        };
        let mut places = Vec::new();
        for (code, level) in factor.levels.iter().enumerate() {
            let Some(place) = fitted.iter().position(|known| known == level).or_else(|| same_number(level))
            else {
                let first = factor.codes.iter().position(|&other| other == Some(code)).unwrap_or(0);
                fail!(
                    Value,
                    "{}: {} has the level {}, which is not among the fitted levels {}{}",
                    table.place(rows[first]),
                    quoted(name),
                    quoted(level),
                    listed(fitted.iter().map(|level| quoted(level))),
                    if plain(level).is_some() { String::new() } else { suggestion(level, fitted) }
                );
            };
            places.push(place);
        }
        Ok(Values::Levels(fitted, factor.codes.into_iter().flatten().map(|code| places[code]).collect()))
    }

    fn frame(
        &self,
        table: &Table,
        required: &Required,
        with_response: bool,
        (rows, incomplete): Rows,
    ) -> Result<Frame> {
        let formula = &self.formula;
        let contrasts = self.contrasts();
        self.check_size(&contrasts, rows.len())?;
        let evaluate = |variable: &Variable| variable.expression.evaluate(table, &rows, &variable.label);
        let response = if with_response { evaluate(&formula.response)? } else { Vec::new() };
        let mut values = BTreeMap::new();
        for (index, variable) in formula.used_variables() {
            values.insert(index, self.values(variable, table, &rows)?);
        }

        let ones = |name: &str| (name.to_owned(), vec![1.0; rows.len()]);
        let mut named = Vec::from_iter(formula.intercept.then(|| ones("intercept")));
        for (term, drops) in formula.terms.iter().zip(&contrasts) {
            named.extend(term.iter().zip(drops).fold(vec![ones("")], |so_far, (variable, &drops)| {
                multiply(&so_far, &formula.variables[*variable].label, &values[variable], drops)
            }));
        }
        let mut offset = vec![0.0; rows.len()];
        for variable in &formula.offsets {
            offset.iter_mut().zip(evaluate(variable)?).for_each(|(sum, value)| *sum += value);
        }
        let (names, columns): (Vec<String>, Vec<Vec<f64>>) = named.into_iter().unzip();
        if let Some(index) = columns
            .iter()
            .chain([&offset])
            .find_map(|column| column.iter().position(|value| !value.is_finite()))
        {
            fail!(
                Value,
                "{}: a product or sum of terms overflows; rescale the columns",
                table.place(rows[index])
            );
        }
        if let Some(twice) = (1..names.len()).find(|&index| names[..index].contains(&names[index])) {
            fail!(Column, "two coefficients would be called {}; rename a column", quoted(&names[twice]));
        }
        let select =
            |name: &String| table.numbers(name).map(|all| rows.iter().map(|&row| all[row]).collect());
        let numbers = required.numbers.iter().map(select).collect::<Result<_>>()?;
        let labels = required
            .labels
            .iter()
            .map(|name| Ok((name.clone(), table.factor(name)?.select(&rows))))
            .collect::<Result<_>>()?;
        let slope = |variable: &Variable| Ok((variable.label.clone(), evaluate(variable)?));
        let slopes = formula.random_variables(Kind::Slope).map(slope).collect::<Result<_>>()?;
        Ok(Frame {
            slopes,
            design: self.clone(),
            rows,
            incomplete,
            response,
            names,
            columns,
            offset,
            numbers,
            labels,
            notes: Vec::new(),
        })
    }
}

/// Every column so far times every column of one more variable, with the former varying fastest, as in R.
fn multiply(
    so_far: &[(String, Vec<f64>)],
    label: &str,
    values: &Values,
    drops_first: bool,
) -> Vec<(String, Vec<f64>)> {
    let mut products = Vec::new();
    let mut times = |level: &str, value: &dyn Fn(usize) -> f64| {
        for (name, column) in so_far {
            let colon = if name.is_empty() { "" } else { ":" };
            let product = column.iter().enumerate().map(|(row, x)| x * value(row)).collect();
            products.push((format!("{name}{colon}{label}{level}"), product));
        }
    };
    match values {
        Values::Numbers(numbers) => times("", &|row| numbers[row]),
        Values::Levels(levels, codes) => {
            for (code, level) in levels.iter().enumerate().skip(drops_first.into()) {
                times(level, &|row| f64::from(codes[row] == code));
            }
        }
    }
    products
}
