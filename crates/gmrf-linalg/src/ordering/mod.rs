//! Orders of elimination that keep the factor sparse.

mod dissection;
mod flow;
mod graph;
mod separator;
mod tree;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMatRef;
use faer::sparse::linalg::amd;

pub(crate) use graph::Graph;
pub(crate) use tree::{Elimination, NONE, invert};

use crate::solver::check_entries;
use crate::{LinalgError, SymmetricPattern};

/// The most entries in a pattern. Graphs and AMD's workspace, a few times larger, are indexed in 31 bits.
const MOST_ENTRIES: usize = 1 << 29;

/// Orders by approximate minimum degree, with the unknowns that have no position last.
pub(crate) fn minimum_degree(pattern: &SymmetricPattern) -> Result<Elimination, LinalgError> {
    Graphs::new(pattern)?.minimum_degree()
}

/// Orders by minimum degree or by nested dissection, whichever needs less arithmetic.
pub(crate) fn cheapest(pattern: &SymmetricPattern) -> Result<Elimination, LinalgError> {
    let graphs = Graphs::new(pattern)?;
    // Points on a line usually belong to a chain, which minimum degree orders without fill.
    let is_planar =
        |points: &&[[f64; 2]]| (0..2).all(|axis| points.iter().any(|point| point[axis] != points[0][axis]));
    let Some(points) = pattern.positions().filter(is_planar) else {
        return graphs.minimum_degree();
    };
    let dissect = || graphs.complete(dissection::nested_dissection(graphs.head(), points));
    let (dissected, by_degree) = if points.len() < dissection::PARALLEL_SIZE {
        (dissect(), graphs.minimum_degree())
    } else {
        rayon::join(dissect, || graphs.minimum_degree())
    };
    Ok(by_degree.ok().filter(|by_degree| by_degree.flops() < dissected.flops()).unwrap_or(dissected))
}

struct Graphs {
    whole: Graph,
    /// The graph of the unknowns with positions, if there are others.
    positioned: Option<Graph>,
}

impl Graphs {
    fn new(pattern: &SymmetricPattern) -> Result<Self, LinalgError> {
        check_entries(pattern.entry_count(), MOST_ENTRIES as u64)?;
        let head = pattern.positions().map(<[_]>::len).filter(|&head| head < pattern.size());
        Ok(Self {
            whole: Graph::new(pattern, pattern.size()),
            positioned: head.map(|head| Graph::new(pattern, head)),
        })
    }

    /// The graph that is open to reordering.
    fn head(&self) -> &Graph {
        self.positioned.as_ref().unwrap_or(&self.whole)
    }

    /// Appends the unknowns without positions to an order of the others.
    fn complete(&self, mut order: Vec<u32>) -> Elimination {
        order.extend(order.len() as u32..self.whole.size() as u32);
        Elimination::new(&self.whole, &order)
    }

    fn minimum_degree(&self) -> Result<Elimination, LinalgError> {
        let too_large = LinalgError::TooLarge { entries: self.whole.neighbours.len(), limit: MOST_ENTRIES };
        Ok(self.complete(approximate_minimum_degree(self.head()).ok_or(too_large)?))
    }
}

/// `None` if the workspace cannot be had. The graph's lists must increase.
fn approximate_minimum_degree(graph: &Graph) -> Option<Vec<u32>> {
    let size = graph.size();
    let matrix = SymbolicSparseColMatRef::new_checked(size, size, &graph.starts, None, &graph.neighbours);
    let (mut order, mut inverse) = (vec![0u32; size], vec![0u32; size]);
    let mut memory = MemBuffer::try_new(amd::order_scratch::<u32>(size, graph.neighbours.len())).ok()?;
    amd::order(&mut order, &mut inverse, matrix, amd::Control::default(), MemStack::new(&mut memory)).ok()?;
    Some(order)
}
