//! The structure of a batch factor: narrow panels of columns that share their rows.

use std::ops::Range;

use crate::SymmetricPattern;
use crate::columns::Columns;

/// The most columns in a panel. A square of that many vectors stays in registers.
pub(super) const WIDEST: usize = 4;

/// Consecutive columns with nested patterns, stored row after row from the diagonal down.
pub(super) struct Panel {
    pub(super) first_column: usize,
    pub(super) width: usize,
    /// Its rows in [`Plan::depths`], starting with its own columns.
    pub(super) rows: Range<usize>,
    /// Its start in the factor.
    pub(super) offset: usize,
    pub(super) parent: Option<usize>,
    /// What earlier panels subtract from it.
    pub(super) updates: Vec<Update>,
    /// For each of the caller's entries in it, the index among the values and within the panel.
    pub(super) entries: Vec<(u32, u32)>,
}

impl Panel {
    #[inline(always)]
    pub(super) fn values(&self) -> Range<usize> {
        self.offset..self.offset + self.width * self.rows.len()
    }
}

/// The rows of an earlier panel from the first that is a column of the target.
pub(super) struct Update {
    pub(super) offset: u32,
    pub(super) rows: Range<u32>,
    pub(super) width: u8,
    /// How many of the rows are columns of the target.
    pub(super) columns: u8,
}

pub(super) struct Plan {
    /// The caller's unknown in each column.
    pub(super) order: Vec<u32>,
    pub(super) column_of_unknown: Vec<u32>,
    pub(super) panel_of_column: Vec<usize>,
    pub(super) panels: Vec<Panel>,
    /// Each row of each panel, named by its depth in the elimination tree. A column meets only its
    /// ancestors, so work arrays need a slot for each depth, not each unknown, and stay in cache.
    pub(super) depths: Vec<u32>,
    pub(super) height: usize,
    pub(super) value_count: usize,
    pub(super) entry_count: usize,
}

impl Plan {
    /// The order must be a postorder of its elimination tree.
    pub(super) fn new(pattern: &SymmetricPattern, order: &[u32]) -> Self {
        let columns = Columns::new(pattern, order);
        let size = columns.size();
        let below = |column: usize| &columns.rows[columns.below(column)];
        let mut depth_of_column = vec![0; size];
        for column in (0..size).rev() {
            depth_of_column[column] =
                below(column).first().map_or(0, |&parent| depth_of_column[parent as usize] + 1);
        }

        let (mut panels, mut depths) = (Vec::new(), Vec::new());
        let mut panel_of_column = Vec::with_capacity(size);
        let mut value_count = 0;
        while panel_of_column.len() < size {
            let first_column = panel_of_column.len();
            let nested = |&column: &usize| {
                below(column - 1).first() == Some(&(column as u32))
                    && below(column - 1).len() == below(column).len() + 1
            };
            let width = 1 + (first_column + 1..size).take(WIDEST - 1).take_while(nested).count();
            let start = depths.len();
            depths.push(depth_of_column[first_column]);
            depths.extend(below(first_column).iter().map(|&row| depth_of_column[row as usize]));
            panel_of_column.resize(first_column + width, panels.len());
            let (rows, offset) = (start..depths.len(), value_count);
            value_count += width * rows.len();
            panels.push(Panel {
                first_column,
                width,
                rows,
                offset,
                parent: None,
                updates: vec![],
                entries: vec![],
            });
        }

        for source in 0..panels.len() {
            let Panel { first_column, width, offset, .. } = panels[source];
            let (rows, outer) = (panels[source].rows.clone(), below(first_column + width - 1));
            panels[source].parent = outer.first().map(|&row| panel_of_column[row as usize]);
            let mut row = width;
            for group in outer.chunk_by(|&a, &b| panel_of_column[a as usize] == panel_of_column[b as usize]) {
                panels[panel_of_column[group[0] as usize]].updates.push(Update {
                    offset: (offset + row * width) as u32,
                    rows: (rows.start + row) as u32..rows.end as u32,
                    width: width as u8,
                    columns: group.len() as u8,
                });
                row += group.len();
            }
        }
        for (source, &slot) in (0..).zip(&columns.slots) {
            let column = columns.starts.partition_point(|&start| start <= slot) - 1;
            let panel = &mut panels[panel_of_column[column]];
            let within = column - panel.first_column;
            let row = within + slot as usize - columns.diagonal(column);
            panel.entries.push((source, (row * panel.width + within) as u32));
        }
        Self {
            column_of_unknown: crate::ordering::invert(order),
            order: columns.order,
            panel_of_column,
            panels,
            depths,
            height: depth_of_column.iter().max().map_or(0, |&depth| depth as usize + 1),
            value_count,
            entry_count: pattern.entry_count(),
        }
    }
}
