//! A dense prior as a source of covariance.

use std::sync::Arc;

use faer::Mat;
use rand::Rng;
use sprs::CsMat;

use super::source::{Crossing, Source};
use crate::Sites;
use crate::data::padded;
use crate::error::Result;
use crate::latent::{Covariance, DensePrior, Point};

#[derive(Clone)]
pub(super) struct KernelSource {
    pub(super) prior: Arc<dyn DensePrior>,
    /// The sites of each class.
    pub(super) points: Arc<Vec<Vec<Point>>>,
}

/// About how many seconds it takes to fill the covariance of this many rows.
pub(super) fn fill_cost(rows: usize) -> f64 {
    5e-9 * (rows as f64).powi(2)
}

impl KernelSource {
    /// About how many seconds it takes to fill.
    pub(super) fn cost(&self) -> f64 {
        self.points.iter().map(|points| fill_cost(points.len())).sum()
    }
}

impl Source for KernelSource {
    fn add_covariances(&mut self, theta: &[f64], covariances: &mut [Mat<f64>]) -> Result<()> {
        let kernel = self.prior.at(theta);
        for (points, covariance) in self.points.iter().zip(covariances) {
            for (j, &point) in points.iter().enumerate() {
                kernel.add_column(point, &points[j..], &mut covariance.col_as_slice_mut(j)[j..]);
            }
        }
        Ok(())
    }

    fn pull_back(&mut self, theta: &[f64], weights: &[Mat<f64>], gradient: &mut [f64]) {
        let kernel = self.prior.at(theta);
        for (points, weights) in self.points.iter().zip(weights) {
            kernel.pull_back(points, &|j| weights.col_as_slice(j), gradient);
        }
    }

    fn crossing<'a>(
        &'a mut self,
        theta: &[f64],
        sites: &'a Sites,
        _: Option<&'a CsMat<f64>>,
    ) -> Result<Box<dyn Crossing + 'a>> {
        Ok(Box::new(KernelCrossing { kernel: self.prior.at(theta), points: &self.points, sites }))
    }
}

struct KernelCrossing<'a> {
    kernel: Box<dyn Covariance + 'a>,
    points: &'a [Vec<Point>],
    sites: &'a Sites,
}

impl KernelCrossing<'_> {
    fn point(&self, site: usize) -> Point {
        padded(self.sites.site(site))
    }
}

impl Crossing for KernelCrossing<'_> {
    fn variance(&self, site: usize) -> f64 {
        self.kernel.variance_at(self.point(site))
    }

    fn add_column(&self, site: usize, class: usize, sums: &mut [f64]) {
        self.kernel.add_column(self.point(site), &self.points[class], sums);
    }

    fn add_among_sites(&self, site: usize, others: &[usize], sums: &mut [f64]) {
        let points: Vec<Point> = others.iter().map(|&other| self.point(other)).collect();
        self.kernel.add_column(self.point(site), &points, sums);
    }

    fn draw(&mut self, rng: &mut dyn Rng, class: Option<usize>, sites: &[usize]) -> [Vec<f64>; 2] {
        let surface = self.kernel.draw(rng);
        let fitted = class.iter().flat_map(|&class| &self.points[class]);
        [
            fitted.map(|&point| surface(point)).collect(),
            sites.iter().map(|&site| surface(self.point(site))).collect(),
        ]
    }
}
