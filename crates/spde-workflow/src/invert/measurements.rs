//! A series or an image, from a table or a raster.

use spde_inference::Sites;
use spde_io::{Raster, Table};

use crate::error::{Result, refuse};
use crate::{Log, Setting, Warning, codes};

/// The data of an inversion.
#[derive(Clone, Debug)]
pub struct Measurements {
    pub(super) axes: Vec<String>,
    pub(super) name: String,
    pub(super) sites: Sites,
    pub(super) values: Vec<f64>,
    pub(super) dropped: usize,
    /// The table, if there is one, and the row in it of each site.
    pub(super) source: Option<(Table, Vec<usize>)>,
}

impl Measurements {
    /// One column against one or two `coordinates`. By default it is the last numeric column against the others.
    ///
    /// # Errors
    /// If the columns are absent or unclear, or no row is complete.
    pub fn from_table(
        table: Table,
        coordinates: &[String],
        value: Option<&str>,
        log: &mut Log,
    ) -> Result<Self> {
        let (axes, name) = columns(&table, coordinates, value)?;
        if coordinates.is_empty() || value.is_none() {
            log.note(format!("taking `{name}` against `{}`", axes.join("` and `")));
        }
        let coordinates = axes.iter().map(|axis| Ok(table.numbers(axis)?)).collect::<Result<Vec<_>>>()?;
        let values = table.numbers(&name)?;
        codes::check_columns(&table, axes.iter().chain([&name]).map(String::as_str), log);
        let (rows, incomplete): (Vec<usize>, Vec<usize>) = (0..table.len())
            .partition(|&row| coordinates.iter().chain([&values]).all(|column| column[row].is_finite()));
        if rows.is_empty() {
            refuse!(
                [Setting::Coords, Setting::Value],
                "no row has both its coordinates and `{name}`; check which columns those are"
            );
        }
        if !incomplete.is_empty() {
            let message = format!(
                "{} of {} rows lack a value or a coordinate, and were dropped.",
                incomplete.len(),
                table.len()
            );
            let remedy = "Fill in the values, or let the signal be interpolated there.";
            log.warn(Warning::new("rows_dropped", message, remedy).at(&table, &incomplete));
        }
        let flat = rows.iter().flat_map(|&row| coordinates.iter().map(move |column| column[row])).collect();
        let (sites, values) = (Sites::new(axes.len(), flat)?, rows.iter().map(|&row| values[row]).collect());
        Ok(Self { axes, name, sites, values, dropped: incomplete.len(), source: Some((table, rows)) })
    }

    /// The cells of a raster that have a value.
    ///
    /// # Errors
    /// If a cell's centre is not finite.
    pub fn from_raster(raster: &Raster, log: &mut Log) -> Result<Self> {
        log.note_all(raster.notes());
        let cells = || raster.values().iter().enumerate().filter(|(_, value)| value.is_finite());
        let values: Vec<f64> = cells().map(|(_, value)| *value).collect();
        let dropped = raster.values().len() - values.len();
        if dropped > 0 {
            log.note(format!("{dropped} cells have no value, and the signal is interpolated there"));
        }
        let sites = Sites::new(2, cells().flat_map(|(cell, _)| raster.grid().centre(cell)).collect())?;
        Ok(Self {
            axes: vec!["x".into(), "y".into()],
            name: "value".into(),
            sites,
            values,
            dropped,
            source: None,
        })
    }
}

/// The coordinates and the value.
fn columns(table: &Table, coordinates: &[String], value: Option<&str>) -> Result<(Vec<String>, String)> {
    let named = coordinates.iter().map(String::as_str).chain(value);
    let taken = named.map(|name| Ok(table.column(name)?)).collect::<Result<Vec<_>>>()?;
    if (1..taken.len()).any(|index| taken[..index].contains(&taken[index])) {
        refuse!(
            [Setting::Coords, Setting::Value],
            "the coordinates and the value name one column twice; give different columns"
        );
    }
    // A column without a name holds row numbers.
    let usable = |(index, name): &(usize, &String)| {
        !taken.contains(index) && !name.is_empty() && table.is_numeric(name).unwrap_or(false)
    };
    let mut spare: Vec<String> =
        table.names().iter().enumerate().filter(usable).map(|(_, name)| name.clone()).collect();
    let name = value.map(String::from).or_else(|| spare.pop());
    let clear = coordinates.is_empty() || value.is_some() || spare.is_empty();
    let axes = if coordinates.is_empty() { spare } else { coordinates.to_vec() };
    match name {
        Some(name) if clear && (1..=2).contains(&axes.len()) => Ok((axes, name)),
        _ => refuse!(
            [Setting::Coords, Setting::Value],
            "an inversion needs one or two numeric coordinates and a value; choose them \
             from `{}`. Give dates as numbers, such as days from the start",
            table.names().join("`, `")
        ),
    }
}
