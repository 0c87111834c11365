//! The mesh that suits a set of sites and a fitted field.

use std::sync::Arc;

use spde_mesh::{Hull, IntervalMesh, Lattice, MeshBuilder};

use super::Support;
use crate::error::{InferenceError, Result};
use crate::geometry::Geometry;
use crate::numeric::{largest, quantile};
use crate::{FitOptions, Sites};

/// Edges to the shortest range away from the sites.
const EDGES_PER_RANGE: f64 = 8.0;
const FEWEST_EDGES_PER_RANGE: f64 = 4.0;
/// The extension, in longest ranges. The boundary's effect on the variance is then below 0.1%.
const EXTENSION: f64 = 1.5;
/// The share of a limited budget that goes to the parts without sites. The detail stands in for a coarse mesh there, so
/// with it most vertices can follow the sites.
const EMPTY_SHARE: f64 = 0.7;
const EMPTY_SHARE_WITH_DETAIL: f64 = 0.2;
/// The factor of a larger mesh would be refused, but only after minutes of analysis.
const MAX_VERTICES: usize = 3_000_000;
const MAX_LINE_NODES: f64 = MAX_VERTICES as f64;

/// What the mesh must resolve.
#[derive(Clone, Copy, Debug)]
pub(super) struct Resolution {
    pub(super) minor: f64,
    pub(super) major: f64,
    /// Detail below this length is lost in the noise.
    pub(super) finest: f64,
    /// No edge should be shorter.
    pub(super) least_edge: f64,
    /// A factor on every edge length.
    pub(super) coarseness: f64,
    pub(super) max_vertices: usize,
    pub(super) may_have_detail: bool,
}

impl Resolution {
    /// For an isotropic field whose finer detail another one carries.
    pub(super) fn of_later_field(range: f64, max_vertices: usize) -> Self {
        let finest = range / EDGES_PER_RANGE;
        Self {
            minor: range,
            major: range,
            finest,
            least_edge: 0.0,
            coarseness: 1.0,
            max_vertices,
            may_have_detail: false,
        }
    }
}

pub(super) struct Meshed {
    pub(super) support: Support,
    pub(super) extension: f64,
    /// The typical edge at the sites.
    pub(super) edge: f64,
    /// Whether a finer mesh is ruled out, by the budget or by the user.
    pub(super) is_final: bool,
    /// Whether the budget has left it too coarse to carry the field away from the sites.
    pub(super) has_coarse_gaps: bool,
    pub(super) on_pixels: bool,
}

pub(super) struct Mesher<'a> {
    options: &'a FitOptions,
    geometry: &'a Geometry,
    dimension: usize,
    places: Vec<[f64; 2]>,
    lattice: Option<Lattice>,
}

impl<'a> Mesher<'a> {
    pub(super) fn new(sites: &Sites, geometry: &'a Geometry, options: &'a FitOptions) -> Self {
        let places = geometry.places(sites);
        let free = sites.dimension() == 2
            && options.mesh.is_none()
            && options.max_edge.is_none()
            && options.boundary.is_none();
        let lattice = free.then(|| Lattice::detect(&places)).flatten();
        Self { options, geometry, dimension: sites.dimension(), places, lattice }
    }

    /// The most vertices for the first field, when there are this many copies of it.
    pub(super) fn budget(&self, replicates: usize) -> usize {
        const FOR_EACH_PLACE: usize = 5;
        const USUAL: [usize; 2] = [20_000, 50_000];
        const MOST: usize = 1_500_000;
        const FOR_ALL_REPLICATES: usize = 200_000;
        const THRIFTY_PERCENT: usize = 40;
        let places = self.places.len();
        let pixels = self
            .lattice
            .as_ref()
            .map_or(0, |lattice| lattice.counts().iter().product::<usize>().min(4 * places));
        let percent = if self.options.is_thrifty { THRIFTY_PERCENT } else { 100 };
        let for_scattered = (FOR_EACH_PLACE * places).clamp(USUAL[0], USUAL[1]).max(places) * percent / 100;
        let for_one = for_scattered.max(pixels + pixels / 4).min(MOST);
        for_one.min((FOR_ALL_REPLICATES / replicates).max(for_one / 8))
    }

    /// A length on a ladder of fixed ratios to the extent, so that rounding and units do not change the mesh.
    fn rung(&self, length: f64) -> f64 {
        self.geometry.extent * ((8.0 * (length / self.geometry.extent).log2()).round() / 8.0).exp2()
    }

    fn extension(&self, major: f64) -> f64 {
        self.rung((EXTENSION * major).clamp(0.1 * self.geometry.extent, 30.0 * self.geometry.extent))
    }

    /// The median length of a mesh's edges at the sites, if it has triangles there.
    pub(super) fn typical_edge(&self, support: &Support) -> Option<f64> {
        let places = self.places.iter().step_by(self.places.len().div_ceil(1000));
        let edges: Vec<f64> =
            places.filter_map(|&place| support.triangles()?.edge_length_at(place)).collect();
        (!edges.is_empty()).then(|| quantile(&edges, 0.5))
    }

    /// The mesh of the first field.
    pub(super) fn fine(&self, resolution: &Resolution) -> Result<Meshed> {
        let extension = self.extension(resolution.major);
        if let Some(support) = &self.options.mesh {
            let edge = self.typical_edge(support).unwrap_or(self.geometry.spacing);
            return Ok(Meshed {
                support: support.clone(),
                extension: f64::INFINITY,
                edge,
                is_final: true,
                has_coarse_gaps: false,
                on_pixels: false,
            });
        }
        if let Some(edge) = self.options.max_edge {
            return Ok(Meshed {
                support: self.uniform(edge, resolution.major)?,
                extension,
                edge,
                is_final: true,
                has_coarse_gaps: false,
                on_pixels: false,
            });
        }
        let background = self.background(resolution);
        let edge = self.edge_at(self.geometry.spacing, resolution, resolution.coarseness, background);
        if self.dimension == 1 {
            let span = self.places[self.places.len() - 1][0] - self.places[0][0];
            // Nodes on a line are cheap, but short edges spoil the conditioning of smooth fields.
            let needed = (0.3 * edge).max(self.rung(resolution.minor / 300.0).min(background));
            let edge = needed
                .max(resolution.least_edge)
                .max(span.min(3.0 * self.geometry.extent) / resolution.max_vertices as f64);
            return Ok(Meshed {
                support: self.uniform(edge, resolution.major)?,
                extension,
                edge,
                is_final: edge > needed,
                has_coarse_gaps: false,
                on_pixels: false,
            });
        }
        match &self.lattice {
            Some(lattice) => self.on_pixels(lattice, edge, resolution),
            None => self.graded(resolution),
        }
    }

    /// The edge away from the sites.
    fn background(&self, resolution: &Resolution) -> f64 {
        let wanted = (resolution.minor / EDGES_PER_RANGE).min(self.geometry.extent / 20.0);
        self.rung((resolution.coarseness * wanted).max(resolution.least_edge))
    }

    /// The edge at a site whose neighbours are `spacing` away, times the factor `near` and at most the `background`.
    fn edge_at(&self, spacing: f64, resolution: &Resolution, near: f64, background: f64) -> f64 {
        const SHARE_OF_SPACING: f64 = 0.7;
        const LEAST_SHARE_OF_EXTENT: f64 = 1e-5;
        let floor = self.rung(resolution.finest).max(LEAST_SHARE_OF_EXTENT * self.geometry.extent);
        (near * (SHARE_OF_SPACING * spacing).max(floor)).max(self.rung(resolution.least_edge)).min(background)
    }

    /// A mesh in the plane that is finer where the sites are close.
    pub(super) fn graded(&self, resolution: &Resolution) -> Result<Meshed> {
        let (mut near, mut background) = (resolution.coarseness, self.background(resolution));
        let extension = self.extension(resolution.major);
        let builder = |near: f64, background: f64| {
            let edges: Vec<f64> = (self.geometry.neighbours.iter())
                .map(|[_, (_, second)]| self.edge_at(*second, resolution, near, background))
                .collect();
            self.builder(background, resolution.major).refine_near(&self.places, &edges)
        };
        let mut is_final = self.edge_at(self.geometry.spacing, resolution, near, background)
            <= self.rung(resolution.least_edge);
        for _ in 0..40 {
            let size = builder(near, background).estimate_vertices()? as f64;
            if size <= resolution.max_vertices as f64 {
                break;
            }
            is_final = true;
            let growth =
                ((4.0 * (size / resolution.max_vertices as f64).log2()).round().clamp(1.0, 8.0) / 8.0).exp2();
            // Where the empty parts hold more than their share of the vertices, they alone give way.
            let share = if resolution.may_have_detail { EMPTY_SHARE_WITH_DETAIL } else { EMPTY_SHARE };
            if self.builder(background, resolution.major).estimate_vertices()? as f64 <= share * size {
                near *= growth;
            }
            background *= growth;
        }
        let support = Support::Triangles(Arc::new(builder(near, background).build()?));
        Ok(Meshed {
            support,
            extension,
            edge: self.edge_at(self.geometry.spacing, resolution, near, background),
            is_final,
            has_coarse_gaps: background > resolution.minor / FEWEST_EDGES_PER_RANGE,
            on_pixels: false,
        })
    }

    /// Vertices on every pixel, on every few where the field is smooth, or also between them where it is not.
    fn on_pixels(&self, lattice: &Lattice, edge: f64, resolution: &Resolution) -> Result<Meshed> {
        let pixel = largest(lattice.spacing());
        let pixels = lattice.counts().iter().product::<usize>() as f64;
        let fitting = |stride: f64| pixels / (stride * stride) <= resolution.max_vertices as f64;
        let stride = (edge / pixel).floor().max((pixels / resolution.max_vertices as f64).sqrt().ceil());
        let extension = self.extension(resolution.major);
        let mut edge_made = stride * pixel;
        let mut mesh = lattice.mesh(stride as usize, 2.0 * edge_made, extension)?;
        while edge_made > 1.5 * edge && 4 * mesh.vertices().len() <= resolution.max_vertices {
            mesh = mesh.subdivided();
            edge_made /= 2.0;
        }
        let is_final = if stride > 1.0 {
            !fitting(stride - 1.0)
        } else {
            4 * mesh.vertices().len() > resolution.max_vertices
        };
        Ok(Meshed {
            support: Support::Triangles(Arc::new(mesh)),
            extension,
            edge: edge_made,
            is_final,
            has_coarse_gaps: false,
            on_pixels: true,
        })
    }

    /// A mesh with edges of one length among the sites, for a field whose longest range is `major`.
    pub(super) fn uniform(&self, edge: f64, major: f64) -> Result<Support> {
        if self.dimension == 1 {
            return self.line(edge, self.extension(major));
        }
        Ok(Support::Triangles(Arc::new(self.builder(edge, major).build()?)))
    }

    fn builder(&self, edge: f64, major: f64) -> MeshBuilder {
        let extension = self.extension(major);
        let hull = if self.geometry.remote.is_empty() {
            Hull::Convex
        } else {
            Hull::Concave { radius: self.geometry.extent }
        };
        let builder = MeshBuilder::new(edge)
            .sites(&self.places)
            .sites_as_vertices(false)
            .hull(hull)
            .max_vertices(MAX_VERTICES)
            .margin((2.0 * edge).max(0.03 * self.geometry.extent))
            .extension(extension)
            .outer_edge((extension / 4.0).max(edge));
        match &self.options.boundary {
            Some(boundary) => builder.boundary(boundary.clone()).merge_within(edge / 3.0),
            None => builder,
        }
    }

    /// Even nodes among the sites, with growing steps beyond them and across the gap to a remote one.
    fn line(&self, edge: f64, extension: f64) -> Result<Support> {
        let sites: Vec<f64> = self.places.iter().map(|place| place[0]).collect();
        let (first, last) = (sites[0], sites[sites.len() - 1]);
        let reach = if self.geometry.remote.is_empty() { last - first } else { self.geometry.extent };
        crate::error::require_setting(
            edge > 0.0 && edge.is_finite(),
            format!("the edge length is {edge}, but must be positive"),
        )?;
        if reach / edge > MAX_LINE_NODES {
            let message = format!(
                "edges of {edge} need {:.0} nodes, and the limit is {MAX_LINE_NODES}; use longer ones",
                reach / edge
            );
            return Err(InferenceError::TooLarge(message));
        }
        let mut nodes = vec![first - extension];
        while let Some(&at) = nodes.last().filter(|&&at| at < last + extension) {
            let next = sites.partition_point(|&site| site < at);
            let gap = match (next.checked_sub(1), sites.get(next)) {
                (Some(before), Some(after)) => (at - sites[before]).min(after - at) - reach / 2.0,
                _ => (first - at).max(at - last) - 0.05 * reach,
            };
            nodes.push((at + edge + 0.15 * gap.max(0.0)).max(at.next_up()));
        }
        Ok(Support::Intervals(IntervalMesh::new(nodes)?))
    }
}
