//! Distribution functions, histograms and kernel densities of weighted samples.

use super::axis::{AxisOptions, decimal, indistinct, round_step, to_units};
use super::layer::{Geometry, Summary};
use crate::render::Point;
use std::f64::consts::{LN_10, TAU};

/// The curve for a sample, and the number of unusable values.
pub(super) fn summarise(summary: Summary, rows: &[Point], axis: &AxisOptions) -> (Geometry, usize) {
    let log = axis.is_log();
    let usable =
        |&[value, weight]: &Point| Some([to_units(value, log)?, weight]).filter(|_| weight.is_finite());
    let mut sorted: Vec<Point> = rows.iter().filter_map(usable).collect();
    let skipped = rows.len() - sorted.len();
    sorted.retain(|row| row[1] > 0.0);
    if sorted.is_empty() {
        return (Geometry::Line(Vec::new()), rows.len());
    }
    sorted.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]));
    let heaviest = sorted.iter().fold(0.0, |most, row| row[1].max(most));
    let total: f64 = sorted.iter().map(|row| row[1] / heaviest).sum();
    sorted.iter_mut().for_each(|row| row[1] = row[1] / heaviest / total);

    let sample = Sample(sorted);
    let (least, most) = (sample.0[0][0], sample.0[sample.0.len() - 1][0]);
    let [low, high] = axis.ends();
    let window = |margin: f64| {
        [(least - margin).max(low.unwrap_or(f64::MIN)), (most + margin).min(high.unwrap_or(f64::MAX))]
    };
    // A constant sample is drawn as a narrow peak.
    let constant = indistinct(least, most);
    let scale = if constant { 0.01 * least.abs().max(1.0) } else { sample.spread() };
    let mut curve = match summary {
        Summary::Cdf => sample.cdf(),
        Summary::Histogram => sample.histogram(window(if constant { scale } else { 0.0 }), scale),
        Summary::Density => {
            let bandwidth = 0.9 * scale * sample.effective_size().powf(-0.2);
            sample.density(window(3.0 * bandwidth), bandwidth, !log && least >= 0.0)
        }
    };
    if log {
        let per_unit = if summary == Summary::Cdf { 1.0 } else { LN_10 };
        curve.iter_mut().for_each(|p| *p = [10f64.powf(p[0]), p[1] / per_unit]);
    }
    (if summary == Summary::Histogram { Geometry::Bins(curve) } else { Geometry::Line(curve) }, skipped)
}

/// Sorted values, with weights that sum to one.
struct Sample(Vec<Point>);

impl Sample {
    /// Kish's 1 / Σ w².
    fn effective_size(&self) -> f64 {
        1.0 / self.0.iter().map(|[_, w]| w * w).sum::<f64>()
    }

    fn quantile(&self, probability: f64) -> f64 {
        let mut sum = 0.0;
        let row = self.0.iter().find(|row| {
            sum += row[1];
            sum >= probability
        });
        row.unwrap_or(&self.0[self.0.len() - 1])[0]
    }

    /// The smaller of the standard deviation and IQR / 1.349, passing over either if it vanishes.
    fn spread(&self) -> f64 {
        let range = self.0[self.0.len() - 1][0] - self.0[0][0];
        let mean: f64 = self.0.iter().map(|[v, w]| v * w).sum();
        let variance: f64 = self.0.iter().map(|[v, w]| w * ((v - mean) / range).powi(2)).sum();
        let choices = [range * variance.sqrt(), (self.quantile(0.75) - self.quantile(0.25)) / 1.349];
        choices.into_iter().filter(|&spread| spread > 0.0).fold(range, f64::min)
    }

    fn cdf(&self) -> Vec<Point> {
        let mut sum = 0.0;
        let rise = |&[value, weight]: &Point| {
            let before = sum;
            sum += weight;
            [[value, before], [value, sum]]
        };
        self.0.iter().flat_map(rise).collect()
    }

    fn histogram(&self, [low, high]: [f64; 2], spread: f64) -> Vec<Point> {
        if indistinct(low, high) {
            return Vec::new();
        }
        let wanted = 2.0 * 1.349 * spread / self.effective_size().cbrt();
        let (multiple, power) = round_step(wanted.clamp((high - low) / 60.0, (high - low) / 3.0));
        let width = decimal(multiple, power);
        let start = ((low / width).floor() * width).min(low);
        let mut bins = vec![0.0; (((high - start) / width).ceil() as usize).clamp(1, 100)];
        let last = bins.len() - 1;
        let end = (start + bins.len() as f64 * width).max(high);
        for [value, weight] in self.0.iter().filter(|row| (start..=end).contains(&row[0])) {
            // The nudge keeps rounded data that lie on an edge in the bin to its right.
            bins[(((value - start) / width + 1e-9) as usize).min(last)] += weight / width;
        }
        let top = |(i, height): (usize, f64)| [i, i + 1].map(|edge| [start + edge as f64 * width, height]);
        bins.into_iter().enumerate().flat_map(top).collect()
    }

    fn density(&self, [low, high]: [f64; 2], bandwidth: f64, reflect: bool) -> Vec<Point> {
        let low = if reflect { low.max(0.0) } else { low };
        if indistinct(low, high) {
            return Vec::new();
        }
        let steps = (5.0 * (high - low) / bandwidth).clamp(200.0, 8000.0) as usize;
        let step = (high - low) / steps as f64;
        let bandwidth = bandwidth.max(step);
        // Merging values within a twentieth of a bandwidth makes the cost linear in the sample.
        let mut groups: Vec<Point> = Vec::new();
        for &[value, weight] in &self.0 {
            match groups.last_mut() {
                Some([centre, mass]) if value - *centre < bandwidth / 20.0 && *mass > 0.0 => {
                    *mass += weight;
                    *centre += (value - *centre) * (weight / *mass);
                }
                _ => groups.push([value, weight]),
            }
        }
        let at = |x: f64| {
            let first = groups.partition_point(|group| group[0] < x - 6.0 * bandwidth);
            let near = groups[first..].iter().take_while(|group| group[0] <= x + 6.0 * bandwidth);
            let sum: f64 = near.map(|[v, w]| w * (-0.5 * ((v - x) / bandwidth).powi(2)).exp()).sum();
            sum / (bandwidth * TAU.sqrt())
        };
        let grid = (0..=steps).map(|i| low + i as f64 * step);
        grid.map(|x| [x, at(x) + if reflect { at(-x) } else { 0.0 }]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn curve(summary: Summary, rows: &[Point], log: bool) -> Vec<Point> {
        match summarise(summary, rows, &AxisOptions { log, ..AxisOptions::default() }).0 {
            Geometry::Line(curve) | Geometry::Bins(curve) => curve,
            other => panic!("{other:?}"),
        }
    }

    #[test]
    fn a_weighted_grid_recovers_the_normal_density() {
        let normal = |z: f64| (-z * z / 2.0).exp() / TAU.sqrt();
        for log in [false, true] {
            let grid = (-50_000..=50_000).map(|i| f64::from(i) / 1e4);
            let rows: Vec<_> = grid.map(|z| [if log { z.exp() } else { z }, normal(z)]).collect();
            // The kernel adds its variance; the effective size is 2√π over the grid step.
            let sd = (0.9 * (1e4 * (2.0 * TAU).sqrt()).powf(-0.2)).hypot(1.0);
            for [x, height] in curve(Summary::Density, &rows, log) {
                let z = if log { x.ln() } else { x };
                assert!((height - normal(z / sd) / sd).abs() < 1e-4, "{x}");
            }
        }
    }

    #[test]
    fn areas_are_one_even_against_zero() {
        let rows: Vec<_> = (0..1000).map(|i| [(f64::from(i) / 1e3).powi(2), 3.0]).collect();
        for summary in [Summary::Histogram, Summary::Density] {
            let curve = curve(summary, &rows, false);
            let area: f64 = curve.windows(2).map(|p| (p[1][0] - p[0][0]) * (p[0][1] + p[1][1]) / 2.0).sum();
            assert!((area - 1.0).abs() < 1e-3 && curve[0][0] == 0.0, "{summary:?} {area}");
        }
    }

    #[test]
    fn the_cdf_rises_by_each_weight() {
        let steps = curve(Summary::Cdf, &[[5.0, 1.0], [2.0, 4.0], [7.0, 3.0]], false);
        assert_eq!(steps, [[2.0, 0.0], [2.0, 0.5], [5.0, 0.5], [5.0, 0.625], [7.0, 0.625], [7.0, 1.0]]);
    }
}
