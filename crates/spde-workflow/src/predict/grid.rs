//! The cells of a map, in the user's coordinates.

use spde_io::{Projection, RasterGrid, SavedFit};
use spde_mesh::Region;

use crate::error::{Result, refuse};
use crate::output::tidy;
use crate::places::{bounds, holds_pole, outline, points, span};
use crate::{Log, Setting, Warning, WorkflowError, extents};

const KM_PER_DEGREE: f64 = 111.2;

/// The corners, in the user's coordinates, of the box round a region.
fn box_round(region: &Region, projection: &Projection) -> [[f64; 2]; 2] {
    let [mut low, mut high] = bounds(outline(region, projection).into_iter().flatten());
    let [has_north, has_south] = [90.0, -90.0].map(|latitude| holds_pole(region, projection, latitude));
    if has_north {
        high[1] = 90.0;
    }
    if has_south {
        low[1] = -90.0;
    }
    if has_north || has_south {
        let west = if projection.inverse(projection.forward([270.0, 0.0]))[0] > 0.0 { 0.0 } else { -180.0 };
        (low[0], high[0]) = (west, west + 360.0);
    }
    [low, high]
}

/// The grid over `region`, however few cells that takes.
pub(crate) fn around(region: &Region, projection: &Projection, cell: f64) -> Result<RasterGrid> {
    RasterGrid::covering(box_round(region, projection), [cell; 2])
        .map_err(|error| WorkflowError::from(error).see(Setting::Grid))
}

/// The grid over `region`, or along the sites if there is one coordinate.
pub(crate) fn covering(
    saved: &SavedFit,
    region: Option<&Region>,
    cell: f64,
    log: &mut Log,
) -> Result<RasterGrid> {
    let projection = &saved.recipe.projection;
    let [low, high] =
        region.map_or_else(|| bounds(points(saved.data.sites())), |region| box_round(region, projection));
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
