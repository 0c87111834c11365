//! Orders of elimination that keep the factor sparse.

mod graph;
mod tree;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

pub(crate) use graph::Graph;
pub(crate) use tree::{Elimination, NONE, invert};

use crate::{LinalgError, SymmetricPattern};

/// The most entries in a pattern. Graphs and AMD's workspace, a few times larger, are indexed in 31 bits.
const MOST_ENTRIES: usize = 1 << 29;

/// Orders by approximate minimum degree, with the unknowns that have no position last.
pub(crate) fn minimum_degree(pattern: &SymmetricPattern) -> Result<Elimination, LinalgError> {
    let too_large = LinalgError::TooLarge { entries: pattern.entry_count(), limit: MOST_ENTRIES };
    if pattern.entry_count() > MOST_ENTRIES {
        return Err(too_large);
    }
    let head = pattern.positions().map_or(pattern.size(), <[_]>::len);
    let mut order = approximate_minimum_degree(&Graph::new(pattern, head)).ok_or(too_large)?;
    order.extend(head as u32..pattern.size() as u32);
    Ok(Elimination::new(&Graph::new(pattern, pattern.size()), &order))
}

fn approximate_minimum_degree(graph: &Graph) -> Option<Vec<u32>> {
    let size = graph.size();
    let matrix = SymbolicSparseColMatRef::new_checked(size, size, &graph.starts, None, &graph.neighbours);
    let (mut order, mut inverse) = (vec![0u32; size], vec![0u32; size]);
    let mut memory = MemBuffer::try_new(amd::order_scratch::<u32>(size, graph.neighbours.len())).ok()?;
    amd::order(&mut order, &mut inverse, matrix, amd::Control::default(), MemStack::new(&mut memory)).ok()?;
    Some(order)
}
