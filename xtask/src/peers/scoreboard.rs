//! Held-out scores and times on real tables: our defaults, `--auto`, and two settings of GPBoost.

use std::io::Write;
use std::process::Command;

use super::process::{Finished, run, script, spde};
use super::tables::{Prepared, TABLES};
use super::{Options, Result, Row, duration};
use crate::reproduce::DataFolder;

const HELD_OUT_EVERY: usize = 5;
const SMOOTHNESSES_OF_PEER: [&str; 2] = ["0.5", "1.5"];
/// With no more test rows than this, a ratio of scores is mostly chance.
const FEW_TEST_ROWS: usize = 150;
const MOST_RATIO: f64 = 1.01;
const MOST_SLOWDOWN: f64 = 10.0;
/// The tables of `--quick`.
const QUICK_TABLES: usize = 2;

#[derive(Clone, Copy)]
struct Outcome {
    crps: f64,
    seconds: f64,
}

impl std::fmt::Display for Outcome {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{} in {}", spde_report::format_number(self.crps, 4), duration(self.seconds))
    }
}

/// Writes the rows to fit and those to test, and returns the two paths.
fn write_parts(options: &Options, table: &Prepared) -> Result<[String; 2]> {
    let paths = ["train.csv", "test.csv"].map(|name| options.work_file(name));
    let covariates = (1..table.columns.len() - 2).map(|index| format!(",c{index}"));
    let header = format!("x,y,response{}", covariates.collect::<String>());
    for (path, is_test) in paths.iter().zip([false, true]) {
        let mut file = std::io::BufWriter::new(std::fs::File::create(path)?);
        writeln!(file, "{header}")?;
        for row in (0..table.len()).filter(|row| row.is_multiple_of(HELD_OUT_EVERY) == is_test) {
            writeln!(
                file,
                "{}",
                Vec::from_iter(table.columns.iter().map(|column| column[row].to_string())).join(",")
            )?;
        }
        file.flush()?;
    }
    Ok(paths)
}

/// Our default, our automatic fit, and the peer at each of its settings. Every time is of whole processes.
fn outcomes(
    options: &Options,
    table: &Prepared,
    spde: &impl Fn(&[&str]) -> Result<Finished>,
) -> Result<[Outcome; 4]> {
    let ([train, test], out) = (write_parts(options, table)?, options.work_file("scoreboard"));
    let terms = (1..table.columns.len() - 2).map(|index| format!(" + c{index}"));
    let formula = format!("response ~ 1{}", terms.collect::<String>());
    let ours = |flags: &[&str]| -> Result<Outcome> {
        let fit = spde(&[&["fit", &train, "--formula", &formula, "--out", &out], flags].concat())?;
        let score = spde(&["score", &out, "--test", &test, "--no-joint", "--json"])?;
        Ok(Outcome { crps: score.number("/crps")?, seconds: fit.seconds + score.seconds })
    };
    let driver = script(options, "gpboost_fit.py", include_str!("../../peers/gpboost_fit.py"))?;
    let [rough, smooth] = SMOOTHNESSES_OF_PEER.map(|smoothness| -> Result<Outcome> {
        let peer =
            run(Command::new("python3").args([&driver, &train, &test, smoothness]), "the gpboost package")?;
        Ok(Outcome { crps: peer.number("/crps")?, seconds: peer.seconds })
    });
    Ok([ours(&[])?, ours(&["--auto"])?, rough?, smooth?])
}

pub(super) fn against_gpboost(options: &Options) -> Result<Vec<Row>> {
    let (spde, mut data) = (spde()?, DataFolder::new(options.data.clone()));
    let (mut rows, mut log_ratios) = (Vec::new(), Vec::new());
    for (name, prepare) in TABLES.iter().take(if options.quick { QUICK_TABLES } else { TABLES.len() }) {
        let table = match prepare(&mut data) {
            Ok(table) => table,
            Err(error) => {
                eprintln!("{name} is left out: {error}");
                continue;
            }
        };
        let [default, automatic, rough, smooth] = outcomes(options, &table, &spde)?;
        let ratios = [default, automatic].map(|ours| ours.crps / rough.crps.min(smooth.crps));
        let is_telling = table.len() / HELD_OUT_EVERY > FEW_TEST_ROWS;
        log_ratios.push(ratios.map(f64::ln));
        rows.push(Row {
            job: format!("{name}, {} rows: CRPS", table.len()),
            ours: format!("{default}; with --auto {automatic}"),
            peer: format!("GPBoost at 0.5: {rough}; at 1.5: {smooth}"),
            target: if is_telling {
                "--auto within 1% of the better, in ten times our time"
            } else {
                "--auto in ten times our time"
            },
            holds: (!is_telling || ratios[1] <= MOST_RATIO)
                && automatic.seconds <= MOST_SLOWDOWN * default.seconds,
        });
    }
    if log_ratios.is_empty() {
        return Err("none of its tables is there; name their folder with --data".into());
    }
    let [default, automatic] = [0, 1]
        .map(|fit| (log_ratios.iter().map(|own| own[fit]).sum::<f64>() / log_ratios.len() as f64).exp());
    rows.push(Row {
        job: format!("CRPS over the better GPBoost's, in the geometric mean of {} tables", log_ratios.len()),
        ours: format!("{default:.3}; with --auto {automatic:.3}"),
        peer: "1".into(),
        target: "below 1 with --auto",
        holds: automatic < 1.0,
    });
    Ok(rows)
}
