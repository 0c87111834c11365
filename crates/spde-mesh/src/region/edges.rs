//! From rings that may touch to edges that meet only at their ends.

use std::collections::HashMap;

use crate::MeshError;
use crate::geometry::{Bounds, Point, Segment, between, distance_to_segment, fraction_along, key, turn};
use crate::segments::Segments;

pub(crate) fn drop_repeats(ring: &mut Vec<Point>) {
    ring.dedup();
    if ring.len() > 1 && ring.first() == ring.last() {
        ring.pop();
    }
}

/// The boundary of the even-odd region, with the inside on the left of each edge. A corner within
/// `tolerance` of an edge touches it.
pub(crate) fn oriented(rings: &[Vec<Point>], tolerance: f64) -> Result<Segments, MeshError> {
    let pieces = cut_where_touching(rings, tolerance)?;
    let undirected = |[a, b]: Segment| (key(a).min(key(b)), key(a).max(key(b)));
    let mut copies = HashMap::<_, usize>::new();
    let mut visits = HashMap::<_, Vec<usize>>::new();
    for &(piece, ring) in &pieces {
        *copies.entry(undirected(piece)).or_default() += 1;
        visits.entry(key(piece[0])).or_default().push(ring);
    }
    // Copies of an edge cancel in pairs.
    let (list, owners): (Vec<_>, Vec<_>) = pieces
        .into_iter()
        .filter(|&(piece, _)| copies.remove(&undirected(piece)).is_some_and(|n| n % 2 == 1))
        .unzip();
    if list.is_empty() {
        return Err(MeshError::DegenerateRing { ring: 0 });
    }
    let mut edges = Segments::new(list);
    let mut inside_on_left = vec![false; owners.len()];
    for (i, &[a, b]) in edges.list.iter().enumerate() {
        let continues = i > 0 && owners[i - 1] == owners[i];
        let here = &visits[&key(a)];
        if continues && here.len() == 1 {
            inside_on_left[i] = inside_on_left[i - 1];
            continue;
        }
        let ray_on_left = if a[1] == b[1] { b[0] > a[0] } else { b[1] < a[1] };
        inside_on_left[i] = edges.odd_crossings(between(a, b, 0.5), i) == ray_on_left;
        // A ring that changes sides at a junction passes through the other instead of touching it.
        if continues && inside_on_left[i] != inside_on_left[i - 1] {
            let other = here.iter().copied().find(|&ring| ring != owners[i]);
            return Err(crossing(owners[i], other.unwrap_or(owners[i]), a));
        }
    }
    for (edge, _) in edges.list.iter_mut().zip(inside_on_left).filter(|(_, left)| !left) {
        edge.reverse();
    }
    Ok(edges)
}

fn crossing(a: usize, b: usize, at: Point) -> MeshError {
    MeshError::CrossingRings { first: a.min(b), second: a.max(b), at }
}

/// Every side, cut at the corners that touch it, with the number of its ring.
fn cut_where_touching(rings: &[Vec<Point>], tolerance: f64) -> Result<Vec<(Segment, usize)>, MeshError> {
    let all = Segments::of_rings(rings);
    let owners: Vec<_> =
        rings.iter().enumerate().flat_map(|(i, ring)| std::iter::repeat_n(i, ring.len())).collect();
    let touches = |side, p| distance_to_segment(side, p) <= tolerance;
    let mut pieces = Vec::with_capacity(owners.len());
    for (&[a, b], &ring) in all.list.iter().zip(&owners) {
        let mut cuts = vec![(0.0, a), (1.0, b)];
        let mut crossed = None;
        all.tree.each_near(Bounds::of([a, b]).grown(tolerance), |other| {
            let [c, d] = all.list[other];
            let along = fraction_along([a, b], c);
            if along > 0.0 && along < 1.0 && touches([a, b], c) {
                cuts.push((along, c));
            }
            let (from, to) = (turn(c, d, a), turn(c, d, b));
            let straddle = (from < 0.0) != (to < 0.0) && (turn(a, b, c) < 0.0) != (turn(a, b, d) < 0.0);
            if straddle
                && Bounds::of([a, b]).meets(&Bounds::of([c, d]))
                && !(touches([a, b], c) || touches([a, b], d) || touches([c, d], a) || touches([c, d], b))
            {
                crossed = Some(crossing(ring, owners[other], between(a, b, from / (from - to))));
            }
        });
        if let Some(error) = crossed {
            return Err(error);
        }
        cuts.sort_by(|p, q| p.0.total_cmp(&q.0));
        cuts.dedup_by_key(|cut| cut.1);
        pieces.extend(cuts.windows(2).map(|pair| ([pair[0].1, pair[1].1], ring)));
    }
    Ok(pieces)
}
