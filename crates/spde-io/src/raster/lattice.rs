//! Recovering a grid from a table of its cells.

use super::{Raster, RasterGrid};
use crate::Table;
use crate::coordinates::{declared_crs, find_pair};
use crate::error::{Result, fail};
use crate::text::{listed, quoted};

/// Evenly spaced positions.
struct Axis {
    first: f64,
    step: f64,
    count: usize,
}

impl Axis {
    /// Counts steps gap by gap, so that rounding does not add up, then fits a line by least squares.
    fn fit(values: &[f64], name: &str) -> Result<Self> {
        let mut sorted: Vec<f64> = values.iter().copied().filter(|value| !value.is_nan()).collect();
        sorted.sort_unstable_by(f64::total_cmp);
        let span = sorted.last().zip(sorted.first()).map_or(0.0, |(last, first)| last - first);
        sorted.dedup_by(|next, kept| *next - *kept <= 1e-6 * span);
        if sorted.len() < 2 {
            fail!(Format, "a raster needs at least two different values of {}", quoted(name));
        }
        let gaps: Vec<f64> = sorted.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let least = gaps.iter().copied().fold(f64::INFINITY, f64::min);
        let single: Vec<f64> = gaps.iter().copied().filter(|&gap| gap < 1.6 * least).collect();
        let rough = single.iter().sum::<f64>() / single.len() as f64;
        let mut indices = vec![0.0];
        gaps.iter().for_each(|gap| indices.push(indices[indices.len() - 1] + (gap / rough).round()));

        let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
        let (mean_index, mean_value) = (mean(&indices), mean(&sorted));
        let pairs =
            || indices.iter().zip(&sorted).map(|(index, value)| (index - mean_index, value - mean_value));
        let step = pairs().map(|(i, x)| i * x).sum::<f64>() / pairs().map(|(i, _)| i * i).sum::<f64>();
        let count = indices[indices.len() - 1] + 1.0;
        // Any scattered points fit a fine enough lattice, but leave most of its lines empty.
        if !pairs().all(|(i, x)| (x - i * step).abs() <= 0.2 * step) || count > 10.0 * sorted.len() as f64 {
            fail!(
                Format,
                "the values of {} are not evenly spaced; a raster needs the centres of a regular grid",
                quoted(name)
            );
        }
        Ok(Self { first: mean_value - mean_index * step, step, count: count as usize })
    }

    fn index(&self, value: f64) -> usize {
        (((value - self.first) / self.step).round() as usize).min(self.count - 1)
    }
}

pub(super) fn read(table: &Table, column: Option<&str>) -> Result<Raster> {
    let pair = find_pair(table, 3)?;
    let others: Vec<&String> = table.names().iter().filter(|name| !pair.contains(name)).collect();
    let values = match (&others[..], column) {
        ([only], _) => table.numbers(only)?,
        ([], _) => fail!(Column, "the table has only coordinates; a raster also needs a column of values"),
        (_, Some(name)) => table.numbers(name)?,
        (_, None) => fail!(
            Column,
            "the raster's values could be any of {}; name one, as in NAME=FILE",
            listed(others.iter().map(|name| quoted(name)))
        ),
    };
    let (x, y) = (table.numbers(&pair[0])?, table.numbers(&pair[1])?);
    let (across, up) = (Axis::fit(&x, &pair[0])?, Axis::fit(&y, &pair[1])?);
    let corner = [across.first - across.step / 2.0, up.first + (up.count as f64 - 0.5) * up.step];
    let grid = RasterGrid::new(corner, [across.step, up.step], [across.count, up.count])?;
    if grid.cell_count() / 100 > table.len() {
        fail!(
            Format,
            "the {} points fill under 1% of a grid; a raster needs the centres of a regular grid",
            table.len()
        );
    }
    let mut cells = vec![f64::NAN; grid.cell_count()];
    for row in (0..table.len()).filter(|&row| !values[row].is_nan()) {
        if x[row].is_nan() || y[row].is_nan() {
            fail!(Format, "{}: a value has no coordinates; complete or remove it", table.place(row));
        }
        let cell = &mut cells[(up.count - 1 - up.index(y[row])) * across.count + across.index(x[row])];
        if !cell.is_nan() && *cell != values[row] {
            fail!(
                Format,
                "{}: the cell at ({}, {}) already has another value; keep one",
                table.place(row),
                x[row],
                y[row]
            );
        }
        *cell = values[row];
    }
    Raster::from_file(grid, cells, declared_crs(table, &pair), table.notes().to_vec())
}
