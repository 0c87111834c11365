//! Covariates on a grid.

mod ascii;
mod geotiff;
mod grid;
mod lattice;
mod metadata;
mod sidecars;
mod xml;

use std::ops::Range;
use std::path::Path;

pub use grid::RasterGrid;

use crate::coordinates::near;
use crate::error::{Result, fail, read_with};
use crate::table::plain;
use crate::text::decode;
use crate::{Crs, ReadOptions, Table};
use sidecars::Sidecars;

/// A point within this share of a cell from its edge is on the edge.
const ROUNDING: f64 = 1e-9;

/// One band of values on a grid. Points are in the raster's own system; see [`Converter`](crate::Converter).
#[derive(Clone, Debug)]
pub struct Raster {
    grid: RasterGrid,
    crs: Option<Crs>,
    values: Vec<f64>,
    notes: Vec<String>,
}

impl Raster {
    /// A raster from one value for each cell. Any that is not finite is missing.
    ///
    /// # Errors
    /// If the number of values is wrong, or all are missing.
    pub fn new(grid: RasterGrid, mut values: Vec<f64>, crs: Option<Crs>) -> Result<Self> {
        if values.len() != grid.cell_count() {
            fail!(
                Format,
                "the raster has {} values for its {} cells; export it again",
                values.len(),
                grid.cell_count()
            );
        }
        values.iter_mut().filter(|value| value.is_infinite()).for_each(|value| *value = f64::NAN);
        if values.iter().all(|value| value.is_nan()) {
            fail!(Format, "every cell of the raster is missing; check its nodata value");
        }
        Ok(Self { grid, crs, values, notes: Vec::new() })
    }

    /// As [`Raster::new`], with the notes from reading and any doubt about the system.
    fn from_file(
        grid: RasterGrid,
        values: Vec<f64>,
        crs: Option<Crs>,
        mut notes: Vec<String>,
    ) -> Result<Self> {
        notes.extend(crs.and_then(Crs::caveat));
        Ok(Self { notes, ..Self::new(grid, values, crs)? })
    }

    /// Reads a file, or standard input if the path is `-`. As in GDAL, the `.aux.xml`, `.prj`, `.msk` and
    /// world files beside a GeoTIFF or an ASCII grid are read too.
    ///
    /// # Errors
    /// If the file cannot be read, or as [`Raster::from_bytes`].
    pub fn read(path: impl AsRef<Path>, column: Option<&str>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        let sidecars = Sidecars(Some(path).filter(|&path| path != Path::new("-")));
        read_with(path, |bytes| Self::parse(bytes, sidecars, column, options))
    }

    /// Reads the first band of a GeoTIFF, an ESRI ASCII grid, or a table. `column` chooses among the value
    /// columns of a table that has several, and is otherwise ignored.
    ///
    /// # Errors
    /// If the content is malformed, unsupported, too large or not on a regular grid.
    pub fn from_bytes(bytes: &[u8], column: Option<&str>, options: &ReadOptions) -> Result<Self> {
        Self::parse(bytes, Sidecars(None), column, options)
    }

    fn parse(bytes: &[u8], sidecars: Sidecars, column: Option<&str>, options: &ReadOptions) -> Result<Self> {
        if geotiff::is_tiff(bytes) {
            return geotiff::read(bytes, sidecars)?.without_codes(options);
        }
        match decode(bytes, options.encoding.as_deref(), &mut Vec::new()) {
            Ok(text) if ascii::is_ascii_grid(&text) => ascii::read(&text, sidecars)?.without_codes(options),
            // The table's reader takes workbooks too, and reports any fault in the encoding.
            _ => Self::from_table(&Table::from_bytes(bytes, options)?, column),
        }
    }

    /// Empties the cells that hold one of the user's codes for "missing".
    fn without_codes(mut self, options: &ReadOptions) -> Result<Self> {
        let codes: Vec<f64> = options.missing.iter().filter_map(|spelling| plain(spelling)).collect();
        // A band of 32-bit floats holds a code such as -99.9 only to that precision.
        let is_code = |value: f64| codes.iter().any(|&code| value == code || value == f64::from(code as f32));
        self.values.iter_mut().filter(|value| is_code(**value)).for_each(|value| *value = f64::NAN);
        Ok(Self { notes: self.notes, ..Self::new(self.grid, self.values, self.crs)? })
    }

    /// Arranges a table of cell centres and values, in any order, on their grid. Cells may be empty or
    /// absent, and coordinates rounded.
    ///
    /// # Errors
    /// If the value column is not clear, the points are not on a regular grid, or a cell comes twice.
    pub fn from_table(table: &Table, column: Option<&str>) -> Result<Self> {
        lattice::read(table, column)
    }

    /// Puts a raster that declares no system in that of the data, with a note. If that is geographic, its
    /// longitudes then wrap.
    #[must_use]
    pub fn assuming_crs(mut self, crs: Option<Crs>) -> Self {
        if let (None, Some(assumed)) = (self.crs, crs) {
            self.notes
                .push(format!("the raster states no coordinate system, and is taken to be in {assumed}"));
            self.crs = crs;
        }
        self
    }

    /// Where the cells are.
    pub fn grid(&self) -> &RasterGrid {
        &self.grid
    }

    /// The values in the grid's order, with NaN where missing.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The system that the file declares, or WGS84 for columns named as longitude and latitude.
    pub fn crs(&self) -> Option<Crs> {
        self.crs
    }

    /// What was skipped or assumed in reading.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    fn locate(&self, [x, y]: [f64; 2], is_geographic: bool) -> [f64; 2] {
        let middle = self.grid.north_west()[0] + 0.5 * self.grid.cell_size()[0] * self.grid.shape()[0] as f64;
        self.grid.locate([if is_geographic { near(x, middle) } else { x }, y])
    }

    /// Bilinear interpolation between the centres of the cells that have values. NaN for a point in a
    /// missing cell or outside the grid. A geographic raster takes longitudes in either convention.
    pub fn sample(&self, points: &[[f64; 2]]) -> Vec<f64> {
        let is_geographic = self.crs.is_some_and(Crs::is_geographic);
        let period = self.columns_round_the_globe().filter(|_| is_geographic);
        points.iter().map(|&point| self.interpolate(self.locate(point, is_geographic), period)).collect()
    }

    /// The value of the cell that holds each point, as classes need. NaN for a point in a missing cell or
    /// outside the grid. As in GDAL, a point between cells belongs to the one east or south of it; the grid's
    /// own edges are inside. Longitudes wrap as in [`Raster::sample`].
    pub fn sample_cells(&self, points: &[[f64; 2]]) -> Vec<f64> {
        let is_geographic = self.crs.is_some_and(Crs::is_geographic);
        let [columns, rows] = self.grid.shape();
        let index = |place: f64, count: usize| {
            let from_edge = place + 0.5 + ROUNDING;
            (0.0..=count as f64 + 2.0 * ROUNDING)
                .contains(&from_edge)
                .then(|| (from_edge as usize).min(count - 1))
        };
        let value = |point| {
            let [u, v] = self.locate(point, is_geographic);
            Some(self.values[index(v, rows)? * columns + index(u, columns)?])
        };
        points.iter().map(|&point| value(point).unwrap_or(f64::NAN)).collect()
    }

    /// The number of columns, if they span 360 units, so that in degrees the last lies beside the first.
    fn columns_round_the_globe(&self) -> Option<f64> {
        let (columns, width) = (self.grid.shape()[0] as f64, self.grid.cell_size()[0]);
        ((columns - 360.0 / width).abs() < 0.01).then_some(columns)
    }

    fn interpolate(&self, [u, v]: [f64; 2], period: Option<f64>) -> f64 {
        let [columns, rows] = self.grid.shape();
        let (mut sum, mut total, mut covered) = (0.0, 0.0, false);
        for (column, row) in
            [(0.0, 0.0), (1.0, 0.0), (0.0, 1.0), (1.0, 1.0)].map(|(i, j)| (u.floor() + i, v.floor() + j))
        {
            let wrapped = period.map_or(column, |period| column.rem_euclid(period));
            if !(0.0..columns as f64).contains(&wrapped) || !(0.0..rows as f64).contains(&row) {
                continue;
            }
            let value = self.values[row as usize * columns + wrapped as usize];
            if !value.is_nan() {
                let (across, down) = ((u - column).abs(), (v - row).abs());
                let weight = (1.0 - across) * (1.0 - down);
                sum += weight * value;
                total += weight;
                covered |= across.max(down) <= 0.5 + ROUNDING;
            }
        }
        if covered { sum / total } else { f64::NAN }
    }

    /// As [`Raster::sample`], but a point with no value takes that of the nearest cell that has one, as the
    /// outer nodes of a mesh need. Only a point that is not finite gives NaN.
    pub fn sample_filled(&self, points: &[[f64; 2]]) -> Vec<f64> {
        let is_geographic = self.crs.is_some_and(Crs::is_geographic);
        let runs: Vec<_> = self.values.chunks(self.grid.shape()[0]).map(filled_runs).collect();
        let mut values = self.sample(points);
        for (value, &point) in values.iter_mut().zip(points) {
            if value.is_nan() && point.iter().all(|coordinate| coordinate.is_finite()) {
                let [width, height] = self.grid.cell_size();
                let shrink = if is_geographic { point[1].to_radians().cos() } else { 1.0 };
                *value = self.nearest(self.locate(point, is_geographic), shrink * width / height, &runs);
            }
        }
        values
    }

    /// Searches rows outwards from the point, until they are further away than the best cell.
    fn nearest(&self, [u, v]: [f64; 2], aspect: f64, runs: &[Vec<Range<usize>>]) -> f64 {
        let [columns, rows] = self.grid.shape();
        let (column, start) = (u.round() as usize, (v.round() as usize).min(rows - 1));
        let (mut least, mut value) = (f64::INFINITY, f64::NAN);
        let mut visit = |row: usize| {
            let down = (v - row as f64).powi(2);
            let next = runs[row].partition_point(|run| run.end <= column);
            for run in runs[row].iter().skip(next.saturating_sub(1)).take(2) {
                let closest = column.clamp(run.start, run.end - 1);
                let distance = (aspect * (u - closest as f64)).powi(2) + down;
                if distance < least || value.is_nan() {
                    (least, value) = (distance, self.values[row * columns + closest]);
                }
            }
            down <= least
        };
        let _ = (start..rows).all(&mut visit);
        let _ = (0..start).rev().all(&mut visit);
        value
    }
}

fn filled_runs(row: &[f64]) -> Vec<Range<usize>> {
    let mut end = 0;
    let run = |values: &[f64]| {
        end += values.len();
        (!values[0].is_nan()).then_some(end - values.len()..end)
    };
    row.chunk_by(|a, b| a.is_nan() == b.is_nan()).filter_map(run).collect()
}
