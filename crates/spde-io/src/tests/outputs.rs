use std::fs;
use std::io::Write;

use crate::{
    AtomicFile, Crs, CsvWriter, GeoJsonWriter, GeoTiffWriter, OutputFolder, Raster, RasterGrid, ReadOptions,
    write_atomically,
};
use serde_json::{Value, json};

use super::{assert_close, refused, table};

#[test]
fn csv_keeps_text_and_disarms_formulas() {
    let input =
        table("id;=name;x;mean\n050114;=1+1;-1,5;NA\n050130;\"@a \"\"b\"\", c\";-2;3\n050183;-x;1.000,5;4\n");
    let mut writer = CsvWriter::new(Vec::new(), input.names(), &["mean"]).unwrap();
    writer.write(&input, 0..2, &[[-0.25, f64::NAN]]).unwrap();
    writer.write(&input, 2..3, &[[1e-300]]).unwrap();
    assert!(!writer.write(&input, 2..4, &[[1.0, 2.0]]).unwrap_err().is_bad_input());
    assert_eq!(
        String::from_utf8(writer.finish().unwrap()).unwrap(),
        "id,'=name,x,mean_input,mean\n050114,'=1+1,-1.5,NA,-0.25\n050130,\"'@a \"\"b\"\", c\",-2,3,\n050183,'-x,1000.5,4,1e-300\n"
    );
}

#[test]
fn geojson_is_in_wgs84() {
    let input = table("id,n,s\n12,1,\"a\"\"b\"\n007,NA,c\n");
    let mut writer = GeoJsonWriter::new(Vec::new(), input.names(), &["mean"], Crs::epsg(32633).ok()).unwrap();
    writer.write(&input, 0..1, &[[259_544.806, 6_648_086.268]], &[[0.5]]).unwrap();
    writer.write(&input, 1..2, &[[f64::NAN; 2]], &[[f64::NAN]]).unwrap();
    let bytes = writer.finish().unwrap();
    let features = &serde_json::from_slice::<Value>(&bytes).unwrap()["features"];
    assert_eq!(features[0]["properties"], json!({"id": "12", "n": 1, "s": "a\"b", "mean": 0.5}));
    assert_eq!(features[1]["properties"], json!({"id": "007", "n": null, "s": "c", "mean": null}));
    assert_close(&table(&bytes).numbers("lat").unwrap(), &[59.9, f64::NAN], 1e-7);
}

#[test]
fn geotiff_reads_back_across_strips() {
    let grid = RasterGrid::new([-110.0, 42.0], [0.25, 0.125], [150, 131]).unwrap();
    let values: Vec<f64> =
        (0..grid.cell_count()).map(|cell| if cell % 7 == 0 { f64::NAN } else { cell as f64 }).collect();
    for (names, crs) in [(&["mean"][..], None), (&["mean", "sd", "<p>"], Some(Crs::WGS84))] {
        let mut writer = GeoTiffWriter::new(Vec::new(), &grid, names, crs).unwrap();
        for chunk in values.chunks(1000) {
            let zeros = vec![0.0; chunk.len()];
            writer.write(&[chunk, &zeros, &zeros][..names.len()]).unwrap();
        }
        let raster = Raster::from_bytes(&writer.finish().unwrap(), None, &ReadOptions::new()).unwrap();
        assert_eq!((raster.grid(), raster.crs()), (&grid, crs));
        assert_close(raster.values(), &values, 0.0);
    }
    assert!(GeoTiffWriter::new(Vec::new(), &grid, &["mean"], None).unwrap().finish().is_err());
}

#[test]
fn an_abandoned_file_changes_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("map.csv");
    write_atomically(&path, b"old").unwrap();
    let mut file = AtomicFile::create(&path).unwrap();
    file.write_all(b"new").and_then(|()| file.flush()).unwrap();
    drop(file);
    assert_eq!((fs::read(&path).unwrap(), fs::read_dir(&folder).unwrap().count()), (b"old".to_vec(), 1));
    write_atomically(&path, b"new").unwrap();
    assert_eq!(fs::read(&path).unwrap(), b"new");
    refused(AtomicFile::create(folder.path().join("absent/map.csv")), &["absent"]);
    refused(AtomicFile::create(folder.path()), &["cannot write"]);
}

#[test]
fn a_fit_directory_replaces_only_our_files() {
    let root = tempfile::tempdir().unwrap();
    let path = root.path().join("runs/fit");
    let names = ["fit.json", "report.html"];
    let (old, new) = (br#"{"format": "spde-fit", "n": 1}"#, br#"{"format":"spde-fit","n":2}"#);
    let page = br#"<!doctype html><meta name="generator" content="spde 0.1">"#;
    let folder = OutputFolder::check(&path, &names).unwrap();
    assert_eq!(fs::read_dir(&root).unwrap().count(), 0);
    folder.write(&[(names[0], old), (names[1], page)]).unwrap();
    fs::write(path.join("notes.txt"), "mine").unwrap();
    folder.write(&[(names[0], new), (names[1], page)]).unwrap();

    fs::write(path.join(names[1]), "<p>my own report").unwrap();
    refused(OutputFolder::check(&path, &names), &["report.html", "not written by spde"]);
    refused(folder.write(&[(names[0], old), (names[1], page)]), &["report.html"]);
    assert_eq!(fs::read(path.join(names[0])).unwrap(), new);
    assert_eq!(fs::read_to_string(path.join(names[1])).unwrap(), "<p>my own report");
    assert_eq!(
        (fs::read(path.join("notes.txt")).unwrap(), fs::read_dir(&path).unwrap().count()),
        (b"mine".to_vec(), 3)
    );
    refused(OutputFolder::check(path.join("notes.txt"), &names), &["notes.txt"]);
}
