//! Setting up a model from its parts.

use std::sync::Arc;

use gmrf_linalg::{SparseSolver, Supernodal};

use crate::component::Latent;
use crate::data::level_count;
use crate::engine::{FixedEffects, FixedPrior, Structure};
use crate::error::{InferenceError, Result, require_length, require_setting};
use crate::observation::{Gaussian, require_valid_values};
use crate::{Component, Data, Model, Observation, ParameterId, Parameters, Route};

/// Labels are numbers, so a stray large one would make a copy of each field for every number below it.
const MOST_EMPTY_REPLICATES: usize = 1000;

/// The parts of a [`Model`].
#[derive(Clone, Debug)]
#[must_use]
pub struct ModelBuilder {
    data: Data,
    components: Vec<Component>,
    observation: Option<(Arc<dyn Observation>, Vec<ParameterId>)>,
    least_parameter_count: usize,
    fixed_prior: FixedPrior,
    solver: Arc<dyn SparseSolver>,
    route: Route,
    constraints: Vec<Vec<f64>>,
}

impl Model {
    /// Starts a model of `data`.
    pub fn builder(data: Data) -> ModelBuilder {
        ModelBuilder {
            data,
            components: Vec::new(),
            observation: None,
            least_parameter_count: 0,
            fixed_prior: FixedPrior::Standardised,
            solver: Arc::new(Supernodal::new()),
            route: Route::Auto,
            constraints: Vec::new(),
        }
    }
}

impl ModelBuilder {
    /// Adds a summand to the linear predictor.
    pub fn component(mut self, component: Component) -> Self {
        self.components.push(component);
        self
    }

    /// The distribution of the observations, with the parameters that it [declared](Observation::declare). The default
    /// is Gaussian noise, whose log σ_ε for each noise group end θ.
    pub fn observation(self, observation: Arc<dyn Observation>, parameters: &[ParameterId]) -> Self {
        Self { observation: Some((observation, parameters.to_vec())), ..self }
    }

    /// Makes every coefficient N(0, sd²) on the user's scale. By default the covariates are standardised and
    /// their coefficients get a vague prior relative to the response.
    pub fn fixed_effect_sd(self, sd: f64) -> Self {
        Self { fixed_prior: FixedPrior::Sd(sd), ..self }
    }

    /// Puts that vague prior on orthonormal combinations of the covariates, as [`fit`](crate::fit()) does. Designs
    /// that span the same space then give the same model.
    pub fn orthogonal_fixed_effects(self) -> Self {
        Self { fixed_prior: FixedPrior::Orthogonal, ..self }
    }

    /// Conditions the field, in every replicate, on ∫fu = 0 for the function f with these values at the nodes.
    /// This keeps it from standing in for a covariate.
    pub fn orthogonal_to(mut self, values: Vec<f64>) -> Self {
        self.constraints.push(values);
        self
    }

    /// Replaces the sparse solver.
    pub fn solver(self, solver: Arc<dyn SparseSolver>) -> Self {
        Self { solver, ..self }
    }

    /// Forces a route.
    pub fn route(self, route: Route) -> Self {
        Self { route, ..self }
    }

    /// Analyses the patterns that every θ shares.
    ///
    /// # Errors
    /// If a site is outside a mesh, an observation does not suit its distribution, there is no component, or the
    /// model is too large.
    pub fn build(mut self) -> Result<Model> {
        require_setting(
            !self.components.is_empty(),
            "a model needs at least one field, or another component",
        )?;
        self.components.iter().try_for_each(Component::require_its_parameters)?;
        self.apply_constraints()?;
        let sites = self.data.sites();
        let replicates = level_count(sites.replicates());
        let numbered = replicates <= sites.len().max(MOST_EMPTY_REPLICATES);
        require_setting(numbered, "number the replicates from 0, without gaps")?;
        if self.observation.is_none() {
            let noise = Gaussian::default();
            let parameters = self.next_parameters(noise.declare(&mut Parameters::new(1.0), sites)?.len());
            self.observation = Some((Arc::new(noise), parameters));
        }
        let parameter_count = self.parameter_count();
        let (observation, observation_parameters) = self.observation.expect("a default was set above");
        require_valid_values(&self.data, &*observation)?;
        let structure = Structure {
            fixed: FixedEffects::new(&self.data, &*observation, self.fixed_prior)?,
            components: self.components,
            observation,
            observation_parameters,
            parameter_count,
            replicates,
            solver: self.solver,
            route: self.route,
        };
        Model::new(structure, self.data)
    }

    /// Makes θ as long as this table, even if nothing takes its last parameters.
    pub(crate) fn covering(self, parameters: &Parameters) -> Self {
        Self { least_parameter_count: parameters.count(), ..self }
    }

    fn parameter_count(&self) -> usize {
        let of_components = self.components.iter().flat_map(|component| &component.parameters);
        let all = of_components.chain(self.observation.iter().flat_map(|(_, parameters)| parameters));
        all.map(|id| id.index() + 1).fold(self.least_parameter_count, usize::max)
    }

    /// The places in θ after all that are taken.
    pub(crate) fn next_parameters(&self, count: usize) -> Vec<ParameterId> {
        (self.parameter_count()..).take(count).map(ParameterId).collect()
    }

    fn apply_constraints(&mut self) -> Result<()> {
        if self.constraints.is_empty() {
            return Ok(());
        }
        let mut fields = self.components.iter_mut().filter_map(|component| match &component.latent {
            Latent::Operator(field) => Some((field.clone(), component)),
            Latent::Sparse(..) | Latent::Dense(_) | Latent::Detail(_) => None,
        });
        let (Some((field, component)), None, Route::Auto | Route::Precision) =
            (fields.next(), fields.next(), self.route)
        else {
            return Err(InferenceError::Setting(
                "constraints need one field on a mesh, and the precision route".into(),
            ));
        };
        let masses = field.scheme().masses();
        require_setting(
            self.constraints.len() < masses.len(),
            "a constrained field needs more nodes than constraints",
        )?;
        for values in &self.constraints {
            require_length("a constraint", values.len(), masses.len())?;
            component.constraints.push(values.iter().zip(masses).map(|(value, mass)| value * mass).collect());
        }
        self.route = Route::Precision;
        Ok(())
    }
}
