//! The page.

use rand::Rng;
use spde_inference::{Family, Unit};

use super::FitReport;
use super::words::{NOISE, Rows, short};
use crate::{Page, ReportError};

fn table(page: &mut Page, caption: &str, rows: &Rows) {
    if let [header, body @ ..] = &rows[..]
        && !body.is_empty()
    {
        page.table(caption, header, body);
    }
}

impl FitReport<'_> {
    /// The report as one offline HTML file. `rng` draws from the prior.
    ///
    /// # Errors
    /// If a figure cannot be drawn. A surface that cannot be predicted is noted on the page instead.
    pub fn to_html(&self, rng: &mut dyn Rng) -> Result<String, ReportError> {
        let page = &mut Page::new(&self.formula);
        self.headline(page);
        self.surface_section(page);
        self.time_section(page);
        self.terms_section(page);
        self.variation_section(page);
        self.selection_section(page);

        page.heading("Estimates");
        table(page, "Parameters", &self.parameter_rows());
        table(page, "Fixed effects", &self.effect_rows());
        self.parameter_figures(page, rng);
        self.presence_section(page, rng);

        let variograms = self.variograms();
        if !variograms.is_empty() {
            page.heading("Variograms").paragraph(
                "Half the mean squared difference between pairs of observations, less the fixed effects. The points should follow the curve at short distances; at long ones they wander, since the data are one realisation of the field.",
            );
            if self.fit.variation().is_some() {
                page.note("The curve is that of the typical field, while the points mix all parts of the map, so they need not agree.");
            }
            page.figures(2, variograms);
        }

        page.heading("Leave-one-out checks").paragraph(match self.points {
            Some(_) => "The count in each cell is predicted from all the others.",
            None => "Each observation is predicted from all the others.",
        });
        if self.fit.specification().time.is_some() {
            page.note(super::time::FLATTERY);
        }
        if self.fit.data().is_censored() {
            page.note("Censored rows are scored by their probability in the log score. The other scores flatter them.");
        }
        table(page, "Scores (lower is better)", &self.score_rows());
        page.figures(2, self.validation());

        let meshes = self.mesh_maps();
        if !meshes.is_empty() {
            page.heading("Mesh").paragraph(format!("The field is represented on a {}.", self.engine()));
            page.figures(meshes.len().min(2), meshes);
        }

        page.heading("Model").bullets(self.overview().iter().map(|(name, value)| format!("{name}: {value}")));
        page.paragraph(self.evidence()).subheading("Priors").bullets(self.priors());
        self.remarks.show_notes(page);
        page.to_html()
    }

    pub(super) fn parameter_figures(&self, page: &mut Page, rng: &mut dyn Rng) {
        let mut figures = self.priors_and_posteriors(rng);
        figures.extend(self.ellipse());
        if !figures.is_empty() {
            page.subheading("Priors and posteriors");
            page.paragraph(
                "Where a posterior looks like its prior, the data have said little about that parameter.",
            );
            page.figures(3, figures);
        }
    }

    fn headline(&self, page: &mut Page) {
        let overview = self.overview();
        page.subtitle(format!("{} · {}", overview[1].1, overview[3].1));
        let noise =
            if self.fit.specification().family == Family::Student { "Noise scale" } else { "Noise sd" };
        let cards = [
            ("range", "Range"),
            ("ratio", "Anisotropy ratio"),
            ("sigma", "Field sd"),
            ("sigma_time", "Sd in time"),
            ("rho_gap", "Correlation in time"),
            (NOISE, noise),
            ("dispersion", "Dispersion"),
        ];
        for (name, label) in cards {
            if let Some(found) = self.shown().find(|found| found.name == name) {
                let median = found.estimate.q50;
                let value = if found.unit == Unit::Length { self.length(median) } else { short(median) };
                let without_interval = if found.held { "held" } else { "at the mode" };
                page.key_figure(
                    label,
                    value,
                    self.interval(found)
                        .map_or(without_interval.into(), |interval| format!("95%: {interval}")),
                );
            }
        }
        let loo = self.fit.loo();
        page.key_figure(
            "Leave-one-out RMSE",
            short(loo.rmse),
            format!("95% intervals hold {:.1}%", 100.0 * loo.coverage95),
        );
        page.paragraph(self.findings().join(" "));
        self.remarks.show_warnings(page);
        if self.fit.warnings().is_empty() && !self.remarks.has_warnings() {
            page.good("None of the checks found a reason to doubt this fit.");
        }
        if self.fit.is_mode_only() {
            page.note("The field's parameters are taken at their mode, so intervals leave out the uncertainty in them.");
        }
    }

    fn surface_section(&self, page: &mut Page) {
        let is_line = self.fit.data().sites().dimension() == 1;
        page.heading(if is_line { "Surface" } else { "Maps" });
        self.surface_figures(page);
    }

    pub(super) fn surface_figures(&self, page: &mut Page) {
        let is_line = self.fit.data().sites().dimension() == 1;
        page.paragraph(self.surface_remarks());
        let mut figures =
            (if is_line { self.curves() } else { self.surface_maps() }).unwrap_or_else(|error| {
                page.note(format!("The surface could not be drawn: {error}."));
                Vec::new()
            });
        figures.extend((!is_line).then(|| self.data_map()));
        page.figures(if is_line { 2 } else { self.map_columns() }, figures);
    }
}
