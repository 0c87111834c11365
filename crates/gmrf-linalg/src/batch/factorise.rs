//! A left-looking Cholesky in which every number is a vector of eight.
#![expect(clippy::needless_range_loop, reason = "loops over constant ranges unroll into registers")]

use super::plan::Plan;
use crate::solver::is_pivot;
use crate::vector::{Isa, kernel};
use crate::{LANES, Lanes};

/// Fills `lower`, and says in which lanes every pivot was positive.
pub(super) fn factorise<S: Isa>(
    isa: S,
    plan: &Plan,
    values: &[Lanes],
    lower: &mut [Lanes],
    places: &mut [u32],
) -> [bool; LANES] {
    let mut definite = [true; LANES];
    kernel!(isa, {
        for panel in &plan.panels {
            let (finished, target) = lower[..panel.values().end].split_at_mut(panel.offset);
            target.fill([0.0; LANES]);
            for &(source, place) in &panel.entries {
                target[place as usize] = values[source as usize];
            }
            for (row, &depth) in plan.depths[panel.rows.clone()].iter().enumerate() {
                places[depth as usize] = (row * panel.width) as u32;
            }
            let first_depth = plan.depths[panel.rows.start];
            for update in &panel.updates {
                let depths = &plan.depths[update.rows.start as usize..update.rows.end as usize];
                let source = &finished[update.offset as usize..];
                with_width!(update.width, WIDTH => with_width!(update.columns, COLUMNS => {
                    subtract::<S, WIDTH, COLUMNS>(isa, source, depths, first_depth, places, target)
                }));
            }
            with_width!(panel.width, WIDTH => finish::<S, WIDTH>(isa, target, &mut definite));
        }
    });
    definite
}

/// Subtracts the product of the source's rows with the first `COLUMNS` of them.
#[inline(always)]
fn subtract<S: Isa, const WIDTH: usize, const COLUMNS: usize>(
    isa: S,
    source: &[Lanes],
    depths: &[u32],
    first_depth: u32,
    places: &[u32],
    target: &mut [Lanes],
) {
    let rows = &source.as_chunks::<WIDTH>().0[..depths.len()];
    let mut weights = [[isa.splat(0.0); WIDTH]; COLUMNS];
    let mut columns = [0; COLUMNS];
    for column in 0..COLUMNS {
        columns[column] = (first_depth - depths[column]) as usize;
        for inner in 0..WIDTH {
            weights[column][inner] = isa.load(&rows[column][inner]);
        }
    }
    for (row, &depth) in rows.iter().zip(depths) {
        let place = places[depth as usize] as usize;
        let mut values = [isa.splat(0.0); WIDTH];
        for inner in 0..WIDTH {
            values[inner] = isa.load(&row[inner]);
        }
        for column in 0..COLUMNS {
            let entry = &mut target[place + columns[column]];
            let mut sum = isa.load(entry);
            for inner in 0..WIDTH {
                sum = isa.sub_product(sum, values[inner], weights[column][inner]);
            }
            *entry = isa.lanes(sum);
        }
    }
}

/// Factorises the square at the top of a panel, and divides the rows below by its transpose.
#[inline(always)]
fn finish<S: Isa, const WIDTH: usize>(isa: S, panel: &mut [Lanes], definite: &mut [bool; LANES]) {
    let (square, below) = panel.as_chunks_mut::<WIDTH>().0.split_at_mut(WIDTH);
    let mut lower = [[isa.splat(0.0); WIDTH]; WIDTH];
    for row in 0..WIDTH {
        for column in 0..row + 1 {
            let mut sum = isa.load(&square[row][column]);
            for inner in 0..column {
                sum = isa.sub_product(sum, lower[row][inner], lower[column][inner]);
            }
            lower[row][column] = if column < row {
                isa.mul(sum, lower[column][column])
            } else {
                let mut pivots = isa.lanes(sum);
                for lane in 0..LANES {
                    definite[lane] &= is_pivot(pivots[lane]);
                    pivots[lane] = 1.0 / pivots[lane].sqrt();
                }
                isa.load(&pivots)
            };
            square[row][column] = isa.lanes(lower[row][column]);
        }
    }
    for row in below {
        let mut solved = [isa.splat(0.0); WIDTH];
        for column in 0..WIDTH {
            let mut sum = isa.load(&row[column]);
            for inner in 0..column {
                sum = isa.sub_product(sum, solved[inner], lower[column][inner]);
            }
            solved[column] = isa.mul(sum, lower[column][column]);
            row[column] = isa.lanes(solved[column]);
        }
    }
}
