//! Files whose values have types, and whose rows may have a shape.

#[cfg(feature = "shapefile")]
mod dbase;
mod field;
#[cfg(feature = "geopackage")]
mod geopackage;
#[cfg(feature = "parquet")]
mod parquet;
#[cfg(feature = "shapefile")]
mod shapefile;
mod wkb;
mod wkt;

pub(crate) use field::{Field, Kind, Origin, Values};
#[cfg(feature = "geopackage")]
pub(crate) use geopackage::read as read_geopackage;
#[cfg(feature = "parquet")]
pub(crate) use parquet::read as read_parquet;
#[cfg(feature = "shapefile")]
pub(crate) use shapefile::read as read_shapefile;
pub(crate) use wkt::{is_bare_wkt, is_wkt};

use crate::Crs;
#[cfg(not(all(feature = "geopackage", feature = "parquet", feature = "shapefile")))]
use crate::error::{Result, fail};

/// Collections may lie within collections to this depth.
const DEEPEST_NESTING: usize = 16;

pub(crate) type Ring = Vec<[f64; 2]>;

/// A geometry without its heights.
#[derive(Debug)]
pub(crate) enum Shape {
    Empty,
    Point([f64; 2]),
    /// Outer rings and holes alike.
    Polygon(Vec<Ring>),
    Several(Vec<Shape>),
    /// A type that is of no use here, by name.
    Other(&'static str),
}

impl Shape {
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Empty => "null",
            Self::Point(_) => "Point",
            Self::Polygon(_) => "Polygon",
            Self::Several(parts) if parts.iter().all(|part| matches!(part, Self::Point(_))) => "MultiPoint",
            Self::Several(parts) if parts.iter().all(|part| matches!(part, Self::Polygon(_))) => {
                "MultiPolygon"
            }
            Self::Several(_) => "GeometryCollection",
            Self::Other(name) => name,
        }
    }

    /// The one point that this is, with NaN if it is empty. `None` for any other shape.
    pub(crate) fn point(&self) -> Option<[f64; 2]> {
        match self {
            Self::Empty => Some([f64::NAN; 2]),
            Self::Point(point) => Some(*point),
            Self::Several(parts) => match &parts[..] {
                [] => Some([f64::NAN; 2]),
                [only] => only.point(),
                _ => None,
            },
            Self::Polygon(_) | Self::Other(_) => None,
        }
    }
}

/// One table of such a file. Each field, and the list of shapes, has an entry for each line.
pub(crate) struct Layer {
    /// Each row's number in the file, counted from 1.
    pub(crate) lines: Vec<usize>,
    /// What messages call a row.
    pub(crate) row_word: &'static str,
    pub(crate) fields: Vec<Field>,
    pub(crate) shapes: Option<Vec<Shape>>,
    /// The system that the file declares.
    pub(crate) crs: Option<Crs>,
    /// Whether the shapes are in longitude and latitude, even if no system is declared.
    pub(crate) in_degrees: bool,
    pub(crate) notes: Vec<String>,
}

impl Layer {
    pub(crate) fn new(rows: usize, row_word: &'static str, notes: Vec<String>) -> Self {
        let lines = (1..=rows).collect();
        Self { lines, row_word, fields: Vec::new(), shapes: None, crs: None, in_degrees: false, notes }
    }

    /// Takes the system that the file states. One that cannot be read is no error, since `--crs` can stand in.
    pub(crate) fn declare(&mut self, system: crate::error::Result<Crs>, looks_geographic: bool) {
        match system {
            Ok(crs) => (self.crs, self.in_degrees) = (Some(crs), crs.is_geographic()),
            Err(error) => {
                self.in_degrees = looks_geographic;
                let taken =
                    if looks_geographic { "degrees on WGS84" } else { "they are, and cannot be converted" };
                self.notes.push(format!(
                    "the file's coordinate system was not understood ({error}), so its positions are taken as {taken}"
                ));
            }
        }
    }

    #[cfg(any(feature = "geopackage", feature = "parquet", feature = "shapefile"))]
    fn declare_wkt(&mut self, text: &str) {
        match crate::coordinates::read_prj(text).transpose() {
            Some(system) => self.declare(system, text.starts_with("GEOG")),
            None => self.declare_nothing(),
        }
    }

    fn declare_nothing(&mut self) {
        self.notes
            .push("the file states no coordinate system, so its positions are taken as they are".to_owned());
    }
}

/// Stands in for the reader of a format whose cargo feature is off.
macro_rules! refuse_without {
    ($feature:literal, $format:literal, $reader:ident($($argument:ty),*)) => {
        #[cfg(not(feature = $feature))]
        pub(crate) fn $reader($(_: $argument),*) -> Result<Layer> {
            fail!(Format, "this is {}, which needs the feature `{}` of spde-io; export it as CSV", $format, $feature)
        }
    };
}
refuse_without!(
    "shapefile",
    "a Shapefile",
    read_shapefile(&[u8], crate::input::Companion, crate::input::Wanted, &crate::ReadOptions)
);
refuse_without!(
    "geopackage",
    "a GeoPackage",
    read_geopackage(&[u8], crate::input::Companion, crate::input::Wanted, &crate::ReadOptions)
);
refuse_without!("parquet", "Parquet", read_parquet(&[u8]));
