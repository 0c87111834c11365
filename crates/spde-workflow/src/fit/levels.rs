//! Levels, such as years, that have only zeros or none.

use spde_inference::{Data, Family, Link, Observation, WarningCode};
use spde_io::{Recipe, Table};

use crate::error::Result;
use crate::warning::some_of;
use crate::{Log, Warning};

/// Names such levels, under a `family` for which they matter. The sites of `data` are these `rows` of the table.
/// Returns whether any has a coefficient of its own, which draws a warning.
pub(super) fn check(
    family: Family,
    data: &Data,
    recipe: &Recipe,
    (table, rows): (&Table, &[usize]),
    log: &mut Log,
) -> Result<bool> {
    let fixed = recipe
        .design
        .formula()
        .predictor_columns()
        .into_iter()
        .filter(|name| recipe.design.levels(name).is_some());
    let pooled = recipe.groups.iter().chain(&recipe.replicates).map(|grouping| grouping.column.as_str());
    let mut has_warned = false;
    for (column, is_fixed) in fixed.map(|name| (name, true)).chain(pooled.map(|name| (name, false))) {
        let factor = table.factor(column)?;
        // The zeros and the other values of each level.
        let mut counts = vec![[0_usize; 2]; factor.levels.len()];
        for (&row, &value) in rows.iter().zip(data.values()) {
            factor.codes[row].iter().for_each(|&code| counts[code][usize::from(value > 0.0)] += 1);
        }
        let kinds =
            [(1, "Every response is zero", "near zero"), (0, "No response is zero", "a presence near 1")];
        for (absent, finding, outcome) in kinds.into_iter().take(if family.is_delta() { 2 } else { 1 }) {
            let levels = factor
                .levels
                .iter()
                .zip(&counts)
                .filter(|(_, count)| count[absent] == 0 && count[1 - absent] > 0);
            let names: Vec<String> = levels.map(|(level, _)| format!("`{level}`")).collect();
            if names.is_empty() {
                continue;
            }
            let message = format!("{finding} where `{column}` is {}", some_of(names.into_iter()));
            if is_fixed {
                let message =
                    format!("{message}. The estimate there is {outcome}, and how near depends on the prior.");
                let remedy = format!(
                    "Use the median of a total there, and not its mean. To pool the levels, write (1 | {column})."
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

/// Whether zeros have a probability, and a level of nothing else has no finite estimate.
pub(super) fn applies(observation: &dyn Observation) -> bool {
    observation.domain().has_zeros() && observation.link() == Link::Log
}
