//! Predicting at rows or cells, chunk by chunk, and accounting for every one.

use spde_io::{RasterGrid, SavedFit, Selection, Table, TimeColumn};
use spde_mesh::Region;

use super::beyond::Beyond;
use super::columns::Columns;
use super::covariates::Covariates;
use super::grid;
use crate::error::{Result, refuse};
use crate::output::{Layout, Sink, Times};
use crate::{Log, Output, Setting, Values, Warning, WorkflowError, codes, extents, inputs, places, times};

const PREDICTING: &str = "predicting";

/// What became of the rows or cells.
#[derive(Default)]
pub(super) struct Tally {
    pub(super) predicted: usize,
    pub(super) missing: usize,
    pub(super) masked: usize,
    pub(super) outside: usize,
}

pub(super) struct Job<'a> {
    pub(super) saved: &'a SavedFit,
    pub(super) columns: Columns,
    pub(super) covariates: &'a Covariates,
    pub(super) mask: Option<Region>,
    pub(super) tally: Tally,
    /// How many predicted means are below zero.
    pub(super) negative: usize,
}

impl Job<'_> {
    pub(super) fn at_rows(
        &mut self,
        table: Table,
        columns: &[String],
        output: Output,
        log: &mut Log,
    ) -> Result<Values> {
        let (recipe, projection) = (&self.saved.recipe, &self.saved.recipe.projection);
        let table = self.covariates.at_each_time(table, recipe)?;
        let plane = places::on_plane(&table, projection, columns)?;
        let places = places::in_user_system(&plane, projection);
        let table = self.covariates.add_to(table, &places, recipe)?;
        codes::check(&table, recipe.design.formula(), Some(&recipe.design), columns, log);
        let selection = recipe.sites_at(&table, columns)?;
        let known: Vec<[f64; 2]> = places::points(&selection.sites).collect();

        let covered = self.columns.predictor.covers(&selection.sites);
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
        log.warn(incomplete);
        self.require_some(&plane)?;
        log.warn(extents::check(self.saved, &known));
        let outside: Vec<usize> = outside.iter().map(|&site| selection.rows[site]).collect();
        log.warn(self.outside_warning("rows", &known).map(|warning| warning.at(&table, &outside)));
        if self.tally.masked > 0 {
            log.note(format!(
                "{} of {} rows are outside the mask, and have empty predictions",
                self.tally.masked,
                table.len()
            ));
        }

        let times = recipe.time.as_ref().map_or(Ok(Vec::new()), |column| column.read(&table))?;
        self.columns.times = TimeColumn::distinct(&times);
        let ranks = times::ranks(&times, &self.columns.times);
        let mut sink = self.open(output, &table, None, table.len(), log)?;
        let (size, mut beyond) = (self.columns.chunk_size(), Beyond::new(self.saved));
        for start in (0..table.len()).step_by(size) {
            log.progress(PREDICTING, start, table.len());
            let rows = start..table.len().min(start + size);
            let [first, end] =
                [rows.start, rows.end].map(|row| usable.partition_point(|&site| selection.rows[site] < row));
            let values = self.evaluate(&table, &selection, &usable[first..end], rows.clone(), &mut beyond)?;
            sink.write_over_time(
                &table,
                rows.clone(),
                (&places[rows.clone()], ranks.get(rows).unwrap_or_default()),
                &values,
            )?;
        }
        beyond.report(&table, true, log);
        sink.finish()
    }

    pub(super) fn on_grid(&mut self, cell: f64, output: Output, log: &mut Log) -> Result<Values> {
        let (saved, projection) = (self.saved, &self.saved.recipe.projection);
        let region = match (saved.data.sites().dimension(), self.mask.as_ref().or(saved.boundary.as_ref())) {
            (1, _) => None,
            (2, Some(region)) => Some(region.clone()),
            (2, None) => Some(places::surroundings(saved.data.sites(), saved.specification.extent)?),
            _ => refuse!(
                [Setting::At],
                "a grid needs one or two coordinates, and the fit has three; give the places as a table"
            ),
        };
        let corners = region
            .as_ref()
            .map_or_else(|| places::points(saved.data.sites()).collect(), |region| region.rings().concat());
        log.warn(self.mask.as_ref().and_then(|_| extents::check(saved, &corners)));
        if self.mask.is_none() && saved.boundary.is_none() {
            log.warn(region.as_ref().and_then(|region| grid::sites_left_out(saved, region)));
        }
        let grid = grid::covering(saved, region.as_ref(), cell, log)?;
        self.columns.times = self.covariates.times().to_vec();
        let labels = self.covariates.time_labels(&saved.recipe);
        let copies = labels.len().max(1);
        let total = grid.cell_count().saturating_mul(copies);
        let table_of = |job: &Self, centres: &[[f64; 2]]| {
            let axes = projection.columns().iter().enumerate();
            let mut table = Table::from_columns(
                axes.map(|(axis, name)| (name, centres.iter().map(|centre| centre[axis]).collect())),
            )?;
            if let Some(column) = saved.recipe.time.as_ref().filter(|_| !labels.is_empty()) {
                table = times::with_column(
                    table,
                    column,
                    &Vec::from_iter(labels.iter().cycle().take(centres.len())),
                )?;
            }
            job.covariates.add_to(table, centres, &saved.recipe)
        };
        let template = table_of(self, &[grid.centre(grid.cell_count() / 2)])?;
        let mut sink = self.open(output, &template, Some(grid), total, log)?;
        let mut beyond = Beyond::new(saved);
        let mut cells = grid::cells(&grid, region.as_ref(), projection).peekable();
        while cells.peek().is_some() {
            let (numbers, centres): (Vec<usize>, Vec<[f64; 2]>) = cells
                .by_ref()
                .take(self.columns.chunk_size().div_ceil(copies))
                .flat_map(|cell| std::iter::repeat_n(cell, copies))
                .unzip();
            log.progress(PREDICTING, numbers[0], grid.cell_count());
            let table = table_of(self, &centres)?;
            let selection = saved
                .recipe
                .sites(&table)
                .map_err(|error| WorkflowError::from(error).about("in the table of the grid's cells"))?;
            let covered = self.columns.predictor.covers(&selection.sites);
            let usable: Vec<usize> = (0..covered.len()).filter(|&site| covered[site]).collect();
            self.tally.predicted += usable.len();
            self.tally.outside += covered.len() - usable.len();
            self.tally.missing += selection.incomplete.len();
            let values = self.evaluate(&table, &selection, &usable, 0..table.len(), &mut beyond)?;
            let ranks: Vec<Option<usize>> = (0..labels.len()).map(Some).cycle().take(table.len()).collect();
            sink.write_over_time(&table, 0..table.len(), (&centres, &ranks), &values)?;
        }
        beyond.report(&template, false, log);
        let Tally { predicted, missing, outside, .. } = self.tally;
        self.tally.masked = total - predicted - missing - outside;
        self.require_some(&corners)?;
        log.warn(self.outside_warning("cells", &corners));
        if missing > 0 {
            log.note(format!(
                "{missing} of {} cells lack a covariate, and have empty predictions",
                predicted + missing + outside
            ));
        }
        sink.finish()
    }

    /// The added columns for these `rows` of the table, among which are the `usable` sites.
    fn evaluate(
        &mut self,
        table: &Table,
        selection: &Selection,
        usable: &[usize],
        rows: std::ops::Range<usize>,
        beyond: &mut Beyond,
    ) -> Result<Vec<Vec<f64>>> {
        let in_table: Vec<usize> = usable.iter().map(|&site| selection.rows[site]).collect();
        let in_chunk: Vec<usize> = in_table.iter().map(|row| row - rows.start).collect();
        let noise_known = self
            .saved
            .recipe
            .noise_groups
            .as_ref()
            .is_none_or(|grouping| table.column(&grouping.column).is_ok());
        let sites = selection.sites.select(usable)?;
        beyond.add(&sites, &in_table)?;
        let values = self.columns.evaluate(&sites, &in_chunk, rows.len(), noise_known);
        let values = values.map_err(|error| WorkflowError::in_table(error, table, &in_table))?;
        self.negative += values[0].iter().filter(|&&mean| mean < 0.0).count();
        Ok(values)
    }

    fn open(
        &self,
        output: Output,
        table: &Table,
        grid: Option<RasterGrid>,
        rows: usize,
        log: &mut Log,
    ) -> Result<Sink> {
        let (recipe, added) = (&self.saved.recipe, self.columns.names());
        if let Some(column) = recipe.trials.as_ref().filter(|column| table.column(column).is_err()) {
            log.note(format!("there is no column `{column}`, so mean_obs and sd_obs are for one trial"));
        }
        let formula = recipe.design.formula();
        if formula.has_trials() && formula.response_columns().iter().any(|name| table.column(name).is_err()) {
            log.note(format!(
                "mean_obs and sd_obs are for one trial, unless the places give the total of {}",
                formula.response()
            ));
        }
        if let Some(grouping) =
            recipe.noise_groups.as_ref().filter(|grouping| table.column(&grouping.column).is_err())
        {
            log.note(format!(
                "there is no column `{}` to choose a noise level, so sd_obs is empty",
                grouping.column
            ));
        }
        if !formula.has_response() {
            let unit = places::area_unit(&recipe.projection);
            log.note(format!(
                "the intensity is in points per unit of area ({unit}), and the _obs columns are of the count in one such unit"
            ));
        }
        if self.saved.specification.family.is_zero_inflated() {
            log.note(
                "the surface is the rate before the extra zeros; the _obs columns and totals include them",
            );
        }
        for name in table.names().iter().filter(|name| added.contains(name)) {
            log.note(format!("the table's own column `{name}` is kept with the suffix `_input`"));
        }
        if let Some(crs) = recipe.projection.crs().filter(|_| output.is_in_wgs84()) {
            inputs::warn_of_datum(crs, log);
        }
        let drawn = self.mask.as_ref().or(self.saved.boundary.as_ref());
        output.open(Layout {
            kept: table.names().to_vec(),
            added,
            axes: recipe.projection.columns().to_vec(),
            crs: recipe.projection.crs(),
            grid,
            rows,
            times: recipe.time.clone().map(|column| Times { column, values: self.columns.times.clone() }),
            panels: self.columns.panels(),
            outline: drawn.map(|region| places::outline(region, &recipe.projection)).unwrap_or_default(),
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
                "To predict there, fit again with a boundary that holds them.",
            )
            .see([Setting::Boundary])
        })
    }
}
