//! `spde total`.

use std::path::PathBuf;

use clap::{ArgGroup, Args, value_parser};
use spde_io::SavedFit;
use spde_workflow::{Area, Covariate, Output, TotalRequest, read_boundaries, read_boundary, read_table};

use crate::arguments::{Common, Reading, With, assignment, positive};
use crate::console::Console;
use crate::failure::{Result, refuse};
use crate::files::{of_fit, require_apart};

const EXAMPLES: &str = "Examples:
  spde total cod --at grid.csv --area 4 --by year
  spde total trees --over plot.geojson --grid 5 --covariate elevation=dem.tif
  spde total rain --over counties.gpkg --grid 0.02 --by name --average

Each cell adds its expected response, on the original scale, times its area. If the fit has an
offset, set the effort to 1 for a density, as in --covariate hooks=1.";

#[derive(Args)]
#[command(after_help = EXAMPLES, group = ArgGroup::new("cells").required(true))]
pub(crate) struct Arguments {
    /// The folder that `spde fit --out` wrote
    #[arg(value_name = "DIR")]
    fit: PathBuf,
    /// Add up over the rows of this table, each of which is a cell
    #[arg(long, value_name = "TABLE", group = "cells", requires = "area")]
    at: Option<PathBuf>,
    /// The area of each of those cells: a column, or one number for all
    #[arg(long, value_name = "COL|X", conflicts_with = "over", allow_negative_numbers = true)]
    area: Option<String>,
    /// The columns of that table that hold the fit's coordinates [default: found by their names]
    #[arg(long, value_name = "A[,B[,C]]", value_delimiter = ',', conflicts_with = "over")]
    coords: Vec<String>,
    /// Add up over these polygons. Areas are in km² for longitude and latitude, else in the coordinates' unit squared
    #[arg(long, value_name = "POLYGONS", group = "cells", requires = "grid")]
    over: Option<PathBuf>,
    /// Cut them into cells of this size, in the units of your coordinates: degrees for longitude and latitude
    #[arg(long, value_name = "CELL_SIZE", conflicts_with = "at", value_parser = positive, allow_negative_numbers = true)]
    grid: Option<f64>,
    /// Give a total for each value of this column of the table or the polygons, or for each fitted level of it
    #[arg(long, value_name = "COL")]
    by: Option<String>,
    /// Divide each total by its area
    #[arg(long)]
    average: bool,
    /// Take a column from a raster, or set it to one value. May be repeated
    #[arg(long, value_name = "NAME=RASTER|VALUE", value_parser = assignment)]
    covariate: Vec<(String, String)>,
    /// Number of joint draws [default: 2000]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(100..=1_000_000))]
    draws: Option<u32>,
    /// Also write the totals to this .csv file
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    reading: Reading,
}

pub(crate) fn run(arguments: &Arguments, common: &Common, console: &mut Console) -> Result<()> {
    let output = arguments.out.as_ref().map(Output::file).transpose()?;
    let files = of_fit(&arguments.fit);
    let rasters = arguments.covariate.iter().map(|(_, value)| value.into());
    require_apart(
        arguments.out.as_deref(),
        files.chain(rasters).chain(arguments.at.clone()).chain(arguments.over.clone()),
    )?;
    let (saved, options, log) =
        (SavedFit::read(&arguments.fit)?, &arguments.reading.options(), &mut console.log);
    let mut request = TotalRequest::new(&saved)
        .with(arguments.by.as_ref(), TotalRequest::by)
        .average(arguments.average)
        .coordinates(&arguments.coords)
        .with(arguments.draws.map(|draws| draws as usize), TotalRequest::draws)
        .seed(common.seed);
    for (name, text) in &arguments.covariate {
        let covariate =
            Covariate::parse(name, text, &saved.recipe, &arguments.reading.missing_values(), log)?;
        request = request.covariate(name, covariate)?;
    }
    let totalled = match (
        arguments.at.as_ref().zip(arguments.area.as_ref()),
        arguments.over.as_ref().zip(arguments.grid),
    ) {
        (Some((path, area)), _) => {
            let area = area.parse().map_or_else(|_| Area::Column(area.clone()), Area::Each);
            request.at(read_table(path, options, log)?, &area, log)?
        }
        (None, Some((path, cell_size))) => {
            match arguments.by.as_ref().filter(|_| !request.is_by_fitted_levels()) {
                Some(by) => request.over_each(&read_boundaries(path, by, options, log)?, cell_size, log)?,
                None => request.over(&read_boundary(path, options, log)?, cell_size, log)?,
            }
        }
        (None, None) => refuse!("give --at with --area, or --over with --grid"),
    };
    if let Some((output, out)) = output.zip(arguments.out.as_ref()) {
        totalled.write(output)?;
        console.status(&format!("wrote the totals to {}", out.display()));
    }
    console.show(&totalled.summary(&console.log), common.json)
}
