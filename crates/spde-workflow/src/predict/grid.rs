//! The cells of a map, in the user's coordinates.

use spde_io::{Projection, RasterGrid, SavedFit};
use spde_mesh::Region;

use crate::error::{Result, refuse};
use crate::output::tidy;
use crate::places::{bounds, points, span};
use crate::{Log, Setting, Warning, WorkflowError, extents};

const KM_PER_DEGREE: f64 = 111.2;

/// The rings of a region in the user's coordinates. A straight edge on the plane is a curve in degrees.
pub(super) fn outline(region: &Region, projection: &Projection) -> Vec<Vec<[f64; 2]>> {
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

/// The grid over `region`, or along the sites if there is one coordinate.
pub(super) fn covering(
    saved: &SavedFit,
    region: Option<&Region>,
    cell: f64,
    log: &mut Log,
) -> Result<RasterGrid> {
    let projection = &saved.recipe.projection;
    let [mut low, mut high] = match region {
        Some(region) => bounds(outline(region, projection).into_iter().flatten()),
        None => bounds(points(saved.data.sites())),
    };
    let holds_pole = |latitude| {
        projection.is_geographic()
            && region.is_some_and(|region| region.contains(projection.forward([0.0, latitude])))
    };
    if holds_pole(90.0) {
        high[1] = 90.0;
    }
    if holds_pole(-90.0) {
        low[1] = -90.0;
    }
    if holds_pole(90.0) || holds_pole(-90.0) {
        let west = if projection.inverse(projection.forward([270.0, 0.0]))[0] > 0.0 { 0.0 } else { -180.0 };
        (low[0], high[0]) = (west, west + 360.0);
    }
    let unit = projection.crs().map_or("the units of the coordinates", |crs| crs.unit());
    let size = (high[0] - low[0]).max(high[1] - low[1]);
    if cell > size / 2.0 {
        // Smaller cells would only map the wrong place.
        if let Some(apart) = region.and_then(|region| extents::check(saved, &region.rings().concat())) {
            refuse!(
                [Setting::Mask],
                "the region is smaller than two cells. {} {}",
                apart.message,
                apart.remedy.trim_end_matches('.')
            );
        }
        let in_km = if projection.is_geographic() {
            format!(" For cells of about {cell} km, the size is {:.2e}.", cell / KM_PER_DEGREE)
        } else {
            String::new()
        };
        let better = tidy(10_f64.powf((size / 100.0).log10().round()));
        refuse!(
            [Setting::Grid.to(better)],
            "cells of size {cell} are too large for the region, which spans {}.{in_km} The size is in {unit}: try {better}",
            span([low, high], projection.columns())
        );
    }
    let grid = RasterGrid::covering([low, high], [cell; 2]).map_err(|error| {
        WorkflowError::from(error).about(format!("the cells' size, {cell}, is in {unit}")).see(Setting::Grid)
    })?;
    let [across, down] = grid.shape();
    if projection.is_geographic() {
        let (height, latitude) = (cell * KM_PER_DEGREE, f64::midpoint(low[1], high[1]));
        let [width, height] =
            [height * latitude.to_radians().cos(), height].map(|km| spde_report::format_number(km, 2));
        log.note(format!("the grid has {across} by {down} cells of {cell} degrees, each about {width} km wide and {height} km high"));
    } else if region.is_some() {
        log.note(format!("the grid has {across} by {down} cells of size {cell}, in {unit}"));
    }
    Ok(grid)
}

/// The default region leaves out sites that are far from the main body.
pub(super) fn sites_left_out(saved: &SavedFit, region: &Region) -> Option<Warning> {
    let sites = saved.data.sites();
    let count = points(sites).filter(|&site| !region.contains(site)).count();
    (count > 0).then(|| {
        let message = format!(
            "The grid leaves out {count} of the {} sites, which are far from the rest on the model's plane.",
            sites.len()
        );
        Warning::new("sites_off_map", message, "Predict at a table of places, or fit that region apart.")
            .see([Setting::At])
    })
}

/// The number and centre of each cell within `region`, in the grid's order.
pub(super) fn cells<'a>(
    grid: &RasterGrid,
    region: Option<&'a Region>,
    projection: &'a Projection,
) -> impl Iterator<Item = (usize, [f64; 2])> + use<'a> {
    let [across, down] = grid.shape();
    let x: Vec<f64> = (0..across).map(|column| tidy(grid.centre(column)[0])).collect();
    let y: Vec<f64> = (0..down).map(|row| tidy(grid.centre(row * across)[1])).collect();
    (0..grid.cell_count()).map(move |cell| (cell, [x[cell % across], y[cell / across]])).filter(
        move |&(_, centre)| {
            let on_globe = !projection.is_geographic() || centre[1].abs() <= 90.0;
            on_globe && region.is_none_or(|region| region.contains(projection.forward(centre)))
        },
    )
}
