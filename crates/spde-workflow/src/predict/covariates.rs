//! Columns that the places lack, from rasters or as one value throughout.

use std::path::Path;

use spde_io::{Crs, Projection, Raster, ReadOptions, Recipe, SavedFit, Table, TimeColumn};

use crate::error::{Result, refuse};
use crate::output::extension;
use crate::places::span;
use crate::{Log, Setting, inputs, read_raster, times};

/// A column for places that lack it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Covariate {
    /// One number throughout.
    Number(f64),
    /// One date, or level of a factor, group or replicate, throughout.
    Label(String),
    /// A raster, sampled bilinearly, or by cell for the classes of a factor.
    Raster(Box<Raster>),
    /// For the column of times: every place at each of these.
    Times(Vec<String>),
    /// For the column of times: every place at each fitted one.
    FittedTimes,
}

impl Covariate {
    /// The meaning of `text` for the column `name` of a fit: a number, a level, or else the path of a raster. The
    /// column of times takes a list with commas, or `all`.
    ///
    /// # Errors
    /// If the fit does not use that column, or the raster cannot be read.
    pub fn parse(
        name: &str,
        text: &str,
        recipe: &Recipe,
        options: &ReadOptions,
        log: &mut Log,
    ) -> Result<Self> {
        let name = used_name(name, recipe)?;
        if let Some(column) = times::named(name, recipe) {
            let is_one_date = column.format.is_of_dates() && times::read(column, &[text]).is_ok();
            return Ok(match text {
                "all" => Self::FittedTimes,
                _ if is_one_date => Self::Times(vec![text.into()]),
                _ => Self::Times(text.split(',').map(|time| time.trim().into()).collect()),
            });
        }
        let number = text.parse::<f64>().ok().filter(|number| number.is_finite());
        let names_file =
            Path::new(text).is_file() || ["tif", "tiff", "asc", "csv"].contains(&&*extension(text.as_ref()));
        Ok(match (number, levels(name, recipe)) {
            (Some(number), None) => Self::Number(number),
            (_, Some(levels))
                if number.is_some() || !names_file || levels.iter().any(|level| level == text) =>
            {
                Self::Label(text.into())
            }
            // A date is read as the fitted column was, which names any fault.
            (None, None) if !names_file && text.starts_with(|first: char| first.is_ascii_digit()) => {
                Self::Label(text.into())
            }
            _ => Self::Raster(Box::new(read_raster(text, Some(name), options, log)?)),
        })
    }
}

/// The columns without which nothing can be predicted.
fn needed(recipe: &Recipe) -> Vec<&str> {
    let mut names = recipe.design.formula().predictor_columns();
    names.retain(|name| !recipe.projection.columns().iter().any(|axis| axis.eq_ignore_ascii_case(name)));
    names.extend(recipe.replicates.as_ref().map(|grouping| grouping.column.as_str()));
    names.extend(recipe.time.as_ref().map(|time| time.column.as_str()).filter(|name| !names.contains(name)));
    names
}

/// The fitted levels of a column of labels.
pub(crate) fn levels<'a>(name: &str, recipe: &'a Recipe) -> Option<&'a [String]> {
    let mut groupings = recipe.replicates.iter().chain(&recipe.noise_groups).chain(&recipe.groups);
    recipe.design.levels(name).or_else(|| Some(&groupings.find(|grouping| grouping.column == name)?.levels))
}

/// `name` as the fit spells it.
fn used_name<'a>(name: &str, recipe: &'a Recipe) -> Result<&'a str> {
    let mut used = needed(recipe);
    used.extend(recipe.trials.as_deref());
    let formula = recipe.design.formula();
    used.extend(formula.response_columns().into_iter().filter(|_| formula.has_trials()));
    used.extend(recipe.noise_groups.iter().chain(&recipe.groups).map(|grouping| grouping.column.as_str()));
    let exact = used.iter().find(|known| **known == name);
    let Some(name) = exact.or_else(|| used.iter().find(|known| known.eq_ignore_ascii_case(name))) else {
        let uses = if used.is_empty() { "none".into() } else { format!("`{}`", used.join("`, `")) };
        refuse!([Setting::Covariate], "`{name}` is given, but the fit does not use it; it uses {uses}");
    };
    Ok(name)
}

fn given_times(covariate: Covariate, column: &TimeColumn, saved: &SavedFit) -> Result<Vec<f64>> {
    let labels = match covariate {
        Covariate::Number(number) => vec![number.to_string()],
        Covariate::Label(label) => vec![label],
        Covariate::Times(labels) => labels,
        Covariate::FittedTimes => times::fitted_labels(saved),
        Covariate::Raster(_) => refuse!([Setting::Covariate], "a raster cannot give the times; list them"),
    };
    let read = times::read(column, &labels).map_err(|error| error.about("in the list of times"))?;
    if read.is_empty() || read.iter().any(|time| time.is_nan()) {
        refuse!(
            [Setting::Covariate],
            "the list of times for `{}` has an empty entry; give each",
            column.column
        );
    }
    Ok(TimeColumn::distinct(&read))
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Covariates {
    sources: Vec<(String, Covariate)>,
    /// The system that each raster stated, before one without was put in the fit's.
    stated_systems: Vec<(String, Option<Crs>)>,
    /// The times that were given, in order.
    times: Vec<f64>,
}

impl Covariates {
    pub(crate) fn add(&mut self, name: &str, covariate: Covariate, saved: &SavedFit) -> Result<()> {
        let recipe = &saved.recipe;
        let name = used_name(name, recipe)?;
        let time = times::named(name, recipe);
        if self.sources.iter().any(|(earlier, _)| earlier == name)
            || (time.is_some() && !self.times.is_empty())
        {
            refuse!([Setting::Covariate], "`{name}` is given twice; give it once");
        }
        if let Some(column) = time {
            self.times = given_times(covariate, column, saved)?;
            return Ok(());
        }
        let source = match covariate {
            Covariate::Times(_) | Covariate::FittedTimes => {
                refuse!([Setting::Covariate], "`{name}` is not the fit's column of times; give it one value")
            }
            Covariate::Raster(raster) => {
                self.stated_systems.push((name.into(), raster.crs()));
                Covariate::Raster(Box::new(raster.assuming_crs(recipe.projection.crs())))
            }
            constant => constant,
        };
        self.sources.push((name.into(), source));
        Ok(())
    }

    pub(crate) fn times(&self) -> &[f64] {
        &self.times
    }

    pub(crate) fn time_labels(&self, recipe: &Recipe) -> Vec<String> {
        recipe.time.iter().flat_map(|column| self.times.iter().map(|&time| column.label(time))).collect()
    }

    /// A table's rows, once for each of the times that were given.
    pub(crate) fn at_each_time(&self, table: Table, recipe: &Recipe) -> Result<Table> {
        match recipe.time.as_ref().filter(|_| !self.times.is_empty()) {
            Some(column) => times::repeated(table, column, &self.time_labels(recipe)),
            None => Ok(table),
        }
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.sources.iter().any(|(given, _)| given.eq_ignore_ascii_case(name))
    }

    pub(crate) fn note_systems(&self, projection: &Projection, log: &mut Log) {
        for (name, stated) in &self.stated_systems {
            inputs::note_raster_system(name, *stated, projection, log);
        }
    }

    /// Adds the columns, but for the times, to a table whose rows lie at `places`, in the user's coordinates.
    pub(crate) fn add_to(&self, mut table: Table, places: &[[f64; 2]], recipe: &Recipe) -> Result<Table> {
        for (name, source) in &self.sources {
            if table.column(name).is_ok() {
                refuse!(
                    [Setting::Covariate],
                    "the places already have a column `{name}`; leave out the one that is given, or rename the column"
                );
            }
            table = match source {
                Covariate::Number(value) => table.with_numbers(name, vec![*value; places.len()])?,
                Covariate::Times(_) | Covariate::FittedTimes => table,
                Covariate::Label(value) => table.with_labels(name, &vec![value; places.len()])?,
                Covariate::Raster(raster) => {
                    let is_of_classes = levels(name, recipe).is_some();
                    table.with_numbers(
                        name,
                        inputs::sample(raster, places, &recipe.projection, is_of_classes)?,
                    )?
                }
            };
        }
        if let Some((name, error)) =
            needed(recipe).into_iter().find_map(|name| Some((name, table.column(name).err()?)))
        {
            if times::named(name, recipe).is_some() {
                refuse!(
                    [
                        Setting::Covariate.to(format!("{name}=TIME,...")),
                        Setting::Covariate.to(format!("{name}=all"))
                    ],
                    "the fit changes in time, so it needs `{name}`; give one time, a list, all the fitted ones, or a column"
                );
            }
            refuse!(
                [
                    Setting::Covariate.to(format!("{name}=RASTER")),
                    Setting::Covariate.to(format!("{name}=VALUE"))
                ],
                "the fit needs `{name}` at every place; give it as a raster, as one value, or as a column ({error})"
            );
        }
        Ok(table)
    }

    /// Where each raster lies, in sentences.
    pub(crate) fn extents(&self) -> String {
        let describe = |(name, source): &(String, Covariate)| {
            let Covariate::Raster(raster) = source else { return None };
            let (first, last) =
                (raster.grid().centre(0), raster.grid().centre(raster.grid().cell_count() - 1));
            Some(format!(
                "; the raster of `{name}` spans {}",
                span([[first[0], last[1]], [last[0], first[1]]], &["x", "y"])
            ))
        };
        self.sources.iter().filter_map(describe).collect()
    }
}
