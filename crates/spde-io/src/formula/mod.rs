//! Model formulas in R's notation.

mod basis;
mod bind;
mod design;
mod expression;
mod frame;
mod meanings;
mod parser;
mod polynomial;
mod scaling;
mod spline;
mod stored;
mod transform;

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use basis::Expansion;
pub use design::Design;
use expression::{Expression, Operator};
pub use frame::IncompleteRow;
pub(crate) use frame::{Frame, Required};
use meanings::Meanings;
use serde::{Deserialize, Serialize};
use spde_inference::{GroupEffect, InferenceError, ModelTerm, Sites, Smooth, SpatialSlope};
pub use transform::Transform;

use crate::error::Result;
use crate::{IoError, Table};

#[derive(Clone, Debug, PartialEq)]
struct Variable {
    /// As written.
    label: String,
    expression: Expression,
    /// Written inside `factor()`.
    is_factor: bool,
    /// Written inside `poly()`, `ns()` or `bs()`.
    expansion: Option<Expansion>,
}

impl Variable {
    fn same_as(&self, other: &Self) -> bool {
        self.expression == other.expression
            && self.is_factor == other.is_factor
            && self.expansion == other.expansion
    }

    fn column(&self) -> Option<&str> {
        if let (Expression::Column(name), None) = (&self.expression, &self.expansion) {
            Some(name)
        } else {
            None
        }
    }

    /// As in R, a comparison is a factor with the levels `FALSE` and `TRUE`.
    fn is_logical(&self) -> bool {
        self.expansion.is_none() && self.expression.is_comparison()
    }
}

/// What the text of a formula holds, even in terms that it removes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Uses {
    dot: bool,
    pi: bool,
    /// A function or operator that the first release could not read.
    later_syntax: bool,
}

/// A term whose size is estimated, beside the fixed effects.
#[derive(Clone, Debug, PartialEq)]
struct RandomTerm {
    kind: Kind,
    variable: Variable,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    /// `(1 | g)`.
    Group,
    /// `s(x)`.
    Smooth,
    /// `spatial(x)`.
    Slope,
}

impl RandomTerm {
    fn same_as(&self, other: &Self) -> bool {
        self.kind == other.kind && self.variable.same_as(&other.variable)
    }
}

/// A parsed formula, such as `log(precip) ~ elevation * factor(year)`. It serialises as its text.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Formula {
    text: String,
    meanings: Meanings,
    uses: Uses,
    /// For `cbind()`, the successes under the label of the whole.
    response: Variable,
    failures: Option<Expression>,
    variables: Vec<Variable>,
    /// Increasing indices into `variables`; main effects come first.
    terms: Vec<Vec<usize>>,
    intercept: bool,
    offsets: Vec<Variable>,
    random: Vec<RandomTerm>,
}

impl Formula {
    /// Parses a formula.
    ///
    /// # Errors
    /// [`IoError::Formula`], which points at the fault.
    pub fn parse(text: &str) -> Result<Self> {
        parser::parse(text, Meanings::default())
    }

    /// Evaluates the formula on the data to be fitted. Rows that lack a value in any column of the formula
    /// or of `required` are dropped, and listed in [`Frame::incomplete`].
    pub(crate) fn bind(&self, table: &Table, required: &Required) -> Result<Frame> {
        bind::bind(self, table, required)
    }

    /// The left side as written.
    pub fn response(&self) -> &str {
        &self.response.label
    }

    /// False for the formula of a point pattern, such as `~ elevation`. Its response is then 1 in every row, and is
    /// called `points`.
    pub fn has_response(&self) -> bool {
        !self.response.expression.columns().is_empty()
    }

    /// Whether the left side has a [transform](Self::transform), once any `scale()` in it has been learnt.
    pub(crate) fn has_monotone_response(&self) -> bool {
        let mut learnt = self.clone();
        let learn = |part: &mut Expression, _: &str| {
            if let Expression::Scale(_, _, scaling) = part {
                scaling.get_or_insert(scaling::Scaling { centre: 0.0, spread: 1.0 });
            }
            Ok(())
        };
        learnt.visit_parts(learn).is_ok() && learnt.transform().is_some()
    }

    /// What each `offset()` holds, as written, with the columns that it uses.
    pub fn offsets(&self) -> impl Iterator<Item = (&str, Vec<&str>)> {
        self.offsets.iter().map(|offset| (offset.label.as_str(), offset.expression.columns()))
    }

    /// Whether `column` is written inside `factor()`, or is that of a group effect.
    pub fn takes_as_labels(&self, column: &str) -> bool {
        let is_factor = |variable: &Variable| variable.is_factor && variable.column() == Some(column);
        self.variables.iter().any(is_factor) || self.group_columns().contains(&column)
    }

    /// The columns that the left side uses.
    pub fn response_columns(&self) -> Vec<&str> {
        let sides = [&self.response.expression].into_iter().chain(&self.failures);
        distinct(sides.flat_map(Expression::columns).collect())
    }

    /// Whether the left side is `cbind(successes, failures)`, which only a binomial model can take.
    pub fn has_trials(&self) -> bool {
        self.failures.is_some()
    }

    /// Successes plus failures. For `cbind(y, n - y)` that is `n`, which a prediction may have without `y`.
    fn trials(&self) -> Option<Expression> {
        let successes = &self.response.expression;
        Some(match self.failures.clone()? {
            Expression::Binary(Operator::Subtract, total, part) if *part == *successes => *total,
            failures => Expression::Binary(Operator::Add, Box::new(successes.clone()), Box::new(failures)),
        })
    }

    /// The columns that the right side uses, offsets included: all that a prediction needs.
    /// What `.` and `pi` stand for is known only to the formula from [`Design::formula`].
    pub fn predictor_columns(&self) -> Vec<&str> {
        distinct(self.predictors().flat_map(|variable| variable.expression.columns()).collect())
    }

    /// The columns of its group effects. A prediction that lacks one is for a new level.
    pub fn group_columns(&self) -> Vec<&str> {
        self.random_variables(Kind::Group).filter_map(Variable::column).collect()
    }

    /// Its group effects, smooth terms and varying coefficients, for the `sites` that it is to be fitted at.
    ///
    /// # Errors
    /// If a group has one level, or a covariate has too few values for its term.
    pub fn model_terms(&self, sites: &Sites) -> std::result::Result<Vec<Arc<dyn ModelTerm>>, InferenceError> {
        let term =
            |RandomTerm { kind, variable }: &RandomTerm| -> std::result::Result<Arc<dyn ModelTerm>, _> {
                Ok(match kind {
                    Kind::Group => {
                        Arc::new(GroupEffect::new(sites, variable.column().unwrap_or(&variable.label))?)
                    }
                    Kind::Smooth => Arc::new(Smooth::new(sites, &variable.label)?),
                    Kind::Slope => Arc::new(SpatialSlope::new(sites, &variable.label)?),
                })
            };
        self.random.iter().map(term).collect()
    }

    /// Whether it has a term that the first release could not read.
    pub(crate) fn is_new(&self) -> bool {
        !self.random.is_empty() || self.uses.later_syntax || self.uses.dot || self.meanings.pi_is_constant
    }

    fn random_variables(&self, kind: Kind) -> impl Iterator<Item = &Variable> {
        self.random.iter().filter(move |term| term.kind == kind).map(|term| &term.variable)
    }

    /// Every variable on the right but the groups.
    fn predictors(&self) -> impl Iterator<Item = &Variable> {
        let fixed = self.used_variables().map(|(_, variable)| variable);
        fixed.chain(&self.offsets).chain(self.random_variables(Kind::Slope))
    }

    /// The left side as a map, if it is a monotone function of one column.
    pub fn transform(&self) -> Option<Transform> {
        Transform::of(&self.response.expression).filter(|_| !self.has_trials())
    }

    /// Failing that, its outer part: for `log(catch / effort)`, the map from the ratio to its logarithm.
    pub fn outer_transform(&self) -> Option<Transform> {
        let name = format!("{} on its original scale", self.response());
        Transform::outside_of(&self.response.expression, name).filter(|_| !self.has_trials())
    }

    /// Visits each part of all that is evaluated, with its variable's label. Saved scalings are in this order.
    fn visit_parts(&mut self, mut visit: impl FnMut(&mut Expression, &str) -> Result<()>) -> Result<()> {
        let Self { response, failures, variables, terms, offsets, random, .. } = self;
        if let Some(failures) = failures {
            failures.visit_parts(&mut |part| visit(part, &response.label))?;
        }
        let is_used = |index: &usize| terms.iter().any(|term| term.contains(index));
        let fixed = variables.iter_mut().enumerate().filter(|(index, _)| is_used(index));
        let slopes = random.iter_mut().filter(|term| term.kind == Kind::Slope).map(|term| &mut term.variable);
        let all =
            [response].into_iter().chain(fixed.map(|(_, variable)| variable)).chain(offsets).chain(slopes);
        for Variable { label, expression, .. } in all {
            expression.visit_parts(&mut |part| visit(part, label))?;
        }
        Ok(())
    }

    /// Leaves out variables whose terms were all removed with `-`.
    fn used_variables(&self) -> impl Iterator<Item = (usize, &Variable)> {
        self.variables
            .iter()
            .enumerate()
            .filter(|(index, _)| self.terms.iter().any(|term| term.contains(index)))
    }
}

fn distinct(mut names: Vec<&str>) -> Vec<&str> {
    let mut seen = std::collections::BTreeSet::new();
    names.retain(|name| seen.insert(*name));
    names
}

impl fmt::Display for Formula {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.text)
    }
}

impl FromStr for Formula {
    type Err = IoError;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text)
    }
}

impl TryFrom<String> for Formula {
    type Error = IoError;

    fn try_from(text: String) -> Result<Self> {
        Self::parse(&text)
    }
}

impl From<Formula> for String {
    fn from(formula: Formula) -> Self {
        formula.text
    }
}
