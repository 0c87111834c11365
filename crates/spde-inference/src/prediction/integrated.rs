//! The distribution of an observation whose linear predictor is uncertain, by quadrature over η.

use std::cell::OnceCell;
use std::sync::Arc;

use spde_scoring::Predictive;

use super::clusters::{Cluster, Clustered};
use super::from_cdf;
use super::tabulated::Tabulated;
use crate::numeric::{largest, log_sum_exp};
use crate::observation::{Belief, Outcome};
use crate::{Censoring, Domain, Link, Row};

const MAX_NODES: f64 = 2000.0;
/// Nodes reach this many standard deviations from each mean.
const REACH: f64 = 6.5;
/// The longest step between nodes on the scale of a link.
const STEP_ON_LINK: f64 = 0.5;
/// On the scale of a link, the mean of an observation is capped at that of this η, so that its square is finite.
const LARGEST_ETA: f64 = 100.0;
/// With more nodes than this, those at which the family's CDF is all but 0 or 1 are found by bisection and skipped.
const MANY_NODES: usize = 48;
const CERTAIN: f64 = 1e-12;

/// One Gaussian of the mixture for η.
#[derive(Clone, Copy)]
struct Normal {
    draw: usize,
    weight: f64,
    mean: f64,
    sd: f64,
}

/// A value of η, and its weight.
type Node = (f64, f64);

/// An observation given a Gaussian mixture for η.
pub(super) struct Integrated {
    family: Arc<Clustered>,
    row: Row,
    /// The probability that there is any at all. It is 1 unless the model is a delta model.
    presence: f64,
    /// The Gaussians of each of the family's clusters.
    parts: Vec<Vec<Normal>>,
    mean: f64,
    variance: f64,
    /// Each cluster's nodes for the CDF, which must resolve the likelihood too.
    nodes: OnceCell<Vec<Vec<Node>>>,
    table: OnceCell<Tabulated>,
}

/// A belief whose variance is raised to where a grid about its mean can resolve it.
pub(super) fn resolvable(mean: f64, variance: f64, link: Link) -> Belief {
    let least = 1e-8 * if link == Link::Identity { mean.abs().max(1e-100) } else { 1.0 };
    Belief { mean, variance: variance.max(least * least) }
}

/// The total weight of some Gaussians, and the one Gaussian that has their moments.
fn merged(gaussians: &[Normal]) -> (f64, Belief) {
    let total: f64 = gaussians.iter().map(|part| part.weight).sum();
    let average =
        |value: &dyn Fn(&Normal) -> f64| gaussians.iter().map(|part| part.weight / total * value(part)).sum();
    let mean = average(&|part| part.mean);
    (total, Belief { mean, variance: average(&|part| part.sd * part.sd + (part.mean - mean).powi(2)) })
}

impl Integrated {
    /// `beliefs` and `weights` are those of each draw.
    pub(super) fn new(
        family: Arc<Clustered>,
        row: Row,
        beliefs: &[Belief],
        weights: &[f64],
        presence: f64,
    ) -> Self {
        let total: f64 = weights.iter().sum();
        let gaussian = |&draw: &usize| {
            let Belief { mean, variance } = beliefs[draw];
            Normal { draw, weight: weights[draw] / total, mean, sd: variance.sqrt() }
        };
        let parts = (family.clusters.iter())
            .map(|cluster| cluster.draws.iter().map(gaussian).filter(|part| part.weight > 1e-12).collect())
            .collect();
        let (nodes, table) = (OnceCell::new(), OnceCell::new());
        let mut all = Self { family, row, presence, parts, mean: 0.0, variance: 0.0, nodes, table };
        (all.mean, all.variance) = all.moments();
        all
    }

    fn unit(&self) -> f64 {
        self.family.observation.link().unit()
    }

    fn moments(&self) -> (f64, f64) {
        let mut given = Vec::new();
        for (cluster, gaussians) in self.family.clusters.iter().zip(&self.parts) {
            // A log link puts the mass of the second moment 2 sd² above the mean.
            let has_log_link = self.family.observation.link() == Link::Log;
            let reach_above = |sd: f64| REACH + if has_log_link { 2.0 * sd.min(3.0) } else { 0.0 };
            for (eta, weight) in self.nodes_for(gaussians, 0.0, reach_above) {
                given
                    .push((weight, self.family.observation.mean_and_variance(self.row, eta, &cluster.theta)));
            }
        }
        let mean: f64 = given.iter().map(|(weight, (mean, _))| weight * mean).sum();
        let variance: f64 =
            given.iter().map(|(weight, (own, variance))| weight * (variance + (own - mean).powi(2))).sum();
        (self.presence * mean, self.presence * (variance + (1.0 - self.presence) * mean * mean))
    }

    /// The trapezoid rule for a function with this `curvature`, on multiples of a power of two.
    fn nodes_for(&self, gaussians: &[Normal], curvature: f64, reach_above: impl Fn(f64) -> f64) -> Vec<Node> {
        if gaussians.is_empty() {
            return Vec::new();
        }
        let ends = |part: &Normal| [part.mean - REACH * part.sd, part.mean + reach_above(part.sd) * part.sd];
        let low = -largest(gaussians.iter().map(|part| -ends(part)[0]));
        let high = largest(gaussians.iter().map(|part| ends(part)[1]));
        let sharpest = largest(gaussians.iter().map(|part| part.sd.powi(-2))) + curvature;
        let wanted = sharpest.powf(-0.5).min(STEP_ON_LINK * self.unit()).max((high - low) / MAX_NODES * 2.0);
        let step = wanted.log2().floor().exp2();
        let first = (low / step).floor();
        let mut masses = vec![0.0; ((high / step).ceil() - first) as usize + 1];
        for part in gaussians {
            let [from, to] = ends(part).map(|end| (end / step - first).max(0.0));
            let (from, sd) = (from as usize, part.sd.max(0.6 * step));
            // Each height is the last one times a ratio that itself shrinks by a constant factor.
            let (z, dz) = (((first + from as f64) * step - part.mean) / sd, step / sd);
            let [mut height, mut ratio, shrink] =
                [-0.5 * z * z, -dz * (z + 0.5 * dz), -dz * dz].map(f64::exp);
            for mass in masses.iter_mut().take(to.ceil() as usize + 1).skip(from) {
                *mass += part.weight / sd * height;
                (height, ratio) = (height * ratio, ratio * shrink);
            }
        }
        let scale = merged(gaussians).0 / masses.iter().sum::<f64>();
        let node = |(index, mass): (usize, &f64)| {
            (((first + index as f64) * step).min(LARGEST_ETA * self.unit()), scale * mass)
        };
        masses.iter().enumerate().map(node).collect()
    }

    /// How sharply a typical observation pins η down, at most, where these Gaussians have their mass.
    fn curvature(&self, gaussians: &[Normal], theta: &[f64]) -> f64 {
        let (observation, (_, belief)) = (&self.family.observation, merged(gaussians));
        let at = |sds: f64| {
            let eta = (belief.mean + sds * belief.variance.sqrt()).min(LARGEST_ETA * self.unit());
            let (mean, _) = observation.mean_and_variance(self.row, eta, theta);
            let typical = if observation.domain() == Domain::Counts { mean.round() } else { mean };
            -observation.log_kernel(typical, self.row, eta, theta)[2]
        };
        largest([-2.5, 0.0, 2.5].map(at)).max(0.0)
    }

    /// The CDF of the family itself, with η integrated out.
    fn cdf_if_present(&self, value: f64) -> f64 {
        let (observation, clusters) = (&self.family.observation, &self.family.clusters);
        let in_closed_form = |(cluster, gaussians): (&Cluster, &Vec<Normal>)| {
            let (weight, Belief { mean, variance }) = merged(gaussians);
            let [log_below, ..] =
                observation.smoothed(value, Censoring::AtMost, self.row, [mean, variance], &cluster.theta)?;
            Some(weight * log_below.exp())
        };
        let parts = || clusters.iter().zip(&self.parts);
        if let Some(sum) = parts().filter(|(_, gaussians)| !gaussians.is_empty()).map(in_closed_form).sum() {
            return sum;
        }
        let nodes = self.nodes.get_or_init(|| {
            parts()
                .map(|(cluster, gaussians)| {
                    self.nodes_for(gaussians, self.curvature(gaussians, &cluster.theta), |_| REACH)
                })
                .collect()
        });
        self.family.with_cdf(value, self.row, |cdf| {
            let of_cluster = |(cluster, nodes): (usize, &Vec<Node>)| {
                let mut unsure = 0..nodes.len();
                if nodes.len() > MANY_NODES {
                    unsure.start = nodes.partition_point(|&(eta, _)| cdf(cluster, eta) > 1.0 - CERTAIN);
                    unsure.end =
                        nodes.partition_point(|&(eta, _)| cdf(cluster, eta) > CERTAIN).max(unsure.start);
                }
                let sure: f64 = nodes[..unsure.start].iter().map(|(_, weight)| weight).sum();
                sure + nodes[unsure].iter().map(|&(eta, weight)| weight * cdf(cluster, eta)).sum::<f64>()
            };
            nodes.iter().enumerate().map(of_cluster).sum()
        })
    }

    fn domain(&self) -> Domain {
        self.family.observation.domain()
    }

    fn table(&self) -> &Tabulated {
        self.table.get_or_init(|| Tabulated::of(self, self.domain()))
    }
}

impl Predictive for Integrated {
    fn mean(&self) -> f64 {
        self.mean
    }

    fn variance(&self) -> f64 {
        self.variance
    }

    fn cdf(&self, y: f64) -> f64 {
        let if_present = match self.domain() {
            Domain::Real => self.cdf_if_present(y),
            _ if y < 0.0 => return 0.0,
            _ if y == f64::INFINITY => 1.0,
            Domain::Counts => self.cdf_if_present(y.floor()),
            Domain::NonNegative if !self.family.observation.ignores(y) => self.cdf_if_present(y),
            _ if y == 0.0 => 0.0,
            Domain::Shares if y >= 1.0 => 1.0,
            Domain::Positive | Domain::NonNegative | Domain::Shares => self.cdf_if_present(y),
        };
        (1.0 - self.presence + self.presence * if_present).min(1.0)
    }

    fn quantile(&self, p: f64) -> f64 {
        if self.domain() == Domain::Counts {
            return from_cdf::quantile_of_count(self, p);
        }
        self.table()
            .quantile(self, p)
            .unwrap_or_else(|| from_cdf::quantile(self, p, self.mean, self.variance.sqrt()))
    }

    fn log_density(&self, y: f64) -> f64 {
        let Clustered { observation, thetas, .. } = &*self.family;
        if observation.fault(y, self.row).is_some() {
            return f64::NEG_INFINITY;
        }
        if observation.ignores(y) {
            return (-self.presence).ln_1p();
        }
        let term = |part: &Normal| {
            let theta = &thetas[part.draw];
            let outcome = Outcome {
                observation: &**observation,
                theta,
                value: y,
                censoring: Censoring::Exact,
                row: self.row,
            };
            part.weight.ln() + outcome.log_marginal(Belief { mean: part.mean, variance: part.sd * part.sd })
        };
        self.presence.ln() + log_sum_exp(&self.parts.iter().flatten().map(term).collect::<Vec<_>>())
    }

    fn crps(&self, y: f64) -> f64 {
        self.table().crps_below(y) + self.table().crps_above(y)
    }

    fn pit(&self, y: f64) -> f64 {
        self.cdf(y) - 0.5 * self.jump(y)
    }

    fn jump(&self, y: f64) -> f64 {
        match self.domain() {
            Domain::Counts if y.fract() == 0.0 => (self.cdf(y) - self.cdf(y - 1.0)).max(0.0),
            Domain::NonNegative if y == 0.0 => self.cdf(0.0),
            _ => 0.0,
        }
    }
}
