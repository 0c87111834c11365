//! `s(x)`: a smooth function of a covariate.

use std::sync::Arc;

use nalgebra::{DMatrix, DVector, Vector4};
use pc_priors::Tail;
use sprs::CsMat;

use super::spline::CubicSplines;
use super::{Extrapolation, ModelTerm};
use crate::error::{InferenceError, Result, require_setting};
use crate::latent::Scaled;
use crate::numeric::{mean, quantile, spread};
use crate::warning::rounded;
use crate::{Component, Fit, Loading, ParameterId, Parameters, Sites, Specification, Warning, WarningCode};

const FEWEST_VALUES: usize = 4;
/// There is an interval between knots for this many distinct values, within limits. The prior decides how much of
/// that freedom is used.
const VALUES_PER_INTERVAL: usize = 3;
const INTERVALS: (usize, usize) = (3, 30);
/// The knots move this far from the quantiles towards even spacing, which keeps close ones apart.
const EVEN_SHARE: f64 = 0.03;
/// The curve's own mean and slope over the data get this share of its variance. The fixed effects have the rest.
const LINE_SHARE: f64 = 1e-4;
/// σ measures the smoothest bend, so a curve of the data's size with several bends needs one this many times larger.
const SURPRISING_SD: f64 = 10.0;
/// A covariate is lopsided if its middle nine tenths cover less than this share of its span.
const LEAST_COVER: f64 = 0.4;

/// The departure of a covariate's effect from a straight line: a cubic spline under a penalty on its second derivative.
///
/// The line itself is the covariate's fixed effect. `sigma_smooth[COLUMN]` is the prior root mean square of the
/// departure over the fitted rows, and its PC prior shrinks the curve towards that line.
#[derive(Clone, Debug)]
pub struct Smooth {
    basis: Arc<Basis>,
    knots: Vec<f64>,
    prior: Arc<Scaled>,
}

#[derive(Debug)]
struct Basis {
    column: String,
    bounds: [f64; 2],
    splines: CubicSplines,
}

impl Smooth {
    /// The curve in the covariate `column` of the `sites` to be fitted, with knots near its quantiles.
    ///
    /// # Errors
    /// If there is no such covariate, or it has fewer than four distinct values.
    pub fn new(sites: &Sites, column: &str) -> Result<Self> {
        let mut values = covariate(sites, column)?.to_vec();
        values.sort_by(f64::total_cmp);
        values.dedup();
        if values.len() < FEWEST_VALUES {
            return Err(InferenceError::Data(format!(
                "`{column}` has only {} distinct values, and s({column}) needs {FEWEST_VALUES}; use it as it is, or as a factor",
                values.len()
            )));
        }
        let intervals = (values.len() / VALUES_PER_INTERVAL).clamp(INTERVALS.0, INTERVALS.1);
        let (low, high) = (values[0], values[values.len() - 1]);
        let inner = (1..intervals).map(|knot| {
            let at_share = values[(knot * (values.len() - 1) + intervals / 2) / intervals];
            at_share + EVEN_SHARE * (low + (high - low) * knot as f64 / intervals as f64 - at_share)
        });
        Self::with_knots(sites, column, [low].into_iter().chain(inner).chain([high]).collect())
    }

    /// The same with these knots. Beyond the first and the last, the curve goes on straight.
    ///
    /// # Errors
    /// If there is no such covariate, or the knots do not increase.
    pub fn with_knots(sites: &Sites, column: &str, knots: Vec<f64>) -> Result<Self> {
        let values = covariate(sites, column)?;
        let bounds = [knots.first(), knots.last()].map(|knot| knot.copied().unwrap_or(f64::NAN));
        let increase = knots.is_sorted_by(|a, b| a < b) && (bounds[1] - bounds[0]).is_normal();
        require_setting(
            increase,
            format!("the knots of s({column}) must increase; rescale `{column}`, or centre it"),
        )?;
        let scaled: Vec<f64> =
            knots.iter().map(|knot| (knot - bounds[0]) / (bounds[1] - bounds[0])).collect();
        let basis = Basis { column: column.into(), bounds, splines: CubicSplines::new(&scaled) };
        let structure = basis.structure(values).ok_or_else(|| {
            InferenceError::Data(format!(
                "`{column}` is too unevenly spread for s({column}); transform it first"
            ))
        })?;
        Ok(Self { basis: Arc::new(basis), knots, prior: Arc::new(Scaled::new(&structure)?) })
    }

    /// The covariate.
    pub fn column(&self) -> &str {
        &self.basis.column
    }

    /// The knots, of which the first and last bound the fitted values.
    pub fn knots(&self) -> &[f64] {
        &self.knots
    }

    /// The name of σ.
    pub fn parameter(&self) -> String {
        format!("sigma_smooth[{}]", self.column())
    }
}

fn covariate<'a>(sites: &'a Sites, column: &str) -> Result<&'a [f64]> {
    sites.covariates().find(|(name, _)| *name == column).map(|(_, values)| values).ok_or_else(|| {
        InferenceError::Setting(format!(
            "s({column}) needs `{column}` as a covariate, which gives its straight line"
        ))
    })
}

impl Basis {
    fn at(&self, value: f64) -> (usize, [f64; 4]) {
        self.splines.at((value - self.bounds[0]) / (self.bounds[1] - self.bounds[0]))
    }

    /// The precision of the coefficients at σ = 1, for which the curve has a mean square of 1 over these `values`.
    fn structure(&self, values: &[f64]) -> Option<DMatrix<f64>> {
        let (count, share) = (self.splines.count(), 1.0 / values.len() as f64);
        let (centre, sd) = (mean(values), spread(values, mean(values)));
        let mut gram = DMatrix::zeros(count, count);
        let [mut means, mut slopes] = [(); 2].map(|()| DVector::<f64>::zeros(count));
        for &value in values {
            let (first, row) = self.at(value);
            let row = Vector4::from(row);
            gram.fixed_view_mut::<4, 4>(first, first).ger(share, &row, &row, 1.0);
            means.fixed_rows_mut::<4>(first).axpy(share, &row, 1.0);
            slopes.fixed_rows_mut::<4>(first).axpy(share * (value - centre) / sd, &row, 1.0);
        }
        // The roughness is blind to a line, so the line's part of the variance is set apart from the rest.
        let (roughness, line) =
            (self.splines.roughness(), &means * means.transpose() + &slopes * slopes.transpose());
        let covariance = (&roughness + &line).cholesky()?.inverse();
        let of_bends = (gram - &line).dot(&covariance);
        (of_bends > 0.0).then(|| roughness * of_bends / (1.0 - LINE_SHARE) + line * 2.0 / LINE_SHARE)
    }
}

impl Loading for Basis {
    fn matrix(&self, sites: &Sites) -> Result<CsMat<f64>> {
        let (mut columns, mut values) = (Vec::new(), Vec::new());
        for &value in covariate(sites, &self.column)? {
            let (first, row) = self.at(value);
            columns.extend(first..first + row.len());
            values.extend(row);
        }
        let starts = (0..=sites.len()).map(|row| 4 * row).collect();
        Ok(CsMat::new((sites.len(), self.splines.count()), starts, columns, values))
    }
}

impl ModelTerm for Smooth {
    fn name(&self) -> String {
        format!("s({})", self.column())
    }

    fn declare(&self, parameters: &mut Parameters) -> Result<Vec<ParameterId>> {
        let scale = parameters.scale();
        Ok(vec![parameters.add_sd_with(&self.parameter(), Tail::new(SURPRISING_SD * scale, 0.05), scale)?])
    }

    fn components(&self, own: &[ParameterId], _: &Specification) -> Result<Vec<Component>> {
        Ok(vec![Component::new(self.prior.clone(), self.basis.clone(), own)])
    }

    /// One σ serves the whole span, so a curve that bends quickly where the rows crowd needs a σ beyond its prior.
    fn check(&self, fit: &Fit) -> Vec<Warning> {
        let (column, name, [low, high]) = (self.column(), self.parameter(), self.basis.bounds);
        let limit = fit.table().statements().iter().find(|statement| statement.name == name);
        let is_strained =
            limit.zip(fit.parameter(&name)).is_some_and(|(limit, found)| found.mode > limit.tail.limit());
        let (true, Ok(values)) = (is_strained, covariate(fit.data().sites(), column)) else {
            return Vec::new();
        };
        let [from, to] = [0.05, 0.95].map(|share| quantile(values, share));
        let warning = || {
            let [from, to, low, high] = [from, to, low, high].map(rounded);
            Warning::new(
                WarningCode::LopsidedSmooth,
                format!(
                    "Nine in ten values of `{column}` lie from {from} to {to}, but all run from {low} to {high}. The curve is then too stiff where they crowd."
                ),
                &format!(
                    "Check the extreme values. If they are real, spread them evenly, as in `s(log({column}))`."
                ),
            )
        };
        (to - from < LEAST_COVER * (high - low)).then(warning).into_iter().collect()
    }

    fn linear_part(&self) -> Option<&str> {
        Some(self.column())
    }

    fn extrapolation(&self, sites: &Sites) -> Result<Option<Extrapolation>> {
        let (column, [low, high]) = (self.column(), self.basis.bounds);
        let values = covariate(sites, column)?;
        let rows = (0..values.len()).filter(|&row| !(low..=high).contains(&values[row])).collect();
        let [low, high] = [low, high].map(|bound| format!("{bound:.5e}").parse().unwrap_or(bound));
        Ok(Some(Extrapolation::new(
            WarningCode::BeyondData,
            rows,
            format!(
                "have `{column}` beyond the fitted {low} to {high}, where s({column}) goes on as a straight line"
            ),
            "Check the covariate's unit. Far beyond the data, both that line and its interval are guesses.",
        )))
    }
}
