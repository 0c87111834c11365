//! Independent priors that meet the same statements as the anisotropic PC prior.

use crate::prior::{finite_or_impossible, with_finite_gradient};
use crate::tail::{Quantity, exponential_quantile};
use crate::{Normal, NormalMap, Prior, PriorError, RangePc, Tail};

/// κ ~ Exp(λ) and, independently, v ~ N(0, s²I), over (log κ, v₁, v₂).
#[derive(Clone, Debug, PartialEq)]
pub struct ExponentialGaussian {
    range: RangePc,
    component: Normal,
}

impl ExponentialGaussian {
    /// The prior that meets P(range < limit) and P(ratio > limit), for range √8/κ and ratio exp |v|.
    ///
    /// # Errors
    /// If either statement is impossible.
    pub fn new(range: Tail, ratio: Tail) -> Result<Self, PriorError> {
        let range = RangePc::new(range, 1.0, 2)?;
        ratio.check(Quantity::Ratio)?;
        let component = Normal::new(0.0, ratio.limit().ln() / (2.0 * ratio.surprise()).sqrt())?;
        Ok(Self { range, component })
    }

    /// The rate λ of κ.
    pub fn rate(&self) -> f64 {
        self.range.rate()
    }

    /// The standard deviation s of v₁ and of v₂.
    pub fn v_sd(&self) -> f64 {
        self.component.sd()
    }

    /// The marginal prior of κ and the range.
    pub fn range(&self) -> &RangePc {
        &self.range
    }

    /// The density of |v|, the log of the ratio, which is Rayleigh.
    pub fn log_ratio_density(&self, r: f64) -> f64 {
        let z = r / self.v_sd();
        finite_or_impossible(z.ln() - 0.5 * z * z).exp() / self.v_sd()
    }

    /// The probability of a ratio up to `ratio`.
    pub fn ratio_cdf(&self, ratio: f64) -> f64 {
        if ratio <= 1.0 { 0.0 } else { -(-0.5 * (ratio.ln() / self.v_sd()).powi(2)).exp_m1() }
    }

    /// The `p` quantile of the ratio.
    pub fn ratio_quantile(&self, p: f64) -> f64 {
        (self.v_sd() * (2.0 * exponential_quantile(p)).sqrt()).exp()
    }
}

impl Prior for ExponentialGaussian {
    fn dimension(&self) -> usize {
        3
    }

    fn log_density(&self, theta: &[f64]) -> f64 {
        self.log_density_gradient(theta, &mut [0.0; 3])
    }

    fn log_density_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> f64 {
        let mut sum = self.range.log_density_gradient(&theta[..1], &mut gradient[..1]);
        for i in 1..3 {
            sum += self.component.log_density_gradient(&theta[i..=i], &mut gradient[i..=i]);
        }
        with_finite_gradient(sum, &mut gradient[..3])
    }

    fn normal_map(&self) -> Option<&dyn NormalMap> {
        Some(self)
    }
}

impl NormalMap for ExponentialGaussian {
    fn to_parameters(&self, normal: &[f64], theta: &mut [f64]) {
        self.range.to_parameters(&normal[..1], &mut theta[..1]);
        theta[1] = normal[1] * self.v_sd();
        theta[2] = normal[2] * self.v_sd();
    }

    fn to_normal(&self, theta: &[f64], normal: &mut [f64]) {
        self.range.to_normal(&theta[..1], &mut normal[..1]);
        normal[1] = theta[1] / self.v_sd();
        normal[2] = theta[2] / self.v_sd();
    }
}
