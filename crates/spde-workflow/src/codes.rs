//! Numbers in a model's columns and rasters that look like codes for "missing".

use spde_io::{Design, Formula, Raster, Table};

use crate::error::Result;
use crate::{Log, Setting, Warning};

/// So many cells show how a raster's values are spread.
const SAMPLED_CELLS: usize = 100_000;

/// Looks at the `coordinates` and the formula's columns, but for those that the `design` takes as labels.
pub(crate) fn check(
    table: &Table,
    formula: &Formula,
    design: Option<&Design>,
    coordinates: &[String],
    log: &mut Log,
) {
    let used = formula.response_columns().into_iter().chain(formula.predictor_columns());
    let numeric = used.filter(|name| design.is_none_or(|design| design.levels(name).is_none()));
    check_columns(table, numeric.chain(coordinates.iter().map(String::as_str)), log);
}

pub(crate) fn check_columns<'a>(table: &Table, names: impl Iterator<Item = &'a str>, log: &mut Log) {
    for name in names {
        // A column that is absent, or is not numbers, is refused by whatever needs it to be.
        let Ok(codes) = table.suspected_codes(name) else { continue };
        for code in codes {
            let finding = format!(
                "Column `{name}` holds {} in {} of {} rows",
                code.value,
                code.rows.len(),
                table.len()
            );
            log.warn(warning(&finding, code.value).at(table, &code.rows));
        }
    }
}

pub(crate) fn check_raster(name: &str, raster: &Raster, log: &mut Log) -> Result<()> {
    let values = raster.values();
    let extremes = [f64::min, f64::max].map(|pick| values.iter().copied().fold(f64::NAN, pick));
    let sample = values.iter().copied().step_by(values.len().div_ceil(SAMPLED_CELLS)).chain(extremes);
    for code in Table::from_columns([(name, sample.collect())])?.suspected_codes(name)? {
        log.warn(warning(&format!("The raster of `{name}` holds {}", code.value), code.value));
    }
    Ok(())
}

fn warning(finding: &str, code: f64) -> Warning {
    let message = format!(
        "{finding}, apart from its other values. It was used as a number, but is often a code for a missing one."
    );
    Warning::new("suspected_code", message, "If it is a code, mark it as missing.")
        .see([Setting::Na.to(code)])
}
