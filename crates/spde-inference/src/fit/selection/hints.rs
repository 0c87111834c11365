//! Whether a model's leave-one-out errors leave anything for a costlier one to gain.

use std::f64::consts::FRAC_2_PI;

use spde_scoring::normal_quantile;

use super::holdout::blocks;
use crate::error::Result;
use crate::geometry::Geometry;
use crate::numeric::{mean, spread};
use crate::terms::spatial::Found;
use crate::{Draws, Predictor, Weighting};

/// A sign counts beyond this many standard errors.
const SIGNIFICANT: f64 = 1.645;
/// For normal errors, the mean size over the root mean square has this standard error times √n (Geary 1935).
const ERROR_OF_GEARY: f64 = 0.2123;
const REGIONS_ACROSS: f64 = 5.0;
/// A probability integral transform is kept this far from 0 and 1.
const LEAST_TAIL: f64 = 1e-12;

pub(super) struct Hints {
    pub(super) has_heavy_tails: bool,
    /// Whether the size of the errors differs between regions.
    pub(super) is_uneven: bool,
}

impl Hints {
    pub(super) fn of(found: &Found, geometry: &Geometry) -> Result<Self> {
        let (model, data) = (found.posterior.model(), found.posterior.model().data());
        let left_out = Predictor::new(model.clone(), Draws::single(&found.theta()))?.leave_one_out()?;
        let scored = left_out.predictions(Weighting::Shared)?.against(data)?;
        let size = |row: &crate::ScoredRow| {
            normal_quantile(row.scores.pit.clamp(LEAST_TAIL, 1.0 - LEAST_TAIL)).abs()
        };
        let sizes: Vec<f64> = scored.iter().map(size).collect();
        let shortfall = FRAC_2_PI.sqrt() - mean(&sizes) / spread(&sizes, 0.0);
        Ok(Self {
            has_heavy_tails: shortfall * (sizes.len() as f64).sqrt() > SIGNIFICANT * ERROR_OF_GEARY,
            is_uneven: differs_between(&blocks(data.sites(), geometry.extent / REGIONS_ACROSS), &sizes),
        })
    }
}

/// An analysis of variance, with the cube root of Wilson and Hilferty for its tail.
fn differs_between(groups: &[Vec<usize>], values: &[f64]) -> bool {
    let (centre, freedom) = (mean(values), groups.len() as f64 - 1.0);
    let of_group = |rows: &Vec<usize>| {
        rows.iter().map(|&row| values[row] - centre).sum::<f64>().powi(2) / rows.len() as f64
    };
    let ratio = groups.iter().map(of_group).sum::<f64>() / freedom / spread(values, centre).powi(2);
    let variance = 2.0 / (9.0 * freedom);
    ratio.cbrt() - (1.0 - variance) > SIGNIFICANT * variance.sqrt()
}
