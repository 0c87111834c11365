//! Plain writers of the formats that are only read, for tests to make files with.

use std::io::{Cursor, Read, Write};

use flate2::Compression;
use flate2::write::GzEncoder;
use zip::write::SimpleFileOptions;

/// A longitude, a latitude, a value that may be NaN, and a label.
pub(super) type Site = (f64, f64, f64, String);

pub(super) fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub(super) fn gunzip(bytes: &[u8]) -> Vec<u8> {
    let mut unpacked = Vec::new();
    flate2::read::GzDecoder::new(bytes).read_to_end(&mut unpacked).unwrap();
    unpacked
}

pub(super) fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive.start_file(*name, SimpleFileOptions::default().compression_level(Some(9))).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// A number as text, and nothing for NaN.
pub(super) fn number(value: f64) -> String {
    if value.is_nan() { String::new() } else { value.to_string() }
}

pub(super) fn workbook(sites: &[Site]) -> Vec<u8> {
    let text = |text: &str| format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#);
    let mut rows = format!("<row>{}</row>", ["lon", "lat", "v", "site"].map(text).concat());
    for (lon, lat, value, label) in sites {
        let cell =
            |value: f64| if value.is_nan() { "<c></c>".into() } else { format!("<c><v>{value}</v></c>") };
        rows += &format!("<row>{}{}</row>", [*lon, *lat, *value].map(cell).concat(), text(label));
    }
    let link = |kind: &str, target: &str| {
        let kind = format!("http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}");
        format!(r#"<Relationships><Relationship Id="a" Type="{kind}" Target="{target}"/></Relationships>"#)
    };
    zip(&[
        ("[Content_Types].xml", b"<Types/>"),
        ("_rels/.rels", link("officeDocument", "xl/workbook.xml").as_bytes()),
        ("xl/_rels/workbook.xml.rels", link("worksheet", "worksheets/s.xml").as_bytes()),
        ("xl/workbook.xml", br#"<workbook><sheets><sheet name="s" r:id="a"/></sheets></workbook>"#),
        ("xl/worksheets/s.xml", format!("<worksheet><sheetData>{rows}</sheetData></worksheet>").as_bytes()),
    ])
}

pub(super) fn shapefile(sites: &[Site], projection: &[u8]) -> Vec<u8> {
    const WIDTH: u8 = 40;
    let mut shp = Cursor::new(Vec::new());
    let points: Vec<_> = sites.iter().map(|site| shapefile::Point::new(site.0, site.1)).collect();
    shapefile::ShapeWriter::new(&mut shp).write_shapes(&points).unwrap();
    // The version, a date, the number of rows, and the sizes of the header and of a row.
    let mut dbf = vec![3, 0, 0, 0, sites.len() as u8, 0, 0, 0, 97, 0, 1 + 2 * WIDTH];
    dbf.resize(32, 0);
    for (name, kind) in [("v", b'F'), ("site", b'C')] {
        let mut description = [0; 32];
        description[..name.len()].copy_from_slice(name.as_bytes());
        (description[11], description[16], description[17]) = (kind, WIDTH, 9);
        dbf.extend(description);
    }
    dbf.push(b'\r');
    for (_, _, value, label) in sites {
        let end = dbf.len() + 1 + 2 * usize::from(WIDTH);
        dbf.extend(format!(" {:>1$}{label}", number(*value), WIDTH.into()).bytes());
        dbf.resize(end, b' ');
    }
    zip(&[("s.shp", shp.get_ref()), ("s.dbf", &dbf), ("s.prj", projection)])
}

/// Its points are big-endian, unlike GDAL's.
pub(super) fn geopackage(sites: &[Site]) -> Vec<u8> {
    let mut database = rusqlite::Connection::open_in_memory().unwrap();
    let catalogue = "PRAGMA page_size = 512;
        CREATE TABLE gpkg_contents AS SELECT 's' table_name, 'features' data_type;
        CREATE TABLE gpkg_geometry_columns AS SELECT 's' table_name, 'g' column_name, 'POINT' geometry_type_name, 1 srs_id;
        CREATE TABLE gpkg_spatial_ref_sys AS SELECT 1 srs_id, 'epsg' organization, 4326 organization_coordsys_id, '' definition;
        CREATE TABLE s (g POINT, v REAL, site TEXT)";
    database.execute_batch(catalogue).unwrap();
    for (lon, lat, value, label) in sites {
        let point = [&b"GP\0\0\0\0\0\x01\0\0\0\0\x01"[..], &lon.to_be_bytes(), &lat.to_be_bytes()].concat();
        database.execute("INSERT INTO s VALUES (?1, ?2, ?3)", (point, value, label)).unwrap();
    }
    database.serialize(rusqlite::MAIN_DB).unwrap().to_vec()
}
