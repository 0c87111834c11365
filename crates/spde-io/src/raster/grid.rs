//! Regular grids with north up.

use crate::error::{Result, fail};

pub(super) const MOST_CELLS: usize = 100_000_000;

/// The cells of a raster, numbered row by row from the north-west corner.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RasterGrid {
    north_west: [f64; 2],
    cell: [f64; 2],
    shape: [usize; 2],
}

impl RasterGrid {
    /// A grid from its outer north-west corner, a cell's width and height, and its columns and rows.
    ///
    /// # Errors
    /// If a size is not positive and finite, or there are more than 100 million cells.
    pub fn new(north_west: [f64; 2], cell: [f64; 2], shape: [usize; 2]) -> Result<Self> {
        let [columns, rows] = shape;
        let spans = [cell[0] * columns as f64, cell[1] * rows as f64];
        if !spans.iter().all(|&span| span > 0.0)
            || !(north_west[0] + spans[0] + north_west[1] - spans[1]).is_finite()
        {
            fail!(Format, "a grid needs a finite corner, a positive cell size and at least one cell");
        }
        if columns.saturating_mul(rows) > MOST_CELLS {
            fail!(
                TooLarge,
                "a grid of {columns} by {rows} cells would take {:.1} GB for each band, and the limit is 100 million cells; use larger cells or a smaller area",
                8e-9 * columns as f64 * rows as f64
            );
        }
        Ok(Self { north_west, cell, shape })
    }

    /// The smallest grid that covers the box between a lower and an upper corner, with its edges on
    /// multiples of the cell size.
    ///
    /// # Errors
    /// As [`RasterGrid::new`].
    pub fn covering([low, high]: [[f64; 2]; 2], cell: [f64; 2]) -> Result<Self> {
        if !cell.iter().all(|size| size.is_finite() && *size > 0.0) {
            fail!(Setting, "the cell size must be a positive number");
        }
        let first = [0, 1].map(|axis| (low[axis] / cell[axis]).floor());
        let count = [0, 1].map(|axis| ((high[axis] / cell[axis]).ceil() - first[axis]).max(1.0));
        Self::new(
            [first[0] * cell[0], (first[1] + count[1]) * cell[1]],
            cell,
            count.map(|count| count as usize),
        )
    }

    /// The outer corner of the first cell.
    pub fn north_west(&self) -> [f64; 2] {
        self.north_west
    }

    /// A cell's width and height.
    pub fn cell_size(&self) -> [f64; 2] {
        self.cell
    }

    /// The numbers of columns and rows.
    pub fn shape(&self) -> [usize; 2] {
        self.shape
    }

    /// The number of cells.
    pub fn cell_count(&self) -> usize {
        self.shape[0] * self.shape[1]
    }

    /// The centre of a cell.
    pub fn centre(&self, index: usize) -> [f64; 2] {
        let (row, column) = ((index / self.shape[0]) as f64, (index % self.shape[0]) as f64);
        [self.north_west[0] + (column + 0.5) * self.cell[0], self.north_west[1] - (row + 0.5) * self.cell[1]]
    }

    /// A point's column and row, which are whole numbers at the centres of cells.
    pub(super) fn locate(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [(x - self.north_west[0]) / self.cell[0] - 0.5, (self.north_west[1] - y) / self.cell[1] - 0.5]
    }
}
