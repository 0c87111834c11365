//! The term E|Y − Y′|/2 in the CRPS of a normal mixture.

use std::f64::consts::FRAC_2_SQRT_PI;

use crate::gaussian::mean_absolute;
use crate::mixture::Component;
use crate::normal_batch::{BATCH, NormalBatch};

/// The grid step, in units of the smallest standard deviation. The trapezoid rule's relative error is about
/// exp(−π²/STEP²) = 7·10⁻¹¹.
const STEP: f64 = 0.65;
/// The standard deviations beyond which a component's CDF counts as 0 or 1.
const REACH: f64 = 6.5;
/// The cost of one exact pair, in evaluations of a CDF.
const PAIR_COST: f64 = 8.0;
/// Up to this many components the exact sum is always the cheaper.
const FEW: usize = 8;

/// E|Y − Y′|/2 for independent Y and Y′ from the mixture.
///
/// Pairs of wide components go by quadrature and the rest exactly, so a few narrow ones do not force a fine grid.
pub(crate) fn half_mean_difference(components: &[Component]) -> f64 {
    if components.len() <= FEW {
        return exact_pairs(components, 0);
    }
    let mut widest_first = components.to_vec();
    widest_first.sort_unstable_by(|a, b| b.sd.total_cmp(&a.sd));
    let wide = cheapest_split(&widest_first);
    quadrature(&widest_first[..wide]) + exact_pairs(&widest_first, wide)
}

/// How many of the widest components to leave to quadrature.
fn cheapest_split(widest_first: &[Component]) -> usize {
    let (mut best, mut best_saving) = (0, 0.0);
    let (mut lowest, mut highest, mut windows) = (f64::INFINITY, f64::NEG_INFINITY, 0.0);
    for (index, c) in widest_first.iter().enumerate().take_while(|(_, c)| c.sd > 0.0) {
        lowest = lowest.min(c.mean - REACH * c.sd);
        highest = highest.max(c.mean + REACH * c.sd);
        windows += 2.0 * REACH * c.sd;
        let pairs = 0.5 * index as f64 * (index + 1) as f64;
        let saving = PAIR_COST * pairs - (windows + (highest - lowest)) / (STEP * c.sd);
        if saving > best_saving {
            (best, best_saving) = (index + 1, saving);
        }
    }
    best
}

/// The share of the pairs that include a component from `first` on.
fn exact_pairs(components: &[Component], first: usize) -> f64 {
    let mut sum = 0.0;
    for (index, a) in components.iter().enumerate().skip(first) {
        let distance =
            |b: &Component| b.weight * mean_absolute(a.mean - b.mean, (a.sd * a.sd + b.sd * b.sd).sqrt());
        let others: f64 = components[..index].iter().map(distance).sum();
        sum += a.weight * (others + 0.5 * FRAC_2_SQRT_PI * a.weight * a.sd);
    }
    sum
}

/// The share of all pairs of these components: ∫ F (W − F), where F sums their weighted CDFs and W their weights.
fn quadrature(widest_first: &[Component]) -> f64 {
    let Some(narrowest) = widest_first.last() else {
        return 0.0;
    };
    let step = STEP * narrowest.sd;
    // Positions are in steps from one of the means, so a large common offset costs no digits.
    let in_steps = |c: &Component| ((c.mean - narrowest.mean) / step, c.sd / step);
    let (lowest, highest) =
        widest_first.iter().map(in_steps).fold((0.0_f64, 0.0_f64), |(lowest, highest), (mean, sd)| {
            (lowest.min(mean - REACH * sd), highest.max(mean + REACH * sd))
        });
    let nodes = (highest - lowest) as usize + 3;
    let (mut rising, mut completed) = (vec![0.0; nodes], vec![0.0; nodes]);
    for c in widest_first {
        let (mean, sd) = in_steps(c);
        let mean = mean - lowest;
        let (start, end) = ((mean - REACH * sd).ceil() as usize, (mean + REACH * sd) as usize + 1);
        for (first, values) in (start..).step_by(BATCH).zip(rising[start..end].chunks_mut(BATCH)) {
            let (lowest, per_node) = ((first as f64 - mean) / sd, 1.0 / sd);
            let normals = NormalBatch::at((0..BATCH as u32).map(|node| lowest + f64::from(node) * per_node));
            values.iter_mut().zip(normals.cdfs).for_each(|(value, cdf)| *value += c.weight * cdf);
        }
        completed[end] += c.weight;
    }
    let total: f64 = completed.iter().sum();
    let (mut passed, mut sum) = (0.0, 0.0);
    for (rising, completed) in rising.iter().zip(&completed) {
        passed += completed;
        sum += (passed + rising) * (total - passed - rising);
    }
    step * sum
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn quadrature_takes_the_wide_components_and_matches_the_exact_sum() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for (offset, scatter, sd_ratio) in
            [(0.0, 0.0, 1.0), (1e9, 0.3, 1.5), (-5.0, 50.0, 1.0), (0.0, 3.0, 20.0)]
        {
            let mut components: Vec<_> = (0..600)
                .map(|_| Component {
                    mean: offset + scatter * rng.random::<f64>(),
                    sd: f64::powf(sd_ratio, rng.random()),
                    weight: rng.random::<f64>() / 300.0,
                })
                .collect();
            components[7].sd = 0.0;
            components[9].sd = 1e-7;
            let exact = exact_pairs(&components, 0);
            assert!((half_mean_difference(&components) - exact).abs() < 1e-10 * exact);
            components.sort_by(|a, b| b.sd.total_cmp(&a.sd));
            assert_eq!(cheapest_split(&components), 598);
        }
    }
}
