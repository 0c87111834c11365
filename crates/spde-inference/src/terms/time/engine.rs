//! Whether a model with time is exact or on a mesh, and how fine a mesh it can afford.

use crate::data::level_count;
use crate::engine::{FilterSize, dense_cost, require_dense_fits};
use crate::error::InferenceError;
use crate::latent::time::Timeline;
use crate::latent::{kronecker_cost, require_kronecker_room};
use crate::{Engine, FitOptions, Refusal, Setting, Sites, Specification, Support};

/// An adaptive mesh is as fine as this many seconds for one likelihood allow, within the limits below.
const COMFORTABLE_SECONDS: f64 = 0.4;
const FEWEST_VERTICES: usize = 300;
const MOST_VERTICES: usize = 20_000;
/// The exact covariance has no mesh error, which is worth this many times the cost.
const WORTH_OF_EXACT: f64 = 2.0;

/// The most vertices for an adaptive mesh at these sites' times.
pub(crate) fn mesh_budget(times: &[f64]) -> usize {
    let count = Timeline::of(times).len();
    let ladder = std::iter::successors(Some(MOST_VERTICES), |vertices| Some(vertices * 9 / 10));
    let mut affordable = ladder.take_while(|&vertices| vertices > FEWEST_VERTICES);
    affordable
        .find(|&vertices| kronecker_cost(vertices, count) <= COMFORTABLE_SECONDS)
        .unwrap_or(FEWEST_VERTICES)
}

/// Whether to use the exact engine for the model that has this `outline`.
pub(crate) fn choose_exact(
    options: &FitOptions,
    outline: &Specification,
    sites: &Sites,
    notes: &mut Vec<String>,
) -> Result<bool, Refusal> {
    let (fields, rows) = (outline.exact_field_count()?, sites.len());
    let levels: usize = sites.label_columns().map(|(_, levels)| level_count(levels)).sum();
    let filter = FilterSize::of(sites, fields - 1, sites.covariates().len() + levels)?;
    let by_filter = filter.require_room().map(|()| filter.cost());
    let by_dense = require_dense_fits([rows].into_iter()).ok().map(|()| dense_cost(rows, fields));
    let too_large = |error| Refusal { error, settings: vec![Setting::Times] };
    let exact_cost = match by_filter {
        Ok(cost) => Ok(by_dense.map_or(cost, |dense| dense.min(cost))),
        Err(error) => by_dense.ok_or(error),
    };
    if options.engine == Engine::Exact {
        let message = "the exact engine has no mesh; leave out the mesh settings, or use the mesh engine";
        Refusal::unless(!options.shapes_mesh(), Setting::Engine, message)?;
        return exact_cost
            .map(|_| true)
            .map_err(|error| Refusal { error, settings: vec![Setting::Engine, Setting::Times] });
    }
    let given = options.mesh.as_ref().and_then(Support::node_count).or(options.max_vertices);
    let vertices = given.unwrap_or(mesh_budget(sites.required_times()?));
    let mesh_cost =
        require_kronecker_room(vertices, filter.times).map(|()| kronecker_cost(vertices, filter.times));
    let is_open = options.engine == Engine::Auto && !options.shapes_mesh() && options.solver.is_none();
    let needs_exact = sites.dimension() == 3 || options.has_fractional_order(sites.dimension());
    Refusal::unless(
        is_open || sites.dimension() < 3,
        Setting::Engine,
        "three coordinates need the exact engine",
    )?;
    let is_exact = match (exact_cost, mesh_cost) {
        (Ok(_), _) if is_open && needs_exact => true,
        (Ok(exact), Ok(mesh)) => is_open && exact <= WORTH_OF_EXACT * mesh.max(COMFORTABLE_SECONDS),
        (Ok(_), Err(_)) if is_open => true,
        (Err(_), Ok(_)) if sites.dimension() < 3 => false,
        (Err(_), _) if is_open => {
            return Err(too_large(InferenceError::TooLarge(format!(
                "{} places at {} distinct times are too many for the exact covariance and for a mesh; round the times to \
                 a longer step, or fit a shorter period",
                filter.stations, filter.times
            ))));
        }
        (_, Err(error)) | (Err(error), _) => return Err(too_large(error)),
    };
    if is_exact {
        notes.push(format!(
            "The exact engine is used, with no mesh, for {rows} rows at {} places and {} times.",
            filter.stations, filter.times
        ));
    }
    Ok(is_exact)
}
