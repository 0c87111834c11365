//! The first vertices: along the outline, on the sites and on an equilateral lattice.

use std::collections::{HashMap, HashSet};

use spade::{HasPosition, Point2};

use super::plan::Plan;
use crate::MeshError;
use crate::geometry::{Point, Segment, between, distance, key};

/// The spacing along the outline, as a share of the limit.
pub(super) const RIM_SPACING: f64 = 0.9;

/// The spacing of the lattice, as a share of the limit.
const LATTICE_SPACING: f64 = 0.995;

/// How close, in spacings, a lattice point may be to the outline and to a site.
const RIM_CLEARANCE: f64 = 0.5;
const SITE_CLEARANCE: f64 = 0.4;

/// How far, in spacings, the lattice runs on into the graded zone, where the front's first edges would
/// otherwise be shorter than its own.
const OVERHANG: f64 = 0.7;

const ROW_HEIGHT: f64 = 0.866_025_403_784_438_6;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// One of four far vertices that keep the outline off the convex hull.
    Scaffold,
    /// On the outline, between these two of its edges; twice the same one unless it is a corner.
    Rim([u32; 2]),
    Site,
    Lattice,
    Front,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Vertex {
    pub(super) at: Point,
    /// The position in the user's coordinates, exact for sites and corners.
    pub(super) world: Point,
    pub(super) limit: f64,
    pub(super) role: Role,
}

impl Vertex {
    pub(super) fn new(plan: &Plan, at: Point, role: Role) -> Self {
        Self { at, world: plan.frame.world(at), limit: plan.sizing.limit(at), role }
    }

    /// The vertex a fraction `t` of the way between two others on one edge of the outline.
    pub(super) fn on_rim(plan: &Plan, [a, b]: [Self; 2], t: f64, edge: u32) -> Self {
        Self {
            world: between(a.world, b.world, t),
            ..Self::new(plan, between(a.at, b.at, t), Role::Rim([edge; 2]))
        }
    }
}

impl HasPosition for Vertex {
    type Scalar = f64;

    fn position(&self) -> Point2<f64> {
        spade::mitigate_underflow(self.at.into())
    }
}

pub(super) struct Seeds {
    pub(super) vertices: Vec<Vertex>,
    /// The pieces of the outline, each with the number of its edge.
    pub(super) rim: Vec<([usize; 2], u32)>,
    most: usize,
}

impl Seeds {
    pub(super) fn new(plan: &Plan, most: usize) -> Result<Self, MeshError> {
        let mut seeds = Self { vertices: Vec::new(), rim: Vec::new(), most };
        seeds.lay_rim(plan)?;
        seeds.vertices.extend(plan.sites.iter().map(|site| Vertex {
            at: site.at,
            world: site.world,
            limit: site.limit,
            role: Role::Site,
        }));
        seeds.lay_lattice(plan)?;
        seeds.require_room(0)?;
        let around = plan.outline.tree.bounds();
        let around = around.grown(around.extent());
        for at in [around.min, [around.max[0], around.min[1]], around.max, [around.min[0], around.max[1]]] {
            seeds.vertices.push(Vertex { at, world: at, limit: 0.0, role: Role::Scaffold });
        }
        Ok(seeds)
    }

    fn require_room(&self, more: usize) -> Result<(), MeshError> {
        let estimate = self.vertices.len() + more;
        if estimate > self.most { Err(MeshError::TooLarge { estimate, limit: self.most }) } else { Ok(()) }
    }

    fn lay_rim(&mut self, plan: &Plan) -> Result<(), MeshError> {
        let mut corners = HashMap::new();
        for (edge, &segment) in (0..).zip(&plan.outline.list) {
            let ends = [0, 1].map(|end| {
                let at = segment[end];
                let index = *corners.entry(key(at)).or_insert_with(|| {
                    self.vertices.push(Vertex {
                        world: plan.world_corner(at),
                        ..Vertex::new(plan, at, Role::Rim([edge; 2]))
                    });
                    self.vertices.len() - 1
                });
                if let Role::Rim(edges) = &mut self.vertices[index].role {
                    edges[end] = edge;
                }
                index
            });
            let mut last = ends[0];
            for t in self.even_cuts(plan, segment)? {
                self.rim.push(([last, self.vertices.len()], edge));
                last = self.vertices.len();
                self.vertices.push(Vertex::on_rim(plan, ends.map(|v| self.vertices[v]), t, edge));
            }
            self.rim.push(([last, ends[1]], edge));
        }
        Ok(())
    }

    /// Fractions that cut a segment into pieces that are equally long relative to the limit.
    fn even_cuts(&self, plan: &Plan, [a, b]: Segment) -> Result<Vec<f64>, MeshError> {
        const STEPS_PER_PIECE: usize = 4;
        let scale = RIM_SPACING / (STEPS_PER_PIECE as f64 * distance(a, b));
        let (mut marks, mut t, mut step) = (vec![0.0], 0.0, 1.0);
        while t < 1.0 {
            self.require_room((marks.len() - 1) / STEPS_PER_PIECE)?;
            step = scale * plan.sizing.limit(between(a, b, t));
            t += step;
            marks.push(t);
        }
        let steps = (marks.len() - 1) as f64 - (t - 1.0) / step;
        let pieces = (steps / STEPS_PER_PIECE as f64).ceil();
        let cut = |piece: usize| {
            let place = steps * piece as f64 / pieces;
            let i = place as usize;
            marks[i] + place.fract() * (marks[i + 1] - marks[i])
        };
        Ok((1..pieces as usize).map(cut).collect())
    }

    /// Halves blocks of the lattice until each is wholly in or out, so that empty space costs nothing.
    fn lay_lattice(&mut self, plan: &Plan) -> Result<(), MeshError> {
        let inner = plan.sizing.inner;
        let spacing = LATTICE_SPACING * inner;
        let place = |[column, row]: [i64; 2]| {
            [(column as f64 + 0.5 * (row & 1) as f64) * spacing, row as f64 * ROW_HEIGHT * spacing]
        };
        let closest = |p: Point| {
            let row = (p[1] / (ROW_HEIGHT * spacing)).round() as i64;
            [(p[0] / spacing - 0.5 * (row & 1) as f64).round() as i64, row]
        };
        let taken: HashSet<_> = plan
            .sites
            .iter()
            .map(|site| (closest(site.at), site.at))
            .filter(|&(node, at)| distance(place(node), at) < SITE_CLEARANCE * spacing)
            .map(|(node, _)| node)
            .collect();
        let bounds = plan.outline.tree.bounds().grown(spacing);
        let mut blocks = vec![(closest(bounds.min), closest(bounds.max))];
        while let Some((low, high)) = blocks.pop() {
            let centre = between(place(low), place(high), 0.5);
            let radius = if low == high { 0.0 } else { distance(place(low), centre) + spacing };
            let outside = (plan.outline.signed_distance(centre, radius + 2.0 * spacing)
                + RIM_CLEARANCE * spacing)
                .max(plan.sizing.beyond_fine(centre) - OVERHANG * spacing);
            if outside > radius {
                continue;
            }
            if outside > -radius {
                let axis = usize::from(high[1] - low[1] > high[0] - low[0]);
                let (mut end, mut start) = (high, low);
                end[axis] = (low[axis] + high[axis]).div_euclid(2);
                start[axis] = end[axis] + 1;
                blocks.extend([(low, end), (start, high)]);
                continue;
            }
            for node in (low[1]..=high[1]).flat_map(|row| (low[0]..=high[0]).map(move |column| [column, row]))
            {
                let at = place(node);
                if !taken.contains(&node) && plan.sizing.wishes.limit_within(at, 0.0, inner) == inner {
                    self.require_room(1)?;
                    let limit = if outside < -radius - spacing { inner } else { plan.sizing.limit(at) };
                    self.vertices.push(Vertex {
                        at,
                        world: plan.frame.world(at),
                        limit,
                        role: Role::Lattice,
                    });
                }
            }
        }
        Ok(())
    }
}
