//! Convergence of Markov chains (Vehtari, Gelman, Simpson, Carpenter and Bürkner 2021).

use spde_scoring::normal_quantile;

use crate::error::{Result, require_finite, require_setting};
use crate::numeric::{dot, mean, quantile};

/// How well several chains of one quantity have mixed.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ChainSummary {
    /// The rank-normalised split R-hat: the larger of those for the location and the spread.
    pub r_hat: f64,
    /// The bulk effective sample size of all the chains together.
    pub ess: f64,
}

impl ChainSummary {
    /// Summarises `chains`. Chains that never move have an infinite R-hat.
    ///
    /// # Errors
    /// If there are none, one has fewer than eight values, or a value is not finite.
    pub fn of(chains: &[Vec<f64>]) -> Result<Self> {
        let half = chains.iter().map(Vec::len).min().unwrap_or(0) / 2;
        require_setting(half >= 4, "each chain needs at least eight draws")?;
        let values: Vec<f64> = chains.iter().flat_map(|chain| &chain[..2 * half]).copied().collect();
        require_finite("a draw", &values)?;
        let median = quantile(&values, 0.5);
        let bulk = Halves::new(&values, half);
        let folded =
            Halves::new(&values.iter().map(|value| (value - median).abs()).collect::<Vec<_>>(), half);
        if bulk.within < 1e-12 {
            return Ok(Self { r_hat: f64::INFINITY, ess: 1.0 });
        }
        Ok(Self { r_hat: bulk.r_hat().max(folded.r_hat()), ess: bulk.ess() })
    }
}

/// The halves of the chains as normal scores, each less its own mean.
struct Halves {
    centred: Vec<Vec<f64>>,
    within: f64,
    pooled: f64,
}

impl Halves {
    fn new(values: &[f64], length: usize) -> Self {
        let mut sorted = values.to_vec();
        sorted.sort_by(f64::total_cmp);
        let score = |value: &f64| {
            let rank = (sorted.partition_point(|other| other < value)
                + sorted.partition_point(|other| other <= value)
                + 1) as f64
                / 2.0;
            normal_quantile((rank - 0.375) / (values.len() as f64 + 0.25))
        };
        let mut centred: Vec<Vec<f64>> =
            values.chunks(length).map(|half| half.iter().map(score).collect()).collect();
        let means: Vec<f64> = centred.iter().map(|half| mean(half)).collect();
        for (half, mean) in centred.iter_mut().zip(&means) {
            half.iter_mut().for_each(|value| *value -= mean);
        }
        let (length, count) = (length as f64, means.len() as f64);
        let within = centred.iter().map(|half| dot(half, half)).sum::<f64>() / (count * (length - 1.0));
        let between = (dot(&means, &means) - count * mean(&means).powi(2)) / (count - 1.0);
        Self { centred, within, pooled: within * (length - 1.0) / length + between }
    }

    fn r_hat(&self) -> f64 {
        (self.pooled / self.within).sqrt()
    }

    /// Geyer's initial monotone sequence.
    fn ess(&self) -> f64 {
        let length = self.centred[0].len();
        let total = (length * self.centred.len()) as f64;
        let correlation = |lag: usize| {
            let covariance = self.centred.iter().map(|half| dot(half, &half[lag..])).sum::<f64>() / total;
            if lag == 0 { 1.0 } else { 1.0 - (self.within - covariance) / self.pooled }
        };
        let (mut time, mut previous) = (-1.0, f64::INFINITY);
        for lag in (0..length - 1).step_by(2) {
            previous = previous.min(correlation(lag) + correlation(lag + 1));
            if previous <= 0.0 {
                break;
            }
            time += 2.0 * previous;
        }
        total / time.max(1.0 / total.log10())
    }
}
