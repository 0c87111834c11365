//! Random-walk proposals that tune themselves during the warm-up.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::problem::{Problem, Scales};

/// The middle of the paper's range of 25 to 50%.
const TARGET_ACCEPTANCE: f64 = 0.375;
/// The first step of a log scale.
const SCALE_STEP: f64 = 0.2;

/// The size of a random-walk proposal, tuned during warm-up and constant afterwards.
#[derive(Clone)]
pub(super) struct Proposal {
    pub(super) step: f64,
    /// The acceptances since the warm-up.
    pub(super) accepted: usize,
}

impl Proposal {
    pub(super) fn new(step: f64) -> Self {
        Self { step, accepted: 0 }
    }

    pub(super) fn for_a_scale() -> Self {
        Self::new(SCALE_STEP)
    }

    /// Decides on a move. While `tuning` has a gain, the step moves towards the target acceptance.
    #[inline]
    pub(super) fn accept(&mut self, ratio: f64, tuning: Option<f64>, rng: &mut ChaCha8Rng) -> bool {
        let accepted = rng.random::<f64>() < ratio;
        match tuning {
            Some(gain) => self.step *= 1.0 + gain * (f64::from(accepted) - TARGET_ACCEPTANCE),
            None => self.accepted += usize::from(accepted),
        }
        accepted
    }
}

/// The gain of a proposal that has been tuned `updates` times.
pub(super) fn gain(updates: usize) -> f64 {
    1.0 / (1.0 + updates as f64).sqrt()
}

/// One direction for each estimated scale. That of ℓ₀ moves σ too, so that the signal's roughness stays the same.
pub(super) fn scale_moves(problem: &Problem) -> Vec<(Scales, Proposal)> {
    let unit = |index: usize| std::array::from_fn(|k| f64::from(k == index));
    let mut directions: Vec<Scales> = problem.free.iter().map(|(index, _)| unit(*index)).collect();
    if problem.is_free(0) && problem.is_free(1) {
        directions[0][1] = 0.5 * problem.system.power;
    }
    directions.into_iter().map(|direction| (direction, Proposal::for_a_scale())).collect()
}
