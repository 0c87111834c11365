//! The blocks of rows that are independent given the unknowns, in classes that share one factorisation.

use std::collections::HashMap;
use std::ops::Range;

use faer::Mat;
use sprs::CsMat;

use crate::Sites;
use crate::engine::unknowns::{Design, row_of};

/// Blocks with the same sites, weights and errors, and so the same covariance.
pub(super) struct Class {
    /// The number of rows in each block.
    pub(super) size: usize,
    /// Its blocks, among all.
    pub(super) blocks: Range<usize>,
    /// Its rows, among all in the order of the blocks.
    pub(super) rows: Range<usize>,
    /// Each block's own columns of Z, side by side.
    pub(super) design: Mat<f64>,
}

pub(super) struct Block {
    pub(super) class: usize,
    /// Its rows, among all in the order of the blocks.
    pub(super) rows: Range<usize>,
    /// Its columns in the class's design: the sparse unknowns that its rows see, then the fixed effects.
    pub(super) columns: Range<usize>,
    /// The first of its pairs of sparse unknowns, among those of all blocks.
    pub(super) first_pair: usize,
}

pub(super) struct Blocks {
    pub(super) classes: Vec<Class>,
    pub(super) blocks: Vec<Block>,
    /// Every row, one block after another.
    pub(super) order: Vec<usize>,
    /// A row for each block, with an entry for each sparse unknown that it sees.
    pub(super) cliques: CsMat<f64>,
    /// The block of each replicate that has rows. Nothing if all rows are one block.
    of_replicate: Option<HashMap<usize, usize>>,
}

/// The rows of each replicate that has any.
pub(super) fn rows_by_replicate(sites: &Sites) -> Vec<Vec<usize>> {
    let replicates = sites.replicates();
    let mut rows: Vec<usize> = (0..sites.len()).collect();
    rows.sort_by_key(|&row| replicates[row]);
    rows.chunk_by(|&a, &b| replicates[a] == replicates[b]).map(<[_]>::to_vec).collect()
}

/// Sorts `groups` of rows into classes. `signature` holds all that a row's covariance and error depend on; without
/// it, no two groups are alike.
pub(super) fn classify(
    groups: Vec<Vec<usize>>,
    signature: Option<&dyn Fn(usize) -> Vec<u64>>,
) -> Vec<Vec<Vec<usize>>> {
    let Some(signature) = signature.filter(|_| groups.len() > 1) else {
        return groups.into_iter().map(|rows| vec![rows]).collect();
    };
    let (mut classes, mut known) = (Vec::<Vec<Vec<usize>>>::new(), HashMap::new());
    for mut rows in groups {
        rows.sort_by_cached_key(|&row| signature(row));
        let key: Vec<u64> = rows.iter().flat_map(|&row| signature(row)).collect();
        let class = *known.entry(key).or_insert(classes.len());
        classes.resize_with(classes.len().max(class + 1), Vec::new);
        classes[class].push(rows);
    }
    classes
}

impl Blocks {
    /// `replicates` are given if each block is one of them.
    pub(super) fn new(classes: Vec<Vec<Vec<usize>>>, design: Design, replicates: Option<&[usize]>) -> Self {
        let mut all = Self {
            classes: Vec::new(),
            blocks: Vec::new(),
            order: Vec::new(),
            cliques: CsMat::zero((0, 0)),
            of_replicate: None,
        };
        let (mut starts, mut seen, mut first_pair) = (vec![0], Vec::new(), 0);
        for (class, members) in classes.iter().enumerate() {
            let (first_block, first_row, mut width) = (all.blocks.len(), all.order.len(), 0);
            for rows in members {
                let mut own: Vec<usize> =
                    rows.iter().flat_map(|&row| row_of(design.projector, row).0).copied().collect();
                own.sort_unstable();
                own.dedup();
                let columns = width..width + own.len() + design.fixed.len();
                width = columns.end;
                let rows_among_all = all.order.len()..all.order.len() + rows.len();
                all.blocks.push(Block { class, rows: rows_among_all, columns, first_pair });
                first_pair += own.len() * (own.len() + 1) / 2;
                all.order.extend(rows);
                seen.extend(own);
                starts.push(seen.len());
            }
            all.classes.push(Class {
                size: members[0].len(),
                blocks: first_block..all.blocks.len(),
                rows: first_row..all.order.len(),
                design: Mat::new(),
            });
        }
        let ones = vec![1.0; seen.len()];
        all.cliques = CsMat::new((all.blocks.len(), design.projector.cols()), starts, seen, ones);
        all.of_replicate = replicates.map(|replicates| {
            let blocks = all.blocks.iter().enumerate();
            blocks.map(|(index, block)| (replicates[all.order[block.rows.start]], index)).collect()
        });
        all
    }

    /// The number of columns in a class's design.
    pub(super) fn width(&self, class: &Class) -> usize {
        self.blocks[class.blocks.end - 1].columns.end
    }

    /// Copies each block's columns of Z to its class.
    pub(super) fn fill_designs(&mut self, design: Design) {
        for class in 0..self.classes.len() {
            let mut columns = Mat::zeros(self.classes[class].size, self.width(&self.classes[class]));
            for index in self.classes[class].blocks.clone() {
                let (first, seen) = (self.blocks[index].columns.start, self.sparse_unknowns(index));
                for (place, &row) in self.rows(index).iter().enumerate() {
                    let (unknowns, values) = row_of(design.projector, row);
                    for (unknown, &value) in unknowns.iter().zip(values) {
                        columns[(place, first + seen.partition_point(|other| other < unknown))] = value;
                    }
                    for (j, covariate) in design.fixed.iter().enumerate() {
                        columns[(place, first + seen.len() + j)] = covariate[row];
                    }
                }
            }
            self.classes[class].design = columns;
        }
    }

    pub(super) fn rows(&self, block: usize) -> &[usize] {
        &self.order[self.blocks[block].rows.clone()]
    }

    /// The rows of a class's first block, which stand for those of the others.
    pub(super) fn typical_rows(&self, class: usize) -> &[usize] {
        self.rows(self.classes[class].blocks.start)
    }

    pub(super) fn sparse_unknowns(&self, block: usize) -> &[usize] {
        row_of(&self.cliques, block).0
    }

    /// Each of a block's columns in its class's design, with the unknown that it belongs to.
    pub(super) fn columns(&self, block: usize) -> impl Iterator<Item = (usize, usize)> {
        let unknowns = self.sparse_unknowns(block).iter().copied().chain(self.cliques.cols()..);
        self.blocks[block].columns.clone().zip(unknowns)
    }

    /// Whether all rows are one block, whatever their replicates.
    pub(super) fn is_whole(&self) -> bool {
        self.of_replicate.is_none()
    }

    /// The block that a new row of this replicate would join.
    pub(super) fn joined_by(&self, replicate: usize) -> Option<usize> {
        self.of_replicate.as_ref().map_or(Some(0), |blocks| blocks.get(&replicate).copied())
    }
}
