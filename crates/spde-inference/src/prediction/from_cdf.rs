//! Quantiles of a distribution that is known by its CDF.

use spde_scoring::Predictive;

pub(super) fn quantile_of_count(predictive: &dyn Predictive, p: f64) -> f64 {
    let p = p.clamp(1e-12, 1.0 - 1e-9);
    let (mut low, mut high) = (-1.0, 1.0);
    while predictive.cdf(high) < p && high < 1e60 {
        (low, high) = (high, 4.0 * high);
    }
    while high - low > 1.0_f64.max(1e-12 * high) {
        let middle = f64::midpoint(low, high).floor();
        if predictive.cdf(middle) < p { low = middle } else { high = middle }
    }
    high
}

/// The search starts within `step` of `centre`, and goes on by the Illinois method.
pub(super) fn quantile(predictive: &dyn Predictive, p: f64, centre: f64, step: f64) -> f64 {
    let p = p.clamp(1e-12, 1.0 - 1e-9);
    let excess = |x: f64| predictive.cdf(x) - p;
    let bracket = |sign: f64| {
        let ends =
            (0..200).map(|doublings| centre + sign * step * 2f64.powi(doublings)).map(|x| (x, excess(x)));
        ends.into_iter().find(|(_, excess)| sign * excess >= 0.0)
    };
    let (Some(mut kept), Some(mut latest)) = (bracket(-1.0), bracket(1.0)) else { return f64::NAN };
    for _ in 0..200 {
        let is_close =
            latest.1.abs() < 1e-9 * p.min(1.0 - p) || (latest.0 - kept.0).abs() <= 1e-14 * latest.0.abs();
        if is_close {
            break;
        }
        let x = latest.0 - latest.1 * (latest.0 - kept.0) / (latest.1 - kept.1);
        let next = (x, excess(x));
        // Halving the value at an end that is kept stops it from holding the search back.
        kept = if next.1 * latest.1 < 0.0 { latest } else { (kept.0, kept.1 / 2.0) };
        latest = next;
    }
    latest.0
}
