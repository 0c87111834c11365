//! The values that a family can take.

/// The values that an observation can take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Domain {
    /// Any number.
    Real,
    /// Numbers above zero.
    Positive,
    /// Numbers above zero, and exact zeros.
    NonNegative,
    /// Numbers strictly between 0 and 1.
    Shares,
    /// Whole numbers from zero up.
    Counts,
}

impl Domain {
    /// Whether zero has a probability of its own.
    pub fn has_zeros(self) -> bool {
        matches!(self, Self::NonNegative | Self::Counts)
    }

    /// Why the family `name` cannot take `value`, with one that can.
    pub(super) fn fault(self, name: &str, value: f64) -> Option<String> {
        let (holds, needed) = match self {
            Self::Real => (true, ""),
            Self::Positive => (value > 0.0, "values above zero"),
            Self::NonNegative => (value >= 0.0, "values of zero or more"),
            Self::Shares => (value > 0.0 && value < 1.0, "values strictly between 0 and 1"),
            Self::Counts => (value >= 0.0 && value.fract() == 0.0, "whole numbers, zero or more"),
        };
        let remedy = match self {
            _ if holds => return None,
            _ if value < 0.0 => "the gaussian and student families take negative values",
            Self::Counts => {
                "give counts, not rates or shares, or use the tweedie family, which takes any value of zero or more"
            }
            Self::Shares if value > 1.0 => {
                "divide percentages by 100, or use the gamma family, which takes any value above zero"
            }
            Self::Shares => {
                "the binomial family takes successes out of trials, and the tweedie family exact zeros; or write the row as censored at a limit between 0 and 1, such as >0.99"
            }
            _ => "the tweedie, delta-gamma and delta-lognormal families take exact zeros",
        };
        Some(format!("the response is {value}, but the {name} family needs {needed}; {remedy}"))
    }
}
