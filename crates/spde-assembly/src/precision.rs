//! The precision matrix of a field, filled into a fixed pattern, and the way back for derivatives.

use std::sync::Arc;

use sprs::CsMat;

use crate::{FieldModel, Operator, Pattern, Sensitivity};

/// The patterns on the way from a field's operator to its precision. Made once, shared by every θ.
#[derive(Debug)]
pub struct PrecisionPlan {
    field: Arc<dyn FieldModel>,
    /// The patterns of K², K³ and K⁴, as far as the order goes.
    powers: Vec<Pattern>,
}

impl PrecisionPlan {
    /// Works out the patterns for `field`.
    pub fn new(field: Arc<dyn FieldModel>) -> Self {
        let base = field.scheme().pattern();
        let mut powers: Vec<Pattern> = Vec::new();
        for _ in 1..field.order() {
            powers.push(base.times(powers.last().unwrap_or(base)));
        }
        Self { field, powers }
    }

    /// The field.
    pub fn field(&self) -> &dyn FieldModel {
        &*self.field
    }

    /// The pattern of the precision.
    pub fn pattern(&self) -> &Pattern {
        self.powers.last().unwrap_or(self.field.scheme().pattern())
    }

    /// The patterns of the powers between K and the precision.
    fn middles(&self) -> &[Pattern] {
        &self.powers[..self.powers.len().saturating_sub(1)]
    }

    /// The next product after those that are `done`.
    fn product<'a>(&'a self, operator: &'a Operator, done: &'a [Vec<f64>]) -> Product<'a> {
        let base = self.field.scheme().pattern();
        let (right_pattern, right) =
            self.powers.iter().zip(done).next_back().unwrap_or((base, &operator.matrix));
        Product { base, operator, right_pattern, right }
    }
}

/// A field's operator and precision at one θ, with the memory to refill them.
///
/// The precision is held as half a matrix: the [`upper_row`](Pattern::upper_row)s of its pattern one after
/// another, which is also its lower triangle by columns.
#[derive(Debug)]
pub struct Precision {
    plan: Arc<PrecisionPlan>,
    operator: Operator,
    /// KDK and KDKDK in full, as far as they are on the way to the precision.
    products: Vec<Vec<f64>>,
    half: Vec<f64>,
    inverse_scales: Vec<f64>,
    /// One dense row, zero between uses.
    row: Vec<f64>,
}

impl Precision {
    /// Allocates for `plan`.
    pub fn new(plan: Arc<PrecisionPlan>) -> Self {
        let (size, entries) = (plan.pattern().size(), plan.pattern().entry_count());
        Self {
            operator: Operator::new(plan.field()),
            products: plan.middles().iter().map(|middle| vec![0.0; middle.entry_count()]).collect(),
            half: vec![0.0; (entries + size) / 2],
            inverse_scales: vec![1.0; size],
            row: vec![0.0; size],
            plan,
        }
    }

    /// The operator at the latest θ.
    pub fn operator(&self) -> &Operator {
        &self.operator
    }

    /// The half of the precision at the latest θ.
    pub fn values(&self) -> &[f64] {
        &self.half
    }

    /// The whole precision at the latest θ.
    pub fn to_matrix(&self) -> CsMat<f64> {
        let pattern = self.plan.pattern();
        let size = pattern.size();
        let mut values = vec![0.0; pattern.entry_count()];
        for (entry, &value) in (0..size).flat_map(|row| pattern.upper_row(row)).zip(&self.half) {
            values[entry] = value;
            values[pattern.mirror(entry)] = value;
        }
        let starts = (0..size).map(|row| pattern.row(row).start).chain([values.len()]).collect();
        CsMat::new(
            (size, size),
            starts,
            (0..values.len()).map(|entry| pattern.column(entry)).collect(),
            values,
        )
    }

    /// Fills in the values at `theta`.
    pub fn fill(&mut self, theta: &[f64]) {
        let Self { plan, operator, products, half, inverse_scales, row } = self;
        plan.field.fill(theta, operator);
        for (inverse, scale) in inverse_scales.iter_mut().zip(&operator.scales) {
            *inverse = 1.0 / scale;
        }
        let (base, pattern) = (plan.field.scheme().pattern(), plan.pattern());
        for (step, middle) in plan.middles().iter().enumerate() {
            let (done, next) = products.split_at_mut(step);
            let product = plan.product(operator, done);
            for i in 0..base.size() {
                product.add_row(i, row);
                for entry in middle.row(i) {
                    next[0][entry] = std::mem::take(&mut row[middle.column(entry)]);
                }
            }
        }
        let product = plan.product(operator, products);
        let mut slots = half.iter_mut();
        for i in 0..base.size() {
            if plan.powers.is_empty() {
                base.row(i).for_each(|entry| row[base.column(entry)] = operator.matrix[entry]);
            } else {
                product.add_row(i, row);
            }
            for (&j, slot) in pattern.columns(pattern.upper_row(i)).iter().zip(&mut slots) {
                *slot = row[j as usize] * inverse_scales[i] * inverse_scales[j as usize];
            }
            clear_row(pattern, i, row);
        }
    }

    /// Adds to `sensitivity` that of a function whose derivatives by [`values`](Self::values) are `by_values`.
    pub fn pull_back(&mut self, by_values: &[f64], sensitivity: &mut Sensitivity) {
        let Self { plan, operator, products, half, inverse_scales, row } = self;
        let (base, pattern) = (plan.field.scheme().pattern(), plan.pattern());
        let last = plan.product(operator, products);
        let mut by_right = vec![0.0; last.right.len()];
        let mut terms = by_values.iter().zip(half.iter());
        for i in 0..base.size() {
            for (&j, (by_value, value)) in pattern.columns(pattern.upper_row(i)).iter().zip(&mut terms) {
                row[j as usize] = by_value * inverse_scales[i] * inverse_scales[j as usize];
                sensitivity.log_scales[i] -= by_value * value;
                sensitivity.log_scales[j as usize] -= by_value * value;
            }
            if plan.powers.is_empty() {
                base.row(i).for_each(|entry| by_right[entry] = row[base.column(entry)]);
            } else {
                last.pull_back_row(i, row, &mut by_right, sensitivity);
            }
            clear_row(pattern, i, row);
        }
        for (step, middle) in plan.middles().iter().enumerate().rev() {
            let product = plan.product(operator, &products[..step]);
            let by_product = std::mem::replace(&mut by_right, vec![0.0; product.right.len()]);
            for i in 0..base.size() {
                middle.row(i).for_each(|entry| row[middle.column(entry)] = by_product[entry]);
                product.pull_back_row(i, row, &mut by_right, sensitivity);
                clear_row(middle, i, row);
            }
        }
        for (slot, by_entry) in sensitivity.matrix.iter_mut().zip(by_right) {
            *slot += by_entry;
        }
    }
}

fn clear_row(pattern: &Pattern, i: usize, row: &mut [f64]) {
    for &j in pattern.columns(pattern.row(i)) {
        row[j as usize] = 0.0;
    }
}

/// The product KᵀD · right, one row at a time.
#[derive(Clone, Copy)]
struct Product<'a> {
    base: &'a Pattern,
    operator: &'a Operator,
    right_pattern: &'a Pattern,
    right: &'a [f64],
}

impl Product<'_> {
    fn add_row(&self, i: usize, row: &mut [f64]) {
        for entry in self.base.row(i) {
            let middle = self.base.column(entry);
            let left = self.operator.matrix[self.base.mirror(entry)] * self.operator.weights[middle];
            let entries = self.right_pattern.row(middle);
            for (&j, value) in self.right_pattern.columns(entries.clone()).iter().zip(&self.right[entries]) {
                row[j as usize] += left * value;
            }
        }
    }

    fn pull_back_row(&self, i: usize, by_row: &[f64], by_right: &mut [f64], sensitivity: &mut Sensitivity) {
        for entry in self.base.row(i) {
            let (middle, mirror) = (self.base.column(entry), self.base.mirror(entry));
            let left = self.operator.matrix[mirror] * self.operator.weights[middle];
            let entries = self.right_pattern.row(middle);
            let right = self.right[entries.clone()].iter().zip(&mut by_right[entries.clone()]);
            let mut by_left = 0.0;
            for (&j, (value, by_value)) in self.right_pattern.columns(entries).iter().zip(right) {
                by_left += by_row[j as usize] * value;
                *by_value += by_row[j as usize] * left;
            }
            sensitivity.matrix[mirror] += by_left * self.operator.weights[middle];
            sensitivity.log_weights[middle] += by_left * left;
        }
    }
}
