//! Piecewise linear finite elements. Within an element, H is the mean of its values at the corners.

use std::sync::Arc;

use spde_mesh::{Discretisation, IntervalMesh, Triangulation};

use crate::error::{AssemblyError, require};
use crate::{Pattern, Scheme};

/// Finite elements on triangles, with no flux across the boundary.
#[derive(Debug)]
pub struct TriangleElements {
    mesh: Arc<dyn Triangulation>,
    pattern: Pattern,
    masses: Vec<f64>,
    /// For each triangle, the entry that joins the two other corners of each corner.
    sides: Vec<[u32; 3]>,
}

impl TriangleElements {
    /// Sets up the elements of `mesh`.
    ///
    /// # Errors
    /// If a triangle has no area, or a vertex is in no triangle.
    pub fn new(mesh: Arc<dyn Triangulation>) -> Result<Self, AssemblyError> {
        let vertices = mesh.vertices();
        let pattern = Pattern::from_groups(vertices.len(), mesh.triangles());
        let mut masses = vec![0.0; vertices.len()];
        let mut sides = Vec::with_capacity(mesh.triangles().len());
        for (index, &corners) in mesh.triangles().iter().enumerate() {
            let known = corners.iter().all(|&corner| corner < vertices.len());
            let area = if known { area(&opposite_sides(vertices, corners)) } else { 0.0 };
            if !area.is_normal() {
                return Err(AssemblyError::DegenerateTriangle { index });
            }
            for corner in corners {
                masses[corner] += area / 3.0;
            }
            let side = |k: usize| pattern.position(corners[(k + 1) % 3], corners[(k + 2) % 3]);
            sides.push([0, 1, 2].map(|k| side(k).unwrap_or_default() as u32));
        }
        let unused = masses.iter().filter(|&&mass| mass == 0.0).count();
        require(unused == 0, "the number of vertices in no triangle", unused as f64, "zero")?;
        Ok(Self { mesh, pattern, masses, sides })
    }

    /// Each triangle's corners and, for each side, its entry and that entry's derivative by H at one corner.
    fn couplings(&self) -> impl Iterator<Item = ([usize; 3], [(usize, [f64; 3]); 3])> {
        let vertices = self.mesh.vertices();
        self.mesh.triangles().iter().zip(&self.sides).map(move |(&corners, entries)| {
            // A basis function's gradient is the opposite side turned by 90°, over twice the area.
            let sides = opposite_sides(vertices, corners);
            let scale = 1.0 / (12.0 * area(&sides));
            let coupling = |k: usize| {
                let ([ax, ay], [bx, by]) = (sides[(k + 1) % 3], sides[(k + 2) % 3]);
                (entries[k] as usize, [ay * by * scale, -(ax * by + ay * bx) * scale, ax * bx * scale])
            };
            (corners, [coupling(0), coupling(1), coupling(2)])
        })
    }
}

fn opposite_sides(vertices: &[[f64; 2]], corners: [usize; 3]) -> [[f64; 2]; 3] {
    let [a, b, c] = corners.map(|corner| vertices[corner]);
    [[c[0] - b[0], c[1] - b[1]], [a[0] - c[0], a[1] - c[1]], [b[0] - a[0], b[1] - a[1]]]
}

fn area([a, b, _]: &[[f64; 2]; 3]) -> f64 {
    (a[0] * b[1] - a[1] * b[0]).abs() / 2.0
}

/// The entries that an edge adds to, and those that it takes from so that every row sums to zero.
fn edge_entries(pattern: &Pattern, entry: usize) -> [(usize, f64); 4] {
    let mirror = pattern.mirror(entry);
    let diagonal = |entry| pattern.diagonal(pattern.column(entry));
    [(entry, 1.0), (mirror, 1.0), (diagonal(entry), -1.0), (diagonal(mirror), -1.0)]
}

fn add_edge(pattern: &Pattern, entry: usize, value: f64, matrix: &mut [f64]) {
    for (entry, sign) in edge_entries(pattern, entry) {
        matrix[entry] += sign * value;
    }
}

fn by_edge(pattern: &Pattern, entry: usize, by_matrix: &[f64]) -> f64 {
    edge_entries(pattern, entry).iter().map(|&(entry, sign)| sign * by_matrix[entry]).sum()
}

impl Scheme for TriangleElements {
    fn discretisation(&self) -> &dyn Discretisation {
        &*self.mesh
    }

    fn pattern(&self) -> &Pattern {
        &self.pattern
    }

    fn masses(&self) -> &[f64] {
        &self.masses
    }

    fn add_stiffness(&self, tensors: &[[f64; 3]], matrix: &mut [f64]) {
        for ([a, b, c], couplings) in self.couplings() {
            let sum = [0, 1, 2].map(|k| tensors[a][k] + tensors[b][k] + tensors[c][k]);
            for (entry, slope) in couplings {
                let value = slope[0] * sum[0] + slope[1] * sum[1] + slope[2] * sum[2];
                add_edge(&self.pattern, entry, value, matrix);
            }
        }
    }

    fn pull_back(&self, by_matrix: &[f64], by_tensors: &mut [[f64; 3]]) {
        for (corners, couplings) in self.couplings() {
            for (entry, slope) in couplings {
                let by_value = by_edge(&self.pattern, entry, by_matrix);
                for corner in corners {
                    for (slot, slope) in by_tensors[corner].iter_mut().zip(slope) {
                        *slot += by_value * slope;
                    }
                }
            }
        }
    }
}

/// Finite elements on a line, with no flux at the ends.
#[derive(Debug)]
pub struct IntervalElements {
    mesh: IntervalMesh,
    pattern: Pattern,
    masses: Vec<f64>,
}

impl IntervalElements {
    /// Sets up the elements of `mesh`.
    pub fn new(mesh: IntervalMesh) -> Self {
        let size = mesh.positions().len();
        let mut masses = vec![0.0; size];
        for (left, ends) in mesh.positions().windows(2).enumerate() {
            masses[left] += (ends[1] - ends[0]) / 2.0;
            masses[left + 1] += (ends[1] - ends[0]) / 2.0;
        }
        let pattern = Pattern::from_groups(size, (1..size).map(|right| [right - 1, right]));
        Self { mesh, pattern, masses }
    }

    /// Each interval's left node, its entry, and that entry's derivative by H at one end.
    fn couplings(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        let intervals = self.mesh.positions().windows(2).enumerate();
        intervals.map(|(left, ends)| (left, self.pattern.diagonal(left) + 1, -0.5 / (ends[1] - ends[0])))
    }
}

impl Scheme for IntervalElements {
    fn discretisation(&self) -> &dyn Discretisation {
        &self.mesh
    }

    fn pattern(&self) -> &Pattern {
        &self.pattern
    }

    fn masses(&self) -> &[f64] {
        &self.masses
    }

    fn add_stiffness(&self, tensors: &[[f64; 3]], matrix: &mut [f64]) {
        for (left, entry, slope) in self.couplings() {
            add_edge(&self.pattern, entry, slope * (tensors[left][0] + tensors[left + 1][0]), matrix);
        }
    }

    fn pull_back(&self, by_matrix: &[f64], by_tensors: &mut [[f64; 3]]) {
        for (left, entry, slope) in self.couplings() {
            let by_tensor = slope * by_edge(&self.pattern, entry, by_matrix);
            by_tensors[left][0] += by_tensor;
            by_tensors[left + 1][0] += by_tensor;
        }
    }
}
