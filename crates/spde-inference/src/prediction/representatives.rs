//! A few cells that stand for many, spread evenly over the map.

use crate::Sites;
use crate::data::padded;

/// Each axis is cut into two to this power of steps.
const BITS: u32 = 20;

/// A cell, and for how many it stands.
#[derive(Clone, Copy)]
pub(super) struct Representative {
    pub(super) cell: usize,
    pub(super) multiple: f64,
}

/// All the `cells` if there are no more than `most`. Otherwise about that many, with chances in proportion to their
/// `sizes`, at equal steps along a curve that fills the region.
pub(super) fn choose(cells: &[usize], sizes: &[f64], sites: &Sites, most: usize) -> Vec<Representative> {
    if cells.len() <= most {
        return cells.iter().map(|&cell| Representative { cell, multiple: 1.0 }).collect();
    }
    // Some of the chance is shared equally, in case the sizes are misleading.
    let total: f64 = cells.iter().map(|&cell| sizes[cell]).sum();
    let even = 1.0 / cells.len() as f64;
    let share = |cell: usize| if total.is_normal() { 0.2 * even + 0.8 * sizes[cell] / total } else { even };
    let (mut chosen, mut due) = (Vec::new(), 0.5);
    for cell in along_z_curve(cells, sites) {
        let chance = (most as f64 * share(cell)).min(1.0);
        due += chance;
        if due >= 1.0 {
            due -= 1.0;
            chosen.push(Representative { cell, multiple: 1.0 / chance });
        }
    }
    chosen
}

fn along_z_curve(cells: &[usize], sites: &Sites) -> Vec<usize> {
    let point = |cell: usize| padded::<3>(sites.site(cell));
    let ends = |pick: fn(f64, f64) -> f64| {
        cells
            .iter()
            .fold([f64::NAN; 3], |ends, &cell| [0, 1, 2].map(|axis| pick(ends[axis], point(cell)[axis])))
    };
    let (low, high) = (ends(f64::min), ends(f64::max));
    let extent = (0..3).map(|axis| high[axis] - low[axis]).fold(f64::MIN_POSITIVE, f64::max);
    let key = |&cell: &usize| {
        let steps = [0, 1, 2]
            .map(|axis| ((point(cell)[axis] - low[axis]) / extent * f64::from((1 << BITS) - 1)) as u64);
        (0..BITS)
            .rev()
            .fold(0_u64, |key, bit| steps.iter().fold(key, |key, step| key << 1 | (step >> bit & 1)))
    };
    let mut ordered = cells.to_vec();
    ordered.sort_by_cached_key(key);
    ordered
}
