//! A model with every choice made: enough to rebuild its posterior from the data.

use std::ops::Range;
use std::sync::Arc;

use pc_priors::{AnisotropicPc, ExponentialGaussian, Prior, RangePc, ScaledBeta, SdPc, Tail, Uniform};
use spde_assembly::{IntervalElements, Matern, MaternCovariance, Scheme, StationaryField, TriangleElements};
use spde_mesh::{IntervalMesh, TriangleMesh};

use super::{Parameter, Term};
use crate::error::{InferenceError, Result, require_setting};
use crate::{Binomial, Data, Likelihood, Model, Poisson, Posterior};

/// How far the beta prior reaches beyond its limits, as in Llamazares-Elias, Latz and Lindgren, S6.2.
const BETA_WIDTH: f64 = 20.0;

/// The distribution of the observations.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Family {
    /// The surface plus Gaussian noise.
    #[default]
    Gaussian,
    /// Successes out of trials.
    Binomial(Binomial),
    /// Counts, with a log link.
    Poisson,
}

impl Family {
    /// The likelihood, for all but the Gaussian.
    pub fn likelihood(self) -> Option<Arc<dyn Likelihood>> {
        match self {
            Self::Gaussian => None,
            Self::Binomial(link) => Some(Arc::new(link)),
            Self::Poisson => Some(Arc::new(Poisson)),
        }
    }
}

/// The kind of prior for the range and anisotropy. Standard deviations always have PC priors.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum PriorFamily {
    /// Penalised complexity.
    #[default]
    Pc,
    /// Exponential for κ and Gaussian for v.
    ExponentialGaussian,
    /// Flat in log κ and v, and so improper.
    Uniform,
    /// Nearly flat within wide bounds.
    Beta,
}

/// What a field is defined on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Support {
    /// All of space, through its covariance.
    Exact,
    /// A mesh in the plane.
    Triangles(Arc<TriangleMesh>),
    /// A mesh on a line.
    Intervals(IntervalMesh),
}

impl Support {
    /// The number of nodes, where there is a mesh.
    pub fn node_count(&self) -> Option<usize> {
        match self {
            Self::Exact => None,
            Self::Triangles(mesh) => Some(mesh.vertices().len()),
            Self::Intervals(mesh) => Some(mesh.positions().len()),
        }
    }

    pub(super) fn scheme(&self) -> Result<Option<Arc<dyn Scheme>>> {
        Ok(match self {
            Self::Exact => None,
            Self::Triangles(mesh) => Some(Arc::new(TriangleElements::new(mesh.clone())?)),
            Self::Intervals(mesh) => Some(Arc::new(IntervalElements::new(mesh.clone()))),
        })
    }
}

/// One field and its prior.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FieldSpecification {
    /// What it is defined on.
    pub support: Support,
    /// P(range < limit).
    pub range: Tail,
    /// P(ratio > limit), or nothing for an isotropic field.
    pub ratio: Option<Tail>,
    /// P(σ > limit).
    pub sigma: Tail,
}

impl FieldSpecification {
    /// An isotropic field.
    pub fn new(support: Support, range: Tail, sigma: Tail) -> Self {
        Self { support, range, ratio: None, sigma }
    }
}

/// The whole model but the data.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Specification {
    /// The smoothness and dimension of every field.
    pub matern: Matern,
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
    /// Parameters of the first field, or the noise, that are held at a value.
    pub held: Vec<(Parameter, f64)>,
    /// The ways in which the first field varies.
    pub terms: Vec<Term>,
}

impl Specification {
    /// Gaussian observations of these fields, under PC priors.
    pub fn new(matern: Matern, fields: Vec<FieldSpecification>, extent: f64, noise: Tail) -> Self {
        Self {
            matern,
            fields,
            family: Family::Gaussian,
            prior: PriorFamily::Pc,
            extent,
            noise,
            fixed_effect_sd: None,
            held: Vec::new(),
            terms: Vec::new(),
        }
    }

    /// The posterior of θ given `data`.
    ///
    /// # Errors
    /// If a prior or held value is impossible, or as for [`ModelBuilder::build`](crate::ModelBuilder::build).
    pub fn posterior(&self, data: Data) -> Result<Posterior> {
        self.with_penalties(self.unpenalised(data)?)
    }

    /// The posterior with no prior on the terms' weights.
    pub(super) fn unpenalised(&self, data: Data) -> Result<Posterior> {
        let mut builder = Model::builder(data);
        if !self.terms.is_empty() {
            builder = self.add_varying_field(builder)?;
        }
        for field in self.fields.iter().skip(usize::from(!self.terms.is_empty())) {
            builder = match field.support.scheme()? {
                None => builder.exact_field(MaternCovariance::new(self.matern)),
                Some(scheme) => {
                    builder.field(Arc::new(StationaryField::new(scheme, self.matern.smoothness())?))
                }
            };
        }
        if let Some(likelihood) = self.family.likelihood() {
            builder = builder.likelihood(likelihood);
        }
        if let Some(sd) = self.fixed_effect_sd {
            builder = builder.fixed_effect_sd(sd);
        }
        let noiseless = self.held.contains(&(Parameter::SigmaNoise, 0.0));
        if noiseless && self.fields.iter().all(|field| field.support.node_count().is_some()) {
            builder = builder.route(crate::Route::Covariance);
        }
        self.with_priors(builder.build()?)
    }

    fn with_priors(&self, model: Model) -> Result<Posterior> {
        let noise = self.noise_start()..model.parameter_count();
        let mut posterior = Posterior::new(model);
        for (index, field) in self.fields.iter().enumerate() {
            let Range { start, end } = self.parameters(index);
            let prior = self.range_prior(field)?;
            for unused in start + prior.dimension()..end - 1 {
                posterior = posterior.with_held(unused, 0.0)?;
            }
            posterior = posterior.with_prior(start..start + prior.dimension(), prior)?;
            posterior = posterior.with_prior([end - 1], Arc::new(SdPc::new(field.sigma)?))?;
        }
        for place in noise.clone() {
            posterior = posterior.with_prior([place], Arc::new(SdPc::new(self.noise)?))?;
        }
        for &(parameter, value) in &self.held {
            let (place, value) = self.held_place(parameter, value)?;
            for place in if place == noise.start { noise.clone() } else { place..place + 1 } {
                posterior = posterior.with_held(place, value)?;
            }
        }
        Ok(posterior)
    }

    /// The places in θ of a field's log κ, v and log σ.
    pub(super) fn parameters(&self, field: usize) -> Range<usize> {
        let start = field * self.matern.parameter_count() + if field > 0 { self.weight_count() } else { 0 };
        start..start + self.matern.parameter_count()
    }

    pub(super) fn weight_count(&self) -> usize {
        self.terms.iter().map(Term::weight_count).sum()
    }

    pub(super) fn noise_start(&self) -> usize {
        self.parameters(self.fields.len()).start
    }

    /// The place in θ of a held parameter, and its value there.
    fn held_place(&self, parameter: Parameter, value: f64) -> Result<(usize, f64)> {
        let anisotropic = self.fields.first().is_some_and(|field| field.ratio.is_some())
            || (value == 0.0 && self.matern.dimension() == 2);
        let (place, held) = match parameter {
            Parameter::Range => (0, self.matern.kappa(value).ln()),
            Parameter::V1 if anisotropic => (1, value),
            Parameter::V2 if anisotropic => (2, value),
            Parameter::Sigma => (self.parameters(0).end - 1, value.ln()),
            Parameter::SigmaNoise if self.family == Family::Gaussian => (self.noise_start(), value.ln()),
            _ => {
                return Err(InferenceError::Setting(format!(
                    "{parameter} cannot be fixed in this model; range and sigma always can, v1 and v2 in an \
                     anisotropic field, and sigma_noise with Gaussian observations"
                )));
            }
        };
        let possible = held.is_finite() || (parameter == Parameter::SigmaNoise && value == 0.0);
        require_setting(
            possible,
            format!(
                "{parameter} cannot be fixed at {value}; give a finite number, above zero for a range or sd"
            ),
        )?;
        Ok((place, held))
    }

    /// Over log κ, and v if the field is anisotropic.
    fn range_prior(&self, field: &FieldSpecification) -> Result<Arc<dyn Prior>> {
        let (smoothness, dimension) = (self.matern.smoothness(), self.matern.dimension());
        require_setting(
            field.ratio.is_none() || dimension == 2,
            "only a field in two dimensions can be anisotropic",
        )?;
        let isotropic = RangePc::new(field.range, smoothness, dimension)?;
        // The anisotropic priors take κ = √8/range, so the limit is rescaled to keep the statement true for any ν.
        let range = Tail::new(field.range.limit() / smoothness.sqrt(), field.range.probability());
        let size = if field.ratio.is_some() { 3 } else { 1 };
        Ok(match (self.prior, field.ratio) {
            (PriorFamily::Pc, Some(ratio)) => Arc::new(AnisotropicPc::new(range, ratio)?),
            (PriorFamily::Pc, None) => Arc::new(isotropic),
            (PriorFamily::ExponentialGaussian, Some(ratio)) => {
                Arc::new(ExponentialGaussian::new(range, ratio)?)
            }
            (PriorFamily::ExponentialGaussian, None) => Arc::new(RangePc::new(field.range, smoothness, 2)?),
            (PriorFamily::Uniform, _) => Arc::new(Uniform::new(size)),
            (PriorFamily::Beta, ratio) => {
                let ratio = ratio.map_or(10.0, |ratio| ratio.limit());
                let full = ScaledBeta::anisotropic(
                    range.limit(),
                    ratio,
                    self.extent / smoothness.sqrt(),
                    BETA_WIDTH,
                )?;
                Arc::new(ScaledBeta::new(full.bounds()[..size].to_vec(), full.shape())?)
            }
        })
    }
}
