//! Quantiles and the CRPS of a distribution that is known by its CDF.

use spde_scoring::Predictive;

/// The CRPS of a count sums over every count up to this many, and over as many blocks of counts beyond.
const MAX_TERMS: usize = 600;
/// The CRPS of a continuous value is integrated to sinh of this many half-widths from the middle, and at least to the
/// observation.
const REACH: f64 = 12.0;
/// Its error in each unit of that reach, in half-widths.
const TOLERANCE: f64 = 1e-6;
const MAX_SPLITS: usize = 12;

pub(super) fn quantile_of_count(predictive: &dyn Predictive, p: f64) -> f64 {
    let p = p.clamp(1e-12, 1.0 - 1e-9);
    let (mut low, mut high) = (-1.0, 1.0);
    while predictive.cdf(high) < p && high < 1e60 {
        (low, high) = (high, 4.0 * high);
    }
    while high - low > 1.0_f64.max(1e-12 * high) {
        let middle = f64::midpoint(low, high).floor();
        if predictive.cdf(middle) < p { low = middle } else { high = middle }
    }
    high
}

pub(super) fn crps_of_count(predictive: &dyn Predictive, y: f64) -> f64 {
    let (first, end) = (predictive.quantile(1e-6), predictive.quantile(1.0 - 1e-6) + 1.0);
    let mut edges: Vec<f64> = if end - first <= MAX_TERMS as f64 {
        (0..=(end - first) as usize).map(|k| first + k as f64).collect()
    } else {
        let growth = ((end + 1.0) / (first + 1.0)).ln() / MAX_TERMS as f64;
        (0..=MAX_TERMS).map(|k| ((first + 1.0) * (growth * k as f64).exp()).round() - 1.0).collect()
    };
    edges.push(y);
    edges.sort_by(f64::total_cmp);
    edges.dedup();
    let block = |edges: &[f64]| {
        let middle = (edges[0] + edges[1] - 1.0) / 2.0;
        let cdf = if middle.fract() == 0.0 {
            predictive.cdf(middle)
        } else {
            f64::midpoint(predictive.cdf(middle), predictive.cdf(middle + 1.0))
        };
        (edges[1] - edges[0]) * (cdf - f64::from(edges[0] >= y)).powi(2)
    };
    edges.windows(2).map(block).sum()
}

/// The search starts within `step` of `centre`, and goes on by the Illinois method.
pub(super) fn quantile(predictive: &dyn Predictive, p: f64, centre: f64, step: f64) -> f64 {
    let p = p.clamp(1e-12, 1.0 - 1e-9);
    let excess = |x: f64| predictive.cdf(x) - p;
    let bracket = |sign: f64| {
        let ends =
            (0..200).map(|doublings| centre + sign * step * 2f64.powi(doublings)).map(|x| (x, excess(x)));
        ends.into_iter().find(|(_, excess)| sign * excess >= 0.0)
    };
    let (Some(mut kept), Some(mut latest)) = (bracket(-1.0), bracket(1.0)) else { return f64::NAN };
    for _ in 0..200 {
        let is_close =
            latest.1.abs() < 1e-9 * p.min(1.0 - p) || (latest.0 - kept.0).abs() <= 1e-14 * latest.0.abs();
        if is_close {
            break;
        }
        let x = latest.0 - latest.1 * (latest.0 - kept.0) / (latest.1 - kept.1);
        let next = (x, excess(x));
        // Halving the value at an end that is kept stops it from holding the search back.
        kept = if next.1 * latest.1 < 0.0 { latest } else { (kept.0, kept.1 / 2.0) };
        latest = next;
    }
    latest.0
}

/// ∫ (F(t) − 1{y ≤ t})² dt, with t = middle + half-width · sinh u so that long tails take few points.
pub(super) fn crps(predictive: &dyn Predictive, y: f64) -> f64 {
    let (low, high) = (predictive.quantile(0.1), predictive.quantile(0.9));
    let (middle, width) = (f64::midpoint(low, high), (high - low) / 2.0);
    if width <= 0.0 {
        return (y - middle).abs();
    }
    let observed = ((y - middle) / width).asinh();
    let side = |from: f64, to: f64, step: f64| {
        let integrand = |u: f64| (predictive.cdf(middle + width * u.sinh()) - step).powi(2) * u.cosh();
        let panels = ((to - from) / 2.0).ceil().max(1.0);
        let node = |index: f64| from + (to - from) * index / panels;
        let panel = |index: usize| {
            let (start, end) = (node(index as f64), node(index as f64 + 1.0));
            simpson(
                &integrand,
                [start, end],
                [start, f64::midpoint(start, end), end].map(integrand),
                MAX_SPLITS,
            )
        };
        (0..panels as usize).map(panel).sum::<f64>()
    };
    width * (side(observed.min(-REACH), observed, 0.0) + side(observed, observed.max(REACH), 1.0))
}

/// Adaptive Simpson's rule, given the `values` at the ends and the middle.
fn simpson(function: &dyn Fn(f64) -> f64, [start, end]: [f64; 2], values: [f64; 3], splits: usize) -> f64 {
    let (middle, length, [first, centre, last]) = (f64::midpoint(start, end), end - start, values);
    let (left, right) = (function(f64::midpoint(start, middle)), function(f64::midpoint(middle, end)));
    let coarse = length / 6.0 * (first + 4.0 * centre + last);
    let fine = length / 12.0 * (first + 4.0 * left + 2.0 * centre + 4.0 * right + last);
    let correction = (fine - coarse) / 15.0;
    if splits == 0 || correction.abs() <= TOLERANCE * length.max(fine) || correction.is_nan() {
        return fine + correction;
    }
    simpson(function, [start, middle], [first, left, centre], splits - 1)
        + simpson(function, [middle, end], [centre, right, last], splits - 1)
}
