//! How often the 95% intervals of a fit hold the truth, and whether that is often enough.

use serde::Serialize;

use super::common::{mean, standard_error};
use crate::reproduce::Claim;

pub(super) const LEVEL: f64 = 0.95;
pub(super) const QUANTITIES: [&str; 3] = ["new observations", "the surface", "totals"];
/// A coverage passes if it is this near the level, or else within this many standard errors of it.
const NEAR: f64 = 0.03;
const STANDARD_ERRORS: f64 = 3.0;
/// With fewer fits, a standard error is too rough to judge by.
const ENOUGH_FITS: usize = 30;

/// Whether a value with this probability below it lies in the interval.
pub(super) fn is_central(probability: f64) -> bool {
    (probability - 0.5).abs() <= LEVEL / 2.0
}

#[derive(Clone, Copy, Serialize)]
pub(super) struct Coverage {
    pub(super) share: f64,
    pub(super) standard_error: f64,
}

impl Coverage {
    /// From the share that each replicate covered.
    pub(super) fn of_shares(shares: &[f64]) -> Self {
        Self { share: mean(shares.iter().copied()), standard_error: standard_error(shares) }
    }

    /// From one interval in each replicate. The error is that of a true coverage at the level.
    pub(super) fn of_events(events: &[f64]) -> Self {
        Self {
            standard_error: (LEVEL * (1.0 - LEVEL) / events.len() as f64).sqrt(),
            ..Self::of_shares(events)
        }
    }

    fn passes(self) -> bool {
        (self.share - LEVEL).abs() <= NEAR.max(STANDARD_ERRORS * self.standard_error)
    }
}

/// That the intervals of the `fits` of this `case` cover each of the [`QUANTITIES`].
pub(super) fn claim(case: &str, fits: usize, coverages: [Coverage; 3]) -> Claim {
    Claim::new(
        format!("{case}: intervals cover new observations, the surface and totals"),
        LEVEL,
        coverages.map(|coverage| coverage.share).to_vec(),
        "from 0.92 to 0.98, or within three standard errors of 0.95",
        coverages.iter().all(|coverage| coverage.passes()),
    )
    .tested_if(fits >= ENOUGH_FITS)
}

pub(super) fn percent(share: f64) -> String {
    format!("{:.1}", 100.0 * share)
}
