//! What a user may choose about a fit. Everything has a default that follows the data.

use std::sync::Arc;

use pc_priors::Tail;
use spde_mesh::{Region, TriangleMesh};

use super::{Family, Parameter, PriorFamily, Progress, Stage, Variation};
use crate::{Adaptive, Approximation};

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
    pub(super) isotropic: bool,
    pub(super) engine: Engine,
    pub(super) smoothness: Option<f64>,
    pub(super) family: Family,
    pub(super) fields: usize,
    pub(super) mesh: Option<Arc<TriangleMesh>>,
    pub(super) max_edge: Option<f64>,
    pub(super) boundary: Option<Region>,
    pub(super) max_vertices: Option<usize>,
    pub(super) prior: PriorFamily,
    pub(super) range: Option<Tail>,
    pub(super) ratio: Option<Tail>,
    pub(super) sigma: Option<Tail>,
    pub(super) noise: Option<Tail>,
    pub(super) fixed_effect_sd: Option<f64>,
    pub(super) held: Vec<(Parameter, f64)>,
    pub(super) approximation: Arc<dyn Approximation>,
    pub(super) variation: Variation,
    observer: Option<Arc<dyn Fn(Progress) + Send + Sync>>,
}

impl Default for FitOptions {
    fn default() -> Self {
        Self {
            isotropic: false,
            engine: Engine::Auto,
            smoothness: None,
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
            held: Vec::new(),
            approximation: Arc::new(Adaptive::new()),
            variation: Variation::new(),
            observer: None,
        }
    }
}

impl FitOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether to hold v at zero. A field in two dimensions is anisotropic by default.
    pub fn isotropic(self, isotropic: bool) -> Self {
        Self { isotropic, ..self }
    }

    /// The engine. Any mesh setting turns [`Engine::Auto`] into [`Engine::Mesh`].
    pub fn engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// ν. The default is 1, or 1.5 where [`Engine::Auto`] takes a mesh in one dimension, which cannot give 1.
    pub fn smoothness(self, smoothness: f64) -> Self {
        Self { smoothness: Some(smoothness), ..self }
    }

    /// The distribution of the observations.
    pub fn family(self, family: Family) -> Self {
        Self { family, ..self }
    }

    /// The number of fields that are added up. Those after the first are isotropic, with ever longer ranges.
    pub fn fields(self, fields: usize) -> Self {
        Self { fields, ..self }
    }

    /// The mesh of the first field. It is checked, but not changed.
    pub fn mesh(self, mesh: TriangleMesh) -> Self {
        Self { mesh: Some(Arc::new(mesh)), ..self }
    }

    /// The length of the mesh's edges among the sites, in place of one that adapts to the fit.
    pub fn max_edge(self, max_edge: f64) -> Self {
        Self { max_edge: Some(max_edge), ..self }
    }

    /// The area that the fine part of the mesh covers, in place of the sites' hull.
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

    /// Holds the first field's range, v₁, v₂ or σ, or every noise level, at `value`.
    pub fn fix(mut self, parameter: Parameter, value: f64) -> Self {
        self.held.push((parameter, value));
        self
    }

    /// How the posterior of θ is approximated. The default is [`Adaptive`].
    pub fn approximation(self, approximation: Arc<dyn Approximation>) -> Self {
        Self { approximation, ..self }
    }

    /// Lets the first field change over the map. It then needs a mesh, which is the one of the stationary fit.
    pub fn variation(self, variation: Variation) -> Self {
        Self { variation, ..self }
    }

    /// Calls `observer`, from any thread, as the fit goes on.
    pub fn observer(self, observer: impl Fn(Progress) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self }
    }

    pub(super) fn report(&self, stage: Stage, evaluations: usize) {
        if let Some(observer) = &self.observer {
            observer(Progress { stage, done: evaluations, total: None });
        }
    }

    pub(super) fn shapes_mesh(&self) -> bool {
        self.mesh.is_some()
            || self.max_edge.is_some()
            || self.boundary.is_some()
            || self.max_vertices.is_some()
            || !self.variation.is_empty()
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
