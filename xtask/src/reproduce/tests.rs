//! Resuming and sharding, with a toy experiment.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use rand::RngExt;
use serde_json::json;
use tempfile::tempdir;

use super::options::Shard;
use super::*;

/// The mean of uniform draws. It reports how many jobs it ran through the size of a file in its output folder.
struct Toy {
    replicates: usize,
    scale: f64,
    runs: AtomicUsize,
    out: PathBuf,
}

impl Drop for Toy {
    fn drop(&mut self) {
        fs::write(self.out.join("runs"), vec![0; *self.runs.get_mut()]).ok();
    }
}

impl Experiment for Toy {
    const NAME: &str = "toy";
    const TITLE: &str = "Toy";
    const SOURCE: &str = "No paper";
    type Job = usize;
    type Outcome = f64;

    fn new(options: &Options, data: &mut DataFolder) -> Result<Self> {
        let scale = if data.has("scale.csv") { data.columns("scale.csv", ["scale"])?[0][0] } else { 1.0 };
        let out = options.out.clone().unwrap();
        Ok(Self { replicates: options.replicates(10, 40), scale, runs: 0.into(), out })
    }

    fn settings(&self) -> Value {
        json!({})
    }

    fn jobs(&self) -> Vec<usize> {
        (0..self.replicates).collect()
    }

    fn run(&self, _: &usize, rng: &mut ChaCha8Rng) -> Result<f64> {
        self.runs.fetch_add(1, Ordering::Relaxed);
        Ok(rng.random::<f64>() / self.scale)
    }

    fn findings(&self, done: &Done<Self>) -> Result<Findings> {
        let mean = done.iter().map(|(_, value)| value).sum::<f64>() / done.len() as f64;
        let wrong = Claim::near("wrong", 5.0, mean, 0.2).tested_if(done.len() > 10);
        let claims = vec![Claim::near("mean", 0.5, mean, 0.2), wrong];
        Ok(Findings { size: format!("{} draws", done.len()), claims, values: json!(done) })
    }

    fn draw(&self, _: &Done<Self>, _: &mut Page) -> Result<()> {
        Ok(())
    }
}

fn into(out: &Path) -> Options {
    Options { name: Some("toy".into()), out: Some(out.into()), ..Options::default() }
}

/// Runs the toy, and returns how many jobs that took.
fn run(options: &Options) -> u64 {
    command(options, &[Entry::of::<Toy>()]).unwrap();
    fs::metadata(options.out.as_ref().unwrap().join("runs")).unwrap().len()
}

fn results(out: &Path) -> String {
    fs::read_to_string(out.join("results.json")).unwrap()
}

fn unsharded() -> String {
    let out = tempdir().unwrap();
    assert_eq!(run(&Options { threads: 1.try_into().ok(), ..into(out.path()) }), 40);
    results(out.path())
}

fn only_log(out: &Path) -> PathBuf {
    let mut paths = fs::read_dir(out).unwrap().map(|entry| entry.unwrap().path());
    paths.find(|path| path.extension().is_some_and(|extension| extension == "jsonl")).unwrap()
}

#[test]
fn claims_are_computed_and_may_fail() {
    let results: Value = serde_json::from_str(&unsharded()).unwrap();
    assert_eq!(results["claims"][0]["holds"], true);
    assert_eq!(results["claims"][1]["holds"], false);
    assert_eq!(results["claims"][1]["published"], 5.0);
    assert_ne!(results["values"][0][1], results["values"][1][1]);
    assert!(!Claim::between("nothing measured", 1.0, &[], 0.0..=2.0).holds);
    assert!(!Claim::between("not a number", 1.0, &[1.0, f64::NAN], 0.0..=2.0).holds);
}

#[test]
fn a_run_that_is_too_small_leaves_a_claim_untested() {
    let out = tempdir().unwrap();
    let text = runner::run::<Toy>(&Options { quick: true, ..into(out.path()) }).unwrap();
    assert!(text.contains("untested wrong") && text.contains("1 of 1 tested claims hold; 1 more"), "{text}");
    let [quick, full] =
        [results(out.path()), unsharded()].map(|text| serde_json::from_str::<Value>(&text).unwrap());
    assert_eq!([&quick["claims"][1]["tested"], &quick["claims"][1]["holds"]], [false, false]);
    assert_eq!([&quick["claims"][0]["tested"], &full["claims"][1]["tested"]], [true, true]);
}

#[test]
fn shards_in_one_folder_give_the_unsharded_bytes() {
    let out = tempdir().unwrap();
    let mut total = 0;
    for index in [3, 1, 2] {
        assert!(!out.path().join("results.json").exists());
        let share = run(&Options {
            shard: Shard { index, count: 3 },
            threads: 3.try_into().ok(),
            ..into(out.path())
        });
        assert!((13..=14).contains(&share));
        total += share;
    }
    assert_eq!((total, results(out.path())), (40, unsharded()));
}

#[test]
fn shards_in_separate_folders_merge_to_the_unsharded_bytes() {
    let root = tempdir().unwrap();
    let merge = vec![root.path().join("1"), root.path().join("2")];
    for (index, folder) in (1..).zip(&merge) {
        run(&Options { shard: Shard { index, count: 2 }, ..into(folder) });
    }
    let merged = Options { merge, ..into(root.path()) };
    assert_eq!((run(&merged), results(root.path())), (0, unsharded()));
    let error = runner::run::<Toy>(&Options { quick: true, ..merged }).unwrap_err();
    assert!(error.to_string().contains("no log with these settings"));
}

#[test]
fn a_run_resumes_from_a_log_cut_anywhere() {
    let out = tempdir().unwrap();
    run(&into(out.path()));
    let (path, expected) = (only_log(out.path()), results(out.path()));
    let whole = fs::read(&path).unwrap();
    for length in (0..whole.len()).step_by(97).chain([whole.len() - 1]) {
        fs::write(&path, &whole[..length]).unwrap();
        let kept = whole[..length].iter().filter(|&&byte| byte == b'\n').count() as u64;
        assert_eq!(run(&into(out.path())), 40 - kept);
        assert_eq!(results(out.path()), expected);
    }
    assert_eq!(run(&into(out.path())), 0);
    assert_eq!(run(&Options { fresh: true, ..into(out.path()) }), 40);
}

#[test]
fn only_runs_with_the_same_settings_share_jobs() {
    let out = tempdir().unwrap();
    assert_eq!(run(&Options { quick: true, ..into(out.path()) }), 10);
    assert_eq!(run(&Options { replicates: Some(15), ..into(out.path()) }), 15);
    assert_eq!((run(&into(out.path())), results(out.path())), (25, unsharded()));
    for scale in [2, 3] {
        fs::write(out.path().join("scale.csv"), format!("scale\n{scale}\n")).unwrap();
        assert_eq!(run(&Options { data: Some(out.path().into()), ..into(out.path()) }), 40);
    }
}

#[test]
fn a_result_that_is_not_finite_stops_the_run() {
    let out = tempdir().unwrap();
    fs::write(out.path().join("scale.csv"), "scale\n0\n").unwrap();
    let error =
        runner::run::<Toy>(&Options { data: Some(out.path().into()), ..into(out.path()) }).unwrap_err();
    assert!(error.to_string().contains("not finite"), "{error}");
}

#[test]
fn two_runs_cannot_write_one_log() {
    let out = tempdir().unwrap();
    let _first = log::Log::open(out.path(), "0", Shard::default()).unwrap();
    assert!(log::Log::open(out.path(), "0", Shard::default()).is_err());
}

#[test]
fn missing_data_are_named_with_their_columns() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("gaps.csv"), "x,y\n1,2\n3,\n").unwrap();
    for (folder, file) in [(None, "a.csv"), (Some(folder.path()), "a.csv"), (Some(folder.path()), "gaps.csv")]
    {
        let error = DataFolder::new(folder.map(Into::into)).columns(file, ["x", "y"]).unwrap_err();
        assert!(error.is::<BadInput>());
        assert!(error.to_string().contains(&format!("{file} has the columns x, y")), "{error}");
    }
}

#[test]
fn shards_count_from_one() {
    assert_eq!("2/2".parse(), Ok(Shard { index: 2, count: 2 }));
    assert!(["0/2", "3/2", "1/0", "1", "a/b"].iter().all(|text| text.parse::<Shard>().is_err()));
}
