//! The seam of a predictive distribution.

/// A distribution on the real line that an observation can be scored against.
pub trait Predictive {
    /// The mean.
    fn mean(&self) -> f64;

    /// The variance.
    fn variance(&self) -> f64;

    /// P(Y ≤ `y`).
    fn cdf(&self, y: f64) -> f64;

    /// The `p` quantile. A `p` outside [0, 1] counts as the nearer end.
    fn quantile(&self, p: f64) -> f64;

    /// The log density at `y`, or the log mass for counts.
    fn log_density(&self, y: f64) -> f64;

    /// The continuous ranked probability score, ∫ (F(t) − 1{y ≤ t})² dt = E|Y − y| − E|Y − Y′|/2.
    fn crps(&self, y: f64) -> f64;

    /// The probability integral transform: the CDF at `y`, or the middle of its jump there.
    fn pit(&self, y: f64) -> f64 {
        0.5 * (self.cdf(y.next_down()) + self.cdf(y))
    }

    /// The size of that jump: the probability of exactly `y`.
    fn jump(&self, y: f64) -> f64 {
        (self.cdf(y) - self.cdf(y.next_down())).max(0.0)
    }
}
