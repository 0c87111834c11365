//! PC priors for the range of a field that exists only on a bounded domain.

use crate::error::require_positive;
use crate::grid_distance::GridDistance;
use crate::matern::range_factor;
use crate::prior::{finite_or_impossible, with_finite_gradient};
use crate::standard_normal::{from_log_exponential, to_log_exponential};
use crate::tail::{Quantity, exponential_upper_quantile};
use crate::{NormalMap, Prior, PriorError, Tail};

/// The PC prior for the range on a bounded domain, over log κ (Fuglstad, Simpson, Lindgren and Rue, appendix B).
///
/// The base model has a finite range, which is the longest that the prior allows. The distance from it is
/// √(2 KL), between fields with the same σκ^ν, and is exponential with rate λ.
#[derive(Clone, Debug, PartialEq)]
pub struct BoundedRangePc {
    distance: Distance,
    base_range: f64,
    log_base_kappa: f64,
    rate: f64,
}

/// The distance as a function of t = log(κ/κ₀).
#[derive(Clone, Debug, PartialEq)]
enum Distance {
    /// Holds κ₀L.
    Interval(f64),
    Grid(GridDistance),
}

impl Distance {
    /// The distance and its first two derivatives, at t ≥ 0.
    fn at(&self, t: f64) -> [f64; 3] {
        match self {
            Self::Grid(grid) => grid.at(t),
            // The derivatives of the root cancel near zero, so use the series d² = at² − t³/6 + bt⁴ there.
            Self::Interval(length) if t < 1e-4 => {
                let (a, b) = ((1.0 + length) / 2.0, (1.0 + length) / 24.0);
                let (second, third) = (-1.0 / (12.0 * a), b / (2.0 * a) - 1.0 / (288.0 * a * a));
                [
                    t * (1.0 + t * (second + t * third)),
                    1.0 + t * (2.0 * second + 3.0 * t * third),
                    2.0 * second + 6.0 * t * third,
                ]
                .map(|x| x * a.sqrt())
            }
            Self::Interval(length) => root_with_derivatives([
                (-t).exp_m1() + t + 2.0 * length * (0.5 * t).sinh().powi(2),
                -(-t).exp_m1() + length * t.sinh(),
                (-t).exp() + length * t.cosh(),
            ]),
        }
    }
}

/// √g and its first two derivatives, from those of g.
pub(crate) fn root_with_derivatives([value, slope, curvature]: [f64; 3]) -> [f64; 3] {
    let root = value.sqrt();
    let root_slope = 0.5 * slope / root;
    [root, root_slope, (0.5 * curvature - root_slope * root_slope) / root]
}

impl BoundedRangePc {
    /// The prior for the exponential covariance exp(−2h/range) on an interval of this `length` (Example B.1).
    ///
    /// The squared distance is κ₀/κ − 1 − log(κ₀/κ) + L (κ − κ₀)²/(2κ), with κ = 2/range.
    ///
    /// # Errors
    /// If the statement is impossible, its limit is not below the base range, or the length is not positive.
    pub fn on_interval(range: Tail, base_range: f64, length: f64) -> Result<Self, PriorError> {
        let base_kappa = base_kappa(range, base_range, 0.5)?;
        require_positive("domain length", length)?;
        Self::calibrated(range, base_range, base_kappa, Distance::Interval(base_kappa * length))
    }

    /// The prior for a Matérn field seen on a regular grid over a box (Example B.2).
    ///
    /// The box has the one to three lengths in `sides`, and the grid has `points` along each, ends included.
    /// `correlation` gives the Matérn correlation of this `smoothness` at z = κh > 0, such as (1 + z) exp(−z) for 3/2.
    /// The distance is tabulated here from dense covariances, so that the density is cheap afterwards.
    ///
    /// # Errors
    /// If the statement is impossible, its limit is not below the base range, the grid has under 2 points a side or
    /// over 10,000 in all, or the covariances are not numerically positive definite.
    pub fn on_grid(
        range: Tail,
        base_range: f64,
        smoothness: f64,
        sides: &[f64],
        points: usize,
        correlation: impl Fn(f64) -> f64,
    ) -> Result<Self, PriorError> {
        let base_kappa = base_kappa(range, base_range, smoothness)?;
        let grid = GridDistance::new(base_kappa, smoothness, sides, points, &correlation)?;
        Self::calibrated(range, base_range, base_kappa, Distance::Grid(grid))
    }

    fn calibrated(
        range: Tail,
        base_range: f64,
        base_kappa: f64,
        distance: Distance,
    ) -> Result<Self, PriorError> {
        let rate = range.surprise() / distance.at((base_range / range.limit()).ln())[0];
        let rate = range.check_rate(Quantity::Range, rate)?;
        Ok(Self { distance, base_range, log_base_kappa: base_kappa.ln(), rate })
    }

    /// The rate λ of the distance.
    pub fn rate(&self) -> f64 {
        self.rate
    }

    /// The distance √(2 KL) of this `range` from the base model, or zero from the base range on.
    pub fn distance(&self, range: f64) -> f64 {
        if range <= 0.0 {
            return f64::INFINITY;
        }
        self.distance.at((self.base_range / range).ln().clamp(0.0, f64::MAX))[0]
    }

    /// The density of the range.
    pub fn range_density(&self, range: f64) -> f64 {
        finite_or_impossible(self.log_density_at((self.base_range / range).ln()).0 - range.ln()).exp()
    }

    /// The probability of a range up to `range`.
    pub fn range_cdf(&self, range: f64) -> f64 {
        (-self.rate * self.distance(range)).exp()
    }

    /// The `p` quantile of the range.
    pub fn range_quantile(&self, p: f64) -> f64 {
        self.base_range * (-self.invert(exponential_upper_quantile(p) / self.rate)).exp()
    }

    /// The log density of t, and its derivative.
    fn log_density_at(&self, t: f64) -> (f64, f64) {
        if t < 0.0 {
            return (f64::NEG_INFINITY, 0.0);
        }
        let [distance, slope, curvature] = self.distance.at(t);
        ((self.rate * slope).ln() - self.rate * distance, curvature / slope - self.rate * slope)
    }

    /// The t at this distance, by bisection on log t.
    fn invert(&self, distance: f64) -> f64 {
        if distance == 0.0 || !distance.is_finite() {
            return distance;
        }
        let (mut lower, mut upper) = (1e-150_f64, 1e150);
        for _ in 0..64 {
            let middle = (lower * upper).sqrt();
            if self.distance.at(middle)[0] < distance { lower = middle } else { upper = middle }
        }
        upper
    }
}

fn base_kappa(range: Tail, base_range: f64, smoothness: f64) -> Result<f64, PriorError> {
    range.check(Quantity::Range)?;
    require_positive("base range", base_range)?;
    require_positive("smoothness", smoothness)?;
    if range.limit() >= base_range {
        return Err(range
            .impossible(Quantity::Range, "give a limit below the base range, which is the longest allowed"));
    }
    Ok(range_factor(smoothness) / base_range)
}

impl Prior for BoundedRangePc {
    fn dimension(&self) -> usize {
        1
    }

    fn log_density(&self, theta: &[f64]) -> f64 {
        self.log_density_gradient(theta, &mut [0.0])
    }

    fn log_density_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> f64 {
        let (value, slope) = self.log_density_at(theta[0] - self.log_base_kappa);
        gradient[0] = slope;
        with_finite_gradient(value, &mut gradient[..1])
    }

    fn normal_map(&self) -> Option<&dyn NormalMap> {
        Some(self)
    }
}

/// Below about z = −8, κ rounds to that of the base model, so the map no longer inverts.
impl NormalMap for BoundedRangePc {
    fn to_parameters(&self, normal: &[f64], theta: &mut [f64]) {
        theta[0] = self.log_base_kappa + self.invert(to_log_exponential(normal[0]).exp() / self.rate);
    }

    fn to_normal(&self, theta: &[f64], normal: &mut [f64]) {
        let distance = self.distance.at((theta[0] - self.log_base_kappa).max(0.0))[0];
        normal[0] = from_log_exponential((self.rate * distance).ln());
    }
}
