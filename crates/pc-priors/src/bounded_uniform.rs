//! The bounded uniform priors that Fuglstad, Simpson, Lindgren and Rue compare with.

use crate::error::{require, require_positive};
use crate::matern::range_factor;
use crate::prior::with_finite_gradient;
use crate::{Prior, PriorError};

/// A uniform prior on the range or its log between two bounds, times 1/σ, over (log κ, log σ).
///
/// The range is √(8ν)/κ. The factor for the range integrates to one; that for σ is improper.
#[derive(Clone, Debug, PartialEq)]
pub struct BoundedUniform {
    log_kappa_bounds: (f64, f64),
    /// The log density is `intercept + slope · log κ`.
    intercept: f64,
    slope: f64,
}

impl BoundedUniform {
    /// Uniform on the range between `lower` and `upper` (the paper's PriorUn1).
    ///
    /// # Errors
    /// If the bounds are not positive, finite and increasing, or the smoothness is not positive.
    pub fn range(lower: f64, upper: f64, smoothness: f64) -> Result<Self, PriorError> {
        let log_kappa_bounds = log_kappa_bounds(lower, upper, smoothness)?;
        Ok(Self {
            log_kappa_bounds,
            intercept: range_factor(smoothness).ln() - (upper - lower).ln(),
            slope: -1.0,
        })
    }

    /// Uniform on the log of the range, with the range between `lower` and `upper` (the paper's PriorUn2).
    ///
    /// # Errors
    /// As [`range`](Self::range).
    pub fn log_range(lower: f64, upper: f64, smoothness: f64) -> Result<Self, PriorError> {
        let log_kappa_bounds = log_kappa_bounds(lower, upper, smoothness)?;
        Ok(Self { log_kappa_bounds, intercept: -(log_kappa_bounds.1 - log_kappa_bounds.0).ln(), slope: 0.0 })
    }
}

fn log_kappa_bounds(lower: f64, upper: f64, smoothness: f64) -> Result<(f64, f64), PriorError> {
    require_positive("lower bound on the range", lower)?;
    require_positive("smoothness", smoothness)?;
    let log_kappa = |range: f64| (range_factor(smoothness) / range).ln();
    let increasing = log_kappa(upper).is_finite() && log_kappa(upper) < log_kappa(lower);
    require(increasing, "upper bound on the range", upper, "finite and above the lower bound")?;
    Ok((log_kappa(upper), log_kappa(lower)))
}

impl Prior for BoundedUniform {
    fn dimension(&self) -> usize {
        2
    }

    fn log_density(&self, theta: &[f64]) -> f64 {
        let (lower, upper) = self.log_kappa_bounds;
        if (lower..=upper).contains(&theta[0]) && theta[1].is_finite() {
            self.intercept + self.slope * theta[0]
        } else {
            f64::NEG_INFINITY
        }
    }

    fn log_density_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> f64 {
        gradient[..2].copy_from_slice(&[self.slope, 0.0]);
        with_finite_gradient(self.log_density(theta), &mut gradient[..2])
    }
}
