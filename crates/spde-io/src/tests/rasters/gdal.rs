//! Rasters mean what GDAL says. `tests/fixtures/rasters/make.sh` shows how most were made.

use super::{NAN, parse, read, read_beside};
use crate::coordinates::GeoKeys;
use crate::tests::{assert_close, fixture, refused};
use crate::{Converter, Crs, GeoTiffWriter, Raster, RasterGrid, ReadOptions};

const ONE_CELL: &str = "ncols 1\nnrows 1\nxllcorner 500000\nyllcorner 4000000\ncellsize 10\n7\n";

/// The cells of the script's source, with `gap` in its first tile.
fn source(gap: f64) -> Vec<f64> {
    let cell = |i, j| if i < 16 && j < 16 { gap } else { f64::from(1 + i + 3 * j) };
    (0..18).flat_map(|j| (0..20).map(move |i| cell(i, j))).collect()
}

fn made(name: &str) -> Raster {
    read(&format!("rasters/gdal/{name}.tif"))
}

fn first_centre(raster: &Raster) -> [f64; 2] {
    Converter::new(raster.crs(), Some(Crs::WGS84)).unwrap().convert(raster.grid().centre(0)).unwrap()
}

#[test]
fn values_at_sites_in_another_system() {
    let sites = [
        [500_550.0, 4_500_550.0],
        [501_650.0, 4_501_650.0],
        [502_850.0, 4_502_850.0],
        [500_150.0, 4_503_050.0],
    ];
    // NAD27's shifts differ by up to 10 m, and there the values change by 0.015 a metre.
    let in_nad27 = ([77.5, 66.5, 54.5, 38.0], 0.15);
    for (name, (expected, tolerance)) in [
        ("mask.tif", ([88.0, 66.0, 42.0, NAN], 0.0)),
        ("sparse_deflate.tif", ([88.0, 66.0, 42.0, NAN], 0.0)),
        ("scale_pam.tif", ([28.8, 26.6, 24.2, 20.9], 1e-12)),
        ("zstd.tif", ([88.0, 66.0, 42.0, 9.0], 0.0)),
        ("modis.tif", ([71.2574, 66.7973, 61.935, 46.6504], 1e-4)),
        ("in26713.tif", in_nad27),
        ("in26713.asc", in_nad27),
    ] {
        let raster = read(&format!("rasters/{name}"));
        let converter = Converter::new(Crs::epsg(32613).ok(), raster.crs()).unwrap();
        assert_close(
            &raster.sample(&sites.map(|site| converter.convert(site).unwrap())),
            &expected,
            tolerance,
        );
    }
    assert_eq!(read("rasters/in26713.asc").crs(), read("rasters/in26713.tif").crs());
}

#[test]
fn every_encoding_gives_the_same_cells() {
    let grid = RasterGrid::new([500_000.0, 6_601_800.0], [100.0; 2], [20, 18]).unwrap();
    let encodings = [
        "sparse",
        "zstd_predictor",
        "big_endian",
        "twelve_bits",
        "half_precision",
        "white_is_zero",
        "palette",
    ];
    let masked = ["alpha", "rgba_planes", "inner_mask", "outer_mask"];
    for name in encodings.iter().chain(&masked) {
        let raster = made(name);
        assert_eq!((raster.grid(), raster.crs().map(Crs::code)), (&grid, Some(32633)), "{name}");
        assert_close(raster.values(), &source(NAN), 0.0);
        assert_eq!(
            raster.notes().iter().any(|note| note.contains("hides 256")),
            masked.contains(name),
            "{name}"
        );
    }
    let zeros = made("sparse_zeros");
    assert!(zeros.values() == source(0.0) && zeros.notes()[0].contains("hold 0"));

    let baseline = made("baseline");
    assert_eq!((baseline.grid(), baseline.crs().map(Crs::code)), (&grid, Some(32633)));
    assert_close(baseline.values(), &Vec::from_iter(source(NAN).iter().map(|value| 0.5 * value + 10.0)), 0.0);
    assert!(baseline.notes()[0].contains("baseline.tif.aux.xml"));
    assert_eq!(made("world_file").grid(), &grid);

    let open = |name: &str| Raster::read(fixture("rasters/gdal").join(name), None, &ReadOptions::new());
    refused(open("jpeg.tif"), &["JPEG", "gdal_translate"]);
    refused(open("complex.tif"), &["complex", "gdal_translate"]);
}

/// The expected values are from gdaltransform.
#[test]
fn systems_without_a_code_are_read_and_written() {
    for (name, place, can_be_written) in [
        ("conic", [-95.263_719_286, 37.897_448_628], true),
        ("shifted", [16.294_268_546, 59.513_611_525], true),
        ("polar", [24.346_457_516, -31.850_499_296], true),
        ("mollweide", [17.343_473_705, 57.148_015_011], false),
    ] {
        let raster = made(name);
        assert_close(&first_centre(&raster), &place, 1e-7);
        let mut writer = GeoTiffWriter::new(Vec::new(), raster.grid(), &["a"], raster.crs()).unwrap();
        writer.write(&[raster.values()]).unwrap();
        let copy = Raster::from_bytes(&writer.finish().unwrap(), None, &ReadOptions::new()).unwrap();
        if can_be_written {
            assert_close(&first_centre(&copy), &place, 1e-7);
        } else {
            assert_eq!(copy.crs(), None);
        }
    }
    refused(Converter::new(Some(Crs::WGS84), made("bonne").crs()), &["Bonne", "reproject"]);
}

#[test]
fn a_code_with_another_unit_keeps_that_unit() {
    let mut keys = GeoKeys::of(Crs::epsg(32733).unwrap()).unwrap();
    let in_feet = [3076, 0, 1, 9002];
    keys.directory.extend(in_feet);
    let crs = keys.crs().unwrap().unwrap();
    for crs in [Some(crs), GeoKeys::of(crs).unwrap().crs().unwrap()] {
        let to_metres = Converter::new(crs, Crs::epsg(32733).ok()).unwrap();
        assert_close(&to_metres.convert([1e6, 2e7]).unwrap(), &[304_800.0, 6_096_000.0], 1e-3);
    }
}

#[test]
fn files_beside_a_grid() {
    let old_style = "Projection    UTM\r\nZone          13\r\nDatum         NAD27\r\nUnits         METERS\r\nParameters\r\n";
    assert_eq!(read_beside(ONE_CELL, &[("PRJ", old_style)]).unwrap().crs().map(Crs::code), Some(26713));
    let albers = "Projection ALBERS\nDatum NAD83\nUnits METERS\nParameters\n29 30 0 /* 1st\n45 30 0\n-96 0 0\n23 0 0\n0.0\n0.0\n";
    assert_eq!(read_beside(ONE_CELL, &[("prj", albers)]).unwrap().crs().map(Crs::code), Some(5070));
    assert_eq!(read_beside(ONE_CELL, &[("prj", r#"LOCAL_CS["unnamed"]"#)]).unwrap().crs(), None);
    refused(read_beside(ONE_CELL, &[("prj", "PROJCS[\"cut")]), &["grid.prj", "WKT"]);

    let bands = r#"<PAMDataset><PAMRasterBand band="2"><Scale>9</Scale></PAMRasterBand>
        <PAMRasterBand band="1"><Scale>2</Scale><Metadata/></PAMRasterBand></PAMDataset>"#;
    assert_eq!(read_beside(ONE_CELL, &[("asc.aux.xml", bands)]).unwrap().values(), [14.0]);
    refused(read_beside(ONE_CELL, &[("asc.aux.xml", &bands[..80])]), &["grid.asc.aux.xml", "XML"]);
    refused(read_beside(ONE_CELL, &[("asc.aux.xml", &bands.replace(">2<", ">two<"))]), &["scale", "`two`"]);
    refused(read_beside(ONE_CELL, &[("asc.aux.xml", &"<a>".repeat(100_000))]), &["nest"]);
}

#[test]
fn a_grid_that_names_no_nodata_value() {
    let raster = parse(&(ONE_CELL.replace("ncols 1", "ncols 2") + "-9999")).unwrap();
    assert_close(raster.values(), &[7.0, NAN], 0.0);
    assert!(raster.notes()[0].contains("-9999"));
    refused(parse(&ONE_CELL.replace("nrows 1", "nrows 1.5")), &["whole"]);
}
