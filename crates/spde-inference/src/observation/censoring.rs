//! Observations that are known only to lie beyond a limit.

use super::Domain;

/// How the truth stands to the value that was recorded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Censoring {
    /// It is the value.
    #[default]
    Exact,
    /// It is less, as under a detection limit.
    Below,
    /// It is less or equal.
    AtMost,
    /// It is greater.
    Above,
    /// It is greater or equal.
    AtLeast,
}

impl Censoring {
    /// Whether the value is an upper limit.
    pub fn is_left(self) -> bool {
        matches!(self, Self::Below | Self::AtMost)
    }

    /// Whether the value is a lower limit.
    pub fn is_right(self) -> bool {
        matches!(self, Self::Above | Self::AtLeast)
    }

    /// The same after a decreasing transform.
    #[must_use]
    pub fn reversed(self) -> Self {
        match self {
            Self::Exact => Self::Exact,
            Self::Below => Self::Above,
            Self::AtMost => Self::AtLeast,
            Self::Above => Self::Below,
            Self::AtLeast => Self::AtMost,
        }
    }

    /// The c for which the truth is at most c, if this is left, or above c, if it is right.
    pub(crate) fn cut(self, value: f64, domain: Domain) -> f64 {
        match (self, domain) {
            (Self::Below | Self::AtLeast, Domain::Counts) => value.ceil() - 1.0,
            (Self::AtMost | Self::Above, Domain::Counts) => value.floor(),
            (Self::Below | Self::AtLeast, Domain::NonNegative) if value == 0.0 => -1.0,
            _ => value,
        }
    }
}
