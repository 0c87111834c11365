//! The outline of polygons that may overlap.

use std::collections::HashMap;

use i_overlay::core::fill_rule::FillRule;
use i_overlay::core::overlay::Overlay;
use i_overlay::core::overlay_rule::OverlayRule;
use i_overlay::i_float::int::point::IntPoint;

use crate::layer::Ring;

type Contour = Vec<IntPoint<i32>>;

/// The library is exact on integers, so the polygons' box is mapped onto this many steps.
const STEPS: i32 = 1 << 29;

/// The rings of the union, or `None` if no polygons overlap, so that their own rings serve.
pub(super) fn of_overlapping(polygons: &[Vec<Ring>]) -> Option<Vec<Ring>> {
    if polygons.len() < 2 {
        return None;
    }
    let mut axes =
        [0, 1].map(|axis| Scale::new(polygons.iter().flatten().flatten().map(|vertex| vertex[axis])));
    let mut contours = Vec::new();
    for polygon in polygons {
        let mut rounded = |&[x, y]: &[f64; 2]| IntPoint::new(axes[0].round(x), axes[1].round(y));
        let rings: Vec<Contour> =
            polygon.iter().map(|ring| ring.iter().map(&mut rounded).collect()).collect();
        // Files wind their rings either way. After this each polygon winds once, anticlockwise, round its inside.
        contours.extend(fill(&rings, FillRule::EvenOdd));
    }
    // Inside a clockwise frame, the winding number is positive only where two polygons meet.
    let (low, high) = (-1, STEPS + 1);
    contours
        .push([[low, low], [low, high], [high, high], [high, low]].map(|[x, y]| IntPoint::new(x, y)).into());
    if fill(&contours, FillRule::Positive).is_empty() {
        return None;
    }
    contours.pop();
    let restored = |point: &IntPoint<i32>| [axes[0].restore(point.x), axes[1].restore(point.y)];
    Some(
        fill(&contours, FillRule::NonZero)
            .iter()
            .map(|contour| contour.iter().map(restored).collect())
            .collect(),
    )
}

fn fill(contours: &[Contour], rule: FillRule) -> Vec<Contour> {
    Overlay::from_subj(contours).overlay(OverlayRule::Subject, rule).into_iter().flatten().collect()
}

/// One axis in whole steps. It remembers what it rounded, so that the file's own vertices come back exactly.
struct Scale {
    low: f64,
    step: f64,
    originals: HashMap<i32, f64>,
}

impl Scale {
    fn new(values: impl Iterator<Item = f64>) -> Self {
        let (low, high) =
            values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
        Self { low, step: high / f64::from(STEPS) - low / f64::from(STEPS), originals: HashMap::new() }
    }

    fn round(&mut self, value: f64) -> i32 {
        let steps = (((value - self.low) / self.step).round() as i32).clamp(0, STEPS);
        self.originals.entry(steps).or_insert(value);
        steps
    }

    fn restore(&self, steps: i32) -> f64 {
        self.originals.get(&steps).copied().unwrap_or(self.low + f64::from(steps) * self.step)
    }
}
