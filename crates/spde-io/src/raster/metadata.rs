//! What a file says about its cells, apart from their numbers, and GDAL's XML for saying it.

use super::RasterGrid;
use super::xml::{self, Element};
use crate::Crs;
use crate::coordinates::read_prj;
use crate::error::{Result, fail};
use crate::text::quoted;

/// GDAL's six terms: the corner of the cell in column i and row j is at (t₀ + t₁ i + t₂ j, t₃ + t₄ i + t₅ j).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Placement(pub(super) [f64; 6]);

impl Placement {
    /// From terms that give the centre of a cell.
    pub(super) fn moved_to_corner(self) -> Self {
        let [x, a, b, y, c, d] = self.0;
        Self([x - (a + b) / 2.0, a, b, y - (c + d) / 2.0, c, d])
    }

    pub(super) fn grid(self, shape: [usize; 2]) -> Result<RasterGrid> {
        /// A turn that moves no cell by more than this share of its size is only rounding.
        const NEGLIGIBLE: f64 = 1e-6;
        let [x, width, x_per_row, y, y_per_column, height] = self.0;
        let [columns, rows] = shape.map(|count| count as f64);
        let drift = [x_per_row * rows / width, y_per_column * columns / height];
        if width < 0.0 || drift.iter().any(|cells| cells.abs() > NEGLIGIBLE) {
            fail!(Format, "the raster is rotated or mirrored; put north up with `gdalwarp`");
        }
        RasterGrid::new([x, y + (height * rows).max(0.0)], [width, height.abs()], shape)
    }

    /// Reverses the rows if they run from south to north.
    pub(super) fn put_north_first(self, values: &mut [f64], [columns, _]: [usize; 2]) {
        if self.0[5] > 0.0 {
            values.reverse();
            values.chunks_mut(columns).for_each(<[f64]>::reverse);
        }
    }
}

/// Of the raster and its first band.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Metadata {
    pub(super) placement: Option<Placement>,
    pub(super) crs: Option<Crs>,
    pub(super) nodata: Option<f64>,
    pub(super) scale: Option<f64>,
    pub(super) offset: Option<f64>,
}

impl Metadata {
    /// From the two tags that GDAL adds to a TIFF. Either may be empty.
    pub(super) fn from_tags(items: &str, nodata: &str) -> Result<Self> {
        let items = xml::elements(items)?;
        let item = |role| {
            let is_wanted = |item: &&Element| item.has("sample", "0") && item.has("role", role);
            items.iter().find(is_wanted).map(|item| finite(&item.text, role)).transpose()
        };
        Ok(Self {
            nodata: marker(nodata)?,
            scale: item("scale")?,
            offset: item("offset")?,
            ..Self::default()
        })
    }

    /// From a `.aux.xml` file.
    pub(super) fn from_auxiliary(text: &str) -> Result<Self> {
        let elements = xml::elements(text)?;
        let mut found = Self::default();
        for Element { name, text, parent, .. } in &elements {
            let Some(parent) = parent.map(|index| &elements[index]) else { continue };
            let of_dataset = parent.name == "PAMDataset";
            let of_first_band = parent.name == "PAMRasterBand" && parent.has("band", "1");
            match name.as_str() {
                "SRS" if of_dataset => found.crs = read_prj(text)?,
                "GeoTransform" if of_dataset => {
                    found.placement = Some(Placement(six_terms(text.split(','))?))
                }
                "NoDataValue" if of_first_band => found.nodata = marker(text)?,
                "Scale" if of_first_band => found.scale = Some(finite(text, "scale")?),
                "Offset" if of_first_band => found.offset = Some(finite(text, "offset")?),
                _ => {}
            }
        }
        Ok(found)
    }

    /// With the nodata value as cells of 32 bits would hold it.
    pub(super) fn in_single_precision(self) -> Self {
        Self { nodata: self.nodata.map(|marker| (marker as f32).clamp(f32::MIN, f32::MAX).into()), ..self }
    }

    /// What a stored number stands for, or NaN.
    pub(super) fn value(&self, stored: f64) -> f64 {
        // The ends of single precision are common markers, and are often declared with too few digits.
        const EXTREME: f64 = 3e38;
        let is_marker =
            |marker: f64| stored == marker || marker.min(stored) > EXTREME || marker.max(stored) < -EXTREME;
        if self.nodata.is_some_and(|marker| !marker.is_nan() && is_marker(marker)) {
            return f64::NAN;
        }
        stored * self.scale.unwrap_or(1.0) + self.offset.unwrap_or(0.0)
    }
}

pub(super) fn six_terms<'a>(words: impl Iterator<Item = &'a str>) -> Result<[f64; 6]> {
    let terms: Vec<f64> = words.map(|word| finite(word, "placement")).collect::<Result<_>>()?;
    match terms.try_into() {
        Ok(terms) => Ok(terms),
        Err(terms) => {
            fail!(Format, "the placement has {} numbers, not 6; export the raster again", terms.len())
        }
    }
}

fn marker(text: &str) -> Result<Option<f64>> {
    match text.trim() {
        "" => Ok(None),
        // Windows prints NaN and infinity as `1.#QNAN`, `-nan(ind)` and `1.#INF`.
        text if text.contains(".#") || text.contains("nan(") => Ok(Some(f64::NAN)),
        text => number(text, "nodata value").map(Some),
    }
}

fn number(text: &str, what: &str) -> Result<f64> {
    match text.trim().replace(',', ".").parse() {
        Ok(number) => Ok(number),
        Err(_) => {
            fail!(Format, "the {what} has {}, which is not a number; export the raster again", quoted(text))
        }
    }
}

fn finite(text: &str, what: &str) -> Result<f64> {
    match number(text, what)? {
        number if number.is_finite() => Ok(number),
        number => fail!(Format, "the {what} has {number}, which is not finite; export the raster again"),
    }
}
