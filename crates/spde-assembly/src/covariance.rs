//! The exact covariance of a stationary field.

use std::f64::consts::PI;
use std::sync::Arc;

use crate::correlation_table::CorrelationTable;
use crate::pieces::{BATCH, vectorised};
use crate::stationary::split_parameters;
use crate::{Anisotropy, Matern};

#[inline(always)]
fn lag(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

/// The derivatives of a weighted sum of correlations.
#[derive(Default)]
struct Pulled {
    by_log_variance: f64,
    by_log_square: f64,
    by_metric: [f64; 3],
}

impl Pulled {
    /// One term, whose `correlation` and `slope` carry its weight.
    #[inline(always)]
    fn add(&mut self, [x, y, _]: [f64; 3], square: f64, correlation: f64, slope: f64) {
        self.by_log_variance += correlation;
        self.by_log_square += slope;
        let by_square = slope / square.max(f64::MIN_POSITIVE);
        self.by_metric[0] += by_square * x * x;
        self.by_metric[1] += by_square * 2.0 * x * y;
        self.by_metric[2] += by_square * y * y;
    }
}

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

    pub(crate) fn with_table(matern: Matern, table: CorrelationTable) -> Self {
        Self { matern, table: Arc::new(table) }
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
    /// The family.
    pub fn matern(&self) -> Matern {
        self.matern
    }

    /// κ.
    pub fn kappa(&self) -> f64 {
        self.kappa
    }

    /// The anisotropy.
    pub fn anisotropy(&self) -> Anisotropy {
        self.anisotropy
    }

    /// σ².
    pub fn variance(&self) -> f64 {
        self.variance
    }

    #[inline(always)]
    fn squared_distance(&self, [x, y, z]: [f64; 3]) -> f64 {
        let [xx, xy, yy] = self.metric;
        (xx * x * x + 2.0 * xy * x * y + yy * y * y + self.kappa * self.kappa * z * z).abs()
    }

    /// Those from `point` to each of a batch of `others`.
    #[inline(always)]
    fn squares<'a>(&self, point: [f64; 3], others: &[[f64; 3]], room: &'a mut [f64; BATCH]) -> &'a [f64] {
        for (square, &other) in room.iter_mut().zip(others) {
            *square = self.squared_distance(lag(other, point));
        }
        &room[..others.len()]
    }

    /// The covariance of two points `lag` apart.
    #[inline]
    pub fn covariance(&self, lag: [f64; 3]) -> f64 {
        self.variance * self.table.correlation(self.squared_distance(lag))
    }

    /// Adds the covariance of `point` with each of `others` to `sums`. It is several times as quick as one at a time.
    pub fn add_covariances(&self, point: [f64; 3], others: &[[f64; 3]], sums: &mut [f64]) {
        vectorised!({
            let (mut squares, mut correlations) = ([0.0; BATCH], [0.0; BATCH]);
            for (others, sums) in others.chunks(BATCH).zip(sums.chunks_mut(BATCH)) {
                self.table.correlations(self.squares(point, others, &mut squares), &mut correlations);
                for (sum, correlation) in sums.iter_mut().zip(&correlations[..others.len()]) {
                    *sum += self.variance * correlation;
                }
            }
        });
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
        let mut sums = Pulled::default();
        terms.for_each(|(lag, weight)| {
            let square = self.squared_distance(lag);
            sums.add(lag, square, weight * self.table.correlation(square), weight * self.table.slope(square));
        });
        self.add_pulled(sums, gradient);
    }

    /// The same for Σ `weights`ᵢ C(`others`ᵢ − `point`) over some columns, each given as (point, others, weights).
    pub fn pull_back_columns<'a>(
        &self,
        columns: impl Iterator<Item = ([f64; 3], &'a [[f64; 3]], &'a [f64])>,
        gradient: &mut [f64],
    ) {
        let mut sums = Pulled::default();
        vectorised!({
            let [mut squares, mut correlations, mut slopes] = [[0.0; BATCH]; 3];
            for (point, others, weights) in columns {
                for (others, weights) in others.chunks(BATCH).zip(weights.chunks(BATCH)) {
                    let squares = self.squares(point, others, &mut squares);
                    self.table.correlations(squares, &mut correlations);
                    self.table.slopes(squares, &mut slopes);
                    for (k, (&other, weight)) in others.iter().zip(weights).enumerate() {
                        sums.add(lag(other, point), squares[k], weight * correlations[k], weight * slopes[k]);
                    }
                }
            }
        });
        self.add_pulled(sums, gradient);
    }

    /// The derivative of the same sum by log ν, with κ held.
    pub(crate) fn by_log_smoothness<'a>(
        &self,
        columns: impl Iterator<Item = ([f64; 3], &'a [[f64; 3]], &'a [f64])>,
    ) -> f64 {
        let mut sum = 0.0;
        vectorised!({
            let [mut squares, mut slopes] = [[0.0; BATCH]; 2];
            for (point, others, weights) in columns {
                for (others, weights) in others.chunks(BATCH).zip(weights.chunks(BATCH)) {
                    self.table.slopes_by_smoothness(self.squares(point, others, &mut squares), &mut slopes);
                    sum += weights.iter().zip(&slopes).map(|(weight, slope)| weight * slope).sum::<f64>();
                }
            }
        });
        self.variance * sum
    }

    fn add_pulled(&self, Pulled { by_log_variance, by_log_square, by_metric }: Pulled, gradient: &mut [f64]) {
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
