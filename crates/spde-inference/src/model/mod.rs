//! The latent Gaussian model: its likelihood, gradient and conditional moments at a given θ.

mod builder;
mod constrained;
mod covariance;
mod dense;
mod exact;
mod fixed;
mod information;
mod layout;
mod precision;
mod predict;
mod prior_factor;
mod route;
mod solution;
mod whole_field;

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use gmrf_linalg::{LANES, SparseSolver};
use spde_assembly::{FieldModel, MaternCovariance};

pub use builder::{ModelBuilder, Route};
pub use predict::Moments;
pub use solution::Conditional;
pub use whole_field::{FieldDistribution, WholeField};

pub(crate) use self::builder::require_valid_values;
use self::covariance::{Batch, CovariancePlan};
use self::dense::DenseRoute;
use self::exact::ExactSource;
pub(crate) use self::fixed::{FixedEffects, working_response};
use self::layout::Layout;
use self::precision::PrecisionRoute;
use self::route::Conditioner;
use self::solution::Solution;
use crate::error::{Result, require_finite, require_length};
use crate::parallel::{map_bounded, width_for};
use crate::{Data, Likelihood};

/// y depends on η = offset + Xβ + a sum of fields, with β and the fields integrated out.
///
/// θ holds each field's parameters in turn. Gaussian observations add log σ_ε for each noise group; other
/// likelihoods are integrated by a Laplace approximation. Clones share their memory.
#[derive(Clone)]
pub struct Model {
    inputs: Arc<Inputs>,
    plan: Plan,
    idle: Arc<Mutex<Vec<Workspace>>>,
}

/// The parts of a model that do not depend on which rows it sees.
#[derive(Clone, Debug)]
struct Terms {
    fields: Fields,
    fixed: FixedEffects,
    likelihood: Option<Arc<dyn Likelihood>>,
    replicates: usize,
    /// The place in θ of the log noise levels.
    noise: Range<usize>,
    solver: Arc<dyn SparseSolver>,
    route: Route,
}

/// Each field with the place of its parameters in θ.
#[derive(Clone, Debug)]
enum Fields {
    Mesh(Vec<MeshField>),
    Exact(Vec<(MaternCovariance, Range<usize>)>),
}

#[derive(Clone, Debug)]
struct MeshField {
    model: Arc<dyn FieldModel>,
    parameters: Range<usize>,
    /// Whether to factorise its precision even if K is symmetric.
    whole: bool,
}

struct Inputs {
    terms: Terms,
    data: Data,
    /// The standardised design, by columns.
    design: Vec<Vec<f64>>,
    /// The offset plus the prior mean of Xβ.
    prior_mean: Vec<f64>,
}

#[derive(Clone)]
enum Plan {
    Precision(Arc<Layout>),
    Covariance(Arc<CovariancePlan>),
    Exact,
}

struct Workspace {
    route: Box<dyn Conditioner>,
    solution: Option<Solution>,
    batch: Option<Batch>,
}

impl Model {
    /// Starts a model of `data`.
    pub fn builder(data: Data) -> ModelBuilder {
        ModelBuilder::new(data)
    }

    /// The observations.
    pub fn data(&self) -> &Data {
        &self.inputs.data
    }

    /// The length of θ.
    pub fn parameter_count(&self) -> usize {
        self.inputs.terms.noise.end
    }

    /// The same model, with the same prior for the fixed effects, of other observations.
    ///
    /// # Errors
    /// If they have other covariates or groups, or lie outside a mesh.
    pub fn with_data(&self, data: Data) -> Result<Self> {
        data.sites().require_like(self.data().sites())?;
        let plan = (data.sites() == self.data().sites()).then(|| self.plan.clone());
        Self::assemble(self.inputs.terms.clone(), data, plan)
    }

    /// log p(y | θ), all constants included.
    ///
    /// # Errors
    /// If θ has the wrong length, or is so extreme that a factorisation fails.
    pub fn log_likelihood(&self, theta: &[f64]) -> Result<f64> {
        self.solved(theta, |_, solution| Ok(solution.log_likelihood))
    }

    /// log p(y | θ), with its gradient written to `gradient`. The cost does not grow with the length of θ.
    ///
    /// # Errors
    /// As for [`log_likelihood`](Self::log_likelihood).
    pub fn log_likelihood_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        require_length("the gradient", gradient.len(), self.parameter_count())?;
        self.solved(theta, |route, solution| {
            solution.gradient(&self.inputs, route, gradient);
            require_finite("the gradient", gradient)?;
            Ok(solution.log_likelihood)
        })
    }

    /// log p(y | θ) for many θ, given one after another, in parallel. A failed evaluation gives `None`.
    pub fn log_likelihoods(&self, thetas: &[f64]) -> Vec<Option<f64>> {
        let groups: Vec<&[f64]> = thetas.chunks(self.parameter_count() * self.batch_size()).collect();
        let results = map_bounded(
            groups.len(),
            width_for(self.cost()),
            || (),
            |(), group| {
                self.log_likelihoods_in_batch(groups[group]).unwrap_or_else(|| {
                    groups[group]
                        .chunks(self.parameter_count())
                        .map(|theta| self.log_likelihood(theta).ok())
                        .collect()
                })
            },
        );
        results.concat()
    }

    fn batch_size(&self) -> usize {
        if matches!(self.plan, Plan::Covariance(_)) { LANES } else { 1 }
    }

    fn log_likelihoods_in_batch(&self, thetas: &[f64]) -> Option<Vec<Option<f64>>> {
        let Plan::Covariance(plan) = &self.plan else { return None };
        if !thetas.len().is_multiple_of(self.parameter_count()) {
            return None;
        }
        self.with_workspace(&[], |workspace| {
            if workspace.batch.is_none() {
                workspace.batch = Batch::new(plan, &self.inputs);
            }
            Some(workspace.batch.as_mut()?.log_likelihoods(&self.inputs, thetas))
        })
    }

    /// The fixed effects and the leave-one-out moments given θ, with no refit.
    ///
    /// # Errors
    /// As for [`log_likelihood`](Self::log_likelihood).
    pub fn conditional(&self, theta: &[f64]) -> Result<Conditional> {
        self.solved(theta, |route, solution| solution.conditional(&self.inputs, route))
    }

    /// The average of the observed and expected information about θ, row by row, where it is cheap.
    pub(crate) fn information(&self, theta: &[f64]) -> Option<Vec<f64>> {
        self.solved(theta, |route, solution| Ok(route.information(solution))).ok().flatten()
    }

    /// About how many seconds one likelihood takes on one core. It depends on the sizes alone, so that
    /// budgets set from it are the same on every machine.
    pub(crate) fn cost(&self) -> f64 {
        let rows = self.data().values().len();
        let once = match &self.plan {
            Plan::Precision(layout) => layout.cost(),
            Plan::Covariance(plan) => plan.cost(),
            Plan::Exact => dense::cost(rows) + 5e-9 * (rows * rows) as f64,
        };
        once * if self.likelihood().is_some() { 4.0 } else { 1.0 }
    }

    pub(crate) fn likelihood(&self) -> Option<&Arc<dyn Likelihood>> {
        self.inputs.terms.likelihood.as_ref()
    }

    /// The noise variance of each group; none unless the observations are Gaussian.
    pub(crate) fn noise_levels(&self, theta: &[f64]) -> Vec<f64> {
        self.inputs.terms.noise_levels(theta)
    }

    /// Frees the factorisations kept for reuse.
    pub(crate) fn release_memory(&self) {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner).clear();
    }

    /// Runs `job` with the model conditioned at θ. A value and then a gradient share one factorisation.
    fn solved<T>(
        &self,
        theta: &[f64],
        job: impl FnOnce(&mut dyn Conditioner, &Solution) -> Result<T>,
    ) -> Result<T> {
        require_length("θ", theta.len(), self.parameter_count())?;
        self.with_workspace(theta, |workspace| {
            let solution = match workspace.solution.take() {
                Some(solution) if solution.theta == theta => solution,
                _ => Solution::new(&self.inputs, &mut *workspace.route, theta, 0.0)?,
            };
            job(&mut *workspace.route, workspace.solution.insert(solution))
        })
    }

    fn with_workspace<T>(&self, theta: &[f64], job: impl FnOnce(&mut Workspace) -> T) -> T {
        let lock = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let reused = {
            let mut idle = lock();
            let same =
                idle.iter().position(|idle| idle.solution.as_ref().is_some_and(|known| known.theta == theta));
            same.map(|index| idle.swap_remove(index)).or_else(|| idle.pop())
        };
        let mut workspace =
            reused.unwrap_or_else(|| Workspace { route: self.new_route(), solution: None, batch: None });
        let result = job(&mut workspace);
        lock().push(workspace);
        result
    }

    fn new_route(&self) -> Box<dyn Conditioner> {
        let inputs = self.inputs.clone();
        match &self.plan {
            Plan::Precision(layout) => Box::new(PrecisionRoute::new(layout.clone(), inputs, true)),
            Plan::Covariance(plan) => Box::new(DenseRoute::new(plan.source(), inputs)),
            Plan::Exact => Box::new(DenseRoute::new(ExactSource::new(&inputs), inputs)),
        }
    }
}

impl Terms {
    fn noise_levels(&self, theta: &[f64]) -> Vec<f64> {
        theta[self.noise.clone()].iter().map(|log_sd| (2.0 * log_sd).exp()).collect()
    }
}

impl std::fmt::Debug for Model {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut model = formatter.debug_struct("Model");
        model.field("rows", &self.data().values().len()).field("parameters", &self.parameter_count());
        model.finish_non_exhaustive()
    }
}
