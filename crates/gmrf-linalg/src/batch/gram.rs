//! XᵀWX for X = Q⁻¹B, without ever holding all of X.
//!
//! A sparse column of B reaches only the panels between its entries and the root, so the forward solve
//! visits just those. The backward solve keeps the rows of X on the path to the root, and adds each
//! finished row to the product.

use super::plan::{Plan, WIDEST};
use crate::vector::{Aligned, Isa, kernel};
use crate::{LANES, Lanes};

/// The right-hand sides that are carried in registers together.
const GROUP: usize = 4;
/// The rows of X that are added to the product together.
const PENDING: usize = 32;

type Group = [Lanes; GROUP];

/// Right-hand sides in compressed columns.
#[derive(Clone, Copy)]
pub(super) struct Sparse<'a> {
    pub(super) starts: &'a [usize],
    pub(super) rows: &'a [usize],
    pub(super) values: &'a [Lanes],
}

#[derive(Default)]
pub(super) struct Workspace {
    /// For each panel, each right-hand side that reaches it, and the place of its part of L⁻¹B.
    visits: Vec<Vec<(usize, usize)>>,
    forward: Vec<[Lanes; WIDEST]>,
    /// All right-hand sides at each depth of the tree.
    path: Aligned,
    /// Finished rows of X and then of −WX, group by group.
    pending: Aligned,
    /// The lower triangle of the product, in squares.
    squares: Aligned,
}

impl Workspace {
    pub(super) fn solve_gram<S: Isa>(
        &mut self,
        isa: S,
        plan: &Plan,
        lower: &[Lanes],
        sides: Sparse<'_>,
        weights: &[Lanes],
        gram: &mut [Lanes],
    ) {
        self.find_visits(plan, sides);
        let count = sides.starts.len() - 1;
        let groups = count.div_ceil(GROUP);
        // An odd stride spreads the rows over all the sets of the cache.
        let stride = groups * GROUP + 1;
        let Self { visits, forward, path, pending, squares } = self;
        let path = path.scratch(plan.height * stride);
        let pending = pending.scratch(2 * groups * PENDING * GROUP).as_chunks_mut::<GROUP>().0;
        let (plain, weighted) = pending.as_chunks_mut::<PENDING>().0.split_at_mut(groups);
        let squares = squares.scratch(groups * (groups + 1) / 2 * GROUP * GROUP);
        path.fill([0.0; LANES]);
        squares.fill([0.0; LANES]);
        let squares = squares.as_chunks_mut::<GROUP>().0.as_chunks_mut::<GROUP>().0;

        kernel!(isa, {
            for (panel, visits) in plan.panels.iter().zip(&*visits) {
                let (values, depths) = (&lower[panel.values()], &plan.depths[panel.rows.clone()]);
                for &(side, place) in visits {
                    let (path, part) = (&mut path[side..], &mut forward[place]);
                    with_width!(panel.width, WIDTH => solve_forward::<S, WIDTH>(isa, values, depths, path, stride, part));
                }
            }
        });
        kernel!(isa, {
            let mut filled = 0;
            for (panel, visits) in plan.panels.iter().zip(&*visits).rev() {
                let (values, depths) = (&lower[panel.values()], &plan.depths[panel.rows.clone()]);
                for (column, &depth) in depths[..panel.width].iter().enumerate() {
                    let row = &mut path[depth as usize * stride..][..stride];
                    row.fill([0.0; LANES]);
                    for &(side, place) in visits {
                        row[side] = forward[place][column];
                    }
                }
                for group in 0..groups {
                    let path = &mut path[group * GROUP..];
                    let rows = &mut plain[group][filled..];
                    with_width!(panel.width, WIDTH => solve_backward::<S, WIDTH>(isa, values, depths, path, stride, rows));
                }
                for &unknown in &plan.order[panel.first_column..][..panel.width] {
                    let weight = isa.mul(isa.load(&weights[unknown as usize]), isa.splat(-1.0));
                    for (plain, weighted) in plain.iter().zip(&mut *weighted) {
                        for side in 0..GROUP {
                            weighted[filled][side] =
                                isa.lanes(isa.mul(weight, isa.load(&plain[filled][side])));
                        }
                    }
                    filled += 1;
                }
                if filled + WIDEST > PENDING || panel.first_column == 0 {
                    add_rows(isa, plain, weighted, filled, squares);
                    filled = 0;
                }
            }
        });
        for row in 0..count {
            for column in 0..=row {
                let square = &squares[row / GROUP * (row / GROUP + 1) / 2 + column / GROUP];
                gram[row * count + column] = square[row % GROUP][column % GROUP];
                gram[column * count + row] = square[row % GROUP][column % GROUP];
            }
        }
    }

    /// Finds the panels that each right-hand side reaches, and puts its entries in their parts.
    fn find_visits(&mut self, plan: &Plan, sides: Sparse<'_>) {
        self.visits.resize_with(plan.panels.len(), Vec::new);
        self.visits.iter_mut().for_each(Vec::clear);
        self.forward.clear();
        for (side, bounds) in sides.starts.windows(2).enumerate() {
            for entry in bounds[0]..bounds[1] {
                let column = plan.column_of_unknown[sides.rows[entry]] as usize;
                let home = plan.panel_of_column[column];
                let mut next = Some(home);
                while let Some(panel) =
                    next.filter(|&panel| self.visits[panel].last().is_none_or(|last| last.0 != side))
                {
                    self.visits[panel].push((side, self.forward.len()));
                    self.forward.push([[0.0; LANES]; WIDEST]);
                    next = plan.panels[panel].parent;
                }
                let (_, place) = self.visits[home][self.visits[home].len() - 1];
                let sums = &mut self.forward[place][column - plan.panels[home].first_column];
                sums.iter_mut().zip(sides.values[entry]).for_each(|(sum, value)| *sum += value);
            }
        }
    }
}

/// Solves for one right-hand side in a panel's columns, and clears their depths for the next branch.
#[inline(always)]
fn solve_forward<S: Isa, const WIDTH: usize>(
    isa: S,
    panel: &[Lanes],
    depths: &[u32],
    path: &mut [Lanes],
    stride: usize,
    part: &mut [Lanes; WIDEST],
) {
    let (square, below) = panel.as_chunks::<WIDTH>().0.split_at(WIDTH);
    let mut solved = [isa.splat(0.0); WIDTH];
    for column in 0..WIDTH {
        let gathered = std::mem::take(&mut path[depths[column] as usize * stride]);
        let mut sum = isa.add(isa.load(&part[column]), isa.load(&gathered));
        for inner in 0..column {
            sum = isa.sub_product(sum, solved[inner], isa.load(&square[column][inner]));
        }
        solved[column] = isa.mul(sum, isa.load(&square[column][column]));
        part[column] = isa.lanes(solved[column]);
    }
    for (row, &depth) in below.iter().zip(&depths[WIDTH..]) {
        let entry = &mut path[depth as usize * stride];
        let mut sum = isa.load(entry);
        for column in 0..WIDTH {
            sum = isa.sub_product(sum, solved[column], isa.load(&row[column]));
        }
        *entry = isa.lanes(sum);
    }
}

/// Solves for a group of right-hand sides in a panel's columns, into both `path` and `finished`.
#[inline(always)]
fn solve_backward<S: Isa, const WIDTH: usize>(
    isa: S,
    panel: &[Lanes],
    depths: &[u32],
    path: &mut [Lanes],
    stride: usize,
    finished: &mut [Group],
) {
    let (square, below) = panel.as_chunks::<WIDTH>().0.split_at(WIDTH);
    let mut sums = [[isa.splat(0.0); GROUP]; WIDTH];
    for column in 0..WIDTH {
        sums[column] = load_group(isa, &path[depths[column] as usize * stride..][..GROUP]);
    }
    for (row, &depth) in below.iter().zip(&depths[WIDTH..]) {
        let known = load_group(isa, &path[depth as usize * stride..][..GROUP]);
        for column in 0..WIDTH {
            subtract_multiple(isa, &mut sums[column], &row[column], &known);
        }
    }
    for step in 0..WIDTH {
        let column = WIDTH - 1 - step;
        let mut solved = sums[column];
        let stored = &mut path[depths[column] as usize * stride..][..GROUP];
        for side in 0..GROUP {
            solved[side] = isa.mul(solved[side], isa.load(&square[column][column]));
            stored[side] = isa.lanes(solved[side]);
            finished[column][side] = isa.lanes(solved[side]);
        }
        for earlier in 0..WIDTH {
            if earlier < column {
                subtract_multiple(isa, &mut sums[earlier], &square[column][earlier], &solved);
            }
        }
    }
}

/// Adds the first `count` pending rows to the product.
#[inline(always)]
fn add_rows<S: Isa>(
    isa: S,
    plain: &[[Group; PENDING]],
    weighted: &[[Group; PENDING]],
    count: usize,
    squares: &mut [[Group; GROUP]],
) {
    for (group, left) in plain.iter().enumerate() {
        for (right, square) in weighted[..=group].iter().zip(&mut squares[group * (group + 1) / 2..]) {
            let mut sums = [[isa.splat(0.0); GROUP]; GROUP];
            for row in 0..GROUP {
                sums[row] = load_group(isa, &square[row]);
            }
            for (left, right) in left[..count].iter().zip(right) {
                let right = load_group(isa, right);
                for row in 0..GROUP {
                    subtract_multiple(isa, &mut sums[row], &left[row], &right);
                }
            }
            for row in 0..GROUP {
                for column in 0..GROUP {
                    square[row][column] = isa.lanes(sums[row][column]);
                }
            }
        }
    }
}

#[inline(always)]
fn load_group<S: Isa>(isa: S, group: &[Lanes]) -> [S::Vector; GROUP] {
    [isa.load(&group[0]), isa.load(&group[1]), isa.load(&group[2]), isa.load(&group[3])]
}

#[inline(always)]
fn subtract_multiple<S: Isa>(
    isa: S,
    sums: &mut [S::Vector; GROUP],
    weight: &Lanes,
    group: &[S::Vector; GROUP],
) {
    let weight = isa.load(weight);
    for side in 0..GROUP {
        sums[side] = isa.sub_product(sums[side], weight, group[side]);
    }
}
