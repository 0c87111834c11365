//! How often the 95% intervals of a fit hold the truth, and whether that is often enough.

use rand::{Rng, RngExt};
use serde::{Deserialize, Serialize};
use spde_inference::{Estimate, Fit, InferenceError, Sites, Summation};
use spde_scoring::Predictive;

use super::common::{mean, share, standard_error};
use crate::reproduce::Claim;

pub(super) const LEVEL: f64 = 0.95;
pub(super) const QUANTITIES: [&str; 3] = ["new observations", "the surface", "totals"];
/// A coverage passes if it is this near the level, or else within this many standard errors of it.
const NEAR: f64 = 0.03;
const STANDARD_ERRORS: f64 = 3.0;
/// With fewer tables, a standard error is too rough to judge by.
pub(super) const ENOUGH_TABLES: usize = 30;

/// Whether a value with this probability below it lies in the interval.
fn is_central(probability: f64) -> bool {
    (probability - 0.5).abs() <= LEVEL / 2.0
}

pub(super) fn holds(estimate: Estimate, truth: f64) -> bool {
    (estimate.q025..=estimate.q975).contains(&truth)
}

/// The truth at sites that a fit has not seen.
pub(super) struct Unseen {
    pub(super) sites: Sites,
    pub(super) surface: Vec<f64>,
    pub(super) values: Vec<f64>,
    /// The sum of the values' expectations.
    pub(super) total: f64,
}

/// What the intervals of one fit held of it.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Held {
    /// The share of the new observations, by randomised PIT.
    observations: f64,
    /// The share of the surface at their sites.
    surface: f64,
    total: bool,
}

impl Unseen {
    pub(super) fn held_by(&self, fit: &Fit, rng: &mut dyn Rng) -> Result<Held, InferenceError> {
        let predictions = fit.predictor().predict(&self.sites)?;
        let (mut observations, mut surface) = (Vec::new(), Vec::new());
        for (site, (&value, &eta)) in self.values.iter().zip(&self.surface).enumerate() {
            let predictive = predictions.observation(site)?;
            observations
                .push(is_central(predictive.cdf(value) - rng.random::<f64>() * predictive.jump(value)));
            surface.push(is_central(predictions.surface(site)?.cdf(eta)));
        }
        let weights = vec![1.0; self.sites.len()];
        let totals = fit.predictor().totals(&Summation::new(&self.sites, &weights), rng)?;
        Ok(Held {
            observations: share(observations),
            surface: share(surface),
            total: holds(totals.totals[0].estimate, self.total),
        })
    }
}

#[derive(Clone, Copy, Serialize)]
pub(super) struct Coverage {
    pub(super) share: f64,
    pub(super) standard_error: f64,
}

impl Coverage {
    /// That of each of the [`QUANTITIES`] over some fits.
    pub(super) fn of_fits(fits: impl Iterator<Item = Held> + Clone) -> [Self; 3] {
        let each = |value: fn(Held) -> f64| Vec::from_iter(fits.clone().map(value));
        [
            Self::of_shares(&each(|fit| fit.observations)),
            Self::of_shares(&each(|fit| fit.surface)),
            Self::of_events(&each(|fit| fit.total.into())),
        ]
    }

    /// From the share that each replicate covered.
    fn of_shares(shares: &[f64]) -> Self {
        Self { share: mean(shares.iter().copied()), standard_error: standard_error(shares) }
    }

    /// From one interval in each replicate. The error is that of a true coverage at the level.
    pub(super) fn of_events(events: &[f64]) -> Self {
        Self {
            standard_error: (LEVEL * (1.0 - LEVEL) / events.len() as f64).sqrt(),
            ..Self::of_shares(events)
        }
    }

    pub(super) fn passes(self) -> bool {
        (self.share - LEVEL).abs() <= NEAR.max(STANDARD_ERRORS * self.standard_error)
    }
}

/// That the intervals for this many `tables` of this `case` cover each of the [`QUANTITIES`].
pub(super) fn claim(case: &str, tables: usize, coverages: [Coverage; 3]) -> Claim {
    Claim::new(
        format!("{case}: intervals cover new observations, the surface and totals"),
        LEVEL,
        coverages.map(|coverage| coverage.share).to_vec(),
        "from 0.92 to 0.98, or within three standard errors of 0.95",
        coverages.iter().all(|coverage| coverage.passes()),
    )
    .tested_if(tables >= ENOUGH_TABLES)
}

pub(super) fn percent(share: f64) -> String {
    format!("{:.1}", 100.0 * share)
}
