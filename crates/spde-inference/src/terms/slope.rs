//! `spatial(x)`: a coefficient that varies over the map.

use super::ModelTerm;
use super::spatial::smoothness;
use crate::error::{InferenceError, Result};
use crate::numeric::{mean, spread};
use crate::warning::rounded;
use crate::{Component, Fit, ParameterId, Parameters, Sites, Specification, Support, Warning, WarningCode};

/// With its mean this many standard deviations from zero, four fifths of a covariate's square is a constant.
const FAR_FROM_ZERO: f64 = 2.0;

/// A field times a [column](Sites::column), as given.
///
/// The field has the first field's mesh, range and shape, and a standard deviation of its own,
/// `sigma_slope[COLUMN]`. All replicates share it.
#[derive(Clone, Debug, PartialEq)]
pub struct SpatialSlope {
    column: String,
    /// The column's mean and standard deviation over the fitted sites.
    centre: f64,
    sd: f64,
}

impl SpatialSlope {
    pub(crate) const PARAMETER: &str = "sigma_slope";

    /// The varying coefficient of `column` of the `sites` to be fitted.
    ///
    /// # Errors
    /// If there is no such column, or it is constant.
    pub fn new(sites: &Sites, column: &str) -> Result<Self> {
        let values = sites.column(column)?;
        let (centre, sd) = (mean(values), spread(values, mean(values)));
        if values.iter().all(|&value| value == values[0]) || !sd.is_normal() {
            return Err(InferenceError::Data(format!(
                "`{column}` is constant, or too large or small to work with; rescale it, or remove spatial({column})"
            )));
        }
        Ok(Self { column: column.into(), centre, sd })
    }

    /// The column that the field multiplies.
    pub fn column(&self) -> &str {
        &self.column
    }

    /// The name of the field's standard deviation.
    pub fn parameter(&self) -> String {
        format!("{}[{}]", Self::PARAMETER, self.column)
    }
}

impl ModelTerm for SpatialSlope {
    fn name(&self) -> String {
        format!("spatial({})", self.column)
    }

    fn declare(&self, parameters: &mut Parameters) -> Result<Vec<ParameterId>> {
        let mut own: Vec<ParameterId> =
            ["range", "v1", "v2"].iter().filter_map(|name| parameters.id(name)).collect();
        let root_mean_square = self.centre.hypot(self.sd);
        own.push(parameters.add_sd(&self.parameter(), parameters.scale() / root_mean_square)?);
        own.extend(parameters.id(smoothness::PARAMETER));
        Ok(own)
    }

    fn components(&self, own: &[ParameterId], model: &Specification) -> Result<Vec<Component>> {
        let support = model.fields.first().map_or(&Support::Exact, |field| &field.support);
        Ok(model.stationary_field(support, own)?.into_iter().map(|term| term.times(&self.column)).collect())
    }

    fn check(&self, fit: &Fit) -> Vec<Warning> {
        let (column, sites) = (&self.column, fit.data().sites());
        // An interaction with a factor gives each level a mean of its own.
        let gives_mean = |(name, values): (&str, &[f64])| {
            name.split(':').any(|part| part == column) || sites.column(column).is_ok_and(|own| own == values)
        };
        let has_mean = sites.covariates().any(gives_mean);
        let without_mean = (!has_mean).then(|| {
            Warning::new(
                WarningCode::SlopeWithoutMean,
                format!("The model has spatial({column}) but not `{column}` itself, so the coefficient varies about zero, and falls to zero away from the sites."),
                &format!("Add `{column}` to the formula, unless its effect is zero on average."),
            )
        });
        let not_centred = (self.centre.abs() > FAR_FROM_ZERO * self.sd).then(|| {
            // The nearest multiple of the sd's leading power of ten is short, and close enough.
            let digits = -self.sd.log10().floor();
            let shift = format!("{:.*}", digits.max(0.0) as usize, self.centre.abs());
            let centred = format!("I({column} {} {shift})", if self.centre > 0.0 { '-' } else { '+' });
            Warning::new(
                WarningCode::SlopeNotCentred,
                format!(
                    "`{column}` has a mean of {} and a standard deviation of only {}, so spatial({column}) is nearly a second field, and the two are hard to tell apart.",
                    rounded(self.centre),
                    rounded(self.sd)
                ),
                &format!("Centre it, as in `{centred} + spatial({centred})`."),
            )
        });
        without_mean.into_iter().chain(not_centred).collect()
    }
}
