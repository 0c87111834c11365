//! Symmetric beta priors on a box.

use std::f64::consts::LN_2;

use special::Beta;

use crate::anisotropic::SQRT_8;
use crate::error::{require, require_positive};
use crate::prior::{finite_or_impossible, with_finite_gradient};
use crate::standard_normal::{log_cdf, lower_quantile};
use crate::{NormalMap, Prior, PriorError};

/// Independent Beta(a, a) priors, each stretched over an open interval.
///
/// A shape a just above 1 is nearly uniform, yet falls to zero at the bounds.
#[derive(Clone, Debug, PartialEq)]
pub struct ScaledBeta {
    bounds: Vec<(f64, f64)>,
    shape: f64,
    log_beta: f64,
}

impl ScaledBeta {
    /// The prior with one (lower, upper) pair for each parameter.
    ///
    /// # Errors
    /// If a pair is not finite and increasing, or the shape is outside [0.001, 10⁶].
    pub fn new(bounds: Vec<(f64, f64)>, shape: f64) -> Result<Self, PriorError> {
        require((1e-3..=1e6).contains(&shape), "beta shape", shape, "between 0.001 and 1e6")?;
        for (index, &(lower, upper)) in bounds.iter().enumerate() {
            if !(lower.next_up() < upper && (upper - lower).is_finite()) {
                return Err(PriorError::Bounds { index, lower, upper });
            }
        }
        Ok(Self { bounds, shape, log_beta: shape.ln_beta(shape) })
    }

    /// The prior over (log κ, v₁, v₂) in section S6.2 of Llamazares-Elias, Latz and Lindgren, with shape 1.1.
    ///
    /// The range lies between `range_limit / width` and `width · domain_length`, and v₁ and v₂ within
    /// ±`width · ratio_limit`. The paper takes 1, 10, 10 and 20. The bound on v is a multiple of the ratio, as
    /// printed there, not of its log, so most draws are extremely anisotropic; [`new`](Self::new) takes any other box.
    ///
    /// # Errors
    /// If a length is not positive, the ratio limit is not above 1, the width is below 1 or no range is left.
    pub fn anisotropic(
        range_limit: f64,
        ratio_limit: f64,
        domain_length: f64,
        width: f64,
    ) -> Result<Self, PriorError> {
        require_positive("range limit", range_limit)?;
        require_positive("domain length", domain_length)?;
        require(
            ratio_limit > 1.0 && ratio_limit.is_finite(),
            "ratio limit",
            ratio_limit,
            "finite and above 1",
        )?;
        require(width >= 1.0 && width.is_finite(), "width", width, "finite and at least 1")?;
        let (shortest, longest) = (range_limit / width, width * domain_length);
        require(
            shortest < longest,
            "range limit",
            range_limit,
            "below the domain length times the squared width",
        )?;
        let v = (-width * ratio_limit, width * ratio_limit);
        Self::new(vec![((SQRT_8 / longest).ln(), (SQRT_8 / shortest).ln()), v, v], 1.1)
    }

    /// The (lower, upper) bounds of each parameter.
    pub fn bounds(&self) -> &[(f64, f64)] {
        &self.bounds
    }

    /// The shape a.
    pub fn shape(&self) -> f64 {
        self.shape
    }

    fn log_marginal(&self, x: f64, (lower, upper): (f64, f64)) -> f64 {
        if !(lower < x && x < upper) {
            return f64::NEG_INFINITY;
        }
        let log_width = (upper - lower).ln();
        (self.shape - 1.0) * ((x - lower).ln() + (upper - x).ln() - 2.0 * log_width)
            - self.log_beta
            - log_width
    }

    /// The log CDF of Beta(a, a) at x ≤ 1/2, and its derivative in log x.
    ///
    /// The CDF is (x(1 − x))ᵃ ₂F₁(2a, 1; a + 1; x) / (a B(a, a)). Its log stays finite where it underflows.
    fn lower_log_cdf(&self, log_x: f64) -> (f64, f64) {
        let (a, x) = (self.shape, log_x.exp());
        let (mut series, mut term, mut n) = (1.0, 1.0, 0.0);
        while term > 1e-17 * series {
            term *= x * (2.0 * a + n) / (a + 1.0 + n);
            series += term;
            n += 1.0;
        }
        (a * (log_x + (-x).ln_1p()) + (series / a).ln() - self.log_beta, a / ((1.0 - x) * series))
    }

    /// The x ≤ 1/2 at which the log CDF is `log_p`.
    fn lower_share(&self, log_p: f64) -> f64 {
        // In log x the log CDF is concave for a ≥ 1 and convex otherwise, so Newton's method converges.
        let mut log_x = -LN_2;
        for _ in 0..100 {
            let (value, slope) = self.lower_log_cdf(log_x);
            let step = (value - log_p) / slope;
            log_x = (log_x - step).min(-LN_2);
            if step.abs() <= -1e-10 * log_x {
                break;
            }
        }
        log_x.exp()
    }
}

impl Prior for ScaledBeta {
    fn dimension(&self) -> usize {
        self.bounds.len()
    }

    fn log_density(&self, theta: &[f64]) -> f64 {
        finite_or_impossible(
            self.bounds.iter().enumerate().map(|(i, &bounds)| self.log_marginal(theta[i], bounds)).sum(),
        )
    }

    fn log_density_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> f64 {
        for (i, &(lower, upper)) in self.bounds.iter().enumerate() {
            gradient[i] = (self.shape - 1.0) * ((theta[i] - lower).recip() - (upper - theta[i]).recip());
        }
        with_finite_gradient(self.log_density(theta), &mut gradient[..self.bounds.len()])
    }

    fn normal_map(&self) -> Option<&dyn NormalMap> {
        Some(self)
    }
}

/// Beyond about |z| = 8 a parameter rounds to the last number inside its bounds, so the map no longer inverts.
impl NormalMap for ScaledBeta {
    fn to_parameters(&self, normal: &[f64], theta: &mut [f64]) {
        for (i, &(lower, upper)) in self.bounds.iter().enumerate() {
            let offset = (upper - lower) * self.lower_share(log_cdf(-normal[i].abs()));
            let x = if normal[i] < 0.0 { lower + offset } else { upper - offset };
            theta[i] = x.clamp(lower.next_up(), upper.next_down());
        }
    }

    fn to_normal(&self, theta: &[f64], normal: &mut [f64]) {
        for (i, &(lower, upper)) in self.bounds.iter().enumerate() {
            let (below, above) = (theta[i] - lower, upper - theta[i]);
            let log_share = below.min(above).max(0.0).ln() - (upper - lower).ln();
            let z = lower_quantile(self.lower_log_cdf(log_share).0);
            normal[i] = if below < above { z } else { -z };
        }
    }
}
