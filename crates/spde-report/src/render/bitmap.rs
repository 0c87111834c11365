//! Images: fast drawing for dense layers, and PNG encoding.

use super::{Pen, Point, Rgba, SCALE};
use crate::ReportError;
use std::collections::HashMap;
use tiny_skia::Pixmap;

pub(crate) struct Bitmap(pub(super) Pixmap);

impl Bitmap {
    /// A transparent image of a size in CSS pixels.
    pub(crate) fn new(size: Point) -> Self {
        let [width, height] = size.map(|side| ((side * SCALE) as u32).max(1));
        Self(Pixmap::new(width, height).expect("figure sizes are bounded"))
    }

    fn sides(&self) -> [usize; 2] {
        [self.0.width() as usize, self.0.height() as usize]
    }

    /// Paints over one image pixel.
    pub(crate) fn blend(&mut self, x: usize, y: usize, Rgba([r, g, b, a]): Rgba, coverage: f64) {
        let alpha = (f64::from(a) * coverage) as u32;
        let start = 4 * (y * self.sides()[0] + x);
        for (old, new) in self.0.data_mut()[start..start + 4].iter_mut().zip([r, g, b, 255]) {
            *old = ((u32::from(new) * alpha + u32::from(*old) * (255 - alpha) + 127) / 255) as u8;
        }
    }

    pub(crate) fn disc(&mut self, centre: Point, radius: f64, colour: Rgba) {
        let (centre, reach, sides) = (centre.map(|v| v * SCALE), radius * SCALE + 0.5, self.sides());
        let [columns, rows] = [0, 1]
            .map(|k| (centre[k] - reach + 0.5) as usize..((centre[k] + reach + 0.5) as usize).min(sides[k]));
        for y in rows {
            for x in columns.clone() {
                let (dx, dy) = (x as f64 + 0.5 - centre[0], y as f64 + 0.5 - centre[1]);
                let coverage = reach - (dx * dx + dy * dy).sqrt();
                if coverage > 0.0 {
                    self.blend(x, y, colour, coverage.min(1.0));
                }
            }
        }
    }

    /// Draws clipped segments without smoothing or dashes, which do not show in a dense layer.
    pub(crate) fn trace(&mut self, segments: impl Iterator<Item = [Point; 2]>, pen: Pen) {
        let [width, height] = self.sides();
        let (mut hit, mut trail) = (vec![false; width * height], Vec::new());
        for [a, b] in segments {
            let delta = [0, 1].map(|k| (b[k] - a[k]) * SCALE);
            let steps = delta[0].abs().max(delta[1].abs()) as i32 + 1;
            // Fixed point with 16 binary places keeps the inner loop in integers.
            let [mut x, mut y] = a.map(|v| (v * SCALE * 65536.0) as i32);
            let [dx, dy] = delta.map(|d| (d * 65536.0) as i32 / steps);
            for _ in 0..=steps {
                let (column, row) = ((x >> 16) as usize, (y >> 16) as usize);
                if column < width && row < height && !hit[row * width + column] {
                    hit[row * width + column] = true;
                    trail.push((column, row));
                }
                (x, y) = (x + dx, y + dy);
            }
        }
        let nib = ((pen.width * SCALE) as usize).clamp(1, 3);
        let around = |i: usize, end: usize| i.saturating_sub(nib / 2)..(i + nib.div_ceil(2)).min(end);
        hit.fill(false);
        for (column, row) in trail {
            for y in around(row, height) {
                for x in around(column, width) {
                    if !std::mem::replace(&mut hit[y * width + x], true) {
                        self.blend(x, y, pen.colour, 1.0);
                    }
                }
            }
        }
    }

    /// A PNG file with every pixel.
    pub(super) fn encode(&self) -> Result<Vec<u8>, ReportError> {
        encode(&self.straight(), self.sides()[0])
    }

    /// A PNG file of at most `budget` bytes, coarser if need be.
    pub(super) fn encode_within(&self, budget: usize) -> Result<Vec<u8>, ReportError> {
        let (pixels, sides) = (self.straight(), self.sides());
        let mut file = encode(&pixels, sides[0])?;
        let mut factor = 1;
        while file.len() > budget {
            factor = (factor + 1).max((factor as f64 * (file.len() as f64 / budget as f64).sqrt()) as usize);
            file = encode(&shrink(&pixels, sides, factor), sides[0].div_ceil(factor))?;
        }
        Ok(file)
    }

    fn straight(&self) -> Vec<[u8; 4]> {
        let colours = self.0.pixels().iter().map(|pixel| pixel.demultiply());
        colours.map(|c| [c.red(), c.green(), c.blue(), c.alpha()]).collect()
    }
}

/// Keeps the most opaque and unusual pixel of each block, since an average would hide extremes.
fn shrink(pixels: &[[u8; 4]], [width, height]: [usize; 2], factor: usize) -> Vec<[u8; 4]> {
    let weighted =
        |of: &dyn Fn(&[u8; 4]) -> u8| pixels.iter().map(|p| u64::from(of(p)) * u64::from(p[3])).sum::<u64>();
    let total = weighted(&|_| 1).max(1);
    let mean = [0, 1, 2].map(|k| (weighted(&|p| p[k]) / total) as u8);
    let oddness = |p: &[u8; 4]| (p[3], (0..3).map(|k| u32::from(p[k].abs_diff(mean[k]))).sum::<u32>());
    let blocks = |side: usize| {
        let count = side.div_ceil(factor);
        (0..count).map(move |i| i * side / count..(i + 1) * side / count)
    };
    let mut kept = Vec::new();
    for rows in blocks(height) {
        for columns in blocks(width) {
            let block = rows.clone().flat_map(|row| &pixels[row * width..][columns.clone()]);
            kept.push(block.copied().max_by_key(oddness).unwrap_or_default());
        }
    }
    kept
}

/// The colours and each pixel's index, if there are at most 256.
fn index(pixels: &[[u8; 4]]) -> Option<(Vec<[u8; 4]>, Vec<u8>)> {
    let (mut palette, mut indices, mut known) = (Vec::new(), Vec::new(), HashMap::new());
    for run in pixels.chunk_by(|a, b| a == b) {
        let index = *known.entry(run[0]).or_insert_with(|| {
            palette.push(run[0]);
            palette.len() - 1
        });
        indices.resize(indices.len() + run.len(), u8::try_from(index).ok()?);
    }
    Some((palette, indices))
}

fn encode(pixels: &[[u8; 4]], width: usize) -> Result<Vec<u8>, ReportError> {
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, width as u32, (pixels.len() / width) as u32);
    encoder.set_deflate_compression(png::DeflateCompression::Level(4));
    let indexed = index(pixels);
    let data = match &indexed {
        Some((palette, indices)) => {
            encoder.set_color(png::ColorType::Indexed);
            encoder.set_palette(palette.iter().flat_map(|c| [c[0], c[1], c[2]]).collect::<Vec<_>>());
            encoder.set_trns(palette.iter().map(|c| c[3]).collect::<Vec<_>>());
            indices
        }
        None => {
            encoder.set_color(png::ColorType::Rgba);
            pixels.as_flattened()
        }
    };
    // Figures repeat a few exact colours, which differencing would scramble.
    encoder.set_filter(png::Filter::NoFilter);
    let written = encoder.write_header().and_then(|mut writer| {
        writer.write_image_data(data)?;
        writer.finish()
    });
    written.map_err(|error| ReportError::Png(error.to_string()))?;
    Ok(file)
}
