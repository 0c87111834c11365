//! Tests of every reader and writer, and their shared helpers.

mod coordinates;
#[cfg(all(feature = "geopackage", feature = "parquet", feature = "shapefile"))]
mod formats;
mod formulas;
mod geometry;
mod headers;
#[cfg(all(feature = "geopackage", feature = "parquet", feature = "shapefile"))]
mod layers;
mod outputs;
mod properties;
mod rasters;
mod tables;
mod times;
mod values;
#[cfg(all(feature = "geopackage", feature = "parquet", feature = "shapefile"))]
mod writers;

use std::fmt::Debug;
use std::path::{Path, PathBuf};

use crate::{IoError, ReadOptions, Table};

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

/// One of the small tables that stand for a kind of trouble.
fn case(name: &str) -> String {
    std::fs::read_to_string(fixture("cases").join(name)).unwrap()
}

/// These columns hold what they do in the clean table.
#[track_caller]
fn assert_clean(read: &Table, names: &[&str]) {
    let clean = table(case("clean.csv"));
    for name in names {
        assert_close(&read.numbers(name).unwrap(), &clean.numbers(name).unwrap(), 1e-12);
    }
}

#[track_caller]
fn assert_noted(read: &Table, part: &str) {
    assert!(read.notes().iter().any(|note| note.contains(part)), "{:?}", read.notes());
}

fn parse(content: impl AsRef<[u8]>) -> Result<Table, IoError> {
    Table::from_bytes(content.as_ref(), &ReadOptions::new())
}

#[track_caller]
fn table(content: impl AsRef<[u8]>) -> Table {
    parse(content).unwrap()
}

/// The result is an error about the input, whose message has all these parts.
#[track_caller]
fn refused<T: Debug>(result: Result<T, IoError>, parts: &[&str]) {
    let error = result.unwrap_err();
    assert!(error.is_bad_input(), "{error}");
    assert!(parts.iter().all(|part| error.to_string().contains(part)), "{error}");
}

#[track_caller]
fn assert_close(actual: &[f64], expected: &[f64], tolerance: f64) {
    let close = |(a, b): (&f64, &f64)| a == b || (a - b).abs() <= tolerance || (a.is_nan() && b.is_nan());
    assert!(
        actual.len() == expected.len() && actual.iter().zip(expected).all(close),
        "{actual:?} is not {expected:?}"
    );
}
