//! Standard output for results, and standard error for notes, warnings and progress.

use std::io::Write;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use spde_workflow::{Listener, Log, Output, Remedy, Summary, Task, Warning};

use crate::failure::{Result, flag};

pub(crate) fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    out.write_all(text.as_bytes())?;
    Ok(out.flush()?)
}

/// A closed standard error is no reason to stop.
pub(crate) fn tell(line: &str) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

/// Shows notes and warnings as they come, round a progress bar that shows only on a terminal.
struct Terminal {
    quiet: bool,
    /// The bar, and the name of the task that it is for.
    bar: Mutex<(ProgressBar, &'static str)>,
}

impl Terminal {
    fn bar(&self) -> MutexGuard<'_, (ProgressBar, &'static str)> {
        self.bar.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn status(&self, line: &str) {
        if !self.quiet {
            self.bar().0.suspend(|| tell(line));
        }
    }
}

fn new_bar(total: Option<usize>) -> ProgressBar {
    let (bar, template) = match total {
        Some(total) => (ProgressBar::new(total as u64), "{spinner} {msg} {bar:30} {percent}% {elapsed}"),
        None => (ProgressBar::new_spinner(), "{spinner} {elapsed} {msg}"),
    };
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner());
    let bar = bar.with_style(style).with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(120));
    }
    bar
}

impl Listener for Terminal {
    fn note(&self, note: &str) {
        self.status(&format!("note: {note}"));
    }

    fn warning(&self, Warning { code, message, remedy, .. }: &Warning) {
        self.bar().0.suspend(|| tell(&format!("warning [{code}]: {message}\n  {remedy}")));
    }

    fn progress(&self, task: Task) {
        if self.quiet {
            return;
        }
        let (bar, name) = &mut *self.bar();
        // The steps of a fit share one spinner, and so one clock.
        let goes_on = !name.is_empty() && bar.length() == task.total.map(|total| total as u64);
        if !goes_on {
            std::mem::replace(bar, new_bar(task.total)).finish_and_clear();
        }
        *name = task.name;
        bar.set_position(task.done as u64);
        bar.set_message(match task {
            Task { total: None, done: 1.., .. } => format!("{name} ({} evaluations)", task.done),
            _ => task.name.into(),
        });
    }

    fn spell(&self, remedy: &Remedy) -> String {
        flag(remedy)
    }
}

/// Standard output, clear of the progress bar.
struct Stdout(Arc<Terminal>);

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.bar().0.suspend(|| std::io::stdout().write(bytes))
    }

    fn flush(&mut self) -> std::io::Result<()> {
        std::io::stdout().flush()
    }
}

pub(crate) struct Console {
    terminal: Arc<Terminal>,
    pub(crate) log: Log,
}

impl Console {
    pub(crate) fn new(quiet: bool) -> Self {
        let terminal = Arc::new(Terminal { quiet, bar: Mutex::new((ProgressBar::hidden(), "")) });
        Self { log: Log::with_listener(terminal.clone()), terminal }
    }

    /// A remark that is not part of the result, such as where a file went.
    pub(crate) fn status(&self, line: &str) {
        self.terminal.status(line);
    }

    /// Where values go: to the file of `--out`, or else to standard output as CSV or within the JSON.
    pub(crate) fn output(&self, out: Option<&Path>, json: bool) -> Result<Output> {
        Ok(match out.filter(|path| *path != Path::new("-")) {
            Some(path) => Output::file(path)?,
            None if json => Output::summary(),
            None => Output::csv(Stdout(self.terminal.clone())),
        })
    }

    pub(crate) fn show(&self, summary: &Summary, json: bool) -> Result<()> {
        self.end_progress();
        if json { print(&summary.to_json()) } else { print(summary.to_text()) }
    }

    pub(crate) fn end_progress(&self) {
        std::mem::replace(&mut *self.terminal.bar(), (ProgressBar::hidden(), "")).0.finish_and_clear();
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        self.end_progress();
    }
}
