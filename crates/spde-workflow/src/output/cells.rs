//! Values at points, put in the cells of a grid.

use std::io::Write;

use spde_io::{GeoTiffWriter, Raster, RasterGrid, Table};

use crate::error::Result;

/// Without the last digits, which only hold the rounding of a projection or a cell's centre.
pub(crate) fn tidy(value: f64) -> f64 {
    format!("{value:.12e}").parse().unwrap_or(value)
}

/// The cell that holds a point.
fn cell_at(grid: &RasterGrid, [x, y]: [f64; 2]) -> Option<usize> {
    let ([west, north], [width, height], [columns, rows]) =
        (grid.north_west(), grid.cell_size(), grid.shape());
    let index = |place: f64, count: usize| (0.0..count as f64).contains(&place).then_some(place as usize);
    Some(index((north - y) / height, rows)? * columns + index((x - west) / width, columns)?)
}

/// The grid whose centres the points are, if there is one.
pub(super) fn lattice(points: &[[f64; 2]], repeats: bool) -> Option<RasterGrid> {
    let mut points: Vec<[f64; 2]> = points.iter().copied().filter(|[x, y]| (x + y).is_finite()).collect();
    // A place repeats at each time.
    if repeats {
        points.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
        points.dedup();
    }
    let column = |axis: usize| points.iter().map(|point| point[axis]).collect::<Vec<_>>();
    let table = Table::from_columns([("x", column(0)), ("y", column(1)), ("value", column(0))]).ok()?;
    Some(*Raster::from_table(&table, None).ok()?.grid())
}

/// One value for each cell, with NaN where there is no point.
pub(super) fn spread(grid: &RasterGrid, points: &[[f64; 2]], values: &[f64]) -> Vec<f64> {
    let mut cells = vec![f64::NAN; grid.cell_count()];
    for (&point, &value) in points.iter().zip(values) {
        if let Some(cell) = cell_at(grid, point) {
            cells[cell] = value;
        }
    }
    cells
}

/// Streams some of a grid's cells, in its order, and leaves the others empty.
pub(super) struct Bands<W: Write> {
    writer: GeoTiffWriter<W>,
    grid: RasterGrid,
    pending: Vec<Vec<f64>>,
    next_cell: usize,
}

impl<W: Write> Bands<W> {
    pub(super) fn new(writer: GeoTiffWriter<W>, grid: RasterGrid, bands: usize) -> Self {
        Self { writer, grid, pending: vec![Vec::new(); bands], next_cell: 0 }
    }

    /// With more bands than `columns`, each cell has a row for each time in turn.
    pub(super) fn write(&mut self, points: &[[f64; 2]], columns: &[Vec<f64>]) -> Result<()> {
        let times = self.pending.len() / columns.len();
        for (row, &point) in points.iter().enumerate().step_by(times) {
            if let Some(cell) = cell_at(&self.grid, point) {
                self.skip_to(cell)?;
                self.push(|band| columns[band / times][row + band % times])?;
            }
        }
        Ok(())
    }

    fn skip_to(&mut self, cell: usize) -> Result<()> {
        (self.next_cell..cell).try_for_each(|_| self.push(|_| f64::NAN))
    }

    fn push(&mut self, value: impl Fn(usize) -> f64) -> Result<()> {
        self.pending.iter_mut().enumerate().for_each(|(band, values)| values.push(value(band)));
        self.next_cell += 1;
        if self.next_cell.is_multiple_of(4096) || self.next_cell == self.grid.cell_count() {
            self.writer.write(&self.pending)?;
            self.pending.iter_mut().for_each(Vec::clear);
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<W> {
        self.skip_to(self.grid.cell_count())?;
        Ok(self.writer.finish()?)
    }
}
