//! The search on a mesh, which is made anew until it suits the fit.

use spde_assembly::RationalMatern;

use super::meshing::{Meshed, Mesher, Resolution};
use super::search::Care;
use super::{Found, Search, smoothness, start, sums};
use crate::data::level_count;
use crate::error::Result;
use crate::latent::detail_share;
use crate::observation::Gaussian;
use crate::parameters::Values;
use crate::terms::time;
use crate::{Specification, Stage, TimeField};

/// The mesh is refined until it moves the range and σ by less than this.
const TARGET_ERROR: f64 = 0.03;
const MAX_MESHES: usize = 5;
/// Each mesh of a sum of fields costs several times as much.
const MAX_MESHES_OF_SUM: usize = 3;
/// With a budget above this, a mesh an eighth of the size is fitted first.
const COARSE_START: usize = 25_000;
/// A given mesh with no more vertices than this is quicker to search than the pilot's exact covariance.
const SMALL_MESH: usize = 1000;
/// A later field's mesh may have this part of the first one's vertices.
const PARTS_FOR_LATER_FIELD: usize = 3;
/// The detail below the mesh is carried if its standard deviation is over this share of the noise at a place.
const NOTABLE_DETAIL: f64 = 0.4;
/// What stands for the noise of a row, on the scale of a link.
const NOISE_OF_OTHER_FAMILIES: f64 = 0.5;
/// Beyond this many places, the detail would double a fit's memory.
const MOST_PLACES_WITH_DETAIL: usize = 300_000;
/// A sum that gives a smoothness may cost as much as a plain field with this many times its budget of vertices.
const ALLOWANCE_OF_RATIONAL: f64 = 2.0;
const FEWEST_VERTICES: usize = 300;

impl Search<'_> {
    /// `specification` has one field, whose support is replaced.
    pub(super) fn on_mesh(&self, mut specification: Specification) -> Result<Found> {
        specification.rational()?;
        self.options.report(Stage::Start, 0);
        let mut latest = self.start_on_mesh(&mut specification)?;
        smoothness::start_ceiling(&mut specification, &latest);
        let mesher = Mesher::new(self.data.sites(), self.geometry, self.options);
        let is_adaptive = self.options.mesh.is_none() && self.options.max_edge.is_none();
        let budget = self.budget(&specification, &mesher)?;
        if is_adaptive && budget > COARSE_START {
            let mut coarse = specification.clone();
            self.remesh(&mut coarse, &mesher, &latest, 1.0, budget / 8)?;
            latest = self.climb(coarse, &latest, Care::Rough)?.values();
        }
        let most_meshes = if self.options.fields == 1 { MAX_MESHES } else { MAX_MESHES_OF_SUM };
        let (mut coarseness, mut meshes) = (1.0, 0);
        loop {
            let budget = self.budget(&specification, &mesher)?;
            let meshed = self.remesh(&mut specification, &mesher, &latest, coarseness, budget)?;
            if specification.fields.len() < self.options.fields {
                let meshing = Some((&mesher, meshed.edge));
                (specification, latest) =
                    self.with_more_fields(&specification, &latest, self.options.fields, meshing)?;
            }
            let mut found = self.climb(specification.clone(), &latest, Care::WithoutHessian)?;
            (latest, found.on_pixels) = (found.values(), meshed.on_pixels);
            meshes += 1;
            let may_go_on = meshes < most_meshes;
            if may_go_on && self.has_outgrown(&mut specification, &found, &mesher, &meshed)? {
                continue;
            }
            self.options.report(Stage::MeshCheck, 0);
            found.check_mesh();
            let error = found.mesh_check.map_or(0.0, |check| check.worst());
            // The first mesh of a sum was made for the longer range of one field alone.
            let is_made_for_this_field = self.options.fields == 1 || meshes > 1;
            let has_room = !meshed.is_final;
            let may_move_vertices = !is_made_for_this_field && !meshed.on_pixels;
            let may_improve = is_adaptive && (has_room || may_move_vertices);
            if !(may_go_on && may_improve) || error <= TARGET_ERROR {
                return Ok(found);
            }
            if is_made_for_this_field {
                coarseness *= if error > 3.0 * TARGET_ERROR { 0.5 } else { 0.5f64.sqrt() };
            }
        }
    }

    /// The same on the meshes of a `similar` model, and from its mode.
    pub(crate) fn on_meshes_of(&self, similar: &Found, mut specification: Specification) -> Result<Found> {
        specification.fields.clone_from(&similar.specification.fields);
        specification.free_smoothness = similar.specification.free_smoothness;
        let mut found = self.climb(specification, &similar.values(), Care::WithoutHessian)?;
        found.on_pixels = similar.on_pixels;
        found.check_mesh();
        Ok(found)
    }

    fn start_on_mesh(&self, specification: &mut Specification) -> Result<Values> {
        let is_iterative =
            self.data.is_censored() || self.options.observation_model()?.gaussian_errors().is_none();
        let is_small = |mesh: &&super::Support| mesh.node_count().is_some_and(|nodes| nodes <= SMALL_MESH);
        match self.options.mesh.as_ref().filter(is_small) {
            Some(mesh) if specification.time.is_none() && is_iterative => {
                specification.fields[0].support = mesh.clone();
                start::best_candidate(specification, self.data, self.geometry, self.sd)
            }
            _ => Ok(start::pilot(specification, self.data, self.geometry, self.sd)?.0),
        }
    }

    /// The most vertices for the first field.
    fn budget(&self, specification: &Specification, mesher: &Mesher) -> Result<usize> {
        if let Some(given) = self.options.max_vertices {
            return Ok(given);
        }
        let sites = self.data.sites();
        let of_plain_field = match sites.times().filter(|_| specification.time.is_some()) {
            Some(times) => time::mesh_budget(times),
            None => mesher.budget(level_count(sites.replicates())),
        };
        let sum = specification.rational()?;
        if sum.term_count() == 1 || sites.dimension() == 1 {
            return Ok(of_plain_field);
        }
        // The factor's cost goes with the cube of the width of a cut through the mesh.
        let width = (sum.term_count() * sum.base().order()?) as f64 / 2.0;
        Ok(((ALLOWANCE_OF_RATIONAL * of_plain_field as f64 / width.powi(2)) as usize).max(FEWEST_VERTICES))
    }

    /// Gives the first field the mesh that suits the `latest` values.
    fn remesh(
        &self,
        specification: &mut Specification,
        mesher: &Mesher,
        latest: &Values,
        coarseness: f64,
        max_vertices: usize,
    ) -> Result<Meshed> {
        self.options.report(Stage::Mesh, 0);
        let [minor, major] = ranges(latest);
        // Within one edge the field varies by about σκh, which should stay below the noise.
        let noise_share = (latest.first(Gaussian::PARAMETER))
            .zip(latest.get("sigma").or(latest.get(TimeField::SIGMA)))
            .map_or(0.2, |(noise, sigma)| noise / sigma);
        let meshed = mesher.fine(&Resolution {
            minor,
            major,
            finest: noise_share.max(0.02) * minor / 6.0,
            least_edge: least_edge(specification.rational()?, [minor, major])?,
            coarseness,
            max_vertices,
            may_have_detail: self.may_have_detail(specification),
        })?;
        let has_detail =
            specification.fields[0].has_detail || self.needs_detail(specification, latest, &meshed);
        specification.fields[0].support = meshed.support.clone();
        specification.fields[0].has_detail = has_detail && !meshed.on_pixels;
        Ok(meshed)
    }

    fn may_have_detail(&self, specification: &Specification) -> bool {
        // On a line, a mesh can be as fine as a whole order needs.
        let is_sum = specification.rational().is_ok_and(|sum| sum.term_count() > 1);
        self.options.mesh.is_none()
            && (specification.matern.dimension() == 2 || is_sum)
            && specification.time.is_none()
            && self.options.variation.is_empty()
            && !self.options.orthogonal
            && self.geometry.place_count() <= MOST_PLACES_WITH_DETAIL
    }

    fn needs_detail(&self, specification: &Specification, values: &Values, meshed: &Meshed) -> bool {
        let (Some(range), Some(sigma)) = (values.get("range"), values.get("sigma")) else { return false };
        let detail = sigma * detail_share(specification.matern_at(values), range, meshed.edge);
        let rows_at_place =
            (self.data.sites().largest_replicate() as f64 / self.geometry.place_count() as f64).max(1.0);
        let noise =
            values.first(Gaussian::PARAMETER).unwrap_or(NOISE_OF_OTHER_FAMILIES) / rows_at_place.sqrt();
        let matters = detail > NOTABLE_DETAIL * noise || meshed.has_coarse_gaps;
        matters && self.may_have_detail(specification) && !meshed.on_pixels
    }

    /// Whether the fit calls for another model, whatever the first mesh's error. `next` is changed to suit.
    fn has_outgrown(
        &self,
        next: &mut Specification,
        found: &Found,
        mesher: &Mesher,
        meshed: &Meshed,
    ) -> Result<bool> {
        let fitted = found.values();
        let is_too_narrow = meshed.extension < ranges(&fitted)[1].min(15.0 * self.geometry.extent);
        let lacks_detail = !next.fields[0].has_detail && self.needs_detail(next, &fitted, meshed);
        let for_later = self.budget(next, mesher)? / PARTS_FOR_LATER_FIELD;
        let are_later_too_coarse = sums::refine_later_fields(next, &fitted, mesher, for_later)?;
        let is_too_rough = smoothness::raise_ceiling(next, found);
        Ok(is_too_narrow || lacks_detail || are_later_too_coarse || is_too_rough)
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

/// The length below which edges do harm.
fn least_edge(sum: RationalMatern, [minor, major]: [f64; 2]) -> Result<f64> {
    /// With more edges to its range, a precision of order 4 loses 13 digits.
    const MOST_EDGES_AT_ORDER_FOUR: f64 = 80.0;
    /// At shorter distances a sum is as smooth as its terms, so the detail must take over there.
    const MOST_EDGES_OF_SUM: f64 = 48.0;
    let for_rounding = if sum.base().order()? == 4 { major / MOST_EDGES_AT_ORDER_FOUR } else { 0.0 };
    Ok(for_rounding.max(if sum.term_count() > 1 { (minor * major).sqrt() / MOST_EDGES_OF_SUM } else { 0.0 }))
}
