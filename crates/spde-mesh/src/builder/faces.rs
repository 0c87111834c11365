//! Measures of edges and faces, and what inserting a point would do to them.

use spade::CdtEdge;
use spade::handles::{DirectedEdgeHandle, FaceHandle, FixedVertexHandle, InnerTag};

use super::seed::{Role, Vertex};
use crate::geometry::{Point, between, distance, dot, minus, smallest_sine, turn};

/// The least distance of a substitute point from any vertex, as a share of the limit. It ensures an end.
const CLEARANCE: f64 = 0.3;

pub(super) type Face<'a> = FaceHandle<'a, InnerTag, Vertex, (), CdtEdge<()>, ()>;
pub(super) type Edge<'a> = DirectedEdgeHandle<'a, Vertex, (), CdtEdge<()>, ()>;
pub(super) type Ends = [FixedVertexHandle; 2];

pub(super) fn ends(edge: Edge) -> Ends {
    [edge.from().fix(), edge.to().fix()]
}

pub(super) fn points(edge: Edge) -> [Point; 2] {
    [edge.from().data().at, edge.to().data().at]
}

pub(super) fn limit(edge: Edge) -> f64 {
    (edge.from().data().limit + edge.to().data().limit) / 2.0
}

pub(super) fn is_long(edge: Edge) -> bool {
    edge.length_2() > limit(edge).powi(2)
}

pub(super) fn is_large(face: Face) -> bool {
    face.adjacent_edges().into_iter().any(is_long)
}

pub(super) fn shortest<'a>(edges: impl IntoIterator<Item = Edge<'a>>) -> Option<Edge<'a>> {
    edges.into_iter().min_by(|a, b| a.length_2().total_cmp(&b.length_2()))
}

fn in_circumcircle(face: Face, point: Point) -> bool {
    let (centre, squared_radius) = face.circumcircle();
    centre.distance_2(point.into()) < squared_radius
}

/// The edges that would be joined to `point`, which is in the circumcircle of `face`; or else a piece
/// of the rim that it lies beyond or sees at over 120°.
pub(super) fn cavity(face: Face<'_>, point: Point) -> Result<Vec<Edge<'_>>, Edge<'_>> {
    let (mut seen, mut open, mut border) =
        (Vec::with_capacity(8), Vec::with_capacity(8), Vec::with_capacity(8));
    seen.push(face.fix());
    open.extend(face.adjacent_edges());
    while let Some(edge) = open.pop() {
        let [a, b] = points(edge);
        let beyond = turn(a, b, point) <= 0.0;
        if edge.is_constraint_edge() {
            if beyond
                || dot(minus(a, point), minus(b, point)) < -0.5 * distance(a, point) * distance(b, point)
            {
                return Err(edge);
            }
        } else if let Some(other) = edge.rev().face().as_inner()
            && !seen.contains(&other.fix())
            && (beyond || in_circumcircle(other, point))
        {
            seen.push(other.fix());
            open.extend([edge.rev().next(), edge.rev().prev()]);
            continue;
        }
        border.push(edge);
    }
    Ok(border)
}

/// `point`, or a substitute nearby that leaves fewer faults.
///
/// The lattice has no length to spare, so most points beside it flip one of its edges into a long one,
/// whose repair does the same again. The middle of a lattice edge flips nothing.
pub(super) fn sparing_lattice(face: Face, point: Point, border: &[Edge], min_sine: f64) -> Point {
    let too_far = |edge: &Edge, p| distance(edge.from().data().at, p) > edge.from().data().limit;
    let spoils = |edge: &Edge| {
        let sound = |edge: Edge| edge.face().as_inner().is_some_and(|face| !is_large(face));
        edge.from().data().role == Role::Lattice && too_far(edge, point) && sound(*edge)
    };
    if !border.iter().any(spoils) {
        return point;
    }
    let score = |p: Point, border: &[Edge]| {
        let skinny = |edge: &Edge| smallest_sine(p, points(*edge)[0], points(*edge)[1]) < min_sine;
        let faults: usize =
            border.iter().map(|edge| usize::from(too_far(edge, p)) + usize::from(skinny(edge))).sum();
        let clearance = border
            .iter()
            .map(|edge| distance(edge.from().data().at, p) / edge.from().data().limit)
            .fold(1.0, f64::min);
        (faults as f64 - clearance, clearance)
    };
    let corners: Vec<Point> = border.iter().map(|&edge| points(edge)[0]).collect();
    let middles = (0..corners.len())
        .flat_map(|i| (0..i).map(move |j| (i, j)))
        .map(|(i, j)| between(corners[i], corners[j], 0.5));
    let shifted = corners.iter().map(|&corner| between(point, corner, 0.25));
    let mut best = (score(point, border).0, point);
    for candidate in middles.chain(shifted).filter(|&p| in_circumcircle(face, p)) {
        if let Ok(border) = cavity(face, candidate) {
            let (cost, clearance) = score(candidate, &border);
            if clearance > CLEARANCE && cost < best.0 {
                best = (cost, candidate);
            }
        }
    }
    best.1
}
