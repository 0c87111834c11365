//! The seam between a model and the methods that explore its posterior.

use crate::error::Result;
use crate::parallel::{map_bounded, width_for};

/// A log density known up to a constant.
///
/// It is −∞ outside its support. An error means that it could not be computed, and callers step back.
pub trait LogDensity: Sync {
    /// The number of parameters.
    fn dimension(&self) -> usize;

    /// The log density at `point`.
    ///
    /// # Errors
    /// If it cannot be computed there.
    fn log_density(&self, point: &[f64]) -> Result<f64>;

    /// The log density at `point`, with its gradient written to `gradient`.
    ///
    /// # Errors
    /// If they cannot be computed there.
    fn log_density_gradient(&self, point: &[f64], gradient: &mut [f64]) -> Result<f64>;

    /// The log density at each of `points`, given one after another. A failure gives `None`.
    fn log_densities(&self, points: &[f64]) -> Vec<Option<f64>> {
        let points: Vec<&[f64]> = points.chunks(self.dimension().max(1)).collect();
        map_bounded(
            points.len(),
            width_for(self.cost()),
            || (),
            |(), index| self.log_density(points[index]).ok(),
        )
    }

    /// About how many seconds one evaluation takes. Default budgets follow from it, so it must not be timed.
    fn cost(&self) -> f64 {
        0.0
    }

    /// The same with its gradient, to within a factor of a few.
    fn cost_with_gradient(&self) -> f64 {
        self.cost()
    }

    /// A term of the log density that costs next to nothing, such as a prior, if the rest is smooth and near enough to
    /// a quadratic to be interpolated. [`Adaptive`](crate::Adaptive) then needs far fewer evaluations.
    fn cheap_part(&self, _point: &[f64]) -> Option<f64> {
        None
    }

    /// A cheap symmetric estimate of the negative Hessian at `point`, to steer the search for the mode.
    fn curvature(&self, _point: &[f64]) -> Option<Vec<f64>> {
        None
    }

    /// Other coordinates in which the density may be nearer to a Gaussian.
    fn chart(&self) -> Option<&dyn Chart> {
        None
    }
}

/// A smooth invertible change of coordinates, such as the one in which the prior is N(0, I).
pub trait Chart: Sync {
    /// Writes the coordinates of `point`, and returns log |det ∂coordinates/∂point|.
    fn to_coordinates(&self, point: &[f64], coordinates: &mut [f64]) -> f64;

    /// The inverse of [`to_coordinates`](Self::to_coordinates).
    fn to_point(&self, coordinates: &[f64], point: &mut [f64]);
}
