//! The normal and flat priors.

use crate::error::{require, require_positive};
use crate::prior::with_finite_gradient;
use crate::standard_normal::LOG_SQRT_TAU;
use crate::{NormalMap, Prior, PriorError};

/// A normal prior on one parameter.
#[derive(Clone, Debug, PartialEq)]
pub struct Normal {
    mean: f64,
    sd: f64,
}

impl Normal {
    /// N(`mean`, `sd`²).
    ///
    /// # Errors
    /// If the mean is not finite, or the standard deviation not positive and finite.
    pub fn new(mean: f64, sd: f64) -> Result<Self, PriorError> {
        require(mean.is_finite(), "mean", mean, "finite")?;
        require_positive("standard deviation", sd)?;
        Ok(Self { mean, sd })
    }

    /// The mean.
    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// The standard deviation.
    pub fn sd(&self) -> f64 {
        self.sd
    }
}

impl Prior for Normal {
    fn dimension(&self) -> usize {
        1
    }

    fn log_density(&self, theta: &[f64]) -> f64 {
        self.log_density_gradient(theta, &mut [0.0])
    }

    fn log_density_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> f64 {
        let z = (theta[0] - self.mean) / self.sd;
        gradient[0] = -z / self.sd;
        with_finite_gradient(-0.5 * z * z - self.sd.ln() - LOG_SQRT_TAU, &mut gradient[..1])
    }

    fn normal_map(&self) -> Option<&dyn NormalMap> {
        Some(self)
    }
}

impl NormalMap for Normal {
    fn to_parameters(&self, normal: &[f64], theta: &mut [f64]) {
        theta[0] = self.mean + self.sd * normal[0];
    }

    fn to_normal(&self, theta: &[f64], normal: &mut [f64]) {
        normal[0] = (theta[0] - self.mean) / self.sd;
    }
}

/// The improper flat prior, whose log density is zero at every finite point.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Uniform {
    dimension: usize,
}

impl Uniform {
    /// The flat prior on `dimension` parameters.
    pub fn new(dimension: usize) -> Self {
        Self { dimension }
    }
}

impl Prior for Uniform {
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn log_density(&self, theta: &[f64]) -> f64 {
        if theta.iter().all(|x| x.is_finite()) { 0.0 } else { f64::NEG_INFINITY }
    }

    fn log_density_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> f64 {
        gradient[..self.dimension].fill(0.0);
        self.log_density(theta)
    }
}
