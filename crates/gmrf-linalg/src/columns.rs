//! The pattern of a Cholesky factor, column by column.

use crate::SymmetricPattern;
use crate::ordering::{NONE, invert};

/// The lower triangle of a pattern after reordering. Rows are not sorted.
pub(crate) struct Reordered {
    pub(crate) starts: Vec<u32>,
    pub(crate) rows: Vec<u32>,
    /// The index of each entry in the caller's pattern.
    pub(crate) sources: Vec<u32>,
}

impl Reordered {
    pub(crate) fn new(pattern: &SymmetricPattern, order: &[u32]) -> Self {
        let size = pattern.size();
        let places = invert(order);
        let mut starts = vec![0u32; size + 1];
        for column in 0..size {
            for &row in pattern.column(column) {
                starts[places[row].min(places[column]) as usize + 1] += 1;
            }
        }
        for column in 0..size {
            starts[column + 1] += starts[column];
        }
        let mut next = starts.clone();
        let (mut rows, mut sources) = (vec![0; pattern.entry_count()], vec![0; pattern.entry_count()]);
        for column in 0..size {
            for (source, &row) in (pattern.column_starts()[column]..).zip(pattern.column(column)) {
                let slot = &mut next[places[row].min(places[column]) as usize];
                rows[*slot as usize] = places[row].max(places[column]);
                sources[*slot as usize] = source as u32;
                *slot += 1;
            }
        }
        Self { starts, rows, sources }
    }

    #[inline]
    pub(crate) fn entries(&self, column: usize) -> std::ops::Range<usize> {
        self.starts[column] as usize..self.starts[column + 1] as usize
    }
}

/// The pattern of L, where LLᵀ is the reordered matrix. Each column starts on the diagonal and increases.
pub(crate) struct Columns {
    /// The caller's unknown in each column.
    pub(crate) order: Vec<u32>,
    pub(crate) starts: Vec<u32>,
    pub(crate) rows: Vec<u32>,
    /// Where each entry of the caller's pattern lies in the factor.
    pub(crate) slots: Vec<u32>,
}

impl Columns {
    /// A column has the rows of the matrix and those of its children in the elimination tree.
    pub(crate) fn new(pattern: &SymmetricPattern, order: &[u32]) -> Self {
        let size = pattern.size();
        let matrix = Reordered::new(pattern, order);
        let (mut starts, mut rows) = (vec![0u32], Vec::new());
        let mut slots = vec![0; pattern.entry_count()];
        let (mut first_child, mut next_sibling) = (vec![NONE; size], vec![NONE; size]);
        let mut slot_of_row = vec![0; size];
        let mut merged = Vec::new();
        for column in 0..size {
            merged.clear();
            merged.extend_from_slice(&matrix.rows[matrix.entries(column)]);
            let mut child = first_child[column];
            while child != NONE {
                let index = child as usize;
                merged.extend_from_slice(&rows[starts[index] as usize + 1..starts[index + 1] as usize]);
                child = next_sibling[index];
            }
            merged.sort();
            merged.dedup();
            for &row in &merged {
                slot_of_row[row as usize] = rows.len() as u32;
                rows.push(row);
            }
            starts.push(rows.len() as u32);
            for entry in matrix.entries(column) {
                slots[matrix.sources[entry] as usize] = slot_of_row[matrix.rows[entry] as usize];
            }
            if let Some(&parent) = merged.get(1) {
                next_sibling[column] = std::mem::replace(&mut first_child[parent as usize], column as u32);
            }
        }
        Self { order: order.to_vec(), starts, rows, slots }
    }

    pub(crate) fn size(&self) -> usize {
        self.order.len()
    }

    #[inline]
    pub(crate) fn diagonal(&self, column: usize) -> usize {
        self.starts[column] as usize
    }

    /// The entries below the diagonal.
    #[inline]
    pub(crate) fn below(&self, column: usize) -> std::ops::Range<usize> {
        self.starts[column] as usize + 1..self.starts[column + 1] as usize
    }
}
