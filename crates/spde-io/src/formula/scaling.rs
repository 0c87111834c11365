//! What `scale()` subtracts and divides by.

use serde::{Deserialize, Serialize};

use crate::error::{Result, fail};
use crate::text::quoted;

/// The options of `scale()`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Standardise {
    pub(super) centres: bool,
    pub(super) divides: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Scaling {
    pub(super) centre: f64,
    pub(super) spread: f64,
}

impl Standardise {
    /// The mean, and the root mean square about the centre with n − 1 as the divisor.
    pub(super) fn learn(self, values: &[f64], label: &str) -> Result<Scaling> {
        if values.iter().all(|value| *value == values[0]) {
            fail!(Value, "{} scales a value that is the same in every row; remove it", quoted(label));
        }
        let count = values.len() as f64;
        let centre = if self.centres { values.iter().sum::<f64>() / count } else { 0.0 };
        let squares: f64 = values.iter().map(|value| (value - centre).powi(2)).sum();
        let scaling =
            Scaling { centre, spread: if self.divides { (squares / (count - 1.0)).sqrt() } else { 1.0 } };
        if !scaling.is_valid() {
            fail!(
                Value,
                "the values in {} are too large or too small to scale; change their unit",
                quoted(label)
            );
        }
        Ok(scaling)
    }
}

impl Scaling {
    pub(super) fn is_valid(self) -> bool {
        self.centre.is_finite() && self.spread.is_normal() && self.spread > 0.0
    }
}
