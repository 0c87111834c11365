//! Terms that make several columns of one covariate: `poly()`, `ns()` and `bs()`.

use serde::{Deserialize, Serialize};

use super::polynomial::Recurrence;
use super::spline::{CUBIC, Knots};
use crate::error::{Result, fail};
use crate::table::format_number;
use crate::text::quoted;

/// A basis as the formula asks for it.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Expansion {
    Powers { degree: usize },
    Orthogonal { degree: usize },
    Natural { knots: Placement },
    BSpline { degree: usize, knots: Placement },
}

/// Where the interior knots go.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Placement {
    /// This many, with equal shares of the data between them.
    Quantiles(usize),
    /// In increasing order.
    Given(Vec<f64>),
}

/// A basis with all that it took from the fitted data.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Basis {
    Powers { degree: usize },
    Orthogonal(Recurrence),
    Natural { knots: Knots },
    BSpline { degree: usize, knots: Knots },
}

impl Expansion {
    pub(super) fn width(&self) -> usize {
        match self {
            Self::Powers { degree } | Self::Orthogonal { degree } => *degree,
            Self::Natural { knots } => knots.count() + 1,
            Self::BSpline { degree, knots } => knots.count() + degree,
        }
    }

    pub(super) fn learn(&self, values: &[f64], label: &str) -> Result<Basis> {
        let label = quoted(label);
        let mut sorted = values.to_vec();
        sorted.sort_unstable_by(f64::total_cmp);
        let distinct = sorted.chunk_by(|a, b| a == b).count();
        if distinct <= self.width() {
            let remedy = match self {
                _ if distinct < 2 => "remove the term",
                Self::Powers { .. } | Self::Orthogonal { .. } => "lower the degree",
                Self::Natural { .. } | Self::BSpline { .. } => "lower df, or use fewer knots",
            };
            let needed = self.width() + 1;
            fail!(Value, "{label} needs {needed} different values, and the data have {distinct}; {remedy}");
        }
        Ok(match *self {
            Self::Powers { degree } => Basis::Powers { degree },
            Self::Orthogonal { degree } => match Recurrence::learn(values, degree) {
                Some(recurrence) => Basis::Orthogonal(recurrence),
                None => fail!(
                    Value,
                    "{label} cannot be computed accurately from values so uneven or extreme; lower the degree, \
                     or rescale or transform the covariate"
                ),
            },
            Self::Natural { ref knots } => Basis::Natural { knots: knots.place(&sorted, CUBIC, &label)? },
            Self::BSpline { degree, ref knots } => {
                Basis::BSpline { degree, knots: knots.place(&sorted, degree, &label)? }
            }
        })
    }

    /// Whether a stored basis could have come from [`Expansion::learn`].
    pub(super) fn admits(&self, basis: &Basis) -> bool {
        match (self, basis) {
            (Self::Powers { degree }, Basis::Powers { degree: stored }) => degree == stored,
            (Self::Orthogonal { degree }, Basis::Orthogonal(recurrence)) => recurrence.is_valid(*degree),
            (Self::Natural { knots: placement }, Basis::Natural { knots }) => placement.admits(knots, CUBIC),
            (Self::BSpline { degree, knots: placement }, Basis::BSpline { degree: stored, knots }) => {
                degree == stored && placement.admits(knots, *degree)
            }
            _ => false,
        }
    }
}

impl Placement {
    fn count(&self) -> usize {
        match self {
            Self::Quantiles(count) => *count,
            Self::Given(knots) => knots.len(),
        }
    }

    fn admits(&self, knots: &Knots, degree: usize) -> bool {
        knots.is_valid(degree)
            && match self {
                Self::Quantiles(count) => knots.interior.len() == *count,
                Self::Given(given) => knots.interior == *given,
            }
    }

    fn place(&self, sorted: &[f64], degree: usize, label: &str) -> Result<Knots> {
        let boundary = [sorted[0], sorted[sorted.len() - 1]];
        let interior = match self {
            Self::Quantiles(count) => (1..=*count).map(|part| quantile(sorted, part, count + 1)).collect(),
            Self::Given(knots) => knots.clone(),
        };
        let knots = Knots { boundary, interior };
        let [low, high] = boundary.map(format_number);
        match self {
            _ if knots.is_valid(degree) => Ok(knots),
            _ if !(boundary[1] - boundary[0]).is_finite() => {
                fail!(Value, "the range of the values in {label} overflows; rescale the covariate")
            }
            Self::Quantiles(_) => fail!(
                Value,
                "so many values in {label} are equal that its knots coincide; lower df, or give knots = c(...) \
                 between {low} and {high}"
            ),
            Self::Given(_) => fail!(
                Value,
                "the knots of {label} must differ, and lie strictly between the least and greatest values, \
                 {low} and {high}; move or remove those that do not"
            ),
        }
    }
}

/// The quantile at `part / parts`, by linear interpolation between order statistics.
fn quantile(sorted: &[f64], part: usize, parts: usize) -> f64 {
    let position = (sorted.len() - 1) * part;
    let (below, fraction) = (position / parts, (position % parts) as f64 / parts as f64);
    sorted[below] + fraction * (sorted[below + 1] - sorted[below])
}

impl Basis {
    pub(super) fn columns(&self, values: &[f64]) -> Vec<Vec<f64>> {
        match self {
            Self::Powers { degree } => {
                (1..=*degree).map(|power| values.iter().map(|x| x.powf(power as f64)).collect()).collect()
            }
            Self::Orthogonal(recurrence) => recurrence.columns(values),
            Self::Natural { knots } => knots.natural_splines(values),
            Self::BSpline { degree, knots } => knots.b_splines(*degree, values),
        }
    }
}
