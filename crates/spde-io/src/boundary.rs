//! Outlines of a region.

use std::path::Path;

use serde_json::Value;

use crate::coordinates::{declared_crs, find_pair};
use crate::error::{Result, fail, read_with};
use crate::geojson::{Document, is_json, position};
use crate::text::{decode, folded, quoted};
use crate::{Crs, ReadOptions, Table};

/// Polygon rings, outer ones and holes alike: a point is inside when an odd number of rings surround it.
///
/// [`Projection::project_boundary`](crate::Projection::project_boundary) takes them to a model's plane.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Boundary {
    /// Each has at least three vertices, and does not repeat its first at the end.
    pub rings: Vec<Vec<[f64; 2]>>,
    /// The system that the file declares.
    pub crs: Option<Crs>,
    /// Whether the file's kind or column names imply longitude and latitude, if it declares no system.
    pub in_degrees: bool,
    /// What was skipped or assumed in reading.
    pub notes: Vec<String>,
}

impl Boundary {
    /// Reads a file, or standard input if the path is `-`.
    ///
    /// # Errors
    /// If the file cannot be read, or as [`Boundary::from_bytes`].
    pub fn read(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        read_with(path.as_ref(), |bytes| Self::from_bytes(bytes, options))
    }

    /// Reads GeoJSON polygons, or a table of vertices. In a table, a ring ends where it closes, at a row
    /// of `NA`, or where a column called `ring`, `part`, `piece`, `group`, `polygon` or `id` changes.
    ///
    /// # Errors
    /// If the content is malformed, has no ring, or has a ring of fewer than three vertices.
    pub fn from_bytes(bytes: &[u8], options: &ReadOptions) -> Result<Self> {
        let mut notes = Vec::new();
        let mut boundary = match decode(bytes, options.encoding.as_deref(), &mut notes) {
            Ok(text) if is_json(&text) => Self::from_geojson(&text, notes)?,
            _ => Self::from_table(&Table::from_bytes(bytes, options)?)?,
        };
        for (ring, number) in boundary.rings.iter_mut().zip(1..) {
            ring.dedup();
            if ring.first() == ring.last() {
                ring.pop();
            }
            if ring.len() < 3 {
                fail!(
                    Format,
                    "ring {number} of the boundary has fewer than three distinct vertices; complete or remove it"
                );
            }
        }
        if boundary.rings.is_empty() {
            fail!(Format, "the boundary has no polygon; give GeoJSON polygons or a table of vertices");
        }
        Ok(boundary)
    }

    fn from_geojson(text: &str, notes: Vec<String>) -> Result<Self> {
        let document = Document::parse(text)?;
        let mut boundary =
            Self { rings: Vec::new(), crs: document.declared_crs()?, in_degrees: false, notes };
        for (feature, number) in document.features()?.iter().zip(1..) {
            boundary.add(feature.geometry, number)?;
        }
        let implied = document.crs(boundary.rings.iter().flatten(), &mut boundary.notes)?;
        boundary.in_degrees = implied.is_some_and(|crs| crs.is_geographic());
        Ok(boundary)
    }

    /// The JSON parser's limit on nesting bounds the recursion.
    fn add(&mut self, geometry: &Value, feature: usize) -> Result<()> {
        fn items(value: &Value, feature: usize) -> Result<&Vec<Value>> {
            match value.as_array() {
                Some(items) => Ok(items),
                None => {
                    fail!(Format, "feature {feature}: its coordinates are not nested as its type requires")
                }
            }
        }
        let polygons = match geometry["type"].as_str() {
            Some("Polygon") => std::slice::from_ref(&geometry["coordinates"]),
            Some("MultiPolygon") => items(&geometry["coordinates"], feature)?,
            Some("GeometryCollection") => {
                return items(&geometry["geometries"], feature)?
                    .iter()
                    .try_for_each(|part| self.add(part, feature));
            }
            kind => {
                self.notes.push(format!(
                    "skipped {} in feature {feature}: not a polygon",
                    quoted(kind.unwrap_or("null"))
                ));
                return Ok(());
            }
        };
        for polygon in polygons {
            for ring in items(polygon, feature)? {
                let ring = items(ring, feature)?.iter().map(|vertex| position(vertex, feature));
                self.rings.push(ring.collect::<Result<_>>()?);
            }
        }
        Ok(())
    }

    fn from_table(table: &Table) -> Result<Self> {
        const RING_NAMES: [&str; 10] =
            ["ring", "ring_id", "part", "piece", "group", "polygon", "id", "l1", "l2", "l3"];
        let columns = find_pair(table, 2)?;
        let (x, y) = (table.numbers(&columns[0])?, table.numbers(&columns[1])?);
        let mut labels = Vec::new();
        for name in table.names().iter().filter(|name| RING_NAMES.contains(&folded(name).as_str())) {
            let factor = table.factor(name)?;
            // An id that differs on nearly every row numbers the vertices, not the rings.
            if factor.levels.len() * 2 <= table.len() {
                labels.push(factor.codes);
            }
        }
        let mut rings = Vec::new();
        let mut ring: Vec<[f64; 2]> = Vec::new();
        for row in 0..table.len() {
            if x[row].is_nan() != y[row].is_nan() {
                fail!(
                    Format,
                    "{}: a boundary vertex lacks one coordinate; complete or remove it",
                    table.place(row)
                );
            }
            let closed =
                ring.len() > 3 && ring.first() == ring.last() && ring.last() != Some(&[x[row], y[row]]);
            if !ring.is_empty()
                && (closed || x[row].is_nan() || labels.iter().any(|codes| codes[row] != codes[row - 1]))
            {
                rings.push(std::mem::take(&mut ring));
            }
            ring.extend((!x[row].is_nan()).then_some([x[row], y[row]]));
        }
        rings.extend((!ring.is_empty()).then_some(ring));
        let in_degrees = declared_crs(table, &columns).is_some();
        Ok(Self { rings, crs: None, in_degrees, notes: table.notes().to_vec() })
    }
}
