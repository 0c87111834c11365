//! The multifrontal factorisation: each supernode sums its children's updates, and passes on its own.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::Analysis;
use super::layout::{Layout, Node, STRIP, Strip};
use super::schedule::{Loan, Pool, for_chunks, lock};
use super::tiles::{ZERO, cholesky, divide_by_transpose, subtract_product};
use crate::vector::{Isa, Tile, kernel};
use crate::{LANES, Lanes};

/// Fills `factor`, or returns the first column whose pivot fails.
pub(super) fn factorise<S: Isa>(
    isa: S,
    analysis: &Analysis,
    values: &[f64],
    factor: &mut [Tile],
    pool: &Pool,
) -> Result<(), usize> {
    let Analysis { layout, schedule, .. } = analysis;
    let tasks = &schedule.tasks;
    let job = Job { isa, analysis, values, pool };
    if !schedule.parallel {
        return job.run_task(0, factor, &[]).map(drop);
    }
    let panels = schedule.split(factor, |node| layout.nodes[node].panel.end);
    let outputs: Vec<Mutex<Option<Loan<'_>>>> = tasks.iter().map(|_| Mutex::new(None)).collect();
    let awaited: Vec<AtomicUsize> = tasks.iter().map(|task| AtomicUsize::new(task.children.len())).collect();
    let failure = AtomicUsize::new(usize::MAX);
    // Whoever finishes the last child of a task goes on with that task.
    let climb = |mut task: usize| loop {
        let take = |&child: &usize| lock(&outputs[child]).take().map(|output| (child, output));
        let inputs: Vec<_> = tasks[task].children.iter().filter_map(take).collect();
        match job.run_task(task, &mut lock(&panels[task]), &inputs) {
            Ok(output) => *lock(&outputs[task]) = Some(output),
            Err(column) => {
                failure.fetch_min(column, Ordering::Relaxed);
                return;
            }
        }
        match tasks[task].parent {
            Some(parent) if awaited[parent].fetch_sub(1, Ordering::AcqRel) == 1 => task = parent,
            _ => return,
        }
    };
    rayon::scope(|scope| {
        for task in (0..tasks.len()).rev().filter(|&task| tasks[task].children.is_empty()) {
            scope.spawn(move |_| climb(task));
        }
    });
    match failure.into_inner() {
        usize::MAX => Ok(()),
        column => Err(column),
    }
}

struct Job<'a, S> {
    isa: S,
    analysis: &'a Analysis,
    values: &'a [f64],
    pool: &'a Pool,
}

impl<'a, S: Isa> Job<'a, S> {
    /// Factorises a task's supernodes, given the outputs of its children in order.
    fn run_task(
        &self,
        task: usize,
        panels: &mut [Tile],
        inputs: &[(usize, Loan<'_>)],
    ) -> Result<Loan<'a>, usize> {
        let Analysis { layout, schedule, .. } = self.analysis;
        let task = &schedule.tasks[task];
        let mut output = self.pool.lend(task.output);
        let mut stacks = self.pool.lend(task.update_stacks[0] + task.update_stacks[1]);
        let (even, odd) = stacks.memory.tiles_mut().split_at_mut(task.update_stacks[0]);
        let first_tile = layout.nodes[task.nodes.start].panel.start;
        for index in task.nodes.clone() {
            let (node, home) = (&layout.nodes[index], &schedule.homes[index]);
            let (own, other) = if home.stack == 0 { (&mut *even, &*odd) } else { (&mut *odd, &*even) };
            let own = if home.leaves_task { output.memory.tiles_mut() } else { own };
            let update_of = |child: usize| {
                let home = &schedule.homes[child];
                let input = inputs.binary_search_by_key(&home.task, |input| input.0);
                &input.map_or(other, |input| inputs[input].1.memory.tiles())[home.update..]
            };
            let panel = &mut panels[node.panel.start - first_tile..node.panel.end - first_tile];
            self.eliminate(node, task.shared, panel, &mut own[home.update..], &update_of)
                .map_err(|column| node.columns.start + column.min(node.columns.len() - 1))?;
        }
        Ok(output)
    }

    fn eliminate<'u>(
        &self,
        node: &Node,
        shared: bool,
        panel: &mut [Tile],
        update: &mut [Tile],
        update_of: &(impl Fn(usize) -> &'u [Tile] + Sync),
    ) -> Result<(), usize> {
        let (isa, layout) = (self.isa, &self.analysis.layout);
        // Each chunk of a strip is finished while it is in cache: first the products, then the children.
        let form = |strip: Strip, tiles: &mut [Tile], finished: &[Tile]| {
            for_chunks(shared, tiles, strip.width, |band, chunk| {
                let target = Target { strip, band: strip.first + band, bands: chunk.len() / strip.width };
                if strip.first == 0 {
                    chunk.fill(ZERO);
                }
                for source in node.panel_strips().take_while(|source| source.first < strip.first) {
                    let depth = (node.columns.len() - source.first * LANES).min(source.width * LANES);
                    subtract_strip(isa, target, chunk, source, &finished[source.tiles()], depth);
                }
                for &child in &node.children {
                    add_update(isa, layout, target, chunk, &layout.nodes[child], update_of(child));
                }
            });
        };
        for strip in node.panel_strips() {
            let (finished, tiles) = panel[..strip.tiles().end].split_at_mut(strip.offset);
            form(strip, tiles, finished);
            self.add_matrix(node, strip, tiles.as_flattened_mut());
            let (square, below) = tiles.split_at_mut(strip.width * strip.width);
            factorise_square(isa, square, strip.width).map_err(|column| strip.first * LANES + column)?;
            for_chunks(shared, below, strip.width, |_, chunk| {
                kernel!(isa, {
                    for band in chunk.chunks_exact_mut(strip.width) {
                        divide_band(isa, band, square, strip.width);
                    }
                });
            });
        }
        for strip in node.update_strips() {
            form(strip, &mut update[strip.tiles()], panel);
        }
        Ok(())
    }

    /// Adds the caller's entries to a strip, with ones on the diagonal of the padding.
    fn add_matrix(&self, node: &Node, strip: Strip, vectors: &mut [Lanes]) {
        let layout = &self.analysis.layout;
        let (first, stride) = (strip.first * LANES, strip.width * LANES);
        let end = node.columns.len().min(first + stride);
        let mut add = |row: usize, column: usize, value: f64| {
            vectors[(row - first) / LANES * stride + column - first][row % LANES] += value;
        };
        for entry in &layout.entries[layout.entry_range(node.columns.start + first..node.columns.start + end)]
        {
            add(entry.row as usize, entry.column as usize, self.values[entry.source as usize]);
        }
        (end..first + stride).for_each(|padding| add(padding, padding, 1.0));
    }
}

/// Some consecutive bands of a strip.
#[derive(Clone, Copy)]
struct Target {
    strip: Strip,
    /// The first band, counted in the front.
    band: usize,
    bands: usize,
}

/// Subtracts the product of a finished strip with its transpose. The first strip overwrites the target.
fn subtract_strip<S: Isa>(
    isa: S,
    target: Target,
    chunk: &mut [Tile],
    source: Strip,
    tiles: &[Tile],
    depth: usize,
) {
    kernel!(isa, {
        let Strip { first, width, .. } = target.strip;
        let fresh = source.first == 0;
        let factor =
            |band: usize| &tiles.as_flattened()[(band - source.first) * source.width * LANES..][..depth];
        let (mut band, mut rest) = (target.band, chunk);
        while !rest.is_empty() {
            let (upper, tail) = rest.split_at_mut(width);
            let (lower, tail) = tail.split_at_mut(width.min(tail.len()));
            let to_diagonal = width.min(band - first + 1);
            if lower.is_empty() {
                for (column, tile) in (first..).zip(&mut upper[..to_diagonal]) {
                    subtract_product(isa, [tile], [factor(band)], factor(column), fresh);
                }
            } else {
                let pair = [factor(band), factor(band + 1)];
                for (column, (upper, lower)) in
                    (first..).zip(upper[..to_diagonal].iter_mut().zip(&mut *lower))
                {
                    subtract_product(isa, [upper, lower], pair, factor(column), fresh);
                }
                if let Some(diagonal) = lower.get_mut(to_diagonal) {
                    subtract_product(isa, [diagonal], [pair[1]], pair[1], fresh);
                }
            }
            (band, rest) = (band + 2, tail);
        }
    });
}

/// Adds the part of a child's update that falls in the target.
fn add_update<S: Isa>(
    isa: S,
    layout: &Layout,
    target: Target,
    chunk: &mut [Tile],
    child: &Node,
    update: &[Tile],
) {
    kernel!(isa, {
        let places = layout.places(child);
        let (first_place, stride) = (target.strip.first * LANES, target.strip.width * LANES);
        let start = places.partition_point(|&place| (place as usize) < first_place);
        let end = places.partition_point(|&place| (place as usize) < first_place + stride);
        if start == end {
            return;
        }
        let runs = &layout.runs[child.runs.clone()];
        let runs = &runs[runs.partition_point(|run| (run.parent_band as usize) < target.band)..];
        let (vectors, update) = (chunk.as_flattened_mut(), update.as_flattened());
        for source in child.update_strips().skip(start / (STRIP * LANES)) {
            let source_band = source.first - child.width();
            let (start, end) =
                (start.max(source_band * LANES), end.min((source_band + source.width) * LANES));
            if start >= end {
                break;
            }
            for run in runs {
                let (band, end) = (run.parent_band as usize - target.band, end.min(run.end as usize));
                if band >= target.bands {
                    break;
                } else if start >= end {
                    continue;
                }
                let first_tile = source.offset + (run.band() - source_band) * source.width;
                let from = &update[first_tile * LANES + start - source_band * LANES..];
                let (to, route) = (&mut vectors[band * stride..][..stride], run.to_parent);
                for (&place, from) in places[start..end].iter().zip(from) {
                    isa.add_routed(&mut to[place as usize - first_place], from, route);
                }
            }
        }
    });
}

/// Factorises the square at the top of a strip, or returns the column whose pivot fails.
fn factorise_square<S: Isa>(isa: S, square: &mut [Tile], width: usize) -> Result<(), usize> {
    kernel!(isa, {
        for index in 0..width {
            let (above, band) = square.split_at_mut(index * width);
            let (left, diagonal) = band.split_at_mut(index);
            if index > 0 {
                divide_band(isa, left, above, width);
                subtract_product(isa, [&mut diagonal[0]], [left.as_flattened()], left.as_flattened(), false);
            }
            cholesky(isa, &mut diagonal[0]).map_err(|column| index * LANES + column)?;
        }
        Ok(())
    })
}

/// X ← XL⁻ᵀ, for a band X and the factorised square L of a strip.
#[inline(always)]
fn divide_band<S: Isa>(isa: S, band: &mut [Tile], square: &[Tile], width: usize) {
    for column in 0..band.len() {
        let (solved, rest) = band.split_at_mut(column);
        let lower = &square[column * width..][..=column];
        if column > 0 {
            subtract_product(
                isa,
                [&mut rest[0]],
                [solved.as_flattened()],
                lower[..column].as_flattened(),
                false,
            );
        }
        divide_by_transpose(isa, &mut rest[0], &lower[column]);
    }
}
