//! Columns that the places lack, from rasters or as one value throughout.

use std::path::Path;

use spde_io::{Crs, Projection, Raster, ReadOptions, Recipe, Table};

use crate::error::{Result, refuse};
use crate::output::extension;
use crate::places::span;
use crate::{Log, Setting, inputs, read_raster};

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
}

impl Covariate {
    /// The meaning of `text` for the column `name` of a fit: a number, a level, or else the path of a raster.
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

#[derive(Clone, Debug, Default)]
pub(crate) struct Covariates {
    sources: Vec<(String, Covariate)>,
    /// The system that each raster stated, before one without was put in the fit's.
    stated_systems: Vec<(String, Option<Crs>)>,
}

impl Covariates {
    pub(crate) fn add(&mut self, name: &str, covariate: Covariate, recipe: &Recipe) -> Result<()> {
        let name = used_name(name, recipe)?;
        if self.sources.iter().any(|(earlier, _)| earlier == name) {
            refuse!([Setting::Covariate], "`{name}` is given twice; give it once");
        }
        let source = match covariate {
            Covariate::Raster(raster) => {
                self.stated_systems.push((name.into(), raster.crs()));
                Covariate::Raster(Box::new(raster.assuming_crs(recipe.projection.crs())))
            }
            constant => constant,
        };
        self.sources.push((name.into(), source));
        Ok(())
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.sources.iter().any(|(given, _)| given.eq_ignore_ascii_case(name))
    }

    pub(crate) fn note_systems(&self, projection: &Projection, log: &mut Log) {
        for (name, stated) in &self.stated_systems {
            inputs::note_raster_system(name, *stated, projection, log);
        }
    }

    /// Adds the columns to a table whose rows lie at `places`, in the user's coordinates.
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
