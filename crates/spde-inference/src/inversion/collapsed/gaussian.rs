//! Moves of a Gaussian hyperfield that need no gradient, and so suit a link with kinks.

use super::chain::Chain;
use crate::inversion::hyperfield::Hyperfield;

/// The most cells under a tent.
const LONGEST_TENT: usize = 32;
/// A tent's height is the prior's conditional standard deviation times a factor down to this.
const SMALLEST_SHARE: f64 = 0.1;

/// A tent of unit height over `length` cells.
fn tent(length: usize) -> impl Iterator<Item = f64> {
    (0..length).map(move |cell| (cell + 1).min(length - cell) as f64 / length.div_ceil(2) as f64)
}

/// Adds tents of many widths and heights to the hyperfield.
pub(super) struct Tents {
    /// By width less one, the standard deviation that the prior gives a tent's height if all else is held.
    prior_sds: Vec<f64>,
}

impl Tents {
    pub(super) fn new(prior: &Hyperfield) -> Self {
        let flat = vec![0.0; prior.size()];
        let prior_sd = |length: usize| {
            let heights: Vec<f64> = tent(length).collect();
            (-2.0 * prior.log_ratio_of_window(&flat, (flat.len() - length) / 2, &heights)).sqrt().recip()
        };
        Self { prior_sds: (1..=LONGEST_TENT.min(flat.len())).map(prior_sd).collect() }
    }

    pub(super) fn sweep(&self, chain: &mut Chain) {
        for start in 0..chain.cells() {
            let cells = chain.window_from(start, LONGEST_TENT as f64);
            let height =
                self.prior_sds[cells.len() - 1] * SMALLEST_SHARE.powf(chain.uniform()) * chain.normal();
            chain.copy_window(cells.clone());
            chain
                .window
                .iter_mut()
                .zip(tent(cells.len()))
                .for_each(|(value, share)| *value += height * share);
            chain.decide_by_prior(start);
            chain.reorder(start);
        }
    }
}
