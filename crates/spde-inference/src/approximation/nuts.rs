//! The No-U-Turn sampler, through nuts-rs.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering};

use nalgebra::{DMatrix, DVector};
use nuts_rs::{Chain, CpuLogpFunc, CpuMath, CpuMathError, DiagNutsSettings, HasDims, LogpError, Settings};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::importance::MIN_ESS;
use super::{Approximation, ChainSummary, Diagnostics, Draws, PointMass};
use crate::error::{InferenceError, Result, require_setting};
use crate::numeric::{largest, normals};
use crate::parallel::{map_bounded, width_for};
use crate::{LogDensity, Mode};

const MAX_R_HAT: f64 = 1.02;
const MAX_DIVERGENT_SHARE: f64 = 0.01;

/// Markov chains that start near the mode, in coordinates that whiten the curvature there.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Nuts {
    chains: usize,
    warm_up: usize,
    draws: usize,
}

impl Default for Nuts {
    fn default() -> Self {
        Self { chains: 4, warm_up: 300, draws: 2000 }
    }
}

impl Nuts {
    /// Four chains, each with 300 steps of warm-up, and 2,000 draws in all.
    pub fn new() -> Self {
        Self::default()
    }

    /// The number of chains.
    pub fn chains(self, chains: usize) -> Self {
        Self { chains, ..self }
    }

    /// The steps of warm-up in each chain.
    pub fn warm_up(self, warm_up: usize) -> Self {
        Self { warm_up, ..self }
    }

    /// The number of draws from all the chains together.
    pub fn draws(self, draws: usize) -> Self {
        Self { draws, ..self }
    }

    /// One chain's draws, one after another, and its number of divergences.
    fn chain(&self, target: Whitened, seed: u64) -> Result<(Vec<f64>, usize)> {
        let failed =
            |error| InferenceError::Numerical(format!("NUTS failed ({error}); try another posterior method"));
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let mut settings =
            DiagNutsSettings { num_tune: self.warm_up as u64, maxdepth: 8, ..Default::default() };
        settings.adapt_options.step_size_settings.target_accept = 0.9;
        let mut chain = settings.new_chain(0, CpuMath::new(target), &mut rng).map_err(failed)?;
        // Scattered starts let R-hat notice chains that stay apart. They shrink until one is in the support.
        let mut start = normals(target.dim(), &mut rng);
        for attempt in 0.. {
            match chain.set_position(&start) {
                Ok(()) => break,
                Err(error) if attempt == 20 => return Err(failed(error)),
                Err(_) => start.iter_mut().for_each(|value| *value /= 2.0),
            }
        }
        let (mut points, mut divergences) = (Vec::new(), 0);
        for step in 0..self.warm_up + self.draws.div_ceil(self.chains) {
            let (position, progress) = chain.draw().map_err(failed)?;
            if step >= self.warm_up {
                points.extend(target.point(&position));
                divergences += usize::from(progress.diverging);
            }
        }
        Ok((points, divergences))
    }
}

impl Approximation for Nuts {
    fn suits_many_parameters(&self) -> bool {
        true
    }

    fn approximate(&self, density: &dyn LogDensity, mode: &Mode, rng: &mut dyn Rng) -> Result<Draws> {
        let size = density.dimension();
        if size == 0 {
            return PointMass.approximate(density, mode, rng);
        }
        let enough = self.chains > 0 && self.warm_up >= 20 && self.draws >= 8 * self.chains;
        require_setting(
            enough,
            "NUTS needs at least 20 steps of warm-up and 8 draws for each chain; ask for more draws",
        )?;
        let seeds: Vec<u64> = (0..self.chains).map(|_| rng.next_u64()).collect();
        let (evaluations, failures) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let target = Whitened { density, mode, evaluations: &evaluations, failures: &failures };
        let chains = map_bounded(
            self.chains,
            width_for(density.cost()),
            || (),
            |(), index| self.chain(target, seeds[index]),
        );
        let (chains, divergences): (Vec<Vec<f64>>, Vec<usize>) = chains.into_iter().collect::<Result<_>>()?;
        let summarise = |axis: usize| {
            ChainSummary::of(
                &chains
                    .iter()
                    .map(|chain| chain[axis..].iter().step_by(size).copied().collect())
                    .collect::<Vec<_>>(),
            )
        };
        let summaries = (0..size).map(summarise).collect::<Result<Vec<_>>>()?;
        let r_hat = largest(summaries.iter().map(|summary| summary.r_hat));
        let ess = -largest(summaries.iter().map(|summary| -summary.ess));
        let (points, divergences) = (chains.concat(), divergences.iter().sum::<usize>());
        let count = points.len() / size;
        let diagnostics = Diagnostics {
            method: "mcmc".into(),
            doubtful: r_hat > MAX_R_HAT
                || ess < MIN_ESS
                || divergences as f64 > MAX_DIVERGENT_SHARE * count as f64,
            ess: Some(ess),
            r_hat: Some(r_hat),
            divergences: Some(divergences),
            evaluations: evaluations.into_inner(),
            failures: failures.into_inner(),
            ..Default::default()
        };
        Ok(Draws::new(size, points, vec![1.0; count])?.with_diagnostics(diagnostics))
    }
}

#[derive(Clone, Copy)]
struct Whitened<'a> {
    density: &'a dyn LogDensity,
    mode: &'a Mode,
    evaluations: &'a AtomicUsize,
    failures: &'a AtomicUsize,
}

impl Whitened<'_> {
    fn point(&self, position: &[f64]) -> Vec<f64> {
        self.mode.unwhiten(DMatrix::from_column_slice(position.len(), 1, position))
    }
}

/// The sampler treats it as a divergence and goes on.
#[derive(Debug, thiserror::Error)]
#[error("the density is zero or cannot be computed")]
struct Unreachable;

impl LogpError for Unreachable {
    fn is_recoverable(&self) -> bool {
        true
    }
}

impl HasDims for Whitened<'_> {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        HashMap::from([("unconstrained_parameter".to_string(), self.dim() as u64)])
    }
}

impl CpuLogpFunc for Whitened<'_> {
    type LogpError = Unreachable;
    type FlowParameters = ();
    type ExpandedVector = Vec<f64>;

    fn dim(&self) -> usize {
        self.density.dimension()
    }

    fn logp(&mut self, position: &[f64], gradient: &mut [f64]) -> std::result::Result<f64, Unreachable> {
        self.evaluations.fetch_add(1, Ordering::Relaxed);
        let value = self.density.log_density_gradient(&self.point(position), gradient).map_err(|_| {
            self.failures.fetch_add(1, Ordering::Relaxed);
            Unreachable
        })?;
        let whitened = self.mode.root().tr_mul(&DVector::from_column_slice(gradient));
        gradient.copy_from_slice(whitened.as_slice());
        if value.is_finite() { Ok(value) } else { Err(Unreachable) }
    }

    fn expand_vector<R: Rng + ?Sized>(
        &mut self,
        _: &mut R,
        position: &[f64],
    ) -> std::result::Result<Vec<f64>, CpuMathError> {
        Ok(position.to_vec())
    }
}
