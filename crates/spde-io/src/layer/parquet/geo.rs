//! Which column of a Parquet file holds the geometry, and in what system.

use parquet::basic::{ConvertedType, LogicalType, Type};
use parquet::file::metadata::FileMetaData;
use serde_json::Value;

use super::damaged;
use crate::axis::is_among;
use crate::error::{Result, fail};
use crate::layer::Layer;
use crate::text::quoted;
use crate::{Crs, IoError};

#[derive(PartialEq)]
pub(super) enum Encoding {
    /// Well-known binary.
    Binary,
    /// GeoArrow's points: a group of the columns `x` and `y`.
    Pairs,
}

pub(super) struct Geometry {
    pub(super) column: String,
    pub(super) encoding: Encoding,
}

impl Geometry {
    /// By GeoParquet's metadata, else a column's type, else its name. Gives the layer its system.
    pub(super) fn find(file: &FileMetaData, layer: &mut Layer) -> Result<Option<Self>> {
        let entry =
            |key: &str| file.key_value_metadata()?.iter().find(|entry| entry.key == key)?.value.as_deref();
        if let Some(text) = entry("geo") {
            return Self::from_metadata(&serde_json::from_str(text).map_err(damaged)?, layer).map(Some);
        }
        for column in file.schema_descr().columns() {
            let is_binary =
                column.physical_type() == Type::BYTE_ARRAY && column.converted_type() == ConvertedType::NONE;
            let stated = match column.logical_type_ref() {
                Some(LogicalType::Geometry(geometry)) => Some(geometry.crs.as_deref()),
                Some(LogicalType::Geography(geography)) => Some(geography.crs.as_deref()),
                None if is_binary && is_among(column.name(), "geometry geom wkb_geometry") => None,
                _ => continue,
            };
            let system = match stated {
                None => Some(Value::Null),
                Some(text) => text.map(|text| {
                    let text = text.strip_prefix("projjson:").and_then(entry).unwrap_or(text);
                    // What is not JSON is a name, such as `EPSG:32633`.
                    serde_json::from_str(text).unwrap_or_else(|_| text.into())
                }),
            };
            declare(system.as_ref(), layer);
            return Ok(Some(Self { column: column.path().string(), encoding: Encoding::Binary }));
        }
        Ok(None)
    }

    fn from_metadata(metadata: &Value, layer: &mut Layer) -> Result<Self> {
        let column =
            metadata["primary_column"].as_str().ok_or_else(|| damaged("it names no geometry column"))?;
        let description = &metadata["columns"][column];
        let encoding = match description["encoding"].as_str() {
            Some("WKB") => Encoding::Binary,
            Some("point") => Encoding::Pairs,
            other => fail!(
                Format,
                "the geometry has the encoding {}; export it with the encoding WKB",
                quoted(other.unwrap_or("none"))
            ),
        };
        declare(description.get("crs"), layer);
        Ok(Self { column: column.to_owned(), encoding })
    }
}

/// A system that is left out is WGS84, and one that is null is unknown.
fn declare(system: Option<&Value>, layer: &mut Layer) {
    let name = match system {
        None => return layer.declare(Ok(Crs::WGS84), true),
        Some(Value::Null) => return layer.declare_nothing(),
        Some(Value::String(text)) if text.contains('[') => return layer.declare_wkt(text),
        Some(Value::String(name)) => name.clone(),
        Some(json) => {
            // With a datum shift or a height added, the map's own system lies one level down.
            let json = json.get("source_crs").or(json["components"].get(0)).unwrap_or(json);
            let id = json.get("id").unwrap_or(&json["ids"][0]);
            format!("{}:{}", id["authority"], id["code"]).replace('"', "")
        }
    };
    let code = name.strip_prefix("EPSG:").or(name.strip_prefix("srid:")).map(str::parse);
    let crs = match code {
        _ if name == "OGC:CRS84" => Ok(Crs::WGS84),
        Some(Ok(code)) => Crs::epsg(code),
        _ => Err(IoError::Coordinates("it has no EPSG code".to_owned())),
    };
    layer.declare(crs, system.is_some_and(|json| json["type"] == "GeographicCRS"));
}
