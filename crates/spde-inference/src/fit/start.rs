//! Starting values, found from the data.

use spde_assembly::Matern;

use super::trend::Trend;
use super::{Specification, Support};
use crate::error::Result;
use crate::geometry::Geometry;
use crate::{Data, Mode, ModeSearch, Posterior};

/// The exact covariance of this many rows is fitted in a fraction of a second.
const PILOT_ROWS: usize = 300;

/// Values of θ for one stationary field plus Gaussian noise, spread over what `data` make plausible.
///
/// # Errors
/// If the data are at one location, or leave nothing for a field to explain.
pub fn starting_points(data: &Data, matern: Matern) -> Result<Vec<Vec<f64>>> {
    let (geometry, trend) = (Geometry::of(data.sites())?, Trend::of(data, None)?);
    Ok(candidates(matern, &geometry, trend.sd).map(|(field, noise)| [field, vec![noise]].concat()).collect())
}

/// An isotropic field's parameters, and the log noise level.
fn candidates(matern: Matern, geometry: &Geometry, sd: f64) -> impl Iterator<Item = (Vec<f64>, f64)> {
    let (longest, shortest) =
        (geometry.extent, (2.0 * geometry.spacing).clamp(1e-4 * geometry.extent, geometry.extent / 8.0));
    let ranges = (0..4).map(move |step| longest * (shortest / longest).powf(f64::from(step) / 3.0));
    ranges.flat_map(move |range| {
        [0.03_f64, 0.5].map(|noise_share| {
            (isotropic(matern, range, sd * (1.0 - noise_share).sqrt()), (sd * noise_share.sqrt()).ln())
        })
    })
}

pub(super) fn isotropic(matern: Matern, range: f64, sigma: f64) -> Vec<f64> {
    let mut theta = vec![0.0; matern.parameter_count()];
    theta[0] = matern.kappa(range).ln();
    theta[matern.parameter_count() - 1] = sigma.ln();
    theta
}

/// The mode of a model with one field, climbing from the best few candidates.
pub(super) fn search(
    posterior: &Posterior,
    matern: Matern,
    geometry: &Geometry,
    sd: f64,
    climbs: usize,
) -> Result<Mode> {
    let start = |(mut theta, noise): (Vec<f64>, f64)| {
        theta.resize(posterior.model().parameter_count(), noise);
        posterior.point(&theta)
    };
    ModeSearch::new().run_from_best(
        posterior,
        &candidates(matern, geometry, sd).map(start).collect::<Vec<_>>(),
        climbs,
    )
}

/// θ for one field with one noise level, from the exact covariance of a few rows.
///
/// The rows come in small clusters spread over the table, so that both short and long distances are seen.
pub(super) fn pilot(
    specification: &Specification,
    data: &Data,
    geometry: &Geometry,
    sd: f64,
) -> Result<Vec<f64>> {
    let mut places: Vec<usize> = (0..geometry.place_count()).collect();
    places.sort_unstable_by_key(|&place| geometry.rows_at(place)[0]);
    let replicates = data.sites().replicates();
    let mut rows = Vec::new();
    if replicates.len() <= PILOT_ROWS {
        rows.extend(0..replicates.len());
    }
    // Steps of the golden ratio spread evenly however early they stop.
    for step in 0..PILOT_ROWS {
        let centre = places[((step as f64 * 0.618_033_988_75).fract() * places.len() as f64) as usize];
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
    let sample = data.select(&rows)?;
    let sample =
        Data::new(sample.sites().clone().with_noise_groups(vec![0; rows.len()])?, sample.values().to_vec())?;
    let mut exact = specification.clone();
    exact.fields[0].support = Support::Exact;
    // A flat prior on so few rows could put the range anywhere.
    exact.prior = super::PriorFamily::Pc;
    let posterior = exact.posterior(sample)?;
    Ok(posterior.theta(search(&posterior, exact.matern, geometry, sd, 1)?.point()))
}
