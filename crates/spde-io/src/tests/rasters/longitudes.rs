//! Longitudes that wrap, and the cell that holds a point.

use super::{NAN, parse, read};
use crate::Crs;
use crate::tests::assert_close;

#[test]
fn a_global_raster_has_no_seam() {
    // Its cells are 10° wide, and hold their number modulo 97, from 0 at Greenwich and the north pole.
    let raster = read("rasters/global360.asc");
    let places = [[-5.0, 55.0], [355.0, 55.0], [-2.5, 55.0], [0.0, 55.0], [360.0, 55.0], [-180.0, -90.0]];
    assert_close(&raster.sample(&places), &[46.0, 46.0, 0.75 * 46.0 + 0.25 * 11.0, 28.5, 28.5, 47.5], 1e-12);
    assert_close(&raster.sample_cells(&places[..4]), &[46.0, 46.0, 46.0, 11.0], 0.0);
    assert_close(&raster.sample_cells(&places[5..]), &[48.0], 0.0);
}

#[test]
fn a_raster_with_no_system_wraps_once_it_is_known_to_be_in_degrees() {
    let pacific = parse("ncols 3\nnrows 1\nxllcorner 170\nyllcorner 0\ncellsize 10\n1 2 3").unwrap();
    let places = [[175.0, 5.0], [-172.5, 5.0], [-150.0, 5.0]];
    assert_close(&pacific.sample(&places), &[1.0, NAN, NAN], 0.0);
    let pacific = pacific.assuming_crs(Some(Crs::WGS84));
    assert!(pacific.notes()[0].contains("EPSG:4326"));
    assert_close(&pacific.sample(&places), &[1.0, 2.25, NAN], 1e-12);
    assert_close(&pacific.sample_cells(&places), &[1.0, 2.0, NAN], 0.0);
    assert_eq!(read("point.tif").assuming_crs(Some(Crs::WGS84)).crs().map(Crs::code), Some(32633));
}

#[test]
fn classes_are_not_interpolated() {
    // Metres east and south of the north-west corner.
    let points = [
        [130.0, 140.0],
        [100.0, 100.0],
        [0.0, 0.0],
        [400.0, 300.0],
        [250.0, 150.0],
        [-1.0, 50.0],
        [NAN, 50.0],
    ];
    let points = points.map(|[east, south]| [500_000.0 + east, 6_600_300.0 - south]);
    assert_close(&read("grid.asc").sample_cells(&points), &[12.0, 12.0, 1.0, 24.0, NAN, NAN, NAN], 0.0);
}
