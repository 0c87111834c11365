//! The detail at the fitted places, as a sparse prior: Q = Σ bbᵀ/variance over their innovations b.

use std::sync::Arc;

use gmrf_linalg::SymmetricPattern;
use rand::Rng;
use rayon::prelude::*;
use sprs::CsMat;

use super::Detail;
use super::conditional::{CLIQUE, Conditional, DetailAt};
use super::knots::{Knots, Neighbourhood};
use crate::Sites;
use crate::error::{Result, require_finite};
use crate::latent::{PriorState, SparsePrior};
use crate::numeric::{add_multiple, dot, normals};

/// The knots that are worth a thread. Sums go by these chunks, so that they do not depend on the threads.
pub(super) const KNOTS_PER_TASK: usize = 512;
/// About how many seconds each entry of each clique takes to fill.
const COST_OF_ENTRY: f64 = 1.5e-8;

pub(crate) struct DetailPrior {
    pub(super) detail: Arc<Detail>,
    pub(super) knots: Knots,
    pattern: SymmetricPattern,
    /// For each knot in turn, the entries of the lower triangle of its clique, by rows.
    entries: Vec<u32>,
    /// Where each knot's begin.
    starts: Vec<usize>,
}

/// A knot's neighbours, and then itself.
fn clique(knots: &[Neighbourhood], knot: usize) -> impl Iterator<Item = usize> + Clone {
    knots[knot].knots().chain([knot])
}

/// The lower triangle of a matrix of this size, by rows.
fn triangle(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(|i| (0..=i).map(move |j| (i, j)))
}

fn pattern_of(knots: &[Neighbourhood]) -> Result<SymmetricPattern> {
    let mut cliques_with = vec![Vec::new(); knots.len()];
    for knot in 0..knots.len() {
        clique(knots, knot).for_each(|member| cliques_with[member].push(knot));
    }
    let (mut starts, mut rows, mut seen_in) = (vec![0], Vec::new(), vec![usize::MAX; knots.len()]);
    for (column, cliques) in cliques_with.iter().enumerate() {
        let members = cliques.iter().flat_map(|&knot| clique(knots, knot));
        rows.extend(
            members.filter(|&row| row >= column && std::mem::replace(&mut seen_in[row], column) != column),
        );
        rows[starts[column]..].sort_unstable();
        starts.push(rows.len());
    }
    Ok(SymmetricPattern::new(starts, rows)?)
}

impl DetailPrior {
    /// The prior for these fitted `sites`, and its loading on them.
    pub(crate) fn new(detail: Arc<Detail>, sites: &Sites) -> Result<(Self, CsMat<f64>)> {
        let edges = detail.edges_at(sites)?;
        let knots = Knots::new(sites, &edges);
        let (pattern, mut entries, mut starts) = (pattern_of(&knots.all)?, Vec::new(), vec![0]);
        for knot in 0..knots.all.len() {
            let members: Vec<usize> = clique(&knots.all, knot).collect();
            let entry =
                |(i, j)| pattern.position(members[i], members[j]).expect("the pattern was made to hold it");
            entries.extend(triangle(members.len()).map(|pair| entry(pair) as u32));
            starts.push(entries.len());
        }
        let loading = super::new_sites::ones_at_neighbours(&knots.near(sites, &edges), knots.all.len());
        Ok((Self { detail, knots, pattern, entries, starts }, loading))
    }

    pub(super) fn at(&self, theta: &[f64]) -> DetailAt<'_> {
        DetailAt::new(&self.detail, &self.knots.all, theta)
    }

    fn conditionals(&self, theta: &[f64]) -> Vec<Conditional> {
        let at = self.at(theta);
        let kernel = at.kernel();
        self.knots
            .all
            .par_iter()
            .with_min_len(KNOTS_PER_TASK)
            .map(|knot| at.conditional(&kernel, knot))
            .collect()
    }

    fn entries_of(&self, knot: usize) -> impl Iterator<Item = ((usize, usize), usize)> {
        let entries = self.entries[self.starts[knot]..self.starts[knot + 1]].iter();
        triangle(CLIQUE).zip(entries.map(|&entry| entry as usize))
    }

    /// A knot's conditional mean, given `values` at its neighbours.
    fn mean(&self, knot: usize, conditional: &Conditional, values: &[f64]) -> f64 {
        self.knots.all[knot]
            .knots()
            .zip(conditional.weights)
            .map(|(other, weight)| weight * values[other])
            .sum()
    }

    /// The transpose of that: adds `value` times the weights to the neighbours' `sums`.
    fn spread(&self, knot: usize, conditional: &Conditional, value: f64, sums: &mut [f64]) {
        self.knots.all[knot]
            .knots()
            .zip(conditional.weights)
            .for_each(|(other, weight)| sums[other] += weight * value);
    }

    fn times(&self, conditionals: &[Conditional], vectors: &[f64]) -> Vec<f64> {
        let mut products = vec![0.0; vectors.len()];
        for (product, vector) in products.chunks_mut(self.size()).zip(vectors.chunks(self.size())) {
            for (knot, conditional) in conditionals.iter().enumerate() {
                let weighed = (vector[knot] - self.mean(knot, conditional, vector)) / conditional.variance;
                product[knot] += weighed;
                self.spread(knot, conditional, -weighed, product);
            }
        }
        products
    }
}

impl SparsePrior for DetailPrior {
    fn size(&self) -> usize {
        self.knots.all.len()
    }

    fn pattern(&self) -> Result<SymmetricPattern> {
        Ok(self.pattern.clone())
    }

    fn positions(&self) -> Option<Vec<[f64; 2]>> {
        Some(self.knots.all.iter().map(|knot| knot.point).collect())
    }

    fn cost(&self) -> f64 {
        COST_OF_ENTRY * self.entries.len() as f64
    }

    fn times_at(&self, theta: &[f64], vectors: &[f64]) -> Vec<f64> {
        self.times(&self.conditionals(theta), vectors)
    }

    fn new_state(self: Arc<Self>) -> Box<dyn PriorState> {
        let values = vec![0.0; self.pattern.entry_count()];
        Box::new(State {
            prior: self,
            conditionals: Vec::new(),
            values,
            by_values: Vec::new(),
            by_determinant: 0.0,
        })
    }
}

struct State {
    prior: Arc<DetailPrior>,
    conditionals: Vec<Conditional>,
    values: Vec<f64>,
    by_values: Vec<f64>,
    by_determinant: f64,
}

impl State {
    /// Replaces innovations by the values that they give.
    fn accumulate(&self, values: &mut [f64]) {
        for (knot, conditional) in self.conditionals.iter().enumerate() {
            values[knot] += self.prior.mean(knot, conditional, values);
        }
    }

    /// The derivatives so far by a knot's weights, and by the logarithm of its variance.
    fn by_conditional(&self, knot: usize) -> ([f64; CLIQUE], f64) {
        let (conditional, mut by_innovation) = (&self.conditionals[knot], [0.0; CLIQUE]);
        let innovation = conditional.innovation(self.prior.knots.all[knot].knots().len());
        self.prior.entries_of(knot).for_each(|((i, j), entry)| {
            let by_product = self.by_values[entry] / conditional.variance;
            by_innovation[i] += by_product * innovation[j];
            by_innovation[j] += by_product * innovation[i];
        });
        (by_innovation.map(|value| -value), -0.5 * dot(&by_innovation, &innovation) - self.by_determinant)
    }
}

impl PriorState for State {
    fn fill(&mut self, theta: &[f64]) {
        self.conditionals = self.prior.conditionals(theta);
        self.values.fill(0.0);
        for (knot, conditional) in self.conditionals.iter().enumerate() {
            let innovation = conditional.innovation(self.prior.knots.all[knot].knots().len());
            let weighed = innovation.map(|value| value / conditional.variance);
            self.prior
                .entries_of(knot)
                .for_each(|((i, j), entry)| self.values[entry] += weighed[i] * innovation[j]);
        }
    }

    fn values(&self) -> &[f64] {
        &self.values
    }

    fn times(&self, vectors: &[f64]) -> Vec<f64> {
        self.prior.times(&self.conditionals, vectors)
    }

    fn factorise(&mut self) -> Result<f64> {
        let log_determinant =
            -self.conditionals.iter().map(|conditional| conditional.variance.ln()).sum::<f64>();
        require_finite("the variance of the detail", &[log_determinant]).map(|()| log_determinant)
    }

    fn solve(&mut self, vectors: &mut [f64]) {
        for vector in vectors.chunks_mut(self.conditionals.len()) {
            for (knot, conditional) in self.conditionals.iter().enumerate().rev() {
                self.prior.spread(knot, conditional, vector[knot], vector);
                vector[knot] *= conditional.variance;
            }
            self.accumulate(vector);
        }
    }

    fn draw(&mut self, rng: &mut dyn Rng) -> Vec<f64> {
        let mut values = normals(self.conditionals.len(), rng);
        values.iter_mut().zip(&self.conditionals).for_each(|(value, own)| *value *= own.variance.sqrt());
        self.accumulate(&mut values);
        values
    }

    fn differentiate_determinant(&mut self, weight: f64) {
        self.by_determinant = weight;
        self.by_values.clear();
        self.by_values.resize(self.values.len(), 0.0);
    }

    fn by_values(&mut self) -> &mut [f64] {
        &mut self.by_values
    }

    fn pull_back(&mut self, theta: &[f64], gradient: &mut [f64]) {
        let at = self.prior.at(theta);
        let kernel = at.kernel();
        let of_task = |(task, places): (usize, &[Neighbourhood])| {
            let mut sums = vec![0.0; theta.len()];
            for (place, knot) in places.iter().zip(task * KNOTS_PER_TASK..) {
                at.pull_back(
                    &kernel,
                    (place, &self.conditionals[knot]),
                    self.by_conditional(knot),
                    &mut sums,
                );
            }
            sums
        };
        let tasks: Vec<Vec<f64>> =
            self.prior.knots.all.par_chunks(KNOTS_PER_TASK).enumerate().map(of_task).collect();
        tasks.iter().for_each(|sums| add_multiple(gradient, 1.0, sums));
    }
}
