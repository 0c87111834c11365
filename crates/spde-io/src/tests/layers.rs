//! Files that GDAL, geopandas and pyarrow wrote, and geometry in text.

use std::fs;

use crate::{Boundary, Crs, GeoJsonWriter, IoError, ReadOptions, Table, find_coordinates};
use serde_json::{Value, json};

use super::writers::{gunzip, zip};
use super::{assert_clean, assert_close, assert_noted, case, fixture, parse, refused, table};

pub(super) fn bytes(name: &str) -> Vec<u8> {
    fs::read(fixture("layers").join(name)).unwrap()
}

fn read(name: &str) -> Result<Table, IoError> {
    Table::read(fixture("layers").join(name), &ReadOptions::new())
}

fn as_geojson(table: &Table) -> Value {
    let mut writer = GeoJsonWriter::new(Vec::new(), table.names(), &[""; 0], None).unwrap();
    writer.write(table, 0..table.len(), &vec![[0.0; 2]; table.len()], &[[0.0; 0]; 0]).unwrap();
    serde_json::from_slice(&writer.finish().unwrap()).unwrap()
}

#[track_caller]
fn assert_sites(read: &Table) {
    assert_clean(read, &["zinc", "ph"]);
    let sites = read.factor("site").unwrap();
    assert_eq!(sites.levels, ["Красноярск", "Новосибирск", "Омск"]);
    assert_eq!(sites.codes[..3], [Some(2), Some(1), None]);
    assert_close(&read.numbers("count").unwrap()[..2], &[3.0, f64::NAN], 0.0);
    let written = &as_geojson(read)["features"][0]["properties"];
    assert_eq!(
        [&written["zip"], &written["wet"], &written["count"]],
        [&json!("80202"), &json!(true), &json!(3)]
    );
}

#[test]
fn points_in_degrees() {
    for name in ["sites.shp", "both.gpkg.gz", "geo.parquet"] {
        let read = read(name).unwrap();
        assert_sites(&read);
        assert_clean(&read, &["lon", "lat"]);
        assert_eq!(read.crs(), Some(Crs::WGS84), "{name}");
    }
}

/// The expected position is from pyproj.
#[test]
fn projected_points() {
    for name in ["layers.zip", "arrow_points.parquet"] {
        let read = read(name).unwrap();
        assert_sites(&read);
        assert_eq!(
            (find_coordinates(&read, None).unwrap(), read.crs().unwrap().code()),
            (vec!["x".into(), "y".into()], 32632)
        );
        assert_close(
            &[read.numbers("x").unwrap()[0], read.numbers("y").unwrap()[0]],
            &[582994.781, 5548169.915],
            0.001,
        );
    }
}

#[test]
fn polygons() {
    for name in ["layers.zip", "both.gpkg.gz", "areas.parquet"] {
        let read = Boundary::read(fixture("layers").join(name), &ReadOptions::new()).unwrap();
        assert_eq!((read.crs.unwrap().code(), read.in_degrees), (32632, false), "{name}");
        // A square with a hole, the part of a rectangle outside it, and an island.
        assert_eq!(super::geometry::area(read), 96.0 + 25.0 + 1.0, "{name}");
    }
    refused(read("areas.parquet"), &["row 1", "Polygon"]);
}

#[test]
fn layers_are_chosen_by_kind_or_by_name() {
    assert_noted(&read("both.gpkg.gz").unwrap(), "the layer `sites`");
    for (name, layer) in [("both.gpkg.gz", "Areas"), ("layers.zip", "areas")] {
        let choose = |layer| Table::from_bytes(&bytes(name), &ReadOptions::new().sheet(layer));
        refused(choose(layer), &["feature 1", "Polygon"]);
        refused(choose("roads"), &["no layer `roads`", "`areas`"]);
    }
    let two = zip(&[("a.csv", b"x,v\n1,2\n"), ("b.csv", b"x,v\n1,3\n"), ("__MACOSX/._a.csv", b"")]);
    refused(parse(&two), &["--sheet", "`a`, `b`,"]);
    assert_eq!(Table::from_bytes(&two, &ReadOptions::new().sheet("b")).unwrap().numbers("v").unwrap(), [3.0]);
    refused(parse(zip(&[("photo.jpg", b"")])), &["holds no"]);
}

#[test]
fn a_shapefile_with_parts_missing_or_edited() {
    let [shp, dbf] = ["sites.shp", "sites.dbf"].map(bytes);
    refused(parse(&shp), &[".dbf", "zip them together"]);
    let bare = table(zip(&[("d/S.SHP", &shp), ("d/S.DBF", &dbf), ("d/readme.txt", b"About")]));
    assert_sites(&bare);
    assert_noted(&bare, "windows-1251");
    assert_noted(&bare, "no coordinate system");
    assert_eq!(bare.crs(), None);
    assert_noted(&table(zip(&[("s.shp", &shp), ("s.dbf", &dbf), ("s.prj", b"PROJCS[")])), "not understood");

    let mislabelled = zip(&[("s.shp", &shp), ("s.dbf", &dbf), ("s.cpg", b"Big5")]);
    assert_sites(&Table::from_bytes(&mislabelled, &ReadOptions::new().encoding("cp1251")).unwrap());

    let mut edited = dbf.clone();
    edited[usize::from(u16::from_le_bytes([dbf[8], dbf[9]]))] = b'*';
    let rest = table(zip(&[("s.shp", &shp), ("s.dbf", &edited)]));
    assert_eq!(
        (rest.lines()[0], rest.numbers("x").unwrap()[0], rest.numbers("zinc").unwrap()[0]),
        (2, 10.46, 25.6)
    );
    assert_noted(&rest, "deleted");
    edited[4] -= 1;
    refused(parse(zip(&[("s.shp", &shp), ("s.dbf", &edited)])), &["16 shapes", "15 rows"]);
}

#[test]
fn a_geopackage_that_is_open_or_has_a_view() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("sites.gpkg");
    fs::write(&path, gunzip(&bytes("both.gpkg.gz"))).unwrap();
    let read = || Table::read(&path, &ReadOptions::new());
    let database = rusqlite::Connection::open(&path).unwrap();
    database.execute_batch("PRAGMA journal_mode = WAL; DELETE FROM sites WHERE fid = 1").unwrap();
    refused(read(), &["-wal", "close it"]);
    drop(database);
    assert_eq!(read().unwrap().len(), 15);
    let endless = "DROP TABLE sites; CREATE VIEW sites AS \
                   WITH RECURSIVE n(geom) AS (SELECT 1 UNION ALL SELECT geom FROM n) SELECT geom FROM n";
    rusqlite::Connection::open(&path).unwrap().execute_batch(endless).unwrap();
    refused(read(), &["`sites` is a view"]);
}

#[test]
fn parquet_codecs_and_types() {
    for codec in ["gzip", "zstd", "lz4", "none"] {
        let read = read(&format!("{codec}.parquet")).unwrap();
        assert_clean(&read, &["zinc"]);
        assert_eq!(read.factor("site").unwrap().codes[12..], [Some(2), Some(1), None, Some(0)]);
    }
    refused(read("brotli.parquet"), &["Brotli", "Snappy"]);
    let types = read("types.parquet").unwrap();
    let row =
        |row| (0..types.names().len()).map(|column| types.cell(row, column).unwrap()).collect::<Vec<_>>();
    assert_eq!(row(0), ["24.1", "18446744073709551615", "-12.345", "2000-02-29", "2021-03-01 10:00:01.5"]);
    assert_eq!(row(1), ["", "1", "0.5", "1969-12-31", ""]);
    assert_eq!(types.days("day").unwrap(), [11016.0, -1.0]);
    assert_noted(&types, "`list.");
    refused(Table::from_bytes(&bytes("none.parquet"), &ReadOptions::new().names(["a", "b"])), &["--names"]);
    assert_eq!(table("PAR1,v\n1,2\n").names(), ["PAR1", "v"]);
}

#[test]
fn a_column_of_geometry() {
    // The last is the hexadecimal that shapely gives for this point with its SRID.
    for (cell, code) in [
        ("POINT (1.5 -2)", None),
        ("Point Z (1.5 -2 9)", None),
        ("\"MULTIPOINT ((1.5 -2))\"", None),
        ("c(1.5, -2)", None),
        ("SRID=32632;POINT(1.5 -2)", Some(32632)),
        ("0101000020787F0000000000000000F83F00000000000000C0", Some(32632)),
    ] {
        let read = table(format!("v,shape\n7,{cell}\n8,\n9,POINT EMPTY\n"));
        assert_eq!(find_coordinates(&read, None).unwrap(), ["x", "y"]);
        assert_close(&read.numbers("y").unwrap(), &[-2.0, f64::NAN, f64::NAN], 0.0);
        assert_eq!(read.crs().map(Crs::code), code, "{cell}");
        assert_noted(&read, "column `shape`");
    }
    assert_eq!(table("lon,lat,WKT\n1,2,POINT (3 4)\n").names().len(), 3);
    for (cell, cause) in [
        ("POINT (1)", "cannot read the geometry"),
        ("POINT (1 2) POINT (3 4)", "more after"),
        ("LINESTRING (0 0)", "LineString"),
        ("SRID=4326;POINT (1 2)", "another SRID"),
    ] {
        refused(parse(format!("v\tWKT\n1\tSRID=3857;POINT (1 2)\n2\t{cell}\n")), &["line 3", cause]);
    }
}

#[test]
fn ids_and_types_of_properties_are_kept() {
    let other = r#"{"features": [{"id": 7, "geometry": null, "properties": {"id": "x", "n": 1.0, "m": {"a": " b"}}},
        {"geometry": null, "properties": {"id": 5, "n": 9007199254740993, "m": ""}}]}"#;
    for text in [case("props.geojson"), other.to_owned()] {
        let (given, written) = (serde_json::from_str::<Value>(&text).unwrap(), as_geojson(&table(&text)));
        for index in 0..2 {
            let (given, written) = (&given["features"][index], &written["features"][index]);
            let mut properties = written["properties"].as_object().unwrap().clone();
            properties.retain(|key, _| key != "lon" && key != "lat");
            assert_eq!(
                (written.get("id"), &Value::from(properties)),
                (given.get("id"), &given["properties"])
            );
        }
    }
}

#[test]
fn code_pages_are_detected_and_named() {
    use encoding_rs::*;
    for (encoding, places) in [
        (WINDOWS_1251, "Омск Новосибирск Красноярск"),
        (KOI8_U, "Омск Новосибирск Красноярск"),
        (IBM866, "Омск Новосибирск Красноярск"),
        (GBK, "北京市 上海市 广州市"),
        (BIG5, "台北市 高雄市 新竹縣"),
        (SHIFT_JIS, "東京都 さいたま市 つくば市"),
        (SHIFT_JIS, "アメダス センター タワー"),
        (EUC_KR, "서울특별시 부산광역시 제주도"),
        (WINDOWS_1252, "São_João Größe 50°N µg/m³ Ærøskøbing"),
    ] {
        let text = format!("v,place\n1,{}\n", places.replace(' ', "\n1,"));
        let read = table(encoding.encode(&text).0);
        assert_eq!(read.factor("place").unwrap(), table(&text).factor("place").unwrap());
        assert_noted(&read, encoding.name());
    }
    let greek = WINDOWS_1253.encode("v,place\n1,Θεσσαλονίκη\n2,Ηράκλειο\n").0;
    refused(parse(&greek), &["line 2", "--encoding"]);
    assert_eq!(
        Table::from_bytes(&greek, &ReadOptions::new().encoding("windows-1253")).unwrap().cell(1, 1).unwrap(),
        "Ηράκλειο"
    );
}
