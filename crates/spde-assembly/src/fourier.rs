//! Waves on a rectangle whose opposite edges are joined.

use std::f64::consts::TAU;

use sprs::CsMat;

use crate::Basis;
use crate::basis::{dense_rows, require_points};
use crate::error::{AssemblyError, require};

/// cos and then sin of 2π(kx/A + ly/B), for each frequency (k, l).
#[derive(Clone, Debug, PartialEq)]
pub struct Fourier {
    periods: [f64; 2],
    frequencies: Vec<[i32; 2]>,
}

impl Fourier {
    /// The waves with `periods` (A, B) and these `frequencies`.
    ///
    /// # Errors
    /// If a period is not positive, or a frequency is zero or repeats another up to its sign.
    pub fn new(periods: [f64; 2], frequencies: &[[i32; 2]]) -> Result<Self, AssemblyError> {
        periods.iter().try_for_each(|&period| require(period > 0.0, "a period", period, "positive"))?;
        for (index, &own) in frequencies.iter().enumerate() {
            let opposite = own.map(i32::wrapping_neg);
            let new =
                own != [0, 0] && !frequencies[..index].iter().any(|&seen| seen == own || seen == opposite);
            let expected = "that of a wave that is neither constant nor listed before";
            require(new, "the position of a frequency", index as f64, expected)?;
        }
        Ok(Self { periods, frequencies: frequencies.to_vec() })
    }
}

impl Basis for Fourier {
    fn function_count(&self) -> usize {
        2 * self.frequencies.len()
    }

    fn evaluate(&self, points: &[f64]) -> Result<CsMat<f64>, AssemblyError> {
        let rows = require_points(points, 2)?;
        let mut values = Vec::with_capacity(rows * self.function_count());
        for point in points.chunks(2) {
            for frequency in &self.frequencies {
                let turns: f64 = (0..2).map(|k| f64::from(frequency[k]) * point[k] / self.periods[k]).sum();
                let (sin, cos) = (TAU * turns).sin_cos();
                values.extend([cos, sin]);
            }
        }
        Ok(dense_rows(rows, self.function_count(), values))
    }
}
