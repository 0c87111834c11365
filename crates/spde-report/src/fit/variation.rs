//! How a field changes over the map, and whether that paid.

use spde_inference::{Aspect, InferenceError, LocalField, Shape, Sites};
use spde_scoring::MeanScores;

use super::FitReport;
use super::words::{Rows, short};
use crate::{Figure, Page, format_number};

const CELLS: f64 = 12_000.0;
const ELLIPSES: f64 = 110.0;

/// A point on the model's plane, and the field there.
type Place = ([f64; 2], LocalField);
type Result<T> = std::result::Result<T, InferenceError>;

impl FitReport<'_> {
    /// Whether the variation paid, in sentences.
    pub(super) fn verdict(&self) -> Option<String> {
        let Some(held) = self.fit.variation()?.held_out else {
            let was_chosen = self.fit.selection().is_some_and(|selection| selection.chosen > 0);
            return (!was_chosen)
                .then(|| "The varying field was not compared with the stationary one.".into());
        };
        let (difference, error) = (held.log_score.mean, held.log_score.standard_error);
        let opening = match () {
            () if held.paid() => "Letting the field vary paid.",
            () if held.hurt() => "Letting the field vary made predictions worse.",
            () => "Letting the field vary made no clear difference, so the stationary model will do.",
        };
        Some(format!(
            "{opening} On {} rows that neither model had seen, its log score is {} by {} (standard error {}), and its CRPS changes by {:+.1}%.",
            held.varying.n,
            if difference < 0.0 { "lower" } else { "higher" },
            format_number(difference.abs(), 2),
            format_number(error, 2),
            100.0 * (held.varying.crps / held.stationary.crps - 1.0)
        ))
    }

    /// Each table about the variation that has any rows, with its caption.
    pub(super) fn variation_tables(&self) -> Vec<(&'static str, Rows)> {
        let Some(summary) = self.fit.variation() else { return Vec::new() };
        let table = |header: &[&str], body: Vec<Vec<String>>| -> Rows {
            [header.iter().map(|&name| name.into()).collect()].into_iter().chain(body).collect()
        };
        let terms = self.fit.specification().terms.iter().zip(&summary.effective_parameters).map(
            |(term, effective)| {
                let basis = if matches!(term.shape, Shape::Splines(_)) { "splines" } else { "covariates" };
                let name = format!("{}, by {basis}", term.aspect);
                vec![name, term.weight_count().to_string(), format!("{effective:.1}"), short(term.scale)]
            },
        );
        let effects = summary.effects.iter().map(|effect| {
            let (low, high) = (effect.factor.q025, effect.factor.q975);
            let interval = if self.fit.is_mode_only() {
                "n/a".into()
            } else {
                format!("{} to {}", short(low), short(high))
            };
            vec![format!("{} by {}", effect.aspect, effect.name), short(effect.factor.q50), interval]
        });
        let scores = |(name, own): (&str, MeanScores)| {
            let numbers = [own.log_score, own.crps, own.rmse].map(|value| format_number(value, 4));
            [&[name.to_string()], &numbers[..], &[format!("{:.1}%", 100.0 * own.coverage95)]].concat()
        };
        let models = summary
            .held_out
            .iter()
            .flat_map(|held| [("stationary", held.stationary), ("varying", held.varying)]);
        let tables = [
            (
                "Held-out scores (lower is better)",
                table(&["model", "log score", "CRPS", "RMSE", "95% coverage"], models.map(scores).collect()),
            ),
            ("What varies", table(&["term", "weights", "in effect", "prior scale"], terms.collect())),
            (
                "The factor for a rise of one sd in each covariate",
                table(&["effect", "median", "95% interval"], effects.collect()),
            ),
        ];
        tables.into_iter().filter(|(_, rows)| rows.len() > 1).collect()
    }

    pub(super) fn variation_section(&self, page: &mut Page) {
        let Some(verdict) = self.verdict() else { return };
        page.heading("How the field varies").paragraph(verdict);
        for (caption, rows) in self.variation_tables() {
            page.table(caption, &rows[0], &rows[1..]);
        }
        if !self.fit.specification().terms.iter().any(|term| self.varies(term.aspect)) {
            return;
        }
        page.paragraph(
            "The figures show the stationary field that this one resembles at each place, at the mode. One realisation tells sd divided by range far better than either, so read those two together.",
        );
        match if self.fit.data().sites().dimension() == 1 { self.local_curves() } else { self.local_maps() } {
            Ok(figures) => page.figures(2, figures),
            Err(error) => page.note(format!("They could not be drawn: {error}.")),
        };
    }

    fn local_curves(&self) -> Result<Vec<Figure>> {
        let mut x = self.fit.data().sites().coordinates().to_vec();
        x.sort_by(f64::total_cmp);
        let local = self.fit.specification().local_fields(self.fit.mode(), &x)?;
        let curve = |title: &str, value: fn(&LocalField) -> f64| {
            Figure::new(title)
                .axes(self.axis(0), "")
                .log_y()
                .line(&x, &local.iter().map(value).collect::<Vec<_>>())
        };
        let range = self.varies(Aspect::Range).then(|| curve("Local range", |own| own.range));
        let sigma = self.varies(Aspect::Sigma).then(|| curve("Local standard deviation", |own| own.sigma));
        Ok(range.into_iter().chain(sigma).collect())
    }

    /// A term that the table shows as 0.0 weights in effect has nothing to map.
    fn varies(&self, aspect: Aspect) -> bool {
        let in_effect = self.fit.variation().into_iter().flat_map(|summary| &summary.effective_parameters);
        self.fit
            .specification()
            .terms
            .iter()
            .zip(in_effect)
            .any(|(term, &count)| term.aspect == aspect && count >= 0.05)
    }

    /// The number of columns of a grid of about `count` cells over the window, and each cell's centre on the
    /// model's plane with the field there, where the map has one.
    fn local_grid(&self, count: f64) -> Result<(usize, Vec<Option<Place>>)> {
        let window @ [low, high] = self.window();
        let shape = (high[0] - low[0]) / (self.aspect(window) * (high[1] - low[1]));
        let cells = [count * shape, count / shape].map(|square| square.sqrt().clamp(1.0, 600.0) as usize);
        let centre = |cell: usize| {
            let index = [cell % cells[0], cell / cells[0]];
            let point =
                [0, 1].map(|k| low[k] + (index[k] as f64 + 0.5) / cells[k] as f64 * (high[k] - low[k]));
            self.degrees.as_ref().map_or(point, |[to_plane, _]| to_plane(point))
        };
        let centres: Vec<[f64; 2]> = (0..cells[0] * cells[1]).map(centre).collect();
        let covered = self.fit.predictor().model().covers(&Sites::planar(&centres)?);
        let wanted =
            |&cell: &usize| covered[cell] && self.region.is_none_or(|region| region.contains(centres[cell]));
        let inside: Vec<usize> = (0..centres.len()).filter(wanted).collect();
        let points: Vec<f64> = inside.iter().flat_map(|&cell| centres[cell]).collect();
        let mut grid = vec![None; centres.len()];
        for (&cell, local) in
            inside.iter().zip(self.fit.specification().local_fields(self.fit.mode(), &points)?)
        {
            grid[cell] = Some((centres[cell], local));
        }
        Ok((cells[0], grid))
    }

    fn local_maps(&self) -> Result<Vec<Figure>> {
        let ([low, high], (across, grid)) = (self.window(), self.local_grid(CELLS)?);
        let map = |title: &str, label: &str, value: fn(&LocalField) -> f64| {
            let values: Vec<f64> =
                grid.iter().map(|cell| cell.map_or(f64::NAN, |(_, local)| value(&local))).collect();
            // A peak at the edge of the data would otherwise take up the whole scale.
            let mut known: Vec<f64> = values.iter().copied().filter(|value| value.is_finite()).collect();
            known.sort_by(f64::total_cmp);
            let top = known.get(known.len() * 98 / 100).copied().unwrap_or(f64::NAN);
            self.map(title, |figure| {
                let figure = figure.colour_limits(f64::NAN, top);
                figure.raster(&values, across, [low[0], high[0]], [low[1], high[1]]).colour_label(label)
            })
        };
        let mut maps = Vec::new();
        if self.varies(Aspect::Range) {
            maps.push(map("Local range", &self.with_unit("range"), |own| own.range));
        }
        if self.varies(Aspect::Sigma) {
            maps.push(map("Local standard deviation", self.scale(), |own| own.sigma));
        }
        if self.varies(Aspect::Anisotropy) {
            maps.push(map("Local anisotropy", "longest range / shortest", |own| own.anisotropy.ratio()));
        }

        let places: Vec<_> = self.local_grid(ELLIPSES)?.1.into_iter().flatten().collect();
        let major = |own: &LocalField| own.range * own.anisotropy.ratio().sqrt();
        let gap = |pair: &[Place]| (pair[0].0[0] - pair[1].0[0]).hypot(pair[0].0[1] - pair[1].0[1]);
        let spacing = places.windows(2).map(gap).fold(self.fit.specification().extent, f64::min);
        let share = 0.6 * spacing / places.iter().map(|(_, own)| major(own)).fold(spacing * 1e-9, f64::max);
        let ring = |([x, y], own): &Place| -> Vec<[f64; 2]> {
            let (long, (sin, cos)) = (share * major(own), own.anisotropy.angle().to_radians().sin_cos());
            let point = |step: i32| {
                let (v, u) = (f64::from(step) * 10.0).to_radians().sin_cos();
                let (u, v) = (u * long, v * long / own.anisotropy.ratio());
                self.shown_at([x + u * cos - v * sin, y + u * sin + v * cos])
            };
            (0..36).map(point).collect()
        };
        let ellipses = self.map("Local ellipses", |figure| {
            places.iter().fold(figure, |figure, place| figure.outline(&ring(place)))
        });
        let caption = format!(
            "Each shows the range in every direction, at {} times its true size.",
            format_number(share, 2)
        );
        maps.push(ellipses.x_limits(low[0], high[0]).y_limits(low[1], high[1]).caption(caption));
        Ok(maps)
    }
}
