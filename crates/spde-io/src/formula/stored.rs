//! A design as it is saved, and the checks on reading it back.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::basis::Basis;
use super::expression::Expression;
use super::scaling::Scaling;
use super::{Design, Meanings, parser};
use crate::IoError;
use crate::error::{Result, fail};
use crate::text::quoted;

/// Empty parts are left out, so that a design without them reads in every version.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredDesign {
    formula: String,
    levels: BTreeMap<String, Vec<String>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    dot: Option<Vec<String>>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pi_is_constant: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    scalings: Vec<Scaling>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    bases: BTreeMap<String, Basis>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    compared: BTreeMap<String, Vec<String>>,
}

impl From<Design> for StoredDesign {
    fn from(Design { formula, levels, scalings, bases, compared }: Design) -> Self {
        let Meanings { dot, pi_is_constant } = formula.meanings;
        Self { formula: formula.text, levels, dot, pi_is_constant, scalings, bases, compared }
    }
}

impl TryFrom<StoredDesign> for Design {
    type Error = IoError;

    fn try_from(stored: StoredDesign) -> Result<Self> {
        let StoredDesign { formula, levels, dot, pi_is_constant, scalings, bases, compared } = stored;
        let mut formula = parser::parse(&formula, Meanings { dot, pi_is_constant })?;
        if formula.uses.dot != formula.meanings.dot.is_some() {
            fail!(Format, "the columns stored for `.` do not match the formula");
        }
        let mut remaining = scalings.iter();
        formula.visit_parts(|part, label| {
            if let Expression::Scale(_, _, learnt) = part {
                *learnt = remaining.next().copied().filter(|scaling| scaling.is_valid());
                if learnt.is_none() {
                    fail!(Format, "{} has no valid centre and spread", quoted(label));
                }
            }
            Ok(())
        })?;
        if remaining.next().is_some() {
            fail!(Format, "there are more centres and spreads than the formula uses");
        }
        for (_, variable) in formula.used_variables() {
            let is_valid = match (&variable.expansion, bases.get(&variable.label)) {
                (Some(expansion), Some(basis)) => expansion.admits(basis),
                (None, None) => true,
                (Some(_), None) | (None, Some(_)) => false,
            };
            if !is_valid {
                fail!(Format, "{} has no valid basis", quoted(&variable.label));
            }
        }
        Ok(Self { formula, levels, scalings, bases, compared })
    }
}
