//! Simulation at any points, as a sum of plane waves.

use std::f64::consts::TAU;

use rand::{Rng, RngExt};
use rand_distr::{Distribution, Exp1, StandardNormal};

use crate::matern::ln_gamma;
use crate::{Anisotropy, Kernel};

const WAVES: usize = 2048;

/// One draw of a stationary field that can be read at any point.
///
/// Over draws it has the kernel's covariance and Gaussian marginals; joint laws are Gaussian up to the
/// error of a sum of 2,048 waves. The Matérn spectrum is that of κZ/√(2G), with Z normal and G ~ Gamma(ν).
/// The waves are spread evenly over log G, so that fine detail is as well sampled as coarse.
#[derive(Clone, Debug)]
pub struct RandomWaves {
    waves: Vec<Wave>,
}

#[derive(Clone, Copy, Debug)]
struct Wave {
    /// Angular.
    frequency: [f64; 3],
    phase: f64,
    amplitude: f64,
    /// Over draws.
    variance: f64,
}

impl RandomWaves {
    /// Draws a field with the covariance `kernel`.
    pub fn new(kernel: &Kernel, rng: &mut dyn Rng) -> Self {
        let smoothness = kernel.matern.smoothness();
        let low = ((ln_gamma(smoothness + 1.0) - 20.0) / smoothness).max(-80.0);
        let step = ((20.0 + 3.0 * smoothness).ln() - low) / WAVES as f64;
        // H^(−1/2), which takes isotropic frequencies to the field's.
        let [xx, xy, yy] = Anisotropy::new(kernel.anisotropy.v().map(|v| -v / 2.0)).tensor();
        let log_gamma = ln_gamma(smoothness);
        let waves = (0..WAVES)
            .map(|index| {
                let log_g = low + step * (index as f64 + rng.random::<f64>());
                let share = step * (smoothness * log_g - log_g.exp() - log_gamma).exp();
                let size = kernel.kappa / (2.0 * log_g.exp()).sqrt();
                let [x, y, z]: [f64; 3] = std::array::from_fn(|_| StandardNormal.sample(rng));
                let energy: f64 = Exp1.sample(rng);
                let frequency = [xx * x + xy * y, xy * x + yy * y, z].map(|part| part * size);
                let amplitude = (2.0 * energy * share * kernel.variance()).sqrt();
                Wave {
                    frequency,
                    phase: TAU * rng.random::<f64>(),
                    amplitude,
                    variance: share * kernel.variance(),
                }
            })
            .collect();
        Self { waves }
    }

    /// Replaces the field by `carried` times itself, plus `fresh` times an uncorrelated draw: one step in time.
    pub fn advance(&mut self, carried: f64, fresh: f64, rng: &mut dyn Rng) {
        for wave in &mut self.waves {
            let (sine, cosine) = wave.phase.sin_cos();
            let [real, imaginary] = [cosine, sine].map(|part| {
                let noise: f64 = StandardNormal.sample(rng);
                carried * wave.amplitude * part + fresh * wave.variance.sqrt() * noise
            });
            (wave.phase, wave.amplitude) = (imaginary.atan2(real), real.hypot(imaginary));
        }
    }

    /// The field at `point`, which has zeros for the coordinates not in use.
    pub fn at(&self, [x, y, z]: [f64; 3]) -> f64 {
        self.waves
            .iter()
            .map(|Wave { frequency: [a, b, c], phase, amplitude, .. }| {
                amplitude * (a * x + b * y + c * z + phase).cos()
            })
            .sum()
    }
}
