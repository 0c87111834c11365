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
pub(super) fn envelope(line: &[Point]) -> Vec<Point> {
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
