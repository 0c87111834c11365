//! The determinant and inverse of any [`LatentPrior`], from a factor of its precision.

use std::sync::Arc;

use gmrf_linalg::{Factor, SparseSolver, Symbolic, SymmetricPattern};
use rand::Rng;

use super::{LatentPrior, PriorState, SparsePrior, entries, factor_cost, multiplicity};
use crate::error::Result;

pub(crate) struct AnalysedPrior {
    prior: Arc<dyn LatentPrior>,
    pattern: SymmetricPattern,
    symbolic: Arc<dyn Symbolic>,
}

impl AnalysedPrior {
    pub(crate) fn new(prior: Arc<dyn LatentPrior>, solver: &dyn SparseSolver) -> Result<Self> {
        let pattern = prior.pattern()?;
        Ok(Self { symbolic: solver.analyse(&pattern)?, pattern, prior })
    }

    fn times(&self, values: &[f64], vectors: &[f64]) -> Vec<f64> {
        let mut products = vec![0.0; vectors.len()];
        for (product, vector) in products.chunks_mut(self.size()).zip(vectors.chunks(self.size())) {
            for ((row, column), value) in entries(&self.pattern).zip(values) {
                product[row] += value * vector[column];
                if row != column {
                    product[column] += value * vector[row];
                }
            }
        }
        products
    }
}

impl SparsePrior for AnalysedPrior {
    fn size(&self) -> usize {
        self.pattern.size()
    }

    fn pattern(&self) -> Result<SymmetricPattern> {
        Ok(self.pattern.clone())
    }

    fn positions(&self) -> Option<Vec<[f64; 2]>> {
        None
    }

    fn cost(&self) -> f64 {
        factor_cost(&*self.symbolic)
    }

    fn times_at(&self, theta: &[f64], vectors: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.pattern.entry_count()];
        self.prior.fill(theta, &mut values);
        self.times(&values, vectors)
    }

    fn new_state(self: Arc<Self>) -> Box<dyn PriorState> {
        let values = vec![0.0; self.pattern.entry_count()];
        let factor = self.symbolic.clone().new_factor();
        Box::new(State { factor, by_values: values.clone(), values, analysed: self })
    }
}

struct State {
    analysed: Arc<AnalysedPrior>,
    values: Vec<f64>,
    by_values: Vec<f64>,
    factor: Box<dyn Factor>,
}

impl PriorState for State {
    fn fill(&mut self, theta: &[f64]) {
        self.analysed.prior.fill(theta, &mut self.values);
    }

    fn values(&self) -> &[f64] {
        &self.values
    }

    fn times(&self, vectors: &[f64]) -> Vec<f64> {
        self.analysed.times(&self.values, vectors)
    }

    fn factorise(&mut self) -> Result<f64> {
        self.factor.factorise(&self.values)?;
        Ok(self.factor.log_determinant())
    }

    fn solve(&mut self, vectors: &mut [f64]) {
        self.factor.solve(vectors);
    }

    fn draw(&mut self, rng: &mut dyn Rng) -> Vec<f64> {
        let mut values = vec![0.0; self.analysed.size()];
        gmrf_linalg::sample(&mut *self.factor, rng, &mut values);
        values
    }

    fn differentiate_determinant(&mut self, weight: f64) {
        self.factor.selected_inverse(&mut self.by_values);
        for ((row, column), slot) in entries(&self.analysed.pattern).zip(&mut self.by_values) {
            *slot *= weight * multiplicity(row, column);
        }
    }

    fn by_values(&mut self) -> &mut [f64] {
        &mut self.by_values
    }

    fn pull_back(&mut self, theta: &[f64], gradient: &mut [f64]) {
        self.analysed.prior.pull_back(theta, &self.by_values, gradient);
    }
}
