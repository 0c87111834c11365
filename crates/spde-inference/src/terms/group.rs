//! `(1 | g)`: an independent normal effect for each level of a column.

use std::sync::Arc;

use nalgebra::DMatrix;

use super::{Extrapolation, ModelTerm};
use crate::data::level_count;
use crate::error::{InferenceError, Result};
use crate::latent::Scaled;
use crate::loading::Whole;
use crate::{Component, Domain, Fit, ParameterId, Parameters, Sites, Specification, Warning, WarningCode};

/// An effect N(0, σ²) for each level of a column of [labels](Sites::with_labels). σ is `sigma_group[COLUMN]`.
#[derive(Clone, Debug, PartialEq)]
pub struct GroupEffect {
    column: String,
    levels: usize,
}

impl GroupEffect {
    /// The effect of the labels `column` of the `sites` to be fitted.
    ///
    /// # Errors
    /// If there is no such column, or it has only one level.
    pub fn new(sites: &Sites, column: &str) -> Result<Self> {
        let labels = sites.labels(column)?;
        if labels.iter().all(|&label| label == labels[0]) {
            return Err(InferenceError::Data(format!(
                "`{column}` has only one level, so there are no groups to tell apart; remove (1 | {column})"
            )));
        }
        Ok(Self { column: column.into(), levels: level_count(labels) })
    }

    /// The column of labels.
    pub fn column(&self) -> &str {
        &self.column
    }

    /// The number of fitted levels.
    pub fn level_count(&self) -> usize {
        self.levels
    }

    /// The name of σ.
    pub fn parameter(&self) -> String {
        format!("sigma_group[{}]", self.column)
    }
}

impl ModelTerm for GroupEffect {
    fn name(&self) -> String {
        format!("(1 | {})", self.column)
    }

    fn declare(&self, parameters: &mut Parameters) -> Result<Vec<ParameterId>> {
        Ok(vec![parameters.add_sd(&self.parameter(), parameters.scale())?])
    }

    fn components(&self, own: &[ParameterId], _: &Specification) -> Result<Vec<Component>> {
        let one_level = Arc::new(Scaled::new(&DMatrix::identity(1, 1))?);
        Ok(vec![Component::new(one_level, Arc::new(Whole), own).for_each_level(&self.column)])
    }

    fn check(&self, fit: &Fit) -> Vec<Warning> {
        let has_noise = fit.predictor().model().observation().domain() != Domain::Counts;
        let is_free = fit.parameter(&self.parameter()).is_some_and(|found| !found.held);
        let like_noise = has_noise && is_free && self.levels >= fit.data().values().len();
        Vec::from_iter(like_noise.then(|| {
            Warning::new(
                WarningCode::GroupsLikeNoise,
                format!(
                    "Each level of `{}` has one row, so only the priors divide the variance between its effect and the noise.",
                    self.column
                ),
                "Remove the term, or group by a column whose levels repeat.",
            )
        }))
    }

    fn extrapolation(&self, sites: &Sites) -> Result<Option<Extrapolation>> {
        let labels = sites.labels(&self.column)?;
        let rows = (0..labels.len()).filter(|&row| labels[row] >= self.levels).collect();
        let finding = format!(
            "have a level of `{}` that was not fitted, and are predicted from the population of levels",
            self.column
        );
        let remedy = "If they are meant to be fitted levels, spell them as the fitted table does.";
        Ok(Some(Extrapolation {
            is_routine: true,
            ..Extrapolation::new(WarningCode::NewLevels, rows, finding, remedy)
        }))
    }
}
