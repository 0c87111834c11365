//! The signal given the length scale, and the likelihood with the signal integrated out.
//!
//! The prior is that the entries of r = (G + diag a)v are independent with precisions w, where a = mℓ⁻² for
//! cells of area m. This is the [`LengthScale`](spde_assembly::LengthScale) field. A chain needs its likelihood
//! millions of times, for which it pays to use that only the diagonal of the operator ever changes.

use gmrf_linalg::Factor;
use rand::Rng;
use spde_mesh::{Discretisation, Grid};
use sprs::{CsMat, TriMat};

use super::band::{Analysis, log_product};
use super::hyperfield::unit_weight;
use super::problem::{Problem, Scales, State};
use crate::error::{InferenceError, Result, require_finite};
use crate::numeric::dot;

/// The most multiplications to form AᵀA.
const MOST_PRODUCTS: f64 = 2e10;

/// One unknown's weight in an entry of r, which is `stiffness` + a · `signal`.
#[derive(Clone, Copy)]
pub(super) struct Term {
    pub(super) unknown: usize,
    pub(super) stiffness: f64,
    pub(super) signal: f64,
}

/// The fixed parts of the posterior precision P of the unknowns: the signal, or its integral.
pub(super) struct System {
    pub(super) stiffness: CsMat<f64>,
    pub(super) forward: CsMat<f64>,
    pub(super) values: Vec<f64>,
    /// 4 − d: the power of ℓ in w.
    pub(super) power: f64,
    area: f64,
    unit_weight: f64,
    /// The terms of each entry of r, padded with zeros to `width`.
    terms: Vec<Term>,
    width: usize,
    /// For each entry of r, the place in P of each pair of its terms.
    slots: Vec<u32>,
    posterior: Analysis,
    operator: Analysis,
    half_stiffness: Vec<f64>,
    /// AᵀA in the pattern of P, and Aᵀy.
    gram: Vec<f64>,
    pub(super) projected: Vec<f64>,
}

impl System {
    /// The signal is `to_signal` times the unknowns, and the data are `forward` times them.
    pub(super) fn new(
        grid: &Grid,
        stiffness: CsMat<f64>,
        to_signal: CsMat<f64>,
        forward: CsMat<f64>,
        values: Vec<f64>,
    ) -> Result<Self> {
        if forward.outer_iterator().map(|row| (row.nnz() as f64).powi(2)).sum::<f64>() > MOST_PRODUCTS {
            let message = "each observation sees too many cells; use fewer cells, or a narrower blur";
            return Err(InferenceError::TooLarge(message.into()));
        }
        let mut forward_entries = TriMat::new(forward.shape());
        // A site on a cell's centre gives its neighbours weights of rounding size, which would widen P.
        for (row, weights) in forward.outer_iterator().enumerate() {
            let least = 1e-11 * weights.data().iter().map(|weight| weight.abs()).sum::<f64>();
            let kept = weights.iter().filter(|(_, weight)| weight.abs() > least);
            kept.for_each(|(column, &weight)| forward_entries.add_triplet(row, column, weight));
        }
        let forward: CsMat<f64> = forward_entries.to_csr();
        let square = |matrix: &CsMat<f64>| &matrix.transpose_view().to_csr() * matrix;
        let ones = |matrix: &CsMat<f64>| matrix.map(|_| 1.0);
        let (rows, gram) = (&stiffness * &to_signal, square(&forward));
        let reach = &ones(&stiffness) * &ones(&to_signal);
        let posterior = Analysis::new(&(&square(&reach) + &ones(&gram)), grid)?;
        let width = reach.max_outer_nnz();
        let (mut terms, mut slots) = (Vec::new(), Vec::new());
        for (node, unknowns) in reach.outer_iterator().enumerate() {
            let weight = |matrix: &CsMat<f64>, unknown| matrix.get(node, unknown).copied().unwrap_or(0.0);
            terms.extend(unknowns.indices().iter().map(|&unknown| Term {
                unknown,
                stiffness: weight(&rows, unknown),
                signal: weight(&to_signal, unknown),
            }));
            terms.resize((node + 1) * width, Term { unknown: node, stiffness: 0.0, signal: 0.0 });
            let own = &terms[node * width..];
            for (i, left) in own.iter().enumerate() {
                slots
                    .extend(own[..=i].iter().map(|right| posterior.slot(left.unknown, right.unknown) as u32));
            }
        }
        let mut projected = vec![0.0; forward.cols()];
        forward.iter().for_each(|(weight, (row, column))| projected[column] += weight * values[row]);
        let operator = Analysis::new(&stiffness, grid)?;
        Ok(Self {
            power: 4.0 - grid.dimension() as f64,
            area: grid.spacing()[1],
            unit_weight: unit_weight(grid),
            half_stiffness: operator.values_of(&stiffness),
            gram: posterior.values_of(&gram),
            stiffness,
            forward,
            values,
            terms,
            width,
            slots,
            posterior,
            operator,
            projected,
        })
    }

    /// About how many seconds one gradient takes.
    pub(super) fn cost(&self) -> f64 {
        self.posterior.cost()
            + self.operator.cost()
            + 3e-9 * self.slots.len() as f64
            + 2e-9 * self.forward.nnz() as f64
    }

    /// a and σ²w at this log ℓ.
    #[inline]
    pub(super) fn coefficients(&self, log_length: f64) -> (f64, f64) {
        self.coefficients_at(log_length.exp())
    }

    /// a and σ²w at this ℓ.
    #[inline]
    pub(super) fn coefficients_at(&self, length: f64) -> (f64, f64) {
        let square = length * length;
        (self.area / square, self.unit_weight * if self.power > 2.5 { square * length } else { square })
    }

    /// The terms of the entry of r at `node`.
    pub(super) fn terms_at(&self, node: usize) -> &[Term] {
        &self.terms[node * self.width..][..self.width]
    }

    /// An entry of AᵀA.
    pub(super) fn gram_at(&self, row: usize, column: usize) -> f64 {
        self.posterior.pattern.position(row, column).map_or(0.0, |entry| self.gram[entry])
    }

    /// Gv and v at each node.
    pub(super) fn curvature_and_signal(&self, unknowns: &[f64]) -> impl Iterator<Item = (f64, f64)> {
        self.terms.chunks_exact(self.width).map(|terms| {
            terms.iter().fold((0.0, 0.0), |(curvature, signal), term| {
                let value = unknowns[term.unknown];
                (curvature + term.stiffness * value, signal + term.signal * value)
            })
        })
    }

    pub(super) fn fitted(&self, unknowns: &[f64]) -> impl Iterator<Item = f64> {
        let (columns, weights) = (self.forward.indices(), self.forward.data());
        (0..self.values.len()).map(move |row| {
            self.forward
                .indptr()
                .outer_inds_sz(row)
                .map(|entry| weights[entry] * unknowns[columns[entry]])
                .sum()
        })
    }
}

/// Calls a method with the number of terms as a constant, so that its loops unroll.
macro_rules! unrolled {
    ($marginal:ident.$method:ident($($argument:expr),*)) => {
        match $marginal.problem.system.width {
            3 => $marginal.$method::<3>($($argument),*),
            4 => $marginal.$method::<4>($($argument),*),
            _ => $marginal.$method::<5>($($argument),*),
        }
    };
}

/// One chain's factors, at the latest state.
pub(super) struct Marginal<'a> {
    problem: &'a Problem,
    posterior: Box<dyn Factor>,
    operator: Box<dyn Factor>,
    /// log ℓ and its derivatives, as [`Problem::log_length`] gives them.
    pub(super) log_lengths: Vec<[f64; 3]>,
    pub(super) reactions: Vec<f64>,
    pub(super) weights: Vec<f64>,
    /// The conditional mean of the unknowns.
    pub(super) mean: Vec<f64>,
    /// P and K, and later their selected inverses.
    of_posterior: Vec<f64>,
    of_operator: Vec<f64>,
    /// The squared distance of the fitted values from the data.
    misfit: f64,
}

impl<'a> Marginal<'a> {
    pub(super) fn new(problem: &'a Problem) -> Self {
        let (system, size) = (&problem.system, problem.grid().node_count());
        Self {
            problem,
            posterior: system.posterior.new_factor(),
            operator: system.operator.new_factor(),
            log_lengths: vec![[0.0; 3]; size],
            reactions: vec![0.0; size],
            weights: vec![0.0; size],
            mean: system.projected.clone(),
            of_posterior: system.gram.clone(),
            of_operator: system.half_stiffness.clone(),
            misfit: 0.0,
        }
    }

    /// Factorises P and finds the conditional mean.
    pub(super) fn condition(&mut self, state: &State) -> Result<()> {
        let system = &self.problem.system;
        let [signal_precision, noise_precision] = [1, 2].map(|k| (-2.0 * state.scales[k]).exp());
        for (node, log_length) in self.log_lengths.iter_mut().enumerate() {
            *log_length =
                self.problem.log_length(state.field.get(node).copied().unwrap_or(0.0), &state.scales);
            let (reaction, weight) = system.coefficients(log_length[0]);
            (self.reactions[node], self.weights[node]) = (reaction, weight * signal_precision);
        }
        self.of_posterior
            .iter_mut()
            .zip(&system.gram)
            .for_each(|(slot, gram)| *slot = gram * noise_precision);
        unrolled!(self.add_prior());
        self.posterior.factorise(&self.of_posterior)?;
        self.mean.iter_mut().zip(&system.projected).for_each(|(slot, value)| *slot = value * noise_precision);
        self.posterior.solve(&mut self.mean);
        Ok(())
    }

    fn add_prior<const WIDTH: usize>(&mut self) {
        let system = &self.problem.system;
        let rows = system.terms.chunks_exact(WIDTH).zip(system.slots.chunks_exact(WIDTH * (WIDTH + 1) / 2));
        for ((terms, slots), (reaction, weight)) in rows.zip(self.reactions.iter().zip(&self.weights)) {
            let row: [f64; WIDTH] = std::array::from_fn(|i| terms[i].stiffness + reaction * terms[i].signal);
            for i in 0..WIDTH {
                for k in 0..=i {
                    self.of_posterior[slots[i * (i + 1) / 2 + k] as usize] += weight * row[i] * row[k];
                }
            }
        }
    }

    /// A draw of the unknowns at the latest state.
    pub(super) fn draw(&mut self, unknowns: &mut [f64], rng: &mut dyn Rng) {
        gmrf_linalg::sample(&mut *self.posterior, rng, unknowns);
        unknowns.iter_mut().zip(&self.mean).for_each(|(value, mean)| *value += mean);
    }

    /// ½ Σ log w + log det K − ½ log det P − M log σ_ε − ½ (|y − Aμ|²/σ_ε² + Σ w r(μ)²).
    pub(super) fn log_likelihood(&mut self, state: &State) -> Result<f64> {
        self.condition(state)?;
        let system = &self.problem.system;
        self.of_operator.copy_from_slice(&system.half_stiffness);
        for (&diagonal, reaction) in system.operator.pattern.column_starts().iter().zip(&self.reactions) {
            self.of_operator[diagonal] += reaction;
        }
        self.operator.factorise(&self.of_operator)?;
        self.misfit = system.fitted(&self.mean).zip(&system.values).map(|(fit, y)| (y - fit).powi(2)).sum();
        let rows = system.curvature_and_signal(&self.mean).zip(self.reactions.iter().zip(&self.weights));
        let roughness: f64 = rows.map(|((curvature, v), (a, w))| w * (curvature + a * v).powi(2)).sum();
        let value = 0.5 * log_product(self.weights.iter().copied()) + self.operator.log_determinant()
            - 0.5 * self.posterior.log_determinant()
            - system.values.len() as f64 * state.scales[2]
            - 0.5 * (self.misfit * (-2.0 * state.scales[2]).exp() + roughness);
        require_finite("the likelihood", &[value])?;
        Ok(value)
    }

    /// The log likelihood and its derivatives by the scales. Those by the hyperfield go to `by_field`.
    pub(super) fn likelihood_gradient(
        &mut self,
        state: &State,
        by_field: &mut [f64],
    ) -> Result<(f64, Scales)> {
        let (value, system) = (self.log_likelihood(state)?, &self.problem.system);
        self.posterior.selected_inverse(&mut self.of_posterior);
        self.operator.selected_inverse(&mut self.of_operator);
        let diagonals = system.posterior.pattern.column_starts()[..self.mean.len()].iter();
        let trace = 2.0 * dot(&self.of_posterior, &system.gram)
            - diagonals.map(|&entry| self.of_posterior[entry] * system.gram[entry]).sum::<f64>();
        let by_noise = (self.misfit + trace) * (-2.0 * state.scales[2]).exp() - system.values.len() as f64;
        let [by_base, by_signal] = unrolled!(self.differentiate_prior(by_field));
        require_finite("the gradient", &[by_base, by_signal, by_noise])?;
        Ok((value, [by_base, by_signal, by_noise]))
    }

    /// The derivative by log w is ½ − ½ w E(r²), and that by a is (K⁻¹)ⱼⱼ − w E(rv).
    fn differentiate_prior<const WIDTH: usize>(&self, by_field: &mut [f64]) -> [f64; 2] {
        let system = &self.problem.system;
        let diagonals = system.operator.pattern.column_starts();
        let rows = system.terms.chunks_exact(WIDTH).zip(system.slots.chunks_exact(WIDTH * (WIDTH + 1) / 2));
        let (mut by_base, mut by_signal) = (0.0, 0.0);
        for (node, (terms, slots)) in rows.enumerate() {
            let (reaction, weight) = (self.reactions[node], self.weights[node]);
            let row: [f64; WIDTH] = std::array::from_fn(|i| terms[i].stiffness + reaction * terms[i].signal);
            let mean: [f64; WIDTH] = std::array::from_fn(|i| self.mean[terms[i].unknown]);
            let residual = dot(&row, &mean);
            let (mut squared, mut crossed) = (0.0, 0.0);
            for i in 0..WIDTH {
                let entry =
                    |k: usize| self.of_posterior[slots[i.max(k) * (i.max(k) + 1) / 2 + i.min(k)] as usize];
                let moment = (0..WIDTH).fold(residual * mean[i], |sum, k| sum + entry(k) * row[k]);
                squared += row[i] * moment;
                crossed += terms[i].signal * moment;
            }
            let by_log_weight = 0.5 - 0.5 * weight * squared;
            let by_reaction = self.of_operator[diagonals[node]] - weight * crossed;
            let by_log_length = system.power * by_log_weight - 2.0 * reaction * by_reaction;
            if let Some(slot) = by_field.get_mut(node) {
                *slot = by_log_length * self.log_lengths[node][1];
            }
            by_base += by_log_length * self.log_lengths[node][2];
            by_signal -= 2.0 * by_log_weight;
        }
        [by_base, by_signal]
    }
}
