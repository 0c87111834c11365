//! An exact field that changes in time as a source of covariance. All the rows are one block, in their own order.

use std::sync::Arc;

use faer::Mat;
use rand::Rng;
use sprs::CsMat;

use super::source::{Crossing, Source};
use crate::Sites;
use crate::data::pick;
use crate::error::Result;
use crate::latent::time::{Dependence, Process, Timeline};
use crate::latent::{Covariance, DensePrior, Point};
use crate::numeric::{central_difference, dot};

/// Places with their times.
struct Events {
    points: Vec<Point>,
    times: Vec<f64>,
    timeline: Timeline,
    nodes: Vec<usize>,
}

impl Events {
    fn new(points: Vec<Point>, times: Vec<f64>) -> Self {
        let timeline = Timeline::of(&times);
        Self { nodes: timeline.nodes(&times), points, times, timeline }
    }

    fn of(sites: &Sites) -> Result<Self> {
        Ok(Self::new(sites.points(), sites.required_times()?.to_vec()))
    }

    /// Adds the covariance of one event with each of these from the `first` on.
    fn add_column(&self, product: &Product, (point, time): (Point, f64), first: usize, sums: &mut [f64]) {
        let mut in_space = vec![0.0; self.points.len() - first];
        product.kernel.add_column(point, &self.points[first..], &mut in_space);
        let in_time = product.dependence.column(time, &self.timeline);
        for ((sum, value), &node) in sums.iter_mut().zip(in_space).zip(&self.nodes[first..]) {
            *sum += value * in_time[node];
        }
    }

    fn at(&self, index: usize) -> (Point, f64) {
        (self.points[index], self.times[index])
    }
}

/// The two factors of the covariance at one θ.
struct Product<'a> {
    kernel: Box<dyn Covariance + 'a>,
    dependence: Dependence,
}

#[derive(Clone)]
pub(super) struct SpaceTimeSource {
    prior: Arc<dyn DensePrior>,
    process: Process,
    rows: Arc<Events>,
}

impl SpaceTimeSource {
    pub(super) fn new(prior: Arc<dyn DensePrior>, process: Process, sites: &Sites) -> Result<Self> {
        Ok(Self { prior, process, rows: Arc::new(Events::of(sites)?) })
    }

    fn at(&self, theta: &[f64]) -> Product<'_> {
        let (in_space, in_time) = self.process.split(theta);
        Product { kernel: self.prior.at(in_space), dependence: self.process.at(in_time) }
    }
}

impl Source for SpaceTimeSource {
    fn add_covariances(&mut self, theta: &[f64], covariances: &mut [Mat<f64>]) -> Result<()> {
        let product = self.at(theta);
        for j in 0..self.rows.points.len() {
            self.rows.add_column(&product, self.rows.at(j), j, &mut covariances[0].col_as_slice_mut(j)[j..]);
        }
        Ok(())
    }

    fn pull_back(&mut self, theta: &[f64], weights: &[Mat<f64>], gradient: &mut [f64]) {
        let (Product { kernel, dependence }, rows) = (self.at(theta), &*self.rows);
        let (in_space, in_time) = self.process.split(theta);
        let (by_space, by_time) = gradient.split_at_mut(in_space.len());
        let mut by_kernel = weights[0].clone();
        for (j, (&point, &time)) in rows.points.iter().zip(&rows.times).enumerate() {
            let (weights, nodes) = (&mut by_kernel.col_as_slice_mut(j)[j..], &rows.nodes[j..]);
            for (parameter, slot) in by_time.iter_mut().enumerate() {
                let column = |theta: &[f64]| self.process.at(theta).column(time, &rows.timeline);
                let slopes = central_difference(column, in_time, parameter);
                let mut changes = vec![0.0; nodes.len()];
                kernel.add_column(point, &rows.points[j..], &mut changes);
                changes.iter_mut().zip(nodes).for_each(|(change, &node)| *change *= slopes[node]);
                *slot += 2.0 * dot(weights, &changes) - weights[0] * changes[0];
            }
            let column = dependence.column(time, &rows.timeline);
            weights.iter_mut().zip(nodes).for_each(|(weight, &node)| *weight *= column[node]);
        }
        kernel.pull_back(&rows.points, &|j| by_kernel.col_as_slice(j), by_space);
    }

    fn crossing<'a>(
        &'a mut self,
        theta: &[f64],
        sites: &'a Sites,
        _: Option<&'a CsMat<f64>>,
    ) -> Result<Box<dyn Crossing + 'a>> {
        Ok(Box::new(SpaceTimeCrossing {
            product: self.at(theta),
            rows: &self.rows,
            sites: Events::of(sites)?,
        }))
    }
}

struct SpaceTimeCrossing<'a> {
    product: Product<'a>,
    rows: &'a Events,
    sites: Events,
}

impl Crossing for SpaceTimeCrossing<'_> {
    fn variance(&self, site: usize) -> f64 {
        let (point, time) = self.sites.at(site);
        self.product.kernel.variance_at(point) * self.product.dependence.covariance(time, time)
    }

    fn add_column(&self, site: usize, _: usize, sums: &mut [f64]) {
        self.rows.add_column(&self.product, self.sites.at(site), 0, sums);
    }

    fn add_among_sites(&self, site: usize, others: &[usize], sums: &mut [f64]) {
        let others = Events::new(pick(&self.sites.points, others), pick(&self.sites.times, others));
        others.add_column(&self.product, self.sites.at(site), 0, sums);
    }

    fn draw(&mut self, rng: &mut dyn Rng, _: Option<usize>, sites: &[usize]) -> [Vec<f64>; 2] {
        let all = Events::new(
            [self.rows.points.clone(), pick(&self.sites.points, sites)].concat(),
            [self.rows.times.clone(), pick(&self.sites.times, sites)].concat(),
        );
        let members = all.timeline.members(&all.times);
        let points: Vec<Vec<Point>> = members.iter().map(|members| pick(&all.points, members)).collect();
        let drawn =
            self.product.kernel.draw_over_time(&self.product.dependence.chain(&all.timeline), &points, rng);
        let mut values = vec![0.0; all.points.len()];
        members
            .iter()
            .flatten()
            .zip(drawn.into_iter().flatten())
            .for_each(|(&event, value)| values[event] = value);
        let at_sites = values.split_off(self.rows.points.len());
        [values, at_sites]
    }
}
