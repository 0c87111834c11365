//! A field on a mesh at each node of a timeline. Its precision is that of the process ⊗ that of the field, so the
//! determinant and the inverse need only the two factors.

use std::sync::Arc;

use gmrf_linalg::SymmetricPattern;
use rand::Rng;

use super::time::{Chain, Process, Timeline, Tridiagonal};
use super::{PriorState, SparsePrior, entries};
use crate::error::{InferenceError, Result, require_finite};
use crate::numeric::largest;

/// A cut through a mesh of n nodes meets about this many times √n of them.
const CUT_WIDTH: f64 = 2.0;
/// One layer takes about this many operations for each node to the power 1.5.
const FLOPS_OF_A_MESH: f64 = 100.0;
/// A costlier factor takes over 4 GB, and a fit hours.
const MOST_SECONDS: f64 = 20.0;

pub(crate) struct Kronecker {
    field: Arc<dyn SparsePrior>,
    process: Process,
    timeline: Timeline,
    /// For each column of the field's precision, the row and the stored entry of all its entries, in order.
    columns: Vec<Vec<(usize, usize)>>,
}

/// How many times make a cut through space as large as one between two times.
pub(crate) fn slab_length(nodes: usize) -> usize {
    ((nodes as f64).sqrt() / CUT_WIDTH).ceil() as usize
}

/// About how many seconds it takes to factorise the posterior of a mesh at this many times, beside a static field.
pub(crate) fn kronecker_cost(nodes: usize, times: usize) -> f64 {
    let (layers, slab) = ((times + 1) as f64, slab_length(nodes) as f64);
    let flops = FLOPS_OF_A_MESH * (nodes as f64).powf(1.5) * layers * layers.min(slab).powi(2);
    flops / 3e10 + 2e-6 * nodes as f64 * layers
}

pub(crate) fn require_kronecker_room(nodes: usize, times: usize) -> Result<()> {
    if kronecker_cost(nodes, times) <= MOST_SECONDS {
        return Ok(());
    }
    let most = (1..times).take_while(|&times| kronecker_cost(nodes, times) <= MOST_SECONDS).count();
    Err(InferenceError::TooLarge(format!(
        "a mesh of {nodes} vertices can carry {most} distinct times, and there are {times}; use fewer times, a coarser \
         mesh, or the exact engine"
    )))
}

impl Kronecker {
    pub(crate) fn new(field: Arc<dyn SparsePrior>, process: Process, timeline: Timeline) -> Result<Self> {
        require_kronecker_room(field.size(), timeline.len())?;
        let mut columns = vec![Vec::new(); field.size()];
        for (entry, (row, column)) in entries(&field.pattern()?).enumerate() {
            columns[column].push((row, entry));
            columns[row].extend((row != column).then_some((column, entry)));
        }
        Ok(Self { field, process, timeline, columns })
    }

    /// Visits the stored entries in order: the column, the row, the field's entry, and the process's.
    fn for_each_entry(&self, mut visit: impl FnMut(usize, usize, usize, TimeEntry)) {
        let (size, times) = (self.field.size(), self.timeline.len());
        for node in 0..times {
            let has_next = node + 1 < times && self.process != Process::Independent;
            for (column, own) in self.columns.iter().enumerate() {
                let first = node * size;
                for &(row, entry) in own.iter().filter(|(row, _)| *row >= column) {
                    visit(first + column, first + row, entry, TimeEntry::Diagonal(node));
                }
                for &(row, entry) in own.iter().filter(|_| has_next) {
                    visit(first + column, first + size + row, entry, TimeEntry::Below(node));
                }
            }
        }
    }

    fn over_time(&self, mut products: Vec<f64>, chain: &Chain) -> Vec<f64> {
        products.chunks_mut(self.size()).for_each(|vector| chain.multiply_by_precision(vector));
        products
    }
}

#[derive(Clone, Copy)]
enum TimeEntry {
    Diagonal(usize),
    Below(usize),
}

impl TimeEntry {
    fn of(self, matrix: &mut Tridiagonal) -> &mut f64 {
        match self {
            Self::Diagonal(node) => &mut matrix.diagonal[node],
            Self::Below(node) => &mut matrix.below[node],
        }
    }
}

impl SparsePrior for Kronecker {
    fn size(&self) -> usize {
        self.field.size() * self.timeline.len()
    }

    fn pattern(&self) -> Result<SymmetricPattern> {
        let (mut starts, mut rows) = (vec![0; self.size() + 1], Vec::new());
        self.for_each_entry(|column, row, _, _| {
            rows.push(row);
            starts[column + 1] = rows.len();
        });
        Ok(SymmetricPattern::new(starts, rows)?)
    }

    /// Slabs of times lie side by side, so that the ordering cuts between them first and through space after.
    fn positions(&self) -> Option<Vec<[f64; 2]>> {
        let own = self.field.positions()?;
        let span = |axis: usize| {
            largest(own.iter().map(|point| point[axis])) + largest(own.iter().map(|point| -point[axis]))
        };
        let (stride, length) = (1.5 * span(0).max(span(1)), slab_length(own.len()));
        let slabs = self.timeline.len().div_ceil(length);
        let at_node = |node: usize| {
            let shift = stride * (node * slabs / self.timeline.len()) as f64;
            own.iter().map(move |&[x, y]| [x + shift, y])
        };
        Some((0..self.timeline.len()).flat_map(at_node).collect())
    }

    fn cost(&self) -> f64 {
        self.field.cost()
    }

    fn times_at(&self, theta: &[f64], vectors: &[f64]) -> Vec<f64> {
        let (in_space, in_time) = self.process.split(theta);
        self.over_time(
            self.field.times_at(in_space, vectors),
            &self.process.at(in_time).chain(&self.timeline),
        )
    }

    fn new_state(self: Arc<Self>) -> Box<dyn PriorState> {
        Box::new(State {
            field: self.field.clone().new_state(),
            chain: Chain::default(),
            values: Vec::new(),
            by_values: Vec::new(),
            determinant_weight: 0.0,
            prior: self,
        })
    }
}

struct State {
    prior: Arc<Kronecker>,
    field: Box<dyn PriorState>,
    chain: Chain,
    values: Vec<f64>,
    by_values: Vec<f64>,
    determinant_weight: f64,
}

impl PriorState for State {
    fn fill(&mut self, theta: &[f64]) {
        let (in_space, in_time) = self.prior.process.split(theta);
        self.field.fill(in_space);
        self.chain = self.prior.process.at(in_time).chain(&self.prior.timeline);
        let (of_field, mut of_process) = (self.field.values(), self.chain.precision());
        self.values.clear();
        self.prior.for_each_entry(|_, _, entry, time| {
            self.values.push(of_field[entry] * *time.of(&mut of_process))
        });
    }

    fn values(&self) -> &[f64] {
        &self.values
    }

    fn times(&self, vectors: &[f64]) -> Vec<f64> {
        self.prior.over_time(self.field.times(vectors), &self.chain)
    }

    fn factorise(&mut self) -> Result<f64> {
        let of_process = self.prior.field.size() as f64 * self.chain.log_determinant();
        require_finite("the precision in time", &[of_process])?;
        Ok(self.prior.timeline.len() as f64 * self.field.factorise()? + of_process)
    }

    fn solve(&mut self, vectors: &mut [f64]) {
        self.field.solve(vectors);
        vectors.chunks_mut(self.prior.size()).for_each(|vector| self.chain.multiply_by_covariance(vector));
    }

    fn draw(&mut self, rng: &mut dyn Rng) -> Vec<f64> {
        let mut values: Vec<f64> =
            (0..self.prior.timeline.len()).flat_map(|_| self.field.draw(rng)).collect();
        self.chain.correlate(&mut values);
        values
    }

    fn differentiate_determinant(&mut self, weight: f64) {
        self.field.differentiate_determinant(weight * self.prior.timeline.len() as f64);
        self.determinant_weight = weight;
        self.by_values.clear();
        self.by_values.resize(self.values.len(), 0.0);
    }

    fn by_values(&mut self) -> &mut [f64] {
        &mut self.by_values
    }

    fn pull_back(&mut self, theta: &[f64], gradient: &mut [f64]) {
        let Kronecker { field, process, timeline, .. } = &*self.prior;
        let (of_field, mut of_process) = (self.field.values().to_vec(), self.chain.precision());
        let (by_field, mut by_process) = (self.field.by_values(), Tridiagonal::zeros(timeline.len()));
        let mut next = 0;
        self.prior.for_each_entry(|_, _, entry, time| {
            by_field[entry] += self.by_values[next] * *time.of(&mut of_process);
            *time.of(&mut by_process) += self.by_values[next] * of_field[entry];
            next += 1;
        });
        let (in_space, in_time) = process.split(theta);
        let (by_space, by_time) = gradient.split_at_mut(in_space.len());
        self.field.pull_back(in_space, by_space);
        process.pull_back(
            in_time,
            timeline,
            &by_process,
            self.determinant_weight * field.size() as f64,
            by_time,
        );
    }
}
