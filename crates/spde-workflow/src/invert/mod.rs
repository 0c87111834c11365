//! A series or an image recovered from noisy data, with a random length scale.

mod measurements;
mod tables;

use std::path::Path;

use spde_inference::{
    Blur, ForwardOperator, Integration, Interpolation, Inversion, InversionOptions, WarningCode, invert,
    seeded,
};
use spde_report::InversionReport;

pub use self::measurements::Measurements;
use crate::error::Result;
use crate::output::{FIT_FILES, INVERSION_FILES, folder};
use crate::{DEFAULT_SEED, Log, Setting, Summary, Task, Warning, WorkflowError};

/// How the measurements arise from the signal, before the noise.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Forward {
    /// They are the signal.
    #[default]
    Identity,
    /// They are its integral, so the inversion differentiates.
    Integral,
    /// They are the signal under a Gaussian blur with this standard deviation.
    Blur(f64),
}

/// What to recover, and how.
#[derive(Clone, Debug)]
#[must_use]
pub struct InvertRequest {
    forward: Forward,
    options: InversionOptions,
    seed: u64,
}

/// A finished inversion, with its data, and the notes and warnings up to its end.
#[derive(Clone, Debug)]
pub struct Inverted {
    inversion: Inversion,
    data: Measurements,
    forward: Forward,
    log: Log,
}

impl InvertRequest {
    /// An inversion of this operator, with every default.
    pub fn new(forward: Forward) -> Self {
        Self { forward, options: InversionOptions::new(), seed: DEFAULT_SEED }
    }

    /// The priors and the sampler. Progress goes to the log's listener, in place of any observer.
    pub fn options(self, options: InversionOptions) -> Self {
        Self { options, ..self }
    }

    /// The seed of the random numbers. The default is 1.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Recovers the signal.
    ///
    /// # Errors
    /// If the data or the settings cannot give a model.
    pub fn run(self, data: Measurements, log: &mut Log) -> Result<Inverted> {
        let operator: Box<dyn ForwardOperator> = match self.forward {
            Forward::Identity => Box::new(Interpolation::new(data.sites.clone())),
            Forward::Integral => Box::new(Integration::new(data.sites.clone())),
            Forward::Blur(sd) => Box::new(Blur::new(data.sites.clone(), sd)?),
        };
        let listener = log.listener();
        let options = self.options.observer(move |progress| {
            listener.progress(Task { name: "sampling", done: progress.done, total: progress.total });
        });
        let inversion = invert(&*operator, &data.values, &options, &mut seeded(self.seed))
            .map_err(|error| WorkflowError::from(error).without_remedies())?;
        let source = data.source.as_ref().map(|(table, rows)| (table, &rows[..]));
        for warning in &inversion.warnings {
            let remedies: &[Setting] = match warning.code {
                WarningCode::PoorMixing => &[Setting::Iterations, Setting::Cells],
                WarningCode::MeshTooCoarse | WarningCode::PoorCalibration => &[Setting::Cells],
                WarningCode::RemoteSite => &[Setting::Na],
                WarningCode::FailedEvaluations => &[Setting::Noise, Setting::Sampler],
                _ => &[],
            };
            log.warn(Warning::translated(warning, source).see(remedies.iter().copied()));
        }
        Ok(Inverted { inversion, data, forward: self.forward, log: log.clone() })
    }
}

impl Inverted {
    /// The files that [`save`](Self::save) writes.
    pub const FILES: &[&str] = &INVERSION_FILES;

    /// The signal, its length scale and the diagnostics.
    pub fn inversion(&self) -> &Inversion {
        &self.inversion
    }

    /// The estimates. The JSON also has every cell.
    pub fn summary(&self) -> Summary {
        let blur = if let Forward::Blur(sd) = self.forward { Some(sd) } else { None };
        let document = tables::document(self.forward == Forward::Integral, blur, &self.data, &self.inversion);
        Summary::new(document, self.report().to_text(), &self.log)
    }

    /// Refuses, before the time is spent, a folder that [`save`](Self::save) would refuse.
    ///
    /// # Errors
    /// If it cannot be written, or holds files of those names that are not an inversion's.
    pub fn check_folder(path: impl AsRef<Path>) -> Result<()> {
        folder(path.as_ref(), &INVERSION_FILES, FIT_FILES[0]).map(drop)
    }

    /// Writes the signal, the summary and the report to a folder, all or none.
    ///
    /// # Errors
    /// As for [`check_folder`](Self::check_folder).
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let folder = folder(path.as_ref(), &INVERSION_FILES, FIT_FILES[0])?;
        let (table, summary) = (tables::csv(&self.data, &self.inversion)?, self.summary().to_json());
        let (page, [of_table, of_summary, of_page]) = (self.report().to_html()?, INVERSION_FILES);
        Ok(folder.write(&[
            (of_table, &table),
            (of_summary, summary.as_bytes()),
            (of_page, page.as_bytes()),
        ])?)
    }

    fn report(&self) -> InversionReport<'_> {
        let Measurements { sites, values, axes, name, .. } = &self.data;
        let report = InversionReport::new(&self.inversion, sites, values)
            .names(axes, name)
            .remarks(self.log.remarks());
        match self.forward {
            Forward::Identity => report,
            Forward::Integral => report.signal_name(format!("derivative of {name}")),
            Forward::Blur(_) => report.signal_name(format!("{name} without the blur")),
        }
    }
}
