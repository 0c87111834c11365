//! Reading GeoTIFF.

use std::io::Cursor;

use tiff::TiffError;
use tiff::decoder::{Decoder, DecodingResult, Limits};
use tiff::tags::Tag;

use super::grid::MOST_CELLS;
use super::{Raster, RasterGrid};
use crate::error::{Result, fail};
use crate::{Crs, IoError};

const GDAL_METADATA: Tag = Tag::Unknown(42112);
const MODEL_TYPE: u16 = 1024;
const RASTER_TYPE: u16 = 1025;
const GEOGRAPHIC_CODE: u16 = 2048;
const PROJECTED_CODE: u16 = 3072;

pub(super) fn is_tiff(bytes: &[u8]) -> bool {
    [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"].iter().any(|magic| bytes.starts_with(*magic))
}

fn unreadable(error: TiffError) -> IoError {
    IoError::Format(format!(
        "cannot read this TIFF ({error}); rewrite it with `gdal_translate -b 1 -ot Float32 -co COMPRESS=DEFLATE`"
    ))
}

pub(super) fn read(bytes: &[u8]) -> Result<Raster> {
    let mut limits = Limits::default();
    limits.decoding_buffer_size = 8 * MOST_CELLS;
    let mut tiff = Decoder::new(Cursor::new(bytes)).map_err(unreadable)?.with_limits(limits);
    let (columns, rows) = tiff.dimensions().map_err(unreadable)?;
    let keys = tiff.get_tag_u16_vec(Tag::GeoKeyDirectoryTag).unwrap_or_default();
    let key =
        |id| keys.chunks_exact(4).skip(1).find(|entry| entry[0] == id && entry[1] == 0).map(|entry| entry[3]);

    let ([mut x, mut y], [east, north]) = placement(&mut tiff)?;
    // With PixelIsPoint, the tie point is the centre of a cell and not its corner.
    if key(RASTER_TYPE) == Some(2) {
        (x, y) = (x - east / 2.0, y - north / 2.0);
    }
    let grid = RasterGrid::new(
        [x, y.max(y + north * f64::from(rows))],
        [east, north.abs()],
        [columns as usize, rows as usize],
    )?;

    let mut values = first_band(&mut tiff, grid.cell_count())?;
    if north > 0.0 {
        values = values.rchunks(columns as usize).flatten().copied().collect();
    }
    let mut notes = Vec::new();
    if let Ok(bands @ 2..) = tiff.get_tag_u32(Tag::SamplesPerPixel) {
        notes.push(format!("read the first of the raster's {bands} bands"));
    }
    let code = if key(MODEL_TYPE) == Some(2) { key(GEOGRAPHIC_CODE) } else { key(PROJECTED_CODE) };
    let crs = code.and_then(|code| Crs::epsg(code.into()).ok());
    if crs.is_none() && key(MODEL_TYPE).is_some() {
        notes.push(
            "the raster's coordinate system has no known EPSG code, and is taken to be that of the data"
                .into(),
        );
    }
    Ok(Raster { notes, ..Raster::new(grid, values, crs)? })
}

/// The position of pixel (0, 0), and the steps to the next column and row.
fn placement(tiff: &mut Decoder<Cursor<&[u8]>>) -> Result<([f64; 2], [f64; 2])> {
    let [scale, tie, matrix] = [Tag::ModelPixelScaleTag, Tag::ModelTiepointTag, Tag::ModelTransformationTag]
        .map(|tag| tiff.get_tag_f64_vec(tag).unwrap_or_default());
    match (&scale[..], &tie[..], &matrix[..]) {
        (&[dx, dy, ..], &[i, j, _, x, y, ..], _) => Ok(([x - i * dx, y + j * dy], [dx, -dy])),
        (_, _, &[dx, 0.0, _, x, 0.0, dy, _, y, ..]) => Ok(([x, y], [dx, dy])),
        (_, _, [_, ..]) => fail!(Format, "the raster is rotated; put north up with `gdalwarp`"),
        _ => fail!(Format, "the TIFF does not say where it lies; export it as a GeoTIFF"),
    }
}

fn first_band(tiff: &mut Decoder<Cursor<&[u8]>>, cells: usize) -> Result<Vec<f64>> {
    macro_rules! widen {
        ($samples:expr, $convert:expr) => {{
            let stride = ($samples.len() / cells).max(1);
            $samples.into_iter().step_by(stride).map($convert).collect()
        }};
    }
    let mut nodata =
        tiff.get_tag_ascii_string(Tag::GdalNodata).ok().and_then(|text| text.trim().parse::<f64>().ok());
    let mut values: Vec<f64> = match tiff.read_image().map_err(unreadable)? {
        DecodingResult::U8(samples) => widen!(samples, f64::from),
        DecodingResult::U16(samples) => widen!(samples, f64::from),
        DecodingResult::U32(samples) => widen!(samples, f64::from),
        DecodingResult::U64(samples) => widen!(samples, |sample| sample as f64),
        DecodingResult::I8(samples) => widen!(samples, f64::from),
        DecodingResult::I16(samples) => widen!(samples, f64::from),
        DecodingResult::I32(samples) => widen!(samples, f64::from),
        DecodingResult::I64(samples) => widen!(samples, |sample| sample as f64),
        DecodingResult::F16(samples) => widen!(samples, f64::from),
        DecodingResult::F64(samples) => widen!(samples, f64::from),
        DecodingResult::F32(samples) => {
            nodata = nodata.map(|marker| f64::from((marker as f32).clamp(f32::MIN, f32::MAX)));
            widen!(samples, f64::from)
        }
    };
    // GDAL keeps the scale and offset of packed integers in an XML tag.
    let metadata = tiff.get_tag_ascii_string(GDAL_METADATA).unwrap_or_default();
    let item = |role: &str| {
        let (_, rest) = metadata.split_once(&format!(r#"sample="0" role="{role}">"#))?;
        rest.split('<').next()?.parse::<f64>().ok()
    };
    let (scale, offset) = (item("scale").unwrap_or(1.0), item("offset").unwrap_or(0.0));
    // The lowest single-precision number is a common marker, and is often declared with too few digits.
    let is_nodata =
        |value: f64| nodata.is_some_and(|marker| value == marker || (marker < -3e38 && value < -3e38));
    for value in &mut values {
        *value = if is_nodata(*value) { f64::NAN } else { *value * scale + offset };
    }
    Ok(values)
}
