//! A model with every choice made: enough to rebuild its posterior from the data.

use std::sync::Arc;

use gmrf_linalg::SparseSolver;
use pc_priors::Tail;
use spde_assembly::Matern;

use crate::component::Latent;
use crate::data::level_count;
use crate::engine::distinct_replicate_sizes;
use crate::error::{InferenceError, Result, require_setting};
use crate::observation::Gaussian;
use crate::terms::spatial::orthogonal;
use crate::{
    Choices, Component, Correction, Data, Family, FieldSpecification, Model, ModelTerm, Observation,
    Parameter, ParameterId, Parameters, Posterior, PriorFamily, Route, Sites, Support, TimeField,
    VaryingPart,
};

/// Each term with its parameters.
type Declared = Vec<(Arc<dyn ModelTerm>, Vec<ParameterId>)>;

/// The whole model but the data. For a delta model it is that of the amount.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Specification {
    /// The smoothness and dimension of every field. If the smoothness is free, this one only relates log κ to the range.
    pub matern: Matern,
    /// If the smoothness is a parameter, the greatest that a mesh must give.
    pub free_smoothness: Option<f64>,
    /// The fields.
    pub fields: Vec<FieldSpecification>,
    /// The distribution of the observations.
    pub family: Family,
    /// The kind of prior for ranges and anisotropy.
    pub prior: PriorFamily,
    /// The size of the region, which bounds the range under the beta prior.
    pub extent: f64,
    /// P(σ_ε > limit).
    pub noise: Tail,
    /// The prior sd of every coefficient on the user's scale, or nothing for the default.
    pub fixed_effect_sd: Option<f64>,
    /// Whether that default is [on an orthogonal design](crate::ModelBuilder::orthogonal_fixed_effects).
    pub orthogonal_fixed_effects: bool,
    /// Whether the static fields are [orthogonal to the covariates](crate::FitOptions::orthogonal).
    pub orthogonal_fields: bool,
    /// Parameters of the first field, or the noise, that are held at a value.
    pub held: Vec<(Parameter, f64)>,
    /// The ways in which the first field varies.
    pub terms: Vec<VaryingPart>,
    /// The field that changes in time, if there is one.
    pub time: Option<TimeField>,
    /// The terms of the linear predictor besides the fields and the fixed effects.
    pub added_terms: Vec<Arc<dyn ModelTerm>>,
    /// The distribution of the observations, where the family is [`Family::Custom`].
    pub custom_observation: Option<Arc<dyn Observation>>,
    /// The names of the noise groups, where they have any.
    pub noise_labels: Vec<String>,
    /// Further held values, and priors that replace those above or a term's own.
    pub choices: Choices,
    /// The standard deviation of η that the fixed effects leave, to which the terms' default priors are relative.
    pub scale: f64,
    /// The mean response, to which the Tweedie family's default prior is relative.
    pub typical_response: f64,
    /// Where the Laplace approximation is corrected.
    pub correction: Correction,
    /// The sparse solver, or nothing for the default.
    pub solver: Option<Arc<dyn SparseSolver>>,
}

impl Specification {
    /// Gaussian observations of these fields, under PC priors.
    pub fn new(matern: Matern, fields: Vec<FieldSpecification>, extent: f64, noise: Tail) -> Self {
        Self {
            matern,
            free_smoothness: None,
            fields,
            family: Family::Gaussian,
            prior: PriorFamily::Pc,
            extent,
            noise,
            fixed_effect_sd: None,
            orthogonal_fixed_effects: false,
            orthogonal_fields: false,
            held: Vec::new(),
            terms: Vec::new(),
            time: None,
            added_terms: Vec::new(),
            custom_observation: None,
            noise_labels: Vec::new(),
            choices: Choices::default(),
            scale: 1.0,
            typical_response: 1.0,
            correction: Correction::None,
            solver: None,
        }
    }

    /// The distribution of the observations given the linear predictor.
    ///
    /// # Errors
    /// If the family is custom, and there is none.
    pub fn observation(&self) -> Result<Arc<dyn Observation>> {
        let noise = Gaussian { tail: Some(self.noise), labels: self.noise_labels.clone() };
        self.family.observation(noise, self.typical_response, self.custom_observation.as_ref())
    }

    /// Every term but the fixed effects: the static fields, that in time, and then those that were added.
    pub fn model_terms(&self) -> Vec<Arc<dyn ModelTerm>> {
        let fields = self.spatial_fields().map(|field| Arc::new(field) as Arc<dyn ModelTerm>);
        fields.chain(self.time_term()).chain(self.added_terms.iter().cloned()).collect()
    }

    /// The table of θ for a fit at `sites`: each term's parameters in turn, and then those of the observations.
    ///
    /// # Errors
    /// If a prior is impossible, or two parameters have one name.
    pub fn parameters(&self, sites: &Sites) -> Result<Parameters> {
        let (mut parameters, _) = self.declare_terms()?;
        self.observation()?.declare(&mut parameters, sites)?;
        Ok(parameters)
    }

    /// The posterior of θ given `data`.
    ///
    /// # Errors
    /// If a prior or held value is impossible, or as for [`ModelBuilder::build`](crate::ModelBuilder::build).
    pub fn posterior(&self, data: Data) -> Result<Posterior> {
        self.with_penalties(self.unpenalised(data)?)
    }

    /// The posterior with no prior on the weights of a field that varies.
    pub(crate) fn unpenalised(&self, data: Data) -> Result<Posterior> {
        let (parameters, posterior) = self.assemble(data)?;
        parameters.require_known_holds()?;
        parameters.require_known_priors()?;
        Ok(posterior)
    }

    /// The same with its table. Choices that name no parameter are passed over, since an early stage of a fit has
    /// fewer parameters than the last.
    pub(crate) fn assemble(&self, data: Data) -> Result<(Arc<Parameters>, Posterior)> {
        let ((mut parameters, terms), observation) = (self.declare_terms()?, self.observation()?);
        let own = observation.declare(&mut parameters, data.sites())?;
        let route = self.route(&parameters)?;
        let mut components = self.components_of(&terms)?;
        if self.orthogonal_fields {
            let of_fields: Vec<String> = self.spatial_fields().map(|field| field.name()).collect();
            for field in components.iter_mut().filter(|component| of_fields.contains(&component.term)) {
                orthogonal::constrain(field, data.sites())?;
            }
        }
        let mut builder =
            Model::builder(data).covering(&parameters).observation(observation, &own).route(route);
        for component in components {
            builder = builder.component(component);
        }
        if let Some(sd) = self.fixed_effect_sd {
            builder = builder.fixed_effect_sd(sd);
        } else if self.orthogonal_fixed_effects {
            builder = builder.orthogonal_fixed_effects();
        }
        if let Some(solver) = &self.solver {
            builder = builder.solver(solver.clone());
        }
        let posterior = parameters.posterior(builder.build()?.with_correction(self.correction))?;
        Ok((Arc::new(parameters), posterior))
    }

    /// Whether the exact engine cannot fit this model.
    pub fn needs_mesh(&self) -> bool {
        self.orthogonal_fields || !self.terms.is_empty()
    }

    /// The same with every field exact.
    pub(crate) fn without_meshes(&self) -> Self {
        let mut exact = self.clone();
        exact.fields.iter_mut().for_each(|field| field.support = Support::Exact);
        exact
    }

    /// The number of rows in each dense matrix that the exact engine would factorise.
    pub(crate) fn exact_block_sizes(&self, sites: &Sites) -> Result<Vec<usize>> {
        let exact = self.without_meshes();
        let is_one_block = level_count(sites.replicates()) == 1
            || exact
                .components_of(&exact.declare_terms()?.1)?
                .iter()
                .any(Component::joins_replicates_densely);
        Ok(if is_one_block {
            vec![sites.len()]
        } else {
            distinct_replicate_sizes(sites, &*self.observation()?)
        })
    }

    /// The number of fields of all kinds.
    pub(crate) fn exact_field_count(&self) -> Result<usize> {
        let exact = self.without_meshes();
        let components = exact.components_of(&exact.declare_terms()?.1)?;
        Ok(components.iter().filter(|component| matches!(component.latent, Latent::Dense(_))).count())
    }

    /// The length of θ before the parameters of the observations.
    pub(crate) fn parameter_count_of_terms(&self) -> Result<usize> {
        Ok(self.declare_terms()?.0.count())
    }

    fn declare_terms(&self) -> Result<(Parameters, Declared)> {
        let mut choices = self.choices.clone();
        choices.held.extend(self.held.iter().map(|(parameter, value)| (parameter.to_string(), *value)));
        let mut parameters = Parameters::with_choices(self.scale, choices);
        let declare = |term: Arc<dyn ModelTerm>| Ok((term.clone(), term.declare(&mut parameters)?));
        let terms = self.model_terms().into_iter().map(declare).collect::<Result<_>>()?;
        Ok((parameters, terms))
    }

    fn components_of(&self, terms: &Declared) -> Result<Vec<Component>> {
        let mut all = Vec::new();
        for (term, own) in terms {
            all.extend(
                term.components(own, self)?.into_iter().map(|component| component.in_term(term.name())),
            );
        }
        Ok(all)
    }

    fn route(&self, parameters: &Parameters) -> Result<Route> {
        let is_zero = |id: ParameterId| parameters.wanted(parameters.name(id)) == Some(0.0);
        let lacks_noise = parameters.ids_of(Gaussian::PARAMETER).into_iter().any(is_zero);
        let varies = !self.terms.is_empty();
        let is_constrained =
            self.orthogonal_fields && self.fields.iter().any(|field| field.support.node_count().is_some());
        require_setting(
            !(is_constrained && lacks_noise),
            "an orthogonal field needs some noise; fix sigma_noise at a small number",
        )?;
        match (varies, lacks_noise) {
            (true, true) => Err(InferenceError::Setting(
                "a field that varies needs some noise; fix sigma_noise at a small number".into(),
            )),
            // Only the precision route has the information matrix that hundreds of weights need.
            (true, false) => Ok(Route::Precision),
            (false, true) => Ok(Route::Covariance),
            (false, false) if is_constrained => Ok(Route::Precision),
            (false, false) => Ok(Route::Auto),
        }
    }
}
