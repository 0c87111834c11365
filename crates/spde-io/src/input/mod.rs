//! Telling the formats of tables and vector files apart by their content.

mod archive;
mod limits;

use std::path::Path;

pub(crate) use limits::{LARGEST_FILE, Unpacking};

use crate::error::{Result, fail};
use crate::layer::{self, Layer};
use crate::text::{decode, folded, listed, quoted};
use crate::{IoError, ReadOptions, Table, geojson};

const SHAPEFILE_MAGIC: &[u8] = &[0, 0, 0x27, 0x0a];

/// What the caller needs, which chooses among a file's layers.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Wanted {
    Points,
    Polygons,
    /// Polygons with their attributes.
    NamedPolygons,
}

pub(crate) enum Content {
    /// From text or a sheet.
    Table(Table),
    Layer(Layer),
}

/// Reads the file that has the same name but another ending, such as a Shapefile's `.dbf`, if there is one.
pub(crate) type Companion<'a> = &'a mut dyn FnMut(&str) -> Result<Option<Vec<u8>>>;

/// Reads a file of any format. Its path, if it has one, leads to its companions.
pub(crate) fn read(
    bytes: &[u8],
    path: Option<&Path>,
    wanted: Wanted,
    options: &ReadOptions,
) -> Result<Content> {
    if bytes.len() > LARGEST_FILE {
        fail!(
            TooLarge,
            "the table takes {} MiB and the limit is 1024; split it or drop columns",
            bytes.len() >> 20
        );
    }
    let path = path.filter(|path| *path != Path::new("-"));
    let companion = &mut |ending: &str| path.map_or(Ok(None), |path| beside(path, ending));
    if archive::is_gzip(bytes) {
        read_unpacked(&archive::gunzip(bytes)?, companion, wanted, options)
    } else if archive::is_zip(bytes) {
        archive::read_zip(bytes, wanted, options)
    } else {
        read_unpacked(bytes, companion, wanted, options)
    }
}

fn read_unpacked(
    bytes: &[u8],
    companion: Companion,
    wanted: Wanted,
    options: &ReadOptions,
) -> Result<Content> {
    const OLD_WORKBOOK_MAGIC: &[u8] = &[0xd0, 0xcf, 0x11, 0xe0];
    // A table may begin with a column called PAR1, but then has no binary page header after it.
    let is_parquet =
        bytes.starts_with(b"PAR1\x15") || (bytes.starts_with(b"PAR1") && bytes.ends_with(b"\0PAR1"));
    let layer = if archive::is_gzip(bytes) || archive::is_zip(bytes) {
        fail!(Format, "the file is an archive inside an archive; unpack it first");
    } else if bytes.starts_with(OLD_WORKBOOK_MAGIC) {
        return Table::from_workbook(bytes, options).map(Content::Table);
    } else if bytes.starts_with(SHAPEFILE_MAGIC) {
        layer::read_shapefile(bytes, companion, wanted, options)?
    } else if bytes.starts_with(b"SQLite format 3\0") {
        layer::read_geopackage(bytes, companion, wanted, options)?
    } else if is_parquet {
        layer::read_parquet(bytes)?
    } else {
        let mut notes = Vec::new();
        let text = decode(bytes, options.encoding.as_deref(), &mut notes)?;
        if geojson::is_json(&text) {
            geojson::read(&text, wanted, notes)?
        } else if wanted != Wanted::Points && layer::is_bare_wkt(&text) {
            Layer::from_wkt(text.lines().zip(1..), "line", notes)?
        } else {
            return Table::from_text(&text, options, notes).map(Content::Table);
        }
    };
    Ok(Content::Layer(layer))
}

/// An ending with a point replaces the extension, in either case. Any other is added to the name.
fn beside(path: &Path, ending: &str) -> Result<Option<Vec<u8>>> {
    let candidates = match ending.strip_prefix('.') {
        Some(extension) => {
            vec![path.with_extension(extension), path.with_extension(extension.to_uppercase())]
        }
        None => vec![[path.as_os_str(), ending.as_ref()].join("".as_ref()).into()],
    };
    let Some(path) = candidates.into_iter().find(|path| path.is_file()) else { return Ok(None) };
    let unreadable = |cause| IoError::Read { path: path.clone(), cause };
    if path.metadata().map_err(unreadable)?.len() > LARGEST_FILE as u64 {
        fail!(TooLarge, "{} is over the limit of 1024 MiB; split it or drop columns", path.display());
    }
    std::fs::read(&path).map(Some).map_err(unreadable)
}

/// The layer that the option names or counts to, else the only one that suits.
pub(crate) fn choose_layer(
    layers: &[(String, bool)],
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<usize> {
    let all = listed(layers.iter().map(|(name, _)| quoted(name)));
    let suitable: Vec<usize> = (0..layers.len()).filter(|&index| layers[index].1).collect();
    let chosen = match (&options.sheet, &suitable[..]) {
        _ if layers.is_empty() => fail!(Format, "the file holds no table or layer; export it again"),
        (Some(wanted), _) => {
            let by_name = layers.iter().position(|(name, _)| folded(name) == folded(wanted));
            match by_name.or_else(|| (0..layers.len()).find(|index| (index + 1).to_string() == *wanted)) {
                Some(index) => return Ok(index),
                None => fail!(Setting, "there is no layer {}; set --sheet to one of {all}", quoted(wanted)),
            }
        }
        (None, _) if layers.len() == 1 => return Ok(0),
        (None, &[only]) => only,
        (None, _) => {
            fail!(Format, "the file has several layers; set --sheet to one of {all}, or export one alone")
        }
    };
    notes.push(format!("read the layer {} of {all}; --sheet chooses another", quoted(&layers[chosen].0)));
    Ok(chosen)
}
