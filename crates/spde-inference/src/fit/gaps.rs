//! Whether the fit fills wide gaps as well as a coarser field would.
//!
//! One field follows the finest scale that the data show, and may then forget the large scale. Blocks are
//! held out and predicted twice: by the fit, and by a field fitted to averages over wide cells.

use std::collections::BTreeMap;

use rand::Rng;
use spde_scoring::Folds;

use super::geometry::Geometry;
use super::search::Found;
use super::trend::Trend;
use super::{Family, FieldSpecification, Specification, Support, Warning, WarningCode, start};
use crate::data::padded;
use crate::error::Result;
use crate::numeric::dot;
use crate::{Data, Sites};

/// With fewer places, the blocks' scores are too noisy to act on.
const MIN_PLACES: usize = 2000;
const MAX_TEST_ROWS: usize = 4000;
const BLOCKS_ACROSS: f64 = 12.0;
const CELLS_ACROSS: f64 = 16.0;
const WORTHWHILE_GAIN: f64 = 0.05;

pub(super) fn check(found: &Found, geometry: &Geometry, trend: &Trend, rng: &mut dyn Rng) -> Option<Warning> {
    let (specification, sites) = (&found.specification, found.posterior.model().data().sites());
    let applies = specification.family == Family::Gaussian
        && specification.fields.len() == 1
        && sites.dimension() == 2
        && geometry.place_count() >= MIN_PLACES
        && sites.replicates().iter().all(|&replicate| replicate == 0);
    let gain = applies.then(|| gain_from_coarse_field(found, geometry, trend, rng))?.ok()?;
    (gain > WORTHWHILE_GAIN).then(|| {
        Warning::new(
            WarningCode::GapsFilledBadly,
            format!("In held-out blocks, adding a coarser field cuts the error by about {:.0}%, so the data vary at more than one scale.", 100.0 * gain),
            "To predict across wide gaps, fit a sum of two or three fields.",
        )
    })
}

fn gain_from_coarse_field(
    found: &Found,
    geometry: &Geometry,
    trend: &Trend,
    rng: &mut dyn Rng,
) -> Result<f64> {
    let model = found.posterior.model();
    let data = model.data();
    let folds =
        Folds::spatial_blocks(data.sites().coordinates(), 2, geometry.extent / BLOCKS_ACROSS, 3, rng)?;
    let (training, held_out) = (folds.training(0), folds.held_out(0));
    let rows: Vec<usize> =
        held_out.iter().step_by(held_out.len().div_ceil(MAX_TEST_ROWS).max(1)).copied().collect();
    let test = data.select(&rows)?;
    model.release_memory();
    let by_fit = model.with_data(data.select(&training)?)?.predict(&found.theta(), test.sites())?.means;

    let averages = cell_averages(data.sites(), &training, &trend.residuals, geometry.extent / CELLS_ACROSS)?;
    let (own, range) = (&found.specification, pc_priors::Tail::new(geometry.extent / CELLS_ACROSS, 0.05));
    let field = FieldSpecification::new(Support::Exact, range, own.fields[0].sigma);
    let coarse = Specification::new(own.matern, vec![field], own.extent, own.noise).posterior(averages)?;
    let theta = coarse.theta(start::search(&coarse, own.matern, geometry, trend.sd, 1)?.point());
    let by_coarse =
        coarse.model().predict(&theta, &Sites::new(2, test.sites().coordinates().to_vec())?)?.means;

    // If one field is enough, no move towards another prediction can lower its errors.
    let errors: Vec<f64> = test.values().iter().zip(by_fit).map(|(value, mean)| value - mean).collect();
    let moves: Vec<f64> =
        (0..rows.len()).map(|k| errors[k] - (trend.residuals[rows[k]] - by_coarse[k])).collect();
    let explained = dot(&errors, &moves).max(0.0).powi(2) / (dot(&errors, &errors) * dot(&moves, &moves));
    Ok(1.0 - (1.0 - explained).sqrt())
}

fn cell_averages(sites: &Sites, rows: &[usize], values: &[f64], width: f64) -> Result<Data> {
    let origin: [f64; 2] = padded(sites.site(0));
    let mut cells: BTreeMap<[i64; 2], [f64; 4]> = BTreeMap::new();
    for &row in rows {
        let site: [f64; 2] = padded(sites.site(row));
        let sums = cells.entry([0, 1].map(|k| ((site[k] - origin[k]) / width).round() as i64)).or_default();
        sums.iter_mut().zip([site[0], site[1], values[row], 1.0]).for_each(|(sum, value)| *sum += value);
    }
    let (centres, means): (Vec<[f64; 2]>, Vec<f64>) =
        cells.values().map(|[x, y, value, count]| ([x / count, y / count], value / count)).unzip();
    Data::new(Sites::planar(&centres)?, means)
}
