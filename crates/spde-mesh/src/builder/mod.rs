//! Quality meshes from sites and boundaries.
//!
//! A [`plan`] fixes the outline and the longest edge allowed at each place. [`seed`] lays vertices along
//! the outline, on the sites and on an equilateral lattice. [`refine`] fills what is left with an
//! advancing front, and [`finish`] smooths and numbers the result.

mod estimate;
mod faces;
mod finish;
mod plan;
mod refine;
mod seed;
mod sizing;

use crate::error::{require, require_finite, require_not_negative, require_positive};
use crate::geometry::Point;
use crate::{Hull, MeshError, Region, TriangleMesh};
use plan::Plan;

pub(crate) const MOST_VERTICES: usize = 4_000_000;

/// Below this estimate, corners and close sites decide the count, and meshing is as quick as guessing.
const COUNTED_EXACTLY: usize = 5_000;

/// Makes a [`TriangleMesh`] with a fine zone around sites or inside a boundary, and a coarse zone beyond.
///
/// - The mesh covers every site. No edge that touches the fine zone is longer than `max_edge`, and none
///   at all is longer than the outer edge.
/// - No angle is below the minimum, except between boundary edges that meet at under 60°, and in
///   boundary detail below about 10⁻⁷ of the mesh's width.
/// - A change of units or origin gives the same mesh in the new coordinates, unless its rounding moves a
///   point across a step of the working grid, which is 2⁻²⁶ of the mesh's width or finer.
#[derive(Debug, Clone)]
#[must_use]
pub struct MeshBuilder {
    max_edge: f64,
    sites: Vec<Point>,
    boundary: Option<Region>,
    hull: Hull,
    margin: Option<f64>,
    extension: Option<f64>,
    outer_edge: Option<f64>,
    min_angle: f64,
    merge_within: Option<f64>,
    sites_as_vertices: bool,
    max_vertices: usize,
    wished_points: Vec<Point>,
    wished_edges: Vec<f64>,
}

impl MeshBuilder {
    /// Starts a mesh whose edges in the fine zone are at most `max_edge` long.
    pub fn new(max_edge: f64) -> Self {
        Self {
            max_edge,
            sites: Vec::new(),
            boundary: None,
            hull: Hull::Convex,
            margin: None,
            extension: None,
            outer_edge: None,
            min_angle: 21.0,
            merge_within: None,
            sites_as_vertices: true,
            max_vertices: MOST_VERTICES,
            wished_points: Vec::new(),
            wished_edges: Vec::new(),
        }
    }

    /// The places that the mesh must cover.
    pub fn sites(self, sites: &[[f64; 2]]) -> Self {
        Self { sites: sites.to_vec(), ..self }
    }

    /// The fine zone, in place of a hull. Without an extension its rings are the edge of the mesh and
    /// must hold every site; with one, the mesh also covers its surroundings and any sites outside it.
    pub fn boundary(self, boundary: Region) -> Self {
        Self { boundary: Some(boundary), ..self }
    }

    /// The shape of the fine zone around the sites. Convex by default.
    pub fn hull(self, hull: Hull) -> Self {
        Self { hull, ..self }
    }

    /// How far the fine zone reaches beyond the sites. One `max_edge` by default.
    pub fn margin(self, margin: f64) -> Self {
        Self { margin: Some(margin), ..self }
    }

    /// The least width of the coarse outer zone. By default eight times `max_edge`, or zero with a boundary.
    pub fn extension(self, extension: f64) -> Self {
        Self { extension: Some(extension), ..self }
    }

    /// The length to which edges grow in the outer zone. Five times `max_edge` by default, and never
    /// less than `max_edge`.
    pub fn outer_edge(self, outer_edge: f64) -> Self {
        Self { outer_edge: Some(outer_edge), ..self }
    }

    /// The smallest angle, from 0° to 30°. 21° by default.
    pub fn min_angle(self, degrees: f64) -> Self {
        Self { min_angle: degrees, ..self }
    }

    /// Sites this close to one that is a vertex, or to the edge of the mesh, get no vertex of their own,
    /// and the boundary may move this far to shed detail, though never across a site.
    ///
    /// By default sites merge within a third of the local edge length, and the boundary is kept exactly.
    pub fn merge_within(self, distance: f64) -> Self {
        Self { merge_within: Some(distance), ..self }
    }

    /// Whether sites become vertices, as they do by default. The mesh is more regular if they do not.
    pub fn sites_as_vertices(self, sites_as_vertices: bool) -> Self {
        Self { sites_as_vertices, ..self }
    }

    /// The most vertices allowed. Four million by default.
    pub fn max_vertices(self, max_vertices: usize) -> Self {
        Self { max_vertices, ..self }
    }

    /// Wishes for edges of length `edges[i]` at `points[i]`, growing by 0.3 of the distance from there.
    ///
    /// Edges are typically just under the wish, and at most 15% over it. Wishes of `max_edge` or more,
    /// infinity included, change nothing. A later call replaces an earlier one.
    pub fn refine_near(self, points: &[[f64; 2]], edges: &[f64]) -> Self {
        Self { wished_points: points.to_vec(), wished_edges: edges.to_vec(), ..self }
    }

    /// About how many vertices the mesh would have, whatever the limit on them.
    ///
    /// # Errors
    /// If the input or a setting is invalid.
    pub fn estimate_vertices(&self) -> Result<usize, MeshError> {
        let plan = match self.plan() {
            Err(MeshError::TooLarge { estimate, .. }) => return Ok(estimate),
            plan => plan?,
        };
        let estimate = estimate::vertices(&plan);
        if estimate < COUNTED_EXACTLY
            && let Ok(mesh) = refine::triangulate(&plan, estimate, 10 * COUNTED_EXACTLY)
        {
            return Ok(mesh.vertex_count());
        }
        Ok(estimate)
    }

    /// Makes the mesh. Vertices that are close in space mostly get close numbers.
    ///
    /// # Errors
    /// If the input or a setting is invalid, a site is outside a boundary that has no extension, the mesh
    /// would have too many vertices, or the boundary is too narrow to mesh.
    pub fn build(&self) -> Result<TriangleMesh, MeshError> {
        let plan = self.plan()?;
        let estimate = estimate::vertices(&plan);
        if estimate > self.max_vertices.max(COUNTED_EXACTLY) {
            return Err(MeshError::TooLarge { estimate, limit: self.max_vertices });
        }
        finish::mesh(&plan, &refine::triangulate(&plan, estimate, self.max_vertices)?)
    }

    fn plan(&self) -> Result<Plan, MeshError> {
        require_positive("the longest edge", self.max_edge)?;
        require_positive("the outer edge", self.outer_edge.unwrap_or(self.max_edge))?;
        require_not_negative("the margin", self.margin.unwrap_or(0.0))?;
        require_not_negative("the extension", self.extension.unwrap_or(0.0))?;
        require_not_negative("the merging distance", self.merge_within.unwrap_or(0.0))?;
        require(
            (0.0..=30.0).contains(&self.min_angle),
            "the smallest angle",
            self.min_angle,
            "from 0 to 30 degrees",
        )?;
        self.hull.check()?;
        require_finite("site", &self.sites)?;
        require_finite("refinement point", &self.wished_points)?;
        let wishes = self.wished_edges.len();
        require(
            wishes == self.wished_points.len(),
            "the number of wished edges",
            wishes as f64,
            "the number of refinement points",
        )?;
        for &edge in &self.wished_edges {
            require(edge > 0.0, "a wished edge", edge, "positive")?;
        }
        if self.sites.is_empty() && self.boundary.is_none() {
            return Err(MeshError::TooFew { needed: "one site or a boundary" });
        }
        Plan::new(self)
    }
}
