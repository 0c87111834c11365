//! A Gaussian for the posterior of many weights, with the scales held.

use nalgebra::{DMatrix, DVector};
use rand::Rng;

use super::quadratic::Quadratic;
use super::search::no_information;
use super::{Hierarchy, PenalisedMode};
use crate::error::Result;
use crate::numeric::normals;
use crate::parallel::{map_bounded, width_for};
use crate::{Diagnostics, Draws, LogDensity};

const PAIRS: usize = 200;
/// The pairs at which the gradient is taken, to find the centre.
const CENTRING_PAIRS: usize = 16;
/// The most that the centre may leave the mode, in standard deviations as a root mean square over the coordinates.
/// Further than that, one step is no guide.
const MOST_SHIFT: f64 = 0.5;
/// The log density of a log standard deviation bends at least this much at its mode. The average information misses
/// that where the noise all but vanishes, and would spread its draws over many powers of ten.
const LEAST_CURVATURE: f64 = 1.0;

impl Hierarchy {
    /// 400 draws of θ, in opposite pairs, from a Gaussian near `mode` whose precision is the average information plus
    /// the penalties. They leave out the uncertainty in the scales.
    ///
    /// # Errors
    /// If the mode belongs to another model.
    pub(crate) fn gaussian_draws(&self, mode: &PenalisedMode, rng: &mut dyn Rng) -> Result<Draws> {
        self.require_own(mode)?;
        let quadratic = Quadratic::new(&mode.coordinates, &mode.gradient, &mode.information);
        let covariance = quadratic.with_prior(&self.precisions_of_draws(mode))?.covariance;
        let root = covariance.cholesky().ok_or_else(no_information)?.unpack();
        let steps =
            &root * DMatrix::from_vec(self.dimension(), PAIRS, normals(self.dimension() * PAIRS, rng));
        let centre = &mode.coordinates + self.shift_to_mean(mode, &root, &steps);
        let points = (steps.column_iter())
            .flat_map(|step| [&centre + step, &centre - step])
            .flat_map(|coordinates| self.theta(&coordinates))
            .collect();
        let diagnostics = Diagnostics { method: "gaussian".into(), ..Default::default() };
        Ok(Draws::new(mode.theta.len(), points, vec![1.0; 2 * PAIRS])?.with_diagnostics(diagnostics))
    }

    /// The penalties, and a floor for the coordinates that have none.
    fn precisions_of_draws(&self, mode: &PenalisedMode) -> DVector<f64> {
        let floored = |penalty: f64, information: f64| {
            if penalty > 0.0 { penalty } else { (LEAST_CURVATURE - information).max(0.0) }
        };
        self.precisions(&mode.scales).zip_map(&mode.information.diagonal(), floored)
    }

    /// One Newton step towards the centre about which the gradient averages zero over the Gaussian, which is the
    /// variational mean (van Niekerk and Rue 2024). The posterior of a log variance is skewed upwards, so a Gaussian
    /// at the mode of many local ones gives intervals that are too short.
    fn shift_to_mean(&self, mode: &PenalisedMode, root: &DMatrix<f64>, steps: &DMatrix<f64>) -> DVector<f64> {
        // Opposite steps cancel the part of the gradient that is linear in them.
        let mean_of_pair = |(): &mut (), pair: usize| {
            let slope =
                |sign: f64| Some(self.slope(&(&mode.coordinates + sign * steps.column(pair))).ok()?.1);
            Some((slope(1.0)? + slope(-1.0)?) / 2.0).filter(|mean| mean.iter().all(|value| value.is_finite()))
        };
        let means = map_bounded(CENTRING_PAIRS, width_for(self.posterior.cost()), || (), mean_of_pair);
        let means: Vec<DVector<f64>> = means.into_iter().flatten().collect();
        if means.is_empty() {
            return DVector::zeros(self.dimension());
        }
        let of_penalties = self.precisions(&mode.scales).component_mul(&mode.coordinates);
        let slope = means.iter().sum::<DVector<f64>>() / means.len() as f64 - of_penalties;
        // A floor is no guide to the length of a step.
        let floors = self.precisions_of_draws(mode) - self.precisions(&mode.scales);
        let whitened =
            root.tr_mul(&slope.zip_map(&floors, |slope, floor| if floor > 0.0 { 0.0 } else { slope }));
        let reach = MOST_SHIFT * (self.dimension() as f64).sqrt();
        root * &whitened * (reach / whitened.norm()).min(1.0)
    }
}
