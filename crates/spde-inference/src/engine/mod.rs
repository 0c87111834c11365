//! The latent Gaussian model: its likelihood, gradient and conditional moments at a given θ.
//!
//! It knows components and an observation model only through their traits.

mod dense;
mod filter;
mod fixed;
mod information;
mod inputs;
mod joint;
mod laplace;
mod layout;
mod method;
mod plan;
mod precision;
mod predict;
mod probes;
mod propagation;
mod route;
mod solution;
mod target;
mod unknowns;

use std::sync::{Arc, Mutex, PoisonError};

use gmrf_linalg::LANES;

pub(crate) use self::dense::{dense_cost, distinct_replicate_sizes, require_dense_fits};
pub(crate) use self::filter::FilterSize;
pub(crate) use self::fixed::{ALIASED, FixedEffects, FixedPrior, orthonormalise};
pub use self::inputs::Route;
pub(crate) use self::inputs::Structure;
pub use self::method::Correction;
pub use self::solution::Conditional;
pub(crate) use self::target::Reach;
pub use self::target::{Effect, Moments};

use self::dense::Batch;
use self::inputs::Inputs;
use self::method::{Method, PseudoData, Solver, Start};
use self::plan::Plan;
use self::route::Conditioner;
use self::solution::Solution;
use crate::error::{Result, require_finite, require_length};
use crate::parallel::{map_bounded, width_for};
use crate::{Data, Observation};

/// What an approximation costs: about how many conditionings, and how many seconds for each row.
const NEWTON_COST: [f64; 2] = [4.0, 3e-7];
const PROPAGATION_COST: [f64; 2] = [10.0, 3e-6];

/// y depends on η = offset + Xβ + a sum of [components](crate::Component), with β and the components integrated out.
///
/// That is exact for Gaussian observations, and by a Laplace approximation or its [correction](Correction) for others.
/// Clones share their memory.
#[derive(Clone)]
pub struct Model {
    inputs: Arc<Inputs>,
    plan: Plan,
    correction: Correction,
    start: Option<Arc<Start>>,
    idle: Arc<Mutex<Vec<Workspace>>>,
}

struct Workspace {
    route: Box<dyn Conditioner>,
    solution: Option<(Method, Solution)>,
    batch: Option<Batch>,
}

impl Model {
    pub(crate) fn new(structure: Structure, data: Data) -> Result<Self> {
        Self::planned(structure, data, None)
    }

    fn planned(structure: Structure, data: Data, plan: Option<Plan>) -> Result<Self> {
        let inputs = Inputs::new(structure, data)?;
        let plan = plan.map_or_else(|| Plan::choose(&inputs), Ok)?;
        Ok(Self {
            inputs: Arc::new(inputs),
            plan,
            correction: Correction::None,
            start: None,
            idle: Arc::default(),
        })
    }

    /// The same model with this correction. There is none by default.
    #[must_use]
    pub fn with_correction(&self, correction: Correction) -> Self {
        Self { correction, ..self.restarted(self.start.clone()) }
    }

    /// Its correction.
    pub fn correction(&self) -> Correction {
        self.correction
    }

    /// Whether η is integrated out exactly.
    pub(crate) fn is_exact(&self) -> bool {
        self.inputs.gaussian_errors().is_some()
    }

    /// Whether its likelihood comes from expectation propagation.
    pub(crate) fn propagates(&self) -> bool {
        self.correction == Correction::Whole && !self.is_exact()
    }

    /// The same model, quicker near `theta`, since each search for η starts from the solution there. Many likelihoods
    /// at once are then only roughly settled. A start that changed with each call would tie results to the threads.
    pub(crate) fn near(&self, theta: &[f64]) -> Result<Self> {
        self.near_by(self.for_likelihood(), theta)
    }

    /// The same for predictions.
    pub(crate) fn predicting_near(&self, theta: &[f64]) -> Result<Self> {
        self.restarted(None).near_by(Method { is_rough: true, ..self.for_predictions() }, theta)
    }

    /// The same, from the start of `other`, which is a model of the same rows.
    pub(crate) fn starting_like(&self, other: &Self) -> Self {
        self.restarted(other.start.clone())
    }

    fn near_by(&self, method: Method, theta: &[f64]) -> Result<Self> {
        if self.is_exact() {
            return Ok(self.clone());
        }
        let start = self.solved(method, theta, |_, solution| {
            let rows =
                PseudoData { response: solution.response.clone(), variances: solution.variances.clone() };
            Ok(Start { rows, fitted: solution.evidence.fitted.clone() })
        })?;
        Ok(self.restarted(Some(Arc::new(start))))
    }

    /// It takes over the memory of this model, but none of its solutions.
    fn restarted(&self, start: Option<Arc<Start>>) -> Self {
        if self.is_exact() {
            return self.clone();
        }
        let mut idle = std::mem::take(&mut *self.idle.lock().unwrap_or_else(PoisonError::into_inner));
        idle.iter_mut().for_each(|workspace| workspace.solution = None);
        Self { start, idle: Arc::new(Mutex::new(idle)), ..self.clone() }
    }

    fn for_likelihood(&self) -> Method {
        Method { propagates: self.propagates(), is_rough: false, is_for_predictions: false }
    }

    fn for_predictions(&self) -> Method {
        let propagates = self.correction != Correction::None && !self.is_exact();
        Method { propagates, is_rough: propagates && self.start.is_some(), is_for_predictions: propagates }
    }

    fn solver(&self, method: Method) -> Solver<'_> {
        Solver { inputs: &self.inputs, method, start: self.start.as_deref(), floor: 0.0 }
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
        let is_alike = data.sites() == self.data().sites() && data.is_censored() == self.data().is_censored();
        let model = Self::planned(self.inputs.structure.clone(), data, is_alike.then(|| self.plan.clone()))?;
        Ok(Self { correction: self.correction, ..model })
    }

    /// log p(y | θ), all constants included.
    ///
    /// # Errors
    /// If θ has the wrong length, or is so extreme that a factorisation fails.
    pub fn log_likelihood(&self, theta: &[f64]) -> Result<f64> {
        self.solved(self.for_likelihood(), theta, |_, solution| Ok(solution.log_likelihood))
    }

    /// log p(y | θ), with its gradient written to `gradient`. The cost does not grow with the length of θ.
    ///
    /// # Errors
    /// As for [`log_likelihood`](Self::log_likelihood).
    pub fn log_likelihood_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        require_length("the gradient", gradient.len(), self.parameter_count())?;
        let method = self.for_likelihood();
        self.solved(method, theta, |route, solution| {
            gradient.fill(0.0);
            self.solver(method).add_gradient(solution, route, gradient);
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
        let method = Method { is_rough: self.start.is_some(), ..self.for_likelihood() };
        let alone = |theta| self.solved(method, theta, |_, solution| Ok(solution.log_likelihood)).ok();
        let evaluate = |(): &mut (), group: usize| {
            let one_by_one = || groups[group].chunks(length).map(alone).collect();
            self.log_likelihoods_in_batch(method, groups[group]).unwrap_or_else(one_by_one)
        };
        map_bounded(groups.len(), width_for(self.cost()), || (), evaluate).concat()
    }

    fn log_likelihoods_in_batch(&self, method: Method, thetas: &[f64]) -> Option<Vec<Option<f64>>> {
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
                self.solver(method).solve(route, theta).ok().map(|solution| solution.log_likelihood)
            };
            Some(thetas.iter().enumerate().map(evaluate).collect())
        })
    }

    /// The fixed effects and the leave-one-out moments given θ, with no refit.
    ///
    /// # Errors
    /// As for [`log_likelihood`](Self::log_likelihood).
    pub fn conditional(&self, theta: &[f64]) -> Result<Conditional> {
        self.in_workspace(self.for_predictions(), theta, |route, kept| {
            let (method, solution) = kept.take().expect("the workspace was just solved");
            let subtracts = matches!(self.plan, Plan::Precision(_)) || self.inputs.structure.has_detail();
            let (conditional, is_intact) = solution.conditional(&self.inputs, route, subtracts)?;
            *kept = is_intact.then_some((method, solution));
            Ok(conditional)
        })
    }

    /// The average of the observed and expected information about θ, row by row, where it is cheap.
    pub(crate) fn information(&self, theta: &[f64]) -> Option<Vec<f64>> {
        let layout = match &self.plan {
            Plan::Precision(layout) => layout,
            Plan::Filter(plan) => &plan.layout,
            Plan::Dense(plan) if self.inputs.structure.changes_in_time() => &plan.layout,
            Plan::Dense(_) => return None,
        };
        let average = |route: &mut dyn Conditioner, solution: &Solution| {
            information::average(&self.inputs, layout, route, solution)
        };
        self.solved(self.for_likelihood(), theta, average).ok()
    }

    /// About how many seconds one likelihood takes on one core. It depends on the sizes alone, so that
    /// budgets set from it are the same on every machine.
    pub(crate) fn cost(&self) -> f64 {
        self.cost_by(self.for_likelihood())
    }

    /// The same for the solution behind a prediction.
    pub(crate) fn cost_of_predicting(&self) -> f64 {
        self.cost_by(self.for_predictions())
    }

    fn cost_by(&self, method: Method) -> f64 {
        let [conditionings, per_row] = match method.propagates {
            true => PROPAGATION_COST,
            false if self.is_exact() => [1.0, 0.0],
            false => NEWTON_COST,
        };
        conditionings * self.plan.cost() + per_row * self.data().values().len() as f64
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
        method: Method,
        theta: &[f64],
        job: impl FnOnce(&mut dyn Conditioner, &Solution) -> Result<T>,
    ) -> Result<T> {
        self.in_workspace(method, theta, |route, kept| {
            job(route, &kept.as_ref().expect("it was just solved").1)
        })
    }

    /// The same for a job that may spoil the factorisation, and must then take the solution away.
    fn in_workspace<T>(
        &self,
        method: Method,
        theta: &[f64],
        job: impl FnOnce(&mut dyn Conditioner, &mut Option<(Method, Solution)>) -> Result<T>,
    ) -> Result<T> {
        require_length("θ", theta.len(), self.parameter_count())?;
        self.with_workspace(theta, |workspace| {
            let solution = match workspace.solution.take() {
                Some((known, solution)) if known == method && solution.theta == theta => solution,
                _ => self.solver(method).set_and_solve(&mut *workspace.route, theta)?,
            };
            workspace.solution = Some((method, solution));
            job(&mut *workspace.route, &mut workspace.solution)
        })
    }

    fn with_workspace<T>(&self, theta: &[f64], job: impl FnOnce(&mut Workspace) -> T) -> T {
        let lock = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let reused = {
            let mut idle = lock();
            let same = idle
                .iter()
                .position(|idle| idle.solution.as_ref().is_some_and(|(_, known)| known.theta == theta));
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

impl std::fmt::Debug for Model {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut model = formatter.debug_struct("Model");
        model.field("rows", &self.data().values().len()).field("parameters", &self.parameter_count());
        model.finish_non_exhaustive()
    }
}
