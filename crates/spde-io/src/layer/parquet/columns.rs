//! The values of a Parquet column, by its type.

use std::sync::{Arc, Mutex};

use bytes::Bytes;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::column::reader::ColumnReaderImpl;
use parquet::data_type::{
    AsBytes, BoolType, ByteArrayType, DataType, DoubleType, FixedLenByteArrayType, FloatType, Int32Type,
    Int64Type, Int96Type,
};
use parquet::file::metadata::ParquetMetaData;
use parquet::schema::types::ColumnDescriptor;

use super::pages::Pages;
use super::{damaged, from_library};
use crate::calendar::{clock, timestamp};
use crate::error::{Result, fail};
use crate::input::Unpacking;
use crate::layer::{Field, Shape, wkb};
use crate::table::plain;

const ROWS_AT_A_TIME: usize = 1024;
const NANOSECONDS: i128 = 1_000_000_000;

pub(super) struct File<'a> {
    pub(super) bytes: Arc<Bytes>,
    pub(super) metadata: &'a ParquetMetaData,
    /// The room that is left for values.
    pub(super) cells: Unpacking,
    /// The room that is left for unpacked pages.
    pub(super) pages: Arc<Mutex<Unpacking>>,
}

/// What the integers in a column stand for.
#[derive(Clone, Copy)]
enum Meaning {
    Signed,
    Unsigned {
        bits: u32,
    },
    Decimal {
        scale: i32,
    },
    /// Since 1970, in units of so many nanoseconds.
    Instant(i128),
    /// Since midnight, likewise.
    TimeOfDay(i128),
}

impl Meaning {
    fn of(column: &ColumnDescriptor) -> Self {
        let length = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000_000,
            TimeUnit::MICROS => 1000,
            TimeUnit::NANOS => 1,
        };
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Timestamp(time)), _) => Self::Instant(length(&time.unit)),
            (Some(LogicalType::Time(time)), _) => Self::TimeOfDay(length(&time.unit)),
            (_, ConvertedType::TIMESTAMP_MILLIS) => Self::Instant(length(&TimeUnit::MILLIS)),
            (_, ConvertedType::TIMESTAMP_MICROS) => Self::Instant(length(&TimeUnit::MICROS)),
            (_, ConvertedType::TIME_MILLIS) => Self::TimeOfDay(length(&TimeUnit::MILLIS)),
            (_, ConvertedType::TIME_MICROS) => Self::TimeOfDay(length(&TimeUnit::MICROS)),
            (_, ConvertedType::DATE) => Self::Instant(86_400 * NANOSECONDS),
            (_, ConvertedType::DECIMAL) => Self::Decimal { scale: column.type_scale() },
            (_, ConvertedType::UINT_32) => Self::Unsigned { bits: 32 },
            (_, ConvertedType::UINT_64) => Self::Unsigned { bits: 64 },
            _ => Self::Signed,
        }
    }

    fn push(self, field: &mut Field, value: i128) -> Result<()> {
        match self {
            Self::Signed | Self::Decimal { scale: 0 } => field.push_integer(value),
            Self::Unsigned { bits } => field.push_integer(value.rem_euclid(1 << bits)),
            Self::Decimal { scale } => {
                field.push_number(format!("{value}e-{scale}").parse().map_err(damaged)?)
            }
            Self::Instant(unit) => field.push_text(&timestamp(value * unit)),
            Self::TimeOfDay(unit) => field.push_text(&clock(value * unit)),
        }
        Ok(())
    }
}

/// The digits of a decimal: a big-endian integer with a sign.
fn unscaled(bytes: &[u8]) -> Result<i128> {
    let sign = if bytes.first().is_some_and(|first| *first >= 0x80) { -1 } else { 0 };
    let digits =
        bytes.iter().try_fold(sign, |sum: i128, &byte| Some(sum.checked_mul(256)? + i128::from(byte)));
    match digits {
        Some(digits) => Ok(digits),
        None => {
            fail!(Format, "a decimal in the Parquet file has over 38 digits; export the column as doubles")
        }
    }
}

impl File<'_> {
    /// Visits each row of a column that has one value or none in a row.
    fn visit<T: DataType>(
        &mut self,
        index: usize,
        mut visit: impl FnMut(Option<&T::T>) -> Result<()>,
    ) -> Result<()> {
        let column = self.metadata.file_metadata().schema_descr().column(index);
        let (mut levels, mut values) = (Vec::new(), Vec::new());
        for group in self.metadata.row_groups() {
            let mut left = usize::try_from(group.num_rows()).map_err(damaged)?;
            let chunk = group.columns().get(index).ok_or_else(|| damaged("a column is absent"))?;
            let pages = Pages::new(self.bytes.clone(), chunk, left, self.pages.clone())?;
            let mut reader = ColumnReaderImpl::<T>::new(column.clone(), Box::new(pages));
            while left > 0 {
                levels.clear();
                values.clear();
                let read =
                    reader.read_records(left.min(ROWS_AT_A_TIME), Some(&mut levels), None, &mut values);
                let (rows, ..) = read.map_err(from_library)?;
                if rows == 0 {
                    return Err(damaged("a column ends early"));
                }
                left -= rows;
                if column.physical_type() == Type::BYTE_ARRAY
                    || column.physical_type() == Type::FIXED_LEN_BYTE_ARRAY
                {
                    self.cells.spend(values.iter().map(|value| value.as_bytes().len()).sum())?;
                }
                // A column that cannot have missing values has no levels.
                levels.resize(rows, column.max_def_level());
                let mut present = values.iter();
                for &level in &levels {
                    visit(if level == column.max_def_level() { present.next() } else { None })?;
                }
            }
        }
        Ok(())
    }

    fn collect<T: DataType>(
        &mut self,
        index: usize,
        push: impl Fn(&mut Field, &T::T) -> Result<()>,
    ) -> Result<Field> {
        let mut field =
            Field::new(&self.metadata.file_metadata().schema_descr().column(index).path().string());
        self.visit::<T>(index, |value| {
            match value {
                Some(value) => push(&mut field, value)?,
                None => field.push_missing(),
            }
            Ok(())
        })?;
        Ok(field)
    }

    /// A column, or `None` if it holds lists or binary data.
    pub(super) fn field(&mut self, index: usize) -> Result<Option<Field>> {
        let column = self.metadata.file_metadata().schema_descr().column(index);
        let meaning = Meaning::of(&column);
        let is_decimal = matches!(meaning, Meaning::Decimal { .. });
        let is_text = matches!(
            column.converted_type(),
            ConvertedType::UTF8 | ConvertedType::ENUM | ConvertedType::JSON
        );
        let number = |field: &mut Field, value: f64| {
            field.push_number(value);
            Ok(())
        };
        let field = match column.physical_type() {
            _ if column.max_rep_level() > 0 => return Ok(None),
            Type::BOOLEAN => self.collect::<BoolType>(index, |field, &value| {
                field.push_logical(value);
                Ok(())
            }),
            Type::INT32 => {
                self.collect::<Int32Type>(index, |field, &value| meaning.push(field, value.into()))
            }
            Type::INT64 => {
                self.collect::<Int64Type>(index, |field, &value| meaning.push(field, value.into()))
            }
            Type::INT96 => self.collect::<Int96Type>(index, |field, value| {
                Meaning::Instant(1000).push(field, value.to_micros().into())
            }),
            // By way of its shortest text, 24.1 stays 24.1 and does not become 24.100000381.
            Type::FLOAT => self.collect::<FloatType>(index, |field, &value| {
                number(field, plain(&format!("{value:e}")).unwrap_or(value.into()))
            }),
            Type::DOUBLE => self.collect::<DoubleType>(index, |field, &value| number(field, value)),
            Type::BYTE_ARRAY if is_text => self.collect::<ByteArrayType>(index, |field, value| {
                field.push_text(str::from_utf8(value.data()).map_err(damaged)?);
                Ok(())
            }),
            Type::BYTE_ARRAY if is_decimal => self
                .collect::<ByteArrayType>(index, |field, value| meaning.push(field, unscaled(value.data())?)),
            Type::FIXED_LEN_BYTE_ARRAY if is_decimal => self
                .collect::<FixedLenByteArrayType>(index, |field, value| {
                    meaning.push(field, unscaled(value.data())?)
                }),
            Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY => return Ok(None),
        };
        field.map(Some)
    }

    /// A column of well-known binary.
    pub(super) fn shapes(&mut self, index: usize) -> Result<Vec<Shape>> {
        let column = self.metadata.file_metadata().schema_descr().column(index);
        if column.physical_type() != Type::BYTE_ARRAY || column.max_rep_level() > 0 {
            return Err(damaged("its geometry column is not binary"));
        }
        let mut shapes = Vec::new();
        self.visit::<ByteArrayType>(index, |value| {
            match value.map(|value| wkb::parse(value.data())) {
                None => shapes.push(Shape::Empty),
                Some(Ok((shape, _))) => shapes.push(shape),
                Some(Err(fault)) => fail!(
                    Format,
                    "row {}: cannot read its geometry ({fault}); export the file again",
                    shapes.len() + 1
                ),
            }
            Ok(())
        })?;
        Ok(shapes)
    }
}
