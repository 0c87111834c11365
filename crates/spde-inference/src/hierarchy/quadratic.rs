//! The log likelihood to second order, under which the weights integrate out and scales are cheap to choose.

use faer::linalg::solvers::DenseSolveCore;
use faer::{MatRef, Side};
use nalgebra::{DMatrix, DVector};

use super::Hierarchy;
use crate::error::{InferenceError, Result};

const MAX_UPDATES: usize = 40;
/// The λs that stands for zero.
const LEAST_SURPRISE: f64 = 1e-3;
/// The most that λs may be, which the prior exceeds about once in a million. Data that no field of this kind suits, such
/// as steps, would drive it on until the operator could not be factorised.
pub(crate) const MAX_SURPRISE: f64 = 14.0;
/// The logarithm of the factor by which the expansion is at first trusted to change a scale.
const TRUST: f64 = 2.0 * std::f64::consts::LN_2;

/// How far one scale may move in a round. The information changes with the weights, so a free scale can swing
/// between two values for ever. Each turn therefore halves its reach.
#[derive(Clone, Copy)]
pub(super) struct Trust {
    reach: f64,
    latest_move: f64,
}

impl Trust {
    pub(super) fn new() -> Self {
        Self { reach: TRUST, latest_move: 0.0 }
    }

    fn record(&mut self, log_move: f64) {
        let factor = if log_move * self.latest_move < 0.0 { 0.5 } else { 1.2 };
        *self = Self { reach: (factor * self.reach).min(TRUST), latest_move: log_move };
    }
}

/// bᵀx − xᵀIx/2.
pub(super) struct Quadratic<'a> {
    information: &'a DMatrix<f64>,
    linear: DVector<f64>,
}

/// A [`Quadratic`] times a Gaussian prior.
pub(super) struct Gaussian {
    pub(super) mean: DVector<f64>,
    pub(super) covariance: DMatrix<f64>,
    /// The logarithm of its integral, up to a term that the prior does not change.
    pub(super) log_evidence: f64,
    /// The part of that which is not its height: the log of its volume over the prior's.
    pub(super) log_volume: f64,
}

impl<'a> Quadratic<'a> {
    pub(super) fn new(at: &DVector<f64>, gradient: &DVector<f64>, information: &'a DMatrix<f64>) -> Self {
        Self { information, linear: gradient + information * at }
    }

    pub(super) fn with_prior(&self, precisions: &DVector<f64>) -> Result<Gaussian> {
        let size = precisions.len();
        // A prior on the other parameters may curve the wrong way where the data say little, and rounding
        // may do the same where they say very much.
        let factor =
            [0.0, 1e-4, 1e-2, 1.0, 1e2, 1e4, 1e-6 * self.information.amax()].into_iter().find_map(|ridge| {
                let total = self.information + DMatrix::from_diagonal(&precisions.add_scalar(ridge));
                MatRef::from_column_major_slice(total.as_slice(), size, size).llt(Side::Lower).ok()
            });
        let factor = factor.ok_or_else(|| {
            InferenceError::Numerical("the posterior has no peak here; let fewer things vary".into())
        })?;
        let inverse = factor.inverse();
        let covariance = DMatrix::from_fn(size, size, |i, j| inverse[(i, j)]);
        let mean = &covariance * &self.linear;
        let of_prior: f64 = precisions.iter().filter(|&&value| value > 0.0).map(|value| value.ln()).sum();
        let of_total: f64 = (0..size).map(|k| 2.0 * factor.L()[(k, k)].ln()).sum();
        let log_volume = 0.5 * (of_prior - of_total);
        Ok(Gaussian { log_evidence: 0.5 * mean.dot(&self.linear) + log_volume, log_volume, mean, covariance })
    }
}

impl Hierarchy {
    /// For each block, its rank less the share of each coordinate's variance that the prior still sets.
    pub(super) fn effective_parameters(&self, gaussian: &Gaussian, precisions: &DVector<f64>) -> Vec<f64> {
        let learnt = |k: usize| (1.0 - gaussian.covariance[(k, k)] * precisions[k]).max(0.0);
        self.blocks.iter().map(|block| block.coordinates.clone().map(learnt).sum()).collect()
    }

    /// Moves towards the mode of s with the weights integrated out, where wᵀMw/s² = edf + λs. This is the update of
    /// Wood and Fasiolo (2017) with the PC prior added, which takes s to zero unless the data speak for the block.
    pub(super) fn update_scales(
        &self,
        quadratic: &Quadratic,
        scales: &mut [f64],
        trusts: &mut [Trust],
    ) -> Result<()> {
        let before = scales.to_vec();
        for _ in 0..MAX_UPDATES {
            let precisions = self.precisions(scales);
            let gaussian = quadratic.with_prior(&precisions)?;
            let mut change: f64 = 0.0;
            for (index, effective) in self.effective_parameters(&gaussian, &precisions).iter().enumerate() {
                let (block, scale) = (&self.blocks[index], scales[index]);
                let rate = block.prior.scale().rate();
                let size: f64 =
                    block.coordinates.clone().map(|k| precisions[k] * gaussian.mean[k].powi(2)).sum();
                let factor = (size / (effective + rate * scale)).sqrt();
                let reach = trusts[index].reach.exp();
                let wanted = (scale * factor).clamp(LEAST_SURPRISE / rate, MAX_SURPRISE / rate);
                scales[index] = wanted.clamp(before[index] / reach, before[index] * reach);
                change = change.max((scales[index] / scale).ln().abs());
            }
            if change < 2e-3 {
                break;
            }
        }
        for ((trust, after), before) in trusts.iter_mut().zip(scales).zip(before) {
            trust.record((*after / before).ln());
        }
        Ok(())
    }
}
