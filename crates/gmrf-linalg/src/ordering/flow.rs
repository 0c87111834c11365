//! The smallest set of vertices that separates two others, by maximum flow.

use super::{Graph, NONE};

/// Where a vertex lies once a graph is cut.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Part {
    Left,
    Right,
    Separator,
}

/// Marks a vertex that the source feeds directly.
const SOURCE: u32 = NONE - 1;

/// A minimum vertex cut between the `sources` and the vertices marked as sinks. Either may be in the cut.
///
/// Each vertex is an entrance and an exit, joined by an edge that carries one unit (Menger's theorem).
pub(super) fn minimum_cut(graph: &Graph, sources: &[u32], is_sink: &[bool]) -> Vec<Part> {
    let size = graph.size();
    let mut flow =
        Flow { graph, feeders: vec![NONE; size], entered: vec![], reached_from: vec![], roots: vec![] };
    while flow.augment(sources, is_sink) {}
    let part = |vertex: usize| match (flow.reached_from[vertex] != NONE, flow.entered[vertex] != NONE) {
        (true, _) => Part::Left,
        (false, true) => Part::Separator,
        (false, false) => Part::Right,
    };
    (0..size).map(part).collect()
}

struct Flow<'a> {
    graph: &'a Graph,
    /// The vertex whose flow each vertex carries on.
    feeders: Vec<u32>,
    /// The exit from which the search reached each entrance.
    entered: Vec<u32>,
    /// The entrance from which the search reached each exit.
    reached_from: Vec<u32>,
    /// The source from which the search reached each exit.
    roots: Vec<u32>,
}

impl Flow<'_> {
    /// Grows disjoint trees from all the sources at once, and adds a path from each that finds a sink.
    fn augment(&mut self, sources: &[u32], is_sink: &[bool]) -> bool {
        for marks in [&mut self.entered, &mut self.reached_from, &mut self.roots] {
            marks.clear();
            marks.resize(is_sink.len(), NONE);
        }
        let mut queue = Vec::with_capacity(is_sink.len());
        for &source in sources {
            self.enter(source, SOURCE, source, &mut queue);
        }
        let mut finished = vec![false; is_sink.len()];
        let mut ends = Vec::new();
        let mut next = 0;
        while let Some(&exit) = queue.get(next) {
            next += 1;
            let root = self.roots[exit as usize];
            if finished[root as usize] {
                continue;
            }
            if is_sink[exit as usize] {
                finished[root as usize] = true;
                ends.push(exit);
                continue;
            }
            for &neighbour in self.graph.neighbours(exit as usize) {
                self.enter(neighbour, exit, root, &mut queue);
            }
            if self.feeders[exit as usize] != NONE {
                self.enter(exit, exit, root, &mut queue);
            }
        }
        for &end in &ends {
            let mut exit = end;
            while exit != SOURCE {
                let entrance = self.reached_from[exit as usize];
                exit = self.entered[entrance as usize];
                self.feeders[entrance as usize] = if exit == entrance { NONE } else { exit };
            }
        }
        !ends.is_empty()
    }

    /// An entrance leads to its own exit if the vertex is free, and otherwise back along its flow.
    #[inline(always)]
    fn enter(&mut self, vertex: u32, from: u32, root: u32, queue: &mut Vec<u32>) {
        if self.entered[vertex as usize] != NONE {
            return;
        }
        self.entered[vertex as usize] = from;
        let exit = match self.feeders[vertex as usize] {
            SOURCE => return,
            NONE => vertex,
            feeder => feeder,
        };
        if self.reached_from[exit as usize] == NONE {
            self.reached_from[exit as usize] = vertex;
            self.roots[exit as usize] = root;
            queue.push(exit);
        }
    }
}
