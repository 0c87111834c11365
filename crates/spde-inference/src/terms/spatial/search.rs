//! From a first specification to its mode, adapting the mesh on the way.

use std::sync::Arc;

use pc_priors::Tail;

use super::meshing::{Meshed, Mesher, Resolution};
use super::{FieldSpecification, MeshCheck, Support, name_in_field, start};
use crate::data::level_count;
use crate::error::Result;
use crate::fit::observed::Observed;
use crate::geometry::Geometry;
use crate::observation::Gaussian;
use crate::parameters::Values;
use crate::terms::time;
use crate::{
    Data, FitOptions, Mode, ModeSearch, Parameters, Posterior, Specification, Stage, TimeField, Warning,
};

/// The mesh is refined until it moves the range and σ by less than this.
const TARGET_ERROR: f64 = 0.03;
/// Noise below this share of the response's spread is as good as none, and nearly too little to compute with.
const LEAST_NOISE: f64 = 1e-4;
const MAX_MESHES: usize = 5;
/// With a budget above this, a mesh an eighth of the size is fitted first.
const COARSE_START: usize = 25_000;
/// A given mesh with no more vertices than this is quicker to search than the pilot's exact covariance.
const SMALL_MESH: usize = 1000;
/// An exact model with time that takes more seconds than this starts from a pilot, and not from every candidate.
const COSTLY: f64 = 0.02;

/// How a climb ends.
#[derive(Clone, Copy)]
enum Care {
    /// A standard deviation from the mode.
    Rough,
    WithoutHessian,
    WithHessian,
}

/// A model at its mode.
pub(crate) struct Found {
    pub(crate) specification: Specification,
    pub(crate) parameters: Arc<Parameters>,
    pub(crate) posterior: Posterior,
    pub(crate) mode: Mode,
    pub(crate) mesh_check: Option<MeshCheck>,
    /// Why there is no mesh check, if one was tried.
    pub(crate) failed_check: Option<Warning>,
    pub(crate) on_pixels: bool,
    pub(crate) noise_vanished: bool,
}

impl Found {
    fn new(
        specification: Specification,
        parameters: Arc<Parameters>,
        posterior: Posterior,
        mode: Mode,
    ) -> Self {
        Self {
            specification,
            parameters,
            posterior,
            mode,
            mesh_check: None,
            failed_check: None,
            on_pixels: false,
            noise_vanished: false,
        }
    }

    pub(crate) fn theta(&self) -> Vec<f64> {
        self.posterior.theta(self.mode.point())
    }

    pub(crate) fn values(&self) -> Values {
        Values { parameters: self.parameters.clone(), theta: self.theta() }
    }

    /// The posterior sd in θ of each free parameter, from the curvature at the mode.
    pub(crate) fn sds(&self) -> Vec<(String, f64)> {
        let free = self.parameters.ids().filter(|&id| !self.parameters.is_held(id));
        free.zip(self.mode.root().row_iter())
            .map(|(id, row)| (self.parameters.name(id).into(), row.norm()))
            .collect()
    }

    /// The noise level, if there is only one and it is free.
    fn lone_noise(&self) -> Option<f64> {
        let [id] = self.parameters.ids_of(Gaussian::PARAMETER)[..] else { return None };
        self.values().get(self.parameters.name(id)).filter(|_| !self.parameters.is_held(id))
    }

    fn check_mesh(&mut self) {
        match MeshCheck::measure(&self.specification, &self.parameters, &self.posterior, &self.mode) {
            Ok(check) => self.mesh_check = check,
            Err(error) => {
                let remedy = "The mesh may be too coarse. Fit again on a finer one, and see whether the estimates move.";
                self.failed_check = Some(Warning::check_failed("the mesh's error", &error, remedy));
            }
        }
    }
}

pub(crate) struct Search<'a> {
    pub(crate) data: &'a Data,
    pub(crate) options: &'a FitOptions,
    pub(crate) geometry: &'a Geometry,
    /// The standard deviation that the covariates leave.
    pub(crate) sd: f64,
}

impl Search<'_> {
    /// `specification` has one field, with no mesh yet.
    pub(crate) fn run(&self, mut specification: Specification, exact: bool) -> Result<Found> {
        let search =
            |specification| if exact { self.exact(specification) } else { self.on_mesh(specification) };
        let found = search(specification.clone())?;
        // Rows that are exact copies reward ever less noise, so that there is no mode to find.
        if found.lone_noise().is_some_and(|noise| noise < LEAST_NOISE * self.sd) {
            specification.hold(Gaussian::PARAMETER, LEAST_NOISE * self.sd);
            return Ok(Found { noise_vanished: true, ..search(specification)? });
        }
        Ok(found)
    }

    /// `specification` has one exact field.
    fn exact(&self, specification: Specification) -> Result<Found> {
        self.options.report(Stage::Mode, 0);
        let (parameters, posterior) = specification.assemble(self.data.clone())?;
        let found = if specification.time.is_some() && posterior.model().cost() > COSTLY {
            let (start, _) = start::pilot(&specification, self.data, self.geometry, self.sd)?;
            self.climb(specification, &start, Care::WithHessian)?
        } else {
            let (posterior, mode) =
                start::search(specification.time, &parameters, &posterior, self.geometry, self.sd, 3)?;
            Found::new(specification, parameters, posterior, mode)
        };
        if self.options.fields == 1 {
            return Ok(found);
        }
        let (specification, start) =
            self.with_more_fields(&found.specification, &found.values(), self.options.fields, None)?;
        self.climb(specification, &start, Care::WithHessian)
    }

    /// `specification` has one field, whose support is replaced.
    fn on_mesh(&self, mut specification: Specification) -> Result<Found> {
        specification.matern.order()?;
        self.options.report(Stage::Start, 0);
        let mut latest = match &self.options.mesh {
            Some(mesh)
                if mesh.node_count().is_some_and(|nodes| nodes <= SMALL_MESH)
                    && specification.time.is_none()
                    && self.is_iterative()? =>
            {
                specification.fields[0].support = mesh.clone();
                start::best_candidate(&specification, self.data, self.geometry, self.sd)?
            }
            _ => start::pilot(&specification, self.data, self.geometry, self.sd)?.0,
        };
        let mesher = Mesher::new(self.data.sites(), self.geometry, self.options);
        let budget = match self.data.sites().times().filter(|_| specification.time.is_some()) {
            Some(times) => self.options.max_vertices.unwrap_or(time::mesh_budget(times)),
            None => mesher.budget(level_count(self.data.sites().replicates())),
        };
        let adaptive = self.options.mesh.is_none() && self.options.max_edge.is_none();
        let mut mesh_for =
            |latest: &Values, coarseness: f64, max_vertices: usize| -> Result<(Specification, Meshed)> {
                self.options.report(Stage::Mesh, 0);
                let meshed = mesher.fine(&resolution(latest, coarseness, max_vertices))?;
                specification.fields[0].support = meshed.support.clone();
                Ok((specification.clone(), meshed))
            };
        if adaptive && budget > COARSE_START {
            let (coarse, _) = mesh_for(&latest, 1.0, budget / 8)?;
            latest = self.climb(coarse, &latest, Care::Rough)?.values();
        }
        let (mut coarseness, mut meshes) = (1.0, 1);
        loop {
            let (single, meshed) = mesh_for(&latest, coarseness, budget)?;
            let mut found = if self.options.fields == 1 {
                self.climb(single, &latest, Care::WithoutHessian)?
            } else {
                let (sum, latest) = self.with_more_fields(
                    &single,
                    &latest,
                    self.options.fields,
                    Some((&mesher, meshed.edge)),
                )?;
                self.climb(sum, &latest, Care::WithoutHessian)?
            };
            latest = found.values();
            found.on_pixels = meshed.on_pixels;
            let may_go_on = meshes < MAX_MESHES && self.options.fields == 1;
            meshes += 1;
            if may_go_on && meshed.extension < ranges(&latest)[1].min(15.0 * self.geometry.extent) {
                continue;
            }
            self.options.report(Stage::MeshCheck, 0);
            found.check_mesh();
            let error = found.mesh_check.map_or(0.0, |check| check.worst());
            if !may_go_on || meshed.is_final || error <= TARGET_ERROR {
                return Ok(found);
            }
            coarseness *= if error > 3.0 * TARGET_ERROR { 0.5 } else { 0.5f64.sqrt() };
        }
    }

    /// `start` may be of another model. Parameters that it lacks begin at their own starting values.
    fn climb(&self, specification: Specification, start: &Values, care: Care) -> Result<Found> {
        let (parameters, posterior) = specification.assemble(self.data.clone())?;
        let mut start = start.moved_to(parameters.clone());
        // Noise that has vanished in one model may be too little for the next to compute with.
        for id in parameters.ids_of(Gaussian::PARAMETER) {
            start.theta[id.index()] = start.theta[id.index()].max((LEAST_NOISE * self.sd).ln());
        }
        let start = posterior.point(&start.theta);
        let (mut posterior, usual) = (posterior.near(&start)?, ModeSearch::suiting(posterior.model()));
        let (rough, without_hessian) = (usual.hessian(false).tolerance(1.0), usual.hessian(false));
        let run = |search: ModeSearch, posterior: &Posterior, start: &[f64]| {
            search.run(&Observed::new(posterior, self.options, Stage::Mode), start)
        };
        let mut mode = None;
        // Each search for η starts from the solution at one θ, which should be near the mode.
        let is_far_from_pilot = specification.time.is_some() && !posterior.model().is_exact();
        if matches!(care, Care::Rough) || posterior.model().propagates() || is_far_from_pilot {
            let nearly = mode.insert(run(rough, &posterior, &start)?);
            posterior = posterior.near(nearly.point())?;
        }
        let mode = match (care, mode) {
            (Care::Rough, Some(mode)) => mode,
            (_, nearly) => {
                let search = if matches!(care, Care::WithHessian) { usual } else { without_hessian };
                run(search, &posterior, nearly.as_ref().map_or(&start, Mode::point))?
            }
        };
        Ok(Found::new(specification, parameters, posterior.near(mode.point())?, mode))
    }

    /// Whether each likelihood needs a search for η.
    fn is_iterative(&self) -> Result<bool> {
        Ok(self.data.is_censored() || self.options.observation_model()?.gaussian_errors().is_none())
    }

    /// A fitted model with a coarse field added, and its starting θ.
    pub(crate) fn with_second_field(&self, found: &Found) -> Result<(Specification, Values)> {
        let mesher = Mesher::new(self.data.sites(), self.geometry, self.options);
        self.with_more_fields(&found.specification, &found.values(), 2, Some((&mesher, self.geometry.extent)))
    }

    /// Adds isotropic fields whose starting ranges climb from the first field's to the size of the region.
    /// `meshing` has the first field's edge length, unless the fields are exact.
    fn with_more_fields(
        &self,
        single: &Specification,
        fitted: &Values,
        count: usize,
        meshing: Option<(&Mesher, f64)>,
    ) -> Result<(Specification, Values)> {
        let (extent, matern) = (self.geometry.extent, single.matern);
        let (range, sigma) = (fitted.get("range").unwrap_or(extent), fitted.get("sigma").unwrap_or(self.sd));
        let shortest = (0.5 * range).min(extent / 20.0);
        let mut sum = single.clone();
        // Range and σ shrink together, which keeps the roughness that the data fix.
        let mut starts = vec![(shortest, sigma * (shortest / range).powf(matern.smoothness()))];
        for index in 1..count {
            let range = shortest * (extent / shortest).powf(index as f64 / (count as f64 - 0.5));
            let support = match meshing {
                None => Support::Exact,
                Some((mesher, fine_edge)) => mesher
                    .uniform((range / 8.0).max(4.0 * fine_edge).min(extent / 25.0), range.max(extent))?,
            };
            let prior = Tail::new(range / 4.0, 0.05);
            sum.fields.push(FieldSpecification::new(support, prior, single.fields[0].sigma));
            starts.push((range, self.sd / (count as f64).sqrt()));
        }
        let mut start = fitted.moved_to(Arc::new(sum.parameters(self.data.sites())?));
        for (field, (range, sigma)) in starts.into_iter().enumerate() {
            start.set(&name_in_field("range", field), range);
            start.set(&name_in_field("sigma", field), sigma);
        }
        Ok((sum, start))
    }
}

/// The shortest and longest ranges of the fields on the first mesh.
fn ranges(values: &Values) -> [f64; 2] {
    let [minor, major] = ["range_minor", "range_major"]
        .map(|name| values.get(name).or(values.get("range")).unwrap_or(f64::NAN));
    let in_time =
        values.get(TimeField::RANGE).zip(values.get("range")).map_or(1.0, |(own, first)| own / first);
    [minor * in_time.min(1.0), major * in_time.max(1.0)]
}

fn resolution(values: &Values, coarseness: f64, max_vertices: usize) -> Resolution {
    let [minor, major] = ranges(values);
    // Within one edge the field varies by about σκh, which should stay below the noise.
    let noise_share = values
        .first(Gaussian::PARAMETER)
        .zip(values.get("sigma").or(values.get(TimeField::SIGMA)))
        .map_or(0.2, |(noise, sigma)| noise / sigma);
    Resolution { minor, major, finest: noise_share.max(0.02) * minor / 6.0, coarseness, max_vertices }
}
