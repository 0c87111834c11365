//! The doubts about a fit that follow it into its predictions and scores.

use spde_io::SavedFit;

use crate::{Log, Setting, Warning};

/// These concern the fitted table, or how to read an estimate, and leave predictions as good as they were.
const LEFT_BEHIND: [&str; 6] = [
    "rows_dropped",
    "duplicate_rows",
    "collinear_covariates",
    "groups_like_noise",
    "slope_not_centred",
    "range_not_identified",
];
/// Less of the posterior than this cannot move a 95% interval much.
const NEGLIGIBLE_WEIGHT: f64 = 0.005;

/// Repeats the warnings of a fit that bear on what is made from it. `name` tells it from other fits.
pub(crate) fn repeat(saved: &SavedFit, name: Option<&str>, log: &mut Log) {
    let subject = name.map_or("The fit".into(), |name| format!("The fit `{name}`"));
    let Some(warnings) = &saved.warnings else {
        log.note(format!("{subject} was saved without its warnings; fit it again to see whether it has any"));
        return;
    };
    for warning in warnings.iter().filter(|warning| !LEFT_BEHIND.contains(&warning.code.as_str())) {
        log.warn(Warning::new(
            &warning.code,
            format!("{subject} warned: {}", warning.message),
            &warning.remedy,
        ));
    }
}

/// Reports the posterior weight of the parameter values at which predicting failed.
pub(crate) fn report_lost_weight(weight: f64, log: &mut Log) {
    let message = format!(
        "The model could not be evaluated at {}% of the posterior, which the predictions leave out.",
        spde_report::format_number(100.0 * weight, 2)
    );
    if weight > NEGLIGIBLE_WEIGHT {
        let remedy = "Fit again, with priors that rule out extreme ranges and vanishing noise.";
        log.warn(
            Warning::new("failed_evaluations", message, remedy)
                .see([Setting::PriorRange, Setting::PriorNoise]),
        );
    } else if weight > 0.0 {
        log.note(message);
    }
}
