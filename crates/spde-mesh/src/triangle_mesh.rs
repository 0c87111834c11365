//! A validated mesh of triangles, with point location.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use crate::geometry::{
    Bounds, Point, angle, between, distance, distance_to_segment, fraction_along, sides, turn,
};
use crate::segments::Segments;
use crate::tree::BoxTree;
use crate::{Discretisation, MeshError, Triangulation, validate};

/// Triangles that meet edge to edge, with a piecewise linear basis.
///
/// A point counts as inside if it is within 10⁻⁹ of a triangle's size from that triangle, or as close
/// as the rounding of its coordinates allows. The search index is built at the first query.
#[derive(Clone)]
pub struct TriangleMesh {
    vertices: Vec<Point>,
    triangles: Vec<[usize; 3]>,
    boundary: Vec<[usize; 2]>,
    index: Arc<OnceLock<BoxTree>>,
}

impl TriangleMesh {
    /// A mesh of the given triangles, in either orientation. Vertices and triangles keep their numbers.
    ///
    /// # Errors
    /// If a vertex is not finite or unused; a triangle names no vertex, has no area or is repeated; an
    /// edge is in more than two triangles; or triangles that share a vertex overlap.
    pub fn new(vertices: Vec<[f64; 2]>, mut triangles: Vec<[usize; 3]>) -> Result<Self, MeshError> {
        let boundary = validate::orient_and_check(&vertices, &mut triangles)?;
        Ok(Self { vertices, triangles, boundary, index: Arc::default() })
    }

    /// The position of each vertex.
    pub fn vertices(&self) -> &[[f64; 2]] {
        &self.vertices
    }

    /// The corners of each triangle, anticlockwise.
    pub fn triangles(&self) -> &[[usize; 3]] {
        &self.triangles
    }

    /// The edges that belong to one triangle only, each with the mesh on its left.
    pub fn boundary_edges(&self) -> Vec<[usize; 2]> {
        self.boundary.clone()
    }

    /// The total area.
    pub fn area(&self) -> f64 {
        self.all_corners().map(|[a, b, c]| turn(a, b, c) / 2.0).sum()
    }

    /// The smallest angle of any triangle, in degrees.
    pub fn smallest_angle(&self) -> f64 {
        let angles =
            self.all_corners().flat_map(|[a, b, c]| [angle(a, b, c), angle(b, c, a), angle(c, a, b)]);
        angles.fold(f64::INFINITY, f64::min).to_degrees()
    }

    /// Each triangle cut into four at the middles of its edges. The present vertices keep their numbers.
    #[must_use]
    pub fn subdivided(&self) -> Self {
        let mut vertices = self.vertices.clone();
        let mut middles = HashMap::with_capacity(vertices.len() + self.triangles.len());
        let mut middle = |a: usize, b: usize| {
            *middles.entry((a.min(b), a.max(b))).or_insert_with(|| {
                vertices.push(between(vertices[a], vertices[b], 0.5));
                vertices.len() - 1
            })
        };
        let mut triangles = Vec::with_capacity(4 * self.triangles.len());
        for &[a, b, c] in &self.triangles {
            let (ab, bc, ca) = (middle(a, b), middle(b, c), middle(c, a));
            triangles.extend([[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]]);
        }
        let boundary =
            self.boundary.iter().flat_map(|&[a, b]| [[a, middle(a, b)], [middle(a, b), b]]).collect();
        Self { vertices, triangles, boundary, index: Arc::default() }
    }

    /// The same triangles with every vertex moved by `map`.
    ///
    /// # Errors
    /// If the map folds or flattens the mesh, or gives a value that is not finite.
    pub fn transformed(&self, map: impl Fn([f64; 2]) -> [f64; 2]) -> Result<Self, MeshError> {
        Self::new(self.vertices.iter().map(|&p| map(p)).collect(), self.triangles.clone())
    }

    /// The distance from each point, inside or out, to the closest boundary edge. It is infinite for a
    /// point that is not finite.
    pub fn distance_to_boundary(&self, points: &[[f64; 2]]) -> Vec<f64> {
        let edges = Segments::new(self.boundary.iter().map(|edge| edge.map(|v| self.vertices[v])).collect());
        let finite = |p: Point| p.iter().all(|x| x.is_finite());
        points
            .iter()
            .map(|&p| if finite(p) { edges.distance(p, f64::INFINITY) } else { f64::INFINITY })
            .collect()
    }

    /// The mean edge length of the triangle that holds `point`, if one does.
    pub fn edge_length_at(&self, point: [f64; 2]) -> Option<f64> {
        let (triangle, _) = self.locate(point)?;
        Some(sides(&self.corners(triangle)).map(|[a, b]| distance(a, b)).sum::<f64>() / 3.0)
    }

    fn corners(&self, triangle: usize) -> [Point; 3] {
        self.triangles[triangle].map(|v| self.vertices[v])
    }

    fn all_corners(&self) -> impl Iterator<Item = [Point; 3]> + '_ {
        (0..self.triangles.len()).map(|triangle| self.corners(triangle))
    }

    /// A triangle that holds `p`, and the weights of its corners.
    fn locate(&self, p: Point) -> Option<(usize, [f64; 3])> {
        let index = self.index.get_or_init(|| {
            BoxTree::new(self.triangles.len(), |triangle| {
                let bounds = Bounds::of(self.corners(triangle));
                bounds.grown(tolerance(&bounds))
            })
        });
        let mut found = None;
        index.any(
            |bounds| bounds.holds(p),
            |triangle| {
                let [a, b, c] = self.corners(triangle);
                let areas = [turn(p, b, c), turn(p, c, a), turn(p, a, b)];
                let total: f64 = areas.iter().sum();
                if areas.iter().all(|&area| area >= 0.0) && total > 0.0 {
                    found = Some((triangle, areas.map(|area| area / total)));
                }
                found.is_some()
            },
        );
        found.or_else(|| self.locate_on_edge(index, p))
    }

    /// The closest edge within tolerance, for a point that rounding has put in no triangle.
    fn locate_on_edge(&self, index: &BoxTree, p: Point) -> Option<(usize, [f64; 3])> {
        let (mut found, mut closest) = (None, f64::INFINITY);
        index.any(
            |bounds| bounds.holds(p),
            |triangle| {
                let corners = self.corners(triangle);
                for (k, side) in sides(&corners).enumerate() {
                    let gap = distance_to_segment(side, p);
                    if gap < closest && gap <= tolerance(&Bounds::of(corners)) {
                        let mut weights = [0.0; 3];
                        let along = fraction_along(side, p);
                        (weights[k], weights[(k + 1) % 3]) = (1.0 - along, along);
                        (found, closest) = (Some((triangle, weights)), gap);
                    }
                }
                false
            },
        );
        found
    }
}

fn tolerance(triangle: &Bounds) -> f64 {
    1e-9 * triangle.extent() + triangle.rounding()
}

impl std::fmt::Debug for TriangleMesh {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "TriangleMesh({} vertices, {} triangles)", self.vertices.len(), self.triangles.len())
    }
}

impl Discretisation for TriangleMesh {
    fn dimension(&self) -> usize {
        2
    }

    fn node_count(&self) -> usize {
        self.vertices.len()
    }

    fn nodes(&self) -> Vec<f64> {
        self.vertices.as_flattened().to_vec()
    }

    fn weights_at(&self, point: &[f64], weights: &mut Vec<(usize, f64)>) -> bool {
        weights.clear();
        if let [x, y] = *point
            && let Some((triangle, values)) = self.locate([x, y])
        {
            weights.extend(self.triangles[triangle].into_iter().zip(values));
        }
        !weights.is_empty()
    }
}

impl Triangulation for TriangleMesh {
    fn vertices(&self) -> &[[f64; 2]] {
        &self.vertices
    }

    fn triangles(&self) -> &[[usize; 3]] {
        &self.triangles
    }
}
