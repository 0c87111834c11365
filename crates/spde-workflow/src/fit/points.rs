//! A point pattern, as counts in small cells of its window (Illian, Sørbye and Rue 2012).

use std::collections::{HashMap, HashSet};

use spde_inference::{Data, Sites};
use spde_io::{Boundary, Formula, Projection, RasterGrid, Recipe, Roles, SavedFit, Table, TimeColumn};
use spde_mesh::Region;
use spde_report::format_number;

use super::rasters::Rasters;
use crate::builder::With;
use crate::error::{Result, refuse};
use crate::window::{self, Piece};
use crate::{Log, Setting, Warning, WorkflowError, inputs, places, times};

/// By default there are this many cells for each point, within these bounds.
const CELLS_PER_POINT: f64 = 6.0;
const DEFAULT_CELLS: [f64; 2] = [2000.0, 100_000.0];
const MOST_CELLS: f64 = 4e6;
const FEWEST_POINTS: usize = 3;
/// With time, the default has at least this many cells at each.
const FEWEST_CELLS_AT_A_TIME: f64 = 200.0;
const MOST_PERIODS: usize = 1000;

/// A pattern, ready to fit.
pub(super) struct Counted {
    pub(super) recipe: Recipe,
    /// The count in each cell, whose area is in its offset.
    pub(super) data: Data,
    pub(super) window: Region,
    /// The points that were counted, on the model's plane.
    pub(super) points: Vec<[f64; 2]>,
}

/// What is given of a pattern besides its table.
pub(super) struct Pattern<'a> {
    pub(super) formula: &'a Formula,
    pub(super) projection: Projection,
    pub(super) window: &'a Boundary,
    pub(super) rasters: &'a Rasters,
    pub(super) cell_size: Option<f64>,
    pub(super) time: Option<TimeColumn>,
}

impl Pattern<'_> {
    pub(super) fn count(self, table: &Table, log: &mut Log) -> Result<Counted> {
        let Self { formula, projection, rasters, .. } = &self;
        if projection.columns().len() != 2 {
            refuse!([Setting::Coords], "a point pattern needs two coordinates");
        }
        let on_plane = places::on_plane(table, projection, projection.columns())?;
        let known: Vec<[f64; 2]> = on_plane.iter().copied().filter(|point| is_known(*point)).collect();
        let window = inputs::region_of_sites(self.window, projection, &Sites::planar(&known)?, log)?;
        let of_points = self.time.as_ref().map(|time| time.read(table)).transpose()?;
        // A point that is dropped says nothing of when the window was watched.
        let inside = on_plane.iter().map(|&point| is_known(point) && window.contains(point));
        let watched: Vec<f64> = of_points
            .iter()
            .flatten()
            .zip(inside)
            .filter_map(|(&time, is_inside)| is_inside.then_some(time))
            .collect();
        let periods = self.time.as_ref().map(|time| periods(time, &watched, log)).transpose()?;
        let cell_size = self.cell_size(&window, known.len(), periods.as_ref().map_or(1, Vec::len))?;
        let grid = grid_of(&window, projection, cell_size)?;
        let mut pieces = window::pieces(&window, &grid, projection);

        let centres: Vec<[f64; 2]> = pieces.iter().map(|piece| piece.centre).collect();
        let axes = projection.columns().iter().enumerate();
        let cells = Table::from_columns(
            axes.map(|(axis, name)| (name, centres.iter().map(|centre| centre[axis]).collect())),
        )?;
        let (mut cells, mut roles) =
            (rasters.add_to(cells, &centres, formula, projection, log)?, Roles::new());
        let one_period = pieces.len();
        if let Some((time, periods)) = self.time.as_ref().zip(periods) {
            let labels: Vec<String> = periods.iter().map(|&period| time.label(period)).collect();
            (cells, pieces) = (times::repeated(cells, time, &labels)?, pieces.repeat(labels.len()));
            roles = roles.time(&time.column).time_format(time.format).with(time.step, Roles::time_step);
        }
        let used = formula.predictor_columns().into_iter().chain(formula.group_columns());
        if let Some(name) = used.into_iter().find(|name| cells.column(name).is_err()) {
            refuse!(
                [Setting::Covariate.to(format!("{name}=RASTER"))],
                "a point pattern needs `{name}` all over its window, and not only at the points; give it as a raster"
            );
        }
        let (mut recipe, selection) = Recipe::bind(&cells, formula, projection.clone(), &roles)
            .map_err(|error| WorkflowError::from(error).about("in the table of the window's cells"))?;
        recipe.cell_size = Some(cell_size);
        log.note_all(&selection.notes);
        let kept: Vec<Piece> = selection.rows.iter().map(|&row| pieces[row]).collect();
        report_cells(
            &pieces[..one_period],
            &kept[..selection.rows.partition_point(|&row| row < one_period)],
            projection,
            log,
        );

        let cells = Cells::new(&grid, kept.iter().map(|piece| piece.cell), selection.sites.times());
        let tally = Tally::of((&on_plane, of_points.as_deref()), &window, &cells, projection);
        tally.report(table, log)?;
        let offsets = selection
            .sites
            .offsets()
            .iter()
            .zip(&kept)
            .map(|(offset, piece)| offset + piece.area.ln())
            .collect();
        let points = tally.counted.iter().map(|&row| on_plane[row]).collect();
        Ok(Counted {
            recipe,
            data: Data::new(selection.sites.with_offsets(offsets)?, tally.counts)?,
            window,
            points,
        })
    }

    /// The width and height of a cell that is square on the ground, in the user's coordinates.
    fn cell_size(&self, window: &Region, points: usize, periods: usize) -> Result<[f64; 2]> {
        let in_all = (CELLS_PER_POINT * points as f64).clamp(DEFAULT_CELLS[0], DEFAULT_CELLS[1]);
        let cells = (in_all / periods as f64).max(FEWEST_CELLS_AT_A_TIME);
        let side = self.cell_size.unwrap_or_else(|| rounded_down((window.area() / cells).sqrt()));
        let count = periods as f64 * window.area() / (side * side);
        if !(4.0..=MOST_CELLS).contains(&count) {
            refuse!(
                [Setting::CellSize],
                "cells of size {side} would cut the window into {count:.0}, and there must be from 4 to {MOST_CELLS}; lengths are in km for longitude and latitude"
            );
        }
        if !self.projection.is_geographic() {
            return Ok([side; 2]);
        }
        let [low, high] = self.projection.bounds(window.rings().concat());
        let height = side / self.projection.area_of_unit_square([0.0, 0.0]).sqrt();
        Ok([height / f64::midpoint(low[1], high[1]).to_radians().cos().max(0.1), height])
    }
}

/// The times at which the points are counted: every step from the first to the last, or else the points' own.
fn periods(column: &TimeColumn, times: &[f64], log: &mut Log) -> Result<Vec<f64>> {
    let mut periods = TimeColumn::distinct(times);
    let Some((&first, &last)) = periods.first().zip(periods.last()) else {
        refuse!([Setting::Time], "no point in the window has a time in `{}`", column.column)
    };
    if column.step.is_some() {
        let steps = std::iter::successors(Some(first), |&time| column.next_step(time));
        periods = steps.take_while(|&time| time <= last).take(MOST_PERIODS + 1).collect();
        log.note("the intensity is for one step of time; the first and the last steps must have been watched in full");
    } else {
        log.note("the intensity is for one of the times, and the window is taken as searched at those alone");
    }
    if periods.len() > MOST_PERIODS.min(times.len() / FEWEST_POINTS) {
        refuse!(
            [Setting::TimeStep],
            "the {} points would be counted at too many times: there may be up to {MOST_PERIODS}, with {FEWEST_POINTS} points each on average; round them to a longer step",
            times.len()
        );
    }
    Ok(periods)
}

/// To two digits.
fn rounded_down(length: f64) -> f64 {
    let unit = 10_f64.powf(length.log10().floor() - 1.0);
    crate::output::tidy((length / unit).floor() * unit)
}

fn is_known(point: [f64; 2]) -> bool {
    point.iter().all(|value| value.is_finite())
}

fn grid_of(window: &Region, projection: &Projection, cell_size: [f64; 2]) -> Result<RasterGrid> {
    if [90.0, -90.0].into_iter().any(|latitude| places::holds_pole(window, projection, latitude)) {
        refuse!(
            [Setting::Crs],
            "the window holds a pole; give the points and the window in a projected system"
        );
    }
    let bounds = places::bounds(places::outline(window, projection).into_iter().flatten());
    RasterGrid::covering(bounds, cell_size).map_err(|error| WorkflowError::from(error).see(Setting::CellSize))
}

fn report_cells(all: &[Piece], kept: &[Piece], projection: &Projection, log: &mut Log) {
    let [whole, covered] = [all, kept].map(|pieces| pieces.iter().map(|piece| piece.area).sum::<f64>());
    let unit = places::area_unit(projection);
    log.note(format!(
        "the points are counted in {} cells of up to {} {unit}, which cover {} {unit}; the scores are those of these counts",
        kept.len(),
        format_number(kept.iter().map(|piece| piece.area).fold(0.0, f64::max), 3),
        format_number(covered, 6)
    ));
    log.warn((kept.len() < all.len()).then(|| {
        let message = format!(
            "The rasters have no value in {} {unit} of the window ({}% of it), which is left out with its points.",
            format_number(whole - covered, 4),
            format_number(100.0 * (1.0 - covered / whole), 2)
        );
        Warning::new("window_not_covered", message, "Give rasters that cover the whole window, or a window that they cover.")
            .see([Setting::Covariate, Setting::Boundary])
    }));
}

/// The sites of a pattern, by their cell in a grid and their time.
struct Cells<'a> {
    grid: &'a RasterGrid,
    site_of: HashMap<(usize, Option<u64>), usize>,
    count: usize,
}

impl<'a> Cells<'a> {
    fn new(grid: &'a RasterGrid, cells: impl Iterator<Item = usize>, times: Option<&[f64]>) -> Self {
        let key = |(site, cell): (usize, usize)| ((cell, times.map(|times| times[site].to_bits())), site);
        let site_of: HashMap<_, _> = cells.enumerate().map(key).collect();
        Self { grid, count: site_of.values().max().map_or(0, |last| last + 1), site_of }
    }
}

/// The count in each cell, and what became of each row.
#[derive(Default)]
struct Tally {
    counts: Vec<f64>,
    counted: Vec<usize>,
    without_place: Vec<usize>,
    without_time: Vec<usize>,
    outside_window: Vec<usize>,
    without_raster: Vec<usize>,
}

impl Tally {
    fn of(
        (points, times): (&[[f64; 2]], Option<&[f64]>),
        window: &Region,
        Cells { grid, site_of, count }: &Cells,
        projection: &Projection,
    ) -> Self {
        let mut tally = Self { counts: vec![0.0; *count], ..Self::default() };
        let periods: HashSet<Option<u64>> = site_of.keys().map(|(_, time)| *time).collect();
        let [width, height] = grid.cell_size().map(|size| 1e-6 * size);
        for (row, &point) in points.iter().enumerate() {
            let time = times.map(|times| times[row].to_bits());
            let site = || {
                let [x, y] = projection.bounds([point])[0];
                // A point on the window's edge may be on the line between a cell inside and one outside.
                let nudged =
                    [[0.0, 0.0], [width, height], [-width, height], [width, -height], [-width, -height]];
                nudged
                    .iter()
                    .find_map(|[dx, dy]| site_of.get(&(window::cell_of(grid, [x + dx, y + dy]), time)))
            };
            if !is_known(point) {
                tally.without_place.push(row);
            } else if !window.contains(point) {
                tally.outside_window.push(row);
            } else if !periods.contains(&time) {
                tally.without_time.push(row);
            } else if let Some(&site) = site() {
                tally.counts[site] += 1.0;
                tally.counted.push(row);
            } else {
                tally.without_raster.push(row);
            }
        }
        tally
    }

    fn report(&self, table: &Table, log: &mut Log) -> Result<()> {
        let reasons = [
            (&self.without_place, "lack a coordinate", "Fill in the coordinates."),
            (&self.without_time, "lack a time at which the pattern is counted", "Fill in the times."),
            (
                &self.outside_window,
                "are outside the window",
                "Check the window's units. It must be all of the area that was searched.",
            ),
            (
                &self.without_raster,
                "lie where a raster has no value",
                "Give rasters that cover the whole window.",
            ),
        ];
        for (rows, reason, remedy) in reasons.into_iter().filter(|(rows, ..)| !rows.is_empty()) {
            let message = format!("{} of {} points {reason}, and were dropped.", rows.len(), table.len());
            log.warn(Warning::new("rows_dropped", message, remedy).at(table, rows));
        }
        if self.counted.len() < FEWEST_POINTS.min(table.len()) || 2 * self.outside_window.len() > table.len()
        {
            refuse!(
                [Setting::Boundary],
                "only {} of the {} points can be counted; check that the window and the rasters have the units of the table",
                self.counted.len(),
                table.len()
            );
        }
        Ok(())
    }
}

/// Another pattern in the window of a fit, counted in the same cells.
pub(crate) fn count_again(
    saved: &SavedFit,
    table: &Table,
    columns: &[String],
    log: &mut Log,
) -> Result<Data> {
    let (projection, sites) = (&saved.recipe.projection, saved.data.sites());
    let (Some(window), Some(cell_size)) = (&saved.boundary, saved.recipe.cell_size) else {
        refuse!("the fit has no window; fit it again");
    };
    let grid = grid_of(window, projection, cell_size)?;
    let cells = places::points(sites).map(|centre| window::cell_of(&grid, projection.bounds([centre])[0]));
    let times = saved.recipe.time.as_ref().map(|time| time.read(table)).transpose()?;
    let (points, cells) =
        (places::on_plane(table, projection, columns)?, Cells::new(&grid, cells, sites.times()));
    let tally = Tally::of((&points, times.as_deref()), window, &cells, projection);
    tally.report(table, log)?;
    Ok(Data::new(sites.clone(), tally.counts)?)
}
