//! The numbers stored in one image of a TIFF.
//!
//! The tiff crate reads the tags, but not the cells. It decodes pictures: it inverts an image whose white is
//! zero, and refuses palettes, masks and absent tiles. A raster needs the numbers as they are stored.

use tiff::tags::Tag;

use super::compression::Compression;
use super::tags::{Tags, damaged, unsupported};
use crate::error::{Result, fail};

/// Enough for the largest grid in double precision, with its tiles' margins.
const MOST_BYTES: usize = 1 << 30;

#[derive(Clone, Copy, PartialEq)]
enum Number {
    Unsigned,
    Signed,
    Float,
}

#[derive(Clone, Copy, PartialEq)]
enum Predictor {
    None,
    /// Each sample is stored as its difference from the one to its left.
    Samples,
    /// A row holds every first byte, then every second and so on, each as a difference.
    Bytes,
}

pub(super) struct Image<'a> {
    /// Columns and rows.
    pub(super) shape: [usize; 2],
    pub(super) bands: usize,
    number: Number,
    bits: usize,
    is_big_endian: bool,
    compression: Compression,
    predictor: Predictor,
    /// The columns and rows of a strip or tile.
    block: [usize; 2],
    /// The samples that a cell has in one block: all of its bands, or one.
    stride: usize,
    /// The packed blocks, which are empty where the file is sparse.
    blocks: Vec<&'a [u8]>,
}

impl<'a> Image<'a> {
    /// Checks the layout, so that nothing is unpacked from a file that is too large or cut short.
    pub(super) fn new(file: &'a [u8], tags: &mut Tags) -> Result<Self> {
        let shape =
            [tags.integer(Tag::ImageWidth)?.unwrap_or(0), tags.integer(Tag::ImageLength)?.unwrap_or(0)];
        let bands = tags.integer(Tag::SamplesPerPixel)?.unwrap_or(1);
        let (block, offsets, lengths) = match tags.integer(Tag::TileWidth)? {
            Some(width) => {
                ([width, tags.integer(Tag::TileLength)?.unwrap_or(0)], Tag::TileOffsets, Tag::TileByteCounts)
            }
            None => {
                let rows = tags.integer(Tag::RowsPerStrip)?.unwrap_or(shape[1]).min(shape[1]);
                ([shape[0], rows], Tag::StripOffsets, Tag::StripByteCounts)
            }
        };
        if shape.contains(&0) || block.contains(&0) || bands == 0 {
            return Err(damaged("an image has no cells"));
        }
        let (number, bits) = sample_type(tags)?;
        let compression = Compression::with_code(tags.integer(Tag::Compression)?.unwrap_or(1))?;
        let predictor = match tags.integer(Tag::Predictor)?.filter(|_| compression.takes_predictor()) {
            None | Some(1) => Predictor::None,
            Some(2) if matches!(bits, 8 | 16 | 32 | 64) => Predictor::Samples,
            Some(3) if number == Number::Float => Predictor::Bytes,
            Some(other) => return Err(unsupported(format!("it has predictor {other} for {bits} bits"))),
        };
        let has_planes = tags.integer(Tag::PlanarConfiguration)? == Some(2);
        let image = Self {
            shape,
            bands,
            number,
            bits,
            is_big_endian: file.starts_with(b"MM"),
            compression,
            predictor,
            block,
            stride: if has_planes { 1 } else { bands },
            blocks: blocks(file, &tags.integers(offsets)?, &tags.integers(lengths)?)?,
        };
        image.check_size()?;
        Ok(image)
    }

    fn check_size(&self) -> Result<()> {
        let padded =
            [0, 1].map(|axis| self.shape[axis].div_ceil(self.block[axis]) as f64 * self.block[axis] as f64);
        let bytes = padded[0] * padded[1] * self.stride as f64 * self.bits.max(8) as f64 / 8.0;
        if bytes > MOST_BYTES as f64 {
            fail!(
                TooLarge,
                "the TIFF would unpack to {:.1} GB, and the limit is 1 GiB; keep one band of a smaller area, with `gdal_translate -b 1 -projwin`",
                bytes / 1e9
            );
        }
        if self.blocks.len() != self.blocks_per_plane().saturating_mul(self.bands / self.stride) {
            return Err(damaged("its blocks do not match its size"));
        }
        Ok(())
    }

    fn blocks_per_plane(&self) -> usize {
        self.shape[0].div_ceil(self.block[0]) * self.shape[1].div_ceil(self.block[1])
    }

    pub(super) fn is_single_precision(&self) -> bool {
        self.number == Number::Float && self.bits == 32
    }

    /// Whether the file leaves out any block of the first band.
    pub(super) fn is_sparse(&self) -> bool {
        self.blocks[..self.blocks_per_plane()].iter().any(|block| block.is_empty())
    }

    /// Calls `visit` with the number and value of each cell in a band. A block that is left out holds `absent`.
    pub(super) fn for_each(&self, band: usize, absent: f64, mut visit: impl FnMut(usize, f64)) -> Result<()> {
        let ([columns, rows], [width, height]) = (self.shape, self.block);
        let row_size = (width * self.stride * self.bits).div_ceil(8);
        let plane = self.blocks.chunks(self.blocks_per_plane()).nth(band / self.stride);
        for (index, packed) in plane.ok_or_else(|| damaged("a band is absent"))?.iter().enumerate() {
            let across = columns.div_ceil(width);
            let (left, top) = (index % across * width, index / across * height);
            let (used_columns, used_rows) = (width.min(columns - left), height.min(rows - top));
            let cells =
                |row: usize| (0..used_columns).map(move |column| (top + row) * columns + left + column);
            if packed.is_empty() {
                (0..used_rows).flat_map(cells).for_each(|cell| visit(cell, absent));
                continue;
            }
            let fault =
                |cause: &dyn std::fmt::Display| damaged(format!("the block at row {}: {cause}", top + 1));
            let mut bytes =
                self.compression.unpack(packed, row_size * height).map_err(|error| fault(&error))?;
            if bytes.len() < row_size * used_rows {
                return Err(fault(&"it has too few cells"));
            }
            for (row, bytes) in bytes.chunks_exact_mut(row_size).take(used_rows).enumerate() {
                cells(row)
                    .zip(self.row(bytes, band % self.stride))
                    .for_each(|(cell, value)| visit(cell, value));
            }
        }
        Ok(())
    }

    /// One band's values in an unpacked row.
    fn row(&self, bytes: &mut [u8], band: usize) -> impl Iterator<Item = f64> {
        if self.predictor == Predictor::Bytes {
            for at in self.stride..bytes.len() {
                bytes[at] = bytes[at].wrapping_add(bytes[at - self.stride]);
            }
        }
        let mut sum = 0_u64;
        (0..self.block[0]).map(move |column| {
            let stored = self.stored(bytes, column * self.stride + band);
            sum = if self.predictor == Predictor::Samples { sum.wrapping_add(stored) } else { stored };
            self.value(sum)
        })
    }

    /// The bits of a row's sample.
    fn stored(&self, row: &[u8], sample: usize) -> u64 {
        let append = |word: u64, byte: &u8| word << 8 | u64::from(*byte);
        let (start, end) = (sample * self.bits, (sample + 1) * self.bits);
        let bytes = row[start / 8..end.div_ceil(8)].iter();
        if self.predictor == Predictor::Bytes {
            row[sample..].iter().step_by(self.block[0] * self.stride).fold(0, append)
        } else if self.is_big_endian || !self.bits.is_multiple_of(8) {
            bytes.fold(0, append) >> (end.next_multiple_of(8) - end)
        } else {
            bytes.rev().fold(0, append)
        }
    }

    /// The number in the low bits of a word.
    fn value(&self, word: u64) -> f64 {
        let unused = 64 - self.bits;
        match (self.number, self.bits) {
            (Number::Unsigned, _) => (word << unused >> unused) as f64,
            (Number::Signed, _) => ((word << unused).cast_signed() >> unused) as f64,
            (Number::Float, 16) => half_precision(word as u16),
            (Number::Float, 32) => f32::from_bits(word as u32).into(),
            (Number::Float, _) => f64::from_bits(word),
        }
    }
}

fn sample_type(tags: &mut Tags) -> Result<(Number, usize)> {
    if tags.integer(Tag::FillOrder)? == Some(2) {
        return Err(unsupported("its bits are in reverse order"));
    }
    let bits = tags.integer(Tag::BitsPerSample)?.unwrap_or(1);
    match (tags.integer(Tag::SampleFormat)?.unwrap_or(1), bits) {
        // Writers disagree on the order of the bytes in 24 bits.
        (1 | 4, 1..=23 | 25..=32 | 64) => Ok((Number::Unsigned, bits)),
        (2, 8 | 16 | 32 | 64) => Ok((Number::Signed, bits)),
        (3, 16 | 32 | 64) => Ok((Number::Float, bits)),
        (5 | 6, _) => Err(unsupported("it holds complex numbers")),
        _ => Err(unsupported(format!("its numbers have {bits} bits"))),
    }
}

fn blocks<'a>(file: &'a [u8], offsets: &[usize], lengths: &[usize]) -> Result<Vec<&'a [u8]>> {
    // Blocks may share bytes, which would let a small file take any time to read.
    let total = lengths.iter().fold(0_usize, |total, &length| total.saturating_add(length));
    if offsets.len() != lengths.len() || total > file.len().max(MOST_BYTES) {
        return Err(damaged("its blocks do not match its size"));
    }
    let block = |(&offset, &length): (&usize, &usize)| match (offset, length) {
        (_, 0) => Some(&file[..0]),
        (0, _) => None,
        _ => file.get(offset..)?.get(..length),
    };
    let blocks: Option<Vec<_>> = offsets.iter().zip(lengths).map(block).collect();
    blocks.ok_or_else(|| damaged("some cells lie outside the file"))
}

/// IEEE 754 binary16: a sign, five bits of exponent and ten of fraction.
fn half_precision(bits: u16) -> f64 {
    let fraction = f64::from(bits & 0x3ff) / 1024.0;
    let size = match i32::from(bits >> 10 & 0x1f) {
        0 => fraction * 2_f64.powi(-14),
        31 => f64::NAN,
        exponent => (1.0 + fraction) * 2_f64.powi(exponent - 15),
    };
    if bits >> 15 == 1 { -size } else { size }
}
