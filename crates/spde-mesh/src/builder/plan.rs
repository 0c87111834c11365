//! The user's settings as an outline, a size function and a list of sites, in working coordinates.

use std::collections::HashMap;

use super::sizing::{Sizing, WISH_SLACK, Wishes, Zone};
use super::{MOST_VERTICES, MeshBuilder, estimate};
use crate::frame::Frame;
use crate::geometry::{Bounds, Point, distance, key};
use crate::region::{edges, hull, simplify::simplified};
use crate::segments::Segments;
use crate::tree::BoxTree;
use crate::{Hull, MeshError, Region};

/// Limits are shortened by this factor, so that they still hold after rounding in and out of the frame.
const SAFETY: f64 = 0.999;

/// A site that becomes a vertex.
pub(super) struct Site {
    pub(super) at: Point,
    pub(super) world: Point,
    pub(super) limit: f64,
}

pub(super) struct Plan {
    pub(super) frame: Frame,
    /// The edge of the mesh, with the inside on its left.
    pub(super) outline: Segments,
    /// The user's own coordinates for corners of the outline.
    originals: HashMap<[u64; 2], Point>,
    pub(super) sizing: Sizing,
    pub(super) sites: Vec<Site>,
    /// In radians.
    pub(super) min_angle: f64,
}

impl Plan {
    pub(super) fn new(settings: &MeshBuilder) -> Result<Self, MeshError> {
        let max_edge = settings.max_edge;
        let margin = settings.margin.unwrap_or(max_edge);
        let extension =
            settings.extension.unwrap_or(if settings.boundary.is_some() { 0.0 } else { 8.0 * max_edge });
        let mut bounds = Bounds::of(settings.sites.iter().copied());
        let bare_hull;
        let boundary =
            if settings.boundary.is_none() && settings.hull == Hull::Convex && margin + extension == 0.0 {
                bare_hull = Region::around(&settings.sites, 0.0, Hull::Convex)?;
                // Sites on a line, or nearly so, get a narrow rim instead.
                Some(&bare_hull).filter(|hull| hull.area() > 1e-3 * bounds.extent().powi(2))
            } else {
                settings.boundary.as_ref()
            };
        if let Some(region) = boundary {
            if extension == 0.0
                && let Some(index) = settings.sites.iter().position(|&p| !region.contains(p))
            {
                return Err(MeshError::SiteOutsideBoundary { index, at: settings.sites[index] });
            }
            bounds = bounds.union(Bounds::of(region.bounds()));
        }
        let margin = match (boundary, settings.hull) {
            (None, Hull::Concave { radius }) => margin.max(hull::least_margin(radius, bounds.extent())),
            _ => margin,
        };
        let reach = if boundary.is_some() { extension } else { margin + extension };
        let finest = settings.wished_edges.iter().fold(max_edge, |a, &b| a.min(b));
        let frame = Frame::new(bounds, reach, finest)?;
        let inner = SAFETY * frame.length(max_edge);
        let sites = frame.points(&settings.sites);
        let merge = settings.merge_within.map(|length| frame.length(length));
        let shapes = Shapes {
            frame,
            sites: &sites,
            inner,
            margin: frame.length(margin),
            extension: (extension > 0.0).then(|| frame.length(extension)),
            max_vertices: settings.max_vertices,
        };
        let (outline, zone) = match (boundary, settings.hull) {
            (Some(region), _) => shapes.bounded(region, merge.filter(|_| settings.boundary.is_some()))?,
            (None, Hull::Convex) => shapes.convex(),
            (None, Hull::Concave { radius }) => {
                let rings = hull::closing(&sites, shapes.margin, frame.length(radius))?;
                shapes.extended(Zone::new(Segments::of_rings(&rings), 0.0))?
            }
        };
        let corners = boundary.iter().flat_map(|region| region.rings().iter().flatten());
        let wishes =
            settings.wished_points.iter().zip(&settings.wished_edges).filter(|&(_, &edge)| edge < max_edge);
        let (points, limits) =
            wishes.map(|(&p, &edge)| (frame.point(p), SAFETY * WISH_SLACK * frame.length(edge))).unzip();
        let outer = inner.max(SAFETY * frame.length(settings.outer_edge.unwrap_or(5.0 * max_edge)));
        let mut plan = Self {
            frame,
            outline,
            originals: corners.map(|&p| (key(frame.point(p)), p)).collect(),
            sizing: Sizing {
                inner,
                outer,
                zone: zone.filter(|_| outer > inner),
                wishes: Wishes::new(points, limits),
            },
            sites: Vec::new(),
            min_angle: settings.min_angle.to_radians(),
        };
        if settings.sites_as_vertices {
            plan.sites = plan.merged(&sites, &settings.sites, merge);
        }
        Ok(plan)
    }

    /// A corner of the outline in the user's coordinates.
    pub(super) fn world_corner(&self, p: Point) -> Point {
        self.originals.get(&key(p)).copied().unwrap_or_else(|| self.frame.world(p))
    }

    /// The sites that are left when each in turn absorbs those near it.
    fn merged(&self, sites: &[Point], world: &[Point], within: Option<f64>) -> Vec<Site> {
        let tree = BoxTree::of_points(sites);
        let mut absorbed = vec![false; sites.len()];
        let mut kept = Vec::new();
        for &i in tree.order() {
            if absorbed[i] {
                continue;
            }
            let at = sites[i];
            let limit = self.sizing.limit(at);
            let radius = within.unwrap_or(limit / 3.0).max(16.0 * self.frame.resolution);
            if self.outline.distance(at, radius) >= radius {
                tree.each_near(Bounds::of([at]).grown(radius), |j| {
                    absorbed[j] |= distance(sites[j], at) <= radius
                });
                kept.push(Site { at, world: world[i], limit });
            }
        }
        kept
    }
}

/// What the outline and the fine zone are drawn from.
struct Shapes<'a> {
    frame: Frame,
    sites: &'a [Point],
    inner: f64,
    margin: f64,
    extension: Option<f64>,
    max_vertices: usize,
}

impl Shapes<'_> {
    /// A narrower rim than this would only force small triangles.
    fn least_offset(&self) -> f64 {
        (self.inner / 2.0).min(0.01)
    }

    fn convex(&self) -> (Segments, Option<Zone>) {
        let hull = hull::convex(self.sites);
        let offset = (self.margin + self.extension.unwrap_or(0.0)).max(self.least_offset());
        let outline = Segments::of_rings(&[hull::widened(&hull, offset)]);
        (outline, self.extension.map(|_| Zone::new(Segments::of_rings(&[hull]), self.margin)))
    }

    fn bounded(&self, region: &Region, merge: Option<f64>) -> Result<(Segments, Option<Zone>), MeshError> {
        let mut rings: Vec<_> = region.rings().iter().map(|ring| self.frame.points(ring)).collect();
        rings.iter_mut().for_each(edges::drop_repeats);
        let oriented = |rings: &[Vec<Point>]| edges::oriented(rings, 2.0 * self.frame.quantum);
        let mut core = oriented(&rings).map_err(|_| MeshError::Unresolvable {
            reason: "parts of the boundary are too thin or too close to tell apart; widen or remove them",
        })?;
        if let (Some(tolerance), None) = (merge.filter(|&m| m > 0.0), self.extension) {
            let near: Vec<_> = self
                .sites
                .iter()
                .copied()
                .filter(|&p| core.distance(p, 3.0 * tolerance) < 3.0 * tolerance)
                .collect();
            // A ring that doubles back on itself may not survive, and then keeps its detail.
            core = oriented(&simplified(&rings, tolerance, &near)).unwrap_or(core);
        }
        let mut zone = Zone::new(core, 0.0);
        if self.extension.is_some() {
            let strays: Vec<_> = self.sites.iter().copied().filter(|&p| !zone.core.enclose(p)).collect();
            (zone.strays, zone.margin) = (Segments::of_points(&strays), self.margin);
        }
        self.extended(zone)
    }

    fn extended(&self, zone: Zone) -> Result<(Segments, Option<Zone>), MeshError> {
        let Some(extension) = self.extension else { return Ok((zone.core, None)) };
        // Tracing the outline of a hopeless mesh would delay its refusal.
        let estimate = (zone.core.area() * estimate::lattice_density(self.inner)) as usize;
        if estimate > self.max_vertices.max(MOST_VERTICES) {
            return Err(MeshError::TooLarge { estimate, limit: self.max_vertices });
        }
        let bounds = zone.core.tree.bounds().union(zone.strays.tree.bounds().grown(zone.margin));
        let rings = hull::surroundings(bounds, extension.max(self.least_offset()), |p| zone.distance(p))?;
        Ok((Segments::of_rings(&rings), Some(zone)))
    }
}
