//! Delaunay refinement with the frontal placement of Rebay and the off-centres of Üngör.
//!
//! spade keeps the triangulation Delaunay. Its own refinement knows one area limit only, and always
//! inserts circumcentres, which give more vertices and less regular triangles.

use std::collections::{HashMap, VecDeque};
use std::f64::consts::FRAC_PI_3;

use spade::handles::{FixedFaceHandle, FixedVertexHandle, InnerTag};
use spade::{ConstrainedDelaunayTriangulation, Triangulation};

use super::faces::{
    Edge, Ends, Face, cavity, ends, is_large, is_long, limit, points, shortest, sparing_lattice,
};
use super::plan::Plan;
use super::seed::{Role, Seeds, Vertex};
use crate::MeshError;
use crate::geometry::{Point, angle, between, distance, dot, minus, smallest_sine, turn};

/// The length of new edges as a share of the limit, which leaves room for fronts to meet.
const AIM: f64 = 0.8;

/// The most by which a new edge is longer than the one it is built on.
const GROWTH: f64 = 1.7;

const ROUNDING: MeshError = MeshError::Unresolvable {
    reason: "parts of the boundary are too close to tell apart; simplify it by merging close points",
};

enum Step {
    Insert(Point, FixedVertexHandle),
    Split(Ends),
}

pub(super) struct Refined<'a> {
    plan: &'a Plan,
    delaunay: ConstrainedDelaunayTriangulation<Vertex>,
    /// The pieces of the outline, directed with the inside on the left, and the edge each belongs to.
    rim: HashMap<Ends, u32>,
    min_sine: f64,
}

/// Triangulates the plan with at most `most` vertices.
pub(super) fn triangulate(plan: &Plan, estimate: usize, most: usize) -> Result<Refined<'_>, MeshError> {
    let seeds = Seeds::new(plan, most)?;
    let count = seeds.vertices.len();
    let delaunay =
        ConstrainedDelaunayTriangulation::bulk_load_cdt(seeds.vertices, Vec::new()).map_err(|_| ROUNDING)?;
    if delaunay.num_vertices() != count {
        return Err(ROUNDING);
    }
    let min_sine = (plan.min_angle * 1.001).sin();
    let mut mesh = Refined { plan, delaunay, rim: HashMap::new(), min_sine };
    for (ends, edge) in seeds.rim {
        mesh.constrain(ends.map(FixedVertexHandle::from_index), edge)?;
    }
    // Only a long, narrow passage needs so much more than the estimate.
    let plausible = estimate.saturating_mul(10).saturating_add(100 * plan.outline.list.len() + 100_000);
    loop {
        // Splitting the rim renumbers faces, so only a sweep that changes nothing proves the end.
        let before = mesh.vertex_count();
        let mut queue: VecDeque<_> =
            mesh.delaunay.inner_faces().filter(|&face| mesh.is_bad(face)).map(|face| face.fix()).collect();
        while let Some(face) = queue.pop_front() {
            let Some(step) = mesh.step(mesh.delaunay.face(face)) else { continue };
            if mesh.vertex_count() >= most {
                return Err(MeshError::TooLarge {
                    estimate: estimate.max(most + 1 + queue.len() / 8),
                    limit: most,
                });
            }
            if mesh.vertex_count() >= plausible {
                return Err(MeshError::Unresolvable {
                    reason: "the boundary has a part too narrow for well-shaped triangles; widen it, add an extension or lower the smallest angle",
                });
            }
            let vertex = mesh.take(step)?;
            mesh.enqueue_around(vertex, &mut queue);
            queue.push_back(face);
        }
        if mesh.vertex_count() == before {
            return Ok(mesh);
        }
    }
}

impl Refined<'_> {
    pub(super) fn vertex_count(&self) -> usize {
        self.delaunay.num_vertices() - 4
    }

    /// Every vertex, scaffold included.
    pub(super) fn vertices(&self) -> Vec<Vertex> {
        self.delaunay.vertices().map(|vertex| *vertex.data()).collect()
    }

    pub(super) fn triangles(&self) -> Vec<[usize; 3]> {
        self.delaunay
            .inner_faces()
            .filter(|&face| self.is_inside(face))
            .map(|face| face.vertices().map(|v| v.fix().index()))
            .collect()
    }

    /// Decided by topology alone, since slivers along the rim are too thin for geometry.
    fn is_inside(&self, face: Face) -> bool {
        for vertex in face.vertices() {
            match vertex.data().role {
                Role::Scaffold => return false,
                Role::Rim(_) => {}
                _ => return true,
            }
        }
        let first = face.adjacent_edge();
        let mut around =
            std::iter::successors(Some(first), |edge| Some(edge.cw()).filter(|&next| next != first));
        around.find(|edge| edge.is_constraint_edge()).is_some_and(|edge| self.rim.contains_key(&ends(edge)))
    }

    /// What would improve a face, if it needs improving and its turn has come.
    fn step(&self, face: Face) -> Option<Step> {
        let edges = face.adjacent_edges();
        let large = is_large(face);
        if !(large || self.is_skinny(face)) || !self.is_inside(face) {
            return None;
        }
        if let Some(&edge) = edges.iter().find(|&&edge| edge.is_constraint_edge() && is_long(edge)) {
            return Some(Step::Split(ends(edge)));
        }
        let base = if large {
            let on_front = |edge: &Edge| {
                edge.is_constraint_edge()
                    || edge.rev().face().as_inner().is_some_and(|other| !is_large(other))
            };
            shortest(edges.into_iter().filter(on_front))?
        } else {
            shortest(edges).filter(|&edge| {
                edge.length_2().sqrt() > self.plan.frame.resolution && !self.spans_sharp_corner(edge)
            })?
        };
        let point = self.apex(base, large);
        match cavity(face, point) {
            Err(edge) => {
                (edge.length_2().sqrt() > self.plan.frame.resolution).then(|| Step::Split(ends(edge)))
            }
            Ok(border) => {
                Some(Step::Insert(sparing_lattice(face, point, &border, self.min_sine), base.from().fix()))
            }
        }
    }

    fn is_bad(&self, face: Face) -> bool {
        is_large(face) || self.is_skinny(face)
    }

    fn is_skinny(&self, face: Face) -> bool {
        let [a, b, c] = face.vertices().map(|v| v.data().at);
        smallest_sine(a, b, c) < self.min_sine
    }

    /// Refining across a sharp corner of the outline never ends (Miller, Pav and Walkington).
    fn spans_sharp_corner(&self, edge: Edge) -> bool {
        let (Role::Rim(from), Role::Rim(to)) = (edge.from().data().role, edge.to().data().role) else {
            return false;
        };
        let sharp = |first: u32, second: u32| {
            let ([a, corner], [start, b]) =
                (self.plan.outline.list[first as usize], self.plan.outline.list[second as usize]);
            corner == start
                && turn(a, corner, b) > 0.0
                && angle(corner, a, b) < FRAC_PI_3
                && !points(edge).contains(&corner)
        };
        from.iter().any(|&i| to.iter().any(|&j| sharp(i, j) || sharp(j, i)))
    }

    /// The point on the bisector of `base` that makes a good triangle with it, but not beyond the
    /// circumcentre of its face, so that it keeps clear of other vertices.
    fn apex(&self, base: Edge, large: bool) -> Point {
        let ([a, b], c) = (points(base), base.next().to().data().at);
        let half = distance(a, b) / 2.0;
        let to_centre = half * dot(minus(a, c), minus(b, c)) / turn(a, b, c).max(1e-300);
        let leg = if large {
            (AIM * limit(base)).min(2.0 * GROWTH * half)
        } else {
            0.9 * half / (self.plan.min_angle / 2.0).sin()
        };
        let height = (leg * leg - half * half).max(half * half).sqrt().min(to_centre).max(-1e3);
        let (middle, along) = (between(a, b, 0.5), minus(b, a));
        let scale = height / (2.0 * half);
        [middle[0] - scale * along[1], middle[1] + scale * along[0]]
    }

    fn take(&mut self, step: Step) -> Result<FixedVertexHandle, MeshError> {
        let [from, to] = match step {
            Step::Insert(point, near) => {
                return self.insert(Vertex::new(self.plan, point, Role::Front), near);
            }
            Step::Split(ends) => ends,
        };
        let edge = self.rim.remove(&[from, to]).ok_or(ROUNDING)?;
        let [a, b] = [from, to].map(|v| *self.delaunay.vertex(v).data());
        // Cuts at powers of two from a corner line up on its two sides, and so leave each other alone.
        let length = distance(a.at, b.at);
        let shell = (length / 2.0).log2().round().exp2() / length;
        let t = match [a, b].map(|v| v.role == Role::Rim([edge; 2])) {
            [false, true] => shell,
            [true, false] => 1.0 - shell,
            _ => 0.5,
        };
        // The cut is rarely exactly on the piece, so the piece is freed and both halves are fixed anew.
        let piece = self.delaunay.get_edge_from_neighbors(from, to).ok_or(ROUNDING)?.fix();
        self.delaunay.remove_constraint_edge(piece.as_undirected());
        let middle = self.insert(Vertex::on_rim(self.plan, [a, b], t, edge), from)?;
        self.constrain([from, middle], edge)?;
        self.constrain([middle, to], edge)?;
        Ok(middle)
    }

    fn insert(&mut self, vertex: Vertex, near: FixedVertexHandle) -> Result<FixedVertexHandle, MeshError> {
        let next = self.delaunay.num_vertices();
        self.delaunay
            .insert_with_hint(vertex, near)
            .ok()
            .filter(|handle| handle.index() == next)
            .ok_or(ROUNDING)
    }

    fn constrain(&mut self, [from, to]: Ends, edge: u32) -> Result<(), MeshError> {
        self.rim.insert([from, to], edge);
        if self.delaunay.try_add_constraint(from, to).len() == 1 { Ok(()) } else { Err(ROUNDING) }
    }

    /// The new faces, and their neighbours, which the front may just have reached.
    fn enqueue_around(&self, vertex: FixedVertexHandle, queue: &mut VecDeque<FixedFaceHandle<InnerTag>>) {
        for edge in self.delaunay.vertex(vertex).out_edges() {
            let faces =
                [edge.face(), edge.next().rev().face()].into_iter().filter_map(|face| face.as_inner());
            queue.extend(faces.filter(|&face| self.is_bad(face)).map(|face| face.fix()));
        }
    }
}
