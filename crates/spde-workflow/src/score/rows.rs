//! Each row's prediction and scores, as a table.

use spde_inference::{Censoring, Data, ScoredRow};
use spde_io::{Crs, Projection, Recipe, Table};

use crate::error::Result;
use crate::output::{Layout, Panel};
use crate::{Log, Output, Values, inputs, places, times};

const COLUMNS: [&str; 11] = [
    "observed",
    "censored",
    "mean",
    "sd",
    "residual",
    "pit",
    "log_score",
    "crps",
    "dss",
    "interval_score",
    "covered95",
];

#[derive(Clone, Debug)]
pub(super) struct Rows {
    table: Table,
    /// In the user's coordinates.
    places: Vec<[f64; 2]>,
    axes: Vec<String>,
    crs: Option<Crs>,
    scored: Vec<Entry>,
}

/// One row that was scored.
#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    /// Its place in the table.
    pub(super) row: usize,
    pub(super) observed: f64,
    pub(super) censoring: Censoring,
    pub(super) prediction: ScoredRow,
}

impl Rows {
    /// Of a test table, whose coordinates are in these `columns`.
    pub(super) fn of_table(table: &Table, columns: &[String], projection: &Projection) -> Result<Self> {
        let places = places::in_user_system(&places::on_plane(table, projection, columns)?, projection);
        Ok(Self {
            table: table.clone(),
            places,
            axes: projection.columns().to_vec(),
            crs: projection.crs(),
            scored: Vec::new(),
        })
    }

    /// Of a fit's own rows, which have only their coordinates and times.
    pub(super) fn of_data(data: &Data, recipe: &Recipe) -> Result<Self> {
        let (sites, projection) = (data.sites(), &recipe.projection);
        let places = places::in_user_system(&Vec::from_iter(places::points(sites)), projection);
        let axis = |axis: usize| match axis {
            0 | 1 => places.iter().map(|place| place[axis]).collect(),
            _ => sites.coordinates().iter().skip(axis).step_by(sites.dimension()).copied().collect(),
        };
        let mut table = Table::from_columns(
            projection.columns().iter().enumerate().map(|(index, name)| (name, axis(index))),
        )?;
        if let Some((column, times)) = recipe.time.as_ref().zip(sites.times()) {
            table = times::with_column(
                table,
                column,
                &Vec::from_iter(times.iter().map(|&time| column.label(time))),
            )?;
        }
        Ok(Self {
            table,
            places,
            axes: projection.columns().to_vec(),
            crs: projection.crs(),
            scored: Vec::new(),
        })
    }

    pub(super) fn with(self, scored: impl Iterator<Item = Entry>) -> Self {
        Self { scored: scored.collect(), ..self }
    }

    /// `pits` has one value for each scored row.
    pub(super) fn write(&self, pits: &[f64], output: Output, log: &mut Log) -> Result<Values> {
        let mut columns = vec![vec![f64::NAN; self.table.len()]; COLUMNS.len()];
        for (&Entry { row, observed, censoring, prediction }, &pit) in self.scored.iter().zip(pits) {
            let ScoredRow { mean, sd, scores, .. } = prediction;
            // A censored row's error is to the nearest value that it allows.
            let residual = scores.absolute_error.copysign(observed - mean);
            let covered = f64::from(scores.covered95);
            let values = [
                observed,
                f64::from(censoring.is_right()) - f64::from(censoring.is_left()),
                mean,
                sd,
                residual,
                pit,
                scores.log_score,
                scores.crps,
                scores.dss,
                scores.interval_score,
                covered,
            ];
            columns.iter_mut().zip(values).for_each(|(column, value)| column[row] = value);
        }
        if let Some(crs) = self.crs.filter(|_| output.is_in_wgs84()) {
            inputs::warn_of_datum(crs, log);
        }
        let mut sink = output.open(Layout {
            kept: self.table.names().to_vec(),
            added: COLUMNS.map(Into::into).to_vec(),
            axes: self.axes.clone(),
            crs: self.crs,
            grid: None,
            rows: self.table.len(),
            times: None,
            panels: vec![
                Panel::new("residual", "Residual", "residual"),
                Panel::new("pit", "Randomised PIT", "probability"),
            ],
            outline: Vec::new(),
        })?;
        sink.write(&self.table, 0..self.table.len(), &self.places, &columns)?;
        sink.finish()
    }
}
