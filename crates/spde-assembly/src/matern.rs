//! The Matérn family in closed form.

use std::f64::consts::{LN_2, PI};

use complex_bessel::besselk_scaled;
use nalgebra::Complex;
use special::Gamma;

use crate::error::{AssemblyError, require};

/// The precision of a higher order cannot be factorised in double precision on any but the coarsest mesh.
pub(crate) const MAX_ORDER: usize = 4;
const MAX_SMOOTHNESS: f64 = 50.0;
/// A rougher field is white noise at any distance that a number can hold.
const LEAST_FREE_SMOOTHNESS: f64 = 0.01;

/// The Matérn correlation of smoothness ν in one to three dimensions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Matern {
    smoothness: f64,
    dimension: usize,
}

impl Matern {
    /// The family member with this ν.
    ///
    /// # Errors
    /// If ν is not in (0, 50], or the dimension is not 1, 2 or 3.
    pub fn new(smoothness: f64, dimension: usize) -> Result<Self, AssemblyError> {
        require(
            smoothness > 0.0 && smoothness <= MAX_SMOOTHNESS,
            "the smoothness",
            smoothness,
            "above 0 and at most 50",
        )?;
        require((1..=3).contains(&dimension), "the dimension", dimension as f64, "1, 2 or 3")?;
        Ok(Self { smoothness, dimension })
    }

    /// ν.
    pub fn smoothness(self) -> f64 {
        self.smoothness
    }

    /// The number of coordinates.
    pub fn dimension(self) -> usize {
        self.dimension
    }

    /// The range √(8ν)/κ, at which the correlation is about 0.13.
    pub fn range(self, kappa: f64) -> f64 {
        (8.0 * self.smoothness).sqrt() / kappa
    }

    /// The κ that gives this range.
    pub fn kappa(self, range: f64) -> f64 {
        (8.0 * self.smoothness).sqrt() / range
    }

    /// The length of a stationary field's θ: (log κ, v₁, v₂, log σ) in two dimensions, else (log κ, log σ).
    pub fn parameter_count(self) -> usize {
        if self.dimension == 2 { 4 } else { 2 }
    }

    /// 2^(1−ν)/Γ(ν) · z^ν K_ν(z), where z is κ times the distance.
    pub fn correlation(self, z: f64) -> f64 {
        self.bessel_term(self.smoothness, self.smoothness, z).map_or(1.0, |value| value.min(1.0))
    }

    /// The derivative of the correlation by log z².
    pub(crate) fn correlation_slope(self, z: f64) -> f64 {
        -0.5 * self.bessel_term(self.smoothness + 1.0, (self.smoothness - 1.0).abs(), z).unwrap_or(0.0)
    }

    /// The derivative of the correlation by log ν.
    pub(crate) fn correlation_by_log_smoothness(self, z: f64) -> f64 {
        const STEP: f64 = 1e-5;
        let [ahead, behind] = [STEP, -STEP]
            .map(|step| Self { smoothness: self.smoothness * step.exp(), ..self }.correlation(z));
        (ahead - behind) / (2.0 * STEP)
    }

    /// 2^(1−ν)/Γ(ν) · z^power K_order(z), or nothing where z is so small that K overflows.
    fn bessel_term(self, power: f64, order: f64, z: f64) -> Option<f64> {
        if z > 2000.0 {
            return Some(0.0);
        }
        let scaled = besselk_scaled(order, Complex::new(z, 0.0)).ok()?.re;
        let log_front = (1.0 - self.smoothness) * LN_2 - ln_gamma(self.smoothness);
        Some((log_front + power * z.ln() - z + scaled.ln()).exp()).filter(|value| value.is_finite())
    }

    /// The variance of the solution of (1 − Δ)^(α/2) u = W, with α = ν + d/2.
    pub(crate) fn unit_variance(self) -> f64 {
        let half_dimension = self.dimension as f64 / 2.0;
        (ln_gamma(self.smoothness) - ln_gamma(self.smoothness + half_dimension)).exp()
            / (4.0 * PI).powf(half_dimension)
    }

    /// The order α = ν + d/2 of the sparse operator that gives this field.
    ///
    /// # Errors
    /// If that is not 1, 2, 3 or 4, or there are three dimensions. [`RationalMatern`](crate::RationalMatern) gives the
    /// orders in between.
    pub fn order(self) -> Result<usize, AssemblyError> {
        let order = self.real_order();
        if self.dimension <= 2 && order <= MAX_ORDER as f64 && order.fract() == 0.0 {
            Ok(order as usize)
        } else {
            Err(self.not_on_mesh(["0.5, 1.5, 2.5 or 3.5", "1, 2 or 3"]))
        }
    }

    pub(crate) fn real_order(self) -> f64 {
        self.smoothness + self.dimension as f64 / 2.0
    }

    /// The error, given the choices on a line and in the plane.
    pub(crate) fn not_on_mesh(self, choices: [&'static str; 2]) -> AssemblyError {
        let choices = choices.get(self.dimension - 1).unwrap_or(&"fewer coordinates");
        AssemblyError::Smoothness { smoothness: self.smoothness, dimension: self.dimension, choices }
    }

    /// The family member whose ν has this logarithm, or else the nearest that there is.
    pub(crate) fn with_log_smoothness(self, log_smoothness: f64) -> Self {
        let smoothness = if log_smoothness.is_nan() { 1.0 } else { log_smoothness.exp() };
        Self { smoothness: smoothness.clamp(LEAST_FREE_SMOOTHNESS, MAX_SMOOTHNESS), ..self }
    }
}

pub(crate) fn ln_gamma(x: f64) -> f64 {
    Gamma::ln_gamma(x).0
}
