//! A series or an image, from a table or a raster.

use spde_inference::Sites;
use spde_io::{Raster, Table};

use super::Arguments;
use crate::console::{Console, Warning};
use crate::failure::{Result, refuse};
use crate::inputs;

pub(super) struct Measurements {
    pub(super) axes: Vec<String>,
    pub(super) name: String,
    pub(super) sites: Sites,
    pub(super) values: Vec<f64>,
    pub(super) dropped: usize,
    /// The table, if there is one, and the row in it of each site.
    pub(super) source: Option<(Table, Vec<usize>)>,
}

pub(super) fn read(arguments: &Arguments, console: &mut Console) -> Result<Measurements> {
    let extension = arguments.data.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    if ["tif", "tiff", "asc"].contains(&extension.as_str()) {
        return from_raster(arguments, console);
    }
    let table = inputs::table(&arguments.data, &arguments.reading, console)?;
    let (axes, name) = columns(arguments, &table)?;
    if arguments.coords.is_empty() || arguments.value.is_none() {
        console.note(format!("taking `{name}` against `{}`; see --value and --coords", axes.join("` and `")));
    }
    let coordinates = axes.iter().map(|axis| Ok(table.numbers(axis)?)).collect::<Result<Vec<_>>>()?;
    let values = table.numbers(&name)?;
    let (rows, incomplete): (Vec<usize>, Vec<usize>) = (0..table.len())
        .partition(|&row| coordinates.iter().chain([&values]).all(|column| column[row].is_finite()));
    if rows.is_empty() {
        refuse!("no row has both its coordinates and `{name}`; check --coords and --value");
    }
    if !incomplete.is_empty() {
        let message = format!(
            "{} of {} rows lack a value or a coordinate, and were dropped.",
            incomplete.len(),
            table.len()
        );
        let remedy = "Fill in the values, or let the signal be interpolated there.";
        console.warn(Warning::new("rows_dropped", message, remedy).at(&table, &incomplete));
    }
    let flat = rows.iter().flat_map(|&row| coordinates.iter().map(move |column| column[row])).collect();
    let (sites, values) = (Sites::new(axes.len(), flat)?, rows.iter().map(|&row| values[row]).collect());
    Ok(Measurements { axes, name, sites, values, dropped: incomplete.len(), source: Some((table, rows)) })
}

/// The coordinates and the value.
fn columns(arguments: &Arguments, table: &Table) -> Result<(Vec<String>, String)> {
    let named = arguments.coords.iter().chain(&arguments.value);
    let taken = named.map(|name| Ok(table.column(name)?)).collect::<Result<Vec<_>>>()?;
    if (1..taken.len()).any(|index| taken[..index].contains(&taken[index])) {
        refuse!("--coords and --value name one column twice; give different columns");
    }
    // A column without a name holds row numbers.
    let usable = |(index, name): &(usize, &String)| {
        !taken.contains(index) && !name.is_empty() && table.is_numeric(name).unwrap_or(false)
    };
    let mut spare: Vec<String> =
        table.names().iter().enumerate().filter(usable).map(|(_, name)| name.clone()).collect();
    let name = arguments.value.clone().or_else(|| spare.pop());
    let clear = arguments.coords.is_empty() || arguments.value.is_some() || spare.is_empty();
    let axes = if arguments.coords.is_empty() { spare } else { arguments.coords.clone() };
    match name {
        Some(name) if clear && (1..=2).contains(&axes.len()) => Ok((axes, name)),
        _ => refuse!(
            "an inversion needs one or two numeric coordinates and a value; choose them with --coords and --value \
             from `{}`. Give dates as numbers, such as days from the start",
            table.names().join("`, `")
        ),
    }
}

fn from_raster(arguments: &Arguments, console: &mut Console) -> Result<Measurements> {
    if !arguments.coords.is_empty() || arguments.value.is_some() {
        refuse!("a raster has no columns; leave out --coords and --value");
    }
    let raster = Raster::read(&arguments.data, None, &arguments.reading.options())?;
    console.note_all(raster.notes());
    let cells = || raster.values().iter().enumerate().filter(|(_, value)| value.is_finite());
    let values: Vec<f64> = cells().map(|(_, value)| *value).collect();
    let dropped = raster.values().len() - values.len();
    if dropped > 0 {
        console.note(format!("{dropped} cells have no value, and the signal is interpolated there"));
    }
    let sites = Sites::new(2, cells().flat_map(|(cell, _)| raster.grid().centre(cell)).collect())?;
    Ok(Measurements {
        axes: vec!["x".into(), "y".into()],
        name: "value".into(),
        sites,
        values,
        dropped,
        source: None,
    })
}
