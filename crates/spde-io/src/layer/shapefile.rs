//! Shapefiles: the shapes in `.shp`, with the files beside it.

use std::io::Cursor;

use shapefile::record::polygon::GenericPolygon;
use shapefile::record::traits::HasXY;
use shapefile::{Shape as Record, ShapeReader};

use super::dbase::Attributes;
use super::{Layer, Shape};
use crate::error::{Result, fail};
use crate::input::{Companion, Wanted};
use crate::text::trim;
use crate::{IoError, ReadOptions};

pub(crate) fn read(
    bytes: &[u8],
    companion: Companion,
    wanted: Wanted,
    options: &ReadOptions,
) -> Result<Layer> {
    let mut shapes = shapes(bytes, companion(".shx")?)?;
    let mut layer = Layer::new(shapes.len(), "feature", Vec::new());
    if let Some(bytes) = companion(".dbf")? {
        let attributes = Attributes::parse(&bytes)?;
        if attributes.len() != shapes.len() {
            fail!(
                Format,
                "the .shp file has {} shapes, but the .dbf file has {} rows; export the Shapefile again",
                shapes.len(),
                attributes.len()
            );
        }
        layer.lines.retain(|line| !attributes.is_deleted(line - 1));
        if layer.lines.len() < shapes.len() {
            layer.notes.push(format!(
                "skipped features that are marked as deleted: {}",
                shapes.len() - layer.lines.len()
            ));
            shapes = shapes
                .into_iter()
                .enumerate()
                .filter(|(row, _)| !attributes.is_deleted(*row))
                .map(|(_, shape)| shape)
                .collect();
        }
        if wanted != Wanted::Polygons {
            let declared = companion(".cpg")?;
            layer.fields = attributes.fields(declared.as_deref(), options, &mut layer.notes)?;
        }
    } else if wanted != Wanted::Polygons {
        fail!(
            Format,
            "the Shapefile's values are in a .dbf file, which was not found; put it beside the .shp file, or zip them together"
        );
    }
    match companion(".prj")? {
        Some(text) => layer.declare_wkt(trim(&String::from_utf8_lossy(&text))),
        None => layer.declare_nothing(),
    }
    Ok(Layer { shapes: Some(shapes), ..layer })
}

fn shapes(bytes: &[u8], index: Option<Vec<u8>>) -> Result<Vec<Shape>> {
    let damaged = |cause: &dyn std::fmt::Display| {
        IoError::Format(format!(
            "the .shp or .shx file is damaged or cut short ({cause}); export the Shapefile again"
        ))
    };
    // Editing leaves shapes out of order, with gaps between them, and only the index tells where they are.
    let mut reader = match index {
        Some(index) => ShapeReader::with_shx(Cursor::new(bytes), Cursor::new(index)),
        None => ShapeReader::new(Cursor::new(bytes)),
    }
    .map_err(|error| damaged(&error))?;
    if !usize::try_from(reader.header().file_length)
        .is_ok_and(|words| (50..=bytes.len() / 2).contains(&words))
    {
        return Err(damaged(&"its header states another length"));
    }
    let mut shapes = Vec::new();
    // An index could name one large shape over and over.
    let mut room = bytes.len();
    let mut keep = |record: std::result::Result<Record, shapefile::Error>| {
        let (shape, vertices) =
            shape(record.map_err(|error| damaged(&format!("shape {}: {error}", shapes.len() + 1)))?);
        room = room
            .checked_sub(vertices * size_of::<[f64; 2]>())
            .ok_or_else(|| damaged(&"its shapes overlap"))?;
        shapes.push(shape);
        Ok(())
    };
    match reader.shape_count() {
        Ok(count) => (0..count).try_for_each(|row| {
            keep(reader.read_nth_shape(row).unwrap_or(Err(shapefile::Error::MissingIndexFile)))
        })?,
        Err(_) => reader.iter_shapes().try_for_each(keep)?,
    }
    Ok(shapes)
}

/// The shape, and the number of vertices in its record.
fn shape(record: Record) -> (Shape, usize) {
    fn position(point: &impl HasXY) -> [f64; 2] {
        [point.x(), point.y()]
    }
    fn points(points: &[impl HasXY]) -> (Shape, usize) {
        (Shape::Several(points.iter().map(|point| Shape::Point(position(point))).collect()), points.len())
    }
    fn polygon(polygon: &GenericPolygon<impl HasXY>) -> (Shape, usize) {
        let rings = polygon.rings().iter().map(|ring| ring.points().iter().map(position).collect());
        (Shape::Polygon(rings.collect()), polygon.total_point_count())
    }
    match record {
        Record::NullShape => (Shape::Empty, 0),
        Record::Point(point) => (Shape::Point(position(&point)), 1),
        Record::PointM(point) => (Shape::Point(position(&point)), 1),
        Record::PointZ(point) => (Shape::Point(position(&point)), 1),
        Record::Multipoint(all) => points(all.points()),
        Record::MultipointM(all) => points(all.points()),
        Record::MultipointZ(all) => points(all.points()),
        Record::Polygon(rings) => polygon(&rings),
        Record::PolygonM(rings) => polygon(&rings),
        Record::PolygonZ(rings) => polygon(&rings),
        Record::Polyline(line) => (Shape::Other("LineString"), line.total_point_count()),
        Record::PolylineM(line) => (Shape::Other("LineString"), line.total_point_count()),
        Record::PolylineZ(line) => (Shape::Other("LineString"), line.total_point_count()),
        Record::Multipatch(patch) => (Shape::Other("Multipatch"), patch.total_point_count()),
    }
}
