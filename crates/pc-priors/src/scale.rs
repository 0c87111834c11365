//! PC priors for the scale of a Gaussian effect.

use crate::tail::Quantity;
use crate::weibull::{Weibull, weibull_prior};
use crate::{PriorError, Tail};

/// The PC prior for a standard deviation, σ ~ Exp(λ), over log σ.
#[derive(Clone, Debug, PartialEq)]
pub struct SdPc {
    sd: Weibull,
}

impl SdPc {
    /// The prior with P(σ > limit) = probability.
    ///
    /// # Errors
    /// If the statement is impossible.
    pub fn new(sd: Tail) -> Result<Self, PriorError> {
        sd.check(Quantity::Sd)?;
        let rate = sd.check_rate(Quantity::Sd, sd.surprise() / sd.limit())?;
        Ok(Self { sd: Weibull { rate, power: 1.0 } })
    }

    /// The rate λ.
    pub fn rate(&self) -> f64 {
        self.sd.rate
    }

    /// The density of σ.
    pub fn density(&self, sd: f64) -> f64 {
        self.sd.natural_log_density(sd).exp()
    }

    /// P(σ ≤ `sd`).
    pub fn cdf(&self, sd: f64) -> f64 {
        self.sd.cdf(sd)
    }

    /// The `p` quantile of σ.
    pub fn quantile(&self, p: f64) -> f64 {
        self.sd.quantile(p)
    }
}

weibull_prior!(SdPc, sd);

/// The PC prior for a precision τ = 1/σ², with density (λ/2) τ^(−3/2) exp(−λ/√τ), over log τ.
#[derive(Clone, Debug, PartialEq)]
pub struct PrecisionPc {
    precision: Weibull,
}

impl PrecisionPc {
    /// The prior with P(1/√τ > limit) = probability. The statement is about the standard deviation.
    ///
    /// # Errors
    /// If the statement is impossible.
    pub fn new(sd: Tail) -> Result<Self, PriorError> {
        Ok(Self { precision: Weibull { rate: SdPc::new(sd)?.rate(), power: -0.5 } })
    }

    /// The rate λ.
    pub fn rate(&self) -> f64 {
        self.precision.rate
    }

    /// The density of τ.
    pub fn density(&self, precision: f64) -> f64 {
        self.precision.natural_log_density(precision).exp()
    }

    /// P(τ ≤ `precision`).
    pub fn cdf(&self, precision: f64) -> f64 {
        self.precision.cdf(precision)
    }

    /// The `p` quantile of τ.
    pub fn quantile(&self, p: f64) -> f64 {
        self.precision.quantile(p)
    }
}

weibull_prior!(PrecisionPc, precision);
