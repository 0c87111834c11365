//! Values at places, written in chunks in the format that a file's extension asks for.

mod cells;
mod picture;

use std::io::{StdoutLock, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use spde_io::{AtomicFile, Crs, CsvWriter, GeoJsonWriter, GeoTiffWriter, OutputFolder, RasterGrid, Table};

pub(crate) use self::cells::{cell_at, tidy};
pub(crate) use self::picture::{Panel, map_frame};
use crate::failure::{Result, refuse};

/// The most numbers that a format which cannot be streamed may hold back: 800 MB.
const MOST_HELD: usize = 100_000_000;

/// A file's extension in lower case.
pub(crate) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Refuses to write over one of the command's own inputs.
pub(crate) fn require_apart(out: Option<&Path>, inputs: impl IntoIterator<Item: AsRef<Path>>) -> Result<()> {
    if let Some(out) = out
        && let Ok(target) = out.canonicalize()
        && target.is_file()
        && inputs.into_iter().any(|input| input.as_ref().canonicalize().is_ok_and(|input| input == target))
    {
        refuse!(
            "{} is an input of this command, and will not be replaced; choose another --out",
            out.display()
        );
    }
    Ok(())
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    Csv,
    GeoJson,
    GeoTiff,
    Png,
    /// Columns within the command's own JSON document.
    Json,
}

/// Where the values go.
pub(crate) struct Target {
    path: Option<PathBuf>,
    format: Format,
}

/// What the values are.
pub(crate) struct Layout {
    /// The columns of the table that are written along with the values.
    pub(crate) kept: Vec<String>,
    pub(crate) added: Vec<String>,
    /// The names of the coordinates.
    pub(crate) axes: Vec<String>,
    pub(crate) crs: Option<Crs>,
    /// The grid, if the places are some of its cells, in its order.
    pub(crate) grid: Option<RasterGrid>,
    pub(crate) rows: usize,
    pub(crate) panels: Vec<Panel>,
    /// Rings to draw on a picture.
    pub(crate) outline: Vec<Vec<[f64; 2]>>,
}

impl Target {
    pub(crate) fn new(out: Option<&Path>, json: bool) -> Result<Self> {
        let path = out.filter(|path| *path != Path::new("-"));
        let format = match path.map(extension).as_deref() {
            None if json => Format::Json,
            None | Some("csv" | "txt" | "") => Format::Csv,
            Some("geojson" | "json") => Format::GeoJson,
            Some("tif" | "tiff") => Format::GeoTiff,
            Some("png") => Format::Png,
            Some(other) => refuse!("cannot write a .{other} file; end --out in .csv, .geojson, .tif or .png"),
        };
        Ok(Self { path: path.map(Into::into), format })
    }

    pub(crate) fn open(&self, layout: Layout) -> Result<Sink> {
        match (self.format, layout.axes.len()) {
            (Format::GeoJson | Format::GeoTiff, 1 | 3) | (Format::Png, 3) => {
                refuse!(
                    "this format needs two coordinates, and there are {}; write a .csv file",
                    layout.axes.len()
                )
            }
            _ => {}
        }
        let stream = match &self.path {
            Some(path) => Stream::File(AtomicFile::create(path)?),
            None => Stream::Stdout(std::io::stdout().lock()),
        };
        let Layout { kept, added, crs, .. } = &layout;
        let writer = match (self.format, &layout.grid) {
            (Format::Csv, _) => Writer::Csv(CsvWriter::new(stream, kept, added)?),
            (Format::GeoJson, _) => Writer::GeoJson(GeoJsonWriter::new(stream, kept, added, *crs)?),
            (Format::GeoTiff, Some(grid)) => Writer::Cells(cells::Bands::new(
                GeoTiffWriter::new(stream, grid, added, *crs)?,
                *grid,
                added.len(),
            )),
            (format, _) => {
                let numbers = layout
                    .rows
                    .saturating_mul(added.len() + 2)
                    .saturating_mul(if format == Format::Json { 10 } else { 1 });
                if numbers > MOST_HELD {
                    refuse!(
                        "{} rows would take {:.1} GB of memory in this format, and the limit is 0.8 GB; use larger cells, or write --out to a .csv file or a grid to a .tif file",
                        layout.rows,
                        8e-9 * numbers as f64
                    );
                }
                Writer::Held { stream, format, points: Vec::new(), columns: vec![Vec::new(); added.len()] }
            }
        };
        Ok(Sink { writer, layout })
    }
}

enum Stream {
    Stdout(StdoutLock<'static>),
    File(AtomicFile),
}

impl Stream {
    fn inner(&mut self) -> &mut dyn Write {
        match self {
            Self::Stdout(out) => out,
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
    Cells(cells::Bands<Stream>),
    Held { stream: Stream, format: Format, points: Vec<[f64; 2]>, columns: Vec<Vec<f64>> },
}

/// An open output. A file appears only on [`Sink::finish`].
pub(crate) struct Sink {
    writer: Writer,
    layout: Layout,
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
        match &mut self.writer {
            Writer::Csv(writer) => writer.write(table, rows, added)?,
            Writer::GeoJson(writer) => writer.write(table, rows, places, added)?,
            Writer::Cells(bands) => bands.write(places, added)?,
            Writer::Held { points, columns, .. } => {
                points.extend(places);
                columns.iter_mut().zip(added).for_each(|(column, more)| column.extend(more));
            }
        }
        Ok(())
    }

    /// Completes the output. Gives the columns if they belong in the command's JSON, and else null.
    pub(crate) fn finish(self) -> Result<Value> {
        let layout = &self.layout;
        let stream = match self.writer {
            Writer::Csv(writer) => writer.finish()?,
            Writer::GeoJson(writer) => writer.finish()?,
            Writer::Cells(bands) => bands.finish()?,
            Writer::Held { format: Format::Json, points, columns, .. } => {
                let axis = |(axis, name): (usize, &String)| {
                    (name.clone(), points.iter().map(|point| point[axis]).collect())
                };
                let added = layout.added.iter().cloned().zip(columns.iter().map(|column| json!(column)));
                return Ok(layout.axes.iter().take(2).enumerate().map(axis).chain(added).collect());
            }
            Writer::Held { mut stream, format: Format::Png, points, columns } => {
                stream.write_all(&picture::draw(layout, &points, &columns)?)?;
                stream
            }
            Writer::Held { stream, points, columns, .. } => {
                let Some(grid) = cells::lattice(&points) else {
                    refuse!(
                        "a GeoTIFF needs places on a regular grid, and these are not; use --grid, or write a .csv or .geojson file"
                    );
                };
                let mut writer = GeoTiffWriter::new(stream, &grid, &layout.added, layout.crs)?;
                writer.write(
                    &columns.iter().map(|column| cells::spread(&grid, &points, column)).collect::<Vec<_>>(),
                )?;
                writer.finish()?
            }
        };
        match stream {
            Stream::File(file) => file.commit()?,
            Stream::Stdout(mut out) => out.flush()?,
        }
        Ok(Value::Null)
    }
}

/// The folder for a fit or an inversion. Both write a summary and a report, so neither may use one that holds the
/// `rival` file of the other.
pub(crate) fn folder(path: &Path, files: &[&str], rival: &str) -> Result<OutputFolder> {
    if path.join(rival).exists() && path.join("summary.json").exists() {
        refuse!(
            "{} holds {rival}, whose summary and report would be lost; choose another --out",
            path.display()
        );
    }
    Ok(OutputFolder::check(path, files)?)
}
