//! The PC prior of Llamazares-Elias, Latz and Lindgren for range and anisotropy.

use std::f64::consts::{LN_2, PI, TAU};

use crate::complexity::{ISOTROPIC_FACTOR, SQRT_TAU, excess, factor, length_at, log_factor};
use crate::error::require_positive;
use crate::prior::{finite_or_impossible, with_finite_gradient};
use crate::standard_normal::{from_log_exponential, to_log_exponential};
use crate::tail::{Quantity, exponential_quantile, exponential_upper_quantile};
use crate::{NormalMap, Prior, PriorError, Tail};

/// The product of κ and the range at smoothness 1.
pub(crate) const SQRT_8: f64 = 2.0 * std::f64::consts::SQRT_2;

/// The joint PC prior for range and anisotropy in two dimensions at smoothness 1, over (log κ, v₁, v₂).
///
/// The range is √8/κ, and the ratio of the longest range to the shortest is exp r, where r = |v|. With f as in
/// [`complexity`](crate::complexity()), f(r) − f(0) is exponential with rate λᵥ, the direction of v is uniform, and
/// κ given v is exponential with rate λ_θ f(r). Since f f′ = π sinh 2r, the density of Theorem 2 is
///
/// π(κ, v) = λ_θ λᵥ (sinh 2r)/(2r) · exp(−λᵥ (f(r) − f(0)) − λ_θ f(r) κ),
///
/// which is smooth at v = 0.
#[derive(Clone, Debug, PartialEq)]
pub struct AnisotropicPc {
    lambda_theta: f64,
    lambda_v: f64,
}

impl AnisotropicPc {
    /// The prior that meets P(range < limit) and P(ratio > limit) (Theorems 3 to 5).
    ///
    /// # Errors
    /// If either statement is impossible.
    pub fn new(range: Tail, ratio: Tail) -> Result<Self, PriorError> {
        range.check(Quantity::Range)?;
        ratio.check(Quantity::Ratio)?;
        let lambda_v = ratio.check_rate(Quantity::Ratio, ratio.surprise() / excess(ratio.limit().ln()))?;
        let lambda_theta = scaled_kappa_at(range.surprise(), lambda_v) * range.limit() / SQRT_8;
        Self::from_rates(range.check_rate(Quantity::Range, lambda_theta)?, lambda_v)
    }

    /// The prior with rates λ_θ and λᵥ.
    ///
    /// # Errors
    /// If a rate is not positive and finite.
    pub fn from_rates(lambda_theta: f64, lambda_v: f64) -> Result<Self, PriorError> {
        require_positive("rate lambda_theta", lambda_theta)?;
        require_positive("rate lambda_v", lambda_v)?;
        Ok(Self { lambda_theta, lambda_v })
    }

    /// The rate λ_θ of the complexity.
    pub fn lambda_theta(&self) -> f64 {
        self.lambda_theta
    }

    /// The rate λᵥ of the anisotropy.
    pub fn lambda_v(&self) -> f64 {
        self.lambda_v
    }

    /// The log density of (κ, v₁, v₂), as Theorem 2 states it.
    pub fn log_density_kappa_v(&self, kappa: f64, v: [f64; 2]) -> f64 {
        let r = v[0].hypot(v[1]);
        finite_or_impossible(self.log_density_at_zero_kappa(r) - self.log_penalty(kappa.ln(), r).exp())
    }

    /// The marginal density of κ.
    pub fn kappa_density(&self, kappa: f64) -> f64 {
        if kappa < 0.0 {
            return 0.0;
        }
        let hazard =
            self.lambda_theta * (ISOTROPIC_FACTOR + (self.lambda_v + self.lambda_theta * kappa).recip());
        hazard * self.kappa_log_survival(kappa).exp()
    }

    /// P(κ ≤ `kappa`) = 1 − exp(−λ_θ f(0) κ) / (1 + λ_θ κ/λᵥ).
    pub fn kappa_cdf(&self, kappa: f64) -> f64 {
        if kappa <= 0.0 { 0.0 } else { -self.kappa_log_survival(kappa).exp_m1() }
    }

    /// The `p` quantile of κ.
    pub fn kappa_quantile(&self, p: f64) -> f64 {
        scaled_kappa_at(exponential_quantile(p), self.lambda_v) / self.lambda_theta
    }

    /// The marginal density of the range.
    pub fn range_density(&self, range: f64) -> f64 {
        if range <= 0.0 { 0.0 } else { self.kappa_density(SQRT_8 / range) * SQRT_8 / range / range }
    }

    /// The probability of a range up to `range`.
    pub fn range_cdf(&self, range: f64) -> f64 {
        if range <= 0.0 { 0.0 } else { self.kappa_log_survival(SQRT_8 / range).exp() }
    }

    /// The `p` quantile of the range.
    pub fn range_quantile(&self, p: f64) -> f64 {
        SQRT_8 * self.lambda_theta / scaled_kappa_at(exponential_upper_quantile(p), self.lambda_v)
    }

    /// The marginal density of |v|, the log of the ratio.
    pub fn log_ratio_density(&self, r: f64) -> f64 {
        let log_slope = (TAU * r).ln() + log_sinhc(2.0 * r) - log_factor(r);
        finite_or_impossible(self.lambda_v.ln() + log_slope - self.lambda_v * excess(r)).exp()
    }

    /// P(|v| ≤ `r`).
    pub fn log_ratio_cdf(&self, r: f64) -> f64 {
        if r <= 0.0 { 0.0 } else { -(-self.lambda_v * excess(r)).exp_m1() }
    }

    /// The `p` quantile of |v|.
    pub fn log_ratio_quantile(&self, p: f64) -> f64 {
        length_at((exponential_quantile(p) / self.lambda_v).sqrt())
    }

    /// The marginal density of the ratio.
    pub fn ratio_density(&self, ratio: f64) -> f64 {
        if ratio <= 1.0 { 0.0 } else { self.log_ratio_density(ratio.ln()) / ratio }
    }

    /// The probability of a ratio up to `ratio`.
    pub fn ratio_cdf(&self, ratio: f64) -> f64 {
        if ratio <= 1.0 { 0.0 } else { self.log_ratio_cdf(ratio.ln()) }
    }

    /// The `p` quantile of the ratio.
    pub fn ratio_quantile(&self, p: f64) -> f64 {
        self.log_ratio_quantile(p).exp()
    }

    fn kappa_log_survival(&self, kappa: f64) -> f64 {
        let scaled = self.lambda_theta * kappa;
        -ISOTROPIC_FACTOR * scaled - (scaled / self.lambda_v).ln_1p()
    }

    fn log_density_at_zero_kappa(&self, r: f64) -> f64 {
        self.lambda_theta.ln() + self.lambda_v.ln() + log_sinhc(2.0 * r) - self.lambda_v * excess(r)
    }

    /// log(λ_θ f(r) κ), the log of a unit exponential.
    fn log_penalty(&self, log_kappa: f64, r: f64) -> f64 {
        self.lambda_theta.ln() + log_factor(r) + log_kappa
    }
}

/// The value of λ_θ κ that is exceeded with probability exp(−`surprise`).
///
/// Theorem 4 gives it through Lambert's W, whose argument overflows for large λᵥ and whose result then cancels.
/// With u = log(1 + λ_θ κ/λᵥ) the same equation is λᵥ f(0) (exp u − 1) + u = surprise. That is convex, so Newton's
/// method descends to the root from an upper bound.
fn scaled_kappa_at(surprise: f64, lambda_v: f64) -> f64 {
    if !surprise.is_finite() {
        return surprise;
    }
    let weight = lambda_v * ISOTROPIC_FACTOR;
    let mut u = surprise.min((surprise / weight).ln_1p());
    for _ in 0..100 {
        let step = (weight * u.exp_m1() + u - surprise) / (weight * u.exp() + 1.0);
        u -= step;
        if step <= 1e-15 * u {
            break;
        }
    }
    lambda_v * u.exp_m1()
}

/// log(sinh x / x) for x ≥ 0.
fn log_sinhc(x: f64) -> f64 {
    if x < 1e-4 {
        x * x / 6.0
    } else if x > 40.0 {
        x - LN_2 - x.ln()
    } else {
        (x.sinh() / x).ln()
    }
}

/// The derivative of [`log_sinhc`], divided by x.
fn log_sinhc_slope_over_x(x: f64) -> f64 {
    let square = x * x;
    if x < 0.05 {
        1.0 / 3.0 - square * (1.0 / 45.0 - square * (2.0 / 945.0 - square / 4725.0))
    } else {
        (x.tanh().recip() - x.recip()) / x
    }
}

impl Prior for AnisotropicPc {
    fn dimension(&self) -> usize {
        3
    }

    fn log_density(&self, theta: &[f64]) -> f64 {
        let r = theta[1].hypot(theta[2]);
        finite_or_impossible(
            self.log_density_at_zero_kappa(r) + theta[0] - self.log_penalty(theta[0], r).exp(),
        )
    }

    fn log_density_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> f64 {
        let r = theta[1].hypot(theta[2]);
        let penalty = self.log_penalty(theta[0], r).exp();
        // f′/(r f), which is finite at r = 0.
        let relative_slope = 2.0 * PI * (log_sinhc(2.0 * r) - 2.0 * log_factor(r)).exp();
        let radial =
            4.0 * log_sinhc_slope_over_x(2.0 * r) - (self.lambda_v * factor(r) + penalty) * relative_slope;
        gradient[..3].copy_from_slice(&[1.0 - penalty, radial * theta[1], radial * theta[2]]);
        with_finite_gradient(self.log_density(theta), &mut gradient[..3])
    }

    fn normal_map(&self) -> Option<&dyn NormalMap> {
        Some(self)
    }
}

/// Theorem 6, with the normals in the order of the parameters: the first drives κ and the other two v.
impl NormalMap for AnisotropicPc {
    fn to_parameters(&self, normal: &[f64], theta: &mut [f64]) {
        let radius = normal[1].hypot(normal[2]);
        let r = length_at(radius / (2.0 * self.lambda_v).sqrt());
        theta[0] = to_log_exponential(normal[0]) - self.log_penalty(0.0, r);
        theta[1] = rescale(normal[1], radius, r);
        theta[2] = rescale(normal[2], radius, r);
    }

    fn to_normal(&self, theta: &[f64], normal: &mut [f64]) {
        let r = theta[1].hypot(theta[2]);
        let root_excess = if r > 40.0 {
            (0.5 * log_factor(r)).exp()
        } else {
            SQRT_TAU * r.sinh() / (factor(r) + ISOTROPIC_FACTOR).sqrt()
        };
        let radius = root_excess * (2.0 * self.lambda_v).sqrt();
        normal[0] = from_log_exponential(self.log_penalty(theta[0], r));
        normal[1] = rescale(theta[1], r, radius);
        normal[2] = rescale(theta[2], r, radius);
    }
}

/// One component of a vector whose length changes from `from` to `to`.
fn rescale(component: f64, from: f64, to: f64) -> f64 {
    if component == 0.0 { 0.0 } else { component / from * to.min(f64::MAX) }
}
