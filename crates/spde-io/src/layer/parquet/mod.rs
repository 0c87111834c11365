//! Parquet and GeoParquet.

mod columns;
mod geo;
mod pages;

use std::sync::{Arc, Mutex};

use bytes::Bytes;
use parquet::errors::ParquetError;
use parquet::file::metadata::ParquetMetaDataReader;

use super::{Layer, Shape, Values};
use crate::IoError;
use crate::error::{Result, fail};
use crate::input::Unpacking;
use crate::text::{listed, quoted};
use columns::File;
use geo::{Encoding, Geometry};

/// The most columns and groups of them. This also bounds their nesting, over which the library recurses.
const LARGEST_SCHEMA: usize = 5000;
const STACK_SIZE: usize = 64 << 20;

fn damaged(cause: impl std::fmt::Display) -> IoError {
    IoError::Format(format!("the Parquet file is damaged or cut short ({cause}); copy or export it again"))
}

/// Our own errors pass through the library wrapped in its type.
fn from_library(error: ParquetError) -> IoError {
    match error {
        ParquetError::External(inner) => inner.downcast::<IoError>().map_or_else(damaged, |ours| *ours),
        other => damaged(other),
    }
}

pub(crate) fn read(bytes: &[u8]) -> Result<Layer> {
    if schema_size(bytes).ok_or_else(|| damaged("it has no footer"))? > LARGEST_SCHEMA {
        fail!(
            TooLarge,
            "the Parquet file has over {LARGEST_SCHEMA} columns or levels of them; export those that are needed"
        );
    }
    // A thread of its own has room for the deepest schema, and turns a panic in the library into an error:
    // some damage, mostly to its delta and byte-stream encodings, can still cause one.
    let bytes = Bytes::copy_from_slice(bytes);
    let thread = std::thread::Builder::new()
        .name("parquet".to_owned())
        .stack_size(STACK_SIZE)
        .spawn(|| read_columns(bytes));
    let thread = thread.map_err(|cause| IoError::Read { path: "the Parquet file".into(), cause })?;
    thread.join().unwrap_or_else(|_| Err(damaged("its values cannot be decoded")))
}

/// The length of the list of columns, which follows the version at the start of the footer.
fn schema_size(bytes: &[u8]) -> Option<usize> {
    const VERSION_FIELD: u8 = 0x15;
    const LIST_FIELD: u8 = 0x19;
    const LONG_LIST: u8 = 0xf;
    let (body, length) = bytes.strip_suffix(b"PAR1")?.split_last_chunk()?;
    let footer = &body[body.len().checked_sub(u32::from_le_bytes(*length) as usize)?..];
    let [VERSION_FIELD, _, LIST_FIELD, list, rest @ ..] = footer else { return None };
    if list >> 4 != LONG_LIST {
        return Some(usize::from(list >> 4));
    }
    // Seven bits a byte, lowest first, until a byte lacks the eighth.
    let last = rest.iter().take(4).position(|byte| byte & 0x80 == 0)?;
    Some(rest[..=last].iter().rev().fold(0, |size, byte| size << 7 | usize::from(byte & 0x7f)))
}

fn read_columns(bytes: Bytes) -> Result<Layer> {
    let metadata = ParquetMetaDataReader::new().parse_and_finish(&bytes).map_err(from_library)?;
    let schema = metadata.file_metadata().schema_descr();
    let rows = usize::try_from(metadata.file_metadata().num_rows()).map_err(damaged)?;
    if metadata.row_groups().iter().map(|group| i128::from(group.num_rows())).sum::<i128>() != rows as i128 {
        return Err(damaged("its counts of rows disagree"));
    }
    let mut cells = Unpacking::of_columns(bytes.len());
    // This refuses a huge table before any of it is read. The extra column is the rows' numbers.
    cells.spend(rows.saturating_mul((schema.num_columns() + 1) * size_of::<f64>()))?;
    let pages = Arc::new(Mutex::new(Unpacking::of_columns(bytes.len())));
    let mut file = File { bytes: Arc::new(bytes), metadata: &metadata, cells, pages };

    let mut layer = Layer::new(rows, "row", Vec::new());
    let geometry = Geometry::find(metadata.file_metadata(), &mut layer)?;
    let mut skipped = Vec::new();
    for (index, column) in schema.columns().iter().enumerate() {
        let name = column.path().string();
        if geometry
            .as_ref()
            .is_some_and(|geometry| geometry.column == name && geometry.encoding == Encoding::Binary)
        {
            layer.shapes = Some(file.shapes(index)?);
        } else if let Some(field) = file.field(index)? {
            layer.fields.push(field);
        } else {
            skipped.push(quoted(&name));
        }
    }
    if let Some(Geometry { column, encoding: Encoding::Pairs }) = &geometry {
        let mut axis = |axis: &str| {
            let index = layer.fields.iter().position(|field| field.name == format!("{column}.{axis}"))?;
            if let Values::Numbers(values) = layer.fields.remove(index).values { Some(values) } else { None }
        };
        let pairs = axis("x").zip(axis("y"));
        layer.shapes = pairs.map(|(x, y)| x.into_iter().zip(y).map(|(x, y)| Shape::Point([x, y])).collect());
    }
    if geometry.is_some() && layer.shapes.is_none() {
        return Err(damaged("it lacks the geometry column that it names"));
    }
    if !skipped.is_empty() {
        layer.notes.push(format!("skipped columns of lists or binary data: {}", listed(skipped.into_iter())));
    }
    Ok(layer)
}
