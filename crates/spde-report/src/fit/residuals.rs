//! Figures of how well each observation is predicted from the others.

use spde_inference::{Censoring, Link};
use spde_scoring::normal_quantile;

use super::FitReport;
use crate::Figure;

const PIT_BINS: usize = 10;
const ROWS_PER_SHARE: usize = 10;
/// Beyond this, a quantile residual is lost in the error of the PIT.
const LARGEST_RESIDUAL: f64 = 6.0;

impl FitReport<'_> {
    pub(super) fn validation(&self) -> Vec<Figure> {
        let (values, pits) = (self.fit.data().values(), self.fit.loo_pits());
        let predicted: Vec<f64> = self.fit.loo_moments().iter().map(|(mean, _)| *mean).collect();
        let is_plain = self.approximation().is_none();
        // Quantile residuals (Dunn and Smyth 1996) are standard normal under any family that is right.
        let errors: Vec<f64> = if is_plain {
            values.iter().zip(self.fit.loo_moments()).map(|(value, (mean, sd))| (value - mean) / sd).collect()
        } else {
            pits.iter().map(|&pit| normal_quantile(pit).clamp(-LARGEST_RESIDUAL, LARGEST_RESIDUAL)).collect()
        };
        let name = if is_plain { "standardised error" } else { "quantile residual" };

        let mut heights = [0.0; PIT_BINS + 1];
        for pit in &pits {
            heights[((pit * PIT_BINS as f64) as usize).min(PIT_BINS - 1)] +=
                PIT_BINS as f64 / pits.len() as f64;
        }
        let edges: Vec<f64> = (0..2 * PIT_BINS).map(|end| end.div_ceil(2) as f64 / PIT_BINS as f64).collect();
        let tops: Vec<f64> = (0..2 * PIT_BINS).map(|end| heights[end / 2]).collect();
        let has_jumps = self.fit.loo_scores().iter().any(|scores| scores.pit_width > 0.0);
        let caveat = if has_jumps {
            " A count, a zero or a censored row gets a random place within its probability."
        } else {
            ""
        };
        let pit = Figure::new("Calibration")
            .axes("predicted probability of a lower value (PIT)", "density")
            .y_limits(0.0, f64::NAN)
            .band(&edges, &vec![0.0; edges.len()], &tops)
            .line(&edges, &tops)
            .horizontal(1.0)
            .caption(format!("Flat is right. A hump means that intervals are too wide, and a U that they are too narrow.{caveat}"));

        let mut sorted = errors.clone();
        sorted.sort_by(f64::total_cmp);
        let expected: Vec<f64> = (0..sorted.len())
            .map(|rank| normal_quantile((rank as f64 + 0.5) / sorted.len() as f64))
            .collect();
        let shape = Figure::new("Errors against the normal")
            .axes("normal quantile", name)
            .diagonal()
            .points(&expected, &sorted);
        let has_log_link = self.observation().link() == Link::Log;
        let trend = (!is_plain).then(|| {
            let figure = Figure::new("Errors against predictions").axes("predicted mean", name);
            (if has_log_link { figure.log_x() } else { figure })
                .horizontal(0.0)
                .points(&predicted, &errors)
                .caption("A funnel means that the family has the variance grow at the wrong rate.")
        });

        let rows = self.main_replicate().1;
        let ((x, y), own) = (self.positions(&rows), Vec::from_iter(rows.iter().map(|&row| errors[row])));
        let place = if self.fit.data().sites().dimension() == 1 {
            Figure::new("Errors along the line").axes(self.axis(0), name).horizontal(0.0).points(&x, &own)
        } else {
            self.map("Errors on the map", |figure| {
                figure.coloured_points(&x, &y, &own).diverging().colour_limits(-3.0, 3.0).colour_label(name)
            })
        };
        let place = place.caption("Patches of large errors show where the model is too sure of itself.");
        [self.observed_against(&predicted), pit, shape]
            .into_iter()
            .chain(trend)
            .chain([place])
            .chain(self.zeros())
            .collect()
    }

    fn observed_against(&self, predicted: &[f64]) -> Figure {
        let data = self.fit.data();
        let figure = Figure::new("Observed against predicted")
            .axes("predicted from the other rows", &self.response)
            .diagonal();
        let of_kind = |is_exact: bool| -> (Vec<f64>, Vec<f64>) {
            let rows = predicted.iter().zip(data.values()).zip(data.censoring());
            rows.filter(|(_, row)| (*row == Censoring::Exact) == is_exact).map(|((&x, &y), _)| (x, y)).unzip()
        };
        let (measured, limits) = (of_kind(true), of_kind(false));
        let figure = figure.points(&measured.0, &measured.1);
        if data.is_censored() {
            figure.label("measured").points(&limits.0, &limits.1).colour(1).label("limits")
        } else {
            figure
        }
    }

    /// The share of zeros against its prediction, in groups of rows with like predictions.
    fn zeros(&self) -> Option<Figure> {
        let (values, chances) = (self.fit.data().values(), self.fit.loo_zero_probabilities());
        (self.observation().domain().has_zeros() && values.contains(&0.0) && !self.fit.data().is_censored())
            .then_some(())?;
        let mut rows = Vec::from_iter(0..values.len());
        rows.sort_by(|&a, &b| chances[a].total_cmp(&chances[b]));
        let shares = |rows: &[usize]| {
            let mean = |value: &dyn Fn(usize) -> f64| {
                rows.iter().map(|&row| value(row)).sum::<f64>() / rows.len() as f64
            };
            (mean(&|row| chances[row]), mean(&|row| f64::from(values[row] == 0.0)))
        };
        let (predicted, observed): (Vec<f64>, Vec<f64>) =
            rows.chunks(rows.len().div_ceil(PIT_BINS).max(ROWS_PER_SHARE)).map(shares).unzip();
        let figure = Figure::new("Zeros").axes("predicted share of zeros", "observed share").diagonal();
        Some(
            figure
                .points(&predicted, &observed)
                .caption("Points above the line are zeros that the family does not expect."),
        )
    }
}
