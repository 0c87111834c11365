//! The fit of the covariates alone, which sets the scale of the default priors.

use nalgebra::{DMatrix, DVector};

use crate::engine::{FixedEffects, FixedPrior};
use crate::error::{InferenceError, Result};
use crate::numeric::{dot, largest, map_eigenvalues, mean, spread};
use crate::observation::working_response;
use crate::{Data, Link, Observation};

/// A variance inflation factor above this leaves a coefficient ten times less certain than it could be.
const MAX_INFLATION: f64 = 100.0;

pub(crate) struct Trend {
    /// The standard deviation that least squares leaves, on the scale of η. On the scale of a link it is at least 0.3.
    pub(crate) sd: f64,
    /// The covariates that the others nearly determine.
    pub(crate) collinear: Vec<String>,
    /// What least squares leaves in each row.
    pub(crate) residuals: Vec<f64>,
}

impl Trend {
    pub(crate) fn of(data: &Data, observation: &dyn Observation) -> Result<Self> {
        let (design, prior_mean) =
            FixedEffects::new(data, observation, FixedPrior::Standardised)?.standardise(data.sites());
        let working = working_response(data, observation);
        let mut residuals: Vec<f64> = (0..working.len())
            .map(|row| working[row] + data.sites().offsets()[row] - prior_mean[row])
            .collect();
        let (rows, count) = (residuals.len() as f64, design.len());
        let gram = DMatrix::from_fn(count, count, |i, j| dot(&design[i], &design[j]) / rows);
        if gram.iter().chain(&[dot(&residuals, &residuals)]).any(|value| !value.is_finite()) {
            return Err(InferenceError::Data(
                "the response or a covariate is too large or too small to work with; rescale it".into(),
            ));
        }
        let scores = DVector::from_fn(count, |j, _| dot(&design[j], &residuals) / rows);
        let coefficients =
            map_eigenvalues(&gram, |value| if value > 1e-10 { 1.0 / value } else { 0.0 }) * scores;
        for (column, coefficient) in design.iter().zip(&coefficients) {
            residuals.iter_mut().zip(column).for_each(|(residual, value)| *residual -= coefficient * value);
        }
        let inflation = map_eigenvalues(&gram, |value| 1.0 / value.max(1e-10));
        let names =
            data.sites().covariates().enumerate().filter(|(j, _)| inflation[(*j, *j)] > MAX_INFLATION);
        let collinear = names.map(|(_, (name, _))| name.to_string()).collect();

        let sd = spread(&residuals, 0.0) * (rows / (rows - count as f64).max(1.0)).sqrt();
        if observation.link() != Link::Identity {
            return Ok(Self { sd: sd.max(0.3), collinear, residuals });
        }
        let total = spread(&working, mean(&working));
        if total <= 1e-14 * largest(working.iter().map(|value| value.abs())) {
            return Err(InferenceError::Data(format!(
                "the response is constant ({} in every row), so there is nothing to map; check the formula",
                working[0]
            )));
        }
        if sd <= 1e-7 * total {
            return Err(InferenceError::Data("the covariates fit the response exactly, so nothing is left for a field; remove some of them".into()));
        }
        Ok(Self { sd, collinear, residuals })
    }
}
