//! Reading GeoTIFF: where its cells lie, which are missing, and what their numbers mean.

mod compression;
mod image;
mod tags;

use std::io::Cursor;

use tiff::decoder::Decoder;
use tiff::tags::Tag;

use super::Raster;
use super::metadata::{Metadata, Placement};
use super::sidecars::Sidecars;
use crate::coordinates::GeoKeys;
use crate::error::{Result, fail, read_with};
use image::Image;
use tags::{Tags, damaged, unreadable, unsupported};

const GDAL_METADATA: Tag = Tag::Unknown(42112);
/// Bits of the `NewSubfileType` tag.
const OVERVIEW: usize = 1;
const MASK: usize = 4;
/// A mask follows its image closely. The limit also ends a chain of directories that loops.
const MOST_DIRECTORIES: usize = 64;

type Tiff<'a> = Decoder<Cursor<&'a [u8]>>;

pub(super) fn is_tiff(bytes: &[u8]) -> bool {
    [b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"].iter().any(|magic| bytes.starts_with(*magic))
}

pub(super) fn read(bytes: &[u8], sidecars: Sidecars) -> Result<Raster> {
    let mut notes = Vec::new();
    let mut tiff = Decoder::new(Cursor::new(bytes)).map_err(unreadable)?;
    let mask = inner_mask(bytes, &mut tiff, &mut notes)?;
    let tags = &mut Tags(tiff.image_ifd());
    let image = Image::new(bytes, tags)?;
    check_colours(tags, &mut notes)?;

    let mut metadata = inner_metadata(tags, &mut notes)?;
    sidecars.complete(&mut metadata, &mut notes)?;
    let Some(placement) = metadata.placement else {
        fail!(Format, "the TIFF does not say where it lies; export it as a GeoTIFF");
    };
    let grid = placement.grid(image.shape)?;

    let mut values = first_band(&image, &metadata, &mut notes)?;
    let alpha = alpha_band(tags, image.bands)?;
    if image.bands > 1 + usize::from(alpha.is_some()) {
        notes.push(format!("read the first of the raster's {} bands", image.bands));
    }
    for (mask, band) in
        alpha.map(|band| (&image, band)).into_iter().chain(mask.as_ref().map(|mask| (mask, 0)))
    {
        notes.extend(hide(mask, band, image.shape, &mut values)?);
    }
    if mask.is_none() {
        notes.extend(apply_mask_file(sidecars, image.shape, &mut values)?);
    }
    placement.put_north_first(&mut values, image.shape);
    Raster::from_file(grid, values, metadata.crs, notes)
}

/// As [`hide`], with the `.msk` file beside a raster, which is a TIFF whatever the raster's format.
pub(super) fn apply_mask_file(
    sidecars: Sidecars,
    shape: [usize; 2],
    values: &mut [f64],
) -> Result<Option<String>> {
    let Some(path) = sidecars.appended("msk") else { return Ok(None) };
    read_with(&path, |bytes| {
        let mut tiff = Decoder::new(Cursor::new(bytes)).map_err(unreadable)?;
        hide(&Image::new(bytes, &mut Tags(tiff.image_ifd()))?, 0, shape, values)
    })
}

/// Makes cells missing where a band of `mask` is 0, and gives a note if that hides any value.
fn hide(mask: &Image, band: usize, shape: [usize; 2], values: &mut [f64]) -> Result<Option<String>> {
    if mask.shape != shape || values.len() != shape[0] * shape[1] {
        fail!(Format, "the mask has another size than the raster; export both again");
    }
    let mut hidden = 0;
    mask.for_each(band, 0.0, |cell, shown| {
        if shown == 0.0 && !values[cell].is_nan() {
            values[cell] = f64::NAN;
            hidden += 1;
        }
    })?;
    Ok((hidden > 0)
        .then(|| format!("a mask or an alpha band hides {hidden} of the cells, which count as missing")))
}

/// The mask that GDAL stores as a further image.
fn inner_mask<'a>(bytes: &'a [u8], tiff: &mut Tiff, notes: &mut Vec<String>) -> Result<Option<Image<'a>>> {
    let mut next = tiff.image_ifd().directory().next();
    let (mut mask, mut has_pages) = (None, false);
    for _ in 0..MOST_DIRECTORIES {
        let Some(pointer) = next else { break };
        let directory = tiff.read_directory(pointer).map_err(unreadable)?;
        next = directory.next();
        let tags = &mut Tags(tiff.read_directory_tags(&directory));
        match tags.integer(Tag::NewSubfileType)?.unwrap_or(0) & (OVERVIEW | MASK) {
            0 => has_pages = true,
            MASK if mask.is_none() && !has_pages => mask = Some(Image::new(bytes, tags)?),
            _ => {}
        }
    }
    notes.extend(has_pages.then(|| "read the first of the TIFF's images".to_owned()));
    Ok(mask)
}

fn check_colours(tags: &mut Tags, notes: &mut Vec<String>) -> Result<()> {
    const GREY_OR_RGB: std::ops::RangeInclusive<usize> = 0..=2;
    const PALETTE: usize = 3;
    match tags.integer(Tag::PhotometricInterpretation)?.unwrap_or(1) {
        PALETTE => notes.push("the raster has a palette; its values are the numbers of the classes".into()),
        kind if GREY_OR_RGB.contains(&kind) => {}
        _ => return Err(unsupported("it is a picture in CMYK, YCbCr or Lab colours")),
    }
    Ok(())
}

/// `ExtraSamples` describes the last bands, and marks an alpha band with 1 or 2.
fn alpha_band(tags: &mut Tags, bands: usize) -> Result<Option<usize>> {
    let extras = tags.integers::<u16>(Tag::ExtraSamples)?;
    Ok((1..bands)
        .rev()
        .zip(extras.iter().rev())
        .find(|(_, kind)| matches!(kind, 1 | 2))
        .map(|(band, _)| band))
}

fn inner_metadata(tags: &mut Tags, notes: &mut Vec<String>) -> Result<Metadata> {
    let keys = GeoKeys {
        directory: tags.integers(Tag::GeoKeyDirectoryTag)?,
        doubles: tags.doubles(Tag::GeoDoubleParamsTag)?,
        text: tags.text(Tag::GeoAsciiParamsTag)?,
    };
    let mut placement = placement(tags, notes)?;
    if keys.pixel_is_point() {
        placement = placement.map(Placement::moved_to_corner);
    }
    let meaning = Metadata::from_tags(&tags.text(GDAL_METADATA)?, &tags.text(Tag::GdalNodata)?)?;
    Ok(Metadata { placement, crs: keys.crs()?, ..meaning })
}

fn placement(tags: &mut Tags, notes: &mut Vec<String>) -> Result<Option<Placement>> {
    let scale = tags.doubles(Tag::ModelPixelScaleTag)?;
    let tie = tags.doubles(Tag::ModelTiepointTag)?;
    let matrix = tags.doubles(Tag::ModelTransformationTag)?;
    let terms = match (&scale[..], &tie[..], &matrix[..]) {
        (&[width, height, ..], &[column, row, _, x, y, ..], _) => {
            if height < 0.0 {
                notes.push(
                    "the cells' height is negative; as in GDAL, the first row is still the northernmost"
                        .into(),
                );
            }
            [x - column * width, width, 0.0, y + row * height.abs(), 0.0, -height.abs()]
        }
        (_, _, &[a, b, _, x, c, d, _, y, ..]) => [x, a, b, y, c, d],
        (_, _, [_, ..]) => return Err(damaged("its placement is incomplete")),
        (_, [_, ..], _) => {
            fail!(Format, "the raster is placed by control points; put it on a grid with `gdalwarp`")
        }
        _ => return Ok(None),
    };
    Ok(Some(Placement(terms)))
}

fn first_band(image: &Image, metadata: &Metadata, notes: &mut Vec<String>) -> Result<Vec<f64>> {
    let metadata = if image.is_single_precision() { metadata.in_single_precision() } else { *metadata };
    if image.is_sparse() && metadata.nodata.is_none() {
        notes.push("the file leaves out some blocks and has no nodata value; as in GDAL, they hold 0".into());
    }
    let mut values = vec![0.0; image.shape[0] * image.shape[1]];
    image
        .for_each(0, metadata.nodata.unwrap_or(0.0), |cell, stored| values[cell] = metadata.value(stored))?;
    Ok(values)
}
