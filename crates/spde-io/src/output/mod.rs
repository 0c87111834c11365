//! Writers that are fed in chunks, and files that appear whole or not at all.

mod atomic;
mod csv;
mod geojson;
mod geotiff;
#[cfg(feature = "parquet")]
mod parquet;

use std::ops::Range;

pub use atomic::{AtomicFile, OutputFolder, write_atomically};
pub use csv::CsvWriter;
pub use geojson::GeoJsonWriter;
pub use geotiff::GeoTiffWriter;
#[cfg(feature = "parquet")]
pub use parquet::ParquetWriter;

use crate::coordinates::near;
use crate::error::{Result, fail};
use crate::{Converter, Table};

/// The names of the kept and the added columns of a table being written.
#[derive(Debug)]
struct Header {
    names: Vec<String>,
    kept: usize,
}

impl Header {
    /// Added columns keep their names, since scripts look for them; a kept one gives way.
    fn new(kept: &[String], added: &[impl AsRef<str>]) -> Self {
        let added: Vec<String> = added.iter().map(|name| name.as_ref().to_owned()).collect();
        let mut names: Vec<String> = Vec::new();
        for original in kept {
            let mut name = original.clone();
            while added.contains(&name)
                || names.contains(&name)
                || (name != *original && kept.contains(&name))
            {
                name.push_str("_input");
            }
            names.push(name);
        }
        names.extend(added);
        Self { names, kept: kept.len() }
    }

    fn check(&self, table: &Table, rows: &Range<usize>, added: &[impl AsRef<[f64]>]) -> Result<()> {
        let widths = table.names().len() == self.kept && self.kept + added.len() == self.names.len();
        if !widths || rows.end > table.len() || added.iter().any(|column| column.as_ref().len() != rows.len())
        {
            fail!(Misuse, "the chunk for rows {rows:?} does not match the header or the table");
        }
        Ok(())
    }
}

fn require_a_point_each(points: &[[f64; 2]], rows: &Range<usize>) -> Result<()> {
    if points.len() != rows.len() {
        fail!(Misuse, "there are {} points for {} rows", points.len(), rows.len());
    }
    Ok(())
}

/// A point as it is written, in WGS84 if there is a way there. `None` if it is missing.
fn position(point: [f64; 2], to_wgs84: Option<&Converter>) -> Option<[f64; 2]> {
    match to_wgs84 {
        Some(converter) => converter.convert(point).map(|[x, y]| [near(x, 0.0), y]),
        None => Some(point).filter(|[x, y]| x.is_finite() && y.is_finite()),
    }
}
