//! From a first specification to its mode, adapting the mesh on the way.

use pc_priors::Tail;

use super::meshing::{Meshed, Mesher, Wish};
use super::observed::Observed;
use super::{FieldSpecification, FitOptions, MeshCheck, Parameter, Specification, Stage, Support, start};
use crate::error::Result;
use crate::geometry::Geometry;
use crate::{Data, Mode, ModeSearch, Posterior};

/// The mesh is refined until it moves the range and σ by less than this.
const TARGET_ERROR: f64 = 0.03;
/// Noise below this share of the response's spread is as good as none, and nearly too little to compute with.
const LEAST_NOISE: f64 = 1e-4;
const MAX_MESHES: usize = 5;
/// With a budget above this, a mesh an eighth of the size is fitted first.
const COARSE_START: usize = 25_000;

/// A model at its mode.
pub(super) struct Found {
    pub(super) specification: Specification,
    pub(super) posterior: Posterior,
    pub(super) mode: Mode,
    pub(super) mesh_check: Option<MeshCheck>,
    pub(super) on_pixels: bool,
    pub(super) noise_vanished: bool,
}

impl Found {
    fn new(specification: Specification, posterior: Posterior, mode: Mode) -> Self {
        Self { specification, posterior, mode, mesh_check: None, on_pixels: false, noise_vanished: false }
    }

    pub(super) fn theta(&self) -> Vec<f64> {
        self.posterior.theta(self.mode.point())
    }
}

pub(super) struct Search<'a> {
    pub(super) data: &'a Data,
    pub(super) options: &'a FitOptions,
    pub(super) geometry: &'a Geometry,
    /// The standard deviation that the covariates leave.
    pub(super) sd: f64,
}

impl Search<'_> {
    /// `specification` has one field, with no mesh yet.
    pub(super) fn run(&self, mut specification: Specification, exact: bool) -> Result<Found> {
        let search =
            |specification| if exact { self.exact(specification) } else { self.on_mesh(specification) };
        let found = search(specification.clone())?;
        let (theta, noise) = (found.theta(), found.specification.noise_start());
        // Rows that are exact copies reward ever less noise, so that there is no mode to find.
        if theta.len() == noise + 1
            && found.posterior.is_free(noise)
            && theta[noise].exp() < LEAST_NOISE * self.sd
        {
            specification.held.push((Parameter::SigmaNoise, LEAST_NOISE * self.sd));
            return Ok(Found { noise_vanished: true, ..search(specification)? });
        }
        Ok(found)
    }

    /// `specification` has one exact field.
    fn exact(&self, specification: Specification) -> Result<Found> {
        self.options.report(Stage::Mode, 0);
        let posterior = specification.posterior(self.data.clone())?;
        let mode = start::search(&posterior, specification.matern, self.geometry, self.sd, 3)?;
        let found = Found::new(specification, posterior, mode);
        if self.options.fields == 1 {
            return Ok(found);
        }
        let (specification, theta) =
            self.with_more_fields(&found.specification, &found.theta(), self.options.fields, None)?;
        self.climb(specification, &theta, ModeSearch::new())
    }

    /// `specification` has one field, whose support is replaced.
    fn on_mesh(&self, mut specification: Specification) -> Result<Found> {
        specification.matern.order()?;
        self.options.report(Stage::Start, 0);
        let mut theta = start::pilot(&specification, self.data, self.geometry, self.sd)?;
        let mesher = Mesher::new(self.data.sites(), self.geometry, self.options);
        let budget = mesher.budget(self.data.sites().replicates().iter().max().map_or(1, |last| last + 1));
        let adaptive = self.options.mesh.is_none() && self.options.max_edge.is_none();
        let quick = ModeSearch::new().hessian(false);
        let mut mesh_for =
            |theta: &[f64], coarseness: f64, max_vertices: usize| -> Result<(Specification, Meshed)> {
                self.options.report(Stage::Mesh, 0);
                let meshed = mesher.fine(&wish(&specification, theta, coarseness, max_vertices))?;
                specification.fields[0].support = meshed.support.clone();
                Ok((specification.clone(), meshed))
            };
        if adaptive && budget > COARSE_START {
            let (coarse, _) = mesh_for(&theta, 1.0, budget / 8)?;
            theta = self.climb(coarse, &theta, quick.tolerance(1.0))?.theta();
        }
        let (mut coarseness, mut meshes) = (1.0, 1);
        loop {
            let (single, meshed) = mesh_for(&theta, coarseness, budget)?;
            let mut found = if self.options.fields == 1 {
                self.climb(single, &theta, quick)?
            } else {
                let (sum, theta) = self.with_more_fields(
                    &single,
                    &theta,
                    self.options.fields,
                    Some((&mesher, meshed.edge)),
                )?;
                self.climb(sum, &theta, quick)?
            };
            theta = found.theta();
            found.on_pixels = meshed.on_pixels;
            let may_go_on = meshes < MAX_MESHES && self.options.fields == 1;
            meshes += 1;
            if may_go_on
                && meshed.extension
                    < found.specification.ranges(0, &theta)[1].min(15.0 * self.geometry.extent)
            {
                continue;
            }
            self.options.report(Stage::MeshCheck, 0);
            found.mesh_check = MeshCheck::measure(&found.specification, &found.posterior, &found.mode);
            let error = found.mesh_check.map_or(0.0, |check| check.worst());
            if !may_go_on || meshed.is_final || error <= TARGET_ERROR {
                return Ok(found);
            }
            coarseness *= if error > 3.0 * TARGET_ERROR { 0.5 } else { 0.5f64.sqrt() };
        }
    }

    /// `theta` may have one noise level where the model has several.
    fn climb(&self, specification: Specification, theta: &[f64], search: ModeSearch) -> Result<Found> {
        let posterior = specification.posterior(self.data.clone())?;
        let mut start = theta.to_vec();
        start.resize(posterior.model().parameter_count(), theta[theta.len() - 1]);
        let mode =
            search.run(&Observed::new(&posterior, self.options, Stage::Mode), &posterior.point(&start))?;
        Ok(Found::new(specification, posterior, mode))
    }

    /// A fitted model with a coarse field added, and its starting θ.
    pub(super) fn with_second_field(&self, found: &Found) -> Result<(Specification, Vec<f64>)> {
        let mesher = Mesher::new(self.data.sites(), self.geometry, self.options);
        self.with_more_fields(&found.specification, &found.theta(), 2, Some((&mesher, self.geometry.extent)))
    }

    /// Adds isotropic fields whose starting ranges climb from the first field's to the size of the region.
    /// `meshing` has the first field's edge length, unless the fields are exact.
    fn with_more_fields(
        &self,
        single: &Specification,
        theta: &[f64],
        count: usize,
        meshing: Option<(&Mesher, f64)>,
    ) -> Result<(Specification, Vec<f64>)> {
        let (extent, matern) = (self.geometry.extent, single.matern);
        let (own, noise) = theta.split_at(single.noise_start());
        let shortest = (0.5 * matern.range(own[0].exp())).min(extent / 20.0);
        let mut sum = single.clone();
        let mut start = own.to_vec();
        // Range and σ shrink together, which keeps the roughness that the data fix.
        let shrinkage = (shortest / matern.range(own[0].exp())).ln();
        start[0] -= shrinkage;
        start[own.len() - 1] += matern.smoothness() * shrinkage;
        for index in 1..count {
            let range = shortest * (extent / shortest).powf(index as f64 / (count as f64 - 0.5));
            let support = match meshing {
                None => Support::Exact,
                Some((mesher, fine_edge)) => mesher
                    .uniform((range / 8.0).max(4.0 * fine_edge).min(extent / 25.0), range.max(extent))?,
            };
            let prior = Tail::new(range / 4.0, 0.05);
            sum.fields.push(FieldSpecification::new(support, prior, single.fields[0].sigma));
            start.extend(start::isotropic(matern, range, self.sd / (count as f64).sqrt()));
        }
        start.extend(noise);
        Ok((sum, start))
    }
}

fn wish(specification: &Specification, theta: &[f64], coarseness: f64, max_vertices: usize) -> Wish {
    let [minor, major] = specification.ranges(0, theta);
    let value = |parameter| specification.value(parameter, 0, theta);
    // Within one edge the field varies by about σκh, which should stay below the noise.
    let noise_share =
        value(Parameter::SigmaNoise).zip(value(Parameter::Sigma)).map_or(0.2, |(noise, sigma)| noise / sigma);
    Wish { minor, major, finest: noise_share.max(0.02) * minor / 6.0, coarseness, max_vertices }
}
