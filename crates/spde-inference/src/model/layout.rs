//! The pattern of the posterior precision, and where each term lands in it.
//!
//! The latent vector holds every replicate of every field, and then the fixed effects.

use std::sync::Arc;

use gmrf_linalg::{Symbolic, SymmetricPattern};
use spde_assembly::PrecisionPlan;
use sprs::CsMat;

use super::Inputs;
use super::prior_factor::{PriorPlan, factor_cost, half_entries, node_positions};
use crate::error::{InferenceError, Result};

/// A factor, its selected inverse and their scratch memory take about 16 GB at this size.
const MAX_FACTOR_ENTRIES: usize = 700_000_000;

pub(super) struct Layout {
    pub(super) blocks: Vec<Block>,
    /// The number of unknowns before the fixed effects.
    pub(super) nodes: usize,
    pub(super) projector: CsMat<f64>,
    /// For each row, the entry of each of its [`pairs`].
    pub(super) pair_entries: Vec<u32>,
    pub(super) pattern: SymmetricPattern,
    pub(super) symbolic: Arc<dyn Symbolic>,
}

/// One field.
pub(super) struct Block {
    pub(super) prior: PriorPlan,
    pub(super) plan: Arc<PrecisionPlan>,
    pub(super) observation_matrix: CsMat<f64>,
    /// For each replicate, its first unknown and the entry of each value of the field's precision.
    pub(super) copies: Vec<(usize, Vec<u32>)>,
}

/// Each pair of a row's nodes once, as (later, earlier), with its coefficient in AᵀA.
pub(super) fn pairs(matrix: &CsMat<f64>, row: usize) -> impl Iterator<Item = (usize, usize, f64)> {
    let range = matrix.indptr().outer_inds_sz(row);
    let (nodes, weights) = (&matrix.indices()[range.clone()], &matrix.data()[range]);
    (0..nodes.len()).flat_map(move |a| (0..=a).map(move |b| (nodes[a], nodes[b], weights[a] * weights[b])))
}

/// The fields' matrices side by side, with each row moved to the unknowns of its replicate.
pub(super) fn stack(matrices: &[&CsMat<f64>], replicates: &[usize], copies: usize) -> CsMat<f64> {
    let (mut starts, mut nodes, mut weights) = (vec![0], Vec::new(), Vec::new());
    for (row, replicate) in replicates.iter().enumerate() {
        let mut first = 0;
        for matrix in matrices {
            for entry in matrix.indptr().outer_inds_sz(row).filter(|&entry| matrix.data()[entry] != 0.0) {
                nodes.push(first + replicate * matrix.cols() + matrix.indices()[entry]);
                weights.push(matrix.data()[entry]);
            }
            first += copies * matrix.cols();
        }
        starts.push(nodes.len());
    }
    let columns = matrices.iter().map(|matrix| copies * matrix.cols()).sum();
    CsMat::new((replicates.len(), columns), starts, nodes, weights)
}

impl Layout {
    /// `targets` are further rows whose variances are wanted: their pairs get entries that hold zero.
    pub(super) fn new(
        inputs: &Inputs,
        parts: Vec<(PriorPlan, CsMat<f64>)>,
        targets: Option<&CsMat<f64>>,
    ) -> Result<Self> {
        let (copies, fixed) = (inputs.terms.replicates, inputs.design.len());
        let matrices: Vec<_> = parts.iter().map(|(_, matrix)| matrix).collect();
        let projector = stack(&matrices, inputs.data.sites().replicates(), copies);
        let nodes = projector.cols();
        require_room(nodes, nodes.saturating_mul(fixed + 40))?;
        let plans: Vec<_> =
            parts.iter().map(|(prior, _)| Arc::new(PrecisionPlan::new(prior.field.clone()))).collect();
        let observed: Vec<&CsMat<f64>> = [&projector].into_iter().chain(targets).collect();
        let positions =
            parts.iter().flat_map(|(prior, _)| node_positions(&*prior.field).repeat(copies)).collect();
        let pattern = joint_pattern(&plans, copies, &observed, nodes, fixed)?.with_positions(positions);
        let symbolic = inputs.terms.solver.analyse(&pattern)?;
        require_room(nodes, symbolic.factor_entries())?;

        let entry = |row, column| pattern.position(row, column).unwrap_or_default() as u32;
        let pair_entries = (0..projector.rows())
            .flat_map(|row| pairs(&projector, row))
            .map(|(a, b, _)| entry(a, b))
            .collect();
        let mut next = 0;
        let blocks = (parts.into_iter().zip(plans))
            .map(|((prior, observation_matrix), plan)| {
                let copy = |_| {
                    let first = next;
                    next += prior.node_count();
                    let entries = half_entries(plan.pattern());
                    (
                        first,
                        entries
                            .map(|(row, index)| entry(first + plan.pattern().column(index), first + row))
                            .collect(),
                    )
                };
                let copies = (0..copies).map(copy).collect();
                Block { prior, plan, observation_matrix, copies }
            })
            .collect();
        Ok(Self { blocks, nodes, projector, pair_entries, pattern, symbolic })
    }

    /// The entries that join an unknown to each fixed effect from itself on. They end its column.
    pub(super) fn fixed_entries(&self, unknown: usize) -> std::ops::Range<usize> {
        let end = self.pattern.column_starts()[unknown + 1];
        end - (self.pattern.size() - self.nodes.max(unknown))..end
    }

    pub(super) fn cost(&self) -> f64 {
        let priors: f64 = self.blocks.iter().map(|block| factor_cost(&*block.prior.symbolic)).sum();
        factor_cost(&*self.symbolic)
            + priors
            + 1e-8 * (self.pattern.entry_count() + self.pair_entries.len()) as f64
    }
}

fn require_room(nodes: usize, entries: usize) -> Result<()> {
    if entries <= MAX_FACTOR_ENTRIES {
        return Ok(());
    }
    Err(InferenceError::TooLarge(format!(
        "a model with {nodes} nodes needs about {:.0} GB, and the limit is 16 GB; use a coarser mesh, or fewer \
         replicates or covariates",
        16.0 * entries as f64 / MAX_FACTOR_ENTRIES as f64
    )))
}

fn joint_pattern(
    plans: &[Arc<PrecisionPlan>],
    copies: usize,
    observed: &[&CsMat<f64>],
    nodes: usize,
    fixed: usize,
) -> Result<SymmetricPattern> {
    let by_column: Vec<CsMat<f64>> = observed.iter().map(|matrix| matrix.to_csc()).collect();
    let (mut starts, mut rows) = (vec![0], Vec::new());
    let mut seen_in = vec![usize::MAX; nodes];
    for prior in plans.iter().flat_map(|plan| std::iter::repeat_n(plan.pattern(), copies)) {
        let first = starts.len() - 1;
        for column in first..first + prior.size() {
            let neighbours = prior.upper_row(column - first).map(|entry| first + prior.column(entry));
            let seen_together = observed.iter().zip(&by_column).flat_map(|(by_row, by_column)| {
                let sites = &by_column.indices()[by_column.indptr().outer_inds_sz(column)];
                sites.iter().flat_map(|&site| &by_row.indices()[by_row.indptr().outer_inds_sz(site)])
            });
            let all = neighbours.chain(seen_together.copied());
            rows.extend(
                all.filter(|&row| row >= column && std::mem::replace(&mut seen_in[row], column) != column),
            );
            rows[starts[column]..].sort_unstable();
            rows.extend(nodes..nodes + fixed);
            starts.push(rows.len());
        }
    }
    for column in nodes..nodes + fixed {
        rows.extend(column..nodes + fixed);
        starts.push(rows.len());
    }
    Ok(SymmetricPattern::new(starts, rows)?)
}
