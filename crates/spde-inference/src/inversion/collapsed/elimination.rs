//! Cholesky elimination of a banded matrix from both of its ends.
//!
//! The matrix is sF + Σⱼ wⱼ xⱼxⱼᵀ over the cells j, where F is fixed and xⱼ = baseⱼ + aⱼ slopeⱼ touches only
//! the unknowns from j − 1 to the end of its band. All that the cells on one side of a cut do to the other side
//! is then a small matrix, the front. With the fronts at both ends of a window of cells, the determinant after
//! a change inside the window costs as much as the window is long.
//!
//! Unknowns outside the band are carried in every front: those that join the ends of a periodic series, and
//! one for the right-hand side, which is never eliminated and so ends up holding the quadratic form.

use crate::inversion::band::include_factor;

/// The most unknowns in a front. The cost of joining two grows as the cube of this.
pub(super) const LARGEST_FRONT: usize = 64;
/// Links between the ends of a periodic series decay along it, and subnormal numbers are slow.
const NEGLIGIBLE: f64 = 1e-100;

/// The end from which the cells are eliminated.
#[derive(Clone, Copy)]
pub(super) enum End {
    First,
    Last,
}

/// aⱼ and wⱼ.
#[derive(Clone, Copy, Default)]
pub(super) struct Coefficients {
    pub(super) reaction: f64,
    pub(super) weight: f64,
}

/// Where the entries of a matrix lie.
pub(in crate::inversion) struct Shape {
    pub(super) cells: usize,
    pub(super) unknowns: usize,
    /// The diagonals of the band, the main one included.
    pub(super) width: usize,
    /// The unknowns outside the band. The first may be the right-hand side, numbered `unknowns`.
    pub(super) carried: Vec<usize>,
}

impl Shape {
    /// The unknowns that one step of the elimination works on.
    pub(super) fn size(&self) -> usize {
        self.carried.len() + self.width
    }

    /// The unknown in each slot of the step at `cell`. The first after the carried ones is the pivot. Slots
    /// beyond the series, or whose unknown is carried, are empty.
    fn slots(&self, cell: usize, end: End) -> Vec<Option<usize>> {
        let in_band = |slot: usize| {
            let offset = match end {
                End::First => slot,
                End::Last => self.width - 1 - slot,
            };
            let unknown = (cell + offset).checked_sub(1)?;
            (unknown < self.unknowns && !self.carried.contains(&unknown)).then_some(unknown)
        };
        self.carried.iter().copied().map(Some).chain((0..self.width).map(in_band)).collect()
    }
}

/// What is known of the matrix before the coefficients are.
pub(super) struct Elimination {
    carried: usize,
    size: usize,
    /// 1 if there is a right-hand side, and otherwise 0.
    never_eliminated: usize,
    /// From each end, for each cell and slot: the base, the slope, and the entry of F in the pivot's column.
    steps: [Vec<[f64; 3]>; 2],
    /// At each cut, F among the unknowns that neither side has eliminated.
    joints: Vec<f64>,
    /// An empty slot has a one on the diagonal of F, which adds log s to the log determinant.
    empty_slots: f64,
}

impl Elimination {
    /// `fixed` gives an entry of F, and `term` the base and slope of an unknown in the x of a cell.
    pub(super) fn new(
        shape: &Shape,
        fixed: impl Fn(usize, usize) -> f64,
        term: impl Fn(usize, usize) -> [f64; 2],
    ) -> Self {
        let (carried, size) = (shape.carried.len(), shape.size());
        let entry = |slots: &[Option<usize>], i: usize, k: usize| match (slots[i], slots[k]) {
            (Some(row), Some(column)) => fixed(row, column),
            _ => f64::from(i == k),
        };
        let steps = [End::First, End::Last].map(|end| {
            let mut steps = Vec::with_capacity(shape.cells * size);
            for cell in 0..shape.cells {
                let slots = shape.slots(cell, end);
                for (slot, unknown) in slots.iter().enumerate() {
                    let [base, slope] = unknown.map_or([0.0; 2], |unknown| term(cell, unknown));
                    steps.push([base, slope, entry(&slots, slot, carried)]);
                }
            }
            steps
        });
        let mut joints = Vec::new();
        for cut in 0..=shape.cells {
            let slots = shape.slots(cut, End::First);
            for i in 0..size - 1 {
                joints.extend((0..size - 1).map(|k| entry(&slots, i, k)));
            }
        }
        let never_eliminated = usize::from(shape.carried.first() == Some(&shape.unknowns));
        let in_band = shape.unknowns + never_eliminated - carried;
        let empty_slots = (shape.cells + shape.width - 1 - in_band) as f64;
        Self { carried, size, never_eliminated, steps, joints, empty_slots }
    }

    /// A front before any cell is eliminated: a square matrix by rows, of which the lower half is used, then the
    /// determinant so far as a product and a logarithm.
    pub(super) fn empty_front(&self) -> Vec<f64> {
        let mut front = vec![0.0; (self.size - 1).pow(2)];
        front.extend([1.0, 0.0]);
        front
    }

    /// What the empty slots add to the log determinant that [`join`](Self::join) gives.
    pub(super) fn excess(&self, log_scale: f64) -> f64 {
        self.empty_slots * log_scale
    }

    /// Moves `front` past `cells`, each with its number, which lead away from `end`.
    #[inline]
    pub(super) fn advance(
        &self,
        front: &mut [f64],
        end: End,
        scale: f64,
        cells: impl Iterator<Item = (usize, Coefficients)>,
    ) {
        let steps = &self.steps[end as usize];
        // Constant sizes let the loops unroll. These are of the usual operators, periodic or not.
        match (self.carried, self.size) {
            (0, 2) => advance::<2>(0, 2, steps, front, scale, cells),
            (1, 3) => advance::<3>(1, 3, steps, front, scale, cells),
            (1, 4) => advance::<4>(1, 4, steps, front, scale, cells),
            (1, 5) => advance::<5>(1, 5, steps, front, scale, cells),
            (3, 6) => advance::<6>(3, 6, steps, front, scale, cells),
            (carried, size) => advance::<LARGEST_FRONT>(carried, size, steps, front, scale, cells),
        }
    }

    /// Joins the fronts that have reached `cut` from the first cell and from the last, and spoils the former.
    /// Gives the log determinant and the quadratic form. The former is NaN unless the matrix is positive definite.
    pub(super) fn join(&self, front: &mut [f64], opposite: &[f64], cut: usize, scale: f64) -> (f64, f64) {
        let (side, area) = (self.size - 1, (self.size - 1).pow(2));
        let mirrored = |slot: usize| if slot < self.carried { slot } else { self.carried + side - 1 - slot };
        let joint = &self.joints[cut * area..][..area];
        for i in 0..side {
            for k in 0..=i {
                let (row, column) = (mirrored(i).max(mirrored(k)), mirrored(i).min(mirrored(k)));
                front[i * side + k] += opposite[row * side + column] + scale * joint[i * side + k];
            }
        }
        let (mut product, mut logarithm) =
            (front[area] * opposite[area], front[area + 1] + opposite[area + 1]);
        for last in (self.never_eliminated..side).rev() {
            let (above, row) = front.split_at_mut(last * side);
            let inverse = 1.0 / row[last];
            for (i, earlier) in above.chunks_exact_mut(side).enumerate() {
                let multiplier = row[i] * inverse;
                earlier[..=i].iter_mut().zip(&*row).for_each(|(entry, value)| *entry -= multiplier * value);
            }
            include_factor(row[last], &mut product, &mut logarithm);
        }
        (logarithm + product.ln(), front[0])
    }
}

#[inline(always)]
fn advance<const CAPACITY: usize>(
    carried: usize,
    size: usize,
    steps: &[[f64; 3]],
    front: &mut [f64],
    scale: f64,
    cells: impl Iterator<Item = (usize, Coefficients)>,
) {
    let side = size - 1;
    let (matrix, [product, logarithm, ..]) = front.split_at_mut(side * side) else { return };
    let (mut x, mut column) = ([0.0; CAPACITY], [0.0; CAPACITY]);
    for (cell, Coefficients { reaction, weight }) in cells {
        let step = &steps[cell * size..][..size];
        for slot in 0..size {
            x[slot] = step[slot][0] + reaction * step[slot][1];
        }
        for slot in 0..size {
            // The last slot is new to the front.
            let so_far = if slot < side { matrix[slot.max(carried) * side + slot.min(carried)] } else { 0.0 };
            let is_negligible = slot < carried && so_far.abs() < NEGLIGIBLE;
            let added = scale * step[slot][2] + weight * x[slot] * x[carried];
            column[slot] = if is_negligible { added } else { so_far + added };
        }
        let inverse = 1.0 / column[carried];
        // The slots after the pivot move down by one, so each entry is read before it is overwritten.
        let before_move = |slot: usize| slot + usize::from(slot >= carried);
        for i in 0..side {
            let row = before_move(i);
            for k in 0..=i {
                let other = before_move(k);
                let so_far = if row < side { matrix[row * side + other] } else { 0.0 };
                matrix[i * side + k] =
                    so_far + weight * x[row] * x[other] - column[row] * column[other] * inverse;
            }
        }
        include_factor(column[carried], product, logarithm);
    }
}
