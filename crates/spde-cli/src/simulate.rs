//! `spde simulate`.

use std::path::PathBuf;

use clap::{ArgGroup, Args, value_parser};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use rayon::prelude::*;
use serde_json::json;
use spde_assembly::{Anisotropy, FftSimulator, Kernel, Matern, MaternCovariance, RandomWaves};
use spde_io::{Crs, RasterGrid, Table};

use crate::arguments::{Common, Coordinates, Reading, finite, not_negative, positive};
use crate::console::{Console, Warning, print_json};
use crate::failure::{Result, refuse};
use crate::inputs;
use crate::output::{Layout, Panel, Target, require_apart, tidy};

const MOST_PLACES: u32 = 16_777_216;
const RANGES_ACROSS: f64 = 5.0;

const EXAMPLES: &str = "Examples:
  spde simulate --n 400 --range 20 --ratio 3 --angle 30 --noise 0.2 --out sites.csv
  spde fit sites.csv --formula 'value ~ 1'
  spde simulate --grid 0.5 --size 200,100 --range 20 --out field.png

The added columns are `field`, the surface, and `value`, the surface plus noise.";

#[derive(Args)]
#[command(after_help = EXAMPLES, group = ArgGroup::new("places").required(true))]
pub(crate) struct Arguments {
    /// Simulate at this many random sites
    #[arg(long, short, value_name = "N", group = "places", value_parser = value_parser!(u32).range(1..=i64::from(MOST_PLACES)))]
    n: Option<u32>,
    /// Simulate on a grid with cells of this size
    #[arg(long, value_name = "CELL_SIZE", group = "places", value_parser = positive)]
    grid: Option<f64>,
    /// Simulate at the rows of this table
    #[arg(long, value_name = "TABLE", group = "places")]
    at: Option<PathBuf>,
    /// Sides of the region, which starts at 0: one for each coordinate [default: a square, 5 ranges wide]
    #[arg(long, value_name = "X[,Y[,Z]]", value_delimiter = ',', value_parser = positive, conflicts_with = "at")]
    size: Vec<f64>,
    /// Write a .csv, .geojson, .tif or .png file [default: CSV on standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    field: Field,
    #[command(flatten)]
    coordinates: Coordinates,
    #[command(flatten)]
    reading: Reading,
}

#[derive(Args)]
#[command(next_help_heading = "Field", allow_negative_numbers = true)]
struct Field {
    /// Geometric mean of the longest and shortest ranges: km for longitude and latitude
    #[arg(long, value_name = "X", default_value_t = 1.0, value_parser = positive)]
    range: f64,
    /// Longest range over the shortest
    #[arg(long, value_name = "X", default_value_t = 1.0, value_parser = positive)]
    ratio: f64,
    /// Direction of the longest range, anticlockwise from the x axis
    #[arg(long, value_name = "DEGREES", default_value_t = 0.0, value_parser = finite)]
    angle: f64,
    /// Standard deviation of the field
    #[arg(long, value_name = "X", default_value_t = 1.0, value_parser = positive)]
    sigma: f64,
    /// Standard deviation of the noise
    #[arg(long, alias = "sigma-noise", value_name = "X", default_value_t = 0.0, value_parser = not_negative)]
    noise: f64,
    /// Mean of the field
    #[arg(long, value_name = "X", default_value_t = 0.0, value_parser = finite)]
    mean: f64,
    /// Matérn smoothness
    #[arg(long, value_name = "NU", default_value_t = 1.0, value_parser = positive)]
    smoothness: f64,
}

impl Field {
    fn with_kernel<T>(&self, dimension: usize, draw: impl FnOnce(&Kernel) -> Result<T>) -> Result<T> {
        let matern = Matern::new(self.smoothness, dimension)?;
        let v = Anisotropy::from_ratio_and_angle(self.ratio, self.angle)?.v();
        if dimension != 2 && self.ratio != 1.0 {
            refuse!("--ratio needs two coordinates, and there are {dimension}");
        }
        let shape = if dimension == 2 { &v[..] } else { &[] };
        draw(
            &MaternCovariance::new(matern)
                .at(&[&[matern.kappa(self.range).ln()], shape, &[self.sigma.ln()]].concat()),
        )
    }

    fn at(&self, axes: &[Vec<f64>], rng: &mut dyn Rng) -> Result<Vec<f64>> {
        self.with_kernel(axes.len(), |kernel| {
            let waves = RandomWaves::new(kernel, rng);
            let site =
                |row: usize| std::array::from_fn(|axis| axes.get(axis).map_or(0.0, |values| values[row]));
            Ok((0..axes[0].len()).into_par_iter().map(|row| waves.at(site(row))).collect())
        })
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

pub(crate) fn run(arguments: &Arguments, common: &Common, console: &mut Console) -> Result<()> {
    let target = Target::new(arguments.out.as_deref(), common.json)?;
    require_apart(arguments.out.as_deref(), &arguments.at)?;
    let (model, rng) = (&arguments.field, &mut common.rng());
    let size = match arguments.size.len() {
        0 => vec![RANGES_ACROSS * model.range; 2],
        1..=3 => arguments.size.clone(),
        _ => refuse!("--size takes one, two or three sides"),
    };
    console.progress("simulating", None);
    let Drawn { table, axes, places, crs, grid, field } = match (&arguments.at, arguments.grid) {
        (Some(path), _) => {
            at_rows(inputs::table(path, &arguments.reading, console)?, arguments, rng, console)?
        }
        (None, Some(cell)) => on_grid(model, &size, cell, rng)?,
        (None, None) => {
            let axis =
                |side: &f64| (0..arguments.n.unwrap_or(1)).map(|_| side * rng.random::<f64>()).collect();
            let axes: Vec<Vec<f64>> = size.iter().map(axis).collect();
            let field = model.at(&axes, rng)?;
            Drawn::planar(axes, None, field)?
        }
    };
    let field: Vec<f64> = field.iter().map(|value| model.mean + value).collect();
    let noisy =
        field.iter().map(|value| value + model.noise * rng.sample::<f64, _>(StandardNormal)).collect();
    console.end_progress();

    let mut sink = target.open(Layout {
        kept: table.names().to_vec(),
        added: vec!["value".into(), "field".into()],
        axes,
        crs,
        grid,
        rows: table.len(),
        panels: vec![Panel::new("value", "Simulated field", "value")],
        outline: Vec::new(),
    })?;
    sink.write(&table, 0..table.len(), &places, &[noisy, field])?;
    let mut values = sink.finish()?;
    if values.is_object() && arguments.size.len() == 3 {
        values["z"] = json!(table.numbers("z")?);
    }
    if let Some(out) = &arguments.out {
        console.status(&format!("wrote {} values to {}", table.len(), out.display()));
    }
    if common.json {
        print_json(&console.annotated(json!({"n": table.len(), "values": values})))
    } else {
        Ok(())
    }
}

fn at_rows(table: Table, arguments: &Arguments, rng: &mut dyn Rng, console: &mut Console) -> Result<Drawn> {
    let projection = inputs::projection(&table, &arguments.coordinates, None, console)?;
    let axes = projection.project(&table, projection.columns(), &Vec::from_iter(0..table.len()))?;
    let lacking: Vec<usize> =
        (0..table.len()).filter(|&row| axes.iter().any(|axis| axis[row].is_nan())).collect();
    if !lacking.is_empty() {
        let message =
            format!("{} of {} rows lack a coordinate, and have empty values.", lacking.len(), table.len());
        console
            .warn(Warning::new("rows_incomplete", message, "Fill in the coordinates.").at(&table, &lacking));
    }
    let places =
        inputs::in_user_system(&inputs::on_plane(&table, &projection, projection.columns())?, &projection);
    let field = arguments.field.at(&axes, rng)?;
    Ok(Drawn { table, axes: projection.columns().to_vec(), places, crs: projection.crs(), grid: None, field })
}

fn on_grid(model: &Field, size: &[f64], cell: f64, rng: &mut dyn Rng) -> Result<Drawn> {
    if size.len() == 3 {
        refuse!("--grid needs one or two coordinates; use --n or --at for three");
    }
    let [across, down] = [0, 1].map(|axis| size.get(axis).map_or(1.0, |side| (side / cell).round()));
    if across * down > f64::from(MOST_PLACES) {
        refuse!(
            "a grid of {across} by {down} cells would take about {:.1} GB, and the limit is {MOST_PLACES} cells; use a larger --grid or a smaller --size",
            200e-9 * across * down
        );
    }
    if across.min(down) < 1.0 {
        refuse!("cells of size {cell} are larger than the region; use a smaller --grid or a larger --size");
    }
    let (corner, shape) = ([across * cell, down * cell], [across as usize, down as usize]);
    let nodes = match size.len() {
        1 => spde_mesh::Grid::line(0.0, corner[0], shape[0])?,
        _ => spde_mesh::Grid::rectangle([0.0; 2], corner, shape)?,
    };
    let from_south =
        model.with_kernel(size.len(), |kernel| Ok(FftSimulator::new(kernel, &nodes)?.sample(rng)))?;
    let field = from_south.rchunks(shape[0]).flatten().copied().collect();
    let grid = RasterGrid::new([0.0, corner[1]], [cell; 2], shape)?;
    let axis = |axis: usize| (0..grid.cell_count()).map(|cell| tidy(grid.centre(cell)[axis])).collect();
    Drawn::planar((0..size.len()).map(axis).collect(), Some(grid), field)
}
