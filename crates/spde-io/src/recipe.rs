//! From a table to a model's sites and observations, the same way for fitting and for predicting.

use std::borrow::Cow;
use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use spde_inference::{Censoring, InferenceError, Sites};

use crate::censored::Censored;
use crate::error::{Result, fail};
use crate::formula::{Frame, Required};
use crate::table::plain;
use crate::text::{folded, listed, quoted};
use crate::{
    Design, FactorColumn, Formula, IncompleteRow, IoError, Projection, Table, TimeColumn, TimeFormat,
    TimeStep,
};

/// Longer numbers lose digits as doubles, so two different labels could compare equal.
const LONGEST_EXACT_LABEL: f64 = 1e15;

/// The columns that a model uses besides its formula and coordinates.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Roles {
    trials: Option<String>,
    replicate: Option<String>,
    noise_group: Option<String>,
    censored: Option<String>,
    time: Option<String>,
    time_format: Option<TimeFormat>,
    time_step: Option<TimeStep>,
}

impl Roles {
    /// No further columns.
    pub fn new() -> Self {
        Self::default()
    }

    /// The number of binomial trials.
    pub fn trials(self, column: impl Into<String>) -> Self {
        Self { trials: Some(column.into()), ..self }
    }

    /// The label of each row's independent field.
    pub fn replicate(self, column: impl Into<String>) -> Self {
        Self { replicate: Some(column.into()), ..self }
    }

    /// The label of each row's noise level.
    pub fn noise_group(self, column: impl Into<String>) -> Self {
        Self { noise_group: Some(column.into()), ..self }
    }

    /// The flag of each censored row: 1, `TRUE` or `left` if the truth is below its value, and `right` if above.
    /// Cells such as `<0.5` need none.
    pub fn censored(self, column: impl Into<String>) -> Self {
        Self { censored: Some(column.into()), ..self }
    }

    /// The time of each row, as numbers or dates.
    pub fn time(self, column: impl Into<String>) -> Self {
        Self { time: Some(column.into()), ..self }
    }

    /// How that column is spelt, where it could be read in two ways.
    pub fn time_format(self, format: TimeFormat) -> Self {
        Self { time_format: Some(format), ..self }
    }

    /// Moves each time to the start of its step.
    pub fn time_step(self, step: TimeStep) -> Self {
        Self { time_step: Some(step), ..self }
    }

    /// How a table's times are read, if a column has that role.
    ///
    /// # Errors
    /// As [`TimeColumn::of`], or if there is a format or a step without a column.
    pub fn time_column(&self, table: &Table) -> Result<Option<TimeColumn>> {
        if self.time.is_none() && (self.time_format.is_some() || self.time_step.is_some()) {
            fail!(Setting, "--time-format and --time-step need a column of times; name it with --time");
        }
        self.time
            .as_ref()
            .map(|column| TimeColumn::of(table, column, self.time_format, self.time_step))
            .transpose()
    }

    /// Whether there are no such columns, apart from any of times.
    pub fn is_empty(&self) -> bool {
        [&self.trials, &self.replicate, &self.noise_group, &self.censored].iter().all(|role| role.is_none())
    }

    fn required(&self, coordinates: &[String], groups: &[&str]) -> Required {
        let numbers = Required::new().numbers(&self.trials).numbers(coordinates);
        numbers.labels(&self.replicate).labels(&self.noise_group).labels(groups).reserved(&self.censored)
    }
}

/// A column that sorts rows into groups.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Grouping {
    /// Its name.
    pub column: String,
    /// The fitted labels, in the order in which the model numbers them.
    pub levels: Vec<String>,
}

impl Grouping {
    /// The fitted level that each of a table's levels is. A spreadsheet may have turned `007` into `7`.
    fn matches(&self, factor: &FactorColumn) -> Vec<Option<usize>> {
        let fitted = || self.levels.iter().enumerate().rev();
        let by_text: HashMap<&str, usize> = fitted().map(|(code, level)| (level.as_str(), code)).collect();
        let number =
            |level: &str| plain(level).filter(|value| value.abs() < LONGEST_EXACT_LABEL).map(f64::to_bits);
        let by_number: HashMap<u64, usize> =
            fitted().filter_map(|(code, level)| Some((number(level)?, code))).collect();
        let find =
            |level: &String| by_text.get(level.as_str()).or_else(|| by_number.get(&number(level)?)).copied();
        factor.levels.iter().map(find).collect()
    }

    /// Each row's level. Those that were not fitted are numbered after those that were.
    fn open_codes(&self, factor: &FactorColumn) -> Vec<usize> {
        let mut new_codes = self.levels.len()..;
        let codes: Vec<usize> =
            self.matches(factor).into_iter().filter_map(|code| code.or_else(|| new_codes.next())).collect();
        factor.codes.iter().flatten().map(|&code| codes[code]).collect()
    }

    /// Each row's level, which must have been fitted.
    fn codes(&self, factor: &FactorColumn, place: impl Fn(usize) -> String) -> Result<Vec<usize>> {
        let fitted = self.matches(factor);
        let code = |(index, &code): (usize, &usize)| match fitted[code] {
            Some(code) => Ok(code),
            None => fail!(
                Value,
                "{}: {} has the level {}, which is not among the fitted levels {}",
                place(index),
                quoted(&self.column),
                quoted(&factor.levels[code]),
                listed(self.levels.iter().map(|level| quoted(level)))
            ),
        };
        factor.codes.iter().flatten().enumerate().map(code).collect()
    }
}

/// All that is needed to read a new table as the fitted one was read.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Recipe {
    /// The formula and its factors' levels.
    pub design: Design,
    /// The coordinate columns, and the map to the model's plane.
    pub projection: Projection,
    /// The column of binomial trials.
    pub trials: Option<String>,
    /// The independent fields.
    pub replicates: Option<Grouping>,
    /// The noise levels.
    pub noise_groups: Option<Grouping>,
    /// The levels of each group effect.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub groups: Vec<Grouping>,
    /// The column that flags censored rows.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub censored: Option<String>,
    /// For a point pattern, the width and height of the cells in which it was counted, in the user's coordinates.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cell_size: Option<[f64; 2]>,
    /// The column of times.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<TimeColumn>,
}

/// The complete rows of a table, as a model takes them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Selection {
    /// One site for each complete row.
    pub sites: Sites,
    /// The left side of the formula. Empty from [`Recipe::sites`].
    pub response: Vec<f64>,
    /// How the truth stands to each response.
    pub censoring: Vec<Censoring>,
    /// The row of the table that each site comes from.
    pub rows: Vec<usize>,
    /// The table's other rows.
    pub incomplete: Vec<IncompleteRow>,
    /// How the formula read the columns, and levels that look like misspellings of each other.
    pub notes: Vec<String>,
}

impl Recipe {
    /// Reads the table to be fitted.
    ///
    /// # Errors
    /// If a column is absent or has a faulty cell, a term is not finite (`log(0)`), no row is complete, a factor
    /// has one level, or the design is too large; or as [`Projection::project`].
    pub fn bind(
        table: &Table,
        formula: &Formula,
        projection: Projection,
        roles: &Roles,
    ) -> Result<(Self, Selection)> {
        if let Some(column) = roles.trials.as_ref().filter(|_| formula.has_trials()) {
            fail!(
                Setting,
                "{} already gives the trials; leave out --trials {}, or put only the successes on the left",
                quoted(formula.response()),
                quoted(column)
            );
        }
        let groups = formula.group_columns();
        let censored = Censored::read(table, formula, roles.censored.as_deref())?;
        let located = with_own_coordinates(&censored.table, projection.columns(), formula, &projection)?;
        let time = roles.time_column(table)?;
        let required = roles.required(projection.columns(), &groups).times(time.as_ref(), table)?;
        let frame = formula.bind(&*with_own_times(located, time.as_ref(), formula, &required)?, &required)?;
        let grouping =
            |column: &str| Grouping { column: column.into(), levels: frame.labels[column].levels.clone() };
        let recipe = Self {
            replicates: roles.replicate.as_deref().map(grouping),
            noise_groups: roles.noise_group.as_deref().map(grouping),
            groups: groups.into_iter().map(grouping).collect(),
            design: frame.design.clone(),
            trials: roles.trials.clone(),
            censored: roles.censored.clone(),
            cell_size: None,
            time,
            projection,
        };
        let selection = recipe.select(table, recipe.projection.columns(), roles, &required, frame)?;
        let mut selection = recipe.with_censoring(selection, &censored);
        selection.notes.extend(
            recipe.time.as_ref().zip(selection.sites.times()).map(|(time, times)| time.description(times)),
        );
        Ok((recipe, selection))
    }

    /// Reads places to predict at. Without the column of trials each row has one trial, without the
    /// noise groups each is in the first, and without the column of a group effect all are in one new level.
    ///
    /// # Errors
    /// If a column is absent or has a faulty cell, a level of a factor, replicate or noise group was not fitted, a term is not finite, or the
    /// design is too large; or as [`Projection::project`].
    pub fn sites(&self, table: &Table) -> Result<Selection> {
        self.sites_at(table, &self.projection.find_columns(table)?)
    }

    /// The same, with the coordinates in these columns.
    ///
    /// # Errors
    /// As [`Recipe::sites`].
    pub fn sites_at(&self, table: &Table, coordinates: &[String]) -> Result<Selection> {
        let present = |column: Option<String>| column.filter(|name| table.column(name).is_ok());
        let Roles { trials, replicate, noise_group, .. } = self.roles();
        let roles =
            Roles { trials: present(trials), replicate, noise_group: present(noise_group), ..Roles::new() };
        let mut groups = self.design.formula().group_columns();
        groups.retain(|column| table.column(column).is_ok());
        let located = with_own_coordinates(table, coordinates, self.design.formula(), &self.projection)?;
        let required = roles.required(coordinates, &groups).times(self.time.as_ref(), table)?;
        let located = with_own_times(located, self.time.as_ref(), self.design.formula(), &required)?;
        let frame = self.design.apply(&located, &required)?;
        self.select(table, coordinates, &roles, &required, frame)
    }

    /// Reads new observations.
    ///
    /// # Errors
    /// As [`Recipe::sites`].
    pub fn observations(&self, table: &Table) -> Result<Selection> {
        self.observations_at(table, &self.projection.find_columns(table)?)
    }

    /// The same, with the coordinates in these columns.
    ///
    /// # Errors
    /// As [`Recipe::sites`].
    pub fn observations_at(&self, table: &Table, coordinates: &[String]) -> Result<Selection> {
        let roles = self.roles();
        let required = roles
            .required(coordinates, &self.design.formula().group_columns())
            .times(self.time.as_ref(), table)?;
        let censored = Censored::read(table, self.design.formula(), self.censored.as_deref())?;
        let located =
            with_own_coordinates(&censored.table, coordinates, self.design.formula(), &self.projection)?;
        let located = with_own_times(located, self.time.as_ref(), self.design.formula(), &required)?;
        let frame = self.design.apply_with_response(&located, &required)?;
        Ok(self.with_censoring(self.select(table, coordinates, &roles, &required, frame)?, &censored))
    }

    fn with_censoring(&self, selection: Selection, censored: &Censored) -> Selection {
        let (censoring, notes) = censored.of(&selection.rows, self.design.formula());
        Selection { censoring, notes: [selection.notes, notes].concat(), ..selection }
    }

    fn roles(&self) -> Roles {
        let column = |grouping: &Option<Grouping>| grouping.as_ref().map(|grouping| grouping.column.clone());
        Roles {
            trials: self.trials.clone(),
            replicate: column(&self.replicates),
            noise_group: column(&self.noise_groups),
            censored: self.censored.clone(),
            ..Roles::new()
        }
    }

    fn select(
        &self,
        table: &Table,
        coordinates: &[String],
        roles: &Roles,
        required: &Required,
        frame: Frame,
    ) -> Result<Selection> {
        let Frame {
            rows,
            incomplete,
            response,
            trials,
            names,
            columns,
            offset,
            slopes,
            mut numbers,
            labels,
            notes,
            ..
        } = frame;
        let place = |index: usize| table.place(rows[index]);
        let refused = |error| match error {
            InferenceError::Row { row, problem, .. } => IoError::Value(format!("{}: {problem}", place(row))),
            other => IoError::Value(other.to_string()),
        };
        let axes = self.projection.project(table, coordinates, &rows)?;
        let flat = (0..rows.len()).flat_map(|row| axes.iter().map(move |axis| axis[row])).collect();
        let mut sites =
            Sites::new(axes.len(), flat).and_then(|sites| sites.with_offsets(offset)).map_err(refused)?;
        for (name, column) in names.into_iter().zip(columns) {
            sites = sites.with_covariate(name, column).map_err(refused)?;
        }
        if let Some(trials) = trials.or_else(|| roles.trials.is_some().then(|| numbers.swap_remove(0))) {
            sites = sites.with_trials(trials).map_err(refused)?;
        }
        if let Some((_, times)) = &required.times {
            sites = sites.with_times(rows.iter().map(|&row| times[row]).collect()).map_err(refused)?;
        }
        for (name, values) in slopes {
            sites = sites.with_column(name, values).map_err(refused)?;
        }
        if let Some(grouping) = &self.replicates {
            sites =
                sites.with_replicates(grouping.codes(&labels[&grouping.column], place)?).map_err(refused)?;
        }
        if let (Some(grouping), Some(column)) = (&self.noise_groups, &roles.noise_group) {
            sites = sites.with_noise_groups(grouping.codes(&labels[column], place)?).map_err(refused)?;
        }
        for grouping in &self.groups {
            let one_new_level = || vec![grouping.levels.len(); rows.len()];
            let codes =
                labels.get(&grouping.column).map_or_else(one_new_level, |factor| grouping.open_codes(factor));
            sites = sites.with_labels(&grouping.column, codes).map_err(refused)?;
        }
        Ok(Selection { sites, response, censoring: Vec::new(), rows, incomplete, notes })
    }
}

/// The table as a formula that uses the fit's coordinates must see it: with each place in the fit's system and
/// convention under the fitted names, whichever `coordinates` hold it. Else the trend and the field could be at
/// different places.
fn with_own_coordinates<'a>(
    table: &'a Table,
    coordinates: &[String],
    formula: &Formula,
    projection: &Projection,
) -> Result<Cow<'a, Table>> {
    /// The way to the plane and back moves a place by less than this.
    const ROUNDING: f64 = 1e-7;
    let axis_of = |name: &str| projection.columns().iter().position(|own| folded(own) == folded(name));
    let used: Vec<(&str, usize)> =
        formula.predictor_columns().into_iter().filter_map(|name| Some((name, axis_of(name)?))).collect();
    if used.is_empty() {
        return Ok(Cow::Borrowed(table));
    }
    let mut axes = projection.project(table, coordinates, &Vec::from_iter(0..table.len()))?;
    if let [x, y, ..] = &mut axes[..] {
        x.iter_mut().zip(y).for_each(|(x, y)| [*x, *y] = projection.inverse([*x, *y]));
    }
    let mut located = Cow::Borrowed(table);
    for (name, axis) in used {
        let is_same = |(written, found): (&f64, &f64)| found.is_nan() || (written - found).abs() <= ROUNDING;
        if !table.numbers(name).is_ok_and(|written| written.iter().zip(&axes[axis]).all(is_same)) {
            located = Cow::Owned(located.into_owned().with_numbers(name, axes[axis].clone())?);
        }
    }
    Ok(located)
}

/// The table with its times as the field has them, if a term or a noise group uses their column too. Else two
/// spellings of one time could have different trends or levels.
fn with_own_times<'a>(
    table: Cow<'a, Table>,
    time: Option<&TimeColumn>,
    formula: &Formula,
    required: &Required,
) -> Result<Cow<'a, Table>> {
    let Some((time, (name, times))) = time.zip(required.times.as_ref()) else { return Ok(table) };
    let mut used = formula.predictor_columns().into_iter().chain(required.labels.iter().map(String::as_str));
    if !used.any(|column| folded(column) == folded(name)) {
        return Ok(table);
    }
    time.written_to(table.into_owned(), times).map(Cow::Owned)
}
