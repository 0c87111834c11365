//! Cuts the tree of supernodes into tasks for threads, and plans their scratch memory.
//!
//! The plan depends on the pattern alone, and no sum is ever split between threads, so the results
//! are the same on any number of them.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use super::layout::{Layout, Node};
use super::merge::{Group, cost};
use crate::LANES;
use crate::vector::{Aligned, Tile};

/// The estimated cycles below which a factorisation stays on the calling thread.
const SERIAL_COST: f64 = 2.5e6;
/// The largest share of the cost on one path through the tree with which tasks still pay for themselves.
const PATH_SHARE: f64 = 0.4;
/// The largest share of the whole that a task of subtrees may cost.
const TASK_SHARE: f64 = 1.0 / 24.0;
/// The bands that a thread takes at a time. Their part of a strip stays in the second cache.
pub(super) const CHUNK: usize = 8;

/// Either whole sibling subtrees, or one supernode near the root, which threads share.
pub(super) struct Task {
    pub(super) nodes: Range<usize>,
    pub(super) shared: bool,
    pub(super) parent: Option<usize>,
    pub(super) children: Vec<usize>,
    /// The tiles of the updates that leave the task.
    pub(super) output: usize,
    /// The tiles in each stack of updates.
    pub(super) update_stacks: [usize; 2],
    /// The tiles in each stack of fronts of the inverse.
    pub(super) front_stacks: [usize; 2],
}

/// Where a supernode keeps its scratch.
///
/// Parents and children use opposite stacks, so neither has to be moved to make room for the other.
#[derive(Clone, Default)]
pub(super) struct Home {
    pub(super) task: usize,
    /// Whether the parent, if any, is in another task. The update then goes to the task's output.
    pub(super) leaves_task: bool,
    pub(super) stack: usize,
    pub(super) update: usize,
    pub(super) front: usize,
}

pub(super) struct Schedule {
    pub(super) tasks: Vec<Task>,
    pub(super) homes: Vec<Home>,
    /// Whether the problem is large enough for threads.
    pub(super) large: bool,
    /// Whether its tree also suits them. If not, there is one task.
    pub(super) parallel: bool,
}

impl Schedule {
    pub(super) fn new(layout: &Layout, groups: &[Group]) -> Self {
        let total: f64 =
            groups.iter().filter(|group| group.parent.is_none()).map(|root| root.subtree_cost).sum();
        let large = total > SERIAL_COST;
        let parallel = large && longest_path(&layout.nodes) < PATH_SHARE * total;
        let limit = if parallel { total * TASK_SHARE } else { f64::INFINITY };
        let is_shared = |node: usize| groups[node].subtree_cost > limit;

        let mut tasks: Vec<Task> = Vec::new();
        let mut homes = vec![Home::default(); groups.len()];
        let (mut start, mut open_cost) = (0, 0.0);
        for (node, group) in groups.iter().enumerate().filter(|(_, group)| group.parent.is_none_or(is_shared))
        {
            open_cost += group.subtree_cost;
            match tasks.last_mut() {
                Some(open) if open_cost <= limit && groups[open.nodes.end - 1].parent == group.parent => {
                    open.nodes.end = node + 1;
                }
                _ => {
                    open_cost = group.subtree_cost;
                    tasks.push(Task {
                        nodes: start..node + 1,
                        shared: is_shared(node),
                        parent: None,
                        children: Vec::new(),
                        output: 0,
                        update_stacks: [0; 2],
                        front_stacks: [0; 2],
                    });
                }
            }
            homes[start..=node].iter_mut().for_each(|home| home.task = tasks.len() - 1);
            homes[node].leaves_task = true;
            start = node + 1;
        }
        for index in 0..tasks.len() {
            tasks[index].parent = groups[tasks[index].nodes.end - 1].parent.map(|parent| homes[parent].task);
            if let Some(parent) = tasks[index].parent {
                tasks[parent].children.push(index);
            }
            plan_fronts(&mut tasks[index], &layout.nodes, &mut homes);
            plan_updates(&mut tasks[index], &layout.nodes, &mut homes);
        }
        Self { tasks, homes, large, parallel }
    }

    /// Cuts `items` into one slice for each task, given where the part of a supernode ends.
    pub(super) fn split<'a, T>(
        &self,
        mut items: &'a mut [T],
        end_of: impl Fn(usize) -> usize,
    ) -> Vec<Mutex<&'a mut [T]>> {
        let mut start = 0;
        let cut = |task: &Task| {
            let end = end_of(task.nodes.end - 1);
            let (part, rest) = std::mem::take(&mut items).split_at_mut(end - start);
            (items, start) = (rest, end);
            Mutex::new(part)
        };
        self.tasks.iter().map(cut).collect()
    }
}

/// The estimated cycles from a leaf to a root that no number of threads can shorten.
fn longest_path(nodes: &[Node]) -> f64 {
    let mut paths = vec![0.0; nodes.len()];
    for (index, node) in nodes.iter().enumerate() {
        let below = node.children.iter().map(|&child| paths[child]).fold(0.0, f64::max);
        paths[index] = below + cost(node.columns.len(), node.below) / node.bands().div_ceil(CHUNK) as f64;
    }
    paths.into_iter().fold(0.0, f64::max)
}

/// From the root down, a front is needed until its first child has copied from it.
fn plan_fronts(task: &mut Task, nodes: &[Node], homes: &mut [Home]) {
    let mut heights = [0; 2];
    for index in task.nodes.clone().rev() {
        let node = &nodes[index];
        let parent = node.parent.filter(|_| !homes[index].leaves_task);
        let stack = parent.map_or(0, |parent| 1 - homes[parent].stack);
        (homes[index].stack, homes[index].front) = (stack, heights[stack]);
        let top = heights[stack] + node.bands().pow(2);
        task.front_stacks[stack] = task.front_stacks[stack].max(top);
        if !node.children.is_empty() {
            heights[stack] = top;
        }
        if let Some(parent) = parent.filter(|&parent| nodes[parent].children[0] == index) {
            heights[1 - stack] = homes[parent].front;
        }
    }
}

/// From the leaves up, an update is needed until its parent is done.
fn plan_updates(task: &mut Task, nodes: &[Node], homes: &mut [Home]) {
    let mut heights = [0; 2];
    for index in task.nodes.clone() {
        let Home { stack, leaves_task, .. } = homes[index];
        let height = if leaves_task { &mut task.output } else { &mut heights[stack] };
        homes[index].update = *height;
        *height += nodes[index].update_tiles();
        task.update_stacks[stack] = task.update_stacks[stack].max(heights[stack]);
        if let Some(&child) = nodes[index].children.first().filter(|_| !task.shared) {
            heights[1 - stack] = homes[child].update;
        }
    }
}

/// Calls `work` with the index of the first band and the tiles of each chunk of bands.
#[inline(always)]
pub(super) fn for_chunks(
    shared: bool,
    tiles: &mut [Tile],
    width: usize,
    work: impl Fn(usize, &mut [Tile]) + Sync,
) {
    let length = CHUNK * width;
    if shared && tiles.len() > length {
        share_chunks(tiles, length, &work);
    } else {
        let (mut band, mut rest) = (0, tiles);
        while !rest.is_empty() {
            let (chunk, tail) = rest.split_at_mut(length.min(rest.len()));
            work(band, chunk);
            (band, rest) = (band + CHUNK, tail);
        }
    }
}

/// Not generic, so that rayon's machinery is compiled once.
fn share_chunks(tiles: &mut [Tile], length: usize, work: &(dyn Fn(usize, &mut [Tile]) + Sync)) {
    let chunks = tiles.par_chunks_mut(length).with_max_len(1);
    chunks.enumerate().for_each(|(index, chunk)| work(index * CHUNK, chunk));
}

/// Scratch memory that outlives a call, because fresh pages cost as much as the arithmetic on them.
#[derive(Default)]
pub(super) struct Pool(Mutex<Vec<Aligned>>);

impl Pool {
    /// At least `tiles` tiles, with unspecified contents.
    pub(super) fn lend(&self, tiles: usize) -> Loan<'_> {
        let length = tiles * LANES;
        if length == 0 {
            return Loan { pool: self, memory: Aligned::default() };
        }
        let mut free = lock(&self.0);
        let fit = free.partition_point(|memory| memory.len() < length);
        let memory = if free.get(fit).is_some_and(|memory| memory.len() <= 4 * length) {
            free.remove(fit)
        } else {
            // Replacing a near miss stops the pool from growing without bound.
            if fit > 0 && 2 * free[fit - 1].len() >= length {
                free.remove(fit - 1);
            }
            Aligned::new(length)
        };
        Loan { pool: self, memory }
    }
}

/// Memory that returns to its pool when dropped.
pub(super) struct Loan<'a> {
    pool: &'a Pool,
    pub(super) memory: Aligned,
}

impl Drop for Loan<'_> {
    fn drop(&mut self) {
        if self.memory.len() > 0 {
            let mut free = lock(&self.pool.0);
            let place = free.partition_point(|memory| memory.len() < self.memory.len());
            free.insert(place, std::mem::take(&mut self.memory));
        }
    }
}

/// Locks scratch memory, which a panic elsewhere cannot leave in a harmful state.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
