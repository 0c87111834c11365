//! Finding where a monotone condition turns, and the map between a normal and a prior that is known by its tails.

use crate::standard_normal::{log_cdf, lower_quantile};

const BISECTIONS: usize = 64;

/// The point between `low` and `high` at which `is_below` stops holding.
pub(crate) fn bisect(mut low: f64, mut high: f64, is_below: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..BISECTIONS {
        let middle = f64::midpoint(low, high);
        if is_below(middle) { low = middle } else { high = middle }
    }
    high
}

/// The θ between `low` and `high` with the tail probability of `normal`. `log_tails` gives the lower tail and the upper.
pub(crate) fn matching_normal(normal: f64, low: f64, high: f64, log_tails: impl Fn(f64) -> [f64; 2]) -> f64 {
    let (is_upper, log_tail) = (normal > 0.0, log_cdf(-normal.abs()));
    bisect(low, high, |theta| {
        let [lower, upper] = log_tails(theta);
        if is_upper { upper > log_tail } else { lower < log_tail }
    })
}

/// The standard normal value that has these log tails.
pub(crate) fn normal_with([lower, upper]: [f64; 2]) -> f64 {
    if lower < upper { lower_quantile(lower) } else { -lower_quantile(upper) }
}
