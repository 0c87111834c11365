//! Quadratic B-splines and their penalty (Fuglstad, Simpson, Lindgren and Rue 2015, 2.3 and appendix A).

use nalgebra::DMatrix;
use spde_mesh::{Discretisation, Grid};
use sprs::{CsMat, TriMat};

use crate::Basis;
use crate::basis::require_points;
use crate::error::{AssemblyError, require};

/// The penalty is dense, and is decomposed as such.
const MAX_FUNCTIONS: usize = 2048;

/// Tensor products of quadratic B-splines, one centred on each cell of a grid, with no slope across its edges.
///
/// They sum to one. Beyond the grid they keep their values at its edge, so they are smooth everywhere.
#[derive(Clone, Debug, PartialEq)]
pub struct Splines {
    grid: Grid,
}

impl Splines {
    /// One function for each cell of `grid`, in the order of its nodes.
    ///
    /// # Errors
    /// If there are fewer than 2 cells or more than 2,048.
    pub fn new(grid: Grid) -> Result<Self, AssemblyError> {
        let count = grid.node_count();
        require(
            (2..=MAX_FUNCTIONS).contains(&count),
            "the number of splines",
            count as f64,
            "from 2 to 2048",
        )?;
        Ok(Self { grid })
    }

    /// The grid whose cell edges are the knots.
    pub fn grid(&self) -> &Grid {
        &self.grid
    }

    /// The matrix P, row by row, for which wᵀPw = ∫(Δf)²: the second-order random walk. Constants cost nothing.
    pub fn penalty(&self) -> Vec<f64> {
        let [x, y] = [0, 1].map(|axis| [0, 1, 2].map(|order| self.products(axis, order)));
        let sum = y[0].kronecker(&x[2]) + 2.0 * y[1].kronecker(&x[1]) + y[2].kronecker(&x[0]);
        sum.as_slice().to_vec()
    }

    /// The integrals of products of derivatives along one axis, by a Gauss rule that is exact for them.
    fn products(&self, axis: usize, order: usize) -> DMatrix<f64> {
        let (count, width) = (self.grid.cells()[axis], self.grid.spacing()[axis]);
        let offset = 0.15_f64.sqrt();
        let mut matrix = DMatrix::zeros(count, count);
        for cell in 0..count {
            for (t, weight) in [(0.5 - offset, 5.0 / 18.0), (0.5, 8.0 / 18.0), (0.5 + offset, 5.0 / 18.0)] {
                let pieces = pieces(count, cell, t, order);
                for ((i, a), (j, b)) in pieces.iter().flat_map(|&a| pieces.map(|b| (a, b))) {
                    matrix[(i, j)] += weight * a * b * width.powi(1 - 2 * order as i32);
                }
            }
        }
        matrix
    }

    fn along(&self, axis: usize, coordinate: f64) -> [(usize, f64); 3] {
        let count = self.grid.cells()[axis];
        let position = (coordinate - self.grid.bounds()[0][axis]) / self.grid.spacing()[axis];
        let position = position.clamp(0.0, count as f64);
        let cell = (position as usize).min(count - 1);
        pieces(count, cell, position - cell as f64, 0)
    }
}

/// The three splines that are not zero at the fraction `t` of a cell, or their derivatives by `t`. The one beyond
/// an edge is folded onto the last, which makes the slope there zero.
fn pieces(count: usize, cell: usize, t: f64, order: usize) -> [(usize, f64); 3] {
    let [before, own, after] = match order {
        0 => [0.5 * (1.0 - t) * (1.0 - t), 0.5 + t * (1.0 - t), 0.5 * t * t],
        1 => [t - 1.0, 1.0 - 2.0 * t, t],
        _ => [1.0, -2.0, 1.0],
    };
    [(cell.saturating_sub(1), before), (cell, own), ((cell + 1).min(count - 1), after)]
}

impl Basis for Splines {
    fn function_count(&self) -> usize {
        self.grid.node_count()
    }

    fn evaluate(&self, points: &[f64]) -> Result<CsMat<f64>, AssemblyError> {
        let (dimension, columns) = (self.grid.dimension(), self.grid.cells()[0]);
        let mut matrix = TriMat::new((require_points(points, dimension)?, self.function_count()));
        for (index, point) in points.chunks(dimension).enumerate() {
            for (row, up) in self.along(1, point.get(1).copied().unwrap_or(0.5)) {
                for (column, across) in self.along(0, point[0]) {
                    matrix.add_triplet(index, row * columns + column, up * across);
                }
            }
        }
        Ok(matrix.to_csr())
    }
}
