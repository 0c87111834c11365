//! Arithmetic on columns.

use super::scaling::{Scaling, Standardise};
use crate::Table;
use crate::error::{Result, fail};
use crate::table::{format_number, plain};
use crate::text::quoted;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Function {
    Log,
    Log2,
    Log10,
    Log1p,
    Sqrt,
    Exp,
    Abs,
    Sin,
    Cos,
    Negate,
}

impl Function {
    pub(super) fn named(name: &str) -> Option<Self> {
        Some(match name {
            "log" => Self::Log,
            "log2" => Self::Log2,
            "log10" => Self::Log10,
            "log1p" => Self::Log1p,
            "sqrt" => Self::Sqrt,
            "exp" => Self::Exp,
            "abs" => Self::Abs,
            "sin" => Self::Sin,
            "cos" => Self::Cos,
            _ => return None,
        })
    }

    pub(super) fn apply(self, x: f64) -> f64 {
        match self {
            Self::Log => x.ln(),
            Self::Log2 => x.log2(),
            Self::Log10 => x.log10(),
            Self::Log1p => x.ln_1p(),
            Self::Sqrt => x.sqrt(),
            Self::Exp => x.exp(),
            Self::Abs => x.abs(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Negate => -x,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    /// Gives 1 or 0.
    Compare(Relation),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Relation {
    Below,
    AtMost,
    Above,
    AtLeast,
    Equal,
    Unequal,
}

impl Operator {
    fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => a.powf(b),
            Self::Compare(relation) => f64::from(match relation {
                Relation::Below => a < b,
                Relation::AtMost => a <= b,
                Relation::Above => a > b,
                Relation::AtLeast => a >= b,
                Relation::Equal => a == b,
                Relation::Unequal => a != b,
            }),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Expression {
    Number(f64),
    Column(String),
    Call(Function, Box<Self>),
    Binary(Operator, Box<Self>, Box<Self>),
    /// `as.numeric(column)`.
    NumbersOrDays(String),
    /// `column == "text"`, as 1 or 0.
    HasLabel {
        column: String,
        text: String,
        is_negated: bool,
    },
    /// `scale(inner)`, which has its scaling once the formula is bound to data.
    Scale(Box<Self>, Standardise, Option<Scaling>),
}

/// How a column's cells are read.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum ReadAs {
    Numbers,
    NumbersOrDays,
    Labels,
}

impl ReadAs {
    /// For each row, whether it lacks a value.
    pub(super) fn missing(self, table: &Table, name: &str) -> Result<Vec<bool>> {
        let numbers = match self {
            Self::Labels => return Ok(table.factor(name)?.codes.iter().map(Option::is_none).collect()),
            Self::Numbers => table.numbers(name)?,
            Self::NumbersOrDays => numbers_or_days(table, name)?,
        };
        Ok(numbers.into_iter().map(f64::is_nan).collect())
    }
}

fn numbers_or_days(table: &Table, name: &str) -> Result<Vec<f64>> {
    if table.holds_dates(name)? { table.days(name) } else { table.numbers(name) }
}

/// A spreadsheet may have turned `007` into `7`.
pub(super) fn is_same_label(a: &str, b: &str) -> bool {
    const LONGEST_EXACT_LABEL: f64 = 1e15;
    a == b || plain(a).is_some_and(|value| value.abs() < LONGEST_EXACT_LABEL && plain(b) == Some(value))
}

impl Expression {
    pub(super) fn inputs(&self) -> Vec<(&str, ReadAs)> {
        match self {
            Self::Number(_) => Vec::new(),
            Self::Column(name) => vec![(name, ReadAs::Numbers)],
            Self::NumbersOrDays(name) => vec![(name, ReadAs::NumbersOrDays)],
            Self::HasLabel { column, .. } => vec![(column, ReadAs::Labels)],
            Self::Call(_, inner) | Self::Scale(inner, ..) => inner.inputs(),
            Self::Binary(_, left, right) => [left.inputs(), right.inputs()].concat(),
        }
    }

    pub(super) fn columns(&self) -> Vec<&str> {
        self.inputs().into_iter().map(|(name, _)| name).collect()
    }

    pub(super) fn is_comparison(&self) -> bool {
        matches!(self, Self::HasLabel { .. } | Self::Binary(Operator::Compare(_), ..))
    }

    /// Visits every part, each after those inside it.
    pub(super) fn visit_parts(&mut self, visit: &mut dyn FnMut(&mut Self) -> Result<()>) -> Result<()> {
        match self {
            Self::Number(_) | Self::Column(_) | Self::NumbersOrDays(_) | Self::HasLabel { .. } => {}
            Self::Call(_, inner) | Self::Scale(inner, ..) => inner.visit_parts(visit)?,
            Self::Binary(_, left, right) => {
                left.visit_parts(visit)?;
                right.visit_parts(visit)?;
            }
        }
        visit(self)
    }

    /// The value, if no column is involved.
    pub(super) fn constant(&self) -> Option<f64> {
        match self {
            Self::Number(value) => Some(*value),
            Self::Column(_) | Self::NumbersOrDays(_) | Self::HasLabel { .. } | Self::Scale(..) => None,
            Self::Call(function, inner) => Some(function.apply(inner.constant()?)),
            Self::Binary(operator, left, right) => Some(operator.apply(left.constant()?, right.constant()?)),
        }
    }

    /// The values at complete rows. Every step must be finite, so that `exp(log(0))` does not pass.
    pub(super) fn evaluate(&self, table: &Table, rows: &[usize], label: &str) -> Result<Vec<f64>> {
        let select = |all: Vec<f64>| rows.iter().map(|&row| all[row]).collect();
        let values: Vec<f64> = match self {
            Self::Number(value) => vec![*value; rows.len()],
            Self::Column(name) => select(table.numbers(name)?),
            Self::NumbersOrDays(name) => select(numbers_or_days(table, name)?),
            Self::HasLabel { column, text, is_negated } => {
                let factor = table.factor(column)?;
                let is_equal: Vec<bool> =
                    factor.levels.iter().map(|level| is_same_label(level, text)).collect();
                let value = |code: usize| f64::from(is_equal[code] != *is_negated);
                rows.iter().map(|&row| factor.codes[row].map_or(f64::NAN, value)).collect()
            }
            Self::Scale(inner, _, scaling) => {
                let Some(Scaling { centre, spread }) = scaling else {
                    fail!(Misuse, "{} is evaluated before it is fitted", quoted(label))
                };
                inner.evaluate(table, rows, label)?.into_iter().map(|x| (x - centre) / spread).collect()
            }
            Self::Call(function, inner) => {
                inner.evaluate(table, rows, label)?.into_iter().map(|x| function.apply(x)).collect()
            }
            Self::Binary(operator, left, right) => {
                let (left, right) = (left.evaluate(table, rows, label)?, right.evaluate(table, rows, label)?);
                left.into_iter().zip(right).map(|(a, b)| operator.apply(a, b)).collect()
            }
        };
        let Some(first) = values.iter().position(|value| !value.is_finite()) else { return Ok(values) };
        let row = rows[first];
        let mut inputs = String::new();
        for (name, read_as) in self.inputs().into_iter().take(4) {
            let value = match read_as {
                ReadAs::Numbers => format_number(table.numbers(name)?[row]),
                ReadAs::NumbersOrDays | ReadAs::Labels => {
                    quoted(&table.cell(row, table.column(name)?).unwrap_or_default())
                }
            };
            inputs += &format!(", with {} = {value}", quoted(name));
        }
        let remedy = match self {
            Self::Call(Function::Log | Function::Log2 | Function::Log10, _) => {
                "a logarithm needs positive values, so remove such rows, or outside an offset use log1p() or sqrt(); for a response with zeros, see the tweedie family"
            }
            _ => "change the formula, or remove such rows",
        };
        let count = values.iter().filter(|value| !value.is_finite()).count();
        fail!(
            Value,
            "{}: {} is not finite{inputs} ({count} of {} rows); {remedy}",
            table.place(row),
            quoted(label),
            rows.len()
        )
    }
}
