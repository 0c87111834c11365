//! Writing Parquet and GeoParquet.

use std::fmt;
use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

use parquet::basic::{Compression, LogicalType, Repetition, Type as Physical};
use parquet::data_type::{BoolType, ByteArray, ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::types::Type;
use serde_json::json;

use super::Header;
use crate::error::{Result, fail};
use crate::layer::Kind;
use crate::table::Cell;
use crate::{Converter, Crs, IoError, Table};

const ROWS_IN_A_GROUP: usize = 1 << 17;
const GEOMETRY: &str = "geometry";

/// Writes a table's columns, and added numeric ones, as Parquet with Snappy. With points it is GeoParquet 1.1.
///
/// Columns keep the type that their file gave them. Those from text are integers, doubles or strings, as
/// their cells in the first table allow. Missing values are null.
pub struct ParquetWriter<W: Write> {
    out: W,
    header: Header,
    /// For a file with points, the way to WGS84 if their system is known.
    points: Option<Option<Converter>>,
    /// The rows that wait to fill a group. The first table settles their types.
    columns: Vec<Buffer>,
    waiting: usize,
    /// Writes to memory, which is emptied after each group, since the library wants a stream that is `Send`.
    file: Option<SerializedFileWriter<Vec<u8>>>,
}

enum Buffer {
    Integers(Vec<Option<i64>>),
    Numbers(Vec<Option<f64>>),
    Logical(Vec<Option<bool>>),
    Text(Vec<Option<ByteArray>>),
    Points(Vec<Option<ByteArray>>),
}

impl<W: Write> fmt::Debug for ParquetWriter<W> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("ParquetWriter").field("header", &self.header).finish_non_exhaustive()
    }
}

fn failed(error: ParquetError) -> IoError {
    IoError::Stream(io::Error::other(error.to_string()))
}

impl<W: Write> ParquetWriter<W> {
    /// Starts a file without geometry. A kept name that is also an added one gets the suffix `_input`.
    pub fn new(out: W, kept: &[String], added: &[impl AsRef<str>]) -> Self {
        Self {
            out,
            header: Header::new(kept, added),
            points: None,
            columns: Vec::new(),
            waiting: 0,
            file: None,
        }
    }

    /// Starts a file whose last column, `geometry`, holds a point for each row. Points in a known `crs` are
    /// written in WGS84, and others as they are.
    ///
    /// # Errors
    /// If the system cannot be converted.
    pub fn with_points(out: W, kept: &[String], added: &[impl AsRef<str>], crs: Option<Crs>) -> Result<Self> {
        let to_wgs84 = crs.map(|_| Converter::new(crs, Some(Crs::WGS84))).transpose()?;
        let added: Vec<&str> = added.iter().map(AsRef::as_ref).chain([GEOMETRY]).collect();
        let mut writer = Self { points: Some(to_wgs84), ..Self::new(out, kept, &added) };
        // The name was only there for a kept column to give way to.
        writer.header.names.pop();
        Ok(writer)
    }

    /// Writes some rows of a table, with one value of each added column for each of them. So has `points`
    /// after [`ParquetWriter::with_points`]; otherwise it is ignored.
    ///
    /// # Errors
    /// If the stream fails, the shapes do not match, or a cell lacks the type of the first table's column.
    pub fn write(
        &mut self,
        table: &Table,
        rows: Range<usize>,
        points: &[[f64; 2]],
        added: &[impl AsRef<[f64]>],
    ) -> Result<()> {
        self.header.check(table, &rows, added)?;
        if self.points.is_some() {
            super::require_a_point_each(points, &rows)?;
        }
        self.settle_types(|column| table.kind(column));
        for (index, row) in rows.enumerate() {
            for (column, buffer) in self.columns.iter_mut().enumerate() {
                match (buffer, column.checked_sub(self.header.kept)) {
                    (Buffer::Points(all), _) => {
                        all.push(binary(points[index], self.points.as_ref().and_then(Option::as_ref)))
                    }
                    (Buffer::Numbers(all), Some(place)) => {
                        all.push(Some(added[place].as_ref()[index]).filter(|value| value.is_finite()));
                    }
                    (buffer, _) => buffer.push(table, row, column)?,
                }
            }
            self.waiting += 1;
            if self.waiting == ROWS_IN_A_GROUP {
                self.write_group()?;
            }
        }
        Ok(())
    }

    /// Writes the last rows and the footer, flushes the stream and gives it back.
    ///
    /// # Errors
    /// If the stream fails.
    pub fn finish(mut self) -> Result<W> {
        self.settle_types(|_| Kind::Number);
        if self.waiting > 0 {
            self.write_group()?;
        }
        let rest = self.take_file().and_then(SerializedFileWriter::into_inner).map_err(failed)?;
        self.out.write_all(&rest).and_then(|()| self.out.flush()).map_err(IoError::Stream)?;
        Ok(self.out)
    }

    fn settle_types(&mut self, kind: impl Fn(usize) -> Kind) {
        if self.columns.is_empty() {
            let kind = |column| if column < self.header.kept { kind(column) } else { Kind::Number };
            self.columns = (0..self.header.names.len()).map(kind).map(Buffer::new).collect();
            self.columns.extend(self.points.is_some().then(|| Buffer::Points(Vec::new())));
        }
    }

    /// The file so far, or a new one.
    fn take_file(&mut self) -> parquet::errors::Result<SerializedFileWriter<Vec<u8>>> {
        if let Some(file) = self.file.take() {
            return Ok(file);
        }
        let names = self.header.names.iter().map(String::as_str).chain([GEOMETRY]);
        let fields = self.columns.iter().zip(names).map(|(buffer, name)| buffer.field(name).map(Arc::new));
        let schema = Type::group_type_builder("schema")
            .with_fields(fields.collect::<parquet::errors::Result<_>>()?)
            .build()?;
        let metadata = self.points.as_ref().map(|to_wgs84| {
            // Without a `crs` member the points are in WGS84.
            let mut column = json!({"encoding": "WKB", "geometry_types": ["Point"]});
            if to_wgs84.is_none() {
                column["crs"] = json!(null);
            }
            let geo = json!({"version": "1.1.0", "primary_column": GEOMETRY, "columns": {GEOMETRY: column}});
            vec![KeyValue::new("geo".to_owned(), geo.to_string())]
        });
        let properties =
            WriterProperties::builder().set_compression(Compression::SNAPPY).set_key_value_metadata(metadata);
        SerializedFileWriter::new(Vec::new(), Arc::new(schema), Arc::new(properties.build()))
    }

    fn write_group(&mut self) -> Result<()> {
        let mut file = self.take_file().map_err(failed)?;
        let mut group = file.next_row_group().map_err(failed)?;
        for buffer in &mut self.columns {
            if let Some(column) = group.next_column().map_err(failed)? {
                buffer.empty_into(column).map_err(failed)?;
            }
        }
        group.close().map_err(failed)?;
        let bytes = std::mem::take(file.inner_mut());
        (self.file, self.waiting) = (Some(file), 0);
        self.out.write_all(&bytes).map_err(IoError::Stream)
    }
}

/// A point in well-known binary.
fn binary(point: [f64; 2], to_wgs84: Option<&Converter>) -> Option<ByteArray> {
    const LITTLE_ENDIAN_POINT: [u8; 5] = [1, 1, 0, 0, 0];
    let [x, y] = super::position(point, to_wgs84)?;
    Some([&LITTLE_ENDIAN_POINT[..], &x.to_le_bytes(), &y.to_le_bytes()].concat().into())
}

impl Buffer {
    fn new(kind: Kind) -> Self {
        match kind {
            Kind::Integer => Self::Integers(Vec::new()),
            Kind::Number => Self::Numbers(Vec::new()),
            Kind::Logical => Self::Logical(Vec::new()),
            Kind::Text => Self::Text(Vec::new()),
        }
    }

    fn field(&self, name: &str) -> parquet::errors::Result<Type> {
        let (physical, logical) = match self {
            Self::Integers(_) => (Physical::INT64, None),
            Self::Numbers(_) => (Physical::DOUBLE, None),
            Self::Logical(_) => (Physical::BOOLEAN, None),
            Self::Text(_) => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
            Self::Points(_) => (Physical::BYTE_ARRAY, None),
        };
        Type::primitive_type_builder(name, physical)
            .with_repetition(Repetition::OPTIONAL)
            .with_logical_type(logical)
            .build()
    }

    fn push(&mut self, table: &Table, row: usize, column: usize) -> Result<()> {
        match (self, table.stored(row, column)) {
            (Self::Integers(all), Cell::Missing(_)) => all.push(None),
            (Self::Numbers(all), Cell::Missing(_)) => all.push(None),
            (Self::Logical(all), Cell::Missing(_)) => all.push(None),
            (Self::Text(all), Cell::Missing(_)) => all.push(None),
            (Self::Integers(all), Cell::Number(_, text)) if let Ok(whole) = text.parse() => {
                all.push(Some(whole))
            }
            (Self::Numbers(all), Cell::Number(value, _)) => all.push(Some(value)),
            (Self::Numbers(all), Cell::Text(text)) if let Ok(infinite) = text.parse() => {
                all.push(Some(infinite))
            }
            (Self::Logical(all), Cell::Text(text)) => all.push(Some(text == "TRUE")),
            (Self::Text(all), Cell::Number(_, text) | Cell::Text(text)) => all.push(Some((*text).into())),
            _ => fail!(
                Misuse,
                "{}: column {} has another type than in the first table",
                table.place(row),
                column + 1
            ),
        }
        Ok(())
    }

    fn empty_into(&mut self, mut column: SerializedColumnWriter) -> parquet::errors::Result<()> {
        fn write<T: DataType>(
            all: &mut Vec<Option<T::T>>,
            column: &mut SerializedColumnWriter,
        ) -> parquet::errors::Result<usize> {
            let levels: Vec<i16> = all.iter().map(|value| value.is_some().into()).collect();
            let values: Vec<T::T> = all.drain(..).flatten().collect();
            column.typed::<T>().write_batch(&values, Some(&levels), None)
        }
        match self {
            Self::Integers(all) => write::<Int64Type>(all, &mut column),
            Self::Numbers(all) => write::<DoubleType>(all, &mut column),
            Self::Logical(all) => write::<BoolType>(all, &mut column),
            Self::Text(all) | Self::Points(all) => write::<ByteArrayType>(all, &mut column),
        }?;
        column.close()
    }
}
