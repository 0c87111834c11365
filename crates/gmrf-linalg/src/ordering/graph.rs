//! The adjacency graph of a symmetric matrix.

use super::NONE;
use crate::SymmetricPattern;

/// An undirected graph without loops, in compressed lists.
pub(crate) struct Graph {
    pub(crate) starts: Vec<u32>,
    pub(crate) neighbours: Vec<u32>,
}

impl Graph {
    /// The graph of the first `size` unknowns, with each list increasing.
    pub(crate) fn new(pattern: &SymmetricPattern, size: usize) -> Self {
        let below = |column: usize| pattern.column(column)[1..].iter().take_while(move |&&row| row < size);
        let mut starts = vec![0u32; size + 1];
        for column in 0..size {
            for &row in below(column) {
                starts[row + 1] += 1;
                starts[column + 1] += 1;
            }
        }
        for vertex in 0..size {
            starts[vertex + 1] += starts[vertex];
        }
        let mut next = starts.clone();
        let mut neighbours = vec![0; starts[size] as usize];
        for column in 0..size {
            for &row in below(column) {
                for (from, to) in [(row, column), (column, row)] {
                    neighbours[next[from] as usize] = to as u32;
                    next[from] += 1;
                }
            }
        }
        Self { starts, neighbours }
    }

    /// The graph among `vertices`, where `place` gives the index of each of them, and `NONE` for others.
    pub(crate) fn induced(&self, vertices: &[u32], place: impl Fn(usize) -> u32) -> Self {
        let most = vertices.iter().map(|&vertex| self.neighbours(vertex as usize).len()).sum();
        let (mut starts, mut neighbours) = (Vec::with_capacity(vertices.len() + 1), vec![0; most]);
        let mut count = 0;
        starts.push(0);
        for &vertex in vertices {
            for &other in self.neighbours(vertex as usize) {
                let place = place(other as usize);
                neighbours[count] = place;
                count += usize::from(place != NONE);
            }
            starts.push(count as u32);
        }
        neighbours.truncate(count);
        Self { starts, neighbours }
    }

    /// The same graph with each list increasing.
    pub(crate) fn sorted(mut self) -> Self {
        for bounds in self.starts.windows(2) {
            self.neighbours[bounds[0] as usize..bounds[1] as usize].sort_unstable();
        }
        self
    }

    pub(crate) fn size(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub(crate) fn neighbours(&self, vertex: usize) -> &[u32] {
        &self.neighbours[self.starts[vertex] as usize..self.starts[vertex + 1] as usize]
    }
}
