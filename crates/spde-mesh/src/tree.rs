//! A tree of bounding boxes. Splitting at medians keeps it shallow however uneven the items are.

use crate::geometry::{Bounds, Point};

const LEAF: usize = 6;

/// Node `i` has children `2i` and `2i + 1`, which take the two halves of its items.
#[derive(Debug, Clone)]
pub(crate) struct BoxTree {
    boxes: Vec<Bounds>,
    items: Vec<usize>,
}

impl BoxTree {
    pub(crate) fn new(count: usize, bounds: impl Fn(usize) -> Bounds) -> Self {
        let mut centres: Vec<_> = (0..count).map(|i| (bounds(i).centre(), i)).collect();
        let mut boxes = vec![Bounds::EMPTY; 2 * count.div_ceil(LEAF).next_power_of_two()];
        split(&mut boxes, 1, &mut centres, &bounds);
        Self { boxes, items: centres.iter().map(|c| c.1).collect() }
    }

    pub(crate) fn of_points(points: &[Point]) -> Self {
        Self::new(points.len(), |i| Bounds::of([points[i]]))
    }

    /// The items in an order that keeps neighbours together.
    pub(crate) fn order(&self) -> &[usize] {
        &self.items
    }

    /// Offers at least every item that meets `window` to `found`.
    pub(crate) fn each_near(&self, window: Bounds, mut found: impl FnMut(usize)) {
        self.any(
            |bounds| bounds.meets(&window),
            |item| {
                found(item);
                false
            },
        );
    }

    pub(crate) fn bounds(&self) -> Bounds {
        self.boxes[1]
    }

    /// Offers the items under every box that `enter` accepts to `found`, until that returns `true`.
    pub(crate) fn any(&self, enter: impl Fn(&Bounds) -> bool, mut found: impl FnMut(usize) -> bool) -> bool {
        self.search(1, &self.items, &enter, &mut found)
    }

    fn search(
        &self,
        node: usize,
        items: &[usize],
        enter: &impl Fn(&Bounds) -> bool,
        found: &mut impl FnMut(usize) -> bool,
    ) -> bool {
        if !enter(&self.boxes[node]) {
            return false;
        }
        if items.len() <= LEAF {
            return items.iter().any(|&item| found(item));
        }
        let (low, high) = items.split_at(items.len() / 2);
        self.search(2 * node, low, enter, found) || self.search(2 * node + 1, high, enter, found)
    }

    /// The least `cost` of an item, or `cap` if that is less. No item costs less than its distance from `p`.
    pub(crate) fn least(&self, p: Point, cap: f64, cost: impl Fn(usize) -> f64) -> f64 {
        self.least_with(cap, |_, bounds| bounds.distance(p), cost)
    }

    /// Like [`least`](Self::least), where no item under a node costs less than `floor(node, its box)`.
    pub(crate) fn least_with(
        &self,
        cap: f64,
        floor: impl Fn(usize, &Bounds) -> f64,
        cost: impl Fn(usize) -> f64,
    ) -> f64 {
        if floor(1, &self.boxes[1]) >= cap { cap } else { self.descend(1, &self.items, cap, &floor, &cost) }
    }

    fn descend(
        &self,
        node: usize,
        items: &[usize],
        mut best: f64,
        floor: &impl Fn(usize, &Bounds) -> f64,
        cost: &impl Fn(usize) -> f64,
    ) -> f64 {
        if items.len() <= LEAF {
            return items.iter().fold(best, |best, &item| best.min(cost(item)));
        }
        let (low, high) = items.split_at(items.len() / 2);
        let mut children = [(2 * node, low), (2 * node + 1, high)]
            .map(|(child, items)| (floor(child, &self.boxes[child]), child, items));
        if children[1].0 < children[0].0 {
            children.swap(0, 1);
        }
        for (at_least, child, items) in children {
            if at_least < best {
                best = self.descend(child, items, best, floor, cost);
            }
        }
        best
    }

    /// The least of `values` under each node.
    pub(crate) fn minima(&self, values: &[f64]) -> Vec<f64> {
        fn fill(minima: &mut [f64], node: usize, items: &[usize], values: &[f64]) -> f64 {
            minima[node] = if items.len() <= LEAF {
                items.iter().fold(f64::INFINITY, |least, &item| least.min(values[item]))
            } else {
                let (low, high) = items.split_at(items.len() / 2);
                fill(minima, 2 * node, low, values).min(fill(minima, 2 * node + 1, high, values))
            };
            minima[node]
        }
        let mut minima = vec![f64::INFINITY; self.boxes.len()];
        fill(&mut minima, 1, &self.items, values);
        minima
    }
}

fn split(
    boxes: &mut [Bounds],
    node: usize,
    centres: &mut [(Point, usize)],
    bounds: &impl Fn(usize) -> Bounds,
) -> Bounds {
    boxes[node] = if centres.len() <= LEAF {
        centres.iter().fold(Bounds::EMPTY, |all, c| all.union(bounds(c.1)))
    } else {
        let spread = Bounds::of(centres.iter().map(|c| c.0));
        let axis = usize::from(spread.max[1] - spread.min[1] > spread.max[0] - spread.min[0]);
        let half = centres.len() / 2;
        centres.select_nth_unstable_by(half, |a, b| a.0[axis].total_cmp(&b.0[axis]));
        let (low, high) = centres.split_at_mut(half);
        split(boxes, 2 * node, low, bounds).union(split(boxes, 2 * node + 1, high, bounds))
    };
    boxes[node]
}
