//! Columns that the places lack, from `--covariate`.

use std::path::Path;

use spde_io::{Converter, Crs, Raster, ReadOptions, Recipe, Table};

use crate::console::Console;
use crate::failure::{Result, refuse};
use crate::inputs::span;
use crate::output::{cell_at, extension};

enum Source {
    Number(f64),
    Label(String),
    Raster { raster: Raster, to_raster: Converter, is_factor: bool },
}

pub(super) struct Covariates(Vec<(String, Source)>);

/// The columns without which nothing can be predicted.
fn needed(recipe: &Recipe) -> Vec<&str> {
    let mut names = recipe.design.formula().predictor_columns();
    names.extend(recipe.replicates.as_ref().map(|grouping| grouping.column.as_str()));
    names
}

impl Covariates {
    pub(super) fn read(
        given: &[(String, String)],
        recipe: &Recipe,
        options: &ReadOptions,
        console: &mut Console,
    ) -> Result<Self> {
        let mut used = needed(recipe);
        used.extend(recipe.trials.as_deref());
        used.extend(recipe.noise_groups.as_ref().map(|grouping| grouping.column.as_str()));
        let mut sources: Vec<(String, Source)> = Vec::new();
        for (name, value) in given {
            let exact = used.iter().find(|known| *known == name);
            let Some(&name) = exact.or_else(|| used.iter().find(|known| known.eq_ignore_ascii_case(name)))
            else {
                let uses = if used.is_empty() { "none".into() } else { format!("`{}`", used.join("`, `")) };
                refuse!("--covariate names `{name}`, which the fit does not use; it uses {uses}");
            };
            if sources.iter().any(|(earlier, _)| earlier == name) {
                refuse!("--covariate gives `{name}` twice; give it once");
            }
            let groupings = [&recipe.replicates, &recipe.noise_groups].into_iter().flatten();
            let mut grouped =
                groupings.filter(|grouping| grouping.column == name).map(|grouping| &grouping.levels[..]);
            let levels = recipe.design.levels(name).or_else(|| grouped.next());
            let number = value.parse::<f64>().ok().filter(|number| number.is_finite());
            let is_constant = number.is_some()
                || levels.is_some_and(|levels| {
                    let names_file = Path::new(value).is_file()
                        || ["tif", "tiff", "asc", "csv"].contains(&&*extension(value.as_ref()));
                    levels.contains(value) || !names_file
                });
            let source = if let Some(number) = number
                && levels.is_none()
            {
                Source::Number(number)
            } else if is_constant {
                Source::Label(value.clone())
            } else {
                let raster = Raster::read(value, Some(name), options)?;
                raster
                    .notes()
                    .iter()
                    .for_each(|note| console.note(format!("in the raster of `{name}`: {note}")));
                let to_raster = Converter::new(recipe.projection.crs(), raster.crs())?;
                Source::Raster { raster, to_raster, is_factor: levels.is_some() }
            };
            sources.push((name.into(), source));
        }
        Ok(Self(sources))
    }

    /// Adds the columns to a table whose rows lie at `places`, in the user's coordinates.
    pub(super) fn add_to(&self, mut table: Table, places: &[[f64; 2]], recipe: &Recipe) -> Result<Table> {
        for (name, source) in &self.0 {
            if table.column(name).is_ok() {
                refuse!(
                    "the places already have a column `{name}`; leave out its --covariate, or rename the column"
                );
            }
            table = match source {
                Source::Number(value) => table.with_numbers(name, vec![*value; places.len()])?,
                Source::Label(value) => table.with_labels(name, &vec![value; places.len()])?,
                Source::Raster { raster, to_raster, is_factor } => {
                    let points: Vec<[f64; 2]> = places
                        .iter()
                        .map(|&place| to_raster.convert(place).unwrap_or([f64::NAN; 2]))
                        .collect();
                    table.with_numbers(
                        name,
                        if *is_factor { classes(raster, &points) } else { raster.sample(&points) },
                    )?
                }
            };
        }
        if let Some((name, error)) =
            needed(recipe).into_iter().find_map(|name| Some((name, table.column(name).err()?)))
        {
            refuse!(
                "the fit needs `{name}` at every place; give --covariate {name}=RASTER or --covariate {name}=VALUE, or a table with that column ({error})"
            );
        }
        Ok(table)
    }

    /// Where each raster lies, in sentences.
    pub(super) fn extents(&self) -> String {
        let describe = |(name, source): &(String, Source)| {
            let Source::Raster { raster, .. } = source else { return None };
            let (first, last) =
                (raster.grid().centre(0), raster.grid().centre(raster.grid().cell_count() - 1));
            Some(format!(
                "; the raster of `{name}` spans {}",
                span([[first[0], last[1]], [last[0], first[1]]], &["x", "y"])
            ))
        };
        self.0.iter().filter_map(describe).collect()
    }
}

/// The value of the cell that holds each point, since classes cannot be interpolated.
fn classes(raster: &Raster, points: &[[f64; 2]]) -> Vec<f64> {
    let turns: &[f64] =
        if raster.crs().is_some_and(Crs::is_geographic) { &[0.0, 360.0, -360.0] } else { &[0.0] };
    let cell = |&[x, y]: &[f64; 2]| turns.iter().find_map(|turn| cell_at(raster.grid(), [x + turn, y]));
    points.iter().map(|point| cell(point).map_or(f64::NAN, |cell| raster.values()[cell])).collect()
}
