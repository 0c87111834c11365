//! What is written.

use spde_io::{Crs, RasterGrid, TimeColumn};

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
    pub(crate) times: Option<Times>,
    pub(crate) panels: Vec<Panel>,
    /// Rings to draw on a picture.
    pub(crate) outline: Vec<Vec<[f64; 2]>>,
}

/// The distinct times of the rows, in order. On a grid, each cell has a row for each in turn.
pub(crate) struct Times {
    pub(crate) column: TimeColumn,
    pub(crate) values: Vec<f64>,
}

impl Layout {
    /// The label of each time, if there are several. A map then has layers for each.
    pub(super) fn layers(&self) -> Vec<String> {
        let several = self.times.iter().filter(|times| times.values.len() > 1);
        several.flat_map(|times| times.values.iter().map(|&time| times.column.label(time))).collect()
    }

    /// The names of a raster's bands: those of the first column at each time, then those of the next.
    pub(super) fn bands(&self) -> Vec<String> {
        let layers = self.layers();
        if layers.is_empty() {
            return self.added.clone();
        }
        self.added.iter().flat_map(|name| layers.iter().map(move |time| format!("{name}[{time}]"))).collect()
    }
}

/// Rows that are held back until all are known.
#[derive(Default)]
pub(super) struct HeldRows {
    pub(super) points: Vec<[f64; 2]>,
    /// The place of each one's time among the layout's. Empty without times.
    pub(super) ranks: Vec<Option<usize>>,
    pub(super) columns: Vec<Vec<f64>>,
}

impl HeldRows {
    /// The rows of each of `count` times, or all of them as one if there are none.
    pub(super) fn by_time(self, count: usize) -> Vec<Self> {
        if count == 0 {
            return vec![self];
        }
        let mut members = vec![Vec::new(); count];
        for (row, rank) in self.ranks.iter().enumerate() {
            rank.iter().for_each(|&rank| members[rank].push(row));
        }
        let pick = |rows: &Vec<usize>| Self {
            points: rows.iter().map(|&row| self.points[row]).collect(),
            ranks: Vec::new(),
            columns: self
                .columns
                .iter()
                .map(|column| rows.iter().map(|&row| column[row]).collect())
                .collect(),
        };
        members.iter().map(pick).collect()
    }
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
