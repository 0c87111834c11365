//! When one model's losses are clearly lower than another's, and what a choice by that rule can be expected to score.

use rand::{Rng, RngExt};
use spde_scoring::Scores;

use super::Validated;
use crate::numeric::{mean, spread};

/// A gain is clear beyond this many standard errors.
const CLEAR: f64 = 1.5;
/// The same in gaps, where the blocks are few and a handful of them hold most of the loss.
const CLEAR_IN_GAPS: f64 = 2.0;
/// A smaller share of the CRPS is not worth another model.
const LEAST_GAIN: f64 = 0.001;
const RESAMPLES: usize = 200;

/// Of one row, or the mean over a block.
#[derive(Clone, Copy, Debug)]
pub(super) struct Loss {
    crps: f64,
    log_score: f64,
}

impl From<Scores> for Loss {
    fn from(scores: Scores) -> Self {
        Self { crps: scores.crps, log_score: scores.log_score }
    }
}

impl Loss {
    pub(super) fn mean(losses: impl Iterator<Item = Self>) -> Option<Self> {
        let (crps, log_scores): (Vec<f64>, Vec<f64>) = losses.map(|loss| (loss.crps, loss.log_score)).unzip();
        (!crps.is_empty()).then(|| Self { crps: mean(&crps), log_score: mean(&log_scores) })
    }
}

/// One model's losses. Those of all the models are in the same order.
#[derive(Clone, Debug, Default)]
pub(super) struct Losses {
    pub(super) near: Vec<Loss>,
    pub(super) in_gaps: Vec<Loss>,
}

/// What a challenger takes off the leader's CRPS, as a share of it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gain {
    pub(super) share: f64,
    pub(super) standard_error: f64,
    /// Whether the log score is clearly better too.
    is_confirmed: bool,
}

/// The mean of some differences, and its standard error.
fn mean_and_error(differences: impl Iterator<Item = f64>) -> (f64, f64) {
    let differences: Vec<f64> = differences.collect();
    let centre = mean(&differences);
    (centre, spread(&differences, centre) / (differences.len() as f64 - 1.0).sqrt())
}

impl Gain {
    fn of(challenger: &[Loss], leader: &[Loss]) -> Option<Self> {
        let size = Loss::mean(leader.iter().copied()).filter(|_| leader.len() > 1)?.crps;
        let pairs = || leader.iter().zip(challenger);
        let (share, standard_error) = mean_and_error(pairs().map(|(old, new)| (old.crps - new.crps) / size));
        let (in_log_score, its_error) =
            mean_and_error(pairs().map(|(old, new)| old.log_score - new.log_score));
        Some(Self { share, standard_error, is_confirmed: in_log_score > CLEAR * its_error })
    }

    /// The gain or loss, less this many standard errors.
    fn beyond(self, errors: f64) -> f64 {
        (self.share.abs() - errors * self.standard_error).max(0.0).copysign(self.share)
    }

    /// What counts of it near sites. The log score tells models apart with far fewer rows, so it may vouch for a gain. A
    /// loss always counts in full.
    fn credit_near_sites(self) -> f64 {
        if self.is_confirmed || self.share < 0.0 { self.share } else { self.beyond(CLEAR) }
    }
}

/// A challenger against the leader.
#[derive(Clone, Copy, Debug)]
pub(super) struct Comparison {
    pub(super) near: Option<Gain>,
    pub(super) in_gaps: Option<Gain>,
}

impl Comparison {
    pub(super) fn is_won(self) -> bool {
        let in_gaps = self.in_gaps.map_or(0.0, |gain| gain.beyond(CLEAR_IN_GAPS));
        self.near.map_or(0.0, Gain::credit_near_sites) + in_gaps > LEAST_GAIN
    }
}

impl Losses {
    pub(super) fn against(&self, leader: &Self) -> Comparison {
        Comparison {
            near: Gain::of(&self.near, &leader.near),
            in_gaps: Gain::of(&self.in_gaps, &leader.in_gaps),
        }
    }

    /// Nothing if there are none near sites.
    pub(super) fn means(&self) -> Option<Validated> {
        let [near, in_gaps] = [&self.near, &self.in_gaps].map(|losses| Loss::mean(losses.iter().copied()));
        Some(validated(near?, in_gaps))
    }

    fn of_units(&self, [near, in_gaps]: [&[usize]; 2]) -> Self {
        Self { near: crate::data::pick(&self.near, near), in_gaps: crate::data::pick(&self.in_gaps, in_gaps) }
    }
}

fn validated(near: Loss, in_gaps: Option<Loss>) -> Validated {
    Validated {
        crps: near.crps,
        log_score: near.log_score,
        crps_in_gaps: in_gaps.map(|loss| loss.crps),
        log_score_in_gaps: in_gaps.map(|loss| loss.log_score),
    }
}

/// The last to beat the leader, when each challenges it in turn.
fn winner(models: &[Losses]) -> usize {
    (1..models.len())
        .fold(0, |leader, next| if models[next].against(&models[leader]).is_won() { next } else { leader })
}

/// A resample of this many units, and those that it leaves out.
fn resample(count: usize, rng: &mut dyn Rng) -> [Vec<usize>; 2] {
    let (drawn, mut is_drawn) =
        (Vec::from_iter((0..count).map(|_| rng.random_range(0..count))), vec![false; count]);
    drawn.iter().for_each(|&unit| is_drawn[unit] = true);
    [drawn, (0..count).filter(|&unit| !is_drawn[unit]).collect()]
}

/// The scores of the first model, plus what the choice gains on it in units that had no say in that choice.
pub(super) fn expected(models: &[Losses], rng: &mut dyn Rng) -> Option<Validated> {
    let (first, mut changes) = (models.first()?, Losses::default());
    for _ in 0..RESAMPLES {
        let ([rows, other_rows], [blocks, other_blocks]) =
            (resample(first.near.len(), rng), resample(first.in_gaps.len(), rng));
        let seen: Vec<Losses> = models.iter().map(|model| model.of_units([&rows, &blocks])).collect();
        let [old, new] =
            [first, &models[winner(&seen)]].map(|model| model.of_units([&other_rows, &other_blocks]));
        changes.near.extend(mean_change(&old.near, &new.near));
        changes.in_gaps.extend(mean_change(&old.in_gaps, &new.in_gaps));
    }
    let changed = |own: &[Loss], changes: &[Loss]| {
        let (own, change) = (Loss::mean(own.iter().copied())?, Loss::mean(changes.iter().copied())?);
        Some(Loss { crps: own.crps + change.crps, log_score: own.log_score + change.log_score })
    };
    Some(validated(changed(&first.near, &changes.near)?, changed(&first.in_gaps, &changes.in_gaps)))
}

fn mean_change(old: &[Loss], new: &[Loss]) -> Option<Loss> {
    let change = |(old, new): (&Loss, &Loss)| Loss {
        crps: new.crps - old.crps,
        log_score: new.log_score - old.log_score,
    };
    Loss::mean(old.iter().zip(new).map(change))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::normals;
    use crate::seeded;

    /// Losses that have a mean of `level` and differ by chance.
    fn model(level: f64, rng: &mut dyn Rng) -> Losses {
        let loss = |noise: f64| Loss { crps: level + 0.2 * noise, log_score: level + 0.2 * noise };
        Losses { near: normals(100, rng).into_iter().map(loss).collect(), in_gaps: Vec::new() }
    }

    #[test]
    fn only_a_clear_gain_wins() {
        let rng = &mut seeded(1);
        let mut wins =
            |level| (0..200).filter(|_| model(level, rng).against(&model(1.0, rng)).is_won()).count();
        assert!((4..=26).contains(&wins(1.0)), "chance should win about 7% of the time");
        assert_eq!(wins(0.8), 200);
        assert_eq!(wins(1.1), 0);
    }

    #[test]
    fn the_expected_score_is_not_flattered_by_the_choice() {
        let (rng, mut of_winner, mut quoted) = (&mut seeded(2), Vec::new(), Vec::new());
        for _ in 0..150 {
            let models: Vec<Losses> = (0..8).map(|_| model(1.0, rng)).collect();
            of_winner.push(models[winner(&models)].means().unwrap().crps);
            quoted.push(expected(&models, rng).unwrap().crps);
        }
        let [(flattered, its_error), (fair, error)] =
            [of_winner, quoted].map(|all| mean_and_error(all.into_iter()));
        assert!(flattered < 1.0 - 3.0 * its_error, "{flattered}");
        assert!((fair - 1.0).abs() < 3.0 * error, "{fair}");
    }
}
