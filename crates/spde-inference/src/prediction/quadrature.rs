//! The distribution of an observation whose linear predictor is uncertain, by quadrature over η.

use std::sync::Arc;

use spde_scoring::Predictive;

use super::from_cdf;
use crate::numeric::{LN_TAU, add_multiple, largest, log_sum_exp, mean, spread};
use crate::{Link, Observation, Row};

const MAX_NODES: f64 = 1500.0;
/// The draws of a family's own parameters are halved this many times, and each part's mean stands for it in the CDF
/// and the moments. Eight parts keep 94% of the variance of one parameter.
const HALVINGS: usize = 3;
/// On the scale of a link, the mean of an observation is capped at that of this η, so that its square is finite.
const LARGEST_ETA: f64 = 100.0;

/// An observation model with its own parameters at each draw of θ.
#[derive(Debug)]
pub(super) struct Family {
    pub(super) observation: Arc<dyn Observation>,
    pub(super) thetas: Vec<Vec<f64>>,
    /// Sets of draws in which those parameters are alike.
    clusters: Vec<Vec<usize>>,
}

impl Family {
    pub(super) fn new(observation: Arc<dyn Observation>, thetas: Vec<Vec<f64>>) -> Self {
        let mut clusters = vec![Vec::from_iter(0..thetas.len())];
        for _ in 0..if observation.gaussian_errors().is_some() { 0 } else { HALVINGS } {
            clusters = clusters.into_iter().flat_map(|draws| halves(draws, &thetas)).collect();
        }
        Self { observation, thetas, clusters }
    }

    /// On the scale of a link, η has a natural unit of 1. On that of the response it has none.
    fn unit(&self) -> f64 {
        if self.observation.link() == Link::Identity { f64::INFINITY } else { 1.0 }
    }

    /// log ∫ p(value | η) N(η; mean, sd²) dη at one draw, by the trapezoid rule about the integrand's mode.
    pub(super) fn log_marginal(&self, value: f64, row: Row, draw: usize, mean: f64, sd: f64) -> f64 {
        let log_density = |eta: f64| self.observation.log_density(value, row, eta, &self.thetas[draw]);
        let precision = 1.0 / least_sd(mean, sd, self.unit()).powi(2);
        let (mut mode, mut curvature) = (self.observation.rough_predictor(value, row), precision);
        let (mut longest_step, mut last_step) = (2.0 * self.unit(), 0.0_f64);
        for _ in 0..200 {
            let [_, first, second, _] = log_density(mode);
            curvature = precision - second.min(0.0);
            let step = (first - (mode - mean) * precision) / curvature;
            let has_overshot = step * last_step < 0.0;
            if has_overshot {
                longest_step = last_step.abs() / 2.0;
            }
            last_step = step.clamp(-longest_step, longest_step);
            mode += last_step;
            if step * step * curvature < 1e-6 || step.is_nan() {
                break;
            }
        }
        let width = (0.6 / curvature.sqrt()).min(0.5 * self.unit());
        let term = |node: i32| {
            let eta = mode + width * f64::from(node);
            log_density(eta)[0] - 0.5 * precision * (eta - mean).powi(2)
        };
        let top = term(0);
        let side = |sign: i32| -> f64 {
            (1..500).map(|node| (term(sign * node) - top).exp()).take_while(|&share| share > 1e-10).sum()
        };
        top + ((1.0 + side(1) + side(-1)) * width).ln() + 0.5 * (precision.ln() - LN_TAU)
    }
}

/// `sd`, raised to where a grid about `mean` can resolve it.
fn least_sd(mean: f64, sd: f64, unit: f64) -> f64 {
    sd.max(1e-8 * if unit.is_finite() { unit } else { mean.abs().max(1e-100) })
}

/// Splits draws at the median of the parameter that varies most among them, unless none does.
fn halves(mut draws: Vec<usize>, thetas: &[Vec<f64>]) -> Vec<Vec<usize>> {
    let variation = |parameter: usize| {
        let values: Vec<f64> =
            draws.iter().map(|&draw| thetas[draw][parameter] - thetas[draws[0]][parameter]).collect();
        (parameter, spread(&values, mean(&values)))
    };
    let widest = (0..thetas.first().map_or(0, Vec::len)).map(variation).max_by(|a, b| a.1.total_cmp(&b.1));
    let Some((parameter, _)) = widest.filter(|(_, sd)| *sd > 0.0) else { return vec![draws] };
    draws.sort_by(|&a, &b| thetas[a][parameter].total_cmp(&thetas[b][parameter]));
    let upper = draws.split_off(draws.len() / 2);
    vec![draws, upper]
}

/// One Gaussian of the mixture for η.
#[derive(Clone, Copy)]
struct Gaussian {
    draw: usize,
    weight: f64,
    mean: f64,
    sd: f64,
}

/// A point of the quadrature over η, with the observation's moments there.
struct Node {
    eta: f64,
    weight: f64,
    mean: f64,
    variance: f64,
    cluster: usize,
}

/// An observation given a Gaussian mixture for η.
pub(super) struct Integrated {
    family: Arc<Family>,
    row: Row,
    gaussians: Vec<Gaussian>,
    /// The family's parameters in each cluster of draws.
    thetas: Vec<Vec<f64>>,
    nodes: Vec<Node>,
}

impl Integrated {
    pub(super) fn new(family: Arc<Family>, row: Row, means: &[f64], sds: &[f64], weights: &[f64]) -> Self {
        let total: f64 = weights.iter().sum();
        let mut all = Self {
            family: family.clone(),
            row,
            gaussians: Vec::new(),
            thetas: Vec::new(),
            nodes: Vec::new(),
        };
        for draws in &family.clusters {
            let gaussian = |&draw: &usize| Gaussian {
                draw,
                weight: weights[draw] / total,
                mean: means[draw],
                sd: least_sd(means[draw], sds[draw], family.unit()),
            };
            let gaussians: Vec<Gaussian> =
                draws.iter().map(gaussian).filter(|part| part.weight > 1e-12).collect();
            if !gaussians.is_empty() {
                all.add_cluster(&gaussians);
            }
        }
        all
    }

    fn add_cluster(&mut self, gaussians: &[Gaussian]) {
        let (share, unit) = (gaussians.iter().map(|part| part.weight).sum::<f64>(), self.family.unit());
        let mut theta = vec![0.0; self.family.thetas[0].len()];
        gaussians
            .iter()
            .for_each(|part| add_multiple(&mut theta, part.weight / share, &self.family.thetas[part.draw]));
        let low = -largest(gaussians.iter().map(|part| 7.0 * part.sd - part.mean));
        // An exponential link puts the mass of the second moment 2 sd² above the mean.
        let high = largest(
            gaussians.iter().map(|part| part.mean + part.sd * (7.0 + 2.0 * (part.sd / unit).min(3.0))),
        );
        let narrowest = -largest(gaussians.iter().map(|part| -part.sd));
        // The nodes must resolve the likelihood too.
        let sharpest =
            largest((0..=8).map(|k| self.curvature(low + (high - low) * f64::from(k) / 8.0, &theta)));
        let density = (1.5 / narrowest).max(2.0 * sharpest.sqrt()).max(3.0 / unit);
        let count = ((high - low) * density).min(MAX_NODES).ceil();
        let step = (high - low) / count;
        let mut masses = vec![0.0; count as usize + 1];
        for &Gaussian { weight, mean, sd, .. } in gaussians {
            let sd = sd.max(0.6 * step);
            let reach = |sds: f64| (((mean + sds * sd - low) / step).max(0.0) as usize).min(masses.len() - 1);
            let (first, last) = (reach(-7.0), reach(13.0));
            for (node, mass) in masses.iter_mut().enumerate().take(last + 1).skip(first) {
                *mass += weight / sd * (-0.5 * ((low + step * node as f64 - mean) / sd).powi(2)).exp();
            }
        }
        let total: f64 = masses.iter().sum();
        for (index, mass) in masses.iter().enumerate() {
            let eta = (low + step * index as f64).min(LARGEST_ETA * unit);
            let (mean, variance) = self.family.observation.mean_and_variance(self.row, eta, &theta);
            self.nodes.push(Node {
                eta,
                weight: share * mass / total,
                mean,
                variance,
                cluster: self.thetas.len(),
            });
        }
        self.gaussians.extend(gaussians);
        self.thetas.push(theta);
    }

    /// How sharply a typical observation at `eta` pins it down.
    fn curvature(&self, eta: f64, theta: &[f64]) -> f64 {
        let (observation, eta) = (&self.family.observation, eta.min(LARGEST_ETA * self.family.unit()));
        let (mean, _) = observation.mean_and_variance(self.row, eta, theta);
        let typical = if observation.is_discrete() { mean.round() } else { mean };
        -observation.log_density(typical, self.row, eta, theta)[2]
    }

    fn is_discrete(&self) -> bool {
        self.family.observation.is_discrete()
    }
}

impl Node {
    /// Whether a count here is as good as sure to be on one side of `value`. Only light tails allow that.
    fn is_far_from(&self, value: f64) -> bool {
        self.variance <= self.mean && (value - self.mean).abs() > 8.0 * self.variance.sqrt() + 10.0
    }
}

impl Predictive for Integrated {
    fn mean(&self) -> f64 {
        self.nodes.iter().map(|node| node.weight * node.mean).sum()
    }

    fn variance(&self) -> f64 {
        let mean = self.mean();
        self.nodes.iter().map(|node| node.weight * (node.variance + (node.mean - mean).powi(2))).sum()
    }

    fn cdf(&self, y: f64) -> f64 {
        let is_count = self.is_discrete();
        let value = if is_count { y.floor() } else { y };
        let given = |node: &Node| {
            if node.weight < 1e-14 || (is_count && (value < 0.0 || node.is_far_from(value))) {
                f64::from(value > node.mean)
            } else {
                self.family.observation.cumulative(value, self.row, node.eta, &self.thetas[node.cluster])
            }
        };
        self.nodes.iter().map(|node| node.weight * given(node)).sum::<f64>().min(1.0)
    }

    fn quantile(&self, p: f64) -> f64 {
        if self.is_discrete() {
            return from_cdf::quantile_of_count(self, p);
        }
        let heaviest = self.nodes.iter().max_by(|a, b| a.weight.total_cmp(&b.weight));
        let (centre, sd) = heaviest.map_or((0.0, 1.0), |node| (node.mean, node.variance.sqrt()));
        from_cdf::quantile(self, p, centre, if sd.is_normal() { sd } else { centre.abs().max(1.0) })
    }

    fn log_density(&self, y: f64) -> f64 {
        let term = |part: &Gaussian| {
            part.weight.ln() + self.family.log_marginal(y, self.row, part.draw, part.mean, part.sd)
        };
        log_sum_exp(&self.gaussians.iter().map(term).collect::<Vec<_>>())
    }

    fn crps(&self, y: f64) -> f64 {
        if self.is_discrete() { from_cdf::crps_of_count(self, y) } else { from_cdf::crps(self, y) }
    }
}
