//! Sums and averages of the expected response over cells or polygons.

mod cells;
mod guards;
mod result;

use spde_inference::{Family, Summation, seeded};
use spde_io::{Boundary, SavedFit, Table, Transform};

use self::cells::Cells;
pub use self::result::{GroupTotal, Totalled};
use crate::error::{Result, refuse};
use crate::predict::Beyond;
use crate::predict::covariates::Covariates;
use crate::{
    Covariate, DEFAULT_SEED, Log, Setting, Warning, WorkflowError, codes, doubts, extents, inputs, places,
};

/// The area of each row of a table of cells.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Area {
    /// It is in this column.
    Column(String),
    /// It is the same for all.
    Each(f64),
}

/// What to add up: the expected response, on its original scale, times the area.
#[derive(Clone, Debug)]
#[must_use]
pub struct TotalRequest<'a> {
    saved: &'a SavedFit,
    by: Option<String>,
    is_average: bool,
    coordinates: Vec<String>,
    covariates: Covariates,
    draws: Option<usize>,
    seed: u64,
}

impl<'a> TotalRequest<'a> {
    /// One total, from this fit.
    pub fn new(saved: &'a SavedFit) -> Self {
        let (coordinates, covariates) = (Vec::new(), Covariates::default());
        Self { saved, by: None, is_average: false, coordinates, covariates, draws: None, seed: DEFAULT_SEED }
    }

    /// Gives a total for each value of this column.
    pub fn by(self, column: impl Into<String>) -> Self {
        Self { by: Some(column.into()), ..self }
    }

    /// Whether to divide each total by its area.
    pub fn average(self, is_average: bool) -> Self {
        Self { is_average, ..self }
    }

    /// The columns of a table of cells that hold the fit's coordinates. By default they are found by name.
    pub fn coordinates(self, columns: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { coordinates: columns.into_iter().map(Into::into).collect(), ..self }
    }

    /// Gives the cells a column that they lack.
    ///
    /// # Errors
    /// If the fit does not use it, or it was given before.
    pub fn covariate(mut self, name: &str, covariate: Covariate) -> Result<Self> {
        self.covariates.add(name, covariate, self.saved).map(|()| self)
    }

    /// The number of joint draws. The default is 2,000.
    pub fn draws(self, draws: usize) -> Self {
        Self { draws: Some(draws), ..self }
    }

    /// The seed of the draws. The default is 1.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Whether the groups are the fitted levels of a column, such as the years. Otherwise those of polygons must be
    /// [named](Self::over_each).
    pub fn is_by_fitted_levels(&self) -> bool {
        self.fitted_levels().is_some()
    }

    /// Adds up over the rows of `table`.
    ///
    /// # Errors
    /// If a column is absent, an area is missing or negative, a group has a cell twice, or none of a group's cells can
    /// be predicted.
    pub fn at(&self, table: Table, area: &Area, log: &mut Log) -> Result<Totalled> {
        let columns = inputs::locate(&table, &self.saved.recipe, &self.coordinates, log)?;
        self.run(self.cells_of_table(table, columns, area, log)?, log)
    }

    /// Adds up over polygons, which are cut into cells of this size in the unit of the user's coordinates. Areas are in
    /// the square of the plane's unit: km² for longitude and latitude.
    ///
    /// # Errors
    /// If the size does not suit the polygons, or as for [`at`](Self::at).
    pub fn over(&self, polygons: &Boundary, cell_size: f64, log: &mut Log) -> Result<Totalled> {
        let cells = match (&self.by, self.fitted_levels()) {
            (_, Some(levels)) => {
                self.cells_of_polygons(levels.iter().map(|level| (Some(&**level), polygons)), cell_size, log)
            }
            (None, None) => self.cells_of_polygons([(None, polygons)].into_iter(), cell_size, log),
            (Some(by), None) => {
                refuse!([Setting::By], "`{by}` has no fitted levels; give polygons that are named by it")
            }
        };
        self.run(cells?, log)
    }

    /// The same, with a total for each of some named polygons.
    ///
    /// # Errors
    /// As for [`over`](Self::over).
    pub fn over_each(
        &self,
        polygons: &[(String, Boundary)],
        cell_size: f64,
        log: &mut Log,
    ) -> Result<Totalled> {
        let each = polygons.iter().map(|(name, boundary)| (Some(&**name), boundary));
        self.run(self.cells_of_polygons(each, cell_size, log)?, log)
    }

    fn run(&self, cells: Cells, log: &mut Log) -> Result<Totalled> {
        let (saved, recipe, table) = (self.saved, &self.saved.recipe, &cells.table);
        doubts::repeat(saved, None, log);
        self.covariates.note_systems(&recipe.projection, log);
        if cells.are_rows {
            codes::check(table, recipe.design.formula(), Some(&recipe.design), &cells.columns, log);
        }
        let selection = recipe.sites_at(table, &cells.columns)?;
        guards::refuse_repeats(&cells, &selection, self.is_average)?;
        let (predictor, points) = (saved.predictor()?, Vec::from_iter(places::points(&selection.sites)));
        log.warn(extents::check(saved, &points));
        let covered = predictor.covers(&selection.sites);
        let usable: Vec<usize> = (0..covered.len()).filter(|&site| covered[site]).collect();
        let rows: Vec<usize> = usable.iter().map(|&site| selection.rows[site]).collect();
        let sizes = guards::sizes(&cells, &rows, selection.incomplete.len(), log).map_err(|error| {
            error.about(format!("{}{}", extents::both(saved, &points), self.covariates.extents()))
        })?;
        let sites =
            if usable.len() == covered.len() { selection.sites } else { selection.sites.select(&usable)? };
        let mut beyond = Beyond::of_total(saved);
        beyond.add(&sites, &rows)?;
        beyond.report(table, cells.are_rows, log);
        guards::note_assumptions(recipe, table, log);

        let groups: Vec<usize> = rows.iter().map(|&row| cells.groups[row]).collect();
        let weight = |&row: &usize| {
            cells.areas[row] / if self.is_average { sizes[cells.groups[row]].area } else { 1.0 }
        };
        let weights: Vec<f64> = rows.iter().map(weight).collect();
        let (quantity, summand) = self.summand(log)?;
        let mut absent = recipe.design.formula().group_columns();
        absent.retain(|column| table.column(column).is_err());
        let summation = Summation::new(&sites, &weights).by(&groups).of(&*summand).averaged_over(&absent);
        log.start("drawing the totals");
        let found = predictor
            .totals(&self.draws.map_or(summation, |draws| summation.draws(draws)), &mut seeded(self.seed))
            .map_err(|error| WorkflowError::in_table(error, table, &rows))?;
        doubts::report_lost_weight(found.lost_weight, log);
        let parts: Vec<f64> =
            found.summands.iter().zip(&weights).map(|(summand, weight)| summand * weight).collect();
        guards::extrapolation(saved, &cells, (&sites, &rows), &parts, log);
        guards::quality_of_draws(&cells, &found.totals, log);
        let offset = guards::offset(recipe, &cells, &sites, log);
        Ok(Totalled::new(
            &cells,
            (self.by.clone(), self.is_average),
            quantity,
            offset,
            sizes.iter().zip(found.totals),
        ))
    }

    /// The name of what is added up, and its expectation given the mean and variance of the left side.
    fn summand(&self, log: &mut Log) -> Result<(String, Summand)> {
        let (formula, family) = (self.saved.recipe.design.formula(), self.saved.specification.family);
        let Some(transform) = formula.transform().or_else(|| formula.outer_transform()) else {
            if formula.has_response() && !formula.has_trials() {
                log.note(format!("the left side, {}, is added up as it stands", formula.response()));
            }
            let name = if formula.has_response() { formula.response() } else { "intensity" };
            return Ok((name.into(), Box::new(|mean, _| mean)));
        };
        let name = transform.column().to_owned();
        let of_mean = |transform: Transform| Box::new(move |mean, _| transform.inverse(mean));
        Ok(match family {
            // A delta model's amount is multiplied by its presence, which a shift would not survive.
            _ if transform.is_linear() && (!family.is_delta() || transform.inverse(0.0) == 0.0) => {
                (name, of_mean(transform))
            }
            Family::Gaussian => {
                log.note(format!(
                    "each cell's expected {name} is on the original scale, and allows for the noise"
                ));
                (name, Box::new(move |mean, variance| transform.expected(mean, variance)))
            }
            Family::Student => {
                let message = format!(
                    "Under Student t noise in {}, {name} need have no mean. This adds up its median in each cell, which leaves out the outliers.",
                    formula.response()
                );
                let remedy =
                    "For the expected total, fit the response itself with the lognormal or gamma family.";
                log.warn(Warning::new("total_of_medians", message, remedy).see([Setting::Family]));
                (name, of_mean(transform))
            }
            _ => refuse!(
                [Setting::Formula],
                "the mean of {} does not give that of {name} in this family; fit {name} itself, since the link does the transform's work",
                formula.response()
            ),
        })
    }
}

type Summand = Box<dyn Fn(f64, f64) -> f64 + Sync>;
