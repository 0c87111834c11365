//! Conditioning on dense blocks LSLᵀ = D, with the unknowns eliminated by a Schur complement.

use std::sync::Arc;

use faer::dyn_stack::MemBuffer;
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, Par};

use super::factor::BlockFactor;
use super::plan::DensePlan;
use super::predict::Kriging;
use super::source::Source;
use crate::data::pick;
use crate::engine::inputs::Inputs;
use crate::engine::joint::{Joint, Purpose};
use crate::engine::route::{Conditioner, Evidence, Given};
use crate::engine::target::{Moments, Reach, Target};
use crate::error::Result;
use crate::numeric::{add_multiple, dot};
use crate::parameters::add_own;

/// How much of M⁻¹ is known.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Inverted {
    Nothing,
    Diagonal,
    Blocks,
}

pub(in crate::engine) struct DenseRoute {
    plan: Arc<DensePlan>,
    inputs: Arc<Inputs>,
    /// Made when first needed, since a batch brings covariances of its own.
    sources: Vec<Box<dyn Source>>,
    joint: Joint,
    /// Each of these lists has one matrix for each class.
    covariances: Vec<Mat<f64>>,
    factors: Vec<BlockFactor>,
    /// L⁻¹Z.
    whitened_designs: Vec<Mat<f64>>,
    /// The sum of the class's diagonal blocks of M⁻¹, once asked for.
    inverses: Vec<Mat<f64>>,
    /// The diagonal of M⁻¹.
    diagonal: Vec<f64>,
    inverted: Inverted,
    scratch: MemBuffer,
}

impl DenseRoute {
    pub(in crate::engine) fn new(plan: Arc<DensePlan>, inputs: Arc<Inputs>, purpose: Purpose) -> Self {
        let largest = plan.blocks.classes.iter().map(|class| class.size).max().unwrap_or(0);
        Self {
            sources: Vec::new(),
            joint: Joint::new(plan.layout.clone(), inputs.clone(), purpose),
            covariances: plan.new_matrices(),
            factors: plan.blocks.classes.iter().map(|class| BlockFactor::new(class.size)).collect(),
            whitened_designs: plan.blocks.classes.iter().map(|class| class.design.clone()).collect(),
            inverses: Vec::new(),
            diagonal: Vec::new(),
            inverted: Inverted::Nothing,
            scratch: BlockFactor::scratch(largest, false),
            plan,
            inputs,
        }
    }

    /// Sets the sparse priors, and returns the covariances of the blocks, zeroed for the caller to fill.
    pub(super) fn start(&mut self, theta: &[f64]) -> &mut [Mat<f64>] {
        self.joint.set_priors(theta);
        self.covariances.iter_mut().for_each(|covariance| covariance.fill(0.0));
        &mut self.covariances
    }

    /// Multiplies by a component's weights, and zeroes the entries between its copies.
    fn modify(&self, component: usize, matrices: &mut [Mat<f64>]) {
        let placement = self
            .inputs
            .component(component)
            .placement(self.inputs.sites())
            .expect("the plan was made from it");
        for (class, matrix) in matrices.iter_mut().enumerate() {
            let rows = self.plan.blocks.typical_rows(class);
            for (j, &from) in rows.iter().enumerate() {
                for (value, &to) in matrix.col_as_slice_mut(j).iter_mut().zip(rows) {
                    let same_copy = placement.copy(from) == placement.copy(to);
                    *value *= f64::from(same_copy) * placement.weight(from) * placement.weight(to);
                }
            }
        }
    }

    /// Factorises D, and writes ZᵀD⁻¹Z to the joint. Returns log det D.
    fn factorise(&mut self, variances: &[f64]) -> Result<f64> {
        let (blocks, mut log_determinant) = (&self.plan.blocks, 0.0);
        let mut gram = Vec::new();
        self.joint.values.fill(0.0);
        for (index, class) in blocks.classes.iter().enumerate() {
            let (factor, design) = (&mut self.factors[index], &mut self.whitened_designs[index]);
            let own_variances = blocks.typical_rows(index).iter().map(|&row| variances[row]);
            log_determinant += class.blocks.len() as f64
                * factor.factorise(&self.covariances[index], own_variances, &mut self.scratch)?;
            design.copy_from(&class.design);
            factor.whiten(design.as_mut());
            for block in class.blocks.clone() {
                let columns = &blocks.blocks[block].columns;
                let own = design.subcols(columns.start, columns.len());
                factor.product(square(&mut gram, columns.len()), own, own);
                for_each_entry(&self.plan, block, |a, b, entry| {
                    self.joint.values[entry] += gram[b * columns.len() + a]
                });
            }
        }
        Ok(log_determinant)
    }

    /// L⁻¹y, in the order of the blocks, and ZᵀD⁻¹y.
    fn whiten(&self, response: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let blocks = &self.plan.blocks;
        let (mut whitened, mut scores) =
            (pick(response, &blocks.order), vec![0.0; self.plan.layout.pattern.size()]);
        for ((class, factor), design) in blocks.classes.iter().zip(&self.factors).zip(&self.whitened_designs)
        {
            let own = &mut whitened[class.rows.clone()];
            let own = MatMut::from_column_major_slice_mut(own, class.size, class.blocks.len());
            factor.whiten(own);
            for block in class.blocks.clone() {
                let own = &whitened[blocks.blocks[block].rows.clone()];
                for (column, unknown) in blocks.columns(block) {
                    scores[unknown] += factor.dot(design.col_as_slice(column), own);
                }
            }
        }
        (whitened, scores)
    }

    /// With r = y − Zx for these `unknowns` x, returns rᵀD⁻¹r and D⁻¹r.
    fn residuals(&self, mut whitened: Vec<f64>, unknowns: &[f64]) -> (f64, Vec<f64>) {
        let (blocks, mut quadratic) = (&self.plan.blocks, 0.0);
        for ((class, factor), design) in blocks.classes.iter().zip(&self.factors).zip(&self.whitened_designs)
        {
            for block in class.blocks.clone() {
                let own = &mut whitened[blocks.blocks[block].rows.clone()];
                for (column, unknown) in blocks.columns(block) {
                    add_multiple(own, -unknowns[unknown], design.col_as_slice(column));
                }
                quadratic += factor.dot(own, own);
            }
            let own = &mut whitened[class.rows.clone()];
            let own = MatMut::from_column_major_slice_mut(own, class.size, class.blocks.len());
            factor.finish_solve(own);
        }
        let mut by_row = vec![0.0; whitened.len()];
        blocks.order.iter().zip(whitened).for_each(|(&row, value)| by_row[row] = value);
        (quadratic, by_row)
    }

    /// M⁻¹y, and the mean that the unknowns would have given y.
    fn solve(&mut self, response: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (whitened, mut unknowns) = self.whiten(response);
        self.joint.factor.solve(&mut unknowns);
        (self.residuals(whitened, &unknowns).1, unknowns)
    }

    /// Within a block, M⁻¹ = D⁻¹ − EP⁻¹Eᵀ with E = D⁻¹Z.
    fn invert(&mut self, wanted: Inverted) {
        if self.inverted >= wanted {
            return;
        }
        self.inverted = wanted;
        let (blocks, of_unknowns) = (&self.plan.blocks, self.joint.inverse());
        if self.inverses.is_empty() {
            self.inverses = self.plan.new_matrices();
            let largest = self.inverses.iter().map(Mat::nrows).max().unwrap_or(0);
            self.scratch = BlockFactor::scratch(largest, true);
        }
        self.diagonal.resize(blocks.order.len(), 0.0);
        let mut local = Vec::new();
        for (index, class) in blocks.classes.iter().enumerate() {
            let (factor, sum) = (&self.factors[index], &mut self.inverses[index]);
            let own_diagonal = if wanted == Inverted::Blocks {
                factor.invert(sum, &mut self.scratch);
                (0..class.size).map(|place| sum[(place, place)]).collect()
            } else {
                factor.inverse_diagonal(sum)
            };
            let mut explained = self.whitened_designs[index].clone();
            factor.finish_solve(explained.as_mut());
            let mut product = Mat::zeros(class.size, explained.ncols());
            for block in class.blocks.clone() {
                let columns = &blocks.blocks[block].columns;
                let (first, width) = (columns.start, columns.len());
                let mut local = square(&mut local, width);
                for_each_entry(&self.plan, block, |a, b, entry| {
                    (local[(a, b)], local[(b, a)]) = (of_unknowns[entry], of_unknowns[entry]);
                });
                let own = explained.subcols(first, width);
                matmul(product.subcols_mut(first, width), Accum::Replace, own, local, 1.0, Par::Seq);
                for (place, &row) in blocks.rows(block).iter().enumerate() {
                    let lost: f64 =
                        columns.clone().map(|j| product[(place, j)] * explained[(place, j)]).sum();
                    self.diagonal[row] = own_diagonal[place] - lost;
                }
            }
            if wanted == Inverted::Diagonal {
                continue;
            }
            if class.blocks.len() > 1 {
                *sum *= faer::Scale(class.blocks.len() as f64);
            }
            matmul(sum, Accum::Add, &product, explained.transpose(), -1.0, Par::Seq);
        }
    }

    /// The derivative by each class's covariance: ½ `left` αᵀ − ½M⁻¹, made symmetric and summed over its blocks.
    fn by_covariances(&self, left: &[f64], alpha: &[f64]) -> Vec<Mat<f64>> {
        let blocks = &self.plan.blocks;
        let (left, alpha) = (pick(left, &blocks.order), pick(alpha, &blocks.order));
        let of_class = |(class, inverse): (&super::blocks::Class, &Mat<f64>)| {
            let mut sums = Mat::from_fn(class.size, class.size, |i, j| -0.5 * inverse[(i.max(j), i.min(j))]);
            let rows = class.rows.clone();
            for (left, alpha) in left[rows.clone()].chunks(class.size).zip(alpha[rows].chunks(class.size)) {
                for j in 0..class.size {
                    add_multiple(sums.col_as_slice_mut(j), 0.25 * alpha[j], left);
                    add_multiple(sums.col_as_slice_mut(j), 0.25 * left[j], alpha);
                }
            }
            sums
        };
        blocks.classes.iter().zip(&self.inverses).map(of_class).collect()
    }

    fn kriging<'a>(&'a mut self, given: Given<'a>, target: &'a Target) -> Result<Kriging<'a>> {
        let Self { plan, inputs, sources, joint, factors, whitened_designs, .. } = self;
        Kriging::new(plan, inputs, sources, joint, (factors, whitened_designs), given, target)
    }
}

/// A square matrix in `memory`, with whatever values that held.
fn square(memory: &mut Vec<f64>, size: usize) -> MatMut<'_, f64> {
    memory.resize(size * size, 0.0);
    MatMut::from_column_major_slice_mut(memory, size, size)
}

/// Visits each pair a ≥ b of a block's own columns, with its entry in the joint pattern.
fn for_each_entry(plan: &DensePlan, block: usize, mut visit: impl FnMut(usize, usize, usize)) {
    let (layout, own) = (&*plan.layout, &plan.blocks.blocks[block]);
    let sparse = plan.blocks.sparse_unknowns(block).len();
    let pairs = (0..sparse).flat_map(|a| (0..=a).map(move |b| (a, b)));
    pairs
        .zip(&layout.pair_entries[own.first_pair..])
        .for_each(|((a, b), &entry)| visit(a, b, entry as usize));
    for (b, (_, unknown)) in plan.blocks.columns(block).enumerate() {
        (sparse.max(b)..).zip(layout.fixed_entries(unknown)).for_each(|(a, entry)| visit(a, b, entry));
    }
}

impl Conditioner for DenseRoute {
    fn set_components(&mut self, theta: &[f64]) -> Result<()> {
        let plan = self.plan.clone();
        if self.sources.is_empty() {
            self.sources = plan.sources.iter().map(|placed| placed.kind.new_source()).collect();
        }
        self.start(theta);
        for (index, placed) in plan.sources.iter().enumerate() {
            let own = self.inputs.parameters_of(placed.component, theta);
            if !placed.is_modified {
                self.sources[index].add_covariances(&own, &mut self.covariances)?;
                continue;
            }
            let mut parts = plan.new_matrices();
            self.sources[index].add_covariances(&own, &mut parts)?;
            self.modify(placed.component, &mut parts);
            self.covariances.iter_mut().zip(parts).for_each(|(sum, part)| *sum += part);
        }
        Ok(())
    }

    fn condition(&mut self, response: &[f64], variances: &[f64]) -> Result<Evidence> {
        self.inverted = Inverted::Nothing;
        let of_blocks = self.factorise(variances)?;
        let (whitened, scores) = self.whiten(response);
        let log_determinant = of_blocks + self.joint.condition(scores)?;
        let (of_residuals, alpha) = self.residuals(whitened, &self.joint.mean);
        let fitted = (0..alpha.len()).map(|row| response[row] - variances[row] * alpha[row]).collect();
        Ok(Evidence {
            log_determinant,
            quadratic: of_residuals + self.joint.prior_quadratic(),
            alpha,
            fitted,
        })
    }

    fn joint(&mut self) -> &mut Joint {
        &mut self.joint
    }

    fn inverse_diagonal(&mut self, _: &[f64]) -> Vec<f64> {
        self.invert(Inverted::Diagonal);
        self.diagonal.clone()
    }

    fn multiply_by_inverse(&mut self, vectors: &[f64], variances: &[f64]) -> Vec<f64> {
        vectors.chunks(variances.len()).flat_map(|vector| self.solve(vector).0).collect()
    }

    fn variance_along(&mut self, tilt: &[f64], variances: &[f64]) -> f64 {
        let scaled: Vec<f64> = tilt.iter().zip(variances).map(|(tilt, variance)| tilt * variance).collect();
        dot(&scaled, tilt) - dot(&scaled, &self.solve(&scaled).0)
    }

    fn add_gradient(&mut self, given: Given, tilt: Option<&[f64]>, gradient: &mut [f64]) -> Vec<f64> {
        self.invert(Inverted::Blocks);
        // The derivative by C is ½(α + 2M⁻¹V tilt) αᵀ − ½M⁻¹, and Cov(η | y) = V − VM⁻¹V.
        let (mut left, mut pull_on_unknowns, mut pull) = (given.alpha.to_vec(), None, Vec::new());
        if let Some(tilt) = tilt {
            pull = tilt.iter().zip(given.variances).map(|(tilt, variance)| tilt * variance).collect();
            let (solved, unknowns) = self.solve(&pull);
            add_multiple(&mut left, 2.0, &solved);
            pull.iter_mut().enumerate().for_each(|(row, pull)| *pull -= given.variances[row] * solved[row]);
            pull_on_unknowns = Some(unknowns);
        }
        self.joint.add_gradient(given.theta, pull_on_unknowns.as_deref(), gradient);
        let (plan, weights) = (self.plan.clone(), self.by_covariances(&left, given.alpha));
        for (index, placed) in plan.sources.iter().enumerate() {
            let mut modified = placed.is_modified.then(|| weights.clone());
            modified.iter_mut().for_each(|weights| self.modify(placed.component, weights));
            let own = self.inputs.parameters_of(placed.component, given.theta);
            add_own(gradient, &self.inputs.component(placed.component).parameters, |gradient| {
                self.sources[index].pull_back(&own, modified.as_ref().unwrap_or(&weights), gradient);
            });
        }
        pull
    }

    fn moments(&mut self, given: Given, target: &Target) -> Result<Moments> {
        Ok(self.kriging(given, target)?.moments())
    }

    fn draws(&mut self, given: Given, target: &Target, seeds: &[u64]) -> Result<Vec<Vec<f64>>> {
        let is_direct = self.draws_despite_negative_variances(target);
        let mut kriging = self.kriging(given, target)?;
        if is_direct {
            kriging.draws_at_sites(seeds)
        } else {
            Ok(seeds.iter().map(|&seed| kriging.draw(seed)).collect())
        }
    }

    /// A draw that holds anywhere simulates the rows' errors.
    fn draws_despite_negative_variances(&self, target: &Target) -> bool {
        target.reach != Reach::Anywhere && self.plan.has_only_dense_priors()
    }
}
