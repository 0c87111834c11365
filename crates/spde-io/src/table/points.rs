//! GeoJSON points as a table.

use std::collections::HashMap;

use serde_json::Value;

use super::column::{Cells, Column, Source};
use super::{ReadOptions, Table};
use crate::error::{Result, fail};
use crate::geojson::{Document, position};
use crate::text::{composed, folded, quoted, trim};

pub(super) fn read(text: &str, options: &ReadOptions, mut notes: Vec<String>) -> Result<Table> {
    let document = Document::parse(text)?;
    let features = document.features()?;
    let mut points = Vec::new();
    let mut keys: Vec<&str> = Vec::new();
    let mut places = HashMap::new();
    for (feature, number) in features.iter().zip(1..) {
        let geometry = feature.geometry;
        let coordinates =
            match (geometry["type"].as_str(), geometry["coordinates"].as_array().map(Vec::as_slice)) {
                _ if geometry.is_null() => None,
                (Some("Point"), Some([])) => None,
                (Some("Point"), _) => Some(&geometry["coordinates"]),
                (Some("MultiPoint"), Some([only])) => Some(only),
                (kind, _) => fail!(
                    Format,
                    "feature {number} has geometry of type {}; a table needs one Point for each feature",
                    quoted(kind.unwrap_or("none"))
                ),
            };
        points.push(coordinates.map(|value| position(value, number)).transpose()?);
        for key in feature.properties.as_object().into_iter().flat_map(|map| map.keys()) {
            places.entry(key.as_str()).or_insert_with(|| keys.push(key));
        }
    }
    if keys.len().saturating_mul(features.len()) > 200_000_000 {
        fail!(
            TooLarge,
            "{} features with {} different properties are too many; keep those needed",
            features.len(),
            keys.len()
        );
    }
    let crs = document.crs(points.iter().flatten(), &mut notes)?;
    let axes = if crs.is_some_and(|crs| crs.is_geographic()) { ["lon", "lat"] } else { ["x", "y"] };
    let mut names = Vec::new();
    let mut columns = Vec::new();
    for key in keys {
        let mut cells = Cells::default();
        for feature in &features {
            match &feature.properties[key] {
                Value::Null => cells.push(""),
                Value::String(text) => cells.push(&composed(trim(text))),
                Value::Bool(value) => cells.push(if *value { "TRUE" } else { "FALSE" }),
                other => cells.push(&other.to_string()),
            }
        }
        columns.push(cells);
        names.push(trim(key).to_owned());
    }
    // The geometry gives way, so that a formula can name any property.
    let taken = names.iter().any(|name| axes.contains(&folded(name).as_str()));
    let axes = axes.map(|axis| if taken { format!("geometry_{axis}") } else { axis.to_owned() });
    let lines = (1..=features.len()).collect();
    let mut table = Table::assemble(names, columns, lines, Source::Typed, options, notes);
    for (axis, name) in axes.into_iter().enumerate() {
        let values = points.iter().map(|point| point.map_or(f64::NAN, |point| point[axis])).collect();
        table.names.insert(axis, name);
        table.columns.insert(axis, Column::Numbers(values));
    }
    Ok(Table { row_word: "feature", has_geometry: true, crs, ..table })
}
