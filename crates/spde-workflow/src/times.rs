//! Times as the user spells them, and what is said of fits and predictions in time.

use std::collections::HashSet;

use spde_inference::{Fit, Sites, Temporal, WarningCode};
use spde_io::{Recipe, SavedFit, Table, TimeColumn, TimeFormat};
use spde_report::format_number;

use crate::error::{Result, refuse};
use crate::{Log, Setting, Warning};

/// Sites repeat in time if there are this many times for each, on average.
const MANY_VISITS: usize = 3;

/// The distinct fitted times, as the column spells them.
pub(crate) fn fitted_labels(saved: &SavedFit) -> Vec<String> {
    let Some((column, times)) = saved.recipe.time.as_ref().zip(saved.data.sites().times()) else {
        return Vec::new();
    };
    TimeColumn::distinct(times).into_iter().map(|time| column.label(time)).collect()
}

/// The column of times, if it has this name.
pub(crate) fn named<'a>(name: &str, recipe: &'a Recipe) -> Option<&'a TimeColumn> {
    recipe.time.as_ref().filter(|time| time.column.eq_ignore_ascii_case(name))
}

/// Gives a table a column of times. Numbers stay numbers, since the formula may use them too.
pub(crate) fn with_column(table: Table, column: &TimeColumn, labels: &[impl AsRef<str>]) -> Result<Table> {
    if column.format != TimeFormat::Number {
        return Ok(table.with_labels(&column.column, labels)?);
    }
    let number = |label: &str| match label.parse::<f64>() {
        Ok(number) if number.is_finite() => Ok(number),
        _ => refuse!(
            [Setting::Covariate],
            "`{label}` is no number, and the fitted times in `{}` are; give a number",
            column.column
        ),
    };
    let numbers = labels.iter().map(|label| number(label.as_ref())).collect::<Result<_>>()?;
    Ok(table.with_numbers(&column.column, numbers)?)
}

/// The times that these labels spell.
pub(crate) fn read(column: &TimeColumn, labels: &[impl AsRef<str>]) -> Result<Vec<f64>> {
    Ok(column.read(&with_column(Table::from_columns::<&str>([])?, column, labels)?)?)
}

/// All the rows of a table, once for each of some times.
pub(crate) fn repeated(table: Table, column: &TimeColumn, labels: &[String]) -> Result<Table> {
    if table.column(&column.column).is_ok() {
        refuse!(
            [Setting::Covariate],
            "the places already have a column `{}`; leave out the one that is given, or rename the column",
            column.column
        );
    }
    let each: Vec<&String> =
        labels.iter().flat_map(|label| std::iter::repeat_n(label, table.len())).collect();
    with_column(table.for_each_of(&column.column, labels)?, column, &each)
}

/// The place of each of some times among the `distinct` ones, if it is there.
pub(crate) fn ranks(times: &[f64], distinct: &[f64]) -> Vec<Option<usize>> {
    times.iter().map(|time| distinct.binary_search_by(|other| other.total_cmp(time)).ok()).collect()
}

pub(crate) fn note_flattery(saved: &SavedFit, log: &mut Log) {
    if saved.specification.time.is_some() {
        log.note(
            "leave-one-out scores flatter a model in time, since each row is predicted from the same place just before \
             and after; hold out whole stations, or score forecasts",
        );
    }
}

/// Suggests time to a fit without it, whose sites are these `rows` of the table, if they repeat at many times.
pub(crate) fn suggest(fit: &Fit, recipe: &Recipe, table: &Table, rows: &[usize]) -> Option<Warning> {
    let sites = fit.data().sites();
    let mut likely = table.names().iter().filter(|name| TimeColumn::is_likely(table, name)).peekable();
    let is_coordinate = |name: &String| recipe.projection.columns().contains(name);
    if recipe.time.is_some() || recipe.replicates.is_some() || likely.peek().is_none() {
        return None;
    }
    let place = |site: usize| {
        let coordinates = &sites.coordinates()[site * sites.dimension()..][..sites.dimension()];
        [0, 1, 2].map(|axis| coordinates.get(axis).map(|value| value.to_bits()))
    };
    let places = (0..sites.len()).map(place).collect::<HashSet<_>>().len();
    (sites.len() >= MANY_VISITS * places).then_some(())?;
    let visits = |name: &String| {
        let codes = table.factor(name).map_or(Vec::new(), |factor| factor.codes);
        rows.iter()
            .enumerate()
            .map(|(site, &row)| (place(site), codes.get(row)))
            .collect::<HashSet<_>>()
            .len()
    };
    // Of columns that tell as much, the first is taken.
    let (count, column) = likely
        .filter(|name| !is_coordinate(name))
        .rev()
        .map(|name| (visits(name), name))
        .max_by_key(|(count, _)| *count)?;
    (count >= MANY_VISITS * places).then(|| {
        let message = format!(
            "The {places} sites repeat, each at about {} values of `{column}`. The model has one map for all times, and takes \
             the rest as independent noise, so its intervals may be too short.",
            count / places
        );
        Warning::new("sites_repeat_in_time", message, "Let the field change in time, or give each time a field of its own.")
            .see([Setting::Time.to(column), Setting::Replicate.to(column)])
    })
}

/// The places of a job that are at times other than the fitted ones.
pub(crate) struct NewTimes<'a> {
    column: &'a TimeColumn,
    temporal: Temporal,
    fitted: Vec<f64>,
    unfitted: usize,
    outside: usize,
    /// The rows that lie further outside than the fitted times are long.
    far_rows: Vec<usize>,
    furthest: f64,
}

impl<'a> NewTimes<'a> {
    pub(crate) fn of(saved: &'a SavedFit) -> Option<Self> {
        let fitted = TimeColumn::distinct(saved.data.sites().times()?);
        let (column, temporal) = (saved.recipe.time.as_ref()?, saved.specification.time?.temporal);
        Some(Self {
            column,
            temporal,
            unfitted: 0,
            outside: 0,
            far_rows: Vec::new(),
            furthest: *fitted.first()?,
            fitted,
        })
    }

    fn ends(&self) -> [f64; 2] {
        [self.fitted[0], self.fitted[self.fitted.len() - 1]]
    }

    fn excess(&self, time: f64) -> f64 {
        let [first, last] = self.ends();
        (first - time).max(time - last)
    }

    pub(crate) fn add(&mut self, sites: &Sites, rows: &[usize]) {
        let (times, [first, last]) = (sites.times().unwrap_or_default(), self.ends());
        self.unfitted += ranks(times, &self.fitted).iter().filter(|rank| rank.is_none()).count();
        for (&time, &row) in times.iter().zip(rows) {
            self.outside += usize::from(self.excess(time) > 0.0);
            self.far_rows.extend((self.excess(time) > last - first).then_some(row));
            if self.excess(time) > self.excess(self.furthest) {
                self.furthest = time;
            }
        }
    }

    /// `all` names the places, as in "200 cells". The lines of their `table` are named if there is one.
    pub(crate) fn report(&self, all: &str, table: Option<&Table>, log: &mut Log) {
        let ([first, last], furthest) =
            (self.ends().map(|time| self.column.label(time)), self.column.label(self.furthest));
        if !self.far_rows.is_empty() {
            let message = format!(
                "{} of {all} have `{}` far beyond its fitted values: it reaches {furthest}, and those run from {first} to {last}.",
                self.far_rows.len(),
                self.column.column
            );
            let warning = Warning::new(
                WarningCode::BeyondData,
                message,
                "Check its units. The data say little about those times.",
            );
            log.warn(table.iter().fold(warning, |warning, table| warning.at(table, &self.far_rows)));
        } else if self.outside > 0 {
            let unit = self.column.unit().map_or(String::new(), |unit| format!(" {unit}s"));
            log.note(format!(
                "{} of {all} are forecasts, up to {}{unit} outside the fitted times, which run from {first} to {last}",
                self.outside,
                format_number(self.excess(self.furthest), 3)
            ));
        }
        if self.temporal == Temporal::Independent && self.unfitted > 0 {
            log.note(format!(
                "{} of {all} are at times that were not fitted, where the data say nothing of an independent field",
                self.unfitted
            ));
        }
    }
}
