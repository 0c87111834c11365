//! Geometry written as text: WKT, the hexadecimal of PostGIS, and R's `c(x, y)`.

use wkt::Wkt;
use wkt::types::{Point, Polygon};

use super::{DEEPEST_NESTING, Layer, Shape, wkb};
use crate::Crs;
use crate::axis::is_among;
use crate::error::{Result, fail};
use crate::table::plain;
use crate::text::{quoted, trim};

/// The EPSG code in `SRID=4326;POINT (1 2)`, and the rest.
fn split_code(text: &str) -> (Option<&str>, &str) {
    let coded = text.strip_prefix("SRID=").and_then(|rest| rest.split_once(';'));
    coded.map_or((None, text), |(code, rest)| (Some(code), rest))
}

fn has_keyword(text: &str) -> bool {
    const KEYWORDS: &str =
        "POINT MULTIPOINT POLYGON MULTIPOLYGON LINESTRING MULTILINESTRING GEOMETRYCOLLECTION";
    let text = split_code(text).1;
    let head = text.split_once('(').map(|(head, _)| head).or(text.strip_suffix("EMPTY"));
    head.is_some_and(|head| is_among(head.to_uppercase().trim_end_matches([' ', 'Z', 'M']), KEYWORDS))
}

fn hexadecimal(text: &str) -> Option<Vec<u8>> {
    const SHORTEST_POINT: usize = 42;
    let has_usual_start = ["0101", "0103", "0104", "0106"].iter().any(|start| text.starts_with(start));
    if !has_usual_start || text.len() < SHORTEST_POINT || text.get(4..8) != Some("0000") {
        return None;
    }
    let byte = |start| u8::from_str_radix(text.get(start..start + 2)?, 16).ok();
    (0..text.len()).step_by(2).map(byte).collect()
}

fn point_from_r(text: &str) -> Option<[f64; 2]> {
    let fields = text.strip_prefix("c(")?.strip_suffix(')')?.split(',').map(str::trim);
    match fields
        .map(|field| if field == "NA" { Some(f64::NAN) } else { plain(field) })
        .collect::<Option<Vec<_>>>()?[..]
    {
        [x, y] | [x, y, _] => Some([x, y]),
        _ => None,
    }
}

/// Whether a cell begins as a geometry does.
pub(crate) fn is_wkt(cell: &str) -> bool {
    has_keyword(cell) || point_from_r(cell).is_some() || hexadecimal(cell).is_some()
}

/// Whether a file is nothing but a geometry on each line.
pub(crate) fn is_bare_wkt(text: &str) -> bool {
    let mut lines = text.lines().map(trim).filter(|line| !line.is_empty()).peekable();
    lines.peek().is_some() && lines.all(has_keyword)
}

fn parse(cell: &str) -> std::result::Result<(Shape, Option<u32>), &'static str> {
    if cell.is_empty() {
        return Ok((Shape::Empty, None));
    } else if let Some(point) = point_from_r(cell) {
        return Ok((Shape::Point(point), None));
    } else if let Some(bytes) = hexadecimal(cell) {
        return wkb::parse(&bytes);
    }
    let (code, text) = split_code(cell);
    let code = code.map(str::parse).transpose().map_err(|_| "its SRID is not a number")?;
    // The parser has no limit on nesting, and does not look past the end of the first geometry.
    let mut depth = 0;
    for (place, byte) in text.bytes().enumerate() {
        match byte {
            b'(' if depth == DEEPEST_NESTING => return Err("its brackets are nested too deeply"),
            b'(' => depth += 1,
            b')' if depth <= 1 && place + 1 < text.len() => {
                return Err("there is more after its last bracket");
            }
            b')' => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    Ok((shape(&text.parse()?), code))
}

fn shape(geometry: &Wkt) -> Shape {
    let point = |point: &Point| point.coord().map_or(Shape::Empty, |at| Shape::Point([at.x, at.y]));
    let polygon = |polygon: &Polygon| {
        let rings = polygon.rings().iter().map(|ring| ring.coords().iter().map(|at| [at.x, at.y]).collect());
        Shape::Polygon(rings.collect())
    };
    match geometry {
        Wkt::Point(one) => point(one),
        Wkt::Polygon(one) => polygon(one),
        Wkt::MultiPoint(all) => Shape::Several(all.points().iter().map(point).collect()),
        Wkt::MultiPolygon(all) => Shape::Several(all.polygons().iter().map(polygon).collect()),
        Wkt::GeometryCollection(all) => Shape::Several(all.geometries().iter().map(shape).collect()),
        Wkt::LineString(_) => Shape::Other("LineString"),
        Wkt::MultiLineString(_) => Shape::Other("MultiLineString"),
    }
}

impl Layer {
    /// A layer of shapes alone, from cells and their lines. An empty cell has no shape.
    pub(crate) fn from_wkt(
        cells: impl Iterator<Item = (impl AsRef<str>, usize)>,
        row_word: &'static str,
        notes: Vec<String>,
    ) -> Result<Self> {
        let mut layer = Self::new(0, row_word, notes);
        let (mut shapes, mut first_code) = (Vec::new(), None);
        for (cell, line) in cells {
            let cell = trim(cell.as_ref());
            let (shape, code) = match parse(cell) {
                Ok(parsed) => parsed,
                Err(fault) => fail!(
                    Format,
                    "{row_word} {line}: cannot read the geometry {} ({fault}); write it like POINT (10.2 50.1)",
                    quoted(cell)
                ),
            };
            // PostGIS has 0 for an unknown system.
            if let Some(code) = code.filter(|code| *code != 0)
                && *first_code.get_or_insert(code) != code
            {
                fail!(
                    Format,
                    "{row_word} {line} has another SRID than those above it; put all in one system"
                );
            }
            shapes.push(shape);
            layer.lines.push(line);
        }
        match first_code {
            Some(code) => layer.declare(Crs::epsg(code), false),
            None => layer.declare_nothing(),
        }
        Ok(Self { shapes: Some(shapes), ..layer })
    }
}
