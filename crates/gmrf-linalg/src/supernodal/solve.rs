//! Triangular solves. One right-hand side runs down the lanes; several run across them, eight at a time.

use rayon::prelude::*;

use super::Analysis;
use super::layout::{Layout, Node, STRIP, Strip};
use super::schedule::Pool;
use super::tiles::{ZERO, divide, divide_by_transpose, load, subtract_product};
use crate::vector::{Isa, Tile, kernel};
use crate::{LANES, Lanes};

/// Which of the two triangular solves to apply.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sweeps {
    Both,
    Backward,
}

pub(super) fn solve<S: Isa>(
    isa: S,
    analysis: &Analysis,
    factor: &[Tile],
    pool: &Pool,
    sweeps: Sweeps,
    vectors: &mut [f64],
) {
    let layout = &analysis.layout;
    let size = layout.order.len();
    let solver = Solver { isa, layout, factor, sweeps };
    let solve_group = |group: &mut [f64]| {
        if group.len() <= 2 * size {
            let mut work = pool.lend(layout.slot_count.div_ceil(LANES * LANES));
            for vector in group.chunks_exact_mut(size) {
                solver.solve_one(vector, &mut work.memory.vectors_mut()[..layout.slot_count / LANES]);
            }
        } else {
            let mut work = pool.lend(layout.slot_count / LANES);
            solver.solve_several(group, &mut work.memory.tiles_mut()[..layout.slot_count / LANES]);
        }
    };
    if analysis.schedule.large && vectors.len() > LANES * size {
        vectors.par_chunks_mut(LANES * size).for_each(&solve_group as &(dyn Fn(&mut [f64]) + Sync));
    } else {
        vectors.chunks_mut(LANES * size).for_each(solve_group);
    }
}

struct Solver<'a, S> {
    isa: S,
    layout: &'a Layout,
    factor: &'a [Tile],
    sweeps: Sweeps,
}

/// A strip of the factor, as a solve sees it.
struct Block<'a> {
    /// The first slot, divided by eight.
    first: usize,
    width: usize,
    square: &'a [Tile],
    below: &'a [Tile],
    /// The slots of each band below the square.
    slots: &'a [[u32; LANES]],
}

impl<'a, S: Isa> Solver<'a, S> {
    #[inline(always)]
    fn block(&self, node: &Node, strip: Strip) -> Block<'a> {
        let (square, below) =
            self.factor[node.panel.clone()][strip.tiles()].split_at(strip.width * strip.width);
        let slots = &self.layout.slots[node.rows..].as_chunks::<LANES>().0[strip.first..][..strip.bands];
        let first = slots[0][0] as usize / LANES;
        Block { first, width: strip.width, square, below, slots: &slots[strip.width..] }
    }

    /// Calls `forward` on each block in order, if it is wanted, and then `backward` in reverse.
    fn sweep<T: ?Sized>(
        &self,
        work: &mut T,
        forward: fn(S, &Block<'_>, &mut T),
        backward: fn(S, &Block<'_>, &mut T),
    ) {
        if self.sweeps == Sweeps::Both {
            for node in &self.layout.nodes {
                node.panel_strips().for_each(|strip| forward(self.isa, &self.block(node, strip), work));
            }
        }
        for node in self.layout.nodes.iter().rev() {
            node.panel_strips().rev().for_each(|strip| backward(self.isa, &self.block(node, strip), work));
        }
    }

    fn solve_one(&self, vector: &mut [f64], work: &mut [Lanes]) {
        work.fill([0.0; LANES]);
        for (&slot, &value) in self.layout.slot_of_unknown.iter().zip(&*vector) {
            work.as_flattened_mut()[slot as usize] = value;
        }
        self.sweep(work, forward_one, backward_one);
        for (&slot, value) in self.layout.slot_of_unknown.iter().zip(vector) {
            *value = work.as_flattened()[slot as usize];
        }
    }

    fn solve_several(&self, vectors: &mut [f64], work: &mut [Tile]) {
        let slots = &self.layout.slot_of_unknown;
        let (size, count) = (slots.len(), vectors.len() / slots.len());
        work.fill(ZERO);
        for (unknown, &slot) in slots.iter().enumerate() {
            for (lane, value) in work.as_flattened_mut()[slot as usize][..count].iter_mut().enumerate() {
                *value = vectors[lane * size + unknown];
            }
        }
        self.sweep(work, forward_several, backward_several);
        for (unknown, &slot) in slots.iter().enumerate() {
            for (lane, &value) in work.as_flattened()[slot as usize][..count].iter().enumerate() {
                vectors[lane * size + unknown] = value;
            }
        }
    }
}

/// −Ax, for a band A.
#[inline(always)]
fn negative_product<S: Isa>(isa: S, band: &[Tile], x: &[Lanes]) -> Lanes {
    let mut sums = [isa.splat(0.0); 4];
    for (tile, x) in band.iter().zip(x) {
        for column in 0..LANES {
            sums[column % 4] =
                isa.sub_product(sums[column % 4], isa.load(&tile[column]), isa.splat(x[column]));
        }
    }
    isa.lanes(isa.add(isa.add(sums[0], sums[1]), isa.add(sums[2], sums[3])))
}

fn forward_one<S: Isa>(isa: S, block: &Block<'_>, work: &mut [Lanes]) {
    kernel!(isa, {
        let mut own = [[0.0; LANES]; STRIP];
        for (index, band) in block.square.chunks_exact(block.width).enumerate() {
            let change = negative_product(isa, &band[..index], &own);
            let mut x = isa.add(isa.load(&work[block.first + index]), isa.load(&change));
            // Lanes above the diagonal pick up arbitrary numbers, but only after they have been read.
            for (column, lower) in band[index].iter().enumerate() {
                own[index][column] = isa.lanes(x)[column] * lower[column];
                x = isa.sub_product(x, isa.load(lower), isa.splat(own[index][column]));
            }
            work[block.first + index] = own[index];
        }
        let work = work.as_flattened_mut();
        for (index, slots) in block.slots.iter().enumerate() {
            let change = negative_product(isa, &block.below[index * block.width..][..block.width], &own);
            for lane in 0..LANES {
                work[slots[lane] as usize] += change[lane];
            }
        }
    });
}

fn backward_one<S: Isa>(isa: S, block: &Block<'_>, work: &mut [Lanes]) {
    kernel!(isa, {
        // Each column sums lane by lane, and across its lanes only once.
        let mut memory;
        let mut narrow = [ZERO; 2];
        let sums = if block.width <= narrow.len() {
            &mut narrow[..block.width]
        } else {
            memory = [ZERO; STRIP];
            &mut memory[..block.width]
        };
        for (index, slots) in block.slots.iter().enumerate() {
            let mut x = [0.0; LANES];
            for lane in 0..LANES {
                x[lane] = work.as_flattened()[slots[lane] as usize];
            }
            subtract_lanewise(isa, sums, &block.below[index * block.width..], &x);
        }
        for (index, band) in block.square.chunks_exact(block.width).enumerate().rev() {
            let mut x = isa.load(&work[block.first + index]);
            for lanes in &isa.transpose(&sums[index]) {
                x = isa.add(x, isa.load(lanes));
            }
            let (upper, mut solved) = (isa.transpose(&band[index]), [0.0; LANES]);
            for step in 0..LANES {
                let row = LANES - 1 - step;
                solved[row] = isa.lanes(x)[row] * upper[row][row];
                x = isa.sub_product(x, isa.load(&upper[row]), isa.splat(solved[row]));
            }
            work[block.first + index] = solved;
            subtract_lanewise(isa, &mut sums[..index], band, &solved);
        }
    });
}

#[inline(always)]
fn subtract_lanewise<S: Isa>(isa: S, sums: &mut [Tile], band: &[Tile], x: &Lanes) {
    let x = isa.load(x);
    for (sums, tile) in sums.iter_mut().zip(band) {
        for column in 0..LANES {
            sums[column] = isa.lanes(isa.sub_product(isa.load(&sums[column]), isa.load(&tile[column]), x));
        }
    }
}

fn forward_several<S: Isa>(isa: S, block: &Block<'_>, work: &mut [Tile]) {
    kernel!(isa, {
        let later_start = block.first + block.width;
        let (own, later) = work[block.first..].split_at_mut(block.width);
        for (index, band) in block.square.chunks_exact(block.width).enumerate() {
            let (solved, rest) = own.split_at_mut(index);
            subtract_product(
                isa,
                [&mut rest[0]],
                [solved.as_flattened()],
                band[..index].as_flattened(),
                false,
            );
            divide_by_transpose(isa, &mut rest[0], &band[index]);
        }
        for (band, slots) in block.below.chunks_exact(block.width).zip(block.slots) {
            let mut change = ZERO;
            subtract_product(isa, [&mut change], [own.as_flattened()], band.as_flattened(), true);
            for lane in 0..LANES {
                let x = &mut later.as_flattened_mut()[slots[lane] as usize - later_start * LANES];
                *x = isa.lanes(isa.add(isa.load(x), isa.load(&change[lane])));
            }
        }
    });
}

fn backward_several<S: Isa>(isa: S, block: &Block<'_>, work: &mut [Tile]) {
    kernel!(isa, {
        for (band, slots) in block.below.chunks_exact(block.width).zip(block.slots) {
            let mut known = ZERO;
            for lane in 0..LANES {
                known[lane] = work.as_flattened()[slots[lane] as usize];
            }
            subtract_known(isa, &mut work[block.first..][..block.width], band, &known);
        }
        for (index, band) in block.square.chunks_exact(block.width).enumerate().rev() {
            let (earlier, rest) = work[block.first..].split_at_mut(index);
            divide(isa, &mut rest[0], &band[index]);
            subtract_known(isa, earlier, band, &rest[0]);
        }
    });
}

/// X ← X − KA, for a tile K and a band A.
#[inline(always)]
fn subtract_known<S: Isa>(isa: S, x: &mut [Tile], band: &[Tile], known: &Tile) {
    let known = load(isa, known);
    for (x, tile) in x.as_flattened_mut().iter_mut().zip(band.as_flattened()) {
        let mut sum = isa.load(x);
        for row in 0..LANES {
            sum = isa.sub_product(sum, known[row], isa.splat(tile[row]));
        }
        *x = isa.lanes(sum);
    }
}
