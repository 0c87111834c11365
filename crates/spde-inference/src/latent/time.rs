//! Markov processes in time, with a unit variance or unit steps. Each has a tridiagonal precision at any set of times.

use crate::Transform;
use crate::numeric::{central_difference, dot, softplus};

/// Distinct times in order. A time's place among them is its node.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Timeline(Vec<f64>);

impl Timeline {
    pub(crate) fn of<'a>(times: impl IntoIterator<Item = &'a f64>) -> Self {
        let mut times: Vec<f64> = times.into_iter().copied().collect();
        times.sort_unstable_by(f64::total_cmp);
        times.dedup();
        Self(times)
    }

    pub(crate) fn times(&self) -> &[f64] {
        &self.0
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    /// With these times too, unless it has them all.
    pub(crate) fn widened(&self, times: &[f64]) -> Option<Self> {
        Some(Self::of(self.0.iter().chain(times))).filter(|wider| wider.len() > self.len())
    }

    /// The node of each of some of its times.
    pub(crate) fn nodes(&self, times: &[f64]) -> Vec<usize> {
        times.iter().map(|time| self.0.partition_point(|other| other < time)).collect()
    }

    /// For each node, the places in `times` that have it.
    pub(crate) fn members(&self, times: &[f64]) -> Vec<Vec<usize>> {
        let mut members = vec![Vec::new(); self.len()];
        self.nodes(times).into_iter().enumerate().for_each(|(place, node)| members[node].push(place));
        members
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Process {
    Independent,
    /// It has `first_variance` at the origin, and walks away from there in both directions.
    RandomWalk {
        origin: f64,
        first_variance: f64,
    },
    /// Its parameter is the correlation `lag` apart, as [`Transform::Correlation`] holds it. A negative one flips the
    /// process at each whole lag from the origin.
    Autoregressive {
        origin: f64,
        lag: f64,
        least: f64,
    },
}

impl Process {
    pub(crate) fn parameter_count(self) -> usize {
        usize::from(matches!(self, Self::Autoregressive { .. }))
    }

    /// A component's parameters as those of its field, and those of this process.
    pub(crate) fn split(self, theta: &[f64]) -> (&[f64], &[f64]) {
        theta.split_at(theta.len() - self.parameter_count())
    }

    pub(crate) fn at(self, theta: &[f64]) -> Dependence {
        let Self::Autoregressive { lag, least, .. } = self else {
            return Dependence { process: self, decay: 0.0, alternates: false };
        };
        let correlation = Transform::Logit(least, 1.0).to_value(theta[0]);
        let shortfall = (1.0 - least) * (-softplus(theta[0])).exp();
        let log_size = if correlation > 0.5 { (-shortfall).ln_1p() } else { correlation.abs().ln() };
        Dependence { process: self, decay: -log_size / lag, alternates: correlation < 0.0 }
    }

    /// Adds the derivative by θ of a weighted sum of the entries of the precision and of its log-determinant.
    pub(crate) fn pull_back(
        self,
        theta: &[f64],
        timeline: &Timeline,
        by_entries: &Tridiagonal,
        by_log_determinant: f64,
        gradient: &mut [f64],
    ) {
        let sum = |theta: &[f64]| {
            let chain = self.at(theta).chain(timeline);
            let precision = chain.precision();
            [dot(&precision.diagonal, &by_entries.diagonal)
                + dot(&precision.below, &by_entries.below)
                + by_log_determinant * chain.log_determinant()]
        };
        for (parameter, slot) in gradient.iter_mut().enumerate() {
            *slot += central_difference(sum, theta, parameter)[0];
        }
    }
}

/// A process at one θ.
#[derive(Clone, Copy)]
pub(crate) struct Dependence {
    process: Process,
    /// The rate at which the size of an autoregression's correlation falls.
    decay: f64,
    alternates: bool,
}

impl Dependence {
    pub(crate) fn covariance(self, first: f64, second: f64) -> f64 {
        match self.process {
            Process::RandomWalk { origin, first_variance } => {
                let is_same_side = (first < origin) == (second < origin);
                first_variance + f64::from(is_same_side) * (first - origin).abs().min((second - origin).abs())
            }
            _ if first == second => 1.0,
            Process::Independent => 0.0,
            Process::Autoregressive { origin, lag, .. } => {
                let steps = |time: f64| ((time - origin) / lag).round();
                let is_flipped = self.alternates && (steps(first) - steps(second)) % 2.0 != 0.0;
                (-self.decay * (first - second).abs()).exp() * if is_flipped { -1.0 } else { 1.0 }
            }
        }
    }

    /// The covariance of `time` with each node.
    pub(crate) fn column(self, time: f64, timeline: &Timeline) -> Vec<f64> {
        timeline.0.iter().map(|&other| self.covariance(time, other)).collect()
    }

    pub(crate) fn chain(self, timeline: &Timeline) -> Chain {
        let step = |ends: &[f64]| {
            let (shared, gap) = (self.covariance(ends[0], ends[1]), ends[1] - ends[0]);
            let carried = shared / self.covariance(ends[0], ends[0]);
            let variance = match self.process {
                Process::Autoregressive { .. } => -(-2.0 * self.decay * gap).exp_m1(),
                Process::RandomWalk { origin, .. } if ends[0] >= origin => gap,
                _ => self.covariance(ends[1], ends[1]) - carried * shared,
            };
            Step { carried, variance }
        };
        let first =
            timeline.0.first().map(|&time| Step { carried: 0.0, variance: self.covariance(time, time) });
        Chain { steps: first.into_iter().chain(timeline.0.windows(2).map(step)).collect() }
    }
}

/// A node is `carried` times the one before, plus independent noise of this variance.
#[derive(Clone, Copy)]
pub(crate) struct Step {
    pub(crate) carried: f64,
    pub(crate) variance: f64,
}

/// A process at the nodes of a timeline.
#[derive(Default)]
pub(crate) struct Chain {
    pub(crate) steps: Vec<Step>,
}

/// A symmetric matrix, or a weight for each of its stored entries.
#[derive(Clone, Default)]
pub(crate) struct Tridiagonal {
    pub(crate) diagonal: Vec<f64>,
    /// Between each node and the next. The last is zero.
    pub(crate) below: Vec<f64>,
}

impl Tridiagonal {
    pub(crate) fn zeros(size: usize) -> Self {
        Self { diagonal: vec![0.0; size], below: vec![0.0; size] }
    }
}

impl Chain {
    pub(crate) fn precision(&self) -> Tridiagonal {
        let mut precision = Tridiagonal::zeros(self.steps.len());
        for (node, Step { carried, variance }) in self.steps.iter().enumerate() {
            precision.diagonal[node] = 1.0 / variance;
            if node > 0 {
                precision.diagonal[node - 1] += carried * carried / variance;
                precision.below[node - 1] = -carried / variance;
            }
        }
        precision
    }

    /// Of the precision.
    pub(crate) fn log_determinant(&self) -> f64 {
        -self.steps.iter().map(|step| step.variance.ln()).sum::<f64>()
    }

    /// The methods below take `width` independent series, as the values of one node after another.
    fn width(&self, values: &[f64]) -> usize {
        values.len() / self.steps.len()
    }

    /// Replaces the values by what each node adds to the one before.
    fn to_innovations(&self, values: &mut [f64]) {
        let width = self.width(values);
        for index in (width..values.len()).rev() {
            values[index] -= self.steps[index / width].carried * values[index - width];
        }
    }

    fn accumulate(&self, innovations: &mut [f64]) {
        let width = self.width(innovations);
        for index in width..innovations.len() {
            innovations[index] += self.steps[index / width].carried * innovations[index - width];
        }
    }

    fn scale(&self, values: &mut [f64], factor: impl Fn(f64) -> f64) {
        for (values, step) in values.chunks_mut(self.width(values)).zip(&self.steps) {
            let factor = factor(step.variance);
            values.iter_mut().for_each(|value| *value *= factor);
        }
    }

    pub(crate) fn multiply_by_precision(&self, values: &mut [f64]) {
        let width = self.width(values);
        self.to_innovations(values);
        self.scale(values, f64::recip);
        for index in width..values.len() {
            values[index - width] -= self.steps[index / width].carried * values[index];
        }
    }

    pub(crate) fn multiply_by_covariance(&self, values: &mut [f64]) {
        let width = self.width(values);
        for index in (width..values.len()).rev() {
            values[index - width] += self.steps[index / width].carried * values[index];
        }
        self.scale(values, |variance| variance);
        self.accumulate(values);
    }

    /// Turns values that are independent between the nodes into a draw of the process.
    pub(crate) fn correlate(&self, values: &mut [f64]) {
        self.scale(values, f64::sqrt);
        self.accumulate(values);
    }
}
