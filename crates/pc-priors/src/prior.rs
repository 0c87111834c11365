//! The seam of a prior.

/// A density over a few unconstrained parameters, such as (log κ, v₁, v₂) or log σ.
///
/// The density is that of these parameters, Jacobians included. Outside its support it is −∞, never NaN.
/// Every slice must have [`dimension`](Self::dimension) entries.
pub trait Prior: Send + Sync + std::fmt::Debug {
    /// The number of parameters.
    fn dimension(&self) -> usize;

    /// The log density at `theta`.
    fn log_density(&self, theta: &[f64]) -> f64;

    /// The log density at `theta`, with its gradient written to `gradient`.
    fn log_density_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> f64;

    /// The map from N(0, I) to this prior, where it has one. An improper prior has none.
    fn normal_map(&self) -> Option<&dyn NormalMap> {
        None
    }
}

/// A smooth invertible map that takes N(0, I) to a prior.
pub trait NormalMap: Send + Sync {
    /// Writes the parameters that `normal` maps to.
    fn to_parameters(&self, normal: &[f64], theta: &mut [f64]);

    /// The inverse of [`to_parameters`](Self::to_parameters).
    fn to_normal(&self, theta: &[f64], normal: &mut [f64]);

    /// Fills `theta` with one draw from the prior.
    fn sample(&self, rng: &mut dyn rand::Rng, theta: &mut [f64]) {
        use rand_distr::{Distribution, StandardNormal};
        let normal: Vec<f64> = theta.iter().map(|_| StandardNormal.sample(rng)).collect();
        self.to_parameters(&normal, theta);
    }
}

/// Turns the NaN of an overflow (∞ − ∞) or of a NaN argument into −∞.
pub(crate) fn finite_or_impossible(log_density: f64) -> f64 {
    if log_density.is_finite() { log_density } else { f64::NEG_INFINITY }
}

/// Passes a log density on, leaving its gradient finite, and zero where the density is.
pub(crate) fn with_finite_gradient(log_density: f64, gradient: &mut [f64]) -> f64 {
    for slope in gradient {
        *slope =
            if log_density.is_finite() && !slope.is_nan() { slope.clamp(f64::MIN, f64::MAX) } else { 0.0 };
    }
    finite_or_impossible(log_density)
}
