//! Moves that make, remove and carry the jumps of a Cauchy hyperfield.

use std::f64::consts::PI;
use std::ops::Range;

use rand::RngExt;
use rand_distr::{Distribution, Exp1};

use super::chain::Chain;
use crate::inversion::hyperfield::Hyperfield;

/// A value from nowhere in particular has asinh(u/s) uniform up to this size, so |u| up to 4,000 s.
const BROAD_REACH: f64 = 9.0;
/// The scale of a Cauchy step in asinh(u/s).
const NEAR_STEP: f64 = 0.3;
/// The share of shifts whose level is drawn afresh, and not near the current one.
const FRESH_SHARE: f64 = 2.0 / 3.0;
/// The longest window of a shift, in cells.
const LONGEST_SHIFT: f64 = 12.0;
/// The sizes by which the stretches between jumps are shifted, in steps of the walk.
const STRETCH_SHIFTS: [f64; 8] = [50.0, 15.0, 5.0, 2.0, 50.0, 15.0, 5.0, 2.0];
/// A step of the walk that is this many times its scale is taken for a jump half of the time.
const JUMP_SIZE: f64 = 30.0;
/// Two jumps bound a plateau if they are within this many lengths R of each other, and this many cells.
const PLATEAU_LENGTHS: f64 = 2.5;
const PLATEAU_CELLS: f64 = 200.0;
/// The tries at splitting a plateau, and the mean number of its cells that are left at each end.
const SPLIT_TRIES: usize = 15;
const SPLIT_MARGIN: f64 = 3.0;
/// Beyond this size, a value or a jump of the hyperfield shortens the length scale about in proportion.
const KNEE: f64 = 0.5;

/// A Cauchy density.
#[derive(Clone, Copy)]
struct Peak {
    centre: f64,
    scale: f64,
}

impl Peak {
    fn density(self, at: f64) -> f64 {
        self.scale / (PI * (self.scale.powi(2) + (at - self.centre).powi(2)))
    }
}

/// The prior of a window's first value when the window moves as one: a peak for each innovation that changes.
#[derive(Clone, Copy)]
struct LevelPrior {
    before: Peak,
    after: Option<Peak>,
}

impl LevelPrior {
    fn density(self, at: f64) -> f64 {
        self.before.density(at) * self.after.map_or(1.0, |peak| peak.density(at))
    }
}

/// One sweep over Cauchy noise.
pub(super) fn sweep_noise(chain: &mut Chain) {
    let prior = LevelPrior { before: Peak { centre: 0.0, scale: chain.problem.hyper_scale }, after: None };
    for cell in 0..chain.cells() {
        shift(chain, cell..cell + 1, prior, FRESH_SHARE);
        chain.reorder(cell);
    }
}

/// One sweep over a Cauchy walk.
pub(super) fn sweep_walk(chain: &mut Chain) {
    let length = chain.problem.hyper_length / chain.problem.units[0];
    let step = chain.problem.hyper_scale / length;
    for start in 0..chain.cells() {
        let cells = chain.window_from(start, LONGEST_SHIFT);
        shift(chain, cells.clone(), level_prior(chain, cells, step), FRESH_SHARE);
    }
    for size in STRETCH_SHIFTS {
        let scale = step * size * (0.5 + chain.uniform());
        shift_stretches(chain, step, scale);
    }
    split_plateaus(chain, step, (PLATEAU_LENGTHS * length).min(PLATEAU_CELLS) as usize);
}

/// For a walk whose steps at the ends of `cells` have the scale `step`.
fn level_prior(chain: &Chain, cells: Range<usize>, step: f64) -> LevelPrior {
    let field = &chain.state.field;
    let before = match cells.start {
        0 => Peak { centre: 0.0, scale: chain.problem.hyper_scale },
        start => Peak { centre: field[start - 1], scale: step },
    };
    let last_step = field.get(cells.end).map(|next| next - field[cells.end - 1]);
    LevelPrior {
        before,
        after: last_step.map(|last| Peak { centre: field[cells.start] + last, scale: step }),
    }
}

/// Moves a window as one. A fresh level comes from either peak of the prior, which removes the jump at that end, or
/// from a broad distribution, which makes jumps far more often than the prior would.
fn shift(chain: &mut Chain, cells: Range<usize>, prior: LevelPrior, fresh_share: f64) {
    let (level, unit) = (chain.state.field[cells.start], chain.problem.hyper_scale);
    let asinh_slope = |at: f64| 1.0 / (unit * unit + at * at).sqrt();
    let (proposed, of_proposals) = if chain.uniform() < fresh_share {
        let peaks = [prior.before, prior.after.unwrap_or(prior.before)];
        let proposed = match peaks.get(chain.rng.random_range(0..4)) {
            Some(peak) => peak.centre + peak.scale * chain.cauchy(),
            None => unit * (BROAD_REACH * (2.0 * chain.uniform() - 1.0)).sinh(),
        };
        let density = |at: f64| {
            let is_in_reach = at.abs() < unit * BROAD_REACH.sinh();
            let broad = if is_in_reach { asinh_slope(at) / (2.0 * BROAD_REACH) } else { 0.0 };
            0.25 * (peaks[0].density(at) + peaks[1].density(at)) + 0.5 * broad
        };
        (proposed, density(level) / density(proposed))
    } else {
        let proposed = unit * ((level / unit).asinh() + NEAR_STEP * chain.cauchy()).sinh();
        (proposed, asinh_slope(level) / asinh_slope(proposed))
    };
    move_to_level(chain, cells, prior, proposed, of_proposals);
}

fn move_to_level(
    chain: &mut Chain,
    cells: Range<usize>,
    prior: LevelPrior,
    proposed: f64,
    of_proposals: f64,
) {
    let level = chain.state.field[cells.start];
    chain.copy_window(cells.clone());
    chain.window.iter_mut().for_each(|value| *value += proposed - level);
    chain.decide(cells.start, of_proposals * prior.density(proposed) / prior.density(level));
}

/// Cuts the walk at random, mostly at its larger steps, and shifts each stretch by about `scale`.
///
/// A step e is cut with probability (step² + e²)/(scale² + e²). Given the cuts, the steps there are then Cauchy
/// with the wider scale, as in Swendsen and Wang's algorithm, so the prior lets a stretch move that far.
fn shift_stretches(chain: &mut Chain, step: f64, scale: f64) {
    let mut cuts = vec![0];
    for cell in 1..chain.cells() {
        let square = (chain.state.field[cell] - chain.state.field[cell - 1]).powi(2);
        if chain.uniform() * (scale * scale + square) < step * step + square {
            cuts.push(cell);
        }
    }
    cuts.push(chain.cells());
    for ends in cuts.windows(2) {
        let boldness = if chain.rng.random() { 1.0 } else { 4.0 };
        let proposed = chain.state.field[ends[0]] + boldness * scale * chain.cauchy();
        move_to_level(chain, ends[0]..ends[1], level_prior(chain, ends[0]..ends[1], scale), proposed, 1.0);
    }
}

/// Shifts the inside of the plateau between two jumps, which splits it into two spikes, or merges two spikes.
///
/// The move leaves those two jumps as they are, so choosing them by their size needs no correction.
fn split_plateaus(chain: &mut Chain, step: f64, longest: usize) {
    let is_jump = |chain: &mut Chain, cell: usize| {
        let square = (chain.state.field[cell] - chain.state.field[cell - 1]).powi(2);
        chain.uniform() * ((JUMP_SIZE * step).powi(2) + square) < square
    };
    let margin = |chain: &mut Chain| {
        let draw: f64 = Exp1.sample(&mut chain.rng);
        1 + (SPLIT_MARGIN * draw) as usize
    };
    for first in 1..chain.cells() {
        if !is_jump(chain, first) {
            continue;
        }
        for second in first + 1..chain.cells().min(first + longest) {
            let tries = if is_jump(chain, second) { SPLIT_TRIES } else { 0 };
            for _ in 0..tries {
                let inside = first + margin(chain)..second.saturating_sub(margin(chain));
                if !inside.is_empty() {
                    shift(chain, inside.clone(), level_prior(chain, inside, step), 1.0);
                }
            }
        }
    }
}

/// Makes the large values, or the large steps of a walk, grow with a step of log ℓ₀, so that the short length
/// scales stay as they are. Gives the change in the log prior plus the log Jacobian.
pub(super) fn grow_jumps(prior: &Hyperfield, is_walk: bool, field: &mut [f64], log_growth: f64) -> f64 {
    let (growth, old_log_prior) = (log_growth.exp(), prior.log_density(field));
    let (mut old_base, mut new_base, mut log_jacobian) = (0.0, 0.0, 0.0);
    for value in field.iter_mut() {
        let mut jump = *value - old_base;
        if jump.abs() > KNEE {
            jump = (KNEE + growth * (jump.abs() - KNEE)).copysign(jump);
            log_jacobian += log_growth;
        }
        let old = std::mem::replace(value, new_base + jump);
        if is_walk {
            (old_base, new_base) = (old, *value);
        }
    }
    prior.log_density(field) - old_log_prior + log_jacobian
}
