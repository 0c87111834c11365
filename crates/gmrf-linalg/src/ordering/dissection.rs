//! Geometric nested dissection: order two halves, and then the separator between them.

use rayon::prelude::*;

use super::flow::Part;
use super::separator::{project, separate};
use super::{Graph, NONE, approximate_minimum_degree};

/// The most vertices in a piece that is ordered by minimum degree: one bit each in a word.
const LEAF: usize = 64;
/// The fewest vertices for which threads are used.
pub(super) const PARALLEL_SIZE: usize = 5000;

/// An order of elimination for a graph with a point for each vertex.
pub(super) fn nested_dissection(graph: &Graph, points: &[[f64; 2]]) -> Vec<u32> {
    let (components, places) = components(graph);
    let order_component = |vertices: &Vec<u32>| {
        let mut order = vertices.clone();
        let piece = Piece { graph, points }.extract(vertices, |vertex| places[vertex]);
        dissect(graph, piece, &mut order);
        order
    };
    if graph.size() < PARALLEL_SIZE {
        components.iter().flat_map(order_component).collect()
    } else {
        components.par_iter().flat_map_iter(order_component).collect()
    }
}

/// The connected components, and each vertex's place in its own. Replicates may share their points.
///
/// The breadth-first order also brings neighbours close in memory.
fn components(graph: &Graph) -> (Vec<Vec<u32>>, Vec<u32>) {
    let mut places = vec![NONE; graph.size()];
    let mut components = Vec::new();
    for seed in 0..graph.size() {
        if places[seed] != NONE {
            continue;
        }
        places[seed] = 0;
        let (mut members, mut next) = (vec![seed as u32], 0);
        while let Some(&vertex) = members.get(next) {
            for &other in graph.neighbours(vertex as usize) {
                if places[other as usize] == NONE {
                    places[other as usize] = members.len() as u32;
                    members.push(other);
                }
            }
            next += 1;
        }
        components.push(members);
    }
    (components, places)
}

#[derive(Clone, Copy)]
struct Piece<'a> {
    graph: &'a Graph,
    points: &'a [[f64; 2]],
}

impl Piece<'_> {
    /// A copy of a part, unless it is a leaf, which needs none.
    fn extract(self, vertices: &[u32], place: impl Fn(usize) -> u32) -> Option<(Graph, Vec<[f64; 2]>)> {
        let points = || vertices.iter().map(|&vertex| self.points[vertex as usize]).collect();
        (vertices.len() > LEAF).then(|| (self.graph.induced(vertices, place), points()))
    }
}

/// Reorders `names`, which are the numbers in the whole graph of the vertices of the piece.
fn dissect(whole: &Graph, piece: Option<(Graph, Vec<[f64; 2]>)>, names: &mut [u32]) {
    let Some((graph, points)) = piece else {
        return order_leaf(whole, names);
    };
    let Some((parts, along)) = separate(&graph, &points) else {
        if let Some(order) = approximate_minimum_degree(&graph.sorted()) {
            permute(names, order.iter());
        }
        return;
    };
    let mut members = [Vec::new(), Vec::new(), Vec::new()];
    let mut places = vec![0; graph.size()];
    for (vertex, &part) in parts.iter().enumerate() {
        places[vertex] = members[part as usize].len() as u32;
        members[part as usize].push(vertex as u32);
    }
    let [left, right, mut separator] = members;
    // In order along the cut, the vertices that touch a smaller piece form one run of rows.
    let distance = |vertex: u32| project(points[vertex as usize], along);
    separator.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)));
    permute(names, left.iter().chain(&right).chain(&separator));

    let piece = Piece { graph: &graph, points: &points };
    let (left_names, right_names) = names[..left.len() + right.len()].split_at_mut(left.len());
    let order_half = |part: Part, vertices: &[u32], names: &mut [u32]| {
        let place = |vertex: usize| if parts[vertex] == part { places[vertex] } else { NONE };
        dissect(whole, piece.extract(vertices, place), names);
    };
    if graph.size() < PARALLEL_SIZE {
        order_half(Part::Left, &left, left_names);
        order_half(Part::Right, &right, right_names);
    } else {
        rayon::join(
            || order_half(Part::Left, &left, left_names),
            || order_half(Part::Right, &right, right_names),
        );
    }
}

fn permute<'a>(names: &mut [u32], order: impl Iterator<Item = &'a u32>) {
    let permuted: Vec<u32> = order.map(|&vertex| names[vertex as usize]).collect();
    names.copy_from_slice(&permuted);
}

/// Exact minimum degree on bit sets. The degrees count the separators around the leaf too.
fn order_leaf(whole: &Graph, names: &mut [u32]) {
    let size = names.len();
    if size <= 2 {
        return;
    }
    // An open-addressed table numbers the leaf's vertices first, and then their other neighbours.
    let most = size + names.iter().map(|&name| whole.neighbours(name as usize).len()).sum::<usize>();
    let mut table = vec![(NONE, 0u32); (most + 1).next_power_of_two()];
    let mut count = 0;
    let mut number = |name: u32| {
        let mut slot = ((u64::from(name) * 0x9e37_79b9) >> 16) as usize & (table.len() - 1);
        while table[slot].0 != name {
            if table[slot].0 == NONE {
                table[slot] = (name, count);
                count += 1;
            } else {
                slot = (slot + 1) & (table.len() - 1);
            }
        }
        table[slot].1 as usize
    };
    let mut edges: Vec<(usize, usize)> = Vec::with_capacity(most);
    edges.extend(names.iter().enumerate().map(|(vertex, &name)| (vertex, number(name))));
    for (vertex, &name) in names.iter().enumerate() {
        edges.extend(whole.neighbours(name as usize).iter().map(|&other| (vertex, number(other))));
    }
    let words = (count as usize).div_ceil(64);
    let mut sets = vec![0u64; size * words];
    for (vertex, other) in edges {
        sets[vertex * words + other / 64] |= 1 << (other % 64);
    }

    let degree = |set: &[u64]| set.iter().map(|word| word.count_ones()).sum::<u32>();
    let mut degrees: Vec<u32> = sets.chunks_exact(words).map(degree).collect();
    let mut clique = vec![0; words];
    let mut order = Vec::with_capacity(size);
    while let Some(pivot) = (0..size).min_by_key(|&vertex| degrees[vertex]).filter(|_| order.len() < size) {
        order.push(pivot as u32);
        degrees[pivot] = u32::MAX;
        clique.copy_from_slice(&sets[pivot * words..][..words]);
        // The leaf's own vertices all lie in the first word.
        let mut neighbours = clique[0] & !(1 << pivot) & (u64::MAX >> (LEAF - size));
        while neighbours != 0 {
            let vertex = neighbours.trailing_zeros() as usize;
            neighbours &= neighbours - 1;
            let set = &mut sets[vertex * words..][..words];
            set.iter_mut().zip(&clique).for_each(|(word, other)| *word |= other);
            set[0] &= !(1 << pivot);
            degrees[vertex] = degree(set);
        }
    }
    permute(names, order.iter());
}
