//! The design and the four priors of the anisotropy paper's simulation study (section 5 and S6.2).

use std::f64::consts::SQRT_2;
use std::sync::Arc;

use pc_priors::{AnisotropicPc, ExponentialGaussian, Prior, ScaledBeta, SdPc, Tail, Uniform};
use rand::{Rng, RngExt};
use serde::Serialize;
use spde_inference::{Data, Model, Posterior, Route, Sites};
use spde_mesh::{MeshBuilder, Region, TriangleMesh};

use super::common::normal;
use super::mesh_field::MeshField;
use crate::error::Result;
use crate::reproduce::stream;

pub(super) const SITES: usize = 15;
pub(super) const PARAMETERS: [&str; 5] = ["log κ", "v₁", "v₂", "log σ", "log σ_ε"];
const SIDE: f64 = 10.0;
const RANGE: Tail = Tail::new(1.0, 0.01);
const RATIO: Tail = Tail::new(10.0, 0.01);
const SIGMA: Tail = Tail::new(10.0, 0.01);
const NOISE: Tail = Tail::new(1.5, 0.01);

/// A prior for (log κ, v₁, v₂).
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(super) enum Family {
    Pc,
    ExponentialGaussian,
    Uniform,
    Beta,
}

impl Family {
    pub(super) const ALL: [Self; 4] = [Self::Pc, Self::ExponentialGaussian, Self::Uniform, Self::Beta];

    pub(super) fn name(self) -> &'static str {
        ["PC", "EG", "uniform", "beta"][self as usize]
    }

    /// The prior for fitting: the uniform one is improper, and the beta one has width 20.
    pub(super) fn wide(self) -> Result<Arc<dyn Prior>> {
        Ok(match self {
            Self::Pc => Arc::new(AnisotropicPc::new(RANGE, RATIO)?),
            Self::ExponentialGaussian => Arc::new(ExponentialGaussian::new(RANGE, RATIO)?),
            Self::Uniform => Arc::new(Uniform::new(3)),
            Self::Beta => boxed(20.0, 1.1)?,
        })
    }

    /// The prior that truths are drawn from: the uniform and beta ones have width 2 (Observation 5).
    pub(super) fn narrow(self) -> Result<Arc<dyn Prior>> {
        match self {
            Self::Uniform => boxed(2.0, 1.0),
            Self::Beta => boxed(2.0, 1.1),
            _ => self.wide(),
        }
    }
}

/// Ranges from ρ₀/w to wL, and v₁ and v₂ within ±log(w a₀)/√2, so that the ratio is at most w a₀.
///
/// This is the box in the authors' scripts. The text's ±w a₀ allows ratios of 10¹² even at w = 2.
fn boxed(width: f64, shape: f64) -> Result<Arc<dyn Prior>> {
    let log_kappa = ScaledBeta::anisotropic(RANGE.limit(), RATIO.limit(), SIDE, width)?.bounds()[0];
    let v = (width * RATIO.limit()).ln() / SQRT_2;
    Ok(Arc::new(ScaledBeta::new(vec![log_kappa, (-v, v), (-v, v)], shape)?))
}

/// One mesh and one set of sites, shared by all replicates.
pub(super) struct Study {
    pub(super) mesh: Arc<TriangleMesh>,
    pub(super) points: Vec<[f64; 2]>,
    field: MeshField,
    /// Holds the analysis, with placeholder observations.
    model: Model,
    scales: [Arc<dyn Prior>; 2],
}

impl Study {
    pub(super) fn new() -> Result<Self> {
        let mut rng = stream("sites of the anisotropy study");
        let points: Vec<[f64; 2]> =
            (0..SITES).map(|_| [(); 2].map(|()| SIDE * rng.random::<f64>())).collect();
        let square = Region::from_rings(vec![vec![[0.0, 0.0], [SIDE, 0.0], [SIDE, SIDE], [0.0, SIDE]]])?;
        let mesh = Arc::new(MeshBuilder::new(0.35).boundary(square).extension(SIDE).outer_edge(3.0).build()?);
        let field = MeshField::stationary(mesh.clone())?;
        let placeholder = Data::new(Sites::planar(&points)?, (0..SITES).map(|site| site as f64).collect())?;
        let model =
            Model::builder(placeholder).field(field.model.clone()).route(Route::Covariance).build()?;
        Ok(Self {
            mesh,
            points,
            field,
            model,
            scales: [Arc::new(SdPc::new(SIGMA)?), Arc::new(SdPc::new(NOISE)?)],
        })
    }

    /// A draw of θ.
    pub(super) fn truth(&self, family: Family, rng: &mut dyn Rng) -> Result<[f64; 5]> {
        let mut theta = [0.0; 5];
        for (prior, places) in [(&family.narrow()?, 0..3), (&self.scales[0], 3..4), (&self.scales[1], 4..5)] {
            prior.normal_map().ok_or("an improper prior cannot be sampled")?.sample(rng, &mut theta[places]);
        }
        Ok(theta)
    }

    /// The model of observations that are simulated at `theta`.
    pub(super) fn simulate(&self, theta: &[f64; 5], rng: &mut dyn Rng) -> Result<Model> {
        let mut values = self.field.interpolate(&self.field.sample(&theta[..4], rng)?, &self.points)?;
        values.iter_mut().for_each(|value| *value += theta[4].exp() * normal(rng));
        Ok(self.model.with_data(Data::new(self.model.data().sites().clone(), values)?)?)
    }

    pub(super) fn posterior(&self, model: Model, prior: Arc<dyn Prior>) -> Result<Posterior> {
        let [sigma, noise] = self.scales.clone();
        Ok(Posterior::new(model).with_prior(0..3, prior)?.with_prior([3], sigma)?.with_prior([4], noise)?)
    }
}
