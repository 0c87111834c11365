//! The covariance route: C = BᵀD⁻¹B with B = K⁻¹SAᵀ, which needs only the factor of K.

use std::sync::Arc;

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use gmrf_linalg::{BatchFactor, LANES, Lanes};
use spde_assembly::{Operator, Sensitivity};
use sprs::CsMat;

use super::Inputs;
use super::dense::{self, DenseRoute, Source};
use super::prior_factor::{PriorFactor, PriorPlan, factor_cost, half_entries};
use super::solution::Solution;
use crate::error::{InferenceError, Result};
use crate::numeric::dot;

/// Each field with its observation matrix.
pub(super) struct CovariancePlan {
    pub(super) parts: Vec<(PriorPlan, CsMat<f64>)>,
}

fn cost(parts: &[(PriorPlan, CsMat<f64>)]) -> f64 {
    let of_part = |(prior, matrix): &(PriorPlan, CsMat<f64>)| {
        let rows = matrix.rows() as f64;
        let per_row = 4e-10 * prior.symbolic.factor_entries() as f64
            + (5e-9 + 4e-11 * rows) * prior.node_count() as f64;
        factor_cost(&*prior.symbolic) + rows * per_row + dense::cost(matrix.rows())
    };
    parts.iter().map(of_part).sum()
}

impl CovariancePlan {
    pub(super) fn is_cheaper(parts: &[(PriorPlan, CsMat<f64>)], replicates: usize) -> bool {
        // The posterior precision of one replicate costs about four factors of K.
        let factors: f64 = parts.iter().map(|(prior, _)| factor_cost(&*prior.symbolic)).sum();
        cost(parts) < factors * (1.0 + 4.0 * replicates as f64)
    }

    pub(super) fn cost(&self) -> f64 {
        cost(&self.parts)
    }

    pub(super) fn source(self: &Arc<Self>) -> MeshSource {
        let state = |(prior, matrix): &(PriorPlan, CsMat<f64>)| FieldState {
            operator: Operator::new(&*prior.field),
            factor: PriorFactor::new(prior),
            solved: vec![0.0; matrix.rows() * matrix.cols()],
            weighted: vec![0.0; matrix.rows() * matrix.cols()],
        };
        MeshSource { states: self.parts.iter().map(state).collect(), plan: self.clone() }
    }
}

pub(super) struct MeshSource {
    plan: Arc<CovariancePlan>,
    states: Vec<FieldState>,
}

struct FieldState {
    operator: Operator,
    factor: PriorFactor,
    /// B, by columns.
    solved: Vec<f64>,
    /// D⁻¹B.
    weighted: Vec<f64>,
}

impl Source for MeshSource {
    fn add_covariance(&mut self, theta: &[f64], covariance: &mut Mat<f64>) -> Result<()> {
        for ((prior, matrix), state) in self.plan.parts.iter().zip(&mut self.states) {
            let FieldState { operator, factor, solved, weighted } = state;
            let (rows, nodes) = matrix.shape();
            prior.field.fill(&theta[prior.parameters.clone()], operator);
            factor.factorise_operator(operator)?;
            solved.fill(0.0);
            for (weight, (row, node)) in matrix {
                solved[row * nodes + node] = weight * operator.scales[node];
            }
            factor.factor.solve(solved);
            for (weighted, solved) in weighted.chunks_mut(nodes).zip(solved.chunks(nodes)) {
                weighted
                    .iter_mut()
                    .zip(solved)
                    .zip(&operator.weights)
                    .for_each(|((slot, value), weight)| *slot = value / weight);
            }
            let [solved, weighted] =
                [&*solved, &*weighted].map(|values| MatRef::from_column_major_slice(values, nodes, rows));
            matmul(&mut *covariance, Accum::Add, solved.transpose(), weighted, 1.0, Par::Seq);
        }
        Ok(())
    }

    fn pull_back(&mut self, theta: &[f64], weights: &Mat<f64>, gradient: &mut [f64]) {
        for ((prior, matrix), state) in self.plan.parts.iter().zip(&mut self.states) {
            let (rows, nodes) = matrix.shape();
            let mut sensitivity = Sensitivity::new(&*prior.field);
            // The derivative by B, and then by the right-hand side SAᵀ.
            let mut adjoint = vec![0.0; nodes * rows];
            let weighted = MatRef::from_column_major_slice(&state.weighted, nodes, rows);
            matmul(
                MatMut::from_column_major_slice_mut(&mut adjoint, nodes, rows),
                Accum::Replace,
                weighted,
                weights,
                2.0,
                Par::Seq,
            );
            for (adjoint, solved) in adjoint.chunks(nodes).zip(state.solved.chunks(nodes)) {
                sensitivity
                    .log_weights
                    .iter_mut()
                    .zip(adjoint)
                    .zip(solved)
                    .for_each(|((slot, a), b)| *slot -= 0.5 * a * b);
            }
            state.factor.factor.solve(&mut adjoint);
            for (weight, (row, node)) in matrix {
                sensitivity.log_scales[node] +=
                    weight * state.operator.scales[node] * adjoint[row * nodes + node];
            }
            let [adjoint, solved] = [&adjoint, &state.solved]
                .map(|values| MatRef::from_column_major_slice(values, nodes, rows).transpose().to_owned());
            let pattern = prior.field.scheme().pattern();
            for node in 0..nodes {
                for entry in pattern.row(node) {
                    sensitivity.matrix[entry] =
                        -dot(adjoint.col_as_slice(node), solved.col_as_slice(pattern.column(entry)));
                }
            }
            let own = prior.parameters.clone();
            prior.field.pull_back(&theta[own.clone()], &sensitivity, &mut gradient[own]);
        }
    }
}

/// The covariance route for several θ at once, for a model with one field.
pub(super) struct Batch {
    plan: Arc<CovariancePlan>,
    factor: Box<dyn BatchFactor>,
    operators: Vec<Operator>,
    /// The entries of K that the solver stores.
    stored: Vec<usize>,
    matrices: Vec<Lanes>,
    variances: Vec<Lanes>,
    sources: Vec<Lanes>,
    route: DenseRoute<Lane>,
}

/// The covariances of a whole batch, of which one is in use.
struct Lane {
    covariances: Vec<Lanes>,
    index: usize,
    factorised: [bool; LANES],
}

impl Source for Lane {
    fn add_covariance(&mut self, _: &[f64], covariance: &mut Mat<f64>) -> Result<()> {
        if !self.factorised[self.index] {
            return Err(InferenceError::Numerical("the field's operator is not positive definite".into()));
        }
        for (j, column) in self.covariances.chunks(covariance.nrows()).enumerate() {
            covariance
                .col_as_slice_mut(j)
                .iter_mut()
                .zip(column)
                .for_each(|(slot, lanes)| *slot += lanes[self.index]);
        }
        Ok(())
    }

    fn pull_back(&mut self, _: &[f64], _: &Mat<f64>, _: &mut [f64]) {
        unreachable!("a batch is never asked for a gradient");
    }
}

impl Batch {
    pub(super) fn new(plan: &Arc<CovariancePlan>, inputs: &Arc<Inputs>) -> Option<Self> {
        let [(prior, matrix)] = &plan.parts[..] else { return None };
        let factor = prior.symbolic.clone().new_batch()?;
        let stored: Vec<usize> =
            half_entries(prior.field.scheme().pattern()).map(|(_, entry)| entry).collect();
        let lane = Lane {
            covariances: vec![[0.0; LANES]; matrix.rows().pow(2)],
            index: 0,
            factorised: [false; LANES],
        };
        Some(Self {
            plan: plan.clone(),
            factor,
            operators: vec![Operator::new(&*prior.field); LANES],
            matrices: vec![[0.0; LANES]; stored.len()],
            stored,
            variances: vec![[0.0; LANES]; matrix.cols()],
            sources: vec![[0.0; LANES]; matrix.nnz()],
            route: DenseRoute::new(lane, inputs.clone()),
        })
    }

    /// For up to [`LANES`] values of θ.
    pub(super) fn log_likelihoods(&mut self, inputs: &Inputs, thetas: &[f64]) -> Vec<Option<f64>> {
        let (prior, matrix) = &self.plan.parts[0];
        let thetas = || thetas.chunks(inputs.terms.noise.end);
        for (operator, theta) in self.operators.iter_mut().zip(thetas().cycle()) {
            prior.field.fill(&theta[prior.parameters.clone()], operator);
        }
        let operators = &self.operators[..LANES];
        for (slot, &entry) in self.matrices.iter_mut().zip(&self.stored) {
            *slot = std::array::from_fn(|lane| operators[lane].matrix[entry]);
        }
        for (node, slot) in self.variances.iter_mut().enumerate() {
            *slot = std::array::from_fn(|lane| 1.0 / operators[lane].weights[node]);
        }
        for ((slot, &node), weight) in self.sources.iter_mut().zip(matrix.indices()).zip(matrix.data()) {
            *slot = std::array::from_fn(|lane| weight * operators[lane].scales[node]);
        }
        let lane = &mut self.route.source;
        lane.factorised = self.factor.factorise(&self.matrices);
        self.factor.solve_gram(
            &matrix.proper_indptr(),
            matrix.indices(),
            &self.sources,
            &self.variances,
            &mut lane.covariances,
        );
        let evaluate = |(index, theta)| {
            self.route.source.index = index;
            Solution::new(inputs, &mut self.route, theta, 0.0).ok().map(|solution| solution.log_likelihood)
        };
        thetas().enumerate().map(evaluate).collect()
    }
}
