//! Arithmetic on columns.

use crate::Table;
use crate::error::{Result, fail};
use crate::table::format_number;
use crate::text::quoted;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Function {
    Log,
    Log2,
    Log10,
    Log1p,
    Sqrt,
    Exp,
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
}

impl Operator {
    fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => a.powf(b),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Expression {
    Number(f64),
    Column(String),
    Call(Function, Box<Self>),
    Binary(Operator, Box<Self>, Box<Self>),
}

impl Expression {
    pub(super) fn columns(&self) -> Vec<&str> {
        match self {
            Self::Number(_) => Vec::new(),
            Self::Column(name) => vec![name],
            Self::Call(_, inner) => inner.columns(),
            Self::Binary(_, left, right) => [left.columns(), right.columns()].concat(),
        }
    }

    /// The value, if no column is involved.
    pub(super) fn constant(&self) -> Option<f64> {
        match self {
            Self::Number(value) => Some(*value),
            Self::Column(_) => None,
            Self::Call(function, inner) => Some(function.apply(inner.constant()?)),
            Self::Binary(operator, left, right) => Some(operator.apply(left.constant()?, right.constant()?)),
        }
    }

    /// The values at complete rows. Every step must be finite, so that `exp(log(0))` does not pass.
    pub(super) fn evaluate(&self, table: &Table, rows: &[usize], label: &str) -> Result<Vec<f64>> {
        let values: Vec<f64> = match self {
            Self::Number(value) => vec![*value; rows.len()],
            Self::Column(name) => {
                let all = table.numbers(name)?;
                rows.iter().map(|&row| all[row]).collect()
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
        for name in self.columns().into_iter().take(4) {
            inputs += &format!(", with {} = {}", quoted(name), format_number(table.numbers(name)?[row]));
        }
        let remedy = match self {
            Self::Call(Function::Log | Function::Log2 | Function::Log10, _) => {
                "a logarithm needs positive values, so use log1p() or sqrt(), or remove such rows"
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
