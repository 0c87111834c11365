//! The maps between the linear predictor and the mean.

use spde_scoring::{normal_cdf, normal_quantile};

/// What the linear predictor η is, in terms of the mean of one trial. It prints as its name in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Link {
    /// The mean itself, in the unit of the response.
    Identity,
    /// Its logarithm.
    Log,
    /// Its log odds.
    Logit,
    /// Its quantile in the standard normal distribution.
    Probit,
}

impl Link {
    /// The mean at `eta`.
    pub fn inverse(self, eta: f64) -> f64 {
        match self {
            Self::Identity => eta,
            Self::Log => eta.exp(),
            Self::Logit => 1.0 / (1.0 + (-eta).exp()),
            Self::Probit => normal_cdf(eta),
        }
    }

    /// η for this mean. One that the link cannot reach gives an infinity.
    pub fn apply(self, mean: f64) -> f64 {
        match self {
            Self::Identity => mean,
            Self::Log => mean.max(0.0).ln(),
            Self::Logit => mean.max(0.0).ln() - (1.0 - mean).max(0.0).ln(),
            Self::Probit => normal_quantile(mean),
        }
    }

    /// On the scale of a link, η has a natural unit of 1. On that of the response it has none.
    pub(crate) fn unit(self) -> f64 {
        if self == Self::Identity { f64::INFINITY } else { 1.0 }
    }

    /// The η that gives the average of the mean over a normal with this centre and `variance`.
    pub(crate) fn averaged(self, eta: f64, variance: f64) -> f64 {
        const NODES_EACH_WAY: i32 = 10;
        const STEP: f64 = 0.6;
        match self {
            _ if variance == 0.0 => eta,
            Self::Identity => eta,
            Self::Log => eta + variance / 2.0,
            Self::Probit => eta / (1.0 + variance).sqrt(),
            Self::Logit => {
                let [mut successes, mut failures] = [0.0; 2];
                for z in (-NODES_EACH_WAY..=NODES_EACH_WAY).map(|node| STEP * f64::from(node)) {
                    let (weight, share) = ((-0.5 * z * z).exp(), self.inverse(eta + z * variance.sqrt()));
                    (successes, failures) = (successes + weight * share, failures + weight * (1.0 - share));
                }
                (successes / failures).ln()
            }
        }
    }

    /// What η is called, unless it is on the scale of the response.
    pub fn scale_name(self) -> Option<&'static str> {
        match self {
            Self::Identity => None,
            Self::Log => Some("log rate"),
            Self::Logit => Some("log odds"),
            Self::Probit => Some("probit"),
        }
    }
}

impl std::fmt::Display for Link {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.pad(match self {
            Self::Identity => "identity",
            Self::Log => "log",
            Self::Logit => "logit",
            Self::Probit => "probit",
        })
    }
}
