//! Tables that stand in for the Bessel function in dense covariances.

use std::sync::{Arc, OnceLock};

use crate::Matern;
use crate::gaussians::{GaussianMixture, Gaussians};
use crate::pieces::{Coarse, Fine};

/// The correlation and its derivative by log z², as functions of z², to about 1e-14.
#[derive(Debug)]
pub(crate) struct CorrelationTable {
    matern: Matern,
    values: Fine,
    /// Only a gradient needs these two.
    slopes: OnceLock<Fine>,
    by_smoothness: OnceLock<Fine>,
    mixture: Option<GaussianMixture>,
}

/// The table of a function of z that is slow to compute.
fn tabulate(function: impl Fn(f64) -> f64) -> Fine {
    let coarse = Coarse::new(|square| function(square.sqrt()));
    Fine::new(|square| coarse.at(square).expect("both cover the same squares"))
}

impl CorrelationTable {
    /// From the Bessel function, which takes milliseconds.
    pub(crate) fn new(matern: Matern) -> Self {
        Self::of(matern, tabulate(|z| matern.correlation(z)), None)
    }

    /// From the tables of `gaussians`, which takes a fiftieth of that. It is accurate to 1e-8 up to a smoothness of 3,
    /// and a valid correlation at any.
    pub(crate) fn mixed(matern: Matern, gaussians: Arc<Gaussians>) -> Self {
        let mixture = GaussianMixture::new(gaussians, matern.smoothness());
        Self::of(matern, mixture.values(), Some(mixture))
    }

    fn of(matern: Matern, values: Fine, mixture: Option<GaussianMixture>) -> Self {
        Self { matern, values, slopes: OnceLock::new(), by_smoothness: OnceLock::new(), mixture }
    }

    fn table_of_slopes(&self) -> &Fine {
        self.slopes.get_or_init(|| match &self.mixture {
            Some(mixture) => mixture.slopes(),
            None => tabulate(|z| self.matern.correlation_slope(z)),
        })
    }

    /// The derivative of the correlation by log ν, at up to [`BATCH`](crate::pieces::BATCH) squares.
    #[inline(always)]
    pub(crate) fn slopes_by_smoothness(&self, squares: &[f64], values: &mut [f64]) {
        let table = self.by_smoothness.get_or_init(|| match &self.mixture {
            Some(mixture) => mixture.by_log_smoothness(),
            None => tabulate(|z| self.matern.correlation_by_log_smoothness(z)),
        });
        let untabulated = |square: f64| {
            if square > 0.0 && square < 1.0 {
                self.matern.correlation_by_log_smoothness(square.sqrt())
            } else {
                0.0
            }
        };
        table.fill(squares, values, untabulated);
    }

    #[inline]
    pub(crate) fn correlation(&self, square: f64) -> f64 {
        self.values.at(square).unwrap_or_else(|| self.untabulated_correlation(square))
    }

    #[inline]
    pub(crate) fn slope(&self, square: f64) -> f64 {
        self.table_of_slopes().at(square).unwrap_or_else(|| self.untabulated_slope(square))
    }

    /// The correlation at up to [`BATCH`](crate::pieces::BATCH) squares.
    #[inline(always)]
    pub(crate) fn correlations(&self, squares: &[f64], values: &mut [f64]) {
        self.values.fill(squares, values, |square| self.untabulated_correlation(square));
    }

    /// The slope at up to [`BATCH`](crate::pieces::BATCH) squares.
    #[inline(always)]
    pub(crate) fn slopes(&self, squares: &[f64], values: &mut [f64]) {
        self.table_of_slopes().fill(squares, values, |square| self.untabulated_slope(square));
    }

    fn untabulated_correlation(&self, square: f64) -> f64 {
        match square {
            0.0 => 1.0,
            _ if square < 1.0 => self.matern.correlation(square.sqrt()),
            _ => 0.0,
        }
    }

    fn untabulated_slope(&self, square: f64) -> f64 {
        if square > 0.0 && square < 1.0 { self.matern.correlation_slope(square.sqrt()) } else { 0.0 }
    }
}
