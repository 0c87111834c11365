//! The `spde` binary, run as a user runs it, on synthetic data.

mod censoring;
mod choosing;
mod counts;
mod doubts;
mod families;
mod fitting;
mod hazards;
mod inverting;
mod places;
mod points;
mod predicting;
mod saved;
mod terms;
mod time;
mod tools;
mod totals;
mod varying;

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use rand::RngExt;
use rand_distr::StandardNormal;
use serde_json::Value;
use spde_io::{ReadOptions, Table};

/// The quickest fit of `data.csv`.
const QUICK: &str = "fit data.csv --formula value~1 --posterior map";

/// An empty folder to run commands in. Commands are split at spaces.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With `data.csv` holding these rows of x, y and value.
    fn with(rows: &[[f64; 3]]) -> Self {
        let folder = Self::new();
        folder.write("data.csv", &csv("x,y,value", rows));
        folder
    }

    /// With copies of these files from `fixtures/cases`.
    fn of_cases(names: &[&str]) -> Self {
        let folder = Self::new();
        for name in names {
            std::fs::copy(fixture("cases").join(name), folder.path(name)).unwrap();
        }
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_spde"));
        command.current_dir(self.0.path()).args(line.split_whitespace());
        command
    }

    /// The exit status, standard output and standard error.
    fn run(&self, line: &str) -> (Option<i32>, String, String) {
        let Output { status, stdout, stderr } = self.command(line).output().unwrap();
        (status.code(), String::from_utf8(stdout).unwrap(), String::from_utf8(stderr).unwrap())
    }

    #[track_caller]
    fn ok(&self, line: &str) -> String {
        let (status, out, messages) = self.run(line);
        assert_eq!(status, Some(0), "spde {line}\n{messages}");
        out
    }

    #[track_caller]
    fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{line} --json"))).unwrap()
    }

    /// Checks for status 2, no output, and a message with all of `words`.
    #[track_caller]
    fn refuses(&self, line: &str, words: &[&str]) {
        let (status, out, messages) = self.run(line);
        assert_eq!((status, out.as_str()), (Some(2), ""), "spde {line}\n{messages}");
        assert!(
            words.iter().all(|word| messages.contains(word)),
            "spde {line}\n{messages}lacks one of {words:?}"
        );
    }
}

fn rng() -> impl rand::Rng {
    spde_inference::seeded(1)
}

fn truth(x: f64, y: f64) -> f64 {
    2.0 + (x / 15.0).sin() + (y / 20.0).cos()
}

/// Noisy values of [`truth`] at random sites in a square of side 100.
fn sites(count: usize) -> Vec<[f64; 3]> {
    let mut rng = rng();
    let site = |_| {
        let [x, y] = [0; 2].map(|_| 100.0 * rng.random::<f64>());
        [x, y, truth(x, y) + 0.15 * rng.sample::<f64, _>(StandardNormal)]
    };
    (0..count).map(site).collect()
}

fn csv<const N: usize>(header: &str, rows: &[[f64; N]]) -> String {
    rows.iter()
        .fold(format!("{header}\n"), |text, row| text + &row.map(|cell| cell.to_string()).join(",") + "\n")
}

fn mapped<const N: usize>(rows: &[[f64; 3]], map: impl FnMut([f64; 3]) -> [f64; N]) -> Vec<[f64; N]> {
    rows.iter().copied().map(map).collect()
}

fn column(csv: &str, name: &str) -> Vec<f64> {
    Table::from_bytes(csv.as_bytes(), &ReadOptions::new()).unwrap().numbers(name).unwrap()
}

#[track_caller]
fn number(document: &Value, path: &str) -> f64 {
    let found = path.split('.').fold(document, |value, key| &value[key]);
    found.as_f64().unwrap_or_else(|| panic!("{path} is {found} in {document:#}"))
}

#[track_caller]
fn warning<'a>(document: &'a Value, code: &str) -> &'a Value {
    let found = document["warnings"].as_array().unwrap().iter().find(|warning| warning["code"] == code);
    found.unwrap_or_else(|| panic!("no {code} in {:#}", document["warnings"]))
}

fn warns(document: &Value, code: &str) -> bool {
    document["warnings"].as_array().unwrap().iter().any(|warning| warning["code"] == code)
}

#[track_caller]
fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not within {tolerance} of {expected}");
}

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}
