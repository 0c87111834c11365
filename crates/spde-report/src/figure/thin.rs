//! Reducing lines, in pixels, to what can be seen.

use crate::render::Point;

pub(super) fn is_placed(point: &Point) -> bool {
    point[0].is_finite() && point[1].is_finite()
}

/// The part of a segment within a margin of the plot, by the method of Liang and Barsky.
pub(super) fn clip([a, b]: [Point; 2], size: Point) -> Option<[Point; 2]> {
    const MARGIN: f64 = 12.0;
    let inside = |p: Point, k: usize| (-MARGIN..=size[k] + MARGIN).contains(&p[k]);
    if inside(a, 0) && inside(a, 1) && inside(b, 0) && inside(b, 1) {
        return Some([a, b]);
    }
    if !is_placed(&a) || !is_placed(&b) {
        return None;
    }
    let (mut enter, mut leave) = (0f64, 1f64);
    for k in 0..2 {
        if a[k] != b[k] {
            let [s, t] = [-MARGIN, size[k] + MARGIN].map(|edge| (edge - a[k]) / (b[k] - a[k]));
            (enter, leave) = (enter.max(s.min(t)), leave.min(s.max(t)));
        } else if !inside(a, k) {
            return None;
        }
    }
    let at = |t: f64| if t == 1.0 { b } else { [0, 1].map(|k| a[k] + t * (b[k] - a[k])) };
    (enter <= leave).then(|| [at(enter), at(leave)])
}

/// The visible pieces of a line, thinned. A point between two gaps becomes a piece of no length.
pub(super) fn pieces(line: &[Point], size: Point) -> Vec<Vec<Point>> {
    let mut pieces: Vec<Vec<Point>> = Vec::new();
    for run in line.split(|point| !is_placed(point)) {
        let alone = (run.len() == 1).then(|| [run[0]; 2]);
        let segments = run.windows(2).map(|pair| [pair[0], pair[1]]).chain(alone);
        for [a, b] in segments.filter_map(|ends| clip(ends, size)) {
            match pieces.last_mut() {
                Some(piece) if piece.last() == Some(&a) => piece.push(b),
                _ => pieces.push(vec![a, b]),
            }
        }
    }
    pieces.iter().map(|piece| envelope(piece)).collect()
}

/// Keeps the first, lowest, highest and last of each run of points in one half-pixel column.
fn envelope(line: &[Point]) -> Vec<Point> {
    let mut kept = Vec::new();
    for run in line.chunk_by(|a, b| (2.0 * a[0]) as i64 == (2.0 * b[0]) as i64) {
        let by_height = |i: &usize, j: &usize| run[*i][1].total_cmp(&run[*j][1]);
        let lowest = (0..run.len()).min_by(by_height).unwrap_or(0);
        let highest = (0..run.len()).max_by(by_height).unwrap_or(0);
        kept.push(run[0]);
        let mut previous = 0;
        for i in [lowest.min(highest), lowest.max(highest), run.len() - 1] {
            if i != previous {
                kept.push(run[i]);
            }
            previous = i;
        }
    }
    kept
}

/// The outline of rows of x and two heights, sorted by x. A crowded half-pixel column is filled
/// from its lowest height to its highest.
pub(super) fn band_ring(rows: &[[f64; 3]]) -> Vec<Point> {
    let mut kept = Vec::new();
    for column in rows.chunk_by(|a, b| (2.0 * a[0]) as i64 == (2.0 * b[0]) as i64) {
        if column.len() <= 2 {
            kept.extend_from_slice(column);
        } else {
            let heights = || column.iter().flat_map(|row| [row[1], row[2]]);
            let (foot, top) = (heights().fold(f64::MIN, f64::max), heights().fold(f64::MAX, f64::min));
            kept.extend([column[0], column[column.len() - 1]].map(|row| [row[0], foot, top]));
        }
    }
    let back = kept.iter().rev().map(|row| [row[0], row[2]]);
    kept.iter().map(|row| [row[0], row[1]]).chain(back).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crowded_band_keeps_its_full_height() {
        let ring = band_ring(&[[0.0, 5.0, 4.0], [0.1, 9.0, 3.0], [0.2, 6.0, 1.0], [0.4, 5.0, 4.0]]);
        assert_eq!(ring, [[0.0, 9.0], [0.4, 9.0], [0.4, 1.0], [0.0, 1.0]]);
    }

    #[test]
    fn a_long_line_keeps_one_spike() {
        let point = |i: i32| [f64::from(i) / 1e3, if i == 54_321 { 7.0 } else { 50.0 }];
        let kept = pieces(&(0..100_000).map(point).collect::<Vec<_>>(), [100.0; 2]).concat();
        assert!(kept.len() < 500 && kept.contains(&point(54_321)));
    }
}
