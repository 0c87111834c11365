//! Whether Poisson counts would be much likelier as negative binomial ones.
//!
//! A field can take up the excess by a shorter range, and then its residuals show nothing. So both families are fitted,
//! to a sample of the rows.

use super::search::{Found, Search};
use super::start;
use crate::data::level_count;
use crate::error::Result;
use crate::warning::rounded;
use crate::{Correction, Family, Warning, WarningCode};

/// If the counts are Poisson, fewer than one sample in a hundred gains this much in log likelihood.
const CLEAR_GAIN: f64 = 3.0;

pub(crate) fn check(search: &Search, found: &Found) -> Option<Warning> {
    let (own, sites) = (found.specification.family, search.data.sites());
    let wider = match own {
        Family::Poisson => Family::NegativeBinomial,
        Family::ZeroInflatedPoisson => Family::ZeroInflatedNegativeBinomial,
        _ => return None,
    };
    let has_row_effect = sites.label_columns().any(|(_, levels)| level_count(levels) == sites.len());
    (!has_row_effect).then_some(())?;
    let log_likelihood = |family: Family| -> Result<f64> {
        let mut specification = found.specification.clone();
        specification.family = family;
        let (mode, posterior) = start::pilot(&specification, search.data, search.geometry, search.sd)?;
        posterior.model().with_correction(Correction::Whole).log_likelihood(&mode.theta)
    };
    let remedy = "Use the negative binomial family.";
    let gain = match log_likelihood(wider).and_then(|wider| Ok(wider - log_likelihood(own)?)) {
        Ok(gain) => gain,
        Err(error) => {
            return Some(Warning::check_failed(
                "overdispersion",
                &error,
                "Compare with a negative binomial fit.",
            ));
        }
    };
    (gain > CLEAR_GAIN).then(|| {
        let message = format!(
            "The counts are overdispersed: the negative binomial family raises the log likelihood of {} rows by {}. The field \
             takes up the excess, so its range may be too short.",
            sites.len().min(start::PILOT_ROWS),
            rounded(gain)
        );
        Warning::new(WarningCode::Overdispersion, message, remedy)
    })
}
