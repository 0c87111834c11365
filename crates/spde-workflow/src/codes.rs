//! Numbers in a model's columns that look like codes for "missing".

use spde_io::{Formula, Table};

use crate::error::Result;
use crate::{Log, Setting, Warning};

/// Warns of each such number among the `coordinates` and the formula's columns, as far as the table has them.
pub(crate) fn check(table: &Table, formula: &Formula, coordinates: &[String], log: &mut Log) -> Result<()> {
    let used = formula.response_columns().into_iter().chain(formula.predictor_columns());
    for name in used.chain(coordinates.iter().map(String::as_str)) {
        if table.column(name).is_err() {
            continue;
        }
        for code in table.suspected_codes(name)? {
            let (value, count) = (code.value, code.rows.len());
            let message = format!(
                "Column `{name}` holds {value} in {count} of {} rows, apart from its other values. It was used as a number, but is often a code for a missing one.",
                table.len()
            );
            let warning = Warning::new("suspected_code", message, "If it is a code, mark it as missing.");
            log.warn(warning.see([Setting::Na.to(value)]).at(table, &code.rows));
        }
    }
    Ok(())
}
