//! The approximations that need nothing but the mode.

use nalgebra::{DMatrix, DVector};
use rand::Rng;

use super::draws::moments;
use super::{Approximation, Diagnostics, Draws};
use crate::error::Result;
use crate::numeric::{LN_TAU, dot, normals};
use crate::{LogDensity, Mode};

/// The mode alone, with no uncertainty.
#[derive(Clone, Copy, Debug, Default)]
pub struct PointMass;

impl PointMass {
    pub(crate) fn at(point: &[f64]) -> Draws {
        Draws::single(point).with_diagnostics(Diagnostics { method: "map".into(), ..Default::default() })
    }
}

impl Approximation for PointMass {
    fn approximate(&self, _: &dyn LogDensity, mode: &Mode, _: &mut dyn Rng) -> Result<Draws> {
        Ok(Self::at(mode.point()))
    }

    fn is_mode_only(&self) -> bool {
        true
    }
}

/// The Gaussian at the mode, as draws whose mean and covariance are exactly its own.
#[derive(Clone, Copy, Debug)]
pub struct GaussianApproximation {
    draws: usize,
}

impl Default for GaussianApproximation {
    fn default() -> Self {
        Self::new(4000)
    }
}

impl GaussianApproximation {
    /// With about this many draws. The default is 4,000.
    pub fn new(draws: usize) -> Self {
        Self { draws }
    }
}

impl Approximation for GaussianApproximation {
    fn approximate(&self, density: &dyn LogDensity, mode: &Mode, rng: &mut dyn Rng) -> Result<Draws> {
        let size = mode.point().len();
        if size == 0 {
            return PointMass.approximate(density, mode, rng);
        }
        let pairs = self.draws.div_ceil(2).max(1);
        let mut standard = normals(pairs * size, rng);
        standard.extend(standard.clone().iter().map(|value| -value));
        let weights = vec![0.5 / pairs as f64; 2 * pairs];
        let covariance = moments(&standard, &weights).1;
        let mut standard = DMatrix::from_vec(size, 2 * pairs, standard);
        if let Some(factor) = covariance.cholesky().filter(|_| pairs >= 2 * size) {
            factor.l().solve_lower_triangular_mut(&mut standard);
        }
        let diagnostics = Diagnostics {
            method: "gaussian".into(),
            log_normaliser: Some(mode.log_density() - mode.gaussian_log_density(mode.point())),
            ..Default::default()
        };
        Ok(Draws::new(size, mode.unwhiten(standard), weights)?.with_diagnostics(diagnostics))
    }
}

impl Mode {
    /// Takes columns from N(0, I) to the Gaussian at the mode.
    pub(super) fn unwhiten(&self, standard: DMatrix<f64>) -> Vec<f64> {
        (self.root() * standard)
            .iter()
            .zip(self.point().iter().cycle())
            .map(|(step, centre)| step + centre)
            .collect()
    }

    pub(super) fn gaussian_log_density(&self, point: &[f64]) -> f64 {
        let mut whitened = DVector::from_fn(point.len(), |i, _| point[i] - self.point()[i]);
        self.root().solve_upper_triangular_mut(&mut whitened);
        let log_determinant: f64 = (0..point.len()).map(|i| self.root()[(i, i)].ln()).sum();
        -0.5 * (dot(whitened.as_slice(), whitened.as_slice()) + point.len() as f64 * LN_TAU) - log_determinant
    }
}
