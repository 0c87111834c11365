mod damage;
mod gdal;
mod longitudes;

use crate::{Crs, IoError, Raster, RasterGrid, ReadOptions};

use super::{assert_close, fixture, refused};

const NAN: f64 = f64::NAN;
const VALUES: [f64; 12] = [1.0, 2.0, 3.0, 4.0, 11.0, 12.0, NAN, 14.0, 21.0, 22.0, 23.0, 24.0];

fn read(name: &str) -> Raster {
    Raster::read(fixture(name), None, &ReadOptions::new()).unwrap()
}

/// A grid of text, with files beside it by their suffixes.
fn read_beside(grid: &str, files: &[(&str, &str)]) -> Result<Raster, IoError> {
    let folder = tempfile::tempdir().unwrap();
    for (suffix, content) in [("asc", grid)].iter().chain(files) {
        std::fs::write(folder.path().join(format!("grid.{suffix}")), content).unwrap();
    }
    Raster::read(folder.path().join("grid.asc"), None, &ReadOptions::new())
}

fn parse(text: &str) -> Result<Raster, IoError> {
    Raster::from_bytes(text.as_bytes(), None, &ReadOptions::new())
}

#[test]
fn files_made_by_gdal() {
    let grid = RasterGrid::new([500_000.0, 6_600_300.0], [100.0; 2], [4, 3]).unwrap();
    for name in ["int16_lzw", "float32_tiled", "float64_big", "point", "two_bands", "two_planes"] {
        let raster = read(&format!("{name}.tif"));
        assert_eq!((raster.grid(), raster.crs().map(Crs::code)), (&grid, Some(32633)), "{name}");
        assert_close(raster.values(), &VALUES, 0.0);
    }
    assert_close(read("packed.tif").values(), &VALUES.map(|value| 0.5 * value + 10.0), 0.0);
    let ascii = read("grid.asc");
    assert_eq!(ascii.grid(), &grid);
    assert_close(ascii.values(), &VALUES, 0.0);
}

#[test]
fn sampling_near_gaps_and_edges() {
    let raster = read("grid.asc");
    // Columns and rows, from the centre of the first cell.
    let points = [[0.25, 0.5], [-0.5, 0.0], [1.25, 1.0], [1.25, 0.5], [1.75, 1.0], [9.0, 2.0], [NAN, 0.0]];
    let points = points.map(|[u, v]| [500_050.0 + 100.0 * u, 6_600_250.0 - 100.0 * v]);
    let three_corners = (0.375 * 2.0 + 0.125 * 3.0 + 0.375 * 12.0) / 0.875;
    assert_close(&raster.sample(&points), &[6.25, 1.0, 12.0, three_corners, NAN, NAN, NAN], 1e-12);
    assert_close(&raster.sample_filled(&points), &[6.25, 1.0, 12.0, three_corners, 12.0, 24.0, NAN], 1e-12);
}

#[test]
fn a_table_with_rounded_coordinates_and_absent_cells() {
    let mut text = String::from("lat,lon,height\n");
    for (i, j) in (0..300).flat_map(|i| (0..5).map(move |j| (i, j))).filter(|(i, _)| !(100..140).contains(i))
    {
        let height = if i == 7 { String::new() } else { (i + 1000 * j).to_string() };
        text += &format!("{:.3},{:.3},{height}\n", 36.0 + f64::from(j) / 24.0, -109.0 + f64::from(i) / 24.0);
    }
    let raster = parse(&text).unwrap();
    assert_eq!(raster.grid().shape(), [300, 5]);
    assert!(raster.sample(&[[-104.0, 36.0]])[0].is_nan());
    // Rounding moves a row by up to 0.012 cells, and the values rise by 1000 a row.
    assert_close(&raster.sample(&[[-99.0, 36.125], [261.0, 36.125]]), &[3240.0; 2], 12.0);
    assert_eq!(raster.values()[299], 4299.0);
}

#[test]
fn what_is_not_a_grid_is_refused() {
    refused(parse("x,y,v\n0,0,1\n1,1,1\n2.5,0,1\n7.1,1,1\n7.11,0,1\n"), &["evenly spaced"]);
    refused(parse("x,y,v\n0,0,1\n1,1,1\n0,0,2\n"), &["line 4"]);
    refused(parse("x,y,a,b\n0,0,1,1\n1,1,1,1\n"), &["`a`, `b`"]);
    refused(parse("ncols 2\nnrows 2\nxllcenter 0\nyllcenter 0\ncellsize 1\n1 2 3"), &["3 values"]);
    refused(RasterGrid::covering([[0.0; 2], [1e6; 2]], [1.0; 2]), &["8000.0 GB"]);
    let grid = RasterGrid::covering([[-0.5, 1.0], [3.0, 4.5]], [2.0; 2]).unwrap();
    assert_eq!((grid.shape(), grid.centre(0), grid.centre(8)), ([3, 3], [-1.0, 5.0], [3.0, 1.0]));
}
