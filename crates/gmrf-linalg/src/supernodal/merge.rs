//! Groups columns into supernodes, accepting zeros where that saves time.

use std::cmp::Reverse;

use crate::LANES;
use crate::ordering::{Elimination, NONE};

/// Columns that are eliminated together, in a postordered tree.
pub(super) struct Group {
    pub(super) columns: usize,
    pub(super) parent: Option<usize>,
    /// The estimated cycles for the whole subtree.
    pub(super) subtree_cost: f64,
}

/// The estimated cycles to factorise a supernode and to pass on its update.
pub(super) fn cost(columns: usize, rows_below: usize) -> f64 {
    let (wide, below) = (columns.div_ceil(LANES) as f64, rows_below.div_ceil(LANES) as f64);
    let update = below * (below + 1.0) / 2.0;
    let stored = wide * (wide + 1.0) / 2.0 + wide * below;
    let products = wide.powi(3) / 6.0 + wide * wide * below / 2.0 + wide * update;
    64.0 * products + 40.0 * update + 60.0 * stored + 200.0 * wide + 300.0
}

/// Returns the supernodes, and the caller's unknowns in the order that makes each one contiguous.
pub(super) fn supernodes(elimination: &Elimination) -> (Vec<Group>, Vec<u32>) {
    let Elimination { order, parents, counts } = elimination;
    let size = order.len();

    // Runs of columns with nested patterns, which merge without any zero.
    let mut starts = vec![0];
    let mut run_of = vec![0; size];
    for column in 1..size {
        if parents[column - 1] as usize != column || counts[column - 1] != counts[column] + 1 {
            starts.push(column);
        }
        run_of[column] = starts.len() - 1;
    }
    let runs = starts.len();
    starts.push(size);
    let below = |run: usize| counts[starts[run + 1] - 1] as usize - 1;
    let mut widths: Vec<usize> = starts.windows(2).map(|bounds| bounds[1] - bounds[0]).collect();

    // The last list holds the roots.
    let mut children = vec![Vec::new(); runs + 1];
    let mut absorbed_by = vec![None; runs];
    let mut costs = vec![0.0; runs];
    for run in 0..runs {
        let mut candidates = std::mem::take(&mut children[run]);
        candidates.sort_by_key(|&child| Reverse(below(child)));
        let mut kept = Vec::new();
        for child in candidates {
            let apart = cost(widths[child], below(child)) + cost(widths[run], below(run));
            if cost(widths[child] + widths[run], below(run)) <= apart {
                widths[run] += widths[child];
                absorbed_by[child] = Some(run);
                let mut adopted = std::mem::take(&mut children[child]);
                if adopted.len() > kept.len() {
                    std::mem::swap(&mut adopted, &mut kept);
                }
                kept.append(&mut adopted);
            } else {
                kept.push(child);
            }
        }
        costs[run] = cost(widths[run], below(run)) + kept.iter().map(|&child| costs[child]).sum::<f64>();
        children[run] = kept;
        let parent = parents[starts[run + 1] - 1];
        children[if parent == NONE { runs } else { run_of[parent as usize] }].push(run);
    }

    // The reverse of this preorder takes the costliest child first, which keeps the stacks low.
    let mut preorder = Vec::new();
    let mut pending: Vec<(usize, Option<usize>)> = children[runs].iter().map(|&root| (root, None)).collect();
    while let Some((run, parent)) = pending.pop() {
        children[run].sort_by(|&a, &b| costs[b].total_cmp(&costs[a]));
        pending.extend(children[run].iter().map(|&child| (child, Some(preorder.len()))));
        preorder.push((run, parent));
    }
    let mut groups = Vec::with_capacity(preorder.len());
    let mut next_column = vec![0; runs];
    let mut placed = 0;
    for &(run, parent) in preorder.iter().rev() {
        next_column[run] = placed;
        placed += widths[run];
        let parent = parent.map(|index| preorder.len() - 1 - index);
        groups.push(Group { columns: widths[run], parent, subtree_cost: costs[run] });
    }

    let mut owners: Vec<usize> = (0..runs).collect();
    for run in (0..runs).rev() {
        owners[run] = absorbed_by[run].map_or(run, |parent| owners[parent]);
    }
    let mut grouped = vec![0; size];
    for (&unknown, &run) in order.iter().zip(&run_of) {
        grouped[next_column[owners[run]]] = unknown;
        next_column[owners[run]] += 1;
    }
    (groups, grouped)
}
