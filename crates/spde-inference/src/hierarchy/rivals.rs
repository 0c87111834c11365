//! Other modes than the one that a search reached.
//!
//! Where two parts of a map differ in level, either can be taken for the mean, with the other as a departure that
//! needs a long range or a large σ. The two accounts have nearly opposite weights, and the stationary field lies on
//! the ridge between them. So the mirror image of one mode is a good start for the other.

use nalgebra::DMatrix;

use super::{Hierarchy, PenalisedMode};
use crate::error::Result;

/// With fewer weights than this in effect, nothing varies, and a mode is its own mirror image.
pub(crate) const LEAST_EFFECTIVE: f64 = 0.5;
/// Two searches have found one mode if they end within one standard deviation, or within this many as a root mean
/// square over the coordinates.
const SAME_MODE: f64 = 0.2;

impl Hierarchy {
    /// The other mode, at the same scales, that a climb from the mirror image of `mode` reaches. It may be the higher.
    /// There is none if that climb comes back, fails or does not converge.
    ///
    /// # Errors
    /// If the mode belongs to another model.
    pub fn rival(&self, mode: &PenalisedMode) -> Result<Option<PenalisedMode>> {
        self.require_own(mode)?;
        let found = self.mirror_image(mode).and_then(|start| self.maximise(&start, &mode.scales).ok());
        Ok(found.filter(|found| found.converged && self.are_apart(mode, found)))
    }

    /// The whole θ with the opposite weights, unless they have all vanished.
    pub(crate) fn mirror_image(&self, mode: &PenalisedMode) -> Option<Vec<f64>> {
        let mut image = mode.coordinates.clone();
        image.rows_range_mut(self.plain.len()..).neg_mut();
        (mode.effective_parameters.iter().sum::<f64>() >= LEAST_EFFECTIVE).then(|| self.theta(&image))
    }

    /// Whether two searches have found different modes.
    pub(crate) fn are_apart(&self, mode: &PenalisedMode, other: &PenalisedMode) -> bool {
        // A scale near zero would make any step look long.
        let wider: Vec<f64> = mode.scales.iter().zip(&other.scales).map(|(a, b)| a.max(*b)).collect();
        let curvature = &mode.information + DMatrix::from_diagonal(&self.precisions(&wider));
        let step = &other.coordinates - &mode.coordinates;
        step.dot(&(curvature * &step)) > (SAME_MODE.powi(2) * self.dimension() as f64).max(1.0)
    }
}
