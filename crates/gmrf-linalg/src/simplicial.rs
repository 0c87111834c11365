//! A plain column Cholesky, with the Takahashi recursion for the inverse.

use std::sync::Arc;

use crate::batch::LazyPlan;
use crate::columns::Columns;
use crate::ordering::{self, Elimination, NONE};
use crate::solver::{check_call, check_entries, is_pivot};
use crate::vector::Instructions;
use crate::{BatchFactor, Factor, LinalgError, SparseSolver, Symbolic, SymmetricPattern};

/// Cholesky one column at a time, in approximate minimum degree order.
///
/// It suits chains and other very sparse factors, and is the plain code that the others are tested against.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Simplicial;

impl Simplicial {
    /// The solver, which has no settings.
    pub fn new() -> Self {
        Self
    }
}

impl SparseSolver for Simplicial {
    fn analyse(&self, pattern: &SymmetricPattern) -> Result<Arc<dyn Symbolic>, LinalgError> {
        analyse(pattern, &ordering::minimum_degree(pattern)?, Instructions::fastest())
    }
}

pub(crate) fn analyse(
    pattern: &SymmetricPattern,
    elimination: &Elimination,
    instructions: Instructions,
) -> Result<Arc<dyn Symbolic>, LinalgError> {
    check_entries(elimination.entries(), u32::MAX.into())?;
    let columns = Columns::new(pattern, &elimination.order);
    let batch = LazyPlan::new(elimination, instructions);
    Ok(Arc::new(Analysis { pattern: pattern.clone(), columns, batch, flops: elimination.flops() }))
}

struct Analysis {
    pattern: SymmetricPattern,
    columns: Columns,
    flops: f64,
    batch: LazyPlan,
}

impl Symbolic for Analysis {
    fn new_factor(self: Arc<Self>) -> Box<dyn Factor> {
        let size = self.columns.size();
        Box::new(ColumnFactor {
            lower: vec![0.0; self.factor_entries()],
            inverse: Vec::new(),
            work: vec![0.0; size],
            waiting: vec![NONE; size],
            next_waiting: vec![NONE; size],
            cursors: vec![0; size],
            valid: false,
            analysis: self,
        })
    }

    fn factor_entries(&self) -> usize {
        self.columns.rows.len()
    }

    fn flops(&self) -> f64 {
        self.flops
    }

    fn new_batch(self: Arc<Self>) -> Option<Box<dyn BatchFactor>> {
        self.batch.new_batch(&self.pattern)
    }
}

/// Q = LDLᵀ, with D stored in place of the unit diagonal of L.
struct ColumnFactor {
    analysis: Arc<Analysis>,
    lower: Vec<f64>,
    inverse: Vec<f64>,
    work: Vec<f64>,
    /// For each row, the first of the finished columns whose next unused entry lies in it.
    waiting: Vec<u32>,
    next_waiting: Vec<u32>,
    /// The next unused entry of each finished column.
    cursors: Vec<u32>,
    valid: bool,
}

impl ColumnFactor {
    /// Solves with Lᵀ in `work`, and writes the result in the caller's order.
    fn backward(&mut self, vector: &mut [f64]) {
        let columns = &self.analysis.columns;
        for column in (0..columns.size()).rev() {
            let below = columns.below(column);
            let entries = columns.rows[below.clone()].iter().zip(&self.lower[below]);
            self.work[column] -= entries.map(|(&row, value)| value * self.work[row as usize]).sum::<f64>();
            vector[columns.order[column] as usize] = self.work[column];
        }
    }
}

impl Factor for ColumnFactor {
    fn size(&self) -> usize {
        self.work.len()
    }

    fn factorise(&mut self, values: &[f64]) -> Result<(), LinalgError> {
        self.valid = false;
        self.analysis.pattern.check_values(values)?;
        let Self { analysis, lower, work, waiting, next_waiting, cursors, .. } = self;
        let columns = &analysis.columns;
        lower.fill(0.0);
        work.fill(0.0);
        waiting.fill(NONE);
        for (&slot, &value) in columns.slots.iter().zip(values) {
            lower[slot as usize] = value;
        }
        for column in 0..columns.size() {
            let mut queue = waiting[column];
            // Queues a finished column at the row of its next entry.
            let mut wait = |source: usize, entry: usize, next_waiting: &mut [u32], cursors: &mut [u32]| {
                if entry < columns.below(source).end {
                    cursors[source] = entry as u32;
                    let row = columns.rows[entry] as usize;
                    next_waiting[source] = std::mem::replace(&mut waiting[row], source as u32);
                }
            };
            while queue != NONE {
                let source = queue as usize;
                queue = next_waiting[source];
                let rest = cursors[source] as usize..columns.below(source).end;
                let weight = lower[rest.start] * lower[columns.diagonal(source)];
                for (&row, value) in columns.rows[rest.clone()].iter().zip(&lower[rest.clone()]) {
                    work[row as usize] += weight * value;
                }
                wait(source, rest.start + 1, next_waiting, cursors);
            }
            let pivot = lower[columns.diagonal(column)] - work[column];
            if !is_pivot(pivot) {
                return Err(LinalgError::NotPositiveDefinite { index: columns.order[column] as usize });
            }
            lower[columns.diagonal(column)] = pivot;
            let below = columns.below(column);
            for (&row, value) in columns.rows[below.clone()].iter().zip(&mut lower[below.clone()]) {
                *value = (*value - std::mem::take(&mut work[row as usize])) / pivot;
            }
            wait(column, below.start, next_waiting, cursors);
        }
        self.valid = true;
        Ok(())
    }

    fn log_determinant(&self) -> f64 {
        check_call(self.valid, 0, 1);
        (0..self.size()).map(|column| self.lower[self.analysis.columns.diagonal(column)].ln()).sum()
    }

    fn solve(&mut self, vectors: &mut [f64]) {
        check_call(self.valid, vectors.len(), self.size());
        for vector in vectors.chunks_exact_mut(self.size()) {
            let columns = &self.analysis.columns;
            for (value, &unknown) in self.work.iter_mut().zip(&columns.order) {
                *value = vector[unknown as usize];
            }
            for column in 0..columns.size() {
                let (solved, below) = (self.work[column], columns.below(column));
                for (&row, value) in columns.rows[below.clone()].iter().zip(&self.lower[below]) {
                    self.work[row as usize] -= value * solved;
                }
                self.work[column] = solved / self.lower[columns.diagonal(column)];
            }
            self.backward(vector);
        }
    }

    fn correlate(&mut self, vectors: &mut [f64]) {
        check_call(self.valid, vectors.len(), self.size());
        for vector in vectors.chunks_exact_mut(self.size()) {
            let columns = &self.analysis.columns;
            for (column, &unknown) in columns.order.iter().enumerate() {
                self.work[column] = vector[unknown as usize] / self.lower[columns.diagonal(column)].sqrt();
            }
            self.backward(vector);
        }
    }

    /// From the last column back, Zᵢⱼ = δᵢⱼ/Dⱼ − Σₖ ZᵢₖLₖⱼ over k > j.
    fn selected_inverse(&mut self, values: &mut [f64]) {
        check_call(self.valid, 0, 1);
        let Self { analysis, lower, inverse, .. } = self;
        let columns = &analysis.columns;
        assert_eq!(values.len(), columns.slots.len(), "there must be one value for each entry");
        inverse.clear();
        inverse.resize(lower.len(), 0.0);
        for column in (0..columns.size()).rev() {
            let below = columns.below(column);
            for entry in below.clone() {
                // The rest of this column's rows all occur in the column of this entry's row.
                let mut known = columns.diagonal(columns.rows[entry] as usize);
                let mut sum = inverse[known] * lower[entry];
                for other in entry + 1..below.end {
                    while columns.rows[known] != columns.rows[other] {
                        known += 1;
                    }
                    sum += inverse[known] * lower[other];
                    inverse[other] -= inverse[known] * lower[entry];
                }
                inverse[entry] -= sum;
            }
            let diagonal = columns.diagonal(column);
            let sum: f64 = below.map(|entry| inverse[entry] * lower[entry]).sum();
            inverse[diagonal] = 1.0 / lower[diagonal] - sum;
        }
        for (value, &slot) in values.iter_mut().zip(&columns.slots) {
            *value = inverse[slot as usize];
        }
    }
}
