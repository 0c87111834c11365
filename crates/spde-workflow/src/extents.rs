//! Whether new places look as if they are in other units than the fit's.

use spde_io::SavedFit;

use crate::Warning;
use crate::places::{bounds, diagonal, points, span};

/// The extents of some places on the model's plane and of the fitted sites, in the user's coordinates.
pub(crate) fn both(saved: &SavedFit, places: &[[f64; 2]]) -> String {
    let projection = &saved.recipe.projection;
    let [new, fitted] =
        [projection.bounds(places.iter().copied()), projection.bounds(points(saved.data.sites()))];
    format!(
        "these places span {}, and the fitted sites span {}",
        span(new, projection.columns()),
        span(fitted, projection.columns())
    )
}

pub(crate) fn check(saved: &SavedFit, places: &[[f64; 2]]) -> Option<Warning> {
    let [low, high] = bounds(points(saved.data.sites()));
    let size = saved.specification.extent;
    let is_near = |place: [f64; 2], reach: f64| {
        (0..2).all(|axis| (low[axis] - reach..=high[axis] + reach).contains(&place[axis]))
    };
    let count = |factor: f64, reach: f64| {
        places.iter().filter(|place| is_near(place.map(|x| factor * x), reach)).count()
    };
    // Near the origin, km given for metres fall inside the fitted region, but huddle in one corner of it.
    let spread = diagonal(bounds(places.iter().copied()));
    let shrunken = !saved.recipe.projection.is_geographic()
        && spread > 0.0
        && spread < size / 200.0
        && 2 * count(1000.0, 0.1 * size) > places.len();
    let finding = if 2 * count(1.0, size) < places.len() {
        "Most places are far from the data, so their predictions are little more than the fixed effects"
    } else if shrunken {
        "The places would match the data if their coordinates were 1000 times larger"
    } else {
        return None;
    };
    let remedy = "Check that the coordinates have the units, the order and the system of the fitted table.";
    Some(Warning::new("extents_differ", format!("{finding}: {}.", both(saved, places)), remedy))
}
