//! `spde simulate`.

use std::path::PathBuf;

use clap::{ArgGroup, Args, value_parser};
use spde_workflow::{SimulateRequest, read_table};

use crate::arguments::{Common, Coordinates, Reading, finite, not_negative, positive};
use crate::console::Console;
use crate::failure::Result;
use crate::files::require_apart;

const EXAMPLES: &str = "Examples:
  spde simulate --n 400 --range 20 --ratio 3 --angle 30 --noise 0.2 --out sites.csv
  spde fit sites.csv --formula 'value ~ 1'
  spde simulate --grid 0.5 --size 200,100 --range 20 --out field.png

The added columns are `field`, the surface, and `value`, the surface plus noise.";

#[derive(Args)]
#[command(after_help = EXAMPLES, group = ArgGroup::new("places").required(true))]
pub(crate) struct Arguments {
    /// Simulate at this many random sites
    #[arg(long, short, value_name = "N", group = "places", value_parser = value_parser!(u32).range(1..))]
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
    /// Write a .csv, .geojson, .parquet, .tif or .png file [default: CSV on standard output]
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

pub(crate) fn run(arguments: &Arguments, common: &Common, console: &mut Console) -> Result<()> {
    let output = console.output(arguments.out.as_deref(), common.json)?;
    require_apart(arguments.out.as_deref(), &arguments.at)?;
    let (field, log) = (&arguments.field, &mut console.log);
    let request = SimulateRequest::new()
        .range(field.range)
        .ratio(field.ratio)
        .angle(field.angle)
        .sigma(field.sigma)
        .noise(field.noise)
        .mean(field.mean)
        .smoothness(field.smoothness)
        .size(arguments.size.clone())
        .seed(common.seed);
    let values = match (&arguments.at, arguments.grid) {
        (Some(path), _) => {
            let table = read_table(path, &arguments.reading.options(), log)?;
            request.at(table, &arguments.coordinates.choice(), output, log)?
        }
        (None, Some(cell_size)) => request.on_grid(cell_size, output, log)?,
        (None, None) => request.at_random(arguments.n.unwrap_or(1) as usize, output, log)?,
    };
    if let Some(out) = &arguments.out {
        console.status(&format!("wrote {} values to {}", values.row_count(), out.display()));
    }
    if common.json { console.show(&SimulateRequest::summary(&values, &console.log), true) } else { Ok(()) }
}
