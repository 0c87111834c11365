//! The covariance of one field on a mesh for several θ at once, one in each lane of a vector register.

use std::sync::Arc;

use gmrf_linalg::{BatchFactor, LANES, Lanes};
use spde_assembly::Operator;

use super::operator::Probes;
use super::plan::DensePlan;
use super::route::DenseRoute;
use crate::engine::inputs::Inputs;
use crate::engine::joint::Purpose;
use crate::latent::half_entries;

pub(in crate::engine) struct Batch {
    probes: Arc<Probes>,
    inputs: Arc<Inputs>,
    factor: Box<dyn BatchFactor>,
    operators: Vec<Operator>,
    /// The entries of K that the solver stores.
    stored: Vec<usize>,
    matrices: Vec<Lanes>,
    variances: Vec<Lanes>,
    sources: Vec<Lanes>,
    gram: Vec<Lanes>,
    factorised: [bool; LANES],
    route: DenseRoute,
}

impl Batch {
    /// Nothing if the plan or the solver does not suit batches.
    pub(in crate::engine) fn new(plan: &Arc<DensePlan>, inputs: &Arc<Inputs>) -> Option<Self> {
        let probes = plan.lone_field()?.clone();
        let (prior, matrix) = (&probes.prior, &probes.matrix);
        let stored: Vec<usize> =
            half_entries(prior.field.scheme().pattern()).map(|(_, entry)| entry).collect();
        Some(Self {
            factor: prior.symbolic.clone().new_batch()?,
            operators: vec![Operator::new(&*prior.field); LANES],
            matrices: vec![[0.0; LANES]; stored.len()],
            stored,
            variances: vec![[0.0; LANES]; matrix.cols()],
            sources: vec![[0.0; LANES]; matrix.nnz()],
            gram: vec![[0.0; LANES]; matrix.rows().pow(2)],
            factorised: [false; LANES],
            route: DenseRoute::new(plan.clone(), inputs.clone(), Purpose::Likelihood),
            inputs: inputs.clone(),
            probes,
        })
    }

    /// Finds the covariances for up to [`LANES`] values of θ.
    pub(in crate::engine) fn factorise(&mut self, thetas: &[&[f64]]) {
        let Probes { loaded, prior, matrix, .. } = &*self.probes;
        for (operator, theta) in self.operators.iter_mut().zip(thetas.iter().cycle()) {
            prior.field.fill(&self.inputs.parameters_of(loaded.component, theta), operator);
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
        self.factorised = self.factor.factorise(&self.matrices);
        let starts = matrix.proper_indptr();
        self.factor.solve_gram(&starts, matrix.indices(), &self.sources, &self.variances, &mut self.gram);
    }

    /// A route whose components are set to one lane's `theta`, unless its operator was not positive definite.
    pub(in crate::engine) fn lane(&mut self, lane: usize, theta: &[f64]) -> Option<&mut DenseRoute> {
        let count = self.probes.matrix.rows();
        self.factorised[lane].then(|| {
            self.probes.spread(|a, b| self.gram[b * count + a][lane], self.route.start(theta));
            &mut self.route
        })
    }
}
