//! Covariates that a fit takes from rasters.

use spde_io::{Formula, Projection, Raster, Table};

use crate::error::{Result, refuse};
use crate::places::{bounds, span};
use crate::{Log, Setting, inputs};

/// Each with the name of its column.
#[derive(Clone, Debug, Default)]
pub(super) struct Rasters(pub(super) Vec<(String, Raster)>);

impl Rasters {
    /// Adds their columns to a table whose rows lie at `places`, in the user's coordinates.
    pub(super) fn add_to(
        &self,
        mut table: Table,
        places: &[[f64; 2]],
        formula: &Formula,
        projection: &Projection,
        log: &mut Log,
    ) -> Result<Table> {
        let used = [formula.predictor_columns(), formula.group_columns()].concat();
        for (given, raster) in &self.0 {
            let Some(name) = used.iter().find(|name| name.eq_ignore_ascii_case(given)) else {
                refuse!(
                    [Setting::Covariate, Setting::Formula],
                    "`{given}` is given, but the formula does not name it"
                );
            };
            if table.column(name).is_ok() {
                refuse!(
                    [Setting::Covariate],
                    "there is already a column `{name}`; leave out the raster, or give it another name"
                );
            }
            if projection.columns().len() < 2 {
                refuse!([Setting::Covariate], "a raster needs two coordinates");
            }
            inputs::note_raster_system(name, raster.crs(), projection, log);
            let raster = raster.clone().assuming_crs(projection.crs());
            let values = inputs::sample(&raster, places, projection, formula.takes_as_labels(name))?;
            if values.iter().all(|value| value.is_nan()) {
                let corners = [0, raster.grid().cell_count() - 1].map(|cell| raster.grid().centre(cell));
                refuse!(
                    [Setting::Covariate],
                    "the raster of `{name}` has no value at any place: it spans {}, and they span {}; check its units and system",
                    span(bounds(corners), &["x", "y"]),
                    span(bounds(places.iter().copied()), projection.columns())
                );
            }
            let gaps = values.iter().filter(|value| value.is_nan()).count();
            if gaps > 0 {
                log.note(format!("the raster of `{name}` has no value at {gaps} of {} places", values.len()));
            }
            table = table.with_numbers(*name, values)?;
        }
        Ok(table)
    }
}
