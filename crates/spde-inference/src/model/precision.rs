//! The precision route: factorise P = Q + ZᵀWZ, where Z = [A X] and W holds the inverse variances.

use std::sync::Arc;

use gmrf_linalg::Factor;
use nalgebra::{DMatrix, DVector};
use spde_assembly::{Precision, Sensitivity};
use sprs::CsMat;

use super::Inputs;
use super::layout::{Layout, pairs};
use super::prior_factor::{PriorFactor, half_entries};
use super::route::{Conditioner, Evidence};
use super::solution::Solution;
use crate::error::Result;
use crate::numeric::dot;

/// Below this cost in seconds, handing half of the work to another thread does not pay.
const PARALLEL_COST: f64 = 2e-3;

pub(super) struct PrecisionRoute {
    pub(super) layout: Arc<Layout>,
    pub(super) inputs: Arc<Inputs>,
    pub(super) precisions: Vec<Precision>,
    /// Empty when only predictions are wanted; the evidence is then not valid.
    pub(super) priors: Vec<PriorState>,
    prior_log_determinant: Option<f64>,
    pub(super) factor: Box<dyn Factor>,
    /// P, and later its selected inverse.
    values: Vec<f64>,
    inverted: bool,
    /// ZᵀZ, which serves whenever all variances are equal.
    gram: Vec<f64>,
    pub(super) mean: Vec<f64>,
}

pub(super) struct PriorState {
    pub(super) factor: PriorFactor,
    sensitivity: Sensitivity,
    by_precision: Vec<f64>,
}

/// A design Z = [A X].
#[derive(Clone, Copy)]
pub(super) struct Rows<'a> {
    pub(super) projector: &'a CsMat<f64>,
    pub(super) design: &'a [Vec<f64>],
}

impl Rows<'_> {
    /// Zx.
    pub(super) fn times(self, latent: &[f64]) -> Vec<f64> {
        let dot_row =
            |row: sprs::CsVecView<f64>| row.iter().map(|(node, weight)| weight * latent[node]).sum();
        let mut result: Vec<f64> = self.projector.outer_iterator().map(dot_row).collect();
        for (column, coefficient) in self.design.iter().zip(&latent[self.projector.cols()..]) {
            result.iter_mut().zip(column).for_each(|(sum, value)| *sum += coefficient * value);
        }
        result
    }

    /// Zᵀv.
    pub(super) fn transpose_times(self, values: &[f64]) -> Vec<f64> {
        let mut result = vec![0.0; self.projector.cols()];
        for (row, value) in self.projector.outer_iterator().zip(values) {
            row.iter().for_each(|(node, weight)| result[node] += weight * value);
        }
        result.extend(self.design.iter().map(|column| dot(column, values)));
        result
    }

    fn covariates(self, row: usize, into: &mut [f64]) {
        into.iter_mut().zip(self.design).for_each(|(slot, column)| *slot = column[row]);
    }
}

impl PrecisionRoute {
    pub(super) fn new(layout: Arc<Layout>, inputs: Arc<Inputs>, with_evidence: bool) -> Self {
        let precisions: Vec<_> =
            layout.blocks.iter().map(|block| Precision::new(block.plan.clone())).collect();
        let priors = (layout.blocks.iter().zip(&precisions).filter(|_| with_evidence))
            .map(|(block, precision)| PriorState {
                factor: PriorFactor::new(&block.prior),
                sensitivity: Sensitivity::new(block.plan.field()),
                by_precision: vec![0.0; precision.values().len()],
            })
            .collect();
        Self {
            precisions,
            priors,
            prior_log_determinant: None,
            factor: layout.symbolic.clone().new_factor(),
            values: vec![0.0; layout.pattern.entry_count()],
            inverted: false,
            gram: Vec::new(),
            mean: Vec::new(),
            layout,
            inputs,
        }
    }

    pub(super) fn rows(&self) -> Rows<'_> {
        Rows { projector: &self.layout.projector, design: &self.inputs.design }
    }

    /// Writes ZᵀWZ to `values`.
    fn weighted_gram(&self, weight: impl Fn(usize) -> f64, values: &mut [f64]) {
        let (layout, rows) = (&*self.layout, self.rows());
        values.fill(0.0);
        let mut entries = layout.pair_entries.iter();
        let mut covariates = vec![0.0; rows.design.len()];
        for (row, weights) in layout.projector.outer_iterator().enumerate() {
            let weight = weight(row);
            pairs(&layout.projector, row).for_each(|(_, _, product)| {
                values[entries.next().copied().unwrap_or_default() as usize] += weight * product;
            });
            rows.covariates(row, &mut covariates);
            let fixed = covariates.iter().enumerate().map(|(j, value)| (layout.nodes + j, value));
            for (unknown, value) in weights.iter().chain(fixed).filter(|(_, value)| **value != 0.0) {
                let slots = values[layout.fixed_entries(unknown)].iter_mut().rev();
                slots
                    .zip(covariates.iter().rev())
                    .for_each(|(slot, covariate)| *slot += weight * value * covariate);
            }
        }
    }

    fn fill_posterior(&mut self, variances: &[f64]) {
        let mut values = std::mem::take(&mut self.values);
        if variances.iter().all(|&variance| variance == variances[0]) {
            if self.gram.is_empty() {
                self.weighted_gram(|_| 1.0, &mut values);
                self.gram.clone_from(&values);
            }
            let weight = 1.0 / variances[0];
            values.iter_mut().zip(&self.gram).for_each(|(slot, value)| *slot = weight * value);
        } else {
            self.weighted_gram(|row| 1.0 / variances[row], &mut values);
        }
        for (block, precision) in self.layout.blocks.iter().zip(&self.precisions) {
            for (_, entries) in &block.copies {
                entries
                    .iter()
                    .zip(precision.values())
                    .for_each(|(&entry, value)| values[entry as usize] += value);
            }
        }
        for (j, column) in self.inputs.terms.fixed.precision.column_iter().enumerate() {
            let slots = values[self.layout.fixed_entries(self.layout.nodes + j)].iter_mut();
            slots.zip(column.iter().skip(j)).for_each(|(slot, value)| *slot += value);
        }
        self.values = values;
        self.inverted = false;
    }

    /// xᵀQx at the posterior mean.
    fn prior_quadratic(&self) -> f64 {
        let fixed = DVector::from_column_slice(&self.mean[self.layout.nodes..]);
        let mut sum = fixed.dot(&(&self.inputs.terms.fixed.precision * &fixed));
        for (block, precision) in self.layout.blocks.iter().zip(&self.precisions) {
            for (first, _) in &block.copies {
                let mean = &self.mean[*first..][..block.prior.node_count()];
                sum += dot(mean, &precision.operator().precision_times(block.plan.field(), mean));
            }
        }
        sum
    }

    fn invert(&mut self) {
        if !std::mem::replace(&mut self.inverted, true) {
            self.factor.selected_inverse(&mut self.values);
        }
    }

    /// The diagonal of ZP⁻¹Zᵀ, where `entries` are those of the rows' pairs.
    pub(super) fn variances(&mut self, rows: Rows, entries: &[u32]) -> Vec<f64> {
        self.invert();
        let (layout, inverse) = (&*self.layout, &self.values);
        let mut entries = entries.iter();
        let mut covariates = vec![0.0; rows.design.len()];
        let variance = |(row, weights): (usize, sprs::CsVecView<f64>)| {
            let mut sum = 0.0;
            pairs(rows.projector, row).for_each(|(a, b, product)| {
                let covariance = inverse[entries.next().copied().unwrap_or_default() as usize];
                sum += if a == b { 1.0 } else { 2.0 } * product * covariance;
            });
            rows.covariates(row, &mut covariates);
            for (node, weight) in weights.iter() {
                sum += 2.0 * weight * dot(&inverse[layout.fixed_entries(node)], &covariates);
            }
            for (j, value) in covariates.iter().enumerate() {
                let column = &inverse[layout.fixed_entries(layout.nodes + j)];
                sum += value * (2.0 * dot(column, &covariates[j..]) - column[0] * value);
            }
            sum
        };
        rows.projector.outer_iterator().enumerate().map(variance).collect()
    }
}

fn join<A: Send, B: Send>(
    layout: &Layout,
    a: impl FnOnce() -> A + Send,
    b: impl FnOnce() -> B + Send,
) -> (A, B) {
    if layout.cost() > PARALLEL_COST { rayon::join(a, b) } else { (a(), b()) }
}

impl Conditioner for PrecisionRoute {
    fn set_fields(&mut self, theta: &[f64]) -> Result<()> {
        for (block, precision) in self.layout.blocks.iter().zip(&mut self.precisions) {
            precision.fill(&theta[block.prior.parameters.clone()]);
        }
        self.prior_log_determinant = None;
        Ok(())
    }

    fn condition(&mut self, response: &[f64], variances: &[f64]) -> Result<Evidence> {
        self.fill_posterior(variances);
        let weighted: Vec<f64> =
            response.iter().zip(variances).map(|(value, variance)| value / variance).collect();
        self.mean = self.rows().transpose_times(&weighted);
        let Self { layout, factor, values, mean, priors, precisions, prior_log_determinant, .. } = self;
        let (solved, of_one_copy) = join(
            layout,
            || factor.factorise(values).map(|()| factor.solve(mean)),
            || match *prior_log_determinant {
                Some(known) => Ok(known),
                None => priors
                    .iter_mut()
                    .zip(precisions)
                    .map(|(prior, precision)| prior.factor.factorise(precision))
                    .sum(),
            },
        );
        solved?;
        let of_one_copy = *self.prior_log_determinant.insert(of_one_copy?);

        let fitted = self.rows().times(&self.mean);
        let residuals: Vec<f64> =
            response.iter().zip(&fitted).map(|(value, fitted)| value - fitted).collect();
        let alpha: Vec<f64> =
            residuals.iter().zip(variances).map(|(residual, variance)| residual / variance).collect();
        let terms = &self.inputs.terms;
        let log_determinant = self.factor.log_determinant()
            + variances.iter().map(|variance| variance.ln()).sum::<f64>()
            - terms.replicates as f64 * of_one_copy
            - terms.fixed.log_determinant;
        // This form of yᵀM⁻¹y is stationary in the mean, so the error of the solve enters only squared.
        let quadratic = dot(&residuals, &alpha) + self.prior_quadratic();
        Ok(Evidence { log_determinant, quadratic, alpha, fitted })
    }

    fn inverse_diagonal(&mut self, variances: &[f64]) -> Vec<f64> {
        let (layout, inputs) = (self.layout.clone(), self.inputs.clone());
        let of_eta = self
            .variances(Rows { projector: &layout.projector, design: &inputs.design }, &layout.pair_entries);
        of_eta.iter().zip(variances).map(|(of_eta, variance)| (1.0 - of_eta / variance) / variance).collect()
    }

    fn fixed_effects(&mut self) -> (DVector<f64>, DMatrix<f64>) {
        self.invert();
        let (layout, count) = (&*self.layout, self.inputs.design.len());
        let entry = |i: usize, j: usize| layout.fixed_entries(layout.nodes + i.min(j)).start + i.abs_diff(j);
        (
            DVector::from_column_slice(&self.mean[layout.nodes..]),
            DMatrix::from_fn(count, count, |i, j| self.values[entry(i, j)]),
        )
    }

    fn add_gradient(&mut self, solution: &Solution, tilt: Option<&[f64]>, gradient: &mut [f64]) {
        // The derivative by Q is ½(Q⁻¹ − P⁻¹) − ½(μ + 2P⁻¹Zᵀ tilt) μᵀ.
        let mut left = self.mean.clone();
        if let Some(tilt) = tilt {
            let mut response = self.rows().transpose_times(tilt);
            self.factor.solve(&mut response);
            left.iter_mut().zip(response).for_each(|(left, response)| *left += 2.0 * response);
        }
        let (layout, mut priors) = (self.layout.clone(), std::mem::take(&mut self.priors));
        let differentiate_priors = || {
            for (PriorState { factor, sensitivity, by_precision }, block) in
                priors.iter_mut().zip(&layout.blocks)
            {
                factor.differentiate(0.5 * block.copies.len() as f64, &block.plan, sensitivity, by_precision);
            }
        };
        join(&layout, || self.invert(), differentiate_priors);
        for ((block, prior), precision) in layout.blocks.iter().zip(&mut priors).zip(&mut self.precisions) {
            let pattern = block.plan.pattern();
            for (first, entries) in &block.copies {
                let (left, mean) = (&left[*first..], &self.mean[*first..]);
                half_entries(pattern).enumerate().for_each(|(index, (i, entry))| {
                    let j = pattern.column(entry);
                    let second_moment =
                        self.values[entries[index] as usize] + 0.5 * (left[i] * mean[j] + left[j] * mean[i]);
                    prior.by_precision[index] -= if i == j { 0.5 } else { 1.0 } * second_moment;
                });
            }
            precision.pull_back(&prior.by_precision, &mut prior.sensitivity);
            let own = block.prior.parameters.clone();
            block.plan.field().pull_back(
                &solution.theta[own.clone()],
                &prior.sensitivity,
                &mut gradient[own],
            );
        }
        self.priors = priors;
    }

    fn information(&mut self, solution: &Solution) -> Option<Vec<f64>> {
        Some(super::information::average_information(self, solution))
    }
}
