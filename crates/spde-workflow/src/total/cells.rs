//! The cells of a total, from a table or from polygons.

use spde_io::{Boundary, Table, TimeColumn};

use super::{Area, TotalRequest};
use crate::error::{Result, refuse};
use crate::predict::{covariates, grid};
use crate::window::{self, Piece};
use crate::{Log, Setting, inputs, places, times};

/// More cells than this, in all groups, would take several GB.
const MOST_CELLS: usize = 20_000_000;

pub(super) struct Cells {
    /// With every covariate.
    pub(super) table: Table,
    /// The columns of its coordinates.
    pub(super) columns: Vec<String>,
    /// Whether it is the user's, so that its lines can be named.
    pub(super) are_rows: bool,
    pub(super) areas: Vec<f64>,
    /// The column of the areas, if they are in one.
    pub(super) area_column: Option<String>,
    /// The unit of the areas, where it is known.
    pub(super) unit: Option<String>,
    pub(super) groups: Vec<usize>,
    /// One for each group, unless there are no groups.
    pub(super) labels: Vec<String>,
}

impl Cells {
    pub(super) fn group_count(&self) -> usize {
        self.labels.len().max(1)
    }

    /// How a message names a group.
    pub(super) fn name(&self, group: usize) -> String {
        self.labels.get(group).map_or("the total".into(), |label| format!("`{label}`"))
    }
}

impl TotalRequest<'_> {
    /// The column of times, if the groups are its values.
    fn by_time(&self) -> Option<&TimeColumn> {
        times::named(self.by.as_deref()?, &self.saved.recipe)
    }

    /// The groups that the fit, or the list of times, gives to cells that have none.
    pub(super) fn fitted_levels(&self) -> Option<Vec<String>> {
        if self.by_time().is_some() {
            let given = self.covariates.time_labels(&self.saved.recipe);
            return Some(if given.is_empty() { times::fitted_labels(self.saved) } else { given });
        }
        let by = self.by.as_deref().filter(|by| !self.covariates.has(by))?;
        covariates::levels(by, &self.saved.recipe).map(<[_]>::to_vec)
    }

    /// Gives the cells the one time that was given, unless the groups are times.
    fn at_given_time(&self, table: Table) -> Result<Table> {
        match (&self.saved.recipe.time, self.covariates.times()) {
            _ if self.by_time().is_some() => Ok(table),
            (Some(time), [_, _, ..]) => refuse!(
                [Setting::By.to(&time.column)],
                "several times are given, and each cell would be counted at all of them; give a total for each"
            ),
            _ => self.covariates.at_each_time(table, &self.saved.recipe),
        }
    }

    pub(super) fn cells_of_table(
        &self,
        mut table: Table,
        columns: Vec<String>,
        area: &Area,
        log: &mut Log,
    ) -> Result<Cells> {
        let (recipe, projection) = (&self.saved.recipe, &self.saved.recipe.projection);
        if let Some((by, levels)) = self.by.as_ref().zip(self.fitted_levels())
            && (table.column(by).is_err()
                || (self.by_time().is_some() && !self.covariates.times().is_empty()))
        {
            if table.len() * levels.len() > MOST_CELLS {
                refuse!([Setting::By], "the groups have over {MOST_CELLS} cells in all; use larger cells");
            }
            table = match self.by_time() {
                Some(column) => times::repeated(table, column, &levels)?,
                None => table.for_each_of(by, &levels)?,
            };
            log.note(format!(
                "there is no column `{by}`, so every row serves for each of {} levels",
                levels.len()
            ));
        }
        let table = self.at_given_time(table)?;
        let plane = places::on_plane(&table, projection, &columns)?;
        let table = self.covariates.add_to(table, &places::in_user_system(&plane, projection), recipe)?;
        let (areas, area_column) = match area {
            Area::Each(area) if *area > 0.0 && area.is_finite() => (vec![*area; table.len()], None),
            Area::Each(area) => refuse!([Setting::Area], "the cells' area is {area}, but must be above zero"),
            Area::Column(name) => (table.numbers(name)?, Some(name.clone())),
        };
        if let Some(row) = areas.iter().position(|area| area.is_nan() || *area < 0.0) {
            refuse!(
                [Setting::Area],
                "{}: the area is missing or negative; give it, or remove the row",
                table.place(row)
            );
        }
        let (mut groups, mut labels) = (vec![0; table.len()], Vec::new());
        if let Some(by) = &self.by {
            let (codes, levels) = match self.by_time() {
                Some(column) => {
                    let times = column.read(&table)?;
                    let distinct = TimeColumn::distinct(&times);
                    (
                        times::ranks(&times, &distinct),
                        distinct.iter().map(|&time| column.label(time)).collect(),
                    )
                }
                None => table.factor(by).map(|factor| (factor.codes, factor.levels))?,
            };
            if let Some(row) = codes.iter().position(Option::is_none) {
                refuse!(
                    [Setting::By],
                    "{}: `{by}` has no value, so the row is in no group; give it one, or remove the row",
                    table.place(row)
                );
            }
            (groups, labels) = (codes.into_iter().flatten().collect(), levels);
        }
        let unit = super::guards::unit_of_areas(&plane, &areas, projection, log);
        Ok(Cells { table, columns, are_rows: true, areas, area_column, unit, groups, labels })
    }

    pub(super) fn cells_of_polygons<'a>(
        &self,
        polygons: impl Iterator<Item = (Option<&'a str>, &'a Boundary)>,
        cell_size: f64,
        log: &mut Log,
    ) -> Result<Cells> {
        let (saved, projection) = (self.saved, &self.saved.recipe.projection);
        if !(cell_size > 0.0 && cell_size.is_finite()) {
            refuse!([Setting::Grid], "the cells' size is {cell_size}, but must be above zero");
        }
        let (labels, boundaries): (Vec<Option<&str>>, Vec<&Boundary>) = polygons.unzip();
        let on_plane = |boundary| inputs::region_of_sites(boundary, projection, saved.data.sites(), log);
        let regions = boundaries.into_iter().map(on_plane).collect::<Result<Vec<_>>>()?;
        let Some(widest) = regions.iter().max_by(|a, b| a.area().total_cmp(&b.area())) else {
            refuse!("there are no polygons")
        };
        // Only the widest must be several cells across. A small one is cut from the cells that it touches.
        grid::covering(saved, Some(widest), cell_size, log)?;
        let (mut pieces, mut groups) = (Vec::<Piece>::new(), Vec::new());
        for (group, region) in regions.iter().enumerate() {
            pieces.extend(window::pieces(region, &grid::around(region, projection, cell_size)?, projection));
            groups.resize(pieces.len(), group);
            if pieces.len() > MOST_CELLS {
                refuse!([Setting::Grid], "the groups have over {MOST_CELLS} cells in all; use larger cells");
            }
        }
        let centres: Vec<[f64; 2]> = pieces.iter().map(|piece| piece.centre).collect();
        let axes = projection.columns().iter().enumerate();
        let mut table = Table::from_columns(
            axes.map(|(axis, name)| (name, centres.iter().map(|centre| centre[axis]).collect())),
        )?;
        let labels: Vec<String> = labels.into_iter().flatten().map(Into::into).collect();
        if let Some(by) = self.by.as_ref().filter(|_| self.is_by_fitted_levels()) {
            let each: Vec<&String> = groups.iter().map(|&group| &labels[group]).collect();
            table = match self.by_time() {
                Some(column) => times::with_column(table, column, &each)?,
                None => table.with_labels(by, &each)?,
            };
        }
        Ok(Cells {
            table: self.covariates.add_to(self.at_given_time(table)?, &centres, &saved.recipe)?,
            columns: projection.columns().to_vec(),
            are_rows: false,
            areas: pieces.iter().map(|piece| piece.area).collect(),
            area_column: None,
            unit: Some(places::area_unit(projection)),
            groups,
            labels,
        })
    }
}
