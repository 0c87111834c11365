//! Whether the fit fills wide gaps as well as a sum of fields would.
//!
//! One field follows the finest scale that the data show, and may then forget the large scale. Blocks are
//! held out and predicted twice: by the fit, and by two fields at their starting values.

use rand::Rng;
use spde_scoring::Folds;

use super::{Found, Search};
use crate::error::Result;
use crate::numeric::squared_distance;
use crate::{Family, Model, Warning, WarningCode};

/// With fewer places, the blocks' scores are too noisy to act on.
const MIN_PLACES: usize = 2000;
const MAX_TEST_ROWS: usize = 4000;
const BLOCKS_ACROSS: f64 = 10.0;
const WORTHWHILE_GAIN: f64 = 0.05;

pub(crate) fn check(search: &Search, found: &Found, rng: &mut dyn Rng) -> Option<Warning> {
    let (specification, sites) = (&found.specification, search.data.sites());
    let applies = found.posterior.model().is_exact()
        && specification.family == Family::Gaussian
        && specification.fields.len() == 1
        && specification.time.is_none()
        && specification.fields[0].support.node_count().is_some()
        && sites.dimension() == 2
        && search.geometry.place_count() >= MIN_PLACES
        && sites.replicates().iter().all(|&replicate| replicate == 0);
    let gain = match applies.then(|| gain_from_second_field(search, found, rng))? {
        Ok(gain) => gain,
        Err(error) => {
            let remedy = "If you predict across wide gaps, compare this fit with a sum of two fields on held-out blocks.";
            return Some(Warning::check_failed("how wide gaps are filled", &error, remedy));
        }
    };
    (gain > WORTHWHILE_GAIN).then(|| {
        Warning::new(
            WarningCode::GapsFilledBadly,
            format!(
                "In held-out blocks, adding a coarser field cuts the error by {:.0}%, so the data vary at more than \
                 one scale.",
                100.0 * gain
            ),
            "To predict across wide gaps, fit a sum of two or three fields.",
        )
    })
}

fn gain_from_second_field(search: &Search, found: &Found, rng: &mut dyn Rng) -> Result<f64> {
    let data = search.data;
    let folds =
        Folds::spatial_blocks(data.sites().coordinates(), 2, search.geometry.extent / BLOCKS_ACROSS, 3, rng)?;
    let held_out = folds.held_out(0);
    let rows: Vec<usize> =
        held_out.iter().step_by(held_out.len().div_ceil(MAX_TEST_ROWS).max(1)).copied().collect();
    let (training, test) = (data.select(&folds.training(0))?, data.select(&rows)?);
    let error = |model: &Model, theta: &[f64]| -> Result<f64> {
        Ok(squared_distance(&model.predict_means(theta, test.sites())?, test.values()).sqrt())
    };
    found.posterior.model().release_memory();
    let of_one = error(&found.posterior.model().with_data(training.clone())?, &found.theta())?;
    let (sum, start) = search.with_second_field(found)?;
    let (parameters, posterior) = sum.assemble(training)?;
    Ok(1.0 - error(posterior.model(), &start.moved_to(parameters).theta)? / of_one)
}
