//! From a formula and a table to a design matrix.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use super::basis::{Basis, Expansion};
use super::expression::{Expression, ReadAs};
use super::scaling::Scaling;
use super::stored::StoredDesign;
use super::{Formula, Frame, IncompleteRow, Kind, Required, Variable};
use crate::Table;
use crate::error::{Result, fail};
use crate::table::{format_number, plain};
use crate::text::{listed, quoted, suggestion};

static LOGICAL_LEVELS: LazyLock<[String; 2]> = LazyLock::new(|| ["FALSE".into(), "TRUE".into()]);
const MOST_COLUMNS: f64 = 2000.0;
const MOST_BYTES: f64 = 2e9;

/// A formula with the levels, knots and centres of the fitted data, which builds the same columns from any table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "StoredDesign", into = "StoredDesign")]
pub struct Design {
    pub(super) formula: Formula,
    /// By the variable as written.
    pub(super) levels: BTreeMap<String, Vec<String>>,
    /// Those that `formula` holds, in the order of [`Formula::visit_parts`].
    pub(super) scalings: Vec<Scaling>,
    /// By the variable as written.
    pub(super) bases: BTreeMap<String, Basis>,
    /// The levels of each column that is compared with text.
    pub(super) compared: BTreeMap<String, Vec<String>>,
}

/// A variable at the complete rows.
enum Values<'a> {
    Columns(Vec<Vec<f64>>),
    Levels(&'a [String], Vec<usize>),
}

type Rows = (Vec<usize>, Vec<IncompleteRow>);

impl Design {
    /// The formula, which knows the columns needed and the transform of the response.
    pub fn formula(&self) -> &Formula {
        &self.formula
    }

    /// The fitted levels of a column that is used as a factor, or compared with text. The first is the baseline.
    pub fn levels(&self, column: &str) -> Option<&[String]> {
        let uses = self.formula.variables.iter().filter(|variable| variable.column() == Some(column));
        let as_factor = uses.filter_map(|variable| self.levels_of(variable)).next();
        as_factor.or_else(|| self.compared.get(column).map(Vec::as_slice))
    }

    /// Each fixed term but the intercept, as written, with the names of its columns.
    pub fn fixed_terms(&self) -> Vec<(String, Vec<String>)> {
        let of_term = |(term, drops): (&Vec<usize>, Vec<bool>)| {
            let variables = || term.iter().map(|&index| &self.formula.variables[index]);
            let columns =
                variables().zip(drops).fold(vec![Default::default()], |so_far, (variable, drops)| {
                    let no_rows = self
                        .levels_of(variable)
                        .map_or(Values::Columns(vec![Vec::new(); numeric_width(variable)]), |levels| {
                            Values::Levels(levels, Vec::new())
                        });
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

    pub(super) fn levels_of(&self, variable: &Variable) -> Option<&[String]> {
        if variable.is_logical() {
            return Some(&*LOGICAL_LEVELS);
        }
        variable.column().and(self.levels.get(&variable.label)).map(Vec::as_slice)
    }

    /// The trials of `cbind()`. A table to predict at need not have their columns.
    fn trials(&self, table: &Table, with_response: bool) -> Option<Expression> {
        let is_present = |trials: &Expression| trials.columns().iter().all(|name| table.column(name).is_ok());
        self.formula.trials().filter(|trials| with_response || is_present(trials))
    }

    pub(super) fn complete_rows(
        &self,
        table: &Table,
        required: &Required,
        with_response: bool,
    ) -> Result<Rows> {
        let formula = &self.formula;
        let variables = with_response.then_some(&formula.response).into_iter().chain(formula.predictors());
        let trials = self.trials(table, with_response);
        let mut needed = Vec::new();
        for variable in variables {
            match variable.column().filter(|_| self.levels_of(variable).is_some()) {
                Some(name) => needed.push((name, ReadAs::Labels)),
                None => needed.extend(variable.expression.inputs()),
            }
        }
        needed.extend(trials.iter().flat_map(Expression::inputs));
        needed.extend(required.numbers.iter().map(|name| (name.as_str(), ReadAs::Numbers)));
        needed.extend(required.labels.iter().map(|name| (name.as_str(), ReadAs::Labels)));

        let mut lacking: BTreeMap<usize, Vec<&str>> = BTreeMap::new();
        for (index, &(name, read_as)) in needed.iter().enumerate() {
            if needed[..index].contains(&(name, read_as)) {
                continue;
            }
            let missing = read_as.missing(table, name)?;
            (0..table.len())
                .filter(|&row| missing[row])
                .for_each(|row| lacking.entry(row).or_default().push(name));
        }
        if let Some((name, times)) = &required.times {
            (0..table.len())
                .filter(|&row| times[row].is_nan())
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
    pub(super) fn contrasts(&self) -> Vec<Vec<bool>> {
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
            self.levels_of(&variables[variable]).map_or(numeric_width(&variables[variable]), |levels| {
                levels.len().saturating_sub(drops.into()).max(1)
            }) as f64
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
            let numbers = variable.expression.evaluate(table, rows, &variable.label)?;
            return Ok(match self.bases.get(&variable.label) {
                Some(basis) => Values::Columns(basis.columns(&numbers)),
                None if variable.is_logical() => {
                    Values::Levels(&*LOGICAL_LEVELS, numbers.iter().map(|&x| usize::from(x != 0.0)).collect())
                }
                None => Values::Columns(vec![numbers]),
            });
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

    pub(super) fn frame(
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
        let trials = self.trials(table, with_response);
        let trials = trials.map(|trials| trials.evaluate(table, &rows, formula.response())).transpose()?;
        for ((&successes, &trials), &row) in response.iter().zip(trials.iter().flatten()).zip(&rows) {
            if successes < 0.0 || successes > trials {
                fail!(
                    Value,
                    "{}: {} gives {} successes and {} failures; neither can be negative, so correct the row",
                    table.place(row),
                    quoted(formula.response()),
                    format_number(successes),
                    format_number(trials - successes)
                );
            }
        }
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
            trials,
            names,
            columns,
            offset,
            numbers,
            labels,
            notes: Vec::new(),
        })
    }
}

fn numeric_width(variable: &Variable) -> usize {
    variable.expansion.as_ref().map_or(1, Expansion::width)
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
        Values::Columns(columns) => {
            for (index, column) in columns.iter().enumerate() {
                let number = if columns.len() > 1 { (index + 1).to_string() } else { String::new() };
                times(&number, &|row| column[row]);
            }
        }
        Values::Levels(levels, codes) => {
            for (code, level) in levels.iter().enumerate().skip(drops_first.into()) {
                times(level, &|row| f64::from(codes[row] == code));
            }
        }
    }
    products
}
