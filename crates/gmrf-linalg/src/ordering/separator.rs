//! A small vertex separator: the best of several straight cuts, bent to a minimum cut nearby.

use super::flow::{Part, minimum_cut};
use super::{Graph, NONE};

const DIRECTIONS: usize = 8;
/// The shares of the vertices to the left of the cuts in each direction.
const SHARES: [f64; 3] = [0.4, 0.5, 0.6];
const CUTS: usize = DIRECTIONS * SHARES.len();
/// About this many vertices place the cuts.
const SAMPLE: usize = 128;
/// How many times wider than the vertices on the cut the search may spread on each side.
const SPREAD: usize = 4;

/// The part of each vertex, and a direction along the cut. `None` if no line divides the points fairly.
pub(super) fn separate(graph: &Graph, points: &[[f64; 2]]) -> Option<(Vec<Part>, [f64; 2])> {
    let size = graph.size();
    let normals: [[f64; 2]; DIRECTIONS] =
        [[1.0, 0.0], [0.0, 1.0], [1.0, 1.0], [1.0, -1.0], [2.0, 1.0], [1.0, 2.0], [2.0, -1.0], [1.0, -2.0]];

    // One bit for each cut lets a single pass over the edges measure them all.
    let mut sides = vec![0u32; size];
    let mut sample = Vec::new();
    let sample_size = if size > 64 * SAMPLE { 8 * SAMPLE } else { SAMPLE.min(size / 2) };
    let mut left_counts = [0usize; CUTS];
    for (direction, &normal) in normals.iter().enumerate() {
        sample.clear();
        // Steps of the golden ratio cannot fall in with the rows of a grid.
        let pick = |index: usize| ((index as u64 * 0x9e37_79b9 % (1 << 32) * size as u64) >> 32) as usize;
        sample.extend((0..sample_size).map(|index| project(points[pick(index)], normal)));
        let thresholds = SHARES.map(|share| {
            *sample.select_nth_unstable_by((share * sample_size as f64) as usize, f64::total_cmp).1
        });
        for (side, &point) in sides.iter_mut().zip(points) {
            let height = project(point, normal);
            for (cut, &threshold) in (direction * SHARES.len()..).zip(&thresholds) {
                *side |= u32::from(height < threshold) << cut;
                left_counts[cut] += usize::from(height < threshold);
            }
        }
    }
    let mut crossings = vec![0u32; size];
    let mut boundaries = [[0usize; 2]; CUTS];
    for (vertex, &side) in sides.iter().enumerate() {
        let mut crossed =
            graph.neighbours(vertex).iter().fold(0, |bits, &other| bits | (sides[other as usize] ^ side));
        crossings[vertex] = crossed;
        while crossed != 0 {
            let cut = crossed.trailing_zeros() as usize;
            boundaries[cut][(side >> cut & 1) as usize] += 1;
            crossed &= crossed - 1;
        }
    }

    let estimate = |cut: usize| {
        let on_cut = (boundaries[cut][0] + boundaries[cut][1]) / 2;
        score(on_cut, left_counts[cut], size - left_counts[cut])
    };
    let mut cuts: Vec<usize> =
        (0..CUTS).filter(|&cut| (size / 5..=size - size / 5).contains(&left_counts[cut])).collect();
    cuts.sort_by(|&a, &b| estimate(a).total_cmp(&estimate(b)));
    // The first few separators cause most of the arithmetic, and earn a longer search.
    let attempts = if size > 1000 { 3 } else { 1 };
    let refined = cuts.iter().take(attempts).map(|&cut| {
        let mut parts: Vec<Part> =
            sides.iter().map(|side| if side >> cut & 1 == 1 { Part::Left } else { Part::Right }).collect();
        refine(graph, &mut parts, |vertex| crossings[vertex] >> cut & 1 == 1);
        let count = |part| parts.iter().filter(|&&other| other == part).count();
        (
            score(count(Part::Separator), count(Part::Left), count(Part::Right)),
            parts,
            normals[cut / SHARES.len()],
        )
    });
    refined.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, parts, [x, y])| (parts, [-y, x]))
}

pub(super) fn project(point: [f64; 2], direction: [f64; 2]) -> f64 {
    point[0] * direction[0] + point[1] * direction[1]
}

/// Lower is better: a short separator between parts of like size.
fn score(separator: usize, left: usize, right: usize) -> f64 {
    (separator as f64 + 1.0) / (left as f64 * right as f64)
}

/// Finds the smallest separator in a band around the cut.
///
/// It is never larger than a minimum vertex cover of the edges that cross.
fn refine(graph: &Graph, parts: &mut [Part], on_cut: impl Fn(usize) -> bool) {
    let mut band: Vec<u32> = Vec::new();
    let mut places = vec![NONE; graph.size()];
    let [sources, sinks] = [Part::Left, Part::Right].map(|side| {
        let start = band.len();
        let mut side_size = 0;
        for vertex in (0..graph.size()).filter(|&vertex| parts[vertex] == side) {
            side_size += 1;
            if on_cut(vertex) {
                places[vertex] = band.len() as u32;
                band.push(vertex as u32);
            }
        }
        let budget = (SPREAD * (band.len() - start)).min(side_size / 3);
        let mut next = start;
        while next < band.len() && band.len() - start < budget {
            for &other in graph.neighbours(band[next] as usize) {
                if parts[other as usize] == side && places[other as usize] == NONE {
                    places[other as usize] = band.len() as u32;
                    band.push(other);
                }
            }
            next += 1;
        }
        // Only the vertices that were not expanded can touch the rest of their side.
        next..band.len()
    });
    let sources: Vec<u32> = sources.map(|place| place as u32).collect();
    let is_sink: Vec<bool> = (0..band.len()).map(|place| sinks.contains(&place)).collect();
    let cut = minimum_cut(&graph.induced(&band, |vertex| places[vertex]), &sources, &is_sink);
    for (&vertex, part) in band.iter().zip(cut) {
        parts[vertex as usize] = part;
    }
}
