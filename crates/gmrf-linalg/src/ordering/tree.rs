//! The elimination tree of an ordering, and the size of each column of its factor.

use super::Graph;

/// Stands for no vertex, such as the parent of a root.
pub(crate) const NONE: u32 = u32::MAX;

/// An order of elimination in which each subtree is contiguous. Columns are numbered in that order.
pub(crate) struct Elimination {
    /// The caller's unknown in each column.
    pub(crate) order: Vec<u32>,
    /// The first row below the diagonal in each column of the factor.
    pub(crate) parents: Vec<u32>,
    /// The entries in each column of the factor, with the diagonal.
    pub(crate) counts: Vec<u32>,
}

impl Elimination {
    /// Postorders `order`, which leaves its fill unchanged.
    pub(crate) fn new(graph: &Graph, order: &[u32]) -> Self {
        let parents = parents(graph, order);
        let unsorted = Self { order: order.to_vec(), counts: vec![0; order.len()], parents };
        let mut elimination = unsorted.renumbered(&postorder(&unsorted.parents));
        elimination.counts = counts(graph, &elimination.order, &elimination.parents);
        elimination
    }

    /// The same elimination with its columns in the given sequence, where children precede parents.
    pub(crate) fn renumbered(&self, sequence: &[u32]) -> Self {
        let places = invert(sequence);
        let pick = |values: &[u32]| sequence.iter().map(|&old| values[old as usize]).collect::<Vec<_>>();
        let mut parents = pick(&self.parents);
        parents
            .iter_mut()
            .filter(|parent| **parent != NONE)
            .for_each(|parent| *parent = places[*parent as usize]);
        Self { order: pick(&self.order), parents, counts: pick(&self.counts) }
    }

    pub(crate) fn entries(&self) -> usize {
        self.counts.iter().map(|&count| count as usize).sum()
    }

    /// The sum of the squared column counts.
    pub(crate) fn flops(&self) -> f64 {
        self.counts.iter().map(|&count| f64::from(count).powi(2)).sum()
    }
}

pub(crate) fn invert(permutation: &[u32]) -> Vec<u32> {
    let mut inverse = vec![0; permutation.len()];
    for (index, &value) in permutation.iter().enumerate() {
        inverse[value as usize] = index as u32;
    }
    inverse
}

/// Liu's algorithm, with path compression.
fn parents(graph: &Graph, order: &[u32]) -> Vec<u32> {
    let places = invert(order);
    let mut parents = vec![NONE; order.len()];
    let mut ancestors = parents.clone();
    for (column, &vertex) in (0..).zip(order) {
        for &neighbour in graph.neighbours(vertex as usize) {
            let mut node = places[neighbour as usize];
            while node < column {
                let next = std::mem::replace(&mut ancestors[node as usize], column);
                if next == NONE {
                    parents[node as usize] = column;
                }
                node = next;
            }
        }
    }
    parents
}

/// The nodes of a forest whose children precede their parents, with each subtree made contiguous.
pub(crate) fn postorder(parents: &[u32]) -> Vec<u32> {
    let mut sizes = vec![1u32; parents.len()];
    for (node, &parent) in parents.iter().enumerate().filter(|&(_, &parent)| parent != NONE) {
        sizes[parent as usize] += sizes[node];
    }
    // Each node hands out the places below its own to its children, from the top down.
    let mut free = vec![0u32; parents.len()];
    let mut free_for_roots = parents.len() as u32;
    let mut sequence = vec![0; parents.len()];
    for (node, &parent) in parents.iter().enumerate().rev() {
        let end = if parent == NONE { &mut free_for_roots } else { &mut free[parent as usize] };
        let place = *end - 1;
        *end -= sizes[node];
        free[node] = place;
        sequence[place as usize] = node as u32;
    }
    sequence
}

/// Column counts in nearly linear time, after Gilbert, Ng and Peyton.
///
/// A row of the factor is a subtree of the elimination tree. With +1 on its leaves, and −1 where
/// successive leaves meet and above its root, the sum under a column is 1 just if the row crosses it.
fn counts(graph: &Graph, order: &[u32], parents: &[u32]) -> Vec<u32> {
    let size = order.len();
    let places = invert(order);
    let mut first_below: Vec<u32> = (0..size as u32).collect();
    let mut sets = first_below.clone();
    let mut weights = vec![0i64; size];
    let mut last_leaves = vec![NONE; size];
    for column in 0..size {
        let first = first_below[column];
        weights[column] += i64::from(first as usize == column);
        for &neighbour in graph.neighbours(order[column] as usize) {
            let row = places[neighbour as usize] as usize;
            let mut meeting = last_leaves[row];
            if row < column || (meeting != NONE && meeting >= first) {
                continue;
            }
            last_leaves[row] = column as u32;
            weights[column] += 1;
            if meeting != NONE {
                while sets[meeting as usize] != meeting {
                    sets[meeting as usize] = sets[sets[meeting as usize] as usize];
                    meeting = sets[meeting as usize];
                }
                weights[meeting as usize] -= 1;
            }
        }
        if parents[column] != NONE {
            let parent = parents[column] as usize;
            sets[column] = parent as u32;
            first_below[parent] = first_below[parent].min(first);
            weights[parent] -= 1;
        }
    }
    for (column, &parent) in parents.iter().enumerate().filter(|&(_, &parent)| parent != NONE) {
        weights[parent as usize] += weights[column];
    }
    weights.into_iter().map(|weight| weight as u32).collect()
}
