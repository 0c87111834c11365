//! Special functions on the log scale, where the far tails of a distribution keep their digits. The `special` crate
//! gives only the lower tails, and not their logarithms.

use spde_scoring::normal_cdf;
use special::Gamma;

use crate::numeric::{LN_TAU, softplus};

/// From here on, Stirling's series and its derivatives are exact to rounding.
const STIRLING: f64 = 12.0;
/// A series or continued fraction takes about the square root of its parameters in terms.
const MAX_TERMS: usize = 100_000;
/// A beta variable is all but a gamma one if its second shape is this many times its first plus ten, and it is below
/// one over this. Its continued fraction would then take very long, and lose digits.
const LOPSIDED: f64 = 1e4;
/// Below this, erfc nears underflow and its asymptotic series takes over.
const FAR_NORMAL_TAIL: f64 = -30.0;

pub(super) fn ln_gamma(x: f64) -> f64 {
    Gamma::ln_gamma(x).0
}

/// log Γ(x) − (x − ½) log x + x − ½ log 2π.
pub(super) fn stirling_remainder(x: f64) -> f64 {
    if x < STIRLING {
        return ln_gamma(x) - (x - 0.5) * x.ln() + x - 0.5 * LN_TAU;
    }
    let terms = [1.0 / 12.0, -1.0 / 360.0, 1.0 / 1260.0, -1.0 / 1680.0, 1.0 / 1188.0];
    polynomial(&terms, 1.0 / (x * x)) / x
}

fn polynomial(coefficients: &[f64], x: f64) -> f64 {
    coefficients.iter().rev().fold(0.0, |sum, coefficient| sum * x + coefficient)
}

/// log Γ(a + b) − log Γ(a), without cancellation for a large a.
pub(super) fn ln_rising(a: f64, b: f64) -> f64 {
    if a < STIRLING {
        return ln_gamma(a + b) - ln_gamma(a);
    }
    (a + b - 0.5) * (b / a).ln_1p() + b * (a.ln() - 1.0) + stirling_remainder(a + b) - stirling_remainder(a)
}

pub(super) fn ln_beta(a: f64, b: f64) -> f64 {
    ln_gamma(a.min(b)) - ln_rising(a.max(b), a.min(b))
}

/// The first three derivatives of log Γ.
pub(super) fn polygammas(mut x: f64) -> [f64; 3] {
    let mut sums = [0.0; 3];
    while x < STIRLING {
        let inverse = 1.0 / x;
        sums = [sums[0] - inverse, sums[1] + inverse * inverse, sums[2] - 2.0 * inverse.powi(3)];
        x += 1.0;
    }
    let (inverse, square) = (1.0 / x, 1.0 / (x * x));
    let series = [
        [1.0 / 12.0, -1.0 / 120.0, 1.0 / 252.0, -1.0 / 240.0, 1.0 / 132.0],
        [1.0 / 6.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0, 5.0 / 66.0],
        [1.0 / 2.0, -1.0 / 6.0, 1.0 / 6.0, -3.0 / 10.0, 5.0 / 6.0],
    ]
    .map(|terms| square * polynomial(&terms, square));
    [
        sums[0] + x.ln() - 0.5 * inverse - series[0],
        sums[1] + inverse * (1.0 + 0.5 * inverse + series[1]),
        sums[2] - square * (1.0 + inverse + series[2]),
    ]
}

/// log(1 − eˣ), for x ≤ 0.
pub(super) fn ln_complement(x: f64) -> f64 {
    if x > -std::f64::consts::LN_2 { (-x.min(0.0).exp_m1()).ln() } else { (-x.exp()).ln_1p() }
}

/// log(eᵃ + eᵇ).
pub(super) fn ln_sum(a: f64, b: f64) -> f64 {
    if a.min(b) == f64::NEG_INFINITY { a.max(b) } else { b + softplus(a - b) }
}

/// Both tails, from the logarithm of the lower one.
pub(super) fn from_lower(lower: f64) -> [f64; 2] {
    [lower.min(0.0), ln_complement(lower)]
}

/// Both tails, from the logarithm of the upper one.
pub(super) fn from_upper(upper: f64) -> [f64; 2] {
    [ln_complement(upper), upper.min(0.0)]
}

/// log Φ(z), and its first three derivatives.
pub(super) fn log_normal_cdf(z: f64) -> [f64; 4] {
    let log_density = -0.5 * (z * z + LN_TAU);
    if z < FAR_NORMAL_TAIL {
        // Φ = φ (1 + series)/|z|. Written in the series, the derivatives do not cancel.
        let square = 1.0 / (z * z);
        let series = square * polynomial(&[-1.0, 3.0, -15.0, 105.0, -945.0, 10395.0], square);
        let first = -z / (1.0 + series);
        let third = -square / z * polynomial(&[2.0, -24.0, 300.0, -4144.0], square);
        return [log_density - (-z).ln() + series.ln_1p(), first, first * first * series, third];
    }
    let log_cdf = if z > 0.0 { (-normal_cdf(-z)).ln_1p() } else { normal_cdf(z).ln() };
    let first = (log_density - log_cdf).exp();
    let second = -first * (z + first);
    [log_cdf, first, second, -second * (z + 2.0 * first) - first]
}

/// b₀ + a₁/(b₁ + a₂/(b₂ + …)) by Lentz's method, where `term` gives aₖ and bₖ.
fn continued_fraction(first: f64, term: impl Fn(usize) -> (f64, f64)) -> f64 {
    let away_from_zero = |x: f64| if x.abs() < 1e-300 { 1e-300 } else { x };
    let (mut value, mut ahead, mut behind) = (away_from_zero(first), away_from_zero(first), 0.0);
    for (a, b) in (1..MAX_TERMS).map(term) {
        (ahead, behind) = (away_from_zero(b + a / ahead), 1.0 / away_from_zero(b + a * behind));
        value *= ahead * behind;
        if (ahead * behind - 1.0).abs() < 2.0 * f64::EPSILON || value.is_nan() {
            break;
        }
    }
    value
}

/// The log probabilities that a gamma variable with this `shape` and scale 1 is below and above `x`.
pub(super) fn gamma_tails(shape: f64, x: f64) -> [f64; 2] {
    if x <= 0.0 {
        return from_lower(f64::NEG_INFINITY);
    }
    if x == f64::INFINITY {
        return from_lower(0.0);
    }
    let log_front = shape * x.ln() - x - ln_gamma(shape);
    if x >= shape + 1.0 {
        let term = |k: usize| (k as f64 * (shape - k as f64), x + 1.0 - shape + 2.0 * k as f64);
        return from_upper(log_front - continued_fraction(x + 1.0 - shape, term).ln());
    }
    let (mut term, mut sum) = (1.0 / shape, 1.0 / shape);
    for k in 1..MAX_TERMS {
        term *= x / (shape + k as f64);
        sum += term;
        if term < f64::EPSILON * sum || term.is_nan() {
            break;
        }
    }
    from_lower(log_front + sum.ln())
}

/// The same for a beta variable with shapes `a` and `b`, at the value that has these `log_odds`.
pub(super) fn beta_tails(a: f64, b: f64, log_odds: f64) -> [f64; 2] {
    let (log_x, log_rest) = (-softplus(-log_odds), -softplus(log_odds));
    let as_gamma = |small: f64, large: f64, log_rest: f64| {
        let is_lopsided = large > LOPSIDED * (small + 10.0) && -log_rest < 1.0 / LOPSIDED;
        is_lopsided.then(|| gamma_tails(small, -(large + (small - 1.0) / 2.0) * log_rest))
    };
    if let Some(tails) =
        as_gamma(a, b, log_rest).or_else(|| as_gamma(b, a, log_x).map(|[low, high]| [high, low]))
    {
        return tails;
    }
    let log_front = a * log_x + b * log_rest - ln_beta(a, b);
    let near_tail = |a: f64, b: f64, x: f64| {
        let term = |k: usize| {
            let m = (k / 2) as f64;
            let numerator = if k.is_multiple_of(2) { m * (b - m) } else { -(a + m) * (a + b + m) };
            (numerator * x / ((a + k as f64 - 1.0) * (a + k as f64)), 1.0)
        };
        log_front - (a * continued_fraction(1.0, term)).ln()
    };
    if log_odds < ((a + 1.0) / (b + 1.0)).ln() {
        from_lower(near_tail(a, b, log_x.exp()))
    } else {
        from_upper(near_tail(b, a, log_rest.exp()))
    }
}
