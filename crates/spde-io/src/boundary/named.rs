//! Polygons sorted by one of their attributes.

use std::path::Path;

use super::Boundary;
use crate::error::{Result, fail, read_with};
use crate::input::{self, Content, Wanted};
use crate::layer::{Layer, Shape};
use crate::text::quoted;
use crate::{ReadOptions, Table};

impl Boundary {
    /// Reads one boundary for each value of an attribute, or of a column of a table of vertices.
    ///
    /// # Errors
    /// As [`Boundary::read`], or if there is no such column, or a polygon has no value in it.
    pub fn read_by(
        path: impl AsRef<Path>,
        column: &str,
        options: &ReadOptions,
    ) -> Result<Vec<(String, Self)>> {
        let path = path.as_ref();
        read_with(path, |bytes| {
            let (table, layer) = match input::read(bytes, Some(path), Wanted::NamedPolygons, options)? {
                Content::Layer(mut layer) if layer.shapes.is_some() => {
                    let fields = std::mem::take(&mut layer.fields);
                    let attributes = Layer {
                        lines: layer.lines.clone(),
                        fields,
                        ..Layer::new(0, layer.row_word, Vec::new())
                    };
                    (Table::from_layer(attributes, options)?, Some(layer))
                }
                Content::Layer(layer) => (Table::from_layer(layer, options)?, None),
                Content::Table(table) => (table, None),
            };
            match layer
                .map_or_else(|| table.written_shapes(), |layer| Ok(Some(layer)))?
                .filter(super::are_outlines)
            {
                Some(layer) => Self::of_each_label(layer, &table, column),
                None => Self::of_labelled_vertices(&table.finished(), column),
            }
        })
    }

    fn of_each_label(mut layer: Layer, attributes: &Table, column: &str) -> Result<Vec<(String, Self)>> {
        let labels = attributes.factor(column)?;
        let empty = |_| Layer {
            shapes: Some(Vec::new()),
            crs: layer.crs,
            in_degrees: layer.in_degrees,
            ..Layer::new(0, layer.row_word, layer.notes.clone())
        };
        let mut parts: Vec<Layer> = labels.levels.iter().map(empty).collect();
        for (row, shape) in layer.shapes.take().into_iter().flatten().enumerate() {
            match labels.codes[row] {
                Some(code) => {
                    parts[code].lines.push(layer.lines[row]);
                    parts[code].shapes.get_or_insert_default().push(shape);
                }
                None if matches!(shape, Shape::Empty) => {}
                None => {
                    fail!(Value, "{} has no value for {}; give it one", attributes.place(row), quoted(column))
                }
            }
        }
        labels
            .levels
            .into_iter()
            .zip(parts)
            .map(|(label, part)| Ok((label, Self::from_layer(part)?)))
            .collect()
    }

    fn of_labelled_vertices(table: &Table, column: &str) -> Result<Vec<(String, Self)>> {
        let labels = table.factor(column)?;
        let of_label = |(code, label): (usize, &String)| {
            // A row without a label may be the gap between two rings.
            let rows = (0..table.len()).filter(|&row| labels.codes[row].is_none_or(|own| own == code));
            Ok((label.clone(), Self::from_rows(table, rows)?))
        };
        let x = table.numbers(&crate::coordinates::find_pair(table, 2)?[0])?;
        if let Some(row) = (0..table.len()).find(|&row| labels.codes[row].is_none() && !x[row].is_nan()) {
            fail!(Value, "{} has no value for {}; give it one", table.place(row), quoted(column));
        }
        labels.levels.iter().enumerate().map(of_label).collect()
    }
}
