//! ESRI ASCII grids.

use std::collections::HashMap;

use super::Raster;
use super::geotiff::apply_mask_file;
use super::metadata::{Metadata, Placement};
use super::sidecars::Sidecars;
use crate::IoError;
use crate::error::{Result, fail};
use crate::text::quoted;

/// The format's default, for a header that names none.
const USUAL_NODATA: f64 = -9999.0;
const KEYS: [&str; 10] = [
    "ncols",
    "nrows",
    "xllcorner",
    "yllcorner",
    "xllcenter",
    "yllcenter",
    "cellsize",
    "dx",
    "dy",
    "nodata_value",
];

pub(super) fn is_ascii_grid(text: &str) -> bool {
    text.split_whitespace()
        .next()
        .is_some_and(|word| KEYS[..2].iter().any(|key| word.eq_ignore_ascii_case(key)))
}

pub(super) fn read(text: &str, sidecars: Sidecars) -> Result<Raster> {
    let lines = text.lines().zip(1..);
    let mut words =
        lines.flat_map(|(line, number)| line.split_whitespace().map(move |word| (word, number))).peekable();
    // ArcGIS writes decimal commas in some locales, and never thousands separators.
    let number =
        |(word, line): (&str, usize)| match word.parse().or_else(|_| word.replace(',', ".").parse::<f64>()) {
            Ok(value) => Ok(value),
            Err(_) if word == "NA" => Ok(f64::NAN),
            Err(_) => fail!(Format, "line {line}: {} is not a number", quoted(word)),
        };
    let mut header = HashMap::new();
    while let Some((key, line)) = words.next_if(|(word, _)| KEYS.contains(&word.to_lowercase().as_str())) {
        header.insert(key.to_lowercase(), number(words.next().unwrap_or(("", line)))?);
    }
    let get = |key: &str| header.get(key).copied();
    let need = |value: Option<f64>, key| {
        value.ok_or_else(|| IoError::Format(format!("the grid's header lacks `{key}`")))
    };
    let width = need(get("cellsize").or(get("dx")), "cellsize")?;
    let height = need(get("cellsize").or(get("dy")), "cellsize")?;
    let (columns, rows) = (need(get("ncols"), "ncols")?, need(get("nrows"), "nrows")?);
    let west = need(get("xllcorner").or(get("xllcenter").map(|x| x - width / 2.0)), "xllcorner")?;
    let south = need(get("yllcorner").or(get("yllcenter").map(|y| y - height / 2.0)), "yllcorner")?;
    if columns.fract() != 0.0 || rows.fract() != 0.0 || width <= 0.0 || height <= 0.0 {
        fail!(
            Format,
            "the grid's header needs whole `ncols` and `nrows`, and a positive cell size; export it again"
        );
    }
    let shape = [columns as usize, rows as usize];
    let stated = Placement([west, width, 0.0, south + rows * height, 0.0, -height]);
    let mut metadata =
        Metadata { placement: Some(stated), nodata: get("nodata_value"), ..Metadata::default() };
    let mut notes = Vec::new();
    sidecars.complete(&mut metadata, &mut notes)?;
    let placement = metadata.placement.unwrap_or(stated);
    let grid = placement.grid(shape)?;

    let mut values: Vec<f64> = words.map(number).collect::<Result<_>>()?;
    if metadata.nodata.is_none() && values.contains(&USUAL_NODATA) {
        metadata.nodata = Some(USUAL_NODATA);
        notes.push(format!("the grid names no nodata value; took {USUAL_NODATA} as missing"));
    }
    // The header and the cells may print a single-precision marker with different digits.
    let is_rounded_marker = |value: f64| {
        metadata.nodata.is_some_and(|marker| marker.abs() > 1e30 && (value / marker - 1.0).abs() < 1e-5)
    };
    for value in &mut values {
        *value = if is_rounded_marker(*value) { f64::NAN } else { metadata.value(*value) };
    }
    notes.extend(apply_mask_file(sidecars, shape, &mut values)?);
    placement.put_north_first(&mut values, shape);
    Raster::from_file(grid, values, metadata.crs, notes)
}
