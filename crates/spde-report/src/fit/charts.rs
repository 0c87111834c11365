//! Figures of the parameters, and of the variogram.

use pc_priors::AnisotropicPc;
use rand::Rng;
use spde_inference::{Draws, ParameterEstimate, PriorFamily, Statement, Unit};
use spde_scoring::{Predictive, WeightedSample};

use super::FitReport;
use crate::Figure;

const PRIOR_DRAWS: usize = 4000;
const ELLIPSES: usize = 40;
const MOST_NOISE_PANELS: usize = 6;

impl FitReport<'_> {
    pub(super) fn ellipse(&self) -> Option<Figure> {
        let ellipse = |theta: &[f64]| {
            let value = |name| self.fit.table().value(name, theta);
            let axes = [value("range_major")?, value("range_minor")?];
            Some(([0.0; 2], axes, value("angle")?))
        };
        let at_mode = ellipse(self.fit.mode())?;
        let (reach, names) = (
            1.7 * at_mode.1[0],
            if self.degrees.is_some() { ["east", "north"] } else { [self.axis(0), self.axis(1)] },
        );
        let mut figure = Figure::map("Range in each direction")
            .axes(self.with_unit(names[0]), self.with_unit(names[1]))
            .x_limits(-reach, reach)
            .y_limits(-reach, reach)
            .size(340, 240)
            .caption("A place on the ellipse has a correlation of about 0.13 with the centre.");
        if !self.fit.is_mode_only() {
            let draws = self.fit.predictor().draws().thinned(ELLIPSES);
            figure = figure
                .ellipses(draws.points().filter_map(ellipse))
                .colour(0)
                .faint()
                .thickness(0.8)
                .label("posterior draws");
        }
        Some(figure.ellipses([at_mode]).black().thickness(2.0).label("mode"))
    }

    pub(super) fn priors_and_posteriors(&self, rng: &mut dyn Rng) -> Vec<Figure> {
        let prior = self.fit.prior_draws(PRIOR_DRAWS, rng);
        let is_drawn = |found: &&ParameterEstimate| {
            let repeats_others = ["range_major", "range_minor", "v1", "v2"].contains(&found.name.as_str());
            let is_one_too_many =
                self.noise_levels().skip(MOST_NOISE_PANELS).any(|level| level.name == found.name);
            !found.held && !repeats_others && !is_one_too_many
        };
        self.shown().filter(is_drawn).filter_map(|found| self.marginal(found, prior.as_ref())).collect()
    }

    fn marginal(&self, found: &ParameterEstimate, prior: Option<&Draws>) -> Option<Figure> {
        let is_angle = found.unit == Unit::Angle;
        let is_ratio = found.name == "ratio";
        let centre = found.estimate.q50;
        let values = |draws: &Draws| {
            let value = |theta: &[f64]| self.fit.table().value(&found.name, theta).unwrap_or(f64::NAN);
            // The circle is cut opposite the median, so that a peak near 0° stays whole.
            draws.values(|theta| {
                if is_angle {
                    centre - 90.0 + (value(theta) - centre + 90.0).rem_euclid(180.0)
                } else {
                    value(theta)
                }
            })
        };
        let draws = self.fit.predictor().draws();
        let posterior = values(draws);
        let on_log_axis = found.unit == Unit::Length;
        let sample = WeightedSample::new(&posterior, draws.weights()).ok()?;
        let (low, high) = (sample.quantile(0.002), sample.quantile(0.995));
        let mut figure = Figure::new("")
            .axes(self.label(found), if on_log_axis { "density of the logarithm" } else { "density" });
        figure = match () {
            () if is_angle => figure.x_limits(centre - 90.0, centre + 90.0),
            () if on_log_axis => figure.log_x().x_limits(low / 5.0, high * 5.0),
            () if is_ratio => figure.x_limits(1.0, 1.0 + 2.0 * (high - 1.0).max(0.25)),
            () if low >= 0.0 => figure.x_limits(0.0, 2.0 * high),
            () => figure.x_limits(low - (high - low) / 2.0, high + (high - low) / 2.0),
        };
        figure = if self.fit.is_mode_only() {
            figure.vertical(found.mode).colour(0).label("mode")
        } else {
            figure.histogram(&posterior, Some(draws.weights())).label("posterior")
        };
        let Some(prior) = prior else { return (!self.fit.is_mode_only()).then_some(figure) };
        let is_pc = self.fit.specification().prior == PriorFamily::Pc;
        let is_of_ratio = |statement: &&Statement| statement.name == "ratio";
        let figure = match self.fit.table().statements().iter().find(is_of_ratio) {
            Some(_) if is_angle => figure.line(&[centre - 90.0, centre + 90.0], &[1.0 / 180.0; 2]),
            // A kernel estimate would hide that the density vanishes at a ratio of 1.
            Some(statement) if is_ratio && is_pc => {
                let exact =
                    AnisotropicPc::new(self.fit.specification().fields[0].range, statement.tail).ok()?;
                let x: Vec<f64> =
                    (0..=60).map(|step| 1.0 + (high - 1.0).max(0.25) * f64::from(step) / 30.0).collect();
                figure.line(&x, &x.iter().map(|&x| exact.ratio_density(x)).collect::<Vec<_>>())
            }
            _ => figure.density(&values(prior), None),
        };
        Some(figure.colour(1).dashed().label("prior").y_limits(0.0, f64::NAN))
    }

    pub(super) fn variograms(&self) -> Vec<Figure> {
        let mut variograms = self.fit.variograms();
        variograms.retain(|variogram| !variogram.distances.is_empty());
        let all = variograms.iter().flat_map(|variogram| variogram.observed.iter().chain(&variogram.fitted));
        let top = all.fold(0.0, |top: f64, &value| top.max(value));
        let draw = |variogram: &spde_inference::Variogram| {
            Figure::new(variogram.angle.map_or("All directions".into(), |angle| format!("Along {angle:.0}°")))
                .axes(self.with_unit("distance"), "semivariance")
                .x_limits(0.0, f64::NAN)
                .y_limits(0.0, 1.08 * top)
                .line(&variogram.distances, &variogram.fitted)
                .label("fit")
                .points(&variogram.distances, &variogram.observed)
                .black()
                .label("data")
        };
        variograms.iter().map(draw).collect()
    }
}
