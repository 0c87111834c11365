//! Damaged and oversized rasters.

use std::io::Write;

use flate2::Compression;
use flate2::write::ZlibEncoder;

use crate::tests::{assert_close, fixture, refused};
use crate::{IoError, Raster, ReadOptions};

const FILES: [&str; 10] = [
    "int16_lzw.tif",
    "float64_big.tif",
    "rasters/modis.tif",
    "rasters/sparse_deflate.tif",
    "rasters/gdal/zstd_predictor.tif",
    "rasters/gdal/big_endian.tif",
    "rasters/gdal/rgba_planes.tif",
    "rasters/gdal/inner_mask.tif",
    "rasters/gdal/conic.tif",
    "rasters/gdal/mollweide.tif",
];

fn open(bytes: &[u8]) -> Result<Raster, IoError> {
    Raster::from_bytes(bytes, None, &ReadOptions::new())
}

/// A TIFF of bytes in one Deflate strip, whose bands are interleaved.
fn tiff([columns, rows, bands]: [u32; 3], cells: &[u8]) -> Vec<u8> {
    const SHORT: u16 = 3;
    const LONG: u16 = 4;
    const DOUBLE: u16 = 12;
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(cells).unwrap();
    let strip = encoder.finish().unwrap();
    let placement = [1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0].map(f64::to_le_bytes).concat();
    let (strip_start, strip_length) = (8 + placement.len() as u32, strip.len() as u32);
    let tags: [(u16, u16, u32, u32); 10] = [
        (256, LONG, 1, columns),
        (257, LONG, 1, rows),
        (258, SHORT, 1, 8), // bits
        (259, SHORT, 1, 8), // Deflate
        (262, SHORT, 1, 1), // black is zero
        (273, LONG, 1, strip_start),
        (277, SHORT, 1, bands),
        (279, LONG, 1, strip_length),
        (33550, DOUBLE, 3, 8),  // cell size
        (33922, DOUBLE, 6, 32), // tie point
    ];
    let mut bytes =
        [&b"II*\0"[..], &(strip_start + strip_length).to_le_bytes(), &placement, &strip, &[10, 0]].concat();
    for (tag, kind, count, value) in tags {
        bytes.extend(
            [&tag.to_le_bytes()[..], &kind.to_le_bytes(), &count.to_le_bytes(), &value.to_le_bytes()]
                .concat(),
        );
    }
    [bytes, vec![0; 4]].concat()
}

#[test]
fn a_file_cut_short_is_refused_unless_nothing_that_we_read_is_lost() {
    for name in FILES {
        let bytes = std::fs::read(fixture(name)).unwrap();
        let whole = open(&bytes).unwrap();
        for end in 0..bytes.len() {
            match open(&bytes[..end]) {
                Ok(cut) => {
                    assert_eq!((cut.grid(), cut.crs()), (whole.grid(), whole.crs()), "{name} at {end}");
                    assert_close(cut.values(), whole.values(), 0.0);
                }
                Err(error) => assert!(error.is_bad_input(), "{name} at {end}: {error}"),
            }
        }
    }
}

/// TIFF has no checksum of its own, so a changed byte may just be another valid file.
#[test]
fn a_changed_byte_gives_a_sound_raster_or_an_error() {
    // The tags are at the start.
    const FIRST_BYTES: usize = 1000;
    for name in FILES {
        let bytes = std::fs::read(fixture(name)).unwrap();
        for (at, bits) in (0..bytes.len().min(FIRST_BYTES)).flat_map(|at| [(at, 0x01), (at, 0xff)]) {
            let mut changed = bytes.clone();
            changed[at] ^= bits;
            match open(&changed) {
                Ok(raster) => assert!(raster.sample_filled(&[[0.0; 2]])[0].is_finite(), "{name} at {at}"),
                Err(error) => assert!(error.is_bad_input(), "{name} at {at}: {error}"),
            }
        }
    }
}

#[test]
fn damage_within_a_deflate_stream_is_found() {
    let cells = Vec::from_iter(0..200);
    let mut bytes = tiff([20, 10, 1], &cells);
    assert_eq!(open(&bytes).unwrap().values()[199], 199.0);
    bytes[180] ^= 1;
    refused(open(&bytes), &["damaged", "row 1"]);
    refused(open(&tiff([20, 11, 1], &cells)), &["too few cells"]);
}

#[test]
fn a_small_file_that_unpacks_to_a_huge_one_is_refused() {
    refused(open(&tiff([u32::MAX, u32::MAX, 1], &[0])), &["limit"]);
    refused(open(&tiff([20_000, 20_000, 1], &[0])), &["100 million cells"]);
    refused(open(&tiff([1000, 1000, 60_000], &[0])), &["60.0 GB", "one band"]);
    refused(open(&tiff([2, 2, 1], &vec![0; 1 << 22])), &["more than its cells"]);
    refused(open(b"ncols 1e6\nnrows 1e6\nxllcorner 0\nyllcorner 0\ncellsize 1\n1"), &["100 million cells"]);
}
