//! The pattern of the unknowns' posterior precision, and where each prior lands in it.

use std::sync::Arc;

use gmrf_linalg::{Symbolic, SymmetricPattern};
use sprs::CsMat;

use super::inputs::Inputs;
use super::unknowns::{Design, Unknowns, pairs, require_room, row_of};
use crate::error::Result;
use crate::latent::{constrained, entries, factor_cost};

pub(super) struct Layout {
    pub(super) unknowns: Arc<Unknowns>,
    /// One for each of the unknowns' members.
    pub(super) priors: Vec<PlacedPrior>,
    /// For each clique of the observations, the entry of each of its [`pairs`].
    pub(super) pair_entries: Vec<u32>,
    pub(super) pattern: SymmetricPattern,
    pub(super) symbolic: Arc<dyn Symbolic>,
}

pub(super) struct PlacedPrior {
    pub(super) pattern: SymmetricPattern,
    /// The entry of each value of its precision, for one copy after another.
    pub(super) entries: Vec<u32>,
}

impl Layout {
    /// Each row of `observed` is a clique: unknowns that the observations tie together. The cliques of `wanted` get
    /// entries too, which hold zero, so that the selected inverse has their covariances.
    pub(super) fn new(
        inputs: &Inputs,
        unknowns: Arc<Unknowns>,
        observed: &CsMat<f64>,
        wanted: Option<&CsMat<f64>>,
    ) -> Result<Self> {
        let own =
            unknowns.members.iter().map(|(member, _)| member.prior.pattern()).collect::<Result<Vec<_>>>()?;
        let cliques: Vec<&CsMat<f64>> = [observed].into_iter().chain(wanted).collect();
        let mut pattern = joint_pattern(&unknowns, &own, &cliques, inputs.design.len())?;
        if let Some(positions) = unknowns.positions(inputs.sites()) {
            pattern = pattern.with_positions(positions);
        }
        let symbolic = inputs.structure.solver.analyse(&pattern)?;
        require_room(unknowns.count, symbolic.factor_entries())?;
        let symbolic = constrained(symbolic, &pattern, constraint_rows(inputs, &unknowns, pattern.size()));

        let entry =
            |row, column| pattern.position(row, column).expect("the pattern was made to hold it") as u32;
        let pair_entries =
            (0..observed.rows()).flat_map(|row| pairs(observed, row)).map(|(a, b, _)| entry(a, b)).collect();
        let mut priors = Vec::new();
        for ((member, first), own) in unknowns.members.iter().zip(own) {
            let mut placed = Vec::with_capacity(member.copies * own.entry_count());
            for first in (0..member.copies).map(|copy| first + copy * own.size()) {
                placed.extend(entries(&own).map(|(row, column)| entry(first + row, first + column)));
            }
            priors.push(PlacedPrior { pattern: own, entries: placed });
        }
        Ok(Self { unknowns, priors, pair_entries, pattern, symbolic })
    }

    /// The number of unknowns before the fixed effects.
    pub(super) fn nodes(&self) -> usize {
        self.unknowns.count
    }

    /// Z at the fitted rows.
    pub(super) fn design<'a>(&'a self, inputs: &'a Inputs) -> Design<'a> {
        Design { projector: &self.unknowns.projector, fixed: &inputs.design }
    }

    /// The entries that join an unknown to each fixed effect from itself on. They end its column.
    pub(super) fn fixed_entries(&self, unknown: usize) -> std::ops::Range<usize> {
        let end = self.pattern.column_starts()[unknown + 1];
        end - (self.pattern.size() - self.nodes().max(unknown))..end
    }

    /// The entry of each of the [`pairs`] of each row, unless the pattern lacks one.
    pub(super) fn entries_of(&self, matrix: &CsMat<f64>) -> Option<Vec<u32>> {
        let all = (0..matrix.rows()).flat_map(|row| pairs(matrix, row));
        all.map(|(a, b, _)| self.pattern.position(a, b).map(|entry| entry as u32)).collect()
    }

    /// About how many seconds it takes to fill and factorise.
    pub(super) fn cost(&self) -> f64 {
        let priors: f64 = self.unknowns.members.iter().map(|(member, _)| member.prior.cost()).sum();
        factor_cost(&*self.symbolic)
            + priors
            + 1e-8 * (self.pattern.entry_count() + self.pair_entries.len()) as f64
    }
}

/// Each constraint on each copy, padded to the `size` of the whole.
fn constraint_rows(inputs: &Inputs, unknowns: &Unknowns, size: usize) -> Vec<f64> {
    let mut rows = Vec::new();
    for (member, first) in &unknowns.members {
        for constraint in &inputs.component(member.component).constraints {
            for copy in 0..member.copies {
                let start = rows.len() + first + copy * constraint.len();
                rows.resize(rows.len() + size, 0.0);
                rows[start..][..constraint.len()].copy_from_slice(constraint);
            }
        }
    }
    rows
}

fn joint_pattern(
    unknowns: &Unknowns,
    priors: &[SymmetricPattern],
    cliques: &[&CsMat<f64>],
    fixed: usize,
) -> Result<SymmetricPattern> {
    let nodes = unknowns.count;
    let by_column: Vec<CsMat<f64>> = cliques.iter().map(|matrix| matrix.to_csc()).collect();
    let (mut starts, mut rows) = (vec![0], Vec::new());
    let mut seen_in = vec![usize::MAX; nodes];
    let members = priors.iter().zip(&unknowns.members);
    for prior in members.flat_map(|(prior, (member, _))| std::iter::repeat_n(prior, member.copies)) {
        let first = starts.len() - 1;
        for (column, ends) in (first..).zip(prior.column_starts().windows(2)) {
            let neighbours = prior.rows()[ends[0]..ends[1]].iter().map(|row| first + row);
            let seen_together = cliques.iter().zip(&by_column).flat_map(|(by_row, by_column)| {
                row_of(by_column, column).0.iter().flat_map(|&clique| row_of(by_row, clique).0)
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
    for column in starts.len() - 1..nodes + fixed {
        rows.extend(column..nodes + fixed);
        starts.push(rows.len());
    }
    Ok(SymmetricPattern::new(starts, rows)?)
}
