//! What the families of counts share.

use std::sync::LazyLock;

use spde_scoring::normal_cdf;

use super::functions::ln_gamma;

/// The Tweedie series asks for small factorials many times in each row.
static SMALL_FACTORIALS: LazyLock<[f64; 256]> =
    LazyLock::new(|| std::array::from_fn(|count| ln_gamma(count as f64 + 1.0)));

pub(super) fn count_problem(name: &str, value: f64) -> Option<String> {
    (value < 0.0 || value.fract() != 0.0).then(|| {
        format!(
            "{name} is {value}, but must be a whole number, zero or more; give counts, not rates or shares"
        )
    })
}

pub(super) fn ln_factorial(count: f64) -> f64 {
    SMALL_FACTORIALS.get(count as usize).copied().unwrap_or_else(|| ln_gamma(count + 1.0))
}

/// Above this variance the incomplete gamma and beta functions are slow, and a corrected normal is within 1e-4.
pub(super) const NEARLY_NORMAL: f64 = 400.0;

/// The normal approximation to a count's distribution, with continuity and skewness corrections.
pub(super) fn nearly_normal_cdf(value: f64, mean: f64, variance: f64, third_moment: f64) -> f64 {
    let z = ((value + 0.5 - mean) / variance.sqrt()).clamp(-12.0, 12.0);
    normal_cdf(z - third_moment / variance.powf(1.5) * (z * z - 1.0) / 6.0)
}
