//! The latent Gaussian model: its likelihood, gradient and conditional moments at a given θ.
//!
//! It knows components and an observation model only through their traits.

mod dense;
mod fixed;
mod information;
mod inputs;
mod joint;
mod laplace;
mod layout;
mod plan;
mod precision;
mod predict;
mod route;
mod solution;
mod target;
mod unknowns;

use std::sync::{Arc, Mutex, PoisonError};

use gmrf_linalg::LANES;

pub(crate) use self::dense::{distinct_replicate_sizes, require_dense_fits};
pub(crate) use self::fixed::{FixedEffects, FixedPrior};
pub use self::inputs::Route;
pub(crate) use self::inputs::Structure;
pub use self::solution::Conditional;
pub use self::target::{Effect, Moments};

use self::dense::Batch;
use self::inputs::Inputs;
use self::plan::Plan;
use self::route::Conditioner;
use self::solution::Solution;
use crate::error::{Result, require_finite, require_length};
use crate::parallel::{map_bounded, width_for};
use crate::{Data, Observation};

/// A Laplace approximation conditions about this many times.
const NEWTON_COST: f64 = 4.0;

/// y depends on η = offset + Xβ + a sum of [components](crate::Component), with β and the components integrated out.
///
/// That is exact for Gaussian observations, and by a Laplace approximation for others. Clones share their memory.
#[derive(Clone)]
pub struct Model {
    inputs: Arc<Inputs>,
    plan: Plan,
    idle: Arc<Mutex<Vec<Workspace>>>,
}

struct Workspace {
    route: Box<dyn Conditioner>,
    solution: Option<Solution>,
    batch: Option<Batch>,
}

impl Model {
    pub(crate) fn new(structure: Structure, data: Data) -> Result<Self> {
        Self::planned(structure, data, None)
    }

    fn planned(structure: Structure, data: Data, plan: Option<Plan>) -> Result<Self> {
        let inputs = Inputs::new(structure, data)?;
        let plan = plan.map_or_else(|| Plan::choose(&inputs), Ok)?;
        Ok(Self { inputs: Arc::new(inputs), plan, idle: Arc::default() })
    }

    /// The observations.
    pub fn data(&self) -> &Data {
        &self.inputs.data
    }

    /// Their distribution given η.
    pub fn observation(&self) -> &Arc<dyn Observation> {
        &self.inputs.structure.observation
    }

    /// The length of θ.
    pub fn parameter_count(&self) -> usize {
        self.inputs.structure.parameter_count
    }

    /// The same model, with the same prior for the fixed effects, of other observations.
    ///
    /// # Errors
    /// If they have other covariates or groups, or lie outside a mesh.
    pub fn with_data(&self, data: Data) -> Result<Self> {
        data.sites().require_like(self.data().sites())?;
        let plan = (data.sites() == self.data().sites()).then(|| self.plan.clone());
        Self::planned(self.inputs.structure.clone(), data, plan)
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
            gradient.fill(0.0);
            match self.observation().gaussian_errors() {
                Some(errors) => solution.add_exact_gradient(&self.inputs, errors, route, gradient),
                None => laplace::add_gradient(solution, &self.inputs, route, gradient),
            }
            require_finite("the gradient", gradient)?;
            Ok(solution.log_likelihood)
        })
    }

    /// log p(y | θ) for many θ, given one after another, in parallel. A failed evaluation gives `None`.
    pub fn log_likelihoods(&self, thetas: &[f64]) -> Vec<Option<f64>> {
        let length = self.parameter_count().max(1);
        let batch_size =
            if matches!(&self.plan, Plan::Dense(plan) if plan.suits_batches()) { LANES } else { 1 };
        let groups: Vec<&[f64]> = thetas.chunks(length * batch_size).collect();
        let evaluate = |(): &mut (), group: usize| {
            let one_by_one =
                || groups[group].chunks(length).map(|theta| self.log_likelihood(theta).ok()).collect();
            self.log_likelihoods_in_batch(groups[group]).unwrap_or_else(one_by_one)
        };
        map_bounded(groups.len(), width_for(self.cost()), || (), evaluate).concat()
    }

    fn log_likelihoods_in_batch(&self, thetas: &[f64]) -> Option<Vec<Option<f64>>> {
        let Plan::Dense(plan) = &self.plan else { return None };
        if !plan.suits_batches() || !thetas.len().is_multiple_of(self.parameter_count()) {
            return None;
        }
        self.with_workspace(&[], |workspace| {
            if workspace.batch.is_none() {
                workspace.batch = Batch::new(plan, &self.inputs);
            }
            let batch = workspace.batch.as_mut()?;
            let thetas: Vec<&[f64]> = thetas.chunks(self.parameter_count()).collect();
            batch.factorise(&thetas);
            let evaluate = |(lane, theta): (usize, &&[f64])| {
                let route = batch.lane(lane, theta)?;
                solve(&self.inputs, route, theta, 0.0).ok().map(|solution| solution.log_likelihood)
            };
            Some(thetas.iter().enumerate().map(evaluate).collect())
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
        let Plan::Precision(layout) = &self.plan else { return None };
        let average = |route: &mut dyn Conditioner, solution: &Solution| {
            Ok(information::average(&self.inputs, layout, route.joint(), solution))
        };
        self.solved(theta, average).ok()
    }

    /// About how many seconds one likelihood takes on one core. It depends on the sizes alone, so that
    /// budgets set from it are the same on every machine.
    pub(crate) fn cost(&self) -> f64 {
        self.plan.cost() * if self.observation().gaussian_errors().is_some() { 1.0 } else { NEWTON_COST }
    }

    /// The observation model's own part of θ.
    pub(crate) fn observation_parameters(&self, theta: &[f64]) -> Vec<f64> {
        self.inputs.observation_parameters(theta)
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
                _ => set_and_solve(&self.inputs, &mut *workspace.route, theta, 0.0)?,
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
        let mut workspace = reused.unwrap_or_else(|| Workspace {
            route: self.plan.new_route(&self.inputs, joint::Purpose::Likelihood),
            solution: None,
            batch: None,
        });
        let result = job(&mut workspace);
        lock().push(workspace);
        result
    }
}

fn set_and_solve(
    inputs: &Inputs,
    route: &mut dyn Conditioner,
    theta: &[f64],
    floor: f64,
) -> Result<Solution> {
    for component in &inputs.structure.components {
        require_finite("θ", &crate::parameters::own(theta, &component.parameters))?;
    }
    route.set_components(theta)?;
    solve(inputs, route, theta, floor)
}

/// Conditions a `route` whose components are set, with the variances of Gaussian errors raised to at least `floor`.
fn solve(inputs: &Inputs, route: &mut dyn Conditioner, theta: &[f64], floor: f64) -> Result<Solution> {
    let solution = match inputs.structure.observation.gaussian_errors() {
        Some(errors) => Solution::exact(inputs, errors, route, theta, floor)?,
        None => laplace::solve(inputs, route, theta)?,
    };
    require_finite("the likelihood", &[solution.log_likelihood])?;
    Ok(solution)
}

impl std::fmt::Debug for Model {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut model = formatter.debug_struct("Model");
        model.field("rows", &self.data().values().len()).field("parameters", &self.parameter_count());
        model.finish_non_exhaustive()
    }
}
