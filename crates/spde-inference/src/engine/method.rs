//! How η is integrated out when the observations are not Gaussian.

use super::inputs::Inputs;
use super::route::Conditioner;
use super::solution::Solution;
use super::{laplace, propagation};
use crate::error::{Result, require_finite};
use crate::parameters::own;

/// Where expectation propagation (Minka 2001) takes the place of the Laplace approximation.
///
/// Both make the posterior of η Gaussian. Laplace's is centred on the mode, which is far from the mean where each row
/// says little, as binary and censored ones do. Propagation matches means and variances, at several times the cost.
/// With Gaussian observations that are not censored, neither is needed. It prints as its name in lower case.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Correction {
    /// Nowhere.
    #[default]
    None,
    /// In predictions, fixed effects and leave-one-out scores.
    Surface,
    /// Also in the likelihood, and so in the posterior of θ.
    Whole,
}

impl std::fmt::Display for Correction {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.pad(match self {
            Self::None => "none",
            Self::Surface => "surface",
            Self::Whole => "whole",
        })
    }
}

/// Which approximation is sought, and how closely.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Method {
    pub(super) propagates: bool,
    /// Whether the log likelihood may be off by a hundredth or so. That is enough for a draw, but not for a gradient.
    pub(super) is_rough: bool,
    /// Whether the variances of η matter, and a likelihood that is smooth in θ does not.
    pub(super) is_for_predictions: bool,
}

/// Gaussian stand-ins for the rows' likelihoods, with η measured from its prior mean.
#[derive(Clone, Debug)]
pub(super) struct PseudoData {
    pub(super) response: Vec<f64>,
    /// Negative where a likelihood is convex.
    pub(super) variances: Vec<f64>,
}

/// A solution at one θ, from which those nearby are sought.
#[derive(Debug)]
pub(super) struct Start {
    pub(super) rows: PseudoData,
    pub(super) fitted: Vec<f64>,
}

/// All that a solution depends on, besides θ.
#[derive(Clone, Copy)]
pub(super) struct Solver<'a> {
    pub(super) inputs: &'a Inputs,
    pub(super) method: Method,
    pub(super) start: Option<&'a Start>,
    /// The least variance of a Gaussian error.
    pub(super) floor: f64,
}

impl Solver<'_> {
    pub(super) fn set_and_solve(self, route: &mut dyn Conditioner, theta: &[f64]) -> Result<Solution> {
        for component in &self.inputs.structure.components {
            require_finite("θ", &own(theta, &component.parameters))?;
        }
        route.set_components(theta)?;
        self.solve(route, theta)
    }

    /// Conditions a `route` whose components are set.
    pub(super) fn solve(self, route: &mut dyn Conditioner, theta: &[f64]) -> Result<Solution> {
        let solution = match self.inputs.gaussian_errors() {
            Some(errors) => Solution::exact(self.inputs, errors, route, theta, self.floor)?,
            None => {
                require_finite("θ", &self.inputs.observation_parameters(theta))?;
                let approximate = if self.method.propagates { propagation::solve } else { laplace::solve };
                match approximate(self, route, theta) {
                    Err(_) if self.start.is_some() => {
                        approximate(Self { start: None, ..self }, route, theta)?
                    }
                    result => result?,
                }
            }
        };
        require_finite("the likelihood", &[solution.log_likelihood])?;
        Ok(solution)
    }

    pub(super) fn add_gradient(self, solution: &Solution, route: &mut dyn Conditioner, gradient: &mut [f64]) {
        match self.inputs.gaussian_errors() {
            Some(errors) => solution.add_exact_gradient(self.inputs, errors, route, gradient),
            None if self.method.propagates => {
                propagation::add_gradient(solution, self.inputs, route, gradient)
            }
            None => laplace::add_gradient(solution, self.inputs, route, gradient),
        }
    }
}
