//! The columns that sort a fit's rows into groups, such as stations, whether or not the model uses them.

use serde::{Deserialize, Serialize};

use super::packed::Packed;
use super::{Checked, require};
use crate::Table;

const MOST_LEVELS: usize = 50_000;
/// Further columns are left out once this many labels are kept, in all.
const MOST_LABELS: usize = 4_000_000;

/// The group of each fitted row by one column, so that whole groups can be held out.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SavedLabels {
    /// The column's name.
    pub column: String,
    /// Each row's group, counted from 0. Rows without a label are a group too. The labels themselves are not kept.
    pub groups: Vec<usize>,
}

impl SavedLabels {
    /// Those of these `rows`, for each column of repeated labels or whole numbers.
    pub fn of(table: &Table, rows: &[usize]) -> Vec<Self> {
        let of_column = |(index, name): (usize, &String)| {
            let factor = table.groups_in(index, MOST_LEVELS)?.select(rows);
            let groups = factor.codes.iter().map(|code| code.unwrap_or(factor.levels.len())).collect();
            Some(Self { column: name.clone(), groups })
        };
        let most_columns = (MOST_LABELS / rows.len().max(1)).max(1);
        table.names().iter().enumerate().filter_map(of_column).take(most_columns).collect()
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredLabels(String, Packed);

impl StoredLabels {
    pub(super) fn of(labels: &SavedLabels) -> Self {
        Self(labels.column.clone(), Packed::of_indices(&labels.groups))
    }

    pub(super) fn restore(self, rows: usize) -> Checked<SavedLabels> {
        let groups = self.1.indices();
        require(groups.len() == rows, "its labels do not match its rows")?;
        Ok(SavedLabels { column: self.0, groups })
    }
}
