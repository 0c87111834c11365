//! A few rows that show how a field varies both in space and in time.

use crate::geometry::Geometry;
use crate::latent::time::Timeline;

/// A window of this many times shows their correlation.
const LEAST_WINDOW: usize = 8;

/// At most `count` rows: those of small clusters of places, within a window about the middle time.
pub(crate) fn pilot_rows(times: &[f64], geometry: &Geometry, count: usize) -> Vec<usize> {
    let timeline = Timeline::of(times);
    let nodes = timeline.nodes(times);
    let middle =
        crate::numeric::quantile(&nodes.iter().map(|&node| node as f64).collect::<Vec<_>>(), 0.5) as usize;
    let per_place = LEAST_WINDOW.max(count / geometry.place_count());
    let (mut rows, mut is_taken) = (Vec::new(), vec![false; geometry.place_count()]);
    let clusters = geometry.spread_places().take(4 * count).flat_map(|centre| {
        let [(first, _), (second, _)] = geometry.neighbours[centre];
        [centre, first, second]
    });
    for place in clusters.filter(|&place| !std::mem::replace(&mut is_taken[place], true)) {
        let mut own = geometry.rows_at(place).to_vec();
        own.sort_by_key(|&row| nodes[row].abs_diff(middle));
        rows.extend(own.into_iter().take(per_place.min(count - rows.len())));
    }
    rows
}
