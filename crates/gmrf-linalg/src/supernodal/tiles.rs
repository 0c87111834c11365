//! Dense kernels on 8 × 8 tiles.
//!
//! A band is a row of tiles: eight rows of a matrix, with each column in one vector. A factorised
//! diagonal tile holds its lower triangle, with the reciprocals of the diagonal.
#![expect(clippy::needless_range_loop, reason = "loops over constant ranges unroll into registers")]

use crate::vector::{Isa, Tile};
use crate::{LANES, Lanes};

pub(super) const ZERO: Tile = [[0.0; LANES]; LANES];

/// C ← C − ABᵀ for each of `BANDS` bands A, over the columns of the band B. If `fresh`, C starts as zero.
#[inline(always)]
pub(super) fn subtract_product<S: Isa, const BANDS: usize>(
    isa: S,
    mut c: [&mut Tile; BANDS],
    a: [&[Lanes]; BANDS],
    b: &[Lanes],
    fresh: bool,
) {
    if S::ROOMY {
        subtract_columns::<S, BANDS, LANES, 0>(isa, &mut c, a, b, fresh);
    } else {
        for (c, a) in c.into_iter().zip(a) {
            subtract_columns::<S, 1, 4, 0>(isa, &mut [c], [a], b, fresh);
            subtract_columns::<S, 1, 4, 4>(isa, &mut [c], [a], b, fresh);
        }
    }
}

#[inline(always)]
fn subtract_columns<S: Isa, const BANDS: usize, const COLUMNS: usize, const FIRST: usize>(
    isa: S,
    c: &mut [&mut Tile; BANDS],
    mut a: [&[Lanes]; BANDS],
    b: &[Lanes],
    fresh: bool,
) {
    let mut sums = [[isa.splat(0.0); COLUMNS]; BANDS];
    for band in 0..BANDS {
        a[band] = &a[band][..b.len()];
    }
    if !fresh {
        for band in 0..BANDS {
            for column in 0..COLUMNS {
                sums[band][column] = isa.load(&c[band][FIRST + column]);
            }
        }
    }
    for depth in 0..b.len() {
        let mut left = [isa.splat(0.0); BANDS];
        for band in 0..BANDS {
            left[band] = isa.load(&a[band][depth]);
        }
        for column in 0..COLUMNS {
            let right = isa.splat(b[depth][FIRST + column]);
            for band in 0..BANDS {
                sums[band][column] = isa.sub_product(sums[band][column], left[band], right);
            }
        }
    }
    for band in 0..BANDS {
        for column in 0..COLUMNS {
            c[band][FIRST + column] = isa.lanes(sums[band][column]);
        }
    }
}

/// X ← XL⁻ᵀ, for a factorised diagonal tile L.
#[inline(always)]
pub(super) fn divide_by_transpose<S: Isa>(isa: S, x: &mut Tile, lower: &Tile) {
    let mut columns = load(isa, x);
    for column in 0..LANES {
        columns[column] = isa.mul(columns[column], isa.splat(lower[column][column]));
        x[column] = isa.lanes(columns[column]);
        for later in 0..LANES {
            if later > column {
                columns[later] =
                    isa.sub_product(columns[later], columns[column], isa.splat(lower[column][later]));
            }
        }
    }
}

/// X ← XL⁻¹, for a factorised diagonal tile L.
#[inline(always)]
pub(super) fn divide<S: Isa>(isa: S, x: &mut Tile, lower: &Tile) {
    let mut columns = load(isa, x);
    for step in 0..LANES {
        let column = LANES - 1 - step;
        columns[column] = isa.mul(columns[column], isa.splat(lower[column][column]));
        x[column] = isa.lanes(columns[column]);
        for earlier in 0..LANES {
            if earlier < column {
                let weight = isa.splat(lower[earlier][column]);
                columns[earlier] = isa.sub_product(columns[earlier], columns[column], weight);
            }
        }
    }
}

/// Factorises a diagonal tile from its lower triangle, or returns the column whose pivot fails.
///
/// What lies above the diagonal is arbitrary, before and after.
#[inline(always)]
pub(super) fn cholesky<S: Isa>(isa: S, tile: &mut Tile) -> Result<(), usize> {
    let mut columns = load(isa, tile);
    let mut pivots = [0.0; LANES];
    // Scaling waits until the end, which keeps square roots off the chain from pivot to pivot.
    for column in 0..LANES {
        let values = isa.lanes(columns[column]);
        pivots[column] = values[column];
        let multipliers = isa.mul(columns[column], isa.splat(1.0 / values[column]));
        for later in 0..LANES {
            if later > column {
                columns[later] = isa.sub_product(columns[later], multipliers, isa.splat(values[later]));
            }
        }
    }
    let mut scales = [0.0; LANES];
    for column in 0..LANES {
        scales[column] = 1.0 / pivots[column].sqrt();
    }
    for column in 0..LANES {
        tile[column] = isa.lanes(isa.mul(columns[column], isa.splat(scales[column])));
        tile[column][column] = scales[column];
    }
    pivots.iter().position(|&pivot| !crate::solver::is_pivot(pivot)).map_or(Ok(()), Err)
}

#[inline(always)]
pub(super) fn load<S: Isa>(isa: S, tile: &Tile) -> [S::Vector; LANES] {
    let mut columns = [isa.splat(0.0); LANES];
    for column in 0..LANES {
        columns[column] = isa.load(&tile[column]);
    }
    columns
}
