//! Writing GeoJSON points.

use std::io::Write;
use std::ops::Range;

use serde_json::Value;

use super::Header;
use crate::coordinates::near;
use crate::error::{Result, fail};
use crate::table::{Cell, format_number};
use crate::{Converter, Crs, IoError, Table};

/// Writes a feature collection of points, with a table's columns and added numeric ones as properties.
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
        if points.len() != rows.len() {
            fail!(Misuse, "there are {} points for {} rows", points.len(), rows.len());
        }
        let string = |text: &str| Value::from(text).to_string();
        let number = |value: f64| if value.is_finite() { format_number(value) } else { "null".to_owned() };
        let keys: Vec<String> = self.header.names.iter().map(|name| string(name)).collect();
        // An id with leading zeros, or too many digits for a float, makes its whole column text.
        let is_id = |text: &str| {
            text.bytes().all(|byte| byte.is_ascii_digit())
                && (text.len() > 15 || (text.len() > 1 && text.starts_with('0')))
        };
        let as_text = self.text_columns.get_or_insert_with(|| {
            let has_id =
                |column| (0..table.len()).any(|row| table.cell(row, column).is_some_and(|text| is_id(&text)));
            (0..table.names().len()).map(has_id).collect()
        });
        let mut buffer = String::new();
        for (index, row) in rows.clone().enumerate() {
            let point = match &self.to_wgs84 {
                Some(converter) => converter.convert(points[index]).map(|[x, y]| [near(x, 0.0), y]),
                None => Some(points[index]).filter(|[x, y]| x.is_finite() && y.is_finite()),
            };
            let geometry = point.map_or("null".to_owned(), |[x, y]| {
                format!(r#"{{"type":"Point","coordinates":[{},{}]}}"#, number(x), number(y))
            });
            let comma = if std::mem::take(&mut self.is_first) { "\n" } else { ",\n" };
            buffer.extend([comma, r#"{"type":"Feature","geometry":"#, &geometry, r#","properties":{"#]);
            let kept = (0..self.header.kept).map(|column| match table.typed(row, column) {
                Cell::Missing(_) => "null".to_owned(),
                Cell::Number(value, _) if !as_text[column] => number(value),
                Cell::Number(_, text) | Cell::Text(text) => string(&text),
            });
            let values = kept.chain(added.iter().map(|column| number(column.as_ref()[index])));
            for (place, (key, value)) in keys.iter().zip(values).enumerate() {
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
