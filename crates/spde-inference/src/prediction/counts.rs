//! The distribution of a count whose linear predictor is uncertain.

use std::sync::Arc;

use spde_scoring::Predictive;

use crate::Likelihood;
use crate::numeric::{LN_TAU, largest, log_sum_exp};

const MAX_NODES: f64 = 1500.0;
/// The CRPS sums over every count up to this many, and over as many blocks of counts beyond.
const MAX_TERMS: usize = 600;

/// log ∫ p(value | η) N(η; mean, sd²) dη, by the trapezoid rule about the integrand's mode.
pub(super) fn log_marginal(likelihood: &dyn Likelihood, value: f64, trials: f64, mean: f64, sd: f64) -> f64 {
    let precision = 1.0 / (sd * sd).max(1e-16);
    let (mut mode, mut curvature) = (likelihood.start(value, trials), precision);
    for _ in 0..200 {
        let [_, first, second, _] = likelihood.derivatives(value, trials, mode);
        curvature = precision - second;
        let step = (first - (mode - mean) * precision) / curvature;
        mode += step.clamp(-2.0, 2.0);
        if step * step * curvature < 1e-6 {
            break;
        }
    }
    let width = (0.6 / curvature.sqrt()).min(0.5);
    let term = |node: i32| {
        let eta = mode + width * f64::from(node);
        likelihood.derivatives(value, trials, eta)[0] - 0.5 * precision * (eta - mean).powi(2)
    };
    let top = term(0);
    let side = |sign: i32| -> f64 {
        (1..500).map(|node| (term(sign * node) - top).exp()).take_while(|&share| share > 1e-10).sum()
    };
    top + ((1.0 + side(1) + side(-1)) * width).ln() + 0.5 * (precision.ln() - LN_TAU)
}

/// A count given a Gaussian mixture for η.
pub(super) struct Counts {
    likelihood: Arc<dyn Likelihood>,
    trials: f64,
    /// The weight, mean and sd of each Gaussian.
    components: Vec<[f64; 3]>,
    nodes: Vec<Node>,
}

/// A point of the quadrature over η, with the count's moments there.
struct Node {
    eta: f64,
    weight: f64,
    mean: f64,
    variance: f64,
}

impl Counts {
    pub(super) fn new(
        likelihood: Arc<dyn Likelihood>,
        trials: f64,
        means: &[f64],
        sds: &[f64],
        weights: &[f64],
    ) -> Self {
        let total: f64 = weights.iter().sum();
        let components: Vec<[f64; 3]> = (0..means.len())
            .map(|j| [weights[j] / total, means[j], sds[j].max(1e-8)])
            .filter(|[weight, ..]| *weight > 1e-12)
            .collect();
        let low = -largest(components.iter().map(|[_, mean, sd]| 7.0 * sd - mean));
        // An exponential link puts the mass of the second moment 2 sd² above the mean.
        let high = largest(components.iter().map(|[_, mean, sd]| mean + sd * (7.0 + 2.0 * sd.min(3.0))));
        let narrowest = -largest(components.iter().map(|[.., sd]| -sd));
        // The nodes must resolve the likelihood too, which is sharpest where the count varies most.
        let sharpest =
            largest((0..=8).map(|k| likelihood.moments(trials, low + (high - low) * f64::from(k) / 8.0).1));
        let count =
            ((high - low) * (1.5 / narrowest).max(2.0 * sharpest.sqrt()).max(3.0)).min(MAX_NODES).ceil();
        let step = (high - low) / count;
        let mut masses = vec![0.0; count as usize + 1];
        for &[weight, mean, sd] in &components {
            let sd = sd.max(0.6 * step);
            let reach = |sds: f64| (((mean + sds * sd - low) / step).max(0.0) as usize).min(masses.len() - 1);
            let (first, last) = (reach(-7.0), reach(13.0));
            for (node, mass) in masses.iter_mut().enumerate().take(last + 1).skip(first) {
                *mass += weight / sd * (-0.5 * ((low + step * node as f64 - mean) / sd).powi(2)).exp();
            }
        }
        let total: f64 = masses.iter().sum();
        let node = |(index, mass): (usize, &f64)| {
            let eta = (low + step * index as f64).min(100.0);
            let (mean, variance) = likelihood.moments(trials, eta);
            Node { eta, weight: mass / total, mean, variance }
        };
        let nodes = masses.iter().enumerate().map(node).collect();
        Self { likelihood, trials, components, nodes }
    }
}

impl Predictive for Counts {
    fn mean(&self) -> f64 {
        self.nodes.iter().map(|node| node.weight * node.mean).sum()
    }

    fn variance(&self) -> f64 {
        let mean = self.mean();
        self.nodes.iter().map(|node| node.weight * (node.variance + (node.mean - mean).powi(2))).sum()
    }

    fn cdf(&self, y: f64) -> f64 {
        let value = y.floor();
        let given = |node: &Node| {
            if (value - node.mean).abs() > 8.0 * node.variance.sqrt() + 10.0
                || node.weight < 1e-14
                || value < 0.0
            {
                f64::from(value > node.mean)
            } else {
                self.likelihood.cdf(value, self.trials, node.eta)
            }
        };
        self.nodes.iter().map(|node| node.weight * given(node)).sum::<f64>().min(1.0)
    }

    fn quantile(&self, p: f64) -> f64 {
        let p = p.clamp(1e-12, 1.0 - 1e-9);
        let (mut low, mut high) = (-1.0, 1.0);
        while self.cdf(high) < p && high < 1e60 {
            (low, high) = (high, 4.0 * high);
        }
        while high - low > 1.0_f64.max(1e-12 * high) {
            let middle = f64::midpoint(low, high).floor();
            if self.cdf(middle) < p { low = middle } else { high = middle }
        }
        high
    }

    fn log_density(&self, y: f64) -> f64 {
        let term = |&[weight, mean, sd]: &[f64; 3]| {
            weight.ln() + log_marginal(&*self.likelihood, y, self.trials, mean, sd)
        };
        log_sum_exp(&self.components.iter().map(term).collect::<Vec<_>>())
    }

    fn crps(&self, y: f64) -> f64 {
        let (first, end) = (self.quantile(1e-6), self.quantile(1.0 - 1e-6) + 1.0);
        let mut edges: Vec<f64> = if end - first <= MAX_TERMS as f64 {
            (0..=(end - first) as usize).map(|k| first + k as f64).collect()
        } else {
            let growth = ((end + 1.0) / (first + 1.0)).ln() / MAX_TERMS as f64;
            (0..=MAX_TERMS).map(|k| ((first + 1.0) * (growth * k as f64).exp()).round() - 1.0).collect()
        };
        edges.push(y);
        edges.sort_by(f64::total_cmp);
        edges.dedup();
        let block = |edges: &[f64]| {
            let middle = (edges[0] + edges[1] - 1.0) / 2.0;
            let cdf = if middle.fract() == 0.0 {
                self.cdf(middle)
            } else {
                f64::midpoint(self.cdf(middle), self.cdf(middle + 1.0))
            };
            (edges[1] - edges[0]) * (cdf - f64::from(edges[0] >= y)).powi(2)
        };
        edges.windows(2).map(block).sum()
    }
}
