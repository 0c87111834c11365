//! The selected inverse, from the root down.
//!
//! Z = Q⁻¹ satisfies ZL = L⁻ᵀ, which is upper triangular. So in tiles, for i ≥ j,
//! Zᵢⱼ = (δᵢⱼLⱼⱼ⁻ᵀ − Σₖ ZᵢₖLₖⱼ)Lⱼⱼ⁻¹ over k > j, and the sum needs Z only on the front of column j.
//! Each supernode holds that front as a full square, band after band, and copies the part below its
//! own columns from its parent.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::Analysis;
use super::layout::{Node, STRIP, Strip};
use super::schedule::{Loan, Pool, for_chunks, lock};
use super::tiles::{ZERO, divide, subtract_product};
use crate::vector::{Isa, Tile, kernel};
use crate::{LANES, Lanes};

/// Writes the inverse at each of the layout's entries.
pub(super) fn invert<S: Isa>(
    isa: S,
    analysis: &Analysis,
    factor: &[Tile],
    pool: &Pool,
    selected: &mut [f64],
) {
    let Analysis { layout, schedule, .. } = analysis;
    let selected =
        schedule.split(selected, |node| layout.entry_range(layout.nodes[node].columns.clone()).end);
    let job = Job { isa, analysis, factor, pool, selected };
    if schedule.parallel {
        rayon::scope(|scope| {
            for task in (0..schedule.tasks.len()).filter(|&task| schedule.tasks[task].parent.is_none()) {
                job.spawn(scope, task, None);
            }
        });
    } else {
        job.run_task(0, None);
    }
}

struct Job<'a, S> {
    isa: S,
    analysis: &'a Analysis,
    factor: &'a [Tile],
    pool: &'a Pool,
    selected: Vec<Mutex<&'a mut [f64]>>,
}

impl<'a, S: Isa> Job<'a, S> {
    fn spawn<'s>(&'s self, scope: &rayon::Scope<'s>, task: usize, parent: Option<Arc<Loan<'a>>>) {
        scope.spawn(move |scope| {
            let front = Arc::new(self.run_task(task, parent));
            for &child in &self.analysis.schedule.tasks[task].children {
                self.spawn(scope, child, Some(Arc::clone(&front)));
            }
        });
    }

    /// Returns the task's stacks, which for a shared supernode are just its front.
    fn run_task(&self, task: usize, outer_front: Option<Arc<Loan<'a>>>) -> Loan<'a> {
        let Analysis { layout, schedule, .. } = self.analysis;
        let mut selected = lock(&self.selected[task]);
        let task = &schedule.tasks[task];
        let nodes = &layout.nodes[task.nodes.clone()];
        let first_entry = layout.entry_range(nodes[0].columns.clone()).start;
        let mut stacks = self.pool.lend(task.front_stacks[0] + task.front_stacks[1]);
        let mut transposed = self.pool.lend(nodes.iter().map(|node| STRIP * node.bands()).max().unwrap_or(0));
        let (even, odd) = stacks.memory.tiles_mut().split_at_mut(task.front_stacks[0]);
        for (node, home) in nodes.iter().zip(&schedule.homes[task.nodes.clone()]).rev() {
            let (own, other) = if home.stack == 0 { (&mut *even, &*odd) } else { (&mut *odd, &*even) };
            let bands = node.bands();
            let front = &mut own[home.front..][..bands * bands];
            if let Some(parent) = node.parent {
                let source = match &outer_front {
                    Some(outer) if home.leaves_task => outer.memory.tiles(),
                    _ => &other[schedule.homes[parent].front..],
                };
                self.inherit(node, task.shared, front, source, layout.nodes[parent].bands());
            }
            for strip in node.panel_strips().rev() {
                let lower = &self.factor[node.panel.clone()][strip.tiles()];
                invert_strip(self.isa, task.shared, strip, lower, transposed.memory.tiles_mut(), front);
            }
            let (vectors, entries) = (front.as_flattened(), layout.entry_range(node.columns.clone()));
            for (value, entry) in
                selected[entries.start - first_entry..].iter_mut().zip(&layout.entries[entries])
            {
                let (row, column) = (entry.row as usize, entry.column as usize);
                *value = vectors[row / LANES * bands * LANES + column][row % LANES];
            }
        }
        stacks
    }

    /// Copies the part of a front below and right of the supernode's own columns from the parent's front.
    fn inherit(&self, node: &Node, shared: bool, front: &mut [Tile], parent: &[Tile], parent_bands: usize) {
        let (isa, layout) = (self.isa, &self.analysis.layout);
        let (width, bands) = (node.width(), node.bands());
        let (places, runs) = (layout.places(node), &layout.runs[node.runs.clone()]);
        for_chunks(shared, &mut front[width * bands..], bands, |first, chunk| {
            kernel!(isa, {
                let mut next = runs.partition_point(|run| run.band() < first);
                for (band, tiles) in (first..).zip(chunk.chunks_exact_mut(bands)) {
                    let to = tiles[width..].as_flattened_mut();
                    to.fill([0.0; LANES]);
                    while let Some(run) = runs.get(next).filter(|run| run.band() == band) {
                        let from =
                            parent[run.parent_band as usize * parent_bands..][..parent_bands].as_flattened();
                        let route = run.from_parent;
                        for (to, &place) in to.iter_mut().zip(places) {
                            isa.add_routed(to, &from[place as usize], route);
                        }
                        next += 1;
                    }
                }
            });
        });
    }
}

/// The transpose of a strip of the factor, below its diagonal tiles.
#[derive(Clone, Copy)]
struct Transposed<'a> {
    strip: Strip,
    tiles: &'a [Tile],
}

impl<'a> Transposed<'a> {
    /// The part of a tile column that lies in some bands. Both are counted in the front.
    #[inline(always)]
    fn part(self, column: usize, bands: Range<usize>) -> &'a [Lanes] {
        let Strip { first, bands: stride, .. } = self.strip;
        self.tiles[(column - first) * stride + bands.start - first..][..bands.len()].as_flattened()
    }
}

/// Extends the inverse on a front to the columns of one more strip, and to their mirror image.
fn invert_strip<S: Isa>(
    isa: S,
    shared: bool,
    strip: Strip,
    lower: &[Tile],
    scratch: &mut [Tile],
    front: &mut [Tile],
) {
    let (first, end, bands) = (strip.first, strip.end(), strip.first + strip.bands);
    kernel!(isa, {
        for (band, tiles) in lower.chunks_exact(strip.width).enumerate() {
            for (column, tile) in tiles.iter().enumerate().take(band) {
                scratch[column * strip.bands + band] = isa.transpose(tile);
            }
        }
    });
    let transposed = Transposed { strip, tiles: scratch };
    let diagonal = |column: usize| &lower[(column - first) * (strip.width + 1)];
    let (own, below) = front[first * bands..].split_at_mut(strip.width * bands);

    for_chunks(shared, below, bands, |band, chunk| {
        multiply_known(isa, transposed, end + band, chunk);
        kernel!(isa, {
            for column in (first..end).rev() {
                for band in chunk.chunks_exact_mut(bands) {
                    subtract_within_strip(isa, transposed, column, band);
                    divide(isa, &mut band[column], diagonal(column));
                }
            }
        });
    });
    for_chunks(shared, own, bands, |band, chunk| {
        kernel!(isa, {
            for (column, source) in (end..).zip(below.chunks_exact(bands)) {
                for (tile, band) in source[first + band..end].iter().zip(0..chunk.len() / bands) {
                    chunk[band * bands + column] = isa.transpose(tile);
                }
            }
        });
        multiply_known(isa, transposed, first + band, chunk);
    });
    kernel!(isa, {
        for column in (first..end).rev() {
            let (mirror, later) = own[(column - first) * bands..].split_at_mut(bands);
            for (row, band) in (column + 1..).zip(later.chunks_exact_mut(bands)) {
                subtract_within_strip(isa, transposed, column, band);
                divide(isa, &mut band[column], diagonal(column));
                mirror[row] = isa.transpose(&band[column]);
            }
            subtract_within_strip(isa, transposed, column, mirror);
            let mut inverse = IDENTITY;
            divide(isa, &mut inverse, diagonal(column));
            let tile = &mut mirror[column];
            for (sum, term) in tile.iter_mut().zip(&isa.transpose(&inverse)) {
                *sum = isa.lanes(isa.add(isa.load(sum), isa.load(term)));
            }
            divide(isa, tile, diagonal(column));
            // Rounding leaves the tile slightly asymmetric, and along a chain that error would grow.
            let mirrored = isa.transpose(tile);
            for (mean, term) in tile.iter_mut().zip(&mirrored) {
                *mean = isa.lanes(isa.mul(isa.add(isa.load(mean), isa.load(term)), isa.splat(0.5)));
            }
        }
    });
}

const IDENTITY: Tile = {
    let (mut tile, mut lane) = (ZERO, 0);
    while lane < LANES {
        tile[lane][lane] = 1.0;
        lane += 1;
    }
    tile
};

/// Sets the strip's columns of some bands, up to the diagonal, to −Σₖ ZᵢₖLₖⱼ over k beyond the strip.
fn multiply_known<S: Isa>(isa: S, transposed: Transposed<'_>, first_band: usize, chunk: &mut [Tile]) {
    let strip = transposed.strip;
    let (first, end, bands) = (strip.first, strip.end(), strip.first + strip.bands);
    kernel!(isa, {
        // One pass runs even with nothing beyond the strip, to write the zeros.
        for start in (end..bands.max(end + 1)).step_by(STRIP) {
            let (depth, fresh) = (start..bands.min(start + STRIP), start == end);
            let (mut band, mut rest) = (first_band, &mut *chunk);
            while !rest.is_empty() {
                let (upper, tail) = rest.split_at_mut(bands);
                let (lower, tail) = tail.split_at_mut(bands.min(tail.len()));
                let (upper, upper_known) = upper.split_at_mut(start);
                if lower.is_empty() {
                    for (column, tile) in (first..).zip(&mut upper[first..end.min(band + 1)]) {
                        let right = transposed.part(column, depth.clone());
                        subtract_product(isa, [tile], [upper_known.as_flattened()], right, fresh);
                    }
                } else {
                    let (lower, lower_known) = lower.split_at_mut(start);
                    let known = [upper_known.as_flattened(), lower_known.as_flattened()];
                    for column in first..end.min(band + 2) {
                        let right = transposed.part(column, depth.clone());
                        subtract_product(isa, [&mut upper[column], &mut lower[column]], known, right, fresh);
                    }
                }
                (band, rest) = (band + 2, tail);
            }
        }
    });
}

/// Subtracts from one tile of a band the terms ZᵢₖLₖⱼ with k inside the strip.
#[inline(always)]
fn subtract_within_strip<S: Isa>(isa: S, transposed: Transposed<'_>, column: usize, band: &mut [Tile]) {
    let later = column + 1..transposed.strip.end();
    if !later.is_empty() {
        let (unknown, known) = band.split_at_mut(later.start);
        subtract_product(
            isa,
            [&mut unknown[column]],
            [known.as_flattened()],
            transposed.part(column, later),
            false,
        );
    }
}
