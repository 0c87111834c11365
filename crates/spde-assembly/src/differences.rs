//! Finite differences on a regular grid.

use spde_mesh::{Discretisation, Grid};

use crate::{BoundaryCondition, Pattern, Scheme};

/// Central differences at the cell centres of a line or a rectangle, with H given at those centres.
///
/// The stiffness is the mean of ∇uᵀH∇u over the four choices of one-sided differences at each node, so it is
/// symmetric and positive semidefinite for any H. For H = I it is the usual Laplacian times the cell's area.
#[derive(Debug)]
pub struct FiniteDifferences {
    grid: Grid,
    boundary: BoundaryCondition,
    tilted: bool,
    pattern: Pattern,
    masses: Vec<f64>,
}

/// The weights of two nodes in a one-sided derivative.
type Difference = [(usize, f64); 2];

impl FiniteDifferences {
    /// The three-point or five-point stencil, which leaves out the `xy` part of H.
    pub fn new(grid: Grid, boundary: BoundaryCondition) -> Self {
        Self::with_stencil(grid, boundary, false)
    }

    /// The nine-point stencil, for anisotropy that is not along the axes.
    pub fn tilted(grid: Grid, boundary: BoundaryCondition) -> Self {
        let planar = grid.dimension() == 2;
        Self::with_stencil(grid, boundary, planar)
    }

    fn with_stencil(grid: Grid, boundary: BoundaryCondition, tilted: bool) -> Self {
        let [width, height] = grid.spacing();
        let masses = vec![width * height; grid.node_count()];
        let mut scheme = Self { grid, boundary, tilted, masses, pattern: Pattern::from_groups(0, [[0]]) };
        let mut pairs = Vec::new();
        scheme.for_each_term(|_, _, pair, _| pairs.push(pair));
        scheme.pattern = Pattern::from_groups(scheme.masses.len(), pairs);
        scheme
    }

    fn difference(&self, node: usize, axis: usize, forward: bool) -> Difference {
        let (count, stride) = (self.grid.cells()[axis], [1, self.grid.cells()[0]][axis]);
        let position = node / stride % count;
        let next = (position + if forward { 1 } else { count - 1 }) % count;
        let slope = if forward { 1.0 } else { -1.0 } / self.grid.spacing()[axis];
        let at_edge = position == if forward { count - 1 } else { 0 };
        match self.boundary {
            BoundaryCondition::Neumann if at_edge => [(node, 0.0); 2],
            BoundaryCondition::Dirichlet if at_edge => [(node, -slope); 2],
            _ => [(node, -slope), (node - position * stride + next * stride, slope)],
        }
    }

    /// Gives each term's node, its part of H there, its row and column, and its factor.
    fn for_each_term(&self, mut visit: impl FnMut(usize, usize, [usize; 2], f64)) {
        for (node, mass) in self.masses.iter().enumerate() {
            let mut product = |part: usize, share: f64, left: Difference, right: Difference| {
                for (row, a) in left {
                    for (column, b) in right {
                        visit(node, part, [row, column], share * mass * a * b);
                    }
                }
            };
            let sides = |axis| [false, true].map(|forward| self.difference(node, axis, forward));
            for axis in 0..self.grid.dimension() {
                sides(axis).into_iter().for_each(|side| product(2 * axis, 0.5, side, side));
            }
            if self.tilted {
                for across in sides(0) {
                    for up in sides(1) {
                        product(1, 0.25, across, up);
                        product(1, 0.25, up, across);
                    }
                }
            }
        }
    }

    fn entry(&self, [row, column]: [usize; 2]) -> usize {
        self.pattern.position(row, column).unwrap_or_default()
    }
}

impl Scheme for FiniteDifferences {
    fn discretisation(&self) -> &dyn Discretisation {
        &self.grid
    }

    fn pattern(&self) -> &Pattern {
        &self.pattern
    }

    fn masses(&self) -> &[f64] {
        &self.masses
    }

    fn add_stiffness(&self, tensors: &[[f64; 3]], matrix: &mut [f64]) {
        self.for_each_term(|node, part, at, factor| matrix[self.entry(at)] += factor * tensors[node][part]);
    }

    fn pull_back(&self, by_matrix: &[f64], by_tensors: &mut [[f64; 3]]) {
        self.for_each_term(|node, part, at, factor| {
            by_tensors[node][part] += factor * by_matrix[self.entry(at)];
        });
    }
}
