//! Writing GeoTIFF.
//!
//! Without compression every offset is known beforehand, so the directory goes first and the cells can be
//! streamed to a pipe. The tiff crate's encoder needs to seek, and a band count fixed at compile time.

use std::io::Write;

use crate::coordinates::GeoKeys;
use crate::error::{Result, fail};
use crate::{Crs, IoError, RasterGrid};

/// A TIFF field: its tag, type, number of values, and little-endian bytes.
struct Field(u16, u16, usize, Vec<u8>);

impl Field {
    fn text(tag: u16, text: &str) -> Self {
        Self(tag, 2, text.len() + 1, [text.as_bytes(), &[0]].concat())
    }

    fn shorts(tag: u16, values: &[u16]) -> Self {
        Self(tag, 3, values.len(), values.iter().flat_map(|value| value.to_le_bytes()).collect())
    }

    fn longs(tag: u16, values: &[usize]) -> Self {
        Self(tag, 4, values.len(), values.iter().flat_map(|&value| (value as u32).to_le_bytes()).collect())
    }

    fn doubles(tag: u16, values: &[f64]) -> Self {
        Self(tag, 12, values.len(), values.iter().flat_map(|value| value.to_le_bytes()).collect())
    }
}

/// Writes named bands of 32-bit floats, with NaN as the nodata value.
#[derive(Debug)]
pub struct GeoTiffWriter<W: Write> {
    out: W,
    bands: usize,
    cells_left: usize,
}

impl<W: Write> GeoTiffWriter<W> {
    /// Writes the header.
    ///
    /// # Errors
    /// If the stream fails, there is no band, or the file would exceed the 4 GB that TIFF allows.
    pub fn new(mut out: W, grid: &RasterGrid, bands: &[impl AsRef<str>], crs: Option<Crs>) -> Result<Self> {
        if bands.is_empty() {
            fail!(Misuse, "a GeoTIFF needs at least one band");
        }
        let size = 4.0 * bands.len() as f64 * grid.cell_count() as f64;
        if size > 4e9 || bands.len() > u16::MAX.into() {
            fail!(
                TooLarge,
                "the GeoTIFF would take {:.1} GB in {} bands, and the limits are 4 GB and 65535; use larger cells or fewer bands",
                size / 1e9,
                bands.len()
            );
        }
        let start = encode(&fields(grid, bands, crs, 0)).len();
        out.write_all(&encode(&fields(grid, bands, crs, start))).map_err(IoError::Stream)?;
        Ok(Self { out, bands: bands.len(), cells_left: grid.cell_count() })
    }

    /// Writes the next cells in the grid's order: any number, but the same for every band.
    ///
    /// # Errors
    /// If the stream fails, or the shapes do not match.
    pub fn write(&mut self, bands: &[impl AsRef<[f64]>]) -> Result<()> {
        let cells = bands.first().map_or(0, |band| band.as_ref().len());
        if bands.len() != self.bands
            || cells > self.cells_left
            || bands.iter().any(|band| band.as_ref().len() != cells)
        {
            fail!(Misuse, "a chunk needs {} bands of equal length, at most {}", self.bands, self.cells_left);
        }
        self.cells_left -= cells;
        let samples = (0..cells).flat_map(|cell| bands.iter().map(move |band| band.as_ref()[cell] as f32));
        let bytes: Vec<u8> = samples
            .flat_map(|value| if value.is_finite() { value } else { f32::NAN }.to_le_bytes())
            .collect();
        self.out.write_all(&bytes).map_err(IoError::Stream)
    }

    /// Flushes the stream and gives it back.
    ///
    /// # Errors
    /// If the stream fails, or some cells were not written.
    pub fn finish(mut self) -> Result<W> {
        if self.cells_left > 0 {
            fail!(Misuse, "the GeoTIFF lacks its last {} cells", self.cells_left);
        }
        self.out.flush().map_err(IoError::Stream)?;
        Ok(self.out)
    }
}

/// The directory of an image whose cells begin at byte `start`.
fn fields(grid: &RasterGrid, bands: &[impl AsRef<str>], crs: Option<Crs>, start: usize) -> Vec<Field> {
    let ([columns, rows], [west, north], [width, height]) =
        (grid.shape(), grid.north_west(), grid.cell_size());
    let row_bytes = 4 * bands.len() * columns;
    let strip_rows = ((1 << 16) / row_bytes).clamp(1, rows);
    let (offsets, lengths): (Vec<usize>, Vec<usize>) = (0..rows)
        .step_by(strip_rows)
        .map(|row| (start + row * row_bytes, strip_rows.min(rows - row) * row_bytes))
        .unzip();
    let mut metadata = String::from("<GDALMetadata>");
    for (index, name) in bands.iter().enumerate() {
        // GDAL unescapes the text once more after parsing the XML.
        let name = escape(&escape(name.as_ref()));
        metadata += &format!(r#"<Item name="DESCRIPTION" sample="{index}" role="description">{name}</Item>"#);
    }
    let keys = crs.and_then(GeoKeys::of).unwrap_or_default();
    let mut fields = vec![
        Field::longs(256, &[columns]),
        Field::longs(257, &[rows]),
        Field::shorts(258, &vec![32; bands.len()]), // bits per sample
        Field::shorts(259, &[1]),                   // no compression
        Field::shorts(262, &[1]),                   // black is zero
        Field::longs(273, &offsets),
        Field::shorts(277, &[bands.len() as u16]),
        Field::longs(278, &[strip_rows]),
        Field::longs(279, &lengths),
        Field::shorts(284, &[1]),                      // bands interleaved
        Field::shorts(338, &vec![0; bands.len() - 1]), // further bands are not alpha
        Field::shorts(339, &vec![3; bands.len()]),     // floating point
        Field::doubles(33550, &[width, height, 0.0]),
        Field::doubles(33922, &[0.0, 0.0, 0.0, west, north, 0.0]),
        Field::shorts(34735, &keys.directory),
        Field::doubles(34736, &keys.doubles),
        Field::text(42112, &(metadata + "</GDALMetadata>")),
        Field::text(42113, "nan"),
    ];
    fields.retain(|field| field.2 > 0);
    fields
}

fn escape(text: &str) -> String {
    text.replace(char::is_control, " ").replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

/// The file's header and directory, then the values too long for the directory, each at an even offset.
fn encode(fields: &[Field]) -> Vec<u8> {
    let mut head = [&b"II*\0\x08\0\0\0"[..], &(fields.len() as u16).to_le_bytes()].concat();
    let values_start = head.len() + 12 * fields.len() + 4;
    let mut values = Vec::new();
    for Field(tag, kind, count, bytes) in fields {
        head.extend([tag.to_le_bytes(), kind.to_le_bytes()].concat());
        head.extend((*count as u32).to_le_bytes());
        if bytes.len() <= 4 {
            head.extend(bytes.iter().chain(&[0; 4]).take(4));
        } else {
            head.extend(((values_start + values.len()) as u32).to_le_bytes());
            values.extend(bytes);
            values.resize(values.len().next_multiple_of(2), 0);
        }
    }
    [head, vec![0; 4], values].concat()
}
