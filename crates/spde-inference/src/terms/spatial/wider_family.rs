//! Whether counts would be much likelier under a family with one more parameter.
//!
//! A field can take up overdispersion by a shorter range, and a negative binomial can take up zeros by its dispersion.
//! The residuals then show nothing. So both families are fitted, to a sample of the rows.

use super::start;
use super::{Found, Search};
use crate::data::level_count;
use crate::error::Result;
use crate::warning::rounded;
use crate::{Correction, Family, Warning, WarningCode};

/// If the narrower family is right, fewer than one sample in a hundred gains this much in log likelihood.
const CLEAR_GAIN: f64 = 3.0;

/// Nothing if the `known` warnings already make the point.
pub(crate) fn check(search: &Search, found: &Found, known: &[Warning]) -> Option<Warning> {
    let (own, sites) = (found.specification.family, search.data.sites());
    let overdispersed = |wider| {
        (
            wider,
            WarningCode::Overdispersion,
            "The counts are overdispersed",
            "Use the negative binomial family.",
        )
    };
    let (wider, code, finding, remedy) = match own {
        Family::Poisson => overdispersed(Family::NegativeBinomial),
        Family::ZeroInflatedPoisson => overdispersed(Family::ZeroInflatedNegativeBinomial),
        Family::NegativeBinomial if search.data.values().contains(&0.0) => (
            Family::ZeroInflatedNegativeBinomial,
            WarningCode::TooManyZeros,
            "There are too many zeros",
            "Let the counts be zero-inflated.",
        ),
        _ => return None,
    };
    let has_row_effect = sites.label_columns().any(|(_, levels)| level_count(levels) == sites.len());
    (!has_row_effect && known.iter().all(|warning| warning.code != code)).then_some(())?;
    let log_likelihood = |family: Family| -> Result<f64> {
        let mut specification = found.specification.clone();
        specification.family = family;
        specification.correction =
            if family.is_zero_inflated() { Correction::Whole } else { Correction::None };
        let (mode, posterior) = start::pilot(&specification, search.data, search.geometry, search.sd)?;
        posterior.model().with_correction(Correction::Whole).log_likelihood(&mode.theta)
    };
    let gain = match log_likelihood(wider).and_then(|wider| Ok(wider - log_likelihood(own)?)) {
        Ok(gain) => gain,
        Err(error) => {
            let remedy = "Fit a negative binomial, with and without zero inflation, and compare the fits.";
            return Some(Warning::check_failed("the family", &error, remedy));
        }
    };
    (gain > CLEAR_GAIN).then(|| {
        let message = format!(
            "{finding}: allowing for that raises the log likelihood of {} rows by {}. The field and the intervals may be wrong.",
            sites.len().min(start::PILOT_ROWS),
            rounded(gain)
        );
        Warning::new(code, message, remedy)
    })
}
