//! Writing GeoJSON points.

use std::io::Write;
use std::ops::Range;

use serde_json::Value;

use super::{Header, position};
use crate::error::Result;
use crate::layer::Kind;
use crate::table::{Cell, format_number};
use crate::{Converter, Crs, IoError, Table};

/// Writes a feature collection of points, with a table's columns and added numeric ones as properties.
///
/// Columns keep the types that their file gave them, and features read from GeoJSON keep their `id`.
#[derive(Debug)]
pub struct GeoJsonWriter<W: Write> {
    out: W,
    header: Header,
    to_wgs84: Option<Converter>,
    /// Settled by the first table, so that a property has one type throughout.
    text_columns: Option<Vec<bool>>,
    is_first: bool,
}

impl<W: Write> GeoJsonWriter<W> {
    /// Starts the collection. Points in a known `crs` are written in WGS84, and others as they are.
    ///
    /// # Errors
    /// If the stream fails, or the system cannot be converted.
    pub fn new(mut out: W, kept: &[String], added: &[impl AsRef<str>], crs: Option<Crs>) -> Result<Self> {
        let to_wgs84 = crs.map(|_| Converter::new(crs, Some(Crs::WGS84))).transpose()?;
        out.write_all(br#"{"type":"FeatureCollection","features":["#).map_err(IoError::Stream)?;
        Ok(Self { out, header: Header::new(kept, added), to_wgs84, text_columns: None, is_first: true })
    }

    /// Writes some rows of a table, with one point and one value of each added column for each of them.
    /// Missing values and points become null. Output is buffered within the call.
    ///
    /// # Errors
    /// If the stream fails, or the shapes do not match.
    pub fn write(
        &mut self,
        table: &Table,
        rows: Range<usize>,
        points: &[[f64; 2]],
        added: &[impl AsRef<[f64]>],
    ) -> Result<()> {
        self.header.check(table, &rows, added)?;
        super::require_a_point_each(points, &rows)?;
        let string = |text: &str| Value::from(text).to_string();
        let number = |value: f64| if value.is_finite() { format_number(value) } else { "null".to_owned() };
        let keys: Vec<String> = self.header.names.iter().map(|name| string(name)).collect();
        let as_text = self
            .text_columns
            .get_or_insert_with(|| (0..self.header.kept).map(|column| table.holds_ids(column)).collect());
        let kept = |row, column: usize| match (table.json(row, column), table.stored(row, column)) {
            (Some(json), _) => json.to_owned(),
            (None, Cell::Missing(_)) => "null".to_owned(),
            (None, Cell::Text(text)) if table.origin(column).kind == Some(Kind::Logical) => {
                text.to_lowercase()
            }
            (None, Cell::Number(_, digits)) if table.origin(column).kind == Some(Kind::Integer) => {
                digits.into_owned()
            }
            (None, Cell::Number(value, _)) if !as_text[column] => number(value),
            (None, Cell::Number(_, text) | Cell::Text(text)) => string(&text),
        };
        let id_column = (0..self.header.kept).find(|&column| table.origin(column).is_feature_id);
        let mut buffer = String::new();
        for (index, row) in rows.clone().enumerate() {
            let point = position(points[index], self.to_wgs84.as_ref());
            let geometry = point.map_or("null".to_owned(), |[x, y]| {
                format!(r#"{{"type":"Point","coordinates":[{},{}]}}"#, number(x), number(y))
            });
            let comma = if std::mem::take(&mut self.is_first) { "\n" } else { ",\n" };
            buffer.extend([comma, r#"{"type":"Feature","#]);
            if let Some(id) = id_column.map(|column| kept(row, column)).filter(|id| id != "null") {
                buffer.extend([r#""id":"#, &id, ","]);
            }
            buffer.extend([r#""geometry":"#, &geometry, r#","properties":{"#]);
            let values = (0..self.header.kept).map(|column| kept(row, column));
            let values = values.chain(added.iter().map(|column| number(column.as_ref()[index])));
            let properties =
                keys.iter().zip(values).enumerate().filter(|(column, _)| Some(*column) != id_column);
            for (place, (_, (key, value))) in properties.enumerate() {
                buffer.extend([if place == 0 { "" } else { "," }, key, ":", &value]);
            }
            buffer.push_str("}}");
            if buffer.len() > 1 << 16 || row + 1 == rows.end {
                self.out.write_all(buffer.as_bytes()).map_err(IoError::Stream)?;
                buffer.clear();
            }
        }
        Ok(())
    }

    /// Closes the collection, flushes the stream and gives it back.
    ///
    /// # Errors
    /// If the stream fails.
    pub fn finish(mut self) -> Result<W> {
        self.out.write_all(b"\n]}\n").and_then(|()| self.out.flush()).map_err(IoError::Stream)?;
        Ok(self.out)
    }
}
