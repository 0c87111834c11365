//! What a user may choose about a fit. Everything has a default that follows the data.

use std::sync::Arc;

use gmrf_linalg::SparseSolver;
use pc_priors::{Prior, Tail};
use spde_assembly::Matern;
use spde_mesh::{Region, TriangleMesh};

use crate::observation::Gaussian;
use crate::{
    Adaptive, Approximation, Choices, Correction, CustomMesh, Family, ModelTerm, Observation, PriorFamily,
    Progress, Stage, Support, Temporal, Variation,
};

/// How the field is represented.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// Exact for a small stationary model, and otherwise on a mesh.
    #[default]
    Auto,
    /// A sparse precision on a mesh.
    Mesh,
    /// The dense Matérn covariance.
    Exact,
}

/// The settings of [`fit`](crate::fit()).
#[derive(Clone)]
#[must_use]
pub struct FitOptions {
    pub(crate) isotropic: bool,
    pub(crate) orthogonal: bool,
    pub(crate) engine: Engine,
    pub(crate) smoothness: Option<f64>,
    pub(crate) estimates_smoothness: bool,
    pub(crate) family: Family,
    pub(crate) fields: usize,
    pub(crate) mesh: Option<Support>,
    pub(crate) max_edge: Option<f64>,
    pub(crate) boundary: Option<Region>,
    pub(crate) max_vertices: Option<usize>,
    pub(crate) prior: PriorFamily,
    pub(crate) range: Option<Tail>,
    pub(crate) ratio: Option<Tail>,
    pub(crate) sigma: Option<Tail>,
    pub(crate) noise: Option<Tail>,
    pub(crate) fixed_effect_sd: Option<f64>,
    pub(crate) choices: Choices,
    pub(crate) terms: Vec<Arc<dyn ModelTerm>>,
    pub(crate) observation: Option<Arc<dyn Observation>>,
    pub(crate) noise_labels: Vec<String>,
    pub(crate) solver: Option<Arc<dyn SparseSolver>>,
    pub(crate) approximation: Arc<dyn Approximation>,
    pub(crate) variation: Variation,
    pub(crate) correction: Option<Correction>,
    pub(crate) temporal: Option<Temporal>,
    pub(crate) static_field: bool,
    pub(crate) separate_ranges: bool,
    pub(crate) is_automatic: bool,
    /// Whether these two were set, and are therefore not open to an automatic choice.
    pub(crate) has_given_family: bool,
    pub(crate) has_given_fields: bool,
    /// Whether an adaptive mesh has a smaller budget than usual.
    pub(crate) is_thrifty: bool,
    pub(super) observer: Option<Arc<dyn Fn(Progress) + Send + Sync>>,
}

impl Default for FitOptions {
    fn default() -> Self {
        Self {
            isotropic: false,
            orthogonal: false,
            engine: Engine::Auto,
            smoothness: None,
            estimates_smoothness: false,
            family: Family::Gaussian,
            fields: 1,
            mesh: None,
            max_edge: None,
            boundary: None,
            max_vertices: None,
            prior: PriorFamily::Pc,
            range: None,
            ratio: None,
            sigma: None,
            noise: None,
            fixed_effect_sd: None,
            choices: Choices::default(),
            terms: Vec::new(),
            observation: None,
            noise_labels: Vec::new(),
            solver: None,
            approximation: Arc::new(Adaptive::new()),
            variation: Variation::new(),
            correction: None,
            temporal: None,
            static_field: true,
            separate_ranges: false,
            is_automatic: false,
            has_given_family: false,
            has_given_fields: false,
            is_thrifty: false,
            observer: None,
        }
    }
}

impl FitOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether to [choose](crate::Selection) the smoothness, the number of fields, heavy-tailed noise and a field that
    /// varies, by validation. Any of those that these options set stays as it is, even at its default value.
    pub fn auto(self, is_automatic: bool) -> Self {
        Self { is_automatic, ..self }
    }

    /// Whether to hold v at zero. A field in two dimensions is anisotropic by default.
    pub fn isotropic(self, isotropic: bool) -> Self {
        Self { isotropic, ..self }
    }

    /// Whether to condition the field on being orthogonal, over the sites, to each fixed effect. It then cannot
    /// imitate them. This needs a mesh.
    pub fn orthogonal(self, orthogonal: bool) -> Self {
        Self { orthogonal, ..self }
    }

    /// The engine. Any mesh setting turns [`Engine::Auto`] into [`Engine::Mesh`].
    pub fn engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// ν. The default is 1, or 1.5 where [`Engine::Auto`] takes a mesh in one dimension.
    pub fn smoothness(self, smoothness: f64) -> Self {
        Self { smoothness: Some(smoothness), estimates_smoothness: false, ..self }
    }

    /// Makes ν a parameter, `smoothness`, which all the fields share.
    pub fn estimate_smoothness(self) -> Self {
        Self { smoothness: None, estimates_smoothness: true, ..self }
    }

    /// The distribution of the observations.
    pub fn family(self, family: Family) -> Self {
        Self { family, has_given_family: true, ..self }
    }

    /// A distribution of the caller's own for the observations, in place of a [family](Self::family).
    pub fn observation(self, observation: Arc<dyn Observation>) -> Self {
        Self { family: Family::Custom, observation: Some(observation), ..self }
    }

    /// Names the noise groups, whose levels are then `sigma_noise[LABEL]`.
    pub fn noise_labels(self, labels: Vec<String>) -> Self {
        Self { noise_labels: labels, ..self }
    }

    /// Adds a term to the linear predictor, such as a [`GroupEffect`](crate::GroupEffect).
    pub fn term(mut self, term: Arc<dyn ModelTerm>) -> Self {
        self.terms.push(term);
        self
    }

    /// The number of fields that are added up. Those after the first are isotropic, with ever longer ranges.
    pub fn fields(self, fields: usize) -> Self {
        Self { fields, has_given_fields: true, ..self }
    }

    /// Adds a [field that changes](crate::TimeField) with the sites' [times](crate::Sites::with_times).
    pub fn temporal(self, temporal: Temporal) -> Self {
        Self { temporal: Some(temporal), ..self }
    }

    /// Whether a field that does not change stands beside that one, as it does by default.
    pub fn static_field(self, static_field: bool) -> Self {
        Self { static_field, ..self }
    }

    /// How the field changes in time, if that has been [said](Self::temporal).
    pub fn chosen_temporal(&self) -> Option<Temporal> {
        self.temporal
    }

    /// Whether the static field and the one in time have a range each. By default they share one.
    pub fn separate_ranges(self, separate_ranges: bool) -> Self {
        Self { separate_ranges, ..self }
    }

    /// The mesh of the first field. It is checked, but not changed.
    pub fn mesh(self, mesh: TriangleMesh) -> Self {
        Self { mesh: Some(Support::Triangles(Arc::new(mesh))), ..self }
    }

    /// The same for a mesh of the caller's own.
    pub fn custom_mesh(self, mesh: CustomMesh) -> Self {
        Self { mesh: Some(Support::Custom(mesh)), ..self }
    }

    /// The sparse solver. Like a mesh setting, it turns [`Engine::Auto`] into [`Engine::Mesh`] in one or two dimensions.
    pub fn solver(self, solver: Arc<dyn SparseSolver>) -> Self {
        Self { solver: Some(solver), ..self }
    }

    /// The length of the mesh's edges among the sites, in place of one that adapts to the fit.
    pub fn max_edge(self, max_edge: f64) -> Self {
        Self { max_edge: Some(max_edge), ..self }
    }

    /// The area that the fine part of the mesh covers, in place of the sites' hull. The exact engine has no use for it.
    pub fn boundary(self, boundary: Region) -> Self {
        Self { boundary: Some(boundary), ..self }
    }

    /// About the most vertices that an adaptive mesh may have. The default grows with the number of sites.
    pub fn max_vertices(self, max_vertices: usize) -> Self {
        Self { max_vertices: Some(max_vertices), ..self }
    }

    /// The prior of the range and anisotropy.
    pub fn prior(self, prior: PriorFamily) -> Self {
        Self { prior, ..self }
    }

    /// P(range < limit), for the first field.
    pub fn prior_range(self, tail: Tail) -> Self {
        Self { range: Some(tail), ..self }
    }

    /// P(ratio > limit).
    pub fn prior_ratio(self, tail: Tail) -> Self {
        Self { ratio: Some(tail), ..self }
    }

    /// P(σ > limit), for each field.
    pub fn prior_sigma(self, tail: Tail) -> Self {
        Self { sigma: Some(tail), ..self }
    }

    /// P(σ_ε > limit).
    pub fn prior_noise(self, tail: Tail) -> Self {
        Self { noise: Some(tail), ..self }
    }

    /// Makes every coefficient N(0, sd²) on the user's scale.
    pub fn prior_fixed_sd(self, sd: f64) -> Self {
        Self { fixed_effect_sd: Some(sd), ..self }
    }

    /// Sets the prior of the parameter `name`: P(range < limit) for a range, and else P(value > limit).
    pub fn prior_of(mut self, name: impl Into<String>, tail: Tail) -> Self {
        self.choices.tails.push((name.into(), tail));
        self
    }

    /// Replaces the prior of these parameters. It is a density over their entries in θ: log κ for a range, v₁ and v₂
    /// as they are, and the logarithm of a standard deviation.
    pub fn custom_prior(mut self, names: &[&str], prior: Arc<dyn Prior>) -> Self {
        self.choices.priors.push((names.iter().map(|&name| name.into()).collect(), prior));
        self
    }

    /// Holds the [parameter](crate::Fit::parameters) `name` at `value`. The first field's shape can also be held by
    /// its `angle` with its `ratio`, or with two of `range`, `range_major` and `range_minor`.
    pub fn hold(mut self, name: impl Into<String>, value: f64) -> Self {
        self.choices.held.push((name.into(), value));
        self
    }

    /// How the posterior of θ is approximated. The default is [`Adaptive`].
    pub fn approximation(self, approximation: Arc<dyn Approximation>) -> Self {
        Self { approximation, ..self }
    }

    /// Where the Laplace approximation is corrected. By default that is always in the surface, and also in the
    /// posterior of θ if it matters there.
    pub fn correction(self, correction: Correction) -> Self {
        Self { correction: Some(correction), ..self }
    }

    /// Lets the first field change over the map. It then needs a mesh, which is the one of the stationary fit.
    pub fn variation(self, variation: Variation) -> Self {
        Self { variation, ..self }
    }

    /// Calls `observer`, from any thread, as the fit goes on.
    pub fn observer(self, observer: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self }
    }

    pub(crate) fn report(&self, stage: Stage, evaluations: usize) {
        if let Some(observer) = &self.observer {
            observer(Progress { stage, done: evaluations, total: None });
        }
    }

    /// Whether a mesh would need several fields to give the smoothness that was asked for.
    pub(crate) fn has_fractional_order(&self, dimension: usize) -> bool {
        let is_fractional = |nu| Matern::new(nu, dimension).and_then(Matern::order).is_err();
        self.estimates_smoothness || self.smoothness.is_some_and(is_fractional)
    }

    /// Whether a noise level is held at zero.
    pub(crate) fn lacks_noise(&self) -> bool {
        self.choices.held.iter().any(|(name, value)| name.starts_with(Gaussian::PARAMETER) && *value == 0.0)
    }

    pub(crate) fn shapes_mesh(&self) -> bool {
        self.mesh.is_some()
            || self.max_edge.is_some()
            || self.max_vertices.is_some()
            || !self.variation.is_empty()
            || self.orthogonal
    }
}

impl std::fmt::Debug for FitOptions {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut options = formatter.debug_struct("FitOptions");
        options
            .field("engine", &self.engine)
            .field("family", &self.family)
            .field("approximation", &self.approximation);
        options.finish_non_exhaustive()
    }
}
