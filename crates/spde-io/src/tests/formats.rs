//! One table in every format and dialect, whole and damaged, and the limits on size.

use std::sync::Arc;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use spde_inference::{Data, FitOptions, PointMass, fit, seeded};

use crate::{
    Boundary, Crs, CrsChoice, CsvWriter, Decimal, Formula, GeoJsonWriter, IoError, ParquetWriter, Projection,
    ReadOptions, Recipe, Roles, Table, find_coordinates,
};

use super::layers::bytes;
use super::writers::{self, Site, gunzip, gzip, number, zip};
use super::{assert_close, parse, refused, table};

fn sites() -> impl Strategy<Value = Vec<Site>> {
    // Three decimals are the case that can be taken for thousands.
    (0..5).prop_flat_map(|decimals| {
        let scale = 10_i32.pow(decimals as u32);
        let up_to = move |limit: i32| {
            (-limit * scale..limit * scale).prop_map(move |n| f64::from(n) / f64::from(scale))
        };
        let value = prop_oneof![8 => up_to(2000), 1 => Just(f64::NAN)];
        vec((up_to(180), up_to(90), value, "[A-Z][a-z]{2}é[a-z]"), 3..12)
    })
}

fn as_table(sites: &[Site]) -> Table {
    let column = |get: fn(&Site) -> f64| sites.iter().map(get).collect();
    let numbers =
        [("lon", column(|site| site.0)), ("lat", column(|site| site.1)), ("v", column(|site| site.2))];
    let labels: Vec<&String> = sites.iter().map(|site| &site.3).collect();
    Table::from_columns(numbers).unwrap().with_labels("site", &labels).unwrap()
}

/// Delimited text, with the decimal mark that it uses and any option that it needs.
fn dialects(sites: &[Site]) -> Vec<(Vec<u8>, Decimal, ReadOptions)> {
    let mut files = Vec::new();
    for separator in [",", ";", "\t", "|", "  "] {
        for (mark, sign) in [(Decimal::Point, "."), (Decimal::Comma, ",")] {
            let cell = |value: f64| match number(value).replace('.', sign) {
                text if text.is_empty() => "NA".to_owned(),
                text if text.contains(separator) => format!("\"{text}\""),
                text => text,
            };
            let row = |site: &Site| {
                [cell(site.0), cell(site.1), cell(site.2), site.3.clone()].join(separator) + "\n"
            };
            let rows: String = sites.iter().map(row).collect();
            let numbered =
                rows.lines().zip(1..).map(|(row, number)| format!("\"{number}\"{separator}{row}\n"));
            let header = ["lon", "lat", "v", "site"].join(separator);
            let text = format!("{header}\n{rows}");
            let variants = [
                text.clone().into(),
                format!("\u{feff}Our survey\n\n{text}").replace('\n', "\r\n").into(),
                format!("# {text}").into(),
                format!("{header}\n{}", numbered.collect::<String>()).into(),
                format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
                encoding_rs::WINDOWS_1252.encode(&text).0.into(),
                gzip(text.as_bytes()),
                zip(&[("sites.csv", text.as_bytes())]),
            ];
            files.extend(variants.map(|bytes| (bytes, mark, ReadOptions::new())));
            files.push((rows.clone().into(), mark, ReadOptions::new().names(["lon", "lat", "v", "site"])));
            if separator == "  " && mark == Decimal::Point {
                let headers = ["Survey\n4\nlon\nlat\nv\nsite", "# lon, lat, v, site"];
                files.extend(
                    headers.map(|header| (format!("{header}\n{rows}").into(), mark, ReadOptions::new())),
                );
            }
        }
    }
    files
}

/// The formats that need no option. The first are binary, and can tell when they are cut short.
fn formats(sites: &[Site]) -> ([Vec<u8>; 6], [Vec<u8>; 3]) {
    let (input, rows, nothing) = (as_table(sites), 0..sites.len(), [[0.0; 0]; 0]);
    let points: Vec<[f64; 2]> = sites.iter().map(|site| [site.0, site.1]).collect();
    let mut csv = CsvWriter::new(Vec::new(), input.names(), &[""; 0]).unwrap();
    csv.write(&input, rows.clone(), &nothing).unwrap();
    let csv = csv.finish().unwrap();
    let mut geojson = GeoJsonWriter::new(Vec::new(), input.names(), &[""; 0], Some(Crs::WGS84)).unwrap();
    geojson.write(&input, rows.clone(), &points, &nothing).unwrap();
    let parquet = |mut writer: ParquetWriter<Vec<u8>>| {
        writer.write(&input, rows.clone(), &points, &nothing).unwrap();
        writer.finish().unwrap()
    };
    let wkt = |(lon, lat, value, label): &Site| {
        format!("SRID=4326;POINT ({lon} {lat}),{},{label}\n", number(*value))
    };
    let binary = [
        parquet(ParquetWriter::new(Vec::new(), input.names(), &[""; 0])),
        parquet(ParquetWriter::with_points(Vec::new(), input.names(), &[""; 0], Some(Crs::WGS84)).unwrap()),
        writers::geopackage(sites),
        writers::shapefile(sites, &bytes("sites.prj")),
        writers::workbook(sites),
        gzip(&csv),
    ];
    let wkt = format!("WKT,v,site\n{}", sites.iter().map(wkt).collect::<String>());
    (binary, [csv, geojson.finish().unwrap(), wkt.into()])
}

fn compare(bytes: &[u8], options: &ReadOptions, expected: &Table) -> Result<(), IoError> {
    let read = Table::from_bytes(bytes, options)?;
    let names = find_coordinates(&read, None)?;
    for (name, original) in [(names[0].as_str(), "lon"), (&names[1], "lat"), ("v", "v")] {
        assert_close(&read.numbers(name)?, &expected.numbers(original).unwrap(), 0.0);
    }
    assert_eq!(read.factor("site")?, expected.factor("site").unwrap());
    Ok(())
}

/// The mode of a fit of the file, and its log-likelihood.
fn fitted(bytes: &[u8], options: &ReadOptions) -> Result<Vec<f64>, IoError> {
    let (read, formula) = (Table::from_bytes(bytes, options)?, Formula::parse("v ~ 1")?);
    let projection = Projection::choose(&read, &find_coordinates(&read, Some(&formula))?, CrsChoice::Auto)?;
    let (_, selection) = Recipe::bind(&read, &formula, projection, &Roles::new())?;
    let options = FitOptions::new().approximation(Arc::new(PointMass));
    let fit = fit(Data::new(selection.sites, selection.response).unwrap(), &options, &mut seeded(1)).unwrap();
    Ok([fit.mode(), &[fit.log_likelihood()]].concat())
}

/// A damaged value need not show, but whatever is read must be whole, and a refusal must blame the input.
fn read_damaged(bytes: &[u8]) {
    match parse(bytes) {
        Ok(read) => {
            let columns = read.names().iter().flat_map(|name| read.numbers(name));
            assert!(
                columns
                    .into_iter()
                    .all(|all| all.len() == read.len() && !all.iter().any(|x| x.is_infinite()))
            );
        }
        Err(error) => assert!(error.is_bad_input(), "{error}"),
    }
    match Boundary::from_bytes(bytes, &ReadOptions::new()) {
        Ok(read) => assert!(read.rings.iter().flatten().flatten().all(|value| value.is_finite())),
        Err(error) => assert!(error.is_bad_input(), "{error}"),
    }
}

fn damage(mut bytes: Vec<u8>, edits: &[(Index, u8)]) -> Vec<u8> {
    edits.iter().for_each(|(place, byte)| *place.get_mut(&mut bytes) = *byte);
    bytes
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 3, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn every_format_gives_the_same_fit(cells in vec((1000..1100, 5000..5100, 0..10_000), 12)) {
        let site = |(lon, lat, value): (i32, i32, i32)| {
            let [lon, lat, value] = [lon, lat, value].map(|hundredths| f64::from(hundredths) / 100.0);
            (lon, lat, value, "Café".to_owned())
        };
        let sites: Vec<Site> = cells.into_iter().map(site).collect();
        let (binary, text) = formats(&sites);
        let expected = fitted(&text[0], &ReadOptions::new()).unwrap();
        let plain = binary.into_iter().chain(text).map(|bytes| (bytes, ReadOptions::new()));
        for (bytes, options) in plain.chain(dialects(&sites).into_iter().map(|(bytes, _, options)| (bytes, options))) {
            prop_assert_eq!(&fitted(&bytes, &options).unwrap(), &expected);
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 60, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn every_format_gives_the_same_table(sites in sites()) {
        let expected = as_table(&sites);
        let (binary, text) = formats(&sites);
        for bytes in binary.iter().chain(&text) {
            compare(bytes, &ReadOptions::new(), &expected).unwrap();
        }
        for (bytes, mark, options) in dialects(&sites) {
            if let Err(error) = compare(&bytes, &options, &expected) {
                prop_assert!(error.to_string().contains("set --decimal"), "{error}\n{}", String::from_utf8_lossy(&bytes));
                compare(&bytes, &options.decimal(mark), &expected).unwrap();
            }
        }
    }

    #[test]
    fn a_binary_file_that_is_cut_short_is_refused(sites in sites(), cut in any::<Index>()) {
        // A shorter piece may be too short to tell what it was.
        const SIGNATURE: usize = 16;
        for bytes in formats(&sites).0.into_iter().chain([gunzip(&bytes("both.gpkg.gz"))]) {
            let end = SIGNATURE + cut.index(bytes.len() - SIGNATURE);
            refused(parse(&bytes[..end]), &[]);
            // A database that is cut between two pages has a likely length.
            if end > 512 {
                refused(parse(&bytes[..end - end % 512]), &[]);
            }
        }
        let [shp, dbf] = ["sites.shp", "sites.dbf"].map(bytes);
        let short = |bytes: &[u8]| bytes[..SIGNATURE + cut.index(bytes.len() - SIGNATURE - 1)].to_vec();
        refused(parse(zip(&[("s.shp", &short(&shp)), ("s.dbf", &dbf)])), &["cut short"]);
        refused(parse(zip(&[("s.shp", &shp), ("s.dbf", &short(&dbf))])), &["cut short"]);
    }

    #[test]
    fn damage_never_causes_a_panic(sites in sites(), rounds in vec(vec(any::<(Index, u8)>(), 1..4), 8)) {
        let (binary, text) = formats(&sites);
        let others = ["areas", "geo", "gzip", "lz4", "none", "types", "zstd"].map(|name| bytes(&format!("{name}.parquet")));
        let parts = ["shp", "shx", "dbf", "prj"].map(|ending| (format!("s.{ending}"), bytes(&format!("sites.{ending}"))));
        for edits in &rounds {
            for bytes in binary.iter().chain(&text).chain(&others) {
                read_damaged(&damage(bytes.clone(), edits));
                read_damaged(&bytes[..edits[0].0.index(bytes.len())]);
            }
            // Inside an archive with its checksums intact, the damage reaches the reader of each part.
            let mut parts = parts.clone();
            let (_, part) = &mut parts[usize::from(edits[0].1) % 4];
            *part = damage(part.clone(), edits);
            read_damaged(&zip(&parts.each_ref().map(|(name, bytes)| (name.as_str(), &bytes[..]))));
            // With a checksum, damage is refused or harmless.
            if let Err(error) = compare(&damage(binary[5].clone(), edits), &ReadOptions::new(), &as_table(&sites)) {
                prop_assert!(error.is_bad_input());
            }
        }
    }
}

#[test]
fn a_small_file_may_not_unpack_to_a_huge_one() {
    let text = b"0,0\n".repeat(5 << 20);
    for bomb in [
        gzip(&text),
        zip(&[("a.csv", &text)]),
        zip(&[("[Content_Types].xml", &text)]),
        bytes("huge.parquet.gz"),
    ] {
        assert!(bomb.len() < 50_000, "{}", bomb.len());
        refused(parse(bomb), &["unpacks to over", "MiB"]);
    }
    refused(parse(gzip(&gzip(b"x\n1\n"))), &["archive inside an archive"]);
    refused(parse(format!("x,v\n1,2\n3,4\n{}", ",".repeat(200_000))), &["line 4", "100000 fields"]);
}

#[test]
fn nesting_has_a_limit() {
    let deep = 10_000;
    let text = format!("{}POINT (1 2){}", "GEOMETRYCOLLECTION (".repeat(deep), ")".repeat(deep));
    let binary = format!("{}0101000000{}", "010400000001000000".repeat(deep), "0".repeat(32));
    for cell in [text, binary] {
        refused(parse(format!("v\tWKT\n1\t{cell}\n")), &["line 2", "nested too deeply"]);
    }
    let names: Vec<String> = (0..5001).map(|number| number.to_string()).collect();
    refused(parse(ParquetWriter::new(Vec::new(), &[], &names).finish().unwrap()), &["over 5000 columns"]);
}

#[test]
fn parquet_output_keeps_types_and_converts_points() {
    let input = table("id;n;x;geometry;mean\n007;1;-1,5;a;NA\n12;;2;;3\n");
    let mut writer =
        ParquetWriter::with_points(Vec::new(), input.names(), &["mean"], Crs::epsg(32633).ok()).unwrap();
    writer.write(&input, 0..1, &[[259_544.806, 6_648_086.268]], &[[0.5]]).unwrap();
    writer.write(&input, 1..2, &[[f64::NAN; 2]], &[[f64::INFINITY]]).unwrap();
    assert!(!writer.write(&input, 0..1, &[], &[[0.5]]).unwrap_err().is_bad_input());
    let read = table(writer.finish().unwrap());
    assert_eq!(read.names().join(","), "lon,lat,id,n,x,geometry_input,mean_input,mean");
    let row = |row| (2..8).map(|column| read.cell(row, column).unwrap()).collect::<Vec<_>>().join(",");
    assert_eq!([row(0), row(1)], ["007,1,-1.5,a,,0.5", "12,,2,,3,"]);
    assert_close(&read.numbers("lat").unwrap(), &[59.9, f64::NAN], 1e-7);
}

#[test]
fn parquet_output_spans_groups_of_rows() {
    let values: Vec<f64> = (0..140_000).map(f64::from).collect();
    let input = Table::from_columns([("x", values.clone())]).unwrap();
    let mut writer = ParquetWriter::new(Vec::new(), input.names(), &["y"]);
    for rows in [0..100_000, 100_000..140_000] {
        writer.write(&input, rows.clone(), &[], &[&values[rows]]).unwrap();
    }
    let read = table(writer.finish().unwrap());
    assert!(read.numbers("x").unwrap() == values && read.numbers("y").unwrap() == values);
}
