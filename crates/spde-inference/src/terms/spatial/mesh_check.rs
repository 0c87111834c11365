//! How far the mesh moves the estimates.

use std::sync::Arc;

use nalgebra::DVector;
use spde_mesh::IntervalMesh;

use super::{Support, smoothness};
use crate::data::level_count;
use crate::error::Result;
use crate::observation::Gaussian;
use crate::{LogDensity, Mode, ModeSearch, Parameters, Posterior, SpatialSlope, Specification};

/// With more rows than this, one Newton step stands for the refit, unless it is longer than the reach below.
const REFIT_ROWS: usize = 600;
/// In posterior standard deviations.
const NEWTON_REACH: f64 = 4.0;
/// The reference is the exact covariance if that has no more entries than for this many rows. A model that iterates
/// at each θ affords only as many as a refit.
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
    /// The largest error in the σ of a varying coefficient, where there is one.
    pub sigma_slope: Option<f64>,
    /// The error in the smoothness, where that is estimated.
    pub smoothness: Option<f64>,
    /// The error in the ratio of the longest range to the shortest, where that is estimated.
    pub ratio: Option<f64>,
}

impl MeshCheck {
    pub(super) fn worst(&self) -> f64 {
        [Some(self.range), Some(self.sigma), self.sigma_slope, self.smoothness]
            .into_iter()
            .flatten()
            .map(f64::abs)
            .fold(0.0, f64::max)
    }

    /// Nothing if the range and σ are held, or the model is too large to compare.
    pub(super) fn measure(
        specification: &Specification,
        parameters: &Parameters,
        posterior: &Posterior,
        mode: &Mode,
    ) -> Result<Option<Self>> {
        let is_free = |name: &str| parameters.id(name).is_some_and(|id| !parameters.is_held(id));
        let sigma =
            specification.leading_sigma(|name| parameters.value(name, &posterior.theta(mode.point())));
        if !is_free("range") && !is_free(sigma) {
            return Ok(None);
        }
        let data = posterior.model().data();
        let (rows, replicates) = (data.values().len(), level_count(data.sites().replicates()));
        let entries: usize =
            specification.exact_block_sizes(data.sites())?.iter().map(|rows| rows * rows).sum();
        let exact_rows = if posterior.model().is_exact() { EXACT_ROWS } else { REFIT_ROWS };
        let is_subdividable = !matches!(specification.fields[0].support, Support::Custom(_));
        let affords_exact = entries <= (if is_subdividable { exact_rows } else { EXACT_ROWS }).pow(2);
        // The exact covariance has no constraints, so it would be another model.
        let (reference, better) = if affords_exact && !specification.orthogonal_fields {
            (MeshReference::Exact, specification.without_meshes())
        } else {
            let support = &specification.fields[0].support;
            let is_affordable = specification.time.is_none()
                && support.node_count().is_some_and(|nodes| nodes * replicates <= MAX_NODES);
            let Some(finer) = is_affordable.then(|| halved(support)).flatten() else { return Ok(None) };
            let mut better = specification.clone();
            better.fields[0].support = finer?;
            (MeshReference::FinerMesh, better)
        };
        let (_, better) = better.assemble(data.clone())?;
        let better = better.with_model(better.model().starting_like(posterior.model())).near(mode.point())?;
        let start = DVector::from_column_slice(mode.point());
        let mut gradient = DVector::zeros(start.len());
        better.log_density_gradient(mode.point(), gradient.as_mut_slice())?;
        let whitened = mode.root().tr_mul(&gradient);
        let step = if rows <= REFIT_ROWS || whitened.norm() > NEWTON_REACH {
            let tolerance = if rows <= REFIT_ROWS && !better.model().propagates() { 0.01 } else { 0.3 };
            let search = ModeSearch::new().tolerance(tolerance).hessian(false).max_evaluations(40);
            DVector::from_column_slice(search.run_from(&better, mode)?.point()) - &start
        } else {
            mode.root() * whitened
        };
        // The error falls with the square of the edge, so halving it removes three quarters.
        let moved = start + step * if reference == MeshReference::Exact { 1.0 } else { 4.0 / 3.0 };
        let (found, truth) = (posterior.theta(mode.point()), posterior.theta(moved.as_slice()));
        let error = |name: &str| {
            let [found, truth] = [&found, &truth].map(|theta| parameters.value(name, theta).unwrap_or(1.0));
            if found == truth { 0.0 } else { (found / truth).ln().clamp(-5.0, 5.0).exp_m1() }
        };
        let noise = parameters.ids_of(Gaussian::PARAMETER).first().map(|&id| error(parameters.name(id)));
        let of_slopes =
            parameters.ids_of(SpatialSlope::PARAMETER).into_iter().map(|id| error(parameters.name(id)));
        Ok(Some(Self {
            reference,
            range: error("range"),
            sigma: error(sigma),
            sigma_noise: noise,
            sigma_slope: of_slopes.max_by(|a, b| a.abs().total_cmp(&b.abs())),
            smoothness: is_free(smoothness::PARAMETER).then(|| error(smoothness::PARAMETER)),
            ratio: (is_free("v1") || is_free("v2")).then(|| error("ratio")),
        }))
    }
}

/// Nothing for a support that cannot be subdivided.
fn halved(support: &Support) -> Option<Result<Support>> {
    let Support::Intervals(mesh) = support else {
        return support.triangles().map(|mesh| Ok(Support::Triangles(Arc::new(mesh.subdivided()))));
    };
    let later = mesh.positions().windows(2).flat_map(|ends| [f64::midpoint(ends[0], ends[1]), ends[1]]);
    let finer = IntervalMesh::new(mesh.positions()[..1].iter().copied().chain(later).collect());
    Some(finer.map(Support::Intervals).map_err(Into::into))
}
