//! Reading GeoJSON.

use std::collections::HashSet;

use serde_json::Value;

use crate::error::{Result, fail};
use crate::input::Wanted;
use crate::layer::{Field, Kind, Layer, Shape};
use crate::table::Cells;
use crate::text::{folded, quoted, trim};
use crate::{Crs, IoError};

pub(crate) fn is_json(text: &str) -> bool {
    let text = trim(text);
    text.starts_with('{')
        || text
            .lines()
            .take(3)
            .any(|line| line.contains(r#""FeatureCollection""#) && line.contains(r#""type":"#))
        || text.strip_prefix('[').is_some_and(|rest| rest.trim_start().starts_with(['{', '[']))
}

struct Document(Value);

struct Feature<'a> {
    geometry: &'a Value,
    properties: &'a Value,
    id: &'a Value,
}

pub(crate) fn read(text: &str, wanted: Wanted, notes: Vec<String>) -> Result<Layer> {
    let document = Document::parse(text)?;
    let features = document.features()?;
    let shapes = features.iter().zip(1..).map(|(feature, number)| shape(feature.geometry, number));
    let shapes = shapes.collect::<Result<Vec<_>>>()?;
    let mut layer = Layer::new(features.len(), "feature", notes);
    layer.crs = document.declared_crs()?;
    // The standard has WGS84, but planar coordinates are often written without saying so.
    layer.in_degrees =
        layer.crs.map_or_else(|| shapes.iter().map(excess_of_large).sum::<isize>() <= 0, Crs::is_geographic);
    if layer.crs.is_none() && !layer.in_degrees {
        layer
            .notes
            .push("the GeoJSON positions are too large to be degrees, and were taken as planar".to_owned());
    }
    if wanted != Wanted::Polygons {
        layer.fields = fields(&features)?;
    }
    Ok(Layer { shapes: Some(shapes), ..layer })
}

/// How many more of a shape's positions are too large to be degrees than are not.
fn excess_of_large(shape: &Shape) -> isize {
    let vote = |point: &[f64; 2]| if point.iter().any(|value| value.abs() > 360.0) { 1 } else { -1 };
    match shape {
        Shape::Point(point) => vote(point),
        Shape::Polygon(rings) => rings.iter().flatten().map(vote).sum(),
        Shape::Several(parts) => parts.iter().map(excess_of_large).sum(),
        Shape::Empty | Shape::Other(_) => 0,
    }
}

/// The JSON parser's limit on nesting bounds the recursion.
fn shape(geometry: &Value, feature: usize) -> Result<Shape> {
    fn each<T>(list: &Value, feature: usize, read: impl Fn(&Value) -> Result<T>) -> Result<Vec<T>> {
        match list.as_array() {
            Some(items) => items.iter().map(read).collect(),
            None => fail!(Format, "feature {feature}: its coordinates are not nested as its type requires"),
        }
    }
    let point = |value: &Value| position(value, feature).map(Shape::Point);
    let ring = |ring: &Value| each(ring, feature, |vertex| position(vertex, feature));
    let polygon = |rings: &Value| each(rings, feature, ring).map(Shape::Polygon);
    let coordinates = &geometry["coordinates"];
    match geometry["type"].as_str() {
        _ if geometry.is_null() => Ok(Shape::Empty),
        Some("Point") if coordinates.as_array().is_some_and(Vec::is_empty) => Ok(Shape::Empty),
        Some("Point") => point(coordinates),
        Some("Polygon") => polygon(coordinates),
        Some("MultiPoint") => each(coordinates, feature, point).map(Shape::Several),
        Some("MultiPolygon") => each(coordinates, feature, polygon).map(Shape::Several),
        Some("GeometryCollection") => {
            each(&geometry["geometries"], feature, |part| shape(part, feature)).map(Shape::Several)
        }
        Some("LineString") => Ok(Shape::Other("LineString")),
        Some("MultiLineString") => Ok(Shape::Other("MultiLineString")),
        kind => fail!(
            Format,
            "feature {feature} has geometry of the unknown type {}; export it again",
            quoted(kind.unwrap_or("none"))
        ),
    }
}

/// A column for each property, and one for the features' ids if they have any.
fn fields(features: &[Feature]) -> Result<Vec<Field>> {
    const MOST_CELLS: usize = 200_000_000;
    let mut seen = HashSet::new();
    let keys =
        features.iter().filter_map(|feature| feature.properties.as_object()).flat_map(|map| map.keys());
    let keys: Vec<&String> = keys.filter(|key| seen.insert(*key)).collect();
    if keys.len().saturating_mul(features.len()) > MOST_CELLS {
        fail!(
            TooLarge,
            "{} features with {} different properties are too many; keep those needed",
            features.len(),
            keys.len()
        );
    }
    let property = |key: &&String| field(key, features.iter().map(|feature| &feature.properties[key]));
    let mut fields: Vec<Field> = keys.iter().map(property).collect();
    if features.iter().any(|feature| !feature.id.is_null()) {
        let mut name = "id".to_owned();
        while fields.iter().any(|field| folded(&field.name) == name) {
            name.insert_str(0, "feature_");
        }
        let mut ids = field(&name, features.iter().map(|feature| feature.id));
        ids.origin.is_feature_id = true;
        fields.push(ids);
    }
    Ok(fields)
}

fn field<'a>(name: &str, values: impl Iterator<Item = &'a Value>) -> Field {
    let (mut field, mut json) = (Field::new(name), Cells::default());
    for value in values {
        let written = value.to_string();
        match value {
            Value::Null => field.push_cell(""),
            Value::Bool(value) => field.push_logical(*value),
            Value::Number(number) => {
                field.admit(if number.is_i64() { Kind::Integer } else { Kind::Number });
                field.push_cell(&written);
            }
            Value::String(text) => field.push_text(text),
            Value::Array(_) | Value::Object(_) => field.push_text(&written),
        }
        json.push(&written);
    }
    field.origin.json = Some(json);
    field
}

impl Document {
    /// Takes one object, or one feature on each line.
    fn parse(text: &str) -> Result<Self> {
        let values =
            serde_json::Deserializer::from_str(text).into_iter().collect::<serde_json::Result<Vec<Value>>>();
        let mut values =
            values.map_err(|error| IoError::Format(format!("the JSON is malformed: {error}")))?;
        Ok(Self(if values.len() == 1 { values.remove(0) } else { Value::Array(values) }))
    }

    fn features(&self) -> Result<Vec<Feature<'_>>> {
        let items = self.0["features"].as_array().or(self.0.as_array());
        let mut features = Vec::new();
        for item in items.map_or(std::slice::from_ref(&self.0), Vec::as_slice) {
            let bare = item.get("coordinates").or(item.get("geometries")).map(|_| item);
            let Some(geometry) = item.get("geometry").or(bare) else {
                fail!(
                    Format,
                    "this JSON is not GeoJSON: item {} has no `geometry`; export GeoJSON or CSV",
                    features.len() + 1
                );
            };
            features.push(Feature { geometry, properties: &item["properties"], id: &item["id"] });
        }
        Ok(features)
    }

    /// The system in a legacy `crs` member.
    fn declared_crs(&self) -> Result<Option<Crs>> {
        let member = &self.0["crs"];
        if member.is_null() {
            return Ok(None);
        }
        let properties = &member["properties"];
        let name = properties["name"]
            .as_str()
            .or(member.as_str())
            .map_or_else(|| properties["code"].to_string(), str::to_owned);
        if name.ends_with("CRS84") {
            return Ok(Some(Crs::WGS84));
        }
        match name.trim_matches('"').rsplit([':', '/']).next().and_then(|code| code.parse().ok()) {
            Some(code) => Crs::epsg(code).map(Some),
            None => fail!(
                Format,
                "the `crs` member {} has no EPSG code; export the file in EPSG:4326",
                quoted(&name)
            ),
        }
    }
}

fn position(value: &Value, feature: usize) -> Result<[f64; 2]> {
    let number = |value: &Value| value.as_f64().or_else(|| crate::table::plain(value.as_str()?.trim()));
    match (number(&value[0]), number(&value[1])) {
        (Some(x), Some(y)) => Ok([x, y]),
        _ => fail!(
            Format,
            "feature {feature}: the position {} is not a pair of numbers",
            quoted(&value.to_string())
        ),
    }
}
