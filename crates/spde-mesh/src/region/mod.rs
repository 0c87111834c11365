//! Polygons with holes.

mod contour;
pub(crate) mod edges;
pub(crate) mod hull;
pub(crate) mod simplify;

use crate::MeshError;
use crate::error::{require_finite, require_not_negative, require_positive};
use crate::frame::Frame;
use crate::geometry::{Bounds, Point};
use crate::segments::Segments;

/// The shape drawn around a set of sites.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
#[non_exhaustive]
pub enum Hull {
    /// The smallest convex shape.
    #[default]
    Convex,
    /// All that a disc cannot reach without touching the sites or their margin (a morphological
    /// closing). It may have holes and several pieces.
    Concave {
        /// The radius of the disc. Gaps narrower than twice this are filled.
        radius: f64,
    },
}

impl Hull {
    pub(crate) fn check(self) -> Result<(), MeshError> {
        match self {
            Self::Convex => Ok(()),
            Self::Concave { radius } => require_positive("the hull's radius", radius),
        }
    }
}

/// Part of the plane: the points inside an odd number of rings.
#[derive(Debug, Clone)]
pub struct Region {
    rings: Vec<Vec<Point>>,
    edges: Segments,
}

impl Region {
    /// The region bounded by `rings`. A ring inside another is a hole, and one inside that an island.
    ///
    /// Rings may run either way, be open or closed and repeat points. They may touch, and an edge that
    /// two of them share is no boundary.
    ///
    /// # Errors
    /// If a point is not finite, a ring encloses nothing, or rings cross.
    pub fn from_rings(mut rings: Vec<Vec<[f64; 2]>>) -> Result<Self, MeshError> {
        if rings.is_empty() {
            return Err(MeshError::TooFew { needed: "one ring" });
        }
        require_finite("boundary point", &rings.concat())?;
        rings.iter_mut().for_each(edges::drop_repeats);
        if let Some(ring) = rings.iter().position(|ring| hull::convex(ring).len() < 3) {
            return Err(MeshError::DegenerateRing { ring });
        }
        let tolerance = Bounds::of(rings.iter().flatten().copied()).rounding();
        Ok(Self { edges: edges::oriented(&rings, tolerance)?, rings })
    }

    /// A region that holds every site with about `margin` to spare.
    ///
    /// A region needs an area, so a concave hull has a margin of at least a hundredth of its radius (or
    /// of the sites' extent, if less), and sites on a line with no margin get a hundredth of their extent.
    ///
    /// # Errors
    /// If there is no site, a site or length is invalid, a lone site has no margin, or a concave hull
    /// would be too intricate to trace.
    pub fn around(sites: &[[f64; 2]], margin: f64, hull: Hull) -> Result<Self, MeshError> {
        if sites.is_empty() {
            return Err(MeshError::TooFew { needed: "one site" });
        }
        require_finite("site", sites)?;
        require_not_negative("the margin", margin)?;
        hull.check()?;
        let bounds = Bounds::of(sites.iter().copied());
        let margin = match hull {
            Hull::Concave { radius } => margin.max(hull::least_margin(radius, bounds.extent())),
            Hull::Convex if margin > 0.0 => margin.max(1e-9 * bounds.extent()),
            Hull::Convex => match Self::from_rings(vec![hull::convex(sites)]) {
                Ok(exact) => return Ok(exact),
                Err(_) => bounds.extent() / 100.0,
            },
        };
        require_positive("the margin around a single place", margin)?;
        let frame = Frame::new(bounds, margin, margin)?;
        let (sites, margin) = (frame.points(sites), frame.length(margin));
        let rings = match hull {
            Hull::Convex => vec![hull::widened(&hull::convex(&sites), margin)],
            Hull::Concave { radius } => hull::closing(&sites, margin, frame.length(radius))?,
        };
        Self::from_rings(rings.iter().map(|ring| ring.iter().map(|&p| frame.world(p)).collect()).collect())
    }

    /// The rings, open and without repeated points.
    pub fn rings(&self) -> &[Vec<[f64; 2]>] {
        &self.rings
    }

    /// Whether `point` is inside or, up to rounding, on the boundary.
    pub fn contains(&self, point: [f64; 2]) -> bool {
        let bounds = self.edges.tree.bounds();
        let tolerance = bounds.rounding();
        bounds.grown(tolerance).holds(point)
            && (self.edges.enclose(point) || self.edges.distance(point, tolerance) < tolerance)
    }

    /// The lower and upper corners of the bounding box.
    pub fn bounds(&self) -> [[f64; 2]; 2] {
        let bounds = self.edges.tree.bounds();
        [bounds.min, bounds.max]
    }

    /// The area, without the holes.
    pub fn area(&self) -> f64 {
        self.edges.area()
    }
}
