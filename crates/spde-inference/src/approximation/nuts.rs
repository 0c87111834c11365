//! The No-U-Turn sampler as an approximation of any density.

use std::sync::atomic::{AtomicUsize, Ordering};

use nalgebra::{DMatrix, DVector};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::importance::MIN_ESS;
use super::{Approximation, ChainSummary, Diagnostics, Draws, PointMass};
use crate::error::{Result, require_setting};
use crate::numeric::{largest, normals};
use crate::parallel::{map_bounded, width_for};
use crate::trajectories::{MAX_DIVERGENT_SHARE, Trajectories};
use crate::{LogDensity, Mode};

const MAX_R_HAT: f64 = 1.02;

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
        let (dimension, mut points) = (target.density.dimension(), Vec::new());
        let kept = self.draws.div_ceil(self.chains);
        let divergences =
            Trajectories { dimension, warm_up: self.warm_up, kept, depth: 8, target_acceptance: 0.9 }.run(
                &mut |position, gradient| target.log_density_gradient(position, gradient),
                // Scattered starts let R-hat notice chains that stay apart.
                |rng| normals(dimension, rng),
                &mut ChaCha8Rng::seed_from_u64(seed),
                |step, position, _| {
                    if step >= self.warm_up {
                        points.extend(target.point(position));
                    }
                    Ok(())
                },
            )?;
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

    fn log_density_gradient(&self, position: &[f64], gradient: &mut [f64]) -> Option<f64> {
        self.evaluations.fetch_add(1, Ordering::Relaxed);
        let value = self.density.log_density_gradient(&self.point(position), gradient).ok();
        self.failures.fetch_add(usize::from(value.is_none()), Ordering::Relaxed);
        let whitened = self.mode.root().tr_mul(&DVector::from_column_slice(gradient));
        gradient.copy_from_slice(whitened.as_slice());
        value
    }
}
