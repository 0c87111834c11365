//! One run: the jobs still to do, then the report if none is missing.

use std::io::IsTerminal;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};
use serde::Deserialize;
use serde_json::{Value, json};
use spde_io::write_atomically;
use spde_report::Page;

use super::log::{self, Log};
use super::{DataFolder, Done, Experiment, Options, hash, stream};
use crate::error::{BadInput, Result, at};

/// Returns the text for standard output.
pub(super) fn run<E: Experiment>(options: &Options) -> Result<String> {
    let mut data = DataFolder::new(options.data.clone());
    let experiment = E::new(options, &mut data)?;
    let header = json!({
        "experiment": E::NAME,
        "version": env!("CARGO_PKG_VERSION"),
        "quick": options.quick,
        "settings": experiment.settings(),
        "data": data.checksums,
    });
    let fingerprint = format!("{:016x}", hash(header.to_string().as_bytes()));

    let out = options.out.clone().unwrap_or_else(|| Path::new("out").join(E::NAME));
    let mut folders = vec![out.as_path()];
    for folder in &options.merge {
        if !folder.is_dir() || log::files(folder, &fingerprint)?.is_empty() {
            let remedy = "give the same experiment, flags and data as the shards had";
            return Err(
                BadInput(format!("{} has no log with these settings; {remedy}", folder.display())).into()
            );
        }
        folders.push(folder);
    }
    std::fs::create_dir_all(&out).map_err(at(&out))?;
    if options.fresh {
        log::files(&out, &fingerprint)?
            .iter()
            .try_for_each(|path| std::fs::remove_file(path).map_err(at(path)))?;
    }

    let jobs = experiment.jobs();
    let keys = jobs.iter().map(serde_json::to_value).collect::<std::result::Result<Vec<_>, _>>()?;
    let known = log::read::<E::Outcome>(&folders, &fingerprint)?;
    let (logged, waiting): (Vec<_>, Vec<_>) = (jobs.iter().zip(&keys).enumerate())
        .filter_map(|(position, job)| options.shard.owns(position).then_some(job))
        .partition(|(_, key)| known.contains_key(&key.to_string()));
    eprintln!("{}: {} jobs to run, {} already logged", E::NAME, waiting.len(), logged.len());
    work(&experiment, &waiting, &Log::open(&out, &fingerprint, options.shard)?)?;

    // Even a run in one piece reports from its log, so that shards cannot give anything else.
    let mut known = log::read(&folders, &fingerprint)?;
    let outcome = |(job, key): (E::Job, &Value)| Some((job, known.remove(&key.to_string())?));
    let done: Vec<_> = jobs.into_iter().zip(&keys).filter_map(outcome).collect();
    if done.len() < keys.len() {
        return Ok(format!(
            "{} of {} jobs are logged in {}. The report is written once all are there, or given with --merge.",
            done.len(),
            keys.len(),
            out.display()
        ));
    }
    report(&experiment, &done, header, &out)
}

/// Each thread takes the next job when it is free. Threads with none left help inside the last ones.
fn work<E: Experiment>(experiment: &E, jobs: &[(&E::Job, &Value)], log: &Log) -> Result<()> {
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} jobs, {elapsed} so far, {eta} left")?;
    let bar = ProgressBar::new(jobs.len() as u64).with_style(style);
    let (next, finished) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let one = |job: &E::Job, key: &Value| -> Result<()> {
        let outcome = serde_json::to_value(experiment.run(job, &mut stream((E::NAME, key)))?)?;
        E::Outcome::deserialize(&outcome).map_err(|error| format!("a result is not finite ({error})"))?;
        log.append(key, &outcome)
    };
    let results = rayon::broadcast(|_| -> Result<()> {
        while let Some(&(job, key)) = jobs.get(next.fetch_add(1, Ordering::Relaxed)) {
            if let Err(error) = one(job, key) {
                next.store(jobs.len(), Ordering::Relaxed);
                return Err(format!("job {key} failed: {error}").into());
            }
            bar.inc(1);
            let count = finished.fetch_add(1, Ordering::Relaxed) + 1;
            if !std::io::stderr().is_terminal() && count.is_multiple_of(jobs.len().div_ceil(10)) {
                eprintln!("{count}/{} jobs after {:#}", jobs.len(), HumanDuration(bar.elapsed()));
            }
        }
        Ok(())
    });
    bar.finish_and_clear();
    results.into_iter().collect()
}

fn report<E: Experiment>(experiment: &E, done: &Done<E>, mut results: Value, out: &Path) -> Result<String> {
    let findings = experiment.findings(done)?;
    let mut page = Page::new(E::TITLE);
    page.subtitle(E::SOURCE);
    if results["quick"] == true {
        page.note(
            "This is a quick run. It exercises the code, and is too small to test the claims that say so.",
        );
    }
    findings.draw(&mut page);
    experiment.draw(done, &mut page)?;

    results["size"] = json!(findings.size);
    results["claims"] = json!(findings.claims);
    results["values"] = json!(findings.values);
    write_atomically(out.join("results.json"), format!("{results:#}\n").as_bytes())?;
    let path = out.join("report.html");
    write_atomically(&path, page.to_html()?.as_bytes())?;

    let claims: String = findings.claims.iter().map(|claim| format!("{claim}\n")).collect();
    Ok(format!("{claims}{}. Size: {}.\nReport: {}", findings.tally(), findings.size, path.display()))
}
