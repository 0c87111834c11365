//! What GeoJSON points and polygons share.

use serde_json::Value;

use crate::error::{Result, fail};
use crate::text::{quoted, trim};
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

pub(crate) struct Document(Value);

pub(crate) struct Feature<'a> {
    pub(crate) geometry: &'a Value,
    pub(crate) properties: &'a Value,
}

impl Document {
    /// Takes one object, or one feature on each line.
    pub(crate) fn parse(text: &str) -> Result<Self> {
        let values =
            serde_json::Deserializer::from_str(text).into_iter().collect::<serde_json::Result<Vec<Value>>>();
        let mut values =
            values.map_err(|error| IoError::Format(format!("the JSON is malformed: {error}")))?;
        Ok(Self(if values.len() == 1 { values.remove(0) } else { Value::Array(values) }))
    }

    pub(crate) fn features(&self) -> Result<Vec<Feature<'_>>> {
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
            features.push(Feature { geometry, properties: &item["properties"] });
        }
        Ok(features)
    }

    /// The system in a legacy `crs` member.
    pub(crate) fn declared_crs(&self) -> Result<Option<Crs>> {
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

    /// The declared system, else WGS84 as the standard has it, unless the positions cannot be degrees.
    pub(crate) fn crs<'a>(
        &self,
        points: impl Iterator<Item = &'a [f64; 2]>,
        notes: &mut Vec<String>,
    ) -> Result<Option<Crs>> {
        if let Some(crs) = self.declared_crs()? {
            return Ok(Some(crs));
        }
        let balance: isize =
            points.map(|point| if point.iter().any(|value| value.abs() > 360.0) { 1 } else { -1 }).sum();
        if balance > 0 {
            notes.push(
                "the GeoJSON positions are too large to be degrees, and were taken as planar".to_owned(),
            );
        }
        Ok((balance <= 0).then_some(Crs::WGS84))
    }
}

pub(crate) fn position(value: &Value, feature: usize) -> Result<[f64; 2]> {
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
