//! Posteriors on a grid of cells in (log range, log σ).

use pc_priors::Prior;

use crate::experiments::common::{largest, map, spaced};

/// The bounds of the uniform priors are all edges of cells. Beyond the ends, Jeffreys' tail holds about 10⁻⁴.
const RANGE_BREAKS: [f64; 8] = [5e-5, 5e-4, 5e-3, 5e-2, 2.0, 20.0, 200.0, 2e7];
const SD_BREAKS: [f64; 2] = [0.1, 2e4];

/// Cells on a log scale.
pub(super) struct Axis {
    edges: Vec<f64>,
    pub(super) centres: Vec<f64>,
}

impl Axis {
    fn new(breaks: &[f64], step: f64) -> Self {
        let mut edges = vec![breaks[0].ln()];
        for ends in map(breaks, f64::ln).windows(2) {
            edges.extend(&spaced(ends[0], ends[1], ((ends[1] - ends[0]) / step).ceil() as usize + 1)[1..]);
        }
        Self { centres: edges.windows(2).map(|ends| 0.5 * (ends[0] + ends[1])).collect(), edges }
    }

    pub(super) fn widths(&self) -> impl Iterator<Item = f64> {
        self.edges.windows(2).map(|ends| ends[1] - ends[0])
    }

    pub(super) fn cell_of(&self, x: f64) -> usize {
        self.edges[1..self.centres.len()].partition_point(|&edge| edge <= x)
    }

    /// The quantile function of `masses`, each spread evenly over its cell.
    pub(super) fn quantiles(&self, masses: &[f64]) -> impl Fn(f64) -> f64 {
        let add = |sum: &mut f64, mass: &f64| {
            *sum += mass;
            Some(*sum)
        };
        let sums: Vec<f64> = masses.iter().scan(0.0, add).collect();
        move |p| {
            let target = p.max(1e-12) * sums[sums.len() - 1];
            let cell = sums.partition_point(|&sum| sum < target).min(sums.len() - 1);
            let within = 1.0 - (sums[cell] - target) / masses[cell];
            self.edges[cell] + within * (self.edges[cell + 1] - self.edges[cell])
        }
    }

    /// The equal-tailed and the shortest 95% interval of exp(`power` · x).
    fn intervals(&self, masses: &[f64], power: f64) -> [[f64; 2]; 2] {
        let quantile = self.quantiles(masses);
        let from = |p: f64| [p, (p + 0.95).min(1.0)].map(|p| (power * quantile(p)).exp());
        let candidates = spaced(0.0, 0.05, 201).into_iter().map(from);
        [from(0.025), candidates.min_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0]))).unwrap_or_default()]
    }
}

pub(super) struct Grid {
    pub(super) range: Axis,
    pub(super) sd: Axis,
}

/// A prior's mass in each cell, as a product. In all four priors the range and σ are independent.
pub(super) struct Weights {
    pub(super) range: Vec<f64>,
    pub(super) sd: Vec<f64>,
}

/// exp(x) over its largest value.
pub(super) fn relative(logs: &[f64]) -> Vec<f64> {
    let top = largest(logs.iter().copied());
    // Subnormal numbers would slow the sums down.
    map(logs, |log| if log - top < -200.0 { 0.0 } else { (log - top).exp() })
}

/// The covariance is σ² exp(−2h/range).
pub(super) fn log_kappa(log_range: f64) -> f64 {
    2_f64.ln() - log_range
}

impl Grid {
    /// Steps of at most a third of the smallest posterior standard deviation with 25 sites.
    pub(super) fn new() -> Self {
        Self { range: Axis::new(&RANGE_BREAKS, 0.1), sd: Axis::new(&SD_BREAKS, 0.04) }
    }

    pub(super) fn weights(&self, prior: &dyn Prior) -> Weights {
        let along = |axis: &Axis, theta: fn(f64) -> [f64; 2]| {
            let cells = axis.centres.iter().zip(axis.widths());
            relative(&cells.map(|(&x, width)| prior.log_density(&theta(x)) + width.ln()).collect::<Vec<_>>())
        };
        Weights {
            range: along(&self.range, |x| [log_kappa(x), 0.0]),
            sd: along(&self.sd, |x| [log_kappa(0.0), x]),
        }
    }

    /// The unnormalised marginal masses of the range and σ. The likelihood has a row for each range.
    pub(super) fn marginals(&self, likelihood: &[f64], prior: &Weights) -> [Vec<f64>; 2] {
        let (mut range, mut sd) = (prior.range.clone(), vec![0.0; prior.sd.len()]);
        let rows = range.iter_mut().zip(likelihood.chunks(prior.sd.len()));
        for (mass, row) in rows.filter(|(mass, _)| **mass > 0.0) {
            sd.iter_mut().zip(row).for_each(|(sum, value)| *sum += *mass * value);
            *mass *= row.iter().zip(&prior.sd).map(|(value, weight)| value * weight).sum::<f64>();
        }
        sd.iter_mut().zip(&prior.sd).for_each(|(sum, weight)| *sum *= weight);
        [range, sd]
    }

    /// For the range and then the variance, the equal-tailed and then the shortest interval.
    pub(super) fn intervals(&self, likelihood: &[f64], prior: &Weights) -> [[[f64; 2]; 2]; 2] {
        let [range, sd] = self.marginals(likelihood, prior);
        [self.range.intervals(&range, 1.0), self.sd.intervals(&sd, 2.0)]
    }
}

#[cfg(test)]
mod tests {
    use pc_priors::{BoundedUniform, MaternPc, Tail};

    use super::*;

    #[test]
    fn a_flat_likelihood_gives_the_intervals_of_the_prior() {
        let grid = Grid::new();
        let flat = vec![1.0; grid.range.centres.len() * grid.sd.centres.len()];
        let near = |found: f64, exact: f64| assert!((found / exact - 1.0).abs() < 0.01, "{found} {exact}");

        let prior = MaternPc::new(Tail::new(0.1, 0.05), Tail::new(3000.0, 0.05), 0.5, 2).unwrap();
        let [range, variance] = grid.intervals(&flat, &grid.weights(&prior));
        for (end, p) in [0.025, 0.975].into_iter().enumerate() {
            near(range[0][end], prior.range().range_quantile(p));
            near(variance[0][end], prior.sd().quantile(p).powi(2));
        }
        // The variance's density falls throughout, so its shortest interval ends at the 95% quantile.
        near(variance[1][1], 3000_f64.powi(2));

        let [range, _] =
            grid.intervals(&flat, &grid.weights(&BoundedUniform::range(0.05, 20.0, 0.5).unwrap()));
        near(range[0][1], 0.05 + 0.975 * 19.95);
    }
}
