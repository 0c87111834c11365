//! Regular cell-centred grids.

use crate::error::{is_usable, require};
use crate::interval::fraction_within;
use crate::{Discretisation, MeshError};

const MOST_CELLS: usize = 1 << 28;

/// Equal cells on a line or a rectangle, with a node at the centre of each, numbered with x fastest.
///
/// A line is one row of cells from y = 0 to y = 1, so that the area of a cell is its length.
#[derive(Debug, Clone, PartialEq)]
pub struct Grid {
    dimension: usize,
    min: [f64; 2],
    max: [f64; 2],
    cells: [usize; 2],
    interpolating: bool,
}

impl Grid {
    /// A grid on a line, whose outer cell edges are `start` and `end`.
    ///
    /// # Errors
    /// As for [`rectangle`](Self::rectangle).
    pub fn line(start: f64, end: f64, cells: usize) -> Result<Self, MeshError> {
        Ok(Self { dimension: 1, ..Self::rectangle([start, 0.0], [end, 1.0], [cells, 1])? })
    }

    /// A grid whose outer cell edges run through the corners `min` and `max`.
    ///
    /// # Errors
    /// Unless the limits are finite and in order, and there are from 1 to 2²⁸ cells.
    pub fn rectangle(min: [f64; 2], max: [f64; 2], cells: [usize; 2]) -> Result<Self, MeshError> {
        for axis in 0..2 {
            require(is_usable(min[axis]), "the grid's lower limit", min[axis], "finite")?;
            require(
                is_usable(max[axis]) && max[axis] > min[axis],
                "the grid's upper limit",
                max[axis],
                "finite and above the lower limit",
            )?;
        }
        match cells[0].saturating_mul(cells[1]) {
            0 => Err(MeshError::TooFew { needed: "one cell along each axis" }),
            estimate if estimate > MOST_CELLS => Err(MeshError::TooLarge { estimate, limit: MOST_CELLS }),
            _ => Ok(Self { dimension: 2, min, max, cells, interpolating: false }),
        }
    }

    /// Interpolates (bi)linearly between cell centres, instead of taking the value of the cell that
    /// holds a point. Beyond the outermost centres the value is held constant.
    #[must_use]
    pub fn interpolating(self) -> Self {
        Self { interpolating: true, ..self }
    }

    /// The number of cells along x and y.
    pub fn cells(&self) -> [usize; 2] {
        self.cells
    }

    /// The width and height of a cell.
    pub fn spacing(&self) -> [f64; 2] {
        [0, 1].map(|k| (self.max[k] - self.min[k]) / self.cells[k] as f64)
    }

    /// The lower and upper corners.
    pub fn bounds(&self) -> [[f64; 2]; 2] {
        [self.min, self.max]
    }

    /// The cells along one axis that share a position, given in cell widths, with their weights.
    fn shares(&self, axis: usize, position: f64) -> impl Iterator<Item = (usize, f64)> {
        let last = self.cells[axis] - 1;
        if !self.interpolating || last == 0 {
            return [((position as usize).min(last), 1.0); 2].into_iter().take(1);
        }
        let from_centre = (position - 0.5).clamp(0.0, last as f64);
        let low = (from_centre as usize).min(last - 1);
        let t = from_centre - low as f64;
        [(low, 1.0 - t), (low + 1, t)].into_iter().take(2)
    }
}

impl Discretisation for Grid {
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn node_count(&self) -> usize {
        self.cells[0] * self.cells[1]
    }

    fn nodes(&self) -> Vec<f64> {
        let spacing = self.spacing();
        let centre = |node: usize| {
            let cell = [node % self.cells[0], node / self.cells[0]];
            (0..self.dimension).map(move |k| self.min[k] + (cell[k] as f64 + 0.5) * spacing[k])
        };
        (0..self.node_count()).flat_map(centre).collect()
    }

    fn weights_at(&self, point: &[f64], weights: &mut Vec<(usize, f64)>) -> bool {
        weights.clear();
        if point.len() != self.dimension {
            return false;
        }
        let mut position = [0.5; 2];
        for (k, &x) in point.iter().enumerate() {
            let Some(fraction) = fraction_within(self.min[k], self.max[k], x) else { return false };
            position[k] = fraction * self.cells[k] as f64;
        }
        for (row, up) in self.shares(1, position[1]) {
            weights.extend(
                self.shares(0, position[0])
                    .map(|(column, across)| (row * self.cells[0] + column, up * across)),
            );
        }
        true
    }
}
