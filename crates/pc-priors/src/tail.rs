//! Statements about the tail of a prior.

use crate::PriorError;

/// A limit that would be a surprise, and the probability of passing it.
///
/// For a range it means P(range < limit) = probability; for anything else P(value > limit) = probability.
/// The prior that takes it checks it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tail {
    limit: f64,
    probability: f64,
}

impl Tail {
    /// The statement that `limit` is passed with this `probability`.
    pub const fn new(limit: f64, probability: f64) -> Self {
        Self { limit, probability }
    }

    /// The limit.
    pub const fn limit(&self) -> f64 {
        self.limit
    }

    /// The probability of passing the limit.
    pub const fn probability(&self) -> f64 {
        self.probability
    }

    /// The value that a unit exponential exceeds with this probability.
    pub(crate) fn surprise(&self) -> f64 {
        -self.probability.ln()
    }

    pub(crate) fn check(&self, quantity: Quantity) -> Result<(), PriorError> {
        let remedy = if quantity == Quantity::Ratio && !(self.limit > 1.0 && self.limit.is_finite()) {
            "give a finite limit above 1, since the ratio is the longest range over the shortest"
        } else if !(self.limit > 0.0 && self.limit.is_finite()) {
            "give a positive, finite limit"
        } else if !(self.probability > 0.0 && self.probability < 1.0) {
            "give a probability strictly between 0 and 1, such as 0.05"
        } else {
            return Ok(());
        };
        Err(self.impossible(quantity, remedy))
    }

    /// Passes on the rate that this statement implies, unless it overflowed or vanished.
    pub(crate) fn check_rate(&self, quantity: Quantity, rate: f64) -> Result<f64, PriorError> {
        if rate.is_normal() && rate > 0.0 {
            Ok(rate)
        } else {
            Err(self.impossible(quantity, "its rate does not fit in a floating-point number, so give a less extreme limit or probability"))
        }
    }

    pub(crate) fn impossible(&self, quantity: Quantity, remedy: &'static str) -> PriorError {
        let event = match quantity {
            Quantity::Range => "range <",
            Quantity::Ratio => "ratio >",
            Quantity::Sd => "sd >",
        };
        PriorError::Statement {
            statement: format!("P({event} {:?}) = {:?}", self.limit, self.probability),
            remedy,
        }
    }
}

/// What a statement is about.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Quantity {
    Range,
    Ratio,
    Sd,
}

/// The value that a unit exponential exceeds with probability `p`.
pub(crate) fn exponential_upper_quantile(p: f64) -> f64 {
    p.clamp(0.0, 1.0).ln().abs()
}

/// The value that a unit exponential is below with probability `p`.
pub(crate) fn exponential_quantile(p: f64) -> f64 {
    (-p.clamp(0.0, 1.0)).ln_1p().abs()
}
