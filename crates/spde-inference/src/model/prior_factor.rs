//! The determinant and inverse of a field's prior precision, through K where K is symmetric.

use std::ops::Range;
use std::sync::Arc;

use gmrf_linalg::{Factor, SparseSolver, Symbolic, SymmetricPattern};
use spde_assembly::{FieldModel, Operator, Pattern, Precision, PrecisionPlan, Sensitivity};

use super::MeshField;
use crate::data::padded;
use crate::error::Result;

/// A field with the analysis of K or, where that is not symmetric, of its precision.
#[derive(Clone)]
pub(super) struct PriorPlan {
    pub(super) field: Arc<dyn FieldModel>,
    pub(super) parameters: Range<usize>,
    pub(super) symbolic: Arc<dyn Symbolic>,
    through_operator: bool,
}

impl PriorPlan {
    pub(super) fn new(field: &MeshField, solver: &dyn SparseSolver) -> Result<Self> {
        let scheme = field.model.scheme();
        let through_operator = scheme.is_symmetric() && !field.whole;
        let half = if through_operator {
            half_pattern(scheme.pattern())
        } else {
            half_pattern(PrecisionPlan::new(field.model.clone()).pattern())
        };
        let symbolic = solver.analyse(&half?.with_positions(node_positions(&*field.model)))?;
        Ok(Self {
            field: field.model.clone(),
            parameters: field.parameters.clone(),
            symbolic,
            through_operator,
        })
    }

    pub(super) fn node_count(&self) -> usize {
        self.field.scheme().masses().len()
    }
}

/// About how many seconds one factorisation takes.
pub(super) fn factor_cost(symbolic: &dyn Symbolic) -> f64 {
    symbolic.flops() / 3e10 + 8e-9 * symbolic.factor_entries() as f64
}

pub(super) fn node_positions(field: &dyn FieldModel) -> Vec<[f64; 2]> {
    let discretisation = field.scheme().discretisation();
    discretisation.nodes().chunks(discretisation.dimension()).map(padded).collect()
}

/// The row and index of each entry of a pattern's stored half, in order.
pub(super) fn half_entries(pattern: &Pattern) -> impl Iterator<Item = (usize, usize)> {
    (0..pattern.size()).flat_map(|row| pattern.upper_row(row).map(move |entry| (row, entry)))
}

fn half_pattern(pattern: &Pattern) -> Result<SymmetricPattern> {
    let mut starts = vec![0];
    for row in 0..pattern.size() {
        starts.push(starts[row] + pattern.upper_row(row).len());
    }
    Ok(SymmetricPattern::new(
        starts,
        half_entries(pattern).map(|(_, entry)| pattern.column(entry)).collect(),
    )?)
}

pub(super) struct PriorFactor {
    field: Arc<dyn FieldModel>,
    pub(super) factor: Box<dyn Factor>,
    half: Vec<f64>,
    through_operator: bool,
}

impl PriorFactor {
    pub(super) fn new(plan: &PriorPlan) -> Self {
        Self {
            field: plan.field.clone(),
            factor: plan.symbolic.clone().new_factor(),
            half: Vec::new(),
            through_operator: plan.through_operator,
        }
    }

    /// Factorises a symmetric K.
    pub(super) fn factorise_operator(&mut self, operator: &Operator) -> Result<()> {
        let pattern = self.field.scheme().pattern();
        self.half.clear();
        for row in 0..pattern.size() {
            self.half.extend_from_slice(&operator.matrix[pattern.upper_row(row)]);
        }
        Ok(self.factor.factorise(&self.half)?)
    }

    /// Factorises, and returns log det Q.
    pub(super) fn factorise(&mut self, precision: &Precision) -> Result<f64> {
        if !self.through_operator {
            self.half.resize(precision.values().len(), 0.0);
            self.factor.factorise(precision.values())?;
            return Ok(self.factor.log_determinant());
        }
        let (operator, order) = (precision.operator(), self.field.order() as f64);
        self.factorise_operator(operator)?;
        let log_sum = |values: &[f64]| values.iter().map(|value| value.ln()).sum::<f64>();
        Ok(order * self.factor.log_determinant() + (order - 1.0) * log_sum(&operator.weights)
            - 2.0 * log_sum(&operator.scales))
    }

    /// Overwrites `sensitivity` and `by_precision` with the derivatives of `weight` · log det Q.
    pub(super) fn differentiate(
        &mut self,
        weight: f64,
        plan: &PrecisionPlan,
        sensitivity: &mut Sensitivity,
        by_precision: &mut [f64],
    ) {
        self.factor.selected_inverse(&mut self.half);
        sensitivity.clear();
        if self.through_operator {
            let (pattern, order) = (self.field.scheme().pattern(), self.field.order() as f64);
            for ((_, entry), inverse) in half_entries(pattern).zip(&self.half) {
                sensitivity.matrix[entry] = weight * order * inverse;
                sensitivity.matrix[pattern.mirror(entry)] = weight * order * inverse;
            }
            sensitivity.log_weights.fill(weight * (order - 1.0));
            sensitivity.log_scales.fill(-2.0 * weight);
            by_precision.fill(0.0);
        } else {
            let pattern = plan.pattern();
            for (((row, entry), inverse), slot) in half_entries(pattern).zip(&self.half).zip(by_precision) {
                *slot = weight * inverse * if pattern.column(entry) == row { 1.0 } else { 2.0 };
            }
        }
    }

    /// Replaces each vector b by Q⁻¹b.
    pub(super) fn solve(&mut self, operator: &Operator, vectors: &mut [f64]) {
        if !self.through_operator {
            return self.factor.solve(vectors);
        }
        let scale = |vectors: &mut [f64]| {
            vectors.iter_mut().zip(operator.scales.iter().cycle()).for_each(|(value, scale)| *value *= scale);
        };
        scale(vectors);
        self.factor.solve(vectors);
        for _ in 1..self.field.order() {
            vectors
                .iter_mut()
                .zip(operator.weights.iter().cycle())
                .for_each(|(value, weight)| *value /= weight);
            self.factor.solve(vectors);
        }
        scale(vectors);
    }
}
