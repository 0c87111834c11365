//! The exact covariance of a stationary field.

use std::f64::consts::PI;
use std::sync::Arc;

use crate::correlation_table::CorrelationTable;
use crate::stationary::split_parameters;
use crate::{Anisotropy, Matern};

/// The covariance σ² ρ(κ √(hᵀH⁻¹h)) as a function of θ. Setting it up takes milliseconds; clones are free.
#[derive(Clone, Debug)]
pub struct MaternCovariance {
    matern: Matern,
    table: Arc<CorrelationTable>,
}

impl MaternCovariance {
    /// Prepares the covariance of this family.
    pub fn new(matern: Matern) -> Self {
        Self { matern, table: Arc::new(CorrelationTable::new(matern)) }
    }

    /// The family.
    pub fn matern(&self) -> Matern {
        self.matern
    }

    /// The covariance at `theta`, which is laid out as [`Matern::parameter_count`] says.
    ///
    /// # Panics
    /// If θ is too short.
    pub fn at(&self, theta: &[f64]) -> Kernel<'_> {
        let (kappa, anisotropy, sigma) = split_parameters(self.matern, theta);
        let metric = anisotropy.inverse().tensor().map(|entry| entry * kappa * kappa);
        Kernel { table: &self.table, matern: self.matern, kappa, anisotropy, variance: sigma * sigma, metric }
    }
}

/// A stationary covariance at one θ. Lags have three coordinates, with zeros for those not in use.
#[derive(Clone, Copy, Debug)]
pub struct Kernel<'a> {
    table: &'a CorrelationTable,
    pub(crate) matern: Matern,
    pub(crate) kappa: f64,
    pub(crate) anisotropy: Anisotropy,
    variance: f64,
    /// κ²H⁻¹.
    metric: [f64; 3],
}

impl Kernel<'_> {
    /// σ².
    pub fn variance(&self) -> f64 {
        self.variance
    }

    #[inline]
    fn squared_distance(&self, [x, y, z]: [f64; 3]) -> f64 {
        let [xx, xy, yy] = self.metric;
        (xx * x * x + 2.0 * xy * x * y + yy * y * y + self.kappa * self.kappa * z * z).abs()
    }

    /// The covariance of two points `lag` apart.
    #[inline]
    pub fn covariance(&self, lag: [f64; 3]) -> f64 {
        self.variance * self.table.correlation(self.squared_distance(lag))
    }

    /// The Fourier transform ∫ exp(−2πi ξ·h) C(h) dh of the covariance at the frequency ξ.
    pub fn spectral_density(&self, [x, y, z]: [f64; 3]) -> f64 {
        let [xx, xy, yy] = self.anisotropy.tensor();
        let square = 4.0 * PI * PI * (xx * x * x + 2.0 * xy * x * y + yy * y * y + z * z);
        let dimension = self.matern.dimension() as f64;
        let order = self.matern.smoothness() + dimension / 2.0;
        self.variance
            / (self.matern.unit_variance()
                * self.kappa.powf(dimension)
                * (1.0 + square / (self.kappa * self.kappa)).powf(order))
    }

    /// Adds to `gradient` the derivative by θ of Σ weight · C(lag) over the `terms`.
    pub fn pull_back(&self, terms: impl Iterator<Item = ([f64; 3], f64)>, gradient: &mut [f64]) {
        let (mut by_log_variance, mut by_log_square, mut by_metric) = (0.0, 0.0, [0.0; 3]);
        terms.for_each(|(lag, weight)| {
            let square = self.squared_distance(lag);
            by_log_variance += weight * self.table.correlation(square);
            if square > 0.0 {
                let slope = weight * self.table.slope(square);
                by_log_square += slope;
                let by_square = slope / square;
                by_metric[0] += by_square * lag[0] * lag[0];
                by_metric[1] += by_square * 2.0 * lag[0] * lag[1];
                by_metric[2] += by_square * lag[1] * lag[1];
            }
        });
        gradient[0] += 2.0 * self.variance * by_log_square;
        gradient[self.matern.parameter_count() - 1] += 2.0 * self.variance * by_log_variance;
        if self.matern.dimension() == 2 {
            let by_inverse = self.anisotropy.inverse().pull_back(by_metric);
            for (slot, value) in gradient[1..3].iter_mut().zip(by_inverse) {
                *slot -= self.variance * self.kappa * self.kappa * value;
            }
        }
    }
}
