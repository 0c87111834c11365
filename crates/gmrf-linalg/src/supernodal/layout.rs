//! Where each number of a supernodal factor lives.
//!
//! The front of a supernode has its own columns and then the rows below them, each padded to whole
//! tiles. Its lower triangle is cut into strips of at most [`STRIP`] tiles across, and a strip is stored
//! band after band from its diagonal down. That is the packed form that a matrix product wants, so
//! nothing is ever repacked. The strips of the supernode's own columns form its panel of the factor;
//! the others form the update that it passes to its parent.

use std::ops::Range;

use super::merge::Group;
use crate::columns::Reordered;
use crate::vector::{Route, SKIP};
use crate::{LANES, SymmetricPattern};

/// The most tiles across a strip. Two bands then fit in the first cache, and a square in the second.
pub(super) const STRIP: usize = 16;

/// A part of a front. Positions and sizes count tiles.
#[derive(Clone, Copy)]
pub(super) struct Strip {
    /// The first column, which is also the first band.
    pub(super) first: usize,
    pub(super) width: usize,
    pub(super) bands: usize,
    /// The start within the panel or the update.
    pub(super) offset: usize,
}

impl Strip {
    #[inline(always)]
    pub(super) fn tiles(&self) -> Range<usize> {
        self.offset..self.offset + self.width * self.bands
    }

    #[inline(always)]
    pub(super) fn end(&self) -> usize {
        self.first + self.width
    }
}

/// The strips of the tile columns `columns`, in a front of `bands` bands.
#[inline(always)]
fn strips(columns: Range<usize>, bands: usize) -> impl DoubleEndedIterator<Item = Strip> {
    (0..columns.len().div_ceil(STRIP)).map(move |index| {
        let first = columns.start + index * STRIP;
        let offset = index * STRIP * (2 * (bands - columns.start) + STRIP - index * STRIP) / 2;
        Strip { first, width: STRIP.min(columns.end - first), bands: bands - first, offset }
    })
}

/// A supernode. Its ranges index the arrays of the [`Layout`].
pub(super) struct Node {
    /// Its columns, in the order of elimination.
    pub(super) columns: Range<usize>,
    /// The number of rows below its columns.
    pub(super) below: usize,
    pub(super) parent: Option<usize>,
    pub(super) children: Vec<usize>,
    /// The start of its front's rows in `slots` and `places`.
    pub(super) rows: usize,
    pub(super) runs: Range<usize>,
    /// The tiles of its panel in the factor.
    pub(super) panel: Range<usize>,
}

impl Node {
    /// The tiles across the panel.
    #[inline(always)]
    pub(super) fn width(&self) -> usize {
        self.columns.len().div_ceil(LANES)
    }

    /// The tiles down the front.
    #[inline(always)]
    pub(super) fn bands(&self) -> usize {
        self.width() + self.below.div_ceil(LANES)
    }

    #[inline(always)]
    pub(super) fn panel_strips(&self) -> impl DoubleEndedIterator<Item = Strip> + use<> {
        strips(0..self.width(), self.bands())
    }

    #[inline(always)]
    pub(super) fn update_strips(&self) -> impl DoubleEndedIterator<Item = Strip> + use<> {
        strips(self.width()..self.bands(), self.bands())
    }

    #[inline(always)]
    pub(super) fn update_tiles(&self) -> usize {
        self.update_strips().next_back().map_or(0, |strip| strip.tiles().end)
    }
}

/// Rows in one band of an update that go to one band of the parent's front.
pub(super) struct Run {
    /// One past the last of these rows in the update.
    pub(super) end: u32,
    pub(super) parent_band: u32,
    pub(super) to_parent: Route,
    pub(super) from_parent: Route,
}

impl Run {
    /// The band of the update.
    #[inline(always)]
    pub(super) fn band(&self) -> usize {
        (self.end as usize - 1) / LANES
    }
}

/// An entry of the caller's matrix, and its row and column in a front.
pub(super) struct Entry {
    pub(super) source: u32,
    pub(super) row: u32,
    pub(super) column: u32,
}

pub(super) struct Layout {
    /// The caller's unknown in each column.
    pub(super) order: Vec<u32>,
    pub(super) nodes: Vec<Node>,
    /// For each row of each front, its slot in a right-hand side. Slots pad each supernode to whole
    /// tiles, and the padding below points to a spare tile at the end.
    pub(super) slots: Vec<u32>,
    /// The slot of each of the caller's unknowns.
    pub(super) slot_of_unknown: Vec<u32>,
    pub(super) slot_count: usize,
    /// For each row of each front below its own columns, that row in the parent's front.
    places: Vec<u32>,
    pub(super) runs: Vec<Run>,
    pub(super) entries: Vec<Entry>,
    /// The first of the entries in each column.
    entry_starts: Vec<u32>,
}

impl Layout {
    pub(super) fn new(pattern: &SymmetricPattern, groups: &[Group], order: Vec<u32>) -> Self {
        let matrix = Reordered::new(pattern, &order);
        let mut slot_of_column = Vec::with_capacity(order.len());
        let mut spare = 0;
        for group in groups {
            slot_of_column.extend(spare..spare + group.columns as u32);
            spare += group.columns.next_multiple_of(LANES) as u32;
        }
        let mut slot_of_unknown = vec![0; order.len()];
        for (&unknown, &slot) in order.iter().zip(&slot_of_column) {
            slot_of_unknown[unknown as usize] = slot;
        }
        let mut layout = Self {
            order,
            nodes: Vec::with_capacity(groups.len()),
            slots: Vec::new(),
            slot_of_unknown,
            slot_count: spare as usize + LANES,
            places: Vec::new(),
            runs: Vec::new(),
            entries: Vec::with_capacity(pattern.entry_count()),
            entry_starts: matrix.starts.clone(),
        };

        let mut children = vec![Vec::new(); groups.len()];
        let mut seen_by = vec![usize::MAX; layout.slot_count];
        let mut place_of_slot = vec![0; layout.slot_count];
        let mut below = Vec::new();
        let (mut column, mut tile) = (0, 0);
        for (index, group) in groups.iter().enumerate() {
            let columns = column..column + group.columns;
            let first = slot_of_column[column];
            let own = first..first + group.columns.next_multiple_of(LANES) as u32;
            let own_children = std::mem::take(&mut children[index]);
            let from_matrix = matrix.rows[layout.entry_range(columns.clone())].iter();
            let from_children = own_children.iter().flat_map(|&child: &usize| layout.slots_below(child));
            below.clear();
            for &slot in from_children.chain(from_matrix.map(|&row| &slot_of_column[row as usize])) {
                if slot >= own.end && std::mem::replace(&mut seen_by[slot as usize], index) != index {
                    below.push(slot);
                }
            }
            below.sort();

            let rows = layout.slots.len();
            layout.slots.extend(own.chain(below.iter().copied()));
            for (place, &slot) in (0..).zip(&layout.slots[rows..]) {
                place_of_slot[slot as usize] = place;
            }
            layout.slots.resize(layout.slots.len().next_multiple_of(LANES), spare);
            layout.places.resize(layout.slots.len(), 0);
            for (place, column) in (0..).zip(columns.clone()) {
                layout.entries.extend(matrix.entries(column).map(|entry| Entry {
                    source: matrix.sources[entry],
                    row: place_of_slot[slot_of_column[matrix.rows[entry] as usize] as usize],
                    column: place,
                }));
            }
            for &child in &own_children {
                layout.connect(child, &place_of_slot);
            }

            let (below, parent) = (below.len(), group.parent);
            let mut node =
                Node { columns, below, parent, children: own_children, rows, runs: 0..0, panel: 0..0 };
            node.panel = tile..tile + node.panel_strips().next_back().map_or(0, |strip| strip.tiles().end);
            (column, tile) = (node.columns.end, node.panel.end);
            layout.nodes.push(node);
            if let Some(parent) = parent {
                children[parent].push(index);
            }
        }
        layout
    }

    /// Records where the rows of a child's update lie in its parent's front.
    fn connect(&mut self, child: usize, place_of_slot: &[u32]) {
        let node = &mut self.nodes[child];
        let (first_row, first_run) = (node.rows + node.width() * LANES, self.runs.len());
        for row in 0..node.below {
            let place = place_of_slot[self.slots[first_row + row] as usize];
            self.places[first_row + row] = place;
            let (parent_band, parent_lane) = (place / LANES as u32, place as usize % LANES);
            if row % LANES == 0 || self.runs[self.runs.len() - 1].parent_band != parent_band {
                self.runs.push(Run {
                    end: 0,
                    parent_band,
                    to_parent: [SKIP; LANES],
                    from_parent: [SKIP; LANES],
                });
            }
            let last = self.runs.len() - 1;
            let run = &mut self.runs[last];
            run.end = row as u32 + 1;
            run.to_parent[parent_lane] = (row % LANES) as u8;
            run.from_parent[row % LANES] = parent_lane as u8;
        }
        node.runs = first_run..self.runs.len();
    }

    fn slots_below(&self, node: usize) -> &[u32] {
        let node = &self.nodes[node];
        &self.slots[node.rows + node.width() * LANES..][..node.below]
    }

    /// The row in the parent's front of each row of the node's update.
    #[inline(always)]
    pub(super) fn places(&self, node: &Node) -> &[u32] {
        &self.places[node.rows + node.width() * LANES..][..node.below]
    }

    /// The part of `entries` that lies in these columns.
    #[inline(always)]
    pub(super) fn entry_range(&self, columns: Range<usize>) -> Range<usize> {
        self.entry_starts[columns.start] as usize..self.entry_starts[columns.end] as usize
    }

    pub(super) fn tile_count(&self) -> usize {
        self.nodes.last().map_or(0, |node| node.panel.end)
    }
}
