//! Distances from an anisotropic field to the constant base model.

use std::f64::consts::FRAC_PI_2;

/// f(0) = √(4π/3).
pub(crate) const ISOTROPIC_FACTOR: f64 = 2.046_653_415_892_977;
pub(crate) const SQRT_TAU: f64 = 2.506_628_274_631_000_7;

/// Theorem 2's f(r), in the form f² = f(0)² + 2π sinh² r.
pub(crate) fn factor(r: f64) -> f64 {
    ISOTROPIC_FACTOR.hypot(SQRT_TAU * r.sinh())
}

/// log f(r), also where f overflows.
pub(crate) fn log_factor(r: f64) -> f64 {
    if r > 40.0 { r + (0.5 * SQRT_TAU).ln() } else { factor(r).ln() }
}

/// f(r) − f(0), without cancellation near zero.
pub(crate) fn excess(r: f64) -> f64 {
    if r > 40.0 {
        return factor(r);
    }
    (SQRT_TAU * r.sinh()).powi(2) / (factor(r) + ISOTROPIC_FACTOR)
}

/// The r at which f(r) − f(0) is the square of `root_excess`.
pub(crate) fn length_at(root_excess: f64) -> f64 {
    (root_excess * root_excess.hypot((2.0 * ISOTROPIC_FACTOR).sqrt()) / SQRT_TAU).asinh()
}

/// The distance that [`AnisotropicPc`](crate::AnisotropicPc) penalises: κ f(|v|), with f(r) = √(π(cosh 2r + 1/3)).
///
/// It is (∫ |2πξ|⁴ S(ξ)² dξ)^(1/2), where S is the spectral density of the field with unit variance (Llamazares-Elias,
/// Latz and Lindgren, Definition 1). Their section 6.2 prints κ/√(12π) for v = 0, which is too small by a factor of 4π.
pub fn complexity(kappa: f64, v: [f64; 2]) -> f64 {
    (kappa.ln() + log_factor(v[0].hypot(v[1]))).exp()
}

/// The alternative distance of section S3.4: ∫ |2πξ| S(ξ) dξ = κ exp(−|v|/2) E(1 − exp 2|v|).
///
/// E is the complete elliptic integral of the second kind. The paper's equation 34 prints 2π times this value, and
/// calls it the square of the distance although the line above defines the distance as the integral itself.
pub fn alternative_complexity(kappa: f64, v: [f64; 2]) -> f64 {
    let r = v[0].hypot(v[1]);
    (kappa.ln() + 0.5 * r).exp() * quarter_perimeter((-r).exp())
}

/// A quarter of the perimeter of the ellipse with semi-axes 1 and `minor`, by the arithmetic-geometric mean.
fn quarter_perimeter(minor: f64) -> f64 {
    if minor < 1e-9 {
        return 1.0;
    }
    let (mut arithmetic, mut geometric) = (1.0, minor);
    let mut sum = 0.5 * (1.0 + minor * minor);
    for step in 0..10 {
        let half_gap: f64 = 0.5 * (arithmetic - geometric);
        sum -= f64::from(1 << step) * half_gap * half_gap;
        (arithmetic, geometric) = (arithmetic - half_gap, (arithmetic * geometric).sqrt());
    }
    FRAC_PI_2 * sum / arithmetic
}
