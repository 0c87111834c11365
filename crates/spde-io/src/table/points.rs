//! A layer as a table, with its points in the first two columns.

use std::borrow::Cow;

use super::column::{Cells, Column, Source};
use super::{Cell, ReadOptions, Table};
use crate::Crs;
use crate::axis::{Axis, usual_axis};
use crate::error::{Result, fail};
use crate::layer::{Layer, Origin, Values, is_wkt};
use crate::text::{folded, listed, quoted};

impl Table {
    pub(crate) fn from_layer(mut layer: Layer, options: &ReadOptions) -> Result<Self> {
        if options.names.is_some() {
            fail!(
                Setting,
                "--names is for text and sheets; leave it out, since this file names its own columns"
            );
        }
        let (mut names, mut texts, mut numbers, mut origins) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for field in std::mem::take(&mut layer.fields) {
            match field.values {
                Values::Cells(cells) => texts.push(cells),
                Values::Numbers(values) => {
                    numbers.push((texts.len(), values));
                    texts.push(Cells::default());
                }
            }
            names.push(field.name);
            origins.push(field.origin);
        }
        let notes = std::mem::take(&mut layer.notes);
        let table = Self::assemble(names, texts, layer.lines.clone(), Source::Typed, options, notes);
        let mut table = Self { row_word: layer.row_word, origins, ..table };
        for (index, values) in numbers {
            table.columns[index] = Column::Numbers(values);
        }
        table.add_points(&layer)?;
        Ok(table)
    }

    fn add_points(&mut self, layer: &Layer) -> Result<()> {
        let Some(shapes) = &layer.shapes else { return Ok(()) };
        let mut points = Vec::with_capacity(shapes.len());
        for (row, shape) in shapes.iter().enumerate() {
            let Some(point) = shape.point() else {
                fail!(
                    Format,
                    "{} has geometry of type {}; a table needs one Point for each feature, so convert them in a GIS",
                    self.place(row),
                    quoted(shape.name())
                );
            };
            points.push(point);
        }
        self.crs = layer.crs.or(layer.in_degrees.then_some(Crs::WGS84));
        self.has_geometry = true;
        let axes = if layer.in_degrees { ["lon", "lat"] } else { ["x", "y"] };
        let mut axes = axes.map(str::to_owned);
        // The geometry gives way, so that a formula can name any property.
        while self.names.iter().any(|name| axes.contains(&folded(name))) {
            axes = axes.map(|axis| format!("geometry_{axis}"));
        }
        for (axis, name) in axes.into_iter().enumerate() {
            self.names.insert(axis, name);
            self.columns.insert(axis, Column::Numbers(points.iter().map(|point| point[axis]).collect()));
            self.origins.insert(axis, Origin::default());
        }
        Ok(())
    }

    /// The shapes in a column of WKT, if the table has one.
    pub(crate) fn written_shapes(&self) -> Result<Option<Layer>> {
        let text = |row, column| match self.typed(row, column) {
            Cell::Missing(_) => Cow::Borrowed(""),
            Cell::Number(_, text) | Cell::Text(text) => text,
        };
        let holds_shapes = |&column: &usize| {
            let mut cells = (0..self.len()).map(|row| text(row, column));
            matches!(self.columns[column], Column::Written(..))
                && cells.find(|cell| !cell.is_empty()).is_some_and(|first| is_wkt(&first))
        };
        let mut candidates: Vec<usize> = (0..self.names.len()).filter(holds_shapes).collect();
        if candidates.len() > 1
            && let Some(&usual) = candidates.iter().find(|&&column| folded(&self.names[column]) == "geometry")
        {
            candidates = vec![usual];
        }
        let column = match candidates[..] {
            [] => return Ok(None),
            [only] => only,
            _ => fail!(
                Column,
                "{} each hold a geometry; call the one to use `geometry`",
                listed(candidates.iter().map(|&column| quoted(&self.names[column])))
            ),
        };
        let note = format!("took the positions from column {}", quoted(&self.names[column]));
        let cells = (0..self.len()).map(|row| (text(row, column), self.lines[row]));
        Layer::from_wkt(cells, self.row_word, vec![note]).map(Some)
    }

    /// Takes the points from a column of WKT, unless the table has coordinates in another form.
    pub(super) fn add_written_points(&mut self) -> Result<()> {
        let has = |axis| self.names.iter().any(|name| usual_axis(name) == Some(axis));
        let has_pair = (has(Axis::Longitude) && has(Axis::Latitude)) || (has(Axis::X) && has(Axis::Y));
        if self.has_geometry || has_pair {
            return Ok(());
        }
        let Some(mut layer) = self.written_shapes()? else { return Ok(()) };
        // Outlines are only text here, beside coordinates that `--coords` can name.
        if layer.shapes.iter().flatten().any(|shape| shape.point().is_some_and(|[x, _]| !x.is_nan())) {
            self.notes.append(&mut layer.notes);
            self.add_points(&layer)?;
        }
        Ok(())
    }
}
