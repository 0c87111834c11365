//! Places on the model's plane, and the way back to the user's coordinates.

use std::collections::BTreeMap;

use spde_inference::Sites;
use spde_io::{Projection, Table};
use spde_mesh::{Hull, Region};

use crate::error::Result;

/// The first two coordinates of each site, with 0 for a missing second.
pub(crate) fn points(sites: &Sites) -> impl Iterator<Item = [f64; 2]> {
    sites.coordinates().chunks(sites.dimension()).map(|site| [site[0], site.get(1).copied().unwrap_or(0.0)])
}

/// The lower and upper corners of the box round some points.
pub(crate) fn bounds(points: impl IntoIterator<Item = [f64; 2]>) -> [[f64; 2]; 2] {
    points.into_iter().fold([[f64::INFINITY; 2], [f64::NEG_INFINITY; 2]], |[low, high], [x, y]| {
        [[low[0].min(x), low[1].min(y)], [high[0].max(x), high[1].max(y)]]
    })
}

pub(crate) fn diagonal([low, high]: [[f64; 2]; 2]) -> f64 {
    (high[0] - low[0]).hypot(high[1] - low[1])
}

/// A box in words.
pub(crate) fn span([low, high]: [[f64; 2]; 2], names: &[impl AsRef<str>]) -> String {
    let plain = |value: f64| format!("{value:.6e}").parse().unwrap_or(value);
    let axis = |(axis, name): (usize, &_)| {
        format!("{} {} to {}", AsRef::<str>::as_ref(name), plain(low[axis]), plain(high[axis]))
    };
    names.iter().take(2).enumerate().map(axis).collect::<Vec<_>>().join(", ")
}

/// The area near the sites, which maps cover by default. `extent` is the size of their main body; a site far
/// beyond that is left out, since it would shrink the rest of the map to a dot.
pub(crate) fn surroundings(sites: &Sites, extent: f64) -> Result<Region> {
    let all: Vec<[f64; 2]> = points(sites).collect();
    let middle = [0, 1].map(|axis| {
        let mut values: Vec<f64> = all.iter().map(|site| site[axis]).collect();
        *values.select_nth_unstable_by(all.len() / 2, f64::total_cmp).1
    });
    let cell =
        |site: [f64; 2]| [0, 1].map(|axis| (200.0 * (site[axis] - middle[axis]) / extent).round() as i64);
    let near = all.iter().filter(|&&site| diagonal([site, middle]) <= 2.0 * extent);
    let thinned: Vec<[f64; 2]> =
        near.map(|&site| (cell(site), site)).collect::<BTreeMap<_, _>>().into_values().collect();
    let spacing = extent / (thinned.len() as f64).sqrt();
    let hull = Hull::Concave { radius: (2.0 * spacing).max(0.1 * extent) };
    Ok(Region::around(&thinned, (0.4 * spacing).max(0.01 * extent), hull)?)
}

/// The first two coordinates of every row on the model's plane, with NaN where one is missing.
pub(crate) fn on_plane(table: &Table, projection: &Projection, columns: &[String]) -> Result<Vec<[f64; 2]>> {
    let axes = projection.project(table, columns, &Vec::from_iter(0..table.len()))?;
    Ok((0..table.len()).map(|row| [axes[0][row], axes.get(1).map_or(0.0, |y| y[row])]).collect())
}

pub(crate) fn in_user_system(points: &[[f64; 2]], projection: &Projection) -> Vec<[f64; 2]> {
    // Ten decimals of a degree keep all but the rounding of the way there and back.
    let back = |&point: &[f64; 2]| projection.inverse(point).map(|degrees| (1e10 * degrees).round() / 1e10);
    if projection.is_geographic() { points.iter().map(back).collect() } else { points.to_vec() }
}

/// The rings of a region in the user's coordinates. A straight edge on the plane is a curve in degrees.
pub(crate) fn outline(region: &Region, projection: &Projection) -> Vec<Vec<[f64; 2]>> {
    let steps = if projection.is_geographic() { 8 } else { 1 };
    let edge = |(from, to): (&[f64; 2], &[f64; 2])| {
        let (from, to) = (*from, *to);
        (0..steps).map(move |step| {
            [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * f64::from(step) / f64::from(steps))
        })
    };
    let ring = |ring: &Vec<[f64; 2]>| {
        ring.iter()
            .zip(ring.iter().cycle().skip(1))
            .flat_map(edge)
            .map(|point| projection.bounds([point])[0])
            .collect()
    };
    region.rings().iter().map(ring).collect()
}

/// Whether a region holds the pole at this `latitude`.
pub(crate) fn holds_pole(region: &Region, projection: &Projection, latitude: f64) -> bool {
    projection.is_geographic() && region.contains(projection.forward([0.0, latitude]))
}

/// The unit of areas on the model's plane.
pub(crate) fn area_unit(projection: &Projection) -> String {
    projection.unit().map_or("square units of the coordinates".into(), |unit| format!("{unit}²"))
}
