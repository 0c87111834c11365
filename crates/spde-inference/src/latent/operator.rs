//! A field whose precision is built from an operator K. Where K is symmetric, the determinant and inverse come from
//! its factor, which is cheaper than that of the precision.

use std::sync::{Arc, OnceLock};

use gmrf_linalg::{Factor, SparseSolver, Symbolic, SymmetricPattern};
use rand::Rng;
use spde_assembly::{FieldModel, Operator, Pattern, Precision, PrecisionPlan, Sensitivity};

use super::{PriorState, SparsePrior, constrained, factor_cost, multiplicity};
use crate::data::padded;
use crate::error::Result;
use crate::numeric::normals;

/// A field with the analysis of K or of its whole precision.
pub(crate) struct OperatorPrior {
    pub(crate) field: Arc<dyn FieldModel>,
    pub(crate) symbolic: Arc<dyn Symbolic>,
    through_operator: bool,
    /// Made when first needed, since the covariance route never forms the precision.
    plan: OnceLock<Arc<PrecisionPlan>>,
}

impl OperatorPrior {
    /// Through K, if that is symmetric.
    pub(crate) fn new(field: Arc<dyn FieldModel>, solver: &dyn SparseSolver) -> Result<Self> {
        if !field.scheme().is_symmetric() {
            return Self::whole(field, solver, &[]);
        }
        let pattern = half_pattern(field.scheme().pattern())?.with_positions(node_positions(&*field));
        Ok(Self { symbolic: solver.analyse(&pattern)?, field, through_operator: true, plan: OnceLock::new() })
    }

    /// Through the precision, and conditioned on a zero product with each of `constraints`.
    pub(crate) fn whole(
        field: Arc<dyn FieldModel>,
        solver: &dyn SparseSolver,
        constraints: &[Vec<f64>],
    ) -> Result<Self> {
        let plan = Arc::new(PrecisionPlan::new(field.clone()));
        let pattern = half_pattern(plan.pattern())?.with_positions(node_positions(&*field));
        let symbolic = constrained(solver.analyse(&pattern)?, &pattern, constraints.concat());
        Ok(Self { symbolic, field, through_operator: false, plan: plan.into() })
    }

    pub(crate) fn plan(&self) -> &Arc<PrecisionPlan> {
        self.plan.get_or_init(|| Arc::new(PrecisionPlan::new(self.field.clone())))
    }

    fn times(&self, operator: &Operator, vectors: &[f64]) -> Vec<f64> {
        vectors
            .chunks(self.size())
            .flat_map(|vector| operator.precision_times(&*self.field, vector))
            .collect()
    }
}

impl SparsePrior for OperatorPrior {
    fn size(&self) -> usize {
        self.field.scheme().masses().len()
    }

    fn pattern(&self) -> Result<SymmetricPattern> {
        half_pattern(self.plan().pattern())
    }

    fn positions(&self) -> Option<Vec<[f64; 2]>> {
        Some(node_positions(&*self.field))
    }

    fn cost(&self) -> f64 {
        factor_cost(&*self.symbolic)
    }

    fn times_at(&self, theta: &[f64], vectors: &[f64]) -> Vec<f64> {
        let mut operator = Operator::new(&*self.field);
        self.field.fill(theta, &mut operator);
        self.times(&operator, vectors)
    }

    fn new_state(self: Arc<Self>) -> Box<dyn PriorState> {
        Box::new(OperatorState::new(self))
    }
}

fn node_positions(field: &dyn FieldModel) -> Vec<[f64; 2]> {
    let discretisation = field.scheme().discretisation();
    discretisation.nodes().chunks(discretisation.dimension()).map(padded).collect()
}

/// The row and index of each entry of a pattern's stored half, in order.
pub(crate) fn half_entries(pattern: &Pattern) -> impl Iterator<Item = (usize, usize)> {
    (0..pattern.size()).flat_map(|row| pattern.upper_row(row).map(move |entry| (row, entry)))
}

fn half_pattern(pattern: &Pattern) -> Result<SymmetricPattern> {
    let mut starts = vec![0];
    for row in 0..pattern.size() {
        starts.push(starts[row] + pattern.upper_row(row).len());
    }
    let rows = half_entries(pattern).map(|(_, entry)| pattern.column(entry)).collect();
    Ok(SymmetricPattern::new(starts, rows)?)
}

/// The factor of an [`OperatorPrior`].
pub(crate) struct OperatorFactor {
    prior: Arc<OperatorPrior>,
    pub(crate) factor: Box<dyn Factor>,
    /// The stored half of the matrix, and later of its inverse.
    half: Vec<f64>,
}

impl OperatorFactor {
    pub(crate) fn new(prior: Arc<OperatorPrior>) -> Self {
        Self { factor: prior.symbolic.clone().new_factor(), half: Vec::new(), prior }
    }

    /// Factorises a symmetric K.
    pub(crate) fn factorise_operator(&mut self, operator: &Operator) -> Result<()> {
        let pattern = self.prior.field.scheme().pattern();
        self.half.clear();
        for row in 0..pattern.size() {
            self.half.extend_from_slice(&operator.matrix[pattern.upper_row(row)]);
        }
        Ok(self.factor.factorise(&self.half)?)
    }

    /// Factorises, and returns log det Q.
    fn factorise(&mut self, precision: &Precision) -> Result<f64> {
        if !self.prior.through_operator {
            self.half.resize(precision.values().len(), 0.0);
            self.factor.factorise(precision.values())?;
            return Ok(self.factor.log_determinant());
        }
        let (operator, order) = (precision.operator(), self.prior.field.order() as f64);
        self.factorise_operator(operator)?;
        let log_sum = |values: &[f64]| values.iter().map(|value| value.ln()).sum::<f64>();
        Ok(order * self.factor.log_determinant() + (order - 1.0) * log_sum(&operator.weights)
            - 2.0 * log_sum(&operator.scales))
    }

    /// Overwrites `sensitivity` and `by_precision` with the derivatives of `weight` · log det Q.
    fn differentiate(&mut self, weight: f64, sensitivity: &mut Sensitivity, by_precision: &mut [f64]) {
        self.factor.selected_inverse(&mut self.half);
        sensitivity.clear();
        if self.prior.through_operator {
            let (pattern, order) = (self.prior.field.scheme().pattern(), self.prior.field.order() as f64);
            for ((_, entry), inverse) in half_entries(pattern).zip(&self.half) {
                sensitivity.matrix[entry] = weight * order * inverse;
                sensitivity.matrix[pattern.mirror(entry)] = weight * order * inverse;
            }
            sensitivity.log_weights.fill(weight * (order - 1.0));
            sensitivity.log_scales.fill(-2.0 * weight);
            by_precision.fill(0.0);
        } else {
            let pattern = self.prior.plan().pattern();
            for (((row, entry), inverse), slot) in half_entries(pattern).zip(&self.half).zip(by_precision) {
                *slot = weight * inverse * multiplicity(row, pattern.column(entry));
            }
        }
    }

    /// Replaces each vector b by Q⁻¹b.
    fn solve(&mut self, operator: &Operator, vectors: &mut [f64]) {
        if !self.prior.through_operator {
            return self.factor.solve(vectors);
        }
        scale(vectors, operator);
        self.factor.solve(vectors);
        for _ in 1..self.prior.field.order() {
            self.weigh_and_solve(operator, vectors);
        }
        scale(vectors, operator);
    }

    /// One draw from N(0, Q⁻¹).
    pub(crate) fn draw(&mut self, operator: &Operator, rng: &mut dyn Rng) -> Vec<f64> {
        let (mut values, order) = (normals(self.prior.size(), rng), self.prior.field.order());
        if !self.prior.through_operator {
            self.factor.correlate(&mut values);
            return values;
        }
        // The precision is symmetric about its middle factor, which is K at odd orders and D at even ones.
        if order % 2 == 1 {
            self.factor.correlate(&mut values);
        } else {
            values.iter_mut().zip(&operator.weights).for_each(|(value, weight)| *value *= weight.sqrt());
        }
        for _ in 0..order / 2 {
            self.weigh_and_solve(operator, &mut values);
        }
        scale(&mut values, operator);
        values
    }

    /// Replaces each vector b by K⁻¹D⁻¹b.
    fn weigh_and_solve(&mut self, operator: &Operator, vectors: &mut [f64]) {
        vectors.iter_mut().zip(operator.weights.iter().cycle()).for_each(|(value, weight)| *value /= weight);
        self.factor.solve(vectors);
    }
}

/// Replaces each vector b by Sb.
fn scale(vectors: &mut [f64], operator: &Operator) {
    vectors.iter_mut().zip(operator.scales.iter().cycle()).for_each(|(value, scale)| *value *= scale);
}

pub(super) struct OperatorState {
    prior: Arc<OperatorPrior>,
    precision: Precision,
    /// These three are allocated when first needed, since a prediction needs none of them.
    factor: Option<OperatorFactor>,
    sensitivity: Option<Sensitivity>,
    by_values: Vec<f64>,
}

impl OperatorState {
    pub(super) fn new(prior: Arc<OperatorPrior>) -> Self {
        let precision = Precision::new(prior.plan().clone());
        Self { prior, precision, factor: None, sensitivity: None, by_values: Vec::new() }
    }

    pub(super) fn factor(&mut self) -> (&mut OperatorFactor, &Precision) {
        (self.factor.get_or_insert_with(|| OperatorFactor::new(self.prior.clone())), &self.precision)
    }
}

impl PriorState for OperatorState {
    fn fill(&mut self, theta: &[f64]) {
        self.precision.fill(theta);
    }

    fn values(&self) -> &[f64] {
        self.precision.values()
    }

    fn times(&self, vectors: &[f64]) -> Vec<f64> {
        self.prior.times(self.precision.operator(), vectors)
    }

    fn factorise(&mut self) -> Result<f64> {
        let (factor, precision) = self.factor();
        factor.factorise(precision)
    }

    fn solve(&mut self, vectors: &mut [f64]) {
        let (factor, precision) = self.factor();
        factor.solve(precision.operator(), vectors);
    }

    fn draw(&mut self, rng: &mut dyn Rng) -> Vec<f64> {
        let (factor, precision) = self.factor();
        factor.draw(precision.operator(), rng)
    }

    fn differentiate_determinant(&mut self, weight: f64) {
        self.by_values.resize(self.precision.values().len(), 0.0);
        let sensitivity = self.sensitivity.get_or_insert_with(|| Sensitivity::new(&*self.prior.field));
        let factor = self.factor.get_or_insert_with(|| OperatorFactor::new(self.prior.clone()));
        factor.differentiate(weight, sensitivity, &mut self.by_values);
    }

    fn by_values(&mut self) -> &mut [f64] {
        &mut self.by_values
    }

    fn pull_back(&mut self, theta: &[f64], gradient: &mut [f64]) {
        let sensitivity = self.sensitivity.get_or_insert_with(|| Sensitivity::new(&*self.prior.field));
        self.precision.pull_back(&self.by_values, sensitivity);
        self.prior.field.pull_back(theta, sensitivity, gradient);
    }
}
