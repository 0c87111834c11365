//! Running and timing other programs.

use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use serde_json::Value;

use super::{Options, Result};

pub(super) struct Finished {
    pub(super) seconds: f64,
    /// The peak resident memory, where the system tells it.
    pub(super) gigabytes: Option<f64>,
    output: String,
}

impl Finished {
    /// A number in the JSON that the program printed, such as `/hyper/range/map`.
    pub(super) fn number(&self, pointer: &str) -> Result<f64> {
        // A peer may print compiler chatter first.
        let start = if self.output.starts_with('{') { 0 } else { self.output.rfind("\n{").unwrap_or(0) };
        let document: Value = serde_json::from_str(&self.output[start..])?;
        Ok(document
            .pointer(pointer)
            .and_then(Value::as_f64)
            .ok_or(format!("the output has no number at {pointer}"))?)
    }
}

/// Runs to the end. `needs` says what to install if it cannot.
pub(super) fn run(command: &mut Command, needs: &str) -> Result<Finished> {
    let program = command.get_program().display().to_string();
    let start = Instant::now();
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let child = child.map_err(|error| format!("cannot run {program} ({error}); it needs {needs}"))?;
    let (id, ended) = (child.id(), AtomicBool::new(false));
    let (output, seconds, gigabytes) = std::thread::scope(|scope| {
        let watcher = scope.spawn(|| {
            let mut peak = None;
            while !ended.load(Ordering::Relaxed) {
                peak = peak_gigabytes(id).or(peak);
                std::thread::sleep(Duration::from_millis(50));
            }
            peak
        });
        let output = child.wait_with_output();
        let seconds = start.elapsed().as_secs_f64();
        ended.store(true, Ordering::Relaxed);
        (output, seconds, watcher.join().ok().flatten())
    });
    let output = output?;
    if !output.status.success() {
        return Err(format!(
            "{program} failed; it needs {needs}\n{}",
            String::from_utf8_lossy(&output.stderr).trim()
        )
        .into());
    }
    Ok(Finished { seconds, gigabytes, output: String::from_utf8_lossy(&output.stdout).into_owned() })
}

fn peak_gigabytes(id: u32) -> Option<f64> {
    let status = std::fs::read_to_string(format!("/proc/{id}/status")).ok()?;
    let kilobytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.split_whitespace().next()?;
    Some(kilobytes.parse::<f64>().ok()? * 1024e-9)
}

/// Builds the release `spde` command, and returns a way to run it.
pub(super) fn spde() -> Result<impl Fn(&[&str]) -> Result<Finished>> {
    let mut build = Command::new(env!("CARGO"));
    run(
        build.args(["build", "--release", "--workspace"]).current_dir(env!("CARGO_MANIFEST_DIR")),
        "the workspace to build",
    )?;
    let beside = std::env::current_exe()?
        .with_file_name("../release/spde")
        .with_extension(std::env::consts::EXE_EXTENSION);
    Ok(move |arguments: &[&str]| run(Command::new(&beside).args(arguments), "its input files"))
}

/// Writes a peer's script to the working folder, and returns its path.
pub(super) fn script(options: &Options, name: &str, text: &str) -> Result<String> {
    let path = options.work_file(name);
    // An unchanged file keeps its date, so that TMB does not compile it again.
    if std::fs::read_to_string(&path).ok().as_deref() != Some(text) {
        std::fs::write(&path, text)?;
    }
    Ok(path)
}
