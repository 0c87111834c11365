//! Files inside gzip and zip.

use std::io::{self, Cursor, Read};

use flate2::bufread::MultiGzDecoder;
use zip::ZipArchive;
use zip::result::ZipError;

use super::{Content, Unpacking, Wanted, choose_layer, read_unpacked};
use crate::axis::is_among;
use crate::error::{Result, fail};
use crate::{IoError, ReadOptions, Table};

type Archive<'a> = ZipArchive<Cursor<&'a [u8]>>;

const MOST_MEMBERS: usize = 10_000;

pub(super) fn is_gzip(bytes: &[u8]) -> bool {
    bytes.starts_with(&[0x1f, 0x8b])
}

pub(super) fn is_zip(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04")
}

pub(super) fn gunzip(bytes: &[u8]) -> Result<Vec<u8>> {
    Unpacking::of_archive(bytes.len()).read(MultiGzDecoder::new(bytes))
}

fn unreadable(error: ZipError) -> IoError {
    IoError::Format(format!(
        "cannot read this zip archive or workbook ({error}); unpack it, or save it again"
    ))
}

/// A workbook, or an archive of Shapefiles or other tables.
pub(super) fn read_zip(bytes: &[u8], wanted: Wanted, options: &ReadOptions) -> Result<Content> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(unreadable)?;
    if archive.len() > MOST_MEMBERS {
        fail!(TooLarge, "the archive has over {MOST_MEMBERS} files; unpack the one that is needed");
    }
    let names: Vec<String> =
        archive.file_names_raw().map(|name| String::from_utf8_lossy(name).into_owned()).collect();
    let mut unpacking = Unpacking::of_archive(bytes.len());
    if names.iter().any(|name| name == "[Content_Types].xml" || name == "content.xml") {
        // The reader of workbooks has no limit of its own.
        for index in 0..archive.len() {
            unpacking.copy(archive.by_index(index).map_err(unreadable)?, &mut io::sink())?;
        }
        return Table::from_workbook(bytes, options).map(Content::Table);
    }

    let mut notes = Vec::new();
    let (index, options) = choose_member(&mut archive, &names, wanted, options, &mut notes)?;
    let mut unpack = |index| unpacking.read(archive.by_index(index).map_err(unreadable)?);
    let member = unpack(index)?;
    let stem = split(&names[index]).0;
    let companion = &mut |ending: &str| {
        let name = format!("{stem}{ending}");
        names.iter().position(|other| other.eq_ignore_ascii_case(&name)).map(&mut unpack).transpose()
    };
    let mut content = read_unpacked(&member, companion, wanted, &options)?;
    match &mut content {
        Content::Table(table) => table.add_notes(notes),
        Content::Layer(layer) => layer.notes.extend(notes),
    }
    Ok(content)
}

/// A name's stem and extension.
fn split(name: &str) -> (&str, &str) {
    name.rsplit_once('.').unwrap_or((name, ""))
}

/// The file to read, and the options that are left for reading it.
fn choose_member(
    archive: &mut Archive,
    names: &[String],
    wanted: Wanted,
    options: &ReadOptions,
    notes: &mut Vec<String>,
) -> Result<(usize, ReadOptions)> {
    let (mut indices, mut members) = (Vec::new(), Vec::new());
    let has_extension = |name: &str, list| is_among(&split(name).1.to_lowercase(), list);
    let has_shapefile = names.iter().any(|name| has_extension(name, "shp"));
    // macOS adds a hidden twin of each file.
    for (index, name) in names.iter().enumerate().filter(|(_, name)| !name.starts_with("__MACOSX/")) {
        let suits = if has_extension(name, "shp") {
            shapes_suit(archive.by_index(index).map_err(unreadable)?, wanted)
        } else if has_extension(name, "csv tsv txt dat xyz geojson json gpkg parquet") {
            !has_shapefile && !name.to_lowercase().contains("readme")
        } else {
            continue;
        };
        indices.push(index);
        members.push((split(name).0.to_owned(), suits));
    }
    match indices[..] {
        [] => fail!(
            Format,
            "the zip archive holds no Shapefile, table or workbook; unpack it, and give the file with the data"
        ),
        [only] => Ok((only, options.clone())),
        _ => {
            let mut rest = options.clone();
            rest.sheet = None;
            Ok((indices[choose_layer(&members, options, notes)?], rest))
        }
    }
}

/// Whether a Shapefile's header states the kind of shape that is wanted. A damaged one does not.
fn shapes_suit(mut shapes: impl Read, wanted: Wanted) -> bool {
    const TYPE_OFFSET: usize = 32;
    let mut header = [0; TYPE_OFFSET + 1];
    // Types with heights add 10, and those with measures 20.
    let kind = shapes.read_exact(&mut header).map(|()| header[TYPE_OFFSET] % 10);
    matches!((kind, wanted), (Ok(1 | 8), Wanted::Points) | (Ok(5), Wanted::Polygons | Wanted::NamedPolygons))
}
