//! From a log density to weighted draws.

mod adaptive;
mod chains;
mod draws;
mod emulator;
mod gaussian;
mod importance;
mod mixture;
mod nuts;
mod psis;
mod thinning;

use rand::Rng;

pub use adaptive::Adaptive;
pub use chains::ChainSummary;
pub use draws::{Diagnostics, Draws};
pub use gaussian::{GaussianApproximation, PointMass};
pub use importance::ImportanceSampling;
pub use nuts::Nuts;
pub use psis::{SmoothedWeights, pareto_smooth};

use crate::error::Result;
use crate::{LogDensity, Mode};

/// A way to represent a posterior by weighted draws.
pub trait Approximation: Send + Sync + std::fmt::Debug {
    /// Approximates `density`, whose mode is known.
    ///
    /// # Errors
    /// If no usable draw can be made. A poor approximation is not an error: its [`Diagnostics`] say so.
    fn approximate(&self, density: &dyn LogDensity, mode: &Mode, rng: &mut dyn Rng) -> Result<Draws>;

    /// Whether it gives just the mode. The search then leaves out the Hessian, and may not call it at all.
    fn is_mode_only(&self) -> bool {
        false
    }

    /// Whether it still works with hundreds of parameters. If not, a fit with splines uses a Gaussian instead.
    fn suits_many_parameters(&self) -> bool {
        false
    }
}
