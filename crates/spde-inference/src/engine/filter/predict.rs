//! Kriging from the stations. At a new place a field is what the stations explain, plus a rest that no row has seen.

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_upper_triangular_in_place;
use faer::{Accum, Mat, MatRef, Par};
use rand::Rng;

use super::factor::{Factor, Values};
use super::plan::FilterPlan;
use super::smoother::Smoother;
use super::stations::{AtStations, Fields};
use crate::component::Placement;
use crate::data::pick;
use crate::engine::dense::root_with_jitter;
use crate::engine::inputs::Inputs;
use crate::engine::target::{Moments, Reach, Target};
use crate::engine::unknowns::row_of;
use crate::error::Result;
use crate::latent::Point;
use crate::latent::time::{Dependence, Timeline};
use crate::numeric::{dot, normals};
use crate::random::Stream;

/// How many new sites share one product.
const SITES_AT_ONCE: usize = 256;

/// An exact field that counts in the target.
struct Tie<'a> {
    field: &'a AtStations,
    placement: Placement<'a>,
    /// Its first unknown in the border, if it is static.
    first: Option<usize>,
}

pub(super) struct Kriging<'a> {
    plan: &'a FilterPlan,
    fields: &'a Fields,
    factor: &'a Factor,
    mean: &'a Values,
    target: &'a Target<'a>,
    ties: Vec<Tie<'a>>,
    dependence: Dependence,
    points: Vec<Point>,
    times: &'a [f64],
    /// The new sites at each node.
    sites_at: Vec<Vec<usize>>,
}

/// What some new sites at one node take of the white unknowns, by columns.
struct Loadings {
    states: Mat<f64>,
    border: Mat<f64>,
    /// The variance of the rest.
    unexplained: Vec<f64>,
}

impl<'a> Kriging<'a> {
    pub(super) fn new(
        plan: &'a FilterPlan,
        inputs: &Inputs,
        fields: &'a Fields,
        (factor, mean): (&'a Factor, &'a Values),
        theta: &[f64],
        target: &'a Target,
    ) -> Result<Self> {
        let firsts = (0..).step_by(plan.stations.len()).map(Some);
        let mut ties = Vec::new();
        for (field, first) in fields.static_fields.iter().zip(firsts).chain([(&fields.changing, None)]) {
            let placement = inputs.component(field.component()).placement(target.sites)?;
            ties.extend(target.included[field.component()].then_some(Tie { field, placement, first }));
        }
        let (own, times) =
            (inputs.parameters_of(plan.changing.component, theta), target.sites.required_times()?);
        let dependence = plan.process.at(plan.process.split(&own).1);
        let (points, sites_at) = (target.sites.points(), plan.timeline.members(times));
        Ok(Self { plan, fields, factor, mean, target, ties, dependence, points, times, sites_at })
    }

    /// The factor of a field's covariance between two sites that does not depend on their places.
    fn scale(&self, tie: &Tie, first: usize, second: usize) -> f64 {
        let in_time = if tie.first.is_some() {
            1.0
        } else {
            self.dependence.covariance(self.times[first], self.times[second])
        };
        in_time * tie.placement.weight(first) * tie.placement.weight(second)
    }

    fn loadings(&self, sites: &[usize]) -> Loadings {
        let (size, design, points) =
            (self.plan.stations.len(), self.target.design(), pick(&self.points, sites));
        let mut all = Loadings {
            states: Mat::zeros(size, sites.len()),
            border: Mat::zeros(self.plan.border_size(), sites.len()),
            unexplained: vec![0.0; sites.len()],
        };
        for tie in &self.ties {
            let (kernel, own) = (tie.field.kernel(), tie.field.loadings_at(&points, &self.plan.stations));
            let into = if tie.first.is_some() { &mut all.border } else { &mut all.states };
            for (j, &site) in sites.iter().enumerate() {
                let (own, slots) =
                    (own.col_as_slice(j), &mut into.col_as_slice_mut(j)[tie.first.unwrap_or(0)..]);
                slots
                    .iter_mut()
                    .zip(own)
                    .for_each(|(slot, value)| *slot = tie.placement.weight(site) * value);
                all.unexplained[j] +=
                    self.scale(tie, site, site) * (kernel.variance_at(points[j]) - dot(own, own));
            }
        }
        for (j, &site) in sites.iter().enumerate() {
            let slots = &mut all.border.col_as_slice_mut(j)[self.plan.static_count()..];
            let (unknowns, values) = row_of(design.projector, site);
            unknowns.iter().zip(values).for_each(|(&unknown, &value)| slots[unknown] = value);
            design.covariates(site, &mut slots[design.projector.cols()..]);
        }
        all
    }

    fn mean_at(&self, node: usize, loadings: &Loadings) -> Mat<f64> {
        loadings.states.transpose() * self.mean.states.subcols(node, 1)
            + loadings.border.transpose() * &self.mean.border
    }

    /// The backward passes end here.
    fn first_node(&self) -> usize {
        self.sites_at.iter().position(|sites| !sites.is_empty()).unwrap_or(self.sites_at.len())
    }

    pub(super) fn moments(&self) -> Moments {
        let zeros = vec![0.0; self.points.len()];
        let mut moments = Moments { means: zeros.clone(), variances: zeros };
        let (mut smoother, first) = (Smoother::new(self.factor, self.fields), self.first_node());
        while let Some(node) = smoother.step_back().filter(|&node| node >= first) {
            for sites in self.sites_at[node].chunks(SITES_AT_ONCE) {
                let loadings = self.loadings(sites);
                let means = self.mean_at(node, &loadings);
                let variances = smoother
                    .variances(loadings.states.as_ref(), smoother.root.transpose() * &loadings.border);
                for (j, &site) in sites.iter().enumerate() {
                    moments.means[site] = means[(j, 0)];
                    moments.variances[site] = variances[j] + loadings.unexplained[j];
                }
            }
        }
        moments
    }

    pub(super) fn draws(&self, seeds: &[u64]) -> Result<Vec<Vec<f64>>> {
        let mut draws = self.draws_of_explained(seeds)?;
        let Reach::Within(sizes) = self.target.reach else {
            for (draw, &seed) in draws.iter_mut().zip(seeds) {
                self.ties.iter().for_each(|tie| self.add_rest_anywhere(tie, seed, draw));
            }
            return Ok(draws);
        };
        let mut first = 0;
        for (batch, size) in sizes.iter().enumerate() {
            let sites = Vec::from_iter(first..first + size);
            let mut streams: Vec<_> =
                seeds.iter().map(|&seed| Stream::Errors { block: batch }.of(seed)).collect();
            let rest = self.root_of_rest(&sites)? * white_noise(*size, &mut streams);
            for (j, draw) in draws.iter_mut().enumerate() {
                draw[first..].iter_mut().zip(rest.col_as_slice(j)).for_each(|(value, rest)| *value += rest);
            }
            first += size;
        }
        Ok(draws)
    }

    /// The border from its posterior, and then each node given the border and the next.
    fn draws_of_explained(&self, seeds: &[u64]) -> Result<Vec<Vec<f64>>> {
        let size = self.plan.stations.len();
        let mut streams: Vec<_> = seeds.iter().map(|&seed| Stream::Unknowns.of(seed)).collect();
        let mut border = white_noise(self.plan.border_size(), &mut streams);
        solve_upper_triangular_in_place(self.factor.border.transpose(), border.as_mut(), Par::Seq);
        let mut coloured = border.clone();
        self.fields.colour_border(coloured.as_mut());
        let (mut draws, mut next) = (vec![vec![0.0; self.points.len()]; seeds.len()], Mat::new());
        for node in (self.first_node()..self.sites_at.len()).rev() {
            let inverse = self.factor.inverse(node);
            let variances: Vec<f64> = inverse.diagonal().column_vector().iter().copied().collect();
            let mut states =
                root_with_jitter(inverse.to_owned(), &variances)? * white_noise(size, &mut streams);
            self.factor.step_back(node, states.as_mut(), coloured.as_ref(), next.as_ref());
            for sites in self.sites_at[node].chunks(SITES_AT_ONCE) {
                let loadings = self.loadings(sites);
                let means = self.mean_at(node, &loadings);
                let deviations =
                    loadings.states.transpose() * &states + loadings.border.transpose() * &border;
                for (column, draw) in draws.iter_mut().enumerate() {
                    sites
                        .iter()
                        .enumerate()
                        .for_each(|(j, &site)| draw[site] = means[(j, 0)] + deviations[(j, column)]);
                }
            }
            next = states;
        }
        Ok(draws)
    }

    /// The Cholesky factor of the covariance of the rest at some sites.
    fn root_of_rest(&self, sites: &[usize]) -> Result<Mat<f64>> {
        let (points, count) = (pick(&self.points, sites), sites.len());
        let (mut covariance, mut prior_variances) = (Mat::zeros(count, count), vec![0.0; count]);
        for tie in &self.ties {
            let (kernel, loadings) =
                (tie.field.kernel(), tie.field.loadings_at(&points, &self.plan.stations));
            let mut rest = Mat::zeros(count, count);
            matmul(&mut rest, Accum::Replace, loadings.transpose(), &loadings, -1.0, Par::Seq);
            for (j, &site) in sites.iter().enumerate() {
                let column = &mut rest.col_as_slice_mut(j)[j..];
                kernel.add_column(points[j], &points[j..], column);
                for ((sum, value), &other) in
                    covariance.col_as_slice_mut(j)[j..].iter_mut().zip(column).zip(&sites[j..])
                {
                    *sum += self.scale(tie, site, other) * *value;
                }
                prior_variances[j] += self.scale(tie, site, site) * kernel.variance_at(points[j]);
            }
        }
        root_with_jitter(covariance, &prior_variances)
    }

    /// A draw from the field's prior, less its kriging from the stations.
    fn add_rest_anywhere(&self, tie: &Tie, seed: u64, draw: &mut [f64]) {
        let rng = &mut Stream::Prior { component: tie.field.component(), copy: 0 }.of(seed);
        let (stations, kernel, timeline) =
            (&self.plan.stations, tie.field.kernel(), Timeline::of(self.times));
        let groups = if tie.first.is_some() {
            vec![Vec::from_iter(0..draw.len())]
        } else {
            timeline.members(self.times)
        };
        let points: Vec<Vec<Point>> =
            groups.iter().map(|sites| [stations.clone(), pick(&self.points, sites)].concat()).collect();
        let drawn = match tie.first {
            Some(_) => vec![points[0].iter().copied().map(kernel.draw(rng)).collect()],
            None => kernel.draw_over_time(&self.dependence.chain(&timeline), &points, rng),
        };
        for (sites, drawn) in groups.iter().zip(drawn) {
            let (at_stations, at_sites) = drawn.split_at(stations.len());
            let mut weights = MatRef::from_column_major_slice(at_stations, stations.len(), 1).to_owned();
            tie.field.whiten(weights.as_mut());
            solve_upper_triangular_in_place(tie.field.loadings.as_ref(), weights.as_mut(), Par::Seq);
            for (&site, value) in sites.iter().zip(at_sites) {
                let mut column = vec![0.0; stations.len()];
                kernel.add_column(self.points[site], stations, &mut column);
                draw[site] += tie.placement.weight(site) * (value - dot(&column, weights.col_as_slice(0)));
            }
        }
    }
}

/// A column of standard normals from each generator.
fn white_noise(rows: usize, streams: &mut [impl Rng]) -> Mat<f64> {
    let values: Vec<f64> = streams.iter_mut().flat_map(|rng| normals(rows, rng)).collect();
    MatRef::from_column_major_slice(&values, rows, streams.len()).to_owned()
}
