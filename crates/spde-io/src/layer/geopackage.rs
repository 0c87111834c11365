//! GeoPackage: tables in an SQLite database.

use std::io::Read;

use rusqlite::limits::Limit;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, MAIN_DB, OptionalExtension};

use super::{Field, Layer, Shape, wkb};
use crate::error::{Result, fail};
use crate::input::{Companion, Unpacking, Wanted, choose_layer};
use crate::text::quoted;
use crate::{Crs, IoError, ReadOptions};

const MOST_LAYERS: usize = 10_000;

fn damaged(error: rusqlite::Error) -> IoError {
    IoError::Format(format!("cannot read this as a GeoPackage ({error}); export it again"))
}

/// A layer as the file's catalogue lists it.
struct Entry {
    table: String,
    /// The column of shapes, their type, and the id of their system.
    geometry: Option<(String, String, i64)>,
}

pub(crate) fn read(
    bytes: &[u8],
    companion: Companion,
    wanted: Wanted,
    options: &ReadOptions,
) -> Result<Layer> {
    if companion("-wal")?.is_some_and(|log| !log.is_empty()) {
        fail!(
            Format,
            "the GeoPackage has changes that are only in the -wal file beside it; close it in the GIS first"
        );
    }
    let database = open(bytes)?;
    let entries = entries(&database)?;
    let suits = |entry: &Entry| {
        let kind = if wanted == Wanted::Points { "POINT" } else { "POLYGON" };
        entry.geometry.as_ref().is_some_and(|(_, stated, _)| stated.ends_with(kind) || stated == "GEOMETRY")
    };
    let layers: Vec<_> = entries.iter().map(|entry| (entry.table.clone(), suits(entry))).collect();
    let mut layer = Layer::new(0, "feature", Vec::new());
    let entry = &entries[choose_layer(&layers, options, &mut layer.notes)?];
    read_rows(&database, entry, &mut Unpacking::of_columns(bytes.len()), &mut layer)?;
    if let Some((_, _, system)) = entry.geometry {
        read_system(&database, system, &mut layer)?;
    }
    Ok(layer)
}

/// The size of a page times their number, from the database's header.
fn stated_size(bytes: &[u8]) -> Option<u64> {
    let page = u16::from_be_bytes(*bytes.get(16..)?.first_chunk()?);
    let pages = u32::from_be_bytes(*bytes.get(28..)?.first_chunk()?);
    // 65536 does not fit, and is written as 1.
    Some(if page == 1 { 1 << 16 } else { u64::from(page) } * u64::from(pages))
}

fn open(bytes: &[u8]) -> Result<Connection> {
    const JOURNAL_VERSIONS: std::ops::Range<usize> = 18..20;
    if stated_size(bytes).is_none_or(|size| size > bytes.len() as u64) {
        fail!(Format, "the GeoPackage is cut short; copy it again");
    }
    // A database in memory cannot have a write-ahead log, which QGIS leaves switched on.
    let content = bytes[..JOURNAL_VERSIONS.start].chain(&[1, 1][..]).chain(&bytes[JOURNAL_VERSIONS.end..]);
    let mut database = Connection::open_in_memory().map_err(damaged)?;
    database.deserialize_read_exact(MAIN_DB, content, bytes.len(), true).map_err(damaged)?;
    database
        .set_limit(Limit::SQLITE_LIMIT_LENGTH, i32::try_from(bytes.len()).unwrap_or(i32::MAX))
        .map_err(damaged)?;
    database.execute_batch("PRAGMA trusted_schema = OFF; PRAGMA cell_size_check = ON").map_err(damaged)?;
    Ok(database)
}

/// Refuses a view, since it is a program that may never end.
fn require_table(database: &Connection, name: &str) -> Result<()> {
    let query = "SELECT type = 'table' AND rootpage > 0 FROM sqlite_master WHERE type != 'trigger' AND name = ?1 COLLATE NOCASE";
    match database.query_row(query, [name], |row| row.get(0)).optional().map_err(damaged)? {
        Some(true) => Ok(()),
        Some(false) => {
            fail!(Format, "{} is a view, not a stored table; export it as a layer of its own", quoted(name))
        }
        None => {
            fail!(Format, "this SQLite file has no table {}; export it as a GeoPackage or CSV", quoted(name))
        }
    }
}

fn entries(database: &Connection) -> Result<Vec<Entry>> {
    require_table(database, "gpkg_contents")?;
    let query = format!(
        "SELECT table_name, data_type = 'features' FROM gpkg_contents WHERE data_type IN ('features', 'attributes') LIMIT {}",
        MOST_LAYERS + 1
    );
    let mut statement = database.prepare(&query).map_err(damaged)?;
    let listed = statement.query_map([], |row| Ok((row.get(0)?, row.get(1)?))).map_err(damaged)?;
    let listed: Vec<(String, bool)> = listed.collect::<rusqlite::Result<_>>().map_err(damaged)?;
    if listed.len() > MOST_LAYERS {
        fail!(TooLarge, "the GeoPackage has over {MOST_LAYERS} layers; export the one that is needed");
    }
    if listed.iter().any(|(_, has_shapes)| *has_shapes) {
        require_table(database, "gpkg_geometry_columns")?;
    }
    let entry = |(table, has_shapes): (String, bool)| {
        let query = "SELECT column_name, upper(geometry_type_name), srs_id FROM gpkg_geometry_columns WHERE table_name = ?1";
        let geometry =
            || database.query_row(query, [&table], |row| Ok((row.get(0)?, row.get(1)?, row.get(2)?)));
        Ok(Entry { geometry: has_shapes.then(geometry).transpose().map_err(damaged)?, table })
    };
    listed.into_iter().map(entry).collect()
}

fn read_rows(
    database: &Connection,
    entry: &Entry,
    unpacking: &mut Unpacking,
    layer: &mut Layer,
) -> Result<()> {
    require_table(database, &entry.table)?;
    let mut statement =
        database.prepare("SELECT name, upper(type) FROM pragma_table_info(?1)").map_err(damaged)?;
    let columns =
        statement.query_map([&entry.table], |row| Ok((row.get(0)?, row.get(1)?))).map_err(damaged)?;
    let mut columns: Vec<(String, String)> = columns.collect::<rusqlite::Result<_>>().map_err(damaged)?;
    let geometry = entry.geometry.as_ref().map(|(column, ..)| column);
    columns.retain(|(name, kind)| {
        let is_geometry = geometry.is_some_and(|column| column.eq_ignore_ascii_case(name));
        if kind.starts_with("BLOB") && !is_geometry {
            layer
                .notes
                .push(format!("skipped column {}, which holds neither text nor numbers", quoted(name)));
        }
        !is_geometry && !kind.starts_with("BLOB")
    });
    layer.fields = columns.iter().map(|(name, _)| Field::new(name)).collect();

    let identifier = |name: &String| format!("`{}`", name.replace('`', "``"));
    let selected: Vec<String> =
        columns.iter().map(|(name, _)| name).chain(geometry).map(identifier).collect();
    let query = format!("SELECT {} FROM {} NOT INDEXED", selected.join(", "), identifier(&entry.table));
    let mut statement = database.prepare(&query).map_err(damaged)?;
    let mut rows = statement.query([]).map_err(damaged)?;
    let mut shapes = Vec::new();
    while let Some(row) = rows.next().map_err(damaged)? {
        let number = layer.lines.len() + 1;
        for index in 0..selected.len() {
            let value = row.get_ref(index).map_err(damaged)?;
            let length =
                if let ValueRef::Text(bytes) | ValueRef::Blob(bytes) = value { bytes.len() } else { 0 };
            unpacking.spend(size_of::<f64>() + length)?;
            let pushed = match layer.fields.get_mut(index) {
                Some(field) => push(field, value, columns[index].1 == "BOOLEAN"),
                None => shape(value).map(|shape| shapes.push(shape)),
            };
            if let Err(fault) = pushed {
                fail!(
                    Format,
                    "feature {number}: cannot read its {} ({fault}); export the layer again",
                    selected[index]
                );
            }
        }
        layer.lines.push(number);
    }
    layer.shapes = geometry.map(|_| shapes);
    Ok(())
}

fn push(field: &mut Field, value: ValueRef, is_logical: bool) -> std::result::Result<(), &'static str> {
    match value {
        ValueRef::Null => field.push_missing(),
        ValueRef::Integer(value) if is_logical => field.push_logical(value != 0),
        ValueRef::Integer(value) => field.push_integer(value.into()),
        ValueRef::Real(value) => field.push_number(value),
        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => {
            field.push_text(str::from_utf8(bytes).map_err(|_| "it is not UTF-8")?)
        }
    }
    Ok(())
}

/// A geometry is well-known binary after a header and an optional bounding box.
fn shape(value: ValueRef) -> std::result::Result<Shape, &'static str> {
    const FOREIGN: &str = "it is no GeoPackage geometry";
    const BOX_SIZES: [usize; 5] = [0, 32, 48, 48, 64];
    match value {
        ValueRef::Null => Ok(Shape::Empty),
        ValueRef::Blob([b'G', b'P', _version, flags, _, _, _, _, rest @ ..]) => {
            let box_size = BOX_SIZES.get(usize::from(flags >> 1 & 0b111)).ok_or(FOREIGN)?;
            Ok(wkb::parse(rest.get(*box_size..).ok_or(FOREIGN)?)?.0)
        }
        _ => Err(FOREIGN),
    }
}

fn read_system(database: &Connection, id: i64, layer: &mut Layer) -> Result<()> {
    require_table(database, "gpkg_spatial_ref_sys")?;
    let query = "SELECT upper(organization), organization_coordsys_id, definition FROM gpkg_spatial_ref_sys WHERE srs_id = ?1";
    let (authority, code, definition): (String, i64, String) = database
        .query_row(query, [id], |row| Ok((row.get(0)?, row.get(1)?, row.get(2)?)))
        .map_err(damaged)?;
    match u32::try_from(code).map(Crs::epsg) {
        Ok(Ok(crs)) if authority == "EPSG" => layer.declare(Ok(crs), false),
        // The standard keeps 0 and -1 for unknown systems, and GDAL has an entry of its own.
        _ if id <= 0 || definition.contains("Undefined SRS") => layer.declare_nothing(),
        _ => layer.declare_wkt(&definition),
    }
    Ok(())
}
