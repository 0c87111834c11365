//! The fixed effects on the standardised scale that the model works in.

use nalgebra::{DMatrix, DVector};

use crate::error::{Result, require_setting};
use crate::numeric::{add_multiple, mean, spread};
use crate::observation::working_response;
use crate::{Data, Link, Observation, Sites};

/// The default prior sd of a standardised coefficient, in standard deviations of a Gaussian response.
const VAGUE_SD: f64 = 100.0;
/// The same on the scale of a link, where a wider prior would let a separating covariate run away.
const LINK_SD: f64 = 5.0;

/// The coefficients γ ~ N(0, Λ⁻¹) of the centred and scaled columns, with β = prior mean + Tγ.
#[derive(Clone, Debug)]
pub(crate) struct FixedEffects {
    /// Each column's centre and scale.
    columns: Vec<(f64, f64)>,
    prior_mean: DVector<f64>,
    transform: DMatrix<f64>,
    pub(super) precision: DMatrix<f64>,
    pub(super) log_determinant: f64,
    /// A natural unit for η: the spread of the response, or 1 on the scale of a link.
    pub(super) unit: f64,
}

impl FixedEffects {
    pub(crate) fn new(data: &Data, observation: &dyn Observation, user_sd: Option<f64>) -> Result<Self> {
        let sites = data.sites();
        let count = sites.covariates().len();
        let is_constant = |values: &[f64]| values.iter().all(|&value| value == values[0]);
        let intercept = sites.covariates().position(|(_, values)| is_constant(values) && values[0] != 0.0);
        let columns: Vec<(f64, f64)> = (sites.covariates().map(|(_, values)| values))
            .map(|values| match values[0] {
                first if is_constant(values) => (0.0, if first == 0.0 { 1.0 } else { first }),
                _ if intercept.is_some() => (mean(values), spread(values, mean(values))),
                _ => (0.0, spread(values, 0.0)),
            })
            .collect();
        let mut transform = DMatrix::zeros(count, count);
        for (j, &(centre, scale)) in columns.iter().enumerate() {
            transform[(j, j)] = 1.0 / scale;
            if let Some(i) = intercept {
                transform[(i, j)] -= centre / scale / columns[i].1;
            }
        }
        let mut prior_mean = DVector::zeros(count);
        let (working, has_link) = (working_response(data, observation), observation.link() != Link::Identity);
        let (precision, log_determinant) = if let Some(sd) = user_sd {
            require_setting(
                sd > 0.0 && sd.is_finite(),
                format!("the fixed effects' prior sd is {sd}, but must be positive"),
            )?;
            let log_determinant = columns.iter().map(|(_, scale)| -2.0 * (scale.abs() * sd).ln()).sum();
            (transform.tr_mul(&transform) / (sd * sd), log_determinant)
        } else {
            let centre = intercept.map_or(0.0, |i| {
                prior_mean[i] = mean(&working) / columns[i].1;
                mean(&working)
            });
            let sd = match spread(&working, centre) {
                size if has_link => LINK_SD.max(size),
                size if size > 0.0 => VAGUE_SD * size,
                _ => VAGUE_SD,
            };
            (DMatrix::identity(count, count) / (sd * sd), -2.0 * count as f64 * sd.ln())
        };
        let unit =
            Some(spread(&working, mean(&working))).filter(|&size| size > 0.0 && !has_link).unwrap_or(1.0);
        Ok(Self { columns, prior_mean, transform, precision, log_determinant, unit })
    }

    /// The standardised columns at `sites`, and the prior mean of η there.
    pub(crate) fn standardise(&self, sites: &Sites) -> (Vec<Vec<f64>>, Vec<f64>) {
        let mut prior_mean = sites.offsets().to_vec();
        let design = (sites.covariates().zip(&self.columns).zip(&self.prior_mean))
            .map(|(((_, values), (centre, scale)), coefficient)| {
                prior_mean.iter_mut().zip(values).for_each(|(sum, value)| *sum += coefficient * value);
                values.iter().map(|value| (value - centre) / scale).collect()
            })
            .collect();
        (design, prior_mean)
    }

    /// The columns that act on γ as these `columns`, of this many `rows`, act on β; and the prior mean that they give.
    pub(super) fn transformed(&self, columns: &[Vec<f64>], rows: usize) -> (Vec<Vec<f64>>, Vec<f64>) {
        let combine = |factors: &[f64]| {
            let mut sums = vec![0.0; rows];
            for (column, &factor) in columns.iter().zip(factors).filter(|(_, factor)| **factor != 0.0) {
                add_multiple(&mut sums, factor, column);
            }
            sums
        };
        let design = self.transform.column_iter().map(|factors| combine(factors.as_slice())).collect();
        (design, combine(self.prior_mean.as_slice()))
    }

    /// The means and variances of β, from the mean and covariance of γ.
    pub(super) fn on_user_scale(
        &self,
        mean: &DVector<f64>,
        covariance: &DMatrix<f64>,
    ) -> (Vec<f64>, Vec<f64>) {
        let variances = (&self.transform * covariance * self.transform.transpose()).diagonal();
        ((&self.prior_mean + &self.transform * mean).as_slice().to_vec(), variances.as_slice().to_vec())
    }
}
