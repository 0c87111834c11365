//! The standard normal on the log scale, where neither tail rounds to 0 or 1.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, TAU};

use special::Error;

pub(crate) const LOG_SQRT_TAU: f64 = 0.918_938_533_204_672_8;

/// Below this z, erfc nears underflow and the asymptotic series is exact to rounding.
const FAR_TAIL: f64 = -35.0;

/// Φ(z)/φ(z) for z below [`FAR_TAIL`].
fn far_mills_ratio(z: f64) -> f64 {
    let series = (1..=7).rev().fold(1.0, |sum, k| 1.0 - f64::from(2 * k - 1) * sum / (z * z));
    -series / z
}

/// log Φ(z).
pub(crate) fn log_cdf(z: f64) -> f64 {
    if z > 0.0 {
        (-0.5 * (z * FRAC_1_SQRT_2).compl_error()).ln_1p()
    } else if z < FAR_TAIL {
        far_mills_ratio(z).ln() - 0.5 * z * z - LOG_SQRT_TAU
    } else {
        (0.5 * (-z * FRAC_1_SQRT_2).compl_error()).ln()
    }
}

/// The z ≤ 0 with log Φ(z) = `log_p`.
pub(crate) fn lower_quantile(log_p: f64) -> f64 {
    if log_p < -1e300 {
        return -(-log_p).sqrt() / FRAC_1_SQRT_2;
    }
    let square = -2.0 * log_p;
    let mut z = -(square - (TAU * square).ln()).max(0.0).sqrt();
    // log Φ is concave, so Newton's method converges from any start.
    for _ in 0..30 {
        let value = log_cdf(z);
        let mills_ratio =
            if z < FAR_TAIL { far_mills_ratio(z) } else { (value + 0.5 * z * z + LOG_SQRT_TAU).exp() };
        let step = (value - log_p) * mills_ratio;
        z -= step;
        if step.abs() <= 1e-9 * (1.0 - z) {
            break;
        }
    }
    z
}

/// log E, for the unit exponential E = −log(1 − Φ(z)).
pub(crate) fn to_log_exponential(z: f64) -> f64 {
    // Below −9, E equals Φ(z) to rounding.
    if z < -9.0 { log_cdf(z) } else { (-log_cdf(-z)).ln() }
}

/// The inverse of [`to_log_exponential`].
pub(crate) fn from_log_exponential(log_exponential: f64) -> f64 {
    let exponential = log_exponential.exp();
    if exponential > LN_2 {
        -lower_quantile(-exponential)
    } else if log_exponential < -40.0 {
        lower_quantile(log_exponential)
    } else {
        lower_quantile((-(-exponential).exp_m1()).ln())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_far_tail_series_matches_erfc() {
        for z in [-35.01, -36.0, -37.0] {
            let direct = (0.5 * (-z * FRAC_1_SQRT_2).compl_error()).ln();
            assert!((log_cdf(z) - direct).abs() < 1e-12);
        }
    }

    #[test]
    fn the_exponential_map_inverts_in_both_tails() {
        for z in (-400..=400).map(|i| f64::from(i) / 8.0).chain([-1e8, 1e8]) {
            let back = from_log_exponential(to_log_exponential(z));
            assert!((back - z).abs() < 1e-13 * (1.0 + z.abs()), "{z} came back as {back}");
        }
    }
}
