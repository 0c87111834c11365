//! The Kolmogorov-Smirnov test of uniformity.

use std::f64::consts::{PI, TAU};

use special::Gamma;

use crate::ScoreError;
use crate::error::{Allowed, require_at_least};

/// The largest sample whose p-value is always exact. That costs up to 100 n^(3/2) operations.
const LARGEST_EXACT: usize = 10_000;

/// The result of [`ks_uniform`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct KsTest {
    /// The largest distance between the empirical CDF and the uniform one.
    pub statistic: f64,
    /// The probability of a distance at least as large among independent uniform values.
    pub p_value: f64,
}

/// The two-sided Kolmogorov-Smirnov test that `values` are independent and uniform on [0, 1].
///
/// The p-value is exact for up to 10,000 values, and within 10⁻⁵ for more.
///
/// # Errors
/// If there are no values, or one is outside [0, 1].
pub fn ks_uniform(values: &[f64]) -> Result<KsTest, ScoreError> {
    require_at_least("values to test", values.len(), 1)?;
    Allowed::Probability.entries("value to test", values)?;
    let mut sorted = values.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let n = sorted.len() as f64;
    let distance =
        |(rank, value): (usize, &f64)| (value - rank as f64 / n).max((rank + 1) as f64 / n - value);
    let statistic = sorted.iter().enumerate().map(distance).fold(0.0, f64::max);
    Ok(KsTest { statistic, p_value: survival(sorted.len(), statistic).clamp(0.0, 1.0) })
}

fn survival(n: usize, distance: f64) -> f64 {
    if distance >= 0.5 || n as f64 * distance * distance > 4.0 {
        // Crossing both bounds is impossible from 1/2 on, and otherwise exp(−6nd²) times as likely as crossing one.
        2.0 * one_sided_survival(n, distance)
    } else if n <= LARGEST_EXACT {
        1.0 - exact_cdf(n, distance)
    } else {
        1.0 - asymptotic_cdf(n as f64, distance)
    }
}

fn log_factorial(n: f64) -> f64 {
    Gamma::ln_gamma(n + 1.0).0
}

/// Smirnov's sum: d Σⱼ C(n, j) (1 − d − j/n)ⁿ⁻ʲ (d + j/n)ʲ⁻¹, over the j with d + j/n < 1.
fn one_sided_survival(count: usize, distance: f64) -> f64 {
    let n = count as f64;
    let log_orderings = log_factorial(n);
    let term = |j: f64| {
        let reached = distance + j / n;
        let log_choose = log_orderings - log_factorial(j) - log_factorial(n - j);
        (log_choose + (n - j) * (-reached).ln_1p() + (j - 1.0) * reached.ln()).exp()
    };
    distance * (0..count).map(|j| j as f64).take_while(|j| distance + j / n < 1.0).map(term).sum::<f64>()
}

/// Durbin's formula: n!/nⁿ times the central entry of Hⁿ.
///
/// H is divided by e, which makes its entries Poisson probabilities: its powers cannot overflow, and all but a narrow
/// band is negligible.
fn exact_cdf(count: usize, distance: f64) -> f64 {
    const BAND: usize = 24;
    let n = count as f64;
    let centre = (n * distance) as usize;
    let size = 2 * centre + 1;
    let overhang = (centre + 1) as f64 - n * distance;
    let poisson: Vec<f64> = (0..=BAND).map(|jump| (-1.0 - log_factorial(jump as f64)).exp()).collect();
    let entry = |row: usize, column: usize| {
        let jump = row + 1 - column;
        let edges = u8::from(column == 0) + u8::from(row == size - 1);
        let corner = if edges == 2 { (2.0 * overhang - 1.0).max(0.0).powi(jump as i32) } else { 0.0 };
        poisson[jump] * (1.0 - f64::from(edges) * overhang.powi(jump as i32) + corner)
    };
    let rows: Vec<(usize, Vec<f64>)> = (0..size)
        .map(|row| {
            let first = (row + 1).saturating_sub(BAND);
            (first, (first..size.min(row + 2)).map(|column| entry(row, column)).collect())
        })
        .collect();
    let (mut state, mut next) = (vec![0.0; size], vec![0.0; size]);
    state[centre] = 1.0;
    for _ in 0..count {
        for (value, (first, entries)) in next.iter_mut().zip(&rows) {
            *value = entries.iter().zip(&state[*first..]).map(|(entry, state)| entry * state).sum();
        }
        std::mem::swap(&mut state, &mut next);
    }
    state[centre] * (log_factorial(n) + n - n * n.ln()).exp()
}

/// Kolmogorov's limit, with its argument corrected for finite n.
fn asymptotic_cdf(n: f64, distance: f64) -> f64 {
    let scaled = n.sqrt() * distance;
    let x = scaled + 1.0 / (6.0 * n.sqrt()) + (scaled - 1.0) / (4.0 * n);
    let series: f64 = (0..10).map(|k| (-(f64::from(2 * k + 1) * PI / x).powi(2) / 8.0).exp()).sum();
    TAU.sqrt() / x * series
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_three_formulas_agree_where_they_hand_over() {
        for scaled in [0.4, 0.6, 0.9, 1.4] {
            let distance = scaled / (LARGEST_EXACT as f64).sqrt();
            let error = exact_cdf(LARGEST_EXACT, distance) - asymptotic_cdf(LARGEST_EXACT as f64, distance);
            assert!(error.abs() < 1e-5, "{error}");
        }
        let ratio = (1.0 - exact_cdf(400, 0.1)) / (2.0 * one_sided_survival(400, 0.1));
        assert!((ratio - 1.0).abs() < 1e-8, "{ratio}");
    }
}
