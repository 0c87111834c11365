//! A field with no observation model: its draws and covariances, and the likelihood of all its nodes.

use std::sync::{Arc, Mutex, PoisonError};

use gmrf_linalg::Supernodal;
use nalgebra::DMatrix;
use rand::Rng;
use spde_assembly::FieldModel;

use super::operator::OperatorState;
use super::{OperatorPrior, PriorState, SparsePrior, half_entries, multiplicity};
use crate::LogDensity;
use crate::error::{Result, require_finite, require_length, require_setting};
use crate::numeric::{LN_TAU, dot};

/// The distribution N(0, Q(θ)⁻¹) of a field's nodes.
#[derive(Clone)]
pub struct FieldDistribution {
    prior: Arc<OperatorPrior>,
    idle: Arc<Mutex<Vec<State>>>,
}

struct State {
    theta: Vec<f64>,
    prior: OperatorState,
    log_determinant: f64,
}

impl FieldDistribution {
    /// Analyses the pattern of the field's precision.
    ///
    /// # Errors
    /// If it is too large.
    pub fn new(model: Arc<dyn FieldModel>) -> Result<Self> {
        let prior = Arc::new(OperatorPrior::whole(model, &Supernodal::new(), &[])?);
        Ok(Self { prior, idle: Arc::default() })
    }

    fn at<T>(&self, theta: &[f64], job: impl FnOnce(&mut State) -> T) -> Result<T> {
        require_length("θ", theta.len(), self.prior.field.parameter_count())?;
        let lock = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let reused = lock().pop();
        let mut state = reused.unwrap_or_else(|| State {
            theta: Vec::new(),
            prior: OperatorState::new(self.prior.clone()),
            log_determinant: 0.0,
        });
        if state.theta != theta {
            state.prior.fill(theta);
            state.log_determinant = state.prior.factorise()?;
            state.theta = theta.to_vec();
        }
        let result = job(&mut state);
        lock().push(state);
        Ok(result)
    }

    /// One draw.
    ///
    /// # Errors
    /// If θ has the wrong length, or is so extreme that the factorisation fails.
    pub fn sample(&self, theta: &[f64], rng: &mut dyn Rng) -> Result<Vec<f64>> {
        self.at(theta, |state| state.prior.draw(rng))
    }

    /// The variance of each node.
    ///
    /// # Errors
    /// As for [`sample`](Self::sample).
    pub fn variances(&self, theta: &[f64]) -> Result<Vec<f64>> {
        let pattern = self.prior.plan().pattern();
        let mut inverse = vec![0.0; half_entries(pattern).count()];
        self.at(theta, |state| state.prior.factor().0.factor.selected_inverse(&mut inverse))?;
        let diagonal =
            half_entries(pattern).zip(inverse).filter(|((row, entry), _)| pattern.column(*entry) == *row);
        Ok(diagonal.map(|(_, value)| value).collect())
    }

    /// The covariance of each node with `node`.
    ///
    /// # Errors
    /// If there is no such node, or as for [`sample`](Self::sample).
    pub fn covariances(&self, theta: &[f64], node: usize) -> Result<Vec<f64>> {
        let count = self.prior.size();
        require_setting(node < count, format!("there is no node {node}; use one below {count}"))?;
        let mut values: Vec<f64> = (0..count).map(|other| f64::from(other == node)).collect();
        self.at(theta, |state| state.prior.solve(&mut values))?;
        Ok(values)
    }

    /// The likelihood of θ when every node is observed without error.
    ///
    /// # Errors
    /// If there is not one finite value for each node.
    pub fn observed(&self, values: Vec<f64>) -> Result<WholeField> {
        require_length("the observed field", values.len(), self.prior.size())?;
        require_finite("the observed field", &values)?;
        Ok(WholeField { distribution: self.clone(), values })
    }
}

impl std::fmt::Debug for FieldDistribution {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("FieldDistribution").field("nodes", &self.prior.size()).finish_non_exhaustive()
    }
}

/// log p(u | θ) = (log det Q − uᵀQu − n log 2π)/2, as a density over θ.
#[derive(Clone, Debug)]
pub struct WholeField {
    distribution: FieldDistribution,
    values: Vec<f64>,
}

impl LogDensity for WholeField {
    fn dimension(&self) -> usize {
        self.distribution.prior.field.parameter_count()
    }

    fn log_density(&self, theta: &[f64]) -> Result<f64> {
        let value = self.distribution.at(theta, |state| {
            let product = state.prior.times(&self.values);
            0.5 * (state.log_determinant - dot(&self.values, &product) - self.values.len() as f64 * LN_TAU)
        })?;
        require_finite("the likelihood", &[value]).map(|()| value)
    }

    fn log_density_gradient(&self, theta: &[f64], gradient: &mut [f64]) -> Result<f64> {
        require_length("the gradient", gradient.len(), self.dimension())?;
        let (value, pattern) = (self.log_density(theta)?, self.distribution.prior.plan().pattern());
        gradient.fill(0.0);
        self.distribution.at(theta, |state| {
            state.prior.differentiate_determinant(0.5);
            for ((i, entry), slot) in half_entries(pattern).zip(state.prior.by_values()) {
                let j = pattern.column(entry);
                *slot -= 0.5 * multiplicity(i, j) * self.values[i] * self.values[j];
            }
            state.prior.pull_back(theta, gradient);
        })?;
        require_finite("the gradient", gradient).map(|()| value)
    }

    fn cost(&self) -> f64 {
        self.distribution.prior.cost()
    }

    /// The average information, (∂ᵢQ u)ᵀQ⁻¹(∂ⱼQ u)/2.
    fn curvature(&self, theta: &[f64]) -> Option<Vec<f64>> {
        const STEP: f64 = 1e-5;
        let information = self.distribution.at(theta, |state| {
            let base = state.prior.times(&self.values);
            let mut changes = DMatrix::zeros(base.len(), theta.len());
            for (parameter, mut column) in changes.column_iter_mut().enumerate() {
                let mut shifted = theta.to_vec();
                shifted[parameter] += STEP;
                let products =
                    self.distribution.prior.times_at(&shifted, &self.values).into_iter().zip(&base);
                column.iter_mut().zip(products).for_each(|(slot, (new, old))| *slot = (new - old) / STEP);
            }
            let mut solved = changes.clone();
            state.prior.solve(solved.as_mut_slice());
            changes.transpose() * solved / 2.0
        });
        information.ok().map(|matrix| matrix.as_slice().to_vec())
    }
}
