//! A column of values that have types.

// Without these formats only GeoJSON makes fields, and it pushes no single values.
#![cfg_attr(not(all(feature = "geopackage", feature = "parquet")), allow(dead_code))]

use crate::table::{Cells, format_number};
use crate::text::{composed, trim};

/// The type of a column in a file that has types.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Integer,
    Number,
    Logical,
    Text,
}

/// How a file stored a column, so that it can be written out in the same way.
#[derive(Clone, Debug, Default)]
pub(crate) struct Origin {
    /// `None` for delimited text and sheets.
    pub(crate) kind: Option<Kind>,
    /// Each value as JSON, for a column from GeoJSON.
    pub(crate) json: Option<Cells>,
    /// The column holds the `id` members of features, and is no property.
    pub(crate) is_feature_id: bool,
}

pub(crate) enum Values {
    /// NaN is missing.
    Numbers(Vec<f64>),
    Cells(Cells),
}

/// Holds numbers until a value comes that is none, and text from then on.
pub(crate) struct Field {
    pub(crate) name: String,
    pub(crate) values: Values,
    pub(crate) origin: Origin,
}

impl Field {
    pub(crate) fn new(name: &str) -> Self {
        Self {
            name: composed(trim(name)).into_owned(),
            values: Values::Numbers(Vec::new()),
            origin: Origin::default(),
        }
    }

    /// Widens the column's type to hold a value of this one.
    pub(crate) fn admit(&mut self, kind: Kind) {
        self.origin.kind = Some(match (self.origin.kind.unwrap_or(kind), kind) {
            (old, new) if old == new => new,
            (Kind::Integer | Kind::Number, Kind::Integer | Kind::Number) => Kind::Number,
            _ => Kind::Text,
        });
    }

    pub(crate) fn push_missing(&mut self) {
        self.push_value(f64::NAN);
    }

    pub(crate) fn push_number(&mut self, value: f64) {
        self.admit(Kind::Number);
        self.push_value(value);
    }

    pub(crate) fn push_integer(&mut self, value: i128) {
        self.admit(if i64::try_from(value).is_ok() { Kind::Integer } else { Kind::Text });
        // A long id keeps all its digits.
        if value.unsigned_abs() < 1 << f64::MANTISSA_DIGITS {
            self.push_value(value as f64);
        } else {
            self.push_cell(&value.to_string());
        }
    }

    pub(crate) fn push_logical(&mut self, value: bool) {
        self.admit(Kind::Logical);
        self.push_cell(if value { "TRUE" } else { "FALSE" });
    }

    pub(crate) fn push_text(&mut self, text: &str) {
        self.admit(Kind::Text);
        self.push_cell(&composed(trim(text)));
    }

    fn push_value(&mut self, value: f64) {
        match &mut self.values {
            Values::Numbers(values) => values.push(value),
            Values::Cells(cells) => cells.push(&written(value)),
        }
    }

    pub(crate) fn push_cell(&mut self, text: &str) {
        if let Values::Numbers(values) = &self.values {
            self.values = Values::Cells(values.iter().map(|&value| written(value)).collect());
        }
        if let Values::Cells(cells) = &mut self.values {
            cells.push(text);
        }
    }
}

fn written(value: f64) -> String {
    if value.is_nan() { String::new() } else { format_number(value) }
}
