//! Finding where a monotone condition turns.

const BISECTIONS: usize = 64;

/// The point between `low` and `high` at which `is_below` stops holding.
pub(crate) fn bisect(mut low: f64, mut high: f64, is_below: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..BISECTIONS {
        let middle = f64::midpoint(low, high);
        if is_below(middle) { low = middle } else { high = middle }
    }
    high
}
