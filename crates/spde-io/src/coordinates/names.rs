//! The usual names of coordinate columns.

use crate::error::{Result, fail};
use crate::text::{listed, quoted};
use crate::{Crs, Formula, Table};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Axis {
    Longitude,
    Latitude,
    X,
    Y,
    Z,
    Time,
}

/// Recognises a name whatever its case, punctuation and unit, as in `Longitude (deg)` or `x_km`.
pub(super) fn axis(name: &str) -> Option<Axis> {
    const EXTRAS: [&str; 18] = [
        "m",
        "km",
        "ft",
        "deg",
        "degree",
        "degrees",
        "dd",
        "dec",
        "decimal",
        "wgs84",
        "utm",
        "coord",
        "coords",
        "coordinate",
        "point",
        "site",
        "station",
        "gps",
    ];
    let lower = name.to_lowercase();
    let words =
        lower.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty() && !EXTRAS.contains(word));
    Some(match words.collect::<String>().as_str() {
        "lon" | "long" | "lng" | "longitude" | "decimallongitude" | "lone" | "longitudee" => Axis::Longitude,
        "lat" | "latitude" | "decimallatitude" | "latn" | "latituden" => Axis::Latitude,
        "x" | "easting" | "eastings" | "east" | "xcoord" | "utmx" | "xkm" => Axis::X,
        "y" | "northing" | "northings" | "north" | "ycoord" | "utmy" | "ykm" => Axis::Y,
        "z" => Axis::Z,
        "t" | "time" | "times" => Axis::Time,
        _ => return None,
    })
}

/// The coordinate columns of a table, by their usual names.
///
/// In order of preference: GeoJSON positions; `x` and `y` (or easting and northing), with `z` if the formula
/// does not use it; longitude and latitude; a lone `x` or `time`. The response is never a coordinate.
///
/// # Errors
/// If no such columns exist, or two are candidates for one axis.
pub fn find_coordinates(table: &Table, formula: Option<&Formula>) -> Result<Vec<String>> {
    if let Some(names) = table.geometry() {
        return Ok(names.to_vec());
    }
    let indices =
        |names: Vec<&str>| names.iter().filter_map(|name| table.column(name).ok()).collect::<Vec<_>>();
    let response = indices(formula.map(Formula::response_columns).unwrap_or_default());
    let predictors = indices(formula.map(Formula::predictor_columns).unwrap_or_default());
    let names = table.names();
    let all = |wanted| -> Vec<usize> {
        (0..names.len())
            .filter(|index| axis(&names[*index]) == Some(wanted) && !response.contains(index))
            .collect()
    };
    let [longitude, latitude, x, y, z, time] =
        [Axis::Longitude, Axis::Latitude, Axis::X, Axis::Y, Axis::Z, Axis::Time].map(all);
    let has_degrees = !longitude.is_empty() && !latitude.is_empty();
    // GIS exports repeat longitude and latitude as X and Y, which must not then pass for planar.
    let looks_like_degrees = |columns: &[usize]| {
        let numbers = table.numbers(&names[columns[0]]);
        numbers.is_ok_and(|values| !values.iter().any(|value| value.abs() > 360.0))
    };
    let repeats_degrees = || has_degrees && looks_like_degrees(&x) && looks_like_degrees(&y);
    let planar = !x.is_empty() && !y.is_empty() && !repeats_degrees();
    let axes = if planar && z.iter().any(|index| !predictors.contains(index)) {
        vec![x, y, z]
    } else if planar {
        vec![x, y]
    } else if has_degrees {
        vec![longitude, latitude]
    } else if y.is_empty()
        && longitude.is_empty()
        && latitude.is_empty()
        && !(x.is_empty() && time.is_empty())
    {
        vec![if x.is_empty() { time } else { x }]
    } else {
        fail!(
            Column,
            "found no coordinates such as x and y, or lon and lat, among {}; name them with --coords",
            listed(names.iter().map(|name| quoted(name)))
        );
    };
    if let Some(rivals) = axes.iter().find(|candidates| candidates.len() > 1) {
        let rivals = listed(rivals.iter().map(|&index| quoted(&names[index])));
        fail!(Column, "{rivals} could each be the same coordinate; choose with --coords, or rename one");
    }
    Ok(axes.iter().map(|candidates| names[candidates[0]].clone()).collect())
}

/// Two coordinates by name, else the first two columns of a table that has just `width`.
pub(crate) fn find_pair(table: &Table, width: usize) -> Result<Vec<String>> {
    match find_coordinates(table, None) {
        Ok(names) if names.len() >= 2 => Ok(names[..2].to_vec()),
        _ if table.names().len() == width => Ok(table.names()[..2].to_vec()),
        _ => fail!(
            Column,
            "expected one pair of columns called x and y, or lon and lat, among {}; rename them",
            listed(table.names().iter().map(|name| quoted(name)))
        ),
    }
}

/// The system that a table's geometry or column names imply for these columns, taken in order.
pub(crate) fn declared_crs(table: &Table, columns: &[String]) -> Option<Crs> {
    let pair = columns.get(..2)?;
    if table.geometry() == Some(pair) {
        return table.crs();
    }
    (axis(&pair[0]) == Some(Axis::Longitude) && axis(&pair[1]) == Some(Axis::Latitude)).then_some(Crs::WGS84)
}
