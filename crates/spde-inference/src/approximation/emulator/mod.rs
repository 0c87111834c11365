//! The log density at many draws, from its true value at a few.
//!
//! A [`Process`] through the true values stands in for the rest. Each round evaluates the draws at which its doubt
//! matters most. Those it has not seen, so they also test whether its doubt is honest.

mod process;

use self::process::{Process, Training, Tuning};
use crate::LogDensity;
use crate::numeric::{largest, normalised};

/// With more parameters, a quadratic alone needs about as many evaluations as plain sampling does.
pub(super) const MAX_DIMENSION: usize = 12;
/// The error is a root mean square under the density to this power, which is wider than the posterior, as the ends of
/// its intervals are.
const FLATTENING: f64 = 0.75;
/// Beyond this, a draw's weight is simply unknown, and the size of the doubt is of no interest.
const FULL_DOUBT: f64 = 1.0;
/// No guess is further than this above the highest true value, with the cheap part or without it.
const HEADROOM: f64 = 2.0;
/// The evaluations for each term of a quadratic: in the first round, and before any error is believed.
const FIRST_PER_TERM: usize = 2;
const LEAST_PER_TERM: usize = 4;
/// The error of a true value, which may itself end an iteration.
const LEAST_ERROR: f64 = 0.01;
/// The process may miss a point of typical depth by this. The margin grows, and the point's say in the coordinates
/// falls, at these rates for each unit of depth.
const TYPICAL_MARGIN: f64 = 0.05;
const GROWTH_OF_MARGIN: f64 = 0.25;
const DECAY_OF_SAY: f64 = 0.2;
/// The margin is at most this share of the depth, and a point that is deeper than this is ignored.
const LARGEST_MARGIN: f64 = 1.0 / 3.0;
const HOPELESS_DEPTH: f64 = 40.0;
/// Each round adds this share to the evaluations, and no fewer than this.
const GROWTH: f64 = 0.3;
const SMALLEST_ROUND: usize = 12;
/// The settings of the process are tuned again when the evaluations have grown by this factor.
const RETUNING: f64 = 1.6;
/// A density that fails at more than this share of the chosen draws has an edge that no smooth function follows.
const MOST_FAILURES: f64 = 0.05;

/// The number of terms in a quadratic of this many parameters.
pub(super) fn quadratic_terms(dimension: usize) -> usize {
    (dimension + 1) * (dimension + 2) / 2
}

/// The most evaluations to make, the error in the log density at which to stop, and that which still serves once they
/// are spent.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    pub(super) evaluations: usize,
    pub(super) tolerance: f64,
    pub(super) last_tolerance: f64,
}

pub(super) struct Emulator<'a> {
    density: &'a dyn LogDensity,
    budget: Budget,
    /// The [cheap part](LogDensity::cheap_part) of each draw, and what is believed of its log density.
    cheap_parts: Vec<f64>,
    beliefs: Vec<Belief>,
    /// The draws whose log density is the true one, and its value.
    evaluated: Vec<(usize, Option<f64>)>,
    process: Option<Process>,
    tuned_at: usize,
    /// By how much the process understated its error at the latest test, once there has been one.
    understatement: Option<f64>,
    pub(super) error: f64,
}

#[derive(Clone, Copy)]
struct Belief {
    /// Nothing where the density fails.
    value: Option<f64>,
    /// One standard deviation higher.
    hope: f64,
    /// The standard deviation, up to [`FULL_DOUBT`].
    doubt: f64,
}

/// A draw at which the process is in doubt.
struct Candidate {
    draw: usize,
    belief: Belief,
    /// Its share of the flattened posterior, if every hope came true.
    weight: f64,
}

impl<'a> Emulator<'a> {
    pub(super) fn new(density: &'a dyn LogDensity, budget: Budget) -> Self {
        Self {
            density,
            budget,
            cheap_parts: Vec::new(),
            beliefs: Vec::new(),
            evaluated: Vec::new(),
            process: None,
            tuned_at: 0,
            understatement: None,
            error: f64::INFINITY,
        }
    }

    pub(super) fn evaluations(&self) -> usize {
        self.evaluated.len()
    }

    pub(super) fn failures(&self) -> usize {
        self.evaluated.len() - self.known().count()
    }

    /// The log density of each of the `points`, which begin with those of the last call. Nothing if that takes more
    /// than the budget.
    pub(super) fn update(&mut self, points: &[f64], log_proposals: &[f64]) -> Option<Vec<Option<f64>>> {
        let size = self.density.dimension();
        for point in points.chunks(size).skip(self.cheap_parts.len()) {
            self.cheap_parts.push(self.density.cheap_part(point)?);
        }
        if self.evaluated.is_empty() {
            // Draws come in mirrored pairs, and the second of a pair says less.
            let (count, pairs) = (FIRST_PER_TERM * quadratic_terms(size), log_proposals.len() / 2);
            self.evaluate(points, Vec::from_iter((0..count).map(|k| 2 * (k * pairs / count))))?;
        }
        loop {
            self.predict(points)?;
            let mut candidates = self.candidates(log_proposals);
            let own_error = candidates.iter().map(Candidate::stake).sum::<f64>().sqrt();
            self.error = own_error * self.understatement.unwrap_or(1.0);
            let count = SMALLEST_ROUND.max((GROWTH * self.evaluated.len() as f64) as usize);
            let is_spent = self.evaluated.len() + count > self.budget.evaluations;
            let tolerance = if is_spent { self.budget.last_tolerance } else { self.budget.tolerance };
            let is_tested = self.evaluated.len() >= LEAST_PER_TERM * quadratic_terms(size);
            if self.error < tolerance && is_tested {
                return Some(self.beliefs.iter().map(|belief| belief.value).collect());
            }
            (!is_spent && !candidates.is_empty()).then_some(())?;
            candidates.sort_by(|a, b| b.stake().total_cmp(&a.stake()));
            candidates.truncate(count);
            self.test(points, &candidates)?;
        }
    }

    fn evaluate(&mut self, points: &[f64], mut draws: Vec<usize>) -> Option<()> {
        draws.dedup();
        let size = self.density.dimension();
        let chosen = Vec::from_iter(draws.iter().flat_map(|draw| &points[draw * size..][..size]).copied());
        self.evaluated.extend(draws.into_iter().zip(self.density.log_densities(&chosen)));
        (self.failures() as f64 <= MOST_FAILURES * self.evaluated.len() as f64).then_some(())?;
        self.refit(points)
    }

    fn known(&self) -> impl Iterator<Item = (usize, f64)> {
        self.evaluated.iter().filter_map(|&(draw, value)| Some((draw, value?)))
    }

    /// The highest true value, and the highest without the cheap part, which is the process's zero.
    fn tops(&self) -> (f64, f64) {
        let top = largest(self.known().map(|(_, value)| value));
        let relevant = self.known().filter(|(_, value)| top - value < HOPELESS_DEPTH);
        (top, largest(relevant.map(|(draw, value)| value - self.cheap_parts[draw])))
    }

    /// Evaluates the draws in doubt, and compares what the process said of them.
    fn test(&mut self, points: &[f64], candidates: &[Candidate]) -> Option<()> {
        let first = self.evaluated.len();
        self.evaluate(points, candidates.iter().map(|candidate| candidate.draw).collect())?;
        let (mut found, mut expected) = (0.0, f64::MIN_POSITIVE);
        for (candidate, (_, value)) in candidates.iter().zip(&self.evaluated[first..]) {
            let Some((value, guess)) = value.zip(candidate.belief.value) else { continue };
            let share_of_hope = (FLATTENING * (value.max(guess) - candidate.belief.hope).min(0.0)).exp();
            found += candidate.weight * share_of_hope * (value - guess).abs().min(2.0 * FULL_DOUBT).powi(2);
            expected += candidate.stake() + candidate.weight * LEAST_ERROR.powi(2);
        }
        self.understatement = Some((found / expected).sqrt().max(1.0));
        Some(())
    }

    fn refit(&mut self, points: &[f64]) -> Option<()> {
        let ((top, zero), size) = (self.tops(), self.density.dimension());
        let mut training = Training::default();
        for (draw, value) in self.known().filter(|(_, value)| top - value < HOPELESS_DEPTH) {
            let depth = top - value;
            let margin = TYPICAL_MARGIN * (GROWTH_OF_MARGIN * (depth - size as f64 / 2.0).max(0.0)).exp();
            training.points.extend(&points[draw * size..][..size]);
            training.values.push(value - self.cheap_parts[draw] - zero);
            training.variances.push(margin.min(LEAST_ERROR + LARGEST_MARGIN * depth).powi(2));
            training.weights.push(-DECAY_OF_SAY * depth);
        }
        (training.values.len() > quadratic_terms(size)).then_some(())?;
        training.weights = normalised(&training.weights);
        let tuning = self.process.take().map_or(Tuning::new(size), |process| process.tuning);
        self.process = Some(if self.evaluated.len() as f64 >= RETUNING * self.tuned_at as f64 {
            self.tuned_at = self.evaluated.len();
            Process::tuned(&training, &tuning)?
        } else {
            Process::new(&training, tuning)?
        });
        self.beliefs.clear();
        Some(())
    }

    /// Fills in the draws that have no belief from the latest process.
    fn predict(&mut self, points: &[f64]) -> Option<()> {
        let ((top, zero), first) = (self.tops(), self.beliefs.len());
        let moments = self.process.as_ref()?.moments(&points[first * self.density.dimension()..]);
        self.beliefs.extend(moments.into_iter().zip(&self.cheap_parts[first..]).map(
            |((mean, sd), cheap)| {
                let (guess, ceiling) = (mean + zero + cheap, top.min(zero + cheap) + HEADROOM);
                if (guess + sd).is_finite() {
                    Belief {
                        value: Some(guess.min(ceiling)),
                        hope: ceiling.min(guess + sd),
                        doubt: sd.min(FULL_DOUBT),
                    }
                } else {
                    Belief::certain(Some(f64::NEG_INFINITY))
                }
            },
        ));
        self.evaluated.iter().for_each(|&(draw, value)| self.beliefs[draw] = Belief::certain(value));
        Some(())
    }

    fn candidates(&self, log_proposals: &[f64]) -> Vec<Candidate> {
        let log_weight = |(belief, proposal): (&Belief, &f64)| {
            Some(FLATTENING * belief.hope - proposal)
                .filter(|value| value.is_finite())
                .unwrap_or(f64::NEG_INFINITY)
        };
        let weights = normalised(&Vec::from_iter(self.beliefs.iter().zip(log_proposals).map(log_weight)));
        let all = self.beliefs.iter().zip(weights).enumerate();
        all.map(|(draw, (&belief, weight))| Candidate { draw, belief, weight })
            .filter(|candidate| candidate.stake() > 0.0)
            .collect()
    }
}

impl Belief {
    fn certain(value: Option<f64>) -> Self {
        Self { value, hope: value.unwrap_or(f64::NEG_INFINITY), doubt: 0.0 }
    }
}

impl Candidate {
    fn stake(&self) -> f64 {
        self.weight * self.belief.doubt.powi(2)
    }
}
