//! Where a fit corrects the Laplace approximation.

use nalgebra::DVector;

use super::observed::Observed;
use crate::error::Result;
use crate::terms::spatial::Found;
use crate::warning::rounded;
use crate::{
    Correction, Data, FitOptions, LogDensity, ModeSearch, Observation, Posterior, Stage, Warning, WarningCode,
};

/// A posterior of θ that is moved by fewer standard deviations than this has 95% intervals that still hold 94%.
const SLIGHT_SHIFT: f64 = 0.3;
/// An uncorrected mode that is off by more than this draws a warning.
const GRAVE_SHIFT: f64 = 0.5;
/// Below this cost in seconds, the whole correction is made without asking whether it matters. A small table's
/// posterior is wide, so the shift at its mode says little of its tails.
const CHEAP: f64 = 1.5e-3;

/// The correction with which the search for the mode starts. The Laplace approximation would mislead it where the mode
/// of η lies against the wall of a censored row, or has rivals. It has a spike in θ wherever two such modes merge.
pub(super) fn for_search(data: &Data, observation: &dyn Observation, options: &FitOptions) -> Correction {
    if observation.gaussian_errors().is_some() && !data.is_censored() {
        return Correction::None;
    }
    let misleads = data.is_censored() || observation.has_rival_modes() || options.family.is_zero_inflated();
    options.correction.unwrap_or(if misleads { Correction::Whole } else { Correction::Surface })
}

/// Measures how far the correction would move the mode of θ, and makes it if that matters.
pub(super) fn settle(found: &mut Found, options: &FitOptions, notes: &mut Vec<String>) -> Option<Warning> {
    if found.posterior.model().is_exact() || found.specification.correction == Correction::Whole {
        return None;
    }
    let outcome = measure(found).and_then(|(corrected, shift)| {
        let is_cheap = corrected.cost() < CHEAP && !options.approximation.is_mode_only();
        let is_worthwhile = shift >= SLIGHT_SHIFT || is_cheap || !found.mode.converged();
        if options.correction.is_some() || !is_worthwhile {
            return Ok(shift);
        }
        let search = ModeSearch::suiting(corrected.model()).hessian(!options.approximation.is_mode_only());
        let density = Observed::new(&corrected, options, Stage::Mode);
        // The curvature where a search went astray is no guide.
        let mode = if found.mode.converged() { search.run_from(&density, &found.mode) } else { search.run(&density, found.mode.point()) }?;
        (found.posterior, found.mode) = (corrected.near(mode.point())?, mode);
        found.specification.correction = Correction::Whole;
        notes.extend((shift >= SLIGHT_SHIFT).then(|| {
            format!(
                "The Laplace approximation would put the parameters {} standard deviations off, so expectation propagation takes its place.",
                rounded(shift)
            )
        }));
        Ok(0.0)
    });
    let (message, remedy) = match outcome {
        Ok(shift) if shift < GRAVE_SHIFT => return None,
        Ok(shift) => (
            format!(
                "The Laplace approximation puts the parameters about {} standard deviations off.",
                rounded(shift)
            ),
            "Leave the correction to the fit.",
        ),
        Err(error) => {
            found.specification.correction = Correction::None;
            found.posterior =
                found.posterior.with_model(found.posterior.model().with_correction(Correction::None));
            (
                format!(
                    "The Laplace approximation could not be checked or corrected ({error}). Means and totals may be too high, and the field too faint."
                ),
                "Use tighter priors, or merge the levels that have no events.",
            )
        }
    };
    Some(Warning::new(WarningCode::LaplaceError, message, remedy))
}

/// The corrected posterior, and the length in standard deviations of a Newton step on it from the uncorrected mode.
fn measure(found: &Found) -> Result<(Posterior, f64)> {
    let point = found.mode.point();
    let corrected =
        found.posterior.with_model(found.posterior.model().with_correction(Correction::Whole)).near(point)?;
    let mut gradient = DVector::zeros(point.len());
    corrected.log_density_gradient(point, gradient.as_mut_slice())?;
    let shift = found.mode.root().tr_mul(&gradient).norm();
    Ok((corrected, shift))
}
