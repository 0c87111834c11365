//! Group effects, smooth terms and varying coefficients, in words and pictures.

use std::any::Any;

use spde_inference::{GroupEffect, InferenceError, ModelTerm, Moments, Sites, Smooth, SpatialSlope};

use super::FitReport;
use super::maps::evenly;
use super::words::short;
use crate::{Figure, Page};

/// The 97.5% quantile of the standard normal.
const REACH: f64 = 1.96;
/// More levels than this cannot all be named on an axis.
const MOST_NAMED_LEVELS: usize = 30;
const MOST_TICKS: usize = 400;

type Result<T> = std::result::Result<T, InferenceError>;

enum Kind<'a> {
    Group(&'a GroupEffect),
    Smooth(&'a Smooth),
    Slope(&'a SpatialSlope),
    Custom,
}

impl<'a> Kind<'a> {
    fn of(term: &'a dyn ModelTerm) -> Self {
        let any: &dyn Any = term;
        let known = any.downcast_ref().map(Self::Group).or(any.downcast_ref().map(Self::Smooth));
        known.or(any.downcast_ref().map(Self::Slope)).unwrap_or(Self::Custom)
    }
}

/// The ends of 95% intervals.
fn interval(moments: &Moments) -> [Vec<f64>; 2] {
    let pairs = || moments.means.iter().zip(&moments.variances);
    [-REACH, REACH].map(|reach| pairs().map(|(mean, variance)| mean + reach * variance.sqrt()).collect())
}

impl FitReport<'_> {
    pub(super) fn term_findings(&self) -> Vec<String> {
        let told = |name: String| Some(self.told(self.fit.parameter(&name)?));
        let finding = |term: &dyn ModelTerm| match Kind::of(term) {
            Kind::Group(group) => Some(format!(
                "The {} levels of {} differ with a standard deviation of {}.",
                group.level_count(),
                group.column(),
                told(group.parameter())?
            )),
            Kind::Smooth(smooth) => Some(format!(
                "The effect of {} may depart from a straight line, and does so on a scale of {}.",
                smooth.column(),
                told(smooth.parameter())?
            )),
            Kind::Slope(slope) => Some(format!(
                "The coefficient of {} varies over the map with a standard deviation of {}.",
                slope.column(),
                told(slope.parameter())?
            )),
            Kind::Custom => None,
        };
        self.fit.specification().added_terms.iter().filter_map(|term| finding(&**term)).collect()
    }

    pub(super) fn terms_section(&self, page: &mut Page) {
        let terms = &self.fit.specification().added_terms;
        if terms.is_empty() {
            return;
        }
        page.heading("Terms")
            .paragraph(format!("Each term's share of {}, with 95% intervals.", self.scale()));
        let mut figures = Vec::new();
        for term in terms {
            let drawn = match Kind::of(&**term) {
                Kind::Group(group) => self.levels_figure(group).map(|figure| vec![figure]),
                Kind::Smooth(smooth) => self.curve_figure(smooth).map(|figure| vec![figure]),
                Kind::Slope(slope) => self.slope_figures(slope),
                Kind::Custom => self.rows_figure(&**term).map(|figure| vec![figure]),
            };
            match drawn {
                Ok(own) => figures.extend(own),
                Err(error) => drop(page.note(format!("{} could not be drawn: {error}.", term.name()))),
            }
        }
        page.figures(2, figures);
    }

    pub(super) fn effect(&self, term: &dyn ModelTerm, sites: &Sites) -> Result<Moments> {
        let mut effects = self.fit.specification().effects(self.sites(), &[]);
        effects.retain(|effect| effect.name() == term.name());
        Ok(self.quick_predictor().effects(sites, &effects)?.pop().unwrap_or_default())
    }

    /// The effect of a term that does not depend on the place, at these `values` of its column.
    fn effect_along(&self, term: &dyn ModelTerm, column: &str, values: &[f64]) -> Result<Moments> {
        let first_site = &self.sites().coordinates()[..self.sites().dimension()];
        self.effect(term, &self.sites_with(first_site.repeat(values.len()), column, values)?)
    }

    fn levels_figure(&self, group: &GroupEffect) -> Result<Figure> {
        let ranks: Vec<f64> = (0..group.level_count()).map(|level| level as f64).collect();
        let moments = self.effect_along(group, group.column(), &ranks)?;
        let mut order = Vec::from_iter(0..ranks.len());
        order.sort_by(|&a, &b| moments.means[a].total_cmp(&moments.means[b]));
        let sorted = |values: &[f64]| order.iter().map(|&level| values[level]).collect::<Vec<_>>();
        let ([low, high], means) = (interval(&moments).map(|ends| sorted(&ends)), sorted(&moments.means));
        let names =
            self.levels.iter().find(|(column, names)| column == group.column() && names.len() == ranks.len());
        let figure = Figure::new(group.name());
        Ok(match names.filter(|_| ranks.len() <= MOST_NAMED_LEVELS) {
            Some((_, names)) => figure
                .axes(self.scale(), "")
                .y_categories(&order.iter().map(|&level| &names[level]).collect::<Vec<_>>())
                .size(480, (90 + 16 * ranks.len() as u32).max(320))
                .vertical(0.0)
                .x_intervals(&ranks, &low, &high)
                .colour(0)
                .points(&means, &ranks)
                .colour(0),
            None => figure
                .axes(format!("levels of {}, in order of effect", group.column()), self.scale())
                .horizontal(0.0)
                .band(&ranks, &low, &high)
                .line(&ranks, &means),
        })
    }

    fn curve_figure(&self, smooth: &Smooth) -> Result<Figure> {
        let x = evenly(smooth.knots()[0], smooth.knots()[smooth.knots().len() - 1]);
        let moments = self.effect_along(smooth, smooth.column(), &x)?;
        let [low, high] = interval(&moments);
        let fitted = self.sites().column(smooth.column())?;
        let ticks: Vec<f64> = fitted.iter().step_by(fitted.len().div_ceil(MOST_TICKS)).copied().collect();
        let bottom = low.iter().copied().fold(f64::INFINITY, f64::min);
        Ok(Figure::new(smooth.name())
            .axes(smooth.column(), self.scale())
            .horizontal(0.0)
            .band(&x, &low, &high)
            .line(&x, &moments.means)
            .points(&ticks, &vec![bottom; ticks.len()])
            .grey()
            .thickness(2.0)
            .caption("The dots along the bottom show where the observations lie."))
    }

    fn slope_figures(&self, slope: &SpatialSlope) -> Result<Vec<Figure>> {
        let column = slope.column();
        let is_line = self.sites().dimension() == 1;
        let cells = (!is_line).then(|| self.cells());
        let [[first, _], [last, _]] = self.window();
        let coordinates =
            cells.as_ref().map_or_else(|| evenly(first, last), |cells| cells.coordinates.clone());
        let places = coordinates.len() / self.sites().dimension();
        let sites = self.sites_with(coordinates.clone(), column, &vec![1.0; places])?;
        let covered = self.fit.predictor().model().covers(&sites);
        let is_shown =
            |&place: &usize| covered[place] && cells.as_ref().is_none_or(|cells| cells.in_region[place]);
        let shown: Vec<usize> = (0..places).filter(is_shown).collect();
        let moments = self.effect(slope, &sites.select(&shown)?)?;
        let everywhere = |values: &[f64]| {
            let mut all = vec![f64::NAN; places];
            shown.iter().zip(values).for_each(|(&place, &value)| all[place] = value);
            all
        };
        let mean = self.fit.fixed_effects().iter().find(|(name, _)| name == column);
        let caption = match mean {
            Some((_, effect)) => {
                format!("The coefficient of {column} is this plus its fixed effect, {}.", short(effect.mean))
            }
            None => format!("What the term adds to the coefficient of {column}."),
        };
        let (label, means) = (format!("per unit of {column}"), everywhere(&moments.means));
        let Some(cells) = cells else {
            let [low, high] = interval(&moments).map(|ends| everywhere(&ends));
            let figure = Figure::new(slope.name()).axes(self.axis(0), label).horizontal(0.0);
            return Ok(vec![
                figure.band(&coordinates, &low, &high).line(&coordinates, &means).caption(caption),
            ]);
        };
        let sds: Vec<f64> = moments.variances.iter().map(|variance| variance.sqrt()).collect();
        Ok(vec![
            self.cell_map(&cells, &slope.name(), &label, &means).diverging().caption(caption),
            self.cell_map(
                &cells,
                &format!("{}: standard deviation", slope.name()),
                &label,
                &everywhere(&sds),
            ),
        ])
    }

    /// Nothing is known of a term from outside but its value at the rows.
    fn rows_figure(&self, term: &dyn ModelTerm) -> Result<Figure> {
        let moments = self.effect(term, self.sites())?;
        Ok(Figure::new(term.name())
            .axes(format!("effect at the fitted rows, in {}", self.scale()), "density")
            .histogram(&moments.means, None))
    }
}
