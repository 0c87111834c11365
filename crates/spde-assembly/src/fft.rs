//! Simulation on a grid by circulant embedding (Dietrich and Newsam 1997).

use std::sync::Arc;

use rand::Rng;
use rand_distr::{Distribution, StandardNormal};
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};
use spde_mesh::{Discretisation, Grid};

use crate::Kernel;
use crate::error::{AssemblyError, require_length};

const MAX_CELLS: usize = 1 << 25;
/// The share of the variance that clipping negative eigenvalues may add.
const TOLERANCE: f64 = 1e-4;

/// Draws a stationary field at the nodes of a grid, with every covariance within 1e-4 σ² of the kernel's.
pub struct FftSimulator {
    cells: [usize; 2],
    torus: Torus,
    amplitudes: Vec<f64>,
}

impl FftSimulator {
    /// Embeds `grid` in the smallest periodic grid on which `kernel` is a covariance.
    ///
    /// # Errors
    /// If the dimensions differ, or the periodic grid would need over 2²⁵ cells.
    pub fn new(kernel: &Kernel, grid: &Grid) -> Result<Self, AssemblyError> {
        require_length("a node of the grid", grid.dimension(), kernel.matern.dimension())?;
        let (cells, spacing) = (grid.cells(), grid.spacing());
        let mut shape = cells.map(|count| (2 * count - 1).next_power_of_two());
        while shape[0].saturating_mul(shape[1]) <= MAX_CELLS {
            let torus = Torus::new(shape);
            let lag = |index: usize, axis: usize| {
                let wrapped = index as f64 - if 2 * index > shape[axis] { shape[axis] as f64 } else { 0.0 };
                if index == 0 { 0.0 } else { wrapped * spacing[axis] }
            };
            let count = shape[0] * shape[1];
            let mut values: Vec<Complex64> = (0..count)
                .map(|cell| kernel.covariance([lag(cell % shape[0], 0), lag(cell / shape[0], 1), 0.0]).into())
                .collect();
            torus.transform(&mut values);
            let clipped: f64 = values.iter().map(|value| (-value.re).max(0.0)).sum();
            if clipped <= TOLERANCE * kernel.variance() * count as f64 {
                let amplitudes =
                    values.iter().map(|value| (value.re.max(0.0) / count as f64).sqrt()).collect();
                return Ok(Self { cells, torus, amplitudes });
            }
            shape = [2 * shape[0], if grid.dimension() == 2 { 2 * shape[1] } else { 1 }];
        }
        Err(AssemblyError::Embedding)
    }

    /// One draw, in the order of the grid's nodes.
    pub fn sample(&self, rng: &mut dyn Rng) -> Vec<f64> {
        let mut normal = || -> f64 { StandardNormal.sample(rng) };
        let mut values: Vec<Complex64> =
            self.amplitudes.iter().map(|amplitude| Complex64::new(normal(), normal()) * amplitude).collect();
        self.torus.transform(&mut values);
        let rows = values.chunks(self.torus.along_x.len()).take(self.cells[1]);
        rows.flat_map(|row| row[..self.cells[0]].iter().map(|value| value.re)).collect()
    }
}

impl std::fmt::Debug for FftSimulator {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("FftSimulator").field("cells", &self.cells).finish_non_exhaustive()
    }
}

struct Torus {
    along_x: Arc<dyn Fft<f64>>,
    along_y: Arc<dyn Fft<f64>>,
}

impl Torus {
    fn new([width, height]: [usize; 2]) -> Self {
        let mut planner = FftPlanner::new();
        Self { along_x: planner.plan_fft_forward(width), along_y: planner.plan_fft_forward(height) }
    }

    fn transform(&self, values: &mut Vec<Complex64>) {
        for plan in [&self.along_x, &self.along_y] {
            plan.process(values);
            let width = plan.len();
            *values = (0..width).flat_map(|x| values[x..].iter().step_by(width).copied()).collect();
        }
    }
}
