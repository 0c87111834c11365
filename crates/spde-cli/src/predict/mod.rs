//! `spde predict`.

mod columns;
mod covariates;
mod grid;

use std::path::{Path, PathBuf};

use clap::{ArgGroup, Args, value_parser};
use serde_json::{Value, json};
use spde_io::{RasterGrid, SavedFit, Selection, Table};
use spde_mesh::Region;

use self::columns::Columns;
use self::covariates::Covariates;
use crate::arguments::{Common, Reading, assignment, finite, positive};
use crate::console::{Console, Warning, print_json};
use crate::failure::{Failure, Result, refuse};
use crate::output::{Layout, Sink, Target, require_apart};
use crate::{extents, inputs};

const EXAMPLES: &str = "Examples:
  spde predict rain --at stations.csv > predicted.csv
  spde predict rain --grid 0.05 --covariate elevation=dem.tif --out rain.tif
  spde predict soil --grid 40 --mask field.geojson --exceed 500 --out zinc.png

Added columns, on the scale of the formula's left side (for counts, of the link):
  mean, sd, q025, q975   the surface, without noise
  sd_obs                 a new observation (for counts, a new count; mean_obs is its mean)
and, where there is a transform or link, q025_original, q50_original and q975_original.";

#[derive(Args)]
#[command(after_help = EXAMPLES, group = ArgGroup::new("places").required(true))]
pub(crate) struct Arguments {
    /// The folder that `spde fit --out` wrote
    #[arg(value_name = "DIR")]
    fit: PathBuf,
    /// Predict at the rows of this table. Every row and column is kept
    #[arg(long, value_name = "TABLE", group = "places")]
    at: Option<PathBuf>,
    /// Predict on a grid with cells of this size, in the units of your coordinates: degrees for longitude and latitude
    #[arg(long, value_name = "CELL_SIZE", group = "places", value_parser = positive, allow_negative_numbers = true)]
    grid: Option<f64>,
    /// Write a .csv, .geojson, .tif or .png file [default: CSV on standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Predict only inside these polygons [default for a grid: the fit's boundary, else near the sites]
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
    /// Take a column from a raster (GeoTIFF, ESRI ASCII, or an x, y, value table), or set it to one value. May be repeated
    #[arg(long, value_name = "NAME=RASTER|VALUE", value_parser = assignment)]
    covariate: Vec<(String, String)>,
    /// Add the probability that the surface exceeds X, on the original scale. May be repeated
    #[arg(long, value_name = "X", value_parser = finite, allow_negative_numbers = true)]
    exceed: Vec<f64>,
    /// Add this many joint posterior draws of the surface
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true, value_parser = value_parser!(u16).range(..=10_000))]
    samples: u16,
    #[command(flatten)]
    reading: Reading,
}

/// What became of the rows or cells.
#[derive(Default)]
struct Tally {
    predicted: usize,
    missing: usize,
    masked: usize,
    outside: usize,
}

struct Job<'a> {
    saved: &'a SavedFit,
    columns: Columns,
    covariates: Covariates,
    target: Target,
    mask: Option<Region>,
    tally: Tally,
}

pub(crate) fn run(arguments: &Arguments, common: &Common, console: &mut Console) -> Result<()> {
    let target = Target::new(arguments.out.as_deref(), common.json)?;
    let files =
        crate::fit::FILES.map(|name| arguments.fit.join(name)).into_iter().chain([arguments.fit.clone()]);
    let rasters = arguments.covariate.iter().map(|(_, value)| value.into());
    require_apart(
        arguments.out.as_deref(),
        files.chain(rasters).chain(arguments.at.clone()).chain(arguments.mask.clone()),
    )?;
    let saved = SavedFit::read(&arguments.fit)?;
    let mask = match &arguments.mask {
        Some(path) => Some(inputs::region(&inputs::boundary(path, console)?, &saved.recipe.projection)?),
        None => None,
    };
    let mut job = Job {
        covariates: Covariates::read(
            &arguments.covariate,
            &saved.recipe,
            &arguments.reading.missing_values(),
            console,
        )?,
        columns: Columns::new(&saved, arguments, common.seed)?,
        saved: &saved,
        target,
        mask,
        tally: Tally::default(),
    };
    let predictions = match (&arguments.at, arguments.grid) {
        (Some(path), _) => job.at_rows(path, &arguments.reading, console)?,
        (None, Some(cell)) => job.on_grid(cell, console)?,
        (None, None) => refuse!("give --at or --grid"),
    };
    console.end_progress();
    let Tally { predicted, missing, masked, outside } = job.tally;
    if let Some(out) = &arguments.out {
        console.status(&format!("wrote {predicted} predictions to {}", out.display()));
    }
    if !common.json {
        return Ok(());
    }
    print_json(&console.annotated(json!({
        "n": predicted + missing + masked + outside,
        "n_predicted": predicted,
        "n_missing": missing,
        "n_masked": masked,
        "n_outside": outside,
        "columns": job.columns.names(),
        "predictions": predictions,
    })))
}

impl Job<'_> {
    fn at_rows(&mut self, path: &Path, reading: &Reading, console: &mut Console) -> Result<Value> {
        let (recipe, projection) = (&self.saved.recipe, &self.saved.recipe.projection);
        let table = inputs::table(path, reading, console)?;
        let plane = inputs::on_plane(&table, projection, &projection.find_columns(&table)?)?;
        let places = inputs::in_user_system(&plane, projection);
        let table = self.covariates.add_to(table, &places, recipe)?;
        let selection = recipe.sites(&table)?;
        let known: Vec<[f64; 2]> = inputs::points(&selection.sites).collect();

        let covered = self.columns.predictor.model().covers(&selection.sites);
        let in_mask = |site: &usize| self.mask.as_ref().is_none_or(|mask| mask.contains(known[*site]));
        let (usable, outside): (Vec<usize>, Vec<usize>) =
            (0..known.len()).filter(in_mask).partition(|&site| covered[site]);
        self.tally = Tally {
            predicted: usable.len(),
            missing: selection.incomplete.len(),
            masked: known.len() - usable.len() - outside.len(),
            outside: outside.len(),
        };
        let incomplete =
            Warning::incomplete("rows_incomplete", "have empty predictions", &table, &selection.incomplete);
        console.warn(incomplete);
        self.require_some(&plane)?;
        console.warn(extents::check(self.saved, &known));
        let outside: Vec<usize> = outside.iter().map(|&site| selection.rows[site]).collect();
        console.warn(self.outside_warning("rows", &known).map(|warning| warning.at(&table, &outside)));
        if self.tally.masked > 0 {
            console.note(format!(
                "{} of {} rows are outside the mask, and have empty predictions",
                self.tally.masked,
                table.len()
            ));
        }

        let mut sink = self.open(&table, None, table.len(), console)?;
        let (bar, size) = (console.progress("predicting", Some(table.len())), self.columns.chunk_size());
        for start in (0..table.len()).step_by(size) {
            let rows = start..table.len().min(start + size);
            let [first, end] =
                [rows.start, rows.end].map(|row| usable.partition_point(|&site| selection.rows[site] < row));
            let values = self.evaluate(&table, &selection, &usable[first..end], rows.clone())?;
            bar.suspend(|| sink.write(&table, rows.clone(), &places[rows.clone()], &values))?;
            bar.set_position(rows.end as u64);
        }
        sink.finish()
    }

    fn on_grid(&mut self, cell: f64, console: &mut Console) -> Result<Value> {
        let (saved, projection) = (self.saved, &self.saved.recipe.projection);
        let region = match (saved.data.sites().dimension(), self.mask.as_ref().or(saved.boundary.as_ref())) {
            (1, _) => None,
            (2, Some(region)) => Some(region.clone()),
            (2, None) => Some(inputs::surroundings(saved.data.sites(), saved.specification.extent)?),
            _ => refuse!(
                "--grid needs one or two coordinates, and the fit has three; give the places with --at"
            ),
        };
        let corners = region
            .as_ref()
            .map_or_else(|| inputs::points(saved.data.sites()).collect(), |region| region.rings().concat());
        console.warn(self.mask.as_ref().and_then(|_| extents::check(saved, &corners)));
        let grid = grid::covering(saved, region.as_ref(), cell, console)?;
        let table_of = |job: &Self, centres: &[[f64; 2]]| {
            let axes = projection.columns().iter().enumerate();
            let table = Table::from_columns(
                axes.map(|(axis, name)| (name, centres.iter().map(|centre| centre[axis]).collect())),
            )?;
            job.covariates.add_to(table, centres, &saved.recipe)
        };
        let template = table_of(self, &[grid.centre(grid.cell_count() / 2)])?;
        let mut sink = self.open(&template, Some(grid), grid.cell_count(), console)?;
        let bar = console.progress("predicting", Some(grid.cell_count()));
        let mut cells = grid::cells(&grid, region.as_ref(), projection).peekable();
        while cells.peek().is_some() {
            let (numbers, centres): (Vec<usize>, Vec<[f64; 2]>) =
                cells.by_ref().take(self.columns.chunk_size()).unzip();
            let table = table_of(self, &centres)?;
            let selection = saved
                .recipe
                .sites(&table)
                .map_err(|error| Failure::from(error).about("in the table of the grid's cells"))?;
            let covered = self.columns.predictor.model().covers(&selection.sites);
            let usable: Vec<usize> = (0..covered.len()).filter(|&site| covered[site]).collect();
            self.tally.predicted += usable.len();
            self.tally.outside += covered.len() - usable.len();
            self.tally.missing += selection.incomplete.len();
            let values = self.evaluate(&table, &selection, &usable, 0..table.len())?;
            bar.suspend(|| sink.write(&table, 0..table.len(), &centres, &values))?;
            bar.set_position(numbers[numbers.len() - 1] as u64);
        }
        let Tally { predicted, missing, outside, .. } = self.tally;
        self.tally.masked = grid.cell_count() - predicted - missing - outside;
        self.require_some(&corners)?;
        console.warn(self.outside_warning("cells", &corners));
        if missing > 0 {
            console.note(format!(
                "{missing} of {} cells lack a covariate, and have empty predictions",
                predicted + missing + outside
            ));
        }
        sink.finish()
    }

    /// The added columns for these `rows` of the table, among which are the `usable` sites.
    fn evaluate(
        &self,
        table: &Table,
        selection: &Selection,
        usable: &[usize],
        rows: std::ops::Range<usize>,
    ) -> Result<Vec<Vec<f64>>> {
        let in_table: Vec<usize> = usable.iter().map(|&site| selection.rows[site]).collect();
        let in_chunk: Vec<usize> = in_table.iter().map(|row| row - rows.start).collect();
        let noise_known = self
            .saved
            .recipe
            .noise_groups
            .as_ref()
            .is_none_or(|grouping| table.column(&grouping.column).is_ok());
        let values =
            self.columns.evaluate(&selection.sites.select(usable)?, &in_chunk, rows.len(), noise_known);
        values.map_err(|error| Failure::in_table(error, table, &in_table))
    }

    fn open(
        &self,
        table: &Table,
        grid: Option<RasterGrid>,
        rows: usize,
        console: &mut Console,
    ) -> Result<Sink> {
        let (recipe, added) = (&self.saved.recipe, self.columns.names());
        if let Some(column) = recipe.trials.as_ref().filter(|column| table.column(column).is_err()) {
            console.note(format!("there is no column `{column}`, so mean_obs and sd_obs are for one trial"));
        }
        if let Some(grouping) =
            recipe.noise_groups.as_ref().filter(|grouping| table.column(&grouping.column).is_err())
        {
            console.note(format!(
                "there is no column `{}` to choose a noise level, so sd_obs is empty",
                grouping.column
            ));
        }
        for name in table.names().iter().filter(|name| added.contains(name)) {
            console.note(format!("the table's own column `{name}` is kept with the suffix `_input`"));
        }
        let drawn = self.mask.as_ref().or(self.saved.boundary.as_ref());
        self.target.open(Layout {
            kept: table.names().to_vec(),
            added,
            axes: recipe.projection.columns().to_vec(),
            crs: recipe.projection.crs(),
            grid,
            rows,
            panels: self.columns.panels(),
            outline: drawn.map(|region| grid::outline(region, &recipe.projection)).unwrap_or_default(),
        })
    }

    fn require_some(&self, places: &[[f64; 2]]) -> Result<()> {
        let Tally { predicted: 0, missing, masked, outside } = self.tally else { return Ok(()) };
        let reasons = [
            (outside, "outside the mesh"),
            (missing, "without a needed value"),
            (masked, "outside the mask"),
        ];
        let reasons: Vec<String> = reasons
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, reason)| format!("{count} {reason}"))
            .collect();
        refuse!(
            "no place can be predicted ({}): {}{}; check the units and the order of the coordinates",
            reasons.join(", "),
            extents::both(self.saved, places),
            self.covariates.extents()
        )
    }

    fn outside_warning(&self, kind: &str, places: &[[f64; 2]]) -> Option<Warning> {
        let Tally { predicted, missing, outside, .. } = self.tally;
        (outside > 0).then(|| {
            let (total, extents) = (predicted + missing + outside, extents::both(self.saved, places));
            let message = format!(
                "{outside} of {total} {kind} are outside the mesh, and have empty predictions: {extents}."
            );
            Warning::new(
                "outside_mesh",
                message,
                "To predict there, fit again with a --boundary that holds them.",
            )
        })
    }
}
