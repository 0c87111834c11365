//! Why a prior could not be made.

/// A request that no prior can meet.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum PriorError {
    /// A tail statement is impossible.
    #[error("the prior statement {statement} is impossible: {remedy}")]
    #[non_exhaustive]
    Statement {
        /// The statement, such as `P(ratio > 0.5) = 0.05`.
        statement: String,
        /// How to mend it.
        remedy: &'static str,
    },
    /// A setting is outside the values it can take.
    #[error("the prior's {name} is {value:?}: it must be {requirement}")]
    #[non_exhaustive]
    Setting {
        /// Which setting.
        name: &'static str,
        /// What it was.
        value: f64,
        /// What it must be.
        requirement: &'static str,
    },
    /// A pair of bounds is empty or infinite.
    #[error(
        "the prior's bounds on parameter {index} are ({lower:?}, {upper:?}): give finite bounds, the lower one first"
    )]
    #[non_exhaustive]
    Bounds {
        /// The parameter's position, from zero.
        index: usize,
        /// The lower bound.
        lower: f64,
        /// The upper bound.
        upper: f64,
    },
    /// The sites or the grid cannot carry the prior.
    #[error("{problem}: {remedy}")]
    #[non_exhaustive]
    Design {
        /// What is wrong, and where.
        problem: String,
        /// How to mend it.
        remedy: &'static str,
    },
}

pub(crate) fn require(
    holds: bool,
    name: &'static str,
    value: f64,
    requirement: &'static str,
) -> Result<(), PriorError> {
    if holds { Ok(()) } else { Err(PriorError::Setting { name, value, requirement }) }
}

pub(crate) fn require_positive(name: &'static str, value: f64) -> Result<(), PriorError> {
    require(value.is_normal() && value > 0.0, name, value, "positive and finite")
}
