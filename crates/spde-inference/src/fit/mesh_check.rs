//! How far the mesh moves the estimates.

use std::sync::Arc;

use nalgebra::DVector;
use spde_mesh::IntervalMesh;

use super::{Specification, Support};
use crate::error::Result;
use crate::{LogDensity, Mode, ModeSearch, Posterior};

/// With more rows than this, one Newton step stands for the refit, unless it is longer than the reach below.
const REFIT_ROWS: usize = 600;
/// In posterior standard deviations.
const NEWTON_REACH: f64 = 4.0;
/// Up to this many rows the reference is the exact covariance.
const EXACT_ROWS: usize = 2500;
/// A mesh with more nodes, in all its replicates, is too costly to subdivide.
const MAX_NODES: usize = 130_000;

/// What a mesh was compared with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MeshReference {
    /// The exact covariance.
    Exact,
    /// The mesh with every edge halved, extrapolated to none.
    FinerMesh,
}

/// The error that the mesh causes in the mode. 0.1 means that the mesh's value is 10% too high.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct MeshCheck {
    /// What stands for the truth.
    pub reference: MeshReference,
    /// The error in the range.
    pub range: f64,
    /// The error in σ.
    pub sigma: f64,
    /// The error in the noise level, where there is one.
    pub sigma_noise: Option<f64>,
}

impl MeshCheck {
    pub(super) fn worst(&self) -> f64 {
        self.range.abs().max(self.sigma.abs())
    }

    /// Nothing if the range and σ are held, the model is too large to compare, or the comparison fails.
    pub(super) fn measure(specification: &Specification, posterior: &Posterior, mode: &Mode) -> Option<Self> {
        (posterior.is_free(0) || posterior.is_free(specification.parameters(0).end - 1)).then_some(())?;
        let data = posterior.model().data();
        let (rows, replicates) = (data.values().len(), data.sites().replicates().iter().max()? + 1);
        let mut better = specification.clone();
        let reference = if rows <= EXACT_ROWS { MeshReference::Exact } else { MeshReference::FinerMesh };
        match reference {
            MeshReference::Exact => better.fields.iter_mut().for_each(|field| field.support = Support::Exact),
            MeshReference::FinerMesh => {
                let support = &mut better.fields[0].support;
                (support.node_count()? * replicates <= MAX_NODES).then_some(())?;
                *support = halved(support).ok()?;
            }
        }
        let better = better.posterior(data.clone()).ok()?;
        let start = DVector::from_column_slice(mode.point());
        let mut gradient = DVector::zeros(start.len());
        better.log_density_gradient(mode.point(), gradient.as_mut_slice()).ok()?;
        let whitened = mode.root().tr_mul(&gradient);
        let step = if rows <= REFIT_ROWS || whitened.norm() > NEWTON_REACH {
            let tolerance = if rows <= REFIT_ROWS { 0.01 } else { 0.3 };
            let search = ModeSearch::new().tolerance(tolerance).hessian(false).max_evaluations(40);
            DVector::from_column_slice(search.run_from(&better, mode).ok()?.point()) - &start
        } else {
            mode.root() * whitened
        };
        // The error falls with the square of the edge, so halving it removes three quarters.
        let moved = start + step * if reference == MeshReference::Exact { 1.0 } else { 4.0 / 3.0 };
        let (found, truth) = (posterior.theta(mode.point()), posterior.theta(moved.as_slice()));
        let error = |place: usize, sign: f64| {
            let difference = if posterior.is_free(place) { found[place] - truth[place] } else { 0.0 };
            (sign * difference).clamp(-5.0, 5.0).exp_m1()
        };
        let noise = specification.noise_start();
        Some(Self {
            reference,
            range: error(0, -1.0),
            sigma: error(specification.parameters(0).end - 1, 1.0),
            sigma_noise: (noise < found.len()).then(|| error(noise, 1.0)),
        })
    }
}

fn halved(support: &Support) -> Result<Support> {
    Ok(match support {
        Support::Exact => Support::Exact,
        Support::Triangles(mesh) => Support::Triangles(Arc::new(mesh.subdivided())),
        Support::Intervals(mesh) => {
            let later =
                mesh.positions().windows(2).flat_map(|ends| [f64::midpoint(ends[0], ends[1]), ends[1]]);
            Support::Intervals(IntervalMesh::new(
                mesh.positions()[..1].iter().copied().chain(later).collect(),
            )?)
        }
    })
}
