//! Starting values, found from the data.

use std::sync::Arc;

use spde_assembly::Matern;

use super::PriorFamily;
use crate::error::Result;
use crate::fit::trend::Trend;
use crate::geometry::Geometry;
use crate::observation::Gaussian;
use crate::parameters::Values;
use crate::terms::time;
use crate::{Data, LogDensity, Mode, ModeSearch, Parameters, Posterior, Specification, TimeField};

/// The exact covariance of this many rows is fitted in a fraction of a second.
pub(super) const PILOT_ROWS: usize = 300;

/// Values of θ for one stationary field plus Gaussian noise, spread over what `data` make plausible.
///
/// # Errors
/// If the data are at one location, or leave nothing for a field to explain.
pub fn starting_points(data: &Data, matern: Matern) -> Result<Vec<Vec<f64>>> {
    let (geometry, trend) = (Geometry::of(data.sites())?, Trend::of(data, &Gaussian::default())?);
    let theta = |Candidate { range, sigma, noise }| {
        let v = vec![0.0; matern.parameter_count() - 2];
        [&[matern.kappa(range).ln()], &v[..], &[sigma.ln(), noise.ln()]].concat()
    };
    Ok(candidates(&geometry, trend.sd).map(theta).collect())
}

/// An isotropic field, and a noise level.
struct Candidate {
    range: f64,
    sigma: f64,
    noise: f64,
}

fn candidates(geometry: &Geometry, sd: f64) -> impl Iterator<Item = Candidate> {
    let (longest, shortest) =
        (geometry.extent, (2.0 * geometry.spacing).clamp(1e-4 * geometry.extent, geometry.extent / 8.0));
    let ranges = (0..4).map(move |step| longest * (shortest / longest).powf(f64::from(step) / 3.0));
    ranges.flat_map(move |range| {
        [0.03_f64, 0.5].map(|noise_share| Candidate {
            range,
            sigma: sd * (1.0 - noise_share).sqrt(),
            noise: sd * noise_share.sqrt(),
        })
    })
}

/// The candidates as points of `posterior`, and that posterior made quick near them.
fn starts(
    time: Option<TimeField>,
    parameters: &Arc<Parameters>,
    posterior: &Posterior,
    geometry: &Geometry,
    sd: f64,
) -> (Posterior, Vec<Vec<f64>>) {
    let start = |Candidate { range, sigma, noise }| {
        let mut start = Values::start(parameters.clone());
        start.set("range", range);
        start.set(TimeField::RANGE, range);
        let in_time = time.map_or(0.0, |time| if time.has_static_field { 0.5_f64 } else { 1.0 });
        start.set("sigma", sigma * (1.0 - in_time).sqrt());
        start.set(TimeField::SIGMA, sigma * in_time.sqrt() * time.map_or(1.0, TimeField::unit_sigma));
        start.set(Gaussian::PARAMETER, noise);
        posterior.point(&start.theta)
    };
    let points: Vec<Vec<f64>> = candidates(geometry, sd).map(start).collect();
    // If the model fails at this one, the search itself says so or finds another.
    (posterior.near(&points[points.len() / 2 - 1]).unwrap_or_else(|_| posterior.clone()), points)
}

/// The mode of a model with one field, climbing from the best few candidates, and its posterior made quick there.
pub(super) fn search(
    time: Option<TimeField>,
    parameters: &Arc<Parameters>,
    posterior: &Posterior,
    geometry: &Geometry,
    sd: f64,
    climbs: usize,
) -> Result<(Posterior, Mode)> {
    let (posterior, points) = starts(time, parameters, posterior, geometry, sd);
    let search = ModeSearch::suiting(posterior.model());
    if !posterior.model().propagates() {
        let mode = search.run_from_best(&posterior, &points, climbs)?;
        return Ok((posterior.near(mode.point())?, mode));
    }
    let nearly = search.tolerance(1.0).run_from_best(&posterior, &points, climbs)?;
    let posterior = posterior.near(nearly.point())?;
    let mode = search.run_from(&posterior, &nearly)?;
    Ok((posterior.near(mode.point())?, mode))
}

/// The candidate at which the model itself is highest.
pub(super) fn best_candidate(
    specification: &Specification,
    data: &Data,
    geometry: &Geometry,
    sd: f64,
) -> Result<Values> {
    let (parameters, posterior) = specification.assemble(data.clone())?;
    let (posterior, points) = starts(specification.time, &parameters, &posterior, geometry, sd);
    let heights = posterior.log_densities(&points.concat());
    let height = |index: &usize| heights.get(*index).copied().flatten().unwrap_or(f64::NEG_INFINITY);
    let best = (0..points.len()).max_by(|a, b| height(a).total_cmp(&height(b))).unwrap_or(0);
    Ok(Values { theta: posterior.theta(&points[best]), parameters })
}

/// θ for one field with one noise level, and its model, from the exact covariance of a few rows.
pub(super) fn pilot(
    specification: &Specification,
    data: &Data,
    geometry: &Geometry,
    sd: f64,
) -> Result<(Values, Posterior)> {
    let rows = match data.sites().times().filter(|_| specification.time.is_some()) {
        _ if data.values().len() <= PILOT_ROWS => (0..data.values().len()).collect(),
        Some(times) => time::pilot_rows(times, geometry, PILOT_ROWS),
        None => clustered_rows(data.sites().replicates(), geometry),
    };
    let sample = data.select(&rows)?;
    let sample =
        Data::new(sample.sites().clone().with_noise_groups(vec![0; rows.len()])?, sample.values().to_vec())?
            .with_censoring(sample.censoring().collect())?;
    let mut exact = specification.without_meshes();
    exact.noise_labels.clear();
    // A flat prior on so few rows could put the range anywhere.
    exact.prior = PriorFamily::Pc;
    let (parameters, posterior) = exact.assemble(sample)?;
    let (posterior, mode) = search(exact.time, &parameters, &posterior, geometry, sd, 1)?;
    Ok((Values { parameters, theta: posterior.theta(mode.point()) }, posterior))
}

/// Rows in small clusters spread over the table, so that both short and long distances are seen.
fn clustered_rows(replicates: &[usize], geometry: &Geometry) -> Vec<usize> {
    let mut rows = Vec::new();
    for centre in geometry.spread_places().take(PILOT_ROWS) {
        let [(first, _), (second, _)] = geometry.neighbours[centre];
        let replicate = replicates[geometry.rows_at(centre)[0]];
        for place in [centre, first, second] {
            for &row in geometry.rows_at(place).iter().filter(|&&row| replicates[row] == replicate).take(2) {
                if rows.len() < PILOT_ROWS && !rows.contains(&row) {
                    rows.push(row);
                }
            }
        }
    }
    rows
}
