#![doc = include_str!("../README.md")]

mod boundary;
mod coordinates;
mod error;
mod formula;
mod geojson;
mod mesh_file;
mod output;
mod raster;
mod recipe;
mod saved;
mod table;
mod text;

pub use boundary::Boundary;
pub use coordinates::{Converter, Crs, CrsChoice, Projection, find_coordinates};
pub use error::IoError;
pub use formula::{Design, Formula, Frame, IncompleteRow, Required, Transform};
pub use mesh_file::MeshFile;
pub use output::{AtomicFile, CsvWriter, FitDirectory, GeoJsonWriter, GeoTiffWriter, write_atomically};
pub use raster::{Grid, Raster};
pub use recipe::{Grouping, Recipe, Roles, Selection};
pub use saved::SavedFit;
pub use table::{Decimal, Factor, ReadOptions, Separator, Table};
