//! The finite-volume scheme of Fuglstad, Lindgren, Simpson and Rue (2015, supplement S2).

use spde_mesh::{Discretisation, Grid};

use crate::error::{AssemblyError, require};
use crate::{BoundaryCondition, Pattern, Scheme};

/// Finite volumes on a regular grid in the plane, with H taken at the centre of each face.
///
/// The derivative across a face is the difference of its two cells, and that along it comes from the four cells
/// beside them. The matrix is not symmetric when H varies.
#[derive(Debug)]
pub struct FiniteVolumes {
    grid: Grid,
    pattern: Pattern,
    masses: Vec<f64>,
    faces: Vec<Face>,
    centres: Vec<[f64; 2]>,
}

#[derive(Debug)]
struct Face {
    /// The axis that crosses the face.
    axis: usize,
    /// For the cells behind and ahead of the face, their entries for the six cells of [`stencil`].
    entries: [[u32; 6]; 2],
}

/// The weights in a flux of the cells behind and ahead, the two beside them on the rising side, and the two on
/// the falling side.
fn stencil(across: f64, along: f64) -> [f64; 6] {
    [-across, across, along, along, -along, -along]
}

impl FiniteVolumes {
    /// Sets up the faces of `grid`. At an edge with no flux, a missing cell takes its neighbour's value.
    ///
    /// # Errors
    /// If the grid is a line, or the boundary is neither periodic nor Neumann.
    pub fn new(grid: Grid, boundary: BoundaryCondition) -> Result<Self, AssemblyError> {
        require(grid.dimension() == 2, "the dimension of a finite-volume grid", 1.0, "2")?;
        let periodic = match boundary {
            BoundaryCondition::Periodic => true,
            BoundaryCondition::Neumann => false,
            _ => return Err(AssemblyError::Boundary { choices: "a periodic or Neumann boundary" }),
        };
        let (counts, spacing, [min, _]) = (grid.cells(), grid.spacing(), grid.bounds());
        let step = |mut cell: [usize; 2], axis: usize, by: isize| {
            let (moved, count) = (cell[axis] as isize + by, counts[axis] as isize);
            cell[axis] = if periodic { moved.rem_euclid(count) } else { moved.clamp(0, count - 1) } as usize;
            cell
        };
        let (mut groups, mut centres) = (Vec::new(), Vec::new());
        for behind in (0..counts[1]).flat_map(|row| (0..counts[0]).map(move |column| [column, row])) {
            for axis in (0..2).filter(|&axis| periodic || behind[axis] + 1 < counts[axis]) {
                let ahead = step(behind, axis, 1);
                let beside = |cell, by| step(cell, 1 - axis, by);
                let cells = [
                    behind,
                    ahead,
                    beside(behind, 1),
                    beside(ahead, 1),
                    beside(behind, -1),
                    beside(ahead, -1),
                ];
                groups.push((axis, cells.map(|[column, row]| row * counts[0] + column)));
                let offset = |k: usize| if k == axis { 1.0 } else { 0.5 };
                centres.push([0, 1].map(|k| min[k] + (behind[k] as f64 + offset(k)) * spacing[k]));
            }
        }
        // The two cells of a face and the two on one side of them meet at a corner.
        let corners = groups.iter().flat_map(|&(_, [a, b, c, d, e, f])| [[a, b, c, d], [a, b, e, f]]);
        let pattern = Pattern::from_groups(grid.node_count(), corners);
        let entry = |row, column| pattern.position(row, column).unwrap_or_default() as u32;
        let faces = (groups.iter())
            .map(|&(axis, cells)| Face {
                axis,
                entries: [0, 1].map(|side| cells.map(|column| entry(cells[side], column))),
            })
            .collect();
        let masses = vec![spacing[0] * spacing[1]; grid.node_count()];
        Ok(Self { grid, pattern, masses, faces, centres })
    }

    /// For each axis, the length of a face over the distance across it.
    fn aspects(&self) -> [f64; 2] {
        let [width, height] = self.grid.spacing();
        [height / width, width / height]
    }
}

impl Scheme for FiniteVolumes {
    fn discretisation(&self) -> &dyn Discretisation {
        &self.grid
    }

    fn pattern(&self) -> &Pattern {
        &self.pattern
    }

    fn masses(&self) -> &[f64] {
        &self.masses
    }

    fn tensor_points(&self) -> Vec<f64> {
        self.centres.as_flattened().to_vec()
    }

    fn is_symmetric(&self) -> bool {
        false
    }

    fn add_stiffness(&self, tensors: &[[f64; 3]], matrix: &mut [f64]) {
        let aspects = self.aspects();
        for (Face { axis, entries: [behind, ahead] }, tensor) in self.faces.iter().zip(tensors) {
            for (k, weight) in stencil(aspects[*axis] * tensor[2 * axis], tensor[1] / 4.0).iter().enumerate()
            {
                matrix[behind[k] as usize] -= weight;
                matrix[ahead[k] as usize] += weight;
            }
        }
    }

    fn pull_back(&self, by_matrix: &[f64], by_tensors: &mut [[f64; 3]]) {
        let aspects = self.aspects();
        for (Face { axis, entries: [behind, ahead] }, by_tensor) in self.faces.iter().zip(by_tensors) {
            let by_flux = |weights: [f64; 6]| -> f64 {
                (0..6)
                    .map(|k| weights[k] * (by_matrix[ahead[k] as usize] - by_matrix[behind[k] as usize]))
                    .sum()
            };
            by_tensor[2 * axis] += by_flux(stencil(aspects[*axis], 0.0));
            by_tensor[1] += by_flux(stencil(0.0, 0.25));
        }
    }
}
