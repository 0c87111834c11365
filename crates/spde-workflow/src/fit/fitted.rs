//! A finished fit of a table: its summary, its report and its folder.

use std::path::Path;

use spde_inference::{Fit, seeded};
use spde_io::{Grouping, Recipe, SavedFit, SavedLabels, SavedWarning};
use spde_mesh::Region;
use spde_report::FitReport;

use super::summary;
use crate::error::Result;
use crate::output::{FIT_FILES, INVERSION_FILES, folder};
use crate::scale::Scale;
use crate::{ErrorKind, Log, Method, Summary, Warning, WorkflowError, places};

/// A fit, with the way in which its table was read, and the notes and warnings up to its end.
#[derive(Clone, Debug)]
pub struct Fitted {
    pub(super) fit: Fit,
    pub(super) recipe: Recipe,
    pub(super) boundary: Option<Region>,
    /// The points of a pattern, on the model's plane.
    pub(super) points: Option<Vec<[f64; 2]>>,
    pub(super) labels: Vec<SavedLabels>,
    pub(super) dropped: usize,
    pub(super) method: Option<Method>,
    pub(super) seed: u64,
    pub(super) log: Log,
    /// The log's earlier warnings are of other jobs.
    pub(super) first_warning: usize,
}

impl Fitted {
    /// The files that [`save`](Self::save) writes.
    pub const FILES: &[&str] = &FIT_FILES;

    /// The estimates, draws and checks, on the model's plane.
    pub fn fit(&self) -> &Fit {
        &self.fit
    }

    /// What predicting, scoring and comparing take. It also holds parts of the caller's own, which a file cannot.
    pub fn saved(&self) -> SavedFit {
        let mut saved = SavedFit::new(&self.fit, self.recipe.clone(), self.boundary.clone());
        let kept = |warning: &Warning| SavedWarning::new(&warning.code, &warning.message, &warning.remedy);
        saved.warnings = Some(self.log.warnings()[self.first_warning..].iter().map(kept).collect());
        saved.labels = self.labels.clone();
        saved
    }

    /// The estimates, priors and scores.
    pub fn summary(&self) -> Summary {
        let document = summary::document(&self.fit, &self.recipe, self.method, self.dropped);
        Summary::new(document, self.report().to_text(), &self.log)
    }

    /// The report, as one offline HTML page.
    ///
    /// # Errors
    /// If a figure cannot be drawn.
    pub fn to_html(&self) -> Result<String> {
        let (sites, extent) = (self.fit.data().sites(), self.fit.specification().extent);
        // Without an area, the maps cover the box round the sites.
        let surroundings = || (sites.dimension() > 1).then(|| places::surroundings(sites, extent).ok())?;
        let area = self.boundary.clone().or_else(surroundings);
        Ok(self.report().region(area.as_ref(), self.boundary.as_ref()).to_html(&mut seeded(self.seed))?)
    }

    /// Refuses, before the time is spent, a folder that [`save`](Self::save) would refuse.
    ///
    /// # Errors
    /// If it cannot be written, or holds files of those names that are not a fit's.
    pub fn check_folder(path: impl AsRef<Path>) -> Result<()> {
        folder(path.as_ref(), &FIT_FILES, INVERSION_FILES[0]).map(drop)
    }

    /// Writes the fit, its summary and its report to a folder, all or none.
    ///
    /// # Errors
    /// As for [`check_folder`](Self::check_folder), or with [`ErrorKind::NotSaveable`].
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let folder = folder(path.as_ref(), &FIT_FILES, INVERSION_FILES[0])?;
        self.log.start("writing the report");
        let saved = self.saved().to_bytes().map_err(|error| {
            let remedy = "predict and score in this program, and keep the summary and the report";
            WorkflowError::new(ErrorKind::NotSaveable, format!("{error}; {remedy}"))
        })?;
        let (summary, page) = (self.summary().to_json(), self.to_html()?);
        let [of_fit, of_summary, of_page] = FIT_FILES;
        Ok(folder.write(&[(of_fit, &saved), (of_summary, summary.as_bytes()), (of_page, page.as_bytes())])?)
    }

    fn report(&self) -> FitReport<'_> {
        let (recipe, formula, projection) =
            (&self.recipe, self.recipe.design.formula(), &self.recipe.projection);
        let mut report = FitReport::new(&self.fit, formula.to_string(), formula.response())
            .coordinates(projection.columns(), projection.unit(), projection.description())
            .groups(levels(&recipe.replicates), levels(&recipe.noise_groups));
        for group in &recipe.groups {
            report = report.levels(&group.column, &group.levels);
        }
        if projection.is_geographic() {
            // The box round a point is the point, with longitudes that run on across the date line.
            report =
                report.in_degrees(|point| projection.forward(point), |point| projection.bounds([point])[0]);
        }
        if let Some(scale) = Scale::of(formula, &**self.fit.predictor().model().observation()) {
            report = report.original_scale(scale.name().to_owned(), move |value| scale.to_user(value));
        }
        if let Some(time) = &recipe.time {
            report = report.time(&time.column, time.format.is_of_dates(), |value| time.label(value));
        }
        if let Some(points) = &self.points {
            report = report.point_pattern(points);
        }
        report.remarks(self.log.remarks()).dropped(self.dropped)
    }
}

fn levels(grouping: &Option<Grouping>) -> &[String] {
    grouping.as_ref().map_or(&[], |grouping| &grouping.levels)
}
