//! One chain of the No-U-Turn sampler, through nuts-rs.

use std::collections::HashMap;

use nuts_rs::{Chain, CpuLogpFunc, CpuMath, CpuMathError, DiagNutsSettings, HasDims, LogpError, Settings};
use rand::Rng;
use rand_chacha::ChaCha8Rng;

use crate::error::{InferenceError, Result};

/// With more divergent trajectories than this, part of the posterior may have been missed.
pub(crate) const MAX_DIVERGENT_SHARE: f64 = 0.01;
const MAX_HALVINGS: usize = 20;

/// A log density and its gradient, or nothing where they cannot be computed.
type Density<'a> = dyn FnMut(&[f64], &mut [f64]) -> Option<f64> + 'a;

pub(crate) struct Trajectories {
    pub(crate) dimension: usize,
    pub(crate) warm_up: usize,
    /// How many follow the warm-up.
    pub(crate) kept: usize,
    /// A trajectory has fewer than 2^depth steps.
    pub(crate) depth: u64,
    pub(crate) target_acceptance: f64,
}

impl Trajectories {
    /// Shows `visit` the number and end of every trajectory, and returns the divergences after the warm-up.
    /// The start shrinks towards zero until it is in the support.
    pub(crate) fn run(
        &self,
        density: &mut Density,
        start: impl FnOnce(&mut ChaCha8Rng) -> Vec<f64>,
        rng: &mut ChaCha8Rng,
        mut visit: impl FnMut(usize, &[f64], &mut ChaCha8Rng) -> Result<()>,
    ) -> Result<usize> {
        let failed = |error| InferenceError::Numerical(format!("NUTS failed ({error}); try another method"));
        let mut settings =
            DiagNutsSettings { num_tune: self.warm_up as u64, maxdepth: self.depth, ..Default::default() };
        settings.adapt_options.step_size_settings.target_accept = self.target_acceptance;
        let math = CpuMath::new(Adapter { dimension: self.dimension, density });
        let mut chain = settings.new_chain(0, math, rng).map_err(failed)?;
        let mut start = start(rng);
        for halvings in 0.. {
            match chain.set_position(&start) {
                Ok(()) => break,
                Err(error) if halvings == MAX_HALVINGS => return Err(failed(error)),
                Err(_) => start.iter_mut().for_each(|value| *value /= 2.0),
            }
        }
        let mut divergences = 0;
        for step in 0..self.warm_up + self.kept {
            let (position, progress) = chain.draw().map_err(failed)?;
            divergences += usize::from(step >= self.warm_up && progress.diverging);
            visit(step, &position, rng)?;
        }
        Ok(divergences)
    }
}

struct Adapter<'a, 'b> {
    dimension: usize,
    density: &'a mut Density<'b>,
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

impl HasDims for Adapter<'_, '_> {
    fn dim_sizes(&self) -> HashMap<String, u64> {
        HashMap::from([("unconstrained_parameter".to_string(), self.dim() as u64)])
    }
}

impl CpuLogpFunc for Adapter<'_, '_> {
    type LogpError = Unreachable;
    type FlowParameters = ();
    type ExpandedVector = Vec<f64>;

    fn dim(&self) -> usize {
        self.dimension
    }

    fn logp(&mut self, position: &[f64], gradient: &mut [f64]) -> std::result::Result<f64, Unreachable> {
        (self.density)(position, gradient).filter(|value| value.is_finite()).ok_or(Unreachable)
    }

    fn expand_vector<R: Rng + ?Sized>(
        &mut self,
        _: &mut R,
        position: &[f64],
    ) -> std::result::Result<Vec<f64>, CpuMathError> {
        Ok(position.to_vec())
    }
}
