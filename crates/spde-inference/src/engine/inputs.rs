//! What a model is made of.

use std::sync::Arc;

use gmrf_linalg::SparseSolver;

use super::fixed::FixedEffects;
use crate::component::Latent;
use crate::error::{InferenceError, Result};
use crate::observation::{Outcome, require_known_rows, require_valid_values, working_response};
use crate::parameters::own;
use crate::{Component, Data, GaussianErrors, Observation, ParameterId, Sites};

/// The most that rounding may cost a log likelihood.
const MOST_ROUNDING: f64 = 0.003;

/// How a field on a mesh is integrated out. The routes give the same numbers.
///
/// An exact field that changes in time has the same choice: a filter over its stations, or one dense covariance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Route {
    /// Whichever is cheaper.
    #[default]
    Auto,
    /// Factorise the posterior precision of the nodes. Best for many observations.
    Precision,
    /// Factorise K alone, and form the covariance of the observations. Best for few in each replicate, and stable
    /// where they have no error. It needs symmetric operators of order 2.
    Covariance,
}

/// The parts of a model that do not depend on which rows it sees.
#[derive(Clone, Debug)]
pub(crate) struct Structure {
    pub(crate) components: Vec<Component>,
    pub(crate) fixed: FixedEffects,
    pub(crate) observation: Arc<dyn Observation>,
    pub(crate) observation_parameters: Vec<ParameterId>,
    pub(crate) parameter_count: usize,
    pub(crate) replicates: usize,
    pub(crate) solver: Arc<dyn SparseSolver>,
    pub(crate) route: Route,
}

impl Structure {
    pub(super) fn changes_in_time(&self) -> bool {
        self.components.iter().any(|component| component.process.is_some())
    }

    pub(super) fn has_detail(&self) -> bool {
        self.components.iter().any(|component| matches!(component.latent, Latent::Detail(_)))
    }

    pub(super) fn require_known_groups(&self, sites: &Sites) -> Result<()> {
        let (labels, count) = (sites.replicates(), self.replicates);
        if let Some(row) = labels.iter().position(|&label| label >= count) {
            let problem = format!("the model has no replicate {}; use one below {count}", labels[row]);
            return Err(InferenceError::Row { row, problem });
        }
        require_known_rows(sites, &*self.observation, self.observation_parameters.len())
    }
}

pub(super) struct Inputs {
    pub(super) structure: Structure,
    pub(super) data: Data,
    /// The standardised design, by columns.
    pub(super) design: Vec<Vec<f64>>,
    /// The offset plus the prior mean of Xβ.
    pub(super) prior_mean: Vec<f64>,
    /// Where the search for η starts, measured from that. Empty if there is no search.
    pub(super) rough_predictors: Vec<f64>,
}

impl Inputs {
    pub(super) fn new(structure: Structure, data: Data) -> Result<Self> {
        structure.require_known_groups(data.sites())?;
        require_valid_values(&data, &*structure.observation)?;
        let (design, prior_mean) = structure.fixed.standardise(data.sites());
        let mut inputs = Self { structure, data, design, prior_mean, rough_predictors: Vec::new() };
        if inputs.gaussian_errors().is_none() {
            let working = working_response(&inputs.data, &*inputs.structure.observation);
            let rows = working.iter().zip(inputs.sites().offsets()).zip(&inputs.prior_mean);
            inputs.rough_predictors = rows.map(|((working, offset), mean)| working + offset - mean).collect();
        }
        Ok(inputs)
    }

    /// The errors, if the likelihood is Gaussian. That of a censored row is not.
    pub(super) fn gaussian_errors(&self) -> Option<&dyn GaussianErrors> {
        self.structure.observation.gaussian_errors().filter(|_| !self.data.is_censored())
    }

    /// One row, where the family's parameters are `own`.
    pub(super) fn outcome<'a>(&'a self, row: usize, own: &'a [f64]) -> Outcome<'a> {
        self.data.outcome(row, &*self.structure.observation, own)
    }

    /// The part of each row's log likelihood that is free of η. Where a family has next to no noise, it and the rest
    /// are huge and cancel, and what rounding leaves could pass for a high likelihood.
    pub(super) fn log_constants(&self, own: &[f64]) -> Result<Vec<f64>> {
        let constants: Vec<f64> =
            (0..self.prior_mean.len()).map(|row| self.outcome(row, own).log_constant()).collect();
        if f64::EPSILON * constants.iter().map(|constant| constant.abs()).sum::<f64>() < MOST_ROUNDING {
            return Ok(constants);
        }
        Err(InferenceError::Numerical(
            "the family leaves so little noise that its likelihood is lost in rounding; fit the logarithm of the response as Gaussian".into(),
        ))
    }

    pub(super) fn sites(&self) -> &Sites {
        self.data.sites()
    }

    pub(super) fn component(&self, index: usize) -> &Component {
        &self.structure.components[index]
    }

    /// One component's part of θ.
    pub(super) fn parameters_of(&self, component: usize, theta: &[f64]) -> Vec<f64> {
        own(theta, &self.component(component).parameters)
    }

    pub(super) fn observation_parameters(&self, theta: &[f64]) -> Vec<f64> {
        own(theta, &self.structure.observation_parameters)
    }
}
