//! The PC prior for the correlation of an AR(1) process, with no change in time as its base (Sørbye and Rue 2017).

use crate::error::require;
use crate::prior::{finite_or_impossible, with_finite_gradient};
use crate::roots::{bisect, matching_normal, normal_with};
use crate::{NormalMap, Prior, PriorError, Tail};

/// No statement of use needs a steeper rate than this, either way.
const STEEPEST: f64 = 1e4;
/// A rate nearer zero is taken as this, which is as good as flat.
const FLATTEST: f64 = 1e-9;

/// An exponential prior on the distance √(1 − ρ), over the log odds of the place of ρ between its least value and 1.
///
/// A statement that gives high correlations less chance than a flat prior would makes the rate negative. The prior
/// then leans away from the base.
#[derive(Clone, Debug, PartialEq)]
pub struct CorrelationPc {
    least: f64,
    /// For the distance as a share of its largest value.
    rate: f64,
}

/// log ∫ exp(−rate · u) du from 0 to `width`.
fn log_mass(rate: f64, width: f64) -> f64 {
    let steepness = rate.abs().max(FLATTEST);
    (-(-steepness * width).exp_m1() / steepness).ln() + (-rate * width).max(0.0)
}

fn softplus(x: f64) -> f64 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}

impl CorrelationPc {
    /// The prior with P(ρ > limit) = probability, for a ρ between `least` and 1.
    ///
    /// # Errors
    /// If `least` is not in [−1, 1), the limit is not between it and 1, or the probability is not between 0 and 1.
    pub fn new(correlation: Tail, least: f64) -> Result<Self, PriorError> {
        let (limit, probability) = (correlation.limit(), correlation.probability());
        require((-1.0..1.0).contains(&least), "least correlation", least, "from −1 to below 1")?;
        require(
            limit > least && limit < 1.0,
            "limit of the correlation",
            limit,
            "below 1, and above the least that the correlation can be",
        )?;
        let above = |rate: f64| 1.0 - Self { least, rate }.cdf(limit);
        require(
            probability > above(-STEEPEST) && probability < above(STEEPEST),
            "probability of a higher correlation",
            probability,
            "between 0 and 1, and less extreme than this",
        )?;
        Ok(Self { least, rate: bisect(-STEEPEST, STEEPEST, |rate| above(rate) < probability) })
    }

    /// P(ρ ≤ `correlation`).
    pub fn cdf(&self, correlation: f64) -> f64 {
        let correlation = correlation.clamp(self.least, 1.0);
        self.log_tails(((correlation - self.least) / (1.0 - correlation)).ln())[0].exp()
    }

    /// The log probabilities of a lower θ, and of a higher one.
    fn log_tails(&self, theta: f64) -> [f64; 2] {
        let log_distance = -0.5 * softplus(theta);
        let (distance, remaining) = (log_distance.exp(), -log_distance.exp_m1());
        [log_mass(self.rate, remaining) - self.rate * distance, log_mass(self.rate, distance)]
            .map(|tail| (tail - log_mass(self.rate, 1.0)).min(0.0))
    }
}

impl Prior for CorrelationPc {
    fn dimension(&self) -> usize {
        1
    }

    fn log_density(&self, theta: &[f64]) -> f64 {
        let log_distance = -0.5 * softplus(theta[0]);
        let log_slope = log_distance - softplus(-theta[0]) - std::f64::consts::LN_2;
        finite_or_impossible(log_slope - self.rate * log_distance.exp() - log_mass(self.rate, 1.0))
    }

    fn log_density_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> f64 {
        let (place, distance) = ((-softplus(-theta[0])).exp(), (-0.5 * softplus(theta[0])).exp());
        gradient[0] = 1.0 + 0.5 * place * (self.rate * distance - 3.0);
        with_finite_gradient(self.log_density(theta), &mut gradient[..1])
    }

    fn normal_map(&self) -> Option<&dyn NormalMap> {
        Some(self)
    }
}

impl NormalMap for CorrelationPc {
    fn to_parameters(&self, normal: &[f64], theta: &mut [f64]) {
        theta[0] = matching_normal(normal[0], -500.0, 1000.0, |theta| self.log_tails(theta));
    }

    fn to_normal(&self, theta: &[f64], normal: &mut [f64]) {
        normal[0] = normal_with(self.log_tails(theta[0]));
    }
}
