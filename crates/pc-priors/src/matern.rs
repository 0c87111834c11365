//! The PC priors of Fuglstad, Simpson, Lindgren and Rue (2019) for an isotropic Matérn field.

use std::f64::consts::PI;

use special::Gamma;

use crate::error::{require, require_positive};
use crate::prior::{finite_or_impossible, with_finite_gradient};
use crate::tail::Quantity;
use crate::weibull::{Weibull, weibull_prior};
use crate::{NormalMap, Prior, PriorError, SdPc, Tail};

/// The product of κ and the range, √(8ν).
pub(crate) fn range_factor(smoothness: f64) -> f64 {
    (8.0 * smoothness).sqrt()
}

/// The PC prior for the range √(8ν)/κ in d dimensions, κ^(d/2) ~ Exp(λ), over log κ (Theorem 2.3).
///
/// At ν = 1 and d = 2 it is the isotropic prior of Llamazares-Elias, Latz and Lindgren.
#[derive(Clone, Debug, PartialEq)]
pub struct RangePc {
    kappa: Weibull,
    smoothness: f64,
}

impl RangePc {
    /// The prior with P(range < limit) = probability (Theorem 2.4).
    ///
    /// # Errors
    /// If the statement is impossible, the smoothness is not positive or the dimension is not 1, 2 or 3.
    pub fn new(range: Tail, smoothness: f64, dimension: usize) -> Result<Self, PriorError> {
        range.check(Quantity::Range)?;
        require_positive("smoothness", smoothness)?;
        require((1..=3).contains(&dimension), "dimension", dimension as f64, "1, 2 or 3")?;
        let power = dimension as f64 / 2.0;
        let rate = range.surprise() * (range.limit() / range_factor(smoothness)).powf(power);
        let rate = range.check_rate(Quantity::Range, rate)?;
        Ok(Self { kappa: Weibull { rate, power }, smoothness })
    }

    /// The rate λ of κ^(d/2).
    pub fn rate(&self) -> f64 {
        self.kappa.rate
    }

    /// The smoothness ν.
    pub fn smoothness(&self) -> f64 {
        self.smoothness
    }

    /// The density of κ.
    pub fn kappa_density(&self, kappa: f64) -> f64 {
        self.kappa.natural_log_density(kappa).exp()
    }

    /// P(κ ≤ `kappa`).
    pub fn kappa_cdf(&self, kappa: f64) -> f64 {
        self.kappa.cdf(kappa)
    }

    /// The `p` quantile of κ.
    pub fn kappa_quantile(&self, p: f64) -> f64 {
        self.kappa.quantile(p)
    }

    /// The density of the range.
    pub fn range_density(&self, range: f64) -> f64 {
        self.range().natural_log_density(range).exp()
    }

    /// The probability of a range up to `range`.
    pub fn range_cdf(&self, range: f64) -> f64 {
        self.range().cdf(range)
    }

    /// The `p` quantile of the range.
    pub fn range_quantile(&self, p: f64) -> f64 {
        self.range().quantile(p)
    }

    fn range(&self) -> Weibull {
        self.kappa.reciprocal(range_factor(self.smoothness))
    }
}

weibull_prior!(RangePc, kappa);

/// The joint PC prior for the range and the marginal standard deviation, over (log κ, log σ).
///
/// The two are independent: [`range`](Self::range) and [`sd`](Self::sd) give their CDFs and quantiles.
#[derive(Clone, Debug, PartialEq)]
pub struct MaternPc {
    range: RangePc,
    sd: SdPc,
}

impl MaternPc {
    /// The prior that meets a statement about the range and one about σ.
    ///
    /// # Errors
    /// As [`RangePc::new`] and [`SdPc::new`].
    pub fn new(range: Tail, sd: Tail, smoothness: f64, dimension: usize) -> Result<Self, PriorError> {
        Ok(Self { range: RangePc::new(range, smoothness, dimension)?, sd: SdPc::new(sd)? })
    }

    /// The marginal prior of the range.
    pub fn range(&self) -> &RangePc {
        &self.range
    }

    /// The marginal prior of σ.
    pub fn sd(&self) -> &SdPc {
        &self.sd
    }

    /// The parameter that dense data identify, τ = σ κ^ν √(Γ(ν + d/2) (4π)^(d/2) / Γ(ν)) (Definition 2.3).
    pub fn tau(&self, kappa: f64, sd: f64) -> f64 {
        sd * self.log_tau_per_sd(kappa).exp()
    }

    /// The rate of τ given κ, which is exponential (Theorems 2.1 and 2.2).
    pub fn tau_rate(&self, kappa: f64) -> f64 {
        self.sd.rate() * (-self.log_tau_per_sd(kappa)).exp()
    }

    /// The log density of (κ, τ) (Theorem 2.5).
    pub fn log_density_kappa_tau(&self, kappa: f64, tau: f64) -> f64 {
        let tau_given_kappa = Weibull { rate: self.tau_rate(kappa), power: 1.0 };
        finite_or_impossible(
            self.range.kappa.natural_log_density(kappa) + tau_given_kappa.natural_log_density(tau),
        )
    }

    /// The log density of (range, σ) (Theorem 2.6).
    pub fn log_density_range_sd(&self, range: f64, sd: f64) -> f64 {
        let sd_law = Weibull { rate: self.sd.rate(), power: 1.0 };
        self.range.range().natural_log_density(range) + sd_law.natural_log_density(sd)
    }

    fn log_tau_per_sd(&self, kappa: f64) -> f64 {
        let (smoothness, half_dimension) = (self.range.smoothness, self.range.kappa.power);
        let log_gamma_ratio = Gamma::ln_gamma(smoothness + half_dimension).0 - Gamma::ln_gamma(smoothness).0;
        smoothness * kappa.ln() + 0.5 * (log_gamma_ratio + half_dimension * (4.0 * PI).ln())
    }
}

impl Prior for MaternPc {
    fn dimension(&self) -> usize {
        2
    }

    fn log_density(&self, theta: &[f64]) -> f64 {
        self.log_density_gradient(theta, &mut [0.0; 2])
    }

    fn log_density_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> f64 {
        let range = self.range.log_density_gradient(&theta[..1], &mut gradient[..1]);
        let sd = self.sd.log_density_gradient(&theta[1..], &mut gradient[1..]);
        with_finite_gradient(range + sd, &mut gradient[..2])
    }

    fn normal_map(&self) -> Option<&dyn NormalMap> {
        Some(self)
    }
}

impl NormalMap for MaternPc {
    fn to_parameters(&self, normal: &[f64], theta: &mut [f64]) {
        self.range.to_parameters(&normal[..1], &mut theta[..1]);
        self.sd.to_parameters(&normal[1..], &mut theta[1..]);
    }

    fn to_normal(&self, theta: &[f64], normal: &mut [f64]) {
        self.range.to_normal(&theta[..1], &mut normal[..1]);
        self.sd.to_normal(&theta[1..], &mut normal[1..]);
    }
}
