//! The likelihood with the signal integrated out, after a change to the hyperfield in a window of cells.

use spde_assembly::BoundaryCondition;
use spde_mesh::Discretisation;

use super::elimination::{Coefficients, Elimination, End, LARGEST_FRONT, Shape};
use crate::inversion::band::log_product;
use crate::inversion::problem::{LOG_LENGTHS, Problem, State};
use crate::numeric::dot;

/// The most numbers in the fronts that one chain keeps from one end.
const MOST_FRONT_ENTRIES: usize = 10_000_000;
/// The quadratic form is a difference of terms of size 1/σ_ε², so with less noise than this share of the data's spread
/// it loses its digits. An estimated noise level stays above it.
pub(super) const LEAST_NOISE: f64 = 1e-5;

/// The shape of the posterior precision P of a series, unless its band is too wide or its noise is held too low.
pub(in crate::inversion) fn posterior_shape(problem: &Problem) -> Option<Shape> {
    (problem.grid().dimension() == 1 && problem.guess[2].exp() >= LEAST_NOISE).then_some(())?;
    let (system, cells) = (&problem.system, problem.grid().node_count());
    let unknowns = system.forward.cols();
    let of_prior = system.terms_at(0).len();
    let span = |seen: &[usize]| Some(seen.last()? - seen.first()? + 1);
    let of_data = system.forward.outer_iterator().filter_map(|row| span(row.indices())).max().unwrap_or(1);
    let width = of_prior.max(of_data);
    let mut carried = vec![unknowns];
    for cell in [0, cells - 1] {
        for term in system.terms_at(cell) {
            let in_band = (cell..cell + width).contains(&(term.unknown + 1));
            if !in_band && !carried.contains(&term.unknown) {
                carried.push(term.unknown);
            }
        }
    }
    let shape = Shape { cells, unknowns, width, carried };
    (shape.size() <= LARGEST_FRONT && cells * shape.size().pow(2) <= MOST_FRONT_ENTRIES).then_some(shape)
}

/// The eliminations of P and of the operator K, which all chains share.
pub(in crate::inversion) struct Eliminations {
    posterior: Elimination,
    operator: Elimination,
}

impl Eliminations {
    pub(in crate::inversion) fn new(problem: &Problem, shape: &Shape) -> Self {
        let (system, cells) = (&problem.system, shape.cells);
        let squares = dot(&system.values, &system.values);
        let gram = |row: usize, column: usize| match row.max(column) == shape.unknowns {
            true => system.projected.get(row.min(column)).copied().unwrap_or(squares),
            false => system.gram_at(row, column),
        };
        let term = |cell: usize, unknown: usize| {
            let term = system.terms_at(cell).iter().find(|term| term.unknown == unknown);
            term.map_or([0.0; 2], |term| [term.stiffness, term.signal])
        };
        let is_periodic = problem.boundary == BoundaryCondition::Periodic;
        let carried = if is_periodic { vec![cells - 1] } else { Vec::new() };
        let operator = Elimination::new(
            &Shape { cells, unknowns: cells, width: 2, carried },
            |row, column| system.stiffness.get(row, column).copied().unwrap_or(0.0),
            |cell, unknown| [f64::from(cell == unknown), 0.0],
        );
        Self { posterior: Elimination::new(shape, gram, term), operator }
    }
}

/// The fronts of one matrix at every cut, from each end.
struct Fronts<'a> {
    elimination: &'a Elimination,
    /// The factor on the matrix's fixed part.
    scale: f64,
    at_cuts: [Vec<f64>; 2],
    moving: Vec<f64>,
}

impl<'a> Fronts<'a> {
    fn new(elimination: &'a Elimination, cells: usize) -> Self {
        let moving = elimination.empty_front();
        Self { elimination, scale: 1.0, at_cuts: [0, 1].map(|_| moving.repeat(cells + 1)), moving }
    }

    /// Finds the front from `end` that lies past `cell`, from the one before it.
    #[inline]
    fn pass(&mut self, end: End, cell: usize, coefficients: Coefficients) {
        let length = self.moving.len();
        let (before, after) = self.at_cuts[end as usize][cell * length..][..2 * length].split_at_mut(length);
        let (known, wanted) = match end {
            End::First => (before, after),
            End::Last => (after, before),
        };
        wanted.copy_from_slice(known);
        self.elimination.advance(wanted, end, self.scale, std::iter::once((cell, coefficients)));
    }

    /// The log determinant and the quadratic form, with `window` in the cells from `start`.
    #[inline]
    fn across(&mut self, start: usize, window: impl ExactSizeIterator<Item = Coefficients>) -> (f64, f64) {
        let (length, cut) = (self.moving.len(), start + window.len());
        let [from_first, from_last] = &self.at_cuts;
        self.moving.copy_from_slice(&from_first[start * length..][..length]);
        self.elimination.advance(&mut self.moving, End::First, self.scale, (start..).zip(window));
        self.elimination.join(&mut self.moving, &from_last[cut * length..][..length], cut, self.scale)
    }
}

/// K has the reaction on its diagonal, so there it is the weight.
#[inline]
fn in_operator(coefficients: Coefficients) -> Coefficients {
    Coefficients { reaction: 0.0, weight: coefficients.reaction }
}

/// One chain's likelihood.
///
/// The fronts are brought up to date only as far as a window needs, so windows are cheapest in their order
/// along the series.
pub(in crate::inversion) struct Windows<'a> {
    problem: &'a Problem,
    posterior: Fronts<'a>,
    operator: Fronts<'a>,
    /// ℓ₀ and 1/σ².
    base_length: f64,
    signal_precision: f64,
    length_bounds: [f64; 2],
    current: Vec<Coefficients>,
    /// The cells before the first are in the fronts from the first end, and those from the second on in the others.
    passed: [usize; 2],
    /// The terms of the log likelihood that need no elimination.
    direct_terms: f64,
    tried: Tried,
}

/// The latest window.
#[derive(Default)]
struct Tried {
    start: usize,
    coefficients: Vec<Coefficients>,
    direct_terms: f64,
}

impl<'a> Windows<'a> {
    /// To be [`reset`](Self::reset) before any other use.
    pub(in crate::inversion) fn new(problem: &'a Problem, eliminations: &'a Eliminations) -> Self {
        let cells = problem.grid().node_count();
        Self {
            problem,
            posterior: Fronts::new(&eliminations.posterior, cells),
            operator: Fronts::new(&eliminations.operator, cells),
            base_length: 1.0,
            signal_precision: 1.0,
            length_bounds: LOG_LENGTHS.map(f64::exp),
            current: vec![Coefficients::default(); cells],
            passed: [0, cells],
            direct_terms: 0.0,
            tried: Tried::default(),
        }
    }

    #[inline]
    fn coefficients(&self, u: f64) -> Coefficients {
        let [shortest, longest] = self.length_bounds;
        let length = (self.base_length * self.problem.link.value(u)).clamp(shortest, longest);
        let (reaction, weight) = self.problem.system.coefficients_at(length);
        Coefficients { reaction, weight: weight * self.signal_precision }
    }

    /// Makes `state` the current one.
    pub(in crate::inversion) fn reset(&mut self, state: &State) {
        let [log_length, log_signal_sd, log_noise_sd] = state.scales;
        (self.base_length, self.signal_precision) = (log_length.exp(), (-2.0 * log_signal_sd).exp());
        self.posterior.scale = (-2.0 * log_noise_sd).exp();
        for cell in 0..self.current.len() {
            self.current[cell] = self.coefficients(state.field.get(cell).copied().unwrap_or(0.0));
        }
        self.passed = [0, self.current.len()];
        self.direct_terms = 0.5 * log_product(self.current.iter().map(|cell| cell.weight))
            + 0.5 * self.posterior.elimination.excess(-2.0 * log_noise_sd)
            - self.problem.system.values.len() as f64 * log_noise_sd;
    }

    /// The log likelihood of the current state.
    pub(in crate::inversion) fn log_likelihood(&mut self) -> f64 {
        let (of_posterior, quadratic) = self.posterior.across(0, self.current.iter().copied());
        let (of_operator, _) = self.operator.across(0, self.current.iter().copied().map(in_operator));
        finite_or_impossible(self.direct_terms + of_operator - 0.5 * (of_posterior + quadratic))
    }

    /// The log likelihood if the hyperfield had the values of `window` in the cells from `start`.
    pub(in crate::inversion) fn log_likelihood_with(&mut self, start: usize, window: &[f64]) -> f64 {
        self.reach(start, start + window.len());
        let mut tried = std::mem::take(&mut self.tried.coefficients);
        tried.clear();
        tried.extend(window.iter().map(|&u| self.coefficients(u)));
        let ratios = tried.iter().zip(&self.current[start..]).map(|(new, old)| new.weight / old.weight);
        let direct_terms = self.direct_terms + 0.5 * log_product(ratios);
        let (of_posterior, quadratic) = self.posterior.across(start, tried.iter().copied());
        let (of_operator, _) = self.operator.across(start, tried.iter().copied().map(in_operator));
        self.tried = Tried { start, coefficients: tried, direct_terms };
        finite_or_impossible(direct_terms + of_operator - 0.5 * (of_posterior + quadratic))
    }

    /// Makes the latest window part of the current state.
    pub(in crate::inversion) fn keep_window(&mut self) {
        let Tried { start, coefficients: window, direct_terms } = &self.tried;
        let end = start + window.len();
        self.current[*start..end].copy_from_slice(window);
        self.direct_terms = *direct_terms;
        self.passed = [self.passed[0].min(*start), self.passed[1].max(end)];
    }

    fn reach(&mut self, start: usize, end: usize) {
        let mut pass = |from: End, cell: usize| {
            self.posterior.pass(from, cell, self.current[cell]);
            self.operator.pass(from, cell, in_operator(self.current[cell]));
        };
        (self.passed[0]..start).for_each(|cell| pass(End::First, cell));
        (end..self.passed[1]).rev().for_each(|cell| pass(End::Last, cell));
        self.passed = [self.passed[0].max(start), self.passed[1].min(end)];
    }
}

fn finite_or_impossible(log_likelihood: f64) -> f64 {
    if log_likelihood.is_finite() { log_likelihood } else { f64::NEG_INFINITY }
}
