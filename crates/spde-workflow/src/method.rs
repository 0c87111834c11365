//! The built-in approximations of a posterior, by name.

use std::sync::Arc;

use spde_inference::{Adaptive, Approximation, GaussianApproximation, ImportanceSampling, Nuts, PointMass};

use crate::builder::With;

const DEFAULT_DRAWS: usize = 1000;

/// How the posterior of a model's parameters is approximated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The mode alone: quickest, with no intervals for the field's parameters.
    Map,
    /// A Gaussian at the mode.
    Gaussian,
    /// Pareto-smoothed importance sampling from that Gaussian.
    Psis,
    /// Importance sampling that adapts until its diagnostics are good.
    Adaptive,
    /// Markov chains (NUTS).
    Mcmc,
}

impl Method {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Map => "map",
            Self::Gaussian => "gaussian",
            Self::Psis => "psis",
            Self::Adaptive => "adaptive",
            Self::Mcmc => "mcmc",
        }
    }

    pub(crate) fn approximation(self, draws: Option<usize>) -> Arc<dyn Approximation> {
        match self {
            Self::Map => Arc::new(PointMass),
            Self::Gaussian => {
                Arc::new(draws.map_or_else(GaussianApproximation::default, GaussianApproximation::new))
            }
            Self::Psis => Arc::new(ImportanceSampling::smoothed(draws.unwrap_or(DEFAULT_DRAWS))),
            Self::Adaptive => Arc::new(Adaptive::new().with(draws, Adaptive::target_ess)),
            Self::Mcmc => Arc::new(Nuts::new().with(draws, Nuts::draws)),
        }
    }
}
