//! ESRI ASCII grids.

use std::collections::HashMap;

use super::{Raster, RasterGrid};
use crate::IoError;
use crate::error::{Result, fail};
use crate::text::quoted;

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

pub(super) fn read(text: &str) -> Result<Raster> {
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
    let grid =
        RasterGrid::new([west, south + rows * height], [width, height], [columns as usize, rows as usize])?;
    let nodata = get("nodata_value").unwrap_or(-9999.0);
    // The header and the cells may print a single-precision marker with different digits.
    let is_nodata =
        |value: f64| value == nodata || (nodata.abs() > 1e30 && (value / nodata - 1.0).abs() < 1e-5);
    let values = words.map(|word| number(word).map(|value| if is_nodata(value) { f64::NAN } else { value }));
    Raster::new(grid, values.collect::<Result<_>>()?, None)
}
