//! What is written.

use spde_io::{Crs, RasterGrid};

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

/// One column to draw.
pub(crate) struct Panel {
    pub(crate) column: String,
    pub(crate) title: String,
    pub(crate) unit: String,
    /// The columns of a band round the curve, along one coordinate.
    pub(crate) band: Option<[&'static str; 2]>,
}

impl Panel {
    pub(crate) fn new(column: impl Into<String>, title: impl Into<String>, unit: impl Into<String>) -> Self {
        Self { column: column.into(), title: title.into(), unit: unit.into(), band: None }
    }
}
