//! The terms of the linear predictor. Each declares its parameters, makes its components and checks itself.

mod effects;
mod group;
mod slope;
mod smooth;
pub(crate) mod spatial;
mod spline;
pub(crate) mod time;

use std::any::Any;

pub use group::GroupEffect;
pub use slope::SpatialSlope;
pub use smooth::Smooth;

use crate::error::Result;
use crate::{Component, Fit, ParameterId, Parameters, Sites, Specification, Warning, WarningCode};

/// A part of the linear predictor that [`fit`](crate::fit()) estimates, summarises, checks and predicts.
///
/// A fit builds its model many times, also from some of the rows. So whatever a term learns from the data, such as
/// knots or a scale, it learns once, when it is made.
pub trait ModelTerm: Any + Send + Sync + std::fmt::Debug {
    /// Its name in summaries and among the [effects](Specification::effects), such as `s(depth)`.
    fn name(&self) -> String;

    /// Adds its parameters and their priors to the table, and returns those that its components take.
    ///
    /// # Errors
    /// If a name is taken, or a prior is impossible.
    fn declare(&self, parameters: &mut Parameters) -> Result<Vec<ParameterId>>;

    /// Its components, given what it [declared](Self::declare) and the rest of the model.
    ///
    /// # Errors
    /// If they cannot be made.
    fn components(&self, own: &[ParameterId], model: &Specification) -> Result<Vec<Component>>;

    /// The column of the design whose straight line counts as part of its effect.
    fn linear_part(&self) -> Option<&str> {
        None
    }

    /// Reasons to doubt its part of a fit.
    fn check(&self, _fit: &Fit) -> Vec<Warning> {
        Vec::new()
    }

    /// Which of these new sites lie beyond what it was fitted to, if any can.
    ///
    /// # Errors
    /// If they lack a column that it reads.
    fn extrapolation(&self, _sites: &Sites) -> Result<Option<Extrapolation>> {
        Ok(None)
    }
}

/// New sites at which a term's prediction comes from its prior more than from the data.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Extrapolation {
    /// The kind of warning that it draws.
    pub code: WarningCode,
    /// The sites. There may be none.
    pub rows: Vec<usize>,
    /// Words that follow "3 of 40 rows".
    pub finding: String,
    /// What to do about it.
    pub remedy: String,
    /// Whether it is to be expected of some sites, and is a reason for doubt only if true of all.
    pub is_routine: bool,
}

impl Extrapolation {
    /// One that is always a reason for doubt.
    pub fn new(
        code: WarningCode,
        rows: Vec<usize>,
        finding: impl Into<String>,
        remedy: impl Into<String>,
    ) -> Self {
        Self { code, rows, finding: finding.into(), remedy: remedy.into(), is_routine: false }
    }
}
