//! Levels, such as years, whose rows bound their effect from one side only.

use spde_inference::{Censoring, Fit, Link, WarningCode};
use spde_io::{Recipe, Table};

use crate::error::Result;
use crate::warning::some_of;
use crate::{Log, Warning};

/// Something that may hold of every row of a level.
struct Extreme {
    holds: fn(f64, Censoring) -> bool,
    finding: &'static str,
    outcome: &'static str,
}

const ZERO: Extreme =
    Extreme { holds: |value, _| value == 0.0, finding: "Every response is zero", outcome: "near zero" };
const PRESENT: Extreme =
    Extreme { holds: |value, _| value > 0.0, finding: "No response is zero", outcome: "a presence near 1" };
const ZERO_OR_BELOW: Extreme = Extreme {
    holds: |value, censoring| value == 0.0 || censoring.is_left(),
    finding: "Every response is zero or below its limit",
    outcome: "near zero",
};
const BELOW: Extreme = Extreme {
    holds: |_, censoring| censoring.is_left(),
    finding: "Every row is censored",
    outcome: "beyond the limits",
};
const ABOVE: Extreme = Extreme { holds: |_, censoring| censoring.is_right(), ..BELOW };

/// Those that matter in this fit.
fn extremes(fit: &Fit) -> Vec<Extreme> {
    let (observation, is_censored) = (fit.predictor().model().observation(), fit.data().is_censored());
    let low = match (observation.domain().has_zeros() && observation.link() == Link::Log, is_censored) {
        (true, true) => Some(ZERO_OR_BELOW),
        (true, false) => Some(ZERO),
        (false, true) => Some(BELOW),
        (false, false) => None,
    };
    [low, is_censored.then_some(ABOVE), fit.presence().map(|_| PRESENT)].into_iter().flatten().collect()
}

/// Names such levels. The fit's sites are these `rows` of the table. Returns whether any has a coefficient of its own,
/// which draws a warning.
pub(super) fn check(
    fit: &Fit,
    recipe: &Recipe,
    (table, rows): (&Table, &[usize]),
    log: &mut Log,
) -> Result<bool> {
    let predictors = recipe.design.formula().predictor_columns();
    let fixed = predictors.into_iter().filter(|name| recipe.design.levels(name).is_some());
    let pooled = recipe.groups.iter().chain(&recipe.replicates).map(|grouping| grouping.column.as_str());
    let columns = Vec::from_iter(fixed.map(|name| (name, true)).chain(pooled.map(|name| (name, false))));
    let (data, mut has_warned) = (fit.data(), false);
    for Extreme { holds, finding, outcome } in extremes(fit) {
        for &(column, is_fixed) in &columns {
            let factor = table.factor(column)?;
            // Nothing for a level with no rows.
            let mut holds_of_all = vec![None; factor.levels.len()];
            for ((&row, &value), censoring) in rows.iter().zip(data.values()).zip(data.censoring()) {
                if let Some(code) = factor.codes[row] {
                    *holds_of_all[code].get_or_insert(true) &= holds(value, censoring);
                }
            }
            let levels = factor.levels.iter().zip(holds_of_all).filter(|(_, holds)| *holds == Some(true));
            let names: Vec<String> = levels.map(|(level, _)| format!("`{level}`")).collect();
            if names.is_empty() {
                continue;
            }
            let message = format!("{finding} where `{column}` is {}", some_of(names.into_iter()));
            if is_fixed {
                let message =
                    format!("{message}. The estimate there is {outcome}, and its size depends on the prior.");
                let remedy = format!(
                    "Take a total there as a rough bound, and use its quantiles. To pool the levels, write (1 | {column})."
                );
                log.warn(Warning::new(WarningCode::Separation, message, remedy));
                has_warned = true;
            } else {
                log.note(format!("{message}, so the estimate there leans on the other levels"));
            }
        }
    }
    Ok(has_warned)
}
