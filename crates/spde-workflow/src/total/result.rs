//! Totals, and their summary.

use serde_json::{Value, json};
use spde_inference::{Estimate, Total};
use spde_io::Table;
use spde_report::{format_number, text_table};

use super::cells::Cells;
use super::guards::Size;
use crate::error::{Result, refuse};
use crate::output::Layout;
use crate::{Log, Output, Setting, Summary, Values};

/// One group's total, and what went into it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct GroupTotal {
    /// The group, if there are groups.
    pub by: Option<String>,
    /// The posterior of the total, or of the average.
    pub estimate: Estimate,
    /// False if its tail is so long that only the quantiles are of use.
    pub has_moments: bool,
    /// The number of cells that were added up.
    pub cells: usize,
    /// Their area.
    pub area: f64,
    /// The number of cells that were left out for want of a prediction.
    pub missing_cells: usize,
}

/// The offset as written, and the least and the most that it is in any cell.
#[derive(Clone, Debug)]
pub(super) struct Offset {
    pub(super) terms: String,
    pub(super) low: f64,
    pub(super) high: f64,
}

/// What a [`TotalRequest`](crate::TotalRequest) found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Totalled {
    /// One for each group.
    pub totals: Vec<GroupTotal>,
    by: Option<String>,
    is_average: bool,
    quantity: String,
    area_unit: Option<String>,
    offset: Option<Offset>,
}

const STATISTICS: [&str; 5] = ["mean", "sd", "q025", "q50", "q975"];

impl GroupTotal {
    fn statistics(&self) -> [f64; 5] {
        let Estimate { mean, sd, q025, q50, q975, .. } = self.estimate;
        [mean, sd, q025, q50, q975]
    }
}

impl Totalled {
    pub(super) fn new<'a>(
        cells: &Cells,
        (by, is_average): (Option<String>, bool),
        quantity: String,
        offset: Option<Offset>,
        groups: impl Iterator<Item = (&'a Size, Total)>,
    ) -> Self {
        let of_group = |(group, (size, total)): (usize, (&Size, Total))| GroupTotal {
            by: cells.labels.get(group).cloned(),
            estimate: total.estimate,
            has_moments: total.has_moments,
            cells: size.cells,
            area: size.area,
            missing_cells: size.missing_cells,
        };
        Self {
            totals: groups.enumerate().map(of_group).collect(),
            by,
            is_average,
            quantity,
            area_unit: cells.unit.clone(),
            offset,
        }
    }

    /// The totals, with their cells, areas, unit and offset.
    pub fn summary(&self, log: &Log) -> Summary {
        let entry = |total: &GroupTotal| {
            let mut entry = json!({"by": total.by});
            STATISTICS.iter().zip(total.statistics()).for_each(|(&name, value)| entry[name] = value.into());
            (entry["cells"], entry["area"], entry["missing_cells"]) =
                (total.cells.into(), total.area.into(), total.missing_cells.into());
            entry
        };
        let document = json!({
            "quantity": self.quantity,
            "average": self.is_average,
            "by": self.by,
            "area_unit": self.area_unit,
            "offset": self.offset.as_ref().map(|offset| json!({"terms": offset.terms, "min": offset.low, "max": offset.high})),
            "totals": self.totals.iter().map(entry).collect::<Value>(),
        });
        Summary::new(document, self.text(), log)
    }

    /// Writes a row for each group.
    ///
    /// # Errors
    /// If the output is of a kind that needs places, or cannot be written.
    pub fn write(&self, output: Output) -> Result<Values> {
        if output.needs_places() {
            refuse!([Setting::Out], "totals have no place on a map; write a .csv file");
        }
        let labels: Vec<&str> =
            self.totals.iter().map(|total| total.by.as_deref().unwrap_or("all")).collect();
        let table =
            Table::from_columns::<&str>([])?.with_labels(self.by.as_deref().unwrap_or("by"), &labels)?;
        let column = |value: &dyn Fn(&GroupTotal) -> f64| self.totals.iter().map(value).collect::<Vec<_>>();
        let mut columns: Vec<Vec<f64>> =
            (0..STATISTICS.len()).map(|index| column(&|total| total.statistics()[index])).collect();
        columns.extend([column(&|total| total.cells as f64), column(&|total| total.area)]);
        let mut sink = output.open(Layout {
            kept: table.names().to_vec(),
            added: STATISTICS.into_iter().chain(["cells", "area"]).map(Into::into).collect(),
            axes: Vec::new(),
            crs: None,
            grid: None,
            rows: table.len(),
            times: None,
            panels: Vec::new(),
            outline: Vec::new(),
        })?;
        sink.write(&table, 0..table.len(), &vec![[f64::NAN; 2]; table.len()], &columns)?;
        sink.finish()
    }

    fn text(&self) -> String {
        let (quantity, unit) =
            (&self.quantity, self.area_unit.as_deref().unwrap_or("the unit that it was given in"));
        let title = match self.is_average {
            true => format!("The average of the expected {quantity}, weighted by area."),
            false => format!("The sum of the expected {quantity} times the area."),
        };
        let offset = match &self.offset {
            None => "The model has no offset.".into(),
            Some(Offset { terms, low, high }) => match [low, high].map(|&end| format_number(end, 4)) {
                [low, high] if low == high => format!("The offset, {terms}, is {low} in every cell."),
                [low, high] => format!("The offset, {terms}, runs from {low} to {high} over the cells."),
            },
        };
        let header =
            [self.by.as_deref().unwrap_or(""), "cells", "area", "mean", "sd", "2.5%", "50%", "97.5%"];
        let row = |total: &GroupTotal| {
            let sizes = [
                total.by.clone().unwrap_or("all".into()),
                total.cells.to_string(),
                format_number(total.area, 6),
            ];
            sizes.into_iter().chain(total.statistics().map(|value| format_number(value, 4))).collect()
        };
        let rows: Vec<Vec<String>> =
            [header.map(Into::into).to_vec()].into_iter().chain(self.totals.iter().map(row)).collect();
        format!("{title}\nThe area is in {unit}. {offset}\n\n{}", text_table(&rows, 1))
    }
}
