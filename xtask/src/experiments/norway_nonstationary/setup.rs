//! The model under each reading of what the paper leaves open.

use std::sync::Arc;

use pc_priors::{GaussianPenalty, RangePc, SdPc, Shrinkage, Tail};
use serde::Serialize;
use spde_assembly::{Covariates, HalfAngle, Quantity, Scheme, VaryingField};
use spde_inference::{Hierarchy, Model, Posterior, Route};
use spde_mesh::Discretisation;

use super::NorwayNonstationary;
use super::terrain::Terrain;
use crate::error::Result;
use crate::experiments::common::map;
use crate::experiments::norway_data::{RANGE, to_theta};

const SD: Tail = Tail::new(3.0, 0.05);

/// What a mean or an integral is taken over.
#[derive(Clone, Copy, PartialEq, Serialize)]
pub(super) enum Area {
    Mesh,
    /// The mesh, with every vertex counting the same.
    Vertices,
    Mainland,
    Stations,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
pub(crate) struct Setup {
    pub(super) terrain: Terrain,
    /// The field is orthogonal to this many of the intercept, the elevation and the slope.
    constraints: usize,
    integrated_over: Area,
    /// The covariates have mean zero there, and their Gramian is taken there. If nowhere, that is over the mesh.
    centred_over: Option<Area>,
    /// The paper's λ.
    pub(super) rate: f64,
    /// Whether the Gramian is the weights' covariance, as section 4 writes it, and not their precision.
    gramian_is_covariance: bool,
}

/// Our reading of the paper.
pub(super) const USUAL: Setup = Setup {
    terrain: Terrain::Grid,
    constraints: 3,
    integrated_over: Area::Mesh,
    centred_over: Some(Area::Mesh),
    rate: 20.0,
    gramian_is_covariance: false,
};

/// Each of the later ones changes one thing.
pub(super) const SETUPS: [(&str, Setup); 15] = [
    ("our reading", USUAL),
    ("terrain from means over 21 km", Setup { terrain: Terrain::CoarseGrid, ..USUAL }),
    ("the authors' elevation at the vertices", Setup { terrain: Terrain::VertexElevation, ..USUAL }),
    ("that elevation and its own slope", Setup { terrain: Terrain::Vertices, ..USUAL }),
    ("no constraints", Setup { constraints: 0, ..USUAL }),
    ("orthogonal to the intercept alone", Setup { constraints: 1, ..USUAL }),
    ("orthogonal to it and the elevation", Setup { constraints: 2, ..USUAL }),
    ("constraints as sums over the vertices", Setup { integrated_over: Area::Vertices, ..USUAL }),
    ("constraints over the mainland", Setup { integrated_over: Area::Mainland, ..USUAL }),
    ("constraints over the stations", Setup { integrated_over: Area::Stations, ..USUAL }),
    ("covariates centred over the mainland", Setup { centred_over: Some(Area::Mainland), ..USUAL }),
    ("covariates not centred", Setup { centred_over: None, ..USUAL }),
    ("λ = 5", Setup { rate: 5.0, ..USUAL }),
    ("λ = 1", Setup { rate: 1.0, ..USUAL }),
    ("the Gramian as a covariance", Setup { gramian_is_covariance: true, ..USUAL }),
];

impl NorwayNonstationary {
    /// Each vertex's share of `area`.
    fn shares(&self, area: Area) -> Result<Vec<f64>> {
        let mut weights = self.scheme.masses().to_vec();
        match area {
            Area::Mesh => {}
            Area::Vertices => weights.fill(1.0),
            Area::Mainland => {
                for (weight, &vertex) in weights.iter_mut().zip(self.country.mesh.vertices()) {
                    *weight *= f64::from(self.country.mainland.contains(vertex));
                }
            }
            Area::Stations => {
                weights.fill(0.0);
                let at_stations = self.country.mesh.projector(self.data.sites().coordinates())?;
                at_stations.iter().for_each(|(weight, (_, node))| weights[node] += weight);
            }
        }
        let total: f64 = weights.iter().sum();
        Ok(map(&weights, |weight| weight / total))
    }

    fn centred(&self, setup: Setup) -> Result<[Vec<f64>; 2]> {
        let shares = setup.centred_over.map(|area| self.shares(area)).transpose()?.unwrap_or_default();
        Ok(self.terrains[setup.terrain as usize].each_ref().map(|values| {
            let centre: f64 = shares.iter().zip(values).map(|(share, value)| share * value).sum();
            map(values, |value| value - centre)
        }))
    }

    pub(super) fn coefficients(&self, setup: Setup, varying: &[Quantity]) -> Result<HalfAngle> {
        let basis = Covariates::new(self.country.mesh.clone(), self.centred(setup)?.into())?;
        let constant = HalfAngle::new(&*self.scheme, 1.0)?;
        Ok(varying.iter().try_fold(constant, |own, &quantity| own.vary(quantity, &basis))?)
    }

    fn model(&self, setup: Setup, varying: &[Quantity]) -> Result<Model> {
        let field = VaryingField::new(self.scheme.clone(), Arc::new(self.coefficients(setup, varying)?))?;
        let mut builder = Model::builder(self.data.clone()).field(Arc::new(field)).fixed_effect_sd(100.0);
        let (masses, shares) = (self.scheme.masses(), self.shares(setup.integrated_over)?);
        let functions = [vec![1.0; masses.len()]].into_iter().chain(self.centred(setup)?);
        for values in functions.take(setup.constraints) {
            // The builder integrates over the whole mesh.
            let weighted = |node: usize| values[node] * shares[node] / masses[node];
            builder = builder.orthogonal_to((0..masses.len()).map(weighted).collect());
        }
        Ok(builder.route(Route::Precision).build()?)
    }

    fn prior_of_weights(&self, setup: Setup) -> Result<Shrinkage> {
        let (covariates, shares) =
            (self.centred(setup)?, self.shares(setup.centred_over.unwrap_or(Area::Mesh))?);
        let product = |i: usize, j: usize| -> f64 {
            shares
                .iter()
                .enumerate()
                .map(|(node, share)| share * covariates[i][node] * covariates[j][node])
                .sum()
        };
        let (xx, xy, yy) = (product(0, 0), product(0, 1), product(1, 1));
        let inverse = [yy, -xy, -xy, xx].map(|entry| entry / (xx * yy - xy * xy));
        let precision = if setup.gramian_is_covariance { inverse } else { [xx, xy, xy, yy] };
        Ok(Shrinkage::new(GaussianPenalty::new(&precision)?, setup.rate)?)
    }

    /// The isotropic model, and a stationary θ of it from (range, σ, σ_ε).
    pub(super) fn hierarchy(
        &self,
        setup: Setup,
        varying: &[Quantity],
        [range, sigma, noise]: [f64; 3],
    ) -> Result<(Hierarchy, Vec<f64>)> {
        let model = self.model(setup, varying)?;
        let (last, sd) = (model.parameter_count() - 1, Arc::new(SdPc::new(SD)?));
        let posterior = Posterior::new(model)
            .with_prior([0], Arc::new(RangePc::new(RANGE, 1.0, 2)?))?
            .with_held(1, 0.0)?
            .with_held(2, 0.0)?
            .with_prior([3], sd.clone())?
            .with_prior([last], sd)?;
        let prior = self.prior_of_weights(setup)?;
        let mut theta = to_theta([range, 0.0, 0.0, sigma, noise]).to_vec();
        theta.splice(4..4, vec![0.0; last - 4]);
        Ok((
            Hierarchy::new(posterior, (0..varying.len()).map(|block| (4 + 2 * block, prior.clone())))?,
            theta,
        ))
    }
}
