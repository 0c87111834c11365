//! Telling a fit's observer of each evaluation.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::FitOptions;
use crate::error::Result;
use crate::{Chart, LogDensity, Stage};

/// A density that reports its evaluations.
pub(crate) struct Observed<'a> {
    density: &'a dyn LogDensity,
    options: &'a FitOptions,
    stage: Stage,
    count: AtomicUsize,
}

impl<'a> Observed<'a> {
    pub(crate) fn new(density: &'a dyn LogDensity, options: &'a FitOptions, stage: Stage) -> Self {
        options.report(stage, 0);
        Self { density, options, stage, count: AtomicUsize::new(0) }
    }

    fn add(&self, count: usize) {
        self.options.report(self.stage, self.count.fetch_add(count, Ordering::Relaxed) + count);
    }
}

impl LogDensity for Observed<'_> {
    fn dimension(&self) -> usize {
        self.density.dimension()
    }

    fn log_density(&self, point: &[f64]) -> Result<f64> {
        self.density.log_density(point)
    }

    fn log_density_gradient(&self, point: &[f64], gradient: &mut [f64]) -> Result<f64> {
        self.add(1);
        self.density.log_density_gradient(point, gradient)
    }

    fn log_densities(&self, points: &[f64]) -> Vec<Option<f64>> {
        let per_report = 8 * rayon::current_num_threads() * (0.02 / self.cost()).clamp(1.0, 100.0) as usize;
        let evaluate = |points: &[f64]| {
            let values = self.density.log_densities(points);
            self.add(values.len());
            values
        };
        points.chunks(per_report * self.dimension().max(1)).flat_map(evaluate).collect()
    }

    fn cost(&self) -> f64 {
        self.density.cost()
    }

    fn cost_with_gradient(&self) -> f64 {
        self.density.cost_with_gradient()
    }

    fn cheap_part(&self, point: &[f64]) -> Option<f64> {
        self.density.cheap_part(point)
    }

    fn curvature(&self, point: &[f64]) -> Option<Vec<f64>> {
        self.density.curvature(point)
    }

    fn chart(&self) -> Option<&dyn Chart> {
        self.density.chart()
    }
}
