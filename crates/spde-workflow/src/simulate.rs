//! A Matérn field with given parameters, at random sites, on a grid or at the rows of a table.

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use rayon::prelude::*;
use serde_json::json;
use spde_assembly::{Anisotropy, FftSimulator, Kernel, Matern, MaternCovariance, RandomWaves};
use spde_inference::seeded;
use spde_io::{Crs, RasterGrid, Table};

use crate::error::{Result, refuse};
use crate::output::{Layout, Panel, tidy};
use crate::{Coordinates, DEFAULT_SEED, Log, Output, Setting, Summary, Values, Warning, inputs, places};

const MOST_PLACES: u32 = 16_777_216;
const RANGES_ACROSS: f64 = 5.0;

/// What to simulate. The results are `field`, the surface, and `value`, the surface plus noise.
#[derive(Clone, Debug)]
#[must_use]
pub struct SimulateRequest {
    range: f64,
    ratio: f64,
    angle: f64,
    sigma: f64,
    noise: f64,
    mean: f64,
    smoothness: f64,
    size: Vec<f64>,
    seed: u64,
}

impl Default for SimulateRequest {
    fn default() -> Self {
        Self {
            range: 1.0,
            ratio: 1.0,
            angle: 0.0,
            sigma: 1.0,
            noise: 0.0,
            mean: 0.0,
            smoothness: 1.0,
            size: Vec::new(),
            seed: DEFAULT_SEED,
        }
    }
}

/// A field with mean zero, and where it was drawn.
struct Drawn {
    table: Table,
    axes: Vec<String>,
    places: Vec<[f64; 2]>,
    crs: Option<Crs>,
    grid: Option<RasterGrid>,
    field: Vec<f64>,
}

impl Drawn {
    fn planar(axes: Vec<Vec<f64>>, grid: Option<RasterGrid>, field: Vec<f64>) -> Result<Self> {
        let places =
            (0..field.len()).map(|row| [axes[0][row], axes.get(1).map_or(0.0, |y| y[row])]).collect();
        let table = Table::from_columns(["x", "y", "z"].into_iter().zip(axes))?;
        Ok(Self { axes: table.names().to_vec(), table, places, crs: None, grid, field })
    }
}

impl SimulateRequest {
    /// An isotropic field with a range, standard deviation and smoothness of 1, a mean of 0, and no noise.
    pub fn new() -> Self {
        Self::default()
    }

    /// The geometric mean of the longest and shortest ranges: km for longitude and latitude.
    pub fn range(self, range: f64) -> Self {
        Self { range, ..self }
    }

    /// The longest range over the shortest.
    pub fn ratio(self, ratio: f64) -> Self {
        Self { ratio, ..self }
    }

    /// The direction of the longest range, in degrees anticlockwise from the x axis.
    pub fn angle(self, angle: f64) -> Self {
        Self { angle, ..self }
    }

    /// The standard deviation of the field.
    pub fn sigma(self, sigma: f64) -> Self {
        Self { sigma, ..self }
    }

    /// The standard deviation of the noise.
    pub fn noise(self, noise: f64) -> Self {
        Self { noise, ..self }
    }

    /// The mean of the field.
    pub fn mean(self, mean: f64) -> Self {
        Self { mean, ..self }
    }

    /// The Matérn smoothness.
    pub fn smoothness(self, smoothness: f64) -> Self {
        Self { smoothness, ..self }
    }

    /// The sides of the region, which starts at 0: one for each coordinate. The default is a square 5 ranges wide.
    pub fn size(self, size: Vec<f64>) -> Self {
        Self { size, ..self }
    }

    /// The seed of the random numbers. The default is 1.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// At this many sites, uniform over the region.
    ///
    /// # Errors
    /// If a parameter is impossible, there are too many sites, or the output cannot be written.
    pub fn at_random(&self, count: usize, output: Output, log: &mut Log) -> Result<Values> {
        if !(1..=MOST_PLACES as usize).contains(&count) {
            refuse!("the number of sites must be from 1 to {MOST_PLACES}");
        }
        self.run(output, log, |rng, _| {
            let axis = |side: &f64| (0..count).map(|_| side * rng.random::<f64>()).collect();
            let axes: Vec<Vec<f64>> = self.sides()?.iter().map(axis).collect();
            let field = self.field_at(&axes, rng)?;
            Drawn::planar(axes, None, field)
        })
    }

    /// On square cells of this size.
    ///
    /// # Errors
    /// As for [`at_random`](Self::at_random).
    pub fn on_grid(&self, cell_size: f64, output: Output, log: &mut Log) -> Result<Values> {
        self.run(output, log, |rng, _| self.draw_on_grid(&self.sides()?, cell_size, rng))
    }

    /// At the rows of a table.
    ///
    /// # Errors
    /// If it has no coordinates, or as for [`at_random`](Self::at_random).
    pub fn at(
        &self,
        table: Table,
        coordinates: &Coordinates,
        output: Output,
        log: &mut Log,
    ) -> Result<Values> {
        self.run(output, log, |rng, log| self.draw_at_rows(table, coordinates, rng, log))
    }

    /// The number of simulated `values`, with the values themselves if they went to [`Output::summary`].
    pub fn summary(values: &Values, log: &Log) -> Summary {
        let count = values.row_count();
        Summary::new(
            json!({"n": count, "values": values.to_json()}),
            format!("{count} values were simulated.\n"),
            log,
        )
    }

    fn sides(&self) -> Result<Vec<f64>> {
        if self.size.len() > 3 || !self.size.iter().all(|&side| side > 0.0 && side.is_finite()) {
            refuse!([Setting::Size], "the region takes one, two or three sides, each above zero");
        }
        Ok(if self.size.is_empty() { vec![RANGES_ACROSS * self.range; 2] } else { self.size.clone() })
    }

    fn run(
        &self,
        output: Output,
        log: &mut Log,
        draw: impl FnOnce(&mut dyn Rng, &mut Log) -> Result<Drawn>,
    ) -> Result<Values> {
        let is_finite = (self.range + self.sigma + self.noise + self.mean).is_finite();
        if !(is_finite && self.range > 0.0 && self.sigma > 0.0 && self.noise >= 0.0) {
            refuse!("the range and sigma must be above zero, the noise zero or more, and all finite");
        }
        log.start("simulating");
        let rng = &mut seeded(self.seed);
        let Drawn { table, axes, places, crs, grid, field } = draw(rng, log)?;
        let field: Vec<f64> = field.iter().map(|value| self.mean + value).collect();
        let noisy =
            field.iter().map(|value| value + self.noise * rng.sample::<f64, _>(StandardNormal)).collect();
        let depth = axes.get(2).cloned();
        if let Some(crs) = crs.filter(|_| output.is_in_wgs84()) {
            inputs::warn_of_datum(crs, log);
        }
        let mut sink = output.open(Layout {
            kept: table.names().to_vec(),
            added: vec!["value".into(), "field".into()],
            axes,
            crs,
            grid,
            rows: table.len(),
            times: None,
            panels: vec![Panel::new("value", "Simulated field", "value")],
            outline: Vec::new(),
        })?;
        sink.write(&table, 0..table.len(), &places, &[noisy, field])?;
        let mut values = sink.finish()?;
        if let Some(name) = depth.filter(|_| !values.columns.is_empty()) {
            values.columns.push((name.clone(), table.numbers(&name)?));
        }
        Ok(values)
    }

    fn draw_at_rows(
        &self,
        table: Table,
        coordinates: &Coordinates,
        rng: &mut dyn Rng,
        log: &mut Log,
    ) -> Result<Drawn> {
        let projection = inputs::projection(&table, coordinates, None, log)?;
        let axes = projection.project(&table, projection.columns(), &Vec::from_iter(0..table.len()))?;
        let lacking: Vec<usize> =
            (0..table.len()).filter(|&row| axes.iter().any(|axis| axis[row].is_nan())).collect();
        if !lacking.is_empty() {
            let message = format!(
                "{} of {} rows lack a coordinate, and have empty values.",
                lacking.len(),
                table.len()
            );
            log.warn(
                Warning::new("rows_incomplete", message, "Fill in the coordinates.").at(&table, &lacking),
            );
        }
        let places = places::in_user_system(
            &places::on_plane(&table, &projection, projection.columns())?,
            &projection,
        );
        let field = self.field_at(&axes, rng)?;
        Ok(Drawn {
            table,
            axes: projection.columns().to_vec(),
            places,
            crs: projection.crs(),
            grid: None,
            field,
        })
    }

    fn draw_on_grid(&self, size: &[f64], cell: f64, rng: &mut dyn Rng) -> Result<Drawn> {
        if size.len() == 3 {
            refuse!(
                [Setting::Grid],
                "a grid needs one or two coordinates; for three, use random sites or a table"
            );
        }
        let [across, down] = [0, 1].map(|axis| size.get(axis).map_or(1.0, |side| (side / cell).round()));
        if across * down > f64::from(MOST_PLACES) {
            refuse!(
                [Setting::Grid, Setting::Size],
                "a grid of {across} by {down} cells would take about {:.1} GB, and the limit is {MOST_PLACES} cells; use larger cells or a smaller region",
                200e-9 * across * down
            );
        }
        if across < 1.0 || down < 1.0 || cell.is_nan() {
            refuse!(
                [Setting::Grid, Setting::Size],
                "cells of size {cell} are larger than the region; use smaller cells or a larger region"
            );
        }
        let (corner, shape) = ([across * cell, down * cell], [across as usize, down as usize]);
        let nodes = match size.len() {
            1 => spde_mesh::Grid::line(0.0, corner[0], shape[0])?,
            _ => spde_mesh::Grid::rectangle([0.0; 2], corner, shape)?,
        };
        let from_south =
            self.with_kernel(size.len(), |kernel| Ok(FftSimulator::new(kernel, &nodes)?.sample(rng)))?;
        let field = from_south.rchunks(shape[0]).flatten().copied().collect();
        let grid = RasterGrid::new([0.0, corner[1]], [cell; 2], shape)?;
        let axis = |axis: usize| (0..grid.cell_count()).map(|cell| tidy(grid.centre(cell)[axis])).collect();
        Drawn::planar((0..size.len()).map(axis).collect(), Some(grid), field)
    }

    fn with_kernel<T>(&self, dimension: usize, draw: impl FnOnce(&Kernel) -> Result<T>) -> Result<T> {
        let matern = Matern::new(self.smoothness, dimension)?;
        let v = Anisotropy::from_ratio_and_angle(self.ratio, self.angle)?.v();
        if dimension != 2 && self.ratio != 1.0 {
            refuse!([Setting::Ratio], "a ratio needs two coordinates, and there are {dimension}");
        }
        let shape = if dimension == 2 { &v[..] } else { &[] };
        draw(
            &MaternCovariance::new(matern)
                .at(&[&[matern.kappa(self.range).ln()], shape, &[self.sigma.ln()]].concat()),
        )
    }

    fn field_at(&self, axes: &[Vec<f64>], rng: &mut dyn Rng) -> Result<Vec<f64>> {
        self.with_kernel(axes.len(), |kernel| {
            let waves = RandomWaves::new(kernel, rng);
            let site =
                |row: usize| std::array::from_fn(|axis| axes.get(axis).map_or(0.0, |values| values[row]));
            Ok((0..axes[0].len()).into_par_iter().map(|row| waves.at(site(row))).collect())
        })
    }
}
