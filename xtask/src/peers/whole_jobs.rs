//! Whole runs of the `spde` command, from reading the table to the last output.

use std::io::Write;
use std::process::Command;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use spde_assembly::{FftSimulator, Matern, MaternCovariance};
use spde_mesh::Grid;

use super::process::{Finished, run, script, spde};
use super::{Options, Result, Row, duration};

const US_FORMULA: &str = "log_precip ~ elevation_km";

/// The total time and the peak memory of some runs.
struct Usage {
    seconds: f64,
    gigabytes: Option<f64>,
}

impl Usage {
    fn of(runs: &[&Finished]) -> Self {
        Self {
            seconds: runs.iter().map(|run| run.seconds).sum(),
            gigabytes: runs.iter().filter_map(|run| run.gigabytes).reduce(f64::max),
        }
    }

    fn within(&self, seconds: f64, gigabytes: f64) -> bool {
        self.seconds <= seconds && self.gigabytes.is_some_and(|used| used <= gigabytes)
    }
}

impl std::fmt::Display for Usage {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let memory = self.gigabytes.map_or("memory unknown".into(), |used| format!("{used:.2} GB"));
        write!(formatter, "{}, {memory}", duration(self.seconds))
    }
}

pub(super) fn against_tmb(options: &Options) -> Result<Vec<Row>> {
    let (table, mesh) = (options.data_file("us_1981_train.csv")?, options.data_file("us_1981_mesh.json")?);
    let ours =
        spde()?(&["fit", &table, "--formula", US_FORMULA, "--mesh", &mesh, "--posterior", "map", "--json"])?;
    let model = script(options, "tmb_spde.cpp", include_str!("../../peers/tmb_spde.cpp"))?;
    let driver = script(options, "tmb_fit.R", include_str!("../../peers/tmb_fit.R"))?;
    let tmb = run(
        Command::new("Rscript").args([&driver, &model, &mesh, &table, US_FORMULA, "500"]),
        "R with TMB, jsonlite and a C++ compiler",
    )?;
    let peer = tmb.number("/seconds")?;
    Ok(vec![Row {
        job: "US 1981, mode on the given mesh".into(),
        ours: format!("{} (range {:.0} km)", Usage::of(&[&ours]), ours.number("/hyper/range/map")?),
        peer: format!("TMB {} (range {:.0} km)", duration(peer), tmb.number("/range")?),
        target: "15 times faster",
        holds: 15.0 * ours.seconds <= peer,
    }])
}

pub(super) fn heaton(options: &Options) -> Result<Vec<Row>> {
    let (train, test) =
        (options.data_file("heaton_satellite_train.csv")?, options.data_file("heaton_satellite_test.csv")?);
    let (spde, out) = (spde()?, options.work_file("heaton"));
    let fit = spde(&[
        "fit",
        &train,
        "--formula",
        "temp ~ 1",
        "--crs",
        "none",
        "--auto",
        "--posterior",
        "map",
        "--out",
        &out,
    ])?;
    let score = spde(&["score", &out, "--test", &test, "--json"])?;
    let (rmse, crps, interval) =
        (score.number("/rmse")?, score.number("/crps")?, score.number("/interval_score")?);
    let usage = Usage::of(&[&fit, &score]);
    Ok(vec![Row {
        job: "Heaton, --auto, fit and score".into(),
        ours: format!("{usage}; RMSE {rmse:.2}, CRPS {crps:.2}, interval score {interval:.2}"),
        peer: "best published: 1.53, 0.83, 7.44".into(),
        target: "those scores, 5 minutes, 4 GB",
        holds: rmse <= 1.53 && crps <= 0.83 && interval <= 7.44 && usage.within(300.0, 4.0),
    }])
}

pub(super) fn million(options: &Options) -> Result<Vec<Row>> {
    let count = if options.quick { 30_000 } else { 1_000_000 };
    let ((small, _), (large, job)) = (simulated_job(options, count / 10)?, simulated_job(options, count)?);
    let time = large.seconds / small.seconds;
    let memory = large.gigabytes.zip(small.gigabytes).map_or(f64::NAN, |(large, small)| large / small);
    Ok(vec![
        Row {
            job,
            ours: large.to_string(),
            peer: String::new(),
            target: "15 minutes, 12 GB",
            holds: large.within(900.0, 12.0),
        },
        Row {
            job: "Ten times the data".into(),
            ours: format!("{time:.1} times the time, {memory:.1} times the memory"),
            peer: format!("a tenth of the data (ours): {small}"),
            target: "32 and 14 times",
            holds: time <= 32.0 && memory <= 14.0,
        },
    ])
}

/// Fits `count` scattered observations, one to each unit of area, and predicts at as many other points.
fn simulated_job(options: &Options, count: usize) -> Result<(Usage, String)> {
    let side = (count as f64).sqrt();
    let cells = (2.0 * side) as usize;
    let covariance = MaternCovariance::new(Matern::new(1.0, 2)?);
    let kernel = covariance.at(&[covariance.matern().kappa(25.0).ln(), 0.3, 0.2, 0.0]);
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let field =
        FftSimulator::new(&kernel, &Grid::rectangle([0.0; 2], [side; 2], [cells; 2])?)?.sample(&mut rng);
    let [train, test] = ["simulated.csv", "points.csv"].map(|name| options.work_file(name));
    for path in [&train, &test] {
        let mut file = std::io::BufWriter::new(std::fs::File::create(path)?);
        writeln!(file, "x,y,value")?;
        for _ in 0..count {
            let [x, y]: [f64; 2] = [rng.random(), rng.random()];
            let cell = (y * cells as f64) as usize * cells + (x * cells as f64) as usize;
            writeln!(
                file,
                "{:.4},{:.4},{:.4}",
                side * x,
                side * y,
                field[cell] + 0.3 * rng.sample::<f64, _>(StandardNormal)
            )?;
        }
        file.flush()?;
    }
    let (spde, out) = (spde()?, options.work_file("simulated"));
    let fit = spde(&[
        "fit",
        &train,
        "--formula",
        "value ~ 1",
        "--max-edge",
        "1.12",
        "--posterior",
        "map",
        "--out",
        &out,
        "--json",
    ])?;
    let predict = spde(&["predict", &out, "--at", &test, "--out", &options.work_file("predicted.csv")])?;
    let (nodes, range) = (fit.number("/mesh/vertices")?, fit.number("/hyper/range/map")?);
    let job = format!(
        "{count} observations on {nodes} nodes: mode (range {range:.1}, true 25), report, mean and sd at {count} points"
    );
    Ok((Usage::of(&[&fit, &predict]), job))
}
