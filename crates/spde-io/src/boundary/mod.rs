//! Outlines of a region.

mod named;
mod union;

use std::path::Path;

use crate::coordinates::{declared_crs, find_pair};
use crate::error::{Result, fail, read_with};
use crate::input::{self, Content, Wanted};
use crate::layer::{Layer, Ring, Shape};
use crate::text::{folded, listed, quoted};
use crate::{Crs, ReadOptions, Table};

/// Polygon rings, outer ones and holes alike: a point is inside when an odd number of rings surround it.
///
/// [`Projection::project_boundary`](crate::Projection::project_boundary) takes them to a model's plane.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Boundary {
    /// Each has at least three vertices, and does not repeat its first at the end.
    pub rings: Vec<Vec<[f64; 2]>>,
    /// The system that the file declares.
    pub crs: Option<Crs>,
    /// Whether the file's kind or column names imply longitude and latitude, if it declares no system.
    pub in_degrees: bool,
    /// What was skipped or assumed in reading.
    pub notes: Vec<String>,
}

impl Boundary {
    /// Reads a file, or standard input if the path is `-`. A Shapefile's other files are looked for beside it.
    ///
    /// # Errors
    /// If the file cannot be read, or as [`Boundary::from_bytes`].
    pub fn read(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        read_with(path, |bytes| Self::from_file(bytes, Some(path), options))
    }

    /// Reads the polygons in GeoJSON, a zipped Shapefile, a GeoPackage, GeoParquet or WKT, and unites any that
    /// overlap. Or reads a table of vertices, where a ring ends when it closes, at a row of `NA`, or where a
    /// column called `ring`, `part`, `piece`, `group`, `polygon` or `id` changes.
    ///
    /// # Errors
    /// If the content is malformed, has no ring, or has a ring of fewer than three vertices.
    pub fn from_bytes(bytes: &[u8], options: &ReadOptions) -> Result<Self> {
        Self::from_file(bytes, None, options)
    }

    fn from_file(bytes: &[u8], path: Option<&Path>, options: &ReadOptions) -> Result<Self> {
        let table = match input::read(bytes, path, Wanted::Polygons, options)? {
            Content::Layer(layer) if layer.shapes.is_some() => return Self::from_layer(layer),
            Content::Layer(layer) => Table::from_layer(layer, options)?,
            Content::Table(table) => table,
        };
        match table.written_shapes()?.filter(are_outlines) {
            Some(layer) => Self::from_layer(Layer { notes: [table.notes(), &layer.notes].concat(), ..layer }),
            None => {
                let table = table.finished();
                Self::from_rows(&table, 0..table.len())
            }
        }
    }

    fn from_layer(layer: Layer) -> Result<Self> {
        let Layer { shapes, lines, row_word, crs, in_degrees, mut notes, .. } = layer;
        let (mut polygons, mut skipped) = (Vec::new(), Vec::new());
        for (shape, line) in shapes.into_iter().flatten().zip(lines) {
            let mut waiting = vec![shape];
            while let Some(shape) = waiting.pop() {
                match shape {
                    Shape::Polygon(rings)
                        if rings.iter().flatten().flatten().any(|value| !value.is_finite()) =>
                    {
                        fail!(
                            Format,
                            "{row_word} {line} has a vertex that is not a finite number; correct or remove it"
                        )
                    }
                    Shape::Polygon(rings) => polygons.push(rings),
                    Shape::Several(parts) => waiting.extend(parts.into_iter().rev()),
                    other => skipped.push(format!("{} in {row_word} {line}", quoted(other.name()))),
                }
            }
        }
        if !skipped.is_empty() {
            notes.push(format!("skipped {}: not a polygon", listed(skipped.into_iter())));
        }
        tidy(polygons.iter_mut().flatten())?;
        let united = union::of_overlapping(&polygons);
        notes.extend(united.is_some().then(|| "some polygons overlap, so their union was taken".to_owned()));
        Ok(Self { rings: united.unwrap_or_else(|| polygons.concat()), crs, in_degrees, notes })
    }

    fn from_rows(table: &Table, rows: impl Iterator<Item = usize>) -> Result<Self> {
        const RING_NAMES: [&str; 10] =
            ["ring", "ring_id", "part", "piece", "group", "polygon", "id", "l1", "l2", "l3"];
        let columns = find_pair(table, 2)?;
        let (x, y) = (table.numbers(&columns[0])?, table.numbers(&columns[1])?);
        let mut labels = Vec::new();
        for name in table.names().iter().filter(|name| RING_NAMES.contains(&folded(name).as_str())) {
            let factor = table.factor(name)?;
            // An id that differs on nearly every row numbers the vertices, not the rings.
            if factor.levels.len() * 2 <= table.len() {
                labels.push(factor.codes);
            }
        }
        let mut rings = Vec::new();
        let mut ring: Vec<[f64; 2]> = Vec::new();
        for row in rows {
            if x[row].is_nan() != y[row].is_nan() {
                fail!(
                    Format,
                    "{}: a boundary vertex lacks one coordinate; complete or remove it",
                    table.place(row)
                );
            }
            let closed =
                ring.len() > 3 && ring.first() == ring.last() && ring.last() != Some(&[x[row], y[row]]);
            if !ring.is_empty()
                && (closed || x[row].is_nan() || labels.iter().any(|codes| codes[row] != codes[row - 1]))
            {
                rings.push(std::mem::take(&mut ring));
            }
            ring.extend((!x[row].is_nan()).then_some([x[row], y[row]]));
        }
        rings.extend((!ring.is_empty()).then_some(ring));
        tidy(rings.iter_mut())?;
        let in_degrees = declared_crs(table, &columns).is_some();
        Ok(Self { rings, crs: None, in_degrees, notes: table.notes().to_vec() })
    }
}

fn are_outlines(layer: &Layer) -> bool {
    layer.shapes.iter().flatten().any(|shape| shape.point().is_none())
}

/// Drops repeated vertices, and checks that there is a ring and that each is one.
fn tidy<'a>(rings: impl Iterator<Item = &'a mut Ring>) -> Result<()> {
    let mut count = 0;
    for ring in rings {
        count += 1;
        ring.dedup();
        if ring.first() == ring.last() {
            ring.pop();
        }
        if ring.len() < 3 {
            fail!(
                Format,
                "ring {count} of the boundary has fewer than three distinct vertices; complete or remove it"
            );
        }
    }
    if count == 0 {
        fail!(Format, "the boundary has no polygon; give a file of polygons or a table of vertices");
    }
    Ok(())
}
