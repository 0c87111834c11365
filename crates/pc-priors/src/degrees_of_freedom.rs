//! The PC prior for the degrees of freedom of Student's t (Simpson, Rue, Riebler, Martins and Sørbye 2017).

use special::{Beta, Gamma};

use crate::error::require;
use crate::prior::{finite_or_impossible, with_finite_gradient};
use crate::roots::{bisect, matching_normal, normal_with};
use crate::standard_normal::LOG_SQRT_TAU;
use crate::{NormalMap, Prior, PriorError, Tail};

/// Above this many degrees of freedom the closed form of the divergence cancels, and its series takes over.
const SERIES_FROM: f64 = 12.0;
/// The divergence is ν⁻² times a polynomial in 1/ν, whose coefficient of the power k is one of these over 2k + 4.
const NUMERATORS: [i32; 18] = [
    3,
    9,
    17,
    29,
    61,
    145,
    273,
    357,
    869,
    4121,
    6169,
    -30035,
    -21843,
    962_337,
    995_105,
    -28_689_547,
    -28_558_475,
    1_110_177_193,
];

/// An exponential prior on the distance √(2 KL) of a t with unit variance from the normal, over log(ν − 2.1).
///
/// It is cut off at [`LEAST`](Self::LEAST), so that every t that it allows has a moderate variance.
#[derive(Clone, Debug, PartialEq)]
pub struct DegreesOfFreedomPc {
    rate: f64,
}

/// The distance from the normal, and the size of its derivative by ν.
fn distance(df: f64) -> (f64, f64) {
    if df > SERIES_FROM {
        let (mut sum, mut slope) = (0.0, 0.0);
        for (power, &numerator) in NUMERATORS.iter().enumerate().rev() {
            let coefficient = f64::from(numerator) / (2 * power + 4) as f64;
            (sum, slope) = (sum / df + coefficient, slope / df + (power as f64 + 2.0) * coefficient);
        }
        return ((2.0 * sum).sqrt() / df, slope / (2.0 * sum).sqrt() / (df * df));
    }
    let (half, next) = (df / 2.0, f64::midpoint(df, 1.0));
    let entropy = next * (next.digamma() - half.digamma()) + half.ln_beta(0.5) + 0.5 * (df - 2.0).ln();
    let distance = (2.0 * (LOG_SQRT_TAU + 0.5 - entropy)).sqrt();
    (distance, (0.5 * next * (next.trigamma() - half.trigamma()) + 0.5 / (df - 2.0)) / distance)
}

impl DegreesOfFreedomPc {
    /// The fewest degrees of freedom that it allows.
    pub const LEAST: f64 = 2.1;

    /// The prior with P(ν < limit) = probability.
    ///
    /// # Errors
    /// If the limit is not above [`LEAST`](Self::LEAST), or even a flat prior on the distance gives less probability.
    pub fn new(df: Tail) -> Result<Self, PriorError> {
        let (limit, probability) = (df.limit(), df.probability());
        require(
            limit > Self::LEAST && limit.is_finite(),
            "limit of the degrees of freedom",
            limit,
            "above 2.1",
        )?;
        let below = |log_rate: f64| Self { rate: log_rate.exp() }.cdf(limit);
        let (flattest, steepest) = (-10.0, 60.0);
        require(
            probability > 0.0 && probability < below(flattest),
            "probability of fewer degrees of freedom",
            probability,
            "above zero, and smaller than this, unless the limit is raised",
        )?;
        Ok(Self { rate: bisect(flattest, steepest, |log_rate| below(log_rate) > probability).exp() })
    }

    /// P(ν ≤ `df`).
    pub fn cdf(&self, df: f64) -> f64 {
        self.log_tails(df.max(Self::LEAST))[0].exp()
    }

    /// The log probability that the exponential has before it is cut off.
    fn log_total(&self) -> f64 {
        (-(-self.rate * distance(Self::LEAST).0).exp_m1()).ln()
    }

    /// The log probabilities of fewer degrees of freedom, and of more.
    fn log_tails(&self, df: f64) -> [f64; 2] {
        let [own, farthest] = [df, Self::LEAST].map(|df| self.rate * distance(df).0);
        let fewer = (-(own - farthest).min(0.0).exp_m1()).ln() - own;
        [fewer, (-(-own).exp_m1()).ln()].map(|tail| (tail - self.log_total()).min(0.0))
    }
}

impl Prior for DegreesOfFreedomPc {
    fn dimension(&self) -> usize {
        1
    }

    fn log_density(&self, theta: &[f64]) -> f64 {
        let (distance, slope) = distance(Self::LEAST + theta[0].exp());
        finite_or_impossible((self.rate * slope).ln() - self.rate * distance + theta[0] - self.log_total())
    }

    fn log_density_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> f64 {
        const STEP: f64 = 1e-3;
        gradient[0] =
            (self.log_density(&[theta[0] + STEP]) - self.log_density(&[theta[0] - STEP])) / (2.0 * STEP);
        with_finite_gradient(self.log_density(theta), &mut gradient[..1])
    }

    fn normal_map(&self) -> Option<&dyn NormalMap> {
        Some(self)
    }
}

impl NormalMap for DegreesOfFreedomPc {
    fn to_parameters(&self, normal: &[f64], theta: &mut [f64]) {
        theta[0] =
            matching_normal(normal[0], -30.0, 300.0, |theta| self.log_tails(Self::LEAST + theta.exp()));
    }

    fn to_normal(&self, theta: &[f64], normal: &mut [f64]) {
        normal[0] = normal_with(self.log_tails(Self::LEAST + theta[0].exp()));
    }
}
