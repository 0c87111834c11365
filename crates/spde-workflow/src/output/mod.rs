//! Values at places, written in chunks in the format that a file's extension asks for.

mod cells;
mod layout;
mod picture;

use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use spde_io::{
    AtomicFile, CsvWriter, GeoJsonWriter, GeoTiffWriter, OutputFolder, SavedFit, Table, TimeColumn,
};

pub(crate) use self::cells::tidy;
use self::layout::HeldRows;
pub(crate) use self::layout::{Layout, Panel, Times};
pub(crate) use self::picture::map_frame;
use crate::Setting;
use crate::error::{Result, refuse};

pub(crate) const FIT_FILES: [&str; 3] = [SavedFit::FILE_NAME, "summary.json", "report.html"];
pub(crate) const INVERSION_FILES: [&str; 3] = ["signal.csv", "summary.json", "report.html"];

/// A number in a JSON document takes as much memory as this many in a list.
const JSON_COST: usize = 10;
/// The most numbers that a format which cannot be streamed may hold back: 800 MB.
const MOST_HELD: usize = 100_000_000;

/// A file's extension in lower case.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Format {
    Csv,
    GeoJson,
    GeoTiff,
    #[cfg(feature = "parquet")]
    Parquet,
    Png,
    /// Columns of numbers, and no file.
    Memory,
    /// The same, for the job's summary.
    Json,
}

/// Where values at places go.
pub struct Output {
    destination: Destination,
    format: Format,
}

enum Destination {
    File(PathBuf),
    Stream(Box<dyn Write>),
}

/// Values at places. There are columns only if the [`Output`] kept them.
#[derive(Clone, Debug, Default)]
pub struct Values {
    rows: usize,
    pub(crate) columns: Vec<(String, Vec<f64>)>,
    is_for_summary: bool,
    /// How a column of times is spelt in JSON.
    time: Option<TimeColumn>,
}

impl Values {
    /// How many rows were written.
    pub fn row_count(&self) -> usize {
        self.rows
    }

    /// The name and values of each coordinate, any time and each result, with NaN where there is none. Dates are days
    /// since 1970-01-01.
    pub fn columns(&self) -> impl Iterator<Item = (&str, &[f64])> {
        self.columns.iter().map(|(name, values)| (&name[..], &values[..]))
    }

    /// One of those.
    pub fn column(&self, name: &str) -> Option<&[f64]> {
        self.columns().filter(|(known, _)| *known == name).last().map(|(_, values)| values)
    }

    pub(crate) fn to_json(&self) -> Value {
        let entry = |(name, values): (&str, &[f64])| {
            let spelt = self.time.as_ref().filter(|time| time.column == name && time.unit().is_some());
            let labels = spelt.map(|time| {
                values.iter().map(|&value| json!((!value.is_nan()).then(|| time.label(value)))).collect()
            });
            (name.to_owned(), labels.unwrap_or_else(|| json!(values)))
        };
        json!(self.is_for_summary.then(|| self.columns().map(entry).collect::<Value>()))
    }
}

impl Output {
    /// A CSV, GeoJSON, Parquet, GeoTIFF or PNG file, by its extension. It appears only when it is complete.
    ///
    /// # Errors
    /// If the extension is another.
    pub fn file(path: impl AsRef<Path>) -> Result<Self> {
        let format = match &*extension(path.as_ref()) {
            "csv" | "txt" | "" => Format::Csv,
            "geojson" | "json" => Format::GeoJson,
            "tif" | "tiff" => Format::GeoTiff,
            #[cfg(feature = "parquet")]
            "parquet" | "geoparquet" => Format::Parquet,
            "png" => Format::Png,
            other => refuse!(
                [Setting::Out],
                "cannot write a .{other} file; end its name in .csv, .geojson, .parquet, .tif or .png"
            ),
        };
        Ok(Self { destination: Destination::File(path.as_ref().into()), format })
    }

    /// CSV, streamed to `writer`.
    pub fn csv(writer: impl Write + 'static) -> Self {
        Self { destination: Destination::Stream(Box::new(writer)), format: Format::Csv }
    }

    /// Columns of numbers, in the job's [`Values`].
    pub fn memory() -> Self {
        Self { format: Format::Memory, ..Self::csv(std::io::sink()) }
    }

    /// The same, and also in the JSON of the job's summary.
    pub fn summary() -> Self {
        Self { format: Format::Json, ..Self::memory() }
    }

    /// Whether each row must have a place.
    pub(crate) fn needs_places(&self) -> bool {
        matches!(self.format, Format::GeoJson | Format::GeoTiff | Format::Png)
    }

    /// Whether places in a known system are converted to be written.
    pub(crate) fn is_in_wgs84(&self) -> bool {
        #[cfg(feature = "parquet")]
        if self.format == Format::Parquet {
            return true;
        }
        self.format == Format::GeoJson
    }

    pub(crate) fn open(self, layout: Layout) -> Result<Sink> {
        match (self.format, layout.axes.len()) {
            (Format::GeoJson | Format::GeoTiff, 1 | 3) | (Format::Png, 3) => {
                refuse!(
                    "this format needs two coordinates, and there are {}; write a .csv file",
                    layout.axes.len()
                )
            }
            _ => {}
        }
        if self.format == Format::Png {
            picture::require_few_panels(&layout)?;
        }
        let stream = match self.destination {
            Destination::File(path) => Stream::File(AtomicFile::create(&path)?),
            Destination::Stream(writer) => Stream::Other(writer),
        };
        let Layout { kept, added, crs, .. } = &layout;
        let writer = match (self.format, &layout.grid) {
            (Format::Csv, _) => Writer::Csv(CsvWriter::new(stream, kept, added)?),
            (Format::GeoJson, _) => Writer::GeoJson(GeoJsonWriter::new(stream, kept, added, *crs)?),
            #[cfg(feature = "parquet")]
            (Format::Parquet, _) => Writer::Parquet(Box::new(match crs {
                Some(_) => spde_io::ParquetWriter::with_points(stream, kept, added, *crs)?,
                None => spde_io::ParquetWriter::new(stream, kept, added),
            })),
            (Format::GeoTiff, Some(grid)) => Writer::Cells(cells::Bands::new(
                GeoTiffWriter::new(stream, grid, &layout.bands(), *crs)?,
                *grid,
                layout.bands().len(),
            )),
            (format, _) => {
                let numbers = layout
                    .rows
                    .saturating_mul(added.len() + 2)
                    .saturating_mul(if format == Format::Json { JSON_COST } else { 1 });
                if numbers > MOST_HELD {
                    refuse!(
                        [Setting::Grid, Setting::Out],
                        "{} rows would take {:.1} GB of memory in this format, and the limit is 0.8 GB; use larger cells, or write a .csv file or a grid to a .tif file",
                        layout.rows,
                        8e-9 * numbers as f64
                    );
                }
                Writer::Held {
                    stream,
                    format,
                    rows: HeldRows { columns: vec![Vec::new(); added.len()], ..HeldRows::default() },
                }
            }
        };
        Ok(Sink { writer, layout, rows: 0 })
    }
}

impl std::fmt::Debug for Output {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Output").field("format", &self.format).finish_non_exhaustive()
    }
}

enum Stream {
    Other(Box<dyn Write>),
    File(AtomicFile),
}

impl Stream {
    fn inner(&mut self) -> &mut dyn Write {
        match self {
            Self::Other(out) => out,
            Self::File(file) => file,
        }
    }
}

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.inner().write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.inner().flush()
    }
}

enum Writer {
    Csv(CsvWriter<Stream>),
    GeoJson(GeoJsonWriter<Stream>),
    #[cfg(feature = "parquet")]
    Parquet(Box<spde_io::ParquetWriter<Stream>>),
    Cells(cells::Bands<Stream>),
    Held {
        stream: Stream,
        format: Format,
        rows: HeldRows,
    },
}

/// An open output. A file appears only on [`Sink::finish`].
pub(crate) struct Sink {
    writer: Writer,
    layout: Layout,
    rows: usize,
}

impl Sink {
    /// Writes some rows of a table, with their places in the user's coordinates and the added columns.
    pub(crate) fn write(
        &mut self,
        table: &Table,
        rows: Range<usize>,
        places: &[[f64; 2]],
        added: &[Vec<f64>],
    ) -> Result<()> {
        self.write_over_time(table, rows, (places, &[]), added)
    }

    /// The same, with the place of each row's time among those of the layout.
    pub(crate) fn write_over_time(
        &mut self,
        table: &Table,
        rows: Range<usize>,
        (places, ranks): (&[[f64; 2]], &[Option<usize>]),
        added: &[Vec<f64>],
    ) -> Result<()> {
        self.rows += rows.len();
        match &mut self.writer {
            Writer::Csv(writer) => writer.write(table, rows, added)?,
            Writer::GeoJson(writer) => writer.write(table, rows, places, added)?,
            #[cfg(feature = "parquet")]
            Writer::Parquet(writer) => writer.write(table, rows, places, added)?,
            Writer::Cells(bands) => bands.write(places, added)?,
            Writer::Held { rows: held, .. } => {
                held.points.extend(places);
                held.ranks.extend(ranks);
                held.columns.iter_mut().zip(added).for_each(|(column, more)| column.extend(more));
            }
        }
        Ok(())
    }

    /// Completes the output.
    pub(crate) fn finish(self) -> Result<Values> {
        let layout = &self.layout;
        let stream = match self.writer {
            Writer::Csv(writer) => writer.finish()?,
            Writer::GeoJson(writer) => writer.finish()?,
            #[cfg(feature = "parquet")]
            Writer::Parquet(writer) => writer.finish()?,
            Writer::Cells(bands) => bands.finish()?,
            Writer::Held {
                format: format @ (Format::Memory | Format::Json),
                rows: HeldRows { points, ranks, columns },
                ..
            } => {
                let axis = |(axis, name): (usize, &String)| {
                    (name.clone(), points.iter().map(|point| point[axis]).collect())
                };
                let added = layout.added.iter().cloned().zip(columns);
                let times = layout.times.as_ref().map(|Times { column, values }| {
                    (
                        column.column.clone(),
                        ranks.iter().map(|rank| rank.map_or(f64::NAN, |rank| values[rank])).collect(),
                    )
                });
                let columns =
                    layout.axes.iter().take(2).enumerate().map(axis).chain(times).chain(added).collect();
                let time = layout.times.as_ref().map(|times| times.column.clone());
                return Ok(Values { rows: self.rows, columns, is_for_summary: format == Format::Json, time });
            }
            Writer::Held { mut stream, format: Format::Png, rows } => {
                stream.write_all(&picture::draw(layout, &rows.by_time(layout.layers().len()))?)?;
                stream
            }
            Writer::Held { stream, rows, .. } => {
                let Some(grid) = cells::lattice(&rows.points, !layout.layers().is_empty()) else {
                    refuse!(
                        [Setting::Grid],
                        "a GeoTIFF needs places on a regular grid, and these are not; use a grid, or write a .csv or .geojson file"
                    );
                };
                let mut writer = GeoTiffWriter::new(stream, &grid, &layout.bands(), layout.crs)?;
                let layers = rows.by_time(layout.layers().len());
                let bands = (0..layout.added.len()).flat_map(|column| {
                    layers.iter().map(move |rows| cells::spread(&grid, &rows.points, &rows.columns[column]))
                });
                writer.write(&bands.collect::<Vec<_>>())?;
                writer.finish()?
            }
        };
        match stream {
            Stream::File(file) => file.commit()?,
            Stream::Other(mut out) => out.flush()?,
        }
        Ok(Values { rows: self.rows, ..Values::default() })
    }
}

/// The folder for a fit or an inversion. Both write a summary and a report, so neither may use one that holds the
/// `rival` file of the other.
pub(crate) fn folder(path: &Path, files: &[&str], rival: &str) -> Result<OutputFolder> {
    if path.join(rival).exists() && path.join("summary.json").exists() {
        refuse!(
            [Setting::Out],
            "{} holds {rival}, whose summary and report would be lost; choose another folder",
            path.display()
        );
    }
    Ok(OutputFolder::check(path, files)?)
}
