//! From a first specification to its mode.

use super::{Found, start};
use crate::error::Result;
use crate::fit::observed::Observed;
use crate::geometry::Geometry;
use crate::observation::Gaussian;
use crate::parameters::Values;
use crate::{Data, FitOptions, Mode, ModeSearch, Posterior, Specification, Stage};

/// Noise below this share of the response's spread is as good as none, and nearly too little to compute with.
const LEAST_NOISE: f64 = 1e-4;
/// An exact model with time that takes more seconds than this starts from a pilot, and not from every candidate.
const COSTLY: f64 = 0.02;

/// How a climb ends.
#[derive(Clone, Copy)]
pub(super) enum Care {
    /// A standard deviation from the mode.
    Rough,
    WithoutHessian,
    WithHessian,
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

    /// `start` may be of another model. Parameters that it lacks begin at their own starting values.
    pub(super) fn climb(&self, specification: Specification, start: &Values, care: Care) -> Result<Found> {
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
}
