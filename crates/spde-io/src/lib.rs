#![doc = include_str!("../README.md")]

mod axis;
mod boundary;
mod calendar;
mod censored;
mod coordinates;
mod error;
mod formula;
mod geojson;
mod input;
mod layer;
mod mesh_file;
mod output;
mod raster;
mod recipe;
mod saved;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod time;

pub use boundary::Boundary;
pub use coordinates::{Converter, Crs, CrsChoice, Projection, find_coordinates};
pub use error::IoError;
pub use formula::{Design, Formula, IncompleteRow, Transform};
pub use mesh_file::MeshFile;
#[cfg(feature = "parquet")]
pub use output::ParquetWriter;
pub use output::{AtomicFile, CsvWriter, GeoJsonWriter, GeoTiffWriter, OutputFolder, write_atomically};
pub use raster::{Raster, RasterGrid};
pub use recipe::{Grouping, Recipe, Roles, Selection};
pub use saved::{SavedFit, SavedLabels, SavedPresence, SavedWarning};
pub use table::{Decimal, FactorColumn, ReadOptions, Separator, SuspectedCode, Table};
pub use time::{TimeColumn, TimeFormat, TimeStep};

// Their types appear in signatures here, so callers need these very versions.
pub use spde_inference;
