//! The state of one chain, and the moves that every hyperprior shares.

use std::ops::Range;

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::{Distribution, StandardNormal};

use super::windows::{Eliminations, LEAST_NOISE, Windows};
use crate::inversion::problem::{Problem, Scales, State};
use crate::inversion::tuning::Proposal;

/// The most cells whose values are put in another order.
const MOST_REORDERED: usize = 4;

pub(super) struct Chain<'a> {
    pub(super) problem: &'a Problem,
    pub(super) state: State,
    pub(super) rng: ChaCha8Rng,
    /// The values that are proposed for a window.
    pub(super) window: Vec<f64>,
    likelihood: Windows<'a>,
    log_likelihood: f64,
}

impl<'a> Chain<'a> {
    pub(super) fn new(
        problem: &'a Problem,
        eliminations: &'a Eliminations,
        mut state: State,
        rng: ChaCha8Rng,
    ) -> Self {
        state.scales[2] = state.scales[2].max(LEAST_NOISE.ln());
        let mut likelihood = Windows::new(problem, eliminations);
        likelihood.reset(&state);
        let log_likelihood = likelihood.log_likelihood();
        Self { problem, state, rng, window: Vec::new(), likelihood, log_likelihood }
    }

    pub(super) fn cells(&self) -> usize {
        self.state.field.len()
    }

    pub(super) fn uniform(&mut self) -> f64 {
        self.rng.random()
    }

    pub(super) fn normal(&mut self) -> f64 {
        StandardNormal.sample(&mut self.rng)
    }

    pub(super) fn cauchy(&mut self) -> f64 {
        self.normal() / self.normal()
    }

    /// A window from `start`, with a length that is uniform on the log scale up to `longest`.
    pub(super) fn window_from(&mut self, start: usize, longest: f64) -> Range<usize> {
        let length = longest.powf(self.uniform()) as usize;
        start..self.cells().min(start + length.max(1))
    }

    /// Begins a proposal with the current values in `cells`.
    pub(super) fn copy_window(&mut self, cells: Range<usize>) {
        self.window.clear();
        self.window.extend_from_slice(&self.state.field[cells]);
    }

    /// Decides on the window at `start`. `ratio` is all of the Metropolis-Hastings ratio but the likelihood's part.
    pub(super) fn decide(&mut self, start: usize, ratio: f64) {
        let proposed = self.likelihood.log_likelihood_with(start, &self.window);
        if self.uniform() < ratio * (proposed - self.log_likelihood).exp() {
            self.likelihood.keep_window();
            self.state.field[start..][..self.window.len()].copy_from_slice(&self.window);
            self.log_likelihood = proposed;
        }
    }

    /// Decides on the window at `start`, whose proposal is symmetric.
    pub(super) fn decide_by_prior(&mut self, start: usize) {
        let log_ratio = self.problem.hyperfield.log_ratio_of_window(&self.state.field, start, &self.window);
        self.decide(start, log_ratio.exp());
    }

    /// Reverses or rotates a few values, which carries an edge of the signal to a neighbouring cell.
    pub(super) fn reorder(&mut self, start: usize) {
        let end = start + self.rng.random_range(2..=MOST_REORDERED);
        if end > self.cells() {
            return;
        }
        self.copy_window(start..end);
        match self.rng.random_range(0..3) {
            0 => self.window.reverse(),
            1 => self.window.rotate_left(1),
            _ => self.window.rotate_right(1),
        }
        self.decide_by_prior(start);
    }

    /// A random-walk step of the scales along `direction`. `follow` may move the hyperfield with the step, and
    /// gives the change in its log prior plus the log Jacobian.
    pub(super) fn move_scales(
        &mut self,
        (direction, proposal): &mut (Scales, Proposal),
        tuning: Option<f64>,
        follow: impl FnOnce(&mut [f64], f64) -> f64,
    ) {
        let (step, mut moved) = (proposal.step * self.normal(), self.state.clone());
        moved.scales = std::array::from_fn(|k| moved.scales[k] + step * direction[k]);
        let log_prior = |state: &State| self.problem.log_prior(&state.scales, &mut [0.0; 3]);
        let of_priors = follow(&mut moved.field, step) + log_prior(&moved) - log_prior(&self.state);
        self.likelihood.reset(&moved);
        let has_noise = moved.scales[2] >= LEAST_NOISE.ln();
        let proposed = if has_noise { self.likelihood.log_likelihood() } else { f64::NEG_INFINITY };
        if proposal.accept((of_priors + proposed - self.log_likelihood).exp(), tuning, &mut self.rng) {
            (self.state, self.log_likelihood) = (moved, proposed);
        } else {
            self.likelihood.reset(&self.state);
        }
    }
}
